"""Which steps to simulate, given the series that a scenario reads."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date, datetime

import pandas as pd

from sunshed.data.limits import MAX_HISTORY_DAYS, MAX_STEPS
from sunshed.data.source import TYPICAL_YEAR, Reading
from sunshed.errors import InputError


@dataclass(frozen=True, eq=False)
class Clock:
    """The starts of the steps to simulate, and of the earlier steps that forecasters may learn from."""

    index: pd.DatetimeIndex
    history: pd.DatetimeIndex
    step_minutes: int
    notes: tuple[str, ...] = ()


def choose_clock(
    readings: Sequence[Reading],
    timezone: str | None,
    step_minutes: int | None,
    start: date | datetime | None,
    days: float | None,
) -> Clock:
    """The steps from `start` for `days` local calendar days; by default, all that the readings share."""
    zone = timezone or (readings[0].timezone if readings else "UTC")
    minutes = step_minutes or max(15, min((reading.step_minutes for reading in readings), default=15))
    step = pd.Timedelta(minutes=minutes)
    measured = [reading for reading in readings if not reading.typical]
    dated = [reading for reading in measured if not reading.align_year] or ([] if start else measured[:1])
    if start is None and readings and not dated:
        start = date(max(reading.start.year for reading in readings), 1, 1)
    first, last = _span(dated, zone, step, start, days)
    steps = (last - first) // step
    if steps < 1:
        raise InputError(f"time: the span from {first:%Y-%m-%d %H:%M} is shorter than one step of {minutes} minutes.")
    if steps > MAX_STEPS:
        raise InputError(
            f"time: {steps:,} steps is past the limit of {MAX_STEPS:,}. Lower time.days or raise time.step_minutes."
        )
    index = pd.date_range(first, periods=steps, freq=step, unit="us")
    earliest = min((reading.start for reading in dated), default=first)
    before = max(0, min(first - earliest, pd.Timedelta(days=MAX_HISTORY_DAYS)) // step)
    history = pd.date_range(first - before * step, periods=before, freq=step, unit="us")
    notes = []
    if start is None and days is None and len({(reading.start, reading.end) for reading in dated}) > 1:
        notes.append(
            f"The series cover different spans; the run takes what they share, "
            f"{first:%Y-%m-%d %H:%M} to {last:%Y-%m-%d %H:%M}."
        )
    return Clock(index, history, minutes, tuple(notes))


def _span(
    dated: Sequence[Reading], zone: str, step: pd.Timedelta, start: date | datetime | None, days: float | None
) -> tuple[pd.Timestamp, pd.Timestamp]:
    """The first and last instant of the run, checked against every dated series."""
    if not dated:
        first = _local(start or date(TYPICAL_YEAR, 1, 1), zone)
        year = first.tz_localize(None) + pd.DateOffset(years=1)
        return first, _local(year, zone) if days is None else _days_later(first, days, zone)
    latest = max(dated, key=lambda reading: reading.start)
    shortest = min(dated, key=lambda reading: reading.end)
    if latest.start >= shortest.end:
        raise InputError(
            f"{_covers(shortest, zone)}, and {_covers(latest, zone)}: they share no time. "
            "Set align_year = true on the series to move to the other's dates."
        )
    first = _first_step(latest, zone, step) if start is None else _local(start, zone)
    if not latest.start <= first < shortest.end:
        culprit = latest if first < latest.start else shortest
        raise InputError(
            f"time.start is {first:%Y-%m-%d %H:%M}, but {_covers(culprit, zone)}. "
            f"Choose a start within that, or set {culprit.key}.align_year = true to move the series."
        )
    last = shortest.end.tz_convert(zone) if days is None else _days_later(first, days, zone)
    if last > shortest.end:
        left = (shortest.end - first) / pd.Timedelta(days=1)
        raise InputError(
            f"time.days = {days:g} runs to {last:%Y-%m-%d %H:%M}, but {_covers(shortest, zone)}. "
            f"Lower time.days to {int(left * 100) / 100:g} or leave it out."
        )
    return first, last


def _covers(reading: Reading, zone: str) -> str:
    first, last = reading.start.tz_convert(zone), reading.end.tz_convert(zone)
    return f"{reading.name} ({reading.key}) covers {first:%Y-%m-%d %H:%M} to {last:%Y-%m-%d %H:%M}"


def _local(moment: date | datetime, zone: str) -> pd.Timestamp:
    """A wall-clock time in the zone: the first of a repeated hour, the end of a skipped one."""
    if not 1900 <= moment.year <= 2200:
        raise InputError(f"time.start: the year {moment.year} is outside 1900 to 2200.")
    stamp = pd.Timestamp(moment)
    if stamp != stamp.floor("min", ambiguous=True):
        raise InputError(f"time.start: {moment} is not a whole minute. Drop the seconds.")
    if stamp.tz is not None:
        return stamp.tz_convert(zone)
    return stamp.tz_localize(zone, ambiguous=True, nonexistent="shift_forward")


def _days_later(first: pd.Timestamp, days: float, zone: str) -> pd.Timestamp:
    if first.year + days / 365 > 2200:
        raise InputError(f"time.days = {days:g} runs past the year 2200. Lower it.")
    return _local((first.tz_localize(None) + pd.Timedelta(days=days)).round("min"), zone)


def _first_step(reading: Reading, zone: str, step: pd.Timedelta) -> pd.Timestamp:
    """Data finer than the step starts the run on the next whole step of the clock: 12:05 gives 12:15."""
    moment = reading.start.tz_convert(zone)
    if pd.Timedelta(minutes=reading.step_minutes) >= step or pd.Timedelta(days=1) % step:
        return moment
    wall = moment.tz_localize(None)
    return moment + (wall.ceil(step) - wall)
