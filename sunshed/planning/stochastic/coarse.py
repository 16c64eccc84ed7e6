"""Coarse timers, for tables that could not hold every position.

The steps for which a timer is locked are gathered into a few *cells*. In each step the table moves a timer on to its
next cell only by chance, at the pace that makes the lock last as long as it should on average. The plant's timers
stay exact, so this blurs what a table expects and never breaks a rule.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from sunshed.models.arrays import Ints, Records, read_only
from sunshed.models.timers import TIMER, ring_sizes, switched_steps, timer_row
from sunshed.planning.dp.switches import Fleet, Switches, switches_of


class Cells(NamedTuple):
    """The most cells for the locked part of a minimum up-time, and of a minimum down-time."""

    up: int
    down: int


class Coarse(NamedTuple):
    switches: Switches
    timers: Records
    place: Ints  # [load, position]: the position in `timers` from which one move leads to where this one goes


def coarse_timers(timers: Records, cells: Cells | None) -> Records:
    """Timers with one position for each cell. Those of ramps stay as they are."""
    if cells is None:
        return timers
    coarse = timers.copy()
    for load, (up, down) in enumerate(zip(*switched_steps(timers), strict=True)):
        if not timers["ramp"][load]:
            coarse[load] = timer_row(min(up, cells.up + 1), min(down, cells.down + 1))
    return read_only(coarse)


def coarsened(timers: Records, fleet: Fleet, cells: Cells | None) -> Coarse:
    return _coarsened(timers.tobytes(), fleet, cells)


@lru_cache(maxsize=64)
def _coarsened(timer_bytes: bytes, fleet: Fleet, cells: Cells | None) -> Coarse:
    timers = np.frombuffer(timer_bytes, TIMER)
    coarse = coarse_timers(timers, cells)
    switches = switches_of(coarse, fleet)
    pace = switches.pace.copy()
    place = np.zeros((len(timers), int(ring_sizes(timers).max(initial=1))), np.int64)
    # A ring is its steps switched on and then its steps switched off. The last of each is free, and the rest locked.
    fine_steps = np.column_stack(switched_steps(timers)).tolist()
    coarse_steps = np.column_stack(switched_steps(coarse)).tolist()
    for load in range(len(timers)):
        first = 0
        first_cell = 0
        for steps, places in zip(fine_steps[load], coarse_steps[load], strict=True):
            speed = (places - 1) / max(steps - 1, 1)
            next_cell = np.arange(1, steps) * (places - 1) // max(steps - 1, 1)
            place[load, first : first + steps] = first_cell + np.append(np.maximum(next_cell - 1, 0), places - 1)
            row = switches.first_row[load] + first_cell
            pace[row : row + places - 1] = speed
            first += steps
            first_cell += places
    return Coarse(switches._replace(pace=pace), coarse, place)
