"""From a file's time stamps to instants on a regular grid: order, step, zone, and start or end.

The step of a file, from the spacing of its time stamps.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from sunshed.data.clean.infer_timezone import WallClock
from sunshed.data.messages import Remarks, count
from sunshed.data.source import MAX_STEPS, SHORT_GAP_MINUTES, Stamps
from sunshed.data.table import Table, Times
from sunshed.errors import InputError

MINUTE = np.timedelta64(60_000_000, "us")
_EPOCH = np.datetime64(0, "us")
_USUAL_STEPS = np.array([1, 2, 5, 10, 15, 20, 30, 60])


@dataclass(frozen=True)
class Spacing:
    """Time stamps and their step. If `even`, each row is one step long and wider spacings are gaps."""

    moments: np.ndarray
    minutes: int
    even: bool
    notes: tuple[str, ...] = ()


def floor(moments: np.ndarray, step: np.timedelta64) -> np.ndarray:
    """Times rounded down to a whole number of steps."""
    return moments - (moments - _EPOCH) % step


def find_spacing(moments: np.ndarray, on_change: bool) -> Spacing:
    """The commonest spacing, if the stamps keep to it or only jitter; else a step to average them over."""
    seconds = np.diff(np.sort(moments, kind="stable")) / np.timedelta64(1, "s")
    seconds = seconds[seconds > 0]
    minutes = _commonest_minutes(seconds)
    whole = moments[0] == floor(moments[0], MINUTE)
    if whole and (seconds == minutes * 60).all():
        return Spacing(moments, minutes, True)
    lasting = _lasting_steps(seconds)
    if minutes and lasting <= {minutes * 60} and not on_change:
        if whole and not (seconds % (minutes * 60)).any():
            return Spacing(moments, minutes, True)
        if seconds.min() > minutes * 30 and (snapped := _snapped(moments, minutes)) is not None:
            moved = count((snapped != moments).sum(), "time stamp")
            return Spacing(snapped, minutes, True, (f"moved {moved} to the nearest whole {minutes}-minute step.",))
    finest = min({_spacing_most_of_the_time(seconds), *(() if on_change else lasting)}) / 60
    minutes = int(_USUAL_STEPS[np.argmin(np.abs(np.log(_USUAL_STEPS / finest)))])
    note = (
        f"the rows are not evenly spaced in whole minutes, so they were put on {minutes}-minute steps, keeping energy."
    )
    return Spacing(moments, minutes, False, (note,))


def _commonest_minutes(seconds: np.ndarray) -> int:
    if len(seconds) == 0:
        raise InputError("there is only one time stamp, which gives no step. At least two are needed.")
    lengths, numbers = np.unique(np.round(seconds[:: len(seconds) // 100_000 + 1] / 60), return_counts=True)
    minutes = int(lengths[np.argmax(numbers)])
    if minutes > 12 * 60:
        raise InputError(
            f"the rows are {minutes / 60:g} hours apart, which says nothing of the time of day. "
            "Export hourly or "
            "finer data; if a spreadsheet dropped the times, use the original download."
        )
    return minutes


def _lasting_steps(seconds: np.ndarray) -> set[float]:
    """The spacings, of an hour at most, that hold for six rows running: steps, as opposed to gaps."""
    turns = np.flatnonzero(np.diff(seconds, prepend=-1, append=-1))
    lasting = seconds[turns[:-1][np.diff(turns) >= 6]]
    return set(np.unique(lasting[(lasting <= 3600) & (lasting % 60 == 0)]).tolist())


def _snapped(moments: np.ndarray, minutes: int) -> np.ndarray | None:
    """The stamps on the nearest grid, if none moves by more than a fifth of a step (or 20 seconds)."""
    step = minutes * MINUTE
    phase = int(np.bincount((moments + MINUTE // 2 - _EPOCH) % step // MINUTE).argmax())
    for origin in (0 * MINUTE, phase * MINUTE):
        snapped = floor(moments - origin + step // 2, step) + origin
        if np.abs(snapped - moments).max() <= max(step // 5, MINUTE // 3):
            return snapped
    return None


def _spacing_most_of_the_time(seconds: np.ndarray) -> float:
    """The median spacing weighted by time, so that a burst of readings does not set the step."""
    ordered = np.sort(np.minimum(seconds, 60 * SHORT_GAP_MINUTES))
    weights = np.cumsum(np.where(ordered < 60 * SHORT_GAP_MINUTES, ordered, 1))
    return float(ordered[np.searchsorted(weights, weights[-1] / 2)])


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
