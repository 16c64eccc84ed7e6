"""Branch and bound over boxes of sizes: proves how far timer-blind sizes can be from the best.

Anywhere in a box, a PV value is served at most min(itself, the largest upper-corner sum among the subsets
of units whose lower-corner sum fits).
"""

from dataclasses import replace

import numpy as np

from sunshed.models.kernels import kernel
from sunshed.sizing.units.duration_curve import Curve, first_fitting, served
from sunshed.sizing.units.result import UnitSizes
from sunshed.sizing.units.space import Space

GAP = 0.001  # a tenth of a point of utilisation
_LEVELS_BUDGET = 16_000_000  # subsets bounded in one proof: a count, so that every machine agrees
_BATCH = 20_000
_MOST_CHOICES = 3  # with more, millions of boxes do not improve on the ladder bound


def prove(curve: Curve, space: Space, found: UnitSizes, gap: float = GAP) -> UnitSizes:
    """Tighten the bound until it is within `gap` or the work allowed is done, keeping any better sizes met.

    The bound returned is valid either way. Spaces of more than three choices keep the bound they came with.
    """
    boxes_left = _LEVELS_BUDGET // 2 ** (sum(space.copies) + len(space.fixed_kw))
    if found.upper_bound - found.utilization <= gap or len(space.choices) > _MOST_CHOICES or boxes_left < _BATCH:
        return found
    boxes = np.array([space.box_kw(curve.peak_kw)])  # box, corner, choice
    bounds, closed = np.array([found.upper_bound]), found.utilization
    while len(boxes) and boxes_left > 0:
        order = np.argpartition(-bounds, min(_BATCH, len(bounds)) - 1)
        chosen, waiting = order[:_BATCH], order[_BATCH:]
        halves = _tighten(space, _halve(boxes[chosen]))
        boxes_left -= len(halves)
        limits = _served_at_most(curve, space.units_kw(halves[:, 0]), space.units_kw(halves[:, 1]))
        limits /= curve.kw_above[0]
        found = _better(curve, space, found, halves[limits > found.utilization + gap].mean(axis=1))
        boxes, bounds = np.concatenate([boxes[waiting], halves]), np.concatenate([bounds[waiting], limits])
        done = bounds <= found.utilization + gap
        closed = max(closed, bounds[done].max(initial=0.0))
        boxes, bounds = boxes[~done], bounds[~done]
    bound = max(closed, found.utilization, bounds.max(initial=0.0))
    return replace(found, upper_bound=float(min(found.upper_bound, bound)))


def _better(curve: Curve, space: Space, found: UnitSizes, centres_kw: np.ndarray) -> UnitSizes:
    points = space.nearest_kw(centres_kw, curve.peak_kw)
    scores = served(curve, space.units_kw(points))
    if curve.share(scores.max(initial=0.0)) <= found.utilization:
        return found
    best = points[scores.argmax()]
    return replace(found, sizes_kw=tuple(best.tolist()), utilization=curve.share(scores.max()))


def _halve(boxes: np.ndarray) -> np.ndarray:
    """Cut every box across its widest side."""
    rows, side = np.arange(len(boxes)), (boxes[:, 1] - boxes[:, 0]).argmax(axis=1)
    lower, upper = boxes.copy(), boxes.copy()
    lower[rows, 1, side] = upper[rows, 0, side] = boxes[rows, :, side].mean(axis=1)
    return np.concatenate([lower, upper])


def _tighten(space: Space, boxes: np.ndarray) -> np.ndarray:
    """Shrink boxes to catalogue sizes and to largest-first order among like choices; drop the empty ones."""
    low, high = boxes[:, 0], boxes[:, 1]
    for choice, columns in space.alike.items():
        if choice.catalogue_kw:
            listed = choice.listed_kw
            low[:, columns] = listed[np.searchsorted(listed, low[:, columns])]
            high[:, columns] = listed[np.searchsorted(listed, high[:, columns], side="right") - 1]
        high[:, columns] = np.minimum.accumulate(high[:, columns], axis=1)
        low[:, columns[::-1]] = np.maximum.accumulate(low[:, columns[::-1]], axis=1)
    return boxes[(low <= high).all(axis=1)]


@kernel
def _served_at_most(curve: Curve, low_kw: np.ndarray, high_kw: np.ndarray) -> np.ndarray:
    """For each box, the module's bound summed over steps (kW x steps)."""
    values, steps_above, kw_above, first = curve
    subsets = 1 << low_kw.shape[1]
    floor, ceiling, order = np.zeros(subsets), np.zeros(subsets), np.arange(subsets)
    result = np.zeros(len(low_kw))
    for box in range(len(low_kw)):
        for unit in range(low_kw.shape[1]):
            for subset in range(1 << unit):
                floor[subset + (1 << unit)] = floor[subset] + low_kw[box, unit]
                ceiling[subset + (1 << unit)] = ceiling[subset] + high_kw[box, unit]
        for k in range(1, subsets):  # an insertion sort: the last box's order is nearly right
            while k > 0 and floor[order[k]] < floor[order[k - 1]]:
                order[k], order[k - 1] = order[k - 1], order[k]
                k -= 1
        start, cap = 0, 0.0
        for k in range(subsets):
            cap = max(cap, ceiling[order[k]])
            end = first_fitting(values, first, floor[order[k + 1]]) if k + 1 < subsets else len(values)
            capped = min(max(first_fitting(values, first, cap), start), end)
            result[box] += kw_above[start] - kw_above[capped] + cap * (steps_above[capped] - steps_above[end])
            start = end
    return result
