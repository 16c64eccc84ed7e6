"""Wind power from speeds, worked by hand."""

import numpy as np
import pytest

import sunshed
from sunshed.data.resource.weather import read_weather
from sunshed.data.resource.wind import air_density_kg_m3
from sunshed.errors import InputError
from sunshed.scenario.case import Case
from sunshed.scenario.load import as_tables
from tests.making import hourly, scenario

CURVE = [[4, 0], [14, 100], [25, 100]]  # 10 kW for each m/s above 4
AT_THE_HUB = {"measured_height_m": 30, "hub_height_m": 30, "losses": 0, "size_kw": 100, "power_curve": CURVE}


def inputs_of(speeds, unit="m/s", **keys):
    table = hourly(speeds, unit=unit) if isinstance(speeds, list) else speeds
    return Case.read(scenario(wind={"speeds": table, **AT_THE_HUB, **keys})).inputs


def wind_kw(speeds, **keys):
    return inputs_of(speeds, **keys).sources_kw["wind"]


@pytest.mark.parametrize(
    ("speeds", "keys", "expected_kw"),
    [
        ([0, 4, 9, 20, 25, 25.1], {}, [0, 0, 50, 100, 100, 0]),
        ([9, 20], {"size_kw": 300, "losses": 0.2}, [120, 240]),
        ([9, 20], {"rated_kw": 80, "size_kw": 160}, [100, 200]),  # two turbines that peak above their nameplate
        ([36, 18], {"unit": "km/h"}, [60, 10]),
        ([10, 20], {"unit": "knots"}, [11.444, 62.889]),
        ([3, 5], {"measured_height_m": 10, "hub_height_m": 40, "shear_exponent": 0.5}, [20, 60]),
        ([3, 5], {"measured_height_m": 2, "hub_height_m": 256}, [20, 60]),  # 128^(1/7) = 2
        ([4, 6], {"measured_height_m": 10, "hub_height_m": 100, "roughness_m": 0.1}, [20, 50]),  # ln 1000 / ln 100
        ([10, 26], {"air_density_kg_m3": 1.225 * 0.9**3}, [50, 0]),  # thin air does not put off the cut-out
        ([10, 24], {"air_density_kg_m3": 1.225 * 1.1**3}, [70, 100]),  # nor does dense air bring it on
        ([2, 6, 12, 26], {"power_curve": None}, [0, 100 * (216 - 27) / (1728 - 27), 100, 0]),
        ([6, 99.9, 8, -999, 10], {}, [20, 30, 40, 50, 60]),  # codes are gaps, and not storms
    ],
)
def test_power_by_hand(speeds, keys, expected_kw):
    assert wind_kw(speeds, **keys) == pytest.approx(expected_kw, abs=1e-3)


def test_air_density_is_that_of_the_standard_atmospheres_tables():
    assert [air_density_kg_m3(height_m) for height_m in (0, 2000)] == pytest.approx([1.225, 1.0065], abs=2e-4)
    assert air_density_kg_m3(0, np.array([0.0, np.nan])) == pytest.approx([1.2922, 1.225], abs=2e-4)


def test_weather_gives_the_speed_and_the_air_and_is_labelled():
    frame = read_weather("sand_point", None, None, None).records.frame[:48]
    density = 101_325 / 287.05 / (frame["temp_air"] + 273.15)
    speeds = frame["wind_speed"] * 4 ** (1 / 7) * (density / 1.225) ** (1 / 3)
    wind = {"weather": "sand_point", "hub_height_m": 40, "size_kw": 100}
    inputs = Case.read({"wind": wind | {"power_curve": CURVE}, "time": {"days": 2}}).inputs
    assert inputs.sources_kw["wind"] == pytest.approx(0.9 * np.clip(10 * (speeds - 4), 0, 100).to_numpy(), abs=0.01)
    assert "weather file's speeds at 10 m" in str(inputs.labels)
    assert "generic" not in str(inputs.labels)
    assert "power curve is generic" in str(Case.read({"wind": wind}).inputs.labels)


@pytest.mark.parametrize(
    "text",
    [
        "4;0\n14;100\n25;100\n",
        "Power (W);Wind speed (km/h)\n0;14,4\n100000;50,4\n100000;90\n",
        "Wind Speed [m/s],Power [kW],Cp [-]\n25,100,0.05\n14,100,0.3\n4,0,0\n",
    ],
)
def test_a_curve_and_speeds_from_files(text, tmp_path):
    (tmp_path / "curve.csv").write_text(text)
    (tmp_path / "mast.csv").write_text(
        "time,wind direction,wind speed (km/h),gust (km/h)\n2023-06-01 00:00,200,36,50\n2023-06-01 01:00,210,18,40\n"
    )
    (tmp_path / "site.toml").write_text(
        'site.timezone = "UTC"\n[wind]\nspeeds = "mast.csv"\npower_curve = "curve.csv"\nrated_kw = 100\n'
        "measured_height_m = 30\nhub_height_m = 30\nlosses = 0\n"
    )
    inputs = Case.read(as_tables(sunshed.load_scenario(tmp_path / "site.toml"))).inputs
    assert inputs.sources_kw["wind"] == pytest.approx([60, 10])
    assert set(inputs.hashes) == {"curve.csv", "mast.csv"}


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"unit": None}, "states no unit of speed"),
        ({"unit": "kW"}, "is not a speed"),
        ({"hub_height_m": None}, "needs hub_height_m"),
        ({"measured_height_m": None}, "needs measured_height_m"),
        ({"size_kw": None}, "needs size_kw"),
        ({"column": "speed"}, "must go inside `speeds`"),
        ({"power_curve": [[0, 4], [100, 14]]}, "Give speed in m/s and then power"),
        ({"power_curve": [4, 14]}, "points of m/s and kW"),
        ({"rated_kw": 900}, "peaks at 100 kW, but rated_kw is 900"),
    ],
)
def test_what_could_be_misread_is_refused(keys, message):
    with pytest.raises(InputError, match=message):
        inputs_of([5, 6], **keys)


def test_likely_mistakes_get_a_warning():
    assert "Add a point at the cut-out" in str(inputs_of([5, 6], power_curve=CURVE[:2]).warnings)
    assert "Check the unit" in str(inputs_of([18, 22]).warnings)


def test_units_on_wind_are_told_that_it_has_no_lulls():
    inputs = Case.read(scenario(units=[{"size_kw": 1}], wind=hourly([2, 3]))).inputs
    assert "Wind is level within each 60 minutes" in str(inputs.labels)
