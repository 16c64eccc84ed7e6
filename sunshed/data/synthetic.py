"""Made-up houses for examples and scale tests. Everything built on them is labelled synthetic.

A house is a standing load, appliances that switch on at random with a morning and an evening rush, heating
or cooling on harsh days, and in half the houses a water heater on a night timer. All roofs share one sky.
The figures are round ones for detached suburban homes: about 6,500 kWh a year, peaks near 8 kW, 2 kW of PV.

The made-up year behind the `campus` example. Scenarios name it as the file "synthetic:campus".

Its levels are those printed in section 5.4.2 of the dissertation. The shapes of the days and the line from net
demand to price are printed there only as figures, so they are made up here.
"""

from functools import cache

import numpy as np
import pandas as pd

from sunshed.data.resource.pv import clear_sky_shape
from sunshed.models.arrays import Floats

_HOURS = 0.25
# (mean kW, mean hours, uses a day): kettles and hobs, washing, lights and screens
_APPLIANCES = ((1.8, 0.3, 4.0), (1.2, 1.2, 1.5), (0.3, 2.5, 5.0))


def synthetic_houses(
    count: int,
    index: pd.DatetimeIndex,
    step_minutes: int,
    latitude: float | None,
    longitude: float | None,
    seed: int,
) -> dict[str, tuple[Floats, Floats]]:
    """Demand and PV in kW for houses h1, h2 ... A house is the same whatever the count, span or step."""
    step = pd.Timedelta(minutes=step_minutes)
    years = range(index[0].year, (index[-1] + step - pd.Timedelta(minutes=1)).year + 1)
    grids = [pd.date_range(str(y), str(y + 1), freq="15min", tz=index.tz, inclusive="left") for y in years]
    if longitude is None:  # the middle of the time zone
        longitude = min(grids[0][row].utcoffset() for row in (0, 17_500)) / pd.Timedelta(hours=1) * 15
    latitude = 34.0 if latitude is None else latitude
    skies = [_sky(grid, latitude, longitude, np.random.default_rng([seed, grid[0].year])) for grid in grids]
    edges = ((index[0] - grids[0][0]) / step + np.arange(len(index) + 1)) * step_minutes / 15

    def on_index(parts: list[Floats]) -> Floats:
        energy = np.cumsum(np.concatenate([[0.0], *parts]))
        return np.round(np.diff(np.interp(edges, np.arange(len(energy)), energy)) * 15 / step_minutes, 3)

    houses = {}
    for number in range(1, count + 1):
        traits = np.random.default_rng([seed, 0, number]).normal(size=6)
        rngs = [np.random.default_rng([seed, year, number]) for year in years]
        demand = [_demand(hour, harsh, traits, rng) for (hour, harsh, _), rng in zip(skies, rngs, strict=True)]
        roof_kw = np.clip(1.9 * np.exp(0.4 * traits[5]), 1.0, 6.0)
        houses[f"h{number}"] = on_index(demand), on_index([roof_kw * sun for _, _, sun in skies])
    return houses


def _drift(rng: np.random.Generator, steps: int, hours: float) -> Floats:
    """Noise of unit spread that forgets itself over about so many hours."""
    from scipy.signal import lfilter

    kept = np.exp(-_HOURS / hours)
    return lfilter([np.sqrt(1 - kept**2)], [1, -kept], rng.normal(size=steps), zi=[rng.normal()])[0]


def _sky(grid: pd.DatetimeIndex, latitude: float, longitude: float, rng: np.random.Generator) -> tuple[Floats, ...]:
    """The clock hour, how harsh the weather is (0 is mild), and PV for each kW on a roof."""
    steps = len(grid)
    clearness = 1 / (1 + np.exp(-(1.5 + 1.7 * _drift(rng, steps, 20) + 1.0 * _drift(rng, steps, 0.6))))
    season = np.cos(2 * np.pi * (grid.day_of_year.to_numpy() - 20) / 365)
    harsh = np.maximum(np.abs(season + 0.45 * _drift(rng, steps, 60)) - 0.5, 0.0)
    sun = clear_sky_shape(grid, latitude, longitude) / 1000 * (0.08 + 0.8 * clearness)
    return (grid.hour + grid.minute / 60).to_numpy(), harsh, sun


def _demand(hour: Floats, harsh: Floats, traits: Floats, rng: np.random.Generator) -> Floats:
    steps, scale = len(hour), np.exp(0.36 * traits[0])

    def rush(at: float, hours: float) -> Floats:
        return np.exp(-0.5 * (((hour - at + 12) % 24 - 12) / hours) ** 2)

    awake = 0.06 + 0.9 * rush(7.5 + 0.6 * traits[1], 1.1) + 1.5 * rush(18.3 + 0.7 * traits[2], 2.0)
    awake += 0.5 * np.exp(0.5 * traits[3]) * rush(12.5, 3.0)
    awake /= awake.mean()
    demand_kw = 0.17 * scale * np.exp(0.25 * _drift(rng, steps, 1.0))
    for kw, hours, uses in _APPLIANCES:
        demand_kw += _uses(rng, awake * uses * scale, kw, hours)
    demand_kw += _uses(rng, awake * harsh * 2.5 * scale, 1.7, 2.0)
    if traits[4] > 0:
        timer = round((22.0 + 2.0 * traits[4]) % 24 / _HOURS) * _HOURS % 24
        demand_kw += _uses(rng, (hour == timer) * 24 / _HOURS, 2.8, 1.5, spread=0.05)
    return 14.0 * np.tanh(demand_kw / 14.0)  # a household's supply is finite


