"""The exact dynamic programme for an island without storage.

The state is every load's timer position at once. Going backwards in time,

    best(t, s) = gain(t, s) + max over the states s' that may follow s of best(t + 1, s')

Loads switch independently, so that maximum is taken one load at a time: N passes over the states instead
of up to 2^N successors for each. A night long enough to free every timer splits the horizon.
"""

import numpy as np

from sunshed.models.arrays import Bools, Floats, Ints, Record, Records, kernel
from sunshed.models.timers import follow
from sunshed.planning.states import SLACK, mix_totals


@kernel
def lit_stretches(timers: Records, supply_kw: Floats, demand_kw: Floats) -> Ints:
    """Rows (first, stop) of the stretches that can be planned apart. Between them no load can run.

    A stretch takes in the first dark step after it, which forces every load off.
    """
    steps, reset = len(supply_kw), 1
    for timer in timers:
        reset = max(reset, timer.free_off - timer.first_off + 1)
    stretches = np.empty((steps, 2), np.int64)
    found, last_lit = 0, 0
    for t in range(steps):
        for i in range(len(timers)):
            if demand_kw[t, i] * (0.5 if timers[i].ramp else 1.0) <= supply_kw[t] + SLACK:
                if found == 0 or t - last_lit > reset:
                    stretches[found, 0] = t
                    found += 1
                stretches[found - 1, 1], last_lit = min(t + 2, steps), t
                break
    return stretches[:found]


@kernel
def _best_successor(timer: Record, source: Floats, result: Floats, stride: int) -> None:
    """result[.., p, ..] = the most of source over the positions that may follow p, for one load."""
    free_on, free_off = timer.free_on, timer.free_off
    block = stride * (free_off + 1)
    # Moving on one place is a shift of the whole table. The two resting places are then mended.
    ahead, behind = source[stride:], result[: len(source) - stride]
    for s in range(len(ahead)):
        behind[s] = ahead[s]
    if stride < 8:
        for k in range(stride):
            for base in range(k, len(source), block):
                on, off = np.uint64(base + free_on * stride), np.uint64(base + free_off * stride)
                result[on] = max(source[on], result[on])
                result[off] = max(source[off], source[np.uint64(base)])
        return
    for base in range(0, len(source), block):
        on, off, start = (
            np.uint64(base + free_on * stride),
            np.uint64(base + free_off * stride),
            np.uint64(base),
        )
        for j in range(np.uint64(stride)):
            result[on + j] = max(source[on + j], result[on + j])
        for j in range(np.uint64(stride)):
            result[off + j] = max(source[off + j], source[start + j])


@kernel
def _look_back(timers: Records, mix: Ints, supply_kw: Floats, demand_kw: Floats, gain: Floats, best: Floats) -> None:
    """Fill best[t, s] for one stretch."""
    states = len(mix)
    later, spare = np.zeros(states), np.empty(states)
    power_kw, earned = mix_totals(timers, demand_kw), mix_totals(timers, gain)
    for t in range(len(supply_kw) - 1, -1, -1):
        here, row = earned[t], best[t]
        for m in range(len(here)):
            if power_kw[t, m] > supply_kw[t] + SLACK:
                here[m] = -np.inf
        for s in range(states):
            row[s] = later[s] + here[np.uint64(mix[s])]
        stride = 1
        for i in range(len(timers)):
            _best_successor(timers[i], later if i else row, spare, stride)
            later, spare = spare, later
            stride *= timers[i].free_off + 1


@kernel
def _step_forward(timers: Records, best: Floats, position: Ints) -> float:
    """Move `position` to its best successor. Of equals, the one that switches fewest early loads wins."""
    jumps = np.empty(len(timers), np.int64)
    state, stride, free = 0, 1, 0
    for i in range(len(timers)):
        is_on = position[i] <= timers[i].free_on
        stay, move = follow(timers[i], position[i], is_on), follow(timers[i], position[i], not is_on)
        state += stay * stride
        if move != stay:
            jumps[free] = (move - stay) * stride
            free += 1
        stride *= timers[i].free_off + 1
    chosen = state
    for subset in range(1, 1 << free):
        other = state
        for k in range(free):
            other += jumps[k] * ((subset >> k) & 1)
        if best[other] > best[chosen] + 1e-12:
            chosen = other
    value = best[chosen]
    for i in range(len(timers)):
        position[i] = chosen % (timers[i].free_off + 1)
        chosen //= timers[i].free_off + 1
    return value


@kernel
def schedule(
    timers: Records,
    mix: Ints,
    position: Ints,
    supply_kw: Floats,
    demand_kw: Floats,
    gain: Floats,
    best: Floats,
) -> tuple[Bools, float]:
    """The best schedule and its value. `best` is room to work in: the longest stretch by the states."""
    on = np.zeros(demand_kw.shape, np.bool_)
    position = position.copy()
    value, t = 0.0, 0
    for first, stop in lit_stretches(timers, supply_kw, demand_kw):
        for _ in range(t, first):
            for i in range(len(timers)):
                position[i] = follow(timers[i], position[i], False)
        _look_back(timers, mix, supply_kw[first:stop], demand_kw[first:stop], gain[first:stop], best)
        for t in range(first, stop):
            to_go = _step_forward(timers, best[t - first], position)
            value += to_go if t == first else 0.0
            for i in range(len(timers)):
                on[t, i] = position[i] <= timers[i].free_on
        t = stop
    return on, value
