"""The fast solvers for islands, and the choice between them.

| shape | method | its bound |
|---|---|---|
| few states, no storage | `exact`: the dynamic programme over all timers | itself |
| few states, a battery | `labels`: a search guided by optimistic values | those values |
| anything else | `groups`: first fit, then the above on a few loads at a time | the fluid relaxation |
"""

import math
import threading
from collections.abc import Iterable, Iterator
from functools import cache
from itertools import chain, count, islice

import numpy as np

from sunshed.models.arrays import Bools, Floats, Ints, Records, read_only
from sunshed.planning.dp import beam_search as labels
from sunshed.planning.dp import exact
from sunshed.planning.dp import lp_bound as fluid
from sunshed.planning.dp.first_fit import drawn_by, first_fit
from sunshed.planning.dp.states import count_states, mix_totals, states_of
from sunshed.planning.options import Effort
from sunshed.planning.problem import Plan, Problem, Proposal
from sunshed.planning.verify import confirm

_NO_TABLE = np.empty((0, 0, 0), np.float32)
_WORKSPACE = threading.local()  # a Dask worker may plan in several threads


BANDS = 48  # of stored energy, in each of which a state keeps one label
LEAST_LEVELS, MOST_LEVELS = 16, 512  # of stored energy in the table
GROUP_STATES_WITH_STORAGE, GROUP_BANDS = 36, 24
FEW_LOADS = 16


