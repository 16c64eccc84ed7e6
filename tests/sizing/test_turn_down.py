"""Sizing units that turn down."""

import pytest

import sunshed
from sunshed.errors import InputError
from tests.making import hourly, scenario

PV = hourly([0, 3, 4, 5, 6, 0])


def test_one_unit_that_turns_down_to_half_takes_all_the_sun():
    """Only 6 kW spans 3 to 6 kW. On or off, the best unit would take 12 of the 18 kWh."""
    summary = sunshed.size(scenario(PV, [{"size_kw": "auto", "min_load": 0.5}])).summary
    assert summary["design"]["units"][0]["size_kw"] == pytest.approx(6, rel=0.01)
    assert summary["solar_utilization"] == pytest.approx(1, abs=0.005)
    assert summary["upper_bound"] == 1
    assert summary["controller"]["served_kwh"] == pytest.approx(18, rel=0.005)


def test_the_bound_allows_for_the_turn_down():
    """At most 4 kW, it takes 3 + 4 + 4 + 4 kWh."""
    summary = sunshed.size(scenario(PV, [{"size_kw": "auto", "min_load": 0.5, "catalogue_kw": [2, 4]}])).summary
    assert summary["solar_utilization"] == pytest.approx(15 / 18)
    assert summary["upper_bound"] == pytest.approx(15 / 18)


@pytest.mark.parametrize("method", ["analytic", "ecls", "icls", "milp"])
def test_methods_for_on_off_units_refuse(method):
    with pytest.raises(InputError, match=r"min_load is below 1\. Use --method search"):
        sunshed.size(scenario(PV, [{"size_kw": "auto"}, {"size_kw": "auto", "min_load": 0.5}]), method)
