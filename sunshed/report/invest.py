"""The report of an investment plan."""

from collections.abc import Iterator
from typing import cast

import numpy as np
import pandas as pd

from sunshed.report import invest_figures as figures
from sunshed.report.page import Column, Fact, Page, Section, Table
from sunshed.report.summaries import InvestSummary, Market, PlanReplay, PriceCase
from sunshed.report.words import HALF_CENT, counted, currency, kwh, listed, money, number, percent
from sunshed.results.result import Result
from sunshed.studies.invest.job import SWEEP_GAP

MAX_LISTED_PURCHASES = 3  # more do not read as a sentence
NOTABLY_HIGHER = 1.005  # a later break-even price is named only if it is half a percent above the first
DAYS_PER_YEAR = 365

_YEAR_COLUMNS = {
    "price_per_kwh": Column("Price per kWh", money),
    "break_even_per_kwh": Column("Break-even", money),
    "installs_kwh": Column("Bought (kWh)", number),
    "capacity_kwh": Column("In service (kWh)", number),
    "spent": Column("Spent", money),
    "bill_without_battery": Column("Bill without battery", money),
    "savings": Column("Savings", money),
}


def page(result: Result) -> Page:
    summary = cast(InvestSummary, result.summary)
    price_now = result.tables["years"]["price_per_kwh"].iloc[0]
    return Page(
        job="An investment plan",
        answer=f"{_purchases_text(summary)} {_break_even_text(summary, price_now)}",
        facts=_facts(summary),
        sections=list(_sections(result, summary)),
        assumptions=list(_assumptions(result, summary)),
    )


def _sections(result: Result, summary: InvestSummary) -> Iterator[Section]:
    tables = result.tables
    yield Section(
        "When to buy",
        "The break-even price is the most that the first kWh bought in a year is worth, counting its savings and "
        "its remaining value. A price below it pays, but waiting may pay more, and each further kWh saves less.",
        table=_years_table(tables["years"]),
        figure=lambda: figures.purchases(tables["years"]),
    )
    if summary["replay"]:
        yield _replay_section(summary, summary["replay"])
    if summary["sweep"]:
        yield _sweep_section(result, summary["sweep"])
    yield Section(
        "A day in the first and the last year",
        f"The day is: {tables['dispatch']['day'].iloc[0]}.",
        figure=lambda: figures.dispatch(tables["dispatch"]),
    )
    yield _days_section(summary, tables["days"])
    if summary["market"]:
        yield _price_model_section(summary["market"], tables["market"])


def _purchases_text(summary: InvestSummary) -> str:
    installs_kwh = np.array(summary["installs_kwh"])
    bought = np.flatnonzero(installs_kwh)
    span = counted(len(installs_kwh), "year")
    if not len(bought):
        return f"At these battery prices, buy nothing in the {span} planned."
    if len(bought) <= MAX_LISTED_PURCHASES:
        what = listed([f"{kwh(installs_kwh[year])} in year {year + 1}" for year in bought])
    else:
        what = f"{kwh(installs_kwh.sum())} of battery, in {len(bought)} purchases "
        what += f"from year {bought[0] + 1} to year {bought[-1] + 1}"
    savings = money(summary["npv_savings"])
    return f"Buy {what}. Over {span} that saves {savings} in today's money, net of what it costs."


def _break_even_text(summary: InvestSummary, price_now: float) -> str:
    highest = summary["break_even_per_kwh"]
    if highest < HALF_CENT:
        return "A battery would save nothing here at any price."
    by_year = summary["break_even_by_year"]
    text = f"A battery now costs {money(price_now)} per kWh, and pays below {money(by_year[0])}"
    if highest > NOTABLY_HIGHER * by_year[0]:
        text += f"; one bought in year {np.argmax(by_year) + 1} pays below {money(highest)}"
    if (replay := summary["replay"]) and (share := replay["share_of_promised"]) is not None:
        text += f". As a check, a battery of {kwh(replay['capacity_kwh'])} was replayed through the data, and saved "
        text += f"{percent(share, 0)} of what the plan promises for it"
    return text + "."


def _facts(summary: InvestSummary) -> list[Fact]:
    facts = [
        ("Bought in all", kwh(sum(summary["installs_kwh"]))),
        ("Net present savings", money(summary["npv_savings"])),
        ("Break-even now, per kWh", money(summary["break_even_by_year"][0])),
    ]
    if summary["npv_savings"]:
        facts.append(("Gap to the best plan", percent(summary["gap"], 2)))
    if (replay := summary["replay"]) and (share := replay["share_of_promised"]) is not None:
        facts.append(("Replayed / promised", percent(share, 0)))
    return facts


