"""One look for every figure. Colours are Okabe and Ito's, which colour-blind readers can tell apart."""

import io
import warnings
from collections.abc import Callable
from typing import Any

import matplotlib
import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter

from sunshed.report.words import number

# Each thing has one colour in every report.
SERVED, PV, CURTAILED, BATTERY, GRID, GENSET, TRIP, INK, GREY = (
    "#0072b2", "#e69f00", "#f6dfa8", "#009e73", "#cc79a7", "#7a6a5a", "#d55e00", "#1d2733", "#9aa5b1",
)  # fmt: skip
CASES = (
    "#0072b2",
    "#e69f00",
    "#009e73",
    "#cc79a7",
    "#56b4e9",
    "#d55e00",
    "#1d2733",
    "#9aa5b1",
)  # things compared
_MANY_LOADS = (
    "#114477", "#88ccee", "#882255", "#bbbbee", "#0072b2", "#ddaacc", "#332288", "#6699cc", "#aa4499", "#cce6f4",
)  # fmt: skip
WIDTH_INCHES = 9.4

_STYLE: dict[Any, Any] = {
    "text.parse_math": False,  # a name with dollar signs stays text
    "text.usetex": False,
    "font.size": 10,
    "axes.titlesize": 10.5,
    "axes.titlelocation": "left",
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.edgecolor": GREY,
    "axes.axisbelow": True,
    "axes.grid": True,
    "axes.grid.axis": "y",
    "axes.prop_cycle": f"cycler(color={list(CASES)})",
    "grid.color": "#e6eaee",
    "legend.frameon": False,
    "legend.fontsize": 9.5,
    "image.cmap": "viridis",
}


def png(draw: Callable[[], Figure]) -> bytes:
    """Draw a figure in the house style."""
    with matplotlib.rc_context(_STYLE), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        buffer = io.BytesIO()
        draw().savefig(buffer, format="png", dpi=150, metadata={"Software": None})
    return buffer.getvalue()


def panels(rows: int = 1, columns: int = 1, height: float = 3.4, **options: Any) -> tuple[Figure, Any]:
    """A figure of the report's width, and its axes as a 2-D array."""
    figure = Figure(figsize=(WIDTH_INCHES, height), layout="constrained")
    return figure, figure.subplots(rows, columns, squeeze=False, **options)


def legend(figure: Figure, columns: int = 6) -> None:
    """One legend under the whole figure, for every labelled thing in it."""
    found: dict[str, Any] = {}
    for axes in figure.axes:
        handles, labels = axes.get_legend_handles_labels()
        found |= dict(zip(labels, handles, strict=True))
    if found:
        figure.legend(found.values(), found.keys(), loc="outside lower center", ncols=min(columns, len(found)))


def label(name: str, longest: int = 22) -> str:
    """A user's name as a legend or tick shows it. Matplotlib would drop one that starts with an underscore."""
    name = name if len(name) <= longest else name[: longest - 1] + "…"
    return " " + name if name.startswith("_") else name


def plain_numbers(axis: Any) -> None:
    axis.set_major_formatter(FuncFormatter(lambda value, _: number(value)))


def load_colours(count: int) -> list[Any]:
    """Shades of the served colour, from dark to light; for more than four, cool hues that alternate."""
    if count > 4:
        return list(_MANY_LOADS[:count])
    return list(matplotlib.colormaps["Blues"](np.linspace(0.9, 0.35, count) if count > 1 else [0.75]))


def clock_axis(axes: Axes, times: pd.DatetimeIndex, step_hours: float, ticks: int = 4) -> np.ndarray:
    """Mark elapsed hours by the wall clock. Returns the edges of the steps on that axis."""
    edges = np.arange(len(times) + 1) * step_hours
    every = next((hours for hours in (1, 2, 3, 6, 12, 24) if edges[-1] / hours <= ticks + 0.3), None)
    on_hour = (times.minute < step_hours * 60) & (times.hour % (every or 24) == 0)
    marks = np.flatnonzero(on_hour)[:: 1 if every else int(np.ceil(edges[-1] / 24 / ticks))]
    several_days = edges[-1] > 25
    axes.set_xticks(edges[marks], times[marks].strftime("%H:%M\n%d %b" if several_days else "%H:%M"))
    axes.set_xlim(0, edges[-1])
    return edges


def month_ticks(axes: Axes, months: pd.PeriodIndex) -> np.ndarray:
    """Name a run of months along the x axis. Returns their places."""
    places, every = np.arange(len(months)), int(np.ceil(len(months) / 13))
    several_years = months[0].year != months[-1].year
    axes.set_xticks(places[::every], months[::every].strftime("%b\n%Y" if several_years else "%b"))
    return places
