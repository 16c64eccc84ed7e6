"""Yesterday again."""

import numpy as np

from sunshed.controllers.forecasts.persistence import Persistence, with_gaps_filled
from sunshed.controllers.forecasts.protocol import Forecast
from sunshed.controllers.protocol import Observation


class Yesterday:
    """Each step repeats the last measurement at that time of day. Where there is none, persistence stands in."""

    label = "yesterday as the forecast"
    looks_ahead = False

    def forecast(self, now: Observation, steps: int) -> Forecast:
        per_day, leads = now.calendar.steps_per_day, np.arange(steps) + (not now.sees_current_step)
        rows = len(now.past) - 1 - (-leads % per_day)
        if not len(now.past):
            return Persistence().forecast(now, steps)
        then = now.past.take(np.maximum(rows, 0))
        pv_kw = np.where(rows >= 0, then.pv_kw, np.nan)
        demand_kw = np.where(rows[:, None] >= 0, then.demand_kw, np.nan)
        return with_gaps_filled(now, pv_kw, demand_kw)
