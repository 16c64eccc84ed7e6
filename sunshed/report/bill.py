"""The bill of a grid-connected replay, with and without its battery."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from sunshed.report import style, words
from sunshed.report.page import Page, Section, Table
from sunshed.report.words import kwh, money, number, percent
from sunshed.results.result import Result
from sunshed.studies.costs import WITH, WITHOUT

_NAMES = {WITHOUT: "Without battery", WITH: "With battery"}
_PARTS = {"imports": "Imports", "exports": "Exports", "demand_charges": "Demand charges", "fuel": "Fuel"}


def lead_with_bill(page: Page, result: Result) -> Page:
    """A replay's page with the bill first. Without prices it stays as it is."""
    summary = result.summary
    if not (bill := summary.get("bill")):
        return page
    months, series, hours = result.tables["bill"], result.timeseries, summary["step_minutes"] / 60
    charged = bool(months["demand_charges"].any())
    note = "A month that the run covers only in part still pays its whole demand charge." if charged else ""
    sections = [Section("The bill by month", note, _months_table(months), lambda: by_month(months, charged))]
    if bill[WITH]:
        text = "The battery against the price, on the day of the middle spread of prices and on that of the widest."
        if charged:
            text = "The battery against the price, on a middling day and on that of the highest net demand."
        sections.append(Section("What the battery did", text, figure=lambda: trading_days(series, hours, charged)))
    facts = [("Bill", money(summary["cost"]))] + ([("Battery savings", money(bill["savings"]))] if bill[WITH] else [])
    dropped = {"Cost"} if summary["loads"] else {"Cost", "Served"}
    shown = [s for s in page.sections if summary["loads"] or summary["energy_kwh"]["pv"] or s.title != "Days in detail"]
    return replace(
        page,
        answer=_answer(summary) + (f" {page.answer}" if summary["loads"] else ""),
        facts=[*facts, *(fact for fact in page.facts if fact[0] not in dropped)],
        headline=_parts_table(bill),
        sections=[*sections, *shown],
    )


def _answer(summary: dict[str, Any]) -> str:
    bill, energy = summary["bill"], summary["energy_kwh"]
    if not bill[WITH]:
        return f"The bill is {money(summary['cost'])}."
    savings, before = bill["savings"], bill[WITHOUT]["total"]
    if not summary["loads"] and before == 0:
        text = f"Under {summary['controller']['label']}, the battery {'earns' if savings >= 0 else 'loses'} "
        text += f"{money(abs(savings))} by trading with the grid"
    else:
        text = f"The bill is {money(summary['cost'])} with the battery and {money(before)} without, so it "
        text += f"{'saves' if savings >= 0 else 'adds'} {money(abs(savings))}"
        text += f" ({percent(abs(savings) / before)})" if before > 0 else ""
    text += f", before {money(bill['wear'])} of wear." if bill["wear"] else "."
    change_kwh = energy["stored_at_end"] - energy["stored_at_start"]
    if abs(change_kwh) > 0.02 * energy["discharged"] + 1e-6:
        text += f" It ends with {kwh(abs(change_kwh))} {'more' if change_kwh > 0 else 'less'} than it began with."
    return text


def _parts_table(bill: dict[str, Any]) -> Table:
    cases = [name for name in _NAMES if bill[name]]
    parts = {part: title for part, title in _PARTS.items() if any(bill[name][part] for name in cases)}
    rows = []
    for part, title in (parts | {"total": "Total", "peak_kw": "Highest import (kW)"}).items():
        write, values = number if part == "peak_kw" else money, [bill[name][part] for name in cases]
        rows.append([title, *map(write, values), *([write(values[0] - values[1])] if bill[WITH] else [])])
    return Table(["", *(_NAMES[name] for name in cases), *(["Saved"] if bill[WITH] else [])], rows)


