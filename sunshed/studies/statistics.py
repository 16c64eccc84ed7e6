"""From the traces of a replay to its summary and its time series."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import asdict
from typing import Any

import numpy as np
import pandas as pd

from sunshed.controllers.protocol import Controller
from sunshed.controllers.solver_stats import summarise
from sunshed.controllers.traits import traits_of
from sunshed.models.arrays import Floats
from sunshed.models.protection import RAMP_CUT, STARTED, TRIPPED
from sunshed.results.result import share
from sunshed.scenario.case import Case
from sunshed.studies.costs import costs
from sunshed.studies.replay import Island, Replay

HEURISTICS = {"labels", "groups", "weak_grid"}  # the planning methods that prove no optimum


def describe_design(case: Case) -> dict[str, Any]:
    """The summary's `design`."""
    units = zip(case.scenario.units, case.scenario.unit_names, strict=True)
    batteries = [spec.battery(name) for name, spec in case.batteries.items()]
    return {
        "units": [{"name": name, "size_kw": unit.size_kw} for unit, name in units],
        "batteries": [
            {
                "name": b.name,
                "capacity_kwh": b.capacity_kwh,
                "power_kw": b.power_kw,
                "soc_initial": b.soc_initial,
            }
            for b in batteries
            if b.capacity_kwh > 0
        ],
    }


def describe_controller(controller: Controller) -> dict[str, Any]:
    """The summary's `controller`."""
    traits = traits_of(controller)
    return {"label": traits.label, "looks_ahead": traits.looks_ahead, "horizon_hours": traits.horizon_hours}


def trip_cost_kwh(island: Island) -> Floats:
    """For each step, the energy that the loads tripped in it would have used over their minimum up-time."""
    return island.trace.trip_cost_by_step_kwh(island.site)


def timeseries(replay: Replay, per_load: bool = True) -> pd.DataFrame:
    """All islands together, a row for each step."""
    return table_of(replay.islands, replay.case.inputs.calendar.times, per_load)


def table_of(islands: Sequence[Island], times: pd.DatetimeIndex, per_load: bool = True) -> pd.DataFrame:
    columns: dict[str, Any] = {}
    for island in islands:
        for name, values in _bus_columns(island).items():
            columns[name] = columns.get(name, 0) + values
    columns["grid_up"] = islands[0].trace.grid_up.astype(np.int8)
    for island in islands if per_load else ():
        for i, load in enumerate(island.site.equipment.loads):
            columns[f"load_{load.name}_kw"] = island.trace.drawn_kw[:, i]
    for island in islands if per_load else ():
        for i, load in enumerate(island.site.equipment.loads):
            columns[f"asked_{load.name}"] = island.trace.asked_on[:, i].astype(np.int8)
    return pd.DataFrame(columns, index=times.rename("time"))


def _bus_columns(island: Island) -> dict[str, np.ndarray]:
    trace = island.trace
    return {
        "pv_kw": trace.pv_kw,
        "served_kw": trace.drawn_kw.sum(axis=1),
        "curtailed_kw": trace.flows["curtailed_kw"],
        "battery_kw": trace.flows["battery_kw"],
        "stored_kwh": trace.stores["stored_kwh"],
        "grid_kw": trace.flows["grid_kw"],
        "genset_kw": trace.flows["genset_kw"] + trace.generation_kw,
        "demand_kw": trace.demand_kw.sum(axis=1),
        "trips": (trace.event == TRIPPED).sum(axis=1),
    }


def findings(replay: Replay) -> dict[str, Any]:
    """The entries of a `run` summary."""
    islands = replay.islands
    energy: dict[str, float] = {}
    for island in islands:
        for name, kwh in _energy_kwh(island).items():
            energy[name] = energy.get(name, 0.0) + float(kwh)
    loads = [row for island in islands for row in _loads(island)]
    solar_only = energy["imported"] + energy["genset"] == 0
    # Off the grid, units are there to soak up what sun there is: they have no demand to meet.
    has_demand = any(row["kind"] != "unit" for row in loads) or islands[0].site.equipment.connection is not None
    lost_kwh = energy["pv_curtailed"]
    return {
        "design": describe_design(replay.case),
        "controller": describe_controller(islands[0].controller),
        "energy_kwh": energy,
        "solar_utilization": share(energy["pv"] - lost_kwh, energy["pv"]),
        "net_utilization": share(energy["served"] - energy["trip_cost"], energy["pv"]) if solar_only else None,
        "load_met": share(energy["served"], energy["demand"]) if has_demand else None,
        "starts": sum(row["starts"] for row in loads),
        "trips": sum(row["trips"] for row in loads),
        "ramps_cut": sum(int((island.trace.event == RAMP_CUT).sum()) for island in islands),
        **costs(replay),
        **_stores(islands),
        "solver": asdict(summarise(traits_of(island.controller).stats for island in islands)),
        "loads": loads,
    }


