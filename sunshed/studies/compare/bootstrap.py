"""Intervals for totals over days, by the circular block bootstrap.

Weather comes in spells, so days are drawn in runs. The same draws serve every controller, which pairs them:
what they have in common cancels in a difference.
"""

import numpy as np

from sunshed.models.arrays import Floats

RESAMPLES, BLOCK_DAYS, LEVEL = 2000, 7, 0.95
FEWEST_DAYS, FEWEST_BLOCKS = 8, 8


def block_days(days: int) -> int:
    """A week, or less if that would leave few blocks."""
    return max(min(BLOCK_DAYS, days // FEWEST_BLOCKS), 1)


def day_counts(days: int, seed: int) -> Floats:
    """How often each day is drawn, resamples by days. There are no resamples of too few days."""
    if days < FEWEST_DAYS:
        return np.empty((0, days))
    block = block_days(days)
    firsts = np.random.default_rng(seed).integers(days, size=(RESAMPLES, -(-days // block), 1))
    drawn = ((firsts + np.arange(block)) % days).reshape(RESAMPLES, -1)[:, :days]
    return np.array([np.bincount(row, minlength=days) for row in drawn], dtype=float)


def estimate(counts: Floats, daily: Floats, per: Floats | None = None) -> dict[str, float | None]:
    """The total of `daily`, over that of `per` if given, with its percentile interval. None where undefined."""
    whole, wholes = (1.0, np.ones(len(counts))) if per is None else (per.sum(), counts @ per)
    low = high = None
    if whole > 0 and len(counts) and wholes.min() > 0:
        low, high = np.quantile(counts @ daily / wholes, [(1 - LEVEL) / 2, (1 + LEVEL) / 2]).tolist()
    return {"value": float(daily.sum() / whole) if whole > 0 else None, "low": low, "high": high}
