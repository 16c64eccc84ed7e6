"""Figures of single days or outages: the loads that ran, the sources, and the stored energy."""

from collections.abc import Mapping
from datetime import date
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patheffects import withStroke

from sunshed.caveats import Kind
from sunshed.errors import InputError
from sunshed.report import style, words
from sunshed.report.sources import SourceLooks, source_looks
from sunshed.results.result import Result

MIN_DRAWN_KW = 1e-9  # a power that never passes this is rounding error, and stays out of the legend
WHOLE_DAY_SHARE = 0.9  # of the longest day's steps: a day with a clock change is whole, and part of a day is not
SWING_PENALTY = 6  # the clear day is chosen for a smooth curve more than for its energy
OVERCAST_QUANTILE = 0.05  # of daily energy; the very darkest day may be a fault in the data
MAX_BOLD_STEPS = 400  # with more, a bold line of PV under clouds would hide the loads


class TankScale(NamedTuple):
    """What the axis of a tank's level needs."""

    capacity: float
    unit: str


def schedules(stretches: Mapping[str, pd.DataFrame], step_hours: float, scenario: Mapping[str, Any]) -> Figure:
    """Stacked loads for each titled stretch of a time series, with any stored energy and the tank's level below."""
    has_tank = all("tank_level" in rows for rows in stretches.values())
    tank = TankScale(scenario["tank"]["capacity"], scenario["tank"]["unit"]) if has_tank else None
    has_storage = any(rows["stored_kwh"].any() for rows in stretches.values())
    stores = has_storage + (tank is not None)
    figure, axes = style.panels(
        rows=1 + stores,
        columns=len(stretches),
        height=3.7 + 1.2 * stores,
        sharey="row",
        sharex="col",
        height_ratios=[2.6] + [1] * stores,
    )
    for column, (title, rows) in zip(axes.T, stretches.items(), strict=True):
        edges = style.clock_axis(column[-1], rows.index, step_hours, ticks=4 if len(stretches) > 1 else 8)
        _stack_uses(column[0], rows, edges)
        _draw_lines(column[0], rows, edges, source_looks(scenario))
        column[0].set_title(title)
        column[-1].set_xlabel("Local time")
        if has_storage:
            column[1].stairs(rows["stored_kwh"], edges, fill=True, color=style.BATTERY, alpha=0.75)
        if tank:
            _draw_tank(column[-1], rows, edges, tank)
    axes[0, 0].set_ylabel("Power (kW)")
    if tank:
        axes[-1, 0].set_ylabel(f"Tank ({style.label(tank.unit, max_length=8)})")
    if has_storage:
        axes[1, 0].set(ylabel="Stored (kWh)", ylim=(0, None))
    for panel in axes[:, 0]:
        style.plain_numbers(panel.yaxis)
    style.legend(figure, columns=7)
    return figure


def one_day(result: Result, day: date, where: str) -> bytes:
    """One local day of a result, as a PNG. `where` names the result in messages."""
    if "timeseries" not in result.tables:
        raise InputError(
            f"{where} holds a `{result.kind}` result, which has no time series. Give the folder of a `run`."
        )
    series = result.timeseries
    summary = result.summary
    rows = series[series.index.date == day]
    if rows.empty:
        first, last = series.index[[0, -1]].date
        raise InputError(f"--day {day} is not in {where}. Choose a day from {first} to {last}.")
    title = f"{summary['title']}, {words.day(rows.index[0])}, under {summary['controller']['label']}"
    if summary["synthetic"]:
        title += " (synthetic data)"
    elif any(caveat["kind"] == Kind.SYNTHETIC for caveat in summary.get("caveats", [])):
        title += " (synthetic clouds)"
    return style.png(lambda: schedules({title: rows}, summary["step_minutes"] / 60, result.scenario))


def _draw_tank(axes: Axes, rows: pd.DataFrame, edges: np.ndarray, tank: TankScale) -> None:
    """The level, with a band over the steps in which demand went short."""
    axes.stairs(rows["tank_level"], edges, fill=True, color=style.TANK, alpha=0.75)
    is_dry = rows["tank_demand"] - rows["tank_delivered"] > words.NEGLIGIBLE
    if is_dry.any():
        axes.stairs(is_dry * tank.capacity, edges, fill=True, color=style.TRIP, alpha=0.25, label="tank dry")
    axes.set_ylim(0, tank.capacity or 1)


