"""A tank that must last beyond the horizon."""

import pytest

import sunshed
from tests.making import scenario, series, unit


def litres_a_kwh_site(tank_l, forecast, **keys):
    """Four days of a 2 kW load, at a litre for each kWh, beside a 5 kW pump."""
    genset = {"rating_kw": 10, "min_load": 0, "idle_l_per_hour": 0, "l_per_kwh": 1, "tank_l": tank_l, **keys}
    load = series([2.0] * 96, minutes=60)
    return scenario(units=[unit(5)], controller={"forecast": forecast}, load=load, genset=genset)


@pytest.mark.parametrize("forecast", ["perfect", "persistence"])
@pytest.mark.parametrize(("tank_l", "keys", "spare_l"), [(192, {}, 0), (292, {}, 100), (146, {"refill_days": 2}, 100)])
def test_units_get_only_the_fuel_that_fixed_demand_will_not_need(forecast, tank_l, keys, spare_l):
    pump, fixed = sunshed.run(litres_a_kwh_site(tank_l, forecast, **keys)).summary["loads"]
    assert fixed["load_met"] == pytest.approx(1)
    assert pump["served_kwh"] == pytest.approx(spare_l, abs=5)


def test_ample_fuel_is_not_held_back():
    pump, _ = sunshed.run(litres_a_kwh_site(7 * 96, "perfect")).summary["loads"]
    assert pump["served_kwh"] == pytest.approx(5 * 96)


def test_fuel_that_a_weak_grid_will_need_is_not_burnt_to_save_on_the_bill():
    load = series(([1.0] * 23 + [3.0]) * 4, minutes=60)
    genset = {"rating_kw": 5, "min_load": 0, "idle_l_per_hour": 0, "l_per_kwh": 1, "tank_l": 4, "use": "always"}
    summary = sunshed.run(scenario(load=load, genset=genset, grid={"price": 3, "import_limit_kw": 2})).summary
    assert summary["load_met"] == pytest.approx(1)
