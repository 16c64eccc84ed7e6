"""Figures of single days or outages: which loads ran, under what sun, with what in store."""

from collections.abc import Mapping
from datetime import date

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from sunshed.errors import InputError
from sunshed.report import style, words
from sunshed.results.result import Result

MOST_NAMED_LOADS = 10  # beyond this, colours could not be told apart, so loads are drawn as one


def schedules(stretches: Mapping[str, pd.DataFrame], step_hours: float) -> Figure:
    """Stacked loads for each titled stretch of a time series, with stored energy below if there is any."""
    stores = any(rows["stored_kwh"].any() for rows in stretches.values())
    figure, axes = style.panels(
        1 + stores,
        len(stretches),
        3.7 + stores,
        sharey="row",
        sharex="col",
        height_ratios=[3, 1][: 1 + stores],
    )
    for column, (title, rows) in enumerate(stretches.items()):
        edges = style.clock_axis(axes[-1, column], rows.index, step_hours, 4 if len(stretches) > 1 else 8)
        _stack(axes[0, column], rows, edges)
        axes[0, column].set_title(title)
        axes[-1, column].set_xlabel("Local time")
        if stores:
            axes[1, column].stairs(rows["stored_kwh"], edges, fill=True, color=style.BATTERY, alpha=0.75)
    axes[0, 0].set_ylabel("Power (kW)")
    if stores:
        axes[1, 0].set(ylabel="Stored (kWh)", ylim=(0, None))
    for row in axes:
        style.plain_numbers(row[0].yaxis)
    style.legend(figure, 7)
    return figure


def one_day(result: Result, day: date, where: str) -> bytes:
    """One local day of a result, as a PNG. `where` names the result in messages."""
    if "timeseries" not in result.tables:
        raise InputError(
            f"{where} holds a `{result.kind}` result, which has no time series. Give the folder of a `run`."
        )
    series, summary = result.timeseries, result.summary
    rows = series[series.index.date == day]
    if rows.empty:
        first, last = series.index[[0, -1]].date
        raise InputError(f"--day {day} is not in {where}. Choose a day from {first} to {last}.")
    title = f"{summary['title']}, {words.day(rows.index[0])}, under {summary['controller']['label']}"
    title += " (synthetic data)" if summary["synthetic"] else ""
    return style.png(lambda: schedules({title: rows}, summary["step_minutes"] / 60))


def _stack(axes: Axes, rows: pd.DataFrame, edges: np.ndarray) -> None:
    columns = [name for name in rows.columns if name.startswith("load_")]
    layers = {style.label(name[5:-3], 14): rows[name] for name in columns}
    if not 0 < len(layers) <= MOST_NAMED_LOADS or len(layers) < len(columns):
        layers = {"served": rows["served_kw"]}
    floor = np.zeros(len(rows))
    for (name, power_kw), colour in zip(layers.items(), style.load_colours(len(layers)), strict=True):
        axes.stairs(floor + power_kw, edges, baseline=floor, fill=True, color=colour, label=name)
        floor = floor + power_kw.to_numpy()
        axes.stairs(floor, edges, baseline=None, color="white", lw=0.3)
    above = {
        "charging": (-rows["battery_kw"].clip(upper=0), style.BATTERY),
        "curtailed": (rows["curtailed_kw"], style.CURTAILED),
    }
    for name, (power_kw, colour) in above.items():
        if power_kw.max() > 1e-9:
            axes.stairs(floor + power_kw, edges, baseline=floor, fill=True, color=colour, alpha=0.75, label=name)
            floor = floor + power_kw.to_numpy()
    for name, column, colour in (
        ("PV", "pv_kw", style.PV),
        ("grid", "grid_kw", style.GRID),
        ("genset", "genset_kw", style.GENSET),
    ):
        if rows[column].abs().max() > 1e-9:
            axes.stairs(rows[column], edges, baseline=None, color=colour, lw=1.6, label=name)
    if rows["demand_kw"].nunique() > 2:
        axes.stairs(rows["demand_kw"], edges, baseline=None, color=style.GREY, lw=0.9, label="demand")
    if (trips := np.flatnonzero(rows["trips"])).size:
        axes.plot(
            edges[trips],
            rows["served_kw"].iloc[trips],
            "X",
            color=style.TRIP,
            mec="white",
            ms=8,
            label="trip",
        )


def telling_days(series: pd.DataFrame) -> dict[str, pd.DataFrame]:
    """A clear, a broken and an overcast day, as far as the run has different ones."""
    dates = series.index.tz_localize(None).normalize()
    pv = series["pv_kw"].groupby(dates)
    energy, swings = pv.sum(), series["pv_kw"].diff().abs().groupby(dates).sum() - 2 * pv.max()
    whole = energy[(energy > 0) & (pv.size() >= 0.9 * pv.size().max())]
    if len(whole) < 3:
        return {f"{day:%d %b %Y}": series[dates == day] for day in energy.index[:3]}
    clear = (whole - 6 * swings[whole.index]).idxmax()
    overcast = (whole.drop(clear) - whole.quantile(0.05)).abs().idxmin()
    broken = swings[whole.index].drop([clear, overcast]).idxmax()
    named = {"Clear": clear, "Broken": broken, "Overcast": overcast}
    return {f"{name}: {day.day} {day:%b %Y}": series[dates == day] for name, day in named.items()}
