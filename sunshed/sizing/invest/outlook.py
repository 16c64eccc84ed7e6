"""From a case to the years that an investment plan is made on."""

import math
from dataclasses import dataclass, fields, replace

import numpy as np

from sunshed.errors import InputError
from sunshed.models.specs import Battery
from sunshed.progress import Progress
from sunshed.scenario.case import Case
from sunshed.scenario.inputs import MarketSeries
from sunshed.scenario.schema.battery import BatterySpec
from sunshed.sizing.invest.benders import Savings
from sunshed.sizing.invest.days import Days, grown, whole_days
from sunshed.sizing.invest.finance import Finance
from sunshed.sizing.invest.operation import Setting, Year
from sunshed.sizing.invest.price_model import PriceFit, fit_prices, scenario_days
from sunshed.sizing.invest.real_days import representative_days

MOST_STEPS = 110_000  # three years at 15 minutes
SHORTEST_STEP_MINUTES = 5
MOST_HOURS = 24  # of the site's highest power: the default limit on capacity
LARGE_HOURS = 4  # likewise: the large battery by which real days are grouped


@dataclass(frozen=True)
class Outlook:
    """Everything that does not depend on the battery's price."""

    method: str  # "scenarios" or "real"
    data: Days  # every whole day
    fits: dict[int, PriceFit]
    setting: Setting
    finance: Finance
    years: tuple[Savings, ...]
    most_kwh: float

    @property
    def days(self) -> Days:
        """Those that stand for the first year."""
        return self.years[0].year.days


def look_ahead(case: Case, battery: BatterySpec | None, market: MarketSeries | None, progress: Progress) -> Outlook:
    """Choose the days, grow them, and find what the first kWh of `battery` saves in each year."""
    scenario, site, spec = case.scenario, case.sites[0], case.scenario.invest
    data = _data(case, market)
    fits = fit_prices(data) if market else {}
    if fits:
        data = replace(data, slope=np.array([fits[kind].slope for kind in data.demand_class]))
    assert site.equipment.connection is not None
    setting = Setting(_one_kwh(battery), site.equipment.connection, site.equipment.value_per_kwh, spec.price_feedback)
    most_kwh = spec.max_capacity_kwh or MOST_HOURS * _highest_kw(data, setting)
    if not most_kwh:
        raise InputError(
            f"{scenario.origin}: with no demand, supply or grid limit, a battery that pays would be bought without "
            "end. Set invest.max_capacity_kwh or grid.import_limit_kw."
        )
    method = spec.days or ("real" if market is None or data.demand_per_kw.any() else "scenarios")
    progress("Choosing the days", 0.0)
    if method == "real":
        large_kwh = min(LARGE_HOURS * _highest_kw(data, setting) or most_kwh, most_kwh)
        days = representative_days(data, setting, spec.real_days, large_kwh)
    elif data.demand_per_kw.any():
        raise InputError(f'{scenario.origin}: average days have no peaks to charge for. Set invest.days = "real".')
    else:
        assert spec.market is not None
        days = scenario_days(data, fits, spec.market)
    years: list[Savings] = []
    for year in range(spec.years):
        later = grown(days, year, spec, market)
        years.append(years[-1] if years and _same(later, years[-1].year.days) else Savings(Year(later, setting)))
    return Outlook(method, data, fits, setting, Finance(spec, setting.battery.fade_per_year), tuple(years), most_kwh)


def _data(case: Case, market: MarketSeries | None) -> Days:
    scenario, calendar = case.scenario, case.inputs.calendar
    if len(calendar) > MOST_STEPS or calendar.step_hours * 60 < SHORTEST_STEP_MINUTES - 0.5:
        raise InputError(
            f"{scenario.origin}: `invest` takes at most {MOST_STEPS:,} steps, of {SHORTEST_STEP_MINUTES} minutes or "
            "more. Choose one year with time.start and time.days, or raise time.step_minutes."
        )
    data = whole_days(case.sites[0], market, scenario.invest.market.summer_months if scenario.invest.market else [])
    if not len(data):
        raise InputError(f"{scenario.origin}: `invest` needs at least one whole day of data, from local midnight.")
    return data


def _one_kwh(spec: BatterySpec | None) -> Battery:
    """One kWh of the scenario's kind of battery, with the same ratio of power to capacity."""
    spec = spec or BatterySpec(capacity_kwh=1)
    given = spec.battery()
    c_rate = given.power_kw / given.capacity_kwh if given.capacity_kwh else spec.c_rate or 1.0
    return replace(given, capacity_kwh=1.0, power_kw=c_rate)


def _highest_kw(data: Days, setting: Setting) -> float:
    limits_kw = [kw for kw in vars(setting.connection).values() if math.isfinite(kw)]
    return float(max(data.load_kw.max(), (data.pv_kw + data.generation_kw).max(), *limits_kw))


def _same(one: Days, other: Days) -> bool:
    return all(np.array_equal(getattr(one, field.name), getattr(other, field.name)) for field in fields(one))
