"""Weather from a shipped year, a file or a DataFrame, on regular steps."""

import importlib.util
import re
from dataclasses import dataclass, replace
from functools import lru_cache
from pathlib import Path

import numpy as np
import pandas as pd

from sunshed.data.clean.convert import timeline_of
from sunshed.data.clean.regularize import on_steps
from sunshed.data.clean.timeline import Timeline
from sunshed.data.constants import HOURS_PER_YEAR, MAX_YEAR, MIN_YEAR
from sunshed.data.files import joint_hash, joint_name, names_of, paths_of
from sunshed.data.formats.detect import open_table, read_content, version_of
from sunshed.data.formats.weather import WeatherFormat, format_of, read_records
from sunshed.data.formats.weather_records import IRRADIANCE, WeatherRecords, in_standard_unit, known_place
from sunshed.data.messages import bare_name, listing, naming, tidy
from sunshed.data.parse.numbers import numbers_of
from sunshed.data.source import MAX_STEPS, TYPICAL_YEAR, Location, Paths, Source
from sunshed.data.table import Column, Table
from sunshed.data.timezones import fixed_zone, zone_at_longitude
from sunshed.errors import InputError

SHIPPED = {"miami": "12839.tm2", "greensboro": "723170TYA.CSV", "sand_point": "703165TY.csv"}
"""The typical years that pvlib ships."""

_COLUMN_NAMES = {
    "ghi": ("ghi", "globalhorizontalirradiance"),
    "dni": ("dni", "directnormalirradiance", "beamirradiance"),
    "dhi": ("dhi", "diffusehorizontalirradiance", "diffuseirradiance"),
    "temp_air": ("tempair", "temp", "temperature", "airtemperature", "ambienttemperature", "drybulb"),
    "wind_speed": ("windspeed", "wind"),
}
# Columns of light that show a service's download, though the lines above them were cut off.
_SERVICE_COLUMNS = {
    r"(shortwave|direct|diffuse)_radiation\w* \(W/": "Open-Meteo",
    r"G[bd]?\([hni]\)$": "PVGIS",
}
_WITHOUT_THE_KEY = {"dayfirst": "Write the dates as 2024-01-31.", "sheet": "Save the weather as a file of its own."}
_MAX_SPREAD_DEG = 0.5  # between the places of files that are joined; a service's grid may change
KNOWN_FORMATS = "TMY2, TMY3, EPW, NSRDB, PVGIS, NASA POWER, Open-Meteo, renewables.ninja, SolarAnywhere or CAMS"


@dataclass(frozen=True, eq=False)
class Weather:
    """Records on a regular index, with NaN rows in gaps, and where they came from."""

    records: WeatherRecords
    name: str
    sha256: str
    step_minutes: int
    zone: str
    notes: tuple[str, ...]
    format: WeatherFormat | None = None  # None for a plain table
    files: tuple[tuple[str, str], ...] = ()  # the name and SHA-256 of each, if several were joined


def read_weather(
    weather: str | Paths | pd.DataFrame, site_timezone: str | None, latitude: float | None, longitude: float | None
) -> Weather:
    """Weather by name, from a file in a known format, or from any table with a `ghi` column."""
    if isinstance(weather, str | Path | tuple):
        if (known := published_weather(weather, "pv.weather", latitude, longitude)) is not None:
            return known
        weather = Path(weather) if isinstance(weather, str) else weather
    return _from_table(Source(weather, "pv.weather"), site_timezone, Location.at(latitude, longitude))


def published_weather(
    weather: str | Paths, key: str, latitude: float | None, longitude: float | None
) -> Weather | None:
    """A shipped year or a file in a known format, else None. `key` is its place in the scenario, for messages."""
    with naming(key, key=""):
        paths = paths_of(weather)
    is_name = isinstance(weather, str) and paths == (Path(weather),)
    located = [locate_weather(str(path) if is_name else path, key) for path in paths]
    names = [located[0][1]] if len(paths) == 1 else names_of(paths)
    site = Location.at(latitude, longitude)
    found = []
    for (path, _), name in zip(located, names, strict=True):
        with naming(name, key):
            found.append(_known_format(path.absolute(), version_of(path), name, site))
    if len(found) == 1 or not any(found):
        return found[0]
    with naming(joint_name(names), key):
        if None in found:
            raise InputError(f"{names[found.index(None)]} is not in the others' format. Name the files of one service.")
        return _joined([each for each in found if each])


