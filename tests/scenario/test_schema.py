import re

import pandas as pd
import pytest

import sunshed
from sunshed.scenario.case import Case
from sunshed.scenario.overrides import parse_value
from tests.making import house, scenario, unit


@pytest.mark.parametrize(
    ("tables", "said"),
    [
        ({"batery": {}}, "batery: unknown key; did you mean `battery`?"),
        ({"units": [{"size_kW": 3}]}, "units[0].size_kW: unknown key; did you mean `size_kw`?"),
        (
            {"units": [{"size_kw": "3 kW"}]},
            'units[0].size_kw = "3 kW": should be a number, without quotes or a unit, or "auto"',
        ),
        ({"units": [{"size_kw": -1}]}, "units[0].size_kw = -1: should be greater than 0"),
        ({"units": [{"size_kw": True}]}, "units[0].size_kw = true: should be a number"),
        ({"units": [{"size_kw": float("nan")}]}, "units[0].size_kw = nan"),
        ({"units": [{}]}, "units[0].size_kw: is missing; add it. The power it draws"),
        ({"units": {"size_kw": 1}}, "double brackets"),
        ({"units": [unit(1, name="a"), unit(2, name="a")]}, 'two loads are named "a"'),
        ({"units": [unit(1)] * 65}, "at most 64"),
        ({"timezone": "UTC"}, "it belongs under [site]"),
        ({"site": {"seed": 1}}, "at the top of the file"),
        ({"site": {"timezone": "Los Angeles"}}, 'try "America/Los_Angeles"'),
        ({"battery": {"capacity_kwh": 1, "soc_min": 20}}, "battery.soc_min = 20: should be less than or equal to 1"),
        ({"battery": {"capacity_kwh": 1, "soc_initial": 1}}, "soc_initial (1) is above soc_max (0.9)"),
        ({"battery": {"capacity_kwh": 1, "power_kw": 1, "c_rate": 1}}, "not both"),
        ({"controller": {"solver": "gurobi"}}, 'should be "auto", "dp", "scip" or "highs"'),
        ({"load": {"file": "x.csv", "colum": "a"}}, "load.colum: unknown key; did you mean `column`?"),
        ({"time": {"start": "01/02/2017"}}, "like 2017-06-01"),
        ({"site": {"timezone": "PST"}}, "name a region and a city"),
        ({"pv": {"file": "<a pandas Series>"}}, "was given from Python"),
        ({"format": 2}, "newer than this sunshed"),
    ],
)
def test_a_fault_is_named_with_its_mend(tables, said):
    with pytest.raises(sunshed.InputError, match=re.escape(said)):
        sunshed.load_scenario(tables)


@pytest.mark.parametrize(
    ("tables", "said"),
    [
        ({}, "nothing to supply"),
        ({"houses": [{"name": "h"}]}, "house h has no `load`"),
        ({"houses": [house("battery", [1] * 8)]}, "Rename that house"),
        ({"units": [unit(1)], "outages": [{"start": "2023-06-01"}, {"start": "2023-06-01T01:00"}]}, "overlap"),
    ],
)
def test_faults_that_need_the_data(tables, said):
    with pytest.raises(sunshed.InputError, match=said):
        sunshed.run(scenario([1] * 8, **tables))


def test_too_many_load_steps_are_refused_before_any_are_made():
    tables = {"neighbourhood": {"synthetic_houses": 2000}, "time": {"step_minutes": 1}}
    with pytest.raises(sunshed.InputError, match="past the limit"):
        Case.read(tables)


def test_keys_reach_list_entries_by_name_number_or_star():
    base = scenario([1, 1], [unit(1, name="a"), unit(2, name="b")], battery={"capacity_kwh": 1})
    changed = base.with_changes({"units.b.size_kw": 5, "units[0].ramp": True, "units.*.priority": 2, "battery": None})
    assert [(u.size_kw, u.ramp, u.priority) for u in changed.units] == [(1, True, 2), (5, False, 2)]
    assert (changed.battery, base.units[1].size_kw) == (None, 2)
    with pytest.raises(sunshed.InputError, match=r"no entry `c`\. Use a name \(a, b\)"):
        base.with_changes({"units.c.size_kw": 5})


def test_command_line_values_are_toml_or_plain_text():
    typed = ["3", "2.5", "true", "auto", "none", "{a=1}", r"C:\pv.csv"]
    assert [parse_value(text) for text in typed] == [3, 2.5, True, "auto", None, {"a": 1}, r"C:\pv.csv"]


def test_a_day_stamped_at_starts_or_at_ends_gives_the_same_run():
    def run(first, stamps):
        pv = pd.Series([0.0, 3, 5, 1], pd.date_range(first, periods=4, freq="15min"))
        return sunshed.run(scenario({"file": pv, "unit": "kW", "stamps": stamps}, [unit(3)])).timeseries

    assert run("2023-06-01 12:00", "start").equals(run("2023-06-01 12:15", "end"))


def test_pv_a_thousand_times_the_loads_is_queried():
    warnings = [" ".join(sunshed.run(scenario([kw] * 2, [unit(3)])).summary["warnings"]) for kw in (4, 4000)]
    assert ["Is one in W or MW?" in text for text in warnings] == [False, True]


def test_repairs_to_the_scenario_file_reach_the_result(tmp_path):
    text = "title = \u201cMine\u201d\n[load]\nconstant_kw = 1\n[time]\ndays = 0.1\n"
    (tmp_path / "site.toml").write_text(text, "utf-8")
    summary = sunshed.run(tmp_path / "site.toml").summary
    assert summary["title"] == "Mine"
    assert any(note.startswith("site.toml: ") for note in summary["notes"])
