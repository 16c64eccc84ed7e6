"""The figures of a drill's report."""

import calendar
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from sunshed.report import schedules, style


def survival(hours_survived: Mapping[str, pd.Series], hours: float) -> Figure:
    """The share of outages still fully supplied, against the time since each began. Several curves are labelled."""
    figure, panel = style.one_panel(height=3.0)
    colours = style.load_colours(len(hours_survived)) if len(hours_survived) > 1 else [style.SERVED]
    for (label, each), colour in zip(hours_survived.items(), colours, strict=True):
        lasted = np.sort(each.to_numpy())
        edges = np.unique(np.concatenate([[0.0, hours], lasted]))
        supplied_percent = 100 * (1 - np.searchsorted(lasted, edges[:-1], side="right") / len(lasted))
        panel.stairs(supplied_percent, edges, fill=True, color=colour, alpha=0.15)
        panel.stairs(supplied_percent, edges, baseline=None, color=colour, lw=2, label=label)
    panel.set(xlabel="Hours into the outage", ylabel="Still fully supplied (%)", xlim=(0, hours), ylim=(0, 103))
    if len(hours_survived) > 1:
        style.legend(figure)
    return figure


def month_by_hour(starts: pd.DataFrame) -> Figure:
    """Hours survived and load met, as maps of the month and hour at which the outage starts."""
    figure, axes = style.panels(columns=2, height=3.7, sharey=True)
    cells = starts.groupby([starts["start"].dt.month, starts["start"].dt.hour])
    maps = [("Hours survived", "hours_survived", 1, "hours"), ("Load met", "load_met", 100, "%")]
    if "essential_hours_survived" in starts:
        maps = [
            ("Hours until an essential circuit is cut", "essential_hours_survived", 1, "hours"),
            ("Share of all demand met", "load_met", 100, "%"),
        ]
    elif "demand_met" in starts:
        maps[1] = ("Tank's demand met", "demand_met", 100, "%")
    elif starts["load_met"].isna().all() and "duty_hours_lost" in starts:
        maps[1] = ("Duty lost", "duty_hours_lost", 1, "hours")
    for panel, (title, column, scale, unit) in zip(axes[0], maps, strict=True):
        table = cells[column].mean().unstack().reindex(columns=range(24)) * scale
        top = max(np.nan_to_num(table.max(axis=None)), style.MIN_AXIS_SPAN)
        image = panel.imshow(table, aspect="auto", extent=(0, 24, len(table) - 0.5, -0.5), vmin=0, vmax=top)
        panel.set(title=title, xlabel="Hour at which the outage starts", xticks=range(0, 25, 6))
        panel.set_yticks(range(len(table)), [calendar.month_abbr[month] for month in table.index])
        panel.grid(False)
        figure.colorbar(image, ax=panel, label=unit, pad=0.02)
    return figure


def one_outage(series: pd.DataFrame, step_hours: float, scenario: Mapping[str, Any]) -> Figure:
    """Where there are essential circuits, the loads are stacked as those and all the others."""
    if "essential_served_kw" in series:
        series = series.drop(columns=series.filter(regex="^load_").columns).assign(
            load_essential_kw=series["essential_served_kw"],
            load_other_kw=series["served_kw"] - series["essential_served_kw"],
        )
    return schedules.schedules({"": series}, step_hours, scenario)
