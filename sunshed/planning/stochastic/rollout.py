"""Choosing a request by rollouts: try it in every future, let a simple policy carry on, and average.

    value = sum over t of discount^t * (worth . served - trip costs - fuel and wear) + stored_worth * stored(T)

The policy that carries on never sees later steps of its own future. It keeps what fits, and starts a load only
if the start looks safe. This is a heuristic for any plant: houses, ramps, a battery, a genset.
"""

import itertools
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from sunshed.models.arrays import Bools, Floats, Ints, Record, Records
from sunshed.models.dispatch import (
    CONDITIONS,
    FLOWS,
    ORDERS,
    available_kw,
    dispatch,
    draw_down,
    fuel_burnt_l,
    genset_limit_kw,
)
from sunshed.models.kernels import inline_kernel, kernel
from sunshed.models.timers import follow, power_share
from sunshed.planning.dp.states import SLACK
from sunshed.planning.problem import Problem

SAFE_LEVEL = 0.25  # a start looks safe if supply holds up in all but this share of the futures
COUNTED_ON = 0.5  # the share of expected supply that the battery's floors rely on
SHORTFALL_WEIGHT = 4.0  # a kWh missing from the daily cycle costs this many served at the highest priority
WORK = 150_000  # load-steps simulated for one decision, which sets how many futures and requests are tried
FEWEST_TRIALS, MOST_TRIALS = 6, 48
FEWEST_FUTURES, MOST_FUTURES = 12, 48
DARING = (1.0, 0.0, 1e6, 0.7, 1.3)  # the first requests tried: the policy's own, with what is safe scaled so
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
    shortfall_cost: float  # of a kWh that the daily cycle lacks at the end
    trip_weight: float
    run_steps: int


