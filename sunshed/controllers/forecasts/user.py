"""Forecasts that users bring: a file with issue times, or a Python object."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from sunshed.controllers.forecasts.persistence import usual_demand, with_gaps_filled
from sunshed.controllers.forecasts.protocol import Forecast
from sunshed.controllers.protocol import Observation
from sunshed.data.forecasts import PV, WIND, IssuedForecasts, load_column
from sunshed.errors import InputError
from sunshed.models.circuits import split_demand_kw


@dataclass(frozen=True)
class FromFile:
    """For each step, the newest forecast issued by the start of the current one. Persistence fills the gaps."""

    issued: IssuedForecasts
    pv_factor: float = 1.0  # for a plant that was resized after the file was read
    wind_factor: float = 1.0
    label = "the forecast file"
    looks_ahead = False

    def forecast(self, now: Observation, steps: int) -> Forecast:
        columns = self.issued.columns
        demand_kw = np.full((steps, len(now.loads)), np.nan)
        for i, load in enumerate(now.loads):
            name = load_column(load.name)
            if name in columns and load.kind != "essential":
                demand_kw[:, i] = columns[name].known_at(now.step, steps)
            if load.essential_kw:  # the file forecasts the whole house
                demand_kw[:, i], demand_kw[:, i + 1] = split_demand_kw(demand_kw[:, i], load.essential_kw)
        pv_kw = columns[PV].known_at(now.step, steps) if PV in columns else np.full(steps, np.nan)
        forecast = with_gaps_filled(now, pv_kw * self.pv_factor, demand_kw)
        if WIND not in columns:
            return forecast
        return replace(forecast, wind_kw=columns[WIND].known_at(now.step, steps) * self.wind_factor)


@dataclass(frozen=True)
class Own:
    """A user's object whose `forecast(now, steps)` returns PV in kW, or a pair of PV and demand (steps by loads)."""

    forecaster: Any

    @property
    def label(self) -> str:
        return str(getattr(self.forecaster, "label", type(self.forecaster).__name__))

    @property
    def looks_ahead(self) -> bool:
        return bool(getattr(self.forecaster, "looks_ahead", False))

    def forecast(self, now: Observation, steps: int) -> Forecast:
        answer = self.forecaster.forecast(now, steps)
        try:
            return _as_forecast(answer, now, steps)
        except (TypeError, ValueError) as error:
            raise InputError(
                f"At {now.time} the forecaster {self.label} gave no usable forecast: {error}. Return {steps} values of "
                f"PV in kW, or a pair of those and the demand of {steps} steps by {len(now.loads)} loads."
            ) from None


def _as_forecast(answer: Any, now: Observation, steps: int) -> Forecast:
    """A checked copy of what a user's forecaster returned. Raises TypeError or ValueError if it is unusable."""
    has_demand = isinstance(answer, tuple) and len(answer) == 2 and np.ndim(answer[0]) > 0
    pv_kw = np.array(answer[0] if has_demand else answer, float)
    demand_kw = np.array(answer[1], float) if has_demand else usual_demand(now, steps)
    if pv_kw.shape != (steps,) or demand_kw.shape != (steps, len(now.loads)):
        raise ValueError(f"the shapes are {pv_kw.shape} and {demand_kw.shape}")
    if not all(np.isfinite(kw).all() and (kw >= 0).all() for kw in (pv_kw, demand_kw)):
        raise ValueError("a value is negative or not finite")
    return Forecast(pv_kw, demand_kw)
