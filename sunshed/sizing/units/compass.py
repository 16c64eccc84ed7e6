"""A local search over sizes, for scores so costly that only dozens of points can be tried."""

import itertools
from collections.abc import Callable

import numpy as np

from sunshed.models.arrays import Floats
from sunshed.sizing.units.space import Space, rounded

_FIRST_STRIDE, _LAST_STRIDE = 0.16, 0.002  # as shares of a size
_ROUNDS_AT_A_STRIDE = 2
_SPREADS = (0.005, 0.015, 0.05)


def climb(score: Callable[[Floats], float], space: Space, starts: Floats, tries: int, seed: int) -> Floats:
    """From the best start, repeat each move while it helps, with ever shorter strides.

    Tries left over go on random steps, which can cross the small ridges that real data makes.
    """
    scores: dict[tuple[float, ...], float] = {}

    def visit(point: Floats) -> Floats:
        """The best point so far, after trying this one."""
        key = tuple(space.nearest_kw(point[None], np.inf)[0].tolist())
        if key not in scores:
            scores[key] = score(np.array(key))
        return np.array(max(scores, key=scores.__getitem__))

    for start in starts:
        best = visit(start)
    stride = _FIRST_STRIDE
    while stride > _LAST_STRIDE:
        for move in list(range(len(_neighbours(space, best, stride)))) * _ROUNDS_AT_A_STRIDE:
            while len(scores) < tries:
                before, best = best, visit(rounded(_neighbours(space, best, stride)[move], 4))
                if np.array_equal(before, best):
                    break
        stride /= 2
    rng = np.random.default_rng(seed)
    for _ in range(tries - len(scores)):
        spread = rng.choice(_SPREADS) * (best + best.mean()) / 2
        best = visit(rounded(np.abs(rng.normal(best, spread)), 4))
    return best


def _neighbours(space: Space, point: Floats, stride: float) -> list[Floats]:
    """Scale everything, change one size, pass power from one unit to the next, or swap unlike units."""
    axes, choices = np.eye(len(point)), space.choices
    found = [point * (1 + stride), point / (1 + stride)]
    for (i, choice), sign in itertools.product(enumerate(choices), (1, -1)):
        size = point[i] * (1 + stride) ** sign
        if choice.catalogue_kw:
            listed = choice.listed_kw
            size = listed[np.clip(np.searchsorted(listed, point[i]) + sign, 0, len(listed) - 1)]
        found.append(np.where(axes[i], size, point))
    for i, sign in itertools.product(range(len(point) - 1), (1, -1)):
        found.append(point + sign * stride * point[i : i + 2].min() * (axes[i] - axes[i + 1]))
    for i, j in itertools.combinations(range(len(point)), 2):
        if choices[i].kind != choices[j].kind:
            found.append(point + (point[j] - point[i]) * (axes[i] - axes[j]))
    return found
