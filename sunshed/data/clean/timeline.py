"""From a file's time stamps to instants on a regular grid: order, step, zone, and start or end."""

from dataclasses import dataclass, replace
from functools import cache, cached_property, partial
from itertools import pairwise
from typing import NamedTuple

import numpy as np
import pandas as pd

from sunshed.data.clean.infer_timezone import WallClock, some_columns
from sunshed.data.clean.numbered import on_wall_clock
from sunshed.data.clean.spacing import find_spacing, floor
from sunshed.data.clean.stamps import shows_end_stamps
from sunshed.data.constants import HOUR, MINUTE, MINUTES_PER_DAY, NO_TIME
from sunshed.data.messages import Remarks, count
from sunshed.data.source import MAX_STEPS, Stamps
from sunshed.data.table import Table, Times
from sunshed.data.timezones import changes_shown
from sunshed.errors import InputError

_MAX_CLOCK_CHANGE_MINUTES = 120  # the wall clock goes back by more only at midnight
_NEWEST_FIRST_RATIO = 3  # of steps back in time to steps forward
_MAX_END_ROW_LENGTH = 60 * MINUTE  # how long the first or last of uneven rows is taken to last
_MAX_OFFSETS_KEPT = 20_000
_STEPS_AT_ONCE = 200_000  # so that years of minutes need no full-length copies


class WrittenClock(NamedTuple):
    """Some of a file's times, in UTC and as they are written, and whether they are written with offsets."""

    instants: np.ndarray
    written: np.ndarray
    has_offsets: bool

    def offset_hours(self, instants: np.ndarray) -> np.ndarray:
        """How far east of UTC the file's clock was taken to be."""
        nearest = np.minimum(np.searchsorted(self.instants, instants), len(self.instants) - 1)
        return (self.written[nearest] - self.instants[nearest]) / HOUR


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
    has_site_zone: bool
    zone_guessed: bool  # from the file's clock changes, which many zones share
    written: WrittenClock
    remarks: Remarks
    stamp_remarks: Remarks  # on starts and ends, which a running total has not

    @property
    def edges(self) -> np.ndarray:
        """The start of each step and the end of the last, in minutes from the first."""
        return np.arange(len(self.index) + 1.0) * self.step_minutes

    @cached_property
    def repeated(self) -> np.ndarray:
        """The rows, less one, whose instant is that of the row before."""
        return np.flatnonzero(self.instants[1:] == self.instants[:-1])

    @cached_property
    def stretches(self) -> list[tuple[slice, slice]]:
        """Each run of instants one step apart, with repeats counted once, and its steps in `index`."""
        assert self.slots is not None
        slots = np.delete(self.slots, self.repeated + 1) if len(self.repeated) else self.slots
        if len(slots) == len(self.index):
            return [(slice(None), slice(None))]
        bounds = [0, *(np.flatnonzero(np.diff(slots) != 1) + 1), len(slots)]
        return [(slice(first, end), slice(slots[first], slots[end - 1] + 1)) for first, end in pairwise(bounds)]

    @cached_property
    def start(self) -> np.datetime64:
        """When the first step starts, in UTC."""
        return self.index[0].to_datetime64()

    @cached_property
    def minutes(self) -> np.ndarray:
        """Each row's stamp, in minutes from the first step's start."""
        return (self.instants - self.start) / MINUTE

    @cached_property
    def minute_of_day(self) -> np.ndarray:
        """When each step starts, on the wall clock."""
        minutes = np.empty(len(self.index), np.int16)
        for first in range(0, len(minutes), _STEPS_AT_ONCE):
            some = slice(first, first + _STEPS_AT_ONCE)
            minutes[some] = self.index[some].tz_localize(None).asi8 // MINUTE.astype(np.int64) % MINUTES_PER_DAY
        return minutes

    @cached_property
    def day_starts(self) -> np.ndarray:
        """The first step of each day."""
        return np.append(0, np.flatnonzero(np.diff(self.minute_of_day) < -_MAX_CLOCK_CHANGE_MINUTES) + 1)


