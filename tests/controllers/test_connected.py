"""MPC on the grid, through the plant."""

from datetime import date

import numpy as np
import pytest

import sunshed
from sunshed.models.battery import age
from sunshed.models.dispatch import STORES
from tests.making import LOSSLESS, cloudy_days, drawn, scenario, series, site, unit

LOSSY = {"capacity_kwh": 10, "soc_min": 0, "soc_max": 1, "charge_efficiency": 0.9, "discharge_efficiency": 0.9}


def price(values, **keys):
    return series(values, **keys) | {"unit": "$/kWh"}


def run(*args, **tables):
    result = sunshed.run(scenario(*args, **tables))
    assert result.summary["solver"]["fallbacks"] == 0
    return result


@pytest.mark.parametrize("solver", ["auto", "highs", "scip"])
def test_a_full_lossy_battery_imports_nothing_at_a_negative_price(solver):
    grid = {"price": price([0.1, -5, 0.1, 0.1]), "export_limit_kw": 0}
    result = run(grid=grid, battery=LOSSY | {"soc_initial": 1}, controller={"solver": solver})
    assert result.summary["energy_kwh"]["imported"] == pytest.approx(0, abs=1e-6)


def test_pv_is_curtailed_only_while_the_price_is_negative():
    result = run([5, 5, 5], load=series([2, 2, 2]), grid={"price": price([0.1, -0.1, 0.0])})
    assert result.timeseries["grid_kw"].tolist() == [-3, 2, -3]


def test_a_peak_below_the_months_is_not_shaved_but_next_month_it_is():
    load_kw = np.full(72, 2.0)
    load_kw[[0, 30, 66]] = 10, 8, 8
    result = run(
        load=series(load_kw, "2023-06-29", 60),
        grid={"price": 0.1, "demand_charge_per_kw": 20, "export_limit_kw": 0},
        battery=LOSSY | {"power_kw": 3, "soc_initial": 0},
    )
    rows = result.timeseries
    assert rows["battery_kw"].iloc[:48].max() == 0
    assert rows["grid_kw"].iloc[30] == pytest.approx(8)
    assert result.tables["bill"]["demand_charges"].tolist() == pytest.approx([200, 100, 200, 160])


def test_only_the_demand_window_is_shaved_and_billed():
    load_kw = np.full(24, 2.0)
    load_kw[[10, 18]] = 12, 8
    grid = {"price": 0.1, "demand_charge_per_kw": 20, "demand_window": {"hours": [16, 21]}}
    result = run(load=series(load_kw, minutes=60), grid=grid, battery=LOSSY | {"power_kw": 3})
    assert result.summary["cost_parts"]["demand_charges"] == pytest.approx(5 * 20)
    assert result.timeseries["grid_kw"].iloc[10] >= 12


def test_between_plans_the_battery_meets_a_peak_that_was_not_forecast():
    load_kw = np.full(96, 4.0)
    load_kw[49] = 9
    grid, controller = {"price": 0.1, "demand_charge_per_kw": 20}, {"forecast": "persistence", "replan_minutes": 360}
    result = run(load=series(load_kw), grid=grid, battery=LOSSY | {"soc_initial": 1}, controller=controller)
    assert result.timeseries["grid_kw"].max() <= 4 + 1e-6


def test_after_uneven_days_a_dear_hour_does_not_empty_the_battery_ahead_of_a_peak():
    load_kw, prices = np.repeat([10.0, 6, 9, 6], 24), np.full(96, 0.1)
    load_kw[[88, 89]], prices[87] = 14, 0.5
    tables = {
        "load": series(load_kw, minutes=60),
        "battery": {"capacity_kwh": 10, **LOSSLESS, "soc_initial": 0},
        "controller": {"forecast": "persistence"},
    }
    traded = run(grid={"price": price(prices, minutes=60)}, **tables).timeseries
    guarded = run(grid={"price": price(prices, minutes=60), "demand_charge_per_kw": 20}, **tables)
    assert traded["stored_kwh"].iloc[87] == pytest.approx(0, abs=1e-6)
    assert guarded.timeseries["stored_kwh"].iloc[87] > 8
    assert guarded.summary["bill"]["with_battery"]["peak_kw"] < 12


def test_a_flat_price_never_empties_the_battery():
    result = run(load=series([1] * 200), grid={"price": 0.2}, battery=LOSSY)
    assert not result.timeseries["battery_kw"].any()


@pytest.mark.parametrize(("wear", "cycled_kwh"), [(0.19, 10), (0.21, 0)])
def test_wear_stops_trades_that_do_not_cover_it(wear, cycled_kwh):
    battery = {"capacity_kwh": 10, **LOSSLESS, "soc_initial": 0, "wear_cost_per_kwh": wear}
    summary = run(grid={"price": price([0.1] * 4 + [0.3] * 4)}, battery=battery).summary
    assert summary["energy_kwh"]["discharged"] == pytest.approx(cycled_kwh)
    assert (summary["bill"]["savings"], summary["bill"]["wear"]) == pytest.approx((0.2 * cycled_kwh, wear * cycled_kwh))


def test_the_battery_carries_demand_beyond_the_import_limit():
    grid = {"price": price([0.5, 0.5, 0.1, 0.1]), "import_limit_kw": 5}
    result = run(load=series([1, 1, 9, 9]), grid=grid, battery={"capacity_kwh": 10, **LOSSLESS, "soc_initial": 0})
    assert result.summary["load_met"] == 1
    assert result.timeseries["grid_kw"].tolist() == pytest.approx([5] * 4)
    assert set(result.summary["solver"]["methods"]) == {"trade"}
    assert "not for the same service" in result.summary["warnings"][0]


