import numpy as np
import pytest

import sunshed
from sunshed.controllers import mpc
from sunshed.errors import SolveError
from sunshed.planning.foresight import foresee, served_bound_kwh
from tests.making import LOSSLESS, cloudy_days, drawn, scenario, series, site, unit

SOLVERS = pytest.mark.parametrize("solver", ["auto", "scip", "highs"])
MYOPIC = {"forecast": "persistence", "horizon_hours": 0.25}
THREE = [unit(4.7, 3, 3), unit(2.3, 3, 3), unit(1.1, 3, 3)]
SMALL = {"capacity_kwh": 2, "power_kw": 2}


@SOLVERS
def test_a_running_unit_holds_its_place_when_a_larger_one_fits(solver):
    result = sunshed.run(scenario([2, 5, 5, 5, 5, 5], [unit(2, up=4), unit(5)], MYOPIC | {"solver": solver}))
    assert (drawn(result, "unit1"), drawn(result, "unit2")) == ([2, 2, 2, 2, 0, 0], [0, 0, 0, 0, 5, 5])


@SOLVERS
def test_a_stopped_unit_stays_off_across_plans(solver):
    result = sunshed.run(scenario([2, 0, 2, 2, 2, 2], [unit(2, down=4)], MYOPIC | {"solver": solver}))
    assert drawn(result) == [2, 0, 0, 0, 0, 2]


@SOLVERS
def test_a_horizon_of_one_step_keeps_a_long_timer(solver):
    result = sunshed.run(scenario([2] + [5] * 9, [unit(2, up=8), unit(5)], MYOPIC | {"solver": solver}))
    assert drawn(result) == [2] * 8 + [0, 0]


@SOLVERS
def test_a_unit_never_starts_for_one_sunny_step(solver):
    assert drawn(sunshed.run(scenario([0, 0, 5, 0, 0, 0, 0, 0], [unit(4, 4, 2)], {"solver": solver}))) == [0] * 8


@SOLVERS
def test_a_long_down_time_runs_past_the_end_of_the_data(solver):
    pv = [5] * 9 + [0] + [5] * 2
    assert drawn(sunshed.run(scenario(pv, [unit(4, down=6)], {"solver": solver}))) == [4] * 9 + [0] * 3


@SOLVERS
def test_a_ramp_goes_on_through_a_new_plan(solver):
    controller = {"solver": solver, "keep_plans": False}
    assert drawn(sunshed.run(scenario([2, 4, 4, 2, 0], [unit(4, ramp=True)], controller))) == [2, 4, 4, 2, 0]


@pytest.mark.parametrize("keep_plans", [True, False])
@pytest.mark.parametrize(("solver", "tables"), [("auto", {}), ("auto", {"battery": SMALL}), ("highs", {})])
def test_rolling_plans_to_the_end_serve_what_one_solve_does(solver, tables, keep_plans):
    pv, horizon = cloudy_days(1)[30:46], {"horizon_hours": 4, "gap": 0}
    once = sunshed.run(scenario(pv, THREE, horizon | {"replan_minutes": 1440, "solver": "scip"}, **tables)).summary
    rolling = sunshed.run(scenario(pv, THREE, horizon | {"solver": solver, "keep_plans": keep_plans}, **tables)).summary
    assert (once["solver"]["plans"], rolling["solver"]["plans"]) == (1, 16)
    assert rolling["energy_kwh"]["served"] == pytest.approx(once["energy_kwh"]["served"])


def test_priority_weighs_energy():
    result = sunshed.run(scenario([5, 5], [unit(5), unit(2, priority=3)]))
    assert (drawn(result, "unit1"), drawn(result, "unit2")) == ([0, 0], [2, 2])


@SOLVERS
def test_a_daily_target_out_of_reach_is_reported(solver):
    battery = {**LOSSLESS, "capacity_kwh": 4, "power_kw": 4, "soc_initial": 0.5, "daily_cycle": True}
    pv = series([4] * 3 + [0] * 5, "2023-06-01 22:00")  # persistence starts a run that the battery must finish
    controller = {"forecast": "persistence", "solver": solver}
    summary = sunshed.run(scenario(pv, [unit(4, up=4)], controller, battery=battery)).summary
    assert summary["solver"]["fallbacks"] == 0
    assert summary["daily_cycle"] == {"days_short": 1, "shortfall_kwh": pytest.approx(1)}
    assert "daily cycle" in summary["warnings"][-1]


@pytest.mark.parametrize("controller", [{"kind": "rule"}, {}, {"replan_minutes": 1440}, {"horizon_hours": 3}])
def test_each_day_of_a_daily_cycle_ends_no_lower_than_it_began(controller):
    result = sunshed.run(
        scenario(cloudy_days(3), [unit(3), unit(1)], controller, battery=SMALL | {"daily_cycle": True})
    )
    assert result.timeseries["stored_kwh"].iloc[95::96].min() >= 1 - 1e-6
    assert result.timeseries["battery_kw"].max() > 0


