"""Receding-horizon control of the whole site.

A forecast that there is no reason to doubt gives one plan, which is followed. Otherwise value tables weigh its errors:

| site | loads are switched by | gensets, battery and grid by |
|---|---|---|
| few timer states | the near table | the near table |
| many | a cautious plan of the next hours that ends on the far table | the far table |
| a few units with jobs, and nothing else | a Markov programme on the forecast's learnt errors | |
"""

from dataclasses import dataclass, field

import numpy as np

from sunshed.controllers.audit import AUDIT_HOURS, audit
from sunshed.controllers.choices import nothing_can_run, nothing_to_dispatch, only_dispatch_counts, tables_support
from sunshed.controllers.fairness import Emphasis
from sunshed.controllers.firm_loads import with_essentials, with_fixed_demand
from sunshed.controllers.forecast_error import Course
from sunshed.controllers.forecasts.protocol import Ensemble, Forecaster
from sunshed.controllers.job_guide import JobGuide
from sunshed.controllers.month import MonthPlanner
from sunshed.controllers.outlook import Outlook
from sunshed.controllers.protocol import Observation, Request
from sunshed.controllers.rule import Rule
from sunshed.controllers.scenarios import Scenarios, suits_markov
from sunshed.controllers.solver_stats import SolverStats
from sunshed.controllers.statement import Guided, MonthView, state_problem
from sunshed.controllers.tables import NEAR_HOURS, NearShape, Tables, near_reach
from sunshed.controllers.traits import Traits
from sunshed.errors import SolveError
from sunshed.models.arrays import Bools, Floats
from sunshed.planning.dp.value_table import has_choice_of_dispatch
from sunshed.planning.horizon import horizon_stop, settled_steps
from sunshed.planning.options import EXHAUSTIVE, QUICK, THOROUGH, Effort, Limits
from sunshed.planning.problem import SLACK, Plan, Problem
from sunshed.planning.solve import Solver, solve
from sunshed.planning.stochastic.policy import Lattice, with_end_curve

KEPT_HORIZON_SHARE = 0.75  # a plan that still holds is kept while this much of the horizon is left in it
LONG_FOLLOWED_HOURS = 6.0  # a plan followed this long earns the thorough effort
SURPRISE_SHARE = 0.25  # of its service, after which a surprise brings a new near table
TABLE_METHOD = "value_table"


@dataclass(frozen=True)
class _Followed:
    """The plan being followed. It is `final` if a longer horizon could not change it."""

    made_at: int
    problem: Problem
    plan: Plan
    final: bool
    emphasis: Floats | float
    trusted: bool  # whether its orders stand as long as the forecast comes true
    month: MonthView


