"""The report on the four strategies of a neighbourhood."""

from collections.abc import Iterator
from functools import partial
from typing import cast

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from sunshed.report import style, year
from sunshed.report.explorer.model import View
from sunshed.report.explorer.views import Look, comparison_view
from sunshed.report.limits import Outcome, limit_text, limits_sections
from sunshed.report.page import Page, Section, Table
from sunshed.report.plant import control_text
from sunshed.report.summaries import StrategiesSummary
from sunshed.report.words import counted, kwh, listed, number, percent
from sunshed.results.result import Result
from sunshed.studies.compare.strategies import STRATEGIES

MAX_HOUSES_IN_TEXT = 8  # more are counted, not named
MAX_HOUSES_AS_BARS = 20  # more are drawn as a sorted line
MAX_LEVEL_LABELS = 10  # more names under the bars are slanted

_ALONE, _SHARED, _OWN_BATTERIES, _ONE_BATTERY = STRATEGIES
_COLOURS = dict(zip(STRATEGIES, style.CASES, strict=False))
_DASHES = {_ALONE: "--", _SHARED: "-", _OWN_BATTERIES: "--", _ONE_BATTERY: "-"}


def page(result: Result) -> Page:
    summary = cast(StrategiesSummary, result.summary)
    return Page(
        job="Four ways to run a neighbourhood",
        answer=_answer(summary),
        sections=list(_sections(result, summary)),
        assumptions=[control_text(result)],
        headline=_headline(summary),
        limit=_limit(result, summary),
        views=lambda: _views(result),
    )


def _limit(result: Result, summary: StrategiesSummary) -> str:
    """Of the last strategy, which has both sharing and storage."""
    if "limits" not in summary:
        return ""
    row = summary["strategies"][-1]
    outcome = Outcome(row["served_kwh"], has_battery=row["battery_kwh"] > 0)
    text = limit_text(result, summary["limits"][-1], outcome)
    return text and f'{text} These figures are for "{row["strategy"]}".'


def _views(result: Result) -> list[View]:
    """None for an older folder, which has no series."""
    looks = {name: Look(name, _COLOURS[name], is_dashed=_DASHES[name] != "-") for name in STRATEGIES}
    steps = result.tables.get("steps")
    return [] if steps is None else [comparison_view(steps, looks, result, has_demand=True)]


def _headline(summary: StrategiesSummary) -> Table:
    rows = [
        [
            row["strategy"],
            percent(row["load_met"]),
            percent(row["solar_utilization"]),
            number(row["battery_kwh"]),
            percent(row["worst_load_met"]),
            number(row["trips"]),
            percent(row["mean_gap"], 2),
        ]
        for row in summary["strategies"]
    ]
    return Table(["Strategy", "Load met", "PV used", "Battery (kWh)", "Worst house", "Trips", "Plan gap"], rows)


def _sections(result: Result, summary: StrategiesSummary) -> Iterator[Section]:
    tables = result.tables
    houses = tables["houses"]
    yield Section("Who gains or loses by sharing", _losers(result, summary), figure=lambda: _gains(houses))
    yield Section("Load met in each house", table=_by_house(houses, "load_met", "demand_kwh", "Demand (kWh)"))
    yield Section(
        "PV used and battery in each house",
        "Where PV is shared, curtailment is counted against every roof in proportion to its output.",
        table=_by_house(houses, "solar_utilization", "battery_kwh", "Own battery (kWh)"),
    )
    yield from limits_sections("Strategy", list(STRATEGIES), summary.get("limits"))
    yield Section("By month", figure=lambda: _months(tables["months"]))
    yield Section("The average day", figure=lambda: _average_day(tables["hours"]))
    if "battery_sizing" in tables:
        for place, (strategy, curves) in enumerate(tables["battery_sizing"].groupby("strategy", sort=False)):
            yield Section(
                f"How much battery: {strategy}",
                year.BATTERY_CURVES_TEXT if place == 0 else "",
                figure=partial(year.battery_curves, curves, as_share=True),
            )


def _answer(summary: StrategiesSummary) -> str:
    alone, shared, own, pooled = summary["strategies"]
    return (
        f"Under {summary['controller']['label']}, {counted(summary['houses'], 'house')} without storage meet "
        f"{percent(alone['load_met'])} of their demand alone and {percent(shared['load_met'])} by sharing PV. "
        f"With storage they meet {percent(own['load_met'])} alone, on {kwh(own['battery_kwh'])} of batteries, and "
        f"{percent(pooled['load_met'])} by sharing {kwh(pooled['battery_kwh'])}."
    )


