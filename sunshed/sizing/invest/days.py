"""The weighted days that stand for a year, and how they grow."""

import math
from collections.abc import Callable
from dataclasses import dataclass, fields, replace

import numpy as np
from scipy.cluster.hierarchy import cut_tree, ward

from sunshed.models.arrays import Bools, Floats, Ints
from sunshed.models.site import Site
from sunshed.models.tariff import Tariff
from sunshed.scenario.market import MarketSeries
from sunshed.scenario.schema.invest import InvestSpec

DAYS_PER_YEAR = 365
CLASSES = ("summer weekday", "summer weekend", "other weekday", "other weekend")
_FIRST_OTHER_CLASS = CLASSES.index("other weekday")
_SATURDAY = 5  # in pandas, Monday is 0
_PEAK_DAYS_A_MONTH = 3  # once a battery has shaved the highest day, the next ones set the peak
_SAVINGS_DECIMALS = 6  # so that the solver's tolerance does not decide the groups


@dataclass(frozen=True, eq=False)
class Days:
    """A row for each day. Series have a column for each step from midnight; the market's are zero without one."""

    name: np.ndarray
    weight: Floats  # days a year
    month: Ints
    demand_class: Ints  # an index into CLASSES
    slope: Floats  # the rise in the price per kWh for each kW of the market's net demand
    load_kw: Floats
    pv_kw: Floats
    generation_kw: Floats
    import_per_kwh: Floats
    export_per_kwh: Floats
    steps: Ints  # of the run, by which the tariff is looked up
    price_level: Floats  # of the whole tariff, against the first year's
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

    @property
    def has_one_price(self) -> bool:
        """Whether exports earn just what imports cost."""
        return np.array_equal(self.import_per_kwh, self.export_per_kwh)

    def equals(self, other: "Days") -> bool:
        return all(np.array_equal(getattr(self, field.name), getattr(other, field.name)) for field in fields(self))

    def take(self, rows: Ints) -> "Days":
        return Days(*(getattr(self, field.name)[rows] for field in fields(self)))


def whole_days(site: Site, market: MarketSeries | None, summer_months: list[int]) -> Days:
    """Every day of the data that runs 24 hours from midnight, weighted alike. Days with a clock change are left out."""
    calendar = site.calendar
    prices = site.prices
    assert prices is not None
    starts = np.unique(calendar.day_start)
    is_whole = (calendar.day_stop[starts] - starts == calendar.steps_per_day) & (calendar.times[starts].hour == 0)
    starts = starts[is_whole]
    steps = starts[:, None] + np.arange(calendar.steps_per_day)
    dates = calendar.times[starts]
    months = calendar.month[starts]
    return Days(
        name=np.asarray(dates.strftime("%Y-%m-%d")),
        weight=np.full(len(starts), DAYS_PER_YEAR / max(len(starts), 1)),
        month=months,
        demand_class=_FIRST_OTHER_CLASS * ~dates.month.isin(summer_months) + (dates.day_of_week >= _SATURDAY),
        slope=np.zeros(len(starts)),
        load_kw=site.series.demand_kw.sum(axis=1)[steps],
        pv_kw=site.series.pv_kw[steps],
        generation_kw=site.series.generation_kw[steps],
        import_per_kwh=prices.import_per_kwh[steps],
        export_per_kwh=prices.export_per_kwh[steps],
        steps=steps,
        price_level=np.ones(len(starts)),
        market_demand_kw=market.demand_kw[steps] if market else np.zeros(steps.shape),
        market_solar_kw=market.solar_kw[steps] if market else np.zeros(steps.shape),
        market_wind_kw=market.wind_kw[steps] if market else np.zeros(steps.shape),
    )


def grown(days: Days, year: int, spec: InvestSpec, market: MarketSeries | None) -> Days:
    """The days so many years on. Prices move with the market's net demand, along each day's slope.

    Export prices move with them only if they are the same prices.
    """
    later = replace(
        days,
        load_kw=days.load_kw * (1 + spec.load_growth) ** year,
        pv_kw=days.pv_kw * (1 + spec.pv_growth) ** year,
    )
    if market and spec.market:
        hours = np.arange(days.load_kw.shape[1]) * 24 // days.load_kw.shape[1]
        is_summer = days.demand_class[:, None] < _FIRST_OTHER_CLASS
        demand_growth = np.where(is_summer, market.summer_growth[hours], spec.market.demand_growth)
        later = replace(
            later,
            market_demand_kw=days.market_demand_kw * (1 + demand_growth) ** year,
            market_solar_kw=days.market_solar_kw * (1 + spec.market.solar_growth) ** year,
            market_wind_kw=days.market_wind_kw * (1 + spec.market.wind_growth) ** year,
        )
    import_rise = days.slope[:, None] * (later.market_net_kw - days.market_net_kw)
    export_rise = import_rise if days.has_one_price else 0.0
    factor = (1 + spec.grid_price_growth) ** year
    return replace(
        later,
        slope=days.slope * factor,
        import_per_kwh=(days.import_per_kwh + import_rise) * factor,
        export_per_kwh=(days.export_per_kwh + export_rise) * factor,
        price_level=days.price_level * factor,
    )


def representative_days(days: Days, count: int, tariff: Tariff, daily_savings: Callable[[Days], Floats]) -> Days:
    """Group real days by `daily_savings`, which gives a row for each, and take the most typical of each group.

    Grouping by the shape of the prices would smooth away the few spikes that earn much of a year's savings.
    If the tariff goes by the month, each month has its own share of the groups. Under a demand charge, each month's
    peak days are kept as well, each standing for itself.
    """
    peaks = sorted({day for charge in tariff.demand_charges for day in _peak_days(days, charge.counts[days.steps])})
    others = np.setdiff1d(np.arange(len(days)), peaks)
    if len(others) <= count:
        return days
    savings = daily_savings(days.take(others)).round(_SAVINGS_DECIMALS)
    weight = np.zeros(len(days))
    weight[peaks] = days.weight[peaks]
    part = days.month[others] if tariff.goes_by_month else np.zeros(len(others))
    parts = np.unique(part)
    for in_part in part == parts[:, None]:
        for members in _groups(savings[in_part], math.ceil(count / len(parts))):
            rows = others[in_part][members]
            member_savings = savings[in_part][members]
            distance = ((member_savings - member_savings.mean(axis=0)) ** 2).sum(axis=1)
            weight[rows[distance.argmin()]] = days.weight[rows].sum()
    return replace(days, weight=weight).take(np.flatnonzero(weight))


def _groups(savings: Floats, count: int) -> list[Bools]:
    """At most `count` groups of like rows, by Ward's method."""
    groups = cut_tree(ward(savings), count).ravel() if len(savings) > count else np.arange(len(savings))
    return [groups == group for group in range(groups.max() + 1)]


def _peak_days(days: Days, charged: Bools) -> list[int]:
    """In each month that is charged, the days with the highest charged net demand, and the one with the most energy."""
    peak_kw = np.where(charged, days.net_kw, -np.inf).max(axis=1)
    energy = (days.net_kw * charged).sum(axis=1)
    found = []
    for month in np.unique(days.month[charged.any(axis=1)]):
        rows = np.flatnonzero((days.month == month) & charged.any(axis=1))
        found += rows[np.argsort(-peak_kw[rows], kind="stable")[:_PEAK_DAYS_A_MONTH]].tolist()
        found.append(int(rows[np.argmax(energy[rows])]))
    return found
