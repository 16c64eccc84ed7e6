"""Seeded clouds: PV at coarse steps is split into finer ones, with each interval's energy kept.

The split goes in stages: an hour or half hour into quarter hours, and those into minutes. So the minutes average to
the quarter hours, and runs at different steps see the same sky. In each stage the parts follow a smooth curve through
the means, and noise moves them between shade and full sun. How strong the noise is follows from the coarse series
itself. docs/clouds.md gives the equations.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np
from scipy import ndimage, optimize

from sunshed.data.resource.cloud_stages import STAGES, Stage, stage_for
from sunshed.models.arrays import Bools, Floats
from sunshed.models.kernels import kernel

MINUTES_PER_HOUR = 60
HOURS_PER_DAY = 24
MINUTES_PER_DAY = 1440
MEMORY_DAYS = 21  # long enough to hold a sunny spell at most hours, short enough to follow the season
MIN_DAYS = 14  # a shorter series seldom shows a clear sky at every hour
DAYS_BEFORE = 2 * MEMORY_DAYS + 3  # no earlier data bears on a day's clouds
DAYS_AFTER = 2  # nor any later, except that the first MEMORY_DAYS of a series share one clear sky

_DIP_HOURS = 3  # a dip in the clear sky that is shorter is a cloud, and is filled
_ARCH_FOOT_SHARE = 0.15  # of the peak: below this, at dawn and dusk, a clear day is not concave
_DIM_SHARE = 0.05  # of the limit: changes in less light than this count for less and less
_CALM = 0.005  # added to each measure of roughness before its logarithm: a clear day's own unevenness
_CLEAR_MARGIN = 0.03  # the noise fades out as the sky index comes this near to a steady 1
_AROUND_INTERVALS = 5  # an interval and two on either side
_MAX_SHADE_SHARE = 0.6  # however dark an interval is, its parts may fall to this share of the smooth curve
_MIN_PART_SHARE = 1e-4  # of the interval's mean, so that every part can take up energy
_MAX_LOG_ODDS = 12.0  # beyond this a part is in full sun or full shade
_NOISE_TAPS = 48  # several times the longest memory of any stage
_MAX_DEVIATIONS = 1.5  # of the scatter in strength: no draw brings deep clouds to a clear day
_SCATTER_MEMORY_INTERVALS = 1.0
_SPELL_MEMORY_MINUTES = 120
_SLOW_MEMORY_INTERVALS = 0.5
_FAST_MEMORY_PARTS = 1.0
_SLOW, _FAST, _SCATTER, _SPELL = range(4)  # independent streams of random numbers
_ENERGY_TOLERANCE = 1e-13
_MAX_NEWTON_STEPS = 200

_AREA_M2_PER_KW = 25  # a ground-mounted plant, with the space between its rows
_CLOUD_SPEED_M_PER_S = 5
_MIN_CROSSING_STEPS = 0.15  # a quicker crossing changes ramps by a few percent at most


@dataclass(frozen=True, eq=False)
class Output:
    """A plant's PV on regular steps, with what the clouds need to know of it."""

    mean_kw: Floats  # gaps are bridged
    clear_kw: Floats  # what it would give under a clear sky
    unsettled: Floats  # how changeable the weather of the last weeks was
    is_known: Bools
    first_minute: int  # since 1970, in UTC
    step_minutes: int
    limit_kw: float

    @classmethod
    def of(cls, mean_kw: Floats, first_minute: int, step_minutes: int, limit_kw: float) -> "Output":
        """From means with NaN in the gaps, at a step that divides an hour. The limit is above zero."""
        is_known = ~np.isnan(mean_kw)
        steps = np.arange(len(mean_kw))
        bridged_kw = np.interp(steps, steps[is_known], mean_kw[is_known]) if is_known.any() else np.zeros(len(steps))
        per_hour = MINUTES_PER_HOUR // step_minutes
        hourly_kw = _hourly_kw(np.nan_to_num(mean_kw), per_hour)
        clear_kw = _clear_sky_kw(hourly_kw)
        return cls(
            mean_kw=bridged_kw,
            clear_kw=_curve(clear_kw, per_hour).ravel()[: len(steps)],
            unsettled=_unsettled(hourly_kw / limit_kw, clear_kw / limit_kw).repeat(per_hour)[: len(steps)],
            is_known=is_known,
            first_minute=first_minute,
            step_minutes=step_minutes,
            limit_kw=limit_kw,
        )

    @property
    def power_kw(self) -> Floats:
        """The means, with NaN in the gaps."""
        return np.where(self.is_known, self.mean_kw, np.nan)


