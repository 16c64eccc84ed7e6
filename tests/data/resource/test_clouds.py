"""The cloud generator, on made-up PV."""

import numpy as np
import pandas as pd
import pvlib
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from sunshed.data import Reading
from sunshed.data.resource.cloud_fit import shifted
from sunshed.data.resource.cloud_stages import STAGES
from sunshed.data.resource.sky import Sky
from sunshed.errors import InputError

STEPS = [1, 2, 3, 4, 5, 6, 10, 12, 15, 20, 30, 60]


def sun(days, minutes=60):
    """The means of a half sine of 50 kW from 06:00 to 18:00."""
    hours = (np.arange(days * 1440) + 0.5) / 60
    return 50 * np.sin((hours - 6) / 12 * np.pi).clip(0).reshape(-1, minutes).mean(axis=1)


def broken(days):
    """Hourly PV with one clear day in five."""
    index = np.random.default_rng(1).uniform(0.3, 0.95, (days, 24))
    index[::5] = 1
    return sun(days) * index.ravel()


def reading(values, minutes=60, start="2023-05-01", zone="UTC"):
    index = pd.date_range(start, periods=len(values), freq=f"{minutes}min", tz=zone)
    return Reading(pd.Series(values, index, dtype=float), "pv.csv", "", minutes, zone, key="pv")


def made(values, to_minutes, minutes=60, limit_kw=None, **fields):
    sky = Sky(reading(values, minutes), "synthetic", limit_kw or np.nanmax(values), **fields)
    return sky.at(to_minutes).values.to_numpy()


def roughness(values):
    return np.abs(np.diff(values, 2)).mean()


@settings(max_examples=150)
@given(
    st.lists(st.one_of(st.sampled_from([0.0, 5.0, 4.9999, 1e-12, 1e-300]), st.floats(0, 5)), min_size=1, max_size=80),
    st.sampled_from(STEPS),
    st.sampled_from(STEPS),
    st.sampled_from([1e-3, 1, 1e6]),
    st.sampled_from(["synthetic", "smooth"]),
)
def test_each_intervals_energy_and_the_limit_are_kept(means, minutes, to_minutes, size, clouds):
    means_kw = np.array(means) * size
    fine = Sky(reading(means_kw, minutes), clouds, 5 * size).at(to_minutes)
    assert to_minutes % fine.step_minutes == 0
    parts_kw = fine.values.to_numpy().reshape(len(means), -1)
    np.testing.assert_allclose(parts_kw.mean(axis=1), means_kw, atol=1e-9 * size)
    assert 0 <= parts_kw.min() <= parts_kw.max() <= 5 * size
    assert not parts_kw[means_kw == 0].any()


def test_a_seed_gives_the_same_clouds_and_another_gives_others():
    first = made(broken(10), 15, seed=3)
    np.testing.assert_array_equal(first, made(broken(10), 15, seed=3))
    assert np.abs(first - made(broken(10), 15, seed=4)).max() > 5


def test_the_minutes_average_to_the_quarter_hours():
    np.testing.assert_allclose(made(broken(10), 1).reshape(-1, 15).mean(axis=1), made(broken(10), 15), atol=1e-9)


def test_clear_days_stay_calm():
    assert np.abs(made(sun(30), 1) - sun(30, 1)).max() < 1.5  # 3% of the peak, the curve's own error at dawn included
    assert np.abs(np.diff(made(sun(30), 1))).max() < 1
    assert np.abs(np.diff(made(broken(30), 1))).max() > 20


def test_clear_and_overcast_days_among_broken_ones_stay_calm():
    hourly = broken(30).reshape(30, 24)
    hourly[27] = 0.15 * sun(1)
    ramps_kw = np.abs(np.diff(made(hourly.ravel(), 1).reshape(30, -1))).mean(axis=1)
    assert max(ramps_kw[25], ramps_kw[27]) < ramps_kw[[26, 28, 29]].mean() / 4


