"""Forecasts that users bring: a file with issue times, or a Python object."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from sunshed.controllers.forecasts.persistence import usual_demand, with_gaps_filled
from sunshed.controllers.forecasts.protocol import Forecast
from sunshed.controllers.protocol import Observation
from sunshed.data.forecasts import PV, IssuedForecasts, load_column
from sunshed.errors import InputError


@dataclass(frozen=True)
class FromFile:
    """For each step, the newest forecast issued by the start of the current one. Persistence fills the rest."""

    issued: IssuedForecasts
    label = "the forecast file"
    looks_ahead = False

    def forecast(self, now: Observation, steps: int) -> Forecast:
        columns, demand_kw = self.issued.columns, np.full((steps, len(now.loads)), np.nan)
        for i, load in enumerate(now.loads):
            if (name := load_column(load.name)) in columns:
                demand_kw[:, i] = columns[name].known_at(now.step, steps)
        pv_kw = columns[PV].known_at(now.step, steps) if PV in columns else np.full(steps, np.nan)
        return with_gaps_filled(now, pv_kw, demand_kw)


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
        is_pair = isinstance(answer, tuple) and len(answer) == 2 and np.ndim(answer[0]) > 0
        try:
            pv_kw, demand_kw = (np.array(x, float) for x in (answer if is_pair else (answer, usual_demand(now, steps))))
            if pv_kw.shape != (steps,) or demand_kw.shape != (steps, len(now.loads)):
                raise ValueError(f"the shapes are {pv_kw.shape} and {demand_kw.shape}")
            if not all(np.isfinite(kw).all() and (kw >= 0).all() for kw in (pv_kw, demand_kw)):
                raise ValueError("a value is negative or not finite")
        except (TypeError, ValueError) as error:
            raise InputError(
                f"At {now.time} the forecaster {self.label} gave no usable forecast: {error}. Return {steps} values of "
                f"PV in kW, or a pair of those and the demand of {steps} steps by {len(now.loads)} loads."
            ) from None
        return Forecast(pv_kw, demand_kw)