def _energy_kwh(island: Island) -> dict[str, float]:
    trace, flows, hours = island.trace, island.trace.flows, island.site.calendar.step_hours
    powers_kw = {
        "pv": trace.pv_kw,
        "demand": trace.demand_kw,
        "served": trace.drawn_kw,
        "curtailed": flows["curtailed_kw"],
        "pv_curtailed": np.minimum(flows["curtailed_kw"], trace.pv_kw),
        "imported": np.maximum(flows["grid_kw"], 0.0),
        "exported": np.maximum(-flows["grid_kw"], 0.0),
        "genset": flows["genset_kw"] + trace.generation_kw,
        "discharged": np.maximum(flows["battery_kw"], 0.0),
    }
    first_kwh, last_kwh = island.site.equipment.initial_stores[0], trace.stores["stored_kwh"][-1]
    return {name: kw.sum() * hours for name, kw in powers_kw.items()} | {
        "battery_losses": max(first_kwh - last_kwh - flows["battery_kw"].sum() * hours, 0.0),
        "stored_at_start": first_kwh,
        "stored_at_end": last_kwh,
        "trip_cost": trip_cost_kwh(island).sum(),
    }


def _loads(island: Island) -> list[dict[str, Any]]:
    trace, hours, timers = island.trace, island.site.calendar.step_hours, island.site.equipment.timers
    served, demand = trace.drawn_kw.sum(axis=0) * hours, trace.demand_kw.sum(axis=0) * hours
    hours_on = (trace.position < timers["first_off"]).sum(axis=0) * hours
    starts, trips = (trace.event == STARTED).sum(axis=0), (trace.event == TRIPPED).sum(axis=0)
    return [
        {
            "name": load.name,
            "kind": load.kind,
            "served_kwh": float(served[i]),
            "demand_kwh": float(demand[i]),
            "load_met": share(served[i], demand[i]),
            "hours_on": float(hours_on[i]),
            "starts": int(starts[i]),
            "trips": int(trips[i]),
        }
        for i, load in enumerate(island.site.equipment.loads)
    ]


def _stores(islands: tuple[Island, ...]) -> dict[str, Any]:
    """Fuel burnt, the batteries' health, and how the daily cycle was missed."""
    fuel_l, health, short = [], [], Counter[int]()
    for island in islands:
        site, stores = island.site, island.trace.stores
        if site.equipment.genset:
            fuel_l.append(site.equipment.genset.fuel_l(island.trace.flows["genset_kw"], site.calendar.step_hours).sum())
        if battery := site.equipment.battery:
            health.append(stores["health"][-1])
            missing_kwh = battery.soc_initial * battery.capacity_kwh * stores["health"] - stores["stored_kwh"]
            missed = np.flatnonzero(battery.daily_cycle & site.calendar.ends_day & (missing_kwh > 1e-5))
            short.update(dict(zip(missed, missing_kwh[missed], strict=True)))
    cycling = any(island.site.equipment.battery and island.site.equipment.battery.daily_cycle for island in islands)
    return {
        "fuel_l": float(sum(fuel_l)) if fuel_l else None,
        "battery_health": float(min(health)) if health else None,
        "daily_cycle": {"days_short": len(short), "shortfall_kwh": float(short.total())} if cycling else None,
    }


def caveats(found: dict[str, Any]) -> tuple[list[str], list[str]]:
    """The labels and the warnings that a replay's findings call for."""
    labels, warnings, solver = [], [], found["solver"]
    if found["controller"]["looks_ahead"]:
        labels.append(f"Foresight: {found['controller']['label']} sees the true future, as no real plant can.")
    if HEURISTICS & set(solver["methods"]):
        labels.append(
            f"Plans come from a heuristic search, proven within {solver['mean_gap']:.2%} of the best on their "
            f"forecasts overall, and {solver['worst_gap']:.1%} for the worst plan."
        )
    if found["controller"]["label"].startswith("stochastic MPC"):
        labels.append("Stochastic MPC is a heuristic: its decisions off the grid come with no bound.")
    if solver["fallbacks"]:
        warnings.append(
            f"Fallback: {solver['fallbacks']:,} of {solver['plans']:,} plans failed and the greedy rule stood in. "
            f"The first was at {solver['first_failure']}."
        )
    if solver["timeouts"]:
        warnings.append(f"{solver['timeouts']:,} plans hit the time limit, so results may differ between machines.")
    if (cycle := found.get("daily_cycle")) and cycle["days_short"]:
        warnings.append(
            f"The daily cycle's level was missed at {cycle['days_short']:,} midnights, "
            f"by {cycle['shortfall_kwh']:,.2f} kWh in all."
        )
    return labels, warnings
