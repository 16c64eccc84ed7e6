"""The report of an outage drill."""

import calendar
from collections.abc import Iterator
from datetime import datetime
from typing import cast

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from sunshed.report import schedules, style
from sunshed.report.page import Page, Section, Table
from sunshed.report.plant import control_text, count_houses, plant_text
from sunshed.report.summaries import DrillSummary, step_hours
from sunshed.report.words import counted, day, kwh, number, percent
from sunshed.results.result import Result

TOLERANCE_HOURS = 1e-9  # rounding error in a sum of steps


def page(result: Result) -> Page:
    summary = cast(DrillSummary, result.summary)
    lasted = _lasted(summary["median_hours_survived"], summary["hours"])
    return Page(
        job="An outage drill",
        answer=_answer(summary) + _rationing(summary),
        facts=[
            ("Outages tried", number(summary["starts"])),
            ("Survived in full", percent(summary["survival_probability"])),
            ("Median survival" if summary["starts"] > 1 else "Survived", lasted),
            ("Load met", percent(summary["load_met"])),
        ],
        sections=list(_sections(result, summary)),
        assumptions=list(_assumptions(result, summary)),
    )


def _sections(result: Result, summary: DrillSummary) -> Iterator[Section]:
    starts = result.tables["starts"]
    if summary["starts"] > 1:
        yield Section(
            "How long supply lasts",
            "The share of outages in which no demand has gone unserved yet.",
            figure=lambda: _survival(starts, summary["hours"]),
        )
        yield Section(
            "When an outage hurts most",
            "Means over the outages that start in each month and hour. Blank cells had no start.",
            figure=lambda: _month_by_hour(starts),
        )
    yield Section("Each load", table=_loads(summary))
    worst = summary["worst"]
    text = (
        f"It starts on {_moment(worst['start'])}. All demand is met for "
        f"{_lasted(worst['hours_survived'], summary['hours'])}, and {percent(worst['load_met'])} of it overall."
    )
    if summary["warning_hours"]:
        text += " The figure begins at the warning."
    yield Section(
        "The worst outage" if summary["starts"] > 1 else "The outage",
        text,
        figure=lambda: schedules.schedules({"": result.timeseries}, step_hours(summary)),
    )


def _moment(text: str) -> str:
    moment = datetime.fromisoformat(text)
    return f"{day(moment)} at {moment:%H:%M}"


def _lasted(hours: float, outage_hours: float) -> str:
    """A time survived. If it is the whole outage, it is only a lower limit."""
    return ("at least " if hours >= outage_hours - TOLERANCE_HOURS else "") + counted(hours, "hour")


def _answer(summary: DrillSummary) -> str:
    plant = plant_text(summary["design"], count_houses(summary["loads"]))
    opening = f"Under {summary['controller']['label']}, {plant} met"
    hours = summary["hours"]
    lasted = _lasted(summary["median_hours_survived"], hours)
    if summary["starts"] == 1:
        return (
            f"{opening} all demand for {lasted} of a {number(hours)}-hour outage from "
            f"{_moment(summary['worst']['start'])}, and {percent(summary['load_met'])} of demand overall."
        )
    return (
        f"{opening} all demand throughout {percent(summary['survival_probability'])} of {summary['starts']:,} "
        f"outages of {counted(hours, 'hour')}, and {percent(summary['load_met'])} of demand overall. "
        f"The median time to the first unserved demand was {lasted}."
    )


def _rationing(summary: DrillSummary) -> str:
    """Why a planner may cut a load while the battery still has charge."""
    if summary["survival_probability"] == 1 or not (summary["solver"]["plans"] and summary["design"]["batteries"]):
        return ""
    return ' Plans ration the battery, so cuts may come early; controller.kind = "rule" runs it flat first.'


def _assumptions(result: Result, summary: DrillSummary) -> Iterator[str]:
    yield control_text(result)
    grid = "its grid" if "grid" in result.scenario else "a free, unlimited grid"
    before = f"Until the outage the site runs on {grid}. "
    if summary["design"]["batteries"]:
        before += (
            f"Batteries held {kwh(summary['mean_stored_kwh'])} on average when it or its warning came; "
            "battery.soc_reserve sets the least."
        )
    yield before
    if summary["warning_hours"]:
        warning = counted(summary["warning_hours"], "hour")
        yield f"The controller learns when it starts and ends {warning} ahead, and charges."
    else:
        yield "The outage is a surprise, and the controller does not know how long it will last."
    spec = result.scenario["drill"]
    if spec["battery_failed"]:
        yield "The battery has failed throughout the outage."
    if spec["pv_failed"]:
        yield "The PV has failed throughout the outage."
    if spec["demand_cut"]:
        yield f"Every load's demand is cut by {percent(spec['demand_cut'], 0)} during the outage."
    if summary["wrapped_starts"]:
        yield f"Outages that outlast the data ({summary['wrapped_starts']:,} here) run on into its beginning."


def _loads(summary: DrillSummary) -> Table:
    rows = [
        [
            row["name"],
            percent(row["load_met"]),
            number(row["hours_supplied"]),
            number(row["hours_survived"]),
            percent(row["survival_probability"]),
        ]
        for row in summary["loads"]
    ]
    return Table(["Load", "Load met", "Mean hours of supply", "Mean hours to first cut", "Never cut"], rows)


def _survival(starts: pd.DataFrame, hours: float) -> Figure:
    """The share of outages still fully supplied, against the time since each began."""
    figure, panel = style.one_panel(height=3.0)
    lasted = np.sort(starts["hours_survived"].to_numpy())
    edges = np.unique(np.concatenate([[0.0, hours], lasted]))
    supplied_percent = 100 * (1 - np.searchsorted(lasted, edges[:-1], side="right") / len(lasted))
    panel.stairs(supplied_percent, edges, fill=True, color=style.SERVED, alpha=0.2)
    panel.stairs(supplied_percent, edges, baseline=None, color=style.SERVED, lw=2)
    panel.set(xlabel="Hours into the outage", ylabel="Still fully supplied (%)", xlim=(0, hours), ylim=(0, 103))
    return figure


def _month_by_hour(starts: pd.DataFrame) -> Figure:
    """Hours survived and load met, as maps of the month and hour at which the outage starts."""
    figure, axes = style.panels(columns=2, height=3.7, sharey=True)
    cells = starts.groupby([starts["start"].dt.month, starts["start"].dt.hour])
    maps = (("Hours survived", "hours_survived", 1, "hours"), ("Load met", "load_met", 100, "%"))
    for panel, (title, column, scale, unit) in zip(axes[0], maps, strict=True):
        table = cells[column].mean().unstack().reindex(columns=range(24)) * scale
        top = max(np.nan_to_num(table.max(axis=None)), style.MIN_AXIS_SPAN)
        image = panel.imshow(table, aspect="auto", extent=(0, 24, len(table) - 0.5, -0.5), vmin=0, vmax=top)
        panel.set(title=title, xlabel="Hour at which the outage starts", xticks=range(0, 25, 6))
        panel.set_yticks(range(len(table)), [calendar.month_abbr[month] for month in table.index])
        panel.grid(False)
        figure.colorbar(image, ax=panel, label=unit, pad=0.02)
    return figure
