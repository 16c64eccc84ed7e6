"""Choosing a request by rollouts: try it in every future, let a simple policy carry on, and average.

    value = sum over t of discount^t * (worth . served - trip costs - fuel and wear) + stored_worth * stored(T)

The policy that carries on never sees later steps of its own future. It keeps what fits, and starts a load only
if the start looks safe. This is a heuristic for any plant: houses, ramps, a battery, a genset.
"""

from typing import NamedTuple

import numpy as np

from sunshed.models.arrays import Bools, Floats, Ints, Record, Records, kernel
from sunshed.models.power import (
    CONDITIONS,
    FLOWS,
    ORDERS,
    available_kw,
    dispatch,
    draw_down,
    fuel_burnt_l,
    genset_limit_kw,
)
from sunshed.models.timers import follow, power_share
from sunshed.planning.problem import Problem
from sunshed.planning.states import SLACK

SAFE_LEVEL = 0.25  # a start looks safe if supply holds up in all but this share of the futures
COUNTED_ON = 0.5  # the share of expected supply that the battery's floors rely on
WORK = 150_000  # load-steps simulated for one decision, which sets how many requests are tried
FEWEST_TRIALS, MOST_TRIALS = 6, 48
FEWEST_FUTURES, MOST_FUTURES = 12, 48
DARING = np.array([1.0, 0.0, 1e6, 0.7, 1.3])  # the first requests tried: the policy's own, at these margins
OFF, ON, POLICY = 0, 1, 2  # what is wished of a load in the first step


class _Futures(NamedTuple):
    """What every rollout of one decision shares. Loads are sorted by priority, and then the largest first."""

    timers: Records
    hardware: Records
    stores: Records
    position: Ints
    supply_kw: Floats  # futures by steps
    demand_kw: Floats  # futures by steps by loads
    worth: Floats
    weights: Floats
    floor_kwh: Floats  # steps by tiers
    holds: Floats  # for each step, the share of its supply that is safe over the longest run
    need_kw: Floats  # steps by loads: the mean demand over a run started then
    stored_worth: float
    trip_weight: float
    run_steps: int
    now: Records  # from here on, room to work in
    orders: Records
    flows: Records
    free: Bools
    starts: Bools


