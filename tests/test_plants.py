"""Whole plants whose parts interact, each with an answer worked by hand. Steps are hours."""

import pytest

import sunshed
from benchmarks.cases import DAILY_FORESIGHT, SIZES_KW, SMALL_BATTERY, sdsc
from benchmarks.sites import units
from tests.making import LOSSLESS, RULE, Always, drawn, every_controller, hourly, scenario

FULL = {"capacity_kwh": 6, "soc_initial": 1} | LOSSLESS
CHEAP_THEN_DEAR = hourly([0.1, 0.5], unit="$/kWh")


def run(**tables):
    return sunshed.run(scenario(**tables))


def served_kwh(**tables):
    return pytest.approx(run(**tables).summary["energy_kwh"]["served"])


def survival(site, **options):
    return sunshed.drill(site, jobs=1, **options).summary["survival_probability"]


@every_controller
def test_a_daily_cycle_does_not_keep_a_genset_from_serving(controller):
    battery = {"capacity_kwh": 12, "daily_cycle": True}
    assert served_kwh(load=hourly([3] * 24), genset={"rating_kw": 4}, battery=battery, controller=controller) == 72


@every_controller
def test_a_tiny_load_is_served_whatever_the_fuel_costs(controller):
    """At 50 W a kWh takes 62 litres."""
    site = scenario(load=hourly([0.05] * 4 + [6] * 8), genset={"rating_kw": 20}, controller=controller)
    assert survival(site, hours=12) == 1


def test_the_battery_is_kept_for_a_peak_above_the_genset():
    assert served_kwh(load=hourly([2] * 10 + [7, 7] + [2] * 2), genset={"rating_kw": 4}, battery=FULL) == 38


def test_plans_count_on_the_next_refill():
    """A full hour takes 0.99 litres, so each day's 8 litres give 8 hours."""
    genset = {"rating_kw": 3, "tank_l": 8, "refill_days": 1}
    assert served_kwh(load=hourly([3] * 72), genset=genset, controller={"horizon_hours": 72}) == 3 * 8 * 3


@every_controller
def test_fuel_that_is_never_replaced_is_still_there_for_an_outage(controller):
    """Four hours take 5.3 of the 6 litres, although the genset is cheaper than the grid."""
    genset = {"rating_kw": 4, "tank_l": 6}
    site = scenario(load=hourly([4] * 60), genset=genset, grid={"price": 0.9}, controller=controller)
    assert survival(site, hours=4, start="2023-06-03T03:00") == 1


@every_controller
def test_a_backup_battery_is_full_again_for_each_outage(controller):
    outages = [{"start": f"2023-06-0{day}T10:00", "hours": 3} for day in (1, 2, 4)]
    assert served_kwh(load=hourly([2] * 96), battery=FULL, outages=outages, controller=controller) == 192


@every_controller
def test_a_warning_refills_the_battery_without_a_needless_peak(controller):
    """At worst 40 kWh are missing, and there are 10 hours to fetch them."""
    result = run(
        load=hourly([5] * 48),
        battery={"capacity_kwh": 40, "soc_initial": 0} | LOSSLESS,
        grid={"price": 0.2, "demand_charge_per_kw": 15},
        outages=[{"start": "2023-06-02T12:00", "hours": 6, "warning_hours": 10}],
        controller=controller,
    )
    assert result.summary["load_met"] == pytest.approx(1)
    assert result.timeseries["grid_kw"].max() <= 5 + 40 / 10 + 1e-6


@every_controller
def test_a_large_unit_does_not_displace_a_small_fixed_load(controller):
    result = run(pv=hourly([30.1] * 3), load=hourly([0.2] * 3), units=[{"size_kw": 30}], controller=controller)
    assert drawn(result, "fixed") == [0.2] * 3


@every_controller
def test_a_unit_runs_while_it_fits_under_the_import_limit(controller):
    grid = {"price": 0.2, "import_limit_kw": 6}
    result = run(load=hourly([5, 2, 5, 1]), units=[{"size_kw": 4}], grid=grid, controller=controller)
    assert drawn(result) == [0, 4, 0, 4]
    assert drawn(result, "fixed") == [5, 2, 5, 1]


def test_foresight_starts_no_house_that_a_limited_grid_would_trip():
    """Together they pass the limit in the second hour. The one that waits can start in the third."""
    houses = [
        {"name": "a", "load": hourly([2, 4, 2, 2]), "min_up_minutes": 180},
        {"name": "b", "load": hourly([1, 3, 1, 1]), "min_up_minutes": 180},
    ]
    result = run(houses=houses, grid={"import_limit_kw": 5})
    assert result.summary["trips"] == 0
    assert result.summary["energy_kwh"]["served"] == 10 + 2


