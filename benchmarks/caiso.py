"""The dissertation's campus on real data: CAISO's market in 2019, and UC San Diego's load and PV."""

from typing import Any

import sunshed
from benchmarks.common import real_data

ZONE = "America/Los_Angeles"
SDSC_PEAK_KW = 60.808  # in 2017
CAMPUS_PV_KW = 10_000  # the peak that SDSC's series is scaled to


def market(column: str, unit: str) -> dict[str, Any]:
    path = real_data() / "caiso" / "caiso_2019_hourly.csv"
    return {"file": str(path), "column": column, "unit": unit, "gaps": "nearby_days"}


def campus(changes: dict[str, Any] | None = None) -> sunshed.Scenario:
    """The `campus` example with every made-up series replaced, and its days and weather counted from the data."""
    ucsd = real_data() / "ucsd"
    history = real_data() / "caiso" / "eia930_CISO_demand_2015-2020.csv"
    real = {
        "title": "UC San Diego on CAISO prices, 2019",
        "synthetic": False,
        "load": {"file": str(ucsd / "DemandCharge.csv"), "column": "TotalCampusLoad", "unit": "kW"},
        "pv": {"file": str(ucsd / "SDSC_PV.csv"), "unit": "kW", "scale": CAMPUS_PV_KW / SDSC_PEAK_KW},
        "grid.price": market("da_lmp_dlap_pgae", "$/MWh"),
        **{f"invest.market.{name}": market(f"{name}_mw", "MW") for name in ("demand", "solar", "wind")},
        "invest.market.summer_demand_growth": {
            "file": str(history),
            "column": "cleaned demand (MW)",
            "stamps": "end",
            "timezone": "UTC",
        },
        **{f"invest.market.{name}": None for name in ("class_days", "high_solar_share", "high_wind_share")},
    }
    return sunshed.load_scenario("campus", real | (changes or {}))


def trader(changes: dict[str, Any] | None = None) -> sunshed.Scenario:
    """A 1 MWh, 2 MW battery, alone on the grid and starting at its floor."""
    tables = {
        "site": {"timezone": ZONE},
        "grid": {"price": market("da_lmp_dlap_pgae", "$/MWh")},
        "battery": {"capacity_kwh": 1000, "power_kw": 2000, "soc_min": 0.1, "soc_max": 0.95, "soc_initial": 0.1},
        "controller": {"forecast": "perfect"},
    }
    return sunshed.load_scenario(tables, changes)
