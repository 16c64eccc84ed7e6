"""Figures of a comparison. A controller keeps its colour in all of them, and is dashed if it sees ahead."""

from typing import TypedDict

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from sunshed.report import style, words
from sunshed.report.sources import SourceLooks
from sunshed.report.summaries import CompareSummary, ControllerRow, step_hours
from sunshed.report.words import NEGLIGIBLE, currency

MAX_DAY_ROWS = 8  # more controllers than this make the figure of days taller than a screen
DAY_HEADROOM = 1.25  # for the controller's name above its day
MIN_ACTIVE_KW = 0.01  # the hours with less PV and load than this are cut from both ends of a day

_TITLES = {
    "net_served_kwh": "Net served (kWh)",
    "shortfall_kwh": "Shortfall (kWh)",
    "cost": "Cost ({currency})",
    "cost_with_unserved": "Cost with unserved ({currency})",
    "trips": "Trips",
}
_LEAD_TICKS_HOURS = (0.25, 0.5, 1, 2, 3, 6, 12, 24)


class _Line(TypedDict):
    """Keywords for `Axes.plot`."""

    label: str
    color: str
    linestyle: str


def starred(row: ControllerRow) -> str:
    return row["name"] + (" *" if row["looks_ahead"] else "")


def lines_of(summary: CompareSummary) -> dict[str, _Line]:
    """How each controller is drawn, by its name. The baseline is grey, and a colour used again is dotted."""
    colours = [colour for colour in style.CASES if colour != style.GREY]
    lines = {}
    for place, row in enumerate(summary["controllers"]):
        solid_or_dotted = "-" if place <= len(colours) else ":"
        lines[row["name"]] = _Line(
            label=style.label(starred(row)),
            color=colours[(place - 1) % len(colours)] if place else style.GREY,
            linestyle="--" if row["looks_ahead"] else solid_or_dotted,
        )
    return lines


def _title(measure: str) -> str:
    return _TITLES[measure].format(currency=currency())


def _measures(summary: CompareSummary) -> list[str]:
    """What the controllers are ranked by, and whatever else they differ in."""
    differing = {each["measure"] for each in summary["differences"] if abs(each["value"] or 0) > NEGLIGIBLE}
    differing -= {"cost_with_unserved", "shortfall_kwh"}  # they say nothing new unless they rank the controllers
    return [key for key in _TITLES if key == summary["objective"] or key in differing]


def differences(summary: CompareSummary) -> Figure:
    """Each difference from the baseline as a dot on its interval."""
    lines = lines_of(summary)
    measures = _measures(summary)
    others = list(lines)[1:]
    figure, axes = style.panels(columns=len(measures), height=0.9 + 0.36 * len(others), sharey=True)
    for panel, measure in zip(axes[0], measures, strict=True):
        for change in (each for each in summary["differences"] if each["measure"] == measure):
            place = others.index(change["name"])
            colour = lines[change["name"]]["color"]
            if change["low"] is not None:
                panel.plot([change["low"], change["high"]], [place, place], color=colour, linewidth=2.5, alpha=0.6)
            panel.plot(change["value"], place, "o", color=colour)
        panel.axvline(0, color=style.GREY, linewidth=1)
        panel.set(title=f"{_title(measure)},\nless the baseline's", ylim=(len(others) - 0.5, -0.5))
        panel.set_yticks(range(len(others)), [lines[name]["label"] for name in others])
        panel.locator_params(axis="x", nbins=5 if len(measures) < 3 else 3)
        style.plain_numbers(panel.xaxis)
    return figure


def running_totals(summary: CompareSummary, days: pd.DataFrame) -> Figure:
    """Each controller's difference from the baseline, summed day by day."""
    lines = lines_of(summary)
    measures = _measures(summary)
    figure, axes = style.panels(rows=len(measures), height=0.9 + 2.1 * len(measures), sharex=True)
    for panel, measure in zip(axes[:, 0], measures, strict=True):
        table = days.pivot(index="day", columns="name", values=measure)
        totals = table.sub(table[summary["baseline"]], axis=0).cumsum()
        dates = table.index.tz_localize(None)
        for name, line in lines.items():
            panel.plot(dates, totals[name], **line)
        panel.set(ylabel=_title(measure), xlim=(dates[0], dates[-1]))
        style.plain_numbers(panel.yaxis)
        style.date_ticks(panel, days=len(dates))
    style.legend(figure)
    return figure


