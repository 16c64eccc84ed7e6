"""Control under whole tariffs, on plants whose best course can be worked by hand. Steps are hours unless stated."""

import numpy as np
import pytest
from pytest import approx

import sunshed
from sunshed.controllers.rule import Rule
from sunshed.scenario.case import Case
from sunshed.sim.plant import Plant
from tests.making import LOSSLESS, series
from tests.tariffs import EVENING, TWO_PERIODS

PERFECT = {"forecast": "perfect"}
EMPTY = {"capacity_kwh": 50, "soc_initial": 0, **LOSSLESS}


def run(load_kw, grid, start="2023-06-01", minutes=60, **tables):
    site = {"site": {"timezone": "UTC"}, "load": series(load_kw, start, minutes), "grid": grid, **tables}
    result = sunshed.run(site)
    assert result.summary["solver"]["fallbacks"] == 0
    return result


def savings(result):
    return result.summary["bill"]["savings"]


def labels(result):
    return " ".join(result.summary["labels"])


@pytest.mark.parametrize(
    "controller",
    [PERFECT, PERFECT | {"solver": "highs", "replan_minutes": 720}, {}, {"kind": "stochastic", "replan_minutes": 60}],
)
def test_a_month_of_gains_outweighs_the_demand_charge(controller):
    """Each day 50 kWh moves from 0.4 to 0.1. The peak rises by at most 50/16 kW, at 10 a kW."""
    grid = {"price": TWO_PERIODS, "export_price": 0, "demand_charge_per_kw": 10}
    result = run([10] * 720, grid, battery=EMPTY, controller=controller)
    assert 0.97 * (30 * 15 - 10 * 50 / 16) < savings(result) <= result.summary["bill"]["savings_bound"] + 1e-6
    assert ("true rest of that month" if controller.get("forecast") else "past week repeats") in labels(result)


def test_three_days_of_gains_do_not():
    """A kW more of peak moves at most 19 kWh a day, which gains 5.70 a day against 20."""
    grid = {"price": TWO_PERIODS, "export_price": 0, "demand_charge_per_kw": 20}
    assert run([10] * 72, grid, battery=EMPTY, controller=PERFECT).timeseries["grid_kw"].max() == approx(10)


@pytest.mark.parametrize("controller", [PERFECT, {}])
@pytest.mark.parametrize(("per_kw", "pumped_kwh"), [(30, 5 * 720), (80, 0)])
def test_a_pump_runs_if_its_month_pays_for_its_peak(controller, per_kw, pumped_kwh):
    """Each kW gains 0.1 an hour: 2.40 in a day, and 72 in the month."""
    grid = {"price": 0.1, "demand_charge_per_kw": per_kw}
    site = {"timezone": "UTC", "value_per_kwh": 0.2}
    tables = {"site": site, "pv": series([0] * 720, minutes=60), "units": [{"size_kw": 5}], "grid": grid}
    assert sunshed.run(tables | {"controller": controller}).summary["energy_kwh"]["served"] == pumped_kwh


def test_each_charge_is_shaved_in_its_own_window():
    load_kw = np.full((3, 24), 4.0)
    load_kw[:, [9, 18]] = 12, 8
    tariff = {"per_kwh": 0.1, "demand": [{"per_kw": 10}, {"per_kw": 20, **EVENING}]}
    battery = EMPTY | {"power_kw": 3, "soc_initial": 1}
    result = run(load_kw.ravel(), {"tariff": tariff, "export_price": 0}, battery=battery, controller=PERFECT)
    assert result.summary["cost_parts"]["demand_charges"] == approx(10 * (12 - 3) + 20 * (8 - 3))


@pytest.mark.parametrize(("ratchet", "peak_kw"), [({}, 20), ({"ratchet": {"share": 1}}, 10)])
def test_a_ratchet_makes_a_genset_worth_running(ratchet, peak_kw):
    """Shaving a kW for June's last hour costs 1.40 more than buying. It saves 1 in June, and by a ratchet 1 in July."""
    load_kw = np.full(96, 10.0)
    load_kw[47] = 20
    genset = {"rating_kw": 10, "min_load": 0, "idle_l_per_hour": 0, "l_per_kwh": 0.3, "fuel_price_per_l": 5}
    grid = {"tariff": {"per_kwh": 0.1, "demand": [{"per_kw": 1, **ratchet}]}}
    result = run(load_kw, grid, "2023-06-29", genset=genset, controller=PERFECT)
    assert result.timeseries["grid_kw"].max() == approx(peak_kw)


