"""How wrong a forecaster is, by lead time."""

import math
from dataclasses import replace

import numpy as np
import pandas as pd

from sunshed.controllers.forecasts.analog import SCENARIOS
from sunshed.controllers.forecasts.protocol import Ensemble, Forecaster
from sunshed.models.site import Site
from sunshed.sim.plant import Plant

MAX_LEAD_HOURS = 24
MAX_FORECASTS = 2000  # enough for steady means, and it bounds the time taken
BAND = (0.1, 0.9)  # the quantiles of the scenarios between which the truth counts as covered


def forecast_errors(site: Site, forecaster: Forecaster) -> pd.DataFrame:
    """A row for each lead: forecast less truth, over issue times spread evenly round the clock and the run.

    PV is scored at steps that have sun, and demand as the total of all loads. `pv_covered` is how often the truth
    lay in the middle 80% of the scenarios, for a forecaster that gives them.
    """
    site = replace(site, outages=())
    leads = min(round(MAX_LEAD_HOURS / site.calendar.step_hours), len(site) - 1) + 1
    issue_steps = _issue_steps(site)
    pv_error_kw = np.full((len(issue_steps), leads), np.nan)
    demand_error_kw = pv_error_kw.copy()
    covered = pv_error_kw.copy()
    total_demand_kw = site.series.demand_kw.sum(axis=1)
    for row, step in enumerate(issue_steps):
        now = Plant(site, start=step, stop=step + 1).observe()
        steps = min(leads, len(site) - step)
        forecast = forecaster.forecast(now, steps)
        true_kw = site.series.pv_kw[step : step + steps]
        pv_error_kw[row, :steps] = np.where(true_kw > 0, forecast.pv_kw - true_kw, np.nan)
        demand_error_kw[row, :steps] = forecast.demand_kw.sum(axis=1) - total_demand_kw[step : step + steps]
        if isinstance(forecaster, Ensemble):
            low_kw, high_kw = np.quantile(forecaster.pv_scenarios(now, steps, SCENARIOS), BAND, axis=0)
            covered[row, :steps] = np.where(true_kw > 0, (low_kw <= true_kw) & (true_kw <= high_kw), np.nan)
    table = pd.DataFrame(
        {
            "lead_hours": np.arange(leads) * site.calendar.step_hours,
            **_error_columns("pv", pd.DataFrame(pv_error_kw)),
            "pv_covered": pd.DataFrame(covered).mean(),
            **_error_columns("demand", pd.DataFrame(demand_error_kw)),
        }
    )
    first_lead = 1 if site.sees_current_step else 0  # a step that is measured is not forecast
    return table[first_lead:].reset_index(drop=True)


def _issue_steps(site: Site) -> range:
    """The spacing shares no factor with the steps in a day, so every time of day comes up in turn."""
    spacing = math.ceil(len(site) / MAX_FORECASTS)
    while math.gcd(spacing, site.calendar.steps_per_day) != 1:
        spacing += 1
    return range(0, len(site), spacing)


def _error_columns(name: str, errors_kw: pd.DataFrame) -> dict[str, pd.Series]:
    """From errors of forecasts by leads, NaN where there is none."""
    return {
        f"{name}_mae_kw": errors_kw.abs().mean(),
        f"{name}_rmse_kw": (errors_kw**2).mean() ** 0.5,
        f"{name}_bias_kw": errors_kw.mean(),
    }
