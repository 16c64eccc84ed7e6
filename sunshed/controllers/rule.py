"""The greedy rule: run as much load as the present supply carries. It never looks ahead.

Its decision is one kernel, so that drills can run it without returning to Python.
"""

from typing import NamedTuple

import numpy as np

from sunshed.controllers.protocol import Observation, Request, state_of
from sunshed.controllers.traits import Traits
from sunshed.models.arrays import Bools, Floats, Record, Records, read_only
from sunshed.models.battery import ceiling_kwh, floor_kwh, idle_kwh, max_discharge_kw, power_for_change_kw
from sunshed.models.circuits import put_first
from sunshed.models.dispatch import TOLERANCE_KW, available_kw, battery_range_kw, genset_limit_kw
from sunshed.models.genset import sets_needed
from sunshed.models.jobs import Rota
from sunshed.models.kernels import kernel, leaf_kernel
from sunshed.models.protection import FREE, NO_RANK, RANKS_PER_TIER, TURN_UP, admit, shed, total_kw
from sunshed.models.step import Parts, State, Step, follow_rota, is_useful, may_run, switch_loads
from sunshed.models.timers import follow, is_running, may_start, may_stop, power_share, shortest_run
from sunshed.scenario.schema.controller import GENSET_POLICIES, GensetPolicy

LOAD_FOLLOWING, CYCLE_CHARGING, GENSET_FIRST = range(3)
RECHARGE_HOURS = 24.0  # under a demand charge, the time that a backup battery is given to refill from empty
NO_PEAKS = read_only(np.array([np.inf]))
PACE_BISECTIONS = 50


class Situation(NamedTuple):
    """What the rule knows beyond the plant's state."""

    genset_policy: int
    free_grid: bool
    hours_to_outage: float  # infinite if none is announced
    free_import_kw: Floats  # that raises no demand charge, in each step from this one until a refill is due


class Rule:
    """With the grid up it serves every load, stores its own surplus, and fills the battery on a warning."""

    def __init__(self, genset_policy: GensetPolicy = "load_following") -> None:
        self.genset_policy = GENSET_POLICIES.index(genset_policy)
        with_policy = f" with {genset_policy.replace('_', ' ')}" if self.genset_policy != LOAD_FOLLOWING else ""
        self.traits = Traits(f"the greedy rule{with_policy}", sees_prices=False)
        self._step: Step | None = None

    def decide(self, now: Observation) -> Request:
        step = self._step = self._step or Step.blank(len(now.position))
        step.conditions[0] = (now.supply_kw, now.grid_up, 1.0, 1.0, 0, 0, 0, 0)
        if len(now.tally):
            follow_rota(step, rota_now(now), 0)
        situation = Situation(
            genset_policy=self.genset_policy,
            free_grid=now.prices is None,
            hours_to_outage=(now.outage.start - now.step) * now.calendar.step_hours if now.outage else np.inf,
            free_import_kw=_free_import_kw(now),
        )
        apply_rule(now.equipment.parts, state_of(now), step, now.demand_kw, situation)
        battery_kw, genset_kw, _, _ = step.orders.item(0)
        return Request(step.asked_on.copy(), battery_kw, genset_kw, share=step.share.copy())


def rota_now(now: Observation) -> Rota:
    """This step's windows, with the tank's demand as it was last measured."""
    drawn = now.past.draw_per_hour
    last = None if drawn is None or not len(drawn) else np.nan_to_num(drawn[-1:])
    return now.calendar.rota(now.equipment, now.step, now.step + 1, last)


def worth_asking(now: Observation) -> Bools:
    """The loads that have starts left today, and whose job, if they have one, is not done. Windows are left aside."""
    step = Step.blank(len(now.position))
    step.conditions["draw_per_hour"] = rota_now(now).draw_per_hour[:1].sum()
    return _worth_asking(now.equipment.parts, state_of(now), step, now.demand_kw)


@kernel
def _worth_asking(parts: Parts, state: State, step: Step, demand_kw: Floats) -> Bools:
    is_wanted = np.empty(len(demand_kw), np.bool_)
    for i in range(len(demand_kw)):
        is_wanted[i] = may_run(parts, state, step, i) and is_useful(parts, state, step, i, demand_kw)
    return is_wanted


def _free_import_kw(now: Observation) -> Floats:
    """It matters only to a battery that has a level to keep."""
    battery = now.equipment.battery
    if not (now.meter and now.meter.tariff.demand_charges and now.grid_up and battery):
        return NO_PEAKS
    if now.outage:
        return read_only(now.meter.free_imports_kw(now.outage.start - now.step))
    if battery.daily_cycle or battery.soc_reserve > battery.soc_min:
        return read_only(now.meter.free_imports_kw(round(RECHARGE_HOURS / now.calendar.step_hours)))
    return NO_PEAKS


