"""The exact dynamic programme for an island without storage.

The state is every load's timer position at once. Going backwards in time,

    best(t, s) = gain(t, s) + max over the states s' that may follow s of best(t + 1, s')

Loads switch independently, so that maximum is taken one load at a time: N passes over the states instead
of up to 2^N successors for each. A night long enough to free every timer splits the horizon.
"""

import numpy as np

from sunshed.models.arrays import Bools, Floats, Ints, Record, Records, index
from sunshed.models.kernels import kernel
from sunshed.models.timers import follow
from sunshed.planning.dp.states import SLACK, mix_totals

BLOCK_STATES = 1300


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
    step, size = index(stride), index(len(source))
    ring, on_at, off_at = index(timer.free_off + 1) * step, index(timer.free_on) * step, index(timer.free_off) * step
    if stride < 16:
        # Moving on one place is a shift of the whole table. The two resting places are then mended.
        for s in range(size - step):
            result[s] = source[s + step]
        for k in range(step):
            for base in range(k, size, ring):
                result[base + on_at] = max(source[base + on_at], result[base + on_at])
                result[base + off_at] = max(source[base + off_at], source[base])
        return
    for base in range(index(0), size, ring):
        for here in range(base, base + ring, step):
            moved = base if here == base + off_at else here + step
            rested = here if here - base == on_at or here - base == off_at else moved
            for k in range(step):
                result[here + k] = max(source[moved + k], source[rested + k])


@kernel
def _look_back(timers: Records, mix: Ints, supply_kw: Floats, demand_kw: Floats, gain: Floats, best: Floats) -> None:
    """Fill best[t, s] for one stretch. The first few loads are taken in blocks that fit the processor's cache."""
    states, block, inner = len(mix), 1, 0
    while inner < len(timers) and block * (timers[inner].free_off + 1) <= max(BLOCK_STATES, timers[0].free_off + 1):
        block, inner = block * (timers[inner].free_off + 1), inner + 1
    later, spare, part, other = np.zeros(states), np.empty(states), np.empty(block), np.empty(block)
    power_kw, earned = mix_totals(timers, demand_kw), mix_totals(timers, gain)
    for t in range(len(supply_kw) - 1, -1, -1):
        here = earned[t]
        for m in range(len(here)):
            if power_kw[t, m] > supply_kw[t] + SLACK:
                here[m] = -np.inf
        for base in range(0, states, block):
            row, after, mixes = best[t, base : base + block], later[base : base + block], mix[base : base + block]
            if here[mixes[block - 1]] == -np.inf:  # too much load even with the block's own loads off
                for s in range(block):
                    row[s] = after[s] = -np.inf
                continue
            for s in range(block):
                row[s] = after[s] + here[mixes[s]]
            stride = 1
            for i in range(inner):
                _best_successor(timers[i], other if i else row, part if i < inner - 1 else after, stride)
                part, other, stride = other, part, stride * (timers[i].free_off + 1)
        stride = block
        for i in range(inner, len(timers)):
            _best_successor(timers[i], later, spare, stride)
            later, spare, stride = spare, later, stride * (timers[i].free_off + 1)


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
