"""A planner decides as each plan step begins. Until the next, the plant is kept to that decision."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from sunshed.controllers.choices import nothing_can_run
from sunshed.controllers.clocks.adapters import Present
from sunshed.controllers.clocks.quick_loads import QuickLoads
from sunshed.controllers.clocks.view import View
from sunshed.controllers.fairness import Ledger
from sunshed.controllers.forecasts.protocol import Ensemble, Forecaster
from sunshed.controllers.mpc import Mpc
from sunshed.controllers.protocol import Observation, Request, Standing
from sunshed.controllers.traits import Traits
from sunshed.models.arrays import Bools
from sunshed.models.circuits import put_first

STORED_BANDS = 40  # as fine as the far table's levels


class TwoClocks:
    """Between plans:

    - A load that a dip has shed waits for the next plan, unless it is fixed demand or has the grid or a genset
      behind it. Loads whose timers are shorter than a plan step also take up any surplus that has lasted.
    - The battery, the grid and loads that turn down follow the present supply and demand, by the planner's far table.
    - So do gensets, unless their timers are longer than a plan step. The plant still starts one if it must.

    `planners` has a view and a planner for the grid being up (True), and for its being down or absent.
    `forecaster` is theirs as it would work on the plant's steps.
    """

    def __init__(
        self,
        planners: Mapping[bool, tuple[View, Mpc]],
        present: Present,
        ledger: Ledger | None,
        forecaster: Forecaster | Ensemble | None,
    ) -> None:
        self._planners = planners
        self._present = present
        self._ledger = ledger
        self._forecaster = forecaster
        self._view, self._planner = planners[False]
        for _, planner in planners.values():
            planner.stats = self._planner.stats
        self._quick: QuickLoads | None = None
        self._situation: object = None
        self._due = 0
        self._planned = Request(())
        self._seen: Observation | None = None  # by the planner, unless there was nothing to decide
        self._dispatched: tuple[object, Request | None] = (None, None)  # the conditions, and the orders for them

    @property
    def traits(self) -> Traits:
        traits = self._planners[max(self._planners)][1].traits
        minutes = round(self._view.clock.calendar.step_hours * 60)
        return replace(traits, plan_minutes=minutes, forecaster=self._forecaster)

    def decide(self, now: Observation) -> Request:
        self._present.now = now
        if self._ledger:
            self._ledger.record(now)
        if (now.grid_up, now.outage) != self._situation:
            self._meet(now)
        is_due = now.step >= self._due
        if is_due:
            self._plan(now)
        on = np.asarray(self._planned.on)
        if not is_due and not (now.grid_up or now.equipment.genset):
            on = on & (now.on | self._is_fixed)
        if self._quick:
            on = self._quick.topped_up(now, on, np.asarray(self._planned.on))
        if now.equipment.has_essentials:
            on = on.copy()
            put_first(now.equipment.parts.wiring, now.demand_kw, on, np.ones(len(on)))
        if now.grid_up or now.equipment.genset or now.equipment.turns_down:
            return self._dispatch(now, on, is_due=is_due)
        if self._quick or self._ledger or self._is_fixed.any():
            return Request(on)
        return Standing(on, steps=self._due - now.step)

    def _meet(self, now: Observation) -> None:
        """A change of the grid brings a new plan at once."""
        self._situation = (now.grid_up, now.outage)
        self._view, self._planner = self._planners[now.grid_up]
        self._planner.resume()
        self._due = now.step
        self._is_fixed = np.array([load.kind == "fixed" for load in now.loads], dtype=bool)
        self._quick = QuickLoads.among(now.equipment, self._view.clock.ratio)

    def _plan(self, now: Observation) -> None:
        clock = self._view.clock
        self._due = clock.start_of(clock.step_of(now.step) + 1)
        self._dispatched = (None, None)
        seen = self._view.observe(now)
        if nothing_can_run(replace(now, equipment=seen.equipment)):  # for a whole plan step, at the present supply
            self._seen = None
            self._planned = Request(self._is_fixed)
            self._planner.stats.kept += 1
        else:
            self._seen = seen
            self._planned = self._planner.decide(seen)

    def _dispatch(self, now: Observation, on: Bools, *, is_due: bool) -> Request:
        """The orders are worked out again only when something that they rest on has changed."""
        battery = now.equipment.battery
        band = int(STORED_BANDS * now.stored_kwh / battery.capacity_kwh) if battery else 0
        conditions = (now.supply_kw, now.demand_kw.tobytes(), on.tobytes(), band, now.set_position.tobytes())
        if self._seen and conditions != self._dispatched[0]:
            seen = self._seen if is_due else self._view.later(self._seen, now)
            self._dispatched = (conditions, self._planner.dispatch(seen, on, now.supply_kw, now.demand_kw))
        return replace(self._dispatched[1] or self._planned, on=on, hold_off=~on)
