"""Fairness between houses, by feedback: a ledger of what each has had sets how much the planner values it.

The ledger counts only steps off the grid, and outlives every plan. This is a heuristic: it steers towards
its aim, and the results say how near it came.
"""

import numpy as np

from sunshed.controllers.protocol import Observation
from sunshed.models.arrays import Floats

MOST_EMPHASIS = 30.0
SHARPNESS = 12.0  # a house 10% behind the middle one counts about 3.5 times as much
LEAD_DAYS = 3.0  # how far ahead of its lone self a house is kept, in days of its own supply


class Ledger:
    """Lifts the house with the least share of its demand met, or, given `alone_kw`, any behind its lone self.

    `alone_kw` (steps by loads) is what each load draws in a replay without sharing. No later step is read.
    """

    def __init__(self, loads: int, alone_kw: Floats | None = None, lead_days: float = LEAD_DAYS) -> None:
        self._alone_kw, self._lead_days = alone_kw, lead_days
        self._served, self._entitled = np.zeros(loads), np.zeros(loads)
        self._pending: Floats | None = None
        self._steps, self._weighed_at = 0, 0
        self._emphasis = np.ones(loads)

    def record(self, now: Observation) -> None:
        """Enter the step just past. Call once in every step."""
        if self._pending is not None:
            self._served += now.drawn_kw
            self._entitled += self._pending if self._alone_kw is None else self._alone_kw[now.step - 1]
            self._steps += 1
        self._pending = None if now.grid_up else now.demand_kw

    def emphasis(self, now: Observation) -> Floats:
        """A factor on each load's priority. It changes hourly at first and later daily, so plans can be kept."""
        per_day = now.calendar.steps_per_day
        if self._steps - self._weighed_at >= min(max(self._steps // 8, per_day // 24, 1), per_day):
            houses = np.array([load.kind == "house" for load in now.loads])
            raw = self._max_min(houses) if self._alone_kw is None else self._no_worse(per_day)
            others = np.where([load.kind == "fixed" for load in now.loads], MOST_EMPHASIS**2, 1.0)
            self._emphasis, self._weighed_at = np.where(houses, raw, others), self._steps
        if self._alone_kw is None:
            return self._emphasis
        # A house with no lead to spare comes first whenever its lone self is on.
        lead, at_stake = self._served - self._entitled, self._alone_kw[now.step] * now.equipment.longest_run_steps
        return np.where((at_stake > 0) & (lead < at_stake), MOST_EMPHASIS**2, self._emphasis)

    def _max_min(self, houses: np.ndarray) -> Floats:
        share = (self._served + 1e-9) / (self._entitled + 1e-9) + 0.01
        return np.clip((np.median(share[houses]) / share) ** SHARPNESS, 1 / MOST_EMPHASIS, MOST_EMPHASIS)

    def _no_worse(self, per_day: int) -> Floats:
        wanted_lead = self._entitled * min(self._lead_days * per_day / self._steps, 0.1 * self._lead_days)
        lag = 1 - (self._served - self._entitled + 1e-9) / (wanted_lead + 1e-9)
        return MOST_EMPHASIS ** np.clip(lag, 0.0, 2.0)
