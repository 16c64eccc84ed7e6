"""Fitting a stage of the cloud generator to measured PV, by matching statistics of made and measured parts.

Measured PV is averaged to the stage's intervals and split again. Nothing here knows of loads or controllers.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy import ndimage, optimize

from sunshed.data.resource.cloud_stages import Stage, Weights
from sunshed.data.resource.clouds import Output, Splitter
from sunshed.models.arrays import Floats

MAX_SHIFT = 2.0  # of the strength's logarithm, in calibration: a factor of 7 either way

_DAYLIGHT_SHARE = 0.02  # of the limit; dimmer intervals are left out
_RAMP_SIZES = (0.01, 0.03, 0.1, 0.3)  # shares of the limit
_CLASSES = 4  # intervals are compared in this many classes of each feature
_OVERALL_WEIGHT = 3.0  # of a statistic of all intervals, against one of a class
_RARE_SHARE = 0.002  # ramps rarer than this are too few to count
_RIDGE = 0.03  # keeps weights of features that move together from growing against each other
# The least value, first guess and greatest value of each number. A rougher coarse series never gives calmer parts.
_WEIGHT_RANGES = {
    "constant": (-10.0, 3.0, 10.0),
    "sky_index": (-10.0, 0.1, 10.0),
    "sky_index_squared": (-10.0, 0.1, 10.0),
    "light": (-10.0, 0.1, 10.0),
    "travel": (0.0, 0.2, 2.0),
    "reversals": (0.0, 0.05, 2.0),
    "kinks": (0.0, 0.5, 2.0),
    "unsettled": (0.0, 0.2, 2.0),
}
_RANGES = {
    "scatter": (0.0, 0.5, 2.0),
    "calm": (0.0, 0.1, 2.0),
    "flicker": (-5.0, -1.5, 2.0),
    "flicker_growth": (-0.5, 0.2, 1.5),
    "flicker_scatter": (0.0, 0.5, 2.0),
    "shade": (0.01, 0.15, 0.5),
    "sun": (1.01, 1.05, 1.3),
    "glare": (0.0, 0.2, 1.0),
}
_DIP_MINUTES = 45  # how far around a fall in power is looked for: the order of a load's minimum up-time
_SMALL = 0.005  # of the limit: differences in statistics below this count for little


class Sample:
    """A measured record, ready to be compared with what one stage makes of its means."""

    def __init__(self, record: Output, minutes: int, part_minutes: int, seed: int = 0) -> None:
        """The record's step must divide `minutes`, and divide or be a multiple of `part_minutes`."""
        compared_minutes = max(part_minutes, record.step_minutes)
        skipped = (-record.first_minute % minutes) // record.step_minutes
        per_interval = minutes // record.step_minutes
        power_kw = record.power_kw[skipped:]
        power_kw = power_kw[: len(power_kw) // per_interval * per_interval]
        measured_kw = power_kw.reshape(-1, minutes // compared_minutes, compared_minutes // record.step_minutes)
        measured_kw = measured_kw.mean(axis=2)
        first_minute = record.first_minute + skipped * record.step_minutes
        coarse = Output.of(measured_kw.mean(axis=1), first_minute, minutes, record.limit_kw)
        self.splitter = Splitter(coarse, part_minutes, seed)
        self.limit_kw = record.limit_kw
        self.rows = np.flatnonzero(coarse.is_known & (coarse.mean_kw > _DAYLIGHT_SHARE * record.limit_kw))
        self.step_minutes = compared_minutes
        self.measured = np.nan_to_num(measured_kw) / record.limit_kw
        self.smooth = self._compared(self.splitter.smooth_kw)

    @property
    def daylight_hours(self) -> float:
        return len(self.rows) * self.splitter.output.step_minutes / 60

    def made(self, stage: Stage, plant_kw: float = 0.0) -> Floats:
        """As `measured`: intervals by parts, as shares of the limit."""
        return self._compared(self.splitter.split(stage, plant_kw))

    def ramps(self, parts: Floats) -> Floats:
        """The steps from part to part in daylight, less those of the smooth curve."""
        return np.abs(np.diff(parts[self.rows] - self.smooth[self.rows]))

    def _compared(self, parts_kw: Floats) -> Floats:
        return parts_kw.reshape(*self.measured.shape, -1).mean(axis=2) / self.limit_kw


def calibration_shift(samples: Sequence[Sample], stage: Stage, plant_kw: float) -> float:
    """What to add to the stage's constant so that its mean ramp is that of the record."""

    def excess(shift: float) -> float:
        made = [sample.ramps(sample.made(shifted(stage, shift), plant_kw)).mean() for sample in samples]
        return float(np.mean(made) - samples[0].ramps(samples[0].measured).mean())

    if excess(-MAX_SHIFT) >= 0:
        return -MAX_SHIFT
    if excess(MAX_SHIFT) <= 0:
        return MAX_SHIFT
    return float(optimize.brentq(excess, -MAX_SHIFT, MAX_SHIFT, xtol=1e-3))


def shifted(stage: Stage, shift: float) -> Stage:
    """The stage with its noise exp(shift) times as strong."""
    return replace(stage, weights=stage.weights._replace(constant=stage.weights.constant + shift))


def fit_stage(samples: Sequence[Sample]) -> Stage:
    """The numbers that bring the statistics of all samples closest to the measured ones, in ratio."""
    part_minutes = samples[0].splitter.part_minutes
    count = len(Weights._fields)
    classes = [_classes(sample) for sample in samples]
    targets = [_statistics(sample, sample.measured, each) for sample, each in zip(samples, classes, strict=True)]

    def as_stage(numbers: Floats) -> Stage:
        others = dict(zip(_RANGES, numbers[count:].tolist(), strict=True))
        return Stage(part_minutes, Weights(*numbers[:count].tolist()), **others)

    def misfit(numbers: Floats) -> Floats:
        stage = as_stage(numbers)
        made = [_statistics(sample, sample.made(stage), each) for sample, each in zip(samples, classes, strict=True)]
        errors = (np.array(made) - np.array(targets)).ravel() / np.sqrt(len(samples))
        return np.append(errors, _RIDGE * numbers[1:count])

    lowest, first, highest = np.transpose([*_WEIGHT_RANGES.values(), *_RANGES.values()])
    found = optimize.least_squares(misfit, first, bounds=(lowest, highest), ftol=1e-2, x_scale="jac")
    return as_stage(found.x)


def _classes(sample: Sample) -> Floats:
    """A row for each class of each feature, which averages over the intervals in it."""
    features = sample.splitter.features[sample.rows, 1:]
    ranks = np.unique(features.argsort(axis=0, kind="stable").argsort(axis=0), axis=1)  # powers of one rank alike
    members = np.concatenate([ranks.T * _CLASSES // len(ranks) == number for number in range(_CLASSES)])
    return members / members.sum(axis=1, keepdims=True)


def _statistics(sample: Sample, parts: Floats, classes: Floats) -> Floats:
    """The logarithms of the figures that made parts should share with measured ones."""
    rows = sample.rows
    departures = parts[rows] - sample.smooth[rows]
    spread = np.abs(departures).mean(axis=1)
    ramps = sample.ramps(parts)
    series = parts.ravel()
    changes = np.diff(series, prepend=series[0], append=series[-1])
    reversals = (np.abs(changes[1:]) + np.abs(changes[:-1]) - np.abs(changes[1:] + changes[:-1])).reshape(parts.shape)
    reversals = reversals[rows].mean(axis=1)
    # How far power stands above its lows both before and after. On a steady rise or fall that is zero.
    ahead = _DIP_MINUTES // sample.step_minutes
    lowest_ahead = ndimage.minimum_filter1d(series, ahead, origin=-(ahead // 2))
    lowest_behind = ndimage.minimum_filter1d(series, ahead, origin=(ahead - 1) // 2)
    gleams = (series - np.maximum(lowest_ahead, lowest_behind)).reshape(parts.shape)[rows]
    of_intervals = [spread, reversals, -departures.min(axis=1), departures.max(axis=1), gleams.mean(axis=1)]
    by_class = np.log(classes @ np.transpose(of_intervals) + _SMALL).ravel()
    frequencies = [_share_above(ramps, size) for size in _RAMP_SIZES]
    frequencies += [_share_above(gleams, size) for size in _RAMP_SIZES]
    frequencies += [_share_above(reversals, size) for size in _RAMP_SIZES]
    frequencies += [_share_above(gleams.max(axis=1), size) for size in _RAMP_SIZES]
    return np.append(by_class, _OVERALL_WEIGHT * np.log(frequencies))


def _share_above(values: Floats, size: float) -> float:
    """A soft count, so that the fit has a slope to follow."""
    fourth_powers = np.square(np.square(values))
    return float((fourth_powers / (fourth_powers + size**4)).mean()) + _RARE_SHARE
