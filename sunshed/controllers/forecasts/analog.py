"""Scenarios by the analog method: find the past moments most like now, and replay what followed each.

For each analog u, with h in steps, `fade` a little below 1, and the clear-sky index of `clear_sky.py`,

    index(now + h)  = index(u + h) * (1 + fade^h * (index(now) / index(u) - 1))
    demand(now + h) = demand(u + h) + fade^h * (demand(now) - demand(u))

Times of day are counted back in whole 24-hour periods. Only measurements in the observation are read.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from sunshed.controllers.forecasts.clear_sky import FEATURE_COUNT, SkyTable, sky_table
from sunshed.controllers.forecasts.persistence import DEMAND_HALF_LIFE_HOURS, Persistence, usual_demand
from sunshed.controllers.forecasts.protocol import Forecast, demand_is_constant, measurement_lag
from sunshed.controllers.protocol import Observation
from sunshed.models.arrays import Floats, Ints
from sunshed.models.kernels import kernel

SCENARIOS = 96  # behind a median or a quantile, which they resolve to about 1%
MIN_ANALOGS = 12  # fewer give no useful spread
CANDIDATES_PER_ANALOG = 3  # only the nearest third of the candidates are enough like now
MIN_SPACING_HOURS = 0.25  # candidates closer together than this nearly repeat each other

PV_HISTORY_DAYS = 1096  # three years, which bounds the cost of a search
PV_WINDOW_HOURS = 1.5  # to each side of this time of day, so that the sun stands about as high
PV_HALF_LIFE_HOURS = 1.0  # of the difference between now and an analog
WINDOW_WIDENING = 3  # while the history holds too few candidates
SEASON_WEIGHT = 0.06  # in the distance, of the chord between two dates on the year's unit circle
DAYS_PER_YEAR = 365.25
MAX_INDEX_OFFSET = 2.0  # a very dark analog would otherwise scale what followed it without limit

DEMAND_HISTORY_DAYS = 91  # one season
DEMAND_WINDOW_HOURS = 1.0  # to each side of this time of day

COLD_START_DRIFT = 0.3  # the standard deviation of log PV after one hour, before there are analogs
COLD_START_LOG_LIMITS = (-3.0, 0.5)  # 5% to 165% of persistence: cloud takes far more than clearing gives


@dataclass(frozen=True)
class Learnt:
    """The analog forecaster. Its single forecast is the median of the PV scenarios, with the usual demand."""

    seed: int = 0
    label = "learnt forecasts"
    looks_ahead = False

    def forecast(self, now: Observation, steps: int) -> Forecast:
        median_kw = quantile_of(self.pv_scenarios(now, steps, SCENARIOS), 0.5)
        return Forecast(median_kw, usual_demand(now, steps))

    def pv_scenarios(self, now: Observation, steps: int, count: int) -> Floats:
        """The analogs are the moments whose sky was most like the last one measured."""
        step_hours = now.calendar.step_hours
        last = len(now.past) - 1
        sky = sky_table(now.past.pv_kw, step_hours)
        if not sky.describes(last):
            return self._cold_start(now, steps, count)
        analogs = _nearest_skies(sky, last, count)
        if len(analogs) < min(count, MIN_ANALOGS):
            return self._cold_start(now, steps, count)
        lag = measurement_lag(now)
        scenarios_kw = _pv_after(
            analogs=analogs,
            past_kw=now.past.pv_kw,
            index=sky.index,
            clear_kw=sky.clear_kw,
            floor_kw=sky.floor_kw[last],
            steps_per_day=sky.steps_per_day,
            steps=steps + lag,
            fade=0.5 ** (step_hours / PV_HALF_LIFE_HOURS),
        )
        return scenarios_kw[:, lag:]

    def demand_scenarios(self, now: Observation, steps: int, count: int) -> Floats:
        """Each load has its own analogs: the moments at which it drew most nearly what it draws now."""
        if demand_is_constant(now) or not len(now.past):
            return usual_demand(now, steps)[None]
        past_kw = now.past.demand_kw
        now_kw = np.where(np.isnan(past_kw[-1]), now.demand_kw, past_kw[-1])
        candidates = _demand_candidates(now)
        distance_kw = np.abs(past_kw[candidates] - now_kw).T  # loads by candidates
        measured = (~np.isnan(distance_kw)).sum(axis=1)
        alike = np.maximum(measured // CANDIDATES_PER_ANALOG, MIN_ANALOGS)
        nearest = candidates[np.argsort(distance_kw, axis=1, kind="stable")[:, :count]]
        lag = measurement_lag(now)
        scenarios_kw = np.empty((count, steps + lag, len(now.loads)))
        _fill_demand_after(
            scenarios_kw=scenarios_kw,
            analogs=np.ascontiguousarray(nearest),
            analog_counts=np.minimum(np.minimum(measured, count), alike),
            past_kw=past_kw,
            now_kw=now_kw,
            steps_per_day=now.calendar.steps_per_day,
            fade=0.5 ** (now.calendar.step_hours / DEMAND_HALF_LIFE_HOURS),
        )
        return scenarios_kw[:, lag:]

    def _cold_start(self, now: Observation, steps: int, count: int) -> Floats:
        """PV scenarios without analogs: persistence times a seeded random walk of median 1."""
        shocks = np.random.default_rng(self.seed).standard_normal((steps, count)).T
        if now.sees_current_step:
            shocks[:, 0] = 0.0
        drift = COLD_START_DRIFT * np.sqrt(now.calendar.step_hours) * shocks.cumsum(axis=1)
        return Persistence().forecast(now, steps).pv_kw * np.exp(np.clip(drift, *COLD_START_LOG_LIMITS))


def quantile_of(scenarios_kw: Floats, level: float) -> Floats:
    """For each step, the value that this share of the scenarios lie below."""
    rank = min(int(level * len(scenarios_kw)), len(scenarios_kw) - 1)
    return np.sort(scenarios_kw, axis=0)[rank]


class _Window(NamedTuple):
    """Where the candidates of one past day lie, around this time of day."""

    stride: int  # steps between candidates
    each_side: int  # candidates before this time of day, and as many after it


def _window(window_hours: float, step_hours: float) -> _Window:
    stride = max(round(MIN_SPACING_HOURS / step_hours), 1)
    return _Window(stride, max(int(window_hours / (stride * step_hours)), 1))


def _demand_candidates(now: Observation) -> Ints:
    """The rows of the past near this time of day, the latest day first."""
    window = _window(DEMAND_WINDOW_HOURS, now.calendar.step_hours)
    steps_back = np.arange(1, DEMAND_HISTORY_DAYS + 1)[:, None] * now.calendar.steps_per_day
    offsets = window.stride * np.arange(-window.each_side, window.each_side + 1)
    rows = (len(now.past) - 1 - steps_back + offsets).ravel()
    return rows[rows >= 0]


def _nearest_skies(sky: SkyTable, last: int, count: int) -> Ints:
    """Up to `count` rows near this time of day whose features are nearest to those of row `last`, nearest first."""
    stride, each_side = _window(PV_WINDOW_HOURS, sky.step_hours)
    days = min(last // sky.steps_per_day, PV_HISTORY_DAYS)
    if days * (2 * each_side + 1) < 2 * count:  # fewer than two candidates for each analog wanted
        each_side *= WINDOW_WIDENING
    candidates, distances = _sky_distances(
        features=sky.features,
        last=last,
        days=days,
        steps_per_day=sky.steps_per_day,
        stride=stride,
        each_side=each_side,
    )
    wanted = min(count, max(len(candidates) // CANDIDATES_PER_ANALOG, MIN_ANALOGS))
    if wanted < len(candidates):
        # Only the near ones need sorting. Ties at the limit are kept, so that the latest day wins them.
        near = distances <= np.partition(distances, wanted - 1)[wanted - 1]
        candidates = candidates[near]
        distances = distances[near]
    return candidates[distances.argsort(kind="stable")[:wanted]]


@kernel
def _sky_distances(
    features: Floats, last: int, days: int, steps_per_day: int, stride: int, each_side: int
) -> tuple[Ints, Floats]:
    """The rows in each day's window that have features, latest day first, and their squared distances from `last`."""
    candidates = np.empty(days * (2 * each_side + 1), np.int64)
    distances = np.empty(len(candidates))
    features_now = features[last]
    found = 0
    for day in range(1, days + 1):
        season_distance = (2 * SEASON_WEIGHT * np.sin(np.pi * day / DAYS_PER_YEAR)) ** 2
        centre = last - day * steps_per_day
        first = centre - min(each_side, centre // stride) * stride
        for row in range(first, centre + each_side * stride + 1, stride):
            distance = season_distance
            for j in range(FEATURE_COUNT):
                # An unsigned row spares numba's check for a negative index.
                distance += (features[np.uint64(row), j] - features_now[j]) ** 2
            if not np.isnan(distance):
                candidates[found] = row
                distances[found] = distance
                found += 1
    return candidates[:found], distances[:found]


@kernel
def _next_row(row: int, last: int, steps_per_day: int) -> int:
    """The row after this one. Past the last measurement, it is that time of day one day earlier."""
    return row + 1 - (steps_per_day if row >= last else 0)


@kernel
def _pv_after(
    analogs: Ints,
    past_kw: Floats,
    index: Floats,
    clear_kw: Floats,
    floor_kw: float,
    steps_per_day: int,
    steps: int,
    fade: float,
) -> Floats:
    """Analogs by steps: the index that followed each, times today's clear-sky power. In a gap the index holds."""
    last = len(past_kw) - 1
    clear_ahead_kw = np.empty(steps)
    for ahead in range(1, steps):
        clear_ahead_kw[ahead] = clear_kw[last + 1 + (ahead - 1) % steps_per_day]
    scenarios_kw = np.empty((len(analogs), steps))
    for k in range(len(analogs)):
        row = analogs[k]
        index_then = index[row]
        offset = min(index[last] / index_then - 1, MAX_INDEX_OFFSET)
        scenarios_kw[k, 0] = past_kw[last]
        for ahead in range(1, steps):
            row = _next_row(row, last, steps_per_day)
            offset *= fade
            if not np.isnan(index[row]):
                index_then = index[row]
            power_kw = index_then * (1 + offset) * (clear_ahead_kw[ahead] + floor_kw) - floor_kw
            scenarios_kw[k, ahead] = max(power_kw, 0.0) if clear_ahead_kw[ahead] > 0.0 else 0.0
    return scenarios_kw


@kernel
def _fill_demand_after(
    scenarios_kw: Floats,
    analogs: Ints,
    analog_counts: Ints,
    past_kw: Floats,
    now_kw: Floats,
    steps_per_day: int,
    fade: float,
) -> None:
    """Fill the scenarios with the demand that followed each load's analogs. With none, its demand stays as it is.

    `analogs` is loads by rank. Load i uses its first `analog_counts[i]`, and repeats them if there are too few.
    """
    last = len(past_kw) - 1
    count, steps, loads = scenarios_kw.shape
    for i in range(loads):
        has_analogs = analog_counts[i] > 0
        for k in range(count):
            row = last
            then_kw = now_kw[i]
            offset_kw = 0.0
            if has_analogs:
                row = analogs[i, k % analog_counts[i]]
                then_kw = past_kw[row, i]
                offset_kw = now_kw[i] - then_kw
            scenarios_kw[k, 0, i] = now_kw[i]
            for ahead in range(1, steps):
                row = _next_row(row, last, steps_per_day)
                offset_kw *= fade
                if has_analogs and not np.isnan(past_kw[row, i]):
                    then_kw = past_kw[row, i]
                scenarios_kw[k, ahead, i] = max(then_kw + offset_kw, 0.0)
