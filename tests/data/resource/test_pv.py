"""PV from weather."""

import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pvlib
import pytest
from hypothesis import given
from hypothesis import strategies as st

from sunshed.data import Array, clear_sky_shape, pv_from_weather
from sunshed.data.resource.pv import smooth
from sunshed.data.resource.weather import read_weather
from sunshed.errors import InputError
from sunshed.scenario.schema.sources import PvSpec


def test_power_under_a_known_sky(save):
    head = [
        "Latitude (decimal degrees):\t35",
        "Longitude (decimal degrees):\t15",
        "Elevation (m):\t0",
        "Radiation database:\tX",
        "",
        "Slope: 30 deg.",
        "Azimuth: -90 deg.",
        "time,Gb(i),Gd(i),Gr(i),H_sun,T2m,WS10m,Int",
    ]
    # With no wind the Sandia open rack runs 1000 exp(-3.56) + 3 = 31.44 K above the air, so the cells are at 25 C.
    path = save(head + [f"20160601:{hour}10,0,1000,0,50,-6.44,0,0" for hour in (10, 11, 12)])
    reading = pv_from_weather(path, Array(10, ac_kw=10 * 0.8 * 0.96, losses=0.2), None, None, None)
    np.testing.assert_allclose(reading.values, 7.68, rtol=1e-3)
    with pytest.raises(InputError, match="tilt of 30 and an azimuth of 90"):
        pv_from_weather(path, Array(10, tilt_deg=10), None, None, None)
    with pytest.raises(InputError, match="not a tracker"):
        pv_from_weather(path, Array(10, tracking="single_axis"), None, None, None)


def test_miami():
    reading = pv_from_weather("miami", Array(100, ac_kw=70), None, None, None)
    assert (len(reading.values), reading.timezone, reading.typical) == (8760, "Etc/GMT+5", True)
    assert reading.values.max() == pytest.approx(70) and 130_000 < reading.energy_kwh < 165_000
    assert all(said in str(reading.notes) for said in ("typical year", "tilt 26, azimuth 180"))
    assert "Check site.timezone" in pv_from_weather("miami", Array(1), "Europe/Berlin", None, None).warnings[0]
    halved = PvSpec(weather="miami", dc_kw=100, ac_kw=70, scale=0.5).read(Path(), "pv", None, None, None)
    assert halved.energy_kwh == pytest.approx(reading.energy_kwh / 2)


def test_a_level_tracker_gives_what_pvlibs_own_model_chain_gives():
    records = read_weather("greensboro", None, None, None).records
    weather = records.frame.shift(30, "min")[["ghi", "dni", "dhi", "temp_air", "wind_speed"]]
    array = pvlib.pvsystem.Array(
        pvlib.pvsystem.SingleAxisTrackerMount(axis_azimuth=180, max_angle=45, gcr=0.5),
        albedo=0.2,
        module_parameters={"pdc0": 12, "gamma_pdc": -0.0037},
        temperature_model_parameters=pvlib.temperature.TEMPERATURE_MODEL_PARAMETERS["sapm"]["open_rack_glass_polymer"],
    )
    chain = pvlib.modelchain.ModelChain(
        pvlib.pvsystem.PVSystem([array], inverter_parameters={"pdc0": 10 / 0.96}),
        pvlib.location.Location(records.latitude, records.longitude),
        transposition_model="perez",
        aoi_model="physical",
        spectral_model="no_loss",
    )
    expected_kw = chain.run_model(weather).results.ac.fillna(0).to_numpy()
    keys = {"tracking": "single_axis", "max_rotation_deg": 45, "ground_coverage": 0.5}
    reading = PvSpec(weather="greensboro", dc_kw=12, losses=0, **keys).read(Path(), "pv", None, None, None)
    assert reading.energy_kwh == pytest.approx(expected_kw.sum(), rel=2e-3)
    assert np.abs(reading.values.to_numpy() - expected_kw).mean() < 0.01
    assert "single-axis trackers" in str(reading.notes)


@given(st.lists(st.one_of(st.sampled_from([0.0, 5.0]), st.floats(0.001, 5)), min_size=2, max_size=30))
def test_smoothing_keeps_each_hours_energy_within_the_rating(means):
    quarters = smooth(np.array(means), 4, 5.0)
    np.testing.assert_allclose(quarters.reshape(-1, 4).mean(axis=1), means, atol=1e-9)
    assert 0 <= quarters.min() <= quarters.max() <= 5


def test_smoothing_gives_a_slope_and_not_stairs():
    assert (np.diff(smooth(np.array([1.0, 2, 3, 4, 5]), 4, 9)[3:17]) > 0).mean() > 0.6


def test_the_clear_sky_shape_follows_the_precise_sun():
    index = pd.date_range("2024-10-05", periods=200, freq="15min", tz="Australia/Sydney")
    sun = pvlib.solarposition.get_solarposition(index + pd.Timedelta(minutes=7.5), -33.9, 151.2)
    np.testing.assert_allclose(
        clear_sky_shape(index, -33.9, 151.2), pvlib.clearsky.haurwitz(sun["zenith"])["ghi"], atol=12
    )


def test_reading_series_does_not_import_pvlib():
    code = "import sys, sunshed.data; sys.exit('pvlib' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code], cwd=Path(__file__).parents[2], check=False).returncode == 0
