"""Lifetime cost, as the reports of a replay and of a design show it."""

from collections.abc import Iterator
from dataclasses import replace
from typing import TYPE_CHECKING, TypedDict, cast

import pandas as pd

from sunshed.report.page import Fact, Page, Section, Table, known_facts
from sunshed.report.plant import gensets_text
from sunshed.report.words import capitalised, currency, listed, money, number, percent
from sunshed.results.result import Result

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_NAMES = {"pv": "PV", "units": "unit", "grid": "electricity bill"}
_COST_COLUMNS = {
    "npc": "Net present cost",
    "capital": "Capital",
    "replacements": "Replacements",
    "running": "Running",
    "salvage": "Left at the end",
}


class Without(TypedDict):
    removed: list[str]
    genset_kw: float | None
    genset_count: int | None
    npc: float


class Economics(TypedDict):
    capital: float
    npc: float
    lcoe: float | None
    cost_per_product: float | None
    product_unit: str | None
    years: int
    without: Without | None
    npv: float | None
    payback_years: float | None
    irr: float | None


def part_name(name: str) -> str:
    """A part's table in words: "pv.east" is "PV east", and "units.large" is "unit large"."""
    head, _, rest = name.partition(".")
    return f"{_NAMES.get(head, head)} {rest}".strip()


def per_kwh(cost: float | None) -> str:
    return money(cost, decimals=3 if cost is None or abs(cost) < 10 else None)


def answer(costs: Economics) -> str:
    text = f"It costs {money(costs['capital'])} to build and {money(costs['npc'])} over {costs['years']} years"
    if costs["cost_per_product"] is not None:
        text += f", or {money(costs['cost_per_product'])} for each {costs['product_unit']}"
    elif costs["lcoe"] is not None:
        text += f", or {per_kwh(costs['lcoe'])} a kWh"
    text += "."
    if costs["without"]:
        years = costs["payback_years"]
        verdict = "never pays back" if years is None else f"pays back in {number(round(years, 1))} years"
        verdict = "is cheaper from the start" if years == 0 else verdict
        text += f" Against {_without_text(costs['without'])}, it {verdict}."
    return text


def _without_text(without: Without) -> str:
    text = f"the site without the new {listed([part_name(name) for name in without['removed']])}"
    if not without["genset_kw"]:
        return text
    return f"{text}, run on {gensets_text(without.get('genset_count') or 1, without['genset_kw'])}"


def facts(costs: Economics) -> list[Fact]:
    return known_facts(
        ("Capital", costs["capital"], money),
        ("Net present cost", costs["npc"], money),
        ("Cost of a kWh served (LCOE)", costs["lcoe"], per_kwh),
        (f"Cost for each {costs['product_unit']}", costs["cost_per_product"], money),
        ("Payback (years)", costs["payback_years"], lambda years: number(round(years, 1))),
        ("Internal rate of return", costs["irr"], percent),
    )


def sections(result: Result, costs: Economics) -> Iterator[Section]:
    if len(result.tables["costs"]):
        text = "Present values. Each part is bought again as its life ends, and its unused life is refunded at the end."
        yield Section("Where the money goes", text, _costs_table(result.tables["costs"]))
    text = "Costs by year, not discounted."
    if costs["without"]:
        text += f" The lower panel adds up what is saved against {_without_text(costs['without'])}."
        text += f" The present value of that is {money(costs['npv'])}."
    yield Section("Cash flow", text, figure=lambda: _cash_flow_figure(result.tables["cash_flow"]))


def with_economics(page: Page, result: Result) -> Page:
    """A replay's page, with its lifetime cost if it has one."""
    costs = cast(Economics | None, result.summary.get("economics"))
    if not costs:
        return page
    return replace(
        page,
        answer=f"{page.answer} {answer(costs)}",
        facts=[*page.facts, *facts(costs)],
        sections=[*sections(result, costs), *page.sections],
    )


def _costs_table(costs: pd.DataFrame) -> Table:
    columns = {"": [*(capitalised(part_name(item)) for item in costs["item"]), "Total"]}
    for key, title in _COST_COLUMNS.items():
        columns[title] = [money(amount) if amount else "" for amount in [*costs[key], costs[key].sum()]]
    columns["Life (years)"] = [*("" if pd.isna(life) else number(life) for life in costs["life_years"]), ""]
    return Table.of_columns(columns)


def _cash_flow_figure(flow: pd.DataFrame) -> "Figure":
    from sunshed.report import style  # matplotlib is slow to import

    bars = {
        "capital": ("Capital", style.SERVED),
        "replacements": ("Replacements", style.CASES[4]),
        "upkeep": ("Upkeep", style.GREY),
        "fuel": ("Fuel", style.GENSET),
        "grid": ("Electricity bill", style.GRID),
        "starts": ("Starts", style.TRIP),
        "salvage": ("Left at the end", style.BATTERY),
    }
    compared = "gain" in flow
    figure, axes = style.panels(rows=1 + compared, height=5.2 if compared else 3.4, sharex=True)
    above = 0 * flow["total"]
    below = 0 * flow["total"]
    for key, (title, colour) in bars.items():
        if flow[key].any():
            axes[0, 0].bar(flow["year"], flow[key], bottom=above.where(flow[key] > 0, below), color=colour, label=title)
            above += flow[key].clip(lower=0)
            below += flow[key].clip(upper=0)
    axes[0, 0].use_sticky_edges = False
    axes[0, 0].set_ylabel(f"Cost ({currency()})")
    if compared:
        axes[1, 0].plot(flow["year"], flow["gain"].cumsum(), color=style.INK, marker=".")
        axes[1, 0].axhline(0, color=style.GREY, linewidth=1)
        axes[1, 0].set_ylabel(f"Saved so far ({currency()})")
    for each in axes[:, 0]:
        style.plain_numbers(each.yaxis)
    axes[-1, 0].set_xlabel("Year")
    axes[-1, 0].xaxis.get_major_locator().set_params(integer=True)
    style.legend(figure, columns=len(bars))
    return figure
