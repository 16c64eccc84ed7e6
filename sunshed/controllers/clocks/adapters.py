"""Letting a planner use things that keep the plant's clock: a user's forecasts, and the fairness ledger."""

from dataclasses import dataclass

import numpy as np

from sunshed.controllers.clocks.view import View
from sunshed.controllers.fairness import Ledger
from sunshed.controllers.forecasts.protocol import Forecast, Forecaster
from sunshed.controllers.protocol import Observation
from sunshed.models.arrays import Floats
from sunshed.models.sources import Series

DIP_HOURS = 1.0  # of the past, whose dips are taken to go on


class Present:
    """The plant's own observation in the step being decided."""

    now: Observation


@dataclass(frozen=True)
class Gathered:
    """A forecaster of the plant's steps, on the plans' clock. Its PV is lowered to the share lately firm."""

    inner: Forecaster
    view: View
    present: Present

    @property
    def label(self) -> str:
        return self.inner.label

    @property
    def looks_ahead(self) -> bool:
        return self.inner.looks_ahead

    def forecast(self, now: Observation, steps: int) -> Forecast:
        clock = self.view.clock
        plant = self.present.now
        plant_steps = min(clock.start_of(now.step + steps), len(plant.calendar)) - plant.step
        forecast = self.inner.forecast(plant, plant_steps)
        series = Series.of({"pv": forecast.pv_kw}, forecast.demand_kw)
        missed = plant.step - clock.start_of(now.step)
        gathered = self.view.gathered(series, missed)
        # A forecast that shows dips of its own is not lowered twice.
        own_share = _ratio(gathered.pv_kw.mean(), forecast.pv_kw.mean())
        pv_kw = gathered.pv_kw * min(_ratio(self._firm_share(now), own_share), 1.0)
        if forecast.wind_kw is None:
            return Forecast(pv_kw, gathered.demand_kw)
        wind = self.view.gathered(Series.of({"wind": forecast.wind_kw}, forecast.demand_kw), missed)
        return Forecast(pv_kw, gathered.demand_kw, wind_kw=wind.wind_kw)

    def _firm_share(self, now: Observation) -> float:
        plant = self.present.now
        steps = min(max(round(DIP_HOURS / now.calendar.step_hours), 1), len(now.past))
        stop = len(plant.past) - plant.sees_current_step - (plant.step - self.view.clock.start_of(now.step))
        measured_kw = plant.past.pv_kw[max(stop - steps * self.view.clock.ratio, 0) : max(stop, 0)]
        firm_kw = now.past.pv_kw[len(now.past) - steps :]
        return _ratio(np.nansum(firm_kw) * self.view.clock.ratio, np.nansum(measured_kw))


def _ratio(part: float, whole: float) -> float:
    return float(part / whole) if whole > 0 else 1.0


@dataclass(frozen=True)
class PlantLedger:
    """A ledger that is kept in the plant's steps."""

    ledger: Ledger
    present: Present

    def record(self, now: Observation) -> None:
        """The plant's steps have been entered already."""

    def emphasis(self, now: Observation) -> Floats:
        return self.ledger.emphasis(self.present.now)
