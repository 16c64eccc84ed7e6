"""Which loads stay when supply falls short."""

import numpy as np

from sunshed.models.arrays import Bools, Floats, Ints, Record, Records
from sunshed.models.dispatch import TOLERANCE_KW
from sunshed.models.kernels import kernel
from sunshed.models.timers import follow, power_share

KNAPSACK_NODES = 4096  # proves the best choice among 12 loads of one priority; beyond, the best found stands

# What became of a load in a step.
QUIET, STARTED, RAMP_CUT, TRIPPED = 0, 1, 2, 3


@kernel
def trip_cost_kwh(timer: Record, demand_kw: float, step_hours: float) -> float:
    """A trip costs the load's demand over its minimum up-time. `demand_kw` is the mean over that time."""
    return demand_kw * timer.min_up_steps * step_hours


@kernel
def order_by(keys: Floats) -> Ints:
    """Indices from the largest key to the smallest, ties in their given order (a Shell sort)."""
    order = np.arange(len(keys))
    gap = len(keys) // 2
    while gap > 0:
        for end in range(gap, len(keys)):
            item, place = order[end], end
            while place >= gap and (keys[order[place - gap]], item) < (keys[item], order[place - gap]):
                order[place] = order[place - gap]
                place -= gap
            order[place] = item
        gap = 1 if gap == 2 else gap * 5 // 11
    return order


@kernel
def _knapsack(items: Ints, power_kw: Floats, value: Floats, room_kw: float, keep: Bools) -> float:
    """Mark the most valuable subset of `items` that fits, by depth-first search. Returns the room left."""
    count = len(items)
    taken = np.zeros(count, np.bool_)
    rest = np.zeros(count + 1)
    for k in range(count - 1, -1, -1):
        rest[k] = rest[k + 1] + value[items[k]]
    best, left_kw, total, k = -1.0, room_kw, 0.0, 0
    for _ in range(max(KNAPSACK_NODES * 12 // max(count, 12), 8)):
        while k < count and total + rest[k] > best:
            taken[k] = power_kw[items[k]] <= room_kw + TOLERANCE_KW / 2
            if taken[k]:
                room_kw -= power_kw[items[k]]
                total += value[items[k]]
            k += 1
        if k == count and total > best + 1e-12:
            best, left_kw = total, room_kw
            for j in range(count):
                keep[items[j]] = taken[j]
        k -= 1
        while k >= 0 and not taken[k]:
            k -= 1
        if k < 0:
            break
        taken[k] = False
        room_kw += power_kw[items[k]]
        total -= value[items[k]]
        k += 1
    return left_kw


@kernel
def admit(power_kw: Floats, value: Floats, rank: Floats, room_kw: float) -> Bools:
    """Fill the room rank by rank, highest first, each with its most valuable subset that fits.

    Items of negative rank take no part.
    """
    keep = np.zeros(len(rank), np.bool_)
    items = order_by(rank + value / (2.0 * value.max() + 1.0))
    first = 0
    while first < len(items) and rank[items[first]] >= 0:
        last = first
        while last < len(items) and rank[items[last]] == rank[items[first]]:
            last += 1
        room_kw = _knapsack(items[first:last], power_kw, value, room_kw, keep)
        first = last
    return keep


@kernel
def switch(timers: Records, position: Ints, wish_on: Bools, grid_up: bool, wanted: Ints) -> None:
    """Fill `wanted` with the position that each load's timers let it take next."""
    for i in range(len(timers)):
        wanted[i] = follow(timers[i], position[i], wish_on[i] or (grid_up and timers[i].on_with_grid > 0))


@kernel
def shed(timers: Records, position: Ints, demand_kw: Floats, room_kw: float, wanted: Ints) -> None:
    """Change `wanted` so that the load fits the room.

    Higher priorities are kept first. Within one, loads that may not stop come before the others, and each
    group loses as little as it can, trip costs included. A ramped unit that is free to stop ramps down
    if half its power fits. A refused start leaves the load off and free.
    """
    count = len(timers)
    total_kw = 0.0
    for i in range(count):
        total_kw += power_share(timers[i], wanted[i]) * demand_kw[i]
    if total_kw <= room_kw + TOLERANCE_KW:
        return

    # Item i is load i; item count + i is the upper half of a ramped unit that could ramp down instead.
    power_kw, value, rank = np.zeros(2 * count), np.zeros(2 * count), np.full(2 * count, -1.0)
    for i in range(count):
        timer = timers[i]
        if wanted[i] >= timer.first_off:
            continue
        bound = position[i] < timer.first_off and (position[i] < timer.free_on or timer.ramp > 0)
        power_kw[i] = power_share(timer, wanted[i]) * demand_kw[i]
        if timer.ramp and position[i] == wanted[i]:
            power_kw[i] /= 2
            power_kw[count + i], value[count + i], rank[count + i] = power_kw[i], power_kw[i], 2 * timer.tier
        value[i] = power_kw[i] + (trip_cost_kwh(timer, demand_kw[i], 1.0) if bound else 0.0)
        rank[i] = 2 * timer.tier + bound

    keep = admit(power_kw, value, rank, room_kw)
    for i in range(count):
        if rank[i] >= 0 and not keep[i]:
            wanted[i] = position[i] if position[i] == timers[i].free_off else timers[i].first_off
        elif rank[count + i] >= 0 and not keep[count + i]:
            wanted[i] += 1


@kernel
def settle(
    timers: Records,
    position: Ints,
    run_steps: Ints,
    wanted: Ints,
    demand_kw: Floats,
    drawn_kw: Floats,
    event: Ints,
) -> float:
    """Move the loads to `wanted`, noting what each draws and what became of it. Returns the total load."""
    total_kw = 0.0
    for i in range(len(timers)):
        timer = timers[i]
        was_on, is_on = position[i] < timer.first_off, wanted[i] < timer.first_off
        event[i] = STARTED if is_on and not was_on else QUIET
        if was_on and not is_on:
            if run_steps[i] < timer.min_up_steps:
                event[i] = TRIPPED
            elif position[i] < timer.first_off - 1:
                event[i] = RAMP_CUT
        run_steps[i] = run_steps[i] + 1 if is_on else 0
        position[i] = wanted[i]
        drawn_kw[i] = power_share(timer, wanted[i]) * demand_kw[i]
        total_kw += drawn_kw[i]
    return total_kw