def propose(problem: Problem, effort: Effort) -> Proposal:
    """Plan an island by the best method that the effort affords."""
    timers = problem.equipment.timers
    states = count_states(timers)
    if not problem.has_memory:
        cells = exact_cells(problem)
        if cells == 0:
            return Proposal(np.zeros(problem.demand_kw.shape, bool), 0.0, "exact")
        if cells <= effort.exact_cells:
            series = problem.supply_kw, problem.demand_kw, problem.gain
            on, value = _exact(timers, problem.position, *series, cells // states)
            return Proposal(on, value, "exact")
    elif problem.equipment.genset is None:
        # The allowance is for 96 steps, and follows the horizon from a quarter of that to a month's.
        days = min(max(problem.steps / 96, 0.25), 31)
        levels = min(int(effort.table_cells * days) // (problem.steps * states), MOST_LEVELS) // 8 * 8
        if levels >= LEAST_LEVELS:
            return _guided(problem, levels, effort.width)
    return _by_groups(problem, effort)


def exact_cells(problem: Problem) -> int:
    """The size of the exact method's table: the states times the longest stretch between nights."""
    timers = problem.equipment.timers
    stretches = exact.lit_stretches(timers, problem.supply_kw, problem.demand_kw).tolist()
    return count_states(timers) * max((stop - first for first, stop in stretches), default=0)


def _scratch(shape: tuple[int, ...], dtype: type) -> np.ndarray:
    """Room for a table. It is reused, because touching fresh memory costs more than filling the table."""
    size = math.prod(shape) * np.dtype(dtype).itemsize
    if len(getattr(_WORKSPACE, "room", ())) < size:
        _WORKSPACE.room = np.empty(size, np.uint8)
    return _WORKSPACE.room[:size].view(dtype).reshape(shape)


def _exact(
    timers: Records, position: Ints, supply_kw: Floats, demand_kw: Floats, gain: Floats, longest: int
) -> tuple[Bools, float]:
    mix = states_of(timers).mix
    return exact.schedule(timers, mix, position, supply_kw, demand_kw, gain, _scratch((longest, len(mix)), np.float64))


def _with_storage(
    problem: Problem, loads: Ints | slice, supply_kw: Floats, levels: int = 0, width: int = 0
) -> tuple[Bools, float, float]:
    """Plan some loads on the given supply: (schedule, value, bound). The bound needs `levels` for a table."""
    hardware, timers = problem.equipment.hardware, read_only(problem.equipment.timers[loads])
    plant, states = hardware[0], states_of(timers)
    graph = (states.mix, *states.moves)
    net_kw = mix_totals(timers, np.ascontiguousarray(problem.demand_kw[:, loads])) - supply_kw[:, None]
    earned = mix_totals(timers, np.ascontiguousarray(problem.gain[:, loads]))
    need = labels.least_stored(hardware, problem.health, *graph, net_kw, problem.target_kwh)
    end_worth = problem.stored_worth * problem.weights[-1]

    capacity_kwh = plant["capacity_kwh"] * problem.health
    lowest_kwh = min(plant["soc_min"] * capacity_kwh, problem.stored_kwh)
    band_kwh = max(plant["soc_max"] * capacity_kwh - lowest_kwh, 1e-6) / max(levels - 1, 1)
    table, bands = _NO_TABLE, GROUP_BANDS
    if levels:
        table, bands = _scratch((problem.steps + 1, len(states.mix), levels), np.float32), BANDS
        labels.optimistic_values(
            hardware, *graph, net_kw, earned, problem.weights, need, lowest_kwh, band_kwh, end_worth, table
        )
    width = width or bands * len(states.mix)
    fan = int(np.diff(states.moves[0]).max())
    path, value, bound = labels.search(
        hardware, problem.stores, *graph, int(problem.position[loads] @ states.strides),
        net_kw, earned, problem.weights, need, 0.95 * plant["discharge_efficiency"] * problem.worth[loads].min(),
        end_worth, bands, width, table, lowest_kwh, band_kwh,
        np.empty(width, labels.LABEL), np.empty(width * fan, labels.LABEL),
    )  # fmt: skip
    return states.on[path], value, bound


def _guided(problem: Problem, levels: int, width: int) -> Proposal:
    on, value, bound = _with_storage(problem, slice(None), problem.supply_kw, levels, width)
    if bound == value:
        return Proposal(on, value, "labels")
    bound += abs(bound) * problem.steps * 1.2e-7  # the table is in single precision
    return Proposal(on, min(bound, fluid.upper_bound(problem)), "labels")


def _by_groups(problem: Problem, effort: Effort) -> Proposal:
    """Improve a first schedule by re-planning a few loads at a time on what the others leave. A heuristic."""
    timers, bound = problem.equipment.timers, fluid.upper_bound(problem)
    most_states = GROUP_STATES_WITH_STORAGE if problem.has_memory else effort.group_states
    good_enough = bound - effort.good_gap * abs(bound)

    def checked(on: Bools) -> Plan:
        return confirm(problem, Proposal(on, bound, "groups"))

    plan = checked(_first_fit(problem))
    has_units = not timers["on_with_grid"].all()
    if has_units and not problem.has_memory and len(timers) <= FEW_LOADS and plan.value < good_enough:
        # Small units that fill every gap keep large ones from moving, so also try placing the large ones first.
        by_size = _packed(np.argsort(-problem.gain.sum(axis=0), kind="stable").tolist(), timers, most_states)
        other = checked(_improve(problem, checked(problem.held_on), by_size, good_enough))
        plan = other if other.value > plan.value else plan
    rounds = (_packed(_shuffled(len(timers), turn), timers, most_states) for turn in count())
    groups = islice(chain.from_iterable(rounds), effort.groups if count_states(timers) > most_states else 1)
    return Proposal(_improve(problem, plan, groups, good_enough), bound, "groups")


def _first_fit(problem: Problem) -> Bools:
    equipment, idle = problem.equipment, states_of(problem.equipment.timers[:0])
    idle_need_kwh = labels.least_stored(
        equipment.hardware, problem.health, idle.mix, *idle.moves, -problem.supply_kw[:, None], problem.target_kwh
    )
    return first_fit(
        equipment.timers, equipment.hardware, problem.stores, problem.position, problem.supply_kw, problem.demand_kw,
        problem.worth, problem.target_kwh, idle_need_kwh[:, 0].copy(),
    )  # fmt: skip


def _improve(problem: Problem, plan: Plan, groups: Iterable[Ints], good_enough: float) -> Bools:
    """Re-plan each group in turn, keeping what is better. It changes the plan's own arrays."""
    equipment, timers, on = problem.equipment, problem.equipment.timers, plan.on
    drawn_kw, value = plan.drawn_kw, plan.value
    worth = problem.worth * (problem.weights[:-1, None] * equipment.step_hours)
    total_kw, earned = drawn_kw.sum(axis=1), (drawn_kw * worth).sum(axis=0)

    for group in groups:
        if value >= good_enough:
            break
        others_kw, others_earned = (
            total_kw - drawn_kw[:, group].sum(axis=1),
            earned.sum() - earned[group].sum(),
        )
        demand_kw, left_kw = np.ascontiguousarray(problem.demand_kw[:, group]), problem.supply_kw - others_kw
        if problem.has_memory:
            better, own, _ = _with_storage(problem, group, left_kw)
        else:
            gain = np.ascontiguousarray(problem.gain[:, group])
            left_kw = np.maximum(left_kw, 0.0)
            better, own = _exact(
                read_only(timers[group]), problem.position[group], left_kw, demand_kw, gain, problem.steps
            )
        if others_earned + own > value + 1e-9:
            on[:, group], value = better, others_earned + own
            drawn_kw[:, group] = drawn_by(read_only(timers[group]), problem.position[group], better, demand_kw)
            total_kw = others_kw + drawn_kw[:, group].sum(axis=1)
            earned[group] = (drawn_kw[:, group] * worth[:, group]).sum(axis=0)
    return on


def _packed(order: list[int], timers: Records, most_states: int) -> Iterator[Ints]:
    """The loads in that order, cut into groups of at most so many states."""
    sizes, states = (timers["free_off"] + 1).tolist(), 1
    group: list[int] = []
    for load in order:
        if group and states * sizes[load] > most_states:
            yield np.array(sorted(group))
            group, states = [], 1
        group.append(load)
        states *= sizes[load]
    yield np.array(sorted(group))


@cache
def _shuffled(loads: int, seed: int) -> list[int]:
    return np.random.default_rng(seed).permutation(loads).tolist()
