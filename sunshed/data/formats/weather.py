"""Weather formats: recognised by their first lines, read by pvlib."""

import io
import re
import tempfile
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import pandas as pd

from sunshed.data.messages import quote
from sunshed.data.parse.delimited import find_separator, head_lines, split_line
from sunshed.errors import InputError

_SIGNS = {
    "EPW": rb'\A"?LOCATION"?[,;].*\s+"?DESIGN CONDITIONS',
    "TMY3": rb'\A.*\s+"?Date \(MM/DD/YYYY\)"?[,;\t]"?Time \(HH:MM\)',
    "TMY2": rb"\A ?\d{5} .* [NS] +\d+ +\d+ [EW] +\d+ +\d+ +-?\d+\s*[\r\n]",
    "NSRDB": rb'\A"?Source"?[,;\t].*Latitude.*Time Zone',
    "PVGIS typical year": rb'(?s)\A"?Latitude \(decimal.*time\(UTC\)|\A\s*\{.*"months_selected"',
    "PVGIS hourly": rb'(?s)\A"?Latitude \(decimal.*[\r\n]"?time"?[,;\t]|\A\s*\{.*"radiation_db"',
}


@dataclass(frozen=True, eq=False)
class Records:
    """A weather file's rows under pvlib's names, indexed by the start of each one's interval.

    `sampled_minutes` is how far into its interval a snapshot was taken, and None for interval means.
    `plane` is the tilt and azimuth of irradiance that is given on a slope.
    """

    frame: pd.DataFrame
    latitude: float
    longitude: float
    typical: bool
    sampled_minutes: float | None = None
    plane: tuple[float, float] | None = None


def format_of(data: bytes) -> str | None:
    """The name of the weather format that UTF-8 text is in, if any."""
    start = data[:20_000].lstrip(b"\r\n")
    return next((name for name, sign in _SIGNS.items() if re.search(sign, start)), None)


def read(data: bytes, name: str) -> Records:
    """The records of a file in the format `name`."""
    readers: dict[str, Callable[[str], Records]] = {
        "EPW": _epw,
        "TMY3": _tmy3,
        "TMY2": _tmy2,
        "NSRDB": _nsrdb,
        "PVGIS typical year": _pvgis_year,
        "PVGIS hourly": _pvgis_hourly,
    }
    as_is = name == "TMY2" or data.lstrip().startswith(b"{")
    try:
        return readers[name]("\n".join(data.decode().splitlines()).strip("\n") + "\n" if as_is else _as_published(data))
    except InputError:
        raise
    except (ValueError, LookupError, TypeError, AttributeError, StopIteration, UnboundLocalError) as error:
        raise InputError(
            f"this looks like {name} weather, but pvlib cannot read it ({quote(error)}). Use the file as downloaded."
        ) from None


def _as_published(data: bytes) -> str:
    """Undo a spreadsheet's re-saving: its separator, decimal commas, quotes and padding."""
    separator = find_separator(head_lines(data))
    lines = []
    for line in data.decode().strip().splitlines():
        if separator != "," or '"' in line:
            cells = (re.sub(r"(?<=\d),(?=\d)", ".", cell).replace(",", " ") for cell in split_line(line, separator))
            line = ",".join(cells)
        lines.append(line.rstrip(", "))
    return "\n".join(lines) + "\n"


def _epw(text: str) -> Records:
    from pvlib.iotools import read_epw

    frame, meta = read_epw(io.StringIO(text), coerce_year=2020)
    codes = {"ghi": 9999, "dni": 9999, "dhi": 9999, "temp_air": 99.9, "wind_speed": 999}
    frame = pd.DataFrame({name: frame[name].where(frame[name] < code) for name, code in codes.items()})
    return Records(frame, meta["latitude"], meta["longitude"], typical=True)


def _tmy3(text: str) -> Records:
    from pvlib.iotools import read_tmy3

    frame, meta = read_tmy3(io.StringIO(text), coerce_year=2019)
    return Records(frame.shift(-1, "h"), meta["latitude"], meta["longitude"], typical=True)


def _tmy2(text: str) -> Records:
    """pvlib reads TMY2 only from a path, splits its header at spaces, and leaves tenths as they are."""
    from pvlib.iotools import read_tmy2

    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "weather.tm2"
        path.write_text(text[:7] + "CITY".ljust(22) + text[29:], encoding="ascii", errors="replace")
        data, meta = read_tmy2(path)
    frame = data[["GHI", "DNI", "DHI"]].rename(columns=str.lower)
    frame = frame.assign(temp_air=data["DryBulb"] / 10, wind_speed=data["Wspd"] / 10)
    return Records(frame, meta["latitude"], meta["longitude"], typical=True)


def _nsrdb(text: str) -> Records:
    from pvlib.iotools import read_nsrdb_psm4

    frame, meta = read_nsrdb_psm4(io.StringIO(text))
    typical = frame.index.year.nunique() > 2 and len(frame) <= 8784
    minutes = frame.index[0].minute
    return Records(frame.shift(-minutes, "min"), meta["latitude"], meta["longitude"], typical, minutes)


def _pvgis_year(text: str) -> Records:
    from pvlib.iotools import read_pvgis_tmy

    frame, meta = read_pvgis_tmy(io.BytesIO(text.encode()), "json" if text.lstrip().startswith("{") else "csv")
    place = meta["inputs"].get("location", meta["inputs"])
    hours = place.get("irradiance time offset", place.get("irradiance_time_offset", 0))
    return Records(frame, place["latitude"], place["longitude"], True, 60 * hours)


def _pvgis_hourly(text: str) -> Records:
    """PVGIS gives irradiance on the slope it was asked for, with azimuth 0 for south and 90 for west."""
    from pvlib.iotools import read_pvgis_hourly

    frame, meta = read_pvgis_hourly(io.StringIO(text), "json" if text.lstrip().startswith("{") else "csv")
    place = meta["inputs"].get("location", meta["inputs"])
    angles = [
        re.search(rf'(?i){name}"?:\s*(?:{{\s*"value":)?\s*(-?[\d.]+)', text[:5000]) for name in ("slope", "azimuth")
    ]
    if not angles[0] or not angles[1] or re.search(r"(?i)tracking|_axis", text[:600]):
        raise InputError(
            "this PVGIS file is not for a fixed slope. Download it for a fixed mount, or as a typical year."
        )
    minutes = frame.index[0].minute
    plane = float(angles[0][1]), (float(angles[1][1]) + 180) % 360
    return Records(frame.shift(-minutes, "min"), place["latitude"], place["longitude"], False, minutes, plane)
