"""PV power sorted once, and the energy that a set of unit sizes takes from it when timers are ignored.

Units of sizes x offer the levels 0 = L(0) < L(1) < ..., their subset sums. Each step is served the
highest level not above its PV, so

    served = sum over k of (L(k) - L(k-1)) * (number of steps with PV >= L(k))
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from sunshed.errors import InputError
from sunshed.models.kernels import kernel

FIT_KW = 1e-9  # a level this far above PV still fits, so that rounding in a sum decides nothing
_BUCKETS = 1 << 14


class Curve(NamedTuple):
    """A duration curve. A named tuple, because the compiled kernels take it whole."""

    values_kw: np.ndarray  # the distinct positive PV values, rising
    steps_above: np.ndarray  # steps with PV >= each value, then a closing 0
    kw_above: np.ndarray  # the sum of PV over those steps, then a closing 0
    first: np.ndarray  # for each of equal buckets of power, the index of its first value

    @property
    def peak_kw(self) -> float:
        return float(self.values_kw[-1]) if len(self.values_kw) else 0.0

    def share(self, served_kw_steps: float) -> float:
        """Served energy as a share of all PV; 0 without PV."""
        return min(1.0, float(served_kw_steps / self.kw_above[0])) if len(self.values_kw) else 0.0

    def sample_kw(self, count: int) -> np.ndarray:
        """The middles of `count` equal parts of the sorted positive PV, rising."""
        ranks = (np.arange(count) + 0.5) / count * self.steps_above[0]
        return self.values_kw[np.searchsorted(self.steps_above[0] - self.steps_above[1:], ranks)]

    def utilization(self, sizes_kw: Sequence[float] | np.ndarray) -> float:
        """The share of PV that units of these sizes use when they may switch at every step."""
        return self.share(served(self, np.array([sizes_kw], dtype=float))[0])


def duration_curve(pv_kw: np.ndarray) -> Curve:
    """Sort a PV series. Negative readings count as zero."""
    pv_kw = np.asarray(pv_kw, dtype=float)
    if not np.isfinite(pv_kw).all():
        raise InputError("The PV series holds missing or infinite values: fill them before sizing.")
    values, counts = np.unique(pv_kw[pv_kw > 0], return_counts=True)
    steps_above, kw_above = (np.append(np.cumsum(a[::-1])[::-1], 0.0) for a in (counts, counts * values))
    buckets = (values / values.max(initial=FIT_KW) * _BUCKETS).astype(np.int64)
    return Curve(values, steps_above, kw_above, np.searchsorted(buckets, np.arange(_BUCKETS + 2)))


@kernel
def first_fitting(values_kw: np.ndarray, first: np.ndarray, level_kw: float) -> int:
    """The index of the lowest PV value that can carry the level."""
    level_kw -= FIT_KW
    if level_kw <= 0:
        return 0
    if len(values_kw) == 0 or level_kw > values_kw[-1]:
        return len(values_kw)
    bucket = int(level_kw / values_kw[-1] * _BUCKETS)
    low, high = first[bucket], first[bucket + 1]
    while low < high:
        middle = (low + high) // 2
        if values_kw[middle] < level_kw:
            low = middle + 1
        else:
            high = middle
    return low


@kernel
def _add_unit(levels: np.ndarray, count: int, size_kw: float, peak_kw: float, merged: np.ndarray) -> int:
    """Merge the first `count` levels with themselves plus one unit, dropping repeats and what never fits."""
    merged[0] = 0.0
    without, within, total = 1, 0, 1
    while within < count:
        level = levels[within] + size_kw
        if without < count and levels[without] < level:
            level = levels[without]
            without += 1
        else:
            within += 1
        if level > peak_kw + FIT_KW:
            break
        if level > merged[total - 1] + FIT_KW:
            merged[total] = level
            total += 1
    return total


@kernel
def served(curve: Curve, designs_kw: np.ndarray) -> np.ndarray:
    """For each row of sizes, the sum over steps of the power served (kW x steps)."""
    values, steps_above, _, first = curve
    result = np.zeros(len(designs_kw))
    if len(values) == 0:
        return result
    levels, spare = np.zeros(2), np.zeros(2)
    for row in range(len(designs_kw)):
        count = 1
        for unit in range(designs_kw.shape[1] - 1, -1, -1):
            if len(spare) < 2 * count:
                spare = np.zeros(2 * count)
            count = _add_unit(levels, count, designs_kw[row, unit], values[-1], spare)
            levels, spare = spare, levels
        for k in range(1, count):
            result[row] += (levels[k] - levels[k - 1]) * steps_above[first_fitting(values, first, levels[k])]
    return result