@every_controller
def test_common_pv_with_no_load_of_its_own_does_no_harm(controller):
    tables = {"houses": [{"name": "a", "load": hourly([2] * 3)}], "neighbourhood": {"sharing": False}}
    assert served_kwh(pv=hourly([5] * 3), genset={"rating_kw": 3}, controller=controller, **tables) == 6


@every_controller
def test_a_battery_with_no_load_idles_through_an_outage(controller):
    outages = [{"start": "2023-06-01T01:00", "hours": 2}]
    result = run(pv=hourly([0] * 4), battery=FULL, grid={"price": 0.2}, outages=outages, controller=controller)
    assert result.timeseries["battery_kw"].tolist()[1:3] == [0, 0]
    assert result.summary["solver"]["fallbacks"] == 0


@every_controller
def test_a_surplus_is_curtailed_while_exports_cost_money(controller):
    grid = {"price": 0.3, "export_price": -0.1}
    battery = FULL | {"daily_cycle": True}
    result = run(pv=hourly([5] * 3), load=hourly([2] * 3), grid=grid, battery=battery, controller=controller)
    assert result.summary["energy_kwh"]["exported"] == 0
    assert result.summary["cost"] == 0


@pytest.mark.parametrize(("allowed", "grid_kw"), [(True, [1 + 3, 0]), (False, [1, 3])])
def test_grid_charging(allowed, grid_kw):
    battery = FULL | {"soc_initial": 0, "power_kw": 3, "grid_charging": allowed}
    result = run(load=hourly([1, 3]), battery=battery, grid={"price": CHEAP_THEN_DEAR, "export_price": 0})
    assert result.timeseries["grid_kw"].tolist() == pytest.approx(grid_kw)


def test_a_battery_that_may_not_charge_from_the_grid_takes_all_the_sun_and_no_more():
    battery = FULL | {"soc_initial": 0, "grid_charging": False}
    site = scenario(hourly([2, 0]), load=hourly([1, 1]), battery=battery, grid={})
    assert sunshed.run(site, Always([True], battery_kw=-6)).timeseries["battery_kw"].tolist() == [-2, 0]


@pytest.mark.parametrize("given", [None, Always([True], battery_kw=6)], ids=["planned", "ordered"])
@pytest.mark.parametrize(("allowed", "battery_kw"), [(True, 6), (False, 2)])
def test_battery_exports(given, allowed, battery_kw):
    price = hourly([0.5, 0.1], unit="$/kWh")
    site = scenario(load=hourly([2, 2]), battery=FULL | {"exports": allowed}, grid={"price": price})
    assert sunshed.run(site, given).timeseries["battery_kw"].iloc[0] == pytest.approx(battery_kw)


def test_a_ramp_cut_short_is_a_trip_so_the_rule_stays_under_the_bound():
    """The rule draws 3, 6, 6, 6 and is cut, which costs three hours at 6 kW. Foresight draws 3, 6, 6, 3."""
    site = scenario(hourly([6, 6, 6, 6, 0]), [{"size_kw": 6, "ramp": True}], RULE)
    summary = sunshed.run(site).summary
    assert summary["trips"] == summary["ramps_cut"] == 1
    compared = sunshed.compare(site, ["rule", "perfect"], jobs=1).summary
    assert [row["net_served_kwh"] for row in compared["controllers"]] == [21 - 18, 18]
    assert compared["bound_kwh"] == pytest.approx(18)


def test_charge_that_was_there_at_the_start_is_not_solar_in_any_job():
    """Of 8 kWh served, 2 came from the sun. The battery gave the other 6, and lost 1.5 in doing so."""
    battery = FULL | {"capacity_kwh": 20, "discharge_efficiency": 0.8}
    site = scenario(hourly([0, 2, 0, 0]), [{"size_kw": 2}], RULE, battery=battery)
    summary = sunshed.run(site).summary
    assert summary["energy_kwh"]["from_initial_charge"] == pytest.approx(6)
    assert summary["renewable_share"] == pytest.approx(2 / 8)
    compared = sunshed.compare(site, [Always([False]), "rule"], jobs=1).summary
    (gain,) = (each["value"] for each in compared["differences"] if each["measure"] == "net_utilization")
    found = [
        summary["net_utilization"],
        compared["controllers"][1]["net_utilization"],
        gain,
        sunshed.size(site).summary["controller"]["net_utilization"],
        sunshed.sweep(site, {"seed": [1]}, jobs=1).tables["sweep"]["net_utilization"][0],
    ]
    assert found == pytest.approx([1] * 5)


def test_a_week_with_two_hour_timers_comes_near_what_highs_finds(real_data):
    week = {"time.start": "2017-05-01", "time.days": 7, "units": units(SIZES_KW, 120), "battery": SMALL_BATTERY}
    assert sunshed.run(sdsc(week | DAILY_FORESIGHT)).summary["net_utilization"] == pytest.approx(0.9769, abs=0.005)
