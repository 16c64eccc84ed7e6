"""Intervals for totals over days, by the circular block bootstrap.

Weather comes in spells, so days are drawn in runs. The same draws serve every controller, which pairs them:
what they have in common cancels in a difference.
"""

import math

import numpy as np

from sunshed.models.arrays import Floats
from sunshed.results.compare import BootstrapSummary, Estimate

RESAMPLES = 2000
LEVEL = 0.95
BLOCK_DAYS = 7  # longer than most spells of weather, and it keeps the weekly pattern of demand
MIN_DAYS = 8  # an interval from fewer would mean little
MIN_BLOCKS = 8


def block_days(days: int) -> int:
    """A week, or less if that would leave few blocks."""
    return max(min(BLOCK_DAYS, days // MIN_BLOCKS), 1)


def describe(days: int) -> BootstrapSummary | None:
    """None if there are too few days for intervals."""
    return BootstrapSummary(LEVEL, days, block_days(days)) if days >= MIN_DAYS else None


def day_counts(days: int, seed: int) -> Floats:
    """How often each day is drawn, resamples by days. There are no resamples of too few days."""
    if days < MIN_DAYS:
        return np.empty((0, days))
    block = block_days(days)
    first_days = np.random.default_rng(seed).integers(days, size=(RESAMPLES, math.ceil(days / block), 1))
    blocks = (first_days + np.arange(block)) % days
    drawn = blocks.reshape(RESAMPLES, -1)[:, :days]
    return np.array([np.bincount(row, minlength=days) for row in drawn], dtype=float)


def estimate(counts: Floats, daily: Floats, per: Floats | None = None) -> Estimate:
    """The total of `daily`, over that of `per` if given, with its percentile interval."""
    divisor = 1.0 if per is None else per.sum()
    if divisor <= 0:
        return Estimate(None, None, None)
    value = float(daily.sum() / divisor)
    resampled_divisors = np.ones(len(counts)) if per is None else counts @ per
    if len(counts) == 0 or resampled_divisors.min() <= 0:
        return Estimate(value, None, None)
    low, high = np.quantile(counts @ daily / resampled_divisors, [(1 - LEVEL) / 2, (1 + LEVEL) / 2]).tolist()
    return Estimate(value, low, high)
