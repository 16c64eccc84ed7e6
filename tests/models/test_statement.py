"""Each feature of a tariff, billed by hand. Steps are hours from 1 January 2023 unless stated."""

from datetime import date

import numpy as np
import pytest
from pytest import approx

import sunshed
from tests.tariffs import EVENING, FALLING, RISING, TWO_PERIODS, bill_of, case_on

JANUARY = 31 * 24
FEBRUARY = 28 * 24


def by_month(*kw):
    """A steady power in each month from January."""
    return np.repeat(kw, [JANUARY, FEBRUARY, JANUARY][: len(kw)])


def energy(bill):
    return bill["imports"] + bill["exports"]


@pytest.mark.parametrize(("blocks", "cost"), [(RISING, 50 + 244 * 0.3), (FALLING, 150 + 244 * 0.1)])
def test_energy_blocks_start_again_each_month(blocks, cost):
    bill = bill_of({"tariff": {"blocks": blocks}}, by_month(1, 0.5), days=59)
    assert bill["imports"] == approx([cost, 336 * blocks[0]["per_kwh"]])


def test_daily_blocks_and_blocks_per_kw():
    daily = [{"per_kwh": 0.1, "up_to_kwh": 10, "daily": True}, {"per_kwh": 0.3}]
    assert bill_of({"tariff": {"blocks": daily}}, 1)["imports"] == approx([31 + 434 * 0.3])
    grid_kw = np.ones(JANUARY)
    grid_kw[0] = 3
    per_kw = [{"per_kwh": 0.3, "up_to_kwh_per_kw": 100}, {"per_kwh": 0.1}]
    bill = bill_of({"tariff": {"blocks": per_kw}}, grid_kw)
    assert bill["imports"] == approx([90 + 446 * 0.1])
    assert "demand_charges" not in bill


def test_periods_share_the_blocks_by_their_use():
    evening = {"blocks": [{"per_kwh": 0.5, "up_to_kwh": 500}, {"per_kwh": 1.0}], **EVENING}
    bill = bill_of({"tariff": {"blocks": RISING, "periods": [evening]}}, 1)
    assert bill["imports"] == approx([19 / 24 * (50 + 244 * 0.3) + 5 / 24 * (250 + 244)])


def test_adders_are_on_imports_and_export_prices_go_by_period():
    periods = [{"per_kwh": 0.4, "export_per_kwh": 0.2, **EVENING}]
    tariff = {"per_kwh": 0.1, "export_per_kwh": 0.05, "periods": periods, "adder_per_kwh": [0.01, 0.02] + [0] * 10}
    bill = bill_of({"tariff": tariff}, by_month(-1, 1), days=59)
    assert bill["exports"] == approx([-31 * (19 * 0.05 + 5 * 0.2), 0])
    assert bill["imports"] == approx([0, 28 * (19 * 0.12 + 5 * 0.42)])


def test_demand_charges_add_up_each_with_its_window_blocks_and_season():
    grid_kw = by_month(1.0, 1.0)
    grid_kw[[3, 17, JANUARY + 17]] = [10, 6, 7]
    demand = [
        {"blocks": [{"per_kw": 2, "up_to_kw": 8}, {"per_kw": 1}]},
        {"per_kw": 10, "seasons": [{"months": [2], "per_kw": 20}], "windows": [EVENING, {"hours": [6, 8]}]},
    ]
    bill = bill_of({"tariff": {"demand": demand}, "price": 0, "demand_charge_per_kw": 0.5}, grid_kw, days=59)
    assert bill["demand_charges"] == approx([18 + 60 + 5, 14 + 140 + 3.5])


def test_a_minimum_demand_and_a_daily_rate():
    tariff = {"per_kwh": 0, "demand": [{"per_kw": 0.1, "min_kw": 5, "daily": True}]}
    assert bill_of({"tariff": tariff}, by_month(1, 8), days=59)["demand_charges"] == approx([15.5, 22.4])


@pytest.mark.parametrize(("minutes", "peak_kw"), [(15, 12), (30, 6), (60, 5)])
def test_the_metering_interval_averages_imports_from_the_clock(minutes, peak_kw):
    grid_kw = np.zeros(96)
    grid_kw[:4] = [-4, 12, 8, 0]  # exports take nothing off
    tariff = {"per_kwh": 0, "demand": [{"per_kw": 1, "interval_minutes": minutes}]}
    assert bill_of({"tariff": tariff}, grid_kw, days=1, minutes=15)["demand_charges"] == approx([peak_kw])


def test_an_interval_shorter_than_the_step_is_warned_of():
    case = case_on({"tariff": {"per_kwh": 0, "demand": [{"per_kw": 1, "interval_minutes": 15}]}})
    assert "billed over 60, so peaks may be too low" in case.inputs.warnings[0]


def test_a_ratchet_holds_a_share_of_one_hour_for_the_year():
    grid_kw = np.ones(8760)
    grid_kw[100] = 100
    charge = {"per_kw": 10.5, "seasons": [{"months": [5, 6, 7, 8, 9, 10], "per_kw": 11.5}], "ratchet": {"share": 0.35}}
    bill = bill_of({"tariff": {"per_kwh": 0, "demand": [charge]}}, grid_kw, days=365)
    assert bill["demand_charges"].sum() == approx(5302.50)


