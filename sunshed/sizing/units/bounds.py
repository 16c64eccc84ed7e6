"""Two upper bounds on the share of PV that units can use when timers are ignored.

The ladder bound is quick: n units offer at most 2^n - 1 levels, so they cannot beat that many free levels.

Branch and bound over boxes of sizes is tighter. Anywhere in a box, a PV value is served at most
min(itself, the largest upper-corner sum among the subsets of units whose lower-corner sum fits).
"""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from sunshed.models.arrays import Floats, Ints
from sunshed.models.kernels import kernel
from sunshed.sizing.units.duration_curve import DurationCurve, UnitSizes, first_fitting, served
from sunshed.sizing.units.space import Space

GAP = 0.001  # a tenth of a point of utilisation
_BISECTIONS = 40  # narrow the price of a level to 1e-12 of its range
_MAX_SUBSETS = 16_000_000  # bounded in one proof: a count, so that every machine agrees
_BATCH = 20_000  # boxes split at a time
_MAX_CHOICES = 3  # with more, millions of boxes do not improve on the ladder bound
_LOW = 0  # the corners of a box; arrays of boxes are indexed [box, corner, choice]
_HIGH = 1


def score_sizes(curve: DurationCurve, sizes_kw: Iterable[float], *notes: str) -> UnitSizes:
    """Free sizes, however they were found, put largest first with their utilisation and the ladder bound."""
    ordered_kw = tuple(sorted((max(float(size_kw), 0.0) for size_kw in sizes_kw), reverse=True))
    utilization = curve.utilization(ordered_kw)
    bound = ladder_bound(curve, 2 ** len(ordered_kw) - 1)
    return UnitSizes(ordered_kw, utilization, max(utilization, bound), notes)


def ladder_bound(curve: DurationCurve, levels: int) -> float:
    """The greatest share of PV that any `levels` power levels above zero could serve.

    For any price p >= 0 on a level, served <= max over ladders of (served - p * levels used) + p * levels.
    Bisection finds the price at which that is least.
    """
    bound = curve.total_kw_steps
    if levels >= len(curve.values_kw):
        return curve.share(bound)
    low_price = 0.0
    high_price = curve.total_kw_steps
    for _ in range(_BISECTIONS):
        price = (low_price + high_price) / 2
        profit, levels_used = _best_ladder(curve.values_kw, curve.steps_above, price)
        bound = min(bound, profit + price * levels)
        if levels_used == levels:
            break
        if levels_used > levels:
            low_price = price
        else:
            high_price = price
    return curve.share(bound)


@kernel
def _best_ladder(values_kw: Floats, steps_above: Floats, price: float) -> tuple[float, int]:
    """The most that served - price * levels can be, and the number of levels that takes.

    With the top level at value j, profit(j) = max over i < j of profit(i) + (v(j) - v(i)) * steps(j) - price.
    Only points (v(i), profit(i)) on the upper convex hull can win, and the winner moves right as j rises.
    The hull is kept in the arrays from `head` to `tail`.
    """
    top_kw = np.zeros(len(values_kw) + 1)
    profit = np.zeros(len(values_kw) + 1)
    levels = np.zeros(len(values_kw) + 1, np.int64)
    head = 0
    tail = 0
    best_profit = 0.0
    best_levels = 0
    for j in range(len(values_kw)):
        value_kw = values_kw[j]
        steps = steps_above[j]
        while head < tail and profit[head + 1] - profit[head] >= (top_kw[head + 1] - top_kw[head]) * steps:
            head += 1
        new_profit = profit[head] + (value_kw - top_kw[head]) * steps - price
        new_levels = levels[head] + 1
        while head < tail:
            # The slopes after and before the last point of the hull, cross-multiplied.
            slope_after = (new_profit - profit[tail]) * (top_kw[tail] - top_kw[tail - 1])
            slope_before = (profit[tail] - profit[tail - 1]) * (value_kw - top_kw[tail])
            if slope_after < slope_before:
                break
            tail -= 1
        tail += 1
        top_kw[tail] = value_kw
        profit[tail] = new_profit
        levels[tail] = new_levels
        if new_profit > best_profit:
            best_profit = new_profit
            best_levels = new_levels
    return best_profit, best_levels


