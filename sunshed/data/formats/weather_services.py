"""Downloads from weather services, each with its own clock, names and units."""

import io
import json
import math
import re
from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from sunshed.data.constants import DEGREES_PER_HOUR
from sunshed.data.formats.weather_records import (
    IRRADIANCE,
    MAST_HEIGHT_M,
    Plane,
    WeatherRecords,
    in_standard_unit,
    known_place,
)
from sunshed.data.messages import quote
from sunshed.data.source import Location
from sunshed.data.timezones import check_zone, fixed_zone, to_utc, zone_at_longitude
from sunshed.errors import InputError

_HOUR = pd.Timedelta(hours=1)
_NUMBER = r"(-?\d+(?:\.\d+)?)"
_MAX_TYPICAL_ROWS = 8784
_HOURLY_ONLY = "its rows are days or months, which say nothing of the time of day. Download hourly data."


@dataclass(frozen=True)
class _Service:
    """A service's names as patterns, by pvlib's, and its units where a file states none.

    The pattern for wind captures the height in metres, if the name has one.
    """

    names: Mapping[str, str]
    wind_height_m: float = 2.0
    light_unit: str = "W/m2"
    speed_unit: str = "m/s"


_NSRDB = _Service(
    {"ghi": "GHI", "dni": "DNI", "dhi": "DHI", "temp_air": "Temperature|Tdry", "wind_speed": "Wind Speed|Wspd"}
)
_NASA_POWER = _Service(
    {
        "ghi": "ALLSKY_SFC_SW_DWN",
        "dni": "ALLSKY_SFC_SW_DNI",
        "dhi": "ALLSKY_SFC_SW_DIFF",
        "temp_air": "T2M",
        "wind_speed": r"WS([1-9]\d*)M",
    }
)
_NASA_NO_DATA = -999
_FULL_DAYLIGHT_SHARE = 0.2  # of the peak; more light counts no more, so that cloudy afternoons do not move noon
_MODEL = r"(?:_(?!instant|clear|previous|member|sum|max|min|mean|spread)[a-z0-9]+)*"  # as in shortwave_radiation_era5
_OPEN_METEO_LIGHT = {"ghi": "shortwave_radiation", "dni": "direct_normal_irradiance", "dhi": "diffuse_radiation"}
_OPEN_METEO_BEAM = "direct_radiation"  # on the horizontal
_OPEN_METEO_AIR = {"temp_air": f"temperature_2m{_MODEL}", "wind_speed": rf"wind_?speed_([1-9]\d*)m{_MODEL}"}
_NINJA = _Service(
    {
        "ghi": "swgdn|irradiance_surface|radiation_surface",
        "poa_direct": "irradiance_direct",
        "poa_sky_diffuse": "irradiance_diffuse",
        "temp_air": "t2m|temperature",
        "wind_speed": "wind_speed",
    }
)
_SOLAR_ANYWHERE = _Service(
    {
        "ghi": r".*\(GHI\) W/m2",
        "dni": r".*\(DNI\) W/m2",
        "dhi": r".*\(DIF\) W/m2",
        "temp_air": r"AmbientTemperature \(deg C\)",
        "wind_speed": r"WindSpeed \(m/s\)",
    },
    wind_height_m=MAST_HEIGHT_M,
)
_CAMS = _Service({"ghi": "GHI", "dni": "BNI", "dhi": "DHI"}, light_unit="Wh/m2")


