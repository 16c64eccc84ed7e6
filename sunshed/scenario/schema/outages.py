"""The [[outages]] and [drill] tables."""

from datetime import date, datetime
from typing import Annotated, Any

import pandas as pd
from pydantic import BeforeValidator, Field

from sunshed.errors import InputError
from sunshed.models.site import Calendar, Outage
from sunshed.scenario.schema.base import MAX_HOURS, Positive, Section, Share
from sunshed.scenario.schema.loads import whole_steps

MAX_WARNING_HOURS = 14 * 24
MAX_DRAWS = 1_000_000


def _parse_moment(value: Any) -> date:
    if isinstance(value, date):
        return value
    try:
        return datetime.fromisoformat(value.strip())
    except (AttributeError, ValueError):
        raise ValueError("should be a date or time like 2017-06-01 or 2017-06-01T18:00:00") from None


Moment = Annotated[datetime | date, BeforeValidator(_parse_moment)]
Hours = Annotated[float, Field(gt=0, le=MAX_HOURS, strict=True)]


class OutageConditions(Section):
    """What an outage is like."""

    hours: Hours = 24
    """How long the grid is down. Rounded up to whole steps."""
    warning_hours: Annotated[float, Field(ge=0, le=MAX_WARNING_HOURS, strict=True)] = 0
    """How long before, the controller learns its start and end. With 0 it is a surprise of unknown length."""
    battery_failed: bool = False
    """The battery gives and takes nothing during the outage."""
    pv_failed: bool = False
    """The arrays give nothing during the outage."""
    demand_cut: Annotated[Share, Field(lt=1)] = 0
    """The share by which every load's demand falls during the outage."""

    def outage(self, start: int, step_hours: float) -> Outage:
        """An outage of this kind that begins at the step `start`."""
        return Outage(
            start=start,
            stop=start + whole_steps(self.hours * 60, step_hours),
            warning_steps=whole_steps(self.warning_hours * 60, step_hours),
            pv_share=0.0 if self.pv_failed else 1.0,
            demand_share=1.0 - self.demand_cut,
            battery_share=0.0 if self.battery_failed else 1.0,
        )


class OutageSpec(OutageConditions):
    """An outage within `run`. Without a [grid], the site has a free, unlimited one around its outages."""

    start: Moment
    """When the grid fails, by the site's clock."""


class DrillSpec(OutageConditions):
    """The outages that `drill` tries. Its flags set these keys."""

    start: Moment | None = None
    """One outage at this time, by the site's clock."""
    every_minutes: Positive | None = None
    """An outage from starts this far apart. By default every step under the rule or on short data, else 23 hours."""
    draws: Annotated[int, Field(ge=1, le=MAX_DRAWS, strict=True)] | None = None
    """If parts may fail, the outages drawn from each start. By default enough for 380 in all, or 10,000 by the rule."""


def step_at(moment: datetime | date, calendar: Calendar, key: str) -> int:
    """The step that holds a moment. `key` names the moment in messages."""
    times = calendar.times
    span = f"{times[0]:%Y-%m-%d %H:%M} to {times[-1]:%Y-%m-%d %H:%M}"
    stamp = pd.Timestamp(moment)
    if stamp.tz is None and times[0].year <= stamp.year <= times[-1].year:
        stamp = stamp.tz_localize(times.tz, ambiguous="NaT", nonexistent="NaT")
        if stamp is pd.NaT:
            raise InputError(
                f"{key}: the clock change in {times.tz} skips or repeats {moment}. Add its UTC offset, like -07:00."
            )
    if stamp.tz is None or not times[0] <= stamp < times[-1] + pd.Timedelta(hours=calendar.step_hours):
        raise InputError(f"{key}: {moment} is outside the run. Choose a time from {span}.")
    step = pd.Timedelta(minutes=round(calendar.step_hours * 60))
    return int((stamp - times[0]) // step)
