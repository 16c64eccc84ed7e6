"""Loads that can run and rest within one plan step. Plans are too coarse for them, so they also follow the surplus."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from sunshed.controllers.protocol import Observation
from sunshed.controllers.rule import rota_now, worth_asking
from sunshed.models.arrays import Bools
from sunshed.models.battery import ceiling_kwh, max_charge_kw
from sunshed.models.dispatch import TOLERANCE_KW
from sunshed.models.protection import NO_RANK, admit
from sunshed.models.specs import Equipment
from sunshed.models.timers import drawing, ring_sizes, switched_steps


@dataclass(frozen=True)
class QuickLoads:
    is_quick: Bools
    cannot_trip: Bools
    steady_steps: int  # for how long a surplus must have lasted: the longest minimum run among them

    @classmethod
    def among(cls, equipment: Equipment, plan_steps: int) -> Self | None:
        """None if there are none. Fixed demand is always asked for, and dear or capped starts are left to plans."""
        is_left = [
            load.kind == "fixed" or load.start_cost or load.max_starts_per_day < np.inf for load in equipment.loads
        ]
        is_quick = (ring_sizes(equipment.timers) <= plan_steps) & ~np.array(is_left, dtype=bool)
        if not is_quick.any():
            return None
        up_steps = switched_steps(equipment.timers)[0]
        return cls(is_quick, is_quick & (up_steps == 1), int(up_steps[is_quick].max()))

    def topped_up(self, now: Observation, on: Bools, planned: Bools) -> Bools:
        """`on`, or the quick loads that the surplus carries if those are worth more or `on` does not fit."""
        equipment = now.equipment
        on = on | (planned & self.cannot_trip)
        is_free = self.is_quick & (now.locked_steps == 0)
        if not (is_free & ~on).any():
            return on
        is_held = ~is_free & np.where(now.locked_steps > 0, drawing(equipment.timers, now.position), on)
        room_kw = self._steady_kw(now) - now.demand_kw @ is_held - _charge_kw(now)
        is_offered = is_free & (equipment.priorities * equipment.value_per_kwh > _export_price(now))
        if len(now.tally):
            is_offered &= worth_asking(now) & ~(equipment.has_job & (_export_price(now) > 0))
            is_offered[: len(now.tally)] &= rota_now(now).open_steps[0] > 0
        if room_kw <= TOLERANCE_KW or not is_offered.any():
            return on
        least_kw = now.demand_kw * equipment.timers["min_load"]
        rank = np.where(is_offered, equipment.timers["tier"], NO_RANK)
        chosen = admit(least_kw, now.demand_kw, rank, np.full(len(on), -1), float(room_kw)) > 0
        value = now.demand_kw * equipment.priorities
        is_carried = now.grid_up or equipment.battery or equipment.genset or now.demand_kw @ on <= now.supply_kw
        return on if is_carried and value @ (on & is_free) >= value @ chosen else np.where(is_free, chosen, on)

    def _steady_kw(self, now: Observation) -> float:
        if self.steady_steps == 1:
            return now.supply_kw
        return float(np.fmin.reduce(now.past.take(slice(-self.steady_steps, None)).supply_kw, initial=now.supply_kw))


def _charge_kw(now: Observation) -> float:
    """What the battery can take, if it may be wanted later for something worth more than these loads are now."""
    equipment = now.equipment
    if not (equipment.battery and (equipment.timers["tier"].any() or equipment.battery.daily_cycle or now.prices)):
        return 0.0
    hardware = equipment.hardware[0]
    return max_charge_kw(hardware, now.stored_kwh, ceiling_kwh(hardware, now.health))


def _export_price(now: Observation) -> float:
    return float(now.prices.export_per_kwh[now.step]) if now.prices and now.grid_up else 0.0
