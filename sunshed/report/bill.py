"""The parts of a replay's report that show its bill, with and without the battery."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from sunshed.report import style, words
from sunshed.report.page import Fact, Section, Table
from sunshed.report.summaries import Bill, RunSummary, step_hours
from sunshed.report.words import HALF_CENT, NEGLIGIBLE, currency, kwh, money, number, percent, share_done
from sunshed.results.result import Result

NOTABLE_CHANGE_SHARE = 0.02  # of the energy discharged; a smaller change in stored energy barely moves the savings
NOTABLE_GAP_SHARE = 0.005  # of the bound on savings; a dispatch that comes nearer has reached it

# The values of the bill table's `case` column, and their titles.
_WITH = "with_battery"
_WITHOUT = "without_battery"
_CASES = {_WITHOUT: "Without battery", _WITH: "With battery"}
_PARTS = {
    "imports": "Imports",
    "exports": "Exports",
    "demand_charges": "Demand charges",
    "fixed": "Fixed charges",
    "minimum": "To reach the minimum",
    "fuel": "Fuel",
    "genset_starts": "Genset starts",
    "unit_starts": "Unit starts",
}


def answer(summary: RunSummary, bill: Bill) -> str:
    if not bill["with_battery"]:
        return f"The bill is {money(summary['cost'])}."
    savings = bill["savings"]
    total_without = bill["without_battery"]["total"]
    if not summary["loads"] and total_without == 0:
        text = f"Under {summary['controller']['label']}, the battery {'earns' if savings >= 0 else 'loses'} "
        text += f"{money(abs(savings))} by trading with the grid"
    else:
        text = f"The bill is {money(summary['cost'])} with the battery and {money(total_without)} without, so it "
        text += f"{'saves' if savings >= 0 else 'adds'} {money(abs(savings))}"
        if total_without > 0:
            text += f" ({percent(abs(savings) / total_without)})"
    text += f", before {money(bill['wear'])} of wear." if bill["wear"] else "."
    text += _against_foresight(bill)
    energy = summary["energy_kwh"]
    change_kwh = energy["stored_at_end"] - energy["stored_at_start"]
    if abs(change_kwh) > NOTABLE_CHANGE_SHARE * energy["discharged"] + NEGLIGIBLE:
        text += f" It ends with {kwh(abs(change_kwh))} {'more' if change_kwh > 0 else 'less'} than it began with."
    return text


def _against_foresight(bill: Bill) -> str:
    bound = bill.get("savings_bound")
    reached = bill.get("foresight_savings")
    if bound is None or reached is None:
        return ""
    if bound < -HALF_CENT:
        return " No dispatch that serves the same loads would save money."
    if bound - reached > NOTABLE_GAP_SHARE * abs(bound) + HALF_CENT:
        return f" The most that foresight of the whole run could save is between {money(reached)} and {money(bound)}."
    text = f" The most that foresight of the whole run could save is {money(bound)}"
    return text + (f"; this is {share_done(bill['savings'] / bound)} of that." if bill["savings"] > HALF_CENT else ".")


def facts(summary: RunSummary, bill: Bill) -> Iterator[Fact]:
    yield "Bill", money(summary["cost"])
    if bill["with_battery"]:
        yield "Battery savings", money(bill["savings"])
    if bill.get("savings_bound") is not None:
        yield "With foresight, at most", money(bill["savings_bound"])


def sections(result: Result, summary: RunSummary, bill: Bill) -> Iterator[Section]:
    months = result.tables["bill"]
    has_demand_charges = bool(months["demand_charges"].any())
    yield Section(
        "The bill by month",
        "A month that the run covers only in part still pays its whole demand charge." if has_demand_charges else "",
        table=_months_table(months),
        figure=lambda: _by_month(months, with_peaks=has_demand_charges),
    )
    if "peaks" in result.tables:
        yield _peaks_section(result.tables["peaks"])
    if not bill["with_battery"]:
        return
    if has_demand_charges:
        text = "The battery against the price, on a middling day and on that of the highest net demand."
    else:
        text = "The battery against the price, on the day of the middle spread of prices and on that of the widest."
    yield Section(
        "What the battery did",
        text,
        figure=lambda: _trading_days(result.timeseries, step_hours(summary), by_demand=has_demand_charges),
    )


def parts_table(bill: Bill) -> Table:
    """The parts of the bill, if several are not zero, its total and the peak import, for each case."""
    without_battery = bill["without_battery"]
    columns = {_CASES[_WITHOUT]: without_battery}
    if with_battery := bill["with_battery"]:
        columns[_CASES[_WITH]] = with_battery
        columns["Saved"] = {part: without_battery[part] - with_battery[part] for part in without_battery}
    cases = columns.values()
    shown = {part: title for part, title in _PARTS.items() if any(case.get(part) for case in cases)}
    shown = shown | {"total": "Total"} if len(shown) > 1 else {"total": "Bill"}
    rows = [[title, *(money(case[part]) for case in cases)] for part, title in shown.items()]
    rows.append(["Highest import (kW)", *(number(case["peak_kw"]) for case in cases)])
    return Table(["", *columns], rows)


def _months_table(months: pd.DataFrame) -> Table:
    """The parts of the actual bill and, if there is a battery, the total without it."""
    cases = {case: rows.set_index("month") for case, rows in months.groupby("case")}
    actual = cases.get(_WITH, cases[_WITHOUT])
    columns = {title: actual[part] for part, title in _PARTS.items() if part in actual and actual[part].any()}
    columns = columns | {"Total": actual["total"]} if len(columns) > 1 else {"Bill": actual["total"]}
    if _WITH in cases:
        columns[_CASES[_WITHOUT]] = cases[_WITHOUT]["total"]
        columns["Saved"] = cases[_WITHOUT]["total"] - actual["total"]
    rows = [
        [pd.Period(month).strftime("%b %Y"), *(money(column[month]) for column in columns.values())]
        for month in actual.index
    ]
    return Table(["Month", *columns], rows)


def _peaks_section(peaks: pd.DataFrame) -> Section:
    """A column for each demand charge, so that a row is a month of the bill."""
    cases = [case for case in _CASES if (peaks["case"] == case).any()]
    is_raised = peaks["billed_kw"] > peaks["peak_kw"] + NEGLIGIBLE
    written = peaks["peak_kw"].map(number) + np.where(is_raised, " (" + peaks["billed_kw"].map(number) + ")", "")
    cells = peaks.assign(cell=written).set_index(["case", "month", "charge"])["cell"].to_dict()
    charges = list(peaks["charge"].unique())
    rows = [
        [
            pd.Period(month).strftime("%b %Y"),
            *(" → ".join(filter(None, (cells.get((case, month, charge)) for case in cases))) for charge in charges),
        ]
        for month in peaks["month"].unique()
    ]
    text = "The peak in kW that each demand charge measured"
    text += ", without the battery and then with it." if len(cases) > 1 else "."
    if is_raised.any():
        text += " In brackets is what a ratchet or a minimum demand billed instead."
    if len(charges) > 1:
        text += " For a tariff in a file, sunshed inspect gives each charge's hours and rate."
    return Section("Each month's peaks", text, Table(["Month", *map(str, charges)], rows))


def _by_month(months: pd.DataFrame, with_peaks: bool) -> Figure:
    """Each month's bill, and below it the peak import, with the cases side by side."""
    titles = {"total": f"Bill ({currency()})"}
    if with_peaks:
        titles["peak_kw"] = "Highest import (kW)"
    figure, axes = style.panels(rows=len(titles), height=0.9 + 2.1 * len(titles), sharex=True)
    cases = [case for case in _CASES if (months["case"] == case).any()]
    for panel, (column, title) in zip(axes[:, 0], titles.items(), strict=True):
        places = style.month_ticks(panel, pd.PeriodIndex(months["month"].unique(), freq="M"))
        for k, case in enumerate(cases):
            panel.bar(
                places + 0.38 * (k - (len(cases) - 1) / 2),
                months.loc[months["case"] == case, column],
                width=0.36,
                color=style.BATTERY if case == _WITH else style.GREY,
                label=_CASES[case].lower(),
            )
        panel.set(ylabel=title, xlim=style.bar_limits(places))
        style.plain_numbers(panel.yaxis)
    style.legend(figure)
    return figure