def test_the_battery_fills_ahead_of_an_overload_that_it_cannot_wholly_carry():
    grid = {"price": 0.2, "import_limit_kw": 5, "demand_charge_per_kw": 10}
    result = run(load=series([1, 1, 11, 11, 1]), grid=grid, battery={"capacity_kwh": 10, **LOSSLESS, "soc_initial": 0})
    assert drawn(result, "fixed") in ([1, 1, 11, 0, 1], [1, 1, 0, 11, 1])  # it holds enough for either, not both


def test_a_unit_stops_while_power_costs_more_than_it_earns():
    result = run(units=[unit(2)], site={"timezone": "UTC", "value_per_kwh": 1}, grid={"price": price([0.1, 2, 0.1])})
    assert drawn(result) == [2, 0, 2]


def test_a_genset_runs_only_while_it_is_cheaper_than_the_grid():
    result = run(load=series([4] * 3), genset={"rating_kw": 4}, grid={"price": price([0.1, 2, 0.1])})
    assert result.timeseries["genset_kw"].tolist() == pytest.approx([0, 4, 0])


def test_the_reserve_is_refilled_at_once_and_then_kept():
    battery = {"capacity_kwh": 10, **LOSSLESS, "soc_initial": 0, "soc_reserve": 0.5}
    rows = run(grid={"price": price([0.5, 0.5, 0.9, 0.1, 0.1, 0.9, 0.9, 0.8])}, battery=battery).timeseries
    assert rows["stored_kwh"].tolist() == pytest.approx([2.5, 5, 5, 7.5, 10, 7.5, 5, 5])


def test_prices_not_yet_published_change_no_decision():
    rng = np.random.default_rng(0)
    one = rng.uniform(-0.05, 0.3, 72)
    other = np.concatenate([one[:48], rng.uniform(0, 3, 24)])
    first, second = (
        run(grid={"price": price(p, minutes=60)}, battery=LOSSY, controller={"forecast": "persistence"})
        for p in (one, other)
    )
    published = 24 + 13
    assert first.timeseries["battery_kw"][:published].equals(second.timeseries["battery_kw"][:published])
    assert not first.timeseries["battery_kw"][:48].equals(second.timeseries["battery_kw"][:48])
    assert "13:00 the day before" in " ".join(first.summary["labels"])


def test_with_a_poor_export_price_mpc_stores_its_own_surplus_as_well_as_the_rule():
    tables = {"load": {"constant_kw": 1.5}, "grid": {"price": 0.3, "export_price": 0.05}, "battery": LOSSY}
    imported_kw = [  # from the third day, when the forecast has something to go on
        run(cloudy_days(8, 6), **tables, controller=controller).timeseries["grid_kw"].iloc[192:].clip(lower=0).sum()
        for controller in ({"kind": "rule"}, {"forecast": "persistence", "replan_minutes": 60})
    ]
    assert 0 < imported_kw[1] <= 1.01 * imported_kw[0]


@pytest.mark.parametrize("minutes", [60, 15])
def test_an_idle_battery_ages_alike_at_any_step(minutes):
    """The first month goes through the whole plant, and the rest of the ten years through its ageing alone."""
    time, battery = (
        {"start": date(2023, 1, 1), "days": 30, "step_minutes": minutes},
        {"capacity_kwh": 10, "fade_per_year": 0.02},
    )
    tables = {"time": time, "grid": {}, "battery": battery, "controller": {"kind": "rule"}}
    summary, hardware = run(**tables).summary, site(**tables).equipment.hardware[0]
    stores = np.array([(5.0, summary["battery_health"], 0.0, 0.0)], dtype=STORES)[0]
    for _ in range(87_660 * 60 // minutes - summary["steps"]):
        age(hardware, stores, 0.0)
    assert summary["battery_health"] == pytest.approx(1 - 0.02 * 30 / 365.25)
    assert stores["health"] == pytest.approx(0.8)


def test_throughput_ages_the_battery():
    battery = {"capacity_kwh": 10, **LOSSLESS, "soc_initial": 0, "fade_per_cycle": 0.01, "c_rate": 4}
    assert run(grid={"price": price([0.1, 0.3])}, battery=battery).summary["battery_health"] == pytest.approx(0.99)


def test_with_known_prices_a_year_of_trading_comes_within_two_percent_of_the_bound(real_data):
    lmp = {"file": str(real_data / "caiso" / "caiso_2019_hourly.csv"), "column": "da_lmp_dlap_pgae", "unit": "$/MWh"}
    battery = {"capacity_kwh": 1000, "power_kw": 2000, "soc_min": 0.1, "soc_max": 0.95, "soc_initial": 0.1}
    summary = run(site={"timezone": "America/Los_Angeles"}, grid={"price": lmp}, battery=battery).summary
    assert 0.98 * 17_790 <= -summary["cost"] <= 17_790


def test_a_unit_larger_than_the_connection_runs_in_bursts_from_the_battery():
    battery = {"capacity_kwh": 10, "charge_efficiency": 1, "discharge_efficiency": 1, "soc_initial": 0.1}
    summary = run([0] * 96, [unit(6, 3, 3)], battery=battery, grid={"price": 0.2, "import_limit_kw": 4}).summary
    assert summary["energy_kwh"]["served"] == 96  # all that 4 kW brings in a day
    assert summary["trips"] == 0


def test_no_plans_are_made_while_the_grid_simply_takes_up_the_difference():
    """Demand of 5 kW is beyond the connection, so that step alone is planned."""
    load = series([1, 2, 5, 3]) | {"min_load": 0}
    summary = run(load=load, grid={"price": 0.2, "import_limit_kw": 4}).summary
    assert summary["cost"] == pytest.approx(0.2 * (1 + 2 + 4 + 3) / 4)
    assert summary["solver"]["plans"] == 1
