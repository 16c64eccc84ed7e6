"""The exact dynamic programme for an island with nothing but on/off loads.

The state is every load's timer position at once. Going backwards in time,

    best(t, s) = gain(t, s) + max over the states s' that may follow s of best(t + 1, s')

Loads switch independently, so that maximum is taken one load at a time. A night long enough to free every timer
splits the horizon. The value table would give the same plans; with one level for each state it is several times slower.
"""

import math

import numpy as np

from sunshed.models.arrays import Bools, Floats, Ints, Record, Records, index
from sunshed.models.kernels import kernel, leaf_kernel
from sunshed.models.timers import RAMP_SHARE, follow, is_running, rest_steps, resting_places, ring_size, ring_sizes
from sunshed.planning.dp.switches import NO_FLEET, switches_of
from sunshed.planning.dp.workspace import scratch
from sunshed.planning.problem import SLACK

BLOCK_STATES = 1300  # so many values fit the processor's first cache
SHORT_STRIDE = 16  # below this, a loop over one stride is too short to vectorise
SAME_VALUE = 1e-12


def count_states(timers: Records) -> int:
    return math.prod(ring_sizes(timers).tolist())


def longest_stretch(timers: Records, supply_kw: Floats, demand_kw: Floats) -> int:
    """The most steps that must be planned together. Times the states, it is the size of the table."""
    return max((stop - first for first, stop in lit_stretches(timers, supply_kw, demand_kw).tolist()), default=0)


def schedule(
    timers: Records, position: Ints, supply_kw: Floats, demand_kw: Floats, gain: Floats
) -> tuple[Bools, float]:
    """The best schedule, steps by loads, and its value."""
    stretches = lit_stretches(timers, supply_kw, demand_kw)
    if not len(stretches):
        return np.zeros(demand_kw.shape, dtype=bool), 0.0
    mix = switches_of(timers, NO_FLEET).mix.view(index)
    best = scratch((int(np.diff(stretches).max()), len(mix)), np.float64)
    return _schedule(timers, mix, position, stretches, supply_kw, demand_kw, gain, best)


@kernel
def mix_totals(timers: Records, per_load: Floats) -> Floats:
    """totals[t, m] = the sum over loads of their power share in mix m times per_load[t]."""
    mixes = 1
    for timer in timers:
        mixes *= 3 if timer.ramp else 2
    totals = np.empty((len(per_load), mixes))
    for t in range(len(per_load)):
        totals[t, 0] = 0.0
        done = 1
        for i in range(len(timers)):
            levels = 3 if timers[i].ramp else 2
            for level in range(1, levels):
                part = per_load[t, i] * level / (levels - 1)
                for m in range(done):
                    totals[t, level * done + m] = totals[t, m] + part
            done *= levels
    return totals


@kernel
def lit_stretches(timers: Records, supply_kw: Floats, demand_kw: Floats) -> Ints:
    """Rows (first, stop) of the stretches that can be planned apart. Between them no load can run.

    A stretch takes in the first dark step after it, which forces every load off.
    """
    steps = len(supply_kw)
    longest_rest = 1
    for timer in timers:
        longest_rest = max(longest_rest, rest_steps(timer))
    stretches = np.empty((steps, 2), np.int64)
    found = 0
    last_lit = 0
    for t in range(steps):
        for i in range(len(timers)):
            if demand_kw[t, i] * (RAMP_SHARE if timers[i].ramp else 1.0) <= supply_kw[t] + SLACK:
                if found == 0 or t - last_lit > longest_rest:
                    stretches[found, 0] = t
                    found += 1
                stretches[found - 1, 1] = min(t + 2, steps)
                last_lit = t
                break
    return stretches[:found]


@leaf_kernel
def _best_successor(timer: Record, source: Floats, result: Floats, stride: int) -> None:
    """result[.., p, ..] = the most of source over the positions that may follow p, for one load."""
    step = index(stride)
    size = index(len(source))
    ring = index(ring_size(timer)) * step
    on_place, off_place = resting_places(timer)
    on_at = index(on_place) * step
    off_at = index(off_place) * step
    if stride < SHORT_STRIDE:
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
    states = len(mix)
    block = 1
    inner_loads = 0
    while inner_loads < len(timers) and (block == 1 or block * ring_size(timers[inner_loads]) <= BLOCK_STATES):
        block *= ring_size(timers[inner_loads])
        inner_loads += 1
    later = np.zeros(states)
    spare = np.empty(states)
    block_result = np.empty(block)
    block_source = np.empty(block)
    power_kw = mix_totals(timers, demand_kw)
    earned = mix_totals(timers, gain)
    for t in range(len(supply_kw) - 1, -1, -1):
        here = earned[t]
        for m in range(len(here)):
            if power_kw[t, m] > supply_kw[t] + SLACK:
                here[m] = -np.inf
        for base in range(0, states, block):
            row = best[t, base : base + block]
            after = later[base : base + block]
            mixes = mix[base : base + block]
            if here[mixes[block - 1]] == -np.inf:  # too much load even with the block's own loads off
                for s in range(block):
                    row[s] = after[s] = -np.inf
                continue
            for s in range(block):
                row[s] = after[s] + here[mixes[s]]
            stride = 1
            for i in range(inner_loads):
                result = block_result if i < inner_loads - 1 else after
                _best_successor(timers[i], block_source if i else row, result, stride)
                block_result, block_source = block_source, block_result
                stride *= ring_size(timers[i])
        stride = block
        for i in range(inner_loads, len(timers)):
            _best_successor(timers[i], later, spare, stride)
            later, spare = spare, later
            stride *= ring_size(timers[i])


@kernel
def _step_forward(timers: Records, best: Floats, position: Ints) -> float:
    """Move `position` to its best successor. Of equals, the one that switches fewest early loads wins."""
    jumps = np.empty(len(timers), np.int64)
    unswitched = 0
    stride = 1
    free = 0
    for i in range(len(timers)):
        is_on = is_running(timers[i], position[i])
        stay = follow(timers[i], position[i], is_on)
        move = follow(timers[i], position[i], not is_on)
        unswitched += stay * stride
        if move != stay:
            jumps[free] = (move - stay) * stride
            free += 1
        stride *= ring_size(timers[i])
    chosen = unswitched
    for subset in range(1, 1 << free):
        other = unswitched
        for k in range(free):
            other += jumps[k] * ((subset >> k) & 1)
        if best[other] > best[chosen] + SAME_VALUE:
            chosen = other
    value = best[chosen]
    for i in range(len(timers)):
        position[i] = chosen % ring_size(timers[i])
        chosen //= ring_size(timers[i])
    return value


@kernel
def _schedule(
    timers: Records,
    mix: Ints,
    position: Ints,
    stretches: Ints,
    supply_kw: Floats,
    demand_kw: Floats,
    gain: Floats,
    best: Floats,
) -> tuple[Bools, float]:
    on = np.zeros(demand_kw.shape, np.bool_)
    position = position.copy()
    value = 0.0
    done = 0
    for first, stop in stretches:
        for _ in range(done, first):
            for i in range(len(timers)):
                position[i] = follow(timers[i], position[i], False)
        _look_back(timers, mix, supply_kw[first:stop], demand_kw[first:stop], gain[first:stop], best)
        for t in range(first, stop):
            to_go = _step_forward(timers, best[t - first], position)
            value += to_go if t == first else 0.0
            for i in range(len(timers)):
                on[t, i] = is_running(timers[i], position[i])
        done = stop
    return on, value
