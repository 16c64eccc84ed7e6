import numpy as np
import pytest

import sunshed
from sunshed.controllers.build import build_forecaster
from sunshed.errors import InputError
from sunshed.scenario.case import Case
from sunshed.sim.plant import Plant
from tests.making import house, scenario, series, unit

HEADER = "issued,time,pv_kw"
DAY = "2023-06-01T"


@pytest.fixture
def case_with(tmp_path):
    def make(lines, keys=None, pv=None, **tables):
        (tmp_path / "f.csv").write_text("\n".join(lines).replace("@", DAY))
        control = {"forecast": "file", "forecast_file": {"file": str(tmp_path / "f.csv"), **(keys or {})}}
        return Case.read(scenario(pv or [9] * 8, [unit(1)], control, **tables))

    return make


def forecast(case, step, steps):
    now = Plant(case.sites[0], start=step, stop=step + 1).observe()
    return build_forecaster(case, case.sites[0]).forecast(now, steps)


def test_only_what_has_been_issued_is_used_and_the_newest_wins(case_with):
    case = case_with([HEADER, "@00:20,@01:00,7", "@00:00,@00:30,2", "@00:00,@01:00,3", "", "@01:40,@01:30,5"])
    assert forecast(case, 1, 7).pv_kw.tolist() == [9, 2, 2, 3, 3, 9, 9]  # persistence fills both ends
    assert forecast(case, 2, 6).pv_kw.tolist() == [2, 2, 7, 7, 9, 9]
    assert forecast(case, 7, 1).pv_kw.tolist() == [5]
    summary = sunshed.run(case.scenario).summary
    assert "for 3 of 8 steps" in summary["warnings"][0] and "f.csv" in [each["name"] for each in summary["inputs"]]


def test_fine_values_are_averaged_and_ends_offsets_and_scale_are_honoured(case_with):
    rows = [f"2023-05-31T20:00Z;@02:{minute}+02:00;{kw}" for minute, kw in ((20, 1), (25, 2), (30, 6))]
    case = case_with(["issued;time;pv_kw", *rows], {"stamps": "end", "scale": 2})
    assert forecast(case, 0, 3).pv_kw.tolist() == [9, 6, 9]


def test_a_houses_demand_can_be_forecast(case_with):
    case = case_with(["issued,time,load_h_kw", "@00:00,@00:15,4"], houses=[house("h", np.full(8, 2))])
    assert forecast(case, 0, 3).demand_kw.tolist() == [[1, 2], [1, 4], [1, 2]]


@pytest.mark.parametrize(
    ("lines", "message"),
    [
        (["time,pv_kw", "@00:00,1"], "needs issued and time"),
        (["issued,time,pv_kw,pv_kw", "@00:00,@00:00,1,2"], "each once"),
        ([HEADER], "no rows"),
        ([HEADER, "@00:00,01/06/2023 00:15,1"], "row 2.*dayfirst"),
        ([HEADER, "@00:00,@00:00,1", ",@00:15,1"], "row 3: issued"),
        ([HEADER, "@00:00,@00:00,1", "@00:00,@00:15,cloudy"], 'row 3, column "pv_kw": "cloudy"'),
        ([HEADER, "@00:00,@00:00,-4"], "row 2: pv_kw"),
        ([HEADER, "@00:00,@00:00,inf"], "row 2: pv_kw"),
        ([HEADER, "@00:00,@00:15,1", "@00:00,@00:15,2"], "row 3 repeats"),
        ([HEADER, "2019-01-01,2019-01-02,1"], "Check the dates"),
        ([HEADER, "@00:00,@00:15,1,5"], "row 2 has more cells"),
        (["issued,time,load_x_kw", "@00:00,@00:15,1"], "column load_x_kw"),
    ],
)
def test_a_bad_file_is_refused_with_its_row(case_with, lines, message):
    with pytest.raises(InputError, match=f"f.csv.*{message}"):
        case_with(lines)


def test_a_file_saved_by_a_german_spreadsheet_gives_the_same_forecast(case_with):
    lines = [
        "Prognose;;",
        "Issued;Time;PV (kW)",
        "31.05.2023 18:00;01.06.2023 00:15;2,5",
        "31.05.2023 18:00;01.06.2023 00:30;3,5",
    ]
    assert forecast(case_with(lines, {"dayfirst": True}), 0, 3).pv_kw[1:].tolist() == [2.5, 3.5]


def test_a_repeated_hour_needs_its_offset(case_with):
    pv = series([1] * 24, "2024-10-27", zone="Europe/Berlin")
    with pytest.raises(InputError, match="clock change"):
        case_with([HEADER, "2024-10-27T00:00,2024-10-27T02:30,1"], pv=pv, site={"timezone": "Europe/Berlin"})


def test_the_file_must_be_named():
    with pytest.raises(InputError, match="needs forecast_file"):
        scenario([1], [unit(1)], {"forecast": "file"})
