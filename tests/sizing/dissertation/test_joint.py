"""Chapter 3's joint problem against brute force over every legal schedule."""

import itertools
import re

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import linprog

from sunshed.errors import SolveError
from sunshed.models.specs import Battery, Load
from sunshed.planning.options import Limits
from sunshed.sizing.dissertation.joint import JointProblem, solve_joint
from sunshed.sizing.dissertation.joint_search import search_joint
from sunshed.sizing.units.days import Day
from sunshed.sizing.units.space import Choice

EXACT = Limits(gap=0)
loads = st.builds(Load, st.just("u"), st.just("unit"), st.none(), st.integers(0, 4), st.integers(0, 3), st.booleans())


def days(steps):
    return st.lists(st.integers(0, 6), min_size=steps, max_size=steps).filter(any).map(np.array)


def legal(load, steps):
    """Every schedule the plant allows: the first steps of words made of whole runs and rests."""
    up = load.min_up_steps
    down = max(load.min_down_steps, 1)
    run = f"h1{{{max(up - 2, 1)},}}h" if load.ramp else f"1{{{max(up, 1)},}}"
    endings = [rise + "1" * 4 * on + fall + "0" * 4 for rise in ("", "h") for on in (0, 1) for fall in ("", "h")]
    words = map("".join, itertools.product("0h1" if load.ramp else "01", repeat=steps))
    fits = re.compile(f"0*({run}0{{{down},}})*").fullmatch
    return [["0h1".index(c) / 2 for c in w] for w in words if any(fits(w + end) for end in endings)]


def problem(pv, loads, battery=None, choices=None, **more):
    choices = choices or (Choice(),) * len(loads)
    return JointProblem((Day(np.array(pv, float)),), 1.0, choices, tuple(loads), battery, **more)


def best_for_schedule(pv, shares, battery, smallest):
    """An LP over (sizes, capacity, each step's discharge) for a lossless 1C battery that starts half full."""
    steps, count = shares.shape
    eye = np.eye(steps)
    total = np.tri(steps)
    one = np.ones((steps, 1))
    balance = np.hstack([shares, 0 * one, -eye])
    limits = [np.hstack([0 * shares, -k * one, s * m]) for k, m in ((1, eye), (0.5, total)) for s in (1, -1)]
    ending = np.append(np.zeros(count + 1), np.ones(steps))[None]
    rows = np.vstack([balance, ending, *limits])
    tops = np.concatenate([pv, np.zeros(4 * steps + 1)])
    bounds = [(0, pv.max() + battery)] * count + [(0 if smallest else battery, battery)] + [(None, None)] * steps
    if smallest:
        cost = np.eye(count + 1 + steps)[count]
        answer = linprog(cost, rows, tops, rows[: steps + 1], tops[: steps + 1], bounds)
        return answer.fun if answer.success else np.inf
    return -linprog(-np.append(shares.sum(axis=0), np.zeros(steps + 1)), rows, tops, bounds=bounds).fun


def brute_force(pv, loads, battery=0.0, smallest=False):
    schedules = itertools.product(*(legal(load, len(pv)) for load in loads))
    values = [best_for_schedule(pv, np.array(x).T, battery, smallest) for x in schedules]
    return min(values) if smallest else max(values) / pv.sum()


@settings(max_examples=16)
@given(days(5), loads, st.sampled_from([0.0, 2.0]))
def test_one_unit_agrees_with_brute_force(pv, load, kwh):
    design = solve_joint(problem(pv, [load], Battery(kwh, kwh) if kwh else None), EXACT)
    assert (design.utilization, design.bound) == pytest.approx((brute_force(pv, [load], kwh),) * 2, abs=1e-5)
    assert design.shares[0][0].tolist() in legal(load, 5)


@settings(max_examples=3)
@given(days(4), loads, loads)
def test_two_units_agree_with_brute_force(pv, first, second):
    best = brute_force(pv, [first, second])
    assert solve_joint(problem(pv, [first, second]), EXACT).utilization == pytest.approx(best, abs=1e-5)


@settings(max_examples=3)
@given(days(4), loads, loads)
def test_the_smallest_battery_agrees_with_brute_force(pv, first, second):
    task = problem(pv, [first, second], Battery(50, 50), smallest_battery=True, ends_level=True)
    design = solve_joint(task, EXACT)
    assert design.capacity_kwh == pytest.approx(brute_force(pv, [first, second], 50, True), abs=1e-4)
    assert np.array(design.sizes_kw) @ design.shares[0] == pytest.approx(pv + design.battery_kw[0], abs=1e-5)


def test_a_lossy_battery_cannot_burn_the_surplus():
    # The 1 kW unit leaves 1 kW a step: half is stored, 2 kWh in all, in the upper half of the battery.
    lossy = Battery(50, 50, charge_efficiency=0.5, discharge_efficiency=0.5)
    task = problem([2] * 4, [Load("u")], lossy, (Choice(1, 1),), smallest_battery=True)
    assert solve_joint(task, EXACT).capacity_kwh == pytest.approx(4, abs=1e-5)


@pytest.mark.parametrize(("weight", "size"), [(1, 5), (2, 2)])
def test_weights_decide_between_days(weight, size):
    task = JointProblem((Day(np.array([5.0])), Day(np.array([2.0]), weight)), 1.0, (Choice(),), (Load("u"),))
    assert solve_joint(task, EXACT).sizes_kw == pytest.approx((size,))


def test_identical_units_from_a_catalogue():
    task = problem([4, 8, 8], [Load("u")] * 2, choices=(Choice(catalogue_kw=(3.5, 5, 7), copies=2),))
    for design in solve_joint(task, EXACT), search_joint(task, None):
        assert (*design.sizes_kw, design.utilization) == pytest.approx((3.5, 17.5 / 20))


@pytest.mark.parametrize("ramp", [False, True])
def test_the_search_alone_comes_close_to_the_optimum_of_a_small_day(ramp):
    pv = [2, 5, 7, 3, 6, 0]
    units = [Load("u", min_up_steps=2, min_down_steps=2, ramp=ramp)] * 2
    task = problem(pv, units)
    assert search_joint(task, None).utilization == pytest.approx(solve_joint(task, EXACT).utilization)
    task = problem(pv, units, Battery(20, 20), smallest_battery=True, ends_level=True)
    least_kwh = solve_joint(task, EXACT).capacity_kwh
    assert least_kwh - 1e-6 <= search_joint(task, None).capacity_kwh <= 1.1 * least_kwh


def test_a_surplus_that_no_allowed_battery_holds_is_an_error():
    with pytest.raises(SolveError, match="larger battery"):
        search_joint(problem([9, 9], [Load("u")], Battery(1, 1), (Choice(1, 1),), smallest_battery=True))
