"""The same two clear days, as each service writes them, give the same PV and wind at the same instants."""

import json
from functools import cache

import numpy as np
import pandas as pd
import pvlib
import pytest

import sunshed
from sunshed.data import Array, pv_from_weather
from sunshed.data.resource.weather import read_weather
from sunshed.errors import InputError
from sunshed.scenario.inputs import read_inputs
from tests.data.making import table_lines

PLACE = (20.0, 85.0)  # solar time is nearest to UTC+6, and the site keeps UTC+05:30
ZONE = "Asia/Kolkata"
STARTS = pd.date_range("2023-06-13 18:00", periods=48, freq="h", tz="UTC")
EAST = Array(1, tilt_deg=35, azimuth_deg=90)  # which shows any error in the time


@cache
def sky(minutes=30):
    """The weather so long after the start of each hour."""
    sun = pvlib.solarposition.get_solarposition(STARTS + pd.Timedelta(minutes=minutes), *PLACE)
    light = pvlib.clearsky.simplified_solis(sun["apparent_elevation"])
    ghi = light["dhi"] + light["dni"] * np.cos(np.radians(sun["apparent_zenith"])).clip(lower=0)
    return light.assign(ghi=ghi, temp_air=30, wind_speed=5).set_axis(STARTS)


def rows(template, hours_east, minutes=30):
    local = STARTS.tz_localize(None) + pd.Timedelta(hours=hours_east)
    return [
        template.format(t=time, mj=row["ghi"] * 0.0036, beam=row["ghi"] - row["dhi"], **row)
        for time, row in zip(local, sky(minutes).to_dict("records"), strict=True)
    ]


def nasa(clock=" in LST", hours_east=6, ghi="{ghi}", unit="Wh/m^2"):
    return [
        "-BEGIN HEADER-",
        f"Dates (month/day/year): 06/14/2023 through 06/15/2023{clock}",
        "Location: Latitude  20.0   Longitude 85.0 ",
        "The value for missing source data that cannot be computed: -999 ",
        f"ALLSKY_SFC_SW_DWN     All Sky Surface Shortwave Downward Irradiance ({unit}) ",
        "-END HEADER-",
        "YEAR,MO,DY,HR,ALLSKY_SFC_SW_DWN,ALLSKY_SFC_SW_DIFF,CLRSKY_SFC_SW_DWN,T2M,WS10M,WS50M",
        *rows("{t.year},{t.month},{t.day},{t.hour}," + ghi + ",{dhi},900,30,5,8", hours_east),
    ]


def nasa_json():
    names = {"ghi": "ALLSKY_SFC_SW_DWN", "dni": "ALLSKY_SFC_SW_DNI", "temp_air": "T2M", "wind_speed": "WS10M"}
    table = sky()[list(names)].rename(columns=names).set_axis(STARTS.strftime("%Y%m%d%H"))
    about = {"geometry": {"coordinates": [85, 20, 9]}, "header": {"time_standard": "UTC", "fill_value": -999.0}}
    return json.dumps({"type": "Feature", "properties": {"parameter": table.to_dict()}} | about)


def open_meteo(names="shortwave_radiation (W/m²),direct_radiation (W/m²)", hours_east=6.5, minutes=30):
    return [
        "latitude,longitude,elevation,utc_offset_seconds,timezone,timezone_abbreviation",
        "20.0,85.0,9.0,19800,Asia/Kolkata,GMT+5:30",
        "",
        f"time,{names},temperature_2m (°F),wind_speed_10m (km/h),wind_speed_100m (kn),wind_gusts_10m (km/h)",
        *rows("{t:%Y-%m-%dT%H:%M},{ghi},{beam},86,18,20,70", hours_east, minutes),
        "",
        "time,shortwave_radiation_sum (MJ/m²)",
        "2023-06-14,25",
    ]


def open_meteo_json():
    hourly = {
        "time": [int(time.timestamp()) + 3600 for time in STARTS],
        "diffuse_radiation_era5": sky()["dhi"].tolist(),
        "direct_normal_irradiance_era5": sky()["dni"].tolist(),
        "temperature_2m_era5": [30] * 48,
        "wind_speed_10m_era5": [5] * 48,
    }
    about = {"latitude": 20, "longitude": 85, "utc_offset_seconds": 19800, "timezone": ZONE}
    return json.dumps(about | {"hourly_units": {"wind_speed_10m_era5": "m/s"}, "hourly": hourly})


def ninja():
    return [
        "# Renewables.ninja Weather (Point API) - 20.000, 85.000 - Version: 1.3",
        "# Units: time in UTC, local_time in Asia/Kolkata, t2m in °C, swgdn in W/m²",
        "time,local_time,t2m,swgdn,wind_speed",
        *rows("{t:%Y-%m-%d %H:%M},ignored,30,{ghi},5", 0),
    ]


