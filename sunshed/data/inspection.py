"""What a file would be read as, without a scenario: its kind if there is evidence of one, and its series."""

import re
from contextlib import suppress
from dataclasses import dataclass, replace
from itertools import chain
from typing import Literal, NamedTuple

from sunshed.data.align import DEFAULT_STEP_MINUTES
from sunshed.data.clean.series import clean_column, read_column
from sunshed.data.columns import candidates, choose_column, without_extremes
from sunshed.data.evidence import evidence_of
from sunshed.data.formats.detect import WeatherNotPower, open_table
from sunshed.data.formats.weather_records import IRRADIANCE, MAST_HEIGHT_M
from sunshed.data.houses import house_columns
from sunshed.data.measures import flow_in, flow_of
from sunshed.data.messages import naming, quote
from sunshed.data.names import role_of
from sunshed.data.resource.power_curve import generic_curve
from sunshed.data.resource.pv import Array, pv_from_weather, smoothed
from sunshed.data.resource.speeds import is_a_speed, read_speeds, speed_unit_in
from sunshed.data.resource.weather import SHIPPED, is_weather_table, published_weather, unused_keys
from sunshed.data.resource.wind import DEFAULT_LOSSES, Turbine, wind_from_speeds, wind_from_weather
from sunshed.data.source import Kind, Reading, Source
from sunshed.data.table import Column, Table
from sunshed.data.units import parse_unit, unit_in
from sunshed.data.vocabulary import WIND, says
from sunshed.errors import InputError

Use = Literal["pv", "load", "price", "wind", "tank"]
Form = Literal["series", "houses", "weather", "speeds"]  # which keys of a scenario take the file

COARSE_MINUTES = (30, 60)  # PV at these steps hides most of the dips that trip loads
SHOWN_HUB_HEIGHT_M = 30.0
_KINDS: dict[Use | None, Kind] = {"pv": "pv", "load": "load", "price": "price", "tank": "draw"}  # others are "power"
_USES = {kind: use for use, kind in _KINDS.items()}
_TANK_UNITS = {"volume": "m³", "mass": "kg", "energy": "kWh"}
_HEIGHT = r"(?<![\d.])(\d{1,3}) ?m(?![a-z/])"  # as in "wind_speed_80m"
# The heights that a scenario takes.
_MIN_HEIGHT_M = 2
_MAX_HEIGHT_M = 300
_MAX_COLUMNS_READ = 12  # how many of a file's series get figures; the others are only named
_ASKED = "it was asked for"


class Claim(NamedTuple):
    """What a series is for, and the reason to believe it. Both are None if nothing tells."""

    use: Use | None = None
    reason: str | None = None


class OtherSeries(NamedTuple):
    """One of a file's series: as it reads, or the reason why it does not, or only its name."""

    name: str
    use: Use | None = None
    reading: Reading | None = None
    problem: str | None = None


@dataclass(frozen=True)
class Found:
    """One series of a file as it was read, and all the file's series."""

    source: Source
    read_as: str
    form: Form
    claim: Claim
    reading: Reading
    columns: tuple[OtherSeries, ...] = ()
    measured_height_m: float | None = None  # of wind speeds, if the file says


def inspect_file(source: Source, use: Use | None, site_timezone: str | None, tank_unit: str | None = None) -> Found:
    """Read the named column, or else the likeliest, for `use` or for what the evidence shows."""
    if str(source.file) in SHIPPED:
        return _published_weather(source, use, site_timezone)
    try:
        table = open_table(source)
    except WeatherNotPower:
        if use in (None, "pv", "wind"):
            return _published_weather(source, use, site_timezone)
        raise
    has_power = any(unit_in(column.unit_text) or role_of(column) for column in candidates(table))
    if use in (None, "pv") and source.column is None and not has_power and is_weather_table(table):
        return _sun(source, "a table of weather", site_timezone)
    if use in (None, "wind") and _is_wind_speed(table, source, use, has_power=has_power):
        return _speeds(table, source, site_timezone)
    return _series(table, source, use or ("tank" if tank_unit else None), site_timezone, tank_unit)


