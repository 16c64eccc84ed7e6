"""The best dispatch once no switch is left to choose: an exact dynamic programme on piecewise-linear costs.

    to_go(t, stored) = min over drawn of cost(t, drawn) + to_go(t + 1, stored - drawn)

Both terms are curves, so stored energy is never rounded. They need not be convex, which is what negative prices,
and exports that earn more than imports cost, make them. Loads are set or relaxed, and so are the gensets.
"""

from typing import NamedTuple

import numpy as np

from sunshed.models.arrays import Bools, Floats, Ints, Records
from sunshed.models.battery import idle_kwh, power_for_change_kw, stored_change_kwh
from sunshed.models.dispatch import ORDERS
from sunshed.models.kernels import kernel, leaf_kernel
from sunshed.planning.dp.curves import convolve, extend, lower_envelope, restrict, value_at
from sunshed.planning.dp.merit_order import CHANGE_KWH, VALUE, add_curve, directions, fill_orders
from sunshed.planning.dp.stage import Room, Stage, room_for
from sunshed.planning.problem import Problem

SAME_ENERGY = 1e-12  # of the battery's ceiling
SAME_COST = 1e-11  # of the costs compared


class Dispatch(NamedTuple):
    """Each array has a row for each step."""

    value: float  # -inf if the set loads cannot be carried or the targets met
    orders: Records
    class_share: Floats  # served of each class of flexible load
    grid_kw: Floats
    stored_kwh: Floats


class Store(NamedTuple):
    stored_kwh: float
    ceiling_kwh: float
    least_kwh: Floats  # after each step
    may_discharge: Bools
    end_curve: Floats
    keep_full: bool


def store_of(problem: Problem, stage: Stage, like_kwh: Floats | None = None) -> Store:
    """The battery's limits in each step.

    A battery that is below its floor may not discharge, which is not a linear rule. `like_kwh` is the stored energy
    of a feasible plan, and settles in which steps it is below. Without that the rule is relaxed.
    """
    terms = stage.terms[:, 0]
    if like_kwh is None:
        least_kwh = _lowest_reach_kwh(stage.hardware, terms, problem.stored_kwh)
        may_discharge = np.ones(problem.steps, dtype=bool)
    else:
        may_discharge = like_kwh >= terms["floor_kwh"] - 1e-7
        least_kwh = np.minimum(terms["floor_kwh"], like_kwh) * may_discharge
    return Store(
        stored_kwh=float(problem.stored_kwh),
        ceiling_kwh=float(problem.ceiling_kwh),
        least_kwh=np.maximum(least_kwh, terms["target_kwh"]),
        may_discharge=may_discharge,
        end_curve=problem.end_curve,
        keep_full=bool(problem.demand_charges),
    )


def best_dispatch(problem: Problem, stage: Stage, sets: Ints, like_kwh: Floats | None = None) -> Dispatch:
    """The best dispatch with so many gensets running in each step. `like_kwh` is as for `store_of`."""
    store = store_of(problem, stage, like_kwh)
    room = room_for(stage)
    battery_kw = np.zeros(problem.steps)
    value = _solve(stage, sets, store, room, battery_kw)
    return dispatch_of(problem, stage, sets, battery_kw, value + stage.set_value, room)


def dispatch_of(
    problem: Problem, stage: Stage, sets: Ints, battery_kw: Floats, value: float, room: Room | None = None
) -> Dispatch:
    """All that goes with these battery powers."""
    steps = problem.steps
    dispatch = Dispatch(
        value, np.zeros(steps, ORDERS), np.ones((steps, len(stage.class_value))), np.zeros(steps), np.zeros(steps)
    )
    if value > -np.inf:
        _complete(stage, sets, battery_kw, float(problem.stored_kwh), room or room_for(stage), dispatch)
    return dispatch


@kernel
def _lowest_reach_kwh(hardware: Records, terms: Records, stored_kwh: float) -> Floats:
    """The least that can be in store after each step: the floor, or what self-discharge leaves of less."""
    lowest_kwh = np.empty(len(terms))
    for t in range(len(terms)):
        stored_kwh = lowest_kwh[t] = min(idle_kwh(hardware[0], stored_kwh), terms[t].floor_kwh)
    return lowest_kwh


@leaf_kernel
def _complete(stage: Stage, sets: Ints, battery_kw: Floats, stored_kwh: float, room: Room, dispatch: Dispatch) -> None:
    hardware = stage.hardware[0]
    for t in range(len(sets)):
        terms = stage.terms[t, 0]
        orders = dispatch.orders[t]
        load_kw = stage.set_kw[t, 0]
        flexible_kw = stage.flexible_kw[t, 0]
        share = dispatch.class_share[t]
        fill_orders(
            hardware, terms, load_kw, flexible_kw, stage.class_value, sets[t], battery_kw[t], room.offers, orders, share
        )
        for c in range(len(share)):
            load_kw += flexible_kw[c] * share[c]
        dispatch.grid_kw[t] = load_kw + orders.curtail_kw - terms.supply_kw - orders.genset_kw - battery_kw[t]
        stored_kwh = idle_kwh(hardware, stored_kwh) + stored_change_kwh(hardware, battery_kw[t])
        dispatch.stored_kwh[t] = stored_kwh