def _records(
    table: pd.DataFrame, service: _Service, units: Mapping[str, str], place: Location, *, typical: bool = False
) -> WeatherRecords:
    """The columns that a service's names match, in standard units. Each height of wind keeps its own name."""
    step_hours = table.index.to_series().diff().abs().median() / _HOUR
    if step_hours > 1:
        raise InputError(_HOURLY_ONLY)
    columns: dict[str, pd.Series] = {}
    winds: dict[str, float] = {}
    for quantity, pattern in service.names.items():
        for match in filter(None, (re.fullmatch(pattern, name, re.IGNORECASE) for name in table.columns)):
            name = match[0]
            default = {"temp_air": "C", "wind_speed": service.speed_unit}.get(quantity, service.light_unit)
            unit = units.get(name) or default
            values = in_standard_unit(pd.to_numeric(table[name], errors="coerce"), quantity, unit, step_hours)
            if values is None:
                raise InputError(f"the unit {quote(unit)} of {name} is not known. Download it in {default}.")
            columns.setdefault(name if quantity == "wind_speed" else quantity, values)
            if quantity == "wind_speed":
                winds[name] = float(match[1]) if match.groups() else service.wind_height_m
    frame = pd.DataFrame(columns, table.index)
    return WeatherRecords(frame, place.latitude, place.longitude, typical=typical, winds=winds)


def _csv(text: str) -> pd.DataFrame:
    table = pd.read_csv(io.StringIO(text), skipinitialspace=True, low_memory=False)
    if not isinstance(table.index, pd.RangeIndex):  # pandas makes an index of cells that have no heading
        raise ValueError("its rows have more cells than its header")
    return table


def _place(latitude: re.Match[str] | None, longitude: re.Match[str] | None, site: Location | None) -> Location:
    if latitude and longitude:
        return Location(float(latitude[1]), float(longitude[1]))
    return known_place(site)


def _known_zone(name: str | None) -> str | None:
    """A place's zone. UTC is only what a service gives when it is not asked for one."""
    try:
        return check_zone(name) if name and "/" in name else None
    except InputError:
        return None


def nsrdb(text: str) -> WeatherRecords:
    """Two lines on the place, and then snapshots in standard time. SAM's own files without minutes hold means."""
    names, values, body = text.split("\n", 2)
    about = dict(zip(names.split(","), values.split(","), strict=False))
    table = _csv(body)
    parts = table.filter(["Year", "Month", "Day", "Hour", "Minute"])
    table.index = pd.DatetimeIndex(pd.to_datetime(parts)).tz_localize(fixed_zone(round(60 * float(about["Time Zone"]))))
    typical = table.index.year.nunique() > 2 and len(table) <= _MAX_TYPICAL_ROWS
    units = {name: about.get(f"{name} Units", "") for name in table.columns}
    place = Location(float(about["Latitude"]), float(about["Longitude"]))
    records = _records(table, _NSRDB, units, place, typical=typical)
    if re.fullmatch(_NUMBER, local := about.get("Local Time Zone", "")):
        records = replace(records, zone=fixed_zone(round(60 * float(local))))
    if "Minute" not in table:
        return records
    minutes = int(table["Minute"].min())
    return replace(records, frame=records.frame.shift(-minutes, "min"), sampled_minutes=minutes)


def nasa_power(text: str, site: Location | None) -> WeatherRecords:
    """Means of the hour that each row starts, in UTC or, by default, in the whole hour nearest to solar time."""
    if text.lstrip().startswith("{"):
        table, units, header = _nasa_json(json.loads(text))
    else:
        header, _, body = text.rpartition("-END HEADER-")
        table = _nasa_rows(_csv(body.strip()))
        units = dict(re.findall(r"(?m)^(\w+) .*\((.*)\)\s*$", header))
    latitude, longitude = (re.search(rf"(?i){name}\s+{_NUMBER}", header) for name in ("latitude", "longitude"))
    place = _place(latitude, longitude, site)
    fill = re.search(rf"missing.*:\s*{_NUMBER}", header)
    table = table.mask(table.isin([_NASA_NO_DATA, float(fill[1]) if fill else _NASA_NO_DATA]))
    clock = re.search(r"\bin (UTC|LST)\b", header)
    is_utc = clock[1] == "UTC" if clock else _light_fits_utc(table, place.longitude)
    zone = "UTC" if is_utc else zone_at_longitude(place.longitude)
    records = _records(table.tz_localize(zone), _NASA_POWER, units, place)
    hours_east = round(place.longitude / DEGREES_PER_HOUR)
    note = "times are UTC" if is_utc else f"times are local solar time, UTC{hours_east:+d}"
    unstated = "as its daylight shows" if is_utc else "as is the default of NASA POWER"
    records = replace(records, notes=(f"{note}, {'as the file says' if clock else unstated}.",))
    return _without_unbalanced_beam(records)


