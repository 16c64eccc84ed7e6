"""Synthetic data: houses for examples and scale tests, and the year behind the `campus` example.

Every result that rests on it is labelled synthetic.
"""

from datetime import tzinfo
from functools import cache
from typing import NamedTuple

import numpy as np
import pandas as pd

from sunshed.data.constants import DEGREES_PER_HOUR, HOURS_PER_YEAR
from sunshed.data.resource.pv import clear_sky_shape
from sunshed.models.arrays import Floats

NAME = "synthetic:campus"
"""The file name by which a scenario asks for `campus_year`."""

_STEP_MINUTES = 15
_STEP_HOURS = _STEP_MINUTES / 60
_MIDYEAR_STEP = 17_500  # early July
_DEFAULT_LATITUDE = 34.0
_MAX_HOUSE_KW = 14.0  # a household's service connection

# By summer weekday, summer weekend, other weekday, other weekend.
_CAMPUS_BASE_MW = np.array([34, 34, 30, 30])
_CAMPUS_PEAK_MW = np.array([42, 36, 35, 32])
_MARKET_BASE_GW = np.array([23, 22, 19, 18])
_MARKET_PEAK_GW = np.array([45, 39, 30, 27])

_CAMPUS_PV_MW = 10.0
_MARKET_SOLAR_GW = 5.7
_MARKET_WIND_GW = 2.0
_CLEAR_DAY_SHARE = 0.3
_WINDY_DAY_SHARE = 0.4

# In $/MWh: the mean of the four lines that fit CAISO in 2019.
_PRICE_PER_GW = 2.8
_PRICE_AT_NO_DEMAND = -20.0


class _Appliance(NamedTuple):
    """The mean power and length of one use. `spread` is the standard deviation of the power's logarithm."""

    kw: float
    hours: float
    uses_per_day: float
    spread: float = 0.35


_EVERYDAY_APPLIANCES = (
    _Appliance(kw=1.8, hours=0.3, uses_per_day=4.0),  # kettles and hobs
    _Appliance(kw=1.2, hours=1.2, uses_per_day=1.5),  # washing
    _Appliance(kw=0.3, hours=2.5, uses_per_day=5.0),  # lights and screens
)
_HEATING_AND_COOLING = _Appliance(kw=1.7, hours=2.0, uses_per_day=2.5)
_WATER_HEATER = _Appliance(kw=2.8, hours=1.5, uses_per_day=1.0, spread=0.05)


class _Traits(NamedTuple):
    """How a house differs from the mean house. Each is drawn from the standard normal distribution."""

    size: float
    morning_time: float
    evening_time: float
    midday_use: float
    water_heater: float  # above zero the house has one, and this sets its timer
    roof: float


class _Weather(NamedTuple):
    """A year of steps that all houses share. `harshness` is 0 when no heating or cooling is needed."""

    hour: Floats
    harshness: Floats
    pv_per_kw: Floats


def synthetic_houses(
    count: int,
    index: pd.DatetimeIndex,
    step_minutes: int,
    latitude: float | None,
    longitude: float | None,
    seed: int,
) -> dict[str, tuple[Floats, Floats]]:
    """Demand and PV in kW for houses h1, h2 ... A house is the same whatever the count, span or step.

    A house is a standing load, appliances that switch on at random with a morning and an evening peak, heating
    or cooling on harsh days, and in half the houses a water heater on a night timer. All roofs share one sky.
    The figures are round ones for detached suburban homes: about 6,500 kWh a year, peaks near 8 kW, 2 kW of PV.
    """
    step = pd.Timedelta(minutes=step_minutes)
    years = range(index[0].year, (index[-1] + step - pd.Timedelta(minutes=1)).year + 1)
    year_steps = [_steps_of_year(year, index.tz) for year in years]
    if latitude is None:
        latitude = _DEFAULT_LATITUDE
    if longitude is None:  # the middle of the time zone
        winter_offset = min(year_steps[0][row].utcoffset() for row in (0, _MIDYEAR_STEP))
        longitude = winter_offset / pd.Timedelta(hours=1) * DEGREES_PER_HOUR
    weathers = [
        _weather(times, latitude, longitude, np.random.default_rng([seed, times[0].year])) for times in year_steps
    ]
    edges = ((index[0] - year_steps[0][0]) / step + np.arange(len(index) + 1)) * step_minutes / _STEP_MINUTES

    def on_index(yearly_kw: list[Floats]) -> Floats:
        energy = np.cumsum(np.concatenate([[0.0], *yearly_kw]))
        energy_per_step = np.diff(np.interp(edges, np.arange(len(energy)), energy))
        return np.round(energy_per_step * _STEP_MINUTES / step_minutes, 3)

    houses = {}
    for number in range(1, count + 1):
        traits = _Traits(*np.random.default_rng([seed, 0, number]).normal(size=len(_Traits._fields)))
        demand_kw = [
            _house_demand(weather, traits, np.random.default_rng([seed, year, number]))
            for year, weather in zip(years, weathers, strict=True)
        ]
        roof_kw = np.clip(1.9 * np.exp(0.4 * traits.roof), 1.0, 6.0)
        pv_kw = [roof_kw * weather.pv_per_kw for weather in weathers]
        houses[f"h{number}"] = (on_index(demand_kw), on_index(pv_kw))
    return houses


