"""From a scenario's [controller] table to a controller."""

import math
from dataclasses import replace
from typing import Any, get_args

from sunshed.controllers.clocks.adapters import Gathered, PlantLedger, Present
from sunshed.controllers.clocks.control import TwoClocks
from sunshed.controllers.clocks.plan_clock import PlanClock
from sunshed.controllers.clocks.view import View
from sunshed.controllers.fairness import Emphasis, Ledger
from sunshed.controllers.forecasts.analog import Learnt
from sunshed.controllers.forecasts.oracle import Noisy, Perfect
from sunshed.controllers.forecasts.persistence import Persistence, Yesterday
from sunshed.controllers.forecasts.protocol import Ensemble, Forecaster
from sunshed.controllers.forecasts.user import FromFile, Own
from sunshed.controllers.forecasts.wrappers import Quantile, Reserve, Spread
from sunshed.controllers.mpc import Mpc
from sunshed.controllers.protocol import Controller
from sunshed.controllers.rule import Rule
from sunshed.controllers.stochastic import Stochastic
from sunshed.errors import InputError
from sunshed.models.site import Site
from sunshed.planning.options import Limits
from sunshed.scenario.case import Case
from sunshed.scenario.schema.base import StepMinutes
from sunshed.scenario.schema.loads import whole_steps

PLAN_MINUTES = 15
MIN_PERFECT_MINUTES = 3  # perfect foresight is the yardstick, so it plans on the plant's own steps where it can


def build_controller(case: Case, site: Site, ledger: Ledger | None = None, own: object = None) -> Controller:
    """A fresh controller for one of the case's islands. `own` is a user's forecaster, in place of the scenario's."""
    spec = case.scenario.controller
    if spec.kind == "rule" and own is None:
        return Rule(spec.genset_policy)
    forecaster = build_forecaster(case, site) if own is None else Own(own)
    ratio = _plant_steps_in_plan_step(case, is_perfect=isinstance(forecaster, Perfect))
    if ratio == 1:
        return _planner(case, site.calendar.step_hours, forecaster, ledger)

    clock = PlanClock(site.calendar, ratio)
    present = Present()
    planners = {}
    for grid_up in (False, True) if site.equipment.connection else (False,):
        view = View(site, clock, grid_up=grid_up)
        on_plan_steps = forecaster
        if isinstance(forecaster, Perfect | Noisy):
            truth = view.gathered(site.series, clock.missed)
            on_plan_steps = build_forecaster(case, replace(site, calendar=clock.calendar, series=truth))
        elif isinstance(forecaster, FromFile | Own):
            on_plan_steps = Gathered(forecaster, view, present)
        emphasis = ledger and PlantLedger(ledger, present)
        planner = _planner(case, clock.calendar.step_hours, on_plan_steps, emphasis)
        planner.gathers_steps = True
        planners[grid_up] = (view, planner)
    on_plant_steps = _planner(case, site.calendar.step_hours, forecaster, None).traits.forecaster
    return TwoClocks(planners, present, ledger, on_plant_steps)


def _plant_steps_in_plan_step(case: Case, *, is_perfect: bool) -> int:
    plant_minutes = round(case.inputs.calendar.step_hours * 60)
    minutes = case.scenario.controller.step_minutes
    if minutes is None:
        if is_perfect and plant_minutes >= MIN_PERFECT_MINUTES:
            return 1
        fitting = [each for each in get_args(StepMinutes) if each <= PLAN_MINUTES and each % plant_minutes == 0]
        return max(fitting, default=plant_minutes) // plant_minutes
    if minutes > plant_minutes and minutes % plant_minutes:
        raise InputError(
            f"{case.scenario.origin}: controller.step_minutes ({minutes}) must be a multiple of the plant's step of "
            f"{plant_minutes} minutes. Change it or time.step_minutes."
        )
    return max(minutes // plant_minutes, 1)


def _planner(case: Case, hours: float, forecaster: Forecaster, ledger: Emphasis | None) -> Mpc:
    """With the perfect forecast there is one scenario and no risk, so stochastic control is plain MPC."""
    spec = case.scenario.controller
    is_perfect = isinstance(forecaster, Perfect)
    ensemble = _ensemble(forecaster, case.scenario.seed)
    planned_on = Quantile(ensemble, spec.quantile) if spec.quantile is not None and not is_perfect else forecaster
    settings: dict[str, Any] = {
        "forecaster": Reserve(planned_on, spec.reserve) if spec.reserve else planned_on,
        "horizon_steps": max(whole_steps(spec.horizon_hours * 60, hours), 1),
        "replan_steps": max(whole_steps(spec.replan_minutes, hours), 1),
        "solver": spec.solver,
        "limits": Limits(gap=spec.gap, nodes=spec.node_limit, seconds=spec.time_limit_seconds),
        "keep_plans": spec.keep_plans,
        "ledger": ledger,
        "horizon_hours": spec.horizon_hours,
    }
    if spec.kind != "stochastic" or is_perfect:
        plans_on_one = is_perfect or spec.reserve or spec.quantile is not None
        return Mpc(**settings, ensemble=None if plans_on_one else ensemble)
    return Stochastic(**settings, trip_weight=spec.trip_weight, ensemble=ensemble, max_scenarios=spec.futures)


def build_forecaster(case: Case, site: Site) -> Forecaster:
    """Only those built from the truth are given the site's series."""
    spec = case.scenario.controller
    seed = case.scenario.seed
    match spec.forecast:
        case "perfect":
            return Perfect(site.series)
        case "noisy":
            return Noisy(site.series, spec.noise, math.exp(-site.calendar.step_hours / spec.noise_hours), seed)
        case "learnt":
            return Learnt(seed)
        case "yesterday":
            return Yesterday()
        case "file":
            return _from_file(case)
    return Persistence()


def _ensemble(forecaster: Forecaster, seed: int) -> Ensemble:
    """The learnt scenarios are themselves persistence with the errors that it made at like moments."""
    return Learnt(seed) if isinstance(forecaster, Learnt | Persistence) else Spread(forecaster, Learnt(seed))


def _from_file(case: Case) -> FromFile:
    assert case.inputs.forecasts is not None
    if len(case.sites) > 1:
        raise InputError(
            f"{case.scenario.origin}: controller.forecast_file forecasts one bus, but without sharing each house has "
            "its own. Set neighbourhood.sharing = true, or choose another controller.forecast."
        )
    return FromFile(case.inputs.forecasts, case.inputs.resized_by("pv"), case.inputs.resized_by("wind"))
