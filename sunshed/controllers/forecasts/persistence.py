"""The two persistence forecasters: the clear-sky index stays as it is, or yesterday repeats.

Times of day are counted back in whole 24-hour periods, so clock changes do not shift the sun.
"""

import numpy as np

from sunshed.controllers.forecasts.protocol import Forecast, demand_is_constant, measurement_lag
from sunshed.controllers.protocol import Observation
from sunshed.models.arrays import Floats
from sunshed.models.kernels import kernel

CLEAR_SKY_DAYS = 14  # long enough to hold a clear spell, short enough to follow the season
LOW_SUN_SHARE = 0.05  # below this share of the clear-sky peak, the ratio to clear sky is noise
MAX_INDEX = 1.2  # more than this above clear sky is cloud enhancement, which does not last
EARLY_DAYS = 7  # the first days of a history, which may hold no clear one
MAX_EARLY_INDEX = 4.0  # in those days, a much brighter sky than any so far is plausible
USUAL_DEMAND_DAYS = 7  # each day of the week counts once
DEMAND_HALF_LIFE_HOURS = 1.0  # of a load's departure from its usual demand


class Persistence:
    """pv(t) = clear_sky(t) * pv(now) / clear_sky(now), with clear sky estimated from the last two weeks.

    In low sun the ratio is that of the last 24 hours. Until a day has been measured, PV stays as it is.
    Demand returns to its usual day.
    """

    label = "persistence forecasts"
    looks_ahead = False

    def forecast(self, now: Observation, steps: int) -> Forecast:
        lag = measurement_lag(now)
        pv_kw = _persist_index(now.past.pv_kw, now.calendar.steps_per_day, steps + lag)
        return Forecast(pv_kw[lag:], usual_demand(now, steps))


class Yesterday:
    """Each step repeats the last measurement at that time of day. Where there is none, `Persistence` is used."""

    label = "yesterday as the forecast"
    looks_ahead = False

    def forecast(self, now: Observation, steps: int) -> Forecast:
        if not len(now.past):
            return Persistence().forecast(now, steps)
        leads = np.arange(steps) + measurement_lag(now)
        rows = len(now.past) - 1 - (-leads % now.calendar.steps_per_day)
        yesterday = now.past.take(np.maximum(rows, 0))
        pv_kw = np.where(rows >= 0, yesterday.pv_kw, np.nan)
        demand_kw = np.where(rows[:, None] >= 0, yesterday.demand_kw, np.nan)
        return with_gaps_filled(now, pv_kw, demand_kw)


def with_gaps_filled(now: Observation, pv_kw: Floats, demand_kw: Floats) -> Forecast:
    """A forecast of these values, with those of `Persistence` wherever one is NaN."""
    if not (np.isnan(pv_kw).any() or np.isnan(demand_kw).any()):
        return Forecast(pv_kw, demand_kw)
    fallback = Persistence().forecast(now, len(pv_kw))
    return Forecast(
        pv_kw=np.where(np.isnan(pv_kw), fallback.pv_kw, pv_kw),
        demand_kw=np.where(np.isnan(demand_kw), fallback.demand_kw, demand_kw),
    )


def usual_demand(now: Observation, steps: int) -> Floats:
    """Steps by loads: the mean at that time of day over the last week, plus today's departure from it, fading."""
    if demand_is_constant(now):
        return np.repeat(now.demand_kw[None, :], steps, axis=0)
    lag = measurement_lag(now)
    demand_kw = _usual_demand(
        past_kw=now.past.demand_kw,
        fallback_kw=now.demand_kw,
        steps_per_day=now.calendar.steps_per_day,
        steps=steps + lag,
        fade=0.5 ** (now.calendar.step_hours / DEMAND_HALF_LIFE_HOURS),
    )
    return demand_kw[lag:]


def usual_draw(now: Observation, steps: int) -> Floats | None:
    """The demand on the tank, if there is one, forecast as a load's is."""
    if now.past.draw_per_hour is None:
        return None
    lag = measurement_lag(now)
    drawn = _usual_demand(
        past_kw=now.past.draw_per_hour[:, None],
        fallback_kw=np.zeros(1),
        steps_per_day=now.calendar.steps_per_day,
        steps=steps + lag,
        fade=0.5 ** (now.calendar.step_hours / DEMAND_HALF_LIFE_HOURS),
    )
    return drawn[lag:, 0].copy()


