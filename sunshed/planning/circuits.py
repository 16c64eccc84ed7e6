"""Essential circuits for the fast solvers, which take every load on its own.

They plan a relaxation in which the rest of a house may run without its essential circuit. That circuit is worth far
more, so they do this only with scraps of power too small for it. Those runs are then cut from the plan.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from sunshed.models.arrays import Bools, Floats, Ints
from sunshed.models.timers import held, is_running, shortest_run
from sunshed.planning.dp.lp_bound import relax
from sunshed.planning.problem import SLACK, Plan, Problem, Proposal
from sunshed.planning.verify import confirm


def plan_with_circuits(problem: Problem, plan_unwired: Callable[[Problem], Plan]) -> Plan:
    """A plan that keeps the rest of each house behind its essential circuit. `problem` has been made feasible."""
    equipment = problem.equipment
    rests, essentials = equipment.essential_pairs
    rest_kw = problem.demand_kw[:, rests]
    essential_kw = problem.demand_kw[:, essentials]
    has_demand = rest_kw > 0

    # A rest that its timer holds on takes its essential circuit with it, so there the two are planned as one load.
    is_held = held(equipment.timers[rests], problem.position[rests], problem.steps)[0] & has_demand
    # A rest that can never be carried beside its essential circuit is given the demand of both, to keep it off.
    least_kw = (rest_kw + essential_kw) * equipment.timers["min_load"][rests]
    never_fits = has_demand & (least_kw > _max_carried_kw(problem)[:, None] + SLACK)
    demand_kw = problem.demand_kw.copy()
    demand_kw[:, rests] += essential_kw * (is_held | never_fits)
    demand_kw[:, essentials] *= ~is_held
    relaxed = plan_unwired(replace(problem, equipment=equipment.unwired, demand_kw=demand_kw))

    on = relaxed.on.copy()
    share = relaxed.share.copy()
    on[:, essentials] |= is_held
    share[:, essentials] = np.where(is_held, share[:, rests], share[:, essentials])
    is_unfed = has_demand & ~on[:, essentials]
    needs_cut = (on[:, rests] & is_unfed).any(axis=0)
    for pair in np.flatnonzero(needs_cut):
        on[:, rests[pair]] = _without_steps(problem, rests[pair], on[:, rests[pair]], is_unfed[:, pair])

    is_tied = bool(is_held.any() and equipment.turns_down)  # two loads planned as one are turned down alike
    undervalued = problem.gain[:, essentials] * (1 - problem.value_per_kwh[rests] / problem.value_per_kwh[essentials])
    proposal = Proposal(
        on=on,
        bound=relax(problem).bound if is_tied else relaxed.bound + float(undervalued[is_held].sum()),
        method=relaxed.method,
        orders=relaxed.orders,
        share=share,
        heuristic=relaxed.heuristic or is_tied or bool(needs_cut.any()),
        timed_out=relaxed.timed_out,
    )
    return confirm(problem, proposal)


def _max_carried_kw(problem: Problem) -> Floats:
    terms = problem.terms
    genset_kw = terms["max_sets"] * problem.equipment.hardware[0]["rating_kw"]
    return terms["supply_kw"] + terms["power_kw"] + terms["import_limit_kw"] + genset_kw


def _without_steps(problem: Problem, load: int, on: Bools, barred: Bools) -> Bools:
    """A load's schedule with each run ended at its first barred step, or left out if it is then too short."""
    timers = problem.equipment.timers[load : load + 1]
    was_running = is_running(timers[0], problem.position[load])
    edges: Ints = np.flatnonzero(np.diff(on, prepend=False, append=False))
    on = on.copy()
    for first, stop in edges.reshape(-1, 2).tolist():
        if not barred[first:stop].any():
            continue
        steps = int(barred[first:stop].argmax())
        is_long_enough = steps >= shortest_run(timers[0]) or (first == 0 and was_running)
        on[first + steps * is_long_enough : stop] = False
    return on
