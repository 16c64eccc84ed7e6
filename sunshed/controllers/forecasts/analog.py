"""Futures learnt from the site's own past, by analogues: find the moments most like now, and see what followed.

For each such moment u, with h in steps and `fade` a little below 1,

    index(now + h)  = index(u + h) * (1 + fade^h * (index(now) / index(u) - 1))
    demand(now + h) = demand(u + h) + fade^h * (demand(now) - demand(u))

Times of day are counted back in whole 24-hour periods. Only measurements in the observation are read.
"""

from dataclasses import dataclass

import numpy as np

from sunshed.controllers.forecasts.clear_sky import TRAITS, sky_of
from sunshed.controllers.forecasts.persistence import DEMAND_HALF_LIFE_HOURS, Persistence, usual_demand
from sunshed.controllers.forecasts.protocol import Forecast
from sunshed.controllers.protocol import Observation
from sunshed.models.arrays import Floats, Ints
from sunshed.models.kernels import kernel

SCENARIOS = 96
PV_DAYS, PV_WINDOW_HOURS, PV_HALF_LIFE_HOURS = 1096, 1.5, 1.0
SEASON_WEIGHT = 0.06  # of the chord between two dates on the year's unit circle
DEMAND_DAYS, DEMAND_WINDOW_HOURS = 91, 1.0
FEWEST_ANALOGUES = 12
PRIOR_DRIFT = 0.3  # before anything is learnt: the spread of log PV after one hour
_TRAIT_COUNT = len(TRAITS)  # a constant, so that the compiler unrolls the distance