def _series(table: Table, source: Source, use: Use | None, site_timezone: str | None, tank_unit: str | None) -> Found:
    with naming(table.name, source.key):
        column, notes = _column(table, source, use, tank_unit)
        claim = Claim(use, _ASKED) if use else _claim(table, column, source.unit)
    source = replace(source, tank_unit=tank_unit or _tank_unit(column, source.unit))

    def read(use: Use | None) -> Reading:
        kind = _KINDS.get(use, "power")
        return read_column(table, column, source, kind=kind, site_timezone=site_timezone, notes=tuple(notes))

    reading = read(claim.use)
    if claim.use is None and (by_shape := evidence_of(table, column, reading)):
        claim = Claim(_USES[by_shape.kind], by_shape.reason)
        reading = read(claim.use)
    listed = list(table.columns) if claim.use == "tank" else candidates(table)
    columns = []
    for position, other in enumerate(listed):
        if other.name == column.name:
            columns.append(OtherSeries(other.name, claim.use, reading))
        elif position < _MAX_COLUMNS_READ:
            columns.append(_other_series(table, other, source, site_timezone))
        else:
            columns.append(OtherSeries(other.name))
    is_houses = source.column is None and claim.use in ("load", "pv") and _is_neighbourhood(table)
    return Found(source, table.format, "houses" if is_houses else "series", claim, reading, tuple(columns))


def _column(table: Table, source: Source, use: Use | None, tank_unit: str | None) -> tuple[Column, list[str]]:
    """As a scenario would choose for `use`. Without one, the first series of which something is known."""
    options = candidates(table)
    if use == "wind" and source.column is None:
        options = [column for column in options if _is_wind(column)] or options
    if use in ("load", "pv") and source.column is None and _is_neighbourhood(table):
        options = [parts[use] for parts in house_columns(table).values() if use in parts] or options
    elif source.column is not None or (use and len(options) > 1) or use == "tank":
        return choose_column(table, source.column, _KINDS.get(use, "power"), tank_unit or source.tank_unit)
    options = without_extremes(options)
    if any(role_of(column) == "load" for column in options):  # the site's own load says more than its meter's import
        options = [column for column in options if role_of(column) != "import"]
    likely = [*options[:1], *(column for column in options[1:] if role_of(column) != "export")]
    preferred = [column for column in options if column.preferred]
    column = next(chain(preferred, (column for column in likely if evidence_of(table, column))), options[0])
    note = f"of {len(candidates(table)):,} series, {quote(column.name)} is shown; set column to see another."
    return column, [note] if len(candidates(table)) > 1 else []


def _claim(table: Table, column: Column, unit: str | None) -> Claim:
    """By the unit that the user gives, else by what the file says."""
    flow = flow_of(unit or "")
    if flow and flow.measure.dimension != "energy":
        return Claim("tank", "its unit is a volume or a mass")
    if unit and parse_unit(unit).quantity == "price":
        return Claim("price", "its unit is a price")
    evidence = evidence_of(table, column)
    may_be_wind = evidence is None or (evidence.kind == "pv" and not says(r"solar|\bpv", column.name))
    if may_be_wind and _is_wind(column):
        return Claim("wind", "the file says so" if column.role == "wind" else "its name says so")
    return Claim(_USES[evidence.kind], evidence.reason) if evidence else Claim()


def _is_wind(column: Column) -> bool:
    return column.role == "wind" or says(WIND, column.name)


def _tank_unit(column: Column, unit: str | None) -> str:
    flow = flow_of(unit) if unit else flow_in(column.unit_text)
    return _TANK_UNITS[flow.measure.dimension] if flow else Source.tank_unit


def _other_series(table: Table, column: Column, source: Source, site_timezone: str | None) -> OtherSeries:
    """The user's unit applies only if the column states none and is of the same sort."""
    use = _claim(table, column, unit=None).use
    is_price_unit = "/" in (source.unit or "") and flow_of(source.unit or "") is None
    states_unit = unit_in(column.unit_text) or flow_in(column.unit_text)
    shares_unit = not states_unit and is_price_unit == (use == "price")
    source = replace(source, unit=source.unit if shares_unit else None, cumulative=None)
    try:
        reading = clean_column(table, column, source, kind=_KINDS.get(use, "power"), site_timezone=site_timezone)
    except InputError as error:
        return OtherSeries(column.name, problem=str(error))
    return OtherSeries(column.name, use, reading)


