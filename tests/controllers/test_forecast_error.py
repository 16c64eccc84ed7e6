"""What MPC learns of its forecast's errors, and what it does about them."""

import numpy as np
import pytest

import sunshed
from benchmarks import sites
from sunshed.controllers.forecast_error import DEMAND, GENERATION, PV, learnt_variability, usual_generation_kw
from sunshed.controllers.forecasts.persistence import Persistence
from sunshed.controllers.outlook import Outlook
from sunshed.controllers.solver_stats import SolverStats, summarise
from sunshed.planning.stochastic import policy
from sunshed.sim.plant import Plant
from tests.making import cloudy_days, scenario, series, site, unit

DEFAULT = {"forecast": "persistence"}


def hourly(values):
    return series(values, minutes=60)


def wandering(steps, memory, seed=0):
    """A series of unit variance whose neighbours correlate by `memory`."""
    shocks = np.random.default_rng(seed).standard_normal(steps) * np.sqrt(1 - memory**2)
    values = np.zeros(steps)
    for t in range(1, steps):
        values[t] = memory * values[t - 1] + shocks[t]
    return values


def at(step, **tables):
    return Plant(site(**tables), start=step).observe()


def test_the_spread_and_the_memory_of_a_known_process_are_found():
    variability = learnt_variability(at(24 * 29, load=hourly(100 + 10 * wandering(24 * 30, 0.8))))
    assert variability.spread_kw[DEMAND].mean() == pytest.approx(10, rel=0.15)
    assert variability.memory == pytest.approx(0.8, abs=0.06)
    assert not variability.spread_kw[[PV, GENERATION]].any()


@pytest.mark.parametrize(("load", "step"), [([5] * 240, 200), (list(range(24)) * 10, 200), (list(range(240)), 6)])
def test_days_that_repeat_or_a_past_too_short_give_no_reason_for_doubt(load, step):
    assert learnt_variability(at(step, load=hourly(load))) is None


def test_the_far_lattice_has_the_spread_that_was_learnt():
    now = at(24 * 29, load=hourly(100 + 10 * wandering(24 * 31, 0.8)))
    outlook = Outlook(Persistence())
    course = outlook.expect(now, 24)
    lattice = outlook.far(now, course)
    chance = np.linalg.matrix_power(lattice.transition[0], 23)[3]
    error_kw = lattice.net_kw[23] - course.demand_kw[23].sum()
    assert chance.sum() == pytest.approx(1)
    assert np.sqrt(chance @ error_kw**2) == pytest.approx(outlook.variability(now).spread_kw[DEMAND, 23], rel=0.06)


def test_wind_is_expected_to_fade_to_its_mean():
    wind_kw = 50 + 10 * wandering(24 * 30, 0.8)
    wind_kw[24 * 29] = 90
    now = at(24 * 29, load=hourly([1] * 720), generation=hourly(wind_kw))
    expected_kw = usual_generation_kw(now, learnt_variability(now), 24)
    assert expected_kw[0] == 90
    assert expected_kw[-1] == pytest.approx(50, abs=5)


def test_a_forecaster_that_is_always_right_comes_to_be_trusted():
    pv_kw = cloudy_days(8)

    class Right:
        def forecast(self, now, steps):
            return pv_kw[now.step : now.step + steps]

    spec = scenario(pv_kw, [unit(4, 3, 3), unit(2, 3, 3)], battery={"capacity_kwh": 2}, time={"start": "2023-06-01"})
    ours = sunshed.run(spec, Right()).summary
    perfect = sunshed.run(spec).summary
    assert ours["energy_kwh"]["served"] >= 0.995 * perfect["energy_kwh"]["served"]
    assert ours["solver"]["methods"].get("value_table", 0) < 20


@pytest.mark.parametrize("kind", ["mpc", "stochastic"])
def test_with_a_genset_real_forecasts_burn_no_more_than_cycle_charging(kind):
    days = 20
    tables = {
        "pv": hourly(cloudy_days(days, 20, per_day=24)),
        "generation": hourly(np.clip(3 + 3 * wandering(24 * days, 0.9, seed=1), 0, None)),
        "load": hourly(8 + wandering(24 * days, 0.8)),
        "battery": {"capacity_kwh": 40},
        "genset": {"rating_kw": 15},
        "time": {"start": "2023-06-08"},
    }
    ours = sunshed.run(scenario(controller=DEFAULT | {"kind": kind}, **tables)).summary
    rule = sunshed.run(scenario(controller={"kind": "rule", "genset_policy": "cycle_charging"}, **tables)).summary
    assert ours["load_met"] == pytest.approx(1)
    assert ours["fuel_l"] <= 1.01 * rule["fuel_l"]


@pytest.mark.parametrize("units", [[unit(kw, 12, 12) for kw in (4, 2, 1)], [unit(kw / 4, 3, 3) for kw in range(2, 10)]])
def test_with_many_timer_states_default_mpc_still_nets_more_than_the_rule(units):
    tables = {"battery": {"capacity_kwh": 2}, "time": {"start": "2023-06-09"}}
    ours = sunshed.run(scenario(cloudy_days(14), units, DEFAULT, **tables)).summary
    rule = sunshed.run(scenario(cloudy_days(14), units, {"kind": "rule"}, **tables)).summary
    assert ours["net_utilization"] > rule["net_utilization"]


def test_a_plan_of_no_value_is_judged_against_the_usual_stake():
    stats = SolverStats(slacks=[0.0, 0.0, 0.0, 0.5], stakes=[40.0, 60.0, 98.0, 0.0])
    summary = summarise([stats])
    assert summary.worst_gap == pytest.approx(0.5 / 50)
    assert summary.mean_gap == pytest.approx(0.5 / 198.5)


@pytest.mark.parametrize(("forecast", "most_l"), [("perfect", 1.01 * 573_000), ("persistence", 1.01 * 599_040)])
def test_ouessant_burns_near_the_least_known(real_data, forecast, most_l):
    """Against the best known plan, and against cycle charging."""
    summary = sunshed.run(sites.ouessant({"controller.forecast": forecast})).summary
    assert summary["load_met"] == pytest.approx(1)
    assert summary["fuel_l"] <= most_l


@pytest.mark.parametrize("forecast", ["perfect", "persistence"])
def test_the_hospital_survives_its_outages(real_data, forecast):
    spec = sites.hospital({"controller.forecast": forecast, "time.days": 120})
    assert sunshed.drill(spec, hours=96, every_minutes=97 * 60, jobs=1).summary["survival_probability"] == 1


@pytest.mark.parametrize("kind", ["mpc", "stochastic"])
def test_value_tables_are_not_given_what_they_do_not_claim(kind, monkeypatch):
    tables = {"battery": {"capacity_kwh": 2}, "genset": {"rating_kw": 1}, "time": {"start": "2023-06-05", "days": 1}}
    spec = scenario(cloudy_days(5), [unit(4, 3, 3)], DEFAULT | {"kind": kind, "replan_minutes": 360}, **tables)
    assert "value_table" in sunshed.run(spec).summary["solver"]["methods"]
    monkeypatch.setattr(policy, "SUPPORTS", policy.SUPPORTS - {"battery.soc_min"})
    monkeypatch.setattr("sunshed.controllers.tables.make_policy", None)
    assert "value_table" not in sunshed.run(spec).summary["solver"]["methods"]