def add_clouds(
    output: Output, step_minutes: int, *, seed: int, plant_kw: float, stages: Mapping[int, Stage] = STAGES
) -> Output:
    """Split the output until its step divides `step_minutes`. Plants given the same seed lie under the same clouds."""
    while step_minutes % output.step_minutes:
        stage = stage_for(output.step_minutes, stages)
        splitter = Splitter(output, stage.part_minutes, seed)
        output = replace(
            output,
            mean_kw=splitter.split(stage, plant_kw).ravel(),
            clear_kw=splitter.clear_kw.ravel(),
            unsettled=output.unsettled.repeat(splitter.parts),
            is_known=output.is_known.repeat(splitter.parts),
            step_minutes=stage.part_minutes,
        )
    return output


class Splitter:
    """One stage's work on one series. What does not depend on the stage's numbers is done once, for fitting's sake.

    Its arrays have a row for each interval and a column for each part.
    """

    def __init__(self, output: Output, part_minutes: int, seed: int) -> None:
        self.output = output
        self.part_minutes = part_minutes
        self.parts = output.step_minutes // part_minutes
        self.smooth_kw = _curve(output.mean_kw, self.parts)
        self.clear_kw = _curve(output.clear_kw, self.parts)
        power = output.mean_kw / output.limit_kw
        clear = np.maximum(np.minimum(output.clear_kw / output.limit_kw, 1), power)
        self.sky_index = power / np.maximum(clear, _DIM_SHARE)
        self.features = _features(power, clear, self.sky_index, output.unsettled)
        travel, _ = _travel_and_reversal(power, clear)
        self._cloudiness = np.minimum((1 - self.sky_index + travel) / _CLEAR_MARGIN, 1)
        self._slow = self._noise(_SLOW, seed, _SLOW_MEMORY_INTERVALS * self.parts, passes=2)
        self._fast = self._noise(_FAST, seed, _FAST_MEMORY_PARTS, passes=1)
        self._scatter = self._interval_noise(_SCATTER, seed, _SCATTER_MEMORY_INTERVALS)
        self._spell = self._interval_noise(_SPELL, seed, _SPELL_MEMORY_MINUTES / output.step_minutes)

    def _interval_noise(self, stream: int, seed: int, memory_intervals: float) -> Floats:
        draws = _draws(self.output, self.output.step_minutes, seed, stream)
        return np.clip(_correlated(draws, memory_intervals), -_MAX_DEVIATIONS, _MAX_DEVIATIONS)

    def _noise(self, stream: int, seed: int, memory_parts: float, passes: int) -> Floats:
        draws = _draws(self.output, self.part_minutes, seed, stream)
        noise = _correlated(draws, memory_parts, passes).reshape(-1, self.parts)
        # The coarse series already holds whatever changes more slowly than its intervals.
        return noise - _parabolas(noise.mean(axis=1), self.parts)

    def split(self, stage: Stage, plant_kw: float = 0.0) -> Floats:
        """The parts under clouds, in kW. A plant of no size sees them as a point does."""
        output = self.output
        log_strength = self.features @ np.array(stage.weights) + stage.scatter * self._scatter
        slow = np.maximum(np.exp(log_strength) - stage.calm, 0) * self._cloudiness
        fast = slow * np.exp(stage.flicker + stage.flicker_growth * log_strength + stage.flicker_scatter * self._spell)
        log_odds = np.clip(slow[:, None] * self._slow + fast[:, None] * self._fast, -_MAX_LOG_ODDS, _MAX_LOG_ODDS)
        shade_kw = np.minimum(stage.shade * self.clear_kw, _MAX_SHADE_SHARE * self.smooth_kw)
        sun_kw = (stage.sun + stage.glare * (1 - self.sky_index[:, None])) * np.maximum(self.clear_kw, self.smooth_kw)
        parts_kw = _between(self.smooth_kw, log_odds, shade_kw, sun_kw, output.mean_kw, output.limit_kw)
        crossing_steps = crossing_minutes(plant_kw) / self.part_minutes
        if crossing_steps < _MIN_CROSSING_STEPS:
            return parts_kw
        averaged_kw = _over_area(parts_kw, crossing_steps, output.mean_kw)
        no_shade_kw = np.zeros_like(averaged_kw)
        sun_kw = stage.sun * np.maximum(self.clear_kw, averaged_kw)
        return _between(averaged_kw, np.zeros_like(log_odds), no_shade_kw, sun_kw, output.mean_kw, output.limit_kw)


def crossing_minutes(plant_kw: float) -> float:
    """How long the edge of a cloud takes to cross a square plant."""
    return math.sqrt(plant_kw * _AREA_M2_PER_KW) / _CLOUD_SPEED_M_PER_S / 60


