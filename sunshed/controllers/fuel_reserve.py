"""Keeping fuel for houses and fixed demand, when the tank must last beyond the horizon."""

from dataclasses import replace
from functools import lru_cache

import numpy as np

from sunshed.controllers.protocol import Observation
from sunshed.models.arrays import Bools, Floats
from sunshed.models.specs import Equipment

RESERVE_DAYS = 7  # how far to look back, and how far to provide unless a refill or the end of the data comes sooner


def as_planned(now: Observation, supply_kw: Floats, demand_kw: Floats, grid_up: Bools) -> Equipment:
    """The equipment, with fuel too dear for any other use if firm loads may need it after the horizon.

    They are taken to go on needing what they do within it, or did last week if that was more.
    The battery is not counted on.
    """
    equipment = now.equipment
    genset = equipment.genset
    if genset is None or genset.tank_l == np.inf or equipment.value_is_stated:
        return equipment
    is_firm = equipment.is_firm
    steps = len(supply_kw)
    later_steps = _lasts_until(now, steps) - now.step - steps
    may_save_money = now.prices is not None and grid_up.any() and not genset.outages_only
    has_other_use = may_save_money or not is_firm.all()
    if not (is_firm.any() and has_other_use and later_steps > 0):
        return equipment

    past = now.past.take(slice(-RESERVE_DAYS * now.calendar.steps_per_day, None))
    past_l = _burnt_l(equipment, past.demand_kw[:, is_firm].sum(axis=1) - past.supply_kw, now.grid_up)
    ahead_l = _burnt_l(equipment, demand_kw[:, is_firm].sum(axis=1) - supply_kw, grid_up)
    reserve_l = later_steps * max(ahead_l / steps, past_l / max(len(past), 1))
    left_l = now.fuel_l - _burnt_l(equipment, demand_kw.sum(axis=1) - supply_kw, False if may_save_money else grid_up)
    return _with_dear_fuel(equipment) if reserve_l > 0 and left_l < reserve_l else equipment


def _burnt_l(equipment: Equipment, net_kw: Floats, grid_up: Bools | bool) -> float:
    """The fuel that it takes to give what the grid cannot of this net demand. Gaps in the record take none."""
    genset = equipment.genset
    assert genset is not None
    import_kw = equipment.connection.import_limit_kw if equipment.connection else 0.0
    short_kw = net_kw - np.where(grid_up, np.inf if genset.outages_only else import_kw, 0.0)
    output_kw = short_kw[short_kw > 0].clip(genset.min_load_kw, genset.count * genset.rating_kw)
    return float(genset.fuel_l(output_kw, equipment.step_hours).sum())


def _lasts_until(now: Observation, steps: int) -> int:
    """The step until which the fuel now in the tank must last."""
    genset = now.equipment.genset
    assert genset is not None
    stop = min(len(now.calendar), now.step + steps + RESERVE_DAYS * now.calendar.steps_per_day)
    if genset.refill_steps:
        stop = min(stop, (now.step // genset.refill_steps + 1) * genset.refill_steps)
    if genset.outages_only and now.outage:
        stop = min(stop, now.outage.stop)
    return stop


@lru_cache(maxsize=16)
def _with_dear_fuel(equipment: Equipment) -> Equipment:
    """On top of its price, a litre costs what it is worth to a unit with the priority of the lowest firm load."""
    genset = equipment.genset
    assert genset is not None
    priority = min(load.priority for load in equipment.loads if load.is_firm)
    price_per_l = genset.fuel_price_per_l + equipment.value_per_kwh * priority / genset.l_per_kwh
    return replace(equipment, genset=replace(genset, fuel_price_per_l=price_per_l))
