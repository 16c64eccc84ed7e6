"""Reading the series of [invest.market]. Only `invest` needs them, so they never narrow the span of a run."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from sunshed.data import Reading, place, read_series
from sunshed.errors import InputError
from sunshed.models.arrays import Floats
from sunshed.scenario.case import Case
from sunshed.scenario.schema.sources import SeriesSpec

WHOLE_MONTH_DAYS = 26


@dataclass(frozen=True)
class MarketSeries:
    """The market on the case's calendar, and the yearly growth of its summer demand in each hour of the clock."""

    demand_kw: Floats
    solar_kw: Floats
    wind_kw: Floats
    summer_growth: Floats


def read_market(case: Case) -> tuple[Case, MarketSeries | None]:
    """The market, and the case with its files among the inputs."""
    scenario, inputs, spec = case.scenario, case.inputs, case.scenario.invest.market
    if spec is None:
        return case, None
    times, readings, notes = inputs.calendar.times, list[Reading](), list(inputs.notes)

    def read(name: str) -> Reading:
        source = getattr(spec, name).source(scenario.folder, f"invest.market.{name}")
        readings.append(read_series(source, "power", scenario.site.timezone))
        notes.extend(readings[-1].notes)
        return readings[-1]

    placed = [place(read(name), times, round(inputs.calendar.step_hours * 60)) for name in ("demand", "solar", "wind")]
    growth = spec.demand_growth if spec.summer_demand_growth is None else spec.summer_demand_growth
    if isinstance(growth, SeriesSpec):
        history = read("summer_demand_growth")
        by_hour = hourly_growth(history.values.tz_convert(times.tz), spec.summer_months, history.name)
    else:
        by_hour = np.broadcast_to(growth, 24).astype(float)
    inputs = replace(
        inputs,
        hashes=inputs.hashes | {reading.name: reading.sha256 for reading in readings},
        notes=tuple(dict.fromkeys([*notes, *(note for _, said in placed for note in said)])),
        warnings=tuple(dict.fromkeys([*inputs.warnings, *(text for each in readings for text in each.warnings)])),
    )
    return Case(scenario, inputs), MarketSeries(placed[0][0], placed[1][0], placed[2][0], by_hour)


def hourly_growth(demand_kw: pd.Series, months: list[int], name: str) -> Floats:
    """For each hour of the clock, g in demand = level(month) * (1 + g)^year, by least squares on the logarithm.

    Each month is compared only with itself, so years that are covered in part do not bias the fit.
    """
    demand_kw = demand_kw[demand_kw.index.month.isin(months) & (demand_kw > 0)]
    times = demand_kw.index
    cells = pd.DataFrame({"kw": demand_kw.to_numpy(), "day": times.day}).groupby([times.hour, times.month, times.year])
    means = np.log(cells["kw"].mean()[cells["day"].nunique() >= WHOLE_MONTH_DAYS])
    years = pd.Series(means.index.get_level_values(2), means.index, dtype=float)
    years -= years.groupby(level=[0, 1]).transform("mean")
    spread = (years**2).groupby(level=0).sum()
    if len(spread) < 24 or not spread.all():
        raise InputError(
            f"{name} (invest.market.summer_demand_growth) must hold hourly demand for the same summer month in at "
            "least two years. Give a longer series, or a rate such as 0.02."
        )
    return np.expm1(((years * means).groupby(level=0).sum() / spread).to_numpy())
