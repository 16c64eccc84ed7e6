"""`invest` on markets whose answers can be worked out by hand."""

import json
from datetime import date

import numpy as np
import pytest
from typer.testing import CliRunner

import sunshed
from sunshed.cli import app
from tests.making import LOSSLESS, house, scenario, series

TWO_PRICES = {"per_kwh": 0.1, "periods": [{"per_kwh": 0.2, "hours": [12, 24]}]}
A_YEAR = 365 * 0.1  # what a lossless kWh saves, cycled once a day
TEN_YEARS = A_YEAR * (1 - 1.05**-10) / (1 - 1 / 1.05)


def invest(grid=None, battery=None, tables=None, **keys):
    """A steady 10 kW that cannot export: a battery is useful up to the 120 kWh of the dear hours."""
    base = {
        "time": {"start": date(2023, 6, 1), "days": 2, "step_minutes": 60},
        "load": {"constant_kw": 10},
        "grid": {"price": TWO_PRICES, "export_limit_kw": 0, **(grid or {})},
        "battery": {"capacity_kwh": 1, **LOSSLESS, **(battery or {})},
        "invest": {"years": 10, "sweep": False, "replay": False, **keys},
    }
    return sunshed.invest(scenario(**base | (tables or {})))


def test_just_below_the_break_even_it_buys_and_just_above_nothing():
    below, above = (invest(price_per_kwh=share * TEN_YEARS).summary for share in (0.995, 1.005))
    assert below["break_even_by_year"][0] == pytest.approx(TEN_YEARS)
    assert below["break_even_per_kwh"] == above["break_even_per_kwh"] == pytest.approx(TEN_YEARS)
    assert below["installs_kwh"] == pytest.approx([120] + [0] * 9, abs=0.01)
    assert below["npv_savings"] == pytest.approx(120 * 0.005 * TEN_YEARS, rel=2e-3)
    assert (above["installs_kwh"], above["npv_savings"]) == ([0] * 10, 0)


def test_a_battery_expires_after_its_life_and_is_replaced_only_if_that_pays():
    years = invest(years=6, life_years=3, price_per_kwh=[50] + [1000] * 5).tables["years"]
    assert years["capacity_kwh"].tolist() == pytest.approx([120] * 3 + [0] * 3, abs=0.01)
    assert years["savings"].tolist() == pytest.approx([120 * A_YEAR] * 3 + [0] * 3, abs=0.5)
    again = invest(years=6, life_years=3, price_per_kwh=50).summary
    assert again["installs_kwh"] == pytest.approx([120, 0, 0] * 2, abs=0.01)


@pytest.mark.parametrize(("discounting", "v"), [("standard", 1 / 1.1), ("dissertation", 0.9)])
def test_remaining_value_and_discounting(discounting, v):
    result = invest(years=2, life_years=5, price_per_kwh=[100, 500], discount_rate=0.1, discounting=discounting)
    npv = 120 * (A_YEAR * (1 + v) - 100 + 0.6 * 100 * v**2)
    assert result.summary["npv_savings"] == pytest.approx(npv, rel=1e-4)
    assert result.tables["years"]["net_present"].sum() == pytest.approx(npv, rel=1e-4)


def test_it_waits_for_a_price_that_is_about_to_fall():
    installs = invest(years=3, life_years=3, discount_rate=0, price_per_kwh=[100, 30, 30]).summary["installs_kwh"]
    assert installs == pytest.approx([0, 120, 0], abs=0.01)


def test_the_import_limit_caps_the_useful_battery():
    assert invest({"import_limit_kw": 14}).summary["installs_kwh"][0] == pytest.approx(4 * 12, abs=0.01)


def test_losses_wear_and_fade_lower_the_break_even():
    battery = {"charge_efficiency": 0.8, "discharge_efficiency": 0.9, "soc_min": 0.2, "wear_cost_per_kwh": 0.01}
    summary = invest(battery=battery | {"fade_per_year": 0.1}, years=1, life_years=1).summary
    assert summary["break_even_per_kwh"] == pytest.approx(0.95 * 365 * 0.8 * (0.9 * 0.19 - 0.1 / 0.8))


