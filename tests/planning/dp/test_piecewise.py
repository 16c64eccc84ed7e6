"""The exact dispatch against the MILP, and against schedules that can be checked by eye."""

import math
from dataclasses import replace

import numpy as np
import pytest

from sunshed.models.specs import Battery, Connection, Equipment, Load
from sunshed.planning.options import Limits
from sunshed.planning.problem import DemandCharge, Grid, Problem
from sunshed.planning.solve import solve

EXACT = Limits(gap=0.0, absolute_gap=1e-9)
VALUE = 100.0  # of the fixed demand: more than any price here


def problem(buy, battery, sell=None, fixed=0, supply=0, limits=(math.inf, math.inf), charges=(), target=0, **keys):
    """Steps are an hour long."""

    def full(values):
        return np.broadcast_to(np.asarray(values, dtype=float), len(buy)).copy()

    return Problem(
        Equipment(1.0, (Load("fixed", "fixed"),), battery, None, Connection(*limits)),
        supply_kw=full(supply),
        demand_kw=full(fixed)[:, None],
        value_per_kwh=np.array([VALUE]),
        position=np.array([1]),
        target_kwh=full(target),
        grid=Grid(full(1) > 0, full(buy), full(buy if sell is None else sell), tuple(charges)),
        **keys,
    )


def random_problem(seed, most_steps=14):
    """Negative prices, exports that pay more than imports cost, tight limits, targets and perhaps a demand charge."""
    rng = np.random.default_rng(seed)
    steps, scale = rng.integers(1, most_steps + 1), rng.choice([1.0, 1.0, 1000.0])
    capacity_kwh, efficiencies = rng.choice([2.0, 10.0, 17.3]) * scale, rng.choice([1.0, 0.95, 0.7], 2)
    battery = Battery(
        capacity_kwh,
        rng.choice([1.0, 4.0, 30.0]) * scale,
        *efficiencies,
        soc_min=rng.choice([0, 0.2]),
        soc_max=0.9,
        wear_per_kwh=rng.choice([0, 0.03]),
    )
    buy = rng.uniform(rng.choice([-0.3, 0.0]), 0.4, steps).round(rng.choice([1, 4]))
    sell = [buy, buy - 0.1, np.full(steps, 0.05), rng.uniform(-0.2, 0.3, steps)][rng.integers(4)]
    import_kw = rng.choice([math.inf, 6.0]) * scale
    supply_kw = rng.uniform(0, 8, steps).round(1) * (rng.random(steps) < 0.5) * scale
    fixed_kw = np.minimum(rng.uniform(0, 9, steps).round(1) * scale * rng.choice([0, 1, 1]), import_kw + supply_kw)
    first_month = np.arange(steps) < rng.integers(1, steps + 1)
    charges = [
        DemandCharge(rng.choice([0.2, 5.0, 20.0]), mask & (rng.random(steps) < 0.9), rng.choice([0, 4.0]) * scale)
        for mask in [first_month][: rng.integers(2)]
    ]
    return problem(
        buy,
        battery if rng.random() < 0.95 else None,
        sell,
        fixed_kw,
        supply_kw,
        (import_kw, rng.choice([math.inf, 0.0, 2.0]) * scale),
        charges,
        (rng.random(steps) < 0.1) * 0.5 * capacity_kwh,
        stored_value=rng.choice([0, 0.15]),
        discount=rng.choice([1.0, 0.98]),
    ), rng.choice([0.1, 0.2, 0.55, 0.9]) * capacity_kwh


def started(seed, most_steps=14):
    shape, stored_kwh = random_problem(seed, most_steps)
    if shape.equipment.battery is None:
        return replace(shape, target_kwh=shape.target_kwh * 0)
    return replace(shape, stored_kwh=stored_kwh)


@pytest.mark.parametrize("seed", range(40))
def test_it_agrees_with_the_milp(seed):
    fast, slow = solve(started(seed)), solve(started(seed), "highs", EXACT)
    assert fast.value == pytest.approx(slow.value, abs=1e-4 * slow.stake + 1e-5)
    assert fast.bound >= slow.value - 1e-6 * slow.stake - 1e-5


def test_it_takes_most_of_those_problems_itself():
    assert sum(solve(started(seed)).method == "trade" for seed in range(60)) >= 45


def test_a_plan_does_not_depend_on_those_before_it():
    first = solve(started(5)).orders
    for seed in range(6, 12):
        solve(started(seed))
    assert solve(started(5)).orders.tobytes() == first.tobytes()


def test_it_buys_low_and_sells_high():
    plan = solve(problem([0.1, 0.2, 0.5], Battery(10, 20, 0.8, 0.9)))
    assert plan.flows["battery_kw"] == pytest.approx([-12.5, 0, 9])
    assert (plan.method, plan.value) == ("trade", pytest.approx(9 * 0.5 - 12.5 * 0.1))


def test_a_lossy_battery_burns_energy_across_steps_at_a_negative_price_but_not_within_one():
    plan = solve(problem([-1.0, -1.0], Battery(10, 100, 0.5, 0.5), stored_kwh=10.0))
    assert plan.flows["battery_kw"] == pytest.approx([5, -20])
    assert plan.value == pytest.approx(15)


def test_a_peak_is_shaved_as_far_as_the_battery_goes():
    charge = DemandCharge(20.0, np.ones(3, dtype=bool))
    plan = solve(problem([0.1] * 3, Battery(4, 10), fixed=[2, 12, 2], charges=[charge]))
    assert plan.method == "trade"
    assert plan.flows["grid_kw"][:2] == pytest.approx([6, 8])