def nsrdb(zones="5.5,5.5", hours_east=6):
    return [
        "Source,Latitude,Longitude,Time Zone,Local Time Zone,Elevation",
        f"NSRDB,20,85,{zones},9.5",
        "Year,Month,Day,Hour,Minute,GHI,DNI,DHI,Temperature,Wind Speed",
        *rows("{t:%Y,%m,%d,%H,%M},{ghi},{dni},{dhi},30,5", hours_east),
    ]


def solar_anywhere(averaging="End of Period"):
    names = ["Global (GHI) W/m2", "Direct (DNI) W/m2", "AmbientTemperature (deg C)", "WindSpeed (m/s)"]
    return [
        f'0,Somewhere,NA,5.5,20,85,9,"Type: Timeseries / Averaging Method: {averaging} / A, B"',
        f"ObservationTime(LST),{','.join(names)},Clear Sky GHI,Diffuse (DIF) W/m2",
        *rows("{t:%m/%d/%Y %H:%M},{ghi},{dni},30,5,900,{dhi}", 6.5),
    ]


def cams(clock="Universal time (UT)", names="GHI;BHI;DHI;BNI"):
    """Sums over half hours, which are half the means."""
    step = pd.Timedelta(minutes=30)
    halves = pd.concat([sky(15), sky(45).shift(1, step)]).sort_index().tz_localize(None) / 2
    return [
        "# Latitude (positive North, ISO 19115): 20.0",
        "# Longitude (positive East, ISO 19115): 85.0",
        f"# Time reference: {clock}",
        f"# Observation period;TOA;{names}",
        *(
            f"{time.isoformat()}.0/{(time + step).isoformat()}.0;600;{row.ghi};{row.ghi - row.dhi};{row.dhi};{row.dni}"
            for time, row in halves.iterrows()
        ),
    ]


def in_other_units():
    return ["time,GHI (MJ/m2),DNI,DHI,temp (°F),wind (km/h)", *rows("{t}Z,{mj},{dni},{dhi},86,18", 0)]


FILES = {
    "NASA POWER": nasa,
    "NASA POWER by default": lambda: nasa(""),
    "NASA POWER in UTC and MJ": lambda: nasa(" in UTC", 0, "{mj}", "MJ/hr"),
    "NASA POWER from a spreadsheet": lambda: [line.replace(",", ";").replace(".", ",") + ";" for line in nasa()],
    "NASA POWER without its header": lambda: nasa()[6:],
    "NASA POWER JSON": nasa_json,
    "Open-Meteo": open_meteo,
    "Open-Meteo snapshots": lambda: open_meteo("shortwave_radiation_instant,direct_radiation_instant", 5.5, 0),
    "Open-Meteo JSON": open_meteo_json,
    "ninja": ninja,
    "ninja for a country": lambda: ['"Renewables.ninja Weather (hourly data, 2023) - India",,', *ninja()[2:]],
    "SolarAnywhere": solar_anywhere,
    "NSRDB at 5.5": nsrdb,
    "NSRDB with no local zone": lambda: nsrdb("0,", 0.5),
    "a table": in_other_units,
}


def centre(reading):
    """When the middle of the first day's energy comes, in minutes."""
    day = reading.values[: STARTS[23]].fillna(0)
    return np.average((day.index - STARTS[0]) / pd.Timedelta(minutes=1), weights=day)


@pytest.fixture(scope="module")
def expected():
    return pv_from_weather(sky(), EAST, ZONE, *PLACE)


@pytest.mark.parametrize("name", FILES)
def test_pv_is_the_same_from_each(save, expected, name):
    reading = pv_from_weather(save(FILES[name]()), EAST, ZONE, *PLACE)
    is_ghi_alone = name.startswith("ninja")
    assert reading.energy_kwh == pytest.approx(expected.energy_kwh, rel=0.03 if is_ghi_alone else 0.01)
    assert centre(reading) == pytest.approx(centre(expected), abs=12 if is_ghi_alone else 5)
    assert reading.warnings == ()


@pytest.mark.parametrize(
    ("offset_seconds", "stamped_hours_east", "moved"),
    [(19800, 5, "30 minutes later"), (20700, 5, "45 minutes later"), (-12600, -3, "30 minutes earlier")],
)
def test_open_meteo_rounds_a_zones_offset_to_hours(save, offset_seconds, stamped_hours_east, moved):
    lines = open_meteo(hours_east=stamped_hours_east + 1)
    lines[1] = f"20.0,85.0,9.0,{offset_seconds},GMT,GMT"
    weather = read_weather(save(lines), ZONE, None, None)
    ghi = weather.records.frame["ghi"].tz_convert("UTC")
    assert ghi[STARTS[1:]].to_numpy() == pytest.approx(sky()["ghi"].iloc[1:])
    assert moved in str(weather.notes)
    hour = pd.Timedelta(hours=1)
    first_stamp = STARTS[1] + stamped_hours_east * hour - pd.Timedelta(seconds=offset_seconds)
    assert ghi.index[0] <= first_stamp
    assert ghi.index[-1] + hour >= first_stamp + len(STARTS) * hour