def branch_and_bound(curve: DurationCurve, space: Space, found: UnitSizes, gap: float = GAP) -> UnitSizes:
    """Tighten the bound until it is within `gap` or the work allowed is done, keeping any better sizes met.

    The bound returned is valid either way. Spaces of more than three choices keep the bound they came with.
    """
    boxes_left = _MAX_SUBSETS // 2 ** (sum(space.copies) + len(space.fixed_kw))
    if found.upper_bound - found.utilization <= gap or len(space.choices) > _MAX_CHOICES or boxes_left < _BATCH:
        return found
    boxes = np.array([space.box_kw(curve.peak_kw)])
    bounds = np.array([found.upper_bound])
    closed_bound = found.utilization  # the highest bound of any box that has been dropped
    while len(boxes) and boxes_left > 0:
        order = np.argpartition(-bounds, min(_BATCH, len(bounds)) - 1)
        halves = _tighten(space, _halve(boxes[order[:_BATCH]]))
        boxes_left -= len(halves)
        half_bounds = _served_at_most(curve, space.units_kw(halves[:, _LOW]), space.units_kw(halves[:, _HIGH]))
        half_bounds /= curve.total_kw_steps
        centres_kw = halves[half_bounds > found.utilization + gap].mean(axis=1)
        found = _keep_better(curve, space, found, centres_kw)

        waiting = order[_BATCH:]
        boxes = np.concatenate([boxes[waiting], halves])
        bounds = np.concatenate([bounds[waiting], half_bounds])
        closed = bounds <= found.utilization + gap
        closed_bound = max(closed_bound, bounds[closed].max(initial=0.0))
        boxes = boxes[~closed]
        bounds = bounds[~closed]
    bound = max(closed_bound, found.utilization, bounds.max(initial=0.0))
    return replace(found, upper_bound=float(min(found.upper_bound, bound)))


def _keep_better(curve: DurationCurve, space: Space, found: UnitSizes, centres_kw: Floats) -> UnitSizes:
    """The best allowed sizes near these centres, if they beat those already found."""
    points_kw = space.nearest_kw(centres_kw, curve.peak_kw)
    scores = served(curve, space.units_kw(points_kw))
    utilization = curve.share(scores.max(initial=0.0))
    if utilization <= found.utilization:
        return found
    return replace(found, sizes_kw=tuple(points_kw[scores.argmax()].tolist()), utilization=utilization)


def _halve(boxes: Floats) -> Floats:
    """Cut every box across its widest side."""
    rows = np.arange(len(boxes))
    side = (boxes[:, _HIGH] - boxes[:, _LOW]).argmax(axis=1)
    middle_kw = boxes[rows, :, side].mean(axis=1)
    lower = boxes.copy()
    lower[rows, _HIGH, side] = middle_kw
    upper = boxes.copy()
    upper[rows, _LOW, side] = middle_kw
    return np.concatenate([lower, upper])


def _tighten(space: Space, boxes: Floats) -> Floats:
    """Shrink boxes to catalogue sizes and to largest-first order among like choices; drop the empty ones."""
    low_kw = boxes[:, _LOW]
    high_kw = boxes[:, _HIGH]
    for choice, columns in space.interchangeable.items():
        if choice.catalogue_kw:
            listed_kw = choice.listed_kw
            low_kw[:, columns] = listed_kw[np.searchsorted(listed_kw, low_kw[:, columns])]
            high_kw[:, columns] = listed_kw[np.searchsorted(listed_kw, high_kw[:, columns], side="right") - 1]
        high_kw[:, columns] = np.minimum.accumulate(high_kw[:, columns], axis=1)
        low_kw[:, columns[::-1]] = np.maximum.accumulate(low_kw[:, columns[::-1]], axis=1)
    return boxes[(low_kw <= high_kw).all(axis=1)]


@kernel
def _served_at_most(curve: DurationCurve, low_kw: Floats, high_kw: Floats) -> Floats:
    """For each box, the bound at the top of this module, summed over steps (kW x steps)."""
    values_kw, steps_above, kw_above, bucket_starts = curve
    subsets = 1 << low_kw.shape[1]
    low_sum_kw = np.zeros(subsets)
    high_sum_kw = np.zeros(subsets)
    order = np.arange(subsets)
    result = np.zeros(len(low_kw))
    for box in range(len(low_kw)):
        for unit in range(low_kw.shape[1]):
            for subset in range(1 << unit):
                low_sum_kw[subset + (1 << unit)] = low_sum_kw[subset] + low_kw[box, unit]
                high_sum_kw[subset + (1 << unit)] = high_sum_kw[subset] + high_kw[box, unit]
        _sort_again(order, low_sum_kw)
        start = 0
        cap_kw = 0.0
        for k in range(subsets):
            # PV values from `start` to `end` fit the subsets so far. Those from `capped` on exceed the cap.
            cap_kw = max(cap_kw, high_sum_kw[order[k]])
            end = len(values_kw)
            if k + 1 < subsets:
                end = first_fitting(values_kw, bucket_starts, low_sum_kw[order[k + 1]])
            capped = min(max(first_fitting(values_kw, bucket_starts, cap_kw), start), end)
            result[box] += kw_above[start] - kw_above[capped] + cap_kw * (steps_above[capped] - steps_above[end])
            start = end
    return result


@kernel
def _sort_again(order: Ints, values: Floats) -> None:
    """Sort `order` by rising value. The last box's order is nearly right, so insertion beats `np.argsort`."""
    for k in range(1, len(order)):
        while k > 0 and values[order[k]] < values[order[k - 1]]:
            order[k], order[k - 1] = order[k - 1], order[k]
            k -= 1