@kernel
def apply_rule(parts: Parts, state: State, step: Step, demand_kw: Floats, situation: Situation) -> None:
    """Fill in the step's requests and orders, given its conditions."""
    hardware = parts.hardware[0]
    stores = state.stores[0]
    now = step.conditions[0]
    net_kw = _choose_loads(parts, state, step, demand_kw) - now.supply_kw
    orders = step.orders[0]
    orders.battery_kw = _battery_order_kw(hardware, stores, net_kw, situation) if now.grid_up else np.nan
    orders.genset_kw = 0.0 if now.grid_up else _genset_order_kw(hardware, stores, now, net_kw, situation.genset_policy)


@leaf_kernel
def _cycle_level_kwh(hardware: Record, stores: Record) -> float:
    """The level that the rule does not go below by choice: with a daily cycle, the day's starting level."""
    level = max(hardware.soc_min, hardware.soc_initial if hardware.daily_cycle else 0.0)
    return level * hardware.capacity_kwh * stores.health


@leaf_kernel
def _battery_order_kw(hardware: Record, stores: Record, net_kw: float, situation: Situation) -> float:
    """The battery follows the net load down to the level that it is to keep, and is recharged up to that level."""
    level_kwh = max(_cycle_level_kwh(hardware, stores), floor_kwh(hardware, stores.health, True))
    if situation.hours_to_outage < np.inf or (hardware.standby and situation.free_grid):
        level_kwh = ceiling_kwh(hardware, stores.health)
    elif level_kwh <= floor_kwh(hardware, stores.health, False):
        return net_kw
    missing_kwh = level_kwh - idle_kwh(hardware, stores.stored_kwh)
    order_kw = power_for_change_kw(hardware, missing_kwh, hardware.step_hours)
    if missing_kwh > 0.0 and situation.free_import_kw[0] < np.inf:
        # It charges below the peak that is already paid for, or else as slowly as still fills it in time.
        mean_kw = -power_for_change_kw(hardware, level_kwh, RECHARGE_HOURS)
        if situation.hours_to_outage < np.inf:
            mean_kw = -power_for_change_kw(hardware, missing_kwh, situation.hours_to_outage)
        slowest_kw = _slowest_charge_kw(hardware, mean_kw, net_kw, situation.free_import_kw)
        order_kw = max(order_kw, min(net_kw - situation.free_import_kw[0], -slowest_kw))
    return min(net_kw, order_kw)


@leaf_kernel
def _slowest_charge_kw(hardware: Record, mean_kw: float, net_kw: float, free_import_kw: Floats) -> float:
    """The least charging power that averages `mean_kw` over these steps, if each also takes all that is free.

    The net load is taken to stay as it is.
    """
    low_kw = 0.0
    high_kw = mean_kw
    for _ in range(PACE_BISECTIONS):
        pace_kw = (low_kw + high_kw) / 2
        sum_kw = 0.0
        for free_kw in free_import_kw:
            sum_kw += max(min(free_kw - net_kw, hardware.power_kw), pace_kw)
        if sum_kw < mean_kw * len(free_import_kw):
            low_kw = pace_kw
        else:
            high_kw = pace_kw
    return high_kw


@leaf_kernel
def _genset_order_kw(hardware: Record, stores: Record, now: Record, net_kw: float, policy: int) -> float:
    """With no order, gensets give only what the battery cannot. That is load following."""
    take_kw, give_kw = battery_range_kw(hardware, stores, now)
    if policy == GENSET_FIRST:
        return net_kw + take_kw
    if policy == CYCLE_CHARGING:  # the sets that must run anyway do so as hard as the battery can absorb
        sets = max(sets_needed(hardware, net_kw - give_kw), int(now.min_sets))
        return min(net_kw + take_kw, sets * hardware.rating_kw)
    return 0.0


@leaf_kernel
def _steady_kw(hardware: Record, stores: Record, now: Record, steps: int) -> float:
    """The load that can be carried for so many steps if the supply stays as it is."""
    if now.grid_up:
        return available_kw(hardware, stores, now)
    hours = steps * hardware.step_hours
    battery_kw = max_discharge_kw(hardware, stores.stored_kwh, _cycle_level_kwh(hardware, stores), hours)
    return now.supply_kw + battery_kw * now.battery_share + genset_limit_kw(hardware, stores, now, hours)


