"""Essential circuits. A house that has one is two loads: the rest of the house, and next to it that circuit.

The rest draws only while its essential circuit is on. A rest that has no demand draws nothing, and is left alone.
"""

import numpy as np

from sunshed.models.arrays import Bools, Floats, Ints, Records
from sunshed.models.kernels import leaf_kernel
from sunshed.models.timers import follow, is_drawing, may_start, stopped

NO_FEEDER = -1
WIRING = np.dtype(
    [
        ("feeder", np.int64),  # the essential circuit that must be on for this load to draw, or NO_FEEDER
        ("comes_first", np.bool_),  # fixed demand and essential circuits: they have no timers, and outrank all others
    ],
    align=True,
)


def split_demand_kw(demand_kw: Floats, essential_kw: float) -> tuple[Floats, Floats]:
    """A house's demand as that of its rest, and that of its essential circuit."""
    on_circuit_kw = np.minimum(demand_kw, essential_kw)
    return demand_kw - on_circuit_kw, on_circuit_kw


@leaf_kernel
def _lacks_feeder(timers: Records, wiring: Records, demand_kw: Floats, wanted: Ints, load: int) -> bool:
    feeder = wiring[load].feeder
    if feeder == NO_FEEDER or demand_kw[load] == 0.0:
        return False
    return is_drawing(timers[load], wanted[load]) and not is_drawing(timers[feeder], wanted[feeder])


@leaf_kernel
def close_feeders(timers: Records, wiring: Records, position: Ints, demand_kw: Floats, wanted: Ints) -> None:
    """Switch on the essential circuit of every house whose rest is to draw power."""
    for load in range(len(timers)):
        if _lacks_feeder(timers, wiring, demand_kw, wanted, load):
            feeder = wiring[load].feeder
            wanted[feeder] = follow(timers[feeder], position[feeder], True)


@leaf_kernel
def drop_unfed(timers: Records, wiring: Records, position: Ints, demand_kw: Floats, wanted: Ints) -> None:
    """Shed the rest of every house whose essential circuit was shed."""
    for load in range(len(timers)):
        if _lacks_feeder(timers, wiring, demand_kw, wanted, load):
            wanted[load] = position[load] if may_start(timers[load], position[load]) else stopped(timers[load])


@leaf_kernel
def put_first(wiring: Records, demand_kw: Floats, on: Bools, share: Floats) -> None:
    """Amend a request: if any other load is to draw power, ask in full for all that come first.

    Protection then sheds by priority, and trips a load inside its minimum up-time if it has to.
    """
    any_other = False
    for load in range(len(wiring)):
        any_other = any_other or (on[load] and demand_kw[load] > 0.0 and not wiring[load].comes_first)
    for load in range(len(wiring)):
        if any_other and wiring[load].comes_first:
            on[load] = True
            share[load] = 1.0
