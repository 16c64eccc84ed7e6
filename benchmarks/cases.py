"""The reference scenarios on real data, and single days of them as planning problems."""

from typing import Any

import numpy as np

import sunshed
from benchmarks.common import real_data
from sunshed.controllers.statement import state_problem
from sunshed.models.site import Site
from sunshed.planning.problem import Problem
from sunshed.sim.plant import Plant

SIZES_KW = (28.4, 14.1, 6.8)
SMALL_BATTERY = {"capacity_kwh": 10, "power_kw": 10}
# The dissertation's chapter 4: lossless, 10 to 90%, power 4 x capacity, the same level each midnight.
CHAPTER_4_BATTERY = {
    "capacity_kwh": "auto",
    "c_rate": 4,
    "charge_efficiency": 1,
    "discharge_efficiency": 1,
    "daily_cycle": True,
    "soc_initial": "auto",
}
DAILY_FORESIGHT = {"controller.forecast": "perfect", "controller.replan_minutes": 1440}


def units(sizes_kw: tuple[Any, ...] = SIZES_KW) -> list[dict[str, Any]]:
    return [{"size_kw": size_kw, "min_up_minutes": 45, "min_down_minutes": 45} for size_kw in sizes_kw]


def sdsc(changes: dict[str, Any] | None = None) -> sunshed.Scenario:
    """SDSC_PV in 2017, with the three reference units."""
    tables = {
        "title": "SDSC_PV",
        "site": {"timezone": "America/Los_Angeles"},
        "time": {"start": "2017-01-01", "days": 365},
        "pv": {"file": str(real_data() / "ucsd" / "SDSC_PV.csv"), "unit": "kW"},
        "units": units(),
    }
    return sunshed.load_scenario(tables, changes)


def ausgrid(changes: dict[str, Any] | None = None, file: str = "nine_customers_2010-2011_kwh.csv") -> sunshed.Scenario:
    """Ausgrid's homes as consecutive half hours, 90 minutes up and 30 down."""
    houses = {"file": str(real_data() / "ausgrid" / file), "unit": "kWh", "stamps": "end"}
    tables = {
        "title": "Ausgrid homes",
        "site": {"timezone": "Etc/GMT-10"},
        "neighbourhood": {"houses": houses, "min_up_minutes": 90, "min_down_minutes": 30},
    }
    return sunshed.load_scenario(tables, changes)


def spread(count: int) -> list[int]:
    """Days spread evenly through a year."""
    return [int((k + 0.5) * 364 / count) for k in range(count)]


def day_problem(site: Site, day: int) -> Problem:
    """The problem that MPC with perfect foresight states at a day's midnight, from the initial state."""
    first = int(np.searchsorted(site.calendar.day, day))
    series = site.series.take(np.arange(first, first + site.calendar.steps_per_day))
    now = Plant(site, start=first, stop=first + 1).observe()
    return state_problem(now, series.supply_kw, series.demand_kw)
