"""Tanks, duties, windows and the costs and caps of starts, on cases worked by hand."""

import numpy as np
import pytest

from sunshed.models.protection import STARTED
from sunshed.scenario.case import Case
from sunshed.studies.replay import replay
from tests.making import LOSSLESS, RULE, Always, cloudy_days, hourly, scenario

PERFECT = {"fast": {"solver": "dp"}, "milp": {"solver": "highs", "replan_minutes": 1440}}
REAL = {"mpc": {"forecast": "persistence"}, "stochastic": {"kind": "stochastic", "forecast": "learnt"}}
with_foresight = pytest.mark.parametrize("controller", PERFECT.values(), ids=PERFECT)
every_planner = pytest.mark.parametrize("controller", (PERFECT | REAL).values(), ids=PERFECT | REAL)
every_controller = pytest.mark.parametrize(
    "controller", [RULE, *(PERFECT | REAL).values()], ids=["rule", *PERFECT, *REAL]
)
DARK_DAY = hourly(np.zeros(24))


def trace_of(pv, units, controller=None, own=None, **tables):
    replayed = replay(Case.read(scenario(pv, units, controller, **tables)), own)
    assert replayed.solver.fallbacks == 0, replayed.solver.first_failure
    return replayed.islands[0].trace


def priced(per_kwh):
    return {"price": hourly(per_kwh, unit="$/kWh"), "export_price": 0, "prices_known": "always"}


def hours_on(trace, load=0):
    return np.flatnonzero(trace.drawn_kw[:, load]).tolist()


def starts(trace, load=0):
    return int((trace.event[:, load] == STARTED).sum())


def tank(capacity, per_hour, initial=0, **keys):
    return {"capacity": capacity, "initial": initial, "demand": {"constant_per_hour": per_hour}, **keys}


def test_the_tank_fills_spills_and_runs_dry():
    """2 kW at 2 a kWh make 4 an hour, against a demand of 1.5."""
    pump = {"size_kw": 2, "output_per_kwh": 2}
    trace = trace_of(hourly([2, 2, 0, 0, 0, 0]), [pump], own=Always([True]), tank=tank(4, 1.5))
    assert trace.stores["tank_level"].tolist() == [2.5, 4, 2.5, 1, 0, 0]
    assert trace.flows["spilled"].tolist() == [0, 1, 0, 0, 0, 0]
    assert trace.flows["delivered"].tolist() == [1.5, 1.5, 1.5, 1.5, 1, 0]


def test_the_plant_keeps_a_unit_to_its_window_and_begins_no_run_that_the_window_would_cut():
    unit = {"size_kw": 1, "min_up_minutes": 180, "window": {"hours": [2, 9]}}
    pv = np.ones(12)
    assert hours_on(trace_of(hourly(pv), [unit], own=Always([True]))) == [2, 3, 4, 5, 6, 7, 8]
    pv[5:7] = 0  # two hours are left when the sun is back
    trace = trace_of(hourly(pv), [unit], own=Always([True]))
    assert hours_on(trace) == [2, 3, 4]
    assert not trace.tripped.any()


def test_the_plant_refuses_starts_past_the_cap_until_midnight():
    trace = trace_of(hourly([1, 0] * 14), [{"size_kw": 1, "max_starts_per_day": 2}], own=Always([True]))
    assert hours_on(trace) == [0, 2, 24, 26]


def test_the_rule_stops_when_the_duty_is_done_and_when_the_tank_is_full():
    units = [{"size_kw": 1, "daily_hours": 2}, {"size_kw": 1, "output_per_kwh": 4}]
    trace = trace_of(hourly(np.full(8, 5)), units, RULE, tank=tank(6, 1))
    assert hours_on(trace, 0) == [0, 1]
    # An hour makes 4, so it runs while 2 or more is free. Levels: 3, 6, 5, 4, 6, 5, 4, 6.
    assert hours_on(trace, 1) == [0, 1, 4, 7]


def test_the_rule_stages_pumps_that_together_would_overfill_the_tank():
    """Each makes 2 an hour against a demand of 3. The first runs while 1 is free, and the second while 2 is."""
    pumps = [{"size_kw": 2, "output_per_kwh": 1}] * 2
    trace = trace_of(hourly(np.full(8, 5)), pumps, RULE, tank=tank(10, 3, initial=0.7))
    assert trace.stores["tank_level"].tolist() == [8, 9, 8, 9, 8, 9, 8, 9]


@every_planner
def test_a_duty_takes_the_cheapest_hours_of_its_window_and_no_more(controller):
    price = np.full(24, 0.3)
    price[[3, 9, 14, 15]] = [0.01, 0.1, 0.15, 0.2]
    unit = {"size_kw": 2, "daily_hours": 3, "window": {"hours": [8, 18]}}
    assert hours_on(trace_of(DARK_DAY, [unit], controller, grid=priced(price))) == [9, 14, 15]


@every_planner
@pytest.mark.parametrize("limit", [{"start_cost": 0.5}, {"max_starts_per_day": 1}], ids=["cost", "cap"])
def test_a_dear_or_capped_start_joins_a_duty_into_one_run(controller, limit):
    """Apart, the energy costs 0.9. Together it costs 1.2 at best, which saves a start."""
    price = np.full(24, 0.3)
    price[[9, 13, 14, 15]] = [0.1, 0.25, 0.15, 0.2]
    unit = {"size_kw": 2, "daily_hours": 3, **limit}
    assert hours_on(trace_of(DARK_DAY, [unit], controller, grid=priced(price))) == [13, 14, 15]


