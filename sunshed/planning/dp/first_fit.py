"""A quick feasible schedule for any island: serve each load as early as supply is sure to carry it."""

import numpy as np

from sunshed.models.arrays import Bools, Floats, Ints, Record, Records
from sunshed.models.kernels import kernel
from sunshed.models.protection import order_by
from sunshed.models.timers import follow, power_share
from sunshed.planning.dp.beam_search import island_step
from sunshed.planning.dp.states import SLACK


@kernel
def drawn_by(timers: Records, position: Ints, on: Bools, demand_kw: Floats) -> Floats:
    """The power that each load draws under a schedule."""
    drawn_kw = np.empty(on.shape)
    for i in range(len(timers)):
        place = position[i]
        for t in range(len(on)):
            place = follow(timers[i], place, on[t, i])
            drawn_kw[t, i] = power_share(timers[i], place) * demand_kw[t, i]
    return drawn_kw


@kernel
def _commit(timer: Record, position: int, demand_kw: Floats, net_kw: Floats, t: int, sign: float) -> None:
    """Add (or take back) what staying on in step t commits a load to, beyond stopping as soon as it can."""
    running, stopping = follow(timer, position, True), follow(timer, position, False)
    while t < len(net_kw) and running < timer.first_off:
        net_kw[t] += sign * (power_share(timer, running) - power_share(timer, stopping)) * demand_kw[t]
        running, stopping, t = follow(timer, running, False), follow(timer, stopping, False), t + 1


@kernel
def first_fit(
    timers: Records, hardware: Records, stores: Records, first_position: Ints,
    supply_kw: Floats, demand_kw: Floats, worth: Floats, target_kwh: Floats, idle_need_kwh: Floats,
) -> Bools:  # fmt: skip
    """Schedule loads of equal worth together, the most valued first.

    `idle_need_kwh` is the least to be stored after each step for the targets to be met with no load.
    """
    plant, health, (steps, count) = hardware[0], stores[0].health, demand_kw.shape
    on = np.zeros((steps, count), np.bool_)
    drawn_kw, net_kw, busy_until = drawn_by(timers, first_position, on, demand_kw), -supply_kw, 0
    for t in range(steps):
        for i in range(count):
            net_kw[t] += drawn_kw[t, i]
            busy_until = t + 1 if drawn_kw[t, i] > 0.0 else busy_until
        if plant.rating_kw > 0.0 and target_kwh[t] > 0.0:
            busy_until = t + 1  # with a genset, only stepping all the way to a target shows that it is met
    position, by_worth, done = first_position.copy(), order_by(worth), 0
    while done < count:
        peers = by_worth[done : done + int((worth == worth[by_worth[done]]).sum())]
        done += len(peers)
        stored_kwh, fuel_l, keys = stores[0].stored_kwh, stores[0].fuel_l, np.empty(len(peers))
        for t in range(steps):
            for k, i in enumerate(peers):  # running loads first, then large before small
                keys[k] = demand_kw[t, i] + (1e9 if position[i] == timers[i].free_on else 0.0)
            for k in order_by(keys):
                i = peers[k]
                timer, wish = timers[i], False
                if position[i] == timer.free_on or position[i] == timer.free_off:
                    _commit(timer, position[i], demand_kw[:, i], net_kw, t, 1.0)
                    run = timer.first_off if position[i] == timer.free_off else 1 + timer.ramp
                    until = min(max(busy_until, t + run), steps)
                    left_kwh, left_l, wish = stored_kwh, fuel_l, True
                    for ahead in range(t, until if plant.capacity_kwh + plant.rating_kw else min(t + run, steps)):
                        left_kwh, left_l, _ = island_step(plant, health, left_kwh, left_l, net_kw[ahead])
                        if left_kwh < max(target_kwh[ahead], idle_need_kwh[ahead], 0.0) - SLACK:
                            wish = False
                            break
                    if wish:
                        busy_until = until
                    else:
                        _commit(timer, position[i], demand_kw[:, i], net_kw, t, -1.0)
                position[i] = follow(timer, position[i], wish)
                on[t, i] = position[i] <= timer.free_on
            stored_kwh, fuel_l, _ = island_step(plant, health, stored_kwh, fuel_l, net_kw[t])
    return on
