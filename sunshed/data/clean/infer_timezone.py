"""Which clock a file's times are on when they carry no offset, and the instants they stand for."""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from sunshed.data.constants import HOUR
from sunshed.data.messages import Remarks
from sunshed.data.parse.numbers import numbers_of
from sunshed.data.table import Table, Times
from sunshed.data.timezones import (
    REGIONS,
    changes_shown,
    matching_zone,
    standard_offset,
    standard_zone,
    to_utc,
    zone_at_longitude,
)
from sunshed.errors import InputError

_MAX_COLUMNS_SAMPLED = 8
_MAX_HOURS_FROM_SITE = 6  # a portal may keep the clock of its head office, but on the same continent
_MIN_CHANGES_TO_OVERRULE = 2  # a file's own word on its zone; a single missing hour may be chance

# Finding solar noon in a column that looks like PV.
_DAYLIGHT_SHARE_OF_PEAK = 0.02
_MIN_DAYLIGHT_SHARE = 0.15  # of the rows
_MAX_DAYLIGHT_SHARE = 0.7
_MIN_DAYLIGHT_HOURS = 4
_MAX_DAYLIGHT_HOURS = 18
_MIN_USABLE_DAY_SHARE = 0.7
_DAYS_COMPARED = 10  # on each side of a clock change
_MIN_DAYS_COMPARED = 3
_MAX_STANDARD_SHIFT_HOURS = 0.5  # halfway between standard time (0) and the wall clock (1)


