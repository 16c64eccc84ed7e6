"""A quick upper bound: n units offer at most 2^n - 1 levels, so they cannot beat that many free levels."""

import numpy as np

from sunshed.models.kernels import kernel
from sunshed.sizing.units.duration_curve import Curve

_BISECTIONS = 40


def ladder_bound(curve: Curve, levels: int) -> float:
    """The greatest share of PV that any `levels` power levels above zero could serve.

    For any price p >= 0 on a level, served <= max over ladders of (served - p * rungs) + p * levels.
    Bisection finds the price at which that is least.
    """
    if levels >= len(curve.values_kw):
        return curve.share(curve.kw_above[0])
    low, high, bound = 0.0, float(curve.kw_above[0]), float(curve.kw_above[0])
    for _ in range(_BISECTIONS):
        price = (low + high) / 2
        profit, rungs = _best_ladder(curve.values_kw, curve.steps_above, price)
        bound = min(bound, profit + price * levels)
        if rungs == levels:
            break
        low, high = (price, high) if rungs > levels else (low, price)
    return curve.share(bound)


@kernel
def _best_ladder(values_kw: np.ndarray, steps_above: np.ndarray, price: float) -> tuple[float, int]:
    """The most that served - price * rungs can be, and the rungs that takes.

    With the top rung at value j, profit(j) = max over i < j of profit(i) + (v(j) - v(i)) * steps(j) - price.
    Only points (v(i), profit(i)) on the upper convex hull can win, and the winner moves right as j rises.
    """
    size = len(values_kw) + 1
    level, profit, rungs = np.zeros(size), np.zeros(size), np.zeros(size, np.int64)
    head, tail, best, best_rungs = 0, 0, 0.0, 0
    for j in range(len(values_kw)):
        value, steps = values_kw[j], steps_above[j]
        while head < tail and profit[head + 1] - profit[head] >= (level[head + 1] - level[head]) * steps:
            head += 1
        gain, used = profit[head] + (value - level[head]) * steps - price, rungs[head] + 1
        while head < tail and (gain - profit[tail]) * (level[tail] - level[tail - 1]) >= (
            profit[tail] - profit[tail - 1]
        ) * (value - level[tail]):
            tail -= 1
        tail += 1
        level[tail], profit[tail], rungs[tail] = value, gain, used
        if gain > best:
            best, best_rungs = gain, used
    return best, best_rungs