def _joined(parts: list[Weather]) -> Weather:
    """Weather files that follow each other in time. Where they overlap, the later one counts."""
    parts = sorted(parts, key=lambda part: part.records.frame.index[0])
    first = parts[0]

    def layout(part: Weather) -> tuple[object, ...]:
        records = part.records
        columns = set(records.frame.filter(IRRADIANCE))
        return part.format, part.step_minutes, records.plane, records.sampled_minutes, columns

    for part in parts:
        records = part.records
        if records.typical:
            raise InputError(f"{part.name} is a typical year, which cannot be joined to others. Name one file.")
        spread_deg = max(
            abs(records.latitude - first.records.latitude), abs(records.longitude - first.records.longitude)
        )
        if spread_deg > _MAX_SPREAD_DEG:
            raise InputError(f"{first.name} and {part.name} are for different places. Name the files of one place.")
        if layout(part) != layout(first):
            raise InputError(
                f"{first.name} and {part.name} differ in format, step, slope or kinds of irradiance. "
                "Download them with the same settings."
            )
    zone = first.records.frame.index.tz
    frame = pd.concat([part.records.frame.tz_convert(zone) for part in reversed(parts)]).dropna(how="all")
    if ((frame.index - frame.index[0]) % pd.Timedelta(minutes=first.step_minutes)).to_numpy().any():
        raise InputError("their steps do not line up. Download them in the same time zone.")
    notes = [f"joined {len(parts):,} files in order of time, {first.name} to {parts[-1].name}."]
    if frame.index.has_duplicates:
        notes.append("where files overlap, each time was counted once, from the later file.")
    warnings = tuple(dict.fromkeys(warning for part in parts for warning in part.records.warnings))
    return replace(
        first,
        records=replace(first.records, frame=_regular(frame, notes), warnings=warnings),
        name=joint_name([part.name for part in parts]),
        sha256=joint_hash(part.sha256 for part in parts),
        notes=tuple(dict.fromkeys([*notes, *(note for part in parts for note in part.notes)])),
        files=tuple((part.name, part.sha256) for part in parts),
    )


def unused_keys(source: Source, *others: str) -> list[str]:
    """A warning of the keys of a series that a weather file overrules, if any of them or of `others` are set."""
    keys = ("unit", "stamps", "timezone", "ignore_offsets", "cumulative", *others)
    unused = [key for key in keys if getattr(source, key) != getattr(Source, key)]
    return [f"weather has its own columns, units and clock, so {', '.join(unused)} did nothing."] if unused else []


def locate_weather(weather: str | Path, key: str = "pv.weather") -> tuple[Path, str]:
    """The path of a weather file or of a shipped year, and its name for messages."""
    path = Path(weather)
    name = path.name.strip().lower().replace(" ", "_")
    if name in SHIPPED and (isinstance(weather, str) or not path.is_file()):
        package = importlib.util.find_spec("pvlib")
        assert package is not None and package.origin is not None
        return Path(package.origin).parent / "data" / SHIPPED[name], name
    if not path.suffix and not path.is_file():
        raise InputError(f"{key}: {listing([path.name])} is neither a file nor one of {listing(SHIPPED)}.")
    return path, tidy(path.name)


@lru_cache(maxsize=2)
def _known_format(path: Path, version: object, name: str, site: Location | None) -> Weather | None:
    """The weather of a file in a published format, else None. `version` only keys the cache."""
    data, sha256, notes = read_content(path, sheet=None)
    if (weather_format := format_of(data)) is None:
        return None
    records = read_records(data, weather_format, site)
    frame = records.frame.filter([*IRRADIANCE, "temp_air", *records.winds]).apply(pd.to_numeric, errors="coerce")
    if frame.isna().all(axis=None):
        raise InputError("it has no values of irradiance, wind or temperature. Download it again with those.")
    if not (frame.index.notna().all() and MIN_YEAR <= frame.index.year.min() <= frame.index.year.max() <= MAX_YEAR):
        raise InputError(f"a row has no time, or one outside the years {MIN_YEAR} to {MAX_YEAR}. Download it again.")
    if not records.typical:  # services fill the days that they do not have yet with blanks
        frame = frame.sort_index(kind="stable")
        frame = frame.loc[frame.first_valid_index() : frame.last_valid_index()]
    if len(frame) < 2 or not (abs(records.latitude) <= 90 and abs(records.longitude) <= 180):
        raise InputError("the file has fewer than two rows, or its coordinates are off the globe. Download it again.")
    offset = frame.index[0].utcoffset() // pd.Timedelta(minutes=1)
    if records.typical:
        frame = _on_typical_year(frame)
    frame = _regular(frame, notes).tz_convert(fixed_zone(offset))
    minutes = (frame.index[1] - frame.index[0]) // pd.Timedelta(minutes=1)
    zone = records.zone or (fixed_zone(offset) if offset else zone_at_longitude(records.longitude))
    return Weather(
        records=replace(records, frame=frame),
        name=name,
        sha256=sha256,
        step_minutes=minutes,
        zone=zone,
        notes=(f"read as {weather_format} weather.", *records.notes, *notes),
        format=weather_format,
    )


def _on_typical_year(frame: pd.DataFrame) -> pd.DataFrame:
    """Months that come from different years, laid on one, without 29 February."""
    frame = frame[(frame.index.month != 2) | (frame.index.day != 29)]
    if len(frame) != HOURS_PER_YEAR:
        raise InputError(
            f"a typical year has 8,760 hourly rows, but this has {len(frame):,}. Download it again, hourly."
        )
    first = pd.Timestamp(TYPICAL_YEAR, 1, 1, tz=frame.index.tz)
    order = np.lexsort((frame.index.hour, frame.index.day, frame.index.month))
    return frame.iloc[order].set_axis(pd.date_range(first, periods=HOURS_PER_YEAR, freq="h", unit="us"))