@kernel
def _clear_sky_envelope(past_kw: Floats, steps_per_day: int, steps: int) -> Floats:
    """From the last measured step on: the highest PV at that time of day on earlier days, or NaN if there is none."""
    last = len(past_kw) - 1
    clear_kw = np.full(steps, np.nan)
    for ahead in range(steps):
        if ahead > steps_per_day:
            clear_kw[ahead] = clear_kw[ahead - steps_per_day]
            continue
        for day in range(1, min(CLEAR_SKY_DAYS, (last + ahead) // steps_per_day) + 1):
            measured_kw = past_kw[last + ahead - day * steps_per_day]
            if measured_kw > clear_kw[ahead] or np.isnan(clear_kw[ahead]):
                clear_kw[ahead] = measured_kw
    return clear_kw


@kernel
def _clear_sky_index(now_kw: float, past_kw: Floats, clear_kw: Floats, steps_per_day: int) -> float:
    """PV as a share of clear sky: now, or in low sun over the last 24 hours. `clear_kw` reaches a day ahead."""
    peak_kw = 0.0
    measured_sum_kw = 0.0
    clear_sum_kw = 0.0
    for ahead in range(1, steps_per_day + 1):
        day_before = len(past_kw) - 1 + ahead - steps_per_day
        if day_before >= 0 and not np.isnan(past_kw[day_before]):
            peak_kw = max(peak_kw, clear_kw[ahead])
            measured_sum_kw += past_kw[day_before]
            clear_sum_kw += clear_kw[ahead]
    if clear_kw[0] > LOW_SUN_SHARE * peak_kw:
        max_index = MAX_INDEX if len(past_kw) > EARLY_DAYS * steps_per_day else MAX_EARLY_INDEX
        return min(now_kw / clear_kw[0], max_index)
    return measured_sum_kw / clear_sum_kw if clear_sum_kw > 0.0 else 1.0


@kernel
def _persist_index(past_kw: Floats, steps_per_day: int, steps: int) -> Floats:
    """PV from the last measured step on, at a constant clear-sky index."""
    now_kw = past_kw[-1] if len(past_kw) and not np.isnan(past_kw[-1]) else 0.0
    clear_kw = _clear_sky_envelope(past_kw, steps_per_day, max(steps, steps_per_day + 1))
    index = _clear_sky_index(now_kw, past_kw, clear_kw, steps_per_day)
    pv_kw = np.full(steps, now_kw)
    for ahead in range(1, steps):
        if not np.isnan(clear_kw[ahead]):
            pv_kw[ahead] = index * clear_kw[ahead]
    return pv_kw


@kernel
def _usual_demand(past_kw: Floats, fallback_kw: Floats, steps_per_day: int, steps: int, fade: float) -> Floats:
    """Demand from the last measured step on. `fallback_kw` is used for a load whose last measurement is missing."""
    last = len(past_kw) - 1
    loads = past_kw.shape[1]
    usual_kw = np.zeros((steps, loads))
    days = np.zeros((steps, loads))  # how many measurements each mean holds
    for ahead in range(steps):
        days_back = max((ahead + steps_per_day - 1) // steps_per_day, 1)
        newest = last + ahead - days_back * steps_per_day
        for row in range(newest, max(newest - USUAL_DEMAND_DAYS * steps_per_day, -1), -steps_per_day):
            for i in range(loads):
                if not np.isnan(past_kw[row, i]):
                    days[ahead, i] += 1.0
                    usual_kw[ahead, i] += (past_kw[row, i] - usual_kw[ahead, i]) / days[ahead, i]
    for i in range(loads):
        now_kw = past_kw[last, i] if last >= 0 and not np.isnan(past_kw[last, i]) else fallback_kw[i]
        departure_kw = now_kw - usual_kw[0, i] if days[0, i] else 0.0
        for ahead in range(steps):
            usual_kw[ahead, i] = max(usual_kw[ahead, i] + departure_kw, 0.0) if days[ahead, i] else now_kw
            departure_kw *= fade
    return usual_kw
