"""PV power sorted once, and the energy that a set of unit sizes takes from it when timers are ignored.

Units of sizes x offer the levels 0 = L(0) < L(1) < ..., their subset sums. Each step is served the
highest level not above its PV, so

    served = sum over k of (L(k) - L(k-1)) * (number of steps with PV >= L(k))
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from sunshed.errors import InputError
from sunshed.models.arrays import Floats, Ints
from sunshed.models.kernels import kernel

FIT_KW = 1e-9  # a level this far above PV still fits, so that rounding in a sum decides nothing
_BUCKETS = 1 << 14  # enough that a bucket holds only a few of a year's values


class DurationCurve(NamedTuple):
    """A sorted PV series. It is a named tuple because the compiled kernels take it whole."""

    values_kw: Floats  # the distinct positive PV values, rising
    steps_above: Floats  # steps with PV >= each value, then a closing 0
    kw_above: Floats  # the sum of PV over those steps, then a closing 0
    bucket_starts: Ints  # for each of equal buckets of power, the index of its first value

    @property
    def peak_kw(self) -> float:
        return float(self.values_kw[-1]) if len(self.values_kw) else 0.0

    @property
    def total_kw_steps(self) -> float:
        """The sum of PV over all steps."""
        return float(self.kw_above[0])

    @property
    def daylight_steps(self) -> int:
        """The number of steps with any PV."""
        return int(self.steps_above[0])

    def share(self, served_kw_steps: float) -> float:
        """Served energy as a share of all PV; 0 without PV."""
        return min(1.0, float(served_kw_steps / self.total_kw_steps)) if len(self.values_kw) else 0.0

    def sample_kw(self, count: int) -> Floats:
        """The middles of `count` equal parts of the sorted positive PV, rising."""
        ranks = (np.arange(count) + 0.5) / count * self.daylight_steps
        return self.values_kw[np.searchsorted(self.daylight_steps - self.steps_above[1:], ranks)]

    def utilization(self, sizes_kw: Sequence[float] | Floats) -> float:
        """The share of PV that units of these sizes use when they may switch at every step."""
        return self.share(served(self, np.array([sizes_kw], dtype=float))[0])


@dataclass(frozen=True)
class UnitSizes:
    """Sizes, the share of all the PV that they use, and a share that no allowed sizes can beat.

    Both shares are timer-blind: for units that may switch at every step, with no ramp and no battery.
    """

    sizes_kw: tuple[float, ...]
    utilization: float
    upper_bound: float
    notes: tuple[str, ...] = ()
    stopped_at_limit: bool = False  # a solver reached its node or time limit before it had a proof


def duration_curve(pv_kw: Floats) -> DurationCurve:
    """Sort a PV series. Negative readings count as zero."""
    pv_kw = np.asarray(pv_kw, dtype=float)
    if not np.isfinite(pv_kw).all():
        raise InputError("The PV series holds missing or infinite values: fill them before sizing.")
    values_kw, counts = np.unique(pv_kw[pv_kw > 0], return_counts=True)
    buckets = (values_kw / values_kw.max(initial=FIT_KW) * _BUCKETS).astype(np.int64)
    return DurationCurve(
        values_kw=values_kw,
        steps_above=_sums_to_end(counts),
        kw_above=_sums_to_end(counts * values_kw),
        bucket_starts=np.searchsorted(buckets, np.arange(_BUCKETS + 2)),
    )


def _sums_to_end(values: np.ndarray) -> Floats:
    """The sum from each value to the last, then a closing 0."""
    return np.append(np.cumsum(values[::-1])[::-1], 0.0)


@kernel
def first_fitting(values_kw: Floats, bucket_starts: Ints, level_kw: float) -> int:
    """The index of the lowest PV value that can carry the level.

    It bisects within one bucket. Searches spend most of their time here, and `np.searchsorted` is slower.
    """
    level_kw -= FIT_KW
    if level_kw <= 0:
        return 0
    if len(values_kw) == 0 or level_kw > values_kw[-1]:
        return len(values_kw)
    bucket = int(level_kw / values_kw[-1] * _BUCKETS)
    low = bucket_starts[bucket]
    high = bucket_starts[bucket + 1]
    while low < high:
        middle = (low + high) // 2
        if values_kw[middle] < level_kw:
            low = middle + 1
        else:
            high = middle
    return low


@kernel
def _add_unit(levels_kw: Floats, count: int, size_kw: float, peak_kw: float, merged_kw: Floats) -> int:
    """Merge the first `count` levels with themselves plus one unit, and return how many levels that makes.

    Repeats and levels above the peak are dropped.
    """
    merged_kw[0] = 0.0
    merged_count = 1
    next_without = 1  # the next level to take as it is
    next_with = 0  # the next level to take with the unit added
    while next_with < count:
        level_kw = levels_kw[next_with] + size_kw
        if next_without < count and levels_kw[next_without] < level_kw:
            level_kw = levels_kw[next_without]
            next_without += 1
        else:
            next_with += 1
        if level_kw > peak_kw + FIT_KW:
            break
        if level_kw > merged_kw[merged_count - 1] + FIT_KW:
            merged_kw[merged_count] = level_kw
            merged_count += 1
    return merged_count


@kernel
def served(curve: DurationCurve, designs_kw: Floats) -> Floats:
    """For each row of sizes, the sum over steps of the power served (kW x steps)."""
    values_kw, steps_above, _, bucket_starts = curve
    result = np.zeros(len(designs_kw))
    if len(values_kw) == 0:
        return result
    levels_kw = np.zeros(2)
    spare_kw = np.zeros(2)
    for row in range(len(designs_kw)):
        count = 1
        for unit in range(designs_kw.shape[1] - 1, -1, -1):
            if len(spare_kw) < 2 * count:
                spare_kw = np.zeros(2 * count)
            count = _add_unit(levels_kw, count, designs_kw[row, unit], values_kw[-1], spare_kw)
            levels_kw, spare_kw = spare_kw, levels_kw
        for k in range(1, count):
            steps = steps_above[first_fitting(values_kw, bucket_starts, levels_kw[k])]
            result[row] += (levels_kw[k] - levels_kw[k - 1]) * steps
    return result
