"""How wrong a forecaster is, by lead time."""

import math
from dataclasses import replace

import numpy as np
import pandas as pd

from sunshed.controllers.forecasts.analog import SCENARIOS
from sunshed.controllers.forecasts.protocol import Ensemble, Forecaster
from sunshed.models.site import Site
from sunshed.sim.plant import Plant

LEAD_HOURS, MOST_ISSUES = 24, 2000
BAND = (0.1, 0.9)


def forecast_errors(site: Site, forecaster: Forecaster) -> pd.DataFrame:
    """A row for each lead: forecast less truth, over issue times spread evenly round the clock and the run.

    PV is scored at steps that have sun, and demand as the total of all loads. `pv_covered` is how often the truth
    lay in the middle 80% of the futures, for a forecaster that gives them.
    """
    site, per_day = replace(site, outages=()), site.calendar.steps_per_day
    leads = min(round(LEAD_HOURS / site.calendar.step_hours), len(site) - 1) + 1
    every = next(n for n in range(-(-len(site) // MOST_ISSUES), 2 * len(site) + per_day) if math.gcd(n, per_day) == 1)
    issues = range(0, len(site), every)
    pv_kw, demand_kw, covered = np.full((3, len(issues), leads), np.nan)
    total_kw = site.series.demand_kw.sum(axis=1)
    for row, step in enumerate(issues):
        now, steps = Plant(site, start=step, stop=step + 1).observe(), min(leads, len(site) - step)
        forecast, true_kw = forecaster.forecast(now, steps), site.series.pv_kw[step : step + steps]
        pv_kw[row, :steps] = np.where(true_kw > 0, forecast.pv_kw - true_kw, np.nan)
        demand_kw[row, :steps] = forecast.demand_kw.sum(axis=1) - total_kw[step : step + steps]
        if isinstance(forecaster, Ensemble):
            low_kw, high_kw = np.quantile(forecaster.pv_scenarios(now, steps, SCENARIOS), BAND, axis=0)
            covered[row, :steps] = np.where(true_kw > 0, (low_kw <= true_kw) & (true_kw <= high_kw), np.nan)
    pv, demand = pd.DataFrame(pv_kw), pd.DataFrame(demand_kw)
    table = pd.DataFrame(
        {
            "lead_hours": np.arange(leads) * site.calendar.step_hours,
            "pv_mae_kw": pv.abs().mean(),
            "pv_rmse_kw": (pv**2).mean() ** 0.5,
            "pv_bias_kw": pv.mean(),
            "pv_covered": pd.DataFrame(covered).mean(),
            "demand_mae_kw": demand.abs().mean(),
            "demand_rmse_kw": (demand**2).mean() ** 0.5,
            "demand_bias_kw": demand.mean(),
        }
    )
    return table[int(site.sees_current_step) :].reset_index(drop=True)
