"""What a forecaster is, and what every forecaster reads from an observation."""

from dataclasses import dataclass
from typing import Protocol, runtime_checkable

from sunshed.controllers.protocol import Observation
from sunshed.models.arrays import Floats


@dataclass(frozen=True)
class Forecast:
    """Power from the current step on. Generation and wind that it leaves out are forecast from their own past."""

    pv_kw: Floats
    demand_kw: Floats  # steps by loads
    generation_kw: Floats | None = None  # without wind
    wind_kw: Floats | None = None  # NaN in steps that it leaves out


class Forecaster(Protocol):
    """The same observation must give the same forecast, whatever was asked before: drills rely on it."""

    @property
    def label(self) -> str: ...

    @property
    def looks_ahead(self) -> bool:
        """Whether it is built from the true future. Reports say so."""

    def forecast(self, now: Observation, steps: int) -> Forecast: ...


@runtime_checkable
class Ensemble(Forecaster, Protocol):
    """A forecaster that also gives equally likely scenarios: up to `count` of them, from the current step on."""

    def pv_scenarios(self, now: Observation, steps: int, count: int) -> Floats:
        """Scenarios by steps, in kW."""

    def demand_scenarios(self, now: Observation, steps: int, count: int) -> Floats:
        """Scenarios by steps by loads, in kW. They pair with the PV scenarios in turn, and repeat if fewer."""


def measurement_lag(now: Observation) -> int:
    """The steps from the last measurement to the current step: 0 or 1."""
    return 0 if now.sees_current_step else 1


def demand_is_constant(now: Observation) -> bool:
    """Whether every load is a unit, whose demand needs no forecast."""
    return not any(load.has_series for load in now.loads)
