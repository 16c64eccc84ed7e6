"""The value to go, by step, node, timer state and level of stored energy. Going backwards in time,

    entered(t, n, s, e) = max over the change c on the curves of s of  curve(c) + value(t, n, s, e + c)
    value(t - 1, n, s, e) = mean over the nodes n' after n of  max over the moves s -> s' of  entered(t, n', s', e)

Values between levels are interpolated, so the best change is a corner of a curve or lands on a level.

With one node the table guides a search for a plan. Nothing may trip, targets must be met, and the least energy that
each state needs for that is kept exactly, beside the table. With several nodes the table is a policy that weighs
risk: a load may trip at its cost, and a target may be missed at a price.
"""

import math
from typing import NamedTuple

import numpy as np

from sunshed.models.arrays import Floats, Ints, Record, index
from sunshed.models.battery import idle_kwh
from sunshed.models.kernels import kernel, leaf_kernel
from sunshed.planning.dp.counters import NO_COUNTERS, Counters, through_counters
from sunshed.planning.dp.merit_order import CHANGE_KWH, FUEL_L, JOINED, VALUE
from sunshed.planning.dp.stage import Room, Stage, fill_corners, sets_in_use
from sunshed.planning.dp.switches import Switches, best_successor
from sunshed.planning.dp.workspace import scratch
from sunshed.planning.problem import SLACK, Problem

HOPELESS = np.float32(-1e30)
ON_LEVEL = 1e-6  # of a band: an energy this near a level is on it
# Round capacities and powers then fall on levels.
LEVEL_COUNTS = (481, 241, 161, 121, 81, 61, 41, 31, 21, 16, 11)


class Levels(NamedTuple):
    """Evenly spaced levels of stored energy. Without a battery there is one."""

    lowest_kwh: float
    band_kwh: float
    size: int
    round_up: bool  # instead of interpolating. That can only help a plan, so the table then bounds every plan

    @property
    def kwh(self) -> Floats:
        return self.lowest_kwh + self.band_kwh * np.arange(self.size)


class Risk(NamedTuple):
    """What a table with several nodes needs."""

    transition: Floats  # [t, n, n']: the chance of node n' in step t + 1 after node n in step t
    shortfall_price: float  # of a kWh below a target; infinite if nothing may be missed, and nothing may trip


class Table(NamedTuple):
    levels: Levels
    values: np.ndarray  # [t, node, state, cell and level] in single precision, less offsets[t]
    offsets: Floats  # hold for one node only
    need_kwh: Floats  # [t, state]: the least to be stored after the step; infinite if nothing is enough
    unit_cost: Floats  # see `switches.unit_costs`


CERTAIN = Risk(np.ones((1, 1, 1)), math.inf)


def levels_of(problem: Problem, count: int, *, round_up: bool = False) -> Levels:
    if problem.equipment.battery is None:
        return Levels(0.0, 1.0, 1, False)
    band_kwh = max(problem.ceiling_kwh - problem.lowest_kwh, 1e-6) / (count - 1)
    return Levels(problem.lowest_kwh, band_kwh, count, round_up)


def has_choice_of_dispatch(problem: Problem) -> bool:
    """Whether anything is left to decide once the switches are set."""
    equipment = problem.equipment
    return bool(problem.grid or equipment.genset or equipment.turns_down)


def levels_afforded(problem: Problem, cells: float, most: int = LEVEL_COUNTS[0]) -> int:
    """The most levels for which one step of one state takes no more than so many cells' work. 0 if none does."""
    battery = problem.equipment.battery
    if battery is None:
        return int(cells >= LEVEL_COUNTS[-1])  # a state costs as much as a short row
    reach = 0.0
    if has_choice_of_dispatch(problem):  # then each level within a step's reach is tried as well
        range_kwh = max(problem.ceiling_kwh - problem.lowest_kwh, 1e-6)
        reach = min(2 * battery.power_kw * problem.equipment.step_hours / range_kwh, 1.0) / 6
    return next((count for count in LEVEL_COUNTS if count <= most and count * (1 + reach * count) <= cells), 0)


def make_table(
    stage: Stage,
    switches: Switches,
    levels: Levels,
    room: Room,
    *,
    end_values: Floats,
    unit_cost: Floats,
    risk: Risk = CERTAIN,
    counters: Counters = NO_COUNTERS,
) -> Table:
    """`end_values` broadcasts to nodes by states by levels in each cell of the counters.

    A table without risk lasts only until the next. Only such a table may have counters.
    """
    steps, nodes = stage.terms.shape
    shape = (steps, nodes, len(switches.mix), counters.cells * levels.size)
    values = scratch(shape, np.float32) if risk is CERTAIN else np.empty(shape, np.float32)
    offsets = np.full(steps, end_values.max())
    values[-1] = end_values - offsets[-1]
    table = Table(levels, values, offsets, np.zeros((steps, len(switches.mix))), unit_cost)
    _fill(stage, switches, table, risk, counters, room)
    return table