def test_nasas_global_light_counts_where_its_parts_fall_short(save, expected):
    header = "YEAR,MO,DY,HR,ALLSKY_SFC_SW_DWN,ALLSKY_SFC_SW_DIFF,ALLSKY_SFC_SW_DNI,T2M,WS10M"
    lines = [*nasa()[:6], header, *rows("{t.year},{t.month},{t.day},{t.hour},{ghi},{dhi},100,30,5", 6)]
    reading = pv_from_weather(save(lines), EAST, ZONE, *PLACE)
    assert reading.energy_kwh == pytest.approx(expected.energy_kwh, rel=0.01)
    assert "global less diffuse" in str(reading.notes)


def test_cams_sums_become_means_from_the_start_of_each_period(save):
    records = read_weather(save(cams()), ZONE, None, None).records
    assert (records.latitude, records.longitude) == PLACE
    light = ["ghi", "dni", "dhi"]
    assert records.frame.loc[STARTS, light].to_numpy() == pytest.approx(sky(15)[light].to_numpy())


@pytest.mark.parametrize(
    ("write", "mend"),
    [
        (lambda: cams(clock="True solar time (TST)"), "Download it in universal time"),
        (lambda: cams(names="Clear sky GHI;b;c;d"), "Download CAMS Radiation"),
        (lambda: solar_anywhere("Middle of Period"), 'with "End of Period" averaging'),
        (lambda: [*open_meteo()[:3], "time,temperature_2m (°C)", *rows("{t:%FT%R},30", 5)], "no GHI and no wind"),
    ],
)
def test_weather_that_would_mislead_is_refused_with_the_download_to_make(save, write, mend):
    with pytest.raises(InputError, match=mend):
        sunshed.inspect(save(write()))


def test_ninjas_capacity_factors_for_a_country_are_wind_power(save):
    title = '"# Renewables.ninja Wind (hourly data, 2023) - India",'
    found = sunshed.inspect(save([title, '"# Units: time in UTC",', "time,national", *rows("{t},0.25", 0)]))
    assert (found.kind, found.series.start, found.series.totals.energy_kwh) == ("wind", STARTS[0], 12)


def wind_kw(**keys):
    """A turbine that gives 1 kW for each m/s, in air of the standard density."""
    turbine = {"power_curve": [[0, 0], [25, 25]], "size_kw": 25, "losses": 0, "air_density_kg_m3": 1.225}
    tables = {"site": {"timezone": ZONE}, "wind": turbine | keys, "load": {"constant_kw": 1}}
    inputs = read_inputs(sunshed.load_scenario(tables))
    return inputs.sources_kw["wind"].mean(), inputs.warnings


def test_wind_is_taken_from_the_nearest_height_in_its_own_unit(save):
    assert wind_kw(weather=save(nasa()), hub_height_m=50) == (pytest.approx(8), ())
    assert wind_kw(weather=save(open_meteo()), hub_height_m=100) == (pytest.approx(20 * 1.852 / 3.6), ())
    speeds = {"file": save(open_meteo()), "column": "wind_speed_10m (km/h)"}
    assert wind_kw(speeds=speeds, measured_height_m=10, hub_height_m=10) == (pytest.approx(5), ())
    assert "is for 10 m" in wind_kw(speeds=speeds, measured_height_m=30, hub_height_m=30)[1][0]


def test_fill_values_are_gaps_and_days_are_refused(save, read):
    lines = nasa()
    lines[19:23] = [f"2023,6,14,{hour},-999.0,-999.0,900,30,5,8" for hour in range(12, 16)]
    assert pv_from_weather(save(lines), EAST, ZONE, None, None).values.isna().sum() == 4
    with pytest.raises(InputError, match="NASA POWER weather, not power"):
        read(lines, "pv")
    with pytest.raises(InputError, match="Download hourly data"):
        pv_from_weather(save([*lines[:6], "YEAR,DOY,ALLSKY_SFC_SW_DWN", "2023,1,5", "2023,2,5"]), EAST, ZONE, *PLACE)


def test_light_at_night_gets_a_warning(save):
    assert "while the sun is down" in pv_from_weather(save(nasa(" in UTC")), EAST, ZONE, *PLACE).warnings[0]


