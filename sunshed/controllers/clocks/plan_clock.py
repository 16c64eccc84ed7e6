"""A site as plans see it: several of the plant's steps to each of theirs."""

import math
import sys
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from sunshed.models.arrays import Floats, Ints, read_only
from sunshed.models.billing import Prices
from sunshed.models.site import Calendar, Outage
from sunshed.models.specs import Equipment
from sunshed.models.tariff import Tariff


@dataclass(frozen=True)
class PlanClock:
    """Plan steps begin on the clock's quarter hours, or their like. A run may begin or end inside one."""

    plant: Calendar
    ratio: int  # of the plant's steps in one of the plan's

    @cached_property
    def missed(self) -> int:
        """The plant's steps that the first plan step lacks."""
        first = self.plant.times[0]
        return (first.hour * 60 + first.minute) // round(self.plant.step_hours * 60) % self.ratio

    @cached_property
    def starts(self) -> Ints:
        """The first of the plant's steps in each plan step."""
        return read_only(np.maximum(np.arange(-self.missed, len(self.plant), self.ratio), 0))

    @cached_property
    def calendar(self) -> Calendar:
        step_minutes = round(self.plant.step_hours * 60)
        first = self.plant.times[0] - pd.Timedelta(minutes=self.missed * step_minutes)
        times = pd.date_range(first, periods=len(self.starts), freq=pd.Timedelta(minutes=self.ratio * step_minutes))
        return Calendar(times, self.ratio * step_minutes / 60)

    def step_of(self, plant_step: int) -> int:
        return (plant_step + self.missed) // self.ratio

    def start_of(self, step: int) -> int:
        """The plant's step at which a plan step begins. It is negative before the run."""
        return step * self.ratio - self.missed

    def steps_covering(self, plant_steps: int) -> int:
        return math.ceil(plant_steps / self.ratio)

    def means(self, values: Floats) -> Floats:
        """The mean in each plan step of a series that has a value for each of the plant's."""
        return np.add.reduceat(values, self.starts) / np.diff(self.starts, append=len(values))

    def equipment(self, equipment: Equipment) -> Equipment:
        """Timers are rounded up. A ramp lasts one of the plant's steps, which is too short for plans to see."""
        loads = [
            replace(
                load,
                min_up_steps=self.steps_covering(load.min_up_steps),
                min_down_steps=self.steps_covering(load.min_down_steps),
                ramp=False,
            )
            for load in equipment.loads
        ]
        genset = equipment.genset and replace(
            equipment.genset,
            min_up_steps=self.steps_covering(equipment.genset.min_up_steps),
            min_down_steps=self.steps_covering(equipment.genset.min_down_steps),
            refill_steps=self.steps_covering(equipment.genset.refill_steps),
        )
        return replace(equipment, step_hours=self.calendar.step_hours, loads=tuple(loads), genset=genset)

    def outage(self, outage: Outage, plant_step: int) -> Outage:
        """An outage as it is known at one of the plant's steps, before its end."""
        now = self.step_of(plant_step)
        start = self.step_of(outage.start)
        if plant_step < outage.start:
            start = max(start, now + 1)
        stop = outage.stop if outage.stop == sys.maxsize else max(self.step_of(outage.stop - 1), start) + 1
        return replace(outage, start=start, stop=stop, warning_steps=self.steps_covering(outage.warning_steps))

    def prices(self, prices: Prices) -> Prices:
        """Mean prices, each known when its first part is."""
        known_until = prices.known_until[self.starts]
        return Prices(
            import_per_kwh=self.means(prices.import_per_kwh),
            export_per_kwh=self.means(prices.export_per_kwh),
            known_until=np.maximum((known_until + self.missed) // self.ratio, np.arange(len(known_until)) + 1),
            tariff=self._tariff(prices.tariff),
        )

    def _tariff(self, tariff: Tariff) -> Tariff:
        """A demand that is metered over less than a plan step is taken as that step's mean."""
        taken = tariff.take(self.starts)
        charges = [
            replace(each, interval_steps=each.interval_steps // self.ratio)
            if each.interval_steps % self.ratio == 0
            else replace(each, interval_steps=1, opens=np.ones(len(taken), dtype=bool))
            for each in taken.demand_charges
        ]
        return replace(
            taken,
            step_hours=self.calendar.step_hours,
            days=np.add.reduceat(tariff.days, self.starts),
            demand_charges=tuple(charges),
        )
