"""A stochastic dynamic programme for a few loads without storage.

In each step, futures that can carry the same mixes of load form one node. Counting how futures pass from node
to node gives a Markov chain, on which a decision knows the present node but not which future it is in:

    later(t, n, s) = sum over n' of P(n' | n) * best(t + 1, n', s)
    best(t, n, s)  = max over the states s' that n can carry of gain(s') - trips(s, s') + later(t, n, s')

s is every load's timer position. As in `exact`, the maximum is taken one load at a time.
"""

import math

import numpy as np

from sunshed.models.arrays import Bools, Floats, Ints, Record, Records
from sunshed.models.kernels import kernel
from sunshed.models.protection import shed, switch
from sunshed.models.specs import Equipment
from sunshed.planning.dp.states import SLACK, count_states, mix_totals, states_of

MOST_CELLS = 150_000  # states times mixes times the longest cycle: four units with three-step timers


def fits(equipment: Equipment) -> bool:
    """Whether the plant is of the shape and size that the lattice takes."""
    if equipment.battery or equipment.genset or any(load.kind != "unit" for load in equipment.loads):
        return False
    timers = equipment.timers
    mixes = math.prod((2 + timers["ramp"]).tolist())
    return count_states(timers) * mixes * int(timers["free_off"].max() + 1) <= MOST_CELLS


def choose(
    timers: Records, position: Ints, supply_kw: Floats, sizes_kw: Floats, worth: Floats, trip_weight: float
) -> tuple[Bools, float]:
    """The request with the best expected value, and that value in worth times kW steps.

    `supply_kw` is futures by steps.
    """
    gain, mix = sizes_kw * worth, states_of(timers).mix
    trip_cost = trip_weight * gain * timers["min_up_steps"]
    power_kw, earned = mix_totals(timers, np.array([sizes_kw, gain]))
    levels_kw = np.unique(power_kw)
    node = np.searchsorted(levels_kw, supply_kw + SLACK, side="right") - 1
    value = _look_back(timers, trip_cost, earned[mix], np.searchsorted(levels_kw, power_kw)[mix], node, len(levels_kw))
    chance = np.bincount(node[:, 0], minlength=len(levels_kw)) / len(node)
    free = np.flatnonzero((position == timers["free_on"]) | (position == timers["free_off"]))
    on = position <= timers["free_on"]
    return on, _best_request(timers, position, sizes_kw, trip_cost, levels_kw, chance, value, free, on)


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
def _look_back(timers: Records, trip_cost: Floats, gain: Floats, least_node: Ints, node: Ints, nodes: int) -> Floats:
    """The value of being in each state in the first step, nodes by states. `node` is futures by steps."""
    (futures, steps), states = node.shape, len(gain)
    best, value = np.zeros((nodes, states)), np.zeros((nodes, states))
    for t in range(steps - 1, -1, -1):
        passes, members = np.zeros((nodes, nodes)), np.zeros(nodes)
        for k in range(futures):
            passes[node[k, t], node[k, min(t + 1, steps - 1)]] += 1.0
            members[node[k, t]] += 1.0
        for n in range(nodes):
            if members[n] == 0:
                continue
            row = value[n]
            for s in range(states):
                row[s] = gain[s] if least_node[s] <= n else -np.inf
            for onward in range(nodes):
                chance, later = passes[n, onward] / members[n], best[onward]
                for s in range(states if chance > 0 else 0):
                    row[s] += chance * later[s]
            if t > 0:
                _best_moves(timers, trip_cost, row)
        best, value = value, best
    return best


@kernel
def _best_request(
    timers: Records, position: Ints, sizes_kw: Floats, trip_cost: Floats,
    levels_kw: Floats, chance: Floats, value: Floats, free: Ints, on: Bools,
) -> float:  # fmt: skip
    """Put every request through the plant's own protection, in each node that the first step may be in.

    Leaves the best in `on`, and returns its value.
    """
    wanted, chosen, most = position.copy(), 0, -np.inf
    for subset in range(1 << len(free)):
        for j, i in enumerate(free):
            on[i] = (subset >> j) & 1
        expected = 0.0
        for n in range(len(chance)):
            if chance[n] == 0:
                continue
            switch(timers, position, on, False, wanted)
            shed(timers, position, sizes_kw, levels_kw[n], wanted)
            state, stride, lost = 0, 1, 0.0
            for i, timer in enumerate(timers):
                state, stride = state + wanted[i] * stride, stride * (timer.free_off + 1)
                lost += trip_cost[i] * (_trips(timer, position[i]) and wanted[i] >= timer.first_off)
            expected += chance[n] * (value[n, state] - lost)
        if expected > most + SLACK:
            chosen, most = subset, expected
    for j, i in enumerate(free):
        on[i] = (chosen >> j) & 1
    return most
