"""The report of an investment plan."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from sunshed.report import invest_figures as figures
from sunshed.report.page import Page, Section, Table
from sunshed.report.words import counted, kwh, listed, money, number, percent
from sunshed.results.result import Result
from sunshed.studies.invest.job import SWEEP_GAP


def page(result: Result) -> Page:
    summary, years = result.summary, result.tables["years"]
    sections = [
        Section(
            "When to buy",
            "The break-even price is the most that the first kWh bought in a year is worth, counting its savings and "
            "its remaining value. A price below it pays, but waiting may pay more, and each further kWh saves less.",
            _years_table(years),
            lambda: figures.purchases(years),
        ),
        *_replay_sections(summary),
        *_sweep_sections(result),
        Section(
            "A day in the first and the last year",
            f"The day is: {result.tables['dispatch']['day'].iloc[0]}.",
            figure=lambda: figures.dispatch(result.tables["dispatch"]),
        ),
        _days_section(result),
        *_fit_sections(result),
    ]
    return Page("An investment plan", _answer(summary), _facts(summary), sections, list(_assumptions(result)))


def _answer(summary: dict[str, Any]) -> str:
    installs = np.array(summary["installs_kwh"])
    bought, span = np.flatnonzero(installs), counted(len(installs), "year")
    if not len(bought):
        text = f"At these battery prices, buy nothing in the {span} planned."
    else:
        if len(bought) <= 3:
            text = "Buy " + listed([f"{kwh(installs[year])} in year {year + 1}" for year in bought])
        else:
            text = f"Buy {kwh(installs.sum())} in all, from year {bought[0] + 1} on, and most in year "
            text += str(installs.argmax() + 1)
        text += f". Over {span} that saves {money(summary['npv_savings'])} in today's money, net of what it costs."
    by_year = summary["break_even_by_year"]
    if summary["break_even_per_kwh"] < 0.005:
        return f"{text} A battery would save nothing here at any price."
    text += f" A battery bought now pays below {money(by_year[0])} per kWh"
    if summary["break_even_per_kwh"] > 1.005 * by_year[0]:
        text += f", and one bought in year {np.argmax(by_year) + 1} below {money(summary['break_even_per_kwh'])}"
    if (check := summary["replay"]) and check["share_of_promised"] is not None:
        text += f". A replay of the first year saves {percent(check['share_of_promised'], 0)} of what the plan promises"
    return text + "."


def _facts(summary: dict[str, Any]) -> list[tuple[str, str]]:
    facts = [
        ("Bought in all", kwh(sum(summary["installs_kwh"]))),
        ("Net present savings", money(summary["npv_savings"])),
        ("Break-even per kWh", money(summary["break_even_per_kwh"])),
    ]
    if summary["npv_savings"]:
        facts.append(("Gap to the best plan", percent(summary["gap"], 2)))
    if (check := summary["replay"]) and check["share_of_promised"] is not None:
        facts.append(("Replayed / promised", percent(check["share_of_promised"], 0)))
    return facts


def _assumptions(result: Result) -> Iterator[str]:
    spec, summary = result.scenario["invest"], result.summary
    formula = "(1 - r)^t" if spec["discounting"] == "dissertation" else "1 / (1 + r)^t"
    yield (
        f"Money is discounted by {formula} with r = {percent(spec['discount_rate'])}. A battery lasts "
        f"{counted(spec['life_years'], 'year')}; at the end, the life left in it returns that share of its price."
    )
    yield f"It has {number(summary['c_rate'])} kW for each kWh, and holds the same level every midnight."
    yield "The site's purchases move the price." if summary["price_feedback"] else "The site takes prices as given."
    rates = {"demand": spec["load_growth"], "PV": spec["pv_growth"], "grid prices": spec["grid_price_growth"]}
    rates |= {f"market {name}": spec.get("market", {}).get(f"{name}_growth") for name in ("demand", "solar", "wind")}
    growth = [f"{name} {percent(rate)}" for name, rate in rates.items() if rate]
    if (market := summary["market"]) and "summer_demand_growth" in spec["market"]:
        low, high = min(market["summer_demand_growth"]), max(market["summer_demand_growth"])
        growth.append(f"market demand in summer {percent(low)}" + (f" to {percent(high)} by the hour" * (high > low)))
    yield f"Yearly growth: {listed(growth)}." if growth else "Nothing grows: every year is like the data."


def _years_table(years: pd.DataFrame) -> Table:
    columns = {
        "Price per kWh": ("price_per_kwh", money),
        "Break-even": ("break_even_per_kwh", money),
        "Bought (kWh)": ("installs_kwh", number),
        "In service (kWh)": ("capacity_kwh", number),
        "Spent": ("spent", money),
        "Bill without battery": ("bill_without_battery", money),
        "Savings": ("savings", money),
    }
    rows = [
        [str(year), *(write(row[name]) if row[name] else "" for name, write in columns.values())]
        for year, row in years.iterrows()
    ]
    return Table(["Year", *columns], rows)


def _replay_sections(summary: dict[str, Any]) -> Iterator[Section]:
    if not (check := summary["replay"]):
        return
    planned = f"{len(summary['days'])} {'scenarios' if summary['planned_on'] == 'scenarios' else 'real days'}"
    rows = {
        f"Promised: the plan's dispatch on its {planned}": check["promised"],
        "The same dispatch on every day of the data, with foresight": check["on_all_days"],
        f"Replayed in the simulator under {check['controller']}": check["replayed"],
    }
    text = (
        f"One battery of {kwh(check['capacity_kwh'])} in the first year, before any growth or fade, at prices taken as "
        "given and net of wear. The step from the first row to the second is the error of the days planned on. The "
        "step to the third is the controller's: it knows less, though it may end a day above the midnight level."
    )
    cells = [[name, money(savings), money(savings / check["capacity_kwh"])] for name, savings in rows.items()]
    yield Section("Promised against replayed", text, Table(["", "Savings a year", "Per kWh"], cells))


def _sweep_sections(result: Result) -> Iterator[Section]:
    if not (cases := result.summary["sweep"]):
        return
    spec, title = result.scenario["invest"], "If batteries cost more or less"
    titles = {
        "converging": f"Converging to {money(spec['final_price_per_kwh'])} per kWh",
        "declining": f"Falling {percent(spec['price_decline'])} a year",
    }
    firsts = sorted({case["first_price_per_kwh"] for case in cases})
    if not any(case["npv_savings"] for case in cases):
        span = f"from {money(firsts[0])} to {money(firsts[-1])} per kWh"
        yield Section(title, f"Nothing is bought on any of the {len(cases)} price paths that start {span}.")
        return
    rows = {first: [f"${first:,g}"] for first in firsts}
    for case in cases:
        bought = np.flatnonzero(case["installs_kwh"])
        first_year = str(bought[0] + 1) if len(bought) else "never"
        rows[case["first_price_per_kwh"]] += [first_year, number(sum(case["installs_kwh"])), money(case["npv_savings"])]
    header = [f"{path.title()}: {name}" for path in titles for name in ("first bought in year", "kWh", "net savings")]
    yield Section(
        title,
        "Each row is a plan of its own, for a price path that starts at that price. Blank cells buy nothing. Each is "
        f"within {percent(SWEEP_GAP)} of the best net savings, which leaves some play between neighbouring years.",
        Table(["First price", *header], list(rows.values())),
        lambda: figures.sweep(result.tables["sweep"], titles),
    )


def _days_section(result: Result) -> Section:
    summary, scenarios = result.summary, result.summary["planned_on"] == "scenarios"
    rows = [
        [str(k), day["name"], percent(day["probability"]), number(day["probability"] * 365)]
        for k, day in enumerate(summary["days"], 1)
    ]
    text = "Prices in the first year, from the fitted lines." if scenarios else "Darker lines stand for more days."
    return Section(
        "The scenarios" if scenarios else "The days that stand for the year",
        text,
        Table(["", "Day", "Probability", "Days a year"], rows, 2),
        lambda: (figures.scenarios if scenarios else figures.real_days)(result.tables["days"]),
    )


def _fit_sections(result: Result) -> Iterator[Section]:
    if not (market := result.summary["market"]):
        return
    rows = [
        [
            fit["demand_class"],
            str(fit["days"]),
            number(fit["slope"] * 1e9),
            number(fit["intercept"] * 1e3),
            percent(fit["r_squared"], 0),
            number(fit["rms_error"] * 1e3),
        ]
        for fit in market["fits"]
    ]
    header = ["Class", "Days", "Slope ($/MWh per GW)", "Intercept ($/MWh)", "Variance explained", "RMS error ($/MWh)"]
    yield Section(
        "The price model",
        f"A straight line from the market's net demand to the price, for each class of days. Together they explain "
        f"{percent(market['r_squared'], 0)} of the price's variance. Each dot is an hour.",
        Table(header, rows),
        lambda: figures.fits(result.tables["market"], market["fits"]),
    )
