"""Telling from its rows that a file stamps the end of each interval, when it does not say so."""

from collections.abc import Callable

import numpy as np
import pandas as pd

from sunshed.data.constants import HOUR, NO_TIME
from sunshed.data.messages import Remarks
from sunshed.data.table import Times
from sunshed.data.timezones import is_at_change, to_utc

_OVERRIDE = 'set stamps = "start" if they mark its start.'
_WHOLE_DAYS = (
    f"the times run from one step after midnight to midnight, so each was taken as its interval's end; {_OVERRIDE}"
)


def shows_end_stamps(
    times: Times,
    order: np.ndarray,
    *,
    zone: str | None,
    site_zone: str | None,
    columns: Callable[[], list[np.ndarray]],
    remarks: Remarks,
) -> bool:
    """Whether the file runs from one step after midnight to midnight, or changes its clock as end stamps do.

    `order` lists the rows oldest first, and `columns` gives some of their readings. `zone` is that of times
    without an offset.
    """
    ends = np.array([np.argmin(times.moments), np.argmax(times.moments)])
    first, last = times.moments[ends]
    step = np.min(times.moments, where=times.moments > first, initial=last) - first
    if times.on_change or step > HOUR:
        return False
    written = times.moments[ends]
    if times.offsets is not None:
        written = written + times.offsets[ends].astype("timedelta64[m]")
    if _spans_whole_days(written, step):
        if times.absolute and _time_of_day(first) == NO_TIME:
            remarks.warnings.append(
                "the times fit whole local days of interval ends, and whole UTC days of interval starts. They were "
                'taken as starts; set stamps to "start" or "end" to be sure.'
            )
            return False
    elif not _spans_whole_site_days(times.moments[ends], step, "UTC" if times.absolute else zone, site_zone):
        return not times.absolute and zone is not None and _changes_late(times, order, step, zone, columns, remarks)
    remarks.notes.append(_WHOLE_DAYS)
    return True


def _time_of_day(moments: np.ndarray) -> np.ndarray:
    return moments - moments.astype("datetime64[D]")


def _spans_whole_days(ends: np.ndarray, step: np.timedelta64) -> bool:
    first, last = _time_of_day(ends)
    return bool(first == step and last == NO_TIME)


def _spans_whole_site_days(ends: np.ndarray, step: np.timedelta64, zone: str | None, site_zone: str | None) -> bool:
    """For times on another clock than the site's. Hourly ones could as well be whole days of some other zone."""
    if zone is None or site_zone in (None, zone) or step >= HOUR:
        return False
    instants = pd.DatetimeIndex(to_utc(ends, zone)[0], tz="UTC")
    return _spans_whole_days(instants.tz_convert(site_zone).tz_localize(None).to_numpy(), step)


def some_file_shows_end_stamps(each_times: list[Times], remarks: Remarks) -> bool:
    """Of files that follow each other, whose first and last may hold only part of a day."""
    if any(times.stamps or times.absolute or times.on_change or times.days is not None for times in each_times):
        return False
    each_moments = [np.unique(times.moments) for times in each_times]
    if any(len(moments) < 2 or _time_of_day(moments[0]) == NO_TIME for moments in each_moments):
        return False
    for moments in each_moments:
        step = moments[1] - moments[0]
        if step <= HOUR and _spans_whole_days(moments[[0, -1]], step):
            remarks.notes.append(_WHOLE_DAYS)
            return True
    return False


def _changes_late(
    times: Times,
    order: np.ndarray,
    step: np.timedelta64,
    zone: str,
    columns: Callable[[], list[np.ndarray]],
    remarks: Remarks,
) -> bool:
    """Whether the hour that is skipped or repeated runs from 02:15 to 03:00, and not from 02:00 to 02:45.

    With hourly rows that is a single row, so the file must also begin at 01:00 or end at midnight.
    """
    first, last = _time_of_day(np.array([times.moments.min(), times.moments.max()]))
    if first == NO_TIME or (step == HOUR and first != step and last != NO_TIME):
        return False
    wall = times.moments[order]
    as_starts = is_at_change(wall, zone)
    if not as_starts.any():
        return False
    as_ends = is_at_change(wall - step, zone)
    before = np.flatnonzero(as_starts & ~as_ends)  # the rows stamped 02:00
    after = np.flatnonzero(as_ends & ~as_starts)  # those stamped 03:00
    is_spring = np.isnat(to_utc(wall[before], zone)[0])
    is_repeated = len(after) > len(np.unique(wall[after])) and len(before) == len(np.unique(wall[before]))
    spring_rows = before[is_spring]
    next_rows = after[np.isin(wall[after], wall[spring_rows] + HOUR)]
    is_skipped = len(spring_rows) > 0 and (
        len(next_rows) == 0
        or any(
            (values[order[spring_rows]] > 0).all() and not (values[order[next_rows]] > 0).any() for values in columns()
        )
    )
    if is_repeated or is_skipped:
        remarks.notes.append(
            f"the clock changes one row late, so each time was taken as its interval's end; {_OVERRIDE}"
        )
    return is_repeated or is_skipped