@kernel
def _fill(stage: Stage, switches: Switches, table: Table, risk: Risk, counters: Counters, room: Room) -> None:
    steps, nodes, states, row_length = table.values.shape
    levels = table.levels.size
    is_certain = risk.shortfall_price == np.inf
    values = table.values.reshape(steps, nodes, states * row_length)
    before = np.empty((nodes, states * row_length), np.float32)
    spare = np.empty(states * row_length, np.float32)
    counting = np.empty((4, row_length), np.float32)
    needs = np.empty((2, states))
    taps = np.empty((room.corners.shape[1] + 2 * levels, 2))
    window = np.empty(2 * levels)
    for t in range(steps - 1, -1, -1):
        _apply_target(stage.terms[t, 0].target_kwh, table, t, risk.shortfall_price)
        if t == 0:
            break
        for node in range(nodes):
            best = max(fill_corners(stage, switches, t, node, room), -1e15)
            table.offsets[t - 1] = table.offsets[t] + best
            entered = before[node]
            for k in range(len(entered)):
                entered[k] = HOPELESS
            after = values[t, node]
            if len(counters.specs):
                through_counters(counters, t, switches.by_mix, switches.first_of_mix, after, spare, counting)
                after = spare
            for mix in range(len(room.counts)):
                count = _list_taps(room.corners[mix], room.counts[mix], table.levels, best, taps, window)
                members = switches.by_mix[switches.first_of_mix[mix] : switches.first_of_mix[mix + 1]]
                for tap in range(count):
                    _enter(stage, table, t, members, taps[tap, 0], taps[tap, 1], after, entered)
            _best_moves(stage, switches, t, table.unit_cost, not is_certain, entered, spare)
            if levels > 1:
                _extend_down(entered, levels)
            _undo_self_discharge(stage.hardware[0], table.levels, entered)
        if is_certain:
            _need_before(stage, switches, table, t, room, needs)
        _expect(risk.transition[min(t - 1, len(risk.transition) - 1)], before, values[t - 1])


@leaf_kernel
def _apply_target(target_kwh: float, table: Table, t: int, shortfall_price: float) -> None:
    """Raise the need to a step's target, or charge for missing it."""
    _, nodes, states, _ = table.values.shape
    levels = table.levels.size
    lowest_kwh = table.levels.lowest_kwh
    ceiling_kwh = lowest_kwh + (levels - 1) * table.levels.band_kwh
    for s in range(states):
        need_kwh = max(table.need_kwh[t, s], lowest_kwh, target_kwh if shortfall_price == np.inf else 0.0)
        table.need_kwh[t, s] = need_kwh if need_kwh <= ceiling_kwh + SLACK else np.inf
    if shortfall_price < np.inf and target_kwh > lowest_kwh:
        for node in range(nodes):
            for s in range(states):
                for k in range(levels):
                    short_kwh = max(target_kwh - lowest_kwh - k * table.levels.band_kwh, 0.0)
                    table.values[t, node, s, k] -= shortfall_price * short_kwh


@leaf_kernel
def _list_taps(corners: Floats, count: int, levels: Levels, offset: float, taps: Floats, window: Floats) -> int:
    """The changes worth trying, as rows of (bands, value less `offset`): the corners, and whole bands between them."""
    first_whole = levels.size
    last_whole = -levels.size
    for row in range(count):
        taps[row, 0] = corners[row, CHANGE_KWH] / levels.band_kwh
        taps[row, 1] = corners[row, VALUE] - offset
        if not corners[row, JOINED]:
            continue
        low = max(math.floor(max(taps[row - 1, 0], -1e9) + ON_LEVEL) + 1, 1 - levels.size)
        high = min(math.ceil(min(taps[row, 0], 1e9) - ON_LEVEL) - 1, levels.size - 1)
        if low <= high and first_whole > last_whole:
            for k in range(len(window)):
                window[k] = -np.inf
        slope = (taps[row, 1] - taps[row - 1, 1]) / (taps[row, 0] - taps[row - 1, 0])
        for bands in range(low, high + 1):
            value = taps[row - 1, 1] + slope * (bands - taps[row - 1, 0])
            window[bands + levels.size] = max(window[bands + levels.size], value)
            first_whole = min(first_whole, bands)
            last_whole = max(last_whole, bands)
    for bands in range(first_whole, last_whole + 1):
        if window[bands + levels.size] > -np.inf:
            taps[count, 0] = bands
            taps[count, 1] = window[bands + levels.size]
            count += 1
    return count