def _steps_of_year(year: int, zone: str | tzinfo) -> pd.DatetimeIndex:
    return pd.date_range(str(year), str(year + 1), freq=f"{_STEP_MINUTES}min", tz=zone, inclusive="left")


def _correlated_noise(rng: np.random.Generator, steps: int, hours: float) -> Floats:
    """First-order autoregressive noise with unit variance and a correlation time of `hours`."""
    from scipy.signal import lfilter

    correlation = np.exp(-_STEP_HOURS / hours)
    return lfilter([np.sqrt(1 - correlation**2)], [1, -correlation], rng.normal(size=steps), zi=[rng.normal()])[0]


def _weather(times: pd.DatetimeIndex, latitude: float, longitude: float, rng: np.random.Generator) -> _Weather:
    steps = len(times)
    fronts = _correlated_noise(rng, steps, hours=20)
    clouds = _correlated_noise(rng, steps, hours=0.6)
    hot_and_cold_spells = _correlated_noise(rng, steps, hours=60)
    clearness = 1 / (1 + np.exp(-(1.5 + 1.7 * fronts + clouds)))
    season = np.cos(2 * np.pi * (times.day_of_year.to_numpy() - 20) / 365)
    return _Weather(
        hour=(times.hour + times.minute / 60).to_numpy(),
        harshness=np.maximum(np.abs(season + 0.45 * hot_and_cold_spells) - 0.5, 0.0),
        pv_per_kw=clear_sky_shape(times, latitude, longitude) / 1000 * (0.08 + 0.8 * clearness),
    )


def _house_demand(weather: _Weather, traits: _Traits, rng: np.random.Generator) -> Floats:
    scale = np.exp(0.36 * traits.size)

    def peak(at: float, hours: float) -> Floats:
        return np.exp(-0.5 * (((weather.hour - at + 12) % 24 - 12) / hours) ** 2)

    morning = peak(at=7.5 + 0.6 * traits.morning_time, hours=1.1)
    evening = peak(at=18.3 + 0.7 * traits.evening_time, hours=2.0)
    midday = peak(at=12.5, hours=3.0)
    activity = 0.06 + 0.9 * morning + 1.5 * evening + 0.5 * np.exp(0.5 * traits.midday_use) * midday
    activity /= activity.mean()
    demand_kw = 0.17 * scale * np.exp(0.25 * _correlated_noise(rng, len(activity), hours=1.0))
    for appliance in _EVERYDAY_APPLIANCES:
        demand_kw += _appliance_load(appliance, activity * scale, rng)
    demand_kw += _appliance_load(_HEATING_AND_COOLING, activity * weather.harshness * scale, rng)
    if traits.water_heater > 0:
        timer_hour = round((22.0 + 2.0 * traits.water_heater) % 24 / _STEP_HOURS) * _STEP_HOURS % 24
        demand_kw += _appliance_load(_WATER_HEATER, (weather.hour == timer_hour) * 24 / _STEP_HOURS, rng)
    return _MAX_HOUSE_KW * np.tanh(demand_kw / _MAX_HOUSE_KW)


