"""The meter step by step, and the margins that plans take from it."""

import math
import pickle
from datetime import date

import numpy as np
import pytest
from pytest import approx

from sunshed.models import billing
from sunshed.models.margins import marginal_prices, peak_costs
from sunshed.models.meter import Meter
from sunshed.results.replay import rates_of
from tests.tariffs import EVENING, GRIDS, RISING, TWO_PERIODS, case_on, flows_of, total_of

JANUARY = 2023 * 12


def prices_of(grid, **calendar):
    return case_on(grid, **calendar).inputs.prices


def fed(prices, grid_kw):
    meter = Meter(prices.tariff)
    for kw in grid_kw:
        meter.record(kw)
    return meter


def charged(*demand):
    return {"tariff": {"per_kwh": 0, "demand": list(demand)}}


@pytest.mark.parametrize("name", GRIDS)
def test_increments_add_up_to_the_bill_at_every_length(name):
    site = case_on(GRIDS[name], start=date(2023, 1, 30), days=32).sites[0]
    rates = pickle.loads(pickle.dumps(rates_of(site)))
    grid_kw = np.random.default_rng(1).normal(np.linspace(-2, 3, len(site)), 3)
    meter = Meter(rates.prices.tariff)
    paid = np.cumsum([billing.bill_increment(rates, meter, flows) for flows in flows_of(grid_kw)])
    for steps in (1, 47, 48, 49, 720, len(site)):
        assert paid[steps - 1] == approx(total_of(rates.prices.take(slice(steps)), grid_kw[:steps]))
    assert paid[-1] == approx(billing.bill_by_step(rates, flows_of(grid_kw)).sum())


def test_the_paid_peak_follows_the_interval_and_the_ratchet():
    charge = {"per_kw": 1, "interval_minutes": 60, "ratchet": {"share": 0.5}}
    prices = prices_of(charged(charge, {"per_kw": 1, **EVENING}), start=date(2023, 1, 31), days=2, minutes=15)
    meter = fed(prices, [8, 8, 8, 8, 14])
    assert meter.paid_peaks_kw.tolist() == [8, 0]
    assert meter.free_import_kw() == approx(6)  # 14 + 3 x 6 = 4 x 8
    assert meter.free_import_kw(targets_kw=np.array([11, 0])) == approx(10)
    assert fed(prices, [8] * 96).paid_peaks_kw.tolist() == [4, 0]
    assert Meter(prices_of(charged({"per_kw": 1, **EVENING})).tariff).free_import_kw() == math.inf


def test_a_meter_may_start_with_peaks():
    tariff = prices_of(charged({"per_kw": 1, "ratchet": {"share": 0.5}}), days=59).tariff
    assert Meter(tariff, 800, peaks_kw=[3], earlier_peaks_kw={JANUARY: [10]}).paid_peaks_kw.tolist() == [5]


def test_a_wrapped_tariff_runs_on_into_the_next_year():
    site = case_on(GRIDS["demand"], start=date(2023, 1, 31), days=2).sites[0].wrapped(5)
    assert site.prices.tariff.months == (JANUARY, JANUARY + 1, JANUARY + 12)


def test_a_horizon_has_a_cost_for_each_charge_and_month():
    prices = prices_of(charged({"per_kw": 10}, {"per_kw": 4, **EVENING}), start=date(2023, 1, 31), days=2)
    costs = peak_costs(fed(prices, [5] * 17 + [7] * 5), 24)
    found = [(cost.month - JANUARY, cost.per_kw, cost.paid_kw, np.flatnonzero(cost.steps).tolist()) for cost in costs]
    assert found == [(0, 10, 7, [0, 1]), (1, 10, 0, list(range(2, 24))), (1, 4, 0, list(range(18, 23)))]


@pytest.mark.parametrize("peak_kw", [5, 9, 11, 15, 40])
def test_peak_costs_add_up_to_what_a_higher_peak_adds_to_all_bills(peak_kw):
    blocks = [{"per_kw": 2, "up_to_kw": 10}, {"per_kw": 3}]
    prices = prices_of(charged({"blocks": blocks, "ratchet": {"share": 0.5, "lookback_months": 2}}), days=120)
    grid_kw = np.full(120 * 24, 6.0)
    costs = peak_costs(fed(prices, grid_kw[:10]), 24)
    before = total_of(prices, grid_kw)
    grid_kw[20] = peak_kw
    assert sum(cost.per_kw * max(peak_kw - cost.paid_kw, 0) for cost in costs) == approx(
        total_of(prices, grid_kw) - before
    )


def test_a_ratchet_costs_nothing_below_the_peaks_expected_later():
    prices = prices_of(charged({"per_kw": 2, "ratchet": {"share": 0.5}}), days=59)
    costs = peak_costs(fed(prices, [6]), 4, expected_peaks_kw={JANUARY + 1: np.array([50.0])})
    assert [(cost.per_kw, cost.paid_kw) for cost in costs] == [(2, 6), (1, 100)]


def test_the_marginal_price_is_that_of_the_block_reached():
    prices = prices_of({"tariff": {"blocks": RISING}, "export_price": 0.02}, days=59)
    assert np.array(marginal_prices(fed(prices, [1] * 100), prices, 1)) == approx(np.array([[0.1], [0.02]]))
    assert marginal_prices(fed(prices, [1] * 100), prices, 1, expected_kw=np.ones(600))[0] == approx([0.3])
    assert marginal_prices(fed(prices, [1] * 743), prices, 2)[0] == approx([0.3, 0.1])


def test_a_net_metered_kwh_is_worth_its_period_until_the_credit_would_lapse():
    grid = {"tariff": TWO_PERIODS, "metering": "net_metering", "export_price": 0.03, "settlement_month": 2}
    prices = prices_of(grid, days=90)
    evening_surplus = np.tile([1] * 16 + [-1] * 5 + [1] * 3, 59)
    meter = fed(prices, evening_surplus[:39])
    assert np.array(marginal_prices(meter, prices, 2)) == approx(np.array([[0.1, 0.4]] * 2))
    lapsing = marginal_prices(meter, prices, 2, expected_kw=evening_surplus[39:])
    assert np.array(lapsing) == approx(np.array([[0.1, 0.03]] * 2))


@pytest.mark.parametrize("steps", [0, 1, 17, 47, 48, 49, 101])
def test_a_span_reads_as_its_steps_do(steps):
    prices = prices_of(GRIDS["demand"], start=date(2023, 1, 30), days=5)
    grid_kw = np.random.default_rng(2).normal(3, 3, steps)
    at_once = Meter(prices.tariff)
    at_once.record_all(grid_kw)
    by_step = fed(prices, grid_kw)
    assert at_once.step == steps
    assert at_once.paid_peaks_kw == approx(by_step.paid_peaks_kw)
    assert at_once.begun_kw == approx(by_step.begun_kw)
    assert at_once.bill == approx(by_step.bill)


def test_a_reading_and_its_meter_do_not_change_each_other():
    meter = fed(prices_of(GRIDS["demand"]), [6])
    reading = meter.reading()
    reading.record(100)
    meter.record(2)
    assert (meter.usage.peaks_kw[0], reading.usage.peaks_kw[0]) == (4, 53)
