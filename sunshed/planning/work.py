"""The units' jobs through a horizon, and what they add to a plan's objective:

    - the value of the tank's demand that is not met, and of the hours that each duty lacks at the end of each day
    + the value of what is left in the tank

The energy of a unit with a job is worth nothing by itself. It even has a token cost, so that none runs for nothing.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from sunshed.models.arrays import Bools, Floats, Ints


@dataclass(frozen=True)
class Work:
    """Arrays by units follow `Equipment.jobs`. The horizon's last step ends its last day."""

    ends_day: Bools
    hours_due: Floats  # days by units; of the first day, what is still owed
    value_per_hour: Floats  # of each unit's duty
    starts_today: Floats
    token_per_kwh: float
    most_per_kwh: float  # that any job's energy can be worth
    draw_per_hour: Floats
    tank_level: float
    tank_value: float  # of a measure delivered
    tank_curve: Floats  # rows of (level, value) for what is left at the horizon: rising and concave

    @cached_property
    def day(self) -> Ints:
        """Of each step, from 0."""
        return np.cumsum(self.ends_day) - self.ends_day

    @cached_property
    def token_by_step(self) -> Floats:
        """It doubles over the horizon, so that of equal plans the one that works first is best."""
        return self.token_per_kwh * np.linspace(1.0, 2.0, len(self.ends_day))

    def left_value(self, level: float) -> float:
        return float(np.interp(level, *self.tank_curve.T))

    def shortfall_value(self, hours: Floats, delivered: Floats, step_hours: float) -> float:
        """The value of what is not done. `hours` is steps by units, at full power."""
        done = np.add.reduceat(hours, np.searchsorted(self.day, np.arange(len(self.hours_due))))
        lacking = np.maximum(self.hours_due - done, 0.0).sum(axis=0)
        unmet = max(self.draw_per_hour.sum() * step_hours - delivered.sum(), 0.0)
        return float(lacking @ self.value_per_hour + unmet * self.tank_value)
