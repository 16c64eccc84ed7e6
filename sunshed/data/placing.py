"""Laying a reading on the steps of a run: other years, other steps, and the check for gaps."""

import math

import numpy as np
import pandas as pd

from sunshed.data.gaps import describe_spans, runs
from sunshed.data.source import Reading
from sunshed.data.zones import standard_offset
from sunshed.errors import InputError

_MINUTE = pd.Timedelta(minutes=1)


def place(
    reading: Reading, index: pd.DatetimeIndex, step_minutes: int, required: bool = True
) -> tuple[np.ndarray, tuple[str, ...]]:
    """The reading's mean over each step of `index`, which keeps energy, and notes on what that took.

    Steps without data are refused if `required`, else NaN. A series that may be moved from other dates
    is all NaN when not required: as history it would show a forecaster the future.
    """
    if len(index) == 0:
        return np.empty(0), ()
    end = index[-1] + step_minutes * _MINUTE
    values, notes = reading.values, list[str]()
    if not required and (reading.typical or reading.align_year):
        return np.full(len(index), np.nan), ()
    if reading.typical or (reading.align_year and not reading.start <= index[0] < end <= reading.end):
        values, notes = _on_other_dates(reading, index[0], end)
    offset_minutes = (index[0] - values.index[0]) // _MINUTE
    placed = resample(values.to_numpy(float), reading.step_minutes, offset_minutes, step_minutes, len(index))
    if step_minutes != reading.step_minutes:
        how = "averaged" if step_minutes > reading.step_minutes else "held level"
        notes.append(
            f"{reading.name}: {reading.step_minutes}-minute values were {how} over {step_minutes}-minute steps."
        )
    if required and np.isnan(placed).any():
        raise InputError(_refusal(reading, index, step_minutes, np.isnan(placed)))
    return placed, tuple(notes)


def resample(values: np.ndarray, old_minutes: int, offset_minutes: int, new_minutes: int, steps: int) -> np.ndarray:
    """Means of a staircase over `steps` new steps that begin `offset_minutes` after it; NaN beyond it."""
    first, part = divmod(offset_minutes, old_minutes)
    if old_minutes == new_minutes and part == 0 and 0 <= first <= len(values) - steps:
        return values[first : first + steps].copy()
    fine = math.gcd(old_minutes, new_minutes, offset_minutes)
    rows = (offset_minutes + fine * np.arange(steps * (new_minutes // fine))) // old_minutes
    parts = values.take(rows, mode="clip")
    parts[(rows < 0) | (rows >= len(values))] = np.nan
    return parts.reshape(steps, -1).mean(axis=1)


def _on_other_dates(reading: Reading, first: pd.Timestamp, end: pd.Timestamp) -> tuple[pd.Series, list[str]]:
    """Values for first..end, each from the same date and standard time in a year that the reading covers."""
    step = reading.step_minutes * _MINUTE
    wanted = pd.date_range(first - (first - reading.start) % step, end, freq=step, inclusive="left")
    standard = standard_offset(reading.start.tz, reading.start.year)
    wall = wanted.tz_convert(None) + standard
    origin = reading.start.tz_convert(None) + standard
    known = reading.values.to_numpy(float)
    values = np.full(len(wanted), np.nan)
    years = range(origin.year, (origin + len(known) * step - _MINUTE).year + 1)
    used = []
    for year in sorted(years, key=lambda year: abs(year - wall[len(wall) // 2].year)):
        rows = np.asarray((_in_year(wall, year) - origin) // step)
        take = np.isnan(values) & (rows >= 0) & (rows < len(known))
        values[take] = known[rows[take]]
        if take.any():
            used.append(year)
    what = "the year without dates" if reading.typical else f"data of {' and '.join(map(str, sorted(used)))}"
    span = " to ".join(dict.fromkeys(str(moment.year) for moment in (first, end - _MINUTE)))
    notes = [f"{reading.name}: {what} was laid on {span} by calendar date; weekdays are not matched."]
    if ((wall.month == 2) & (wall.day == 29)).any() and any(year % 4 for year in used):
        notes.append(f"{reading.name}: 29 February repeats 28 February.")
    return pd.Series(values, wanted), notes


def _in_year(wall: pd.DatetimeIndex, year: int) -> pd.DatetimeIndex:
    """The same month, day and time in another year; 29 February falls back to the 28th."""
    moved = wall.to_numpy().copy()
    for own in wall.year.unique():
        rows = wall.year == own
        moved[rows] = wall[rows] + pd.DateOffset(years=int(year - own))
    return pd.DatetimeIndex(moved)


def _refusal(reading: Reading, index: pd.DatetimeIndex, step_minutes: int, missing: np.ndarray) -> str:
    spans = describe_spans(index, step_minutes, runs(missing))
    end = index[-1] + step_minutes * _MINUTE
    mend = "Choose time.start and time.days to avoid that"
    if reading.typical or (reading.start <= index[0] and end <= reading.end):
        mend += f', or set {reading.key}.gaps to "nearby_days", "interpolate" or "zero" to fill it'
    return f"{reading.name} ({reading.key}) has no data for {spans}. {mend}."
