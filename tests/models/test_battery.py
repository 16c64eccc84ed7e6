"""Self-discharge, worked by hand, in the plant and in every solver."""

import pytest

import sunshed
from tests.making import LOSSLESS, drawn, scenario, series, unit

# It halves what is stored in every hour.
LEAKY = {**LOSSLESS, "capacity_kwh": 16, "soc_initial": 1, "self_discharge_per_day": 1 - 0.5**24}
SOLVERS = pytest.mark.parametrize("solver", ["auto", "highs", "scip"])


def hourly(values):
    return series(values, minutes=60)


@pytest.mark.parametrize("minutes", [15, 60])
def test_an_idle_battery_loses_the_same_share_each_day_at_any_step(minutes):
    battery = {"capacity_kwh": 10, "soc_initial": 0.8, "self_discharge_per_day": 0.1}
    pv = series([0] * (2 * 1440 // minutes), minutes=minutes)
    energy = sunshed.run(scenario(pv, [unit(100)], {"kind": "rule"}, battery=battery)).summary["energy_kwh"]
    assert energy["stored_at_end"] == pytest.approx(8 * 0.9**2)
    assert energy["battery_losses"] == pytest.approx(8 - 8 * 0.9**2)


@SOLVERS
def test_a_plan_spends_energy_before_it_leaks_away(solver):
    """16 kWh become 8 in the first hour. Serving 1 and then 3 leaves too little for 2; so does any other order."""
    site = scenario(load=hourly([1, 3, 2]), battery=LEAKY, controller={"solver": solver})
    result = sunshed.run(site)
    assert drawn(result, "fixed") == [1, 3, 0]
    assert result.timeseries["stored_kwh"].tolist() == pytest.approx([7, 0.5, 0.25])


@SOLVERS
def test_it_sinks_below_its_floor_and_then_gives_nothing(solver):
    site = scenario(hourly([0, 0, 0]), [unit(1)], {"solver": solver}, battery=LEAKY | {"soc_min": 0.25})
    result = sunshed.run(site)
    assert drawn(result) == [1, 0, 0]
    assert result.summary["solver"]["fallbacks"] == 0


@SOLVERS
@pytest.mark.parametrize(("later", "cost"), [(0.19, 0), (0.3, 16 * 0.1 - 8 * 0.3)])
def test_it_trades_only_if_the_price_rises_faster_than_it_leaks(solver, later, cost):
    grid = {"price": hourly([0.1, later]) | {"unit": "$/kWh"}}
    site = scenario(grid=grid, battery=LEAKY | {"soc_initial": 0}, controller={"solver": solver})
    assert sunshed.run(site).summary["cost"] == pytest.approx(cost, abs=1e-6)


def test_a_bank_leaks_as_its_batteries_do():
    houses = [
        {"name": name, "load": hourly([100] * 24), "battery": LEAKY | {"self_discharge_per_day": rate}}
        for name, rate in (("a", 0.0), ("b", 0.2))
    ]
    summary = sunshed.run(scenario(houses=houses, controller={"kind": "rule"})).summary
    assert summary["energy_kwh"]["stored_at_end"] == pytest.approx(16 + 16 * 0.8)
