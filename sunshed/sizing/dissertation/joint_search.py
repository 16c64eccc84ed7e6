"""Good answers to chapter 3's joint problem, which a MILP solver alone finds only for small cases.

Sizes are searched with a fast scheduler inside. The MILP then settles sizes and battery for the best
schedules found, and lastly takes the whole problem, to beat that answer or to bound it.
"""

from contextlib import suppress
from dataclasses import replace

import numpy as np

from sunshed.errors import SolveError
from sunshed.models.arrays import Floats
from sunshed.models.specs import Equipment
from sunshed.planning.dp.states import count_states, mix_totals, states_of
from sunshed.planning.options import QUICK, Limits
from sunshed.planning.problem import Problem
from sunshed.planning.solve import solve
from sunshed.sizing.dissertation.joint import LIMITS, JointDesign, JointProblem, solve_joint
from sunshed.sizing.dissertation.tracking import track
from sunshed.sizing.units.evolve import MEMBERS, evolve

_ISLANDS = (3, 2, 1)
_SETTLED = 3
_MOST_STATES = 300_000
_EFFORT = replace(QUICK, table_cells=400_000, width=24)


def search_joint(problem: JointProblem, limits: Limits | None = LIMITS, seed: int = 0) -> JointDesign:
    """The best design found. Without `limits` the whole MILP is skipped, and the bound is the trivial one."""
    designs, bound = [], 0.0 if problem.smallest_battery else 1.0
    for schedule in _best_schedules(problem, seed):
        with suppress(SolveError):  # no sizes close this schedule's day
            designs.append(solve_joint(problem, schedule=schedule))
    if limits or not designs:
        with suppress(SolveError):
            designs.append(solve_joint(problem, limits or LIMITS))
            bound = designs[-1].bound
    if not designs:
        raise SolveError("The joint MILP found no design: allow a larger battery, or more choice of sizes.")
    best = max(designs, key=lambda x: -x.capacity_kwh if problem.smallest_battery else x.utilization)
    bound = min(bound, best.capacity_kwh) if problem.smallest_battery else max(bound, best.utilization)
    return replace(best, bound=bound)


def _best_schedules(problem: JointProblem, seed: int) -> list[list[Floats]]:
    loads = tuple(replace(load, priority=1.0) for load in problem.loads)
    equipment, space = Equipment(problem.step_hours, loads, problem.battery), problem.space
    if problem.smallest_battery and count_states(equipment.timers) > _MOST_STATES:
        return []
    schedule = _least_battery if problem.smallest_battery else _most_served

    def score(points_kw: Floats) -> Floats:
        return np.array([schedule(problem, equipment, sizes)[0] for sizes in space.units_kw(points_kw)])

    slow = problem.battery is not None and not problem.smallest_battery
    generations = max((4 if slow else 24) // len(problem.days), 2)
    points = space.every_point(sum(_ISLANDS) * MEMBERS * generations)
    if points is None:
        points = evolve(score, space, problem.peak_kw, problem.ceiling_kw, _ISLANDS, generations, seed)
    best = points[np.argsort(-score(points), kind="stable")[:_SETTLED]]
    return [schedule(problem, equipment, sizes)[1] for sizes in space.units_kw(best)]


def _most_served(problem: JointProblem, equipment: Equipment, sizes_kw: Floats) -> tuple[float, list[Floats]]:
    """The weighted energy served, and each day's shares of full power."""
    battery, served, shares = equipment.battery, 0.0, []
    stored_kwh = battery.soc_initial * battery.capacity_kwh if battery else 0.0
    sizes_kw = np.maximum(sizes_kw, 1e-6 * problem.peak_kw)
    for day in problem.days:
        steps = len(day.pv_kw)
        target_kwh = np.append(np.zeros(steps - 1), stored_kwh)
        demand_kw, off = np.tile(sizes_kw, (steps, 1)), equipment.timers["free_off"].copy()
        plan = solve(
            Problem(equipment, day.pv_kw, demand_kw, np.ones(len(off)), off, target_kwh, stored_kwh),
            effort=_EFFORT,
        )
        served += day.weight * plan.drawn_kw.sum()
        shares.append(np.round(2 * plan.drawn_kw / sizes_kw).T / 2)
    return served, shares


def _least_battery(problem: JointProblem, equipment: Equipment, sizes_kw: Floats) -> tuple[float, list[Floats]]:
    """Minus the capacity that the worst day needs, and each day's shares of full power."""
    states = states_of(equipment.timers)
    share_in_mix = mix_totals(equipment.timers, np.eye(len(sizes_kw)))
    levels_kw = (sizes_kw @ share_in_mix)[states.mix]
    tracks = [
        track(equipment.hardware, levels_kw, *states.moves, day.pv_kw, problem.ends_level) for day in problem.days
    ]
    return -max(need for _, need in tracks), [share_in_mix[:, states.mix[path]] for path, _ in tracks]
