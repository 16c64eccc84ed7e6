"""The two value tables by which a controller weighs forecast error, and when they are made again.

The *far* table spans the horizon with every load relaxed. It says what stored energy is worth. The *near* table
tracks every timer over the next hours and ends on the far one. Both serve many steps.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from sunshed.controllers.backup import backup_level_kwh, refill_caps_kw, refill_step_kwh
from sunshed.controllers.demand_at_risk import values_of_demand_at_risk
from sunshed.controllers.forecast_error import Course
from sunshed.controllers.month import MonthPlanner
from sunshed.controllers.outlook import Outlook
from sunshed.controllers.peak_guard import (
    RAISING_CAUTION,
    MeteredCaps,
    Reserve,
    allowed_import_kw,
    metered_caps,
    reserve_caution,
    reserves,
)
from sunshed.controllers.protocol import Observation, Request, state_of
from sunshed.controllers.statement import NO_VIEW, prices_ahead, state_problem
from sunshed.models.arrays import Bools, Floats, Records
from sunshed.models.specs import Equipment
from sunshed.models.step import Step
from sunshed.planning.dp.exact import count_states
from sunshed.planning.dp.groups import Group, Schedule, replan
from sunshed.planning.dp.lp_bound import rough_relaxation
from sunshed.planning.dp.peaks import with_caps
from sunshed.planning.dp.stage import NO_LOADS
from sunshed.planning.dp.switches import Fleet, fleet_of
from sunshed.planning.dp.value_table import has_choice_of_dispatch, levels_afforded
from sunshed.planning.job_terms import with_calls
from sunshed.planning.problem import Problem
from sunshed.planning.stochastic.coarse import Cells, coarse_timers
from sunshed.planning.stochastic.policy import Lattice, Measured, Policy, make_policy
from sunshed.planning.verify import make_feasible

FAR_HOURS = 3.0  # between far tables
ISLAND_FAR_HOURS = 6.0  # where the battery is all there is to budget
GUARDED_FAR_HOURS = 6.0  # where reserves, which are made more often, see to the peaks
FAR_CELLS = 60_000  # for each node of a far table, and each hour that it serves
FAR_LEVELS = 41
ISLAND_FAR_LEVELS = 21  # where there is nothing to dispatch
MAX_TABLE_FLEET_STATES = 40
PEAK_HOURS = 2.0  # a table takes a peak to last this long, and spreads the demand charge over it
PEAK_NEWS = 1e-6  # of its cap: a peak that passes it by more brings a new far table
GUARD_HOURS = 1.0  # between looks at what the peaks need in reserve
CALM_GUARD_HOURS = 3.0  # while the battery is full and demand is under the cap
FULL_SHARE = 0.99
FUEL_TRIALS = 5

NEAR_HOURS = 2.0  # between near tables, unless what is measured leaves their nodes
NEAR_CYCLES = 0.8  # how far a near table reaches past its last use, in the longest cycle of any load
NEAR_CELLS = 60_000  # for each node of a near table, and each step (of a quarter hour or more) that it serves
NEAR_LEVELS = 16
GRID_NEAR_LEVELS = 21  # for loads with timers, beside the grid
MIN_LEVELS = 11
MAX_TRACKED_LOADS = 6
# Exact timers if the work allows, or else the first of these that it does.
TIMER_CELLS = (
    None,
    Cells(9, 4),
    Cells(7, 3),
    Cells(5, 2),
    Cells(4, 1),
    Cells(3, 1),
    Cells(2, 1),
)


@dataclass(frozen=True)
class Dated:
    """A table, the step of its first row, and the step from which another is due."""

    policy: Policy
    first: int
    stale_at: int


@dataclass(frozen=True)
class NearShape:
    """How long a near table serves and how far it reaches, in steps, and how many levels it has."""

    serves: int
    reach: int
    levels: int
    cells: Cells | None


def near_reach(equipment: Equipment, serves: int) -> int:
    return serves + max(math.ceil(NEAR_CYCLES * equipment.longest_cycle_steps), equipment.longest_run_steps)


class Tables:
    """For one state of the grid. A change of that makes a new one."""

    def __init__(
        self, outlook: Outlook, month: MonthPlanner, horizon_steps: int, replan_steps: int, trip_weight: float = 1.0
    ) -> None:
        self.outlook = outlook
        self.month = month
        self.horizon_steps = horizon_steps
        self.replan_steps = replan_steps
        self.trip_weight = trip_weight
        self.far: Dated | None = None
        self.near: Dated | None = None
        self._far_terms: Records | None = None
        self._caps_kw: list[float] = []
        self._metered_caps_kw: MeteredCaps = {}
        self._reserves: list[Reserve] | None = None  # they reach as far as the far table
        self._reserves_made = 0
        self._far_view = NO_VIEW
        self._far_prices_known = 0  # how far prices were published
        self._step: Step | None = None

    def fleet(self, equipment: Equipment) -> Fleet:
        return fleet_of(equipment, MAX_TABLE_FLEET_STATES)

    def near_shape(self, now: Observation, soonest_steps: int) -> NearShape | None:
        """The finest table of all loads that the work allows, to serve `soonest_steps` or more, if any."""
        equipment = now.equipment
        if len(equipment.loads) > MAX_TRACKED_LOADS:
            return None
        problem = self.far_table(now, now.step + 1, 1.0).policy.problem
        most = FAR_LEVELS if has_choice_of_dispatch(problem) else NEAR_LEVELS
        if now.grid_up and equipment.longest_run_steps > 1:
            most = GRID_NEAR_LEVELS
        per_quarter = max(round(0.25 / equipment.step_hours), 1)
        first = max(soonest_steps, self.replan_steps)
        longest = max(first, min(equipment.longest_cycle_steps // 4, round(NEAR_HOURS / equipment.step_hours)))
        for cells in TIMER_CELLS:
            states = count_states(coarse_timers(equipment.timers, cells)) * len(self.fleet(equipment))
            for serves in range(first, longest + 1):
                reach = near_reach(equipment, serves)
                if levels := levels_afforded(problem, NEAR_CELLS * serves / per_quarter / (reach * states), most):
                    return NearShape(serves, reach, levels, cells)
        return None

    def far_table(self, now: Observation, until: int, emphasis: Floats | float, *, renew: bool = False) -> Dated:
        """One that reaches step `until`. With `renew`, a new one if the last is stale."""
        far = self.far
        is_stale = far is not None and renew and (now.step >= far.stale_at or self._has_news(now))
        if far is None or is_stale or far.first + far.policy.steps < min(until, len(now.calendar)):
            far = self.far = self._make_far(now, until, emphasis)
        return far

    def _has_news(self, now: Observation) -> bool:
        """Whether a peak has passed its cap, the month has been planned again, or a new day's prices are out."""
        if now.prices is None:
            return False
        assert self.far is not None
        caps_kw = self._metered_caps_kw.get(now.meter.usage.month) if now.meter else None
        if now.meter and caps_kw is not None and (now.meter.usage.peaks_kw > caps_kw * (1 + PEAK_NEWS)).any():
            return True
        has_new_prices = len(now.prices.import_per_kwh) > self._far_prices_known + now.step - self.far.first
        return has_new_prices or self.month.view is not self._far_view

    def _make_far(self, now: Observation, until: int, emphasis: Floats | float) -> Dated:
        equipment = now.equipment
        hours = FAR_HOURS if equipment.connection or equipment.genset else ISLAND_FAR_HOURS
        has_peaks = bool(now.grid_up and now.meter and now.meter.tariff.demand_charges)
        hours = GUARDED_FAR_HOURS if has_peaks and equipment.battery and not equipment.genset else hours
        serves = max(round(hours / equipment.step_hours), self.replan_steps)
        steps = min(max(self.horizon_steps, until - now.step + serves), len(now.calendar) - now.step)
        expected = (self.outlook.expect_for_peaks if has_peaks else self.outlook.expect)(now, steps)
        problem_now = partial(
            state_problem,
            now,
            expected.supply_kw,
            expected.demand_kw,
            emphasis,
            month=self.month.view,
            with_backup=False,
        )
        problem = problem_now()
        later_value_per_kwh = values_of_demand_at_risk(now, problem)
        if later_value_per_kwh is not None:  # energy left at the horizon is valued by it too
            problem = replace(problem_now(value_per_kwh=later_value_per_kwh), value_per_kwh=problem.value_per_kwh)
        fleet = self.fleet(equipment)
        cells = FAR_CELLS * FAR_HOURS / (min(steps, now.calendar.steps_per_day) * len(fleet))
        levels = levels_afforded(problem, cells, FAR_LEVELS if has_choice_of_dispatch(problem) else ISLAND_FAR_LEVELS)
        levels = max(levels, MIN_LEVELS)

        charges = problem.demand_charges
        self._caps_kw = (
            np.maximum(rough_relaxation(make_feasible(problem)).caps_kw, refill_caps_kw(now, problem)).tolist()
            if charges
            else []
        )
        terms = with_caps(problem.terms, charges, self._caps_kw, max(PEAK_HOURS, equipment.step_hours))
        if problem.fuel_may_run_out:
            terms["fuel_shadow"] = _fuel_shadow(problem, terms, fleet, levels)
        self._far_terms = terms
        self._metered_caps_kw = metered_caps(now, charges, self._caps_kw)
        self._far_view = self.month.view
        self._far_prices_known = len(now.prices.import_per_kwh) if now.prices else 0
        self.near = None
        self._reserves = None

        lattice = self.outlook.far(now, expected) or Lattice.certain(problem)
        policy = make_policy(
            problem,
            lattice,
            terms=terms,
            tracked=NO_LOADS,
            fleet=fleet,
            levels=levels,
            later_value_per_kwh=later_value_per_kwh,
        )
        return Dated(policy, now.step, now.step + serves)

    def near_problem(self, now: Observation, expected: Course, emphasis: Floats | float) -> Problem:
        """The first steps of the far table's problem, on a fresh forecast and with its caps taken as paid for."""
        steps = len(expected.demand_kw)
        far = self.far_table(now, now.step + steps, emphasis)
        whole = far.policy.problem
        rows = slice(now.step - far.first, now.step - far.first + steps)
        grid = whole.grid
        if grid:
            capped = zip(grid.demand_charges, self._caps_kw, strict=True)
            grid = replace(grid, demand_charges=tuple(replace(charge, peak_kw=cap_kw) for charge, cap_kw in capped))
            grid = grid.first(steps, rows.start)
        problem = replace(
            whole,
            supply_kw=expected.supply_kw,
            demand_kw=expected.demand_kw,
            position=now.position,
            set_position=now.set_position,
            stored_kwh=now.stored_kwh,
            health=now.health,
            fuel_l=now.fuel_l,
            target_kwh=whole.target_kwh[rows],
            grid=grid,
            refilled=None if whole.refilled is None else whole.refilled[rows],
            battery_works=None if whole.battery_works is None else whole.battery_works[rows],
        )
        return problem if whole.calls is None else with_calls(problem, whole.calls[rows].copy())

    def make_near(
        self,
        now: Observation,
        shape: NearShape,
        emphasis: Floats | float,
        lattice_of: Callable[[Observation, Course], Lattice | None],
    ) -> Dated:
        """A table of every load, from this step on."""
        expected = self.outlook.expect(now, min(shape.reach, len(now.calendar) - now.step))
        problem = self.near_problem(now, expected, emphasis)
        assert self.far is not None and self._far_terms is not None
        row = now.step - self.far.first
        terms = self._far_terms[row : row + problem.steps].copy()
        terms["discount"] = problem.weights[:-1]
        terms["floor_kwh"] = problem.terms["floor_kwh"]
        policy = make_policy(
            problem,
            lattice_of(now, expected) or Lattice.certain(problem),
            terms=terms,
            tracked=np.arange(len(now.position)),
            fleet=self.far.policy.fleet,
            levels=shape.levels,
            cells=shape.cells,
            trip_weight=self.trip_weight,
            beyond=(self.far.policy, row),
        )
        return Dated(policy, now.step, now.step + shape.serves)

    def request(
        self, now: Observation, table: Dated, on: Bools | None = None, present: tuple[float, Floats] | None = None
    ) -> Request:
        """The table's decision.

        `on` is the wish for loads that it does not track. `present` is supply and demand, if not those observed.
        """
        step = self._step = self._step or Step.blank(len(now.position))
        row = now.step - table.first
        problem = table.policy.problem
        supply_kw, demand_kw = present or (now.supply_kw, now.demand_kw)
        if not (present or now.sees_current_step):  # the last step's error, on this step's forecast
            before = max(row - 1, 0)
            supply_kw = max(problem.supply_kw[row] + (row > 0) * (supply_kw - problem.supply_kw[before]), 0.0)
            demand_kw = np.maximum(problem.demand_kw[row] + (row > 0) * (demand_kw - problem.demand_kw[before]), 0.0)
        measured = Measured(row, float(supply_kw), 0.0, 0.0, 0.0)
        if now.grid_up:
            measured = self._on_the_grid(now, measured, table.policy.kit.stage.terms[row], float(demand_kw.sum()))
        step.asked_on[:] = now.on if on is None else on
        table.policy.decide(state_of(now), step, measured, demand_kw)
        battery_kw, genset_kw, curtail_kw, sets = step.orders.item(0)
        asked_on = step.asked_on.copy()
        return Request(asked_on, battery_kw, genset_kw, curtail_kw, int(sets), step.share.copy(), ~asked_on)

    def _on_the_grid(self, now: Observation, measured: Measured, terms: Records, load_kw: float) -> Measured:
        """With this step's prices and cap, and the least that a backup level and the peaks need to be stored."""
        buy, sell = (float(prices[0]) for prices in prices_ahead(now, 1, self._far_view))
        cap_kw = allowed_import_kw(now, self._metered_caps_kw)
        least_kwh = 0.0
        if battery := now.equipment.battery:
            hardware = now.equipment.hardware
            net_kw = load_kw - measured.supply_kw
            levels = [(backup_level_kwh(now), cap_kw)]
            for reserve in self._peak_reserves(now, is_calm=net_kw <= cap_kw):
                import_kw = cap_kw if reserve.raised_caps_kw is None else allowed_import_kw(now, reserve.raised_caps_kw)
                levels.append((reserve.level_kwh[now.step - reserve.first], import_kw))
            # A level that is two full steps below what is stored cannot bind.
            step_kwh = battery.power_kw * now.calendar.step_hours / battery.discharge_efficiency
            for level_kwh, import_kw in levels:
                if level_kwh > max(now.stored_kwh - 2 * step_kwh, 0.0):
                    powers_kw = (load_kw, measured.supply_kw, import_kw)
                    least_kwh = max(
                        least_kwh, refill_step_kwh(hardware, terms, 0, powers_kw, now.stored_kwh, level_kwh)
                    )
        over_cap = terms["over_cap"][0] * max(PEAK_HOURS / now.calendar.step_hours, 1.0)  # one step sets a peak
        return Measured(measured.row, measured.supply_kw, buy, sell, least_kwh, cap_kw, float(over_cap))

    def _peak_reserves(self, now: Observation, *, is_calm: bool) -> list[Reserve]:
        if not (self._caps_kw and now.equipment.battery):
            return []
        assert self.far is not None
        is_full = now.stored_kwh >= self.far.policy.problem.ceiling_kwh * FULL_SHARE
        hours = CALM_GUARD_HOURS if is_calm and is_full else GUARD_HOURS
        if self._reserves is None or (now.step - self._reserves_made) * now.calendar.step_hours >= hours:
            steps = self.far.first + self.far.policy.steps - now.step
            self._reserves_made = now.step
            caution = reserve_caution(self.far.policy.problem, self.outlook.variability(now))
            high, higher = self.outlook.expect_high(now, steps, (RAISING_CAUTION, caution))
            problem = self.near_problem(now, high, 1.0)
            higher_kw = (higher.demand_kw - high.demand_kw).sum(axis=1) - (higher.supply_kw - high.supply_kw)
            self._reserves = reserves(now, problem, higher_kw) if problem.demand_charges else []
        return self._reserves


def _fuel_shadow(problem: Problem, terms: Records, fleet: Fleet, levels: int) -> Floats:
    """The shadow price under which a search that looks no further than the table does best with the fuel there is."""
    problem = make_feasible(problem)
    terms = terms.copy()
    terms["target_kwh"] = problem.target_kwh
    loads = len(problem.position)
    group = Group(NO_LOADS, fleet, levels, width=2, fuel_trials=FUEL_TRIALS, relaxed=np.ones(loads, dtype=bool))
    none_on = Schedule.of(problem, np.zeros((problem.steps, loads), dtype=bool))
    shadow = replan(problem, terms, none_on, group).fuel_shadow
    return np.zeros(problem.steps) if shadow is None else shadow
