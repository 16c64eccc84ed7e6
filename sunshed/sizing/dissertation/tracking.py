"""A beam search for the schedule that leaves the least work to a battery when nothing may be curtailed."""

import numpy as np

from sunshed.models.arrays import Floats, Ints, Record, Records
from sunshed.models.battery import stored_change_kwh
from sunshed.models.kernels import kernel

_WIDTH = 64
_BANDS = 12
_BINS = 128
_DRIFT_COST = 0.5  # of two schedules that need the same battery, prefer the one nearer its first level


@kernel
def _capacity_for(plant: Record, net_kw: float, gained_kwh: float) -> float:
    """The capacity that can pass this power and hold this change of level, with the plant's scaled to it."""
    room = plant.soc_max - plant.soc_initial if gained_kwh > 0 else plant.soc_initial - plant.soc_min
    return max(abs(net_kw) * plant.capacity_kwh / plant.power_kw, abs(gained_kwh) / max(room, 1e-9))


@kernel
def track(
    hardware: Records, levels_kw: Floats, first: Ints, to: Ints, pv_kw: Floats, ends_level: bool
) -> tuple[Ints, float]:
    """The timer states of the best schedule found, and about the capacity it needs. A heuristic.

    levels_kw[s] is the load in state s; to[first[s]:first[s + 1]] may follow s; the last state is all off.
    Missing the day's end level counts as extra capacity, since a small change of sizes can mend it.
    """
    plant, steps, most = hardware[0], len(pv_kw), _WIDTH * (first[1:] - first[:-1]).max()
    state, parent = np.empty((steps, _WIDTH), np.int64), np.empty((steps, _WIDTH), np.int64)
    needed, gained, alive = np.zeros(_WIDTH), np.zeros(_WIDTH), 1
    merit, offers, links = np.empty(most), np.empty((most, 2)), np.empty((most, 2), np.int64)
    taken_at = np.full(len(levels_kw) * _BANDS, -1, np.int16)
    for t in range(steps):
        count, best = 0, np.inf
        for j in range(alive):
            origin = state[t - 1, j] if t else len(levels_kw) - 1
            for move in range(first[origin], first[origin + 1]):
                net_kw = levels_kw[to[move]] - pv_kw[t]
                level = gained[j] + stored_change_kwh(plant, net_kw)
                need = max(needed[j], _capacity_for(plant, net_kw, level))
                missed = abs(level) if ends_level else max(-level, 0.0)
                merit[count] = need + (2 * missed if t == steps - 1 else _DRIFT_COST * abs(level))
                offers[count, 0], offers[count, 1], links[count, 0], links[count, 1] = (
                    need,
                    level,
                    to[move],
                    j,
                )
                best, count = min(best, merit[count]), count + 1
        alive, span = 0, 2 * best + 1e-12
        for k in _roughly_sorted(merit[:count], best):
            cell = links[k, 0] * _BANDS + int(min(max(offers[k, 1] / span + 0.5, 0.0), 0.999) * _BANDS)
            if taken_at[cell] < t and alive < _WIDTH:
                taken_at[cell], needed[alive], gained[alive] = t, offers[k, 0], offers[k, 1]
                state[t, alive], parent[t, alive] = links[k, 0], links[k, 1]
                alive += 1
    path, j = np.empty(steps, np.int64), 0
    for t in range(steps - 1, -1, -1):
        path[t], j = state[t, j], parent[t, j]
    return path, best


@kernel
def _roughly_sorted(values: Floats, least: float) -> Ints:
    """Indices by rising value, to within a bin, the least first. A counting sort: a full one costs most."""
    bins = np.ceil(_BINS * (1 - (least + 1e-12) / (values + 1e-12))).astype(np.int64)
    starts, order = np.zeros(_BINS + 2, np.int64), np.empty(len(values), np.int64)
    for b in bins:
        starts[b + 1] += 1
    starts = np.cumsum(starts)
    for k, b in enumerate(bins):
        order[starts[b]] = k
        starts[b] += 1
    return order
