"""Clear-sky power estimated from past PV, the clear-sky index, and the features by which two skies are compared.

    index(t) = (pv(t) + floor) / (clear(t) + floor)

The floor is a small share of the day's clear-sky peak, and takes the index smoothly to 1 at night. Every row
depends only on measurements up to its own step, so one table serves every moment of a replay, in any order.
"""

import threading
from collections import deque

import numpy as np

from sunshed.models.arrays import Floats
from sunshed.models.kernels import kernel

CLEAR_SKY_DAYS = 28  # long enough to hold several clear days, short enough to follow the season
DAYS_PER_CLEAR_DAY = 4  # the brightest quarter of the days count as clear
MIN_DAYS_TO_DROP_BRIGHTEST = 14  # with fewer, the brightest day may be the only clear one
FLOOR_SHARE = 0.05  # of the clear-sky peak; below it, the plain ratio to clear sky is noise
SUN_RISE_HOURS = 0.5  # how far ahead the slope of clear-sky power is taken
NIGHT_WEIGHT = 1e-3  # of a dark step in the running means, which keeps them defined
SPARE_DAYS = 30  # the table grows by these and a quarter of its length, so it is seldom copied
MAX_CACHED_TABLES = 4  # bounds the memory kept between replays

# The columns of `SkyTable.features`.
INDEX = 0
INDEX_CHANGE = 1
FIRST_MEAN = 2  # the running means follow, in the order of HALF_LIVES_HOURS
SUN_HEIGHT = 6
SUN_RISE = 7

# How much each feature counts in the distance between two moments. They were set on SDSC_PV 2016.
FEATURE_WEIGHTS = np.array(
    [
        1.0,  # the index
        0.5,  # its last change
        1.0,  # the root of its mean absolute change, over 20 minutes
        0.5,  # the same over 100 minutes
        0.5,  # its mean over 45 minutes
        0.1,  # its mean over 9 hours
        0.5,  # clear-sky power as a share of its peak
        2.0,  # the rise of that share in the next half hour
    ]
)
FEATURE_COUNT = len(FEATURE_WEIGHTS)  # a constant, so that the compiler unrolls loops over the features
HALF_LIVES_HOURS = np.array([20 / 60, 100 / 60, 45 / 60, 9.0])  # of the four running means
MEANS_OF_CHANGE = 2  # the first two are of the absolute change, the others of the index


