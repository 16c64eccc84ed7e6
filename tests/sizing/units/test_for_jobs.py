"""Sizing beside tanks, duties, windows and costs and caps of starts, on cases worked by hand."""

import numpy as np
import pytest

import sunshed
from sunshed.report import page_of
from tests.making import LOSSLESS, RULE, hourly, scenario

PUMP = {"size_kw": "auto", "output_per_kwh": 2}
TANK = {"capacity": 30, "initial": 0.5, "demand": {"constant_per_hour": 1}}


def days(*kw_from_nine, count=10):
    return hourly(np.tile(np.pad(kw_from_nine, (9, 15 - len(kw_from_nine))), count))


def size_of(spec):
    return sunshed.size(spec, with_controller=False).summary["design"]["units"][0]["size_kw"]


def test_a_pump_is_just_large_enough_for_the_demand():
    """A day's 24 take 12 kWh, in six hours of sun. Sized for energy it would be 10 kW."""
    result = sunshed.size(scenario(days(*[10] * 6), [PUMP], RULE, tank=TANK))
    assert result.summary["design"]["units"][0]["size_kw"] == pytest.approx(2, rel=0.03)
    assert result.summary["controller"]["demand_met"] > 0.99
    assert "of the tank's demand" in page_of(result).answer


def test_on_a_grid_without_sun_a_pump_may_run_all_day():
    assert size_of(scenario(days(0), [PUMP], RULE, tank=TANK, grid={"price": 0.1})) == pytest.approx(0.5, rel=0.03)


def test_a_pump_that_costs_more_than_its_water_earns_is_the_smallest_allowed():
    pump = PUMP | {"catalogue_kw": [0.5, 2, 8]}
    spec = scenario(days(*[10] * 6), [pump], RULE, tank=TANK, sizing={"costs": {"value_per_kwh": 1, "per_kw": 100}})
    assert size_of(spec) == 2
    assert size_of(spec.with_changes({"sizing.costs.per_kw": 1e5})) == 0.5


def test_a_unit_with_a_duty_is_the_largest_that_does_it():
    unit = {"size_kw": "auto", "daily_hours": 3}
    assert size_of(scenario(days(2, 5, 9, 6, 3), [unit], RULE)) == pytest.approx(5, rel=0.03)
    with pytest.raises(sunshed.InputError, match="the grid could carry any size"):
        size_of(scenario(days(2), [unit], grid={}))


@pytest.mark.parametrize(
    ("limit", "best_kw"),
    [({}, 6), ({"window": {"hours": [12, 18]}}, 1.75), ({"max_starts_per_day": 1}, 1.75), ({"start_cost": 44}, 1.75)],
)
def test_a_plain_unit_is_sized_within_its_limits(limit, best_kw):
    """At 6 kW a day gives 6 kWh twice, in the morning. At 1.75 kW it gives 1.75 twice, and 7 in the afternoon."""
    unit = {"size_kw": "auto", "catalogue_kw": [1.75, 6], **limit}
    pv = days(6.5, 0, 6.5, 0, 1.75, 1.75, 1.75, 1.75, count=3)
    site = {"timezone": "UTC", "value_per_kwh": 8}
    assert size_of(scenario(pv, [unit], site=site)) == best_kw


def test_a_capped_unit_can_be_sized_on_a_sample_of_days():
    unit = {"size_kw": "auto", "catalogue_kw": [2, 6], "max_starts_per_day": 1, "min_up_minutes": 120}
    assert size_of(scenario(days(6, 6, 0, *[2] * 7, count=40), [unit], sizing={"effort": 0.01})) == 2


def test_a_battery_is_sized_for_the_duty_and_no_more():
    """The evening's duty takes 2 kWh, of the day's 40."""
    unit = {"size_kw": 1, "daily_hours": 2, "window": {"hours": [19, 23]}}
    battery = {"capacity_kwh": "auto", "power_kw": 5, "soc_initial": 0, **LOSSLESS}
    summary = sunshed.size(scenario(days(*[10] * 4, count=4), [unit], RULE, battery=battery)).summary
    assert 2 <= summary["design"]["batteries"][0]["capacity_kwh"] <= 2.6
    assert summary["controller"]["duty_met"] == 1


def test_no_battery_is_bought_to_fill_a_tank_that_the_sun_keeps_filled():
    battery = {"capacity_kwh": "auto", "soc_initial": 0, **LOSSLESS}
    spec = scenario(
        days(*[10] * 6, count=4), [PUMP | {"size_kw": 3}], RULE, tank=TANK | {"capacity": 500}, battery=battery
    )
    assert sunshed.run(spec).summary["design"]["batteries"] == []


def test_the_dissertations_methods_refuse_jobs():
    with pytest.raises(sunshed.InputError, match="knows nothing of a tank"):
        sunshed.size(scenario(days(5), [PUMP], tank=TANK), "analytic")