@dataclass(frozen=True)
class WallClock:
    """A column's stamps in the order measured. Each comes `lag` after the start of its interval.

    `columns` gives the readings of some columns, in the order of `times`.
    """

    table: Table
    times: Times
    stamps: np.ndarray
    step: np.timedelta64
    lag: np.timedelta64
    even: bool
    columns: Callable[[], list[np.ndarray]]
    _instants_by_zone: dict[str, tuple[np.ndarray, np.ndarray]] = field(default_factory=dict)

    def zone(self, file_zone: str | None, site_zone: str | None, remarks: Remarks) -> str:
        """The zone that the user or the file states, else the site's, checked against the clock changes."""
        stated = file_zone or self.times.zone
        if self.times.typical:
            by_longitude = zone_at_longitude(self.table.longitude or 0)
            zone = self._standard(stated or site_zone or by_longitude)
            remarks.notes.append(f"the year has no dates and was read in standard time ({zone}).")
            return zone
        if stated and site_zone and not file_zone and self._is_far(stated, site_zone):
            remarks.warnings.append(
                f"the file's times were taken to be {stated}, far from the site's {site_zone}. Abbreviations such as "
                "EST name several zones; set timezone on the series to be sure."
            )
        if stated and not file_zone and stated == self._standard(stated):
            return self._fixed_zone(stated, site_zone, remarks)
        if (chosen := stated or site_zone) is None:
            return self._guess_zone(remarks)
        if other := self._better_match(chosen):
            remarks.warnings.append(
                f"the file's clock changes are those of {REGIONS[other]} (such as {other}), "
                f"not of {chosen}. Check timezone."
            )
        elif not file_zone and self._keeps_standard_time(chosen):
            remarks.warnings.append(
                f"the times ignore the clock changes of {chosen}, so they were read as its standard time "
                f'all year. Set timezone = "{self._standard(chosen)}" on the series to confirm that, '
                f'or name the zone they are in, such as "UTC" or "{chosen}".'
            )
            return self._standard(chosen)
        elif not file_zone and stated:
            remarks.notes.append(f"times were read as {stated}, as the file or its format says.")
        elif not file_zone:
            remarks.notes.append(f"times carry no zone and were read as the site's clock, {chosen}.")
        return chosen

    def _is_far(self, stated: str, site_zone: str) -> bool:
        year = pd.Timestamp(self.stamps[0]).year
        apart = abs(standard_offset(stated, year) - standard_offset(site_zone, year))
        return "UTC" not in (stated, site_zone) and apart > _MAX_HOURS_FROM_SITE * HOUR

    def _fixed_zone(self, stated: str, site_zone: str | None, remarks: Remarks) -> str:
        """A zone without summer time that the file names, unless its own rows follow the site's clock changes."""
        changes = changes_shown(self.stamps, self.step, self.lag, [site_zone])[site_zone] if site_zone else 0
        doubt = f"the file says that its times are {stated}, but they skip or repeat an hour as {site_zone} does"
        if site_zone and changes >= _MIN_CHANGES_TO_OVERRULE:
            remarks.warnings.append(f"{doubt}, so they were read as that. Set timezone on the series to be sure.")
            return site_zone
        if changes:
            remarks.warnings.append(f'{doubt}. If they follow its clock, set timezone = "{site_zone}" on the series.')
        remarks.notes.append(f"times were read as {stated}, as the file or its format says.")
        return stated

    def instants(self, zone: str) -> tuple[np.ndarray, np.ndarray]:
        """As `to_utc`."""
        if zone not in self._instants_by_zone:
            self._instants_by_zone[zone] = self._most_regular(zone)
        return self._instants_by_zone[zone]

    def _most_regular(self, zone: str) -> tuple[np.ndarray, np.ndarray]:
        """End stamps at a change may be on the old clock or the new."""
        utc, unrepeated = self._to_utc(self.stamps, zone)
        if not self.lag:
            return utc, unrepeated
        starts, unrepeated_starts = self._to_utc(self.stamps - self.lag, zone)
        if (np.diff(utc) != self.step).sum() < (np.diff(starts) != self.step).sum():
            return utc, unrepeated
        return starts + self.lag, unrepeated_starts

    def _to_utc(self, wall: np.ndarray, zone: str) -> tuple[np.ndarray, np.ndarray]:
        """A row in the skipped hour stands for the hour after or before it, if that has no row: 01:00, 02:00, 04:00."""
        utc, unrepeated = to_utc(wall, zone)
        for shift in (HOUR, -HOUR) if self.even else ():
            if len(skipped := np.flatnonzero(np.isnat(utc))):
                moved = wall[skipped] + shift
                is_free = ~np.isin(moved, wall) & (moved > wall.min()) & (moved < wall.max())
                utc[skipped[is_free]] = to_utc(moved[is_free], zone)[0]
        return utc, unrepeated

    def _standard(self, zone: str) -> str:
        return standard_zone(zone, pd.Timestamp(self.stamps[0]).year)

    def _better_match(self, zone: str) -> str | None:
        return matching_zone(self.stamps, self.step, self.lag, zone)

    def _guess_zone(self, remarks: Remarks) -> str:
        """With no zone given, one that has the file's clock changes keeps the steps regular."""
        if zone := self._better_match("UTC"):
            remarks.warnings.append(
                f"no time zone is set. The clock changes are those of {REGIONS[zone]}, "
                f"so {zone} stands in; set timezone."
            )
            return zone
        remarks.notes.append("no time zone is set, so times were taken as written and labelled UTC.")
        return "UTC"

    def _keeps_standard_time(self, zone: str) -> bool:
        """Whether the rows run straight through clock changes with real readings, rather than with placeholders."""
        utc, unrepeated = self.instants(zone)
        if not np.isnat(utc).any() and len(unrepeated) == 0:
            return False
        wall = self.times.moments - self.lag
        skipped = np.isnat(to_utc(wall, zone)[0])
        columns = self.columns()
        has_readings = any((values[skipped] > 0).any() for values in columns)
        if skipped.any() and not has_readings and any(_are_fillers(values, skipped) for values in columns):
            return False
        shifts = (_noon_shift_hours(wall, values, zone) for values in columns)
        if (shift := next((shift for shift in shifts if shift is not None), None)) is not None:
            return shift < _MAX_STANDARD_SHIFT_HOURS
        return has_readings and self._most_rows_ignore_changes(utc, zone)

    def _most_rows_ignore_changes(self, utc: np.ndarray, zone: str) -> bool:
        """Each row in a skipped hour counts for standard time; each one absent there, or repeated, against it."""
        exists = ~np.isnat(utc)
        in_skipped_hours = np.count_nonzero(~exists)
        days = pd.date_range(self.stamps.min() - 24 * HOUR, self.stamps.max(), normalize=True)
        springs = np.count_nonzero(np.diff(_noon_offsets(days, zone)) > 0)
        absent = max(0, int(springs * (HOUR // self.step) - in_skipped_hours))
        repeated = len(np.unique(utc[exists])) - len(np.unique(self.stamps[exists]))
        return bool(in_skipped_hours > absent + repeated)


def some_columns(table: Table, times: Times) -> list[np.ndarray]:
    """The readings of the first few columns that have these times."""
    columns = []
    for column in [column for column in table.columns if column.times is times][:_MAX_COLUMNS_SAMPLED]:
        try:
            columns.append(numbers_of(table, column)[0])
        except InputError:
            continue  # it is refused if it is asked for
    return columns


def _are_fillers(values: np.ndarray, skipped: np.ndarray) -> bool:
    """Whether the rows on both sides of each skipped hour have readings, so that its zeros are no real ones."""
    beside = ~skipped & (np.roll(skipped, 1) | np.roll(skipped, -1))
    return bool((values[beside] > 0).all())


def _noon_shift_hours(wall: np.ndarray, values: np.ndarray, zone: str) -> float | None:
    """How much later PV's day is centred just inside summer time than just outside; None if it cannot tell.

    About 1 if the file follows the clock changes, about 0 if it keeps standard time.
    """
    days = wall.astype("datetime64[D]")
    daylight = values > _DAYLIGHT_SHARE_OF_PEAK * np.nanmax(values, initial=0)
    if not _MIN_DAYLIGHT_SHARE < daylight.mean() < _MAX_DAYLIGHT_SHARE:
        return None
    hours = pd.Series((wall[daylight] - days[daylight]) / HOUR).groupby(days[daylight]).agg(["min", "max"])
    noons = hours.mean(axis=1)[(hours["max"] - hours["min"]).between(_MIN_DAYLIGHT_HOURS, _MAX_DAYLIGHT_HOURS)]
    if len(noons) < _MIN_USABLE_DAY_SHARE * len(pd.unique(days)):
        return None
    changes = np.diff(_noon_offsets(noons.index, zone), prepend=np.nan)
    shifts = []
    for day in np.flatnonzero(changes):
        if _MIN_DAYS_COMPARED <= day <= len(noons) - _MIN_DAYS_COMPARED:
            before = noons.iloc[max(0, day - _DAYS_COMPARED) : day].median()
            after = noons.iloc[day : day + _DAYS_COMPARED].median()
            shifts.append((after - before) / changes[day])
    return float(np.median(shifts)) if shifts else None


def _noon_offsets(days: pd.DatetimeIndex, zone: str) -> np.ndarray:
    """The zone's hours east of UTC at noon on each day."""
    noons = days + pd.Timedelta(hours=12)
    local = noons.tz_localize(zone, ambiguous=True, nonexistent="shift_forward")
    return np.asarray((noons - local.tz_convert(None)) / HOUR)
