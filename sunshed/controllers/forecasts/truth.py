"""Forecasts built from the true future. They are yardsticks: no real plant has them."""

from dataclasses import dataclass

from sunshed.controllers.forecasts.protocol import Forecast
from sunshed.controllers.protocol import Observation
from sunshed.models.site import Series


@dataclass(frozen=True)
class Perfect:
    """The future as it will be."""

    truth: Series
    label = "perfect foresight"
    looks_ahead = True

    def forecast(self, now: Observation, steps: int) -> Forecast:
        ahead = self.truth.take(slice(now.step, now.step + steps))
        return Forecast(ahead.pv_kw, ahead.demand_kw, ahead.generation_kw)