@kernel
def _choose_loads(parts: Parts, state: State, step: Step, demand_kw: Floats) -> float:
    """Ask for the most load that fits, higher priorities first, and return its power.

    Running loads may use what the battery and gensets can give for one step. A choice that starts a load
    must hold for the longest minimum up-time. A unit with a job runs until that is done, as on a float switch.
    """
    timers = parts.timers
    hardware = parts.hardware[0]
    stores = state.stores[0]
    now = step.conditions[0]
    count = len(timers)

    # First, what stays on if every load stops as soon as it may.
    step.asked_on[:] = False
    step.held_off[:] = True
    step.share[:] = 0.0
    switch_loads(parts, state, step)
    step.held_off[:] = False
    if count == 0:
        return 0.0
    shed(timers, state.position, demand_kw, available_kw(hardware, stores, now), step.wanted, step.share)
    held_kw = total_kw(timers, step.wanted, step.share, demand_kw)

    startable = np.zeros(count, np.bool_)
    is_wanted = _worth_asking(parts, state, step, demand_kw)
    may_go_on = np.zeros(count, np.bool_)
    longest = 1
    for i in range(count):
        startable[i] = is_wanted[i] and may_start(timers[i], state.position[i])
        may_go_on[i] = is_wanted[i] and may_stop(timers[i], state.position[i])
        longest = max(longest, shortest_run(timers[i]) if startable[i] else 1)
    keep_kw = _steady_kw(hardware, stores, now, 1)
    start_kw = _steady_kw(hardware, stores, now, longest)
    if demand_kw.sum() <= start_kw:
        granted = np.ones(2 * count)  # the usual case, which needs no search
    else:
        granted, added_kw = _fill(timers, step, demand_kw, startable | may_go_on, max(start_kw - held_kw, 0.0))
        if keep_kw > start_kw:
            kept, kept_kw = _fill(timers, step, demand_kw, may_go_on, max(keep_kw - held_kw, 0.0))
            if not _serves_more(timers, added_kw, kept_kw):
                granted = kept

    for i in range(count):
        timer = timers[i]
        step.asked_on[i] = granted[i] > 0 if startable[i] or may_go_on[i] else is_running(timer, step.wanted[i])
        step.share[i] = timer.min_load + (1 - timer.min_load) * granted[count + i]
    put_first(parts.wiring, demand_kw, step.asked_on, step.share)
    for i in range(count):
        if startable[i] or may_go_on[i]:
            step.wanted[i] = follow(timers[i], state.position[i], step.asked_on[i])
    return min(total_kw(timers, step.wanted, step.share, demand_kw), available_kw(hardware, stores, now))


@kernel
def _fill(timers: Records, step: Step, demand_kw: Floats, is_offered: Bools, room_kw: float) -> tuple[Floats, Floats]:
    """What is granted of each load's least power and then of its turn-down, and the power that this adds to it."""
    count = len(timers)
    power_kw = np.zeros(2 * count)
    value = np.zeros(2 * count)
    rank = np.full(2 * count, NO_RANK)
    part_of = np.full(2 * count, -1)
    for i in range(count):
        timer = timers[i]
        held_share = power_share(timer, step.wanted[i])
        share = 1.0 if is_offered[i] else held_share
        if share == 0.0:
            continue
        power_kw[i] = (share - held_share) * timer.min_load * demand_kw[i]
        value[i] = (share - held_share) * demand_kw[i]
        rank[i] = RANKS_PER_TIER * timer.tier + FREE
        if timer.min_load < 1.0:
            power_kw[count + i] = share * (1 - timer.min_load) * demand_kw[i]
            rank[count + i] = RANKS_PER_TIER * timer.tier + TURN_UP
            part_of[count + i] = i
    granted = admit(power_kw, value, rank, part_of, room_kw)
    added_kw = np.empty(count)
    for i in range(count):
        added_kw[i] = granted[i] * power_kw[i] + granted[count + i] * power_kw[count + i]
    return granted, added_kw


@kernel
def _serves_more(timers: Records, one_kw: Floats, other_kw: Floats) -> bool:
    """Whether one choice serves more than another, at the highest priority at which they differ."""
    more_kw = np.zeros(len(timers))
    for i in range(len(timers)):
        more_kw[timers[i].tier] += one_kw[i] - other_kw[i]
    for tier in range(len(timers) - 1, -1, -1):
        if abs(more_kw[tier]) > TOLERANCE_KW:
            return more_kw[tier] > 0.0
    return False
