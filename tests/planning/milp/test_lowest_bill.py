"""The LP of a whole span, against hand calculation, brute force and published optima."""

from dataclasses import replace
from datetime import date, datetime
from itertools import product

import numpy as np
import pytest
from pytest import approx

from sunshed.errors import SolveError
from sunshed.models.meter import Meter
from sunshed.models.specs import Battery, Connection
from sunshed.planning.milp.lowest_bill import Span, lowest_bill
from tests.tariffs import GRIDS, NOT_CONVEX, REAL_YEAR, TWO_PERIODS, case_on, real_site, total_of


def span_of(net_kw, battery, stored_kwh=0.0, connection=None, **keys):
    net_kw = np.asarray(net_kw, dtype=float)
    return Span(
        supply_kw=np.maximum(-net_kw, 0),
        demand_kw=np.maximum(net_kw, 0),
        battery=battery,
        connection=connection or Connection(),
        stored_kwh=stored_kwh,
        **keys,
    )


def test_a_month_of_gains_pays_for_a_higher_peak():
    """Each day 50 kWh moves from 0.4 to 0.1, recharged over 19 hours. The first day has only 16 of them."""
    prices = case_on({"price": TWO_PERIODS, "export_price": 0, "demand_charge_per_kw": 10}, days=30).inputs.prices
    lowest = lowest_bill(span_of([10] * 720, Battery(50, 50)), prices)
    assert total_of(prices, np.full(720, 10.0)) - lowest.bound == approx(0.3 * 50 * (29 + 16 / 19) - 10 * 50 / 19)
    assert lowest.peaks_kw[2023 * 12] == approx([10 + 50 / 19])


@pytest.mark.parametrize(("paid_kw", "bill"), [(0, 60), (8, 80)])
def test_a_span_in_mid_month_shaves_only_to_the_peak_so_far(paid_kw, bill):
    prices = case_on({"demand_charge_per_kw": 10}).inputs.prices
    battery = Battery(4, 4, wear_per_kwh=1e-3)
    lowest = lowest_bill(span_of([2, 10, 2], battery), prices, Meter(prices.tariff, 100, peaks_kw=[paid_kw]))
    assert lowest.bound == approx(bill, abs=0.01)
    assert lowest.grid_kw[1] == approx(bill / 10)


def test_limits_outages_and_the_final_level_are_kept():
    prices = case_on({"price": 1}).inputs.prices
    span = span_of([1, 3, 0], Battery(4, 4), grid_up=np.array([True, False, True]), final_kwh=2)
    assert lowest_bill(span, prices).bound == approx(6)
    with pytest.raises(SolveError):
        lowest_bill(replace(span, connection=Connection(3, 0)), prices)


@pytest.mark.parametrize("name", [*GRIDS, "exports pay more"])
@pytest.mark.parametrize("seed", range(2))
def test_no_dispatch_beats_the_bound_and_a_convex_tariff_reaches_it(name, seed):
    """Six steps across the end of January, after a day that the meter has already read."""
    grid = GRIDS.get(name, {"price": TWO_PERIODS, "export_price": 0.25})
    prices = case_on(grid, start=datetime(2023, 1, 30, 21), days=2).inputs.prices
    rng = np.random.default_rng(seed)
    first = 23
    past_kw = rng.integers(-4, 5, first).astype(float)
    meter = Meter(prices.tariff)
    for step, kw in enumerate(past_kw):
        meter.record(kw, kw * (prices.import_per_kwh if kw > 0 else prices.export_per_kwh)[step])
    net_kw = rng.integers(-3, 9, 6).astype(float)
    lowest = lowest_bill(span_of(net_kw, Battery(4, 2), stored_kwh=2), prices, meter)

    so_far = prices.take(slice(first + 6))
    plans = [np.array(kw) for kw in product((-2, 0, 2), repeat=6) if np.abs(np.cumsum(kw)).max() <= 2]
    best = min(total_of(so_far, np.concatenate([past_kw, net_kw - battery_kw])) for battery_kw in plans)
    assert lowest.bound <= best + 1e-6
    assert lowest.reached == approx(total_of(so_far, np.concatenate([past_kw, lowest.grid_kw])))
    if name in GRIDS and name not in NOT_CONVEX:
        assert lowest.reached == approx(lowest.bound)


@pytest.mark.parametrize(("rule", "bill"), [({}, -0.4), ({"exports": False}, 0.2), ({"grid_charging": False}, 0.5)])
def test_a_battery_may_be_kept_from_exporting_or_from_charging_on_the_grid(rule, bill):
    prices = case_on({"price": TWO_PERIODS}).inputs.prices
    lowest = lowest_bill(span_of([1, 1], Battery(3, 3, **rule)), prices, Meter(prices.tariff, 15))
    assert lowest.bound == approx(bill)


def test_exports_in_a_dear_period_earn_only_what_they_offset():
    prices = case_on(GRIDS["net metering"], start=date(2023, 2, 1), days=1).inputs.prices
    lowest = lowest_bill(span_of([1] * 24, Battery(100, 100)), prices)
    assert lowest.bound == approx(2.4)


@pytest.mark.parametrize(("tariff", "savings"), [(None, 7942), ("pge_e19.json", 14075)])
def test_the_optimum_of_a_real_year(tariff, savings, real_data):
    site = real_site(real_data)
    grid = {"tariff": real_data / "tariffs" / tariff} if tariff else {"price": 0.1, "demand_charge_per_kw": 20}
    prices = case_on(grid, **REAL_YEAR).inputs.prices
    net_kw = (site["load_kw"] - site["pv_kw"]).to_numpy()
    battery = Battery(208.7, 50.1, 0.9576, 0.9576, soc_min=0.1, soc_max=0.9)
    lowest = lowest_bill(span_of(net_kw, battery, stored_kwh=208.7 / 2), prices)
    assert total_of(prices, net_kw) - lowest.bound == approx(savings, rel=1e-3)
    assert lowest.reached == approx(lowest.bound)