def test_a_large_plant_is_smoothed_about_as_much_as_by_the_wavelet_variability_model():
    point = made(broken(20), 1) / 50
    spreads = []
    for size_kw in (5e3, 5e4, 5e5):
        side_m = np.sqrt(size_kw * 25)
        positions = np.stack(np.meshgrid(*[np.linspace(0, side_m, 10)] * 2), axis=-1).reshape(-1, 2)
        expected, _, _ = pvlib.scaling.wvm(point, positions, cloud_speed=5, dt=60)
        spreads.append(np.diff(made(broken(20) * size_kw / 50, 1) / size_kw).std())
        assert spreads[-1] == pytest.approx(np.diff(expected).std(), rel=0.2)
    assert np.diff(point).std() > spreads[0] > spreads[1] > spreads[2]


def test_gaps_stay_gaps_and_the_rest_keeps_its_energy():
    hourly = broken(10)
    hourly[[0, *range(58, 110), -1]] = np.nan
    np.testing.assert_allclose(made(hourly, 1).reshape(-1, 60).mean(axis=1), hourly, atol=1e-9)


def test_no_pv_stays_none():
    assert not Sky.of(reading(np.zeros(48)), "synthetic").at(1).values.any()


def test_one_clear_day_stays_calm():
    assert np.abs(np.diff(made(sun(1), 1))).max() < 1


def test_one_day_gets_clouds_and_a_warning():
    hourly = broken(2)[24:]
    sky = Sky.of(reading(hourly), "synthetic")
    smooth = Sky.of(reading(hourly), "smooth")
    assert roughness(sky.at(1).values) > 10 * roughness(smooth.at(1).values)
    assert "under 14 days" in sky.warnings(15)[0]


@pytest.mark.parametrize("start", ["2023-03-10", "2023-10-15", "1969-12-20"])
def test_the_zone_and_its_clock_changes_do_not_move_the_clouds(start):
    in_utc = reading(broken(30), start=start)
    local = Reading(in_utc.values.tz_convert("Europe/Berlin"), "pv.csv", "", 60, "Europe/Berlin")
    expected = Sky.of(in_utc, "synthetic").at(15).values
    pd.testing.assert_series_equal(Sky.of(local, "synthetic").at(15).values.tz_convert("UTC"), expected)


@pytest.mark.parametrize("day", [0, 3, 22, 70, 99])
def test_a_days_clouds_do_not_depend_on_the_span(day):
    sky = Sky.of(reading(broken(100)), "synthetic")
    whole = sky.at(1).values.iloc[day * 1440 : (day + 1) * 1440]
    np.testing.assert_allclose(sky.power_kw(whole.index, 1), whole, atol=1e-9)


def test_clouds_know_nothing_of_the_weather_more_than_six_hours_ahead():
    hourly = broken(40)
    now = 31 * 24 + 15
    other = np.append(hourly[:now], sun(40)[now:])
    known = (now - 6) * 60
    np.testing.assert_allclose(made(hourly, 1)[:known], made(other, 1)[:known], atol=1e-9)


@pytest.mark.parametrize("shift", [-0.7, 0.6])
def test_calibration_finds_the_strength_that_a_record_was_made_with(shift):
    stages = {minutes: shifted(stage, shift) for minutes, stage in STAGES.items()}
    record = reading(made(broken(200), 1, seed=99, stages=stages), minutes=1)
    sky = Sky.of(reading(broken(60)), "synthetic").calibrated(record)
    for minutes in (60, 15):
        assert sky.stages[minutes].weights.constant == pytest.approx(stages[minutes].weights.constant, abs=0.25)


def test_a_record_of_quarter_hours_leaves_the_minutes_as_fitted():
    sky = Sky.of(reading(broken(30)), "synthetic").calibrated(reading(broken(30).repeat(4), minutes=15))
    assert sky.stages[15] == STAGES[15] and sky.stages[60] != STAGES[60]


@pytest.mark.parametrize(
    ("record", "message"),
    [
        (reading(broken(10)), "cannot calibrate"),
        (reading(sun(1, 5), 5), "under 24 hours of daylight"),
        (reading(sun(1, 5)[:3], 5), "under 24 hours of daylight"),
        (reading(np.zeros(2000), 5), "under 24 hours of daylight"),
    ],
)
def test_a_record_that_cannot_calibrate_is_refused(record, message):
    with pytest.raises(InputError, match=message):
        Sky.of(reading(broken(10)), "synthetic").calibrated(record)


def test_steps_that_do_not_divide_an_hour_are_refused():
    with pytest.raises(InputError, match="180-minute steps"):
        Sky.of(reading(np.ones(16), 180), "synthetic")
