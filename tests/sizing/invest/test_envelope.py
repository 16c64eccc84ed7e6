"""Tariffs that are not convex: the bound against brute force, and plans against hand calculation."""

from datetime import date
from itertools import product

import numpy as np
import pytest
from pytest import approx

from sunshed.models import billing
from sunshed.models.finance import Finance
from sunshed.models.specs import Battery, Connection
from sunshed.sizing.invest.benders import SavingsCurve
from sunshed.sizing.invest.days import whole_days
from sunshed.sizing.invest.envelope import Envelope, plan_and_bound
from sunshed.sizing.invest.operation import Conditions, Year
from tests.making import series
from tests.tariffs import case_on

STEP_HOURS = 8
LATE = {"hours": [16, 24]}
BATTERY = Battery(1.0, 1 / STEP_HOURS, 1.0, 1.0, 0.0, 1.0)
NET_BILLED = {"export_price": 0.02}
NET_METERED = {"metering": "net_metering"}


def blocks(first, then, **limit):
    return [{"per_kwh": first, **limit}, {"per_kwh": then}]


def demand(first, then, up_to_kw):
    return [{"blocks": [{"per_kw": first, "up_to_kw": up_to_kw}, {"per_kw": then}]}]


BY_PERIOD = {"blocks": blocks(0.1, 0.5, up_to_kwh=40), "periods": [{"blocks": blocks(0.3, 0.2, up_to_kwh=30), **LATE}]}
DEARER_MONTH = {"per_kwh": 0.1, "periods": [{"per_kwh": 0.12, **LATE}, {"per_kwh": 0.6, "months": [2], **LATE}]}
GRIDS = {
    "falling energy": NET_BILLED | {"tariff": {"blocks": blocks(0.4, 0.1, up_to_kwh=40)}},
    "falling demand": NET_BILLED | {"tariff": {"per_kwh": 0.1, "demand": demand(20, 2, up_to_kw=4)}},
    "rising by demand": NET_BILLED | {"tariff": {"blocks": blocks(0.1, 0.6, up_to_kwh_per_kw=5)}},
    "by period": NET_BILLED | {"tariff": BY_PERIOD | {"minimum_per_day": 5}},
    "by period, net-metered": NET_METERED | {"tariff": BY_PERIOD},
    "dearer month": NET_METERED | {"tariff": DEARER_MONTH},
    "dear exports": {"price": 0.1, "export_price": 0.3, "demand_charge_per_kw": 2},
    "paid both ways": {"price": -0.1, "export_price": 0.3},
}


def two_days(grid, load_kw, pv_kw):
    """The last of January and the first of February, in three steps each."""
    tables = {
        name: series(np.repeat(kw, STEP_HOURS), "2023-01-31", 60) for name, kw in (("load", load_kw), ("pv", pv_kw))
    }
    site = case_on(grid, start=date(2023, 1, 31), days=2, **tables).sites[0]
    conditions = Conditions(BATTERY, Connection(), 10, tariff=site.prices.tariff)
    return site.prices, Year(whole_days(site, None, []), conditions)


def yearly_bill(prices, grid_kw):
    """Two days stand for 365, and two months for 12."""
    total = 0.0
    for month in billing.statements(prices, grid_kw):
        subtotal = 365 / 2 * (month.imports + month.exports) + 6 * month.demand_charges.sum()
        total += max(subtotal, 365 / 2 * prices.tariff.minimum.per_day) if prices.tariff.minimum else subtotal
    return total


def lowest_by_brute_force(prices, load_kw, pv_kw, capacity_kwh):
    """Over every course that is empty, half full or full at the ends of steps."""
    lowest = np.inf
    for midnight, *by_day in product({0, capacity_kwh / 2, capacity_kwh}, repeat=5):
        stored_kwh = [midnight, *by_day[:2], midnight, *by_day[2:], midnight]
        drawn_kw = load_kw + np.diff(stored_kwh) / STEP_HOURS
        grid_kw = drawn_kw - pv_kw
        if prices.import_per_kwh[0] < 0:  # all PV is curtailed, where that earns more
            earned = -prices.import_per_kwh[0] * drawn_kw
            grid_kw = np.where(earned > -prices.export_per_kwh[0] * grid_kw, drawn_kw, grid_kw)
        lowest = min(lowest, yearly_bill(prices, np.repeat(grid_kw, STEP_HOURS)))
    return lowest


def check_against_brute_force(grid, seed):
    rng = np.random.default_rng(seed)
    load_kw = rng.uniform(1, 6, 6)
    pv_kw = rng.uniform(4, 9, 6) * [0, 1, 0, 0, 1, 0]
    prices, year = two_days(grid, load_kw, pv_kw)
    assert year.not_convex
    without = lowest_by_brute_force(prices, load_kw, pv_kw, 0)
    assert year.bill == approx(without)
    saved = {kwh: without - lowest_by_brute_force(prices, load_kw, pv_kw, kwh) for kwh in (10, 40)}
    for capacity_kwh, reach_kwh in (10, 10), (10, 40):
        cut = year.relax(capacity_kwh, reach_kwh)
        for kwh in {10, reach_kwh}:
            assert cut.savings + cut.marginal * (kwh - capacity_kwh) >= saved[kwh] - 0.01
    dispatch = year.realise(cut, 10)
    assert dispatch.savings == approx(without - yearly_bill(prices, dispatch.grid_kw.ravel()), abs=0.01)


@pytest.mark.parametrize("name", GRIDS)
def test_no_dispatch_saves_more_than_a_cut_and_savings_are_those_billed(name):
    check_against_brute_force(GRIDS[name], seed=1)


def plan_for(grid, load_kw, price_per_kwh, max_kwh):
    """For one year, which is also the battery's life."""
    year = two_days(grid, load_kw, np.zeros(6))[1]
    envelope = Envelope(SavingsCurve(year), max_kwh)
    return plan_and_bound([envelope], Finance(1, 1, 0.0), np.array([price_per_kwh]), max_kwh=max_kwh, gap=1e-3)


def test_a_battery_that_pays_only_by_reaching_a_dearer_block_is_found():
    """32 kWh flattens a peak of 6 kW to 2. A month saves 1 for the first kW and 20 for each of the other three."""
    grid = {"tariff": {"per_kwh": 0.1, "demand": demand(20, 1, up_to_kw=5)}}
    plan = plan_for(grid, [0, 0, 6] * 2, price_per_kwh=10, max_kwh=64)
    best = 12 * 61 - 32 * 10
    assert plan.installs_kwh[0] == approx(32, rel=0.01)
    assert best * 0.99 <= plan.npv <= best + 0.01
    assert plan.bound >= best


def test_exports_that_earn_more_than_imports_cost_are_planned_for():
    """With no demand, a kWh can be bought for 0.1 and sold for 0.3 once in 16 hours: 1.5 times a day."""
    plan = plan_for({"price": 0.1, "export_price": 0.3}, [0] * 6, price_per_kwh=50, max_kwh=10)
    assert plan.npv == approx(10 * (1.5 * 0.2 * 365 - 50), rel=1e-3)
    assert plan.bound == approx(plan.npv, rel=1e-3)
