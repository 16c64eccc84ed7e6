"""The dynamic programme for an island with a battery or a genset.

Three passes over the timer states:

1. `least_stored`, backwards: the least energy from which each state can still finish the horizon.
2. `optimistic_values`, backwards: the value to go on a grid of stored energy, always rounding the energy
   up. That can only help a plan, so the result is an upper bound.
3. `search`, forwards: labels (state, value, exact stored energy, fuel). One is kept for each state and
   band of energy, and of those the most promising by pass 2. Exact energies keep every plan feasible.
"""

import numpy as np

from sunshed.models.arrays import Floats, Ints, Record, Records, index
from sunshed.models.battery import stored_change_kwh
from sunshed.models.dispatch import fuel_burnt_l, genset_limit_kw
from sunshed.models.kernels import kernel
from sunshed.planning.dp.states import SLACK

LABEL = np.dtype([(name, np.float64) for name in ("value", "stored_kwh", "fuel_l", "merit")])
HOPELESS = np.float32(-1e30)


@kernel
def island_step(
    plant: Record, health: float, stored_kwh: float, fuel_l: float, net_kw: float
) -> tuple[float, float, float]:
    """Stored energy, fuel and running cost after a step of net load; stored is -1 if it cannot be carried.

    This is models.power.dispatch without a grid or orders, in the scalar form that inner loops need.
    """
    capacity_kwh, burnt_l = plant.capacity_kwh * health, 0.0
    if net_kw > 0.0:
        spare_kwh = max(stored_kwh - plant.soc_min * capacity_kwh, 0.0)
        short_kw = net_kw - min(plant.power_kw, spare_kwh * plant.discharge_efficiency / plant.step_hours)
        if short_kw > 10 * SLACK:
            if plant.rating_kw == 0.0 or short_kw > genset_limit_kw(plant, fuel_l, plant.step_hours) + SLACK:
                return -1.0, 0.0, 0.0
            genset_kw = max(short_kw, plant.min_load_kw)
            net_kw -= genset_kw
            burnt_l = fuel_burnt_l(plant, genset_kw)
    stored_kwh += stored_change_kwh(plant, max(net_kw, -plant.power_kw))
    cost = burnt_l * plant.fuel_price_per_l + max(net_kw, 0.0) * plant.step_hours * plant.wear_per_kwh
    return min(max(stored_kwh, 0.0), plant.soc_max * capacity_kwh), fuel_l - burnt_l, cost


@kernel
def least_stored(
    hardware: Records, health: float, mix: Ints, first: Ints, to: Ints, net_kw: Floats, target_kwh: Floats
) -> Floats:
    """need[t, s]: the least to be stored at the end of step t in state s; infinite if nothing is enough."""
    plant, (steps, mixes), states = hardware[0], net_kw.shape, len(mix)
    floor_kwh = plant.soc_min * plant.capacity_kwh * health
    ceiling_kwh = plant.soc_max * plant.capacity_kwh * health
    need = np.empty((steps, states))
    before, change_kwh, lowest_kwh = np.zeros(states), np.empty(mixes), np.empty(mixes)
    for t in range(steps - 1, -1, -1):
        for s in range(states):
            least = np.inf
            for move in range(first[s], first[s + 1]):
                least = min(least, before[to[move]])
            least = max(least, target_kwh[t])
            need[t, s] = least if least <= ceiling_kwh + SLACK else np.inf
        if plant.rating_kw > 0.0:
            continue  # a genset may stand in for stored energy, so only the targets are sure
        for m in range(mixes):
            fits = net_kw[t, m] <= plant.power_kw + SLACK
            change_kwh[m] = stored_change_kwh(plant, max(net_kw[t, m], -plant.power_kw)) if fits else -np.inf
            lowest_kwh[m] = floor_kwh if net_kw[t, m] > SLACK else 0.0
        for s in range(states):
            before[s] = max(need[t, s], lowest_kwh[mix[s]]) - change_kwh[mix[s]]
    return need


