"""Minimum up and down times and ramps, as a ring of positions. Only this module knows the ring's layout.

The whole timer state of a load or a genset is one integer, its position in the step just past. It moves one place
round the ring each step, and may rest at two places only: `free_on` and `free_off`. With up 3 and down 2:

    position   0     1     2 (free_on)   3     4 (free_off)
    power      1     1     1             0     0

and with a ramp, up 4 and down 1:

    position   0     1     2 (free_on)   3     4 (free_off)
    power      1/2   1     1             1/2   0

Functions of `timer` are kernels on one row. Functions of `timers` take whole arrays.
"""

import numpy as np

from sunshed.models.arrays import Bools, Ints, Record, Records
from sunshed.models.kernels import leaf_kernel

TIMER = np.dtype(
    [
        ("free_on", np.int64),
        ("first_off", np.int64),
        ("free_off", np.int64),
        ("min_up_steps", np.int64),
        ("ramp", np.int64),
        ("tier", np.int64),  # the rank of its priority, from 0
        ("on_with_grid", np.int64),  # served whenever the grid is up, unless the controller holds it off
        ("min_load", np.float64),  # the least share of its demand that it can run on
    ]
)
RAMP_SHARE = 0.5


def timer_row(
    min_up_steps: int,
    min_down_steps: int,
    *,
    ramp: bool = False,
    tier: int = 0,
    on_with_grid: bool = False,
    min_load: float = 1.0,
) -> tuple[float, ...]:
    """A row of TIMER. The shortest ramped run is half, full, half."""
    first_off = max(min_up_steps, 3 if ramp else 1)
    free_on = first_off - (2 if ramp else 1)
    free_off = first_off + max(min_down_steps, 1) - 1
    return free_on, first_off, free_off, min_up_steps, ramp, tier, on_with_grid, min_load


@leaf_kernel
def follow(timer: Record, position: int, wish_on: bool) -> int:
    """The next position. A wish counts only where the ring may rest."""
    if position == timer.free_off:
        return 0 if wish_on else position
    if position == timer.free_on and wish_on:
        return position
    return position + 1


@leaf_kernel
def power_share(timer: Record, position: int) -> float:
    """The share of its demand that a load draws at a position, unless it is turned down."""
    if position >= timer.first_off:
        return 0.0
    if timer.ramp and (position == 0 or position == timer.first_off - 1):
        return RAMP_SHARE
    return 1.0


@leaf_kernel
def is_running(timer: Record, position: int) -> bool:
    """Whether it is switched on. In a ramp's falling step it is not, though it still draws power."""
    return position <= timer.free_on


@leaf_kernel
def is_drawing(timer: Record, position: int) -> bool:
    return position < timer.first_off


@leaf_kernel
def may_start(timer: Record, position: int) -> bool:
    return position == timer.free_off


@leaf_kernel
def may_stop(timer: Record, position: int) -> bool:
    return position == timer.free_on


@leaf_kernel
def is_bound(timer: Record, position: int) -> bool:
    """Whether it must draw power in the next step, for its minimum up-time or its ramp. If it cannot, it trips."""
    return position < timer.first_off - 1


@leaf_kernel
def stopped(timer: Record) -> int:
    """The position of one that has just stopped, with its whole minimum down-time ahead."""
    return timer.first_off


@leaf_kernel
def out_of_service(timer: Record) -> int:
    """The position of a genset that has failed. It is past the ring, so the set never starts again."""
    return timer.free_off + 1


@leaf_kernel
def is_in_service(timer: Record, position: int) -> bool:
    return position <= timer.free_off


@leaf_kernel
def shortest_run(timer: Record) -> int:
    """The steps that a start commits it to."""
    return timer.first_off


@leaf_kernel
def bound_steps(timer: Record, position: int) -> int:
    """For how many more steps it must draw power."""
    return max(timer.first_off - 1 - position, 0)


@leaf_kernel
def rest_steps(timer: Record) -> int:
    """The steps that a stop commits it to."""
    return timer.free_off - timer.first_off + 1


@leaf_kernel
def ring_size(timer: Record) -> int:
    return timer.free_off + 1


@leaf_kernel
def resting_places(timer: Record) -> tuple[int, int]:
    """The two positions that may be kept: running, and off. Every other one leads to the next."""
    return timer.free_on, timer.free_off


def idle_positions(timers: Records) -> Ints:
    """Off, and free to start."""
    return timers["free_off"].copy()


def ring_sizes(timers: Records) -> Ints:
    """The number of positions, which is also the steps of the shortest run and rest together."""
    return timers["free_off"] + 1


def running(timers: Records, position: Ints) -> Bools:
    return position <= timers["free_on"]


def in_service(timers: Records, position: Ints) -> Bools:
    return position <= timers["free_off"]


def drawing(timers: Records, position: Ints) -> Bools:
    return position < timers["first_off"]


def locked_steps(timers: Records, position: Ints) -> Ints:
    """For how many more steps each stays switched as it is."""
    return np.where(running(timers, position), timers["free_on"], timers["free_off"]) - position


def locked_positions(timers: Records, is_on: Bools, steps: Ints) -> Ints:
    """The inverse of `running` and `locked_steps`. No lock is longer than a start or a stop would give."""
    on_position = np.maximum(timers["free_on"] - steps, 0)
    off_position = np.maximum(timers["free_off"] - steps, timers["first_off"])
    return np.where(is_on, on_position, off_position)


def held(timers: Records, position: Ints, steps: int) -> tuple[Bools, Bools]:
    """Steps by timers: where each is held on, and where it is held off."""
    locked = np.arange(steps)[:, None] < locked_steps(timers, position)
    is_on = running(timers, position)
    return locked & is_on, locked & ~is_on


def switched_steps(timers: Records) -> tuple[Ints, Ints]:
    """The fewest steps switched on, and switched off. A ramp's falling step counts among the second."""
    return timers["free_on"] + 1, timers["free_off"] - timers["free_on"]
