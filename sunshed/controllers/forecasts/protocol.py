"""What a forecaster is."""

from dataclasses import dataclass
from typing import Protocol, runtime_checkable

from sunshed.controllers.protocol import Observation
from sunshed.models.arrays import Floats


@dataclass(frozen=True)
class Forecast:
    """Power from the current step on. Without `generation_kw`, on-site generation stays as it is."""

    pv_kw: Floats
    demand_kw: Floats  # steps by loads
    generation_kw: Floats | None = None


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
    """A forecaster that also gives equally likely futures: up to `count` of them, from the current step on."""

    def pv_scenarios(self, now: Observation, steps: int, count: int) -> Floats:
        """Futures by steps, in kW."""

    def demand_scenarios(self, now: Observation, steps: int, count: int) -> Floats:
        """Futures by steps by loads, in kW. They are paired with the PV futures in turn, and repeated if fewer."""
