"""The figures of a design's report."""

import pandas as pd
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator

from sunshed.report import style
from sunshed.report.words import counted
from sunshed.scenario.schema.sizing import METHOD_NAMES

_MARKERS = "osD^v"


def methods(frame: pd.DataFrame) -> Figure:
    """Utilisation, the distance below the proven bound, and time, against the number of units."""
    figure, (axes,) = style.panels(1, 3)
    for (method, name), marker, colour in zip(METHOD_NAMES.items(), _MARKERS, style.CASES, strict=False):
        rows = frame[frame["method"] == method]
        short = (100 * (rows["upper_bound"] - rows["utilization"])).clip(lower=0.01)
        for panel, values in zip(
            axes, (100 * rows["utilization"], short, rows["seconds"].clip(lower=1e-3)), strict=True
        ):
            if len(rows):
                panel.plot(rows["units"], values, marker=marker, color=colour, label=name, mfc="none", lw=1.2)
    titles = "Utilisation (%)", "Points below the proven bound", "Processor seconds"
    for panel, title in zip(axes, titles, strict=True):
        panel.set(title=title, xlabel="Units", xticks=frame["units"].unique())
    for panel in axes[1:]:
        panel.set_yscale("log")
        style.plain_numbers(panel.yaxis)
        panel.minorticks_off()
    axes[1].yaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
    style.legend(figure)
    return figure


def by_count(designs: pd.DataFrame) -> Figure:
    """Utilisation against the number of units."""
    figure, ((axes,),) = style.panels(height=3.0)
    best = designs[designs["best"]]
    axes.plot(best["units"], 100 * best["solar_utilization"], "o-", color=style.SERVED)
    axes.set(xlabel="Units", ylabel="Solar utilisation (%)", xticks=best["units"])
    return figure


def cost_against_utilization(designs: pd.DataFrame) -> Figure:
    """Yearly cost, and value less cost, against utilisation. The design chosen is ringed."""
    figure, (axes,) = style.panels(1, 2, 3.8, sharex=True)
    chosen = designs[designs["chosen"]]
    far = chosen["net_a_year"].max() - designs["net_a_year"] > 0.3 * chosen["cost_a_year"].max()
    designs = designs[designs["best"] | ~far]  # they would squeeze the designs worth a look into a corner
    for panel, column, title in zip(axes, ("cost_a_year", "net_a_year"), ("Cost", "Value less cost"), strict=True):
        for count, rows in designs.groupby("units"):
            panel.plot(100 * rows["solar_utilization"], rows[column], "o-", ms=4, label=counted(count, "unit"))
        ring = {"mfc": "none", "mec": style.INK, "ms": 12, "label": "chosen"}
        panel.plot(100 * chosen["solar_utilization"], chosen[column], "o", **ring)
        panel.set(title=f"{title} ($ a year)", xlabel="Solar utilisation (%)")
        style.plain_numbers(panel.yaxis)
    style.legend(figure, 8)
    return figure