def futures_afforded(loads: int, steps: int) -> int:
    """How many futures to weigh: fewer for many loads, whose errors also average out."""
    return min(max(WORK // (MOST_TRIALS * loads * steps), FEWEST_FUTURES), MOST_FUTURES)


def choose(problem: Problem, supply_kw: Floats, demand_kw: Floats, trip_weight: float) -> tuple[Bools, float]:
    """The best request found, and its mean value.

    `problem` holds the expected course, which may reach further than the futures and sets the battery's floors.
    """
    equipment, steps, run_steps = problem.equipment, supply_kw.shape[1], problem.equipment.longest_run_steps
    order = np.lexsort((-problem.demand_kw[0] * problem.worth, -equipment.timers["tier"]))
    timers, stores, expected_kw = equipment.timers[order], problem.stores, problem.demand_kw.take(order, axis=1)
    holds = np.sort(_lasting_shares(supply_kw, run_steps), axis=0)[int(SAFE_LEVEL * len(supply_kw))]
    futures = _Futures(
        timers, equipment.hardware, stores, problem.position[order], supply_kw, demand_kw.take(order, axis=2),
        problem.worth[order], problem.weights,
        _floors_kwh(timers, equipment.hardware, stores, problem.supply_kw, expected_kw, problem.target_kwh),
        holds, _needs_kw(timers, expected_kw[:steps]), problem.stored_worth,
        SHORTFALL_WEIGHT * problem.worth.max() if problem.target_kwh.any() else 0.0, float(trip_weight), run_steps,
    )  # fmt: skip
    search, on = _Search(futures), np.empty(len(order), bool)
    search.run(min(max(WORK // demand_kw.size, FEWEST_TRIALS), MOST_TRIALS))
    on[order] = search.best == ON
    return on, search.value


class _Search:
    """Tries every request if there are few. Else the policy's own, and then the best with one load turned over."""

    def __init__(self, futures: _Futures) -> None:
        self.futures, self.best, self.value = futures, np.full(len(futures.timers), OFF), -np.inf

    def run(self, trials: int) -> None:
        f, tried = self.futures, set[bytes]()
        brightest, position = int(f.supply_kw[:, 0].argmax()), f.position.copy()
        room = np.zeros(1, CONDITIONS), np.zeros(1, ORDERS), np.zeros(1, FLOWS), f.stores.copy(), position
        (count, steps), free_on = f.supply_kw.shape, f.timers["free_on"]
        for wish, daring in self._wishes(brightest, trials):
            _roll(f, brightest, brightest + 1, 1, wish, daring, *room)  # what becomes of the wish in the first step
            request = (position <= free_on).astype(np.int64)
            if (key := request.tobytes()) not in tried:
                tried.add(key)
                value = _roll(f, 0, count, steps, request, 1.0, *room)
                if value > self.value + SLACK:
                    self.best, self.value = request, value
            if len(tried) == trials:
                return

    def _wishes(self, future: int, trials: int) -> Iterator[tuple[Ints, float]]:
        f, plant = self.futures, self.futures.hardware[0]
        most_kw = f.supply_kw[future, 0] + plant["power_kw"] + plant["rating_kw"] + SLACK
        fits = f.demand_kw[future, 0] <= most_kw * (1 + f.timers["ramp"])
        free = np.flatnonzero(fits & ((f.position == f.timers["free_on"]) | (f.position == f.timers["free_off"])))
        wish = np.full(len(f.timers), POLICY)
        if 1 << len(free) <= trials:
            for choice in itertools.product((ON, OFF), repeat=len(free)):
                wish[free] = choice
                yield wish, 1.0
            return
        for daring in DARING:
            yield wish, daring
        for i in np.tile(free, 2)[: 2 * trials]:
            for others in (OFF, POLICY):  # the second lets the policy fill any room that is left
                wish = np.where(self.best == ON, ON, others)
                wish[i] = OFF if self.best[i] == ON else ON
                yield wish, 1.0


@kernel
def _floors_kwh(
    timers: Records, hardware: Records, stores: Records, supply_kw: Floats, demand_kw: Floats, target_kwh: Floats
) -> Floats:
    """What each tier must leave in the battery after each step, for higher tiers and for the daily cycle."""
    plant, tiers = hardware[0], timers[0].tier + 1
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
def _lasting_shares(supply_kw: Floats, run_steps: int) -> Floats:
    """The share of each supply that lasts through a run started then."""
    count, steps = supply_kw.shape
    shares = np.ones((count, steps))
    for k in range(count):
        for t in range(steps):
            for later in range(t + 1, min(t + run_steps, steps)):
                shares[k, t] = min(shares[k, t], (supply_kw[k, later] + SLACK) / (supply_kw[k, t] + SLACK))
    return shares


@kernel
def _needs_kw(timers: Records, mean_kw: Floats) -> Floats:
    need_kw = np.zeros(mean_kw.shape)
    for t in range(len(mean_kw)):
        for i in range(len(timers)):
            stop = min(t + timers[i].first_off, len(mean_kw))
            for later in range(t, stop):
                need_kw[t, i] += mean_kw[later, i] / (stop - t)
    return need_kw


@kernel
def _battery_kw(plant: Record, spare_kwh: float, hours: float) -> float:
    """What the battery can give for so long; negative if it has to be charged."""
    efficiency = plant.discharge_efficiency if spare_kwh > 0 else 1 / plant.charge_efficiency
    return min(max(spare_kwh * efficiency / hours, -plant.power_kw), plant.power_kw)


@kernel
def _roll(
    f: _Futures, first: int, stop: int, steps: int, wish: Ints, daring: float,
    now: Records, orders: Records, flows: Records, stores: Records, position: Ints,
) -> float:  # fmt: skip
    """The mean value of the futures from `first` up to `stop`. The last five arguments are room to work in."""
    plant, value, before = f.hardware[0], 0.0, position.copy()
    now[0].battery_share = 1.0
    for k in range(first, stop):
        stores[0] = f.stores[0]
        for t in range(steps):
            for i in range(len(position)):
                before[i] = position[i] if t > 0 else f.position[i]
            now[0].supply_kw, money = f.supply_kw[k, t], 0.0
            load_kw, gain = _switch(f, k, t, wish, daring, now[0], stores[0], before, position)
            if plant.capacity_kwh > 0 or plant.rating_kw > 0:
                dispatch(plant, stores[0], now[0], orders[0], load_kw, flows[0])
                draw_down(plant, stores[0], flows[0])
                money = fuel_burnt_l(plant, flows[0].genset_kw) * plant.fuel_price_per_l
                money += max(flows[0].battery_kw, 0.0) * plant.step_hours * plant.wear_per_kwh
            value += f.weights[t] * (gain * plant.step_hours - money)
        value += f.weights[steps] * f.stored_worth * stores[0].stored_kwh
        value -= f.shortfall_cost * max(f.floor_kwh[steps - 1, -1] - stores[0].stored_kwh, 0.0)
    return value / (stop - first)


@inline_kernel  # as a call, passing `f` would cost more than the step
def _switch(
    f: _Futures, k: int, t: int, wish: Ints, daring: float, now: Record, stores: Record, before: Ints, position: Ints
) -> tuple[float, float]:
    """Move the loads on by one step of future k. Returns the load, and its worth less the cost of trips.

    As in the plant's protection, each tier serves its bound loads and then its free ones. `wish` rules step 0.
    """
    timers, plant, hours = f.timers, f.hardware[0], f.hardware[0].step_hours
    room_kw, genset_kw = available_kw(plant, stores, now) + SLACK, genset_limit_kw(plant, stores.fuel_l, hours)
    load_kw, bound_kw, gain, stop = 0.0, 0.0, 0.0, 0
    while stop < len(timers):
        tier, first = timers[stop].tier, stop
        while stop < len(timers) and timers[stop].tier == tier:
            i, timer, stop = stop, timers[stop], stop + 1
            position[i] = follow(timer, before[i], False)
            least_kw = power_share(timer, position[i]) * f.demand_kw[k, t, i]
            if load_kw + least_kw > room_kw:
                lost_steps = timer.min_up_steps if before[i] + 1 < timer.min_up_steps else 0
                gain -= f.trip_weight * f.worth[i] * f.need_kw[0, i] * lost_steps
                position[i], least_kw = timer.first_off, 0.0
            load_kw, gain = load_kw + least_kw, gain + f.worth[i] * least_kw
            bound_kw += f.need_kw[t, i] if position[i] < timer.free_on else 0.0
        spare_kwh = stores.stored_kwh - f.floor_kwh[t, tier]
        fits_kw = min(now.supply_kw + genset_kw + _battery_kw(plant, spare_kwh, hours) + SLACK, room_kw)
        safe_kw = now.supply_kw * f.holds[t] + genset_kw + _battery_kw(plant, spare_kwh, hours * f.run_steps)
        for i in range(first, stop):
            timer, own_kw, wished = timers[i], f.demand_kw[k, t, i], wish[i] if t == 0 else POLICY
            starts = before[i] == timer.free_off
            if wished == OFF or not (starts or (before[i] == timer.free_on and position[i] == before[i] + 1)):
                continue
            extra_kw = own_kw / 2 if timer.ramp else own_kw
            commits_kw = max(own_kw, f.need_kw[t, i]) if starts and timer.first_off > 1 else 0.0
            is_safe = wished == ON or commits_kw == 0 or bound_kw + commits_kw <= daring * safe_kw
            if is_safe and load_kw + extra_kw <= max(fits_kw, load_kw):
                position[i] = 0 if starts else timer.free_on
                load_kw, bound_kw, gain = load_kw + extra_kw, bound_kw + commits_kw, gain + f.worth[i] * extra_kw
    return load_kw, gain
