"""The fitted numbers of the cloud generator. `python -m benchmarks.fit_clouds` makes them from data of 2016."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple


class Weights(NamedTuple):
    """The logarithm of the noise's strength is the sum of these, each times its feature of the coarse series."""

    constant: float
    sky_index: float  # power over clear-sky power
    sky_index_squared: float
    light: float  # clear-sky power over the limit
    travel: float  # this and the rest are logarithms: how far the index moves into and out of the interval
    reversals: float  # how far it goes back and forth in the intervals around
    kinks: float  # the fourth difference of power in the intervals around
    unsettled: float  # the reversals of its hourly means in the last three weeks


@dataclass(frozen=True)
class Stage:
    """How intervals of one length are split."""

    part_minutes: int
    weights: Weights
    scatter: float  # the standard deviation of the strength's logarithm, between intervals that look alike
    calm: float  # taken off the strength, so that weak noise is none
    flicker: float  # the logarithm of the fast noise's strength over the slow's, where that is 1
    flicker_growth: float  # how this grows with the logarithm of the strength
    flicker_scatter: float  # its standard deviation between spells of some hours
    shade: float  # power under a cloud, over clear-sky power
    sun: float  # power in full sun, over clear-sky power
    glare: float  # what bright clouds add to that, for each unit that the sky index lies below 1


STAGES: Mapping[int, Stage] = {
    60: Stage(
        part_minutes=15,
        weights=Weights(3.62, -0.63, 0.16, -0.22, 0.11, 0.03, 0.40, 0.46),
        scatter=0.48,
        calm=0.13,
        flicker=-1.38,
        flicker_growth=0.50,
        flicker_scatter=0.00,
        shade=0.24,
        sun=1.10,
        glare=0.04,
    ),
    30: Stage(
        part_minutes=15,
        weights=Weights(3.34, -1.24, 0.36, 0.13, 0.19, 0.00, 0.50, 0.40),
        scatter=0.37,
        calm=0.10,
        flicker=-3.78,
        flicker_growth=1.43,
        flicker_scatter=0.07,
        shade=0.24,
        sun=1.18,
        glare=0.36,
    ),
    15: Stage(
        part_minutes=1,
        weights=Weights(2.41, 0.24, 1.11, 1.14, 0.40, 0.04, 0.76, 0.00),
        scatter=0.70,
        calm=0.00,
        flicker=-3.04,
        flicker_growth=0.51,
        flicker_scatter=1.85,
        shade=0.30,
        sun=1.08,
        glare=0.01,
    ),
    5: Stage(
        part_minutes=1,
        weights=Weights(1.96, -0.68, 1.41, 0.78, 0.34, 0.00, 0.73, 0.00),
        scatter=0.78,
        calm=0.00,
        flicker=-2.92,
        flicker_growth=1.39,
        flicker_scatter=0.56,
        shade=0.29,
        sun=1.11,
        glare=0.93,
    ),
}
"""By the length of the interval, in minutes."""


def stage_for(minutes: int, stages: Mapping[int, Stage] = STAGES) -> Stage:
    """The stage that splits such intervals. A length that has none takes the nearest one that gives minutes."""
    if minutes in stages:
        return stages[minutes]
    to_minutes = [length for length, stage in stages.items() if stage.part_minutes == 1]
    return stages[min(to_minutes, key=lambda length: abs(math.log(length / minutes)))]
