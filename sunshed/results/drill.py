"""The summary of `drill`. docs/neighbourhoods.md describes every field."""

from dataclasses import dataclass

from sunshed.controllers.solver_stats import SolverSummary
from sunshed.results.summaries import ControllerSummary, DesignSummary


@dataclass(frozen=True)
class WorstOutage:
    """`worst`."""

    start: str  # ISO 8601
    hours_survived: float
    load_met: float | None


@dataclass(frozen=True)
class DrilledLoad:
    """An item of `loads`. Hours are means over the outages."""

    name: str
    kind: str
    load_met: float | None
    hours_supplied: float
    hours_survived: float
    survival_probability: float


@dataclass(frozen=True)
class DrillSummary:
    design: DesignSummary
    controller: ControllerSummary
    starts: int
    hours: float
    warning_hours: float
    survival_probability: float
    load_met: float | None
    median_hours_survived: float
    mean_stored_kwh: float
    wrapped_starts: int
    worst: WorstOutage
    solver: SolverSummary
    loads: tuple[DrilledLoad, ...]
