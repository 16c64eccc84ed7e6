"""Gensets, by hand. Steps are hours. A 4 kW set burns 0.32 l/h + 0.25 l/kWh, and gives at least 1.2 kW."""

import pytest

import sunshed
from benchmarks.sites import ouessant
from tests.making import LOSSLESS, RULE, Always, drawn, every_controller, hourly, scenario


def run(load, genset=None, controller=None, pv=None, given=None, **tables):
    genset = {"rating_kw": 4} | (genset or {})
    return sunshed.run(scenario(pv and hourly(pv), (), controller, load=hourly(load), genset=genset, **tables), given)


def sets(result):
    return result.timeseries["gensets_running"].tolist()


def output_kw(result):
    return pytest.approx(result.timeseries["genset_kw"].tolist())


@every_controller
def test_as_few_sets_run_as_carry_the_load(controller):
    result = run([3, 7, 10, 0.5], {"count": 3}, controller)
    assert sets(result) == [1, 2, 3, 1]
    assert output_kw(result) == [3, 7, 10, 1.2]
    assert result.summary["genset"] == {"hours": 7, "starts": 3}
    assert result.summary["fuel_l"] == pytest.approx(7 * 0.32 + 21.2 * 0.25)
    assert list(result.summary["cost_parts"]) == ["fuel"]


@every_controller
def test_a_set_idles_out_its_minimum_run_and_that_fuel_is_paid_for(controller):
    result = run([2] * 5, {"min_up_minutes": 180, "min_load": 0, "fuel_price_per_l": 2}, controller, pv=[0, 5, 5, 5, 5])
    assert sets(result) == [1, 1, 1, 0, 0]
    assert result.summary["cost"] == pytest.approx(2 * (3 * 0.32 + 2 * 0.25))


def test_a_resting_set_cannot_help_so_foresight_keeps_it_running():
    case = {"load": [2] * 4, "genset": {"min_down_minutes": 120}, "pv": [0, 5, 0, 0]}
    assert drawn(run(**case, controller=RULE), "fixed") == [2, 2, 0, 2]
    assert sets(run(**case)) == [1, 1, 1, 1]


@pytest.mark.parametrize(("start_cost", "running", "litres"), [(0.5, [1, 0, 1], 1.64), (1, [1, 1, 1], 2.26)])
def test_a_set_idles_through_a_gap_if_that_costs_less_than_a_start(start_cost, running, litres):
    """An hour at its minimum load costs 0.62."""
    result = run([2] * 3, {"start_cost": start_cost}, pv=[0, 5, 0])
    assert sets(result) == running
    assert result.summary["cost_parts"] == pytest.approx({"fuel": litres, "genset_starts": 1})


@pytest.mark.parametrize(
    ("keys", "with_the_grid_kw"),
    [
        ({}, 4),
        ({"use": "outages"}, 0),
        ({"tank_l": 50}, 0),
        ({"tank_l": 50, "use": "always"}, 4),
        ({"tank_l": 50, "refill_days": 7}, 4),
    ],
)
def test_a_set_kept_for_outages_does_not_undercut_the_grid(keys, with_the_grid_kw):
    result = run([4] * 3, keys, grid={"price": 1}, outages=[{"start": "2023-06-01T02:00", "hours": 1}])
    assert output_kw(result) == [with_the_grid_kw, with_the_grid_kw, 4]


@every_controller
def test_the_tank_lasts_two_hours_of_every_three(controller):
    result = run([4] * 6, {"tank_l": 2.65, "refill_days": 0.125}, controller)
    assert result.summary["energy_kwh"]["served"] == 16
    assert result.summary["fuel_l"] == pytest.approx(4 * 1.32)


def test_plans_spend_a_small_tank_where_it_serves_most():
    """1.33 litres give 4 kWh in one hour, or 1.5 kWh in the first and leave too little for any other."""
    assert drawn(run([1.5, 4, 1.5, 4], {"tank_l": 1.33, "refill_days": 1 / 12}), "fixed") == [0, 4, 0, 4]


@pytest.mark.parametrize(("exports", "genset_kw"), [(False, 2), (True, 4)])
def test_a_set_sells_only_if_it_may(exports, genset_kw):
    result = run([2] * 2, {"exports": exports}, grid={"price": 1})
    assert output_kw(result) == [genset_kw] * 2
    assert result.summary["cost"] == pytest.approx(2 * (0.32 + 0.25 * genset_kw - (genset_kw - 2)))


@pytest.mark.parametrize(
    ("policy", "genset_kw"),
    [("load_following", [0, 2, 2, 2]), ("cycle_charging", [0, 4, 0, 4]), ("genset_first", [4, 4, 4, 2])],
)
def test_the_rules_policies(policy, genset_kw):
    """The battery holds 2 kWh of its 8."""
    battery = {"capacity_kwh": 8, "soc_initial": 0.25} | LOSSLESS
    assert output_kw(run([2] * 4, controller=RULE | {"genset_policy": policy}, battery=battery)) == genset_kw


@pytest.mark.parametrize(
    ("request_keys", "running", "genset_kw"),
    [({"gensets": 2}, 2, 2.4), ({"gensets": 9}, 3, 3.6), ({"gensets": 1, "genset_kw": 6}, 2, 6)],
)
def test_a_request_sets_the_fewest_sets_that_run(request_keys, running, genset_kw):
    result = run([1] * 2, {"count": 3}, given=Always([True], **request_keys))
    assert sets(result) == [running] * 2
    assert output_kw(result) == [genset_kw] * 2


@pytest.mark.parametrize(
    ("wind_kw", "policy", "litres"),
    [
        (900, "load_following", 779_438),
        (900, "cycle_charging", 599_040),
        (0, "load_following", 1_733_008),
        (0, "cycle_charging", 1_427_328),
    ],
)
def test_a_year_on_ouessant_burns_what_an_independent_simulation_does(real_data, wind_kw, policy, litres):
    summary = sunshed.run(ouessant({"controller": RULE | {"genset_policy": policy}}, wind_kw=wind_kw)).summary
    assert summary["fuel_l"] == pytest.approx(litres, abs=1)
    assert summary["load_met"] == pytest.approx(1)
