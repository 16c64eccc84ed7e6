"""The weighted days that stand for a year, and how they grow."""

from dataclasses import dataclass, fields, replace

import numpy as np

from sunshed.models.arrays import Floats, Ints
from sunshed.models.site import Site
from sunshed.scenario.inputs import MarketSeries
from sunshed.scenario.schema.invest import InvestSpec

DAYS_PER_YEAR = 365
CLASSES = ("summer weekday", "summer weekend", "other weekday", "other weekend")


@dataclass(frozen=True, eq=False)
class Days:
    """A row for each day. Series have a column for each step from local midnight. Without a market, its are zero."""

    name: np.ndarray
    weight: Floats  # days a year
    month: Ints
    demand_class: Ints  # a place in CLASSES
    slope: Floats  # the rise in the price per kWh for each kW of the market's net demand
    load_kw: Floats
    pv_kw: Floats
    generation_kw: Floats
    import_per_kwh: Floats
    export_per_kwh: Floats
    demand_per_kw: Floats  # the charge on the month's peak, scaled so that the months in the data make a year
    market_demand_kw: Floats
    market_solar_kw: Floats
    market_wind_kw: Floats

    def __len__(self) -> int:
        return len(self.weight)

    @property
    def step_hours(self) -> float:
        return 24 / self.load_kw.shape[1]

    @property
    def net_kw(self) -> Floats:
        """The site's demand less its own supply."""
        return self.load_kw - self.pv_kw - self.generation_kw

    @property
    def market_net_kw(self) -> Floats:
        """Equation 5.1."""
        return self.market_demand_kw - self.market_solar_kw - self.market_wind_kw

    def take(self, rows: Ints) -> "Days":
        return Days(*(getattr(self, field.name)[rows] for field in fields(self)))


def whole_days(site: Site, market: MarketSeries | None, summer_months: list[int]) -> Days:
    """Every day of the data that runs 24 hours from midnight, weighted alike. Days with a clock change are left out."""
    calendar, series, prices = site.calendar, site.series, site.prices
    assert prices is not None
    firsts = np.unique(calendar.day_start)
    firsts = firsts[(calendar.day_stop[firsts] - firsts == calendar.steps_per_day) & (calendar.times[firsts].hour == 0)]
    steps, dates = firsts[:, None] + np.arange(calendar.steps_per_day), calendar.times[firsts]
    outside = (market.demand_kw, market.solar_kw, market.wind_kw) if market else (np.zeros(len(site)),) * 3
    return Days(
        np.asarray(dates.strftime("%Y-%m-%d")),
        np.full(len(firsts), DAYS_PER_YEAR / max(len(firsts), 1)),
        calendar.month[firsts],
        2 * ~dates.month.isin(summer_months) + (dates.day_of_week >= 5),
        np.zeros(len(firsts)),
        series.demand_kw.sum(axis=1)[steps],
        series.pv_kw[steps],
        series.generation_kw[steps],
        prices.import_per_kwh[steps],
        prices.export_per_kwh[steps],
        prices.demand_per_kw[steps] * 12 / max(len(np.unique(calendar.month[firsts])), 1),
        *(values[steps] for values in outside),
    )


def grown(days: Days, year: int, spec: InvestSpec, market: MarketSeries | None) -> Days:
    """The days so many years on. Prices move with the market's net demand, along each day's slope.

    Export prices move with them only if they are the same prices.
    """
    later = replace(
        days, load_kw=days.load_kw * (1 + spec.load_growth) ** year, pv_kw=days.pv_kw * (1 + spec.pv_growth) ** year
    )
    if market and spec.market:
        hours = np.arange(days.load_kw.shape[1]) * 24 // days.load_kw.shape[1]
        demand_growth = np.where(days.demand_class[:, None] < 2, market.summer_growth[hours], spec.market.demand_growth)
        later = replace(
            later,
            market_demand_kw=days.market_demand_kw * (1 + demand_growth) ** year,
            market_solar_kw=days.market_solar_kw * (1 + spec.market.solar_growth) ** year,
            market_wind_kw=days.market_wind_kw * (1 + spec.market.wind_growth) ** year,
        )
    rise, factor = (
        days.slope[:, None] * (later.market_net_kw - days.market_net_kw),
        (1 + spec.grid_price_growth) ** year,
    )
    one_price = np.array_equal(days.import_per_kwh, days.export_per_kwh)
    return replace(
        later,
        slope=days.slope * factor,
        import_per_kwh=(days.import_per_kwh + rise) * factor,
        export_per_kwh=(days.export_per_kwh + rise * one_price) * factor,
        demand_per_kw=days.demand_per_kw * factor,
    )
