"""PV from weather."""

import json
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
from sunshed.errors import InputError
from sunshed.scenario.schema.sources import PvSpec

PLACE = (35.0, 15.0)  # on the meridian of UTC+1, where the sun is highest at 12:00 on average
HOURS = pd.date_range("2019", periods=8760, freq="h")


def clear_sky(times_utc_plus_1):
    times = times_utc_plus_1.tz_localize("Etc/GMT-1")
    sun = pvlib.solarposition.get_solarposition(times, *PLACE)
    return pvlib.clearsky.simplified_solis(sun["apparent_elevation"]).round(1).set_axis(times_utc_plus_1)


def rows(template, times, minutes):
    sky = clear_sky(times + pd.Timedelta(minutes=minutes))
    return [
        template.format(t=time, hour=time.hour + 1, **light)
        for time, light in zip(times, sky.to_dict("records"), strict=True)
    ]


def epw():
    head = ["LOCATION,Town,,X,Y,1,35.0,15.0,1.0,0", "DESIGN CONDITIONS,0", *["COMMENTS,0"] * 5, "DATA PERIODS,1"]
    return head + rows(
        "1999,{t.month},{t.day},{hour},60,?,20,0,0,0,0,0,0,{ghi},{dni},{dhi},0,0,0,0,0,1" + ",0" * 13, HOURS, 30
    )


def tmy3():
    head = [
        '1,"Town",X,1.0,35.0,15.0,0',
        "Date (MM/DD/YYYY),Time (HH:MM),GHI (W/m^2),DNI (W/m^2),DHI (W/m^2),Dry-bulb (C),Wspd (m/s)",
    ]
    return head + rows("{t:%m/%d}/1988,{hour:02}:00,{ghi},{dni},{dhi},20,1", HOURS, 30)


def nsrdb():
    head = [
        "Source,Latitude,Longitude,Time Zone,Elevation,Local Time Zone",
        "NSRDB,35,15,1,0,1",
        "Year,Month,Day,Hour,Minute,GHI,DNI,DHI,Temperature,Wind Speed",
    ]
    return head + rows(
        "{t:%Y,%m,%d,%H,%M},{ghi},{dni},{dhi},20,1", pd.date_range("2019", periods=17520, freq="30min"), 0
    )


def pvgis_year():
    head = [
        "Latitude (decimal degrees): 35",
        "Longitude (decimal degrees): 15",
        "Elevation (m): 0",
        "Irradiance Time Offset (h): 0.1667",
        "month,year",
    ]
    head += [f"{month},2010" for month in range(1, 13)] + ["time(UTC),T2m,G(h),Gb(n),Gd(h),WS10m"]
    return head + rows("2010{t:%m%d:%H%M},20,{ghi},{dni},{dhi},1", HOURS, 70)


def pvgis_json():
    records = [
        json.loads(row)
        for row in rows(
            '{{"time(UTC)":"2010{t:%m%d:%H%M}","T2m":20,"G(h)":{ghi},"Gb(n)":{dni},"Gd(h)":{dhi},"WS10m":1}}', HOURS, 70
        )
    ]
    place = {"latitude": 35, "longitude": 15, "irradiance_time_offset": 0.1667}
    return json.dumps(
        {
            "inputs": {"location": place},
            "outputs": {"months_selected": [], "tmy_hourly": records},
            "meta": {"inputs": {}},
        }
    )


def tmy3_from_a_german_spreadsheet():
    return [line.replace(",", ";").replace(".", ",") + ";;\r" for line in tmy3()]


def plain_table():
    return ["time,ghi_extra,GHI (W/m2),DNI,DHI", *rows("{t},1361,{ghi},{dni},{dhi}", HOURS, 30)]


@pytest.fixture(scope="module")
def clear_year():
    frame = clear_sky(HOURS + pd.Timedelta(minutes=30)).set_axis(HOURS)
    return pv_from_weather(frame, Array(10), "Etc/GMT-1", *PLACE)


@pytest.mark.parametrize(
    "write", [epw, tmy3, nsrdb, pvgis_year, pvgis_json, tmy3_from_a_german_spreadsheet, plain_table]
)
def test_every_format_gives_the_same_clear_year_centred_on_noon(save, write, clear_year):
    reading = pv_from_weather(save(write()), Array(10), "Etc/GMT-1", *PLACE)
    local = reading.values.index.tz_convert("Etc/GMT-1")
    assert (len(local), reading.warnings) == (35040, ())
    assert reading.energy_kwh == pytest.approx(clear_year.energy_kwh, rel=0.005)
    assert np.average(local.hour * 60 + local.minute + 7.5, weights=reading.values) == pytest.approx(720, abs=2)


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


def test_miami():
    reading = pv_from_weather("miami", Array(100, ac_kw=70), None, None, None)
    assert (len(reading.values), reading.timezone, reading.typical) == (35040, "Etc/GMT+5", True)
    assert reading.values.max() == pytest.approx(70) and 130_000 < reading.energy_kwh < 165_000
    assert all(said in str(reading.notes) for said in ("smooths clouds", "typical year", "tilt 26, azimuth 180"))
    assert "Check site.timezone" in pv_from_weather("miami", Array(1), "Europe/Berlin", None, None).warnings[0]
    halved = PvSpec(weather="miami", dc_kw=100, ac_kw=70, scale=0.5).read(Path(), "pv", None, None, None)
    assert halved.energy_kwh == pytest.approx(reading.energy_kwh / 2)


def test_missing_weather_is_a_gap_and_not_darkness():
    frame = clear_sky(HOURS[:72])[["ghi"]]
    frame.iloc[24:48] = np.nan
    values = pv_from_weather(frame, Array(1), "Etc/GMT-1", *PLACE).values
    assert values["2019-01-02"].isna().all() and values["2019-01-03"].max() > 0.3


def test_weather_and_power_are_not_mistaken_for_each_other(save, read):
    with pytest.raises(InputError, match=r"this is TMY3 weather, not power"):
        read(tmy3()[:50])
    with pytest.raises(InputError, match="8,760 hourly rows, but this has 48"):
        pv_from_weather(save(tmy3()[:50]), Array(1), None, None, None)
    with pytest.raises(InputError, match=r"name it as pv\.file"):
        pv_from_weather(save("time,kW\n2024-01-20 10:00,1\n2024-01-20 11:00,1"), Array(1), "UTC", 0, 0)
    with pytest.raises(InputError, match='neither a file nor one of "miami"'):
        pv_from_weather("maimi", Array(1), None, None, None)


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