@kernel
def _step_cost(stage: Stage, t: int, sets: int, room: Room, tiny: float) -> tuple[Floats, float]:
    """The step's cost against the energy drawn from the store, and a value that the costs are counted from.

    The curve has no rows if the load cannot be carried.
    """
    terms = stage.terms[t, 0]
    corners = room.corners[0]
    first_direction, stop_direction = directions(terms)
    cost = np.empty((0, 2))
    origin = 0.0
    for direction in range(first_direction, stop_direction):
        count = add_curve(
            stage.hardware[0],
            terms,
            stage.set_kw[t, 0],
            stage.flexible_kw[t, 0],
            stage.class_value,
            sets,
            direction,
            room.offers,
            corners,
            0,
        )
        if count and not len(cost):
            origin = corners[0, VALUE]
        one_way = np.empty((count, 2))
        kept = 0
        for row in range(count - 1, -1, -1):
            kept = extend(one_way, kept, -corners[row, CHANGE_KWH], origin - corners[row, VALUE], tiny)
        if kept > 1 and len(cost) > 1:
            cost = lower_envelope([cost, one_way[:kept]], tiny)
        elif kept > len(cost) or (kept == len(cost) == 1 and one_way[0, 1] < cost[0, 1]):
            cost = one_way[:kept]
    return cost, origin


@leaf_kernel
def _best_draw_kwh(cost: Floats, to_go: Floats, stored_kwh: float, liked_kwh: float, tiny: float) -> float:
    """The best is at a corner of one curve or the other. Among equals, take the one nearest `liked_kwh`."""
    low_kwh = max(cost[0, 0], stored_kwh - to_go[-1, 0])
    high_kwh = min(cost[-1, 0], stored_kwh - to_go[0, 0])
    equal = SAME_COST * (abs(to_go[0, 1] - to_go[-1, 1]) + abs(cost[0, 1] - cost[-1, 1])) + 1e-14 * abs(to_go[0, 1])
    best_kwh = low_kwh
    least = np.inf
    for k in range(-1, len(cost) + len(to_go)):
        drawn_kwh = liked_kwh if k < 0 else cost[k, 0] if k < len(cost) else stored_kwh - to_go[k - len(cost), 0]
        drawn_kwh = min(max(drawn_kwh, low_kwh), high_kwh)
        total = value_at(cost, drawn_kwh, np.inf) + value_at(to_go, stored_kwh - drawn_kwh, np.inf)
        nearer = abs(drawn_kwh - liked_kwh) < abs(best_kwh - liked_kwh)
        if total < least - equal or (total <= least + equal and nearer):
            best_kwh = drawn_kwh
            least = min(total, least)
    return best_kwh if abs(best_kwh) > tiny else 0.0


@kernel
def _solve(stage: Stage, sets: Ints, store: Store, room: Room, battery_kw: Floats) -> float:
    """Fill in the battery's power and return the value, or -inf if there is no plan.

    Among equal plans it takes the one that is safest if the forecast is wrong: the battery stays as full as it can
    if `keep_full`, and otherwise stores surplus and serves demand as they come.
    """
    hardware = stage.hardware[0]
    tiny = SAME_ENERGY * max(store.ceiling_kwh, 1e-3)
    curve = store.end_curve.copy()
    for row in range(len(curve)):
        curve[row, 1] = -curve[row, 1]
    value = 0.0
    costs = []
    to_go = []
    for t in range(len(sets) - 1, -1, -1):
        cost, origin = _step_cost(stage, t, sets[t], room, tiny)
        if len(cost) and not store.may_discharge[t]:
            cost = restrict(cost, -np.inf, 0.0, tiny)
        after = restrict(curve, store.least_kwh[t], store.ceiling_kwh, tiny)
        if len(after) == 0 or len(cost) == 0:
            return -np.inf
        curve = convolve(cost, after, tiny)
        for row in range(len(curve)):
            curve[row, 0] /= hardware.retention
        value += origin
        costs.append(cost)
        to_go.append(after)
    value -= value_at(curve, store.stored_kwh, 1000 * tiny)

    stored_kwh = store.stored_kwh
    for t in range(len(sets) if value > -np.inf else 0):
        net_kw = stage.set_kw[t, 0] - stage.terms[t, 0].supply_kw
        for c in range(len(stage.class_value)):
            net_kw += stage.flexible_kw[t, 0, c]
        liked_kwh = -store.ceiling_kwh if store.keep_full else -stored_change_kwh(hardware, net_kw)
        stored_kwh = idle_kwh(hardware, stored_kwh)
        drawn_kwh = _best_draw_kwh(costs.pop(), to_go.pop(), stored_kwh, liked_kwh, tiny)
        battery_kw[t] = power_for_change_kw(hardware, -drawn_kwh, hardware.step_hours) + 0.0
        stored_kwh -= drawn_kwh
    return value