@pytest.mark.parametrize(
    ("ratchet", "billed_kw"),
    [({"share": 0.5, "lookback_months": 1}, [100, 50, 5]), ({"share": [0, 0.8] + [0] * 10}, [100, 10, 8])],
)
def test_a_ratchet_goes_by_measured_peaks_in_its_own_months(ratchet, billed_kw):
    tariff = {"per_kwh": 0, "demand": [{"per_kw": 1, "ratchet": ratchet}]}
    assert bill_of({"tariff": tariff}, by_month(100, 10, 1), days=90)["demand_charges"] == approx(billed_kw)


def test_fixed_charges_go_by_the_days_covered_through_a_clock_change():
    grid = {"tariff": {"per_kwh": 0, "fixed_per_month": 30, "fixed_per_day": 2}}
    bill = bill_of(grid, 0, start=date(2023, 3, 1), days=41, zone="Europe/Berlin")
    assert bill["fixed"] == approx([30 + 62, 10 + 20])


def test_minimums_make_up_the_month_and_then_the_year():
    tariff = {"per_kwh": 0.1, "fixed_per_month": 10, "minimum_per_month": 50}
    assert bill_of({"tariff": tariff}, by_month(1, 0), days=59)["minimum"] == approx([0, 40])
    yearly = {"tariff": tariff | {"minimum_per_year": 1200}}
    assert bill_of(yearly, by_month(1, 0), days=59)["minimum"] == approx([0, 40 + 200 - 84.4 - 50])
    assert bill_of(yearly | {"settlement_month": 1}, by_month(1, 0), days=59)["minimum"] == approx([15.6, 90])


def test_net_metering_carries_kwh_and_settles_once_a_year():
    grid = {"price": 0.2, "metering": "net_metering", "export_price": 0.05}
    grid_kw = by_month(-1, 0.5, 1)
    assert energy(bill_of(grid, grid_kw, days=90)) == approx([0, 0, 0.2 * 336])
    assert energy(bill_of(grid | {"settlement_month": 2}, grid_kw, days=90)) == approx([0, -0.05 * 408, 0.2 * 744])


def test_a_credit_offsets_only_its_own_period_and_passes_to_the_next_seasons():
    periods = [{"per_kwh": 0.4, "months": [1], **EVENING}, {"per_kwh": 0.6, "months": [2], **EVENING}]
    evening = np.isin(np.arange(JANUARY + FEBRUARY) % 24, range(16, 21))
    grid_kw = np.where(evening, by_month(-1, 2), 1)
    bill = bill_of({"tariff": {"per_kwh": 0.1, "periods": periods, "metering": "net_metering"}}, grid_kw, days=59)
    assert energy(bill) == approx([31 * 1.9, 28 * 1.9 + (280 - 155) * 0.6])


def test_net_metering_takes_the_dearest_block_off_first():
    grid_kw = np.tile([3, -2], JANUARY // 2)
    bill = bill_of({"tariff": {"blocks": RISING}, "metering": "net_metering"}, grid_kw)
    assert bill["imports"] == approx([50 + 616 * 0.3])
    assert energy(bill) == approx([37.2])


def test_the_released_keys_bill_as_the_same_tariff_written_out():
    grid_kw = np.random.default_rng(0).uniform(-3, 9, JANUARY)
    old = bill_of({"price": TWO_PERIODS, "demand_charge_per_kw": 7, "demand_window": EVENING}, grid_kw)
    new = bill_of({"tariff": TWO_PERIODS | {"demand": [{"per_kw": 7, **EVENING}]}}, grid_kw)
    assert {part: money.tolist() for part, money in old.items()} == {part: x.tolist() for part, x in new.items()}


def test_controllers_see_every_charge_in_the_released_attributes():
    prices = case_on({"tariff": {"per_kwh": 0, "demand": [{"per_kw": 2, "hours": [12, 24]}, {"per_kw": 5, **EVENING}]}})
    assert prices.inputs.prices.demand_per_kw[[0, 12, 16]].tolist() == [0, 2, 7]
    assert prices.inputs.prices.counts_towards_peak[[0, 12, 16]].tolist() == [False, True, True]


@pytest.mark.parametrize(
    ("grid", "said"),
    [
        ({"price": 0.1, "tariff": {"per_kwh": 0.2}}, "Remove grid.price"),
        ({"tariff": {"periods": [{"per_kwh": 1, **EVENING}]}}, "no period of grid.tariff holds at 2023-01-01 00:00"),
        ({"tariff": {"per_kwh": 1, "blocks": RISING}}, "not both"),
        ({"tariff": {"blocks": RISING[:1]}}, "the last block has a limit"),
        ({"tariff": {"blocks": RISING[::-1]}}, "needs a limit"),
        ({"tariff": {"blocks": [RISING[0], *RISING]}}, "limits should rise"),
        ({"tariff": {"periods": [EVENING]}}, r"grid.tariff.periods\[0\]: a period needs a price"),
        ({"tariff": {"demand": [EVENING]}}, "needs a rate"),
        ({"tariff": {"demand": [{"per_kw": 1, "interval_minutes": 7}]}}, "divide a day"),
        ({"tariff": {"demand": [{"per_kw": 1, "ratchet": {"share": 35}}]}}, "ratchet.share = 35"),
        ({"tariff": {"fixed_per_moth": 1}}, "did you mean `fixed_per_month`"),
        ({"price": 1, "metering": "net_metering", "export_price": TWO_PERIODS}, "one number"),
        ({"tariff": "absent.json"}, r"absent.json \(grid.tariff\): there is no file"),
    ],
)
def test_what_cannot_be_meant_is_explained(grid, said):
    with pytest.raises(sunshed.InputError, match=said):
        case_on(grid)
