"""Choosing a request by rollouts: try it in every scenario, let a simple policy carry on, and average.

    value = sum over t of discount^t * (value . served - trip costs - wear) + the value of what is left in the battery

The policy that carries on never sees later steps of its own scenario. It keeps what fits, and starts a load only
if the start looks safe. This is a heuristic for an island with too many timer states for a value table.
"""

import itertools
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from sunshed.models.arrays import Bools, Floats, Ints, Record, Records
from sunshed.models.battery import ceiling_kwh, floor_kwh, power_for_change_kw, stored_change_kwh
from sunshed.models.dispatch import available_kw, dispatch, draw_down
from sunshed.models.kernels import kernel, leaf_kernel
from sunshed.models.protection import trip_cost_kwh
from sunshed.models.step import Step
from sunshed.models.timers import (
    RAMP_SHARE,
    follow,
    is_bound,
    is_running,
    locked_steps,
    may_start,
    may_stop,
    power_share,
    running,
    shortest_run,
    stopped,
)
from sunshed.planning.features import BATTERY, ON_OFF_LOADS
from sunshed.planning.problem import SLACK, Problem

SUPPORTS = ON_OFF_LOADS | BATTERY

SAFE_LEVEL = 0.25  # a start looks safe if supply holds up in all but this share of the scenarios
COUNTED_ON = 0.5  # the share of expected supply that the battery's floors rely on
SHORTFALL_WEIGHT = 4.0  # a kWh missing from the daily cycle costs this many served at the highest priority
WORK = 150_000  # load-steps simulated for one decision, which sets how many scenarios and requests are tried
MIN_TRIALS = 6
MAX_TRIALS = 48
MIN_SCENARIOS = 12
MAX_SCENARIOS = 48
DARING = (1.0, 0.0, 1e6, 0.7, 1.3)  # the first requests tried: the policy's own, with what is safe scaled so
OFF, ON, POLICY = range(3)  # what is wished of a load in the first step


class _Scenarios(NamedTuple):
    """What every rollout of one decision shares. Loads are sorted by priority, and then the largest first."""

    timers: Records
    hardware: Records
    stores: Records
    position: Ints
    supply_kw: Floats  # scenarios by steps
    demand_kw: Floats  # scenarios by steps by loads
    value_per_kwh: Floats
    weights: Floats
    floor_kwh: Floats  # steps by tiers
    safe_share: Floats  # for each step, the share of its supply that is safe over the longest run
    run_kw: Floats  # steps by loads: the mean demand over a run started then
    stored_value: float
    shortfall_cost: float  # of a kWh that the daily cycle lacks at the end
    trip_weight: float
    run_steps: int
    starts_trip: bool


class _Room(NamedTuple):
    """Arrays to work in."""

    step: Step
    stores: Records
    before: Ints
    position: Ints


