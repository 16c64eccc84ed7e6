"""Units with a job to do: filling a tank, or running so many hours a day; within a window and a cap on starts.

    level(t + 1) = level(t) + made - delivered - spilled,  made = sum of output_per_kwh * drawn energy

Demand takes what it can of the level and of what is made in the same step. What then does not fit is spilled.
The plant enforces windows and caps. Whether a job gets done is up to the controller.
"""

from dataclasses import dataclass
from datetime import date
from typing import NamedTuple

import numpy as np
import pandas as pd

from sunshed.models.arrays import Bools, Floats, Ints, Record, Records, float_record
from sunshed.models.kernels import leaf_kernel
from sunshed.models.timers import may_start, may_stop, shortest_run

# One row for each unit, if any of them has a job or a limit. Units come first among the loads.
JOB = float_record("output_per_kwh daily_hours max_starts")
# What each has done since midnight. Hours are at full power: one at half power counts half.
TALLY = float_record("hours starts")
ALWAYS_OPEN = 2**30  # steps
HOURS_TOLERANCE = 1e-9
ROOM_SHARE = 0.5  # a run is worth making while the tank has room for this share of what it makes
SUNDAY = 6


@dataclass(frozen=True)
class Window:
    """Some hours of some days of some months, by the clock. Holidays count as Sundays."""

    start_minute: int
    stop_minute: int  # before the start, for a window that takes in both ends of a day
    days: tuple[int, ...] = tuple(range(7))  # from 0 for Monday
    months: tuple[int, ...] = tuple(range(1, 13))
    holidays: tuple[date, ...] = ()

    def holds(self, wall_times: pd.DatetimeIndex) -> Bools:
        minute = np.asarray(wall_times.hour * 60 + wall_times.minute)
        has_started = self.start_minute <= minute
        has_not_stopped = minute < self.stop_minute
        is_within_day = self.start_minute < self.stop_minute
        in_hours = has_started & has_not_stopped if is_within_day else has_started | has_not_stopped
        dates = wall_times.to_numpy().astype("datetime64[D]")
        is_holiday = np.isin(dates, np.array(self.holidays, dtype="datetime64[D]"))
        day_of_week = np.where(is_holiday, SUNDAY, wall_times.day_of_week)
        return in_hours & np.isin(day_of_week, self.days) & np.isin(wall_times.month, self.months)


@dataclass(frozen=True)
class Tank:
    """What the units make goes into it. Amounts are in its own measure."""

    capacity: float
    initial: float = 0.5  # the share of it that is full at first
    value: float | None = None  # money for each measure delivered; None if demand is met whenever it can be
    unit: str = "m³"


class Rota(NamedTuple):
    """What the calendar and the tank's users ask of the units, with a row for each step. Empty without jobs."""

    open_steps: Ints  # by units: for how many steps, this one included, its window stays open
    ends_day: Bools
    draw_per_hour: Floats


NO_ROTA = Rota(np.empty((0, 0), np.int64), np.empty(0, bool), np.empty(0))


def steps_left_open(is_open: Bools) -> Ints:
    """For each step, how many open ones follow without a break, itself included. The last stretch never ends."""
    steps = np.arange(len(is_open))
    next_closed = np.minimum.accumulate(np.where(is_open, len(is_open), steps)[::-1])[::-1]
    return np.where(next_closed == len(is_open), ALWAYS_OPEN, next_closed - steps)


@leaf_kernel
def is_permitted(job: Record, tally: Record, timer: Record, position: int, open_steps: int) -> bool:
    """Whether a wish to run counts. No run begins that its window would cut, so a window never trips a unit."""
    if may_start(timer, position):
        return open_steps >= shortest_run(timer) and tally.starts < job.max_starts
    return not may_stop(timer, position) or open_steps > timer.ramp


@leaf_kernel
def has_work(job: Record, tally: Record, hardware: Record, level: float, made: float, drawn: float) -> bool:
    """Whether running does any good.

    `made` is what the shortest further run would make, and `drawn` what is drawn before the unit has another chance.
    """
    if job.output_per_kwh == 0.0 and job.daily_hours == 0.0:
        return True
    if tally.hours < job.daily_hours - HOURS_TOLERANCE:
        return True
    has_room = hardware.tank_capacity - level >= ROOM_SHARE * min(made, hardware.tank_capacity)
    return job.output_per_kwh > 0.0 and (has_room or level < drawn)


@leaf_kernel
def fill_tank(
    jobs: Records, hardware: Record, stores: Record, drawn_kw: Floats, draw_per_hour: float, flows: Record
) -> None:
    flows.made = 0.0
    for i in range(len(jobs)):
        flows.made += jobs[i].output_per_kwh * drawn_kw[i] * hardware.step_hours
    flows.delivered = min(draw_per_hour * hardware.step_hours, stores.tank_level + flows.made)
    level = stores.tank_level + flows.made - flows.delivered
    stores.tank_level = min(level, hardware.tank_capacity)
    flows.spilled = level - stores.tank_level