def _losers(result: Result, summary: StrategiesSummary) -> str:
    served_kwh = _wide(result.tables["houses"], "served_kwh")

    def who(names: list[str], alone: str, shared: str) -> str:
        if not names:
            return "no house gets less by sharing"
        if len(names) > MAX_HOUSES_IN_TEXT:
            return f"{counted(len(names), 'house')} get less by sharing"
        lost = listed([kwh(served_kwh.at[name, alone] - served_kwh.at[name, shared]) for name in names])
        return f"{listed(names)} {'get' if len(names) > 1 else 'gets'} less by sharing, by {lost}"

    losers = summary["worse_off_by_sharing"]
    text = f"Without storage, {who(losers['without_storage'], _ALONE, _SHARED)}. "
    text += f"With storage, {who(losers['with_storage'], _OWN_BATTERIES, _ONE_BATTERY)}."
    if any(losers.values()) and result.scenario["neighbourhood"]["fairness"] != "no_worse":
        text += ' Setting neighbourhood.fairness = "no_worse" protects them.'
    return text


def _wide(houses: pd.DataFrame, column: str) -> pd.DataFrame:
    """One measure, houses by strategies, both in their own order."""
    table = houses.pivot(index="house", columns="strategy", values=column)
    return table.loc[houses["house"].unique(), list(STRATEGIES)]


def _by_house(houses: pd.DataFrame, share: str, last_column: str, last_title: str) -> Table:
    """Each house's `share` under every strategy, then its `last_column` when it is alone with its own battery."""
    last = _wide(houses, last_column)[_OWN_BATTERIES]
    rows = [[str(name), *map(percent, row), number(last[name])] for name, row in _wide(houses, share).iterrows()]
    return Table(["House", *STRATEGIES, last_title], rows)


def _gains(houses: pd.DataFrame) -> Figure:
    """The energy that each house gains by sharing, without and with storage."""
    served_kwh = _wide(houses, "served_kwh")
    figure, panel = style.one_panel()
    places = np.arange(len(served_kwh))
    named = len(places) <= MAX_HOUSES_AS_BARS
    pairs = {"without storage": (_SHARED, _ALONE), "with storage": (_ONE_BATTERY, _OWN_BATTERIES)}
    for shift, (label, (shared, alone)) in zip((-0.2, 0.2), pairs.items(), strict=True):
        gain_kwh = served_kwh[shared] - served_kwh[alone]
        if named:
            panel.bar(places + shift, gain_kwh, width=0.4, color=_COLOURS[shared], label=label)
        else:
            panel.plot(places + 1, np.sort(gain_kwh), color=_COLOURS[shared], label=label)
    if named:
        labels = [style.label(name, max_length=10) for name in served_kwh.index]
        panel.set_xticks(places, labels, rotation=45 if len(places) > MAX_LEVEL_LABELS else 0)
    panel.axhline(0, color=style.INK, lw=0.8)
    panel.set(ylabel="Gain by sharing (kWh)", xlabel="House" if named else "Houses, from the least gain to the most")
    style.plain_numbers(panel.yaxis)
    style.legend(figure)
    return figure


def _months(months: pd.DataFrame) -> Figure:
    figure, axes = style.panels(rows=2, height=5.0, sharex=True)
    for panel, column, name in zip(axes[:, 0], ("load_met", "solar_utilization"), ("Load met", "PV used"), strict=True):
        for strategy, rows in months.groupby("strategy", sort=False):
            places = style.month_ticks(panel, pd.PeriodIndex(rows["month"], freq="M"))
            panel.plot(
                places,
                rows[column] * 100,
                _DASHES[strategy],
                marker="o",
                ms=4,
                color=_COLOURS[strategy],
                label=strategy,
            )
        panel.set(ylabel=f"{name} (%)", ylim=(0, None))
    style.legend(figure)
    return figure


def _average_day(hours: pd.DataFrame) -> Figure:
    figure, panel = style.one_panel(height=3.8)
    for place, (strategy, rows) in enumerate(hours.groupby("strategy", sort=False)):
        if place == 0:
            panel.fill_between(rows["hour"], rows["pv_kw"], color=style.CURTAILED, lw=0, label="PV")
            panel.plot(rows["hour"], rows["demand_kw"], color=style.GREY, label="demand")
        panel.plot(rows["hour"], rows["served_kw"], _DASHES[strategy], color=_COLOURS[strategy], label=strategy)
    panel.set(xlabel="Hour of day", ylabel="Mean power (kW)", xticks=range(0, 25, 3), xlim=(0, 24), ylim=(0, None))
    panel.set_title("Load served under each strategy")
    style.legend(figure)
    return figure
