"""From a file's time stamps to instants on a regular grid: order, step, zone, and start or end."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from sunshed.data.clean.infer_timezone import WallClock
from sunshed.data.clean.spacing import find_spacing, floor
from sunshed.data.constants import MINUTE, MINUTES_PER_DAY
from sunshed.data.messages import Remarks, count
from sunshed.data.source import MAX_STEPS, Stamps
from sunshed.data.table import Table, Times
from sunshed.errors import InputError

_ZERO = np.timedelta64(0, "us")
_MAX_CLOCK_CHANGE_MINUTES = 120  # the wall clock goes back by more only at midnight
_NEWEST_FIRST_RATIO = 3  # of steps back in time to steps forward
_MAX_END_ROW_LENGTH = 60 * MINUTE  # how long the first or last of uneven rows is taken to last


@dataclass(frozen=True, eq=False)
class Timeline:
    """When each usable row was stamped, and the regular steps that cover them.

    `rows` picks the usable cells in time order and `instants` holds their stamps in UTC. If each row is
    one step long, `slots` gives its place in `index`. `unrepeated` are the slots of an autumn hour that
    the file gives only once. `local` is false if `zone` may not be the site's own.
    """

    rows: np.ndarray
    instants: np.ndarray
    index: pd.DatetimeIndex
    step_minutes: int
    stamps: Stamps
    zone: str
    slots: np.ndarray | None
    unrepeated: np.ndarray
    local: bool
    remarks: Remarks

    @property
    def edges(self) -> np.ndarray:
        """The start of each step and the end of the last, in minutes from the first."""
        return np.arange(len(self.index) + 1.0) * self.step_minutes

    @cached_property
    def minutes(self) -> np.ndarray:
        """Each row's stamp, in minutes from the first step's start."""
        return (self.instants - self.index[0].to_datetime64()) / MINUTE

    @cached_property
    def minute_of_day(self) -> np.ndarray:
        """When each step starts, on the wall clock."""
        wall_minutes = self.index.tz_localize(None).asi8 // MINUTE.astype(np.int64)
        return (wall_minutes % MINUTES_PER_DAY).astype(np.int16)

    @cached_property
    def day_starts(self) -> np.ndarray:
        """The first step of each day."""
        return np.flatnonzero(np.diff(self.minute_of_day, prepend=2 * MINUTES_PER_DAY) < -_MAX_CLOCK_CHANGE_MINUTES)


def build_timeline(
    table: Table, times: Times, *, file_zone: str | None, site_zone: str | None, stamps: Stamps | None
) -> Timeline:
    """Settle a column's times. `file_zone` and `stamps` come from the user and override the file's."""
    remarks = Remarks()
    side = stamps or times.stamps or "start"
    rows = _oldest_first(times.moments, remarks)
    spacing = find_spacing(times.moments[rows], times.on_change)
    step = spacing.minutes * MINUTE
    remarks.notes.extend(spacing.notes)
    if times.absolute:
        zone = times.zone or "UTC"
        instants = spacing.moments
        unrepeated = np.empty(0, int)
        if file_zone:
            remarks.notes.append("the times carry their own offset from UTC, which was used instead of timezone.")
        elif not site_zone and zone.startswith(("UTC", "Etc/")):
            remarks.notes.append(f"the site's time zone is not set, so days are counted in {zone}.")
    else:
        lag = step if side == "end" and spacing.even else _ZERO
        clock = WallClock(table=table, times=times, stamps=spacing.moments, step=step, lag=lag)
        zone = clock.zone(file_zone, site_zone, remarks)
        instants, unrepeated = clock.instants(zone)
    unrepeated_instants = instants[unrepeated]
    rows, instants = _in_order(rows, instants, zone, remarks)
    even = spacing.even and not ((instants - instants[0]) % step).any()
    index = _covering_steps(instants, step, even=even, side=side, end_rows=times.rows[rows[[0, -1]]])
    shown_zone = site_zone or file_zone or zone
    return Timeline(
        rows=rows,
        instants=instants,
        index=index.tz_convert(zone if times.typical else shown_zone),
        step_minutes=spacing.minutes,
        stamps=side,
        zone=shown_zone,
        slots=(instants - instants[0]) // step if even else None,
        unrepeated=(unrepeated_instants - instants[0]) // step if 60 % spacing.minutes == 0 else unrepeated[:0],
        local=bool(site_zone) or shown_zone != "UTC" or not (times.absolute or times.zone or file_zone),
        remarks=remarks,
    )


def _oldest_first(moments: np.ndarray, remarks: Remarks) -> np.ndarray:
    """The rows in the order measured, which tells the two autumn hours apart. Sorting would lose that."""
    rows = np.arange(len(moments))
    jumps = np.diff(moments)
    if (jumps < _ZERO).sum() <= _NEWEST_FIRST_RATIO * (jumps > _ZERO).sum():
        return rows
    remarks.notes.append("rows run newest first and were reversed.")
    return rows[::-1]


def _in_order(rows: np.ndarray, instants: np.ndarray, zone: str, remarks: Remarks) -> tuple[np.ndarray, np.ndarray]:
    """The rows whose times exist in the zone, sorted by time."""
    if (skipped := np.isnat(instants)).any():
        remarks.notes.append(f"dropped {count(skipped.sum(), 'row')} in the hour that clocks skip in spring in {zone}.")
        rows = rows[~skipped]
        instants = instants[~skipped]
    if len(rows) < 2:
        raise InputError(f"fewer than two of the times exist in {zone}. Check timezone.")
    if (np.diff(instants) < _ZERO).any():
        order = np.argsort(instants, kind="stable")
        remarks.notes.append("rows were out of order and were sorted by time.")
        return rows[order], instants[order]
    return rows, instants


def _covering_steps(
    instants: np.ndarray, step: np.timedelta64, *, even: bool, side: Stamps, end_rows: np.ndarray
) -> pd.DatetimeIndex:
    """The regular steps, in UTC, that cover every row. `end_rows` numbers the first and last row, for messages."""
    first = instants[0]
    last = instants[-1]
    if side == "end":
        first -= step if even else min(instants[1] - first, _MAX_END_ROW_LENGTH)
    else:
        last += step if even else min(last - instants[-2], _MAX_END_ROW_LENGTH)
    first = first if even else floor(first, step)
    steps = max(1, int(-((first - last) // step)))
    if steps > MAX_STEPS:
        raise InputError(
            f"the times run from {pd.Timestamp(first):%Y-%m-%d} (row {end_rows[0]}) to "
            f"{pd.Timestamp(last):%Y-%m-%d} "
            f"(row {end_rows[1]}): {steps:,} steps, past the limit of {MAX_STEPS:,}. "
            "Check those dates, or export fewer years."
        )
    return pd.date_range(pd.Timestamp(first, tz="UTC"), periods=steps, freq=f"{step // MINUTE}min", unit="us")