def _assumptions(result: Result, summary: InvestSummary) -> Iterator[str]:
    spec = result.scenario["invest"]
    formula = "(1 - r)^t" if spec["discounting"] == "dissertation" else "1 / (1 + r)^t"
    yield (
        f"Money is discounted by {formula} with r = {percent(spec['discount_rate'])}. A battery lasts "
        f"{counted(spec['life_years'], 'year')}; at the end, the life left in it returns that share of its price."
    )
    yield f"The battery has {number(summary['c_rate'])} kW for each kWh, and holds the same level every midnight."
    yield "The site's purchases move the price." if summary["price_feedback"] else "The site takes prices as given."
    rates = {"demand": spec["load_growth"], "PV": spec["pv_growth"], "grid prices": spec["grid_price_growth"]}
    rates |= {f"market {name}": spec.get("market", {}).get(f"{name}_growth") for name in ("demand", "solar", "wind")}
    growth = [f"{name} {percent(rate)}" for name, rate in rates.items() if rate]
    if (market := summary["market"]) and "summer_demand_growth" in spec["market"]:
        low = min(market["summer_demand_growth"])
        high = max(market["summer_demand_growth"])
        upper = f" to {percent(high)} by the hour" if high > low else ""
        growth.append(f"market demand in summer {percent(low)}{upper}")
    yield f"Yearly growth: {listed(growth)}." if growth else "Nothing grows: every year is like the data."


def _years_table(years: pd.DataFrame) -> Table:
    """Zeros are left blank."""
    columns = {"Year": [str(year) for year in years.index]}
    for name, (title, write) in _YEAR_COLUMNS.items():
        columns[title] = [write(value) if value else "" for value in years[name]]
    return Table.of_columns(columns)


def _replay_section(summary: InvestSummary, replay: PlanReplay) -> Section:
    planned = f"{len(summary['days'])} {'scenarios' if summary['planned_on'] == 'scenarios' else 'real days'}"
    rows = {
        f"Promised: the plan's dispatch on its {planned}": replay["promised"],
        "The same dispatch on every day of the data, with foresight": replay["on_all_days"],
        f"Replayed in the simulator under {replay['controller']}": replay["replayed"],
    }
    text = (
        f"One battery of {kwh(replay['capacity_kwh'])} in the first year, before any growth or fade, at prices taken "
        "as given and net of wear. The step from the first row to the second is the error of the days planned on. The "
        "step to the third is the controller's: it knows less, though it may end a day above the midnight level."
    )
    cells = [[name, money(savings), money(savings / replay["capacity_kwh"])] for name, savings in rows.items()]
    return Section("Promised against replayed", text, Table(["", "Savings a year", "Per kWh"], cells))


def _sweep_section(result: Result, cases: list[PriceCase]) -> Section:
    spec = result.scenario["invest"]
    title = "If batteries cost more or less"
    paths = {
        "converging": f"Converging to {money(spec['final_price_per_kwh'])} per kWh",
        "declining": f"Declining {percent(spec['price_decline'])} a year",
    }
    first_prices = sorted({case["first_price_per_kwh"] for case in cases})
    if not any(case["npv_savings"] for case in cases):
        span = f"from {money(first_prices[0])} to {money(first_prices[-1])} per kWh"
        return Section(title, f"Nothing is bought on any of the {len(cases)} price paths that start {span}.")
    rows = {first: [money(first, decimals=2 if first % 1 else 0)] for first in first_prices}
    for case in cases:
        bought = np.flatnonzero(case["installs_kwh"])
        first_year = str(bought[0] + 1) if len(bought) else "never"
        rows[case["first_price_per_kwh"]] += [first_year, number(sum(case["installs_kwh"])), money(case["npv_savings"])]
    header = [f"{path.title()}: {name}" for path in paths for name in ("first bought in year", "kWh", "net savings")]
    return Section(
        title,
        "Each row is a plan of its own, for a price path that starts at that price. Blank cells buy nothing. Each is "
        f"within {percent(SWEEP_GAP)} of the best net savings, which leaves some play between neighbouring years.",
        table=Table(["First price", *header], list(rows.values())),
        figure=lambda: figures.sweep(result.tables["sweep"], paths),
        name="price_paths",
    )


def _days_section(summary: InvestSummary, days: pd.DataFrame) -> Section:
    rows = [
        [day["name"], percent(day["probability"]), number(day["probability"] * DAYS_PER_YEAR)]
        for day in summary["days"]
    ]
    table = Table(["Day", "Probability", "Days a year"], rows)
    if summary["planned_on"] == "scenarios":
        text = "Prices in the first year, from the fitted lines."
        return Section("The scenarios", text, table, figure=lambda: figures.scenarios(days), name="days")
    text = "Darker lines stand for more days."
    return Section("The days that stand for the year", text, table, figure=lambda: figures.real_days(days), name="days")


def _price_model_section(market: Market, points: pd.DataFrame) -> Section:
    rows = [
        [
            fit["demand_class"],
            str(fit["days"]),
            number(fit["slope"] * (figures.KWH_PER_MWH * figures.KW_PER_GW)),
            number(fit["intercept"] * figures.KWH_PER_MWH),
            percent(fit["r_squared"], 0),
            number(fit["rms_error"] * figures.KWH_PER_MWH),
        ]
        for fit in market["fits"]
    ]
    header = [
        "Class",
        "Days in the data",
        f"Slope ({currency()}/MWh per GW)",
        f"Intercept ({currency()}/MWh)",
        "Variance explained",
        f"RMS error ({currency()}/MWh)",
    ]
    return Section(
        "The price model",
        "A straight line from the market's net demand to the price, for each class of days. Together they explain "
        f"{percent(market['r_squared'], 0)} of the price's variance. Each dot is an hour.",
        table=Table(header, rows),
        figure=lambda: figures.fits(points, market["fits"]),
    )