@leaf_kernel
def _enter(
    stage: Stage, table: Table, t: int, states: Ints, bands: float, value: float, after: Floats, entered: Floats
) -> None:
    """Try one change of stored energy in these states, from every level."""
    levels = table.levels
    bands = min(max(bands, -2.0 * levels.size), 2.0 * levels.size)
    shift = math.ceil(bands - ON_LEVEL) if levels.round_up else math.floor(bands + ON_LEVEL)
    between = np.float32(0.0 if levels.round_up or bands - shift < ON_LEVEL else bands - shift)
    above = index(between > 0)
    gain = np.float32(value)
    stop = min(max(levels.size - shift - int(above), 0), levels.size)
    floor_kwh = stage.terms[t, 0].floor_kwh if bands < 0.0 else 0.0
    per_kwh = 1.0 / levels.band_kwh
    row_length = table.values.shape[3]
    for s in states:
        lowest_kwh = max(table.need_kwh[t, s], floor_kwh)
        first_level = (lowest_kwh - levels.lowest_kwh) * per_kwh - bands - ON_LEVEL
        if not first_level < levels.size:
            continue
        first = max(math.ceil(first_level), -shift, 0)
        if levels.size == 1:
            for k in range(index(s * row_length), index((s + 1) * row_length)):
                entered[k] = max(entered[k], after[k] + gain)
            continue
        for base in range(s * row_length, (s + 1) * row_length, levels.size):
            row = index(base + first)
            source = index(base + first + shift)
            for k in range(index(max(stop - first, 0))):
                low = after[source + k]
                entered[row + k] = max(entered[row + k], low + between * (after[source + k + above] - low) + gain)
            if stage.spills:
                full = after[base + levels.size - 1] + gain
                for level in range(index(base + max(stop, first)), index(base + levels.size)):
                    entered[level] = max(entered[level], full)


@leaf_kernel
def _best_moves(
    stage: Stage, switches: Switches, t: int, unit_cost: Floats, trips: bool, values: Floats, spare: Floats
) -> None:
    """In place: from the value of entering each state, to the value of coming from it."""
    in_spare = False
    for c in range(len(switches.size)):
        if switches.size[c] > 1:
            cost = (unit_cost[c, 0] * stage.terms[t, 0].discount, unit_cost[c, 1] * stage.terms[t, 0].discount)
            source, result = (spare, values) if in_spare else (values, spare)
            best_successor(switches, c, cost, trips, sets_in_use(stage, t), source, result)
            in_spare = not in_spare
    if in_spare:
        for k in range(len(values)):
            values[k] = spare[k]


@leaf_kernel
def _extend_down(values: Floats, levels: int) -> None:
    """Give levels below a state's need the value of the first above it, so that interpolating near it is sound."""
    for row in range(0, len(values), levels):
        if values[row] < HOPELESS / 2 < values[row + levels - 1]:
            first = row + 1
            while values[first] < HOPELESS / 2:
                first += 1
            for k in range(row, first):
                values[k] = values[first]


@leaf_kernel
def _undo_self_discharge(hardware: Record, levels: Levels, values: Floats) -> None:
    """From values by the energy left after self-discharge, to values by the energy before it."""
    if hardware.retention == 1.0:
        return
    for k in range(levels.size - 1, 0, -1):
        level = max(
            (idle_kwh(hardware, levels.lowest_kwh + k * levels.band_kwh) - levels.lowest_kwh) / levels.band_kwh, 0.0
        )
        below = min(int(level), k - 1)
        for row in range(0, len(values), levels.size):
            values[row + k] = values[row + below] + (level - below) * (values[row + below + 1] - values[row + below])


@leaf_kernel
def _need_before(stage: Stage, switches: Switches, table: Table, t: int, room: Room, needs: Floats) -> None:
    """The least to be stored before step t in each state, if the step charges as hard as it can."""
    for mix in range(len(room.counts)):
        change_kwh = -np.inf
        for row in range(room.counts[mix]):
            change_kwh = max(change_kwh, room.corners[mix, row, CHANGE_KWH])
        floor_kwh = stage.terms[t, 0].floor_kwh if change_kwh < 0.0 else 0.0
        for member in range(switches.first_of_mix[mix], switches.first_of_mix[mix + 1]):
            s = switches.by_mix[member]
            needs[0, s] = change_kwh - max(table.need_kwh[t, s], floor_kwh)  # negated, to take the most
    for c in range(len(switches.size)):
        best_successor(switches, c, (0.0, 0.0), False, sets_in_use(stage, t), needs[c % 2], needs[1 - c % 2])
    for s in range(needs.shape[1]):
        table.need_kwh[t - 1, s] = -needs[len(switches.size) % 2, s] / stage.hardware[0].retention


