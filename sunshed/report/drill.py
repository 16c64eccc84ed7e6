"""The report of an outage drill."""

import calendar
from datetime import datetime
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from sunshed.report import schedules, style
from sunshed.report.page import Page, Section, Table
from sunshed.report.run import control_text, plant_text
from sunshed.report.words import counted, day, kwh, number, percent
from sunshed.results.result import Result


def page(result: Result) -> Page:
    summary, starts, many = result.summary, result.tables["starts"], result.summary["starts"] > 1
    hours, worst = summary["hours"], summary["worst"]
    outage = Section(
        "The worst outage" if many else "The outage",
        f"It starts on {_moment(worst['start'])}. All demand is met for {_lasted(worst['hours_survived'], hours)}, "
        f"and {percent(worst['load_met'])} of it overall."
        + (" The figure begins at the warning." if summary["warning_hours"] else ""),
        figure=lambda: schedules.schedules({"": result.timeseries}, summary["step_minutes"] / 60),
    )
    overview = [
        Section(
            "How long supply lasts",
            "The share of outages in which no demand has gone unserved yet.",
            figure=lambda: _survival(starts, hours),
        ),
        Section(
            "When an outage hurts most",
            "Means over the outages that start in each month and hour. Blank cells had no start.",
            figure=lambda: _month_by_hour(starts),
        ),
    ]
    sections = [*(overview if many else []), Section("Each load", table=_loads(summary)), outage]
    facts = [
        ("Outages tried", number(summary["starts"])),
        ("Survived in full", percent(summary["survival_probability"])),
        ("Median survival" if many else "Survived", _lasted(summary["median_hours_survived"], hours)),
        ("Load met", percent(summary["load_met"])),
    ]
    return Page("An outage drill", _answer(summary) + _rationing(summary), facts, sections, _assumptions(result))


def _moment(text: str) -> str:
    moment = datetime.fromisoformat(text)
    return f"{day(moment)} at {moment:%H:%M}"


def _lasted(hours: float, length: float) -> str:
    """Whoever outlasts the outage might have lasted longer still."""
    return ("at least " if hours >= length - 1e-9 else "") + counted(hours, "hour")


def _answer(summary: dict[str, Any]) -> str:
    plant = plant_text(summary, sum(row["kind"] == "house" for row in summary["loads"]))
    opening, hours = f"Under {summary['controller']['label']}, {plant} met", summary["hours"]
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


def _rationing(summary: dict[str, Any]) -> str:
    """Why a planner may cut a load while the battery still has charge."""
    if summary["survival_probability"] == 1 or not (summary["solver"]["plans"] and summary["design"]["batteries"]):
        return ""
    return ' Plans ration the battery, so cuts may come early; controller.kind = "rule" runs it flat first.'


def _assumptions(result: Result) -> list[str]:
    summary, spec = result.summary, result.scenario["drill"]
    grid = "its grid" if "grid" in result.scenario else "a free, unlimited grid"
    stored = f"Batteries held {kwh(summary['mean_stored_kwh'])} on average when it or its warning came; "
    stored = stored + "battery.soc_reserve sets the least." if summary["design"]["batteries"] else ""
    lines = [
        control_text(result),
        f"Until the outage the site runs on {grid}. {stored}",
        f"The controller learns when it starts and ends {counted(summary['warning_hours'], 'hour')} ahead, and charges."
        if summary["warning_hours"]
        else "The outage is a surprise, and the controller does not know how long it will last.",
    ]
    what_ifs = {
        "The battery has failed throughout the outage.": spec["battery_failed"],
        "The PV has failed throughout the outage.": spec["pv_failed"],
        f"Every load's demand is cut by {percent(spec['demand_cut'], 0)} during the outage.": spec["demand_cut"],
        f"Outages that outlast the data ({summary['wrapped_starts']:,} here) run on into its beginning.": summary[
            "wrapped_starts"
        ],
    }
    return lines + [line for line, holds in what_ifs.items() if holds]


def _loads(summary: dict[str, Any]) -> Table:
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
    figure, axes = style.panels(height=3.0)
    lasted = np.sort(starts["hours_survived"].to_numpy())
    edges = np.unique(np.concatenate([[0.0, hours], lasted]))
    alive = 100 * (1 - np.searchsorted(lasted, edges[:-1], side="right") / len(lasted))
    axes[0, 0].stairs(alive, edges, fill=True, color=style.SERVED, alpha=0.2)
    axes[0, 0].stairs(alive, edges, baseline=None, color=style.SERVED, lw=2)
    axes[0, 0].set(xlabel="Hours into the outage", ylabel="Still fully supplied (%)", xlim=(0, hours), ylim=(0, 103))
    return figure


def _month_by_hour(starts: pd.DataFrame) -> Figure:
    figure, axes = style.panels(1, 2, 3.7, sharey=True)
    cells = starts.groupby([starts["start"].dt.month, starts["start"].dt.hour])
    maps = (("Hours survived", "hours_survived", 1, "hours"), ("Load met", "load_met", 100, "%"))
    for panel, (title, column, scale, unit) in zip(axes[0], maps, strict=True):
        table = cells[column].mean().unstack().reindex(columns=range(24)) * scale
        top = max(np.nan_to_num(table.max(axis=None)), 1e-3)
        image = panel.imshow(table, aspect="auto", extent=(0, 24, len(table) - 0.5, -0.5), vmin=0, vmax=top)
        panel.set(title=title, xlabel="Hour at which the outage starts", xticks=range(0, 25, 6))
        panel.set_yticks(range(len(table)), [calendar.month_abbr[month] for month in table.index])
        panel.grid(False)
        figure.colorbar(image, ax=panel, label=unit, pad=0.02)
    return figure
