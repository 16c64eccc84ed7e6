"""The default sizing method: a seeded global search on the sorted PV series. It ignores timers."""

import itertools
import math
from collections.abc import Sequence

import numpy as np

from sunshed.sizing.units.curve import Curve, duration_curve, served
from sunshed.sizing.units.ladder import ladder_bound
from sunshed.sizing.units.result import UnitSizes
from sunshed.sizing.units.space import Choice, Space

_ISLANDS, _MEMBERS = 6, 24
_LEVELS_BUDGET = 6e7  # levels scored in one search, which keeps many units quick


def search_sizes(pv_kw: np.ndarray, count: int, fixed_kw: Sequence[float] = (), seed: int = 0) -> UnitSizes:
    """Sizes for `count` free units, largest first, beside units of the fixed sizes."""
    return search_space(duration_curve(pv_kw), Space((Choice(),) * count, tuple(fixed_kw)), seed)


def search_space(curve: Curve, space: Space, seed: int = 0) -> UnitSizes:
    """One size for each choice of the space, in its order."""
    exhaustive = _every_point(space)
    points = _evolve(curve, space, np.random.default_rng(seed)) if exhaustive is None else exhaustive
    scores = served(curve, space.units_kw(points))
    utilization = curve.share(scores.max())
    bound = ladder_bound(curve, space.levels - 1) if exhaustive is None else utilization
    best = space.nearest_kw(points[[scores.argmax()]], curve.peak_kw)[0]
    return UnitSizes(tuple(best.tolist()), utilization, max(bound, utilization))


def _every_point(space: Space) -> np.ndarray | None:
    """All the points, when every size comes from a catalogue and there are few enough."""
    listed = [choice.listed_kw for choice in space.choices]
    if not 0 < math.prod(map(len, listed)) * (space.levels + 100) <= _LEVELS_BUDGET / 4:
        return None
    return np.array(list(itertools.product(*listed)), dtype=float)


def _evolve(curve: Curve, space: Space, rng: np.random.Generator) -> np.ndarray:
    """Differential evolution on separate islands, so that one early leader cannot end the search."""
    count, size = len(space.choices), _ISLANDS * _MEMBERS
    points = space.nearest_kw(_first_guesses(curve, space, size, rng), curve.peak_kw)
    scores = served(curve, space.units_kw(points))
    island = np.arange(size) // _MEMBERS * _MEMBERS
    for _ in range(min(50 * count, int(_LEVELS_BUDGET / (size * space.levels)))):
        base, plus, minus = points[island + rng.integers(_MEMBERS, size=(3, size))]
        mutants = base + rng.uniform(0.3, 0.9, (size, 1)) * (plus - minus)
        trials = np.where(rng.random((size, count)) < 0.9, np.abs(mutants), points)
        trials = space.nearest_kw(trials, curve.peak_kw)
        trial_scores = served(curve, space.units_kw(trials))
        better = trial_scores >= scores
        points[better], scores[better] = trials[better], trial_scores[better]
    return points


def _first_guesses(curve: Curve, space: Space, size: int, rng: np.random.Generator) -> np.ndarray:
    """Ladders in which each size is about half the one before, scaled at random, and some random points."""
    low, high = space.box_kw(curve.peak_kw)
    radix = np.array(space.copies) + 1.0
    ladder = rng.uniform(0.5, 1.1, (size, 1)) * curve.peak_kw / np.cumprod(radix)
    ladder *= np.exp(rng.normal(size=ladder.shape) * rng.uniform(0, 0.1, (size, 1)))
    plain = space == Space((Choice(),) * len(radix))
    scattered = low + (high - low) * rng.random(ladder.shape) ** 2
    return np.where(rng.random((size, 1)) < (0.15 if plain else 0.6), scattered, ladder)
