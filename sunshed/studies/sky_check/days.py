"""Single days of a replay, stepped again by the minute."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from sunshed.controllers.protocol import Controller
from sunshed.controllers.rule import Rule
from sunshed.models.arrays import Floats, Ints
from sunshed.results.metrics import timeseries_of
from sunshed.results.replay import Island, Replay
from sunshed.scenario.case import Case
from sunshed.sim.plant import Plant
from sunshed.sim.under_rule import trace_under_rule
from sunshed.studies.replay import controller_for
from sunshed.studies.sky_check.minutes import state_by_the_minute, step_minutes_of

# Days are sampled by their size. Dips predict most of what minutes change. The rest leaves no day without a chance.
DIP_WEIGHT = 0.85
ENERGY_WEIGHT = 0.1
LENGTH_WEIGHT = 0.05


@dataclass(frozen=True)
class Outcome:
    """Of one day, on all islands."""

    net_served_kwh: float  # less the cost of trips
    trips: int
    left_kwh: float  # what the batteries could still deliver at its end, down to empty


@dataclass(frozen=True)
class DayByTheMinute:
    """Islands whose traces cover only the minutes from `start` up to `stop`."""

    islands: tuple[Island, ...]
    start: int
    stop: int

    @property
    def outcome(self) -> Outcome:
        return _outcome(self.islands, slice(0, self.stop - self.start), self.start)

    @property
    def timeseries(self) -> pd.DataFrame:
        return timeseries_of(self.islands, self.islands[0].site.calendar.times[self.start : self.stop])


def day_edges(case: Case) -> Ints:
    """The first step of each local day, and then the number of steps."""
    calendar = case.inputs.calendar
    return np.append(np.unique(calendar.day_start), len(calendar))


def day_sizes(case: Case, minute_case: Case) -> Floats:
    """For each day, about what share it has in the difference that minutes make."""
    edges = day_edges(case)
    pv_kw = np.sum([site.series.pv_kw for site in minute_case.sites], axis=0).reshape(-1, step_minutes_of(case))
    mean_kw = pv_kw.mean(axis=1)

    def shares(by_step: Floats) -> Floats:
        by_day = np.add.reduceat(np.maximum(by_step, 0.0), edges[:-1])
        return by_day / (by_day.sum() or 1.0)

    dips = shares(mean_kw - pv_kw.min(axis=1))
    return DIP_WEIGHT * dips + ENERGY_WEIGHT * shares(mean_kw) + LENGTH_WEIGHT * shares(np.ones(len(mean_kw)))


def is_compiled(case: Case, own: Controller | None) -> bool:
    """Whether days can be replayed without returning to Python."""
    spec = case.scenario.controller
    return own is None and spec.kind == "rule" and spec.sees_current_step


def replay_day(replayed: Replay, minute_case: Case, own: Controller | None, steps: slice) -> DayByTheMinute:
    """From the replay's state, under a fresh controller that has every earlier minute to learn from."""
    minutes = step_minutes_of(replayed.case)
    start = steps.start * minutes
    stop = steps.stop * minutes
    islands = []
    for island, site in zip(replayed.islands, minute_case.sites, strict=True):
        state = state_by_the_minute(island, steps.start, site.equipment)
        controller = controller_for(minute_case, site, own, fresh=True)
        if is_compiled(minute_case, own) and isinstance(controller, Rule):
            trace = trace_under_rule(site, controller, state, start, stop)
        else:
            trace = Plant(site, state, start, stop).run(controller)
        islands.append(Island(site, controller, trace, start))
    return DayByTheMinute(tuple(islands), start, stop)


def outcome_in_replay(replayed: Replay, steps: slice) -> Outcome:
    return _outcome(replayed.islands, steps, 0)


def _outcome(islands: tuple[Island, ...], rows: slice, first_step: int) -> Outcome:
    """`first_step` is the step of the traces' first row."""
    net_served_kwh = 0.0
    left_kwh = 0.0
    trips = 0
    for island in islands:
        trace = island.trace
        equipment = island.site.equipment
        tripped = trace.tripped[rows]
        trips += int(tripped.sum())
        net_served_kwh += trace.drawn_kw[rows].sum() * equipment.step_hours
        for row in (rows.start + np.flatnonzero(tripped.any(axis=1))).tolist():
            net_served_kwh -= trace.trip_costs_kwh(island.site, row, first_step).sum()
        if equipment.battery:
            left_kwh += trace.stores["stored_kwh"][rows.stop - 1] * equipment.battery.discharge_efficiency
    return Outcome(net_served_kwh=float(net_served_kwh), trips=trips, left_kwh=float(left_kwh))