def test_with_price_feedback_the_battery_narrows_the_spread_it_lives_on():
    """Moving x kW for 12 hours at a slope of 0.005 saves 12 x (0.1 - 0.01 x) a day. At half price, x is 2.5."""
    demand_kw = np.tile(np.repeat([20.0, 40.0], 12), 2)
    market = {
        name: series(kw, minutes=60) for name, kw in (("demand", demand_kw), ("solar", [0] * 48), ("wind", [0] * 48))
    }
    keys = {"market": market, "years": 1, "life_years": 1, "price_per_kwh": A_YEAR / 2}
    assert invest(**keys).summary["installs_kwh"] == pytest.approx([120], abs=0.01)
    summary = invest(**keys, price_feedback=True).summary
    assert summary["installs_kwh"] == pytest.approx([30], rel=0.04)
    assert summary["npv_savings"] == pytest.approx(365 * 30 * 0.075 - 30 * A_YEAR / 2, rel=1e-3)


def test_a_demand_charge_is_saved_on_peak_days_and_the_replay_agrees():
    load_kw = np.full(30 * 24, 10.0)
    load_kw[20 * 24 + 12] = 16
    tables = {"load": series(load_kw, minutes=60), "time": {}}
    summary = invest(
        {"price": 0.1, "demand_charge_per_kw": 10},
        None,
        tables,
        years=1,
        life_years=1,
        price_per_kwh=100,
        real_days=2,
        max_capacity_kwh=4,
        replay=True,
    ).summary
    assert summary["break_even_per_kwh"] == pytest.approx(120)
    assert summary["replay"]["promised"] == pytest.approx(4 * 120)
    assert summary["replay"]["replayed"] == pytest.approx(4 * 120, rel=0.02)
    assert "stops at invest.max_capacity_kwh" in " ".join(summary["warnings"])


def test_real_days_keep_a_rare_spike_at_its_true_weight():
    prices = np.tile(np.repeat([0.1, 0.2], 12), (20, 1))
    prices[7, 12:] = 2.1
    grid = {"price": series(prices.ravel(), minutes=60) | {"unit": "$/kWh"}}
    summary = invest(
        grid, tables={"time": {}}, years=1, life_years=1, real_days=2, price_per_kwh=10, replay=True
    ).summary
    assert {day["name"]: day["probability"] for day in summary["days"]} == pytest.approx(
        {"2023-06-01": 0.95, "2023-06-08": 0.05}
    )
    yearly = 120 * 365 * (0.95 * 0.1 + 0.05 * 2)
    assert [summary["replay"][key] for key in ("promised", "on_all_days", "replayed")] == pytest.approx(
        [yearly] * 3, rel=1e-3
    )


def test_the_sweep_leaves_the_plan_as_it_is():
    alone, swept = (invest(load_growth=0.02, years=3, sweep=sweep).summary for sweep in (False, [100, 2000]))
    assert swept["installs_kwh"] == alone["installs_kwh"]
    assert [case["npv_savings"] > 0 for case in swept["sweep"]] == [True, True, True, False]


@pytest.mark.parametrize(
    ("tables", "keys", "said"),
    [
        ({"grid": None}, {}, r"Add \[grid\]"),
        ({"load": None, "grid": {"price": TWO_PRICES}}, {}, "max_capacity_kwh"),
        ({"time": {"start": date(2023, 6, 1), "days": 0.5}}, {}, "one whole day"),
        ({"time": {"start": date(2023, 6, 1), "days": 2, "step_minutes": 1}}, {}, "raise time.step_minutes"),
        ({"time": {}, "houses": [house("a", [1] * 96)], "neighbourhood": {"sharing": False}}, {}, "one meter"),
        ({}, {"price_per_kwh": [1, 2]}, "2 prices for 10 years"),
        ({}, {"price_feedback": True}, r"needs \[invest.market\]"),
        ({}, {"discount_rate": 5}, "discount_rate = 5"),
    ],
)
def test_what_cannot_be_planned_is_explained(tables, keys, said):
    with pytest.raises(sunshed.InputError, match=said):
        invest(tables=tables, **keys)


@pytest.mark.parametrize("command", ["invest", "run"])
def test_the_campus_example_is_labelled_synthetic(command, tmp_path):
    settings = ["time.step_minutes=60", "time.days=7", "invest.market.class_days=none", "invest.years=2"]
    settings += ["invest.sweep=[40]", "invest.price_per_kwh=40"]
    arguments = [command, "campus", "--json", "--out", str(tmp_path / "out"), *(f"--set={s}" for s in settings)]
    outcome = CliRunner().invoke(app, arguments, catch_exceptions=False)
    summary = json.loads(outcome.stdout)
    assert summary["synthetic"]
    assert (summary["npv_savings"] if command == "invest" else summary["bill"]["savings"]) > 0
    assert "on synthetic data" in (tmp_path / "out" / "report.html").read_text()
    assert sunshed.load_result(tmp_path / "out").scenario["load"]["file"] == "synthetic:campus"
