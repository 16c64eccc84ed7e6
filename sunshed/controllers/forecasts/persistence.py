"""Persistence: the sky stays as clear as it is, and demand returns to its usual day.

Times of day are counted back in whole 24-hour periods, so clock changes do not shift the sun.

Yesterday again.
"""

import numpy as np

from sunshed.controllers.forecasts.protocol import Forecast
from sunshed.controllers.protocol import Observation
from sunshed.models.arrays import Floats
from sunshed.models.kernels import kernel

CLEAR_SKY_DAYS = 14  # long enough to hold a clear spell, short enough to follow the season
LOW_SUN = 0.05  # below this share of the clear-sky peak, the ratio to clear sky is noise
MOST_INDEX, MOST_EARLY_INDEX = 1.2, 4.0
USUAL_DAYS = 7
DEMAND_HALF_LIFE_HOURS = 1.0


class Persistence:
    """pv(t) = clear_sky(t) * pv(now) / clear_sky(now), with clear sky learnt from the last two weeks.

    In low sun the ratio is that of the last 24 hours. Until a day has been measured, PV stays as it is.
    """

    label = "persistence forecasts"
    looks_ahead = False

    def forecast(self, now: Observation, steps: int) -> Forecast:
        lead, per_day = int(not now.sees_current_step), now.calendar.steps_per_day
        return Forecast(_persist(now.past.pv_kw, per_day, steps + lead)[lead:], usual_demand(now, steps))


def with_gaps_filled(now: Observation, pv_kw: Floats, demand_kw: Floats) -> Forecast:
    """A forecast in which persistence stands in wherever a value is NaN."""
    if not (np.isnan(pv_kw).any() or np.isnan(demand_kw).any()):
        return Forecast(pv_kw, demand_kw)
    spare = Persistence().forecast(now, len(pv_kw))
    return Forecast(
        np.where(np.isnan(pv_kw), spare.pv_kw, pv_kw), np.where(np.isnan(demand_kw), spare.demand_kw, demand_kw)
    )


def usual_demand(now: Observation, steps: int) -> Floats:
    """Each load's mean at that time of day over the last week, plus today's departure from it, fading."""
    if all(load.kind == "unit" for load in now.loads):
        return np.repeat(now.demand_kw[None, :], steps, axis=0)
    lead, fade = int(not now.sees_current_step), 0.5 ** (now.calendar.step_hours / DEMAND_HALF_LIFE_HOURS)
    return _usual(now.past.demand_kw, now.demand_kw, now.calendar.steps_per_day, steps + lead, fade)[lead:]


@kernel
def clear_sky(past_kw: Floats, per_day: int, steps: int) -> Floats:
    """From the last measured step on: the most seen at that time of day on earlier days; NaN if nothing."""
    last, clear_kw = len(past_kw) - 1, np.full(steps, np.nan)
    for ahead in range(steps):
        if ahead > per_day:
            clear_kw[ahead] = clear_kw[ahead - per_day]
            continue
        for day in range(1, min(CLEAR_SKY_DAYS, (last + ahead) // per_day) + 1):
            seen_kw = past_kw[last + ahead - day * per_day]
            if seen_kw > clear_kw[ahead] or np.isnan(clear_kw[ahead]):
                clear_kw[ahead] = seen_kw
    return clear_kw


@kernel
def _persist(past_kw: Floats, per_day: int, steps: int) -> Floats:
    now_kw = past_kw[-1] if len(past_kw) and not np.isnan(past_kw[-1]) else 0.0
    clear_kw = clear_sky(past_kw, per_day, max(steps, per_day + 1))
    peak_kw, seen, possible = 0.0, 0.0, 0.0
    for ahead in range(1, per_day + 1):
        back = len(past_kw) - 1 + ahead - per_day
        if back >= 0 and not np.isnan(past_kw[back]):
            peak_kw = max(peak_kw, clear_kw[ahead])
            seen, possible = seen + past_kw[back], possible + clear_kw[ahead]
    index = seen / possible if possible > 0.0 else 1.0
    if clear_kw[0] > LOW_SUN * peak_kw:
        # In the first days no clear one may have been seen yet, so a brighter sky is believed.
        index = min(now_kw / clear_kw[0], MOST_INDEX if len(past_kw) > USUAL_DAYS * per_day else MOST_EARLY_INDEX)
    for ahead in range(steps):
        clear_kw[ahead] = now_kw if ahead == 0 or np.isnan(clear_kw[ahead]) else index * clear_kw[ahead]
    return clear_kw[:steps]


@kernel
def _usual(past_kw: Floats, unknown_kw: Floats, per_day: int, steps: int, fade: float) -> Floats:
    last, count = len(past_kw) - 1, past_kw.shape[1]
    usual_kw, days = np.zeros((steps, count)), np.zeros((steps, count))
    for ahead in range(steps):
        newest = last + ahead - per_day * max((ahead + per_day - 1) // per_day, 1)
        for row in range(newest, max(newest - USUAL_DAYS * per_day, -1), -per_day):
            for i in range(count):
                if not np.isnan(past_kw[row, i]):
                    days[ahead, i] += 1.0
                    usual_kw[ahead, i] += (past_kw[row, i] - usual_kw[ahead, i]) / days[ahead, i]
    for i in range(count):
        now_kw = past_kw[last, i] if last >= 0 and not np.isnan(past_kw[last, i]) else unknown_kw[i]
        departure_kw = now_kw - usual_kw[0, i] if days[0, i] else 0.0
        for ahead in range(steps):
            usual_kw[ahead, i] = max(usual_kw[ahead, i] + departure_kw, 0.0) if days[ahead, i] else now_kw
            departure_kw *= fade
    return usual_kw


class Yesterday:
    """Each step repeats the last measurement at that time of day. Where there is none, persistence stands in."""

    label = "yesterday as the forecast"
    looks_ahead = False

    def forecast(self, now: Observation, steps: int) -> Forecast:
        per_day, leads = now.calendar.steps_per_day, np.arange(steps) + (not now.sees_current_step)
        rows = len(now.past) - 1 - (-leads % per_day)
        if not len(now.past):
            return Persistence().forecast(now, steps)
        then = now.past.take(np.maximum(rows, 0))
        pv_kw = np.where(rows >= 0, then.pv_kw, np.nan)
        demand_kw = np.where(rows[:, None] >= 0, then.demand_kw, np.nan)
        return with_gaps_filled(now, pv_kw, demand_kw)
