"""The figures of a design's report."""

import pandas as pd
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator

from sunshed.report import style
from sunshed.report.words import counted, currency
from sunshed.scenario.schema.sizing import METHOD_NAMES

# The least values that the log axes show.
MIN_GAP_POINTS = 0.01
MIN_SECONDS = 1e-3
# A design that earns less than the chosen one by this share of its cost is left out, or it would set the scale.
FAR_POORER_SHARE = 0.3

_MARKERS = "osD^v"


def methods(frame: pd.DataFrame) -> Figure:
    """Utilisation, the distance below the proven bound, and time, against the number of units."""
    figure, (axes,) = style.panels(columns=3)
    for (method, name), marker, colour in zip(METHOD_NAMES.items(), _MARKERS, style.CASES, strict=False):
        rows = frame[frame["method"] == method]
        if rows.empty:
            continue
        gap_points = (100 * (rows["upper_bound"] - rows["utilization"])).clip(lower=MIN_GAP_POINTS)
        seconds = rows["seconds"].clip(lower=MIN_SECONDS)
        for panel, values in zip(axes, (100 * rows["utilization"], gap_points, seconds), strict=True):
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
    figure, panel = style.one_panel(height=3.0)
    best = designs[designs["best"]]
    panel.plot(best["units"], 100 * best["solar_utilization"], "o-", color=style.SERVED)
    panel.set(xlabel="Units", ylabel="Solar utilisation (%)", xticks=best["units"])
    return figure


def cost_against_utilization(designs: pd.DataFrame) -> Figure:
    """Yearly cost, and value less cost, against utilisation. The design chosen is ringed."""
    figure, (axes,) = style.panels(columns=2, height=3.8, sharex=True)
    chosen = designs[designs["chosen"]]
    far_poorer = chosen["net_a_year"].max() - designs["net_a_year"] > FAR_POORER_SHARE * chosen["cost_a_year"].max()
    designs = designs[designs["best"] | ~far_poorer]
    for panel, column, title in zip(axes, ("cost_a_year", "net_a_year"), ("Cost", "Value less cost"), strict=True):
        for count, rows in designs.groupby("units"):
            panel.plot(100 * rows["solar_utilization"], rows[column], "o-", ms=4, label=counted(count, "unit"))
        chosen_percent = 100 * chosen["solar_utilization"]
        panel.plot(chosen_percent, chosen[column], "o", mfc="none", mec=style.INK, ms=12, label="chosen")
        panel.set(title=f"{title} ({currency()} a year)", xlabel="Solar utilisation (%)")
        style.plain_numbers(panel.yaxis)
    style.legend(figure, columns=8)
    return figure
