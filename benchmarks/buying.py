"""Sizing whole plants at least lifetime cost: python -m benchmarks.buying [ouessant] [peer] [mpc] [grid]

`peer` needs Microgrids.py and NLopt, in this Python or in the one that MICROGRIDS_PYTHON names.
"""

import json
import os
import subprocess
import sys
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any

import cvxpy as cp
import numpy as np
import pandas as pd

import sunshed
from benchmarks.common import apart, print_table, real_data, timed
from benchmarks.sites import OUESSANT_BATTERY, column
from sunshed.scenario.case import Case
from sunshed.studies.purchase.choose import choose_plant

OUESSANT = "ouessant/ouessant_2016.csv"
PV_COST = {"per_kw": 1200, "upkeep_per_kw": 20, "life_years": 25}
WIND_COST = {"per_kw": 3500, "upkeep_per_kw": 100, "life_years": 25}
BATTERY_COST = {"per_kwh": 350, "upkeep_per_kwh": 10, "life_years": 15, "life_cycles": 3000}
GENSET_COST = {"per_kw": 400, "upkeep_per_kw_hour": 0.02, "life_hours": 15000}
GIVEN_SIZES = {"genset.rating_kw": 1800, "battery.capacity_kwh": 5000, "pv.size_kw": 3000, "wind.size_kw": 900}
REAL_GENSET = {"genset.idle_l_per_kw_hour": 0.08, "genset.min_load": 0.3}
CASES: dict[str, dict[str, Any]] = {
    "load following, 1% unserved": {"sizing.max_unserved": 0.01},
    "no wind, nothing unserved": {"wind": None},
    "idle fuel and a least load, load following": REAL_GENSET,
    "the same, cycle charging": REAL_GENSET | {"controller.genset_policy": "cycle_charging"},
}
GRID_PV_COST = {"per_kw": 1600, "upkeep_per_kw": 16, "life_years": 25}
GRID_BATTERY_COST = {"per_kwh": 300, "per_kw": 500, "life_years": 12.5}


def priced_ouessant(changes: dict[str, Any] | None = None) -> sunshed.Scenario:
    """With the prices of Microgrids.py's own example, and every size "auto"."""
    genset = {"rating_kw": "auto", "min_load": 0, "idle_l_per_kw_hour": 0, "l_per_kwh": 0.24, "fuel_price_per_l": 1}
    tables = {
        "site": {"timezone": "UTC"},
        "load": column(OUESSANT, "load_kw", min_load=0),
        "pv": column(OUESSANT, "pv_per_kw", rated_kw=1, size_kw="auto", cost=PV_COST),
        "wind": column(OUESSANT, "wind_per_kw", rated_kw=1, size_kw="auto", cost=WIND_COST),
        "battery": OUESSANT_BATTERY | {"capacity_kwh": "auto", "cost": BATTERY_COST},
        "genset": genset | {"cost": GENSET_COST},
        "controller": {"kind": "rule"},
        "economics": {"years": 25, "discount_rate": 0.05},
    }
    return sunshed.load_scenario(tables, changes)


def _row(scenario: sunshed.Scenario) -> list[object]:
    result, seconds = timed(partial(sunshed.size, scenario))
    summary = result.summary
    search = summary["search"]
    return [
        ", ".join(f"{size['name']} {size['size']:,g}" for size in search["sizes"]),
        f"{summary['economics']['npc']:,.0f}",
        f"{summary['economics']['lcoe']:.6f}",
        f"{1 - summary['load_met']:.3%}",
        f"{search['lower_bound']:,.0f}",
        search["replays"],
        f"{seconds:.1f}",
    ]


HEADER = ["case", "sizes", "NPC", "LCOE", "unserved", "lower bound", "replays", "seconds for `size`"]


def ouessant() -> None:
    summary = sunshed.run(priced_ouessant(GIVEN_SIZES)).summary
    costs = summary["economics"]
    print(f"The given plant: {summary['fuel_l']:,.2f} l, NPC {costs['npc']:,.2f}, LCOE {costs['lcoe']:.6f}\n")
    print_table(HEADER, ([name, *_row(priced_ouessant(changes))] for name, changes in CASES.items()))


