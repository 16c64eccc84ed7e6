"""Figures of a whole run: energy by month, maps of day against hour, and the battery sizing curve."""

import matplotlib.dates
import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from sunshed.report import style


def energy_by_month(series: pd.DataFrame, step_hours: float) -> Figure:
    """Where the energy went, and beside it where it came from if the sun was not the only source."""
    grid_kw = series["grid_kw"]
    powers = pd.DataFrame(
        {
            "PV": series["pv_kw"],
            "genset": series["genset_kw"],
            "imported": grid_kw.clip(lower=0),
            "served": series["served_kw"],
            "battery losses and net charge": -series["battery_kw"],
            "exported": -grid_kw.clip(upper=0),
            "curtailed": series["curtailed_kw"],
        }
    )
    monthly = powers.groupby(series.index.tz_localize(None).to_period("M")).sum() * step_hours
    colours = style.PV, style.GENSET, style.GRID, style.SERVED, style.BATTERY, style.GREY, style.CURTAILED
    sides = {"Where it came from": monthly.columns[:3], "Where it went": monthly.columns[3:]}
    if not monthly[["genset", "imported"]].any(axis=None):
        sides = {"": monthly.columns[3:]}
    figure, axes = style.panels(len(sides), 1, 1 + 2.3 * len(sides), sharex=True)
    for panel, (title, names) in zip(axes[:, 0], sides.items(), strict=True):
        places, floor = style.month_ticks(panel, monthly.index), np.zeros(len(monthly))
        for name in names:
            if (kwh := monthly[name].clip(lower=0)).max() > 1e-6:
                panel.bar(places, kwh, 0.72, bottom=floor, label=name, color=colours[monthly.columns.get_loc(name)])
                floor = floor + kwh.to_numpy()
        middle = places.mean()
        panel.set(
            title=title,
            ylabel="Energy (kWh)",
            xlim=(min(-0.6, middle - 3), max(len(places) - 0.4, middle + 3)),
        )
        panel.set_ylim(0, max(floor.max(), 1e-3) * 1.05)
        style.plain_numbers(panel.yaxis)
    style.legend(figure, 7)
    return figure


def day_by_hour(series: pd.DataFrame, step_hours: float, maps: dict[str, pd.Series]) -> Figure:
    """Each series in kW as a map with a column for each day."""
    wall = series.index.tz_localize(None)
    cell = [((wall.hour * 60 + wall.minute) // round(step_hours * 60)), wall.normalize()]
    figure, axes = style.panels(len(maps), 1, 0.5 + 2.1 * len(maps), sharex=True)
    for panel, (title, power_kw) in zip(axes[:, 0], maps.items(), strict=True):
        table = power_kw.groupby(cell).mean().unstack().reindex(range(round(24 / step_hours)))
        first, last = matplotlib.dates.date2num(table.columns[[0, -1]])
        image = panel.imshow(
            table, aspect="auto", origin="lower", extent=(first, last + 1, 0, 24), interpolation="nearest",
            vmin=min(power_kw.min(), 0), vmax=max(power_kw.max(), 1e-3),
        )  # fmt: skip
        panel.set(title=title, ylabel="Hour of day", yticks=range(0, 25, 6))
        panel.grid(False)
        style.plain_numbers(figure.colorbar(image, ax=panel, label="kW", pad=0.015, aspect=12).ax.yaxis)
        short = last - first < 8
        locator = matplotlib.dates.DayLocator() if short else matplotlib.dates.AutoDateLocator(maxticks=13)
        panel.xaxis.set_major_locator(locator)
        panel.xaxis.set_major_formatter(matplotlib.dates.ConciseDateFormatter(locator, show_offset=False))
    return figure


def battery_curves(curves: pd.DataFrame, as_share: bool) -> Figure:
    """Load met, or energy served, against each battery's capacity. The one chosen is ringed."""
    figure, axes = style.panels()
    groups, chosen = curves.groupby("battery", sort=False), curves["chosen"]
    served = curves["served_kwh"] / curves["demand_kwh"] * 100 if as_share else curves["served_kwh"]
    for place, (name, rows) in enumerate(groups):
        named = {"label": style.label(str(name), 10), "ls": "-" if place < len(style.CASES) else "--"}
        look = named if 1 < len(groups) <= 2 * len(style.CASES) else {"color": style.BATTERY}
        axes[0, 0].plot(rows["capacity_kwh"], served[rows.index], marker=".", **look)
        chosen = rows["chosen"].to_numpy(bool)
        axes[0, 0].plot(
            rows["capacity_kwh"][chosen],
            served[chosen],
            "o",
            mfc="none",
            mec=style.INK,
            ms=11,
            label="chosen",
        )
    axes[0, 0].plot(
        curves["capacity_kwh"][chosen], served[chosen], "o", mfc="none", mec=style.INK, ms=11, label="chosen"
    )
    axes[0, 0].set(xlabel="Battery capacity (kWh)", ylabel="Load met (%)" if as_share else "Served (kWh)")
    style.plain_numbers(axes[0, 0].yaxis)
    style.legend(figure, 10)
    return figure
