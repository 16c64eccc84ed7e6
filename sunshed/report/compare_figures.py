"""Figures of a comparison. A controller keeps its colour in all of them, and is dashed if it sees ahead."""

from typing import Any

import matplotlib.dates
import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from sunshed.report import style

Row = dict[str, Any]
_TITLES = {"net_served_kwh": "Net served (kWh)", "cost": "Cost ($)", "trips": "Trips"}
_LEAD_TICKS_HOURS = (0.25, 0.5, 1, 2, 3, 6, 12, 24)
_MOST_DAY_ROWS = 8


def starred(row: Row) -> str:
    return row["name"] + (" *" if row["looks_ahead"] else "")


def _looks(summary: Row) -> dict[str, Row]:
    """How each controller's line is drawn. The baseline is grey."""
    colours = [colour for colour in style.CASES if colour != style.GREY]
    return {
        row["name"]: {
            "label": style.label(starred(row)),
            "color": colours[(place - 1) % len(colours)] if place else style.GREY,
            "linestyle": "--" if row["looks_ahead"] else "-" if place <= len(colours) else ":",
        }
        for place, row in enumerate(summary["controllers"])
    }


def _measures(summary: Row) -> list[str]:
    """What the controllers are ranked by, and whatever else they differ in."""
    differing = {each["measure"] for each in summary["differences"] if abs(each["value"] or 0) > 1e-6}
    return [key for key in _TITLES if key == summary["objective"] or key in differing]


def differences(summary: Row) -> Figure:
    """Each difference from the baseline as a dot on its interval."""
    looks, measures = _looks(summary), _measures(summary)
    others = list(looks)[1:]
    figure, axes = style.panels(1, len(measures), 0.9 + 0.36 * len(others), sharey=True)
    for panel, measure in zip(axes[0], measures, strict=True):
        for change in (each for each in summary["differences"] if each["measure"] == measure):
            place, colour = others.index(change["name"]), looks[change["name"]]["color"]
            if change["low"] is not None:
                panel.plot([change["low"], change["high"]], [place, place], color=colour, linewidth=2.5, alpha=0.6)
            panel.plot(change["value"], place, "o", color=colour)
        panel.axvline(0, color=style.GREY, linewidth=1)
        panel.set(title=f"{_TITLES[measure]}, less the baseline's", ylim=(len(others) - 0.5, -0.5))
        panel.set_yticks(range(len(others)), [looks[name]["label"] for name in others])
        panel.locator_params(axis="x", nbins=5)
        style.plain_numbers(panel.xaxis)
    return figure


def running_totals(summary: Row, days: pd.DataFrame) -> Figure:
    looks, measures = _looks(summary), _measures(summary)
    figure, axes = style.panels(len(measures), 1, 0.9 + 2.1 * len(measures), sharex=True)
    for panel, measure in zip(axes[:, 0], measures, strict=True):
        table = days.pivot(index="day", columns="name", values=measure)
        totals, dates = table.sub(table[summary["baseline"]], axis=0).cumsum(), table.index.tz_localize(None)
        for name, look in looks.items():
            panel.plot(dates, totals[name], **look)
        panel.set(ylabel=_TITLES[measure], xlim=(dates[0], dates[-1]))
        style.plain_numbers(panel.yaxis)
        locator = matplotlib.dates.DayLocator() if len(dates) < 9 else matplotlib.dates.AutoDateLocator(maxticks=13)
        panel.xaxis.set_major_locator(locator)
        panel.xaxis.set_major_formatter(matplotlib.dates.ConciseDateFormatter(locator, show_offset=False))
    style.legend(figure)
    return figure


def telling_days(summary: Row, steps: pd.DataFrame) -> Figure:
    """A row for each controller and a column for each day: what it served under the PV curve, and its trips."""
    looks, hours = dict(list(_looks(summary).items())[:_MOST_DAY_ROWS]), summary["step_minutes"] / 60
    days = list(steps.groupby(steps["time"].dt.date))
    figure, axes = style.panels(len(looks), len(days), 1 + 1.15 * len(looks), sharex="col", sharey=True)
    for column, (date, both) in zip(axes.T, days, strict=True):
        column[0].set_title(f"{date.day} {date:%B %Y}")
        for panel, (name, look) in zip(column, looks.items(), strict=True):
            day = both[both["name"] == name]
            edges = style.clock_axis(panel, pd.DatetimeIndex(day["time"]), hours, ticks=8)
            panel.stairs(day["served_kw"], edges, fill=True, color=style.SERVED, alpha=0.75, label="served")
            panel.stairs(day["pv_kw"], edges, color=style.PV, linewidth=1.3, label="PV")
            if both["grid_kw"].any():
                panel.stairs(day["grid_kw"], edges, color=style.GRID, linewidth=1.3, label="grid")
            if (tripped := day["trips"].to_numpy() > 0).any():
                marks = edges[:-1][tripped] + hours / 2, day["pv_kw"][tripped]
                panel.plot(*marks, "x", color=style.TRIP, markeredgewidth=2, label="trip")
            panel.text(0.01, 0.97, look["label"], transform=panel.transAxes, va="top", fontweight="bold")
            style.plain_numbers(panel.yaxis)
        busy = np.flatnonzero((both[["pv_kw", "served_kw"]].max(axis=1).groupby(both["time"]).max() > 0.01).to_numpy())
        if len(busy):
            column[0].set_xlim(max(busy[0] * hours - 1, 0), min((busy[-1] + 1) * hours + 1, edges[-1]))
    figure.supylabel("Power (kW)", fontsize=10)
    style.legend(figure)
    return figure


def forecast_errors(summary: Row, errors: pd.DataFrame) -> Figure:
    looks, errors = _looks(summary), errors[errors["lead_hours"] > 0]
    titles = {"pv_mae_kw": "PV"} | ({"demand_mae_kw": "Total demand"} if errors["demand_mae_kw"].max() > 1e-6 else {})
    ticks = [hours for hours in _LEAD_TICKS_HOURS if errors["lead_hours"].min() <= hours <= errors["lead_hours"].max()]
    figure, axes = style.panels(1, len(titles))
    for panel, (column, title) in zip(axes[0], titles.items(), strict=True):
        for name, own in errors.groupby("name", sort=False):
            panel.plot(own["lead_hours"], own[column], **looks[str(name)])
        panel.set(title=title, xscale="log", xlabel="Lead time (hours)", ylabel="Mean absolute error (kW)")
        panel.set_xticks(ticks, [f"{hours:g}" for hours in ticks])
        panel.minorticks_off()
        style.plain_numbers(panel.yaxis)
    style.legend(figure)
    return figure
