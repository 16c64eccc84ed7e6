"""Fuel on Ouessant, and a hospital's outages: python -m benchmarks.gensets"""

from collections.abc import Iterator

import sunshed
from benchmarks.common import print_table
from benchmarks.sites import hospital, ouessant
from sunshed.scenario.schema.controller import NAMED

FOR_FUEL = ["rule", "cycle_charging", "persistence", "stochastic", "perfect"]
FOR_OUTAGES = ["rule", "genset_first", "persistence", "perfect"]
OUTAGE_HOURS = 96
EVERY_HOURS = 97  # so that the starts walk round the clock


def fuel() -> Iterator[list[object]]:
    for wind_kw in (900, 0):
        rows = sunshed.compare(ouessant(wind_kw=wind_kw), FOR_FUEL, jobs=1).summary["controllers"]
        yield [wind_kw, *(f"{row['fuel_l']:,.0f}" for row in rows), f"{min(row['load_met'] for row in rows):.3%}"]


def outages() -> Iterator[list[object]]:
    for name in FOR_OUTAGES:
        scenario = hospital({"controller": NAMED[name]})
        summary = sunshed.drill(scenario, hours=OUTAGE_HOURS, every_minutes=60 * EVERY_HOURS, jobs=1).summary
        yield [name, summary["starts"], f"{summary['survival_probability']:.1%}"]


if __name__ == "__main__":
    print_table(["litres, with wind of (kW)", *FOR_FUEL, "least load met"], fuel())
    print_table(["controller", "outages", "survived"], outages())
