import numpy as np
import pytest

import sunshed
from tests.making import LOSSLESS, house, scenario

HOUR = np.arange(96 * 10) % 96 / 4
NOON_SUN = np.where((HOUR >= 10) & (HOUR < 14), 3.0, 0.0)  # 12 kWh a day
AUTO = {**LOSSLESS, "capacity_kwh": "auto", "c_rate": 4, "soc_initial": 0}


def sized(load, battery, **tables):
    return sunshed.run(scenario(houses=[house("h", load, NOON_SUN)], battery=battery, **tables))


def test_the_battery_is_as_large_as_the_daily_surplus():
    result = sized(np.ones(960), AUTO)  # 4 kWh used at once, 8 kWh stored
    assert 8 <= result.summary["design"]["batteries"][0]["capacity_kwh"] <= 8.5
    assert result.summary["solar_utilization"] == pytest.approx(1)
    curve = result.tables["battery_sizing"]
    assert (curve["served_kwh"] <= 10 * (4 + curve["capacity_kwh"]) + 1e-9).all()
    assert curve["served_kwh"].iloc[0] == 40
    assert result.scenario["battery"]["capacity_kwh"] == curve.loc[curve["chosen"], "capacity_kwh"].item()


def test_a_weight_above_what_a_kwh_can_serve_buys_nothing():
    assert sized(np.ones(960), AUTO, sizing={"battery_weight": 400}).summary["design"]["batteries"] == []


def test_the_initial_charge_does_not_pay_for_capacity():
    battery = sized(np.ones(960), AUTO | {"soc_initial": 1}).summary["design"]["batteries"][0]
    assert battery["capacity_kwh"] < 12


@pytest.mark.parametrize(("hours", "level"), [((2, 8), 1.0), ((16, 22), 0.0)], ids=["morning", "evening"])
def test_the_daily_level_suits_the_time_of_the_load(hours, level):
    load = np.where((hours[0] <= HOUR) & (hours[1] > HOUR), 1.0, 0.0)
    result = sized(load, AUTO | {"capacity_kwh": 6, "soc_initial": "auto", "daily_cycle": True})
    assert result.summary["design"]["batteries"][0]["soc_initial"] == level
    assert result.summary["load_met"] == pytest.approx(1)


def test_each_house_alone_gets_its_own_size():
    houses = [house("small", np.full(960, 0.5), NOON_SUN / 2), house("large", np.ones(960), NOON_SUN)]
    result = sunshed.run(scenario(houses=houses, neighbourhood={"sharing": False, "battery": AUTO}))
    sizes = {battery["name"]: battery["capacity_kwh"] for battery in result.summary["design"]["batteries"]}
    assert sizes == pytest.approx({"small": 4.1, "large": 8.2}, rel=0.05)
