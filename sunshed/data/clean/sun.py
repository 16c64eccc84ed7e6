"""PV against the sun: whether it comes by day, is centred on solar noon, and stays there when clocks change."""

from dataclasses import dataclass
from functools import cached_property, lru_cache
from statistics import median
from typing import NamedTuple

import numpy as np
import pandas as pd

from sunshed.data.clean.timeline import Timeline
from sunshed.data.constants import DEGREES_PER_HOUR, HOUR, MINUTES_PER_DAY
from sunshed.data.source import Location, Reading
from sunshed.data.timezones import city_longitude, standard_offset, standard_zone

# A day's noon is midway between its first and last light, which depend little on which way the modules face.
_DARK_SHARE = 0.03  # of the day's peak
_MIN_DAYLIGHT_HOURS = 4
_MAX_DAYLIGHT_HOURS = 21

# How far that may lie from solar noon, in hours.
_MAX_ERROR_AT_SITE = 0.8  # room for shade, and for modules that face east or west
_MAX_ERROR_AT_CITY = 1.6  # with no location, also for the distance from the city that names the zone
_MAX_ERROR_AT_MERIDIAN = 2.5  # for a zone that names none, and for exports, which the site's own use bends
# The western and eastern edges of zones that reach too far from the city that names them.
_WIDE_ZONES = {"Asia/Shanghai": (74, 135), "Asia/Kolkata": (68, 97)}

_A_NEW_YEAR = np.datetime64("2000-01-01", "us")
_DAYS_PER_YEAR = 365.2422

_OFFSET_SPACING = 6 * HOUR  # clocks never change so soon after noon
_DAYS_COMPARED = 14  # on each side of a clock change
_MIN_DAYS_COMPARED = 5
_MIN_JUMP_HOURS = 0.7  # changing shade and weather move a real roof by up to half an hour

_MAX_NIGHT_SHARE = 0.03
_NIGHT_HOURS = [22, 23, 0, 1, 2, 3]
_MAX_LATITUDE_WITH_NIGHTS = 60
_MIN_LIKENESS = 0.95  # the correlation of the mean day with an arch; a pump that runs by day has less


class _Place(NamedTuple):
    longitude: float
    max_error_hours: float


@dataclass(frozen=True)
class _Noons:
    """For each usable day, its noon in UTC and how many hours that comes after the sun's."""

    instants: np.ndarray
    errors: np.ndarray
    site_offsets: np.ndarray  # hours east of UTC on the site's clock

    @cached_property
    def error(self) -> float:
        """The usual one."""
        return _wrapped(_median(self.errors))

    @cached_property
    def jump(self) -> float:
        """How many hours later noon comes just inside summer time than just outside. 0 if that cannot be told."""
        changes = self.site_offsets[1:] - self.site_offsets[:-1]
        jumps = []
        for day in (changes.nonzero()[0] + 1).tolist():
            before = self.errors[max(0, day - _DAYS_COMPARED) : day].tolist()
            after = self.errors[day : day + _DAYS_COMPARED].tolist()
            if min(len(before), len(after)) >= _MIN_DAYS_COMPARED:
                jumps.append((median(after) - median(before)) / changes[day - 1])
        return float(sum(jumps) / max(1, len(jumps)))

    def fit(self, place: _Place) -> bool:
        return abs(self.error) <= place.max_error_hours and abs(self.jump) < _MIN_JUMP_HOURS


def sun_warnings(values: np.ndarray, timeline: Timeline, location: Location | None, *, is_export: bool) -> list[str]:
    """One warning if PV does not keep the sun's hours, with the key that would make it do so."""
    if len(values) * timeline.step_minutes < MINUTES_PER_DAY or not (timeline.local or location):
        return []
    place = _place(timeline, location, is_export=is_export)
    power = np.nan_to_num(values) if np.isnan(values).any() else values
    noons = _noons(values, power, timeline, place)
    fits = noons is None or noons.fit(place)
    advice = "Check timezone and column." if noons is None or fits else _advice(noons, timeline, place, location)
    has_nights = location is None or abs(location.latitude) <= _MAX_LATITUDE_WITH_NIGHTS
    is_clock_the_sites = location is None or not fits or _is_near_meridian(timeline, location)
    if has_nights and is_clock_the_sites and (night := _night_share(power, timeline)) > _MAX_NIGHT_SHARE:
        return [f"{night:.0%} of this PV comes at night, between 22:00 and 04:00 ({timeline.zone}). {advice}"]
    if noons is None or fits:
        return []
    if abs(noons.jump) >= _MIN_JUMP_HOURS and abs(noons.error) <= place.max_error_hours + 1:
        how = "later" if noons.jump > 0 else "earlier"
        return [f"this PV's noon jumps when clocks change: in summer it comes an hour {how} than the sun's. {advice}"]
    hours = _median((_hours_of_day(noons.instants) + noons.site_offsets) % 24)
    hour, minute = divmod(round(hours * 60) % MINUTES_PER_DAY, 60)
    return [
        f"this PV's day is centred on {hour:02}:{minute:02} ({timeline.zone}), {abs(noons.error):.1f} hours "
        f"{'after' if noons.error > 0 else 'before'} the sun's noon. {advice}"
    ]


