"""Houses, alone and sharing."""

import numpy as np
import pytest

import sunshed
from sunshed.data.synthetic import synthetic_houses
from sunshed.models.specs import Battery, as_bank
from sunshed.scenario.case import Case
from tests.making import house, scenario

SUNNY_AND_SHADED = [house("sunny", [1] * 4, [4, 4, 0, 0]), house("shaded", [2] * 4, [1, 1, 0, 0])]


def served(result):
    return {row["name"]: row["served_kwh"] for row in result.summary["loads"]}


def test_houses_use_each_others_pv_only_when_sharing():
    alone, shared = (
        sunshed.run(scenario(houses=SUNNY_AND_SHADED, neighbourhood={"sharing": s})) for s in (False, True)
    )
    assert (served(alone), served(shared)) == ({"sunny": 0.5, "shaded": 0}, {"sunny": 0.5, "shaded": 1})
    assert shared.summary["load_met"] == 0.5


def test_a_house_takes_what_it_leaves_unset_from_the_neighbourhood():
    street = {"synthetic_houses": 2, "min_up_minutes": 90, "battery": {"capacity_kwh": 3}}
    case = Case.read(scenario(neighbourhood=street, houses=[{"name": "h2", "priority": 5}], time={"days": 1}))
    equipment = case.sites[0].equipment
    assert [(load.min_up_steps, load.priority) for load in equipment.loads] == [(6, 1), (6, 5)]
    assert equipment.battery.capacity_kwh == 6


def test_a_bank_moves_at_the_pace_of_its_slowest_battery():
    bank = as_bank([Battery(10, 10), Battery(30, 6)])
    assert (bank.capacity_kwh, bank.power_kw) == pytest.approx((40, 8))  # the second carries three quarters


def test_synthetic_houses_are_seeded_labelled_and_like_real_ones():
    times = Case.read("neighbourhood").inputs.calendar.times
    demand = np.array([load for load, _ in synthetic_houses(30, times, 15, -34, 151, 0).values()])
    assert np.array_equal(synthetic_houses(2, times[:96], 15, -34, 151, 0)["h2"][0], demand[1, :96])
    assert not np.array_equal(synthetic_houses(2, times[:96], 15, -34, 151, 1)["h2"][0], demand[1, :96])
    # Ausgrid's homes: a median of about 6,700 kWh a year, peaks of 5 to 11 kW, and an evening rush.
    assert 5000 < np.median(demand.sum(axis=1) / 4) < 8500
    assert 5 < np.median(demand.max(axis=1)) < 11
    by_hour = [demand[:, times.hour == hour].mean() for hour in range(24)]
    assert 17 <= np.argmax(by_hour) <= 20
    result = sunshed.run(sunshed.load_scenario("neighbourhood", {"time.days": 1}))
    assert result.summary["synthetic"]
    assert "synthetic" in result.summary["labels"][0]


@pytest.mark.parametrize(("sharing", "kwh"), [(False, 5_119.38), (True, 15_754.24)])
def test_the_nine_ausgrid_homes(real_data, sharing, kwh):
    homes = {"file": str(real_data / "ausgrid" / "nine_customers_2010-2011_kwh.csv"), "unit": "kWh", "stamps": "end"}
    street = {"houses": homes, "sharing": sharing, "min_up_minutes": 90, "min_down_minutes": 30}
    spec = scenario(controller={"replan_minutes": 1440}, neighbourhood=street, site={"timezone": "Etc/GMT-10"})
    summary = sunshed.run(spec).summary
    assert summary["energy_kwh"]["served"] == pytest.approx(kwh, abs=0.005)
    assert (summary["trips"], summary["solver"]["worst_gap"]) == (0, 0)


def test_a_bank_held_back_by_a_slow_battery_says_so():
    houses = [house(name, [1, 1], battery={"capacity_kwh": 10, "power_kw": kw}) for name, kw in (("a", 1), ("b", 10))]
    assert "2 kW of their 11 kW" in sunshed.run(scenario(houses=houses)).summary["warnings"][-1]


def test_fuel_priced_in_a_small_currency_is_still_worth_burning():
    spec = scenario(houses=[house("h", [2] * 4)], genset={"rating_kw": 3, "fuel_price_per_l": 90})
    assert sunshed.run(spec).summary["load_met"] == 1
    assert sunshed.run(spec.with_changes({"site.value_per_kwh": 10})).summary["load_met"] == 0
