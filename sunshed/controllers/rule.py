"""The greedy rule: run as much load as the present supply carries. It never looks ahead."""

import numpy as np

from sunshed.controllers.protocol import Observation, Request
from sunshed.controllers.traits import Traits
from sunshed.models.arrays import Bools, Floats, Ints, Record, Records
from sunshed.models.dispatch import CONDITIONS, STORES, available_kw, genset_limit_kw
from sunshed.models.kernels import kernel
from sunshed.models.protection import admit, shed, switch
from sunshed.models.specs import Connection
from sunshed.models.timers import power_share

CHARGE_FULLY = -np.inf


class Rule:
    """With the grid up it serves every load, stores its own surplus, and fills the battery on a warning."""

    traits = Traits("the greedy rule", sees_prices=False)

    def __init__(self) -> None:
        self._stores, self._now = np.zeros(1, STORES), np.zeros(1, CONDITIONS)

    def decide(self, now: Observation) -> Request:
        equipment, on = now.equipment, np.empty(len(now.position), dtype=bool)
        self._stores[0] = now.stored_kwh, now.health, now.fuel_l
        self._now[0] = now.supply_kw, now.grid_up, 0.0, 1.0
        choose(equipment.timers, equipment.hardware, self._stores, self._now, now.position, now.demand_kw, on)
        if now.grid_up and now.outage:
            return Request(on, battery_kw=CHARGE_FULLY)
        return Request(on, battery_kw=_connected_order(now) if now.grid_up else None)


def _connected_order(now: Observation) -> float | None:
    """On a free grid a standby battery only charges. With a daily cycle it keeps the day's starting level."""
    battery = now.equipment.battery
    if battery and battery.standby and now.prices is None and now.equipment.connection == Connection():
        return min(now.demand_kw.sum() - now.supply_kw, 0.0)
    if not (battery and battery.daily_cycle):
        return None
    spare_kwh = now.stored_kwh - max(battery.soc_initial, battery.soc_reserve) * battery.capacity_kwh * now.health
    efficiency = battery.discharge_efficiency if spare_kwh > 0 else 1 / battery.charge_efficiency
    net_kw = now.demand_kw.sum() - now.supply_kw
    return min(net_kw, spare_kwh * efficiency / now.equipment.step_hours)


@kernel
def _steady_kw(plant: Record, stores: Record, now: Record, steps: int) -> float:
    """The load that can be carried for so many steps if the supply stays as it is."""
    hours = steps * plant.step_hours
    level = max(plant.soc_min, plant.soc_initial if plant.daily_cycle else 0.0)
    spare_kwh = max(stores.stored_kwh - level * plant.capacity_kwh * stores.health, 0.0)
    battery_kw = min(plant.power_kw * now.battery_share, spare_kwh * plant.discharge_efficiency / hours)
    return now.supply_kw + battery_kw + genset_limit_kw(plant, stores.fuel_l, hours)


@kernel
def choose(
    timers: Records,
    hardware: Records,
    stores: Records,
    now: Records,
    position: Ints,
    demand_kw: Floats,
    on: Bools,
) -> None:
    """Fill `on` with the most load that fits, higher priorities first.

    Running loads may use what the battery and genset can give for one step. A choice that starts a load
    must hold for the longest minimum up-time.
    """
    count = len(timers)
    if count == 0:
        return
    extra_kw, rank = np.zeros(count), np.full(count, -1.0)
    held_kw, longest, startable = 0.0, 1, False
    on[:] = False
    stopping = position.copy()
    switch(timers, position, on, False, stopping)
    shed(timers, position, demand_kw, available_kw(hardware[0], stores[0], now[0]), stopping)
    for i in range(count):
        timer = timers[i]
        least_kw = power_share(timer, stopping[i]) * demand_kw[i]
        held_kw += least_kw
        on[i] = stopping[i] <= timer.free_on
        if position[i] == timer.free_on or position[i] == timer.free_off:
            extra_kw[i], rank[i] = demand_kw[i] - least_kw, timer.tier
        if position[i] == timer.free_off:
            longest, startable = max(longest, timer.first_off), True

    if now[0].grid_up:
        keep_kw = start_kw = available_kw(hardware[0], stores[0], now[0])
    else:
        keep_kw = _steady_kw(hardware[0], stores[0], now[0], 1)
        start_kw = _steady_kw(hardware[0], stores[0], now[0], longest)
    chosen = admit(extra_kw, extra_kw, rank, max(start_kw - held_kw, 0.0))
    if startable and keep_kw > start_kw:
        for i in range(count):
            rank[i] = rank[i] if position[i] == timers[i].free_on else -1.0
        kept = admit(extra_kw, extra_kw, rank, max(keep_kw - held_kw, 0.0))
        by_tier = np.zeros(count)
        for i in range(count):
            by_tier[timers[i].tier] += extra_kw[i] * (int(chosen[i]) - int(kept[i]))
        tier = count - 1
        while tier > 0 and by_tier[tier] == 0.0:
            tier -= 1
        chosen = chosen if by_tier[tier] > 0.0 else kept
    for i in range(count):
        on[i] = on[i] or chosen[i]