@SOLVERS
def test_short_plans_do_not_dump_the_battery_at_their_horizon(solver):
    battery = {**LOSSLESS, "capacity_kwh": 10, "power_kw": 10, "soc_initial": 0.5}
    result = sunshed.run(scenario([2] * 8, [unit(50)], {"horizon_hours": 0.5, "solver": solver}, battery=battery))
    assert result.timeseries["stored_kwh"].iloc[-1] == pytest.approx(9)


def test_after_a_failed_solve_the_rule_stands_in_and_the_next_plan_is_a_fresh_one(monkeypatch):
    pv = [0, 5, 0, 0, 0, 0, 5, 0, 5, 5, 5, 5]
    controller = {"replan_minutes": 60, "solver": "highs"}
    real, calls = mpc.solve, []

    def fail_once(*args):
        calls.append(args)
        if len(calls) == 1:
            raise SolveError("no solution")
        return real(*args)

    monkeypatch.setattr(mpc, "solve", fail_once)
    result = sunshed.run(scenario(pv, [unit(4, up=3)], controller))
    assert drawn(result) == [0, 4, 0, 0, 0, 0, 0, 0, 4, 4, 4, 4]
    assert drawn(result)[4:] == drawn(sunshed.run(scenario(pv[4:], [unit(4, up=3)], controller)))
    assert (result.summary["solver"]["fallbacks"], result.summary["trips"]) == (1, 1)
    assert result.summary["warnings"][-1].startswith("Fallback: 1 of 3 plans")


@pytest.mark.parametrize("solver", ["scip", "highs"])
def test_a_time_out_with_no_plan_is_a_counted_fallback(solver):
    controller = {"solver": solver, "time_limit_seconds": 1e-9, "replan_minutes": 1440}
    result = sunshed.run(scenario(cloudy_days(1), THREE, controller, battery=SMALL))
    assert result.summary["solver"]["fallbacks"] == 1
    assert drawn(result) == drawn(sunshed.run(scenario(cloudy_days(1), THREE, {"kind": "rule"}, battery=SMALL)))


@pytest.mark.parametrize("controller", [{"kind": "rule"}, {"forecast": "persistence"}])
def test_data_after_a_step_changes_no_decision_up_to_it(controller):
    pv, step = cloudy_days(3), 96 + 50
    other = np.concatenate([pv[: step + 1], cloudy_days(3, seed=1)[step + 1 :]])
    one, two = (sunshed.run(scenario(kw, THREE, controller, battery=SMALL)).timeseries for kw in (pv, other))
    assert one.iloc[: step + 1].equals(two.iloc[: step + 1])
    assert not one.equals(two)


def test_daily_plans_follow_local_midnight_through_a_long_day():
    pv = series([1] * (96 * 3 + 4), "2024-10-26", zone="Europe/Berlin")
    summary = sunshed.run(scenario(pv, [unit(1)], {"replan_minutes": 1440}, site={"timezone": "Europe/Berlin"})).summary
    assert (summary["solver"]["plans"], summary["energy_kwh"]["served"]) == (3, 73)


@pytest.mark.parametrize("tables", [{}, {"battery": SMALL}])
def test_foresight_without_the_simulator_equals_the_replay(tables):
    args = cloudy_days(4), THREE, {"replan_minutes": 1440}
    served_kwh = sunshed.run(scenario(*args, **tables)).summary["energy_kwh"]["served"]
    assert foresee(site(*args, **tables)).served_kwh.sum() == pytest.approx(served_kwh)
    assert served_kwh - 1e-9 <= served_bound_kwh(site(*args, **tables)) <= 1.1 * served_kwh


def test_foresight_is_labelled():
    labels = [
        sunshed.run(scenario([1, 1], [unit(1)], {"forecast": f})).summary["labels"] for f in ("perfect", "persistence")
    ]
    assert [any("Foresight" in label for label in each) for each in labels] == [True, False]


def test_the_reference_year(real_data):
    pv = {"file": str(real_data / "ucsd" / "SDSC_PV.csv"), "unit": "kW"}
    tables = {"site": {"timezone": "America/Los_Angeles"}, "time": {"start": "2017-01-01", "days": 365}}
    summary = sunshed.run(scenario(pv, [unit(kw, 3, 3) for kw in (28.4, 14.1, 6.8)], **tables)).summary
    assert summary["energy_kwh"]["served"] == pytest.approx(77_123.45, abs=0.005)
    assert (summary["steps"], summary["trips"], summary["solver"]["worst_gap"]) == (35_040, 0, 0)
