"""The part of a run's report on other years and clouds."""

from typing import TYPE_CHECKING

import pandas as pd

from sunshed.report.page import Section, Table
from sunshed.report.summaries import Exceedance, Spread
from sunshed.report.words import kwh, listed, number, percent

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_JOB_TITLES = {"demand_met": "Tank's demand met", "duty_met": "Duty done"}


def _jobs(spread: Spread) -> dict[str, Exceedance]:
    """The shares of the site's jobs that were done, by their columns in spread.csv."""
    found = {"demand_met": spread.get("demand_met"), "duty_met": spread.get("duty_met")}
    return {column: figures for column, figures in found.items() if figures}


def answer(spread: Spread) -> str:
    if jobs := _jobs(spread):
        shares = [
            f"the {_JOB_TITLES[column].lower()} is {percent(each['p50'])} at P50 and {percent(each['p90'])} at P90"
            for column, each in jobs.items()
        ]
        return f"Over {_skies(spread)}, {listed(shares)}."
    served = spread["served_kwh"]
    trips = spread["trips"]
    return (
        f"Over {_skies(spread)}, it served {kwh(served['p50'])} with {trips['p50']:,.0f} trips at P50, and "
        f"{kwh(served['p90'])} with {trips['p90']:,.0f} trips at P90."
    )


def section(spread: Spread, replays: pd.DataFrame) -> Section:
    served = spread["served_kwh"]
    trips = spread["trips"]
    rows = [
        *(
            [_JOB_TITLES[column], *map(percent, (figures["max"], figures["p50"], figures["p90"], figures["min"]))]
            for column, figures in _jobs(spread).items()
        ),
        ["Served (kWh)", *(number(value) for value in (served["max"], served["p50"], served["p90"], served["min"]))],
        ["Trips", *(f"{value:,.0f}" for value in (trips["min"], trips["p50"], trips["p90"], trips["max"]))],
    ]
    return Section(
        "Under other skies",
        f"The same design was replayed over {_skies(spread)}. Half of the replays did at least as well as P50, and "
        "nine in ten as well as P90. Each point is one replay.",
        table=Table(["", "Best", "P50", "P90", "Worst"], rows),
        figure=lambda: _figure(spread, replays),
    )


def _skies(spread: Spread) -> str:
    years = f"{len(spread['years'])} years"
    clouds = f"{spread['cloud_seeds']} sets of synthetic clouds"
    if len(spread["years"]) == 1:
        return clouds
    return years if spread["cloud_seeds"] == 1 else f"{years}, each under {clouds}"


def _figure(spread: Spread, replays: pd.DataFrame) -> "Figure":
    from sunshed.report import style

    figure, both = style.panels(1, 2, height=2.8)
    across = "year" if len(spread["years"]) > 1 else "cloud_seed"

    def draw(panel: int, column: str, figures: Exceedance, title: str, colour: str) -> None:
        axes = both[0, panel]
        axes.axhline(figures["p50"], color=style.INK, linewidth=1, label="P50")
        axes.axhline(figures["p90"], color=style.INK, linewidth=1, linestyle="--", label="P90")
        axes.plot(replays[across], replays[column], "o", color=colour, alpha=0.7)
        axes.set(xlabel="Year" if across == "year" else "Seed of the clouds", ylabel=title)
        axes.locator_params(axis="x", integer=True)
        axes.ticklabel_format(useOffset=False, style="plain")

    if jobs := _jobs(spread):
        column = next(iter(jobs))
        draw(0, column, jobs[column], _JOB_TITLES[column], style.SERVED)
        both[0, 0].yaxis.set_major_formatter(lambda share, _: percent(share))
    else:
        draw(0, "served_kwh", spread["served_kwh"], "Served (kWh)", style.SERVED)
    draw(1, "trips", spread["trips"], "Trips", style.TRIP)
    style.legend(figure)
    return figure
