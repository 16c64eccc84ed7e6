"""What control saves under real tariffs, beside the most that it could: python -m benchmarks.tariffs [SITE ...]

Settings are chosen on the sites of 2019. The building in 2018 is only for confirming them.
"""

import sys
import time
from collections.abc import Callable
from typing import Any

import sunshed
from benchmarks.common import real_data
from benchmarks.sites import building, column

BATTERY = {
    "capacity_kwh": 208.7,
    "power_kw": 50.1,
    "charge_efficiency": 0.9576,
    "discharge_efficiency": 0.9576,
    "soc_min": 0.1,
    "soc_max": 0.9,
    "soc_initial": 0.5,
}
CAMPUS_SCALE = 1 / 300  # brings the campus down to about the building's size
CONTROLLERS = {
    "persistence": {},
    "perfect": {"forecast": "perfect"},
}


def grids() -> dict[str, dict[str, Any]]:
    return {
        "0.10 a kWh, 20 a kW": {"price": 0.1, "demand_charge_per_kw": 20},
        "PG&E E-19": {"tariff": str(real_data() / "tariffs" / "pge_e19.json")},
    }


def in_2019(load: dict[str, Any], changes: dict[str, Any]) -> sunshed.Scenario:
    tables = {
        "site": {"timezone": "America/Los_Angeles"},
        "time": {"start": "2019-01-01", "days": 365},
        "load": load | {"gaps": "nearby_days"},
        "pv": {"file": str(real_data() / "ucsd" / "SDSC_PV.csv"), "unit": "kW", "gaps": "nearby_days"},
    }
    return sunshed.load_scenario(tables, changes)


SITES: dict[str, Callable[[dict[str, Any]], sunshed.Scenario]] = {
    "building_2018": building,
    "building_2019": lambda changes: in_2019(
        {"file": str(real_data() / "ucsd" / "MusicBuilding.csv"), "unit": "kW"}, changes
    ),
    "campus_2019": lambda changes: in_2019(
        column("ucsd/DemandCharge.csv", "TotalCampusLoad", scale=CAMPUS_SCALE), changes
    ),
}


def main(names: list[str]) -> None:
    if unknown := set(names) - set(SITES):
        sys.exit(f"There is no site {unknown.pop()}. Choose from: {', '.join(SITES)}.")
    print("| site | tariff | forecast | savings | at most | share | processor time |\n|---|---|---|---|---|---|---|")
    for name in names or SITES:
        for tariff, grid in grids().items():
            for forecast, controller in CONTROLLERS.items():
                changes = {"grid": grid, "battery": BATTERY, "controller": controller | {"replan_minutes": 60}}
                began = time.process_time()
                bill = sunshed.run(SITES[name](changes)).summary["bill"]
                seconds = time.process_time() - began
                savings = bill["savings"]
                bound = bill["savings_bound"]
                money = f"{savings:,.0f} | {bound:,.0f} | {savings / bound:.1%}"
                print(f"| {name} | {tariff} | {forecast} | {money} | {seconds:.1f} s |", flush=True)


if __name__ == "__main__":
    main(sys.argv[1:])
