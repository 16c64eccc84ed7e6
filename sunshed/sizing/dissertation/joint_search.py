"""Good answers to chapter 3's joint problem, which a MILP solver alone finds only for small cases.

Sizes are searched with a fast scheduler inside. The MILP then chooses sizes and battery for the best
schedules found, and lastly takes the whole problem, to beat that answer or to bound it.
"""

from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from sunshed.errors import SolveError
from sunshed.models.arrays import Floats
from sunshed.models.specs import Equipment
from sunshed.models.timers import idle_positions
from sunshed.planning.dp.exact import count_states, mix_totals
from sunshed.planning.dp.switches import NO_FLEET, joint_moves, switches_of
from sunshed.planning.options import QUICK, Limits
from sunshed.planning.problem import Problem
from sunshed.planning.solve import solve
from sunshed.sizing.dissertation.big_m import LIMITS
from sunshed.sizing.dissertation.joint import JointDesign, JointProblem, solve_joint
from sunshed.sizing.dissertation.tracking import track
from sunshed.sizing.units.search import POPULATION_SIZE, evolve

_POPULATIONS = (3, 2, 1)  # that go on at each stage of the search
_GENERATIONS = 24  # of a stage, for a single day
_GENERATIONS_WITH_BATTERY = 4  # scheduling with a given battery is slow
_MIN_GENERATIONS = 2
_FINALISTS = 3  # schedules for which the MILP chooses the sizes
_MAX_STATES = 300_000  # of the timers together; with more, only the MILP seeks the smallest battery
_MIN_SIZE = 1e-6  # of the peak: a unit's share of full power is undefined at size zero
_EFFORT = replace(QUICK, table_cells=400_000, width=24)


class _Schedule(NamedTuple):
    score: float  # higher is better
    shares: list[Floats]  # of full power: for each day, units by steps


def search_joint(problem: JointProblem, limits: Limits | None = LIMITS, seed: int = 0) -> JointDesign:
    """The best design found. Without `limits` the whole MILP is skipped, and the bound is the trivial one."""
    designs = []
    for schedule in _best_schedules(problem, seed):
        with suppress(SolveError):  # no sizes bring the battery back to its level on this schedule
            designs.append(solve_joint(problem, schedule=schedule.shares))
    bound = 0.0 if problem.smallest_battery else 1.0
    if limits or not designs:
        with suppress(SolveError):
            designs.append(solve_joint(problem, limits or LIMITS))
            bound = designs[-1].bound
    if not designs:
        raise SolveError("The joint MILP found no design: allow a larger battery, or more choice of sizes.")
    if problem.smallest_battery:
        best = min(designs, key=lambda design: design.capacity_kwh)
        return replace(best, bound=min(bound, best.capacity_kwh))
    best = max(designs, key=lambda design: design.utilization)
    return replace(best, bound=max(bound, best.utilization))


def _best_schedules(problem: JointProblem, seed: int) -> list[_Schedule]:
    """The schedules of the best few sizes that the search finds."""
    loads = tuple(replace(load, priority=1.0) for load in problem.loads)
    equipment = Equipment(problem.step_hours, loads, problem.battery)
    if problem.smallest_battery and count_states(equipment.timers) > _MAX_STATES:
        return []
    space = problem.space
    scheduler = _schedule_for_least_battery if problem.smallest_battery else _schedule_for_most_energy

    def schedules(points_kw: Floats) -> list[_Schedule]:
        return [scheduler(problem, equipment, sizes_kw) for sizes_kw in space.units_kw(points_kw)]

    def score(points_kw: Floats) -> Floats:
        return np.array([schedule.score for schedule in schedules(points_kw)])

    has_given_battery = problem.battery is not None and not problem.smallest_battery
    generations = _GENERATIONS_WITH_BATTERY if has_given_battery else _GENERATIONS
    generations = max(generations // len(problem.days), _MIN_GENERATIONS)
    points_kw = space.every_point(sum(_POPULATIONS) * POPULATION_SIZE * generations)
    if points_kw is None:
        points_kw = evolve(
            score,
            space,
            peak_kw=problem.peak_kw,
            ceiling_kw=problem.ceiling_kw,
            populations=_POPULATIONS,
            generations=generations,
            seed=seed,
        )
    return sorted(schedules(points_kw), key=lambda schedule: -schedule.score)[:_FINALISTS]


def _schedule_for_most_energy(problem: JointProblem, equipment: Equipment, sizes_kw: Floats) -> _Schedule:
    """Scored by the weighted energy served."""
    sizes_kw = np.maximum(sizes_kw, _MIN_SIZE * problem.peak_kw)
    served = 0.0
    shares = []
    for day in problem.days:
        drawn_kw = _plan_day(equipment, day.pv_kw, sizes_kw)
        served += day.weight * drawn_kw.sum()
        shares.append(np.round(2 * drawn_kw / sizes_kw).T / 2)
    return _Schedule(served, shares)


def _plan_day(equipment: Equipment, pv_kw: Floats, sizes_kw: Floats) -> Floats:
    """The power drawn, steps by units, on a day that starts with all units off and ends with the battery no lower."""
    battery = equipment.battery
    stored_kwh = battery.soc_initial * battery.capacity_kwh if battery else 0.0
    target_kwh = np.append(np.zeros(len(pv_kw) - 1), stored_kwh)
    demand_kw = np.tile(sizes_kw, (len(pv_kw), 1))
    all_off = idle_positions(equipment.timers)
    day = Problem(equipment, pv_kw, demand_kw, np.ones(len(sizes_kw)), all_off, target_kwh, stored_kwh)
    return solve(day, effort=_EFFORT).drawn_kw


def _schedule_for_least_battery(problem: JointProblem, equipment: Equipment, sizes_kw: Floats) -> _Schedule:
    """Scored by minus the capacity that the worst day needs."""
    states = switches_of(equipment.timers, NO_FLEET)
    first_move, move_to = joint_moves(equipment.timers)
    share_in_mix = mix_totals(equipment.timers, np.eye(len(sizes_kw)))
    levels_kw = (sizes_kw @ share_in_mix)[states.mix]
    capacity_kwh = 0.0
    shares = []
    for day in problem.days:
        path, needed_kwh = track(equipment.hardware, levels_kw, first_move, move_to, day.pv_kw, problem.ends_level)
        capacity_kwh = max(capacity_kwh, needed_kwh)
        shares.append(share_in_mix[:, states.mix[path]])
    return _Schedule(-capacity_kwh, shares)
