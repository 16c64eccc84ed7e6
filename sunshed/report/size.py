"""The report of a design."""

from collections.abc import Iterator
from typing import cast

import pandas as pd

from sunshed.report import purchase, size_figures, size_tables, year
from sunshed.report.page import Column, Fact, Page, Section, Table, known_facts
from sunshed.report.plant import plant_text
from sunshed.report.summaries import Costs, JobShares, SizeSummary
from sunshed.report.words import counted, fine_percent, kwh, listed, money, number, percent, share_done
from sunshed.results.result import Result

MAX_DAYS_PER_YEAR = 366

_YEAR_COLUMNS = {
    "year": Column("Year", str),
    "days": Column("Days", number),
    "pv_kwh": Column("PV (kWh)", number),
    "served_kwh": Column("Served with foresight (kWh)", number),
    "solar_utilization": Column("Utilisation with foresight", percent),
    "controller_served_kwh": Column("Served under the controller (kWh)", number),
    "controller_solar_utilization": Column("Utilisation under the controller", percent),
    "trips": Column("Trips", number),
}


def page(result: Result) -> Page:
    if result.summary.get("economics"):
        return purchase.page(result)
    summary = cast(SizeSummary, result.summary)
    tables = result.tables
    sections = list(_sections(result, summary))
    headline = size_tables.designs(tables["designs"]) if "designs" in tables else None
    if "methods" in tables:  # the comparison of methods comes first, and the designs move to the end
        sections = [*size_tables.dissertation_sections(tables), *sections]
        if headline:
            sections.append(Section("Each number of units", table=headline))
        headline = size_tables.methods(tables["methods"])
    return Page(
        job="A design",
        answer=_answer(result, summary),
        facts=_facts(summary),
        sections=sections,
        headline=headline,
    )


def _sections(result: Result, summary: SizeSummary) -> Iterator[Section]:
    tables = result.tables
    if summary["design"]["units"] or summary["design"]["batteries"]:
        yield _design_section(summary)
    if costs := summary["sizing"]["costs"]:
        yield _money_section(summary, costs, product=result.scenario["sizing"]["costs"]["product"])
    designs = tables.get("designs")
    if designs is not None and len(designs) > 1 and designs["solar_utilization"].notna().any():
        yield _candidates_section(designs)
    if tables["years"]["days"].sum() > MAX_DAYS_PER_YEAR:
        table = size_tables.table_of(tables["years"], _YEAR_COLUMNS)
        yield Section("Year by year", "One design, sized on all these years together.", table)
    if "battery_sizing" in tables:
        yield Section(
            "How much battery",
            year.BATTERY_CURVES_TEXT,
            figure=lambda: year.battery_curves(tables["battery_sizing"], as_share=False),
        )


def _answer(result: Result, summary: SizeSummary) -> str:
    has_backup = any(table in result.scenario for table in ("grid", "genset", "outages"))
    plant = plant_text(summary["design"], summary["houses"])
    is_sized = summary["sizing"].get("method") is not None or "battery_sizing" in result.tables
    text = "" if is_sized else 'Nothing was sized: to have a size chosen, set it to "auto". '
    text += "Without the grid or a genset, and with" if has_backup else "With"
    if jobs := _jobs_done(summary["sizing"]):
        text += f" perfect foresight, {plant} would meet {jobs}"
    else:
        text += f" perfect foresight, {plant} would serve {kwh(summary['sizing']['served_kwh'])}"
    if summary["solar_utilization"] is not None and not jobs:
        text += f" and use {share_done(summary['solar_utilization'])} of the solar energy"
    text += "."
    if replay := summary["controller"]:
        sources = ", with every source," if has_backup else ""
        text += f" Under {replay['label']}{sources} that is {_jobs_done(replay) or kwh(replay['served_kwh'])}"
        if replay["solar_utilization"] is not None and not jobs:
            text += f" and {share_done(replay['solar_utilization'])}"
        text += f", with {counted(replay['trips'], 'trip')}." if replay["trips"] else "."
    if costs := summary["sizing"]["costs"]:
        text += f" It costs {money(costs['cost_a_year'])} a year,"
        text += f" and with foresight earns {money(costs['value_a_year'])}."
    return text


