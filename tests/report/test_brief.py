"""The answer comes first, then at most three caveats. The rest are folded away, and each is said once."""

from pathlib import Path

import pytest

import sunshed
from sunshed.caveats import Caveat, Kind
from sunshed.cli.terminal import print_result
from sunshed.report import page_of
from sunshed.report.brief import brief_of, size_text
from sunshed.results.digest import digest
from sunshed.results.records import to_json
from tests.making import LOSSLESS, RULE, Always, cloudy_days, hourly, scenario, unit
from tests.released.surface import HERE

# The texts mislead on purpose: only kinds and shares may count.
CAVEATS = [
    Caveat(Kind.ASSUMPTION, "Foresight: synthetic fallback"),
    Caveat(Kind.WARNING, "tiny", share=0.009),
    Caveat(Kind.PLAN_GAP, "gap", share=0.02, stage="control"),
    Caveat(Kind.FALLBACK, "stood in", share=0.015, stage="control"),
    Caveat(Kind.ASSUMPTION, "fuel", share=0.3, whole="the demand"),
    Caveat(Kind.WARNING, "mistake"),
    Caveat(Kind.HEURISTIC, "search", stage="sizing"),
    Caveat(Kind.SYNTHETIC, "made up", stage="clouds"),
]


def brief(caveats):
    return brief_of({"caveats": to_json(digest(caveats))})


def texts(remarks):
    return [remark.text for remark in remarks]


def test_the_three_largest_lead_and_the_labels_stay_in_sight():
    found = brief(CAVEATS)
    assert texts(found.leading) == ["mistake", "fuel", "gap"]
    assert texts(found.folded) == ["tiny", "stood in", "Foresight: synthetic fallback", "search", "made up"]
    assert found.labels == ["synthetic clouds", "heuristics in control and sizing", "a fallback in control"]


def test_nothing_leads_that_is_too_small_to_change_a_decision():
    assert brief(CAVEATS[:2]).leading == []


def test_a_caveat_of_several_replays_is_said_once_with_each_size():
    def short(name, kwh):
        return Caveat(Kind.WARNING, f"{kwh} kWh short.", kwh / 100, f"{kwh} kWh", topic="short").about(name)

    same = Caveat(Kind.HEURISTIC, "No bound.")
    merged = digest([short("a", 1), same.about("a"), short("b: c", 5), same.about("d"), short("d", 2)])
    assert texts(merged) == ["b: c: 5 kWh short. Likewise: d (2 kWh); a (1 kWh).", "a; d: No bound."]
    assert merged[0].share == 0.05


def test_a_comparison_says_once_what_its_warnings_say_of_each_controller():
    site = scenario(load=hourly([1, 1]), genset={"rating_kw": 2}, controller=RULE)
    off = {name: Always([False]) for name in ("a", "b")}
    summary = sunshed.compare(site, off, jobs=1).summary
    assert [warning[:10] for warning in summary["warnings"]] == ["a: 2 kWh o", "b: 2 kWh o"]
    (said,) = summary["caveats"]
    assert (said["text"][:13], said["share"]) == ("a; b: 2 kWh o", 1)


def test_what_has_no_price_leads_with_its_size():
    # The grid gives 3 kW of 4, and the set burns 0.25 litres for each kWh of the rest.
    genset = {"rating_kw": 1, "idle_l_per_hour": 0, "l_per_kwh": 0.25, "cost": {"per_kw": 400, "life_hours": 8760}}
    site = scenario(load=hourly([4] * 24), genset=genset, grid={"import_limit_kw": 3}, controller=RULE)
    result = sunshed.run(site.with_changes({"site.value_per_kwh": 10}))
    leading = {remark.text[:8]: remark for remark in brief_of(result.summary).leading}
    assert leading["Fuel has"].text.endswith("The plant burns 2,192 litres a year.")  # 6 a day, for 365.25 days
    assert size_text(leading["The grid"]) == "It bears on 75.0% of the energy served."