def scenarios_afforded(loads: int, steps: int) -> int:
    """How many scenarios to weigh: fewer for many loads, whose errors also average out."""
    return min(max(WORK // (MAX_TRIALS * loads * steps), MIN_SCENARIOS), MAX_SCENARIOS)


def choose(
    problem: Problem, supply_kw: Floats, demand_kw: Floats, trip_weight: float, *, starts_trip: bool = False
) -> tuple[Bools, float]:
    """The best request found, and its mean value.

    `problem` holds the expected course, which may reach further than the scenarios and sets the battery's floors.
    With `starts_trip`, a start that its first step cannot carry is a trip: the dip may come after it has begun.
    """
    equipment = problem.equipment
    run_steps = equipment.longest_run_steps
    order = np.lexsort((-problem.demand_kw[0] * problem.value_per_kwh, -equipment.timers["tier"]))
    timers = equipment.timers[order]
    expected_kw = problem.demand_kw.take(order, axis=1)
    scenarios = _Scenarios(
        timers=timers,
        hardware=equipment.hardware,
        stores=problem.state().stores,
        position=problem.position[order],
        supply_kw=supply_kw,
        demand_kw=demand_kw.take(order, axis=2),
        value_per_kwh=problem.value_per_kwh[order],
        weights=problem.weights,
        floor_kwh=_floors_kwh(
            timers, equipment.hardware, problem.health, problem.supply_kw, expected_kw, problem.target_kwh
        ),
        safe_share=np.sort(_lasting_shares(supply_kw, run_steps), axis=0)[int(SAFE_LEVEL * len(supply_kw))],
        run_kw=_run_means_kw(timers, expected_kw[: supply_kw.shape[1]]),
        stored_value=problem.stored_value,
        shortfall_cost=SHORTFALL_WEIGHT * problem.value_per_kwh.max() if problem.target_kwh.any() else 0.0,
        trip_weight=float(trip_weight),
        run_steps=run_steps,
        starts_trip=starts_trip,
    )
    search = _Search(scenarios)
    search.run(min(max(WORK // demand_kw.size, MIN_TRIALS), MAX_TRIALS))
    on = np.empty(len(order), dtype=bool)
    on[order] = search.best == ON
    return on, search.value


class _Search:
    """Tries every request if there are few. Else the policy's own, and then the best with one load turned over."""

    def __init__(self, scenarios: _Scenarios) -> None:
        self.scenarios = scenarios
        self.best = np.full(len(scenarios.timers), OFF)
        self.value = -np.inf

    def run(self, trials: int) -> None:
        scenarios = self.scenarios
        count, steps = scenarios.supply_kw.shape
        brightest = int(scenarios.supply_kw[:, 0].argmax())
        room = _Room(Step.blank(0), scenarios.stores.copy(), scenarios.position.copy(), scenarios.position.copy())
        tried = set[bytes]()
        for wish, daring in self._wishes(brightest, trials):
            _roll(scenarios, room, (brightest, brightest + 1), 1, wish, daring)  # what becomes of it in the first step
            request = running(scenarios.timers, room.position).astype(np.int64)
            if (key := request.tobytes()) not in tried:
                tried.add(key)
                value = _roll(scenarios, room, (0, count), steps, request, 1.0)
                if value > self.value + SLACK:
                    self.best = request
                    self.value = value
            if len(tried) == trials:
                return

    def _wishes(self, scenario: int, trials: int) -> Iterator[tuple[Ints, float]]:
        scenarios = self.scenarios
        timers = scenarios.timers
        most_kw = scenarios.supply_kw[scenario, 0] + scenarios.hardware[0]["power_kw"] + SLACK
        fits = scenarios.demand_kw[scenario, 0] * np.where(timers["ramp"], RAMP_SHARE, 1.0) <= most_kw
        free = np.flatnonzero(fits & (locked_steps(timers, scenarios.position) == 0))
        wish = np.full(len(timers), POLICY)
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
    timers: Records, hardware: Records, health: float, supply_kw: Floats, demand_kw: Floats, target_kwh: Floats
) -> Floats:
    """What each tier must leave in the battery after each step, for higher tiers and for the daily cycle."""
    power_kw = hardware[0].power_kw
    least_kwh = floor_kwh(hardware[0], health, False)
    most_kwh = ceiling_kwh(hardware[0], health)
    floors_kwh = np.empty((len(supply_kw), timers[0].tier + 1))
    for tier in range(floors_kwh.shape[1]):
        kept_kwh = least_kwh
        for t in range(len(supply_kw) - 1, -1, -1):
            floors_kwh[t, tier] = kept_kwh = min(max(kept_kwh, least_kwh, target_kwh[t]), most_kwh)
            short_kw = -COUNTED_ON * supply_kw[t]
            for i in range(len(timers)):
                short_kw += demand_kw[t, i] * (timers[i].tier > tier)
            kept_kwh -= stored_change_kwh(hardware[0], min(max(short_kw, -power_kw), power_kw))
    return floors_kwh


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
def _run_means_kw(timers: Records, demand_kw: Floats) -> Floats:
    means_kw = np.zeros(demand_kw.shape)
    for t in range(len(demand_kw)):
        for i in range(len(timers)):
            stop = min(t + shortest_run(timers[i]), len(demand_kw))
            for later in range(t, stop):
                means_kw[t, i] += demand_kw[later, i] / (stop - t)
    return means_kw


@leaf_kernel
def _spare_kw(hardware: Record, spare_kwh: float, hours: float) -> float:
    """What the battery can give for so long; negative if it has to be charged."""
    return min(max(power_for_change_kw(hardware, -spare_kwh, hours), -hardware.power_kw), hardware.power_kw)


@leaf_kernel
def _roll(scenarios: _Scenarios, room: _Room, span: tuple[int, int], steps: int, wish: Ints, daring: float) -> float:
    """The mean value of a span of the scenarios over so many steps."""
    hardware = scenarios.hardware[0]
    now = room.step.conditions[0]
    flows = room.step.flows[0]
    stores = room.stores[0]
    value = 0.0
    for k in range(span[0], span[1]):
        room.stores[0] = scenarios.stores[0]
        for t in range(steps):
            for i in range(len(room.position)):
                room.before[i] = room.position[i] if t > 0 else scenarios.position[i]
            now.supply_kw = scenarios.supply_kw[k, t]
            load_kw, gain = _switch(scenarios, room, k, t, wish, daring)
            if hardware.capacity_kwh > 0:
                dispatch(hardware, stores, now, room.step.orders[0], load_kw, flows)
                draw_down(hardware, stores, flows)
                gain -= max(flows.battery_kw, 0.0) * hardware.wear_per_kwh
            value += scenarios.weights[t] * gain * hardware.step_hours
        value += scenarios.weights[steps] * scenarios.stored_value * stores.stored_kwh
        value -= scenarios.shortfall_cost * max(scenarios.floor_kwh[steps - 1, -1] - stores.stored_kwh, 0.0)
    return value / (span[1] - span[0])


@leaf_kernel
def _switch(scenarios: _Scenarios, room: _Room, k: int, t: int, wish: Ints, daring: float) -> tuple[float, float]:
    """Move the loads on by one step of scenario k. Returns the load, and its hourly value less the cost of trips.

    As in the plant's protection, each tier serves its bound loads and then its free ones. `wish` rules step 0.
    """
    timers = scenarios.timers
    hardware = scenarios.hardware[0]
    now = room.step.conditions[0]
    before = room.before
    position = room.position
    demand_kw = scenarios.demand_kw[k, t]
    room_kw = available_kw(hardware, room.stores[0], now) + SLACK
    load_kw = 0.0
    bound_kw = 0.0
    gain = 0.0
    stop = 0
    while stop < len(timers):
        first = stop
        while stop < len(timers) and timers[stop].tier == timers[first].tier:
            stop += 1
        for i in range(first, stop):
            timer = timers[i]
            position[i] = follow(timer, before[i], False)
            least_kw = power_share(timer, position[i]) * demand_kw[i]
            if load_kw + least_kw > room_kw and is_bound(timer, before[i]):
                gain -= _trip_cost(scenarios, i)
                position[i] = stopped(timer)
                least_kw = 0.0
            load_kw += least_kw
            gain += scenarios.value_per_kwh[i] * least_kw
            stays_on = is_running(timer, position[i]) and not may_stop(timer, position[i])
            bound_kw += scenarios.run_kw[t, i] if stays_on else 0.0

        spare_kwh = room.stores[0].stored_kwh - scenarios.floor_kwh[t, timers[first].tier]
        fits_kw = min(now.supply_kw + _spare_kw(hardware, spare_kwh, hardware.step_hours) + SLACK, room_kw)
        safe_kw = now.supply_kw * scenarios.safe_share[t]
        safe_kw += _spare_kw(hardware, spare_kwh, hardware.step_hours * scenarios.run_steps)
        for i in range(first, stop):
            timer = timers[i]
            wished = wish[i] if t == 0 else POLICY
            starts = may_start(timer, before[i])
            goes_on = may_stop(timer, before[i]) and position[i] == follow(timer, before[i], False)
            if wished == OFF or not (starts or goes_on):
                continue
            extra_kw = demand_kw[i] * (RAMP_SHARE if timer.ramp else 1.0)
            commits_kw = max(demand_kw[i], scenarios.run_kw[t, i]) if starts and shortest_run(timer) > 1 else 0.0
            is_safe = wished == ON or commits_kw == 0 or bound_kw + commits_kw <= daring * safe_kw
            if is_safe and load_kw + extra_kw <= max(fits_kw, load_kw):
                position[i] = follow(timer, before[i], True)
                load_kw += extra_kw
                bound_kw += commits_kw
                gain += scenarios.value_per_kwh[i] * extra_kw
            elif scenarios.starts_trip and wished == ON and commits_kw > 0:
                gain -= _trip_cost(scenarios, i)
                position[i] = stopped(timer)
    return load_kw, gain


@leaf_kernel
def _trip_cost(scenarios: _Scenarios, load: int) -> float:
    """As an hourly value over one step."""
    lost_kw = trip_cost_kwh(scenarios.timers[load], scenarios.run_kw[0, load], 1.0)
    return scenarios.trip_weight * scenarios.value_per_kwh[load] * lost_kw