@pytest.mark.parametrize(("limit_kwh", "fuel_l"), [(5000, 0), (100, 0.3 * 5 * 240)])
def test_a_dear_block_that_the_month_will_reach_counts_from_its_start(limit_kwh, fuel_l):
    """The genset gives half of 10 kW at 0.30. The grid's first block costs 0.10, and the next 0.50."""
    genset = {"rating_kw": 5, "min_load": 0, "idle_l_per_hour": 0, "l_per_kwh": 0.3, "fuel_price_per_l": 1}
    grid = {"tariff": {"blocks": [{"per_kwh": 0.1, "up_to_kwh": limit_kwh}, {"per_kwh": 0.5}]}}
    assert run([10] * 240, grid, genset=genset).timeseries["genset_kw"].sum() * 0.3 == approx(fuel_l)


def test_no_energy_is_moved_into_a_credit_that_will_lapse():
    """Evenings already end in surplus, so a kWh more exported then earns nothing."""
    evening = np.tile((np.arange(24) >= 16) & (np.arange(24) < 21), 10)
    grid = {"tariff": TWO_PERIODS, "metering": "net_metering", "settlement_month": 6}
    battery = EMPTY | {"charge_efficiency": 0.9}
    result = run([2] * 240, grid, pv=series(5.0 * evening, minutes=60), battery=battery, controller=PERFECT)
    assert result.timeseries["battery_kw"][evening].max() <= 0
    assert savings(result) > 0


@pytest.mark.parametrize("kind", ["rule", "mpc"])
def test_a_refill_stays_under_the_peak_of_every_charge(kind):
    """The first hour pays for 30 kW, but not in the evening. There is room enough outside it before the outage."""
    load_kw = [30] + [10] * 71
    tariff = {"per_kwh": 0.1, "demand": [{"per_kw": 10}, {"per_kw": 20, **EVENING}]}
    outages = [{"start": "2023-06-03T06:00", "hours": 4, "warning_hours": 13}]
    result = run(load_kw, {"tariff": tariff}, battery=EMPTY, outages=outages, controller={"kind": kind})
    assert result.summary["load_met"] == 1
    assert result.summary["cost_parts"]["demand_charges"] <= 10 * 30 + 20 * 10 + 1e-6


def test_a_day_above_any_before_is_shaved_to_its_end():
    """Holding the old peak would empty the battery in two of the four hours, and then save nothing."""
    load_kw = 10 + np.random.default_rng(0).normal(0, 0.3, (20, 24))
    load_kw += np.random.default_rng(1).normal(0, 1, (20, 1))  # a high day stays high
    load_kw[-1, 8:12] = 30
    grid = {"price": 0.1, "demand_charge_per_kw": 20}
    result = run(load_kw.ravel(), grid, battery=EMPTY | {"capacity_kwh": 40, "soc_initial": 1})
    assert 30 - 40 / 4 <= result.timeseries["grid_kw"].max() < 25  # half of what foresight would shave


def test_a_plant_that_starts_in_mid_run_has_the_peaks_and_the_ratchet_so_far():
    tariff = {"per_kwh": 0.1, "demand": [{"per_kw": 10, "ratchet": {"share": 0.5}}, {"per_kw": 20, **EVENING}]}
    load = series([30] + [10] * 71, "2023-06-30", 60)
    site = Case.read({"site": {"timezone": "UTC"}, "load": load, "grid": {"tariff": tariff}}).sites[0]
    now = Plant(site, start=60, before=Plant(site).run(Rule())).observe()
    assert now.meter.paid_peaks_kw.tolist() == [15, 10]
    assert now.month_peak_kw == 10


@pytest.mark.parametrize("controller", [PERFECT, {}])
@pytest.mark.parametrize(("minimum_per_day", "cycles"), [(30, 0), (24.5, 5)])
def test_no_wear_is_spent_on_savings_below_a_minimum_charge(controller, minimum_per_day, cycles):
    """A day costs 26, and a cycle of 10 kWh saves 3 for 1 of wear. Ten days have 0 or 15 above their minimum."""
    grid = {"tariff": TWO_PERIODS | {"minimum_per_day": minimum_per_day}, "export_price": 0}
    battery = EMPTY | {"capacity_kwh": 10, "wear_cost_per_kwh": 0.1}
    result = run([20 / 3] * 240, grid, battery=battery, controller=controller)
    assert savings(result) == approx(3 * cycles, abs=0.01)
    assert result.summary["bill"]["wear"] <= cycles + 2 * bool(cycles)


def test_no_wear_is_spent_on_a_peak_under_a_minimum_charge():
    grid = {"tariff": {"per_kwh": 0.1, "demand": [{"per_kw": 5}], "minimum_per_day": 100}}
    battery = EMPTY | {"wear_cost_per_kwh": 0.1}
    result = run(([5] * 20 + [10] * 4) * 3, grid, battery=battery, controller=PERFECT)
    assert result.summary["bill"]["wear"] == approx(0, abs=1e-6)