@dataclass
class Mpc:
    """Model predictive control. Re-plans count from local midnight, and also follow any change of the grid.

    When a solve fails the rule takes over until the next re-plan, and the fallback is counted.
    """

    forecaster: Forecaster
    horizon_steps: int
    replan_steps: int
    solver: Solver = "auto"
    limits: Limits = field(default_factory=Limits)
    keep_plans: bool = True
    ledger: Emphasis | None = None
    horizon_hours: float | None = None  # as the scenario gives it
    trip_weight: float = 1.0
    ensemble: Ensemble | None = None  # scenarios around the forecast, and the most of them to weigh
    max_scenarios: int = 96
    gathers_steps: bool = False  # whether each of its steps is several of the plant's
    stats: SolverStats = field(default_factory=SolverStats, init=False)

    def __post_init__(self) -> None:
        self.outlook = Outlook(self.forecaster)
        self.scenarios = self.ensemble and Scenarios(self.ensemble, self.max_scenarios, self.outlook)
        self.month = MonthPlanner(self.outlook)
        self._rule = Rule()
        self._situation: object = None
        self._audit_due = 0
        self._used_markov = False
        self._start_afresh(0)

    def _start_afresh(self, step: int) -> None:
        self.tables = Tables(self.outlook, self.month, self.horizon_steps, self.replan_steps, self.trip_weight)
        self._followed: _Followed | None = None
        self._shapes: list[NearShape | None] = []  # the near table's, once it is known
        self._by_table = False
        self._due = step
        self._guide: JobGuide | None = None
        self._began = step

    @property
    def traits(self) -> Traits:
        return Traits(
            f"MPC with {self.forecaster.label}",
            looks_ahead=self.forecaster.looks_ahead,
            perfect=self.outlook.is_perfect,
            unbounded=self._used_markov,
            horizon_hours=self.horizon_hours,
            forecaster=self.forecaster,
            stats=self.stats,
            guides_jobs=self._guide is not None,
            sets_peak_targets=self.month.has_set_targets,
        )

    def decide(self, now: Observation) -> Request:
        if self.ledger:
            self.ledger.record(now)
        self.outlook.observe(now)
        if (now.grid_up, now.outage) != self._situation:
            self._situation = (now.grid_up, now.outage)
            self._start_afresh(now.step)
        # Real forecasts are weighed by tables, which get guidance in place of the units' jobs.
        if now.equipment.counts_work and not (self.outlook.is_perfect or self.solver in ("scip", "highs")):
            now = self._guided(now)
        request = with_fixed_demand(now, self._decide(now), is_perfect=self.outlook.is_perfect)
        return with_essentials(now, request, is_perfect=self.outlook.is_perfect, began=self._began)

    def _guided(self, now: Observation) -> Guided:
        self._guide = self._guide or JobGuide(self.outlook, self.month, self.stats, self.horizon_steps)
        before = self._guide.guidance
        if before and nothing_can_run(now):
            return self._guide.shown(now)
        self.month.update(now, now.step + self.horizon_steps)
        guided = self._guide.guided(now, self.emphasis(now))
        if guided.guidance is not before:
            self.tables.far = None
            self.tables.near = None
            self._followed = None
            self._due = now.step
        return guided

    def resume(self) -> None:
        """Call before `decide` if another controller has had the steps before."""
        self._situation = None

    def dispatch(self, now: Observation, on: Bools, supply_kw: float, demand_kw: Floats) -> Request | None:
        """Orders for these loads at this supply and demand, within the step just decided. None if its own stand."""
        now = self._guide.shown(now) if self._guide else now
        if nothing_to_dispatch(now) or not tables_support(now):
            return None
        if (followed := self._followed) and followed.trusted:
            row = now.step - followed.made_at
            is_as_planned = followed.problem.supply_kw[row] == supply_kw and (followed.plan.on[row] == on).all()
            if is_as_planned and (followed.problem.demand_kw[row] == demand_kw).all():
                return None
        far = self.tables.far_table(now, now.step + 1, self.emphasis(now))
        return self.tables.request(now, far, on, present=(supply_kw, demand_kw))

    def _decide(self, now: Observation) -> Request:
        is_due = now.step >= self._due
        if nothing_to_dispatch(now):
            self._due = now.step + 1
            return Request(np.ones(len(now.position), dtype=bool))
        if self.scenarios and self.takes_markov(now):
            self._used_markov = True
            return self.scenarios.by_markov(now, self.emphasis(now), self.trip_weight, starts_trip=self.gathers_steps)
        if is_due:
            self._due = self._next_due(now)
            if not isinstance(now, Guided):  # the month is planned with the jobs
                self.month.update(now, max(now.step + self.horizon_steps, self._due))
            self._by_table = self._doubts(now) and self.near_shape(now) is not None
        if self._by_table:
            self._followed = None
            return self._from_near_table(now, is_due)
        if is_due:
            self._replan(now)
        return self._from_plan(now)

    def takes_markov(self, now: Observation) -> bool:
        """For a job every kWh counts and a trip little, and one forecast then gains nothing on the rule."""
        return isinstance(now, Guided) and suits_markov(now)

    def _next_due(self, now: Observation) -> int:
        calendar = now.calendar
        if self.replan_steps > calendar.steps_per_day:
            return now.step + self.replan_steps
        midnight = int(calendar.day_stop[now.step])
        if self.replan_steps == calendar.steps_per_day:
            return midnight
        late = int(now.step - calendar.day_start[now.step]) % self.replan_steps
        return min(now.step - late + self.replan_steps, midnight)

    def emphasis(self, now: Observation) -> Floats | float:
        return self.ledger.emphasis(now) if self.ledger else 1.0

    def _doubts(self, now: Observation) -> bool:
        """Whether to weigh the forecast's errors.

        Not with a general solver, which takes one forecast. And not on an island with only on/off loads: nothing
        there can be kept in reserve, and its exact plan is worth more than a coarse view of the errors.
        """
        equipment = now.equipment
        is_bare = not (equipment.battery or equipment.genset or equipment.connection or equipment.turns_down)
        is_bare = is_bare and not equipment.start_costs.any()
        if isinstance(now, Guided):
            return not is_bare
        if is_bare or self.solver in ("scip", "highs") or not tables_support(now):
            return False
        return not self.outlook.is_certain(now)

    def near_shape(self, now: Observation) -> NearShape | None:
        if not self._shapes:
            self._shapes.append(self.tables.near_shape(now, self.soonest_table_steps(now)))
        return self._shapes[0]

    def soonest_table_steps(self, now: Observation) -> int:
        """The steps for which a near table serves, if it is cheap."""
        return max(round(NEAR_HOURS / now.calendar.step_hours), 1) if self.keep_plans else 1

    def near_lattice(self, now: Observation, expected: Course) -> Lattice | None:
        return self.outlook.near(now, expected)

    def _from_near_table(self, now: Observation, is_due: bool) -> Request:
        if nothing_can_run(now):
            self.stats.kept += is_due
            return Request(np.zeros(len(now.position), dtype=bool))
        shape = self.near_shape(now)
        assert shape is not None
        tables = self.tables
        emphasis = self.emphasis(now)
        if is_due:
            tables.far_table(now, now.step + shape.reach, emphasis, renew=True)
        if only_dispatch_counts(now):
            return self._from_far_table(now, is_due, shape, emphasis)
        near = tables.near
        row = now.step - near.first if near else 0
        is_usable = near is not None and row < min(near.policy.steps, shape.serves + self.replan_steps)
        if near and is_usable and is_due:
            is_surprised = not near.policy.covers(row, now.demand_kw.sum() - now.supply_kw)
            is_usable = now.step < near.stale_at and not (is_surprised and row >= shape.serves * SURPRISE_SHARE)
        if near is None or not is_usable:
            near = tables.near = tables.make_near(now, shape, emphasis, self.near_lattice)
            self.stats.methods[TABLE_METHOD] += is_due
            self._audit(now, shape, emphasis)
        else:
            self.stats.kept += is_due
        return tables.request(now, near)

    def _from_far_table(self, now: Observation, is_due: bool, shape: NearShape, emphasis: Floats | float) -> Request:
        far = self.tables.far_table(now, now.step + 1, emphasis)
        if far.first == now.step:
            self.stats.methods[TABLE_METHOD] += is_due
            self._audit(now, shape, emphasis)
        else:
            self.stats.kept += is_due
        return self.tables.request(now, far, np.ones(len(now.position), dtype=bool))

    def _audit(self, now: Observation, shape: NearShape, emphasis: Floats | float) -> None:
        """A table has no bound of its own, so now and then it is played out on its forecast and set against one."""
        if now.step >= self._audit_due:
            self._audit_due = now.step + round(AUDIT_HOURS / now.calendar.step_hours)
            if plan := audit(now, self.tables, shape, emphasis, self.near_lattice):
                self.stats.measure(plan)

    def _replan(self, now: Observation) -> None:
        last = len(now.calendar)
        followed = min(self._due, last) - now.step
        emphasis = self.emphasis(now)
        doubts = self._doubts(now)
        if doubts and followed == 1 and nothing_can_run(now):
            self._followed = None
            self.stats.kept += 1
            return
        if doubts:
            steps = min(near_reach(now.equipment, followed), last - now.step)
            far = self.tables.far_table(now, now.step + steps, emphasis, renew=True)
            problem = self.tables.near_problem(now, self.outlook.expect_with_caution(now, steps), emphasis)
            problem = with_end_curve(problem, far.policy, now.step - far.first)
            final = False
        else:
            problem, final = self._whole_horizon(now, followed, emphasis)
            if self.keep_plans and self._still_holds(now, problem, followed, emphasis):
                self.stats.kept += 1
                return
            self.tables.far = None
        try:
            plan = solve(problem, self.solver, self.limits, self._effort(now, problem))
        except SolveError as error:
            self._followed = None
            self.stats.fail(f"{now.time:%Y-%m-%d %H:%M}: {error}")
            return
        self._followed = _Followed(now.step, problem, plan, final, emphasis, trusted=not doubts, month=self.month.view)
        self.stats.count(plan)

    def _whole_horizon(self, now: Observation, followed: int, emphasis: Floats | float) -> tuple[Problem, bool]:
        """The problem over the horizon, and whether a longer one could not change its plan."""
        last = len(now.calendar)
        steps = horizon_stop(now.equipment, now.step, self.horizon_steps, self._due, now.calendar) - now.step
        expected = self.outlook.expect(now, steps)
        supply_kw = expected.supply_kw
        demand_kw = expected.demand_kw
        settled = None
        # The general solvers keep the whole horizon, so that one compiled model serves every plan.
        if self.solver in ("auto", "dp") and now.equipment.connection is None:
            settled = settled_steps(now.equipment, supply_kw, demand_kw, followed)
        problem = state_problem(
            now,
            supply_kw[:settled],
            demand_kw[:settled],
            emphasis,
            month=self.month.view,
            draw_per_hour=self.outlook.expect_draw(now, steps),
        )
        return problem, now.step + steps == last or settled is not None

    def _effort(self, now: Observation, problem: Problem) -> Effort:
        drifts = self.gathers_steps and problem.has_memory  # the plant then never quite keeps to a plan
        lasts = self.forecaster.looks_ahead and self.keep_plans and not drifts and self._agreed(now, problem)
        if not (lasts or self.replan_steps * now.calendar.step_hours >= LONG_FOLLOWED_HOURS):
            return QUICK
        is_whole_run = problem.steps + now.step == len(now.calendar) and now.step < problem.steps
        return EXHAUSTIVE if is_whole_run else THOROUGH

    def _from_plan(self, now: Observation) -> Request:
        """The plan's switches. Its orders too while its forecast holds, and otherwise those of the far table."""
        if self._followed is None:
            return self._rule.decide(now)
        plan = self._followed.plan
        problem = self._followed.problem
        row = now.step - self._followed.made_at
        on: Bools = plan.on[row]
        if has_choice_of_dispatch(problem) and not self._orders_stand(now, row) and tables_support(now):
            return self.tables.request(now, self.tables.far_table(now, now.step + 1, self._followed.emphasis), on)
        battery_kw, genset_kw, curtail_kw, sets = plan.orders.item(row)
        return Request(on, battery_kw, genset_kw, curtail_kw, int(sets), plan.share[row], ~on)

    def _orders_stand(self, now: Observation, row: int) -> bool:
        """Whether the plan's forecast was trusted, and has come true."""
        assert self._followed is not None
        if not self._followed.trusted:
            return False
        problem = self._followed.problem
        if row == 0 or not now.sees_current_step or self.outlook.is_perfect:
            return True
        return bool(
            problem.supply_kw[row] == now.supply_kw
            and (problem.demand_kw[row] == now.demand_kw).all()
            and abs(self._followed.plan.stored_kwh[row - 1] - now.stored_kwh) < SLACK
        )

    def _agreed(self, now: Observation, problem: Problem) -> bool:
        """Whether the forecast and the prices are what they were for the plan being followed, as far as both reach."""
        if self._followed is None:
            return True
        old = self._followed.problem
        row = now.step - self._followed.made_at
        shared = max(min(old.steps - row, problem.steps), 0)
        pairs = [(old.supply_kw, problem.supply_kw), (old.demand_kw, problem.demand_kw)]
        if old.work and problem.work:
            pairs.append((old.work.draw_per_hour, problem.work.draw_per_hour))
        if old.grid and problem.grid:
            pairs.append((old.grid.import_per_kwh, problem.grid.import_per_kwh))
            pairs.append((old.grid.export_per_kwh, problem.grid.export_per_kwh))
        return all((then[row : row + shared] == new[:shared]).all() for then, new in pairs)

    def _still_holds(self, now: Observation, problem: Problem, followed: int, emphasis: Floats | float) -> bool:
        """Whether the plan being followed reaches far enough, and the plant and the forecast still agree with it."""
        if self._followed is None or not self._followed.trusted or self._followed.month is not self.month.view:
            return False
        plan = self._followed.plan
        row = now.step - self._followed.made_at
        needed = max(followed + now.equipment.longest_run_steps - 1, KEPT_HORIZON_SHARE * self.horizon_steps)
        if self._followed.final:
            needed = followed
        elif now.equipment.counts_work:
            needed = max(needed, int(now.calendar.day_stop[now.step]) - now.step)
        elif now.equipment.battery and now.equipment.battery.daily_cycle:
            needed = max(needed, min(now.calendar.day_stop[now.step] - now.step, self.horizon_steps))
        return bool(
            self._followed.problem.steps - row >= needed
            and abs(plan.stored_kwh[row - 1] - now.stored_kwh) < SLACK * max(now.stored_kwh, 1.0)
            and abs(plan.stores["tank_level"][row - 1] - now.tank_level) < SLACK * max(now.tank_level, 1.0)
            and (plan.position[row - 1] == now.position).all()
            and (plan.set_position[row - 1] == now.set_position).all()
            and np.all(self._followed.emphasis == emphasis)
            and self._agreed(now, problem)
        )
