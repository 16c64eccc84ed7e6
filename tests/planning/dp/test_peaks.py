"""Several demand charges at once: the fast solver against the MILP, and against plans worked by hand."""

import math
from dataclasses import replace

import numpy as np
import pytest
from pytest import approx

from sunshed.models.specs import Battery, Connection, Equipment, Load
from sunshed.models.timers import idle_positions
from sunshed.planning.options import Limits
from sunshed.planning.problem import DemandCharge, Grid, Problem
from sunshed.planning.solve import solve
from tests.planning.problems import any_site

EXACT = Limits(gap=0.0, absolute_gap=1e-9)


def building(load_kw, battery, charges, buy=0.1, sell=0.0, supply_kw=0.0, **keys):
    """One load that is worth far more than it costs. Steps are an hour long."""
    steps = len(load_kw)
    equipment = Equipment(
        1.0, (Load("load", "fixed", None, 0, 0, False),), battery, None, Connection(math.inf, math.inf)
    )
    return Problem(
        equipment,
        supply_kw=np.full(steps, supply_kw, dtype=float),
        demand_kw=np.array(load_kw, dtype=float)[:, None],
        value_per_kwh=np.array([1000.0]),
        position=idle_positions(equipment.timers),
        target_kwh=np.zeros(steps),
        grid=Grid(np.ones(steps, dtype=bool), np.full(steps, buy), np.full(steps, sell), tuple(charges)),
        **keys,
    )


def overlapping_charges(rng, steps, interval_steps=1):
    charges = []
    for _ in range(rng.integers(1, 5)):
        passed = int(rng.integers(interval_steps))
        intervals = (passed + np.arange(steps)) // interval_steps
        counted = (rng.random(steps + 1) < rng.choice([0.4, 1.0]))[intervals]
        paid_kw = float(rng.choice([0, 0, 3]))
        charge = DemandCharge(float(rng.choice([0.05, 0.3, 2, 20])), counted, paid_kw)
        if interval_steps > 1:
            begun_kw = paid_kw * rng.random() * passed / interval_steps
            charge = replace(charge, interval_steps=interval_steps, intervals=intervals, begun_kw=begun_kw)
        charges += [charge] if counted.any() else []
    return charges


def random_building(seed, interval_steps=1):
    rng = np.random.default_rng(seed)
    steps = int(rng.integers(2, 25))
    battery = Battery(
        10,
        float(rng.choice([2, 5, 20])),
        *rng.choice([1.0, 0.9], 2),
        wear_per_kwh=float(rng.choice([0, 0.03])),
        self_discharge_per_day=float(rng.choice([0, 0.3])),
        grid_charging=bool(rng.random() < 0.8),
        exports=bool(rng.random() < 0.8),
    )
    buy = rng.choice([0.1, 0.2, 0.5], steps)
    return building(
        rng.uniform(1, 9, steps).round(),
        battery if rng.random() < 0.9 else None,
        overlapping_charges(rng, steps, interval_steps),
        buy=buy,
        sell=buy * rng.choice([0, 0.5, 1]),
        supply_kw=rng.uniform(0, 8, steps) * (rng.random(steps) < 0.3),
        discount=float(rng.choice([1, 0.99])),
        stored_value=float(rng.choice([0, 0.15])),
    )


@pytest.mark.parametrize("seed", range(40))
def test_overlapping_charges_are_solved_exactly_and_proven(seed):
    problem = random_building(seed)
    fast = solve(problem, "dp")
    best = solve(problem, "highs", EXACT).value
    assert fast.value == approx(best, abs=1e-4)
    assert fast.bound == approx(best, abs=1e-4)


@pytest.mark.parametrize("seed", range(15))
def test_the_bound_allows_for_averaging_within_a_metering_interval(seed):
    problem = random_building(seed, interval_steps=2 + seed % 2)
    fast = solve(problem, "dp")
    best = solve(problem, "highs", EXACT)
    assert best.value == approx(best.bound, abs=1e-4)  # the MILP bills as the check does
    assert fast.value - 1e-4 <= best.value <= fast.bound + 1e-4


@pytest.mark.parametrize("seed", range(25))
def test_the_bound_holds_on_any_site(seed):
    problem = any_site(seed, most_steps=8)
    if problem.grid:
        charges = overlapping_charges(np.random.default_rng(seed), problem.steps, 1 + seed % 2)
        problem = replace(problem, grid=replace(problem.grid, demand_charges=tuple(charges)))
    fast = solve(problem, "dp")
    assert fast.value - 1e-4 <= solve(problem, "highs", EXACT).value <= fast.bound + 1e-4


def test_two_caps_rise_together_where_neither_pays_alone():
    """Each kW more in the cheap hour saves 0.9, and costs 0.2 under each of two charges."""
    always = np.ones(2, dtype=bool)
    charges = [DemandCharge(0.2, always), DemandCharge(0.2, always)]
    plan = solve(building([5, 5], Battery(5, 5), charges, buy=[0.1, 1.0]), "dp")
    assert plan.flows["grid_kw"] == approx([10, 0])
    assert plan.gap == 0


def test_the_battery_goes_to_the_charge_where_a_kwh_saves_most():
    """3 kWh take 3 kW off the short window at 10 a kW, or 1 kW off the long one at 20."""
    long = np.array([1, 1, 1, 0], dtype=bool)
    problem = building([5] * 4, Battery(3, 5, grid_charging=False), [DemandCharge(20, long), DemandCharge(10, ~long)])
    assert solve(replace(problem, stored_kwh=3.0), "dp").flows["grid_kw"] == approx([5, 5, 5, 2])


def test_an_interval_that_began_low_may_end_high():
    """Its first half drew 2 kW, so the second may draw 8 under a paid peak of 5."""
    charge = DemandCharge(20, np.ones(3, dtype=bool), 5.0, 2, np.array([0, 1, 1]), begun_kw=1.0)
    plan = solve(building([0, 0, 0], Battery(100, 100), [charge], stored_value=0.2), "dp")
    assert plan.flows["grid_kw"] == approx([8, 5, 5])
