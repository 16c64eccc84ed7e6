"""Nameplates: a source at another size is its reading in proportion."""

import numpy as np
import pandas as pd
import pytest

import sunshed
from sunshed.errors import InputError
from sunshed.scenario.case import Case
from sunshed.studies.sky_check.minutes import by_the_minute


def hourly(values):
    return pd.Series(values, pd.date_range("2023-06-01 10:00", periods=len(values), freq="h", tz="UTC"), float)


def site(**tables):
    return {"site": {"timezone": "UTC"}, "load": {"constant_kw": 10, "min_load": 0}, **tables}


def rated(values, **keys):
    return {"file": hourly(values), "unit": "kW", **keys}


def miami(**pv):
    return {"load": {"constant_kw": 1}, "time": {"days": 2}, "pv": {"weather": "miami", **pv}}


def test_auto_is_nothing_until_it_is_sized():
    pv = rated([1, 2, 4], rated_kw=4, size_kw="auto", max_kw=50)
    case = Case.read(site(pv=pv, wind=rated([3, 0, 6], rated_kw=6, size_kw=2)))
    assert case.sites[0].series.supply_kw == pytest.approx([1, 0, 2])
    solar, wind = case.sizeable_sources()
    assert (solar.key, solar.table.nameplate_kw, solar.table.max_kw) == ("pv.size_kw", "auto", 50)
    assert solar.output_per_kw == pytest.approx([0.25, 0.5, 1])
    assert wind.output_per_kw == pytest.approx([0.5, 0, 1])
    sized = case.with_changes({solar.key: 12, wind.key: 0})
    assert sized.sites[0].series.supply_kw == pytest.approx([3, 6, 12])
    assert sized.with_changes({wind.key: 10}).sites[0].series.wind_kw == pytest.approx([5, 0, 10])


def test_a_resized_case_has_the_clouds_of_one_read_at_that_size():
    case = Case.read(miami(dc_kw="auto"))
    assert not case.inputs.skies
    resized = case.with_changes({case.sizeable_sources()[0].key: 1200})
    read = Case.read(miami(dc_kw=1200))
    assert resized.inputs.skies["pv"].limit_kw == pytest.approx(1000)
    np.testing.assert_allclose(resized.inputs.pv_kw, read.inputs.pv_kw, atol=1e-3)
    np.testing.assert_allclose(by_the_minute(resized).inputs.pv_kw, by_the_minute(read).inputs.pv_kw, atol=1e-3)


def test_other_modules_behind_the_same_inverter_are_not_taken_as_a_multiple():
    case = Case.read(miami(dc_kw=10, ac_kw=5))
    assert case.with_changes({"pv.size_kw": 20}).inputs.pv_kw.max() <= 10 + 1e-9
    with pytest.raises(InputError, match="Read the scenario again"):
        case.with_changes({"pv.dc_kw": 20})


def test_arrays_add_up_and_are_sized_one_by_one():
    case = Case.read(site(pv=[rated([4, 2, 0], rated_kw=4, name="east"), rated([0, 1, 2], rated_kw=2)]))
    assert [source.key for source in case.sizeable_sources()] == ["pv.east.size_kw", "pv.1.size_kw"]
    changed = case.with_changes({"pv.1.size_kw": 6})
    assert changed.inputs.pv_kw == pytest.approx([4, 5, 6])
    assert changed.installed_kw("pv") == 10


def test_wind_is_reported_and_is_renewable():
    # Of 15 kW in the first hour 5 are curtailed, a fifth of them PV. In the second, generation gives 2 of 6 kW.
    tables = site(pv=rated([3, 0]), wind=rated([12, 4], rated_kw=20), generation=rated([0, 2]))
    result = sunshed.run(tables | {"controller": {"kind": "rule"}})
    energy = result.summary["energy_kwh"]
    assert [energy[key] for key in ("wind", "genset", "pv_curtailed", "wind_curtailed")] == pytest.approx([16, 2, 1, 4])
    assert result.summary["renewable_share"] == pytest.approx(14 / 16)
    assert (result.summary["design"]["pv_kw"], result.summary["design"]["wind_kw"]) == (None, 20)
    assert list(result.timeseries["wind_kw"]) == [12, 4]


@pytest.mark.parametrize(
    ("pv", "message"),
    [
        ({"file": "a.csv", "size_kw": 3}, "size_kw needs rated_kw"),
        ({"weather": "miami", "dc_kw": "auto", "ac_kw": 3}, "need a number for dc_kw"),
        ({"weather": "miami", "dc_kw": "auto", "min_kw": 3, "max_kw": 2}, "min_kw is above max_kw"),
        ({"weather": "miami", "dc_kw": "auto", "max_kw": 2, "catalogue_kw": [5]}, "no size in catalogue_kw"),
        ([{"file": "a.csv", "name": "roof"}] * 2, 'are named "roof"'),
        ([{"file": "a.csv"}, {"file": "a.csv", "tilt": 3}], r"pv\[1\].tilt: unknown key"),
    ],
)
def test_sizes_that_cannot_be_meant_are_refused(pv, message):
    with pytest.raises(InputError, match=message):
        sunshed.load_scenario(site(pv=pv))