def _trading_days(series: pd.DataFrame, hours: float, by_demand: bool) -> Figure:
    """Price, power and stored energy on the median day and the top day, by peak net demand or by price spread."""
    dates = series.index.tz_localize(None).normalize()
    series = series.assign(net_demand_kw=series["grid_kw"] + series["battery_kw"])
    prices = series["price_per_kwh"].groupby(dates)
    score = series["net_demand_kw"].groupby(dates).max() if by_demand else prices.max() - prices.min()
    ranked = score.sort_values().index
    days = ranked[[(len(ranked) - 1) // 2, -1]].unique()
    figure, axes = style.panels(rows=3, columns=len(days), height=5.6, sharex="col", height_ratios=[1.3, 2.2, 1])
    for (price, power, stored), day in zip(axes.T, days, strict=True):
        rows = series[dates == day]
        edges = style.clock_axis(stored, rows.index, hours)
        price.stairs(rows["price_per_kwh"], edges, baseline=None, color=style.INK, label="import price")
        if not np.allclose(rows["price_per_kwh"], rows["export_price_per_kwh"]):
            price.stairs(rows["export_price_per_kwh"], edges, baseline=None, color=style.PV, label="export price")
        price.set_title(words.day(day))
        power.stairs(rows["battery_kw"], edges, fill=True, color=style.BATTERY, alpha=0.75, label="battery (out is up)")
        power.stairs(rows["net_demand_kw"], edges, baseline=None, color=style.GREY, label="net demand")
        power.stairs(rows["grid_kw"], edges, baseline=None, color=style.GRID, lw=1.6, label="grid (imports up)")
        stored.fill_between(edges[1:], rows["stored_kwh"], color=style.BATTERY, alpha=0.75, lw=0)
        stored.set(xlabel="Local time", ylim=(0, None))
        style.plain_numbers(power.yaxis)
        style.plain_numbers(stored.yaxis)
    for panel, title in zip(axes[:, 0], (f"Price ({currency()}/kWh)", "Power (kW)", "Stored (kWh)"), strict=True):
        panel.set_ylabel(title)
    style.legend(figure)
    return figure
