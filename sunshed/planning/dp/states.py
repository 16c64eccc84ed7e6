"""The joint timer state of several loads, numbered so that the first load's position varies fastest.

A *mix* is the set of power levels (off, half, full) of all loads. Many states share one, so power and gain
are worked out once for each mix.
"""

import math
from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np

from sunshed.models.arrays import Bools, Floats, Ints, Records, index
from sunshed.models.kernels import kernel
from sunshed.models.timers import TIMER, follow, power_share

SLACK = 1e-9  # kW or kWh that a solver forgives: well inside what the plant does


def count_states(timers: Records) -> int:
    return math.prod((timers["free_off"] + 1).tolist())


@dataclass(frozen=True)
class States:
    """The states of some loads, and the moves between them."""

    timers: Records

    @cached_property
    def sizes(self) -> Ints:
        return self.timers["free_off"] + 1

    @cached_property
    def strides(self) -> Ints:
        return np.cumprod(self.sizes) // self.sizes

    @cached_property
    def mix(self) -> Ints:
        mix, stride = np.zeros(1, np.int64), 1
        for timer, size in zip(self.timers, self.sizes, strict=True):
            levels = 3 if timer["ramp"] else 2
            own = np.array([round(power_share(timer, p) * (levels - 1)) for p in range(size)])
            mix, stride = np.add.outer(own * stride, mix).ravel(), stride * levels
        return mix.astype(index)

    @cached_property
    def on(self) -> Bools:
        """For each state, whether each load is asked to be on."""
        return np.arange(len(self.mix))[:, None] // self.strides % self.sizes <= self.timers["free_on"]

    @cached_property
    def moves(self) -> tuple[Ints, Ints]:
        """(first, to): the states that may follow s are to[first[s]:first[s + 1]]."""
        origin = to = np.zeros(1, np.int64)
        for timer, size, stride in zip(self.timers, self.sizes, self.strides, strict=True):
            own = np.array(sorted({(p, follow(timer, p, wish)) for p in range(size) for wish in (True, False)}))
            origin, to = (np.add.outer(own[:, k] * stride, x).ravel() for k, x in enumerate((origin, to)))
        order = np.argsort(origin, kind="stable")
        return np.searchsorted(origin[order], np.arange(len(self.mix) + 1)).astype(index), to[order].astype(index)


def states_of(timers: Records) -> States:
    """The states of these loads. Loads with like timers share one instance, and so its tables."""
    alike = timers.copy()
    alike["tier"] = 0
    return _states(alike.tobytes())


@lru_cache(maxsize=64)
def _states(timers: bytes) -> States:
    return States(np.frombuffer(timers, dtype=TIMER))


@kernel
def mix_totals(timers: Records, per_load: Floats) -> Floats:
    """totals[t, m] = the sum over loads of their power share in mix m times per_load[t]."""
    mixes = 1
    for timer in timers:
        mixes *= 3 if timer.ramp else 2
    totals = np.empty((len(per_load), mixes))
    for t in range(len(per_load)):
        totals[t, 0], done = 0.0, 1
        for i in range(len(timers)):
            levels = 3 if timers[i].ramp else 2
            for level in range(1, levels):
                part = per_load[t, i] * level / (levels - 1)
                for m in range(done):
                    totals[t, level * done + m] = totals[t, m] + part
            done *= levels
    return totals
