"""From a scenario's [controller] table to a controller."""

import math
from typing import Any

from sunshed.controllers.fairness import Ledger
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
from sunshed.scenario.schema.loads import whole_steps


def build_controller(case: Case, site: Site, ledger: Ledger | None = None, own: object = None) -> Controller:
    """A fresh controller for one of the case's islands. `own` is a user's forecaster, in place of the scenario's.

    With the perfect forecast there is one scenario and no risk, so stochastic control is plain MPC.
    """
    spec = case.scenario.controller
    if spec.kind == "rule" and own is None:
        return Rule(spec.genset_policy)
    hours = site.calendar.step_hours
    forecaster = build_forecaster(case, site) if own is None else Own(own)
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
        return Mpc(**settings)
    return Stochastic(**settings, trip_weight=spec.trip_weight, ensemble=ensemble, scenarios=spec.futures)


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
    return FromFile(case.inputs.forecasts)
