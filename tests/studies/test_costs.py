"""The bill."""

from datetime import date

import pytest

import sunshed
from sunshed.report import page_of
from tests.making import LOSSLESS, house, scenario, series

EVENING = {"per_kwh": 0.1, "periods": [{"per_kwh": 0.4, "hours": [18, 22]}]}
TWO_DAYS = {"start": date(2023, 6, 30), "days": 2, "step_minutes": 60}


def test_a_kw_through_a_leap_year_with_a_weekend_rate():
    grid = {"price": {"per_kwh": 0.2, "periods": [{"per_kwh": 0.1, "days": "weekends"}]}}
    time = {"start": date(2024, 1, 1), "days": 366}
    place = {"timezone": "Europe/Berlin"}
    result = sunshed.run(
        scenario(site=place, time=time, load={"constant_kw": 1}, grid=grid, controller={"kind": "rule"})
    )
    assert (result.summary["steps"], result.summary["energy_kwh"]["imported"]) == (35_136, 8_784)
    assert set(result.timeseries.loc["2024-03-02", "price_per_kwh"]) == {0.1}
    assert set(result.timeseries.loc["2024-03-01", "price_per_kwh"]) == {0.2}
    assert result.summary["cost"] == pytest.approx(24 * (262 * 0.2 + 104 * 0.1))


def test_imports_exports_and_seasonal_demand_charges_add_up():
    grid = {"price": 0.2, "export_price": 0.05, "demand_charge_per_kw": [0] * 5 + [10, 30] + [0] * 5}
    start = "2023-06-30 22:00"
    result = sunshed.run(scenario(series([0, 9, 0, 0], start, 60), load=series([3, 1, 2, 4], start, 60), grid=grid))
    assert result.summary["cost_parts"] == pytest.approx({"imports": 1.8, "exports": -0.4, "demand_charges": 150})
    assert result.tables["bill"]["total"].tolist() == pytest.approx([30.2, 121.2])
    assert result.summary["bill"]["with_battery"] is None


def test_the_report_leads_with_the_bill_with_and_without_the_battery(tmp_path):
    battery = {"capacity_kwh": 5, **LOSSLESS, "soc_initial": 0}
    result = sunshed.run(scenario(time=TWO_DAYS, load={"constant_kw": 2}, grid={"price": EVENING}, battery=battery))
    without = 2 * (20 * 2 * 0.1 + 4 * 2 * 0.4)
    assert result.summary["bill"]["without_battery"]["total"] == pytest.approx(without)
    assert result.summary["cost"] == pytest.approx(without - 2 * 5 * 0.3)
    assert page_of(result).answer.startswith("The bill is $11.40 with the battery and $14.40 without")
    sunshed.save_result(result, tmp_path / "run", report=False)
    assert sunshed.load_result(tmp_path / "run").tables["bill"]["month"].tolist() == ["2023-06", "2023-07"] * 2
    assert sunshed.run(tmp_path / "run" / "scenario.toml").summary["cost"] == result.summary["cost"]


def test_prices_known_in_advance_are_labelled_foresight():
    grid = {"price": series([0.1, 0.3]) | {"unit": "$/kWh"}, "prices_known": "always"}
    result = sunshed.run(scenario(grid=grid, battery={"capacity_kwh": 1}, controller={"forecast": "persistence"}))
    assert [label for label in result.summary["labels"] if label.startswith("Foresight")]


@pytest.mark.parametrize("sharing", [True, False])
def test_the_houses_own_batteries_are_taken_out_too(sharing):
    """Each house draws 1 kWh, and its full battery could give it all."""
    full = {"capacity_kwh": 1, "power_kw": 1, **LOSSLESS, "soc_initial": 1}
    houses = [house("own", [1] * 4, battery=full), house("default", [1] * 4)]
    site = scenario(houses=houses, neighbourhood={"sharing": sharing, "battery": full}, grid={"price": 0.2})
    assert sunshed.run(site).summary["bill"]["without_battery"]["total"] == pytest.approx(0.4)
