"""Fairness between houses, by feedback: a ledger of the energy each has had sets a factor on its priority.

The ledger counts only steps off the grid, and is kept from plan to plan. This is a heuristic: it steers towards
its target, and the results say how near it came. The gains are low on purpose: stored energy all goes to the
house with the highest priority, so high gains swing it from house to house and lose energy in the battery.
"""

from typing import Protocol

import numpy as np

from sunshed.controllers.protocol import Observation
from sunshed.models.arrays import Bools, Floats

MAX_EMPHASIS = 30.0  # the largest factor on a priority; fixed demand always has it, so no house overtakes it
GAIN = 12.0  # emphasis = (median share of demand met / own share) ^ gain
GAIN_WITH_STORAGE = 3.0
SHARE_OFFSET = 0.01  # keeps that ratio finite for a house that has had nothing
TARGET_LEAD_DAYS = 12.0  # how far a house is steered ahead of its stand-alone energy, in days of that energy
EPSILON_KWH = 1e-9  # makes 0 / 0 count as 1 while the ledger is empty
UPDATE_DIVISOR = 8  # the emphasis is updated when the ledger has grown by an eighth


class Emphasis(Protocol):
    """What a planner asks of a ledger."""

    def record(self, now: Observation) -> None: ...

    def emphasis(self, now: Observation) -> Floats: ...


class Ledger:
    """Favours the house with the least share of its demand met or, given `alone_kw`, any that did better alone.

    `alone_kw` (steps by loads) is what each load draws in a replay without sharing; no later step than the
    current one is read. A house with a `head_start_kwh` comes first until it leads by that much.
    """

    def __init__(self, loads: int, alone_kw: Floats | None = None, head_start_kwh: Floats | float = 0.0) -> None:
        self._alone_kw = alone_kw
        self._head_start_kwh = head_start_kwh
        self._served_kwh = np.zeros(loads)
        self._entitled_kwh = np.zeros(loads)  # its demand or, given `alone_kw`, what it drew alone
        self._last_demand_kw: Floats | None = None  # None unless the last step was off the grid
        self._steps_recorded = 0
        self._next_update = 0  # in steps recorded
        self._emphasis = np.ones(loads)

    def record(self, now: Observation) -> None:
        """Enter the step just past. Call once in every step."""
        if self._last_demand_kw is not None:
            entitled_kw = self._last_demand_kw if self._alone_kw is None else self._alone_kw[now.step - 1]
            self._served_kwh += now.equipment.by_house(now.drawn_kw) * now.calendar.step_hours
            self._entitled_kwh += now.equipment.by_house(entitled_kw) * now.calendar.step_hours
            self._steps_recorded += 1
        self._last_demand_kw = None if now.grid_up else now.demand_kw

    def emphasis(self, now: Observation) -> Floats:
        """A factor on each load's priority. It changes hourly at first and later daily, so plans can be kept."""
        if self._steps_recorded >= self._next_update:
            self._update(now)
        if self._alone_kw is None:
            return self._emphasis
        # A house that would be on without sharing comes first, unless its lead covers a whole run.
        alone_kw = now.equipment.by_house(self._alone_kw[now.step])
        at_stake_kwh = alone_kw * now.equipment.longest_run_steps * now.calendar.step_hours
        urgent = (at_stake_kwh > 0) & (self._served_kwh - self._entitled_kwh < at_stake_kwh)
        return _with_essentials(now, np.where(urgent, MAX_EMPHASIS, self._emphasis))

    def _update(self, now: Observation) -> None:
        steps_per_day = now.calendar.steps_per_day
        kinds = np.array([load.kind for load in now.loads])
        is_house = kinds == "house"
        of_houses = self._max_min(now, is_house) if self._alone_kw is None else self._no_worse(steps_per_day)
        emphasis = np.select([is_house, kinds == "fixed"], [of_houses, MAX_EMPHASIS], default=1.0)
        self._emphasis = _with_essentials(now, emphasis)
        steps_per_hour = max(steps_per_day // 24, 1)
        interval = min(max(self._steps_recorded // UPDATE_DIVISOR, steps_per_hour), steps_per_day)
        self._next_update = self._steps_recorded + interval

    def _max_min(self, now: Observation, is_house: Bools) -> Floats:
        """1 for the house with the median share of its demand met, and more for one with less."""
        share = (self._served_kwh + EPSILON_KWH) / (self._entitled_kwh + EPSILON_KWH) + SHARE_OFFSET
        gain = GAIN_WITH_STORAGE if now.equipment.battery else GAIN
        return np.clip((np.median(share[is_house]) / share) ** gain, 1 / MAX_EMPHASIS, MAX_EMPHASIS)

    def _no_worse(self, steps_per_day: int) -> Floats:
        """1 for a house at its target lead, 2 for one level with its stand-alone energy, and more for one behind."""
        target_share = min(TARGET_LEAD_DAYS * steps_per_day / max(self._steps_recorded, 1), 1.0)
        target_lead_kwh = self._entitled_kwh * target_share
        lead_kwh = self._served_kwh - self._entitled_kwh - self._head_start_kwh
        shortfall = 1 - (lead_kwh + EPSILON_KWH) / (target_lead_kwh + EPSILON_KWH)
        emphasis = 2.0 ** np.clip(shortfall, 0.0, np.log2(MAX_EMPHASIS))
        return np.where((lead_kwh < 0) & (self._head_start_kwh > 0), MAX_EMPHASIS, emphasis)


def _with_essentials(now: Observation, emphasis: Floats) -> Floats:
    """An essential circuit has the emphasis of its house. Plans keep it above all other demand whatever that is."""
    rests, essentials = now.equipment.essential_pairs
    emphasis[essentials] = emphasis[rests]
    return emphasis