def _load_layers(rows: pd.DataFrame) -> dict[str, pd.Series]:
    """Each load's power by its label. They are drawn as one if colours or labels could not tell them apart."""
    columns = [column for column in rows.columns if column.startswith("load_")]
    names = [column.removeprefix("load_").removesuffix("_kw") for column in columns]
    layers = {style.label(name, max_length=14): rows[column] for name, column in zip(names, columns, strict=True)}
    if 0 < len(columns) <= style.MAX_LOAD_COLOURS and len(layers) == len(columns):
        return layers
    return {"served": rows["served_kw"]}


def _stack_uses(axes: Axes, rows: pd.DataFrame, edges: np.ndarray) -> None:
    """The loads, and above them what was charged and curtailed."""
    layers = _load_layers(rows)
    stacked_kw = np.zeros(len(rows))
    for (label, power_kw), colour in zip(layers.items(), style.load_colours(len(layers)), strict=True):
        top_kw = stacked_kw + power_kw.to_numpy()
        axes.stairs(top_kw, edges, baseline=stacked_kw, fill=True, color=colour, label=label)
        axes.stairs(top_kw, edges, baseline=None, color="white", lw=0.3)
        stacked_kw = top_kw
    surplus = {
        "charging": (-rows["battery_kw"].clip(upper=0), style.BATTERY),
        "curtailed": (rows["curtailed_kw"], style.CURTAILED),
    }
    for label, (power_kw, colour) in surplus.items():
        if power_kw.max() > MIN_DRAWN_KW:
            top_kw = stacked_kw + power_kw.to_numpy()
            axes.stairs(top_kw, edges, baseline=stacked_kw, fill=True, color=colour, alpha=0.75, label=label)
            stacked_kw = top_kw


def _draw_lines(axes: Axes, rows: pd.DataFrame, edges: np.ndarray, sources: SourceLooks) -> None:
    """The sources, the demand if it varies, and a mark at each trip. The genset's dark line is edged in white."""
    width = 1.6 if len(rows) <= MAX_BOLD_STEPS else 0.6
    for column, (label, colour) in sources.items():
        if column in rows and rows[column].abs().max() > MIN_DRAWN_KW:
            edging = [withStroke(linewidth=2 * width, foreground="white")] if colour == style.GENSET else []
            axes.stairs(rows[column], edges, baseline=None, color=colour, lw=width, label=label, path_effects=edging)
    is_all_served = "tank_level" in rows and np.allclose(rows["demand_kw"], rows["served_kw"])
    if rows["demand_kw"].nunique() > 2 and not is_all_served:
        axes.stairs(rows["demand_kw"], edges, baseline=None, color=style.GREY, lw=0.9, label="demand")
    trips = np.flatnonzero(rows["trips"])
    if len(trips):
        served_kw = rows["served_kw"].iloc[trips]
        axes.plot(edges[trips], served_kw, "X", color=style.TRIP, mec="white", ms=9, label="trip", clip_on=False)


def telling_days(series: pd.DataFrame) -> dict[str, pd.DataFrame]:
    """A clear, a broken and an overcast day, by title. A run without three whole days of sun gives its first days."""
    dates = series.index.tz_localize(None).normalize()
    daily_pv = series["pv_kw"].groupby(dates)
    energy = daily_pv.sum()
    whole = energy[(energy > 0) & (daily_pv.size() >= WHOLE_DAY_SHARE * daily_pv.size().max())]
    if len(whole) < 3:
        return {f"{day:%d %b %Y}": series[dates == day] for day in energy.index[:3]}
    # How far PV moved beyond one rise to its peak and one fall.
    swings = (series["pv_kw"].diff().abs().groupby(dates).sum() - 2 * daily_pv.max())[whole.index]
    clear = (whole - SWING_PENALTY * swings).idxmax()
    overcast = (whole.drop(clear) - whole.quantile(OVERCAST_QUANTILE)).abs().idxmin()
    broken = swings.drop([clear, overcast]).idxmax()
    named = {"Clear": clear, "Broken": broken, "Overcast": overcast}
    return {f"{name}: {day.day} {day:%b %Y}": series[dates == day] for name, day in named.items()}