def _jobs_done(shares: JobShares) -> str:
    """Empty where no unit has a job."""
    found = {"the tank's demand": shares.get("demand_met"), "the hours of duty": shares.get("duty_met")}
    return listed([f"{share_done(share)} of {job}" for job, share in found.items() if share is not None])


def _job_facts(shares: JobShares, how: str) -> list[Fact]:
    return known_facts(
        (f"Tank's demand met, {how}", shares.get("demand_met"), share_done),
        (f"Duty done, {how}", shares.get("duty_met"), share_done),
    )


def _energy_facts(summary: SizeSummary) -> list[Fact]:
    facts = known_facts(
        ("Solar utilisation, with foresight", summary["solar_utilization"], fine_percent),
        ("Its upper bound, off the grid", summary["upper_bound"], fine_percent),
    )
    if replay := summary["controller"]:
        facts += known_facts(
            ("Solar utilisation, as controlled", replay.get("solar_utilization"), fine_percent),
            ("That, net of trips and losses", replay.get("net_utilization"), fine_percent),
        )
    return facts


def _facts(summary: SizeSummary) -> list[Fact]:
    facts = _job_facts(summary["sizing"], "with foresight") or _energy_facts(summary)
    if replay := summary["controller"]:
        facts += _job_facts(replay, "under the controller")
    if costs := summary["sizing"]["costs"]:
        facts += known_facts(
            ("Capital", costs["capital"], money),
            ("Net a year, with foresight", costs["net_a_year"], money),
        )
    return facts


def _design_section(summary: SizeSummary) -> Section:
    units = summary["design"]["units"]
    batteries = summary["design"]["batteries"]
    columns = {
        "Part": [unit["name"] for unit in units] + [each["name"] for each in batteries],
        "Power (kW)": [number(unit["size_kw"]) for unit in units] + [number(each["power_kw"]) for each in batteries],
    }
    if batteries:
        columns["Capacity (kWh)"] = [""] * len(units) + [number(each["capacity_kwh"]) for each in batteries]
    text = ""
    blind = summary["sizing"]["timer_blind"]
    if blind and blind["sizes_kw"] != [unit["size_kw"] for unit in units]:
        text = (
            "Sized on the PV values alone, as if free of cost and of timers, ramps and storage, the units would be "
            f"{listed([number(size_kw) for size_kw in blind['sizes_kw']])} kW. Those serve {kwh(blind['served_kwh'])} "
            f"in this plant with perfect foresight, against {kwh(summary['sizing']['served_kwh'])} for these."
        )
    return Section("The design", text, Table.of_columns(columns))


def _money_section(summary: SizeSummary, with_foresight: Costs, product: str) -> Section:
    cases = {"With perfect foresight": with_foresight}
    text = "Prices are spread over their lives as equal yearly payments."
    if replay := summary["controller"]:
        cases["Under the controller"] = replay["costs"]
        text += " Under the controller, energy lost to trips earns nothing."
    fields = {
        "capital": Column("Capital", money),
        "cost_a_year": Column("Cost a year", money),
        "value_a_year": Column("Value a year", money),
        "net_a_year": Column("Net a year", money),
        "cost_per_kwh": Column("Cost per kWh served", lambda cost: money(cost, decimals=3)),
        "product_a_year": Column(f"Output a year ({product})", number),
        "cost_per_product": Column(f"Cost for each ({product})", money),
    }
    rows = [
        [title, *(write(costs[key]) for costs in cases.values())]
        for key, (title, write) in fields.items()
        if with_foresight[key] is not None
    ]
    return Section("Money", text, Table(["", *cases], rows))


def _candidates_section(designs: pd.DataFrame) -> Section:
    if "cost_a_year" not in designs:
        return Section("How many units", "With perfect foresight.", figure=lambda: size_figures.by_count(designs))
    text = "Each point is a design planned through the whole run with perfect foresight."
    if designs["units"].duplicated().any():
        text += " Along a line the units stay the same and the battery grows."
        text += " Far poorer designs are in designs.csv only."
    return Section("Cost against utilisation", text, figure=lambda: size_figures.cost_against_utilization(designs))
