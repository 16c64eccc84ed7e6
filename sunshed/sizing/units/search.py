"""The default sizing method: a seeded global search on the sorted PV series. It ignores timers."""

from collections.abc import Sequence

import numpy as np

from sunshed.models.arrays import Floats
from sunshed.sizing.units.duration_curve import Curve, duration_curve, served
from sunshed.sizing.units.evolve import MEMBERS, evolve
from sunshed.sizing.units.ladder import ladder_bound
from sunshed.sizing.units.result import UnitSizes
from sunshed.sizing.units.space import Choice, Space, rounded

_ISLANDS = (10, 4, 2, 1, 1, 1)
_GENERATIONS = 70
_LEVELS_BUDGET = 30_000_000  # levels scored in one search, which keeps many units quick


def search_sizes(pv_kw: Floats, count: int, fixed_kw: Sequence[float] = (), seed: int = 0) -> UnitSizes:
    """Sizes for `count` free units, largest first, beside units of the fixed sizes."""
    return search_space(duration_curve(pv_kw), Space((Choice(),) * count, tuple(fixed_kw)), seed)


def search_space(curve: Curve, space: Space, seed: int = 0) -> UnitSizes:
    """One size for each choice of the space, in its order. A short catalogue is tried in full."""

    def score(points_kw: Floats) -> Floats:
        return served(curve, space.units_kw(points_kw))

    points = space.every_point(_LEVELS_BUDGET // (space.levels + 100))
    bound = 0.0
    if points is None:
        generations = min(_GENERATIONS, _LEVELS_BUDGET // (sum(_ISLANDS) * MEMBERS * space.levels))
        points = evolve(score, space, curve.peak_kw, curve.peak_kw, _ISLANDS, generations, seed)
        tidy = [rounded(points[:1], figures) for figures in range(2, 8)]  # first, so that they win a tie
        points = space.nearest_kw(np.vstack([*tidy, points[:1]]), curve.peak_kw)
        bound = ladder_bound(curve, space.levels - 1)
    scores = score(points)
    best = np.argmax(scores >= scores.max() * (1 - 1e-9))
    return UnitSizes(tuple(points[best].tolist()), curve.share(scores[best]), max(bound, curve.share(scores.max())))