@every_controller
def test_a_duty_that_cannot_be_met_gets_what_there_is_and_fails_no_plan(controller):
    pv = np.zeros(24)
    pv[10:13] = 3
    assert hours_on(trace_of(hourly(pv), [{"size_kw": 2, "daily_hours": 8}], controller)) == [10, 11, 12]


@pytest.mark.parametrize("controller", REAL.values(), ids=REAL)
def test_a_duty_on_its_last_start_is_seen_through(controller):
    """The dark days before say that the sun will not last, but it does."""
    pv = np.zeros(24 * 5)
    pv[24 * 4 + 8 : 24 * 4 + 16] = 3
    unit = {"size_kw": 2, "daily_hours": 6, "max_starts_per_day": 1}
    assert len(hours_on(trace_of(hourly(pv), [unit], controller))) == 6


@with_foresight
def test_a_capped_unit_saves_its_start_for_the_longest_spell(controller):
    pv = hourly([1, 0, 1, 1, 0, 1, 1, 1, 0, 1])
    assert hours_on(trace_of(pv, [{"size_kw": 1, "max_starts_per_day": 1}], controller)) == [5, 6, 7]


@with_foresight
def test_a_start_is_made_only_for_a_run_that_pays_for_it(controller):
    pv = hourly([1, 0, 1, 1, 0, 1, 1, 1, 0, 1])
    site = {"timezone": "UTC", "value_per_kwh": 1}
    assert hours_on(trace_of(pv, [{"size_kw": 1, "start_cost": 1.5}], controller, site=site)) == [2, 3, 5, 6, 7]


@every_planner
def test_a_tank_is_filled_in_the_cheap_hours_with_just_what_the_dear_ones_need(controller):
    """The day needs 24, which is six hours of pumping. The four cheapest just fill the tank."""
    price = np.where(np.arange(24) < 4, 0.1, 0.4)
    price[14:18] = 0.2
    trace = trace_of(DARK_DAY, [{"size_kw": 2, "output_per_kwh": 2}], controller, tank=tank(12, 1), grid=priced(price))
    assert trace.flows["delivered"].sum() == pytest.approx(24)
    assert trace.flows["grid_kw"] @ price == pytest.approx(2 * (4 * 0.1 + 2 * 0.2))


@every_planner
def test_water_of_a_stated_value_is_not_pumped_at_a_higher_cost(controller):
    """A measure costs 0.05 in the first two hours, and then 0.5."""
    price = np.where(np.arange(24) < 2, 0.1, 1.0)
    pump = {"size_kw": 2, "output_per_kwh": 2}
    assert hours_on(trace_of(DARK_DAY, [pump], controller, tank=tank(50, 1, value=0.3), grid=priced(price))) == [0, 1]


@with_foresight
def test_the_pump_that_makes_more_of_scarce_sun_gets_it(controller):
    pumps = [{"size_kw": 3, "output_per_kwh": 1}, {"size_kw": 2, "output_per_kwh": 2}]
    trace = trace_of(hourly([3, 3, 0, 0]), pumps, controller, tank=tank(10, 2))
    assert (hours_on(trace, 0), hours_on(trace, 1)) == ([], [0, 1])


@every_planner
def test_at_one_priority_a_duty_comes_before_the_tank(controller):
    units = [{"size_kw": 2, "output_per_kwh": 3}, {"size_kw": 1, "output_per_kwh": 1}, {"size_kw": 2, "daily_hours": 2}]
    trace = trace_of(hourly([2, 2, 2, 0, 0, 0]), units, controller, tank=tank(20, 4))
    assert (len(hours_on(trace, 0)), len(hours_on(trace, 2))) == (1, 2)


@with_foresight
def test_a_battery_carries_the_pump_when_the_tank_is_too_small(controller):
    """The tank lasts two hours. The hour's sun runs the pump and stores enough for two more runs."""
    battery = {"capacity_kwh": 4, "power_kw": 4, "soc_initial": 0, **LOSSLESS}
    pv = hourly([6] + [0] * 8)
    trace = trace_of(pv, [{"size_kw": 2, "output_per_kwh": 1.5}], controller, tank=tank(2, 1), battery=battery)
    assert hours_on(trace) == [0, 3, 6]
    assert trace.flows["delivered"].sum() == pytest.approx(9)


@pytest.mark.parametrize("controller", [{}, *REAL.values()], ids=["perfect", *REAL])
def test_free_sun_is_put_by_for_days_beyond_the_horizon(controller):
    """Two bright days make over 100. Today and tomorrow need only 48 of that, but three dark days follow."""
    pv = hourly(np.append(cloudy_days(2, 20, per_day=24), np.zeros(72)))
    trace = trace_of(pv, [{"size_kw": 4, "output_per_kwh": 2}], controller, tank=tank(120, 1, initial=0.1))
    assert trace.flows["delivered"].sum() == pytest.approx(120)


@every_controller
def test_a_unit_outside_its_window_leaves_the_sun_to_the_others(controller):
    units = [{"size_kw": 3, "min_up_minutes": 120, "window": {"hours": [2, 4]}}, {"size_kw": 2}]
    trace = trace_of(hourly(np.full(6, 3.1)), units, controller)
    assert set(hours_on(trace, 1)) >= {0, 1, 4, 5}
    assert set(hours_on(trace, 0)) <= {2, 3}