def build_timeline(
    table: Table,
    times: Times,
    *,
    file_zone: str | None,
    site_zone: str | None,
    stamps: Stamps | None,
    ignore_offsets: bool = False,
) -> Timeline:
    """Settle a column's times. `file_zone` and `stamps` come from the user and override the file's."""
    remarks = Remarks()
    columns = cache(partial(some_columns, table, times))
    if ignore_offsets and times.absolute:
        times = replace(times, moments=_as_written(times), absolute=False, zone=None, offsets=None)
        remarks.notes.append("the times' offsets from UTC were ignored.")
    likely_zone = file_zone or times.zone or site_zone
    if times.days is not None:
        times = on_wall_clock(times, "UTC" if times.typical else likely_zone)
        stamps = None  # hour 1 is the first, whichever of its ends it is named for
    rows = _oldest_first(times.moments, remarks)
    spacing = find_spacing(times.moments[rows], times.on_change)
    side = stamps or times.stamps
    if side is None and shows_end_stamps(
        times, rows, zone=likely_zone, site_zone=site_zone, columns=columns, remarks=remarks
    ):
        side = "end"
    stamp_remarks = _on_stamps(stamps, times.stamps) if stamps or times.stamps or not side else Remarks()
    side = side or "start"
    step = spacing.minutes * MINUTE
    remarks.notes.extend(spacing.notes)
    if times.absolute:
        zone = times.zone or "UTC"
        instants = spacing.moments
        unrepeated = np.empty(0, int)
        if file_zone:
            remarks.notes.append(
                "the times carry their own offset from UTC, which was used instead of timezone; "
                "set ignore_offsets = true if the offsets are wrong."
            )
        elif not site_zone and zone.startswith(("UTC", "Etc/")):
            remarks.notes.append(f"the site's time zone is not set, so days are counted in {zone}.")
        remarks.warnings.extend(_false_offsets(times, rows, step, file_zone or site_zone))
    else:
        lag = step if side == "end" and spacing.even else NO_TIME
        clock = WallClock(
            table=table, times=times, stamps=spacing.moments, step=step, lag=lag, even=spacing.even, columns=columns
        )
        zone = clock.zone(file_zone, site_zone, remarks)
        instants, unrepeated = clock.instants(zone)
    unrepeated_instants = instants[unrepeated]
    rows, instants = _in_order(rows, instants, zone, remarks)
    slots = _slots(instants, step) if spacing.even else None
    even = slots is not None
    index = _covering_steps(instants, step, even=even, side=side, end_rows=times.rows[rows[[0, -1]]])
    some = slice(None, None, len(rows) // _MAX_OFFSETS_KEPT + 1)
    shown_zone = site_zone or file_zone or zone
    return Timeline(
        rows=rows,
        instants=instants,
        index=index.tz_convert(zone if times.typical else shown_zone),
        step_minutes=spacing.minutes,
        stamps=side,
        zone=shown_zone,
        slots=slots,
        unrepeated=(unrepeated_instants - instants[0]) // step if 60 % spacing.minutes == 0 else unrepeated[:0],
        local=bool(site_zone) or shown_zone != "UTC" or not (times.absolute or times.zone or file_zone),
        has_site_zone=site_zone is not None,
        zone_guessed=not (likely_zone or times.absolute or times.typical or zone == "UTC"),
        written=WrittenClock(instants[some].copy(), _as_written(times.pick(rows[some])), has_offsets=times.absolute),
        remarks=remarks,
        stamp_remarks=stamp_remarks,
    )


def _slots(instants: np.ndarray, step: np.timedelta64) -> np.ndarray | None:
    """How many steps each row comes after the first, if all are whole numbers."""
    elapsed = (instants - instants[0]).astype(step.dtype, copy=False).view(np.int64)
    slots = elapsed // step.astype(np.int64)
    return slots if (slots * step.astype(np.int64) == elapsed).all() else None


def _as_written(times: Times) -> np.ndarray:
    return times.moments if times.offsets is None else times.moments + times.offsets.astype("timedelta64[m]")


def _on_stamps(given: Stamps | None, in_file: Stamps | None) -> Remarks:
    remarks = Remarks()
    if given and in_file and given != in_file:
        remarks.warnings.append(f'stamps = "{given}" was used, although the file marks the {in_file} of each interval.')
    elif not given and in_file == "end":
        remarks.notes.append("the file stamps the end of each interval.")
    elif not given and not in_file:
        remarks.notes.append('times were taken as the start of each interval; set stamps = "end" if they mark its end.')
    return remarks


def _false_offsets(times: Times, rows: np.ndarray, step: np.timedelta64, zone: str | None) -> list[str]:
    """A warning if one offset is written all year on times that skip and repeat hours as the wall clock does."""
    if zone is None or times.offsets is None or np.ptp(times.offsets):
        return []
    if not changes_shown(_as_written(times)[rows], step, lag=step, zones=[zone])[zone]:
        return []
    return [
        f"the times keep one offset from UTC, but skip or repeat an hour just when clocks change in {zone}. "
        "If they are its wall clock, set ignore_offsets = true on the series."
    ]


def _oldest_first(moments: np.ndarray, remarks: Remarks) -> np.ndarray:
    """The rows in the order measured, which tells the two autumn hours apart. Sorting would lose that."""
    rows = np.arange(len(moments))
    jumps = np.diff(moments)
    if (jumps < NO_TIME).sum() <= _NEWEST_FIRST_RATIO * (jumps > NO_TIME).sum():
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
    if (np.diff(instants) < NO_TIME).any():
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
