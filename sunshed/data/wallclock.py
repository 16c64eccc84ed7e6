"""Which clock a file's times are on when they carry no offset, and the instants they stand for."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from sunshed.data.numbers import to_numbers
from sunshed.data.table import Table, Times
from sunshed.data.words import Remarks
from sunshed.data.zones import HOUR, fixed_zone, matching_zone, standard_zone, to_utc
from sunshed.errors import InputError


@dataclass(frozen=True)
class WallClock:
    """A column's stamps in the order measured. `lag` is how long after its interval's start each one comes."""

    table: Table
    times: Times
    stamps: np.ndarray
    step: np.timedelta64
    lag: np.timedelta64

    def zone(self, file_zone: str | None, site_zone: str | None, said: Remarks) -> str:
        """The zone that the user or the file states, else the site's, checked against the clock changes."""
        year = pd.Timestamp(self.stamps[0]).year
        if self.times.typical:
            east = self.table.longitude
            own = file_zone or self.times.zone or site_zone or fixed_zone(60 * round((east or 0) / 15))
            said.notes.append(
                f"the year has no dates and was read in standard time ({standard_zone(own, year)}), without clock changes."
            )
            return standard_zone(own, year)
        if self.times.zone and not file_zone:
            said.notes.append(f"times were read as {self.times.zone}, as the file or its format says.")
            return self.times.zone
        zone = file_zone or site_zone
        others = [
            matching_zone(self.stamps - lag, self.step, zone or "UTC") for lag in {self.lag * 0, self.lag}
        ]
        other, region = (
            min(found for found in others if found)
            if any(others) and (all(others) or not zone)
            else (None, None)
        )
        if zone is None and other:
            said.warnings.append(
                f"no time zone is set. The clock changes are those of {region}, so {other} stands in; set timezone."
            )
        elif zone is None:
            said.notes.append("no time zone is set, so times were taken as written and labelled UTC.")
        elif other:
            said.warnings.append(
                f"the file's clock changes are those of {region} (such as {other}), not of {zone}. Check timezone."
            )
        elif not file_zone and self._keeps_standard_time(zone):
            said.warnings.append(
                f"the times ignore the clock changes of {zone}, so they were read as its standard time all year. Set the "
                f'series\' timezone to "{standard_zone(zone, year)}" to confirm that, or to the zone they are in, such as "UTC".'
            )
            return standard_zone(zone, year)
        elif not file_zone:
            said.notes.append(f"times carry no zone and were read as the site's clock, {zone}.")
        return zone or other or "UTC"

    def instants(self, zone: str) -> tuple[np.ndarray, np.ndarray]:
        """As `to_utc`. An end stamp at a clock change may be on the old clock or the new: the neater wins."""
        utc, lone = to_utc(self.stamps, zone)
        if not self.lag:
            return utc, lone
        starts, lone_starts = to_utc(self.stamps - self.lag, zone)
        if (np.diff(utc) != self.step).sum() < (np.diff(starts) != self.step).sum():
            return utc, lone
        return starts + self.lag, lone_starts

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
