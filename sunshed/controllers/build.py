"""From a scenario's [controller] table to a controller."""

from sunshed.controllers.fairness import Ledger
from sunshed.controllers.forecasts.persistence import Persistence
from sunshed.controllers.forecasts.protocol import Forecaster
from sunshed.controllers.forecasts.truth import Perfect
from sunshed.controllers.mpc import Mpc
from sunshed.controllers.protocol import Controller
from sunshed.controllers.rule import Rule
from sunshed.models.site import Site
from sunshed.planning.limits import Limits
from sunshed.scenario.case import Case
from sunshed.scenario.units import whole_steps


def build_controller(case: Case, site: Site, ledger: Ledger | None = None) -> Controller:
    """A fresh controller for one of the case's islands."""
    spec, hours = case.scenario.controller, site.calendar.step_hours
    if spec.kind == "rule":
        return Rule()
    return Mpc(
        build_forecaster(case, site),
        horizon_steps=whole_steps(spec.horizon_hours * 60, hours),
        replan_steps=whole_steps(spec.replan_minutes, hours),
        solver=spec.solver,
        limits=Limits(gap=spec.gap, nodes=spec.node_limit, seconds=spec.time_limit_seconds),
        keep_plans=spec.keep_plans,
        ledger=ledger,
    )


def build_forecaster(case: Case, site: Site) -> Forecaster:
    """Only those built from the truth are given the site's series."""
    return Perfect(site.series) if case.scenario.controller.forecast == "perfect" else Persistence()
