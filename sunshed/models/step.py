"""One step of the plant, compiled. Replays, drills and the check of every plan all take it through these kernels.

`advance` is `switch_loads`, then `protect`, then `supply`, then `count_work`.
"""

from typing import NamedTuple

import numpy as np

from sunshed.models.arrays import Bools, Floats, Ints, Records
from sunshed.models.battery import age
from sunshed.models.circuits import close_feeders, drop_unfed
from sunshed.models.dispatch import CONDITIONS, FLOWS, ORDERS, available_kw, dispatch, draw_down
from sunshed.models.genset import fleet_range, move_sets
from sunshed.models.jobs import ALWAYS_OPEN, Rota, fill_tank, has_work, is_permitted
from sunshed.models.kernels import kernel, leaf_kernel
from sunshed.models.protection import STARTED, event_of, shed
from sunshed.models.timers import follow, is_drawing, may_start, power_share, rest_steps, shortest_run


class Parts(NamedTuple):
    """`Equipment`, as kernels take it."""

    timers: Records  # of the loads
    set_timer: Records  # one row, which every genset follows
    hardware: Records  # one row
    wiring: Records  # of the loads
    jobs: Records  # of the units; empty if none has a job or a limit


class State(NamedTuple):
    """Everything that one step hands to the next. The kernels change it in place."""

    position: Ints  # of each load's timer
    run_steps: Ints  # for how long each load has been drawing power
    drawn_kw: Floats
    set_position: Ints  # of each genset's timer
    stores: Records  # one row
    tally: Records  # a row for each of `Parts.jobs`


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
    open_steps: Ints  # for how long its window stays open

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
            open_steps=np.full(loads, ALWAYS_OPEN),
        )


@leaf_kernel
def follow_rota(step: Step, rota: Rota, t: int) -> None:
    """Give a step the windows and the tank's demand of row `t`. Call it before every step of a site with jobs."""
    if len(rota.ends_day):
        step.conditions[0].ends_day = rota.ends_day[t]
        step.conditions[0].draw_per_hour = rota.draw_per_hour[t]
        for i in range(rota.open_steps.shape[1]):
            step.open_steps[i] = rota.open_steps[t, i]


@leaf_kernel
def may_run(parts: Parts, state: State, step: Step, load: int) -> bool:
    """Whether its window and its cap on starts let a load be asked on."""
    if load >= len(parts.jobs):
        return True
    position = state.position[load]
    return is_permitted(parts.jobs[load], state.tally[load], parts.timers[load], position, step.open_steps[load])


@leaf_kernel
def is_useful(parts: Parts, state: State, step: Step, load: int, demand_kw: Floats) -> bool:
    """False for a unit whose duty is done, and whose tank is too full for its next step or its shortest run.

    Pumps are staged like floats at different levels: each counts on all smaller ones running beside it.
    """
    if load >= len(parts.jobs):
        return True
    job = parts.jobs[load]
    timer = parts.timers[load]
    hardware = parts.hardware[0]
    is_off = may_start(timer, state.position[load])
    own_per_hour = job.output_per_kwh * demand_kw[load]
    made_per_hour = 0.0
    for i in range(len(parts.jobs)):
        per_hour = parts.jobs[i].output_per_kwh * demand_kw[i]
        if per_hour < own_per_hour or (per_hour == own_per_hour and i <= load):
            made_per_hour += per_hour
    made = made_per_hour * (shortest_run(timer) if is_off else 1) * hardware.step_hours
    drawn = step.conditions[0].draw_per_hour * (1 if is_off else rest_steps(timer)) * hardware.step_hours
    return has_work(job, state.tally[load], hardware, state.stores[0].tank_level, made, drawn)


@leaf_kernel
def switch_loads(parts: Parts, state: State, step: Step) -> None:
    """Find what the timers allow: each load's next position and share, and how many gensets may run."""
    now = step.conditions[0]
    now.min_sets, now.max_sets = fleet_range(parts.set_timer[0], state.set_position)
    for i in range(len(parts.timers)):
        timer = parts.timers[i]
        by_grid = now.grid_up > 0 and timer.on_with_grid > 0 and not step.held_off[i]
        is_asked = step.asked_on[i] and may_run(parts, state, step, i)
        step.wanted[i] = follow(timer, state.position[i], is_asked or by_grid)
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


@leaf_kernel
def count_work(parts: Parts, state: State, step: Step, demand_kw: Floats) -> None:
    """Fill the tank and draw on it, and add to each unit's hours and starts. Midnight clears those."""
    hardware = parts.hardware[0]
    now = step.conditions[0]
    fill_tank(parts.jobs, hardware, state.stores[0], state.drawn_kw, now.draw_per_hour, step.flows[0])
    for i in range(len(parts.jobs)):
        tally = state.tally[i]
        tally.hours += state.drawn_kw[i] / demand_kw[i] * hardware.step_hours if demand_kw[i] > 0.0 else 0.0
        tally.starts += step.event[i] == STARTED
        if now.ends_day:
            tally.hours = 0.0
            tally.starts = 0.0


@kernel
def advance(parts: Parts, state: State, step: Step, demand_kw: Floats, refill: bool) -> float:
    """The whole step. Returns the grid's power."""
    switch_loads(parts, state, step)
    grid_kw = supply(parts, state, step, protect(parts, state, step, demand_kw), refill)
    count_work(parts, state, step, demand_kw)
    return grid_kw