def _without_unbalanced_beam(records: WeatherRecords) -> WeatherRecords:
    """NASA POWER corrects its direct and diffuse light apart, so they need not add up to its global light."""
    given = records.frame.dropna(axis=1, how="all")
    if not {"ghi", "dni", "dhi"} <= set(given):
        return records
    note = "direct light was taken as global less diffuse, since NASA POWER's three figures need not add up."
    return replace(records, frame=records.frame.drop(columns="dni"), notes=(*records.notes, note))


def _light_fits_utc(table: pd.DataFrame, longitude: float) -> bool:
    """Older downloads do not name their clock. Whether the middle of their daylight is the sun's noon in UTC."""
    from pvlib.solarposition import equation_of_time_spencer71

    light = table.filter(regex="_SW_").apply(pd.to_numeric, errors="coerce").max(axis=1).fillna(0)
    hours_east = round(longitude / DEGREES_PER_HOUR)
    if hours_east == 0 or len(light) % 24 or not light.max() > 0:
        return False
    daylight = light.clip(0, _FULL_DAYLIGHT_SHARE * light.max()).to_numpy()
    hours = table.index.hour.to_numpy() + 0.5 + equation_of_time_spencer71(table.index.day_of_year.to_numpy()) / 60

    def nearness_to_noon(clock_hours_east: int) -> float:
        hour_angles = np.radians(DEGREES_PER_HOUR * (hours - clock_hours_east - 12) + longitude)
        return float(daylight @ np.cos(hour_angles))

    return nearness_to_noon(0) > nearness_to_noon(hours_east)


def _nasa_rows(table: pd.DataFrame) -> pd.DataFrame:
    if "HR" not in table:
        raise InputError(_HOURLY_ONLY)
    if "DOY" in table:
        days = pd.to_datetime(table["YEAR"] * 1000 + table["DOY"], format="%Y%j")
    else:
        days = pd.to_datetime({"year": table["YEAR"], "month": table["MO"], "day": table["DY"]})
    return table.set_axis(pd.DatetimeIndex(days + table["HR"] * _HOUR))


def _nasa_json(download: dict) -> tuple[pd.DataFrame, dict[str, str], str]:
    """The rows, their units, and the header as the CSV would word it."""
    table = pd.DataFrame(download["properties"]["parameter"])
    if not table.index.str.fullmatch(r"\d{10}").all():
        raise InputError(_HOURLY_ONLY)
    longitude, latitude, *_ = download["geometry"]["coordinates"]
    about = download.get("header", {})
    header = f"latitude {latitude} longitude {longitude} in {about.get('time_standard')}"
    header += f" missing: {about.get('fill_value')}"
    units = {name: each["units"] for name, each in download.get("parameters", {}).items()}
    return table.set_axis(pd.to_datetime(table.index, format="%Y%m%d%H")), units, header


def open_meteo(text: str) -> WeatherRecords:
    """Light is the mean of the interval that each row ends, or a snapshot if it is named "_instant"."""
    about, tables = (
        _open_meteo_json(json.loads(text)) if text.lstrip().startswith(("{", "[")) else _open_meteo_csv(text)
    )
    # The finest table with light, else with wind. A download may also hold the current weather, and days.
    table = max(tables, key=lambda each: (_has(each, "radiation|irradiance"), _has(each, "speed"), len(each)))
    labelled = [re.fullmatch(r"(.*?)(?: \((.*)\))?", name) for name in table.columns]
    units = {match[1]: match[2] for match in labelled if match}
    table = table.set_axis(list(units), axis=1)
    offset_seconds = int(about["utc_offset_seconds"])
    table.index = _open_meteo_times(table["time"], offset_seconds, _known_zone(about.get("timezone")))
    table, notes = _on_whole_utc_hours(table, offset_seconds)
    are_means = _has(table, f"({'|'.join([*_OPEN_METEO_LIGHT.values(), _OPEN_METEO_BEAM])}){_MODEL}$")
    ending = _MODEL if are_means else f"_instant{_MODEL}"
    # The beam on the horizontal is carried under the name of the beam on a slope.
    light = {
        quantity: name + ending for quantity, name in (_OPEN_METEO_LIGHT | {"poa_direct": _OPEN_METEO_BEAM}).items()
    }
    place = Location(float(about["latitude"]), float(about["longitude"]))
    records = _records(table, _Service(light | _OPEN_METEO_AIR, speed_unit="km/h"), units, place)
    frame = _with_beam_used(records.frame)
    records = replace(records, frame=frame, zone=_known_zone(about.get("timezone")), notes=notes)
    if not are_means:
        return replace(records, sampled_minutes=0)
    means = frame.filter(IRRADIANCE)
    earlier = means.shift(-1, means.index.to_series().diff().median())
    frame = frame.drop(columns=means.columns).join(earlier[~earlier.index.duplicated()])
    return replace(records, frame=frame, notes=("each time ends the interval of its irradiance.", *notes))


