"""A beam search for the schedule that needs the smallest battery when nothing may be curtailed.

The capacity is not known while searching. The battery's step is linear, so the energy in store is split in two:

    stored = idle_soc * capacity + gained

`idle_soc` is the state of charge of a battery left idle since the start, and `gained` what the schedule adds.
"""

import numpy as np

from sunshed.models.arrays import Floats, Ints, Record, Records
from sunshed.models.battery import idle_kwh, stored_after_kwh
from sunshed.models.kernels import kernel

_BEAM_WIDTH = 64
_BANDS = 12  # of stored energy: the beam keeps one schedule for each timer state and band
_BINS = 128  # of the counting sort
_DRIFT_COST = 0.5  # of two schedules that need the same battery, prefer the one nearer its first level
_END_COST = 2.0  # the capacity charged for each kWh by which the day's end level is missed
_MIN_ROOM = 1e-9  # a share of the capacity; keeps a full or empty battery from dividing by zero
_TINY_KWH = 1e-12  # likewise, for a schedule that needs no battery


@kernel
def _capacity_for(hardware: Record, battery_kw: float, idle_soc: float, gained_kwh: float) -> float:
    """The capacity that can pass this power and hold this gain, at the hardware's ratio of power to capacity."""
    room = hardware.soc_max - idle_soc if gained_kwh > 0 else idle_soc - hardware.soc_min
    for_power_kwh = abs(battery_kw) * hardware.capacity_kwh / hardware.power_kw
    return max(for_power_kwh, abs(gained_kwh) / max(room, _MIN_ROOM))


@kernel
def track(
    hardware_rows: Records, levels_kw: Floats, first_move: Ints, move_to: Ints, pv_kw: Floats, ends_level: bool
) -> tuple[Ints, float]:
    """The timer states of the best schedule found, and about the capacity it needs. A heuristic.

    levels_kw[s] is the load in state s; move_to[first_move[s]:first_move[s + 1]] may follow s; the last state is
    all off. Missing the day's end level counts as extra capacity, since a small change of sizes can correct it.
    """
    hardware = hardware_rows[0]
    steps = len(pv_kw)
    # The schedules in the beam.
    state = np.empty((steps, _BEAM_WIDTH), np.int64)
    parent = np.empty((steps, _BEAM_WIDTH), np.int64)
    capacity_kwh = np.zeros(_BEAM_WIDTH)
    gained_kwh = np.zeros(_BEAM_WIDTH)
    in_beam = 1
    # The candidates: those schedules, each one step longer.
    max_candidates = _BEAM_WIDTH * (first_move[1:] - first_move[:-1]).max()
    next_state = np.empty(max_candidates, np.int64)
    next_parent = np.empty(max_candidates, np.int64)
    next_capacity_kwh = np.empty(max_candidates)
    next_gained_kwh = np.empty(max_candidates)
    cost_kwh = np.empty(max_candidates)

    cell_filled_at = np.full(len(levels_kw) * _BANDS, -1, np.int16)
    idle_soc = hardware.soc_initial
    for t in range(steps):
        idle_soc = idle_kwh(hardware, idle_soc)
        count = 0
        least_kwh = np.inf
        for j in range(in_beam):
            origin = state[t - 1, j] if t else len(levels_kw) - 1
            for move in range(first_move[origin], first_move[origin + 1]):
                battery_kw = levels_kw[move_to[move]] - pv_kw[t]
                gain_kwh = stored_after_kwh(hardware, gained_kwh[j], max(-battery_kw, 0.0), max(battery_kw, 0.0))
                need_kwh = max(capacity_kwh[j], _capacity_for(hardware, battery_kw, idle_soc, gain_kwh))
                drift_kwh = gain_kwh + (idle_soc - hardware.soc_initial) * need_kwh
                if t < steps - 1:
                    cost_kwh[count] = need_kwh + _DRIFT_COST * abs(drift_kwh)
                else:
                    cost_kwh[count] = need_kwh + _END_COST * (abs(drift_kwh) if ends_level else max(-drift_kwh, 0.0))
                next_state[count] = move_to[move]
                next_parent[count] = j
                next_capacity_kwh[count] = need_kwh
                next_gained_kwh[count] = gain_kwh
                least_kwh = min(least_kwh, cost_kwh[count])
                count += 1
        in_beam = 0
        for k in _roughly_sorted(cost_kwh[:count], least_kwh):
            cell = next_state[k] * _BANDS + _band(next_gained_kwh[k], least_kwh)
            if cell_filled_at[cell] < t and in_beam < _BEAM_WIDTH:
                cell_filled_at[cell] = t
                state[t, in_beam] = next_state[k]
                parent[t, in_beam] = next_parent[k]
                capacity_kwh[in_beam] = next_capacity_kwh[k]
                gained_kwh[in_beam] = next_gained_kwh[k]
                in_beam += 1
    return _best_path(state, parent), least_kwh


@kernel
def _band(gained_kwh: float, capacity_kwh: float) -> int:
    """Which of equal bands from -capacity to +capacity holds this gain. The outer ones take all beyond."""
    position = gained_kwh / (2 * capacity_kwh + _TINY_KWH) + 0.5
    return int(min(max(position * _BANDS, 0.0), _BANDS - 1))


@kernel
def _best_path(state: Ints, parent: Ints) -> Ints:
    """The states of the schedule that is first in the beam at the last step."""
    path = np.empty(len(state), np.int64)
    j = 0
    for t in range(len(state) - 1, -1, -1):
        path[t] = state[t, j]
        j = parent[t, j]
    return path


@kernel
def _roughly_sorted(values: Floats, least: float) -> Ints:
    """Indices by rising value, to within a bin, the least first. A counting sort, since `np.argsort` is slower."""
    bins = np.ceil(_BINS * (1 - (least + _TINY_KWH) / (values + _TINY_KWH))).astype(np.int64)
    starts = np.zeros(_BINS + 2, np.int64)
    for number in bins:
        starts[number + 1] += 1
    starts = np.cumsum(starts)
    order = np.empty(len(values), np.int64)
    for index, number in enumerate(bins):
        order[starts[number]] = index
        starts[number] += 1
    return order