def _place(timeline: Timeline, location: Location | None, *, is_export: bool) -> _Place:
    blur_hours = max(0, timeline.step_minutes / 60 - 1)  # of steps longer than an hour
    if location is not None:
        place = _Place(location.longitude, _MAX_ERROR_AT_SITE + blur_hours)
    elif timeline.zone in _WIDE_ZONES:
        west, east = _WIDE_ZONES[timeline.zone]
        half_width_hours = (east - west) / 2 / DEGREES_PER_HOUR
        place = _Place((west + east) / 2, _MAX_ERROR_AT_SITE + half_width_hours + blur_hours)
    elif (longitude := city_longitude(timeline.zone)) is not None:
        place = _Place(longitude, _MAX_ERROR_AT_CITY + blur_hours)
    else:
        place = _Place(_meridian(timeline), _MAX_ERROR_AT_MERIDIAN)
    return _Place(place.longitude, max(place.max_error_hours, _MAX_ERROR_AT_MERIDIAN)) if is_export else place


@lru_cache(maxsize=2)
def _meridian(timeline: Timeline) -> float:
    return standard_offset(timeline.zone, timeline.index[0].year) / HOUR * DEGREES_PER_HOUR


def _is_near_meridian(timeline: Timeline, location: Location) -> bool:
    """Whether the clock's night is the site's, which it is not where a far site keeps UTC."""
    hours = _wrapped((location.longitude - _meridian(timeline)) / DEGREES_PER_HOUR)
    return abs(hours) <= _MAX_ERROR_AT_MERIDIAN


def _night_share(power: np.ndarray, timeline: Timeline) -> float:
    total = power.sum()
    return float(power.sum(where=_night_steps(timeline)) / total) if total else 0.0