def test_ninjas_own_irradiance_is_on_its_modules(save, read):
    lines = [
        "# Renewables.ninja Solar PV (Point API)",
        '# {"params": {"lat": "-20.0", "lon": "85.0", "tracking": "0", "tilt": "35", "azim": "180"}}',
        "time,electricity,irradiance_direct,irradiance_diffuse,temperature",
        *(f"2023-06-14 {hour:02}:00,0.4,0,0.5,20" for hour in range(5, 8)),
    ]
    reading = pv_from_weather(save(lines), Array(1, losses=0), ZONE, None, None)
    assert "tilt 35, azimuth 0 " in str(reading.notes)
    assert reading.values.mean() == pytest.approx(0.5 * 0.96 * 0.96, rel=0.02)  # warm cells, and the inverter
    assert read(lines, "pv", column="electricity", unit="kW").values.max() == 0.4


@pytest.mark.parametrize("minutes", [10, 30])
def test_pvgis_power_is_timed_as_its_weather(save, read, minutes):
    lines = [
        "Latitude (decimal degrees):\t20",
        "Longitude (decimal degrees):\t85",
        "Elevation (m):\t9",
        "Radiation database:\tPVGIS-ERA5",
        "Slope: 0 deg. ",
        "Azimuth: 0 deg. ",
        "time,P,G(i),H_sun,T2m,WS10m,Int",
        *rows("{t:%Y%m%d:%H%M},{ghi:.2f},{ghi:.2f},0,30,5,0", minutes / 60, minutes),
        "",
        "P: PV system power (W)",
    ]
    power = read(lines, "pv", ZONE)
    weather = pv_from_weather(save(lines), Array(1, tilt_deg=0), ZONE, None, None)
    assert power.start == weather.start == STARTS[0]
    assert centre(power) == pytest.approx(centre(weather), abs=1)
    assert power.energy_kwh == pytest.approx(sky(minutes)["ghi"].sum() / 1000, rel=1e-4)


def test_both_mends_for_a_pvgis_tracker_work(save, read):
    place = ["Latitude (decimal degrees):\t20", "Longitude (decimal degrees):\t85", "Elevation (m):\t9"]
    place.append("Radiation database:\tPVGIS-ERA5")
    table = ["time,P,G(i),H_sun,T2m,WS10m,Int", *rows("{t:%Y%m%d:%H%M},500,{ghi:.2f},0,30,5,0", 0.5), "", "P: W"]
    tracked = [*place, "Slope: - deg. ", "Azimuth: - deg. ", *table]
    with pytest.raises(InputError, match=r"as pv\.file, or for a fixed slope of 0 and set pv\.tracking"):
        pv_from_weather(save(tracked), Array(1), ZONE, None, None)
    assert read(tracked, "pv", ZONE).energy_kwh == pytest.approx(24)
    level = save([*place, "Slope: 0 deg. ", "Azimuth: 0 deg. ", *table])
    turning = pv_from_weather(level, Array(1, tracking="single_axis"), ZONE, None, None)
    assert turning.energy_kwh > pv_from_weather(level, Array(1), ZONE, None, None).energy_kwh


@pytest.mark.parametrize("start", ["2023,6,14,1e9", "0001,6,14,0", "2023,6,14,0.001", "2023,6,14,0,0"])
def test_a_damaged_row_is_refused(save, start):
    lines = nasa()
    lines[7] = f"{start},0,0,900,30,5,8"
    with pytest.raises(InputError):
        pv_from_weather(save(lines), EAST, ZONE, None, None)


@pytest.mark.parametrize("hours_east", [0, 6])
def test_nasas_clock_is_told_by_its_daylight_where_the_file_names_none(save, hours_east):
    reading = pv_from_weather(save(nasa("", hours_east)), EAST, ZONE, *PLACE)
    assert (reading.start, reading.warnings) == (STARTS[0], ())


@pytest.mark.parametrize(
    ("header", "service"), [("shortwave_radiation (W/m²),wind_speed_10m (km/h)", "Open-Meteo"), ("G(h),WS10m", "PVGIS")]
)
def test_a_download_without_its_first_lines_is_named(save, header, service):
    with pytest.raises(InputError, match=f"columns of {service} weather, but not the lines above"):
        sunshed.inspect(save(table_lines(header, ["100,5"] * 3)))


def test_no_key_is_advised_that_weather_does_not_take(save):
    path = save(["time,ghi", "01/02/2024 10:00,100", "01/02/2024 11:00,200"])
    with pytest.raises(InputError, match=r"\(row 2\)\. Write the dates as 2024-01-31\.$"):
        sunshed.inspect(path, dayfirst=True)
