import numpy as np
import pytest

import sunshed
from tests.making import LOSSLESS, cloudy_days, house, scenario, series, unit

STOCHASTIC = {"kind": "stochastic", "forecast": "learnt"}
UNITS = [unit(4, 3, 3), unit(2, 3, 3), unit(1, 3, 3)]


def homes(count, days):
    rng = np.random.default_rng(2)
    return [house(f"h{i}", np.repeat(rng.lognormal(-0.3, 0.6, days * 48), 2), up=4, down=2) for i in range(count)]


@pytest.mark.parametrize(
    "tables",
    [
        {"units": UNITS},
        {"units": [unit(4, 4, 2, ramp=True), unit(2, 4, 2, ramp=True)]},
        {"units": UNITS, "battery": {"capacity_kwh": 0.5, "power_kw": 2}},
        {"houses": homes(12, 14)},
        {"houses": homes(12, 14), "battery": {"capacity_kwh": 1, "power_kw": 2}},
    ],
)
def test_it_trips_less_than_the_rule_and_nets_more(tables):
    tables = tables | {"time": {"start": "2023-06-09"}}
    rule, ours = (
        sunshed.run(scenario(cloudy_days(14), controller=control, **tables)).summary
        for control in ({"kind": "rule"}, STOCHASTIC)
    )
    assert ours["trips"] < 0.6 * rule["trips"] and ours["net_utilization"] > rule["net_utilization"]
    assert "heuristic" in ours["controller"]["label"] and not ours["controller"]["looks_ahead"]


@pytest.mark.parametrize("sees", [True, False])
@pytest.mark.parametrize("tables", [{"units": UNITS}, {"houses": homes(40, 1)}])
def test_a_cold_start_serves_from_the_first_day(tables, sees):
    result = sunshed.run(scenario(cloudy_days(1), controller=STOCHASTIC | {"sees_current_step": sees}, **tables))
    assert result.summary["net_utilization"] > 0.2


def test_no_sun_serves_nothing():
    summary = sunshed.run(scenario([0] * 300, UNITS, STOCHASTIC, houses=[house("h", [1] * 300)])).summary
    assert summary["energy_kwh"]["served"] == 0 and summary["trips"] == 0


def test_with_perfect_foresight_it_never_trips():
    assert sunshed.run(scenario(cloudy_days(2), UNITS, {"kind": "stochastic"})).summary["trips"] == 0


def test_the_battery_is_kept_for_the_higher_priority():
    """Ten kWh carry the important kW through the ten hours only if the other load gets none."""
    battery = {"capacity_kwh": 10, "power_kw": 10, "soc_initial": 1, **LOSSLESS}
    loads = sunshed.run(scenario([0] * 40, [unit(1, priority=5), unit(2)], STOCHASTIC, battery=battery)).summary[
        "loads"
    ]
    assert [load["served_kwh"] for load in loads] == pytest.approx([10, 0])


def test_the_daily_cycle_is_kept():
    battery = {"capacity_kwh": 10, "power_kw": 10, "daily_cycle": True}
    summary = sunshed.run(
        scenario(cloudy_days(6), UNITS, STOCHASTIC, battery=battery, time={"start": "2023-06-04"})
    ).summary
    assert summary["daily_cycle"]["shortfall_kwh"] < 0.5 and summary["solar_utilization"] > 0.9


@pytest.mark.parametrize(("price", "served_kwh"), [(1, 4), (100, 0)])
def test_a_genset_runs_only_if_the_load_is_worth_its_fuel(price, served_kwh):
    genset = {"rating_kw": 2, "fuel_price_per_l": price}
    site = {"timezone": "UTC", "value_per_kwh": 10}
    summary = sunshed.run(scenario([0] * 8, [unit(2)], STOCHASTIC, genset=genset, site=site)).summary
    assert summary["energy_kwh"]["served"] == served_kwh


def test_with_the_grid_up_it_is_mpc():
    tables = {
        "houses": homes(2, 2),
        "battery": {"capacity_kwh": 5, "power_kw": 5},
        "grid": {"price": series(np.tile([0.1] * 48 + [0.4] * 48, 2)) | {"unit": "$/kWh"}},
    }
    mpc, ours = (
        sunshed.run(scenario(cloudy_days(2, 2), controller={"kind": kind, "forecast": "persistence"}, **tables))
        for kind in ("mpc", "stochastic")
    )
    assert ours.timeseries.equals(mpc.timeseries) and ours.timeseries["battery_kw"].any()


@pytest.mark.parametrize("warning_hours", [0, 2])
def test_a_drill_equals_a_replay_with_that_outage(warning_hours):
    tables = {"houses": homes(5, 5), "battery": {"capacity_kwh": 4, "power_kw": 4}, "grid": {}}
    outage = {"start": "2023-06-04T09:00", "hours": 12, "warning_hours": warning_hours}
    drilled = sunshed.drill(scenario(cloudy_days(5), (), STOCHASTIC, **tables), jobs=1, **outage).timeseries
    replayed = sunshed.run(scenario(cloudy_days(5), (), STOCHASTIC, outages=[outage], **tables)).timeseries
    assert (drilled["served_kw"] < drilled["demand_kw"] - 0.1).any()
    assert np.allclose(drilled["served_kw"], replayed["served_kw"][drilled.index])


def test_it_meets_its_targets_on_measured_months(real_data):
    pv = {"file": str(real_data / "ucsd" / "SDSC_PV.csv"), "unit": "kW"}
    tables = {"site": {"timezone": "America/Los_Angeles"}, "time": {"start": "2017-03-01", "days": 61}}
    units = [unit(size_kw, 3, 3) for size_kw in (28.4, 14.1, 6.8)]
    result = sunshed.compare(scenario(pv, units, **tables), [{"kind": "rule"}, "stochastic"], jobs=1)
    rule, ours = result.summary["controllers"]
    assert ours["below_bound_kwh"] <= 0.7 * rule["below_bound_kwh"] and ours["trips"] <= 0.55 * rule["trips"]
