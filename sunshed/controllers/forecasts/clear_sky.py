"""What past PV says about the sky at every step: clear-sky power, the index against it, and how it has moved.

    index(t) = (pv(t) + floor) / (clear(t) + floor)

The floor is a small share of the day's clear-sky peak, and takes the index smoothly to 1 at night. Every row
depends only on measurements up to its own step, so one table serves every moment of a replay, in any order.
"""

import threading
from collections import deque

import numpy as np

from sunshed.models.arrays import Floats
from sunshed.models.kernels import kernel

CLEAR_DAYS = 28
FLOOR_SHARE = 0.05
# How much each trait counts in the distance between two moments. They were set on SDSC_PV 2016.
TRAITS = {
    "index": 1.0,
    "its last change": 0.5,
    "root of its mean absolute change, over 20 minutes": 1.0,
    "the same over 100 minutes": 0.5,
    "its mean over 45 minutes": 0.5,
    "its mean over 9 hours": 0.1,
    "clear-sky power against its peak": 0.5,
    "the rise of that in the next half hour": 2.0,
}
HALF_LIVES_HOURS = np.array([20 / 60, 100 / 60, 45 / 60, 9.0])  # of the four means above, in their order
_WEIGHTS = np.array(list(TRAITS.values()))


class Sky:
    """The table for one PV series. `clear_kw` and `floor_kw` reach a day past the last step taken in."""

    def __init__(self, step_hours: float) -> None:
        self.step_hours, self.per_day = step_hours, round(24 / step_hours)
        self.clear_kw, self.floor_kw, self.index = np.empty(0), np.empty(0), np.empty(0)
        self.traits: np.ndarray = np.empty((0, len(TRAITS)), np.float32)
        self._seen_kw, self._sums = np.empty(0), np.zeros((2, len(HALF_LIVES_HOURS)))
        self._checked_kw = np.empty(0)  # a view known to agree, so that a replay compares only its newest step
        self._decay = 0.5 ** (step_hours / HALF_LIVES_HOURS)

    def agrees_with(self, past_kw: Floats) -> bool:
        """Whether both hold the same measurements, as far as both reach."""
        read_only, shared = not past_kw.flags.writeable, min(len(past_kw), len(self._seen_kw))
        first = len(self._checked_kw) if read_only and past_kw.ctypes.data == self._checked_kw.ctypes.data else 0
        if past_kw[first:shared].tobytes() != self._seen_kw[first:shared].tobytes():
            return False
        if read_only and shared > first:
            self._checked_kw = past_kw[:shared]
        return True

    def take_in(self, past_kw: Floats) -> None:
        """Add the rows of any steps not yet seen."""
        done = len(self._seen_kw)
        if len(past_kw) <= done:
            return
        if len(past_kw) + self.per_day > len(self.index):
            more = (0, len(past_kw) * 5 // 4 + 30 * self.per_day - len(self.index))
            self.clear_kw, self.floor_kw, self.index = (
                np.pad(column, more, constant_values=np.nan) for column in (self.clear_kw, self.floor_kw, self.index)
            )
            self.traits = np.pad(self.traits, (more, (0, 0)), constant_values=np.nan)
        _clear_sky(past_kw, done, self.per_day, self.clear_kw, self.floor_kw)
        columns = self.clear_kw, self.floor_kw, self.index, self.traits
        _describe(past_kw, done, max(round(0.5 / self.step_hours), 1), self._decay, self._sums, *columns)
        self._seen_kw = past_kw.copy() if past_kw.flags.writeable else past_kw


_recent: deque[Sky] = deque(maxlen=4)
_lock = threading.Lock()  # a Dask worker may run several replays in threads


def sky_of(past_kw: Floats, step_hours: float) -> Sky:
    """The table for these measurements. The last few are kept, so a fresh controller has nothing to learn again."""
    with _lock:
        sky = next((sky for sky in _recent if sky.step_hours == step_hours and sky.agrees_with(past_kw)), None)
        if sky is None:
            sky = Sky(step_hours)
        else:
            _recent.remove(sky)
        _recent.appendleft(sky)
        sky.take_in(past_kw)
        return sky


@kernel
def _clear_sky(past_kw: Floats, first: int, per_day: int, clear_kw: Floats, floor_kw: Floats) -> None:
    """A day ahead of each step: the mean of the brightest quarter of the last days at that time of day.

    Given two weeks, the very brightest is left out: it is usually the flash at a cloud's edge.
    """
    seen_kw = np.empty(CLEAR_DAYS)
    for t in range(first, len(past_kw)):
        days = 0
        for row in range(t, max(t - CLEAR_DAYS * per_day, -1), -per_day):
            if not np.isnan(past_kw[row]):
                place = days
                while place and seen_kw[place - 1] < past_kw[row]:
                    seen_kw[place] = seen_kw[place - 1]
                    place -= 1
                seen_kw[place], days = past_kw[row], days + 1
        if days:
            clear_kw[t + per_day] = seen_kw[int(days >= 14) : max(days // 4, 1)].mean()
        if (t + 1) % per_day == 0:
            peak_kw = 0.0
            for row in range(t + 1, t + 1 + per_day):
                peak_kw = clear_kw[row] if clear_kw[row] > peak_kw else peak_kw
            floor_kw[t + 1 : t + 1 + per_day] = FLOOR_SHARE * peak_kw if peak_kw > 0.0 else np.nan


@kernel
def _describe(
    past_kw: Floats, first: int, half_hour: int, decay: Floats, sums: Floats,
    clear_kw: Floats, floor_kw: Floats, index: Floats, traits: Floats,
) -> None:  # fmt: skip
    """Fill the index and the weighted traits. The running means count each step by its sunlight."""
    for t in range(first, len(past_kw)):
        index[t] = (past_kw[t] + floor_kw[t]) / (clear_kw[t] + floor_kw[t])
        if np.isnan(index[t]):
            continue
        peak_kw = floor_kw[t] / FLOOR_SHARE
        change, sun = 0.0 if np.isnan(index[t - 1]) else index[t] - index[t - 1], clear_kw[t] / peak_kw
        for j in range(len(decay)):
            sums[0, j] = decay[j] * sums[0, j] + (sun + 1e-3) * (abs(change) if j < 2 else index[t])
            sums[1, j] = decay[j] * sums[1, j] + (sun + 1e-3)
            traits[t, 2 + j] = (sums[0, j] / sums[1, j]) ** (0.5 if j < 2 else 1.0)
        traits[t, 0], traits[t, 1], traits[t, 6] = index[t], change, sun
        traits[t, 7] = clear_kw[t + half_hour] / peak_kw - sun
        for j in range(len(_WEIGHTS)):
            traits[t, j] *= _WEIGHTS[j]
