"""Figures of a whole run: energy by month, maps of day against hour, and the battery sizing curve."""

from collections.abc import Mapping

import matplotlib.dates
import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.colors import CenteredNorm, Normalize
from matplotlib.figure import Figure

from sunshed.report import style
from sunshed.report.sources import SourceLooks
from sunshed.report.words import NEGLIGIBLE

MIN_MONTH_KWH_AS_MWH = 1e6  # ticks of seven digits are hard to read
BATTERY_CURVES_TEXT = (
    "Each point is the whole run planned with perfect foresight, less what the battery's initial charge gave. "
    "Most of the gain comes before the knee."
)

# Each flow's column in the table of months, with its label and colour.
_USES = {
    "served": ("served", style.SERVED),
    "battery": ("battery losses and net charge", style.BATTERY),
    "exported": ("exported", style.GREY),
    "curtailed": ("curtailed", style.CURTAILED),
}


def energy_by_month(series: pd.DataFrame, step_hours: float, sources: SourceLooks) -> Figure:
    """Where the energy went, and above it where it came from if the sun was not the only source."""
    flows_kw = pd.DataFrame(
        {
            **{column: series.get(column, 0.0) for column in sources},  # a folder may be older than a source
            "grid_kw": series["grid_kw"].clip(lower=0),
            "served": series["served_kw"],
            "battery": -series["battery_kw"],
            "exported": -series["grid_kw"].clip(upper=0),
            "curtailed": series["curtailed_kw"],
        }
    )
    monthly_kwh = flows_kw.groupby(series.index.tz_localize(None).to_period("M")).sum() * step_hours
    has_other_sources = monthly_kwh[list(sources)].drop(columns="pv_kw").any(axis=None)
    is_large = monthly_kwh.max(axis=None) >= MIN_MONTH_KWH_AS_MWH
    sides = {"Where it came from": sources, "Where it went": _USES} if has_other_sources else {"": _USES}
    figure, axes = style.panels(rows=len(sides), height=1 + 2.3 * len(sides), sharex=True)
    for panel, (title, flows) in zip(axes[:, 0], sides.items(), strict=True):
        _stack_months(panel, monthly_kwh / 1000 if is_large else monthly_kwh, flows)
        panel.set(title=title, ylabel=f"Energy ({'MWh' if is_large else 'kWh'})")
    style.legend(figure, columns=7)
    return figure


def _stack_months(panel: Axes, months: pd.DataFrame, flows: Mapping[str, tuple[str, str]]) -> None:
    places = style.month_ticks(panel, months.index)
    stacked = np.zeros(len(months))
    for column, (label, colour) in flows.items():
        energy = months[column].clip(lower=0)
        if energy.max() > NEGLIGIBLE:
            panel.bar(places, energy, width=0.72, bottom=stacked, label=label, color=colour)
            stacked = stacked + energy.to_numpy()
    panel.set(xlim=style.bar_limits(places), ylim=(0, max(stacked.max(), style.MIN_AXIS_SPAN) * 1.05))
    style.plain_numbers(panel.yaxis)


def day_by_hour(maps: dict[str, pd.Series], step_hours: float) -> Figure:
    """Each titled series in kW as a map with a column for each day. One of both signs is pale at zero."""
    figure, axes = style.panels(rows=len(maps), height=0.5 + 2.1 * len(maps), sharex=True)
    for panel, (title, power_kw) in zip(axes[:, 0], maps.items(), strict=True):
        local = power_kw.index.tz_localize(None)
        step_of_day = (local.hour * 60 + local.minute) // round(step_hours * 60)
        table = power_kw.groupby([step_of_day, local.normalize()]).mean().unstack()
        first, last = matplotlib.dates.date2num(table.columns[[0, -1]])
        is_signed = power_kw.min() < -NEGLIGIBLE
        image = panel.imshow(
            table.reindex(range(round(24 / step_hours))),
            aspect="auto",
            origin="lower",
            extent=(first, last + 1, 0, 24),
            interpolation="nearest",
            cmap="RdBu" if is_signed else None,
            norm=CenteredNorm() if is_signed else Normalize(0, max(power_kw.max(), style.MIN_AXIS_SPAN)),
        )
        panel.set(title=title, ylabel="Hour of day", yticks=range(0, 25, 6))
        panel.grid(False)
        colour_bar = figure.colorbar(image, ax=panel, label="kW", pad=0.015, aspect=12)
        style.plain_numbers(colour_bar.ax.yaxis)
        style.date_ticks(panel, days=round(last - first) + 1)
    return figure


def battery_curves(curves: pd.DataFrame, as_share: bool) -> Figure:
    """Load met, or energy served, against each battery's capacity. The capacity chosen is ringed."""
    figure, panel = style.one_panel()
    served = curves["served_kwh"] / curves["demand_kwh"] * 100 if as_share else curves["served_kwh"]
    batteries = curves.groupby("battery", sort=False)
    named = 1 < len(batteries) <= 2 * len(style.CASES)  # each colour serves twice: solid, then dashed
    for place, (name, rows) in enumerate(batteries):
        (line,) = panel.plot(rows["capacity_kwh"], served[rows.index], marker=".")
        if named:
            line.set(label=style.label(str(name), max_length=10), linestyle="-" if place < len(style.CASES) else "--")
        else:
            line.set(color=style.BATTERY)
    chosen = curves["chosen"]
    panel.plot(curves["capacity_kwh"][chosen], served[chosen], "o", mfc="none", mec=style.INK, ms=11, label="chosen")
    panel.set(xlabel="Battery capacity (kWh)", ylabel="Load met (%)" if as_share else "Served (kWh)")
    style.plain_numbers(panel.yaxis)
    style.legend(figure, columns=10)
    return figure
