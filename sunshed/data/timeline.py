"""From a file's time stamps to instants on a regular grid: order, step, zone, and start or end."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from sunshed.data.limits import MAX_STEPS
from sunshed.data.source import Stamps
from sunshed.data.spacing import MINUTE, find_spacing, floor
from sunshed.data.table import Table, Times
from sunshed.data.wallclock import WallClock
from sunshed.data.words import Remarks, count
from sunshed.errors import InputError

_ZERO = np.timedelta64(0, "us")


@dataclass(frozen=True, eq=False)
class Timeline:
    """When each usable row was stamped, and the regular steps that cover them.

    `rows` picks the usable cells in time order and `instants` holds their stamps in UTC. If each row is
    one step long, `slots` gives its place in `index`. `lone` are the slots of an autumn hour that the
    file gives only once. `local` is false if `zone` may not be the site's own.
    """

    rows: np.ndarray
    instants: np.ndarray
    index: pd.DatetimeIndex
    step_minutes: int
    stamps: Stamps
    zone: str
    slots: np.ndarray | None
    lone: np.ndarray
    local: bool
    said: Remarks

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
        return (self.index.tz_localize(None).asi8 // 60_000_000 % 1440).astype(np.int16)

    @cached_property
    def day_starts(self) -> np.ndarray:
        """The first step of each day."""
        return np.flatnonzero(np.diff(self.minute_of_day, prepend=2 * 1440) < -120)


def build_timeline(
    table: Table, times: Times, file_zone: str | None, site_zone: str | None, stamps: Stamps | None
) -> Timeline:
    """Settle a column's times. `file_zone` and `stamps` are the user's word and outrank the file's."""
    said, side = Remarks(), stamps or times.stamps or "start"
    rows = _oldest_first(times.moments, said)
    spacing = find_spacing(times.moments[rows], times.on_change)
    step = spacing.minutes * MINUTE
    said.notes.extend(spacing.notes)
    if times.absolute:
        zone, instants, lone = times.zone or "UTC", spacing.moments, np.empty(0, int)
        if file_zone:
            said.notes.append("the times carry their own offset from UTC, which was used instead of timezone.")
        elif not site_zone and zone.startswith(("UTC", "Etc/")):
            said.notes.append(f"the site's time zone is not set, so days are counted in {zone}.")
    else:
        clock = WallClock(table, times, spacing.moments, step, step * int(side == "end" and spacing.even))
        zone = clock.zone(file_zone, site_zone, said)
        instants, lone = clock.instants(zone)
    lone_instants = instants[lone]
    rows, instants = _in_order(rows, instants, zone, said)
    even = spacing.even and not ((instants - instants[0]) % step).any()
    index = _covering_steps(instants, step, even, side, times.rows[rows[[0, -1]]])
    shown = site_zone or file_zone or zone
    return Timeline(
        rows=rows,
        instants=instants,
        index=index.tz_convert(zone if times.typical else shown),
        step_minutes=spacing.minutes,
        stamps=side,
        zone=shown,
        slots=(instants - instants[0]) // step if even else None,
        lone=(lone_instants - instants[0]) // step if 60 % spacing.minutes == 0 else lone[:0],
        local=bool(site_zone) or shown != "UTC" or not (times.absolute or times.zone or file_zone),
        said=said,
    )


def _oldest_first(moments: np.ndarray, said: Remarks) -> np.ndarray:
    """The rows in the order measured, which tells the two autumn hours apart. Sorting would lose that."""
    rows, jumps = np.arange(len(moments)), np.diff(moments)
    if (jumps < _ZERO).sum() <= 3 * (jumps > _ZERO).sum():
        return rows
    said.notes.append("rows run newest first and were reversed.")
    return rows[::-1]


def _in_order(rows: np.ndarray, instants: np.ndarray, zone: str, said: Remarks) -> tuple[np.ndarray, np.ndarray]:
    if (skipped := np.isnat(instants)).any():
        said.notes.append(f"dropped {count(skipped.sum(), 'row')} in the hour that clocks skip in spring in {zone}.")
        rows, instants = rows[~skipped], instants[~skipped]
    if len(rows) < 2:
        raise InputError(f"fewer than two of the times exist in {zone}. Check timezone.")
    if (np.diff(instants) < _ZERO).any():
        order = np.argsort(instants, kind="stable")
        said.notes.append("rows were out of order and were sorted by time.")
        return rows[order], instants[order]
    return rows, instants


def _covering_steps(
    instants: np.ndarray, step: np.timedelta64, even: bool, side: Stamps, end_rows: np.ndarray
) -> pd.DatetimeIndex:
    first, last = instants[0], instants[-1]
    if side == "end":
        first -= step if even else min(instants[1] - first, 60 * MINUTE)
    else:
        last += step if even else min(last - instants[-2], 60 * MINUTE)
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