def _is_neighbourhood(table: Table) -> bool:
    """Whether every house in it has a load, and there are several. "Load day" and "Load night" are one meter's."""
    try:
        houses = house_columns(table).values()
    except InputError:
        return False
    if not all("load" in parts for parts in houses):
        return False
    loads = {parts["load"] for parts in houses} & set(candidates(table))
    return len(loads) >= (1 if table.of_houses else 2)


def _published_weather(source: Source, use: Use | None, site_timezone: str | None) -> Found:
    latitude, longitude = source.location or (None, None)
    weather = published_weather(source.file, source.key, latitude, longitude)
    assert weather is not None
    has_light = weather.records.frame.filter(IRRADIANCE).notna().any(axis=None)
    if use == "pv" or (use is None and has_light):
        return _sun(source, f"{weather.format} weather", site_timezone)
    if use is None and weather.records.wind_nearest(SHOWN_HUB_HEIGHT_M) is None:
        with naming(weather.name, source.key):
            raise InputError("it has no GHI and no wind speeds. Download it again with GHI, DNI and DHI, or with wind.")
    reading = wind_from_weather(source, _turbine(None), site_timezone, latitude, longitude)
    return Found(
        source=source,
        read_as=f"{weather.format} weather, shown as the output of 1 kW of generic turbines",
        form="weather" if source.column is None and source.scale == 1 else "speeds",
        claim=Claim("wind", "it has wind speeds"),
        reading=reading,
        measured_height_m=weather.records.winds[str(reading.column)],
    )


def _sun(source: Source, what: str, site_timezone: str | None) -> Found:
    latitude, longitude = source.location or (None, None)
    reading = pv_from_weather(source.file, Array(dc_kw=1), site_timezone, latitude, longitude, source.gaps)
    unused = (f"{reading.name}: {warning}" for warning in unused_keys(source, "column", "scale"))
    reading = replace(reading, warnings=(*reading.warnings, *unused))
    if reading.step_minutes in COARSE_MINUTES:
        note = (
            f"{reading.name}: a run adds synthetic clouds within each {reading.step_minutes} minutes; none are shown."
        )
        reading = replace(reading, notes=(*reading.notes, note))
        reading = smoothed(reading, DEFAULT_STEP_MINUTES, reading.limit_kw or 0.0)
    read_as = f"{what}, shown as the output of 1 kW of modules"
    return Found(source, read_as, "weather", Claim("pv", "it has irradiance"), reading)


def _is_wind_speed(table: Table, source: Source, use: Use | None, *, has_power: bool) -> bool:
    if source.unit is not None:
        return speed_unit_in(source.unit) is not None
    with naming(table.name, source.key):
        columns = table.columns if source.column is None else [choose_column(table, source.column, "power")[0]]
    speeds = [column for column in columns if is_a_speed(column)]
    # "Wind" alone may be power.
    stated = [each for each in speeds if speed_unit_in(each.unit_text) or says(r"speed|\bws", each.name)]
    has_wind_power = any(_is_wind(column) and unit_in(column.unit_text) for column in columns)
    return bool(stated) and (source.column is not None or not (has_wind_power if use else has_power))


def _speeds(table: Table, source: Source, site_timezone: str | None) -> Found:
    with naming(table.name, source.key):
        column, _, _ = read_speeds(table, source)
    height_m = _stated_height_m(table, column, source)
    reading = wind_from_speeds(source, _turbine(height_m or MAST_HEIGHT_M), site_timezone)
    read_as = "wind speeds, shown as the output of 1 kW of generic turbines"
    return Found(source, read_as, "speeds", Claim("wind", "it is a speed"), reading, measured_height_m=height_m)


def _stated_height_m(table: Table, column: Column, source: Source) -> float | None:
    """In the column's name, or in the header of a service's download that has power too."""
    heights_m = [float(height) for height in re.findall(_HEIGHT, column.name.lower())]
    if not heights_m and not table.is_from_python:
        with suppress(InputError):
            weather = published_weather(source.file, source.key, latitude=None, longitude=None)
            heights_m = list(weather.records.winds.values()) if weather else []
    return next((height_m for height_m in heights_m if _MIN_HEIGHT_M <= height_m <= _MAX_HEIGHT_M), None)


def _turbine(measured_height_m: float | None) -> Turbine:
    return Turbine(
        curve=generic_curve(),
        rated_kw=1.0,
        hub_height_m=SHOWN_HUB_HEIGHT_M,
        losses=DEFAULT_LOSSES,
        measured_height_m=measured_height_m,
    )
