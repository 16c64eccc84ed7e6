"""The summary of `drill`. docs/drills.md describes every field."""

from dataclasses import dataclass, field

from sunshed.controllers.solver_stats import SolverSummary
from sunshed.results.records import INLINE
from sunshed.results.summaries import ControllerSummary, DesignSummary


@dataclass(frozen=True)
class WorstOutage:
    """`worst`."""

    start: str  # ISO 8601
    hours_survived: float
    load_met: float | None
    failures: str | None


@dataclass(frozen=True)
class Loss:
    """An item of `losses`: the outages that ended in one way."""

    failure: str | None  # None if supply would have lasted no longer with nothing failing
    shortage: str
    outages: int
    share: float  # of all outages tried


@dataclass(frozen=True)
class EssentialSurvival:
    """`essential`: the essential circuits alone."""

    survival_probability: float
    survival_interval: tuple[float, float] | None
    load_met: float | None
    median_hours_survived: float
    share_of_demand: float | None
    losses: tuple[Loss, ...]
    worst_hours_survived: float
    worst_load_met: float | None


@dataclass(frozen=True)
class DrilledCircuit:
    """How a load, or an essential circuit, fared. Hours are means over the outages."""

    load_met: float | None
    hours_supplied: float
    hours_survived: float
    survival_probability: float


@dataclass(frozen=True)
class DrilledLoad:
    """An item of `loads`."""

    name: str
    kind: str
    whole: DrilledCircuit = field(metadata=INLINE)
    essential: DrilledCircuit | None


@dataclass(frozen=True)
class DrilledTank:
    """`tank`: the demand on it during the outages."""

    unit: str
    demand_met: float | None
    worst_demand_met: float | None  # in the worst outage
    mean_level: float  # when the outages, or their warnings, came


@dataclass(frozen=True)
class DrillSummary:
    design: DesignSummary
    controller: ControllerSummary
    starts: int
    draws: int  # outages from each start
    hours: float
    warning_hours: float
    survival_probability: float
    survival_interval: tuple[float, float] | None  # None unless parts may fail
    load_met: float | None
    median_hours_survived: float
    losses: tuple[Loss, ...]
    essential: EssentialSurvival | None
    mean_stored_kwh: float
    wrapped_starts: int
    worst: WorstOutage
    solver: SolverSummary
    loads: tuple[DrilledLoad, ...]
    tank: DrilledTank | None = None
    duty_hours_lost: float | None = None  # by all units, in the mean outage
