"""A neighbourhood's four strategies."""

import pytest

import sunshed
from tests.making import LOSSLESS, house, scenario

SUNNY_AND_SHADED = [house("sunny", [1] * 4, [4, 4, 0, 0]), house("shaded", [2] * 4, [1, 1, 0, 0])]


def test_the_four_strategies_by_hand(tmp_path):
    battery = {**LOSSLESS, "capacity_kwh": 5, "c_rate": 4, "soc_initial": 0}
    result = sunshed.compare(scenario(houses=SUNNY_AND_SHADED, battery=battery), jobs=1)
    table = result.tables["strategies"]
    assert table["served_kwh"].tolist() == pytest.approx([0.5, 1.5, 1.5, 2.5])
    assert table["battery_kwh"].tolist() == pytest.approx([0, 0, 5, 5])
    assert result.tables["houses"].query("strategy == 'isolated, own batteries'")[
        "battery_kwh"
    ].tolist() == pytest.approx([4, 1])
    sunshed.save_result(result, tmp_path / "out")
    assert sunshed.load_result(tmp_path / "out").tables["houses"].equals(result.tables["houses"])


def test_a_house_that_loses_by_sharing_is_named():
    """The sun carries one house at a time, and sharing gives it to the one that uses more."""
    houses = [house("owner", [1] * 4, [1.2] * 4), house("guest", [1.1] * 4)]
    summary = sunshed.compare(scenario(houses=houses, battery={"capacity_kwh": 0}), jobs=1).summary
    assert summary["worse_off_by_sharing"] == {"without_storage": ["owner"], "with_storage": ["owner"]}
