"""The record of every step of a replay."""

from typing import NamedTuple

import numpy as np

from sunshed.models.arrays import Bools, Floats, Records
from sunshed.models.dispatch import CONDITIONS, FLOWS, ORDERS, STORES
from sunshed.models.jobs import TALLY
from sunshed.models.kernels import leaf_kernel
from sunshed.models.protection import RAMP_CUT, STARTED, trip_cost_kwh
from sunshed.models.site import Site
from sunshed.models.sources import Series
from sunshed.models.specs import Equipment
from sunshed.models.step import State, Step
from sunshed.models.timers import shortest_run


class Rows(NamedTuple):
    """The arrays of a `Trace` that compiled code fills."""

    conditions: Records
    asked_on: Bools
    orders: Records
    event: np.ndarray
    flows: Records
    drawn_kw: Floats
    position: np.ndarray
    run_steps: np.ndarray
    set_position: np.ndarray
    stores: Records
    tally: Records


@leaf_kernel
def record(rows: Rows, row: int, state: State, step: Step) -> None:
    """Write down a step that has just been taken."""
    rows.conditions[row] = step.conditions[0]
    rows.orders[row] = step.orders[0]
    rows.flows[row] = step.flows[0]
    rows.stores[row] = state.stores[0]
    for i in range(len(state.position)):
        rows.asked_on[row, i] = step.asked_on[i]
        rows.event[row, i] = step.event[i]
        rows.drawn_kw[row, i] = state.drawn_kw[i]
        rows.position[row, i] = state.position[i]
        rows.run_steps[row, i] = state.run_steps[i]
    for i in range(len(state.set_position)):
        rows.set_position[row, i] = state.set_position[i]
    for i in range(len(state.tally)):
        rows.tally[row, i] = state.tally[i]


class Trace:
    """What was asked and what happened, a row for each step. Stores and timers are as at the step's end."""

    def __init__(self, actual: Series, state: State) -> None:
        steps, loads = actual.demand_kw.shape
        self.actual = actual  # the supply and demand that the plant met
        self.grid_up = np.zeros(steps, dtype=bool)
        self.conditions = np.zeros(steps, CONDITIONS)
        self.asked_on = np.zeros((steps, loads), dtype=bool)
        self.orders = np.zeros(steps, ORDERS)
        self.drawn_kw = np.zeros((steps, loads))
        self.event = np.zeros((steps, loads), np.int8)
        self.position = np.zeros((steps, loads), np.int32)
        self.run_steps = np.zeros((steps, loads), np.int32)
        self.set_position = np.zeros((steps, len(state.set_position)), np.int32)
        self.flows = np.zeros(steps, FLOWS)
        self.stores = np.zeros(steps, STORES)
        self.tally = np.zeros((steps, len(state.tally)), TALLY)
        self.month_peak_kw = np.zeros(steps)

    @property
    def rows(self) -> Rows:
        return Rows(*(getattr(self, name) for name in Rows._fields))

    @property
    def pv_kw(self) -> Floats:
        return self.actual.pv_kw

    @property
    def generation_kw(self) -> Floats:
        return self.actual.generation_kw

    @property
    def demand_kw(self) -> Floats:
        return self.actual.demand_kw

    @property
    def started(self) -> Bools:
        """Steps by loads."""
        return self.event == STARTED

    @property
    def tripped(self) -> Bools:
        """Steps by loads: stops inside a minimum up-time, and ramps cut short."""
        return self.event >= RAMP_CUT

    def state_before(self, step: int, equipment: Equipment) -> State:
        """The state from which a replay that began at step 0 took this step."""
        if step == 0:
            return equipment.initial_state()
        row = step - 1
        return State(
            position=self.position[row].astype(np.int64),
            run_steps=self.run_steps[row].astype(np.int64),
            drawn_kw=self.drawn_kw[row].copy(),
            set_position=self.set_position[row].astype(np.int64),
            stores=self.stores[row:step].copy(),
            tally=self.tally[row].copy(),
        )

    def trip_costs_kwh(self, site: Site, row: int, start: int = 0) -> Floats:
        """What each load's trip in this row cost, or 0 if it did not trip. `start` is the step of the first row."""
        cost_kwh = np.zeros(len(site.equipment.loads))
        for load in np.flatnonzero(self.event[row] >= RAMP_CUT):
            timer = site.equipment.timers[load]
            began = start + row - (self.run_steps[row - 1, load] if row else 0)
            stop = min(began + shortest_run(timer), max(len(site) - site.wrapped_steps, began + 1))
            mean_kw = site.actual(began, stop).demand_kw[:, load].mean()
            cost_kwh[load] = trip_cost_kwh(timer, mean_kw, site.calendar.step_hours)
        return cost_kwh

    def trip_cost_by_step_kwh(self, site: Site) -> Floats:
        """The cost of all the trips in each step of a replay that began at step 0."""
        cost_kwh = np.zeros(len(self.event))
        for row in np.flatnonzero(self.tripped.any(axis=1)).tolist():
            cost_kwh[row] = self.trip_costs_kwh(site, row).sum()
        return cost_kwh
