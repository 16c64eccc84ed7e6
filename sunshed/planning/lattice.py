"""A stochastic dynamic programme for a few loads without storage.

In each step, futures that can carry the same mixes of load form one node. Counting how futures pass from node
to node gives a Markov chain, on which a decision knows the present node but not which future it is in:

    later(t, n, s) = sum over n' of P(n' | n) * best(t + 1, n', s)
    best(t, n, s)  = max over the states s' that n can carry of gain(s') - trips(s, s') + later(t, n, s')

s is every load's timer position. As in `exact`, the maximum is taken one load at a time.
"""

import numpy as np

from sunshed.models.arrays import Bools, Floats, Ints, Record, Records, kernel
from sunshed.models.protection import shed, switch
from sunshed.models.specs import Equipment
from sunshed.planning.states import SLACK, count_states, mix_totals, states_of

MOST_CELLS = 25_000  # states times mixes: four units with three-step timers


def fits(equipment: Equipment) -> bool:
    """Whether the plant is of the shape and size that the lattice takes."""
    if equipment.battery or equipment.genset or any(load.kind != "unit" for load in equipment.loads):
        return False
    return count_states(equipment.timers) * 2 ** len(equipment.loads) <= MOST_CELLS


def choose(
    timers: Records, position: Ints, supply_kw: Floats, sizes_kw: Floats, worth: Floats, trip_weight: float
) -> tuple[Bools, float]:
    """The request with the best expected value, and that value in worth times kW steps.

    `supply_kw` is futures by steps.
    """
    gain = sizes_kw * worth
    trip_cost = trip_weight * gain * timers["min_up_steps"]
    return _choose(timers, states_of(timers).mix, position, supply_kw, sizes_kw, gain, trip_cost)


@kernel
def _trips(timer: Record, position: int) -> bool:
    """Whether a stop here may be inside the minimum up-time. A ramped unit just at its first rest counts."""
    return position + 1 < timer.min_up_steps


@kernel
def _best_moves(timers: Records, trip_cost: Floats, value: Floats) -> None:
    """In place: from the value of being in each state, to the value of coming from it."""
    stride = 1
    for i, timer in enumerate(timers):
        block = stride * (timer.free_off + 1)
        for base in range(0, len(value), block):
            for s in range(base, base + stride):
                started, stopped = value[s], value[s + timer.first_off * stride]
                for p in range(timer.free_off):
                    best = value[np.uint64(s + (p + 1) * stride)]
                    if p == timer.free_on:
                        best = max(best, value[s + p * stride])
                    if p < timer.first_off:
                        best = max(best, stopped - trip_cost[i] * _trips(timer, p))
                    value[np.uint64(s + p * stride)] = best
                value[s + timer.free_off * stride] = max(value[s + timer.free_off * stride], started)
        stride = block


@kernel
def _choose(
    timers: Records, mix: Ints, position: Ints, supply_kw: Floats, sizes_kw: Floats, gain: Floats, trip_cost: Floats
) -> tuple[Bools, float]:
    power_kw, earned = mix_totals(timers, sizes_kw.reshape(1, -1))[0], mix_totals(timers, gain.reshape(1, -1))[0]
    levels_kw = np.unique(power_kw)
    nodes, (futures, steps) = len(levels_kw), supply_kw.shape
    node, next_node = np.zeros(futures, np.int64), np.zeros(futures, np.int64)
    best, value = np.zeros((nodes, len(mix))), np.zeros((nodes, len(mix)))
    passes = np.zeros((nodes, nodes))
    for t in range(steps - 1, -1, -1):
        passes[:] = 0.0
        for k in range(futures):
            node[k] = np.searchsorted(levels_kw, supply_kw[k, t] + SLACK, side="right") - 1
            passes[node[k], next_node[k]] += 1.0
        for n in range(nodes):
            members = passes[n].sum()
            if members == 0:
                continue
            row = value[n]
            for s in range(len(mix)):
                row[s] = earned[mix[s]] if power_kw[mix[s]] <= levels_kw[n] + SLACK else -np.inf
            for onward in range(nodes):
                chance = passes[n, onward] / members
                if chance > 0:
                    for s in range(len(mix)):
                        row[s] += chance * best[onward, s]
            if t:
                _best_moves(timers, trip_cost, row)
        best, value, node, next_node = value, best, next_node, node
    return _best_request(timers, position, sizes_kw, trip_cost, levels_kw, passes.sum(axis=1) / futures, best)


@kernel
def _best_request(
    timers: Records, position: Ints, sizes_kw: Floats, trip_cost: Floats,
    levels_kw: Floats, chance: Floats, value: Floats,
) -> tuple[Bools, float]:  # fmt: skip
    """Put every request through the plant's own protection, in each node that the first step may be in."""
    free = np.flatnonzero((position == timers.free_on) | (position == timers.free_off))
    on, wanted = position <= timers.free_on, position.copy()
    chosen, most = on.copy(), -np.inf
    for subset in range(1 << len(free)):
        for j, i in enumerate(free):
            on[i] = (subset >> j) & 1
        expected = 0.0
        for n in np.flatnonzero(chance):
            switch(timers, position, on, False, wanted)
            shed(timers, position, sizes_kw, levels_kw[n], wanted)
            state, stride, lost = 0, 1, 0.0
            for i, timer in enumerate(timers):
                state, stride = state + wanted[i] * stride, stride * (timer.free_off + 1)
                lost += trip_cost[i] * (_trips(timer, position[i]) and wanted[i] >= timer.first_off)
            expected += chance[n] * (value[n, state] - lost)
        if expected > most + SLACK:
            chosen, most = on.copy(), expected
    return chosen, most
