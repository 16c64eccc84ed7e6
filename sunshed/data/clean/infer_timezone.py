"""Which clock a file's times are on when they carry no offset, and the instants they stand for."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from sunshed.data.messages import Remarks
from sunshed.data.parse.numbers import to_numbers
from sunshed.data.table import Table, Times
from sunshed.data.timezones import HOUR, REGIONS, fixed_zone, matching_zone, standard_zone, to_utc
from sunshed.errors import InputError


@dataclass(frozen=True)
class WallClock:
    """A column's stamps in the order measured. Each comes `lag` after the start of its interval."""

    table: Table
    times: Times
    stamps: np.ndarray
    step: np.timedelta64
    lag: np.timedelta64

    def zone(self, file_zone: str | None, site_zone: str | None, said: Remarks) -> str:
        """The zone that the user or the file states, else the site's, checked against the clock changes."""
        stated = file_zone or self.times.zone
        if self.times.typical:
            by_longitude = fixed_zone(60 * round((self.table.longitude or 0) / 15))
            zone = self._standard(stated or site_zone or by_longitude)
            said.notes.append(f"the year has no dates and was read in standard time ({zone}).")
            return zone
        if stated and not file_zone:
            said.notes.append(f"times were read as {stated}, as the file or its format says.")
            return stated
        if (own := file_zone or site_zone) is None:
            return self._stand_in(said)
        if other := self._better_match(own):
            said.warnings.append(
                f"the file's clock changes are those of {REGIONS[other]} (such as {other}), "
                f"not of {own}. Check timezone."
            )
        elif not file_zone and self._keeps_standard_time(own):
            said.warnings.append(
                f"the times ignore the clock changes of {own}, so they were read as its standard time "
                f'all year. Set timezone = "{self._standard(own)}" on the series to confirm that, '
                'or name the zone they are in, such as "UTC".'
            )
            return self._standard(own)
        elif not file_zone:
            said.notes.append(f"times carry no zone and were read as the site's clock, {own}.")
        return own

    def instants(self, zone: str) -> tuple[np.ndarray, np.ndarray]:
        """As `to_utc`. An end stamp at a clock change may be on the old clock or the new: the neater wins."""
        utc, lone = to_utc(self.stamps, zone)
        if not self.lag:
            return utc, lone
        starts, lone_starts = to_utc(self.stamps - self.lag, zone)
        if (np.diff(utc) != self.step).sum() < (np.diff(starts) != self.step).sum():
            return utc, lone
        return starts + self.lag, lone_starts

    def _standard(self, zone: str) -> str:
        return standard_zone(zone, pd.Timestamp(self.stamps[0]).year)

    def _better_match(self, zone: str) -> str | None:
        return matching_zone(self.stamps, self.step, self.lag, zone)

    def _stand_in(self, said: Remarks) -> str:
        """With no zone given, one that has the file's clock changes keeps the steps regular."""
        if zone := self._better_match("UTC"):
            said.warnings.append(
                f"no time zone is set. The clock changes are those of {REGIONS[zone]}, "
                f"so {zone} stands in; set timezone."
            )
            return zone
        said.notes.append("no time zone is set, so times were taken as written and labelled UTC.")
        return "UTC"

    def _keeps_standard_time(self, zone: str) -> bool:
        """Whether the rows run straight through clock changes with real readings, rather than with filler."""
        utc, lone = self.instants(zone)
        if not np.isnat(utc).any() and len(lone) == 0:
            return False
        wall = self.times.moments - self.lag
        skipped = np.isnat(to_utc(wall, zone)[0])
        columns = self._some_columns()
        filler = not any((values[skipped] > 0).any() for values in columns)
        if skipped.any() and filler and any((values > 0).mean() > 0.9 for values in columns):
            return False
        shifts = (_noon_shift_hours(wall, values, zone) for values in columns)
        return next((shift < 0.5 for shift in shifts if shift is not None), not filler)

    def _some_columns(self) -> list[np.ndarray]:
        columns = []
        for column in [column for column in self.table.columns if column.times is self.times][:8]:
            try:
                columns.append(to_numbers(column.cells, self.times.rows, column.name, self.table.decimal)[0])
            except InputError:
                continue  # it is refused if it is asked for
        return columns


def _noon_shift_hours(wall: np.ndarray, values: np.ndarray, zone: str) -> float | None:
    """How much later PV's day is centred just inside summer time than just outside; None if it cannot tell.

    About 1 if the file follows the clock changes, about 0 if it keeps standard time.
    """
    days = wall.astype("datetime64[D]")
    lit = values > 0.02 * np.nanmax(values, initial=0)
    if not 0.15 < lit.mean() < 0.7:
        return None
    hours = pd.Series((wall[lit] - days[lit]) / HOUR).groupby(days[lit]).agg(["min", "max"])
    middle = hours.mean(axis=1)[(hours["max"] - hours["min"]).between(4, 18)]
    if len(middle) < 0.7 * len(pd.unique(days)):
        return None
    changes = np.diff(_noon_offsets(middle.index, zone), prepend=np.nan)
    shifts = [
        (middle.iloc[day : day + 10].median() - middle.iloc[max(0, day - 10) : day].median()) / changes[day]
        for day in np.flatnonzero(changes)
        if 3 <= day <= len(middle) - 3
    ]
    return float(np.median(shifts)) if shifts else None


def _noon_offsets(days: pd.DatetimeIndex, zone: str) -> np.ndarray:
    noons = days + pd.Timedelta(hours=12)
    local = noons.tz_localize(zone, ambiguous=True, nonexistent="shift_forward")
    return np.asarray((noons - local.tz_convert(None)) / HOUR)
