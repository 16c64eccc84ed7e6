"""PV against the sun. Each warning's advice is followed, and must then give the right series and no warning."""

import re
import tomllib

import numpy as np
import pandas as pd
import pytest

from sunshed.data import Source, clear_sky_shape, read_series
from sunshed.data.source import Location
from sunshed.scenario.inputs import read_inputs
from sunshed.scenario.load import load_scenario

DENVER = Location(39.7, -105.0)
ZONE = "America/Denver"


@pytest.fixture(scope="module")
def sunny():
    """Three weeks around the spring change."""
    index = pd.date_range("2023-03-02", "2023-03-23", freq="h", tz=ZONE, inclusive="left", unit="us")
    return pd.Series(clear_sky_shape(index, *DENVER) / 100, index, name="pv_kw")


def written(series, clock, label=None):
    return series.set_axis(series.index.tz_convert(clock).tz_localize(None).tz_localize(label))


@pytest.mark.parametrize("location", [None, DENVER])
@pytest.mark.parametrize(
    ("clock", "label", "zone", "symptom"),
    [
        ("UTC", None, ZONE, "looks like UTC"),
        (ZONE, "Etc/GMT+7", None, "noon jumps"),
        (ZONE, "UTC", None, "looks like the wall clock"),
        ("Etc/GMT+7", None, ZONE, "an hour earlier"),
    ],
)
def test_a_wrong_clock_is_named_and_the_advice_mends_it(sunny, location, clock, label, zone, symptom):
    data = written(sunny, clock, label)
    (warning,) = (
        each
        for each in read_series(Source(data, timezone=zone, location=location), "pv", ZONE).warnings
        if "PV" in each
    )
    assert symptom in warning
    keys = tomllib.loads(re.search(r"set (.*) on the series", warning)[1].replace(" and ", "\n"))
    mended = read_series(Source(data, location=location, **keys), "pv", ZONE)
    assert mended.warnings == ()
    np.testing.assert_allclose(mended.values[sunny.index[24:-24]], sunny[24:-24])


def test_an_hour_shows_only_with_a_location(sunny):
    late = sunny[:72].shift(1, "h").tz_localize(None)
    assert read_series(Source(late, stamps="start"), "pv", ZONE).warnings == ()
    site = {"timezone": ZONE, "latitude": DENVER.latitude, "longitude": DENVER.longitude}
    pv = {"file": late, "stamps": "start"}
    houses = {"file": pd.DataFrame({"load_1": 1.0, "pv_1": late}), "stamps": "start"}
    for tables in ({"pv": pv, "load": {"constant_kw": 1}}, {"neighbourhood": {"houses": houses}}):
        (warning,) = read_inputs(load_scenario({"site": site, **tables})).warnings
        assert re.search(r"(0\.9|1\.0|1\.1) hours after the sun's noon.*stamps = \"end\"", warning)


def test_true_pv_gets_no_warning_even_where_the_site_keeps_utc(sunny):
    for zone, location in ((ZONE, None), (ZONE, DENVER), ("UTC", DENVER), (None, DENVER)):
        assert read_series(Source(sunny, location=location), "pv", zone).warnings == ()


@pytest.mark.parametrize("place", [Location(39.5, 76.0), Location(46.8, 130.3)], ids=["Kashgar", "Jiamusi"])
def test_both_edges_of_a_wide_zone_are_within_it(place):
    zone = "Asia/Shanghai"
    index = pd.date_range("2023-06-20", periods=72, freq="h", tz=zone, unit="us")
    pv = pd.Series(clear_sky_shape(index, *place) / 100, index, name="pv_kw")
    assert read_series(Source(written(pv, zone)), "pv", zone).warnings == ()
    assert "looks like UTC" in read_series(Source(written(pv, "UTC")), "pv", zone).warnings[0]
