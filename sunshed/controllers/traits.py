"""What results say of a controller. Jobs and reports read these fields, never its label."""

from dataclasses import dataclass

from sunshed.controllers.forecasts.protocol import Ensemble, Forecaster
from sunshed.controllers.protocol import Controller
from sunshed.controllers.solver_stats import SolverStats


@dataclass(frozen=True)
class Traits:
    """The defaults describe a controller of which nothing is known."""

    label: str
    looks_ahead: bool = False  # it uses the true future
    perfect: bool = False  # it plans on the true future as it is: the yardstick for the others
    unbounded: bool = False  # some of its decisions come from a heuristic that has no bound
    sees_prices: bool = True
    sets_peak_targets: bool = False  # its plans took a target for each month's peak as paid for
    guides_jobs: bool = False  # the units' jobs reached its tables only as guidance
    horizon_hours: float | None = None  # of its plans
    plan_minutes: int | None = None  # the length of a plan's step, if that is several of the plant's
    forecaster: Forecaster | Ensemble | None = None
    stats: SolverStats | None = None


def traits_of(controller: Controller) -> Traits:
    """A built-in controller describes itself. A user's may have a `label` and `looks_ahead`."""
    if isinstance(traits := getattr(controller, "traits", None), Traits):
        return traits
    label = str(getattr(controller, "label", type(controller).__name__))
    return Traits(label, looks_ahead=bool(getattr(controller, "looks_ahead", False)))
