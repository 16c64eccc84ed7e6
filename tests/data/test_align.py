"""The choice of steps, and laying series on them."""

import datetime as dt

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from sunshed.data import Source, choose_clock, place, read_series
from sunshed.errors import InputError


def series(start, values, freq="15min", zone="UTC", **options):
    data = pd.Series(values, pd.date_range(start, periods=len(values), freq=freq, tz=zone), float, "kW")
    return read_series(Source(data, "load", **options), "power", zone)


@pytest.mark.parametrize(("day", "steps"), [(dt.date(2024, 3, 31), 92), (dt.date(2024, 10, 27), 100)])
def test_days_are_local_calendar_days(day, steps):
    clock = choose_clock([series("2024-01-01", np.ones(35136), zone="Europe/Berlin")], "Europe/Berlin", None, day, 1)
    assert len(clock.index) == steps
    assert clock.history[0] == pd.Timestamp("2024-01-01", tz="Europe/Berlin")
    assert clock.index[0] - clock.history[-1] == pd.Timedelta(minutes=15)


def test_one_kilowatt_through_a_leap_year():
    reading = series("2024-01-01", np.ones(8784), "h", "Europe/Berlin")
    clock = choose_clock([reading], "Europe/Berlin", 15, None, None)
    assert (len(clock.index), place(reading, clock.index, 15)[0].sum() / 4) == (35136, 8784)


@given(
    values=st.lists(st.integers(0, 100), min_size=4, max_size=20),
    old=st.sampled_from([5, 10, 15, 30, 60]),
    new=st.sampled_from([1, 7, 15, 20, 45, 60]),
    offset=st.integers(0, 10),
)
def test_resampling_matches_minute_by_minute_sums(values, old, new, offset):
    by_minute = np.repeat(values, old)[offset:]
    steps = len(by_minute) // new
    index = pd.date_range(
        pd.Timestamp("2024-01-01", tz="UTC") + pd.Timedelta(minutes=offset), periods=steps, freq=f"{new}min"
    )
    placed, _ = place(series("2024-01-01", values, f"{old}min"), index, new)
    np.testing.assert_allclose(placed, [by_minute[i * new : (i + 1) * new].mean() for i in range(steps)])


def test_a_typical_year_is_laid_on_a_leap_year_in_standard_time():
    hours = np.arange(8760.0)
    reading = read_series(Source(pd.Series(hours, name="kW")), "power", "Europe/Berlin")
    assert len(choose_clock([reading], "Europe/Berlin", None, None, None).index) == 8760
    clock = choose_clock([reading], "Europe/Berlin", None, dt.date(2024, 1, 1), None)
    values, notes = place(reading, clock.index, 60)
    assert list(values) == [*hours[: 59 * 24], *hours[58 * 24 :]]
    assert "29 February repeats 28 February" in notes[1]
    assert np.isnan(place(reading, clock.index, 60, required=False)[0]).all()


def test_other_years_are_aligned_only_on_request():
    recent = series("2023-06-10", np.ones(48), "h")
    with pytest.raises(InputError, match=r"share no time.*align_year"):
        choose_clock([recent, series("2011-06-09", np.arange(96), "h")], "UTC", None, None, None)
    old = series("2011-06-09", np.arange(96), "h", align_year=True)
    clock = choose_clock([recent, old], "UTC", None, None, None)
    values, notes = place(old, clock.index, 60)
    assert list(values) == list(range(24, 72)) and "2011 was laid on 2023" in notes[0]


def test_a_financial_year_covers_a_calendar_year():
    index = pd.date_range("2010-07-01", "2011-07-01", freq="h", inclusive="left")
    old = series(index[0], index.month, "h", align_year=True)
    clock = choose_clock([old], "UTC", None, dt.date(2023, 1, 1), None)
    assert list(place(old, clock.index, 60)[0]) == list(clock.index.month)


@pytest.mark.parametrize(("freqs", "minutes"), [(["5min"], 15), (["30min", "h"], 30), (["h"], 60)])
def test_the_default_step(freqs, minutes):
    assert (
        choose_clock([series("2024-01-01", np.ones(48), freq) for freq in freqs], None, None, None, None).step_minutes
        == minutes
    )


def test_a_run_starts_on_a_whole_step():
    clock = choose_clock([series("2024-01-01 12:05", np.ones(48), "5min")], None, 60, None, None)
    assert list(clock.index.strftime("%H:%M")) == ["13:00", "14:00", "15:00"]


def test_spans_outside_the_data_or_the_limit_are_refused():
    day = [series("2024-01-01", np.ones(96))]
    with pytest.raises(InputError, match=r"time.start is 2023-01-01.*covers 2024-01-01 00:00 to 2024-01-02"):
        choose_clock(day, "UTC", None, dt.date(2023, 1, 1), None)
    with pytest.raises(InputError, match=r"Lower time.days to 1 "):
        choose_clock(day, "UTC", None, None, 2)
    with pytest.raises(InputError, match="past the limit"):
        choose_clock([], "UTC", 1, None, 5000)
    assert len(choose_clock([], "UTC", 1, dt.date(2020, 1, 1), 3653).index) == 3653 * 1440