@dataclass(frozen=True)
class Learnt:
    """Its single forecast is the median of the PV futures, with the usual demand."""

    seed: int = 0
    label = "learnt forecasts"
    looks_ahead = False

    def forecast(self, now: Observation, steps: int) -> Forecast:
        return Forecast(quantile_of(self.pv_scenarios(now, steps, SCENARIOS), 0.5), usual_demand(now, steps))

    def pv_scenarios(self, now: Observation, steps: int, count: int) -> Floats:
        hours, lead, last = now.calendar.step_hours, int(not now.sees_current_step), len(now.past) - 1
        sky = sky_of(now.past.pv_kw, hours)
        if last >= 0 and not np.isnan(sky.traits[last, -1]):
            stride, reach = _window(PV_WINDOW_HOURS, hours)
            moments = _like_now(sky.traits, last, sky.per_day, stride, reach, count)
            if len(moments) >= min(count, FEWEST_ANALOGUES):
                fade = 0.5 ** (hours / PV_HALF_LIFE_HOURS)
                columns = sky.index, sky.clear_kw, sky.floor_kw
                return _pv_after(*columns, moments, now.past.pv_kw, sky.per_day, steps + lead, fade)[:, lead:]
        return self._prior(now, steps, count)

    def demand_scenarios(self, now: Observation, steps: int, count: int) -> Floats:
        """Each load takes the moments at which it drew most nearly what it draws now."""
        hours, lead = now.calendar.step_hours, int(not now.sees_current_step)
        if all(load.kind == "unit" for load in now.loads) or not len(now.past):
            return usual_demand(now, steps)[None]
        (stride, reach), fade = _window(DEMAND_WINDOW_HOURS, hours), 0.5 ** (hours / DEMAND_HALF_LIFE_HOURS)
        days = np.arange(1, DEMAND_DAYS + 1)[:, None] * now.calendar.steps_per_day
        moments = (len(now.past) - 1 - days + stride * np.arange(-reach, reach + 1)).ravel()
        moments, past_kw = moments[moments >= 0], now.past.demand_kw
        now_kw = np.where(np.isnan(past_kw[-1]), now.demand_kw, past_kw[-1])
        apart_kw = np.abs(past_kw[moments] - now_kw).T
        found = (~np.isnan(apart_kw)).sum(axis=1)
        taken = np.minimum(np.minimum(found, count), np.maximum(found // 3, FEWEST_ANALOGUES))
        nearest = moments[np.argsort(apart_kw, axis=1, kind="stable")[:, :count]]
        futures_kw = np.empty((count, steps + lead, len(now.loads)))
        _demand_after(
            past_kw, now_kw, np.ascontiguousarray(nearest), taken, now.calendar.steps_per_day, fade, futures_kw
        )
        return futures_kw[:, lead:]

    def _prior(self, now: Observation, steps: int, count: int) -> Floats:
        """A cold start: persistence times a seeded random walk of median 1."""
        shocks = np.random.default_rng(self.seed).standard_normal((steps, count)).T
        shocks[:, 0] *= not now.sees_current_step
        drift = PRIOR_DRIFT * np.sqrt(now.calendar.step_hours) * shocks.cumsum(axis=1)
        return Persistence().forecast(now, steps).pv_kw * np.exp(np.clip(drift, -3.0, 0.5))


def quantile_of(futures_kw: Floats, level: float) -> Floats:
    """For each step, the value that this share of the futures lie below."""
    return np.sort(futures_kw, axis=0)[min(int(level * len(futures_kw)), len(futures_kw) - 1)]


def _window(window_hours: float, step_hours: float) -> tuple[int, int]:
    """The steps between candidate moments, a quarter of an hour or more, and how many lie to each side."""
    stride = max(round(0.25 / step_hours), 1)
    return stride, max(int(window_hours / (stride * step_hours)), 1)


@kernel
def _like_now(traits: Floats, last: int, per_day: int, stride: int, reach: int, count: int) -> Ints:
    """The moments near this time of day whose traits are nearest to now's, the nearest first.

    With few days to draw on, the window is widened and only the nearest third is taken.
    """
    days = min(last // per_day, PV_DAYS)
    reach *= 3 if days * (2 * reach + 1) < 2 * count else 1
    moments, distance = np.empty(count + 1, np.int64), np.full(count + 1, np.inf)
    now, found = traits[last], 0
    for day in range(1, days + 1):
        season = (2 * SEASON_WEIGHT * np.sin(np.pi * day / 365.25)) ** 2
        centre = last - day * per_day
        for u in range(centre - min(reach, centre // stride) * stride, centre + reach * stride + 1, stride):
            far = season
            for j in range(_TRAIT_COUNT):
                far += (traits[np.uint64(u), j] - now[j]) ** 2
            found += not np.isnan(far)
            if far < distance[count - 1]:
                place = count - 1
                while place and distance[place - 1] > far:
                    moments[place], distance[place] = moments[place - 1], distance[place - 1]
                    place -= 1
                moments[place], distance[place] = u, far
    return moments[: min(count, found, max(found // 3, FEWEST_ANALOGUES))]


@kernel
def _pv_after(
    index: Floats, clear_kw: Floats, floor_kw: Floats, moments: Ints, past_kw: Floats,
    per_day: int, steps: int, fade: float,
) -> Floats:  # fmt: skip
    """What followed each moment, under today's sun. Through a gap the index holds."""
    last, futures_kw = len(past_kw) - 1, np.empty((len(moments), steps))
    floor, suns_kw = floor_kw[last], np.empty(steps)
    for ahead in range(1, steps):
        suns_kw[ahead] = clear_kw[last + 1 + (ahead - 1) % per_day]
    for k, u in enumerate(moments):
        then, offset, row = index[u], min(index[last] / index[u] - 1, 2.0), u
        futures_kw[k, 0] = past_kw[last]
        for ahead in range(1, steps):
            row, offset = row + 1 - (per_day if row >= last else 0), offset * fade
            then = then if np.isnan(index[row]) else index[row]
            power_kw = then * (1 + offset) * (suns_kw[ahead] + floor) - floor
            futures_kw[k, ahead] = max(power_kw, 0.0) if suns_kw[ahead] > 0.0 else 0.0
    return futures_kw


@kernel
def _demand_after(
    past_kw: Floats, now_kw: Floats, nearest: Ints, taken: Ints, per_day: int, fade: float, futures_kw: Floats
) -> None:
    """Fill the futures from each load's own nearest moments. With none, its demand stays as it is."""
    last, (count, steps, loads) = len(past_kw) - 1, futures_kw.shape
    for i in range(loads):
        for k in range(count):
            row, then_kw, offset_kw = last, now_kw[i], 0.0
            if taken[i]:
                row = nearest[i, k % taken[i]]
                then_kw, offset_kw = past_kw[row, i], now_kw[i] - past_kw[row, i]
            futures_kw[k, 0, i] = now_kw[i]
            for ahead in range(1, steps):
                row, offset_kw = row + 1 - (per_day if row >= last else 0), offset_kw * fade
                then_kw = past_kw[row, i] if taken[i] and not np.isnan(past_kw[row, i]) else then_kw
                futures_kw[k, ahead, i] = max(then_kw + offset_kw, 0.0)
