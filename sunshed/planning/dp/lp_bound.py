"""An upper bound for any island: the best that loads could earn if they could be served in part.

This linear programme needs no solver. The best value so far is a concave function of the energy now
stored, kept as segments (gain per kWh given up, kWh) sorted by gain. Each step merges in its own segments;
the ceiling cashes in the best ones and the floor drops the worst.
"""

import numpy as np

from sunshed.models.arrays import Floats, Ints, Records
from sunshed.models.kernels import kernel
from sunshed.planning.dp.states import SLACK
from sunshed.planning.problem import Problem


def upper_bound(problem: Problem) -> float:
    """No plan for this island is worth more."""
    equipment, genset = problem.equipment, problem.equipment.genset
    plant = equipment.hardware[0]
    most_kw = problem.supply_kw + plant["power_kw"] + plant["rating_kw"]
    demand_kw = _servable(equipment.timers, most_kw, problem.demand_kw)
    worth = problem.worth * problem.weights[:-1, None]
    end_worth = problem.stored_worth * problem.weights[-1]

    def relaxed(worth: Floats, target_kwh: Floats) -> float:
        order = np.argsort(-problem.worth, kind="stable")
        stores = problem.stores
        return _best(equipment.hardware, stores, problem.supply_kw, demand_kw, worth, order, target_kwh, end_worth)

    if genset is None:
        return relaxed(worth, problem.target_kwh)

    # A genset becomes an unlimited source at its best efficiency. Any extra price on fuel, paid back on
    # the whole tank, gives a bound (Lagrangian relaxation): try none, and one at which no load would buy.
    l_per_kwh = genset.full_load_l_per_kwh
    bounds = []
    for extra in (0.0, problem.worth.max() / l_per_kwh):
        cost = l_per_kwh * (genset.fuel_price_per_l * problem.weights[:-1, None] + extra)
        bought = np.sum(np.maximum(worth - cost, 0.0) * demand_kw) * equipment.step_hours
        topped_up = max(end_worth - cost.min(), 0.0) * plant["capacity_kwh"]
        own = relaxed(np.minimum(worth, cost), np.zeros(problem.steps))
        bounds.append(own + bought + topped_up + (extra and extra * problem.fuel_l))
    return float(min(bounds))


@kernel
def _servable(timers: Records, most_kw: Floats, demand_kw: Floats) -> Floats:
    """Demand, less the steps that lie in no stretch of enough power as long as the load's shortest run."""
    servable_kw, steps = np.zeros(demand_kw.shape), len(most_kw)
    for i in range(len(timers)):
        share, begun = 0.5 if timers[i].ramp else 1.0, 0
        for t in range(steps + 1):
            if t == steps or demand_kw[t, i] * share > most_kw[t] + SLACK:
                if begun == 0 or t == steps or t - begun >= timers[i].first_off:
                    for lit in range(begun, t):
                        servable_kw[lit, i] = demand_kw[lit, i]
                begun = t + 1
    return servable_kw


@kernel
def _insert(segments: Floats, count: int, gain: float, kwh: float) -> int:
    """Add a segment to a list sorted from the worst gain to the best. Returns the new count."""
    if kwh <= 0.0:
        return count
    place = 0
    while place < count and segments[place, 0] < gain:
        place += 1
    if place < count and segments[place, 0] == gain:
        segments[place, 1] += kwh
        return count
    for k in range(count, place, -1):
        segments[k, 0], segments[k, 1] = segments[k - 1, 0], segments[k - 1, 1]
    segments[place, 0], segments[place, 1] = gain, kwh
    return count + 1


@kernel
def _best(
    hardware: Records, stores: Records, supply_kw: Floats, demand_kw: Floats, worth: Floats, order: Ints,
    target_kwh: Floats, end_worth: float,
) -> float:  # fmt: skip
    plant, hours = hardware[0], hardware[0].step_hours
    into, out_of = plant.charge_efficiency, plant.discharge_efficiency
    top_kwh = stores[0].stored_kwh  # the most that could be stored by now
    floor_kwh = min(plant.soc_min * plant.capacity_kwh * stores[0].health, top_kwh)
    ceiling_kwh = plant.soc_max * plant.capacity_kwh * stores[0].health
    segments = np.empty((demand_kw.size + 2 * len(supply_kw), 2))
    count, value = 0, 0.0
    for t in range(len(supply_kw)):
        # Power for loads comes first from what the battery cannot take, then from charging, then from store.
        charge_kw = min(supply_kw[t], plant.power_kw)
        free_kw, store_kw = supply_kw[t] - charge_kw, plant.power_kw
        top_kwh += charge_kw * into * hours
        for i in order:
            from_free = min(demand_kw[t, i], free_kw)
            from_charge = min(demand_kw[t, i] - from_free, charge_kw)
            from_store = min(demand_kw[t, i] - from_free - from_charge, store_kw)
            free_kw, charge_kw, store_kw = free_kw - from_free, charge_kw - from_charge, store_kw - from_store
            value += from_free * worth[t, i] * hours
            count = _insert(segments, count, worth[t, i] / into, from_charge * into * hours)
            count = _insert(segments, count, worth[t, i] * out_of, from_store / out_of * hours)

        while count > 0 and top_kwh > ceiling_kwh:
            kwh = min(segments[count - 1, 1], top_kwh - ceiling_kwh)
            value += segments[count - 1, 0] * kwh
            top_kwh = max(top_kwh - kwh, ceiling_kwh)
            segments[count - 1, 1] -= kwh
            if segments[count - 1, 1] > 0.0:
                break
            count -= 1
        top_kwh = min(top_kwh, ceiling_kwh)

        spare_kwh, worst = top_kwh - max(floor_kwh, target_kwh[t]), count
        while worst > 0 and spare_kwh > 0.0:
            worst -= 1
            segments[worst, 1] = min(segments[worst, 1], spare_kwh)
            spare_kwh -= segments[worst, 1]
        for k in range(worst, count):
            segments[k - worst, 0], segments[k - worst, 1] = segments[k, 0], segments[k, 1]
        count -= worst

    for k in range(count):
        value += max(segments[k, 0] - end_worth, 0.0) * segments[k, 1]
    return value + end_worth * top_kwh


@kernel
def served_by_day(hardware: Records, stores: Records, supply_kw: Floats, demand_kw: Floats, firsts: Ints) -> float:
    """The most energy served if each day starts from `stores` and ends no lower. `firsts` ends with the length."""
    total_kw, served_kwh = demand_kw.sum(axis=1).reshape(-1, 1), 0.0
    for day in range(len(firsts) - 1):
        ahead = slice(firsts[day], firsts[day + 1])
        worth, target_kwh = np.ones(total_kw[ahead].shape), np.zeros(len(total_kw[ahead]))
        target_kwh[-1] = stores[0].stored_kwh
        order = np.zeros(1, np.int64)
        served_kwh += _best(hardware, stores, supply_kw[ahead], total_kw[ahead], worth, order, target_kwh, 0.0)
    return served_kwh
