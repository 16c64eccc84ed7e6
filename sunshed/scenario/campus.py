"""The made-up year behind the `campus` example. Scenarios name it as the file "synthetic:campus".

Its levels are those printed in section 5.4.2 of the dissertation. The shapes of the days and the line from net
demand to price are printed there only as figures, so they are made up here.
"""

from functools import cache

import numpy as np
import pandas as pd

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
