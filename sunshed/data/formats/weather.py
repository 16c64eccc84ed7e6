"""Weather formats: recognised by their first lines, and read by pvlib where it has a reader that takes them all."""

import io
import re
import tempfile
from collections.abc import Callable
from enum import StrEnum
from pathlib import Path

from sunshed.data.formats import epw, weather_services
from sunshed.data.formats.weather_records import Plane, WeatherRecords
from sunshed.data.messages import quote
from sunshed.data.parse.delimited import find_separator, head_lines, split_line
from sunshed.data.source import TYPICAL_YEAR, Location
from sunshed.errors import InputError


class WeatherFormat(StrEnum):
    """The formats that are read, under the names that messages give them."""

    EPW = "EPW"
    TMY3 = "TMY3"
    TMY2 = "TMY2"
    NSRDB = "NSRDB"
    PVGIS_YEAR = "PVGIS typical year"
    PVGIS_HOURLY = "PVGIS hourly"
    NASA_POWER = "NASA POWER"
    OPEN_METEO = "Open-Meteo"
    NINJA = "renewables.ninja"
    SOLAR_ANYWHERE = "SolarAnywhere"
    CAMS = "CAMS"


_SIGNATURE_BYTES = 20_000
_PVGIS_HEADER_BYTES = 5000
_PVGIS_MOUNT_BYTES = 600  # the start of the header, which describes the mount
_TMY2_CITY = slice(7, 29)  # in the first line
_SIGNATURES = {
    WeatherFormat.EPW: rb'\A"?LOCATION"?[,;].*\s+"?DESIGN CONDITIONS',
    WeatherFormat.TMY3: rb'\A.*\s+"?Date \(MM/DD/YYYY\)"?[,;\t]"?Time \(HH:MM\)',
    WeatherFormat.TMY2: rb"\A ?\d{5} .* [NS] +\d+ +\d+ [EW] +\d+ +\d+ +-?\d+\s*[\r\n]",
    WeatherFormat.NSRDB: rb'\A"?Source"?[,;\t].*Latitude.*Time Zone',
    WeatherFormat.PVGIS_YEAR: rb'(?s)\A"?Latitude \(decimal.*time\(UTC\)|\A\s*\{.*"months_selected"',
    WeatherFormat.PVGIS_HOURLY: rb'(?s)\A"?Latitude \(decimal.*[\r\n]"?time"?[,;\t]|\A\s*\{.*"radiation_db"',
    WeatherFormat.NASA_POWER: (
        rb'(?s)\A"?-BEGIN HEADER-'
        rb'|\A"?YEAR\W+(MO\W+DY|DOY)\W[^\n]*(ALLSKY_|WS\d+M)'
        rb'|\A\s*\{\s*"type":\s*"Feature".*"parameter"'
    ),
    WeatherFormat.OPEN_METEO: (
        rb'\A[^\n]*latitude\W+longitude\W[^\n]*utc_offset_seconds|\A[\s\[]*\{[^{]*"utc_offset_seconds"'
    ),
    WeatherFormat.NINJA: (
        rb'\A"?(# )?Renewables.ninja (Weather|Wind( power)? \(Point)'
        rb'|\A("?#.*\s+)*+"?time"?[,;\t].*\b(swgdn|radiation_surface|irradiance_(surface|direct))\b'
    ),
    WeatherFormat.SOLAR_ANYWHERE: rb'\A.*\s+"?ObservationTime\(LST\)',
    WeatherFormat.CAMS: rb'(?m)^"?# Observation period;',
}
# How a weather file shows that it also has modelled power, which some services give on request.
_POWER_COLUMNS = {
    WeatherFormat.PVGIS_HOURLY: rb'time"?[,;\t]"?P"?[,;\t\r\n]',
    WeatherFormat.NINJA: rb'(?m)^"?time"?[,;\t].*\belectricity\b',
}


def format_of(data: bytes) -> WeatherFormat | None:
    """The weather format that UTF-8 text is in, if any."""
    start = data[:_SIGNATURE_BYTES].lstrip(b"\r\n")
    return next((name for name, signature in _SIGNATURES.items() if re.search(signature, start)), None)


def holds_power(data: bytes, name: WeatherFormat) -> bool:
    """Whether a weather file also has modelled power."""
    return name in _POWER_COLUMNS and re.search(_POWER_COLUMNS[name], data[:_SIGNATURE_BYTES]) is not None


