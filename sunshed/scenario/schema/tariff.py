"""Time-of-use tariffs. They follow the site's wall clock."""

import math
from datetime import date
from typing import Annotated, Literal, Self

import numpy as np
import pandas as pd
from pydantic import Field, model_validator

from sunshed.models.arrays import Bools, Floats
from sunshed.models.site import Calendar
from sunshed.scenario.schema.base import Section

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
        if self.minutes[0] == self.minutes[1] or self.minutes == (1440, 0):
            raise ValueError("`hours` starts where it ends; for the whole day write [0, 24] or leave it out")
        return self

    @property
    def minutes(self) -> tuple[int, int]:
        return round(self.hours[0] * 60), round(self.hours[1] * 60)

    def holds(self, wall: pd.DatetimeIndex, holidays: list[date]) -> Bools:
        """Whether each wall-clock time is in the window."""
        (first, stop), minute = self.minutes, np.asarray(wall.hour * 60 + wall.minute)
        inside = (first <= minute) & (minute < stop) if first < stop else (first <= minute) | (minute < stop)
        is_holiday = np.isin(wall.to_numpy().astype("datetime64[D]"), np.array(holidays, dtype="datetime64[D]"))
        days = _DAYS[self.days] if isinstance(self.days, str) else self.days
        inside &= np.isin(np.where(is_holiday, 6, wall.day_of_week), [_DAYS["all"].index(day) for day in days])
        return inside & np.isin(wall.month, self.months or range(1, 13))


class Period(Window):
    """A window with its own price."""

    per_kwh: Money
    """The price in this period."""


class Tariff(Section):
    """A time-of-use price."""

    per_kwh: Money
    """The price outside every period."""
    periods: Annotated[list[Period], Field(max_length=100)] = []
    """Where periods overlap, the later one holds."""

    def on(self, calendar: Calendar, holidays: list[date]) -> Floats:
        """The price in each step: its mean over the step, should a period begin inside one."""
        step = round(calendar.step_hours * 60)
        edges = [minute for period in self.periods for minute in period.minutes]
        part = math.gcd(step, *edges, *map(int, calendar.times.minute.unique()))
        prices = np.full((step // part, len(calendar)), self.per_kwh)
        for k, row in enumerate(prices):
            wall = (calendar.times + pd.Timedelta(minutes=k * part)).tz_localize(None)
            for period in self.periods:
                row[period.holds(wall, holidays)] = period.per_kwh
        return prices.mean(axis=0)