def _peer_rows() -> Iterator[list[object]]:
    python = os.environ.get("MICROGRIDS_PYTHON", sys.executable)
    script = Path(__file__).with_name("buying_peer.py")
    theirs = json.loads(subprocess.check_output([python, script, real_data() / OUESSANT]))
    yield ["Microgrids.py: its search", f"{theirs['lcoe']:.6f}", f"{theirs['seconds']:.1f}", 1]
    scenario = priced_ouessant(CASES["load following, 1% unserved"])
    sunshed.size(scenario.with_changes({"time.days": 3}))  # imports and loads the compiled code, as theirs has
    purchase, seconds = timed(lambda: choose_plant(Case.read(scenario)))
    lcoe = purchase.settled.best.plant.lcoe
    yield ["sunshed: reading, search and replay", f"{lcoe:.6f}", f"{seconds:.1f}", f"{theirs['seconds'] / seconds:.1f}"]
    result, seconds = timed(partial(sunshed.size, scenario))
    lcoe = result.summary["economics"]["lcoe"]
    yield ["sunshed: all of `size`", f"{lcoe:.6f}", f"{seconds:.1f}", f"{theirs['seconds'] / seconds:.1f}"]


def peer() -> None:
    print_table(["load following, 1% unserved", "LCOE", "seconds", "times as fast"], _peer_rows())


def _mpc_row() -> list[object]:
    return _row(priced_ouessant(REAL_GENSET | {"controller.kind": "mpc"}))


def mpc() -> None:
    row, megabytes = apart(_mpc_row)
    print_table([*HEADER, "MB"], [["idle fuel and a least load, default MPC", *row, f"{megabytes:,.0f}"]])


def on_e19(controller: dict[str, Any]) -> sunshed.Scenario:
    """A commercial site whose exports earn nothing."""
    file = str(real_data() / "tariffs" / "site_2018.csv.gz")
    peak_kw = float(pd.read_csv(file)["pv_kw"].max())
    pv = {"file": file, "column": "pv_kw", "rated_kw": peak_kw, "size_kw": "auto", "cost": GRID_PV_COST}
    tariff = str(real_data() / "tariffs" / "pge_e19.json")
    tables = {
        "site": {"timezone": "UTC"},
        "load": {"file": file, "column": "load_kw"},
        "pv": pv,
        "battery": {"capacity_kwh": "auto", "power_kw": "auto", "cost": GRID_BATTERY_COST},
        "grid": {"tariff": tariff, "metering": "net_billing", "export_price": 0},
        "controller": controller,
    }
    return sunshed.load_scenario(tables)


def year_long_lp(scenario: sunshed.Scenario) -> float:
    """The least NPC of `on_e19`, by an LP that shares only the data and the tariff's rates with the product."""
    case = Case.read(scenario)
    site = case.sites[0]
    tariff = site.prices.tariff
    steps = len(site)
    hours = site.calendar.step_hours
    load_kw = site.series.demand_kw[:, 0]
    annuity = (1 - 1.05**-25) / 0.05
    pv_kw, capacity_kwh, power_kw = (cp.Variable(nonneg=True) for _ in range(3))
    imports, charge, discharge = (cp.Variable(steps, nonneg=True) for _ in range(3))
    stored = cp.Variable(steps + 1)
    rows = [
        imports + discharge - charge + pv_kw * case.sizeable_sources()[0].output_per_kw >= load_kw,
        stored[0] == 0.5 * capacity_kwh,
        stored[1:] == stored[:-1] + (0.95 * charge - discharge / 0.95) * hours,
        stored >= 0.1 * capacity_kwh,
        stored <= 0.9 * capacity_kwh,
        charge <= power_kw,
        discharge <= power_kw,
    ]
    bill = hours * site.prices.import_per_kwh @ imports
    for month, of_month in tariff.by_month(0, steps):
        bill += tariff.fixed.over(month, tariff.days[of_month].sum())
        for demand in tariff.demand_charges:
            if len(counted := np.flatnonzero(demand.counts & (tariff.month == month))):
                bill += demand.blocks_in(month).rates[0] * cp.max(imports[counted])
    batteries = (300 * capacity_kwh + 500 * power_kw) * (1 + 1.05**-12.5)
    npc = 1600 * pv_kw + batteries + annuity * (16 * pv_kw + bill)
    return float(cp.Problem(cp.Minimize(npc), rows).solve(cp.CLARABEL))


def grid() -> None:
    print(f"One year-long LP: NPC {year_long_lp(on_e19({})):,.0f}\n")
    controllers = {"pge_e19, perfect forecast": {"forecast": "perfect"}, "pge_e19, default MPC": {}}
    print_table(HEADER, ([name, *_row(on_e19(keys))] for name, keys in controllers.items()))


if __name__ == "__main__":
    parts = {"ouessant": ouessant, "peer": peer, "mpc": mpc, "grid": grid}
    for name in sys.argv[1:] or parts:
        parts[name]()
