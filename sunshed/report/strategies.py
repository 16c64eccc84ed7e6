"""The report on the four strategies of a neighbourhood."""

from functools import partial

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from sunshed.report import style, year
from sunshed.report.page import Page, Section, Table
from sunshed.report.run import control_text
from sunshed.report.words import counted, kwh, listed, number, percent
from sunshed.results.result import Result
from sunshed.studies.compare.strategies import STRATEGIES

_COLOURS = dict(zip(STRATEGIES, style.CASES, strict=False))
_DASHES = dict(zip(STRATEGIES, ("--", "-", "--", "-"), strict=True))
MOST_NAMED_HOUSES = 20


def page(result: Result) -> Page:
    summary, tables = result.summary, result.tables
    headline = Table(
        ["Strategy", "Load met", "PV used", "Battery (kWh)", "Worst house", "Trips", "Plan gap"],
        [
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
        ],
    )
    houses = tables["houses"]
    sections = [
        Section("Who gains or loses by sharing", _losers(result), figure=lambda: _gains(houses)),
        Section("Load met in each house", table=_by_house(houses, "load_met", with_battery=False)),
        Section(
            "PV used and battery in each house",
            "Where PV is shared, curtailment is counted against every roof in proportion to its output.",
            _by_house(houses, "solar_utilization", with_battery=True),
        ),
        Section("By month", figure=lambda: _months(tables["months"])),
        Section("The average day", figure=lambda: _average_day(tables["hours"])),
    ]
    if "battery_sizing" in tables:
        text = "Load met against capacity, each point a whole run with perfect foresight. Look for the knee."
        for strategy, curves in tables["battery_sizing"].groupby("strategy", sort=False):
            sections.append(
                Section(f"How much battery: {strategy}", text, figure=partial(year.battery_curves, curves, True))
            )
            text = ""
    return Page("Four ways to run a neighbourhood", _answer(result), (), sections, [control_text(result)], headline)


def _answer(result: Result) -> str:
    alone, shared, own, pooled = result.summary["strategies"]
    return (
        f"Under {result.summary['controller']['label']}, {counted(result.summary['houses'], 'house')} "
        "without storage meet "
        f"{percent(alone['load_met'])} of their demand alone and {percent(shared['load_met'])} by sharing PV. "
        f"With storage they meet {percent(own['load_met'])} alone, on {kwh(own['battery_kwh'])} of batteries, and "
        f"{percent(pooled['load_met'])} by sharing {kwh(pooled['battery_kwh'])}."
    )


def _losers(result: Result) -> str:
    def who(names: list[str]) -> str:
        named = listed(names) if len(names) <= 8 else counted(len(names), "house")
        return f"{named or 'no house'} {'get' if len(names) > 1 else 'gets'} less"

    losers = result.summary["worse_off_by_sharing"]
    text = f"Without storage, {who(losers['without_storage'])} by sharing. With storage, {who(losers['with_storage'])}."
    if any(losers.values()) and result.scenario["neighbourhood"]["fairness"] != "no_worse":
        text += ' Setting neighbourhood.fairness = "no_worse" protects them.'
    return text


def _wide(houses: pd.DataFrame, column: str) -> pd.DataFrame:
    return houses.pivot(index="house", columns="strategy", values=column).loc[
        houses["house"].unique(), list(STRATEGIES)
    ]


def _by_house(houses: pd.DataFrame, column: str, with_battery: bool) -> Table:
    extra = _wide(houses, "battery_kwh" if with_battery else "demand_kwh")[STRATEGIES[2]]
    rows = [[str(name), *map(percent, row), number(extra[name])] for name, row in _wide(houses, column).iterrows()]
    return Table(["House", *STRATEGIES, "Own battery (kWh)" if with_battery else "Demand (kWh)"], rows)


def _gains(houses: pd.DataFrame) -> Figure:
    served = _wide(houses, "served_kwh")
    figure, axes = style.panels()
    panel, places, named = axes[0, 0], np.arange(len(served)), len(served) <= MOST_NAMED_HOUSES
    for shift, name, shared, alone in ((-0.2, "without storage", 1, 0), (0.2, "with storage", 3, 2)):
        gain_kwh, colour = served[STRATEGIES[shared]] - served[STRATEGIES[alone]], _COLOURS[STRATEGIES[shared]]
        if named:
            panel.bar(places + shift, gain_kwh, 0.4, color=colour, label=name)
        else:
            panel.plot(places + 1, np.sort(gain_kwh), color=colour, label=name)
    if named:
        panel.set_xticks(places, [style.label(name, 10) for name in served.index], rotation=45 * (len(served) > 10))
    panel.axhline(0, color=style.INK, lw=0.8)
    panel.set(ylabel="Gain by sharing (kWh)", xlabel="House" if named else "Houses, from the least gain to the most")
    style.plain_numbers(panel.yaxis)
    style.legend(figure)
    return figure


def _months(months: pd.DataFrame) -> Figure:
    figure, axes = style.panels(2, 1, 5.0, sharex=True)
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
    figure, axes = style.panels(height=3.8)
    panel = axes[0, 0]
    for place, (strategy, rows) in enumerate(hours.groupby("strategy", sort=False)):
        if place == 0:
            panel.fill_between(rows["hour"], rows["pv_kw"], color=style.CURTAILED, lw=0, label="PV")
            panel.plot(rows["hour"], rows["demand_kw"], color=style.GREY, label="demand")
        panel.plot(rows["hour"], rows["served_kw"], _DASHES[strategy], color=_COLOURS[strategy], label=strategy)
    panel.set(xlabel="Hour of day", ylabel="Mean power (kW)", xticks=range(0, 25, 3), xlim=(0, 24), ylim=(0, None))
    panel.set_title("Load served under each strategy")
    style.legend(figure)
    return figure
