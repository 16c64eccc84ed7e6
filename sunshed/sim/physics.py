"""The compiled halves of a step, which the SimPy processes and the fast drill both call."""

from sunshed.models.arrays import Floats, Ints, Records
from sunshed.models.battery import age
from sunshed.models.dispatch import available_kw, dispatch, draw_down
from sunshed.models.kernels import kernel
from sunshed.models.protection import settle, shed


@kernel
def protect(
    timers: Records, hardware: Records, stores: Records, now: Records, position: Ints, run_steps: Ints,
    wanted: Ints, demand_kw: Floats, drawn_kw: Floats, event: Ints,
) -> float:  # fmt: skip
    """Shed what cannot be carried and move the timers on. Returns the load that stays."""
    shed(timers, position, demand_kw, available_kw(hardware[0], stores[0], now[0]), wanted)
    return settle(timers, position, run_steps, wanted, demand_kw, drawn_kw, event)


@kernel
def supply(
    hardware: Records,
    stores: Records,
    now: Records,
    orders: Records,
    load_kw: float,
    step: int,
    flows: Records,
) -> float:
    """Carry the load, then age the battery and refill the tank when due. Returns the grid's power."""
    plant = hardware[0]
    dispatch(plant, stores[0], now[0], orders[0], load_kw, flows[0])
    draw_down(plant, stores[0], flows[0])
    age(plant, stores[0], flows[0].battery_kw)
    if plant.refill_steps > 0 and (step + 1) % int(plant.refill_steps) == 0:
        stores[0].fuel_l = plant.tank_l
    return flows[0].grid_kw
