"""The search forwards through a value table, with exact stored energy and fuel, so that every plan is feasible.

A *label* is a partial plan. In each step one is kept for each timer state and band of energy, of fuel and of
any counter, and of those the most promising by the table.
"""

import math
from typing import NamedTuple

import numpy as np

from sunshed.models.arrays import Floats, Ints
from sunshed.models.battery import idle_kwh, power_for_change_kw
from sunshed.models.kernels import kernel, leaf_kernel
from sunshed.planning.dp.counters import FORBIDDEN, NO_COUNTERS, Counters, count_step, row_at
from sunshed.planning.dp.merit_order import SETS
from sunshed.planning.dp.stage import Room, Stage, fill_corners, sets_in_use
from sunshed.planning.dp.switches import Switches, successors
from sunshed.planning.dp.value_table import ON_LEVEL, Reach, Table, best_change, curve_stop

ENERGY_BANDS = 64  # or one for each of the table's levels, if it has more
FUEL_BANDS = 64
BISECTIONS = 30

# The columns of a label. SHADOW is what it has paid in shadow prices of fuel, which VALUE leaves out.
# The amounts of any counters follow them.
MERIT, VALUE, SHADOW, STORED_KWH, FUEL_L, STATE, RUNNING, BURNT_L, PARENT = range(9)
LABEL_COLUMNS = 9


class Start(NamedTuple):
    state: int
    stored_kwh: float
    fuel_l: float


class Path(NamedTuple):
    """The best plan found, with an entry for each step."""

    states: Ints
    sets: Ints
    battery_kw: Floats
    fuel_l: Floats  # burnt in the step
    value: float  # -inf if there is none
    bound: float  # on every plan, if the table rounds up


def search(
    stage: Stage,
    switches: Switches,
    table: Table,
    room: Room,
    start: Start,
    end_curve: Floats,
    width: int,
    counters: Counters = NO_COUNTERS,
) -> Path:
    """`end_curve` has rows of (kWh, value) for the energy left at the horizon."""
    steps = len(stage.terms)
    path = Path(np.zeros(steps, np.int64), np.zeros(steps, np.int64), np.zeros(steps), np.zeros(steps), -np.inf, np.inf)
    value, bound = _search(stage, switches, table, room, start, end_curve, width, counters, path)
    return path._replace(value=value, bound=bound)


@kernel
def _search(
    stage: Stage,
    switches: Switches,
    table: Table,
    room: Room,
    start: Start,
    end_curve: Floats,
    width: int,
    counters: Counters,
    path: Path,
) -> tuple[float, float]:
    """Fill in the path's arrays, and return its value and the bound."""
    steps = len(stage.terms)
    curves = 2 * (int(stage.hardware[0].count) + 1)
    columns = LABEL_COLUMNS + len(counters.specs)
    labels = np.zeros((steps + 1, width, columns))
    for c in range(len(counters.specs)):
        labels[0, 0, LABEL_COLUMNS + c] = counters.specs[c].first
    labels[0, 0, STATE] = start.state
    labels[0, 0, STORED_KWH] = start.stored_kwh
    labels[0, 0, FUEL_L] = start.fuel_l
    capacity = min(width * switches.max_moves * curves, 64 * width + 4096)
    offers = np.empty((capacity + 1, columns))
    cells = np.empty(capacity, np.int64)
    slots = np.full(1 << (2 + int(math.log2(capacity))), -1)
    following = np.empty(switches.max_moves, np.int64)
    costs = np.empty(switches.max_moves)
    row = np.empty(table.levels.size, np.float32)
    alive = 1
    bound = np.inf
    for t in range(steps):
        fill_corners(stage, switches, t, 0, room)
        offered = _extend(
            stage, switches, table, counters, room, t, labels[t, :alive], offers, cells, slots, following, costs, row
        )
        if offered == 0:
            return -np.inf, np.inf
        if t == 0 and table.levels.round_up:
            bound = _bound(table, offers[:offered])
        if t == steps - 1:
            for j in range(offered):
                offers[j, MERIT] = offers[j, VALUE] + _end_value(end_curve, offers[j, STORED_KWH])
                if len(counters.specs):
                    offers[j, MERIT] += _end_value(counters.end_curve, offers[j, LABEL_COLUMNS])
        alive = _keep_best(offers[:offered], labels[t + 1])
    _trace_back(stage, labels, path)
    return labels[steps, 0, MERIT], bound


