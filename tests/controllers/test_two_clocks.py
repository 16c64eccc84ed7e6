"""The plant steps by the minute, and plans by the quarter hour."""

import numpy as np
import pytest

import sunshed
from sunshed.controllers.build import build_controller
from sunshed.scenario.case import Case
from sunshed.sim.plant import Plant
from tests.making import LOSSLESS, RULE, cloudy_days, drawn, scenario, series, unit

BY_THE_MINUTE = {"step_minutes": 1}


def minutes(pv, units, controller=None, start="2023-06-01", **tables):
    return scenario(series(pv, start, minutes=1), units, controller, time=BY_THE_MINUTE, **tables)


def broken_sky(days, seed=0):
    """Clear mornings, and afternoons with a deep dip in about one minute of ten."""
    minute = np.arange(days * 1440) % 1440
    sun = 10 * np.clip(np.sin((minute / 1440 - 0.25) * 2 * np.pi), 0, None)
    is_dip = (np.random.default_rng(seed).random(len(minute)) < 0.1) & (minute > 720)
    return np.round(sun * np.where(is_dip, 0.3, 1.0), 3)


def test_foresight_sees_a_dip_that_the_mean_of_its_step_hides():
    pv = np.full(90, 10.0)
    pv[20] = 0  # the second quarter hour still averages 9.3 kW
    result = sunshed.run(minutes(pv, [unit(5, up=2)]))
    assert drawn(result) == [0] * 30 + [5] * 60
    assert result.summary["trips"] == 0
    assert any("steps of 15 minutes" in label for label in result.summary["labels"])


@pytest.mark.parametrize(("power_kw", "minutes_on"), [(2, 60), (3, 90)])
def test_a_battery_rides_through_only_if_its_power_covers_the_dip(power_kw, minutes_on):
    pv = np.full(90, 10.0)
    pv[20] = 2
    battery = {"capacity_kwh": 10, "power_kw": power_kw, **LOSSLESS}
    result = sunshed.run(minutes(pv, [unit(5, up=2)], battery=battery))
    assert np.count_nonzero(drawn(result)) == minutes_on
    assert result.summary["trips"] == 0


def test_a_shed_unit_waits_for_the_next_plan():
    pv = np.full(120, 10.0)
    pv[50] = 0
    units = [unit(5, up=2)]
    planned = drawn(sunshed.run(minutes(pv, units, {"forecast": "persistence"})))
    assert planned[49:60] == [5] + [0] * 10
    assert drawn(sunshed.run(minutes(pv, units, RULE)))[49:53] == [5, 0, 5, 5]


def test_loads_without_timers_follow_the_sun_by_the_minute():
    pv = broken_sky(1)
    result = sunshed.run(minutes(pv, [unit(4), unit(2), unit(1)], {"forecast": "persistence"}))
    assert result.timeseries["served_kw"].tolist() == np.minimum(np.floor(pv + 1e-9), 7).tolist()


@pytest.mark.parametrize("start", ["2023-06-01 00:00", "2023-06-01 00:07"])
def test_plans_begin_on_the_quarter_hour(start):
    pv = np.append(np.zeros(3), np.full(60, 10.0))
    result = sunshed.run(minutes(pv, [unit(5, up=2)], start=start))
    assert result.timeseries["served_kw"].idxmax().minute == 15


def test_level_quarter_hours_give_the_bill_of_quarter_hour_steps():
    price = {"per_kwh": 0.1, "periods": [{"per_kwh": 0.5, "hours": [16, 21]}]}
    tables = {
        "load": series(3 + cloudy_days(1, 4, seed=1)),
        "battery": {"capacity_kwh": 12, "power_kw": 4},
        "grid": {"price": price, "export_price": 0.02, "demand_charge_per_kw": 2},
    }
    coarse = sunshed.run(scenario(cloudy_days(1), **tables))
    fine = sunshed.run(scenario(cloudy_days(1), time=BY_THE_MINUTE, **tables))
    assert fine.summary["cost"] == pytest.approx(coarse.summary["cost"], rel=1e-3)


def test_between_plans_the_battery_follows_a_flickering_load():
    """The mean load equals the PV. A battery that kept its planned order would buy 2 kW in every other minute."""
    tables = {
        "load": series(np.tile([1.0, 5.0], 60), minutes=1),
        "battery": {"capacity_kwh": 10, "power_kw": 5, **LOSSLESS},
        "grid": {"price": 0.3, "export_price": 0},
    }
    result = sunshed.run(minutes(np.full(120, 3.0), [], **tables))
    assert result.summary["energy_kwh"]["imported"] == pytest.approx(0, abs=1e-6)


@pytest.mark.parametrize("controller", [{"forecast": "persistence"}, {"kind": "stochastic", "forecast": "learnt"}])
def test_planners_beat_the_rule_and_use_nothing_of_the_future(controller):
    units = [unit(5, 3, 3), unit(2, 3, 3)]
    pv = broken_sky(3)
    result = sunshed.run(minutes(pv, units, controller))
    rule = sunshed.run(minutes(pv, units, RULE))
    assert result.summary["net_utilization"] > rule.summary["net_utilization"] + 0.05
    assert result.summary["trips"] < rule.summary["trips"] / 2

    changed_at = 1440 + 9 * 60 + 1  # just inside a plan step
    pv[changed_at:] = 0
    other = sunshed.run(minutes(pv, units, controller))
    asked = ["asked_unit1", "asked_unit2"]
    assert other.timeseries[asked][:changed_at].equals(result.timeseries[asked][:changed_at])


def test_a_request_that_stands_gives_what_asking_in_every_step_gives():
    battery = {"capacity_kwh": 2, "power_kw": 1}
    units = [unit(5, 2, 1, ramp=True), unit(2, 1, 2)]
    case = Case.read(minutes(broken_sky(1), units, {"forecast": "persistence"}, battery=battery))
    site = case.sites[0]
    at_once = Plant(site).run(build_controller(case, site))
    plant = Plant(site)
    controller = build_controller(case, site)
    while not plant.done:
        plant.step(controller.decide(plant.observe()))
    assert at_once.tripped.any()
    for name in ("asked_on", "event", "drawn_kw", "position", "run_steps", "stores", "flows", "grid_up"):
        assert (getattr(at_once, name) == getattr(plant.trace, name)).all(), name


def test_your_own_forecaster_keeps_the_plants_steps():
    pv = np.full(90, 10.0)
    pv[20] = 0

    class Knows:
        def forecast(self, now, steps):
            return pv[now.step : now.step + steps]

    assert drawn(sunshed.run(minutes(pv, [unit(5, up=2)]), Knows())) == [0] * 30 + [5] * 60


def test_plans_can_keep_the_plants_step_but_not_a_step_that_it_does_not_divide():
    pv = np.append(np.zeros(3), np.full(30, 10.0))
    assert drawn(sunshed.run(minutes(pv, [unit(5, up=1)], {"step_minutes": 1}))) == pv.clip(max=5).tolist()
    with pytest.raises(sunshed.InputError, match=r"controller.step_minutes \(15\) must be a multiple"):
        sunshed.run(scenario(series(pv, minutes=10), [unit(5)], {"step_minutes": 15}, time={"step_minutes": 10}))
