"""Planning a group of loads, and the gensets, around a schedule for the rest. The group may be all of them."""

from dataclasses import dataclass, replace

import numpy as np

from sunshed.models.arrays import Bools, Floats, Ints, Records, read_only
from sunshed.models.timers import running
from sunshed.planning.dp import exact, job_counters
from sunshed.planning.dp.beam_search import Path, Start, search
from sunshed.planning.dp.counters import NO_COUNTERS
from sunshed.planning.dp.first_fit import power_shares
from sunshed.planning.dp.lp_bound import highest_shadow, ration_fuel, with_shadow
from sunshed.planning.dp.stage import room_for, stage_of
from sunshed.planning.dp.switches import NO_FLEET, Fleet, positions_in, switches_of, unit_costs
from sunshed.planning.dp.value_table import has_choice_of_dispatch, levels_of, make_table
from sunshed.planning.problem import Problem
from sunshed.planning.verify import start_costs

MIN_LEVELS_FOR_BOUND = 81  # with fewer, rounding up misleads the search and bounds little
RELAXED_VALUE_SHARE = 0.9  # loads that are still to be placed will not use all the energy that they are left
TABLE_ROUNDING = 2.4e-7  # of each step's value, in single precision
PROBE_WIDTH = 4  # of the search that only measures how much fuel a shadow price leads to


@dataclass(frozen=True)
class Schedule:
    """Every switch in every step, with a feasible dispatch. Its value counts imports above the caps at their price."""

    on: Bools
    power_share: Floats
    sets: Ints
    battery_kw: Floats | None = None  # None if the battery only balances the bus
    value: float = -np.inf  # if it has not been dispatched
    bound: float = np.inf  # on every schedule, where the search has proven one
    fuel_shadow: Floats | None = None

    @classmethod
    def of(cls, problem: Problem, on: Bools) -> "Schedule":
        share = power_shares(problem.equipment.timers, problem.position, on)
        return cls(on, share, np.zeros(problem.steps, np.int64))


@dataclass(frozen=True)
class Group:
    """What to plan, and how finely."""

    loads: Ints
    fleet: Fleet | None  # None keeps the gensets as they are scheduled
    levels: int
    width: int
    fuel_trials: int = 0  # without any, the schedule's shadow price of fuel stands
    relaxed: Bools | None = None  # loads that have no schedule yet
    tank_points: int = 0  # of the units' tank, if the problem has work


def is_bare_island(problem: Problem) -> bool:
    """Whether there is nothing but supply and on/off loads."""
    return not (problem.has_memory or problem.has_unit_terms or has_choice_of_dispatch(problem))


def replan(problem: Problem, terms: Records, schedule: Schedule, group: Group) -> Schedule:
    """The best schedule found that differs from this one only in the group. Its value is -inf if there is none."""
    if is_bare_island(problem):
        return _on_bare_island(problem, schedule, group.loads)
    equipment = problem.equipment
    timers = read_only(equipment.timers[group.loads])
    fleet = NO_FLEET if group.fleet is None else group.fleet
    if group.fleet is None and equipment.genset:
        terms = terms.copy()
        terms["min_sets"] = terms["max_sets"] = schedule.sets
    value_per_kwh = problem.value_per_kwh
    if group.relaxed is not None:
        value_per_kwh = np.where(group.relaxed, RELAXED_VALUE_SHARE, 1.0) * value_per_kwh
    stage = stage_of(
        problem,
        terms=terms,
        tracked=group.loads,
        power_share=schedule.power_share,
        relaxed=group.relaxed,
        value_per_kwh=value_per_kwh,
    )
    switches = switches_of(timers, fleet, marks_starts=bool(job_counters.cap_can_bind(problem)[group.loads].any()))
    room = room_for(stage, len(switches.mix_sets))
    is_whole = len(group.loads) == len(problem.position)
    can_bound = is_whole and not (has_choice_of_dispatch(problem) or problem.work)
    can_bound = can_bound and equipment.hardware[0]["retention"] == 1
    levels = levels_of(problem, group.levels, round_up=can_bound and group.levels >= MIN_LEVELS_FOR_BOUND)
    end_values = problem.end_value(levels.kwh)
    counters = NO_COUNTERS
    if problem.work:
        counters = job_counters.counters_of(problem, stage, switches, room, schedule.power_share, group.tank_points)
        end_values = np.add.outer(job_counters.end_values(problem, counters), end_values).ravel()
    unit_cost = unit_costs(equipment, group.loads)
    state = int(np.append(problem.position[group.loads], fleet.state_of(problem.sets)) @ switches.stride)
    start = Start(state, float(problem.stored_kwh), float(problem.fuel_l))
    found: list[tuple[Path, Floats]] = []

    def burn_l(shadow: Floats) -> Floats:
        priced = stage._replace(terms=with_shadow(stage.terms, shadow)) if shadow.any() else stage
        table = make_table(
            priced, switches, levels, room, end_values=end_values, unit_cost=unit_cost, counters=counters
        )
        found.append((search(priced, switches, table, room, start, problem.end_curve, group.width, counters), shadow))
        if not (group.fuel_trials and problem.fuel_may_run_out):
            return found[-1][0].fuel_l
        return search(
            priced, switches, table, room, start._replace(fuel_l=np.inf), problem.end_curve, PROBE_WIDTH, counters
        ).fuel_l

    if group.fuel_trials:
        ration_fuel(problem, burn_l, group.fuel_trials)
    else:
        burn_l(np.zeros(problem.steps) if schedule.fuel_shadow is None else schedule.fuel_shadow)
    if problem.fuel_may_run_out and all(path.value == -np.inf for path, _ in found):
        burn_l(np.full(problem.steps, highest_shadow(problem)))  # every label began a run that the fuel cannot finish
    path, shadow = max(found, key=lambda each: each[0].value)
    if path.value == -np.inf:
        return replace(schedule, value=-np.inf)

    on = schedule.on.copy()
    power_share = schedule.power_share.copy()
    on[:, group.loads] = running(timers, positions_in(switches, timers, path.states))
    power_share[:, group.loads] = switches.mix_share[switches.mix[path.states]]
    value = path.value + stage.set_value
    if equipment.start_costs.any():
        value -= np.delete(start_costs(problem, power_share > 0), group.loads).sum()
    bound = path.bound + (abs(path.bound) + problem.gain.sum()) * TABLE_ROUNDING * problem.steps**0.5
    is_exact = levels.size == 1 and not (group.fleet is None or fleet.holds or problem.fuel_may_run_out)
    if is_whole and is_exact and job_counters.are_exact(problem):
        bound = value  # the table holds the whole state
    return Schedule(on, power_share, path.sets, path.battery_kw, value, bound, shadow)


def _on_bare_island(problem: Problem, schedule: Schedule, loads: Ints) -> Schedule:
    timers = read_only(problem.equipment.timers[loads])
    position = problem.position[loads]
    power_share = schedule.power_share.copy()
    power_share[:, loads] = 0.0
    left_kw = np.maximum(problem.supply_kw - np.vecdot(power_share, problem.demand_kw), 0.0)
    demand_kw = problem.demand_kw.take(loads, axis=1)
    own, value = exact.schedule(timers, position, left_kw, demand_kw, problem.gain.take(loads, axis=1))
    value += np.vdot(power_share, problem.gain)
    on = schedule.on.copy()
    on[:, loads] = own
    power_share[:, loads] = power_shares(timers, position, own)
    return Schedule(on, power_share, schedule.sets, value=value)
