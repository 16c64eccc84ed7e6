"""What the explorer shows of a replay, of several side by side, and of a drill."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd
from matplotlib.colors import to_hex

from sunshed.report import style
from sunshed.report.explorer.model import Draw, Jump, Panel, Track, View
from sunshed.report.explorer.worst_day import worst_day
from sunshed.report.sources import source_looks
from sunshed.report.words import NEGLIGIBLE, currency
from sunshed.results.result import Result

_SUPPLY = "Supply (kW)"
_STORED = "Stored energy (kWh)"
_START_SHOWN_FOR = pd.Timedelta(minutes=59)  # an outage says little of one that starts at another time of day
# The name and colour of each column that is drawn beside the sources.
_OTHER_FLOWS = {
    "battery_kw": ("battery", style.BATTERY),
    "curtailed_kw": ("curtailed", style.GREY),
}
_PRICES = {"price_per_kwh": ("import price", style.GRID), "export_price_per_kwh": ("export price", style.GREY)}


class Look(NamedTuple):
    """How one of several things compared is drawn."""

    label: str
    colour: str
    is_dashed: bool


def replay_view(title: str, series: pd.DataFrame, result: Result, has_demand: bool) -> View:
    """Units alone, off the grid, have no demand to meet."""
    served = Track("served", series["served_kw"].to_numpy(), style.INK)
    loads = _load_tracks(series)
    is_stacked = 1 < len(loads) <= style.MAX_LOAD_COLOURS
    totals = [served if is_stacked else replace(served, colour=style.SERVED, draw="area")]
    totals += _tracks(series, {"essential_served_kw": ("essential served", style.BATTERY)})
    unserved = []
    if has_demand and not np.allclose(series["demand_kw"], series["served_kw"]):
        totals += _tracks(series, {"demand_kw": ("demand", style.GREY)})
        unserved = [Track("unserved", (series["demand_kw"] - series["served_kw"]).to_numpy(), style.TRIP, "area")]
    stored = _tracks(series, {"stored_kwh": ("stored", style.BATTERY)})
    supply = _tracks(series, _sources(result))
    grid = [track for track in supply if track.name == "grid"]  # on a grid, what is served is just the demand
    panels = [
        Panel(_SUPPLY, [*supply, *_outage_tracks(series)]),
        Panel("Loads (kW)", [*totals, *(_stacked(loads) if is_stacked else [])]),
        Panel("Unserved (kW)", unserved),
        Panel("One load (kW)", loads if len(loads) > style.MAX_LOAD_COLOURS else [], one_at_a_time=True),
        Panel(_STORED, _drawn_as("area", stored)),
        *_tank_panels(series, result),
        _prices_panel(series),
        Panel("Trips", _drawn_as("trips", _tracks(series, {"trips": ("trips", style.TRIP)}))),
    ]
    return View(
        title=title,
        times=series.index,
        panels=[panel for panel in panels if panel.tracks],
        jumps=[worst_day(series, result, has_demand)],
        mapped=(unserved or grid or totals)[0],
    )


def comparison_view(steps: pd.DataFrame, looks: Mapping[str, Look], result: Result, has_demand: bool) -> View:
    """`steps` has the rows of each name in `looks`. What they share is drawn once. The first picks the worst day."""
    cases = {name: steps[steps["name"] == name].set_index("time") for name in looks}
    first_name, first = next(iter(cases.items()))

    def side_by_side(column: str) -> list[Track]:
        return [
            Track(look.label, cases[name][column].to_numpy(float), look.colour, "dashed" if look.is_dashed else "line")
            for name, look in looks.items()
        ]

    def is_shared(column: str) -> bool:
        return all(np.allclose(case[column], first[column]) for case in cases.values())

    sources = {column: look for column, look in _sources(result).items() if _is_used(steps, column)}
    shared = {column: look for column, look in sources.items() if is_shared(column)}
    has_demand = has_demand and "demand_kw" in steps
    demand = _tracks(first, {"demand_kw": ("demand", style.INK)}) if has_demand and is_shared("demand_kw") else []
    common = [*_tracks(first, shared), *demand, *_outage_tracks(first)]
    served = _drawn_as("lane", side_by_side("served_kw"))
    titles = {"stored_kwh": _STORED, "tank_level": _tank_title(result)}
    titles |= {column: f"{name.capitalize()} (kW)" for column, (name, _) in sources.items() if column not in shared}
    panels = [
        Panel("Supply and demand (kW)" if demand else _SUPPLY, common),
        Panel("Served (kW)", served),
        Panel("Trips", _drawn_as("trips", side_by_side("trips")) if _is_used(steps, "trips") else []),
        *(Panel(title, side_by_side(column)) for column, title in titles.items() if _is_used(steps, column)),
        _prices_panel(first),
    ]
    worst = worst_day(first, result, has_demand)
    return View(
        title="Explore them side by side",
        times=first.index,
        panels=[panel for panel in panels if panel.tracks],
        jumps=[replace(worst, why=f'under "{first_name}", {worst.why}')],
        mapped=served[0],
    )


def survival_view(normal: pd.DataFrame, starts: pd.DataFrame, result: Result, worst: Jump) -> View:
    """The replay with the grid up, under how long an outage from each moment would have been survived."""
    columns = {"hours_survived": ("all demand", style.SERVED), "essential_hours_survived": ("essential", style.BATTERY)}
    by_start = starts.groupby("start")[[column for column in columns if column in starts]].mean()
    by_step = by_start.reindex(normal.index, method="ffill", tolerance=_START_SHOWN_FOR)
    survived = [
        Track(name, by_step[column].to_numpy(float), colour)
        for column, (name, colour) in columns.items()
        if column in by_step
    ]
    view = replay_view("Explore when an outage hurts", normal, result, has_demand=False)
    return replace(
        view,
        panels=[Panel("Hours survived in an outage from this moment", survived), *view.panels],
        jumps=[worst],
        text=(
            "The first panel has a result for each hour in which an outage was tried. If those are far apart, its "
            "waves may follow the time of day of the starts, as the map shows. The other panels show the plant with "
            "the grid up, which is the state that each outage begins from."
        ),
        mapped=survived[-1],
    )


def _is_used(series: pd.DataFrame, column: str) -> bool:
    return column in series and bool(series[column].abs().max() > NEGLIGIBLE)


def _tracks(series: pd.DataFrame, looks: Mapping[str, tuple[str, str]]) -> list[Track]:
    """A line, with its name and colour, for each of these columns that is there and is not always zero."""
    return [
        Track(name, series[column].to_numpy(float), colour)
        for column, (name, colour) in looks.items()
        if _is_used(series, column)
    ]


def _drawn_as(draw: Draw, tracks: Sequence[Track]) -> list[Track]:
    return [replace(track, draw=draw) for track in tracks]


def _sources(result: Result) -> dict[str, tuple[str, str]]:
    return {**source_looks(result.scenario), **_OTHER_FLOWS}


def _load_tracks(series: pd.DataFrame) -> list[Track]:
    names = {column: column[len("load_") : -len("_kw")] for column in series if column.startswith("load_")}
    return [
        Track(name, series[column].to_numpy(float), style.SERVED, "area", is_detail=True)
        for column, name in names.items()
    ]


def _stacked(loads: Sequence[Track]) -> list[Track]:
    colours = style.load_colours(len(loads))
    return [replace(track, colour=to_hex(colour), draw="stack") for track, colour in zip(loads, colours, strict=True)]


def _outage_tracks(series: pd.DataFrame) -> list[Track]:
    """None for a site whose grid is always up, or never."""
    if "grid_up" not in series or series["grid_up"].nunique() < 2:
        return []
    return [Track("grid down", 1.0 - series["grid_up"].to_numpy(float), style.GREY, "shade")]


def _tank_title(result: Result) -> str:
    return f"Tank ({result.scenario.get('tank', {}).get('unit')})"


def _tank_panels(series: pd.DataFrame, result: Result) -> Iterator[Panel]:
    if "tank_level" in series:
        level = Track("level", series["tank_level"].to_numpy(), style.TANK, "area")
        series = series.assign(unmet=series["tank_demand"] - series["tank_delivered"])
        yield Panel(_tank_title(result), [level])
        unmet = _drawn_as("area", _tracks(series, {"unmet": ("not met", style.TRIP)}))
        yield Panel(f"Tank's demand not met ({result.scenario['tank']['unit']} a step)", unmet)


def _prices_panel(series: pd.DataFrame) -> Panel:
    tracks = _tracks(series, _PRICES)
    if len(tracks) == len(_PRICES) and np.array_equal(tracks[0].values, tracks[1].values):
        tracks = [replace(tracks[0], name="both ways")]
    return Panel(f"Prices ({currency()} a kWh)", tracks)
