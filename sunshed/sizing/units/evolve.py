"""A seeded global search over sizes, for any score that is cheap enough to ask for thousands of times."""

from collections.abc import Callable, Sequence

import numpy as np

from sunshed.models.arrays import Floats
from sunshed.sizing.units.space import Space

MEMBERS = 24  # of an island


def evolve(
    score: Callable[[Floats], Floats],
    space: Space,
    peak_kw: float,
    ceiling_kw: float,
    islands: Sequence[int],
    generations: int,
    seed: int,
) -> Floats:
    """Differential evolution on separate islands. Returns the last points, the best first.

    `islands` gives how many go on at each stage of `generations`: several keep an early leader from ending
    the search, and dropping the weakest leaves time to polish the best.
    """
    rng = np.random.default_rng(seed)
    points = space.nearest_kw(_first_guesses(space, peak_kw, islands[0] * MEMBERS, rng), ceiling_kw)
    scores = score(points)
    for count in islands:
        best = np.argsort(-scores.reshape(-1, MEMBERS).max(axis=1), kind="stable")[:count]
        kept = (best[:, None] * MEMBERS + np.arange(MEMBERS)).ravel()
        points, scores = points[kept], scores[kept]
        for _ in range(generations):
            trials = space.nearest_kw(_offspring(points, rng), ceiling_kw)
            trial_scores = score(trials)
            better = trial_scores >= scores
            points[better], scores[better] = trials[better], trial_scores[better]
    return points[np.argsort(-scores, kind="stable")]


def _offspring(points: Floats, rng: np.random.Generator) -> Floats:
    """For each member: one islander plus part of the difference of two others, crossed with the member."""
    size = len(points)
    island = np.arange(size) // MEMBERS * MEMBERS
    base, plus, minus = points[island + rng.integers(MEMBERS, size=(3, size))]
    mutants = np.abs(base + rng.uniform(0.3, 0.9, (size, 1)) * (plus - minus))
    return np.where(rng.random(points.shape) < 0.9, mutants, points)


def _first_guesses(space: Space, peak_kw: float, size: int, rng: np.random.Generator) -> Floats:
    """Ladders of evenly spaced levels, scaled and shaken at random, and some wholly random points."""
    low, high = space.box_kw(peak_kw)
    ladder = rng.uniform(0.5, 1.15, (size, 1)) * peak_kw / np.cumprod(np.array(space.copies) + 1.0)
    ladder *= np.exp(rng.normal(size=ladder.shape) * rng.uniform(0, 0.1, (size, 1)))
    scattered = low + (high - low) * rng.random(ladder.shape) ** 2
    ladder_fits = not space.fixed_kw and not any(choice.catalogue_kw for choice in space.choices)
    return np.where(rng.random((size, 1)) < (0.15 if ladder_fits else 0.6), scattered, ladder)
