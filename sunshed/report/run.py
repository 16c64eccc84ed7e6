"""The report of a replay."""

from collections.abc import Callable, Iterator
from typing import Any

import pandas as pd

from sunshed.report import schedules, year
from sunshed.report.bill import lead_with_bill
from sunshed.report.page import Page, Section, Table
from sunshed.report.words import counted, kwh, listed, money, number, percent, times
from sunshed.results.result import Result

_METHODS = {
    "exact": "exactly, by dynamic programming",
    "labels": "by dynamic programming over bands of stored energy (a heuristic with a bound)",
    "groups": "a few loads at a time (a heuristic with a bound)",
    "trade": "exactly, by dynamic programming on piecewise-linear costs",
    "weak_grid": "loads first and then the battery (a heuristic with a bound)",
    "scip": "by SCIP",
    "highs": "by HiGHS",
}


def page(result: Result) -> Page:
    summary, series, hours = result.summary, result.timeseries, result.summary["step_minutes"] / 60
    sections = [
        *design_sections(result),
        Section("Where the energy went", _energy_text(summary), figure=lambda: year.energy_by_month(series, hours)),
        Section(
            "Day by hour",
            "Each column is one day.",
            figure=lambda: year.day_by_hour(series, hours, _maps(result)),
        ),
        Section(
            "Days in detail",
            "The loads that ran are stacked under the PV curve. Load above the curve is carried by the other sources. "
            "For any other day, use sunshed plot.",
            figure=lambda: schedules.schedules(schedules.telling_days(series), hours),
        ),
        *_solver_sections(summary["solver"]),
    ]
    return lead_with_bill(Page("A replay", _answer(summary), _facts(summary), sections, [control_text(result)]), result)


def plant_text(summary: dict[str, Any], houses: int) -> str:
    """The design in words: "3 units of 28, 14 and 7 kW with a 10 kWh battery"."""
    units, batteries = summary["design"]["units"], summary["design"]["batteries"]
    parts = [counted(houses, "house")] if houses else []
    if units:
        sizes = f" of {listed([number(unit['size_kw']) for unit in units])} kW" if len(units) <= 6 else ""
        parts.insert(0, counted(len(units), "unit") + sizes)
    total = number(sum(battery["capacity_kwh"] for battery in batteries))
    storage = {0: "no battery", 1: f"a battery of {total} kWh"}.get(len(batteries), f"{total} kWh of batteries")
    return f"{listed(parts) or 'the site'} with {storage}"


def control_text(result: Result) -> str:
    """How the plant was run, for a report's assumptions."""
    spec, label = result.scenario["controller"], result.summary["controller"]["label"]
    text = f"Control is by {label}"
    if label.startswith("MPC"):
        text += f", looking {number(spec['horizon_hours'])} hours ahead and re-planning every "
        text += counted(max(spec["replan_minutes"], result.summary["step_minutes"]), "minute")
    sight = "sees" if spec["sees_current_step"] else "does not see"
    return f"{text}. It {sight} the current step's PV and demand. A load gets all of its demand or none."


def _answer(summary: dict[str, Any]) -> str:
    energy, houses = summary["energy_kwh"], sum(row["kind"] == "house" for row in summary["loads"])
    text = f"Under {summary['controller']['label']}, {plant_text(summary, houses)} "
    text += f"served {kwh(energy['served'])}"
    if summary["load_met"] is not None:
        text += f", {percent(summary['load_met'])} of demand"
    if energy["pv"] > 0:
        text += f". Of {kwh(energy['pv'])} of solar energy, {percent(summary['solar_utilization'])} was used"
    text += "."
    if summary["trips"]:
        text += f" Loads tripped {times(summary['trips'])} inside their minimum up-time"
        net = summary["net_utilization"]
        text += "." if net is None else f", which leaves {percent(net)} of the solar energy doing useful work."
    elif summary["starts"] > 1:
        text += " No load tripped."
    if fair := summary["fairness"]:
        change = f"{'cost' if fair['cost_kwh'] >= 0 else 'gained'} {kwh(abs(fair['cost_kwh']))}"
        text += (
            f" Fairness {change}; the worst-served house has {percent(fair['worst_load_met'])} of its demand met, "
            f"against {percent(fair['worst_load_met_without'])} without it."
        )
    return text


