"""The report of an outage drill."""

from collections.abc import Iterator
from typing import cast

import pandas as pd

from sunshed.report import drill_figures, drill_text
from sunshed.report.drill_text import has_jobs, lasted_text, moment_text, outage_count, supplies_of
from sunshed.report.explorer.model import Jump, View
from sunshed.report.explorer.views import replay_view, survival_view
from sunshed.report.page import Fact, Page, Section, Table
from sunshed.report.summaries import DrillSummary, step_hours
from sunshed.report.words import NONE, number, percent, share_done
from sunshed.results.result import Result

MAX_LOSS_ROWS = 6  # for each kind of supply; rarer causes share one more row


def page(result: Result) -> Page:
    summary = cast(DrillSummary, result.summary)
    return Page(
        job="An outage drill",
        answer=drill_text.answer(result, summary),
        facts=list(_facts(summary)),
        sections=list(_sections(result, summary)),
        assumptions=list(drill_text.assumptions(result, summary)),
        headline=_losses(summary),
        limit=drill_text.limit(summary),
        views=lambda: list(_views(result, summary)),
    )


def _views(result: Result, summary: DrillSummary) -> Iterator[View]:
    """An older folder has only the worst outage."""
    tables = result.tables
    title = "Explore the worst outage" if outage_count(summary) > 1 else "Explore the outage"
    yield replay_view(title, result.timeseries, result, has_demand=summary["load_met"] is not None)
    if summary["starts"] > 1 and "normal_operation" in tables:
        start = summary["worst"]["start"]
        worst = Jump("Worst day", pd.Timestamp(start), f"the worst outage starts on {moment_text(start)}")
        yield survival_view(tables["normal_operation"], tables["starts"], result, worst)


def _facts(summary: DrillSummary) -> Iterator[Fact]:
    yield "Outages tried", number(outage_count(summary))
    essential = summary.get("essential")
    if essential:
        yield "Essentials never cut", share_done(essential["survival_probability"])
    else:
        yield "Survived in full", share_done(summary["survival_probability"])
    if interval := (essential or summary).get("survival_interval"):
        yield "Its 95% interval", f"{percent(interval[0])} to {percent(interval[1])}"
    if essential:
        yield "Essential load met", share_done(essential["load_met"])
        yield "All load met", share_done(summary["load_met"])
    else:
        lasted = lasted_text(summary["median_hours_survived"], summary["hours"])
        yield "Median survival" if outage_count(summary) > 1 else "Survived", lasted
        if summary["load_met"] is not None or not has_jobs(summary):
            yield "Load met", share_done(summary["load_met"])
    if tank := summary.get("tank"):
        yield "Tank's demand met", share_done(tank["demand_met"])
    if (lost_hours := summary.get("duty_hours_lost")) is not None:
        yield "Hours of duty lost, mean", number(lost_hours)


def _sections(result: Result, summary: DrillSummary) -> Iterator[Section]:
    starts = result.tables["starts"]
    if outage_count(summary) > 1:
        lasted = {"all demand": starts["hours_survived"]}
        if summary.get("essential"):
            lasted = {"essential circuits": starts["essential_hours_survived"]} | lasted
        yield Section(
            "How long supply lasts",
            "The share of outages in which no demand has gone unserved yet.",
            figure=lambda: drill_figures.survival(lasted, summary["hours"]),
        )
    if summary["starts"] > 1 and summary["survival_probability"] < 1:  # or else the maps would be of one colour
        yield Section(
            "When an outage hurts most",
            "Means over the outages that start in each month and hour. Blank cells had no start.",
            figure=lambda: drill_figures.month_by_hour(starts),
        )
    yield Section("Each load", table=_loads(summary))
    yield Section(
        "The worst outage" if outage_count(summary) > 1 else "The outage",
        drill_text.worst_text(summary),
        figure=lambda: drill_figures.one_outage(result.timeseries, step_hours(summary), result.scenario),
        name="worst_outage",
    )


def _losses(summary: DrillSummary) -> Table | None:
    """What led to the first cut in the outages that were lost."""
    supplies = supplies_of(summary)
    rows = []
    for name, supply in supplies.items():
        losses = supply.get("losses", [])
        causes = [(loss["failure"] or "none", loss["shortage"], loss["outages"]) for loss in losses[:MAX_LOSS_ROWS]]
        if rarer := losses[MAX_LOSS_ROWS:]:
            causes.append(("various", "various", sum(loss["outages"] for loss in rarer)))
        demand = "essential" if name == "essential" else "any"
        rows += [[demand, *cause, f"{count:,}", percent(count / outage_count(summary))] for *cause, count in causes]
    if not rows:
        return None
    titles = ["Demand cut", "Failure", "Shortage at the first cut", "Outages", "Of all tried"]
    columns = dict(zip(titles, map(list, zip(*rows, strict=True)), strict=True))
    if len(supplies) == 1:
        del columns["Demand cut"]
    if not summary.get("survival_interval"):
        del columns["Failure"]
    return Table.of_columns(columns, text_columns=len(columns) - 2)


def _loads(summary: DrillSummary) -> Table:
    loads = summary["loads"]
    columns = {"Load": [load["name"] for load in loads]}
    if summary.get("essential"):
        circuits = [load["essential"] for load in loads]
        columns["Essential met"] = [share_done(each["load_met"]) if each else NONE for each in circuits]
        columns["Essential never cut"] = [
            share_done(each["survival_probability"]) if each else NONE for each in circuits
        ]
    if summary["load_met"] is not None or not has_jobs(summary):
        title = "All load met" if summary.get("essential") else "Load met"
        columns[title] = [share_done(load["load_met"]) for load in loads]
    columns["Mean hours of full supply"] = [number(load["hours_supplied"]) for load in loads]
    columns["Mean hours to first cut"] = [number(load["hours_survived"]) for load in loads]
    columns["Never cut"] = [share_done(load["survival_probability"]) for load in loads]
    return Table.of_columns(columns)