@leaf_kernel
def _expect(transition: Floats, before: Floats, result: Floats) -> None:
    """result = transition @ before. Three nodes are added in each pass, since memory is what takes the time."""
    last = len(before) - 1
    for node in range(len(result)):
        row = result[node]
        for k in range(len(row)):
            row[k] = 0.0
        for first in range(0, len(before), 3):
            one = np.float32(transition[node, first])
            two = np.float32(transition[node, first + 1] if first + 1 <= last else 0.0)
            three = np.float32(transition[node, first + 2] if first + 2 <= last else 0.0)
            if one + two + three > 0:
                after_one = before[first]
                after_two = before[min(first + 1, last)]
                after_three = before[min(first + 2, last)]
                for k in range(len(row)):
                    row[k] += one * after_one[k] + two * after_two[k] + three * after_three[k]


@leaf_kernel
def value_at(row: Floats, levels: Levels, stored_kwh: float) -> float:
    """One state's value, interpolated between its levels."""
    if levels.size == 1:
        return row[0]
    level = min(max((stored_kwh - levels.lowest_kwh) / levels.band_kwh, 0.0), levels.size - 1.0)
    below = min(int(level), levels.size - 2)
    return row[below] + (level - below) * (row[below + 1] - row[below])


class Reach(NamedTuple):
    """Where one step may take the battery and the tank, from an exact state."""

    idle_kwh: float  # what is in store if the battery does nothing
    least_kwh: float
    floor_kwh: float  # counts only if it discharges
    fuel_l: float
    spills: bool
    friction: float  # a tiny price on each kWh moved, which settles ties in favour of doing less


@leaf_kernel
def best_change(
    corners: Floats, first: int, stop: int, row: Floats, levels: Levels, reach: Reach
) -> tuple[float, float, float, float]:
    """The best point of one curve: (its value with the value to go, stored energy, its own value, fuel burnt)."""
    best = (-np.inf, 0.0, 0.0, 0.0)
    ceiling_kwh = max(levels.lowest_kwh + (levels.size - 1) * levels.band_kwh, reach.idle_kwh)
    for corner in range(first, stop):
        start = corner - 1 if corner > first else corner
        from_kwh = reach.idle_kwh + corners[start, CHANGE_KWH]
        to_kwh = reach.idle_kwh + corners[corner, CHANGE_KWH]
        if corner == first and reach.spills:
            from_kwh = to_kwh = min(to_kwh, ceiling_kwh)
        per_kwh = 1.0 / (to_kwh - from_kwh) if to_kwh > from_kwh else 0.0
        value_slope = (corners[corner, VALUE] - corners[start, VALUE]) * per_kwh
        fuel_slope = (corners[corner, FUEL_L] - corners[start, FUEL_L]) * per_kwh
        spare_l = reach.fuel_l - corners[start, FUEL_L]
        if spare_l < -SLACK:
            break

        floor_kwh = min(reach.floor_kwh, reach.idle_kwh) if corners[start, CHANGE_KWH] < 0.0 else 0.0
        low_kwh = max(from_kwh, reach.least_kwh, floor_kwh)
        high_kwh = min(to_kwh, ceiling_kwh)
        if fuel_slope > 0.0:
            high_kwh = min(high_kwh, from_kwh + max(spare_l, 0.0) / fuel_slope)
        if low_kwh > high_kwh + SLACK:
            continue
        stored_kwh = min(low_kwh, high_kwh)
        while True:  # both ends, and every level between them
            value = corners[start, VALUE] + value_slope * (stored_kwh - from_kwh)
            total = value + value_at(row, levels, stored_kwh) - reach.friction * abs(stored_kwh - reach.idle_kwh)
            if total > best[0]:
                best = (total, stored_kwh, value, corners[start, FUEL_L] + fuel_slope * (stored_kwh - from_kwh))
            if stored_kwh >= high_kwh:
                break
            level = math.floor((stored_kwh - levels.lowest_kwh) / levels.band_kwh + ON_LEVEL) + 1
            stored_kwh = min(levels.lowest_kwh + level * levels.band_kwh, high_kwh)
    return best


@leaf_kernel
def curve_stop(corners: Floats, first: int, count: int) -> int:
    """The row after the last corner of the curve that begins at `first`."""
    stop = first + 1
    while stop < count and corners[stop, JOINED]:
        stop += 1
    return stop