def _uses(rng: np.random.Generator, per_day: Floats, kw: float, hours: float, spread: float = 0.35) -> Floats:
    """The load of an appliance switched on at random, at a rate that varies by step."""
    steps = len(per_day)
    starts = np.flatnonzero(rng.random(steps) < per_day * _HOURS / 24)
    lengths = np.maximum(np.round(rng.gamma(3.0, hours / 3.0 / _HOURS, len(starts))), 1).astype(int)
    power_kw = kw * np.exp(spread * rng.normal(size=len(starts)))
    changes = np.bincount(starts, power_kw, steps + 1) - np.bincount(
        np.minimum(starts + lengths, steps), power_kw, steps + 1
    )
    return np.maximum(np.cumsum(changes[:steps]), 0.0)


NAME = "synthetic:campus"
# By summer weekday, summer weekend, other weekday, other weekend.
_CAMPUS_BASE_MW, _CAMPUS_PEAK_MW = np.array([34, 34, 30, 30]), np.array([42, 36, 35, 32])
_MARKET_BASE_GW, _MARKET_PEAK_GW = np.array([23, 22, 19, 18]), np.array([45, 39, 30, 27])
_CAMPUS_PV_MW, _MARKET_SOLAR_GW, _MARKET_WIND_GW = 10.0, 5.7, 2.0
_CLEAR_SHARE, _WINDY_SHARE = 0.3, 0.4
_PRICE_PER_GW, _PRICE_AT_NO_DEMAND = 2.8, -20.0  # $/MWh: the mean of the four lines that fit CAISO in 2019


@cache
def campus_year() -> pd.DataFrame:
    """2015 at 15-minute steps. Power is in MW and the price in $/MWh."""
    times = pd.date_range("2015", "2016", freq="15min", tz="America/Los_Angeles", inclusive="left")
    rng, day = np.random.default_rng(2015), times.day_of_year.to_numpy() - 1
    hour, summer = (times.hour + times.minute / 60 + 0.125).to_numpy(), times.month.isin(range(5, 11))
    kind = 2 * ~summer + (times.day_of_week >= 5)

    def hump(at: float, hours: float) -> np.ndarray:
        return np.exp((np.cos((hour - at) * np.pi / 12) - 1) * (12 / np.pi / hours) ** 2)

    def by_day(spread: float) -> np.ndarray:
        return 1 + spread * rng.normal(size=365)[day]

    clear, windy = (rng.permutation(365)[day] < share * 365 for share in (_CLEAR_SHARE, _WINDY_SHARE))
    sun = np.clip(np.cos((hour - np.where(summer, 12.8, 12.2)) * np.pi / np.where(summer, 13.5, 11.5)), 0, None)
    sun[np.abs(hour - 12.5) > 8] = 0
    busy = np.where(summer, 0.9 * hump(17.5, 3.6) + 0.35 * hump(10.5, 2.6), 0.95 * hump(19, 2.4) + 0.7 * hump(10, 3.0))
    demand_gw = (_MARKET_BASE_GW[kind] + (_MARKET_PEAK_GW - _MARKET_BASE_GW)[kind] * busy) * by_day(0.02)
    solar_gw = _MARKET_SOLAR_GW * sun**0.7 * np.where(clear, 1.0, 0.6 * by_day(0.1))
    wind_gw = _MARKET_WIND_GW * (1 - 0.4 * hump(11, 4)) * np.where(windy, 1.0, 0.35 * by_day(0.2))
    price = _PRICE_AT_NO_DEMAND + _PRICE_PER_GW * (demand_gw - solar_gw - wind_gw)
    clouds = np.where(clear, 1.0, np.clip(0.55 + 0.15 * rng.normal(size=len(times)), 0.1, 1.0))
    columns = {
        "load": (_CAMPUS_BASE_MW[kind] + (_CAMPUS_PEAK_MW - _CAMPUS_BASE_MW)[kind] * hump(13.5, 3.8)) * by_day(0.01),
        "pv": _CAMPUS_PV_MW * sun * clouds,
        "market_demand": 1000 * demand_gw,
        "market_solar": 1000 * solar_gw,
        "market_wind": 1000 * wind_gw,
        "price": np.repeat(price.reshape(-1, 4).mean(axis=1) + rng.normal(scale=1.5, size=8760), 4),
    }
    return pd.DataFrame(columns, times).round(3)
