"""Loads with a `min_load` below 1, and a request's `share` and `hold_off`. Steps are hours."""

import pytest

import sunshed
from sunshed.errors import InputError
from tests.making import Always, drawn, every_controller, hourly, scenario

PV = hourly([1, 2, 3, 5])
# Each draws 4 kW, and can run on half of that.
LOADS = {
    "unit1": {"units": [{"size_kw": 4, "min_load": 0.5}]},
    "a": {"houses": [{"name": "a", "load": hourly([4] * 4), "min_load": 0.5}]},
    "b": {"houses": [{"name": "b", "load": hourly([4] * 4)}], "neighbourhood": {"min_load": 0.5}},
    "fixed": {"load": hourly([4] * 4, min_load=0.5)},
}
every_kind = pytest.mark.parametrize("name", LOADS)


@every_kind
@every_controller
def test_a_load_takes_what_there_is_from_its_minimum_up(name, controller):
    result = sunshed.run(scenario(PV, controller=controller, **LOADS[name]))
    assert drawn(result, name) == pytest.approx([0, 2, 3, 4])


@every_kind
def test_protection_turns_a_load_down_before_it_sheds_it(name):
    assert drawn(sunshed.run(scenario(PV, **LOADS[name]), Always([True])), name) == pytest.approx([0, 2, 3, 4])


def test_a_unit_turned_down_inside_its_minimum_run_trips_only_below_its_minimum():
    pump = {"size_kw": 4, "min_load": 0.5, "min_up_minutes": 240}
    result = sunshed.run(scenario(hourly([4, 2, 1.9, 0]), [pump]), Always([True]))
    assert drawn(result) == [4, 2, 0, 0]
    assert result.timeseries["trips"].tolist() == [0, 0, 1, 0]


@every_controller
def test_fixed_demand_is_not_turned_down_for_a_unit(controller):
    result = sunshed.run(scenario(hourly([4, 5]), [{"size_kw": 2}], controller, load=hourly([3, 3], min_load=0)))
    assert drawn(result, "fixed") == pytest.approx([3, 3])
    assert drawn(result) == [0, 2]


@pytest.mark.parametrize(("share", "kw"), [(0.75, 3), (0.1, 2), (7, 4), (float("nan"), 4)])
def test_a_requested_share_stays_between_the_minimum_and_all(share, kw):
    site = scenario(hourly([9] * 2), [{"size_kw": 4, "min_load": 0.5}, {"size_kw": 4}])
    result = sunshed.run(site, Always([True, True], share=[share, share]))
    assert drawn(result) == [kw] * 2
    assert drawn(result, "unit2") == [4] * 2


@pytest.mark.parametrize(("hold_off", "kw"), [(None, 3), ([False], 3), ([True], 0)])
def test_on_the_grid_fixed_demand_runs_unless_it_is_held_off(hold_off, kw):
    result = sunshed.run(scenario(load=hourly([3] * 2), grid={}), Always([False], hold_off=hold_off))
    assert drawn(result, "fixed") == [kw] * 2


@pytest.mark.parametrize("keys", [{"share": [1, 1]}, {"hold_off": True}, {"share": ["half"]}, {"gensets": "two"}])
def test_a_malformed_request_is_explained(keys):
    with pytest.raises(InputError, match="for each of the 1 loads"):
        sunshed.run(scenario(load=hourly([3] * 2), grid={}), Always([True], **keys))


@pytest.mark.parametrize("form", ["path", "table", "constant", "pandas"])
def test_fixed_demand_turns_down_however_it_is_given_and_after_saving(form, tmp_path):
    demand = hourly([4] * 4)["file"].rename("load_kw")
    demand.to_csv(tmp_path / "load.csv", index_label="time")
    PV["file"].rename("pv_kw").to_csv(tmp_path / "pv.csv", index_label="time")
    path = str(tmp_path / "load.csv")
    load = {"path": path, "table": {"file": path}, "constant": {"constant_kw": 4}, "pandas": demand}[form]
    result = sunshed.run(sunshed.load_scenario({"pv": str(tmp_path / "pv.csv"), "load": load}, {"load.min_load": 0}))
    assert drawn(result, "fixed") == pytest.approx([1, 2, 3, 4])
    sunshed.save_result(result, tmp_path / "out")
    assert sunshed.load_result(tmp_path / "out").scenario["load"]["min_load"] == 0
    if form != "pandas":
        assert drawn(sunshed.run(tmp_path / "out" / "scenario.toml"), "fixed") == pytest.approx([1, 2, 3, 4])


def test_a_drill_counts_a_load_that_is_turned_down_as_not_surviving():
    site = scenario(hourly([5, 3, 5, 5]), controller={"kind": "rule"}, **LOADS["fixed"])
    worst = sunshed.drill(site, hours=4, start="2023-06-01", jobs=1).summary["worst"]
    assert worst["hours_survived"] == 1
    assert worst["load_met"] == pytest.approx(15 / 16)