def test_made_up_clouds_are_labelled_as_synthetic():
    pv = hourly(cloudy_days(2, per_day=24), clouds="synthetic")
    summary = sunshed.run(scenario(pv, [unit(1)], RULE, time={"step_minutes": 15})).summary
    assert brief_of(summary).labels == ["synthetic clouds"]


@pytest.mark.parametrize(("is_terminal", "warnings"), [("1", ["mistake"]), ("0", ["mistake", "tiny", "stood in"])])
def test_the_terminal_is_as_brief_and_a_log_gets_every_warning(is_terminal, warnings, capsys, monkeypatch):
    monkeypatch.setenv("TTY_COMPATIBLE", is_terminal)
    monkeypatch.setenv("COLUMNS", "100")
    result = sunshed.load_result(HERE / "format1" / "run")
    result.summary["caveats"] = to_json(digest(CAVEATS))
    print_result(result, Path("here"))
    out, err = capsys.readouterr()
    assert err.splitlines() == [f"warning: {text}" for text in warnings]
    leading = "caveat: fuel It bears on 30.0% of the demand.\ncaveat: gap\n"
    assert out.index("Under MPC") < out.index(leading) < out.index("Rests on synthetic clouds;")
    for shown in (out, result._repr_html_()):  # the fourth note says how the plant was controlled
        assert "2 more warnings and 4 notes" in shown
        assert "It bears on 30.0% of the demand." in shown
    assert "search" not in out


def test_a_wide_table_folds_its_titles_to_fit_the_terminal(capsys, monkeypatch):
    monkeypatch.setenv("COLUMNS", "80")
    result = sunshed.load_result(HERE / "format1" / "compare")
    for row in result.summary["controllers"]:
        row |= {"served_kwh": 102_178, "net_served_kwh": 97_937, "trips": 348, "starts": 3588}
    print_result(result, Path("here"))
    lines = capsys.readouterr().out.splitlines()
    assert max(map(len, lines)) <= 80
    assert any("102,178" in line and "3,588" in line for line in lines)


def test_the_labels_of_an_older_folder_are_not_hidden():
    result = sunshed.load_result(HERE / "format1" / "run")
    assert '<details class="box" open>' in result._repr_html_()
    assert "Foresight: MPC with perfect foresight" in result._repr_html_()


def battery(capacity_kwh, power_kw):
    return {"battery": LOSSLESS | {"capacity_kwh": capacity_kwh, "power_kw": power_kw, "soc_initial": 0}}


LOAD = {"load": hourly([2] * 4, min_load=0)}


@pytest.mark.parametrize(
    ("pv", "tables", "said"),
    [
        (
            [3, 1, 0, 0],
            LOAD | battery(10, 10),
            "Short of sun. Of the 4 kWh unserved, about 100% is down to too little sun.",
        ),
        (
            [7, 0, 0, 0],
            LOAD | battery(2, 10),
            "Short of battery energy. Of the 4 kWh unserved, about 75% is down to the battery's capacity and 25% to",
        ),
        ([9, 0, 0, 0], LOAD | battery(10, 1), "Short of battery power. Of the 5 kWh unserved, about 100% is down to"),
        (
            [2, 0, 2, 2, 2],
            {"units": [{"size_kw": 2, "min_down_minutes": 180}]},
            "Held by timers. From what there was, the units could have had 100.0% more: 4 kWh were lost to timers.",
        ),
        ([2, 0, 0, 0], {"units": [{"size_kw": 2}]}, "Short of sun. The units used all that there was."),
        (
            [7, 0, 0, 0],
            LOAD | {"genset": {"rating_kw": 4, "min_load": 0}},
            "Short of storage. Of the 6 kWh that the gensets had to give, about 83% is down to having no battery",
        ),
        (
            [7, 0, 0, 0],
            LOAD | battery(2, 10) | {"grid": {"price": 0.1}},
            "The battery is mostly at its limit of energy. It was both full and empty on 1 of 1 day, and moved 0%",
        ),
    ],
)
def test_the_report_says_what_limits_the_result(pv, tables, said):
    result = sunshed.run(scenario(hourly(pv), controller=RULE, time={"step_minutes": 60}, **tables))
    assert page_of(result).limit.startswith(said)
