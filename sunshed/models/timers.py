"""Minimum up and down times and ramps, as a ring of positions.

A load's whole timer state is one integer, its position in the step just past. It moves one place round
the ring each step, and may rest at two places only: `free_on` and `free_off`. With up 3 and down 2:

    position   0     1     2 (free_on)   3     4 (free_off)
    power      1     1     1             0     0

and with a ramp, up 4 and down 1:

    position   0     1     2 (free_on)   3     4 (free_off)
    power      1/2   1     1             1/2   0
"""

import numpy as np

from sunshed.models.arrays import Record
from sunshed.models.kernels import kernel

TIMER = np.dtype(
    [
        ("free_on", np.int64),
        ("first_off", np.int64),
        ("free_off", np.int64),
        ("min_up_steps", np.int64),
        ("ramp", np.int64),
        ("tier", np.int64),  # the rank of its priority, from 0
        ("on_with_grid", np.int64),  # served whenever the grid is up, whatever the controller asks
    ]
)


def ring(min_up_steps: int, min_down_steps: int, ramp: bool) -> tuple[int, int, int]:
    """The positions `free_on`, `first_off` and `free_off`. The shortest ramped run is half, full, half."""
    on_steps = max(min_up_steps, 3 if ramp else 1)
    return on_steps - (2 if ramp else 1), on_steps, on_steps + max(min_down_steps, 1) - 1


@kernel
def follow(timer: Record, position: int, wish_on: bool) -> int:
    """The next position. A wish counts only where the ring may rest."""
    if position == timer.free_off:
        return 0 if wish_on else position
    if position == timer.free_on and wish_on:
        return position
    return position + 1


@kernel
def power_share(timer: Record, position: int) -> float:
    """The share of its demand that a load draws at a position."""
    if position >= timer.first_off:
        return 0.0
    if timer.ramp and (position == 0 or position == timer.first_off - 1):
        return 0.5
    return 1.0