@kernel
def optimistic_values(
    hardware: Records, mix: Ints, first: Ints, to: Ints, net_kw: Floats, earned: Floats, weights: Floats,
    need: Floats, lowest_kwh: float, band_kwh: float, end_worth: float, table: np.ndarray,
) -> None:  # fmt: skip
    """Fill table[t, s, k]: no less than can be earned after step t from state s with lowest + k bands stored.

    Rows whose `need` is infinite are left as they were. The table has one spare step at its end.
    """
    plant, (steps, mixes), (_, states, levels) = hardware[0], net_kw.shape, table.shape
    for s in range(states):
        for k in range(levels):
            table[steps - 1, s, k] = end_worth * (lowest_kwh + k * band_kwh)
    change_kwh, shift, gain = np.empty(mixes), np.empty(mixes, np.int64), np.empty(mixes, np.float32)
    # entered[s, k]: the value of entering state s in step t with k bands stored before it.
    entered, is_open = np.empty(states * levels, np.float32), np.empty(states, np.bool_)
    flat, per_kwh, width = table.reshape(-1), 1.0 / band_kwh, index(levels)
    for t in range(steps - 1, 0, -1):
        for m in range(mixes):
            power_kw = max(net_kw[t, m], -plant.power_kw)
            change_kwh[m] = stored_change_kwh(plant, power_kw)
            shift[m] = np.ceil(min(max(change_kwh[m] * per_kwh - SLACK, -levels), levels))
            gain[m] = earned[t, m] - plant.wear_per_kwh * max(power_kw, 0.0) * plant.step_hours * weights[t]
        for s in range(states):
            m = mix[s]
            is_open[s] = need[t, s] < np.inf and net_kw[t, m] <= plant.power_kw + SLACK
            if not is_open[s]:
                continue
            least_kwh = max(need[t, s] - lowest_kwh, 0.0) - change_kwh[m]
            low = max(int(np.ceil(min(max(least_kwh * per_kwh - 1e-6, 0.0), levels))), -shift[m])
            row, source = index(s * levels), (t * states + s) * levels
            moved, full = index(source + shift[m]), flat[source + levels - 1]
            earns, from_level, to_level = gain[m], np.int32(low), np.int32(levels - shift[m])
            for k in range(width):  # reads past the row's ends and then chooses, so that the loop vectorises
                value, level = flat[moved + k], np.int32(k)
                value = (value if level < to_level else full) + earns
                entered[row + k] = value if level >= from_level else HOPELESS
        for s in range(states):
            if need[t - 1, s] == np.inf:
                continue
            row, filled = index(((t - 1) * states + s) * levels), False
            for move in range(first[s], first[s + 1]):
                if is_open[to[move]]:
                    follower = to[move] * width
                    if filled:
                        for k in range(width):
                            flat[row + k] = max(flat[row + k], entered[follower + k])
                    else:
                        for k in range(width):
                            flat[row + k] = entered[follower + k]
                    filled = True


@kernel
def _cut_off(merits: Floats, keep: int) -> float:
    """The merit that about `keep` labels reach, by bisection."""
    low, high = merits.min(), merits.max()
    for _ in range(30):
        middle, above = (low + high) / 2, 0
        for merit in merits:
            above += merit >= middle
        if above > keep:
            low = middle
        elif above >= 0.8 * keep:
            return middle
        else:
            high = middle
    return low


