"""Small scenarios for tests, written as lists of numbers."""

import numpy as np
import pandas as pd
import pytest

import sunshed
from sunshed.scenario.case import Case

LOSSLESS = {"charge_efficiency": 1, "discharge_efficiency": 1, "soc_min": 0, "soc_max": 1}


def series(values, start="2023-06-01", minutes=15, zone="UTC"):
    """A table for a series in kW."""
    index = pd.date_range(start, periods=len(values), freq=f"{minutes}min", tz=zone)
    return {"file": pd.Series(np.asarray(values, dtype=float), index), "unit": "kW"}


def unit(size_kw, up=0, down=0, **keys):
    """Timers are in steps of 15 minutes."""
    return {"size_kw": size_kw, "min_up_minutes": 15 * up, "min_down_minutes": 15 * down, **keys}


def house(name, load, pv=None, up=0, down=0, **keys):
    own = {"pv": series(pv)} if pv is not None else {}
    return {
        "name": name,
        "load": series(load),
        "min_up_minutes": 15 * up,
        "min_down_minutes": 15 * down,
        **own,
        **keys,
    }


def scenario(pv=None, units=(), controller=None, **tables):
    """Under perfect foresight unless `controller` says otherwise, and with no sky check unless asked."""
    raw = {
        "sky_check": False,
        "site": {"timezone": "UTC"},
        "units": list(units),
        "controller": {"forecast": "perfect", **(controller or {})},
    }
    if pv is not None:
        raw["pv"] = pv if isinstance(pv, dict) else series(pv)
    return sunshed.load_scenario(raw | tables)


def site(*args, **tables):
    return Case.read(scenario(*args, **tables)).sites[0]


def cloudy_days(days, peak_kw=10.0, seed=0, per_day=96):
    """Made-up PV: a half sine from 06:00 to 18:00 under passing clouds."""
    rng = np.random.default_rng(seed)
    sun = np.clip(np.sin((np.arange(days * per_day) % per_day / per_day - 0.25) * 2 * np.pi), 0, None)
    return np.round(peak_kw * sun * np.repeat(rng.uniform(0.3, 1.0, days * per_day // 2), 2), 2)


def drawn(result, name="unit1"):
    return result.timeseries[f"load_{name}_kw"].tolist()


RULE = {"kind": "rule"}
CONTROLLERS = {"rule": RULE, "mpc": {"forecast": "persistence"}, "perfect": {}}
every_controller = pytest.mark.parametrize("controller", CONTROLLERS.values(), ids=CONTROLLERS)


def hourly(values, **keys):
    return series(values, minutes=60) | keys


class Always:
    """Makes the same request in every step."""

    def __init__(self, *args, **keys):
        self.request = sunshed.Request(*args, **keys)

    def decide(self, now):
        return self.request