def telling_days(summary: CompareSummary, steps: pd.DataFrame, sources: SourceLooks) -> Figure:
    """A row for each controller and a column for each day: what it served, the sources, and its trips."""
    lines = dict(list(lines_of(summary).items())[:MAX_DAY_ROWS])
    hours = step_hours(summary)
    days = list(steps.groupby(steps["time"].dt.date))
    figure, axes = style.panels(
        rows=len(lines), columns=len(days), height=1 + 1.15 * len(lines), sharex="col", sharey=True
    )
    for column, (date, day) in zip(axes.T, days, strict=True):
        column[0].set_title(words.day(date))
        used = {key: look for key, look in sources.items() if key in day and day[key].any()}
        for panel, (name, line) in zip(column, lines.items(), strict=True):
            _draw_day(panel, day[day["name"] == name], hours, used)
            panel.text(0.01, 0.97, line["label"], transform=panel.transAxes, va="top", fontweight="bold")
        _trim_night(column[0], day, hours)
    axes[0, 0].set_ylim(top=DAY_HEADROOM * axes[0, 0].get_ylim()[1])
    figure.supylabel("Power (kW)", fontsize=10)
    style.legend(figure)
    return figure


def _draw_day(panel: Axes, rows: pd.DataFrame, hours: float, sources: SourceLooks) -> None:
    edges = style.clock_axis(panel, pd.DatetimeIndex(rows["time"]), hours, ticks=8)
    panel.stairs(rows["served_kw"], edges, fill=True, color=style.SERVED, alpha=0.45, label="served")
    for column, (name, colour) in sources.items():
        panel.stairs(rows[column], edges, color=colour, linewidth=1.3, label=name)
    tripped = rows["trips"].to_numpy() > 0
    if tripped.any():
        middles = edges[:-1][tripped] + hours / 2
        panel.plot(middles, rows["pv_kw"][tripped], "x", color=style.TRIP, markeredgewidth=2, label="trip")
    style.plain_numbers(panel.yaxis)


def _trim_night(panel: Axes, day: pd.DataFrame, hours: float) -> None:
    """Show from an hour before the first PV or load under any controller to an hour after the last."""
    highest_kw = day[["pv_kw", "served_kw"]].max(axis=1).groupby(day["time"]).max()
    active = np.flatnonzero(highest_kw > MIN_ACTIVE_KW)
    if len(active):
        panel.set_xlim(max(active[0] * hours - 1, 0), min((active[-1] + 1) * hours + 1, len(highest_kw) * hours))


def forecast_errors(summary: CompareSummary, errors: pd.DataFrame) -> Figure:
    """Mean absolute error against lead time: of PV, and of demand if any forecast of it erred."""
    lines = lines_of(summary)
    errors = errors[errors["lead_hours"] > 0]
    titles = {"pv_mae_kw": "PV"}
    if errors["demand_mae_kw"].max() > NEGLIGIBLE:
        titles["demand_mae_kw"] = "Total demand"
    ticks = [hours for hours in _LEAD_TICKS_HOURS if errors["lead_hours"].min() <= hours <= errors["lead_hours"].max()]
    figure, axes = style.panels(columns=len(titles))
    for panel, (column, title) in zip(axes[0], titles.items(), strict=True):
        for name, own in errors.groupby("name", sort=False):
            panel.plot(own["lead_hours"], own[column], **lines[str(name)])
        panel.set(title=title, xscale="log", xlabel="Lead time (hours)", ylabel="Mean absolute error (kW)")
        panel.set_xticks(ticks, [f"{hours:g}" for hours in ticks])
        panel.minorticks_off()
        style.plain_numbers(panel.yaxis)
    style.legend(figure)
    return figure
