"""Made-up houses for examples and scale tests. Everything built on them is labelled synthetic.

A house is a standing load, appliances that switch on at random with a morning and an evening rush, heating
or cooling on harsh days, and in half the houses a water heater on a night timer. All roofs share one sky.
The figures are round ones for detached suburban homes: about 6,500 kWh a year, peaks near 8 kW, 2 kW of PV.
"""

import numpy as np
import pandas as pd

from sunshed.data.solar import clear_sky_shape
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