def _appliance_load(appliance: _Appliance, activity: Floats, rng: np.random.Generator) -> Floats:
    """The kW of an appliance switched on at random. `activity` multiplies its rate of use in each step."""
    steps = len(activity)
    starts = np.flatnonzero(rng.random(steps) < activity * appliance.uses_per_day * _STEP_HOURS / 24)
    lengths = rng.gamma(shape=3.0, scale=appliance.hours / 3.0 / _STEP_HOURS, size=len(starts))
    stops = np.minimum(starts + np.maximum(np.round(lengths), 1).astype(int), steps)
    power_kw = appliance.kw * np.exp(appliance.spread * rng.normal(size=len(starts)))
    switched_on_kw = np.bincount(starts, weights=power_kw, minlength=steps + 1)
    switched_off_kw = np.bincount(stops, weights=power_kw, minlength=steps + 1)
    return np.maximum(np.cumsum((switched_on_kw - switched_off_kw)[:steps]), 0.0)


@cache
def campus_year() -> pd.DataFrame:
    """2015 at 15-minute steps. Power is in MW and the price in $/MWh.

    The levels are those printed in section 5.4.2 of the dissertation. The shapes of the days and the line from net
    demand to price are printed there only as figures, so they are made up here.
    """
    times = _steps_of_year(2015, "America/Los_Angeles")
    rng = np.random.default_rng(2015)
    day = times.day_of_year.to_numpy() - 1
    hour = (times.hour + times.minute / 60 + _STEP_HOURS / 2).to_numpy()
    summer = times.month.isin(range(5, 11))
    day_type = 2 * ~summer + (times.day_of_week >= 5)

    def peak(at: float, hours: float) -> np.ndarray:
        return np.exp((np.cos((hour - at) * np.pi / 12) - 1) * (12 / np.pi / hours) ** 2)

    def daily_factor(spread: float) -> np.ndarray:
        return 1 + spread * rng.normal(size=365)[day]

    clear = rng.permutation(365)[day] < _CLEAR_DAY_SHARE * 365
    windy = rng.permutation(365)[day] < _WINDY_DAY_SHARE * 365
    solar_noon = np.where(summer, 12.8, 12.2)
    daylight_hours = np.where(summer, 13.5, 11.5)
    sun = np.clip(np.cos((hour - solar_noon) * np.pi / daylight_hours), 0, None)
    sun[np.abs(hour - 12.5) > 8] = 0

    summer_shape = 0.9 * peak(at=17.5, hours=3.6) + 0.35 * peak(at=10.5, hours=2.6)
    winter_shape = 0.95 * peak(at=19, hours=2.4) + 0.7 * peak(at=10, hours=3.0)
    above_base_gw = (_MARKET_PEAK_GW - _MARKET_BASE_GW)[day_type] * np.where(summer, summer_shape, winter_shape)
    demand_gw = (_MARKET_BASE_GW[day_type] + above_base_gw) * daily_factor(0.02)
    solar_gw = _MARKET_SOLAR_GW * sun**0.7 * np.where(clear, 1.0, 0.6 * daily_factor(0.1))
    wind_gw = _MARKET_WIND_GW * (1 - 0.4 * peak(at=11, hours=4)) * np.where(windy, 1.0, 0.35 * daily_factor(0.2))

    clearness = np.where(clear, 1.0, np.clip(0.55 + 0.15 * rng.normal(size=len(times)), 0.1, 1.0))
    above_base_mw = (_CAMPUS_PEAK_MW - _CAMPUS_BASE_MW)[day_type] * peak(at=13.5, hours=3.8)
    load_mw = (_CAMPUS_BASE_MW[day_type] + above_base_mw) * daily_factor(0.01)

    steps_per_hour = 60 // _STEP_MINUTES
    price = _PRICE_AT_NO_DEMAND + _PRICE_PER_GW * (demand_gw - solar_gw - wind_gw)
    hourly_price = price.reshape(-1, steps_per_hour).mean(axis=1) + rng.normal(scale=1.5, size=HOURS_PER_YEAR)
    columns = {
        "load": load_mw,
        "pv": _CAMPUS_PV_MW * sun * clearness,
        "market_demand": 1000 * demand_gw,
        "market_solar": 1000 * solar_gw,
        "market_wind": 1000 * wind_gw,
        "price": np.repeat(hourly_price, steps_per_hour),
    }
    return pd.DataFrame(columns, times).round(3)
