"""Which column is read."""

import pytest

import sunshed
from sunshed.errors import InputError
from tests.data.making import table_lines


def test_choosing_a_column(read):
    text = table_lines("Solar kW,House Load (kW),Temperature,ReactivePower", ["1,2,3,4"] * 2)
    assert read(text, "pv").values.iloc[0] == 1
    assert read(text, "load").values.iloc[0] == 2
    assert read(text, column="house_load").values.iloc[0] == 2
    assert "its name suggests pv" in read(text, "load", column="Solar kW").warnings[0]
    with pytest.raises(InputError, match=r'Set column to one of "Solar kW", "House Load \(kW\)"\.'):
        read(text)
    with pytest.raises(InputError, match='Did you mean "Solar kW"'):
        read(text, column="Soler kW")


@pytest.mark.parametrize(
    "header",
    [
        "Peak kW,Average kW",
        "Max demand (kW),Demand (kW)",
        "Leistung Minimum (kW),Leistung Mittelwert (kW)",
        "Peak power (kW),Energy (kWh)",
    ],
)
def test_a_mean_beats_an_extreme(read, save, header):
    text = table_lines(header, ["5,2"] * 2)
    assert read(text, "load").energy_kwh == 4
    assert sunshed.inspect(save(text)).series.totals.energy_kwh == 4


@pytest.mark.parametrize(
    "header", ["Pump peak kW,Mill average kW", "15 min kW,15 kW", "Max kW,Min kW", "Peak kWh,Power kW"]
)
def test_an_extreme_gives_way_only_to_its_own_mean(read, header):
    with pytest.raises(InputError, match="several columns"):
        read(table_lines(header, ["5,2"] * 2), "load")


def test_the_suns_angle_is_not_pv(read):
    assert read(table_lines("Solar Zenith Angle,Solar radiation,Output", ["80,300,2"] * 2), "pv").column == "Output"


def test_a_sites_own_load_is_shown_before_its_import(save):
    path = save(table_lines("Grid import (kW),Consumption (kW)", ["1,2"] * 2))
    assert sunshed.inspect(path).series.column == "Consumption (kW)"