def read_records(data: bytes, name: WeatherFormat, site: Location | None) -> WeatherRecords:
    """The records of a file in the format `name`. The site's place stands in if the file gives none."""
    readers: dict[WeatherFormat, Callable[[str], WeatherRecords]] = {
        WeatherFormat.EPW: epw.read,
        WeatherFormat.TMY3: _tmy3,
        WeatherFormat.TMY2: _tmy2,
        WeatherFormat.NSRDB: weather_services.nsrdb,
        WeatherFormat.PVGIS_YEAR: _pvgis_year,
        WeatherFormat.PVGIS_HOURLY: _pvgis_hourly,
        WeatherFormat.NASA_POWER: lambda text: weather_services.nasa_power(text, site),
        WeatherFormat.OPEN_METEO: weather_services.open_meteo,
        WeatherFormat.NINJA: lambda text: weather_services.ninja(text, site),
        WeatherFormat.SOLAR_ANYWHERE: weather_services.solar_anywhere,
        WeatherFormat.CAMS: lambda text: weather_services.cams(text, site),
    }
    as_is = name == WeatherFormat.TMY2 or data.lstrip().startswith((b"{", b"["))
    try:
        text = "\n".join(data.decode().splitlines()).strip("\n") + "\n" if as_is else _as_published(data)
        return readers[name](text)
    except InputError:
        raise
    except (
        ValueError,
        LookupError,
        TypeError,
        AttributeError,
        StopIteration,
        UnboundLocalError,
        OverflowError,
    ) as error:
        raise InputError(
            f"this looks like {name} weather, but cannot be read ({quote(error)}). Use the file as downloaded."
        ) from None


def _as_published(data: bytes) -> str:
    """Undo a spreadsheet's re-saving: its separator, decimal commas, quotes and padding."""
    separator = find_separator(head_lines(data))
    lines = []
    for line in data.decode().strip().splitlines():
        if (separator != "," or '"' in line) and not line.startswith("#"):
            cells = (re.sub(r"(?<=\d),(?=\d)", ".", cell).replace(",", " ") for cell in split_line(line, separator))
            line = ",".join(cells)
        lines.append(line.rstrip(", "))
    return "\n".join(lines) + "\n"


def _tmy3(text: str) -> WeatherRecords:
    from pvlib.iotools import read_tmy3

    frame, meta = read_tmy3(io.StringIO(text), coerce_year=TYPICAL_YEAR)
    return WeatherRecords(frame.shift(-1, "h"), meta["latitude"], meta["longitude"], typical=True)


def _tmy2(text: str) -> WeatherRecords:
    """pvlib reads TMY2 only from a path, splits its header at spaces, and leaves tenths as they are."""
    from pvlib.iotools import read_tmy2

    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "weather.tm2"
        one_word_city = "CITY".ljust(_TMY2_CITY.stop - _TMY2_CITY.start)
        path.write_text(
            text[: _TMY2_CITY.start] + one_word_city + text[_TMY2_CITY.stop :], encoding="ascii", errors="replace"
        )
        data, meta = read_tmy2(path)
    frame = data[["GHI", "DNI", "DHI"]].rename(columns=str.lower)
    frame = frame.assign(temp_air=data["DryBulb"] / 10, wind_speed=data["Wspd"] / 10)
    return WeatherRecords(frame, meta["latitude"], meta["longitude"], typical=True)


def _pvgis_year(text: str) -> WeatherRecords:
    from pvlib.iotools import read_pvgis_tmy

    frame, meta = read_pvgis_tmy(io.BytesIO(text.encode()), "json" if text.lstrip().startswith("{") else "csv")
    place = meta["inputs"].get("location", meta["inputs"])
    hours = place.get("irradiance time offset", place.get("irradiance_time_offset", 0))
    return WeatherRecords(frame, place["latitude"], place["longitude"], typical=True, sampled_minutes=60 * hours)


def _pvgis_hourly(text: str) -> WeatherRecords:
    """PVGIS gives irradiance on the slope it was asked for, with azimuth 0 for south and 90 for west."""
    from pvlib.iotools import read_pvgis_hourly

    frame, meta = read_pvgis_hourly(io.StringIO(text), "json" if text.lstrip().startswith("{") else "csv")
    place = meta["inputs"].get("location", meta["inputs"])
    slope, azimuth = [
        re.search(rf'(?i){name}"?:\s*(?:{{\s*"value":)?\s*(-?[\d.]+)', text[:_PVGIS_HEADER_BYTES])
        for name in ("slope", "azimuth")
    ]
    if not slope or not azimuth or re.search(r"(?i)tracking|_axis", text[:_PVGIS_MOUNT_BYTES]):
        raise InputError(
            "this PVGIS file is not for a fixed slope. Download it as CSV with PV power and name it as pv.file, or "
            'for a fixed slope of 0 and set pv.tracking = "single_axis".'
        )
    minutes = frame.index[0].minute
    plane = Plane(tilt_deg=float(slope[1]), azimuth_deg=(float(azimuth[1]) + 180) % 360)
    return WeatherRecords(
        frame.shift(-minutes, "min"),
        place["latitude"],
        place["longitude"],
        typical=False,
        sampled_minutes=minutes,
        plane=plane,
    )