def futures_afforded(loads: int, steps: int) -> int:
    """How many futures to weigh: fewer for many loads, whose errors also average out."""
    return min(max(WORK // (MOST_TRIALS * loads * steps), FEWEST_FUTURES), MOST_FUTURES)


def choose(problem: Problem, supply_kw: Floats, demand_kw: Floats, trip_weight: float) -> tuple[Bools, float]:
    """The best request found, and its mean value.

    `problem` holds the expected course, which may reach further than the futures and sets the battery's floors.
    """
    equipment, (count, steps) = problem.equipment, supply_kw.shape
    size_kw = demand_kw[:, 0].mean(axis=0)
    order = np.lexsort((-size_kw * problem.worth, -equipment.timers["tier"]))
    timers, demand_kw = equipment.timers[order], np.ascontiguousarray(demand_kw[:, :, order])
    floor_kwh = _floors_kwh(
        equipment.timers, equipment.hardware, problem.stores, problem.supply_kw, problem.demand_kw, problem.target_kwh
    )
    now = np.zeros(1, CONDITIONS)
    now["battery_share"] = 1.0
    futures = _Futures(
        timers, equipment.hardware, problem.stores, problem.position[order], np.ascontiguousarray(supply_kw),
        demand_kw, problem.worth[order], problem.weights, floor_kwh, _holds(supply_kw, equipment.longest_run_steps),
        _needs_kw(timers, demand_kw.mean(axis=0)), problem.stored_worth, float(trip_weight),
        equipment.longest_run_steps, now, np.zeros(1, ORDERS), np.zeros(1, FLOWS), *np.empty((2, len(order)), bool),
    )  # fmt: skip
    trials = min(max(WORK // (count * steps * len(order)), FEWEST_TRIALS), MOST_TRIALS)
    on = np.empty(len(order), bool)
    on[order], value = _search(futures, trials)
    return on, value


@kernel
def _floors_kwh(
    timers: Records, hardware: Records, stores: Records, supply_kw: Floats, demand_kw: Floats, target_kwh: Floats
) -> Floats:
    """What each tier must leave in the battery after each step, for higher tiers and for the daily cycle."""
    plant, tiers = hardware[0], timers.tier.max() + 1
    capacity_kwh = plant.capacity_kwh * stores[0].health
    least_kwh, most_kwh = plant.soc_min * capacity_kwh, plant.soc_max * capacity_kwh
    floor_kwh = np.empty((len(supply_kw), tiers))
    for tier in range(tiers):
        kept_kwh = least_kwh
        for t in range(len(supply_kw) - 1, -1, -1):
            floor_kwh[t, tier] = kept_kwh = min(max(kept_kwh, least_kwh, target_kwh[t]), most_kwh)
            short_kw = -COUNTED_ON * supply_kw[t] - genset_limit_kw(plant, stores[0].fuel_l, plant.step_hours)
            for i in range(len(timers)):
                short_kw += demand_kw[t, i] * (timers[i].tier > tier)
            short_kw = min(max(short_kw, -plant.power_kw), plant.power_kw)
            short_kw *= 1 / plant.discharge_efficiency if short_kw > 0 else plant.charge_efficiency
            kept_kwh += short_kw * plant.step_hours
    return floor_kwh


@kernel
def _holds(supply_kw: Floats, run_steps: int) -> Floats:
    holds, ratios = np.empty(supply_kw.shape[1]), np.empty(len(supply_kw))
    for t in range(len(holds)):
        for k in range(len(ratios)):
            ratios[k] = (supply_kw[k, t : t + run_steps].min() + SLACK) / (supply_kw[k, t] + SLACK)
        holds[t] = np.sort(ratios)[int(SAFE_LEVEL * len(ratios))]
    return holds


@kernel
def _needs_kw(timers: Records, mean_kw: Floats) -> Floats:
    need_kw = np.empty(mean_kw.shape)
    for t in range(len(mean_kw)):
        for i in range(len(timers)):
            need_kw[t, i] = mean_kw[t : t + timers[i].first_off, i].mean()
    return need_kw


@kernel
def _battery_kw(plant: Record, spare_kwh: float, hours: float) -> float:
    """What the battery can give for so long; negative if it has to be charged."""
    efficiency = plant.discharge_efficiency if spare_kwh > 0 else 1 / plant.charge_efficiency
    return min(max(spare_kwh * efficiency / hours, -plant.power_kw), plant.power_kw)


@kernel
def _roll(f: _Futures, k: int, steps: int, wish: Ints, daring: float, position: Ints, stores: Records) -> float:
    """The value of future k. `wish` rules its first step, and `position` is left as after its last.

    As in the plant's protection, each tier serves its bound loads and then its free ones.
    """
    timers, demand_kw, plant, now, count = f.timers, f.demand_kw, f.hardware[0], f.now[0], len(f.timers)
    value, hours, run_hours = 0.0, plant.step_hours, plant.step_hours * f.run_steps
    stores[0] = f.stores[0]
    for t in range(steps):
        now.supply_kw = f.supply_kw[k, t]
        room_kw, genset_kw = available_kw(plant, stores[0], now), genset_limit_kw(plant, stores[0].fuel_l, hours)
        load_kw, bound_kw, gain, first = 0.0, 0.0, 0.0, 0
        while first < count:
            tier, stop = timers[first].tier, first
            while stop < count and timers[stop].tier == tier:
                i, timer, stop = stop, timers[stop], stop + 1
                before = position[i] if t else f.position[i]
                position[i], f.free[i] = follow(timer, before, False), before in (timer.free_on, timer.free_off)
                least_kw = power_share(timer, position[i]) * demand_kw[k, t, i]
                if load_kw + least_kw > room_kw + SLACK:
                    cost = f.trip_weight * timer.min_up_steps * (before + 1 < timer.min_up_steps)
                    position[i], f.free[i], least_kw = timer.first_off, False, 0.0
                    gain -= cost * f.worth[i] * f.need_kw[0, i]
                f.starts[i] = before == timer.free_off
                load_kw, gain = load_kw + least_kw, gain + f.worth[i] * least_kw
                bound_kw += f.need_kw[t, i] * (position[i] < timer.free_on)
            spare_kwh = stores[0].stored_kwh - f.floor_kwh[t, tier]
            fits_kw = min(now.supply_kw + genset_kw + _battery_kw(plant, spare_kwh, hours), room_kw) + SLACK
            safe_kw = now.supply_kw * f.holds[t] + genset_kw + _battery_kw(plant, spare_kwh, run_hours)
            for i in range(first, stop):
                if not f.free[i] or (t == 0 and wish[i] == OFF):
                    continue
                timer, own_kw = timers[i], demand_kw[k, t, i]
                extra_kw = own_kw / 2 if timer.ramp else own_kw
                commits_kw = max(own_kw, f.need_kw[t, i]) * (f.starts[i] and timer.first_off > 1)
                is_safe = commits_kw == 0 or bound_kw + commits_kw <= daring * safe_kw or (t == 0 and wish[i] == ON)
                if is_safe and load_kw + extra_kw <= max(fits_kw, load_kw):
                    position[i] = 0 if f.starts[i] else timer.free_on
                    load_kw, bound_kw, gain = load_kw + extra_kw, bound_kw + commits_kw, gain + f.worth[i] * extra_kw
            first = stop
        money = 0.0
        if plant.capacity_kwh > 0 or plant.rating_kw > 0:
            flows = f.flows[0]
            dispatch(plant, stores[0], now, f.orders[0], load_kw, flows)
            draw_down(plant, stores[0], flows)
            money = fuel_burnt_l(plant, flows.genset_kw) * plant.fuel_price_per_l
            money += max(flows.battery_kw, 0.0) * hours * plant.wear_per_kwh
        value += f.weights[t] * (gain * hours - money)
    return value + f.weights[steps] * f.stored_worth * stores[0].stored_kwh


@kernel
def _search(f: _Futures, trials: int) -> tuple[Bools, float]:
    """Try every request if there are few. Else try the policy's own, then change the best one load at a time."""
    count, (futures, steps) = len(f.timers), f.supply_kw.shape
    wish, position, stores = np.full(count, POLICY), f.position.copy(), f.stores.copy()
    brightest = np.argmax(f.supply_kw[:, 0])
    f.now[0].supply_kw = f.supply_kw[brightest, 0]
    fits = f.demand_kw[brightest, 0] / (1 + f.timers.ramp) <= available_kw(f.hardware[0], stores[0], f.now[0]) + SLACK
    free = np.flatnonzero(fits & ((f.position == f.timers.free_on) | (f.position == f.timers.free_off)))
    every = 2.0 ** len(free) <= trials
    tried, made, best, most = np.zeros((trials, count), np.bool_), 0, 0, -np.inf
    for attempt in range(2 ** len(free) if every else len(DARING) + min(4 * len(free), 8 * trials)):
        daring, move = 1.0, attempt - len(DARING)
        if every:
            wish[free] = 1 - ((attempt >> np.arange(len(free))) & 1)
        elif move < 0:
            daring = DARING[attempt]
        else:  # turn one load over; on odd moves the policy then fills any room that is left
            wish[:] = np.where(tried[best], ON, POLICY if move % 2 else OFF)
            i = free[move // 2 % len(free)]
            wish[i] = OFF if tried[best, i] else ON
        _roll(f, brightest, 1, wish, daring, position, stores)
        tried[made] = position <= f.timers.free_on
        if ((tried[:made] == tried[made]).sum(axis=1) == count).any():
            continue
        request, total = tried[made].astype(np.int64), 0.0
        for k in range(futures):
            total += _roll(f, k, steps, request, 1.0, position, stores)
        if total > most + SLACK:
            best, most = made, total
        made += 1
        if made == trials:
            break
    return tried[best].copy(), most / futures
