"""The convex model of a tariff, against the bill of its own dispatch and against hand calculation."""

from datetime import date

import numpy as np
import pytest
from pytest import approx

import sunshed
from sunshed.models.specs import Battery, Connection
from sunshed.sizing.invest.days import whole_days
from sunshed.sizing.invest.operation import Conditions, Year
from tests.making import LOSSLESS, series
from tests.tariffs import EVENING, GRIDS, NOT_CONVEX, TWO_PERIODS, case_on, total_of


@pytest.mark.parametrize("name", GRIDS)
def test_what_the_model_promises_is_what_its_dispatch_is_billed(name):
    """A whole year, so that nothing is scaled."""
    rng = np.random.default_rng(0)
    hours = np.arange(8760)
    sun_kw = 9 * np.clip(np.sin((hours % 24 - 8) / 12 * np.pi), 0, None) * np.repeat(rng.uniform(0, 1, 365), 24)
    tables = {"load": series(rng.uniform(0, 5, 8760), "2023-01-01", 60), "pv": series(sun_kw, "2023-01-01", 60)}
    site = case_on(GRIDS[name], days=365, **tables).sites[0]
    conditions = Conditions(Battery(1, 0.5, 0.95, 0.95), Connection(), 10, tariff=site.prices.tariff)
    year = Year(whole_days(site, None, []), conditions)
    dispatch = year.operate(12)
    without = total_of(site.prices, year.grid_kw.ravel())
    saved = without - total_of(site.prices, dispatch.grid_kw.ravel())
    assert year.bill == approx(without)
    assert bool(year.not_convex) == (name in NOT_CONVEX)
    assert year.billed_savings(dispatch.grid_kw, dispatch.unbilled) == approx(saved)
    if name in NOT_CONVEX:
        assert 0.9 * saved < dispatch.savings < saved + 0.01
    else:
        assert dispatch.savings == approx(saved, rel=1e-4, abs=0.01)
    assert year.operate(0).marginal * 12 >= dispatch.savings - 0.01 >= 12 * dispatch.marginal - 0.02


def invest(grid, days=365, battery=None, **keys):
    return sunshed.invest(
        {
            "site": {"timezone": "UTC"},
            "time": {"start": date(2023, 1, 1), "days": days, "step_minutes": 60},
            "load": {"constant_kw": 10},
            "battery": {"capacity_kwh": 50, **LOSSLESS, **(battery or {})},
            "grid": grid,
            "invest": {"years": 2, "sweep": False, "replay": False, **keys},
        }
    ).summary


def test_an_investment_may_raise_the_peak():
    """50 kWh shifts 15 a day. Recharging over 19 hours adds 50/19 kW, at 1 a kW each month."""
    summary = invest({"price": TWO_PERIODS, "export_price": 0, "demand_charge_per_kw": 1})
    yearly = 15 * 365 - 12 * 50 / 19
    best = yearly * (1 + 1 / 1.05) - 50 * 150 * (1 - 0.8 / 1.05**2)
    assert summary["npv_savings"] == approx(best, rel=2e-3)
    assert summary["npv_bound"] >= best - 1


def test_under_net_metering_the_battery_stops_at_the_dear_periods_own_use():
    summary = invest({"price": TWO_PERIODS, "metering": "net_metering"})
    assert summary["installs_kwh"][0] == approx(50, rel=0.01)


@pytest.mark.parametrize(("rule", "bought_kwh"), [({"exports": False}, 50), ({"grid_charging": False}, 0)])
def test_a_battery_may_be_kept_from_exporting_or_from_charging_on_the_grid(rule, bought_kwh):
    assert invest({"price": TWO_PERIODS}, days=2, battery=rule)["installs_kwh"][0] == approx(bought_kwh, abs=0.5)


def test_a_minimum_that_binds_leaves_nothing_to_save():
    summary = invest({"tariff": TWO_PERIODS | {"minimum_per_month": 5000}, "export_price": 0}, days=31)
    assert summary["break_even_per_kwh"] == approx(0, abs=1e-3)


def test_each_billing_year_has_its_own_minimum():
    """January alone is one, and its bill of 1,209 is raised to 1,500. February's of 5,292 is above its minimum."""
    tariff = {"per_kwh": 0.1, "periods": [{"per_kwh": 0.4, **EVENING}, {"per_kwh": 3.4, "months": [2], **EVENING}]}
    grid = {"tariff": tariff | {"minimum_per_year": 18000}, "settlement_month": 1, "export_price": 0}
    site = case_on(grid, days=59, load={"constant_kw": 10}).sites[0]
    conditions = Conditions(Battery(1, 1, 1, 1, 0, 1), Connection(), 10, tariff=site.prices.tariff)
    year = Year(whole_days(site, None, []), conditions)
    assert year.bill == approx((1500 + 5292) * 365 / 59)
    assert year.operate(0).marginal == approx(28 * 3.3 * 365 / 59, rel=1e-4)


def test_where_the_plan_is_not_proved_the_tariff_is_named_as_the_cause():
    """The bound lets a step be shared between importing and exporting, which no dispatch can do."""
    grid = {"price": 0.1, "export_price": 0.3}
    summary = invest(grid, days=1, battery={"c_rate": 4}, price_per_kwh=50, max_capacity_kwh=5, years=1)
    assert any("since it has exports that earn more than imports cost." in text for text in summary["warnings"])
