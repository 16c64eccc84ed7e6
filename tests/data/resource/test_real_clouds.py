"""Clouds made from the hourly means of 2017, which the generator was not fitted on, against the measured ones."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from benchmarks.skies import SITES, made, means, measured, under_rule
from sunshed.data import Reading
from sunshed.data.resource.clouds import Output
from sunshed.data.resource.sky import Sky

with_and_without = pytest.mark.parametrize("has_battery", [False, True], ids=["no battery", "battery"])


@with_and_without
@pytest.mark.parametrize("site", SITES)
def test_the_rule_fares_alike_at_15_minutes(real_data, site, has_battery):
    record = measured(site, 2017)
    net, trips = under_rule(means(record, 15), 15, has_battery)
    made_net, made_trips = np.mean([under_rule(made(record, 60, 15, seed), 15, has_battery) for seed in range(5)], 0)
    assert made_net == pytest.approx(net, abs=0.025)
    assert made_trips == pytest.approx(trips, rel=0.25)


@with_and_without
def test_the_rule_fares_alike_at_one_minute(real_data, has_battery):
    record = measured("Lyngby", 2017)
    net, trips = under_rule(record.mean_kw, 1, has_battery)
    made_net, made_trips = under_rule(made(record, 60, 1, seed=0), 1, has_battery)
    assert made_net == pytest.approx(net, abs=0.07)
    assert made_trips == pytest.approx(trips, rel=0.25)


def test_half_hourly_ramps_are_as_frequent_in_sydney_which_no_fit_saw(real_data):
    homes = pd.read_csv(real_data / "ausgrid" / "nine_customers_2010-2011_kwh.csv").filter(like="pv_")
    shares = (homes / homes.max()).to_numpy().T
    synthetic = [made(Output.of(home, 0, 30, 1.0), 60, 30, seed=0) for home in shares]
    for size in (0.1, 0.2, 0.3):
        expected = (np.abs(np.diff(shares)) > size).sum()
        assert (np.abs(np.diff(synthetic)) > size).sum() == pytest.approx(expected, rel=0.15)


def test_three_weeks_of_a_calmer_record_calibrate_the_year(real_data):
    times = pd.date_range("2017-01-01", periods=365 * 1440, freq="min", tz="UTC")
    calmer = pd.Series(measured("Lyngby", 2017).mean_kw, times).rolling(5, center=True, min_periods=1).mean()
    hourly = Reading(calmer.resample("h").mean(), "hourly", "", 60, "UTC")
    sky = Sky.of(hourly, "synthetic")
    calibrated = sky.calibrated(replace(hourly, values=calmer["2017-06-01":"2017-06-21"], step_minutes=1))
    expected_kw = calmer.diff().abs().mean()
    assert sky.at(1).values.diff().abs().mean() > 1.5 * expected_kw
    assert calibrated.at(1).values.diff().abs().mean() == pytest.approx(expected_kw, rel=0.2)
