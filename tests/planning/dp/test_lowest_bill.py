"""The piecewise programme's lowest bill, against the LP's."""

from datetime import date

import numpy as np
import pytest
from pytest import approx

from sunshed.models.specs import Battery, Connection
from sunshed.planning.dp.lowest_bill import proven_lowest_bill
from sunshed.planning.milp.lowest_bill import lowest_bill
from sunshed.planning.span import Span
from tests.tariffs import EVENING, GRIDS, TWO_PERIODS, case_on

CHARGES = [{"per_kw": 3}, {"blocks": [{"per_kw": 1, "up_to_kw": 8}, {"per_kw": 5}], "min_kw": 2, **EVENING}]


def span_and_prices(grid, supply_kw):
    prices = case_on(grid, start=date(2023, 1, 24), days=14).inputs.prices
    rng = np.random.default_rng(0)
    span = Span(
        supply_kw=rng.uniform(0, supply_kw, 14 * 24),
        demand_kw=rng.uniform(6, 14, 14 * 24),
        battery=Battery(10, 4, 0.9, 0.95, wear_per_kwh=0.01),
        connection=Connection(),
        stored_kwh=5.0,
    )
    return span, prices


@pytest.mark.parametrize(
    ("grid", "supply_kw"),
    [
        ({"tariff": TWO_PERIODS, "export_price": 0.02}, 20),
        ({"tariff": TWO_PERIODS | {"demand": CHARGES, "fixed_per_day": 1}, "export_price": 0.02}, 20),
        ({"tariff": TWO_PERIODS | {"demand": CHARGES}, "metering": "net_metering"}, 4),
    ],
)
def test_it_brackets_the_lp_across_the_end_of_a_month(grid, supply_kw):
    span, prices = span_and_prices(grid, supply_kw)
    fast = proven_lowest_bill(span, prices)
    best = lowest_bill(span, prices).bound
    assert fast.bound - 1e-6 <= best <= fast.reached + 1e-6
    assert fast.bound == approx(fast.reached, rel=1e-3)


@pytest.mark.parametrize("name", GRIDS)
def test_it_leaves_ratchets_blocks_minimums_and_credits_to_the_lp(name):
    assert proven_lowest_bill(*span_and_prices(GRIDS[name], 30)) is None