class SkyTable:
    """One row for each step of a PV series. `clear_kw` and `floor_kw` reach a day past the last measurement."""

    def __init__(self, step_hours: float) -> None:
        self.step_hours = step_hours
        self.steps_per_day = round(24 / step_hours)
        self.clear_kw = np.empty(0)
        self.floor_kw = np.empty(0)
        self.index = np.empty(0)
        self.features: np.ndarray = np.empty((0, FEATURE_COUNT), np.float32)  # already weighted
        self._measured_kw = np.empty(0)
        self._checked_kw = np.empty(0)  # a view known to agree, so that a replay compares only its newest step
        self._decay = 0.5 ** (step_hours / HALF_LIVES_HOURS)
        self._weighted_sums = np.zeros(len(HALF_LIVES_HOURS))
        self._total_weights = np.zeros(len(HALF_LIVES_HOURS))

    def describes(self, row: int) -> bool:
        """Whether this row has its features. They need its measurement and a day of history."""
        return row >= 0 and not np.isnan(self.features[row, SUN_RISE])

    def agrees_with(self, past_kw: Floats) -> bool:
        """Whether both hold the same measurements, as far as both reach."""
        read_only = not past_kw.flags.writeable
        shared = min(len(past_kw), len(self._measured_kw))
        same_memory = read_only and past_kw.ctypes.data == self._checked_kw.ctypes.data
        first = len(self._checked_kw) if same_memory else 0
        if past_kw[first:shared].tobytes() != self._measured_kw[first:shared].tobytes():  # as bytes, NaN equals NaN
            return False
        if read_only and shared > first:
            self._checked_kw = past_kw[:shared]
        return True

    def extend(self, past_kw: Floats) -> None:
        """Add the rows of any steps not yet seen."""
        first = len(self._measured_kw)
        if len(past_kw) <= first:
            return
        if len(past_kw) + self.steps_per_day > len(self.index):
            self._grow(len(past_kw) + len(past_kw) // 4 + SPARE_DAYS * self.steps_per_day)
        _fill_clear_sky(
            clear_kw=self.clear_kw,
            floor_kw=self.floor_kw,
            past_kw=past_kw,
            first=first,
            steps_per_day=self.steps_per_day,
        )
        _fill_features(
            index=self.index,
            features=self.features,
            weighted_sums=self._weighted_sums,
            total_weights=self._total_weights,
            past_kw=past_kw,
            clear_kw=self.clear_kw,
            floor_kw=self.floor_kw,
            decay=self._decay,
            first=first,
            rise_steps=max(round(SUN_RISE_HOURS / self.step_hours), 1),
        )
        self._measured_kw = past_kw.copy() if past_kw.flags.writeable else past_kw

    def _grow(self, rows: int) -> None:
        padding = (0, rows - len(self.index))
        self.clear_kw = np.pad(self.clear_kw, padding, constant_values=np.nan)
        self.floor_kw = np.pad(self.floor_kw, padding, constant_values=np.nan)
        self.index = np.pad(self.index, padding, constant_values=np.nan)
        self.features = np.pad(self.features, (padding, (0, 0)), constant_values=np.nan)


_recent: deque[SkyTable] = deque(maxlen=MAX_CACHED_TABLES)
_lock = threading.Lock()  # a Dask worker may run several replays in threads


def sky_table(past_kw: Floats, step_hours: float) -> SkyTable:
    """The table for these measurements. The last few are cached, so a new controller does not build it again."""
    with _lock:
        table = next((each for each in _recent if each.step_hours == step_hours and each.agrees_with(past_kw)), None)
        if table is None:
            table = SkyTable(step_hours)
        else:
            _recent.remove(table)
        _recent.appendleft(table)
        table.extend(past_kw)
        return table


@kernel
def _fill_clear_sky(clear_kw: Floats, floor_kw: Floats, past_kw: Floats, first: int, steps_per_day: int) -> None:
    """A day ahead of each step from `first`: the mean of the brightest recent days at that time of day.

    Given enough days, the very brightest is left out: it is usually cloud enhancement, above the clear sky.
    """
    brightest_kw = np.empty(CLEAR_SKY_DAYS)  # in falling order; for so few, insertion is faster than np.sort
    for t in range(first, len(past_kw)):
        days = 0
        for row in range(t, max(t - CLEAR_SKY_DAYS * steps_per_day, -1), -steps_per_day):
            if not np.isnan(past_kw[row]):
                place = days
                while place and brightest_kw[place - 1] < past_kw[row]:
                    brightest_kw[place] = brightest_kw[place - 1]
                    place -= 1
                brightest_kw[place] = past_kw[row]
                days += 1
        if days:
            dropped = int(days >= MIN_DAYS_TO_DROP_BRIGHTEST)
            clear_days = max(days // DAYS_PER_CLEAR_DAY, 1)
            clear_kw[t + steps_per_day] = brightest_kw[dropped:clear_days].mean()
        if (t + 1) % steps_per_day == 0:
            next_day = slice(t + 1, t + 1 + steps_per_day)
            peak_kw = np.nanmax(clear_kw[next_day])
            floor_kw[next_day] = FLOOR_SHARE * peak_kw if peak_kw > 0.0 else np.nan


@kernel
def _fill_features(
    index: Floats,
    features: Floats,
    weighted_sums: Floats,
    total_weights: Floats,
    past_kw: Floats,
    clear_kw: Floats,
    floor_kw: Floats,
    decay: Floats,
    first: int,
    rise_steps: int,
) -> None:
    """Fill the index and the features from row `first`. The running means weigh each step by its clear-sky power.

    `weighted_sums` and `total_weights` carry those means from one call to the next.
    """
    for t in range(first, len(past_kw)):
        index[t] = (past_kw[t] + floor_kw[t]) / (clear_kw[t] + floor_kw[t])
        if np.isnan(index[t]):
            continue
        change = 0.0 if np.isnan(index[t - 1]) else index[t] - index[t - 1]
        peak_kw = floor_kw[t] / FLOOR_SHARE
        sun_height = clear_kw[t] / peak_kw
        weight = sun_height + NIGHT_WEIGHT
        for j in range(len(decay)):
            is_of_change = j < MEANS_OF_CHANGE
            weighted_sums[j] = decay[j] * weighted_sums[j] + weight * (abs(change) if is_of_change else index[t])
            total_weights[j] = decay[j] * total_weights[j] + weight
            mean = weighted_sums[j] / total_weights[j]
            features[t, FIRST_MEAN + j] = mean**0.5 if is_of_change else mean
        features[t, INDEX] = index[t]
        features[t, INDEX_CHANGE] = change
        features[t, SUN_HEIGHT] = sun_height
        features[t, SUN_RISE] = clear_kw[t + rise_steps] / peak_kw - sun_height
        for j in range(FEATURE_COUNT):
            features[t, j] *= FEATURE_WEIGHTS[j]
