"""Receding-horizon control: forecast, plan, follow the plan until the next one is due."""

from dataclasses import dataclass, field

import numpy as np

from sunshed.controllers import connected
from sunshed.controllers.fairness import Ledger
from sunshed.controllers.forecasts.oracle import Perfect
from sunshed.controllers.forecasts.protocol import Forecaster
from sunshed.controllers.protocol import Observation, Request
from sunshed.controllers.rule import Rule
from sunshed.controllers.solver_stats import SolverStats
from sunshed.controllers.traits import Traits
from sunshed.errors import InputError, SolveError
from sunshed.models.arrays import Floats
from sunshed.planning.horizon import daily_targets, horizon_stop, island_problem, settled_steps
from sunshed.planning.options import QUICK, THOROUGH, Limits
from sunshed.planning.problem import Plan, Problem
from sunshed.planning.solve import Solver, solve

KEPT_HORIZON_SHARE = 0.75  # a plan that still holds is kept while this much of the horizon is left in it
LONG_FOLLOWED_HOURS = 6.0  # a plan followed this long earns the thorough effort


@dataclass(frozen=True)
class _Current:
    """The plan being followed. It is `final` if a longer horizon could not change it."""

    made_at: int
    problem: Problem
    plan: Plan
    final: bool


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
    ledger: Ledger | None = None
    horizon_hours: float | None = None  # as the scenario gives it
    stats: SolverStats = field(default_factory=SolverStats, init=False)

    def __post_init__(self) -> None:
        self._rule = Rule()
        self._current: _Current | None = None
        self._due = 0
        self._situation: object = None

    @property
    def traits(self) -> Traits:
        return Traits(
            f"MPC with {self.forecaster.label}",
            looks_ahead=self.looks_ahead,
            perfect=isinstance(self.forecaster, Perfect),
            horizon_hours=self.horizon_hours,
            forecaster=self.forecaster,
            stats=self.stats,
        )

    @property
    def looks_ahead(self) -> bool:
        return self.forecaster.looks_ahead

    def decide(self, now: Observation) -> Request:
        if self.ledger:
            self.ledger.record(now)
        if (now.grid_up, now.outage) != self._situation:
            self._situation, self._current, self._due = (now.grid_up, now.outage), None, now.step
        if now.step >= self._due:
            self._due = self._next_due(now)
            self._replan(now)
        if self._current is None:
            return self._rule.decide(now)
        plan, row = self._current.plan, now.step - self._current.made_at
        on = plan.on[row] if plan.on.shape[1] else np.ones(len(now.loads), dtype=bool)
        return connected.follow(now, self._current.problem, plan, row, on)

    def _next_due(self, now: Observation) -> int:
        calendar = now.calendar
        if self.replan_steps > calendar.steps_per_day:
            return now.step + self.replan_steps
        midnight = int(calendar.day_stop[now.step])
        if self.replan_steps == calendar.steps_per_day:
            return midnight
        late = int(now.step - calendar.day_start[now.step]) % self.replan_steps
        return min(now.step - late + self.replan_steps, midnight)

    def _replan(self, now: Observation) -> None:
        if now.grid_up and not connected.needs_plan(now, self._due):
            self._current = None
            return
        last = len(now.calendar)
        if now.outage and not now.grid_up:
            last = min(last, now.outage.stop)
        followed = min(self._due, last) - now.step
        steps = horizon_stop(now.equipment, now.step, self.horizon_steps, self._due, last) - now.step
        supply_kw, demand_kw = self._forecast(now, steps)
        if now.grid_up:
            problem, final = connected.problem(now, supply_kw, demand_kw, self.looks_ahead), False
        else:
            problem, final = self._island(now, supply_kw, demand_kw, followed, now.step + steps == last)
            if self.keep_plans and self._still_holds(now, problem, followed):
                self.stats.kept += 1
                return

        lasts = self.looks_ahead and self.keep_plans and self._agreed(now, problem)
        thorough = lasts or self.replan_steps * now.calendar.step_hours >= LONG_FOLLOWED_HOURS
        try:
            plan = solve(problem, self.solver, self.limits, THOROUGH if thorough else QUICK)
        except SolveError as error:
            self._current = None
            self.stats.fail(f"{now.time:%Y-%m-%d %H:%M}: {error}")
            return
        self._current = _Current(now.step, problem, plan, final)
        self.stats.count(plan)

    def _forecast(self, now: Observation, steps: int) -> tuple[Floats, Floats]:
        """Supply and demand over the horizon, starting from what is measured."""
        forecast = self.forecaster.forecast(now, steps)
        pv_kw, demand_kw = (
            np.array(forecast.pv_kw, dtype=float),
            np.array(forecast.demand_kw, dtype=float, order="C"),
        )
        if pv_kw.shape != (steps,) or demand_kw.shape != (steps, len(now.loads)) or not pv_kw.min() >= 0:
            raise InputError(
                f"The forecaster ({self.forecaster.label}) must give pv_kw of {steps} steps, none negative or NaN, "
                f"and demand_kw of {steps} steps by {len(now.loads)} loads; at {now.time} it did not."
            )
        if now.outage and not now.grid_up:
            pv_kw *= now.outage.pv_share
            demand_kw *= now.outage.demand_share
        supply_kw = pv_kw + (now.generation_kw if forecast.generation_kw is None else forecast.generation_kw)
        if now.sees_current_step:
            supply_kw[0], demand_kw[0] = now.supply_kw, now.demand_kw
        return supply_kw, demand_kw

    def _island(
        self, now: Observation, supply_kw: Floats, demand_kw: Floats, followed: int, is_last: bool
    ) -> tuple[Problem, bool]:
        # The general solvers keep the whole horizon, so that one compiled model serves every plan.
        fast = self.solver in ("auto", "dp")
        settled = settled_steps(now.equipment, supply_kw, demand_kw, followed) if fast else None
        steps = settled or len(supply_kw)
        problem = island_problem(
            now.equipment, supply_kw[:steps], demand_kw[:steps], now.position,
            daily_targets(now.equipment, now.calendar, now.step, steps, now.health),
            (now.stored_kwh, now.health, now.fuel_l),
            is_last=is_last,
            in_outage=now.outage is not None,
            emphasis=self.ledger.emphasis(now) if self.ledger else 1.0,
        )  # fmt: skip
        return problem, is_last or settled is not None

    def _agreed(self, now: Observation, problem: Problem) -> bool:
        """Whether the forecast is what it was when the current plan was made, as far as both reach."""
        if self._current is None:
            return True
        old, row = self._current.problem, now.step - self._current.made_at
        shared = max(min(old.steps - row, problem.steps), 0)
        return bool(
            (old.supply_kw[row : row + shared] == problem.supply_kw[:shared]).all()
            and (old.demand_kw[row : row + shared] == problem.demand_kw[:shared]).all()
        )

    def _still_holds(self, now: Observation, problem: Problem, followed: int) -> bool:
        """Whether the current plan reaches far enough, and the plant and the forecast still agree with it."""
        if self._current is None:
            return False
        old, plan, row = self._current.problem, self._current.plan, now.step - self._current.made_at
        needed = max(followed + now.equipment.longest_run_steps - 1, KEPT_HORIZON_SHARE * self.horizon_steps)
        if self._current.final:
            needed = followed
        elif now.equipment.battery and now.equipment.battery.daily_cycle:
            needed = max(needed, min(now.calendar.day_stop[now.step] - now.step, self.horizon_steps))
        return bool(
            old.steps - row >= needed
            and abs(plan.stored_kwh[row - 1] - now.stored_kwh) < 1e-9
            and (plan.position[row - 1] == now.position).all()
            and (old.worth == problem.worth).all()
            and now.fuel_l <= old.fuel_l
            and self._agreed(now, problem)
        )