def _months_table(months: pd.DataFrame) -> Table:
    """The last case's parts, and each case's total."""
    cases = {name: rows.set_index("month") for name in _NAMES if len(rows := months[months["case"] == name])}
    actual = cases.get(WITH, cases[WITHOUT])
    columns = {title: actual[part] for part, title in _PARTS.items() if actual[part].any()} | {"Total": actual["total"]}
    if WITH in cases:
        columns |= {_NAMES[WITHOUT]: cases[WITHOUT]["total"], "Saved": cases[WITHOUT]["total"] - actual["total"]}
    rows = [
        [f"{pd.Period(month).strftime('%b %Y')}", *(money(c[month]) for c in columns.values())]
        for month in actual.index
    ]
    return Table(["Month", *columns], rows)


def by_month(months: pd.DataFrame, with_peaks: bool) -> Figure:
    """The bill, and the peak import if it is charged, side by side for each month."""
    shown = {"total": "Bill ($)"} | ({"peak_kw": "Highest import (kW)"} if with_peaks else {})
    figure, axes = style.panels(len(shown), 1, 0.9 + 2.1 * len(shown), sharex=True)
    cases = [name for name in _NAMES if (months["case"] == name).any()]
    for panel, (column, title) in zip(axes[:, 0], shown.items(), strict=True):
        places = style.month_ticks(panel, pd.PeriodIndex(months["month"].unique(), freq="M"))
        for k, name in enumerate(cases):
            values, colour = months.loc[months["case"] == name, column], style.BATTERY if name == WITH else style.GREY
            panel.bar(
                places + 0.38 * (k - (len(cases) - 1) / 2), values, 0.36, color=colour, label=_NAMES[name].lower()
            )
        panel.set(ylabel=title, xlim=(min(-0.6, places.mean() - 3), max(len(places) - 0.4, places.mean() + 3)))
        style.plain_numbers(panel.yaxis)
    style.legend(figure)
    return figure


def trading_days(series: pd.DataFrame, step_hours: float, by_demand: bool) -> Figure:
    """Price, power and stored energy on a middling day and on the most telling one."""
    dates = series.index.tz_localize(None).normalize()
    series = series.assign(without_kw=series["grid_kw"] + series["battery_kw"])
    prices = series["price_per_kwh"].groupby(dates)
    ranked = (series["without_kw"].groupby(dates).max() if by_demand else prices.max() - prices.min()).sort_values()
    days = list(dict.fromkeys([ranked.index[(len(ranked) - 1) // 2], ranked.index[-1]]))
    figure, axes = style.panels(3, len(days), 5.6, sharex="col", height_ratios=[1.3, 2.2, 1])
    for (top, middle, bottom), day in zip(axes.T, days, strict=True):
        rows = series[dates == day]
        edges = style.clock_axis(bottom, rows.index, step_hours)
        top.stairs(rows["price_per_kwh"], edges, baseline=None, color=style.INK, label="import price")
        if not np.allclose(rows["price_per_kwh"], rows["export_price_per_kwh"]):
            top.stairs(rows["export_price_per_kwh"], edges, baseline=None, color=style.PV, label="export price")
        top.set_title(words.day(day))
        middle.stairs(
            rows["battery_kw"], edges, fill=True, color=style.BATTERY, alpha=0.75, label="battery (out is up)"
        )
        middle.stairs(rows["without_kw"], edges, baseline=None, color=style.GREY, label="net demand")
        middle.stairs(rows["grid_kw"], edges, baseline=None, color=style.GRID, lw=1.6, label="grid (imports up)")
        bottom.fill_between(edges[1:], rows["stored_kwh"], color=style.BATTERY, alpha=0.75, lw=0)
        bottom.set(xlabel="Local time", ylim=(0, None))
        for panel in (middle, bottom):
            style.plain_numbers(panel.yaxis)
    for panel, title in zip(axes[:, 0], ("Price ($/kWh)", "Power (kW)", "Stored (kWh)"), strict=True):
        panel.set_ylabel(title)
    style.legend(figure)
    return figure