def _over_area(parts_kw: Floats, crossing_steps: float, mean_kw: Floats) -> Floats:
    """The moving mean over the time of a crossing, which need not be a whole number of steps."""
    delays = np.linspace(-crossing_steps / 2, crossing_steps / 2, 101)
    reach = min(math.ceil(crossing_steps / 2), _NOISE_TAPS)
    offsets = np.arange(-reach, reach + 1)
    weights = np.maximum(1 - np.abs(offsets[:, None] - delays), 0).sum(axis=1)
    averaged_kw = ndimage.convolve1d(parts_kw.ravel(), weights / weights.sum(), mode="nearest")
    return _scaled_to(averaged_kw.reshape(parts_kw.shape), mean_kw)


def _hourly_kw(mean_kw: Floats, steps_per_hour: int) -> Floats:
    """Hourly means, filled with zeros to a whole number of days."""
    missing = -len(mean_kw) % (HOURS_PER_DAY * steps_per_hour)
    return np.pad(mean_kw, (0, missing)).reshape(-1, steps_per_hour).mean(axis=1)


def _clear_sky_kw(hourly_kw: Floats) -> Floats:
    """For each hour, the most that this hour of the day gave in the last days. The first days share theirs."""
    by_day_kw = hourly_kw.reshape(-1, HOURS_PER_DAY)
    best_kw = ndimage.maximum_filter1d(by_day_kw, MEMORY_DAYS, axis=0, mode="nearest", origin=MEMORY_DAYS // 2)
    best_kw[:MEMORY_DAYS] = by_day_kw[:MEMORY_DAYS].max(axis=0)
    clear_kw = ndimage.grey_closing(best_kw.ravel(), size=_DIP_HOURS, mode="nearest")
    return _arched(clear_kw) if len(by_day_kw) < MIN_DAYS else clear_kw


def _arched(clear_kw: Floats) -> Floats:
    """Each day raised to the least concave curve above it, for a series too short to show the sun at every hour."""
    arched_kw = clear_kw.copy()
    days, _ = ndimage.label(clear_kw > _ARCH_FOOT_SHARE * clear_kw.max())
    for (hours,) in ndimage.find_objects(days):
        slopes = optimize.isotonic_regression(np.diff(clear_kw[hours]), increasing=False).x
        arched_kw[hours.start + 1 : hours.stop] = clear_kw[hours.start] + np.cumsum(slopes)
    return arched_kw


def _unsettled(hourly: Floats, clear: Floats) -> Floats:
    """For each hour, the mean reversal of the sky index in the last days. Powers are shares of the limit."""
    last_days = np.repeat([1.0, 0.0], [MEMORY_DAYS * HOURS_PER_DAY + 1, MEMORY_DAYS * HOURS_PER_DAY])
    return _daylight_mean(_travel_and_reversal(hourly, clear)[1], clear, last_days)


def _travel_and_reversal(power: Floats, clear: Floats) -> tuple[Floats, Floats]:
    """How far power / clear moves into and out of each interval, and how much of that is back and forth."""
    power = np.pad(power, 1, mode="edge")
    clear = np.pad(clear, 1, mode="edge")
    brighter = np.maximum(np.maximum(clear[1:], clear[:-1]), _DIM_SHARE)
    change = (power[1:] * clear[:-1] - power[:-1] * clear[1:]) / brighter**2  # so it fades at dawn and dusk
    travel = np.abs(change[1:]) + np.abs(change[:-1])
    return travel, travel - np.abs(change[1:] + change[:-1])


def _daylight_mean(values: Floats, clear: Floats, window: Floats) -> Floats:
    """A moving mean in which each interval counts by its clear-sky power. The window's middle is the interval."""
    total = ndimage.correlate1d(values * clear, window, mode="constant")
    return total / np.maximum(ndimage.correlate1d(clear, window, mode="constant"), _DIM_SHARE)


def _parabolas(means: Floats, parts: int, *, is_power: bool = False) -> Floats:
    """A parabola over each interval that has its mean and meets its neighbours', averaged over each part."""
    padded = np.pad(means, 2, mode="edge")
    edges = (7 * (padded[1:-2] + padded[2:-1]) - (padded[:-3] + padded[3:])) / 12  # exact for a cubic
    if is_power:  # beside a dark interval the edge is dark
        edges = np.clip(edges, 0, 3 * np.minimum(padded[1:-2], padded[2:-1]))
    x = np.linspace(0, 1, parts + 1)
    of_start = np.diff(x * (1 - x) ** 2) * parts
    of_end = np.diff(x**2 * (x - 1)) * parts
    return means[:, None] + (edges[:-1] - means)[:, None] * of_start + (edges[1:] - means)[:, None] * of_end


def _curve(mean_kw: Floats, parts: int) -> Floats:
    """A smooth curve through interval means that keeps them and is never negative."""
    return _scaled_to(_parabolas(mean_kw, parts, is_power=True), mean_kw)


def _scaled_to(shape_kw: Floats, mean_kw: Floats) -> Floats:
    shape_kw = np.maximum(shape_kw, _MIN_PART_SHARE * mean_kw[:, None])
    found_kw = shape_kw.mean(axis=1)
    return shape_kw * np.divide(mean_kw, found_kw, out=np.zeros(len(mean_kw)), where=found_kw > 0)[:, None]


def _features(power: Floats, clear: Floats, index: Floats, unsettled: Floats) -> Floats:
    """What the strength of the noise depends on: a column for each field of `Weights`. Powers are over the limit."""
    light = np.maximum(clear, _DIM_SHARE)
    travel, reversal = _travel_and_reversal(power, clear)
    # A kink that the clear sky shares, as at dawn, is no cloud. One that only the clear sky has is an error in that.
    own, of_clear = ndimage.convolve1d([power, clear], np.array([1, -4, 6, -4, 1]) / 6, mode="nearest")
    kink = np.minimum(np.abs(own), np.abs(own - index * of_clear)) / light
    around = np.ones(_AROUND_INTERVALS)
    roughness = [travel, _daylight_mean(reversal, clear, around), _daylight_mean(kink, clear, around), unsettled]
    return np.column_stack([np.ones(len(index)), index, index**2, light, *np.log(np.add(roughness, _CALM))])


def _draws(output: Output, minutes: int, seed: int, stream: int) -> Floats:
    """A standard normal draw for each step of `minutes`, after some to start a filter on. Each day has its own seed."""
    per_day = MINUTES_PER_DAY // minutes
    first = output.first_minute // minutes - (_NOISE_TAPS - 1)
    count = len(output.mean_kw) * output.step_minutes // minutes + _NOISE_TAPS - 1
    days = range(first // per_day, (first + count - 1) // per_day + 1)
    seeds = ([seed, minutes, stream, day % 2**32] for day in days)  # days before 1970 are negative
    draws = np.concatenate([np.random.default_rng(each).standard_normal(per_day) for each in seeds])
    return draws[first % per_day :][:count]


def _correlated(draws: Floats, memory_steps: float, passes: int = 1) -> Floats:
    """Noise of unit variance: the draws through a first-order lag, once for a jagged line or twice for a smooth one."""
    lags = np.arange(_NOISE_TAPS)
    taps = (lags + 1) ** (passes - 1) * np.exp(-lags / memory_steps)
    return np.convolve(draws, taps / np.linalg.norm(taps), mode="valid")


@kernel
def _between(
    smooth_kw: Floats, log_odds: Floats, shade_kw: Floats, sun_kw: Floats, mean_kw: Floats, limit_kw: float
) -> Floats:
    """Move each part along a logistic curve from shade to sun, then all of an interval's alike until its mean is kept.

    The mean is concave in the factor on the odds, so Newton's method climbs to it from zero and never overshoots.
    """
    intervals, parts = smooth_kw.shape
    parts_kw = np.zeros((intervals, parts))
    odds = np.empty(parts)
    span_kw = np.empty(parts)
    for i in range(intervals):
        reachable_kw = 0.0
        for j in range(parts):
            reachable_kw += min(sun_kw[i, j], limit_kw) / parts
        if mean_kw[i] <= _ENERGY_TOLERANCE * limit_kw or reachable_kw <= mean_kw[i]:
            parts_kw[i] = mean_kw[i]  # dark, or at the limit nearly throughout
            continue
        for j in range(parts):
            span_kw[j] = sun_kw[i, j] - shade_kw[i, j]
            odds[j] = (smooth_kw[i, j] - shade_kw[i, j]) / (sun_kw[i, j] - smooth_kw[i, j]) * math.exp(log_odds[i, j])
        factor = 0.0
        for _ in range(_MAX_NEWTON_STEPS):
            missing_kw = mean_kw[i] * parts
            slope_kw = 0.0
            for j in range(parts):
                shaded = 1 / (1 + factor * odds[j])
                parts_kw[i, j] = min(shade_kw[i, j] + span_kw[j] * factor * odds[j] * shaded, limit_kw)
                missing_kw -= parts_kw[i, j]
                if parts_kw[i, j] < limit_kw:
                    slope_kw += span_kw[j] * odds[j] * shaded**2
            if missing_kw <= _ENERGY_TOLERANCE * mean_kw[i] * parts or slope_kw == 0.0:
                break
            factor += missing_kw / slope_kw
    return parts_kw
