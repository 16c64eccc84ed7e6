"""Run schedules through the plant's physics: to make a problem feasible, and to confirm a solver's answer."""

from dataclasses import replace

import numpy as np

from sunshed.errors import SolveError
from sunshed.models.arrays import Bools, Floats, Ints, Records
from sunshed.models.dispatch import (
    CONDITIONS,
    FLOWS,
    ORDERS,
    TOLERANCE_KW,
    available_kw,
    dispatch,
    draw_down,
    fuel_burnt_l,
)
from sunshed.models.kernels import kernel
from sunshed.models.protection import shed, switch
from sunshed.models.timers import follow, power_share
from sunshed.planning.problem import Plan, Problem, Proposal

TOLERANCE_KWH = 1e-6
_BALANCE = np.array([(np.nan, 0.0, 0.0)], dtype=ORDERS)
_CHARGE = np.array([(-np.inf, 0.0, 0.0)], dtype=ORDERS)


def make_feasible(problem: Problem) -> Problem:
    """The problem with what no plan can achieve taken out, so that stopping every load is always a plan.

    A running load that supply cannot carry through its minimum up-time is written off from the step at
    which protection would trip it. A storage target out of reach is lowered to what can be reached.
    """
    equipment = problem.equipment
    demand_kw, target_kwh = problem.demand_kw.copy(), problem.target_kwh.copy()
    changed = _stop_everything(
        equipment.timers, equipment.hardware, problem.stores, _conditions(problem), _CHARGE,
        problem.supply_kw, _fixed_kw(problem), problem.position.copy(), demand_kw, target_kwh, np.zeros(1, FLOWS),
    )  # fmt: skip
    return replace(problem, demand_kw=demand_kw, target_kwh=target_kwh) if changed else problem


def confirm(problem: Problem, proposal: Proposal) -> Plan:
    """Replay a proposal and value it. Raises SolveError if it breaks a timer, the balance or a target."""
    equipment, steps = problem.equipment, problem.steps
    orders = np.repeat(_BALANCE, steps) if proposal.orders is None else proposal.orders
    position = np.empty(proposal.on.shape, np.int64)
    drawn_kw, stored_kwh, flows = np.empty(proposal.on.shape), np.empty(steps), np.empty(steps, FLOWS)
    failed_at, value = _replay(
        equipment.timers, equipment.hardware, problem.stores, _conditions(problem), orders,
        problem.supply_kw, _fixed_kw(problem), problem.position, problem.demand_kw, problem.target_kwh,
        proposal.on, problem.worth, problem.weights, position, drawn_kw, stored_kwh, flows,
    )  # fmt: skip
    if failed_at >= 0:
        raise SolveError(f"the plan from {proposal.method} breaks a plant rule in its step {failed_at}")
    value += problem.weights[-1] * problem.stored_worth * stored_kwh[-1] - _grid_cost(problem, flows)
    return Plan(
        proposal.on, orders, position, stored_kwh, drawn_kw, flows,
        float(value), proposal.bound, proposal.method, proposal.timed_out,
    )  # fmt: skip


def _conditions(problem: Problem) -> Records:
    return np.array([(0.0, problem.market is not None, 1.0, 1.0)], dtype=CONDITIONS)


def _fixed_kw(problem: Problem) -> Floats:
    return problem.market.fixed_kw if problem.market else np.zeros(problem.steps)


def _grid_cost(problem: Problem, flows: Records) -> float:
    if problem.market is None:
        return 0.0
    market, grid_kw = problem.market, flows["grid_kw"]
    price = np.where(grid_kw > 0, market.import_per_kwh, market.export_per_kwh)
    cost = float(np.sum(problem.weights[:-1] * price * grid_kw)) * problem.equipment.step_hours
    for charge in market.demand_charges:
        cost += charge.per_kw * (grid_kw[charge.steps].max(initial=charge.peak_kw) - charge.peak_kw)
    return cost


@kernel
def _stop_everything(
    timers: Records, hardware: Records, stores: Records, now: Records, orders: Records,
    supply_kw: Floats, fixed_kw: Floats, position: Ints, demand_kw: Floats, target_kwh: Floats, flows: Records,
) -> bool:  # fmt: skip
    steps, count = demand_kw.shape
    off, wanted = np.zeros(count, np.bool_), position.copy()
    last_target = steps - 1
    while last_target >= 0 and target_kwh[last_target] <= 0.0:
        last_target -= 1
    changed, running = False, True
    for t in range(steps):
        if not running and t > last_target:
            break
        now[0].supply_kw = supply_kw[t]
        room_kw = available_kw(hardware[0], stores[0], now[0]) - fixed_kw[t]
        switch(timers, position, off, False, wanted)
        shed(timers, position, demand_kw[t], room_kw, wanted)
        load_kw, running = fixed_kw[t], False
        for i in range(count):
            timer = timers[i]
            if wanted[i] != follow(timer, position[i], False):
                # Demand vanishes while the timer runs out, then is too large to serve: the load must stop.
                free_at = t + timer.first_off - 1 - position[i]
                demand_kw[t:free_at, i] = 0.0
                if free_at < steps:
                    most_kw = supply_kw[free_at] + hardware[0].power_kw + hardware[0].rating_kw
                    most_kw += hardware[0].import_limit_kw if now[0].grid_up else 0.0
                    demand_kw[free_at, i] = 2.0 * most_kw + 1.0
                changed = True
            position[i] = wanted[i]
            load_kw += power_share(timer, wanted[i]) * demand_kw[t, i]
            running = running or wanted[i] < timer.first_off
        dispatch(hardware[0], stores[0], now[0], orders[0], load_kw, flows[0])
        draw_down(hardware[0], stores[0], flows[0])
        if target_kwh[t] > stores[0].stored_kwh:
            target_kwh[t], changed = stores[0].stored_kwh, True
    return changed


@kernel
def _replay(
    timers: Records, hardware: Records, stores: Records, now: Records, orders: Records,
    supply_kw: Floats, fixed_kw: Floats, first_position: Ints, demand_kw: Floats, target_kwh: Floats,
    on: Bools, worth: Floats, weights: Floats, position: Ints, drawn_kw: Floats, stored_kwh: Floats, flows: Records,
) -> tuple[int, float]:  # fmt: skip
    plant, value = hardware[0], 0.0
    for t in range(len(supply_kw)):
        load_kw, earned = fixed_kw[t], 0.0
        for i in range(len(timers)):
            position[t, i] = follow(timers[i], position[t - 1, i] if t else first_position[i], on[t, i])
            if on[t, i] != (position[t, i] <= timers[i].free_on):
                return t, 0.0
            drawn_kw[t, i] = power_share(timers[i], position[t, i]) * demand_kw[t, i]
            load_kw += drawn_kw[t, i]
            earned += drawn_kw[t, i] * worth[i]
        now[0].supply_kw = supply_kw[t]
        if not load_kw <= available_kw(plant, stores[0], now[0]) + TOLERANCE_KW:
            return t, 0.0
        dispatch(plant, stores[0], now[0], orders[t], load_kw, flows[t])
        draw_down(plant, stores[0], flows[t])
        stored_kwh[t] = stores[0].stored_kwh
        if stored_kwh[t] < target_kwh[t] - TOLERANCE_KWH:
            return t, 0.0
        earned -= plant.wear_per_kwh * max(flows[t].battery_kw, 0.0)
        fuel_cost = plant.fuel_price_per_l * fuel_burnt_l(plant, flows[t].genset_kw)
        value += weights[t] * (earned * plant.step_hours - fuel_cost)
    return -1, value
