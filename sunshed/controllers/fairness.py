"""Fairness between houses, by feedback: a ledger of what each has had sets how much the planner values it.

The ledger counts only steps off the grid, and outlives every plan. This is a heuristic: it steers towards
its aim, and the results say how near it came. The gains are low on purpose: stored energy all goes to the
house that counts most, so high gains swing it from house to house and lose energy in the battery.
"""

import numpy as np

from sunshed.controllers.protocol import Observation
from sunshed.models.arrays import Bools, Floats

MOST_EMPHASIS = 30.0
SHARPNESS, SHARPNESS_WITH_STORAGE = 12.0, 3.0  # emphasis = (middle share / own share) ^ sharpness
LEAD_DAYS = 12.0  # how far ahead of its lone self a house is steered, in days of its own supply


class Ledger:
    """Lifts the house with the least share of its demand met, or, given `alone_kw`, any behind its lone self.

    `alone_kw` (steps by loads) is what each load draws in a replay without sharing; no later step than the
    current one is read. A house with a `head_start_kwh` comes first until it leads by that much.
    """

    def __init__(self, loads: int, alone_kw: Floats | None = None, head_start_kwh: Floats | float = 0.0) -> None:
        self._alone_kw, self._head_start_kwh = alone_kw, head_start_kwh
        self._served_kwh, self._entitled_kwh = np.zeros(loads), np.zeros(loads)
        self._last_demand_kw: Floats | None = None
        self._steps, self._due = 0, 0
        self._emphasis = np.ones(loads)

    def record(self, now: Observation) -> None:
        """Enter the step just past. Call once in every step."""
        if self._last_demand_kw is not None:
            entitled_kw = self._last_demand_kw if self._alone_kw is None else self._alone_kw[now.step - 1]
            self._served_kwh += now.drawn_kw * now.calendar.step_hours
            self._entitled_kwh += entitled_kw * now.calendar.step_hours
            self._steps += 1
        self._last_demand_kw = None if now.grid_up else now.demand_kw

    def emphasis(self, now: Observation) -> Floats:
        """A factor on each load's priority. It changes hourly at first and later daily, so plans can be kept."""
        per_day = now.calendar.steps_per_day
        if self._steps >= self._due:
            kinds = np.array([load.kind for load in now.loads])
            own = self._max_min(now, kinds == "house") if self._alone_kw is None else self._no_worse(per_day)
            self._emphasis = np.select([kinds == "house", kinds == "fixed"], [own, MOST_EMPHASIS], 1.0)
            self._due = self._steps + min(max(self._steps // 8, per_day // 24, 1), per_day)
        if self._alone_kw is None:
            return self._emphasis
        # A house with no lead to spare comes first whenever its lone self is on.
        at_stake_kwh = self._alone_kw[now.step] * now.equipment.longest_run_steps * now.calendar.step_hours
        urgent = (at_stake_kwh > 0) & (self._served_kwh - self._entitled_kwh < at_stake_kwh)
        return np.where(urgent, MOST_EMPHASIS, self._emphasis)

    def _max_min(self, now: Observation, houses: Bools) -> Floats:
        share = (self._served_kwh + 1e-9) / (self._entitled_kwh + 1e-9) + 0.01
        sharpness = SHARPNESS_WITH_STORAGE if now.equipment.battery else SHARPNESS
        return np.clip((np.median(share[houses]) / share) ** sharpness, 1 / MOST_EMPHASIS, MOST_EMPHASIS)

    def _no_worse(self, per_day: int) -> Floats:
        """1 for a house that has the lead it is steered to, 2 for one level with its lone self, more behind."""
        wanted_kwh = self._entitled_kwh * min(LEAD_DAYS * per_day / max(self._steps, 1), 1.0)
        lead_kwh = self._served_kwh - self._entitled_kwh - self._head_start_kwh
        lag = np.clip(1 - (lead_kwh + 1e-9) / (wanted_kwh + 1e-9), 0.0, np.log2(MOST_EMPHASIS))
        return np.where((lead_kwh < 0) & (self._head_start_kwh > 0), MOST_EMPHASIS, 2.0**lag)