@kernel
def search(
    hardware: Records, stores: Records, mix: Ints, first: Ints, to: Ints, start: int,
    net_kw: Floats, earned: Floats, weights: Floats, need: Floats, energy_worth: float, end_worth: float,
    bands: int, width: int, table: np.ndarray, lowest_kwh: float, band_kwh: float, labels: Records, offers: Records,
) -> tuple[Ints, float, float]:  # fmt: skip
    """The states of the best plan found, its value (-inf if none), and a bound on any plan.

    The bound is the table's, or the value itself if only labels that another beat outright were dropped.

    With an empty table labels are ranked by value plus `energy_worth` for each kWh stored.
    """
    plant, health, steps, guided = hardware[0], stores[0].health, len(net_kw), len(table) > 0
    fan = len(offers) // width
    fuel_worth = energy_worth / plant.l_per_kwh if np.isfinite(stores[0].fuel_l) else 0.0
    state, parent = np.empty((steps, width), np.int32), np.empty((steps, width), np.int32)
    offer_state, offer_parent = np.empty(width * fan, np.int64), np.empty(width * fan, np.int64)
    holder, cells, merits = np.full(len(mix) * bands, -1, np.int32), offer_state.copy(), np.empty(width * fan)
    labels[0].value, labels[0].stored_kwh, labels[0].fuel_l = 0.0, stores[0].stored_kwh, stores[0].fuel_l
    proven = True
    alive, bound, path = 1, -np.inf, np.zeros(steps, np.int64)

    for t in range(steps):
        offered, least_kwh, most_kwh = 0, np.inf, 0.0
        for j in range(alive):
            label, origin = labels[j], state[t - 1, j] if t else start
            for move in range(first[origin], first[origin + 1]):
                s = to[move]
                if need[t, s] == np.inf:
                    continue
                stored_kwh, fuel_l, cost = island_step(plant, health, label.stored_kwh, label.fuel_l, net_kw[t, mix[s]])
                if stored_kwh < max(need[t, s], 0.0) - SLACK:
                    continue
                offer = offers[offered]
                offer.value = label.value + earned[t, mix[s]] - cost * weights[t]
                offer.stored_kwh, offer.fuel_l = stored_kwh, fuel_l
                if t == steps - 1:
                    offer.merit = offer.value + end_worth * stored_kwh
                else:
                    reserves = energy_worth * stored_kwh + (fuel_worth * fuel_l if fuel_worth else 0.0)
                    offer.merit = offer.value + weights[t + 1] * reserves
                offer_state[offered], offer_parent[offered] = s, j
                least_kwh, most_kwh = min(least_kwh, stored_kwh), max(most_kwh, stored_kwh)
                offered += 1
        if offered == 0:
            return path, -np.inf, bound

        held, per_kwh = 0, (bands - 1e-6) / max(most_kwh - least_kwh, 1e-6)
        for j in range(offered):
            cell = offer_state[j] * bands + int((offers[j].stored_kwh - least_kwh) * per_kwh)
            if holder[cell] < 0:
                holder[cell], cells[held] = j, cell
                held += 1
                continue
            winner, loser = (j, holder[cell]) if offers[j].merit > offers[holder[cell]].merit else (holder[cell], j)
            holder[cell] = winner
            if proven and t < steps - 1:
                more = max(
                    offers[loser].value - offers[winner].value, offers[loser].stored_kwh - offers[winner].stored_kwh
                )
                proven = more < 1e-12
        for c in range(held):
            j = holder[cells[c]]
            merits[c] = offers[j].merit
            if guided and t < steps - 1:
                level = (offers[j].stored_kwh - lowest_kwh) / band_kwh
                k = min(max(int(np.ceil(level - 1e-6)), 0), table.shape[2] - 1)
                most = offers[j].value + table[t, offer_state[j], k]
                merits[c] = most - (k - level) * band_kwh * energy_worth * weights[t]
            if t == 0:
                bound = max(bound, most if guided and steps > 1 else merits[c])

        cut_off = _cut_off(merits[:held], width) if held > width else -np.inf
        proven = proven and (held <= width or t == steps - 1)
        alive, champion = 0, int(merits[:held].argmax())
        for turn in range(held):
            c = (champion + turn) % held  # the best label comes first
            j, holder[cells[c]] = holder[cells[c]], -1
            if merits[c] >= cut_off and alive < width:
                labels[alive], state[t, alive], parent[t, alive] = offers[j], offer_state[j], offer_parent[j]
                alive += 1

    j = 0
    for t in range(steps - 1, -1, -1):
        path[t], j = state[t, j], parent[t, j]
    return path, labels[0].merit, labels[0].merit if proven else bound