@leaf_kernel
def _extend(
    stage: Stage,
    switches: Switches,
    table: Table,
    counters: Counters,
    room: Room,
    t: int,
    labels: Floats,
    offers: Floats,
    cells: Ints,
    slots: Ints,
    following: Ints,
    costs: Floats,
    counted_row: np.ndarray,
) -> int:
    """Take every label through step t in every way, keeping the best offer of each cell. Returns their count.

    `slots` is a hash table from a cell to its offer. Should `offers` fill up, no new cell is opened.
    """
    hardware = stage.hardware[0]
    terms = stage.terms[t, 0]
    levels = table.levels
    bands = max(ENERGY_BANDS, levels.size)
    per_kwh = bands / (levels.band_kwh * levels.size)
    per_litre = FUEL_BANDS / (labels[0, FUEL_L] + hardware.rating_kw * hardware.step_hours + 1e-9)
    mask = len(slots) - 1
    amounts = offers[-1, LABEL_COLUMNS:]  # the last offer is never used
    offered = 0
    for j in range(len(labels)):
        label = labels[j]
        after_idle_kwh = idle_kwh(hardware, label[STORED_KWH])
        moves = successors(switches, int(label[STATE]), table.unit_cost, False, sets_in_use(stage, t), following, costs)
        for move in range(moves):
            s = following[move]
            if table.need_kwh[t, s] == np.inf:
                continue
            mix = switches.mix[s]
            if not room.counts[mix]:
                continue
            corners = room.corners[mix]
            before = label[VALUE] - costs[move] * terms.discount
            row = table.values[t, 0, s]
            counted_cell = 0
            if len(counters.specs):
                cost = _count(counters, t, s, mix, label, amounts)
                if cost >= FORBIDDEN / 2:
                    continue
                before -= cost
                counted_cell = row_at(counters, t, amounts, row, counted_row)
                row = counted_row
            reach = Reach(after_idle_kwh, table.need_kwh[t, s], terms.floor_kwh, label[FUEL_L], stage.spills, 0.0)
            first = 0
            while first < room.counts[mix]:
                stop = curve_stop(corners, first, room.counts[mix])
                total, stored_kwh, value, burnt_l = best_change(corners, first, stop, row, levels, reach)
                sets = corners[first, SETS]
                first = stop
                if total == -np.inf:
                    continue
                merit = before - label[SHADOW] + total
                fuel_l = label[FUEL_L] - burnt_l
                fuel_band = int(min(fuel_l * per_litre, 1023.0)) if fuel_l < np.inf else 0
                cell = ((s * (bands + 1) + int((stored_kwh - levels.lowest_kwh) * per_kwh)) << 10) + fuel_band
                cell = cell * counters.cells + counted_cell
                slot = (cell * 2654435761 >> 9) & mask
                while slots[slot] >= 0 and cells[slots[slot]] != cell:
                    slot = (slot + 1) & mask
                if slots[slot] < 0:
                    if offered == len(cells):
                        continue
                    slots[slot] = offered
                    cells[offered] = cell
                    offered += 1
                elif merit <= offers[slots[slot], MERIT]:
                    continue
                offer = offers[slots[slot]]
                offer[MERIT] = merit
                offer[VALUE] = before + value + terms.fuel_shadow * burnt_l
                offer[SHADOW] = label[SHADOW] + terms.fuel_shadow * burnt_l
                offer[STORED_KWH] = stored_kwh
                offer[FUEL_L] = hardware.tank_l if terms.refill and fuel_l < np.inf else max(fuel_l, 0.0)
                offer[STATE] = s
                offer[RUNNING] = sets
                offer[BURNT_L] = burnt_l
                offer[PARENT] = j
                for c in range(len(amounts)):
                    offer[LABEL_COLUMNS + c] = amounts[c]
    for k in range(offered):
        slot = (cells[k] * 2654435761 >> 9) & mask
        while slots[slot] != k:
            slot = (slot + 1) & mask
        slots[slot] = -1
    return offered


@leaf_kernel
def _count(counters: Counters, t: int, state: int, mix: int, label: Floats, amounts: Floats) -> float:
    """Fill in the counters' amounts after a step into a state. Returns what that costs."""
    total = -counters.mix_value[t, mix]
    for c in range(len(amounts)):
        change = counters.change[t, mix, c] - counters.starts[state, c]
        amounts[c], cost = count_step(counters, t, c, label[LABEL_COLUMNS + c], change)
        total += cost
    return total


@leaf_kernel
def _bound(table: Table, offers: Floats) -> float:
    """The most that any first step leads to, with its energy rounded up as the table's is."""
    levels = table.levels
    bound = -np.inf
    for offer in offers:
        level = math.ceil((offer[STORED_KWH] - levels.lowest_kwh) / levels.band_kwh - ON_LEVEL)
        bound = max(bound, offer[VALUE] + table.values[0, 0, int(offer[STATE]), min(max(level, 0), levels.size - 1)])
    return bound + table.offsets[0]


@leaf_kernel
def _end_value(curve: Floats, stored_kwh: float) -> float:
    row = 1
    while row < len(curve) - 1 and curve[row, 0] < stored_kwh:
        row += 1
    slope = (curve[row, 1] - curve[row - 1, 1]) / (curve[row, 0] - curve[row - 1, 0])
    return curve[row - 1, 1] + slope * (stored_kwh - curve[row - 1, 0])


@leaf_kernel
def _keep_best(offers: Floats, labels: Floats) -> int:
    """Copy the offers of highest merit, the very best first, and return how many.

    The cut is found by bisection, which needs no sorted copy and stops as soon as the beam is nearly full.
    """
    champion = 0
    low = np.inf
    for j in range(len(offers)):
        champion = j if offers[j, MERIT] > offers[champion, MERIT] else champion
        low = min(low, offers[j, MERIT])
    high = offers[champion, MERIT]
    for _ in range(BISECTIONS if len(offers) > len(labels) else 0):
        middle = (low + high) / 2
        above = 0
        for j in range(len(offers)):
            above += offers[j, MERIT] >= middle
        if above < 0.8 * len(labels):
            high = middle
            continue
        low = middle
        if above <= len(labels):
            break
    kept = 0
    for turn in range(len(offers)):
        j = (champion + turn) % len(offers)
        if offers[j, MERIT] >= low and kept < len(labels):
            for column in range(offers.shape[1]):
                labels[kept, column] = offers[j, column]
            kept += 1
    return kept


@leaf_kernel
def _trace_back(stage: Stage, labels: Floats, path: Path) -> None:
    hardware = stage.hardware[0]
    j = 0
    for t in range(len(stage.terms) - 1, -1, -1):
        label = labels[t + 1, j]
        j = int(label[PARENT])
        path.states[t] = label[STATE]
        path.sets[t] = label[RUNNING]
        path.fuel_l[t] = label[BURNT_L]
        change_kwh = label[STORED_KWH] - idle_kwh(hardware, labels[t, j, STORED_KWH])
        path.battery_kw[t] = power_for_change_kw(hardware, change_kwh, hardware.step_hours)