@lru_cache(maxsize=2)
def _night_steps(timeline: Timeline) -> np.ndarray:
    is_night = np.isin((np.arange(MINUTES_PER_DAY) + timeline.step_minutes // 2) // 60 % 24, _NIGHT_HOURS)
    return is_night[timeline.minute_of_day]


def _noons(values: np.ndarray, power: np.ndarray, timeline: Timeline, place: _Place) -> _Noons | None:
    steps_per_day, remainder = divmod(MINUTES_PER_DAY, timeline.step_minutes)
    if remainder or steps_per_day < 2:
        return None
    # The days are cut at the PV's own midnight, which is opposite the circular mean of its mean day.
    mean_day = power[: len(power) // steps_per_day * steps_per_day].reshape(-1, steps_per_day).sum(axis=0)
    phase = -np.angle(np.fft.rfft(mean_day)[1])
    lead = round(steps_per_day * (0.5 - phase / (2 * np.pi))) % steps_per_day
    days = _in_days(values, steps_per_day, lead)
    dark = _DARK_SHARE * np.fmax.reduceat(days.ravel(), np.arange(0, days.size, steps_per_day))
    is_lit = days > dark[:, None]
    dawn = _first_light(days, is_lit, dark)
    dusk = steps_per_day - _first_light(days[:, ::-1], is_lit[:, ::-1], dark)
    daylight_hours = (dusk - dawn) * timeline.step_minutes / 60
    usable = np.flatnonzero((daylight_hours >= _MIN_DAYLIGHT_HOURS) & (daylight_hours <= _MAX_DAYLIGHT_HOURS))
    if len(usable) == 0:
        return None
    steps = usable * steps_per_day - lead + (dawn + dusk)[usable] / 2
    instants = timeline.start + (steps * timeline.step_minutes * 60).astype("timedelta64[s]")
    errors = _hours_of_day(instants) - _solar_noon_hours(instants, place.longitude)
    errors -= 24 * np.round((errors - errors[0]) / 24)  # all within half a day of the first
    return _Noons(instants, errors, _offsets(instants, timeline, timeline.zone))


def _in_days(values: np.ndarray, steps_per_day: int, lead: int) -> np.ndarray:
    """A row for each day, with `lead` empty steps before the first value."""
    before = np.full(lead, np.nan)
    after = np.full(-(lead + len(values)) % steps_per_day, np.nan)
    return np.concatenate([before, values, after], dtype=np.float32).reshape(-1, steps_per_day)


def _first_light(days: np.ndarray, is_lit: np.ndarray, dark: np.ndarray) -> np.ndarray:
    """How many steps into each day its power passes `dark`, between the middles of two steps. NaN if unknown."""
    rows = np.arange(len(days))
    first = np.argmax(is_lit, axis=1)
    lit = days[rows, first]
    unlit = np.where(first > 0, days[rows, first - 1], np.nan)
    return first - 0.5 + (dark - unlit) / (lit - unlit)


def _solar_noon_hours(instants: np.ndarray, longitude: float) -> np.ndarray:
    """In UTC. The equation of time is the usual short fit, good to a minute."""
    day = (instants - _A_NEW_YEAR) / (24 * HOUR) + 1
    angle = 2 * np.pi * (day - 81) / _DAYS_PER_YEAR
    equation_minutes = 9.87 * np.sin(2 * angle) - 7.53 * np.cos(angle) - 1.5 * np.sin(angle)
    return 12 - longitude / DEGREES_PER_HOUR - equation_minutes / 60


def _hours_of_day(instants: np.ndarray) -> np.ndarray:
    return (instants - _A_NEW_YEAR) / HOUR % 24


def _wrapped(hours: float) -> float:
    """Between -12 and 12."""
    return (hours + 12) % 24 - 12


def _median(values: np.ndarray) -> float:
    """np.median takes ten times as long for so few, which shows with hundreds of houses."""
    ordered = np.sort(values)
    return float(ordered[len(ordered) // 2] + ordered[(len(ordered) - 1) // 2]) / 2


def _offsets(instants: np.ndarray, timeline: Timeline, zone: str) -> np.ndarray:
    """The zone's hours east of UTC at these noons."""
    return _offset_table(timeline, zone).take((instants - timeline.start) // _OFFSET_SPACING + 1, mode="clip")


@lru_cache(maxsize=6)
def _offset_table(timeline: Timeline, zone: str) -> np.ndarray:
    """The zone's hours east of UTC, at the first step and every `_OFFSET_SPACING` after it."""
    utc = np.arange(timeline.start, timeline.index[-1].to_datetime64(), _OFFSET_SPACING)
    return (pd.DatetimeIndex(utc, tz="UTC").tz_convert(zone).tz_localize(None).to_numpy() - utc) / HOUR


@lru_cache(maxsize=2)
def _clocks(timeline: Timeline) -> dict[str, str]:
    """The zones that a file's times may be in, and what to call each."""
    standard = standard_zone(timeline.zone, timeline.index[0].year)
    return {timeline.zone: "the wall clock", standard: "standard time all year", "UTC": "UTC"}


def _advice(noons: _Noons, timeline: Timeline, place: _Place, location: Location | None) -> str:
    """The clock on which the file's times, as they are written, would fit the sun."""
    if not timeline.has_site_zone and timeline.zone == "UTC" and not timeline.written.has_offsets:
        return "Set site.timezone."
    names = _clocks(timeline)
    as_written = noons.errors + timeline.written.offset_hours(noons.instants)
    reread = {
        zone: _Noons(noons.instants, as_written - _offsets(noons.instants, timeline, zone), noons.site_offsets)
        for zone in names
    }
    nearest_first = sorted(names, key=lambda zone: abs(reread[zone].error))
    zone = next((zone for zone in nearest_first if reread[zone].fit(place)), None)
    is_hour_late = timeline.step_minutes == 60 and timeline.stamps == "start" and round(noons.error) == 1
    other_cause = ""
    if is_hour_late and abs(noons.jump) < _MIN_JUMP_HOURS:
        other_cause = ' If instead the times mark the end of each hour, set stamps = "end".'
    elif location is None and abs(noons.jump) < _MIN_JUMP_HOURS:
        other_cause = " Give site.latitude and site.longitude for a closer check."
    if zone is None:
        return f"Check timezone, and that the PV is from this place.{other_cause}"
    keys = ["ignore_offsets = true"] if timeline.written.has_offsets else []
    if not keys or zone != timeline.zone:
        keys.append(f'timezone = "{zone}"')
    return f"Its clock looks like {names[zone]}; if so, set {' and '.join(keys)} on the series.{other_cause}"


def is_shaped_like_pv(reading: Reading) -> bool:
    """Whether the mean day is dark at night on the site's clock, and an arch in between."""
    values = reading.values.dropna()
    if len(values) * reading.step_minutes < MINUTES_PER_DAY:
        return False
    by_hour = values.groupby(values.index.hour).mean().reindex(range(24)).fillna(0).to_numpy()
    lit = np.flatnonzero(by_hour > _DARK_SHARE * by_hour.max())
    if len(lit) < 2 or np.isin(lit, _NIGHT_HOURS).any() or np.ptp(by_hour[lit]) < by_hour.max() / 2:
        return False
    arch = np.sin(np.pi * np.clip((np.arange(24) - lit[0] + 0.5) / (lit[-1] - lit[0] + 1), 0, 1))
    return bool(np.corrcoef(by_hour, arch)[0, 1] >= _MIN_LIKENESS)
