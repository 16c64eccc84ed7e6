"""Forecasters made from others: a reserve margin, a quantile, and scenarios around a single forecast."""

from dataclasses import dataclass, replace

import numpy as np

from sunshed.controllers.forecasts.analog import SCENARIOS, Learnt, quantile_of
from sunshed.controllers.forecasts.persistence import usual_demand
from sunshed.controllers.forecasts.protocol import Ensemble, Forecast, Forecaster
from sunshed.controllers.protocol import Observation
from sunshed.models.arrays import Floats


@dataclass(frozen=True)
class Reserve:
    """Counts on only 1 - share of the forecast PV."""

    inner: Forecaster
    share: float

    @property
    def label(self) -> str:
        return f"{self.inner.label} and a {self.share:.0%} reserve"

    @property
    def looks_ahead(self) -> bool:
        return self.inner.looks_ahead

    def forecast(self, now: Observation, steps: int) -> Forecast:
        forecast = self.inner.forecast(now, steps)
        return replace(forecast, pv_kw=forecast.pv_kw * (1 - self.share))


@dataclass(frozen=True)
class Spread:
    """Scenarios around a single forecast: each departs from it as a learnt scenario departs from their median."""

    inner: Forecaster
    learnt: Learnt

    @property
    def label(self) -> str:
        return f"{self.inner.label} with a learnt spread"

    @property
    def looks_ahead(self) -> bool:
        return self.inner.looks_ahead

    def forecast(self, now: Observation, steps: int) -> Forecast:
        return self.inner.forecast(now, steps)

    def pv_scenarios(self, now: Observation, steps: int, count: int) -> Floats:
        centre_kw = self.forecast(now, steps).pv_kw
        return _recentred(centre_kw, self.learnt.pv_scenarios(now, steps, count)) * (centre_kw > 0)

    def demand_scenarios(self, now: Observation, steps: int, count: int) -> Floats:
        centre_kw = self.forecast(now, steps).demand_kw
        return _recentred(centre_kw, self.learnt.demand_scenarios(now, steps, count))


@dataclass(frozen=True)
class Quantile:
    """Counts on the PV that all but `level` of the scenarios reach."""

    inner: Ensemble
    level: float

    @property
    def label(self) -> str:
        return f"the {self.level:.0%} quantile of {self.inner.label}"

    @property
    def looks_ahead(self) -> bool:
        return self.inner.looks_ahead

    def forecast(self, now: Observation, steps: int) -> Forecast:
        pv_kw = quantile_of(self.inner.pv_scenarios(now, steps, SCENARIOS), self.level)
        if isinstance(self.inner, Learnt):  # its own forecast would search the past a second time
            return Forecast(pv_kw, usual_demand(now, steps))
        return replace(self.inner.forecast(now, steps), pv_kw=pv_kw)


def _recentred(centre_kw: Floats, scenarios_kw: Floats) -> Floats:
    """The scenarios, shifted so that their median is `centre_kw`."""
    return np.maximum(centre_kw + scenarios_kw - quantile_of(scenarios_kw, 0.5), 0.0)