def _regular(frame: pd.DataFrame, notes: list[str]) -> pd.DataFrame:
    """The rows in order on their shortest step, with NaN rows in the gaps."""
    frame = frame[~frame.index.duplicated()].sort_index()
    step = frame.index.to_series().diff().min()
    is_whole = pd.Timedelta(minutes=1) <= step <= pd.Timedelta(hours=1) and not frame.index.second.any()
    if not is_whole or (frame.index[-1] - frame.index[0]) / step > MAX_STEPS:
        raise InputError(f"weather must be hourly or finer, in whole minutes, and at most {MAX_STEPS:,} steps.")
    frame = frame.asfreq(step)
    leap = (frame.index.month == 2) & (frame.index.day == 29) & frame.isna().all(axis=1)
    if leap.any():
        frame.loc[leap] = frame.shift(1, "24h").reindex(frame.index[leap])
        notes.append("the file leaves out 29 February, so it repeats 28 February.")
    return frame


def is_weather_table(table: Table) -> bool:
    """Whether a plain table has irradiance, under pvlib's names or a service's."""
    return _has_light(_weather_columns(table)) or _service_of(table) is not None


def _has_light(found: dict[str, Column]) -> bool:
    return "ghi" in found or {"dni", "dhi"} <= found.keys()


def _service_of(table: Table) -> str | None:
    names = [column.name for column in table.columns]
    return next(
        (service for pattern, service in _SERVICE_COLUMNS.items() for name in names if re.match(pattern, name)), None
    )


def _check_light(table: Table, found: dict[str, Column]) -> None:
    if _has_light(found):
        return
    if service := _service_of(table):
        raise InputError(
            f"this has the columns of {service} weather, but not the lines above them, which give its place and "
            "how it is timed. Use the file as downloaded."
        )
    raise InputError(
        f"this is not {KNOWN_FORMATS} weather, and it has no ghi column. "
        "If it holds measured power, name it as pv.file."
    )


def _weather_columns(table: Table) -> dict[str, Column]:
    """The first column of each quantity, by pvlib's name."""
    return {
        key: column
        for key, names in _COLUMN_NAMES.items()
        for column in table.columns[::-1]
        if bare_name(column.name) in names
    }


def _on_timeline(table: Table, column: Column, quantity: str, timeline: Timeline) -> np.ndarray:
    """In W/m2, degrees Celsius or m/s, which are assumed unless the heading has another unit in brackets."""
    values, _ = numbers_of(table, column)
    unit = re.search(r"[(\[](.*)[)\]]", column.unit_text)
    if unit and (converted := in_standard_unit(values, quantity, unit[1], timeline.step_minutes / 60)) is not None:
        values = converted
    return on_steps(values[timeline.rows], timeline, is_energy=False, on_change=False)[0]


def _open_plain(source: Source) -> Table:
    """Weather has none of the keys that settle a doubt about a series' file, so the file itself must."""
    try:
        return open_table(source)
    except InputError as error:
        if error.key_to_set not in _WITHOUT_THE_KEY:
            raise
        doubt = str(error).partition(f" Set {error.key_to_set}")[0]
        raise InputError(f"{doubt} {_WITHOUT_THE_KEY[error.key_to_set]}") from None


def _from_table(source: Source, site_timezone: str | None, site: Location | None) -> Weather:
    table = _open_plain(source)
    with naming(table.name, source.key):
        found = _weather_columns(table)
        _check_light(table, found)
        place = known_place(site or Location.at(table.latitude, table.longitude))
        first = next(iter(found.values()))
        if not (site_timezone or first.times.zone or first.times.typical):
            raise InputError(
                "the weather's times have no zone, so the sun cannot be placed. Set site.timezone.",
                key_to_set="site.timezone",
            )
        timeline = timeline_of(table, first, source, site_timezone)
        if timeline.step_minutes > 60 or any(column.times is not first.times for column in found.values()):
            raise InputError("weather must be hourly or finer, with a column for each quantity.")
        if problem := next((column.problem for column in found.values() if column.problem), None):
            raise problem
        columns = {key: _on_timeline(table, column, key, timeline) for key, column in found.items()}
    stamps = f"each time was taken as the {timeline.stamps} of its interval."
    records = WeatherRecords(
        pd.DataFrame(columns, timeline.index), place.latitude, place.longitude, typical=first.times.typical
    )
    return Weather(
        records=records,
        name=table.name,
        sha256=table.sha256,
        files=table.files,
        step_minutes=timeline.step_minutes,
        zone=timeline.zone,
        notes=(*table.notes, stamps, *timeline.remarks.notes, *timeline.remarks.warnings),
    )
