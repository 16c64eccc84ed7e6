"""The bill's formulas, on five half-hours across the end of a month."""

from dataclasses import replace

import numpy as np
import pytest

from sunshed.models import billing, dispatch
from sunshed.models.billing import ALWAYS_KNOWN, Part, Prices, Rates
from sunshed.models.meter import Meter
from sunshed.models.specs import Battery, Genset
from sunshed.models.tariff import Blocks, DemandCharge, Tariff

MONTH = np.array([5, 5, 5, 6, 6])
CHARGE = DemandCharge(
    name="demand",
    counts=np.arange(5) > 0,  # the first step does not count towards the peak
    opens=np.ones(5, dtype=bool),
    rates=(Blocks((10.0,)),) * 6 + (Blocks((30.0,)),) * 6,
)
TARIFF = Tariff(0.5, MONTH, days=np.full(5, 1 / 48), period=np.zeros(5, dtype=int), demand_charges=(CHARGE,))
PRICES = Prices(
    import_per_kwh=np.array([0.2, 0.4, 0.4, -0.1, 0.2]),
    export_per_kwh=np.array([0.1, 0.1, 0.1, -0.2, 0.1]),
    known_until=np.full(5, ALWAYS_KNOWN),
    tariff=TARIFF,
)
GENSET = Genset(rating_kw=10, idle_l_per_hour=1, l_per_kwh=0.25, fuel_price_per_l=2)
RATES = Rates(PRICES, GENSET, month=MONTH, step_hours=0.5)
GRID_KW = np.array([8.0, 3.0, -4.0, -2.0, 1.0])
FLOWS = np.zeros(5, dispatch.FLOWS)
FLOWS["grid_kw"] = GRID_KW
FLOWS["fuel_l"] = [0, 1, 0, 0, 1.5]
FLOWS["set_starts"] = [0, 1, 0, 0, 2]


def test_each_part_by_month():
    parts = billing.bill_by_month(RATES, FLOWS)
    assert parts[Part.IMPORTS] == pytest.approx([0.8 + 0.6, 0.1])
    assert parts[Part.EXPORTS] == pytest.approx([-0.2, 0.2])  # exporting at a negative price costs money
    assert parts[Part.DEMAND_CHARGES] == pytest.approx([3 * 10, 1 * 30])
    assert parts[Part.FUEL] == pytest.approx([2, 3])
    assert billing.peak_by_month_kw(RATES, GRID_KW).tolist() == [8, 1]


def test_only_the_parts_that_apply_are_billed():
    no_demand_charge = replace(PRICES, tariff=replace(TARIFF, demand_charges=()))
    grid_only = replace(RATES, prices=no_demand_charge, genset=None)
    assert set(billing.bill_by_month(grid_only, FLOWS)) == {Part.IMPORTS, Part.EXPORTS}
    assert set(billing.bill_by_month(replace(RATES, prices=None), FLOWS)) == {Part.FUEL}


def test_starts_are_a_part_where_they_have_a_cost():
    rates = replace(RATES, prices=None, genset=replace(GENSET, start_cost=7))
    assert billing.bill_by_month(rates, FLOWS)[Part.GENSET_STARTS].tolist() == [7, 14]
    assert billing.bill_by_step(rates, FLOWS).tolist() == [0, 2 + 7, 0, 0, 3 + 14]
    assert billing.bill_increment(rates, None, FLOWS[4]) == 3 + 14


def test_by_step_a_demand_charge_is_spread_over_its_month():
    expected = [0.8 + 10, 0.6 + 2 + 10, -0.2 + 10, 0.2 + 15, 0.1 + 3 + 15]
    assert billing.bill_by_step(RATES, FLOWS) == pytest.approx(expected)


@pytest.mark.parametrize(("month_peak_kw", "demand_charge"), [(0, 30), (2, 10), (5, 0)])
def test_a_step_pays_only_for_raising_the_peak(month_peak_kw, demand_charge):
    money = billing.bill_increment(RATES, Meter(TARIFF, 1, peaks_kw=[month_peak_kw]), FLOWS[1])
    assert money == pytest.approx(0.6 + 2 + demand_charge)


def test_the_energy_cost_of_a_series():
    assert billing.energy_cost(GRID_KW, PRICES.import_per_kwh, PRICES.export_per_kwh, 0.5) == pytest.approx(1.5)


def test_wear_counts_only_what_the_battery_delivers():
    battery = Battery(10, 10, wear_per_kwh=0.05)
    assert billing.wear_cost(battery, np.array([4.0, -6.0, 2.0]), 0.5) == pytest.approx(0.15)


def test_prices_not_yet_published_repeat_the_last_known_day():
    known = replace(PRICES, known_until=np.array([2, 2, 4, 4, 5])).known_at(0)
    import_per_kwh, _ = known.expected(1, 5, steps_per_day=2)
    assert import_per_kwh.tolist() == [0.4, 0.2, 0.4, 0.2]
