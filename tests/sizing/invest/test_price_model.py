"""The 16 scenarios, the price lines and growth."""

import numpy as np
import pandas as pd
import pytest

import sunshed
from sunshed.scenario.case import Case
from sunshed.scenario.market import hourly_growth, read_market
from sunshed.sizing.invest.days import grown, whole_days
from sunshed.sizing.invest.price_model import fit_prices, high_days, scenario_days
from tests.making import scenario, series

TABLE_5_1 = [3.2, 7.4, 4.7, 11.0, 1.2, 2.8, 1.8, 4.1, 5.4, 12.7, 8.1, 19.0, 2.2, 5.2, 3.4, 7.8]


def days_of(source):
    case, market = read_market(Case.read(source))
    spec = case.scenario.invest
    data = whole_days(case.sites[0], market, spec.market.summer_months)
    return scenario_days(data, fit_prices(data), spec.market), data, spec, market


def test_table_5_1_follows_from_its_inputs():
    """The table prints 30% and 40% the other way round from its text, which swaps the middle two of each four."""
    days = days_of(sunshed.load_scenario("campus", {"time.step_minutes": 60}))[0]
    percent = (days.weight / 3.65).reshape(4, 4)
    assert percent[:, [0, 2, 1, 3]].ravel().round(1).tolist() == TABLE_5_1
    assert days.name[1] == "summer weekday, high solar, low wind"


def fortnight():
    """From Monday 24 April: a week before summer and a week in it. Every price lies on its class's line."""
    day, hour = np.divmod(np.arange(14 * 24), 24)
    demand = 1000.0 + 10 * hour
    solar = (hour == 12) * np.where(day % 7 == 0, 200.0, 50)
    wind = 20.0 + 60 * (day % 2)
    slope = np.where(day >= 7, 3e-4, 1e-4) * np.where(day % 7 >= 5, 0.5, 1)

    def hourly(values):
        return series(values, "2023-04-24", 60)

    market = {"demand": hourly(demand), "solar": hourly(solar), "wind": hourly(wind), "solar_growth": 0.1}
    market |= {"demand_growth": 0.02, "summer_demand_growth": [0.0] * 23 + [0.5]}
    grid = {"price": hourly(slope * (demand - solar - wind) - 0.01) | {"unit": "$/kWh"}}
    return scenario(load={"constant_kw": 10}, grid=grid, invest={"market": market, "load_growth": 0.03})


def test_classes_clusters_and_lines_are_found_in_the_data():
    days, data, _, _ = days_of(fortnight())
    fits = fit_prices(data).values()
    assert [fit.slope for fit in fits] == pytest.approx([3e-4, 1.5e-4, 1e-4, 0.5e-4])
    assert [(fit.days, round(fit.intercept, 9), round(fit.r_squared, 9)) for fit in fits] == [
        (5, -0.01, 1),
        (2, -0.01, 1),
    ] * 2
    assert days.weight[0] / 365 == pytest.approx(5 / 14 * 2 / 14 * 7 / 14)
    assert days.import_per_kwh[0, 12] == pytest.approx(3e-4 * (1120 - 200 - 80) - 0.01)


def test_growth_moves_prices_along_the_lines_by_the_hour():
    days, _, spec, market = days_of(fortnight())
    later = grown(days, 2, spec, market)
    assert later.load_kw[0, 0] == pytest.approx(10 * 1.03**2)
    assert later.import_per_kwh[0, [12, 23]] == pytest.approx(
        3e-4 * np.array([1120 - 242 - 80, 1230 * 2.25 - 80]) - 0.01
    )
    assert later.import_per_kwh[8, 23] == pytest.approx(1e-4 * (1230 * 1.02**2 - 80) - 0.01)


def test_two_means_moves_on_from_its_first_cut():
    assert high_days(np.array([[0.0]] * 8 + [[3.0], [10.0], [11.0]])).tolist() == [False] * 9 + [True] * 2
    assert high_days(np.zeros((3, 4))).all()


def test_hourly_growth_is_recovered_from_years_covered_in_part():
    times = pd.date_range("2015-07-10", "2018-06-20", freq="h", tz="Europe/Berlin")
    rates = np.linspace(-0.02, 0.04, 24)
    demand_kw = pd.Series((5 + times.month) * (1 + rates[times.hour]) ** (times.year - 2015), times)
    assert hourly_growth(demand_kw, [5, 6, 7, 8], "demand.csv") == pytest.approx(rates)
    with pytest.raises(sunshed.InputError, match=r"demand\.csv.*two years"):
        hourly_growth(demand_kw[:8000], [5, 6, 7, 8], "demand.csv")
