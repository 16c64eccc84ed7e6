"""Weather files, through pvlib's readers."""

import hashlib
from dataclasses import dataclass
from pathlib import Path

import pandas as pd

from sunshed.data.source import TYPICAL_YEAR

SHIPPED = {"miami": "12839.tm2", "greensboro": "723170TYA.CSV", "sand_point": "703165TY.csv"}
"""The typical years that pvlib ships."""


@dataclass(frozen=True, eq=False)
class Weather:
    """Irradiance (W/m2), `temp_air` (C) and `wind_speed` (m/s) on a regular index of interval starts."""

    frame: pd.DataFrame
    name: str
    sha256: str
    latitude: float
    longitude: float


def read_weather(weather: str | Path | pd.DataFrame) -> Weather:
    """A shipped year by name."""
    import pvlib

    path = Path(pvlib.__file__).parent / "data" / SHIPPED[str(weather)]
    data, meta = pvlib.iotools.read_tmy2(path)
    frame = data[["GHI", "DNI", "DHI"]].rename(columns=str.lower)
    frame = frame.assign(temp_air=data["DryBulb"] / 10, wind_speed=data["Wspd"] / 10)
    frame.index = pd.date_range(str(TYPICAL_YEAR), periods=8760, freq="h", tz=f"Etc/GMT{-int(meta['TZ']):+d}")
    sha256 = hashlib.sha256(path.read_bytes()).hexdigest()
    return Weather(frame, str(weather), sha256, meta["latitude"], meta["longitude"])
