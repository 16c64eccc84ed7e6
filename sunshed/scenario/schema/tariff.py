"""Windows of time, and time-of-use prices. They follow the site's wall clock."""

import math
from datetime import date
from typing import Annotated, Literal, Self

import numpy as np
import pandas as pd
from pydantic import Field, model_validator

from sunshed.models import jobs
from sunshed.models.arrays import Bools, Floats
from sunshed.models.site import Calendar
from sunshed.scenario.schema.base import MINUTES_PER_DAY, Section

Money = Annotated[float, Field(ge=-1e6, le=1e6, strict=True)]
Hour = Annotated[float, Field(ge=0, le=24, strict=True)]
Months = Annotated[list[Annotated[int, Field(ge=1, le=12, strict=True)]], Field(min_length=1, max_length=12)]
Day = Literal["mon", "tue", "wed", "thu", "fri", "sat", "sun"]
_DAYS = {
    "all": ("mon", "tue", "wed", "thu", "fri", "sat", "sun"),
    "weekdays": ("mon", "tue", "wed", "thu", "fri"),
    "weekends": ("sat", "sun"),
}


class Window(Section):
    """Some hours of some days of some months."""

    hours: Annotated[list[Hour], Field(min_length=2, max_length=2)] = [0.0, 24.0]
    """From and until, by the clock: [16, 21] ends at 21:00, 7.5 is 07:30, and [22, 6] is both ends of a day."""
    days: Literal["all", "weekdays", "weekends"] | Annotated[list[Day], Field(min_length=1)] = "all"
    """"all", "weekdays", "weekends", or a list such as ["fri", "sat"]. Holidays count as Sundays."""
    months: Months | None = None
    """The months, from 1 to 12, each one listed. By default all."""

    @model_validator(mode="after")
    def _not_empty(self) -> Self:
        if self.minutes[0] == self.minutes[1] or self.minutes == (MINUTES_PER_DAY, 0):
            raise ValueError("`hours` starts where it ends; for the whole day write [0, 24] or leave it out")
        return self

    @property
    def minutes(self) -> tuple[int, int]:
        """Its start and end, in minutes from midnight."""
        return round(self.hours[0] * 60), round(self.hours[1] * 60)

    def holds(self, wall_times: pd.DatetimeIndex, holidays: list[date]) -> Bools:
        """Whether each wall-clock time is in the window."""
        return self.window(holidays).holds(wall_times)

    def window(self, holidays: list[date]) -> jobs.Window:
        """As the plant takes it."""
        days = _DAYS[self.days] if isinstance(self.days, str) else self.days
        return jobs.Window(
            *self.minutes,
            days=tuple(sorted({_DAYS["all"].index(day) for day in days})),
            months=tuple(self.months or range(1, 13)),
            holidays=tuple(holidays),
        )


class Period(Window):
    """A window with its own price."""

    per_kwh: Money
    """The price in this period."""


class TimeOfUse(Section):
    """A time-of-use price."""

    per_kwh: Money
    """The price outside every period."""
    periods: Annotated[list[Period], Field(max_length=100)] = []
    """Where periods overlap, the later one holds."""

    def on(self, calendar: Calendar, holidays: list[date]) -> Floats:
        """The price in each step: its mean over the step, should a period begin inside one."""
        parts = parts_of_steps(calendar, [minute for period in self.periods for minute in period.minutes])
        prices = np.full((len(parts), len(calendar)), self.per_kwh)
        for wall_times, part_prices in zip(parts, prices, strict=True):
            for period in self.periods:
                part_prices[period.holds(wall_times, holidays)] = period.per_kwh
        return prices.mean(axis=0)


def parts_of_steps(calendar: Calendar, edges: list[int]) -> list[pd.DatetimeIndex]:
    """The wall-clock starts of equal parts of every step, short enough that none holds one of these minutes."""
    step_minutes = round(calendar.step_hours * 60)
    part_minutes = math.gcd(step_minutes, *edges, *map(int, calendar.times.minute.unique()))
    offsets = range(0, step_minutes, part_minutes) if edges else [0]
    return [(calendar.times + pd.Timedelta(minutes=minutes)).tz_localize(None) for minutes in offsets]