def _has(table: pd.DataFrame, pattern: str) -> bool:
    return any(re.search(pattern, name) and not re.search(r"_(sum|max)\b", name) for name in table.columns)


def _open_meteo_csv(text: str) -> tuple[dict[str, str], list[pd.DataFrame]]:
    places, *tables = map(_csv, re.split(r"\n+(?=(?:location_id,)?\w*time,)", text))
    _check_one_place(len(places))
    return places.astype(str).iloc[0].to_dict(), tables


def _open_meteo_json(download: dict | list[dict]) -> tuple[dict[str, str], list[pd.DataFrame]]:
    places = download if isinstance(download, list) else [download]
    _check_one_place(len(places))
    about = places[0]
    tables = []
    for name in ("minutely_15", "hourly", "daily"):
        if name in about:
            units = about.get(f"{name}_units", {})
            tables.append(pd.DataFrame(about[name]).rename(columns={key: f"{key} ({units[key]})" for key in units}))
    return about, tables


def _check_one_place(places: int) -> None:
    if places > 1:
        raise InputError(f"it holds the weather of {places:,} places. Download that of one.")


def _open_meteo_times(stamps: pd.Series, offset_seconds: int, zone: str | None) -> pd.DatetimeIndex:
    """One offset holds for the whole file, through any clock change, unless its rows show the change."""
    if pd.api.types.is_numeric_dtype(stamps):
        return pd.DatetimeIndex(pd.to_datetime(stamps, unit="s", utc=True))
    wall = pd.DatetimeIndex(pd.to_datetime(stamps, format="ISO8601"))
    if zone and wall.diff().nunique() > 1:
        moments = pd.DatetimeIndex(to_utc(wall.to_numpy(), zone)[0], tz="UTC")
        if not moments.hasnans and moments.diff().nunique() == 1:
            return moments
    return wall.tz_localize(fixed_zone(offset_seconds // 60))


def _on_whole_utc_hours(table: pd.DataFrame, offset_seconds: int) -> tuple[pd.DataFrame, tuple[str, ...]]:
    """The rows at their true times, and a note if those are not their stamps.

    Open-Meteo's hourly values are for whole hours of UTC. In a zone such as UTC+05:30, it stamps them as in UTC+5.
    The row at one end is repeated, so that the rows still cover the days that were asked for.
    """
    minutes = round(math.fmod(offset_seconds / 60, 60))
    moved = table.shift(minutes, "min")
    if minutes == 0 or moved.index.tz_convert("UTC").minute.to_numpy().any():
        return table, ()
    repeated = moved.head(1).shift(-1, "h") if minutes > 0 else moved.tail(1).shift(1, "h")
    side = "later" if minutes > 0 else "earlier"
    note = f"times were moved {abs(minutes)} minutes {side}, since Open-Meteo rounds the zone's offset to whole hours."
    return pd.concat([moved, repeated]).sort_index(kind="stable"), (note,)


def _with_beam_used(frame: pd.DataFrame) -> pd.DataFrame:
    """Global = horizontal beam + diffuse gives whichever of the other two is missing."""
    if "poa_direct" not in frame:
        return frame
    beam = frame["poa_direct"]
    frame = frame.drop(columns="poa_direct")
    if "ghi" in frame and "dhi" not in frame:
        return frame.assign(dhi=frame["ghi"] - beam)
    if "dhi" in frame and "ghi" not in frame:
        return frame.assign(ghi=frame["dhi"] + beam)
    return frame


def ninja(text: str, site: Location | None) -> WeatherRecords:
    """Means of the hour that each `time` starts, in UTC. A PV download's own irradiance is on its modules."""
    start = re.search(r"(?m)^time,", text)
    if start is None:
        raise ValueError("there is no column named time")
    header = text[: start.start()]
    table = _csv(text[start.start() :])
    table.index = pd.DatetimeIndex(pd.to_datetime(table["time"], format="ISO8601", utc=True))

    def setting(name: str) -> re.Match[str] | None:
        return re.search(rf"\b{name}\W+?{_NUMBER}", header)

    latitude = setting("lat") or re.search(rf" - {_NUMBER}, ?{_NUMBER}", header)
    longitude = setting("lon") or re.search(rf" - -?[\d.]+, ?{_NUMBER}", header)
    place = _place(latitude, longitude, site)
    units = dict(re.findall(r"(\w+) in (k?W/m\S*?|m/s|°?[CK])(?=[,\s]|$)", header))
    is_on_modules = "irradiance_direct" in table
    height = re.search(r"\bheight\W+?([1-9][\d.]*)", header)
    service = replace(
        _NINJA, light_unit="kW/m2" if is_on_modules else "W/m2", wind_height_m=float(height[1]) if height else 2.0
    )
    zone = re.search(r"local_time in ([\w/+-]+)", header)
    records = replace(_records(table, service, units, place), zone=_known_zone(zone[1] if zone else None))
    if not is_on_modules:
        return records
    tilt, azimuth, tracking = map(setting, ("tilt", "azim", "tracking"))
    if not (tilt and azimuth) or (tracking and float(tracking[1])):
        raise InputError("its irradiance is not for a stated, fixed slope. Name it as pv.file, to use its power.")
    # Its azimuth of 180 faces the equator in either hemisphere.
    azimuth_deg = (float(azimuth[1]) + (180 if place.latitude < 0 else 0)) % 360
    return replace(records, plane=Plane(float(tilt[1]), azimuth_deg))


def solar_anywhere(text: str) -> WeatherRecords:
    """A line on the place as in TMY3, and then means of the interval that each row ends, in standard time."""
    about, body = text.split("\n", 1)
    if "End of Period" not in about:
        raise InputError('its times are not stated to end their periods. Download it with "End of Period" averaging.')
    hours_east, latitude, longitude = map(float, about.split(",")[3:6])
    table = _csv(body)
    ends = pd.DatetimeIndex(pd.to_datetime(table["ObservationTime(LST)"], format="%m/%d/%Y %H:%M"))
    step = ends.sort_values().diff().median()
    table.index = (ends - step).tz_localize(fixed_zone(round(60 * hours_east)))
    return _records(table, _SOLAR_ANYWHERE, {}, Location(latitude, longitude), typical="Type: Typical" in about)


def cams(text: str, site: Location | None) -> WeatherRecords:
    """Sums of light over periods that are written as "start/end"."""
    header, heading, body = text.rpartition("Observation period;")
    table = _csv((heading + body).replace(";", ","))
    if "GHI" not in table:
        raise InputError("it has only the light of a clear sky. Download CAMS Radiation, which has the clouds too.")
    if "Universal time" not in header:
        raise InputError("its times are not stated to be universal time. Download it in universal time.")
    starts = table["Observation period"].str.partition("/")[0]
    table.index = pd.DatetimeIndex(pd.to_datetime(starts, format="ISO8601", utc=True))
    latitude, longitude = (re.search(rf"{name} \(.*: {_NUMBER}", header) for name in ("Latitude", "Longitude"))
    return _records(table, _CAMS, {}, _place(latitude, longitude, site))