def _facts(summary: dict[str, Any]) -> list[tuple[str, str]]:
    solver = summary["solver"]
    facts: list[tuple[str, Any, Callable[[Any], str]]] = [
        ("Served", summary["energy_kwh"]["served"], kwh),
        ("Load met", summary["load_met"], percent),
        ("Solar utilisation", summary["solar_utilization"], percent),
        ("Net of trips and losses", summary["net_utilization"] if summary["load_met"] is None else None, percent),
        ("Starts", summary["starts"] if summary["starts"] > 1 else None, number),
        ("Trips", summary["trips"] if summary["starts"] > 1 else None, number),
        ("Fuel (litres)", summary["fuel_l"], number),
        ("Cost", summary["cost"], money),
        ("Failed plans", solver["plans"] or None, lambda plans: f"{solver['fallbacks']:,} of {plans:,}"),
    ]
    return [(name, write(value)) for name, value, write in facts if value is not None]


def design_sections(result: Result) -> Iterator[Section]:
    """The loads and batteries, and the sizing curve if a battery was sized."""
    summary = result.summary
    sizes = {unit["name"]: unit["size_kw"] for unit in summary["design"]["units"]}
    header = ["Load", "Size (kW)", "Served (kWh)", "Of its demand", "Hours on", "Starts", "Trips"]
    rows = [
        [row["name"], number(sizes.get(row["name"])), number(row["served_kwh"]), percent(row["load_met"])]
        + [number(row[key]) for key in ("hours_on", "starts", "trips")]
        for row in summary["loads"]
    ]
    if not sizes or summary["load_met"] is None:
        drop = 3 if sizes else 1
        header, rows = header[:drop] + header[drop + 1 :], [row[:drop] + row[drop + 1 :] for row in rows]
    yield Section("The design", table=Table(header, rows) if rows else None)
    if batteries := summary["design"]["batteries"]:
        cells = [
            [b["name"], number(b["capacity_kwh"]), number(b["power_kw"]), percent(b["soc_initial"], 0)]
            for b in batteries
        ]
        yield Section("", table=Table(["Battery", "Capacity (kWh)", "Power (kW)", "Starting level"], cells))
    if (curves := result.tables.get("battery_sizing")) is not None:
        yield Section(
            "How much battery",
            "Each point is the whole run planned with perfect foresight. Most of the gain comes before the knee.",
            figure=lambda: year.battery_curves(curves, summary["load_met"] is not None),
        )


def _energy_text(summary: dict[str, Any]) -> str:
    energy = summary["energy_kwh"]

    def amounts(**phrases: str) -> str:
        return (
            listed([f"{kwh(energy[key])} {text}" for key, text in phrases.items() if energy[key] > 1e-6]) or "nothing"
        )

    came = amounts(pv="from PV", genset="from the genset or on-site generation", imported="from the grid")
    went = amounts(served="served", battery_losses="lost in the battery", exported="exported", curtailed="curtailed")
    spilt_kwh = energy["curtailed"] - energy["pv_curtailed"]
    spilt = f" Of what was curtailed, {kwh(spilt_kwh)} was not solar." if spilt_kwh > 1e-6 else ""
    return f"In: {came}. Out: {went}.{spilt}"


def _maps(result: Result) -> dict[str, pd.Series]:
    series = result.timeseries
    if series["grid_up"].any():
        maps = {
            "Grid (imports positive)": series["grid_kw"],
            "Battery (discharge positive)": series["battery_kw"],
        }
    else:
        maps = {"Served": series["served_kw"], "Curtailed": series["curtailed_kw"]}
    return {title: kw for place, (title, kw) in enumerate(maps.items()) if place == 0 or kw.any()}


def _solver_sections(solver: dict[str, Any]) -> Iterator[Section]:
    if not solver["plans"]:
        return
    rows = [
        [f"Solved {_METHODS.get(method, f'by {method}')}", number(count)] for method, count in solver["methods"].items()
    ]
    rows += [
        ["Kept, because the forecast and the plant still agreed with the last plan", number(solver["kept"])],
        ["Failed, so the greedy rule stood in", number(solver["fallbacks"])],
    ]
    text = (
        "Every plan was checked against the plant rules before use. On its own forecast the worst was within "
        f"{percent(solver['worst_gap'], 2)} of the best possible, and all together within "
        f"{percent(solver['mean_gap'], 2)}."
    )
    yield Section("How good the plans were", text, Table(["Re-plans", "Count"], rows))
