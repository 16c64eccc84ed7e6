"""One step of the plant, compiled. Replays, drills and the check of every plan all take it through these kernels.

`advance` is `switch_loads`, then `protect`, then `supply`.
"""

from typing import NamedTuple

import numpy as np

from sunshed.models.arrays import Bools, Floats, Ints, Records
from sunshed.models.battery import age
from sunshed.models.circuits import close_feeders, drop_unfed
from sunshed.models.dispatch import CONDITIONS, FLOWS, ORDERS, available_kw, dispatch, draw_down
from sunshed.models.genset import fleet_range, move_sets
from sunshed.models.kernels import kernel, leaf_kernel
from sunshed.models.protection import event_of, shed
from sunshed.models.timers import follow, is_drawing, power_share


class Parts(NamedTuple):
    """`Equipment`, as kernels take it."""

    timers: Records  # of the loads
    set_timer: Records  # one row, which every genset follows
    hardware: Records  # one row
    wiring: Records  # of the loads


class State(NamedTuple):
    """Everything that one step hands to the next. The kernels change it in place."""

    position: Ints  # of each load's timer
    run_steps: Ints  # for how long each load has been drawing power
    drawn_kw: Floats
    set_position: Ints  # of each genset's timer
    stores: Records  # one row


class Step(NamedTuple):
    """What goes into one step and what comes out. The first three have one row, and the rest one for each load."""

    conditions: Records
    orders: Records
    flows: Records
    asked_on: Bools
    held_off: Bools  # to stay off although the grid is up
    share: Floats  # of its demand: as asked, and after `protect` as granted
    wanted: Ints  # the position that its timer moves to
    event: Ints

    @classmethod
    def blank(cls, loads: int) -> "Step":
        """A step with nothing asked for, a working battery and exports that pay."""
        conditions = np.zeros(1, CONDITIONS)
        conditions["battery_share"] = 1.0
        conditions["export_pays"] = 1.0
        return cls(
            conditions=conditions,
            orders=np.zeros(1, ORDERS),
            flows=np.zeros(1, FLOWS),
            asked_on=np.zeros(loads, dtype=bool),
            held_off=np.zeros(loads, dtype=bool),
            share=np.ones(loads),
            wanted=np.zeros(loads, np.int64),
            event=np.zeros(loads, np.int64),
        )


@leaf_kernel
def switch_loads(parts: Parts, state: State, step: Step) -> None:
    """Find what the timers allow: each load's next position and share, and how many gensets may run."""
    now = step.conditions[0]
    now.min_sets, now.max_sets = fleet_range(parts.set_timer[0], state.set_position)
    for i in range(len(parts.timers)):
        timer = parts.timers[i]
        by_grid = now.grid_up > 0 and timer.on_with_grid > 0 and not step.held_off[i]
        step.wanted[i] = follow(timer, state.position[i], step.asked_on[i] or by_grid)
        step.share[i] = max(step.share[i], timer.min_load) if step.share[i] < 1.0 else 1.0


@kernel
def protect(parts: Parts, state: State, step: Step, demand_kw: Floats) -> float:
    """Shed what cannot be carried, and move the loads' timers on. Returns the load that stays."""
    room_kw = available_kw(parts.hardware[0], state.stores[0], step.conditions[0])
    close_feeders(parts.timers, parts.wiring, state.position, demand_kw, step.wanted)
    shed(parts.timers, state.position, demand_kw, room_kw, step.wanted, step.share)
    drop_unfed(parts.timers, parts.wiring, state.position, demand_kw, step.wanted)
    load_kw = 0.0
    for i in range(len(parts.timers)):
        timer = parts.timers[i]
        position = step.wanted[i]
        step.event[i] = event_of(timer, state.position[i], position, state.run_steps[i])
        state.run_steps[i] = state.run_steps[i] + 1 if is_drawing(timer, position) else 0
        state.position[i] = position
        state.drawn_kw[i] = power_share(timer, position) * step.share[i] * demand_kw[i]
        load_kw += state.drawn_kw[i]
    return load_kw


@leaf_kernel
def supply(parts: Parts, state: State, step: Step, load_kw: float, refill: bool) -> float:
    """Carry the load, age the battery, and refill the tank afterwards if `refill`. Returns the grid's power."""
    hardware = parts.hardware[0]
    stores = state.stores[0]
    flows = step.flows[0]
    dispatch(hardware, stores, step.conditions[0], step.orders[0], load_kw, flows)
    flows.set_starts = move_sets(parts.set_timer[0], state.set_position, int(flows.sets))
    draw_down(hardware, stores, flows)
    age(hardware, stores, flows.battery_kw)
    if refill:
        stores.fuel_l = hardware.tank_l
    return flows.grid_kw


@kernel
def advance(parts: Parts, state: State, step: Step, demand_kw: Floats, refill: bool) -> float:
    """The whole step. Returns the grid's power."""
    switch_loads(parts, state, step)
    return supply(parts, state, step, protect(parts, state, step, demand_kw), refill)
