"""The report of a design."""

from collections.abc import Iterator
from typing import Any

import pandas as pd

from sunshed.report import size_figures, size_tables, year
from sunshed.report.page import Page, Section, Table
from sunshed.report.run import plant_text
from sunshed.report.words import kwh, listed, money, number, percent
from sunshed.results.result import Result

_DAYS_OF_A_YEAR = 366


def page(result: Result) -> Page:
    summary, tables = result.summary, result.tables
    sections = [*_design(summary), *_money(result), *_rivals(result), *_years(tables["years"])]
    if (curves := tables.get("battery_sizing")) is not None:
        text = "Each point is the whole run planned with perfect foresight."
        sections.append(Section("How much battery", text, figure=lambda: year.battery_curves(curves, False)))
    headline = size_tables.designs(tables["designs"]) if "designs" in tables else None
    if "methods" in tables:
        sections = [*size_tables.dissertation_sections(tables), *sections]
        if headline:
            sections.append(Section("Each number of units", table=headline))
        headline = size_tables.methods(tables["methods"])
    return Page("A design", _answer(result), _facts(summary), sections, headline=headline)


def _answer(result: Result) -> str:
    summary, backed = result.summary, bool({"grid", "genset", "outages"} & set(result.scenario))
    sizing, control = summary["sizing"], summary["controller"]
    text = "Without the grid or a genset, and with" if backed else "With"
    text += f" perfect foresight, {plant_text(summary, summary['houses'])} would serve {kwh(sizing['served_kwh'])}"
    if summary["solar_utilization"] is not None:
        text += f" and use {percent(summary['solar_utilization'])} of the solar energy"
    text += "."
    if control:
        text += (
            f" Under {control['label']}{', with every source,' if backed else ''} that is {kwh(control['served_kwh'])}"
        )
        text += f" and {percent(control['solar_utilization'])}" if control["solar_utilization"] is not None else ""
        text += f", with {number(control['trips'])} trips." if control["trips"] > 1 else "."
    if costs := sizing["costs"]:
        text += (
            f" It costs {money(costs['cost_a_year'])} a year, and with foresight earns {money(costs['value_a_year'])}."
        )
    return text


def _facts(summary: dict[str, Any]) -> list[tuple[str, str]]:
    control, costs = summary["controller"] or {}, summary["sizing"]["costs"] or {}
    facts = [
        ("Utilisation, with foresight", summary["solar_utilization"], lambda x: percent(x, 2)),
        ("Bound, off-grid and with no trips", summary["upper_bound"], lambda x: percent(x, 2)),
        ("Under the controller", control.get("solar_utilization"), lambda x: percent(x, 2)),
        ("Net of trips and losses", control.get("net_utilization"), lambda x: percent(x, 2)),
        ("Capital", costs.get("capital"), money),
        ("Net a year, with foresight", costs.get("net_a_year"), money),
    ]
    return [(name, write(value)) for name, value, write in facts if value is not None]


def _design(summary: dict[str, Any]) -> Iterator[Section]:
    design, blind, text = summary["design"], summary["sizing"]["timer_blind"], ""
    rows = [[unit["name"], number(unit["size_kw"]), ""] for unit in design["units"]]
    rows += [[item["name"], number(item["power_kw"]), number(item["capacity_kwh"])] for item in design["batteries"]]
    if blind and blind["sizes_kw"] != [unit["size_kw"] for unit in design["units"]]:
        text = (
            f"Sized on the PV values alone, as if free of cost and of timers, ramps and storage, the units would be "
            f"{listed([number(size_kw) for size_kw in blind['sizes_kw']])} kW. Those serve {kwh(blind['served_kwh'])} "
            f"in this plant with perfect foresight, against {kwh(summary['sizing']['served_kwh'])} for these."
        )
    width = 3 if design["batteries"] else 2
    if rows:
        table = Table(["Part", "Power (kW)", "Capacity (kWh)"][:width], [row[:width] for row in rows])
        yield Section("The design", text, table)


def _money(result: Result) -> Iterator[Section]:
    if not (foreseen := result.summary["sizing"]["costs"]):
        return
    control, product = result.summary["controller"], result.scenario["sizing"]["costs"]["product"]
    columns = {"With perfect foresight": foreseen} | ({"Under the controller": control["costs"]} if control else {})
    lines = [
        ("Capital", "capital", money),
        ("Cost a year", "cost_a_year", money),
        ("Value a year", "value_a_year", money),
        ("Net a year", "net_a_year", money),
        ("Cost per kWh served", "cost_per_kwh", lambda x: "n/a" if x is None else f"${x:,.3f}"),
        (f"Output a year ({product})", "product_a_year", number),
        (f"Cost for each ({product})", "cost_per_product", money),
    ]
    rows = [
        [name, *(write(x[key]) for x in columns.values())] for name, key, write in lines if foreseen[key] is not None
    ]
    text = "Prices are spread over their lives as equal yearly payments."
    text += " Under the controller, energy lost to trips earns nothing." if control else ""
    yield Section("Money", text, Table(["", *columns], rows))


def _rivals(result: Result) -> Iterator[Section]:
    designs = result.tables.get("designs")
    if designs is None or len(designs) < 2 or designs["solar_utilization"].isna().all():
        return
    if "cost_a_year" not in designs:
        yield Section("How many units", "With perfect foresight.", figure=lambda: size_figures.by_count(designs))
        return
    text = "Each point is a design planned through the whole run with perfect foresight."
    if designs["units"].duplicated().any():
        text += (
            " Along a line the units stay the same and the battery grows. Far poorer designs are in designs.csv only."
        )
    yield Section("Cost against utilisation", text, figure=lambda: size_figures.cost_against_utilization(designs))


def _years(years: pd.DataFrame) -> Iterator[Section]:
    if years["days"].sum() <= _DAYS_OF_A_YEAR:
        return
    columns: list[size_tables.Column] = [
        ("year", "Year", str),
        ("days", "Days", number),
        ("pv_kwh", "PV (kWh)", number),
        ("served_kwh", "Served with foresight (kWh)", number),
        ("solar_utilization", "Utilisation with foresight", percent),
        ("controller_served_kwh", "Served under the controller (kWh)", number),
        ("controller_solar_utilization", "Utilisation under the controller", percent),
        ("trips", "Trips", number),
    ]
    yield Section(
        "Year by year", "One design, sized on all these years together.", size_tables.table_of(years, columns)
    )
