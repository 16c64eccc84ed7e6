"""PV power from weather, by pvlib's PVWatts models."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from sunshed.data.source import Reading
from sunshed.data.weather import read_weather


@dataclass(frozen=True)
class Array:
    """A fixed array. Azimuth is clockwise from north; None takes a default that the notes state."""

    dc_kw: float
    ac_kw: float | None = None
    tilt_deg: float | None = None
    azimuth_deg: float | None = None
    losses: float = 0.14


def pv_from_weather(
    weather: str | Path | pd.DataFrame,
    array: Array,
    site_timezone: str | None,
    latitude: float | None,
    longitude: float | None,
) -> Reading:
    """The array's AC power in kW."""
    import pvlib

    year = read_weather(weather)
    frame = year.frame.set_axis(year.frame.index + pd.Timedelta(minutes=30))
    sun = pvlib.solarposition.get_solarposition(frame.index, year.latitude, year.longitude)
    tilt = abs(year.latitude) if array.tilt_deg is None else array.tilt_deg
    azimuth = 180 if array.azimuth_deg is None else array.azimuth_deg
    poa = pvlib.irradiance.get_total_irradiance(
        tilt, azimuth, sun.apparent_zenith, sun.azimuth, frame.dni, frame.ghi, frame.dhi
    ).poa_global
    cell = pvlib.temperature.faiman(poa, frame.temp_air, frame.wind_speed)
    dc = pvlib.pvsystem.pvwatts_dc(poa, cell, array.dc_kw, -0.0037) * (1 - array.losses)
    ac_kw = array.ac_kw or array.dc_kw / 1.2
    values = smooth(np.nan_to_num(pvlib.inverter.pvwatts(dc, ac_kw / 0.96).to_numpy()), 4, ac_kw)
    index = pd.date_range(year.frame.index[0], periods=len(values), freq="15min")
    note = f"{year.name}: a typical year, not a measured one; going from hours to 15 minutes smooths clouds."
    return Reading(
        pd.Series(values, index),
        year.name,
        year.sha256,
        15,
        site_timezone or str(index.tz),
        "pv",
        (note,),
        latitude=year.latitude,
        longitude=year.longitude,
        typical=True,
    )


def smooth(means: np.ndarray, parts: int, ceiling: float) -> np.ndarray:
    """Split each interval into `parts` with the same mean, smoothly and within 0 to `ceiling`.

    The parts are the slopes of a monotone cubic through the running energy. Where they overshoot the
    ceiling, the interval's shape is flattened towards its mean just enough.
    """
    from scipy.interpolate import PchipInterpolator

    energy = PchipInterpolator(np.arange(len(means) + 1), np.append(0, np.cumsum(means)))
    shape = np.diff(energy(np.arange(len(means) * parts + 1) / parts)).reshape(-1, parts) * parts
    swing = shape - shape.mean(axis=1, keepdims=True)
    room = np.clip((ceiling - means) / np.maximum(swing.max(axis=1), 1e-12), 0, 1) * (means > 0)
    return np.clip(means[:, None] + room[:, None] * swing, 0, ceiling).ravel()


def clear_sky_shape(index: pd.DatetimeIndex, latitude: float, longitude: float) -> np.ndarray:
    """Clear-sky global horizontal irradiance (Haurwitz, W/m2) at the middle of each interval."""
    import pvlib

    if len(index) == 0:
        return np.empty(0)
    middles = index + ((index[1] - index[0]) / 2 if len(index) > 1 else pd.Timedelta(0))
    zenith = pvlib.solarposition.ephemeris(middles, latitude, longitude)["apparent_zenith"]
    return pvlib.clearsky.haurwitz(zenith)["ghi"].to_numpy(float)
