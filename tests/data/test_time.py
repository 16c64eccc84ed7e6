"""Zones, clock changes, the choice of steps, and laying series on them."""

import datetime as dt

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from sunshed.data import Source, choose_clock, place, read_series
from sunshed.errors import InputError

CHANGES = [
    ("Europe/Berlin", "2024-03-31"), ("Europe/Berlin", "2024-10-27"), ("Europe/Dublin", "2024-10-27"),
    ("America/Los_Angeles", "2017-03-12"), ("America/Los_Angeles", "2017-11-05"),
    ("Australia/Sydney", "2010-10-03"), ("Australia/Sydney", "2011-04-03"),
    ("America/Santiago", "2023-09-03"), ("America/Santiago", "2023-04-02"), ("Asia/Kolkata", "2024-02-29"),
]  # fmt: skip


def series(start, values, freq="15min", zone="UTC", **options):
    data = pd.Series(values, pd.date_range(start, periods=len(values), freq=freq, tz=zone), float, "kW")
    return read_series(Source(data, "load", **options), "power", zone)


def lines(stamps, values, header="time,kW"):
    return [header, *(f"{stamp:%Y-%m-%d %H:%M},{value}" for stamp, value in zip(stamps, values, strict=True))]


@settings(max_examples=80)
@given(
    change=st.sampled_from(CHANGES),
    minutes=st.sampled_from([10, 15, 30, 60]),
    stamps=st.sampled_from(["start", "end on the new clock", "end on the old clock"]),
    newest_first=st.booleans(),
)
def test_wall_clock_files_cross_clock_changes(change, minutes, stamps, newest_first):
    zone, day = change
    step = pd.Timedelta(minutes=minutes)
    starts = pd.date_range(
        pd.Timestamp(day, tz="UTC") - pd.Timedelta(days=1), periods=3 * 1440 // minutes, freq=step
    ).tz_convert(zone)
    wall = {
        "start": starts.tz_localize(None),
        "end on the new clock": (starts + step).tz_localize(None),
        "end on the old clock": starts.tz_localize(None) + step,
    }[stamps]
    values = np.arange(len(starts)) % 7 + 1.0
    data = pd.Series(values, wall, name="kW").iloc[:: -1 if newest_first else 1]

    reading = read_series(Source(data, stamps=stamps.split()[0]), "power", zone)

    assert list(reading.values.index) == list(starts)
    assert list(reading.values) == list(values)
    assert not reading.warnings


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


def test_start_and_end_stamps_give_the_same_day(read):
    starts, values = pd.date_range("2024-06-01", periods=96, freq="15min"), np.arange(96) % 5
    ends = starts + pd.Timedelta(minutes=15)
    expected = read(lines(starts, values)).values
    assert read(lines(ends, values), stamps="end").values.equals(expected)
    assert read(lines(ends, values, "interval_end,kW")).values.equals(expected)
    midnight_as_24 = [line.replace("06-02 00:00", "06-01 24:00") for line in lines(ends, values)]
    assert read(midnight_as_24, stamps="end").values.equals(expected)


def test_a_file_with_48_rows_every_day_keeps_its_energy(read):
    wall = pd.date_range("2010-10-01", "2011-04-05", freq="30min", inclusive="left")
    kwh = np.where((wall >= "2010-10-03 02:00") & (wall < "2010-10-03 03:00"), 0, 1.0)
    kwh[(wall >= "2011-04-03 02:00") & (wall < "2011-04-03 03:00")] = 2
    reading = read(lines(wall, kwh, "time,kWh"), "load", "Australia/Sydney")
    assert len(reading.values) == len(wall) and (reading.values == 2).all()
    assert "dropped 2 rows" in str(reading.notes) and "spread over both" in str(reading.notes)


@pytest.mark.parametrize("follows_clock", [False, True])
def test_a_logger_on_standard_time_is_told_by_the_sun(read, follows_clock):
    wall = pd.date_range("2024-03-20", "2024-04-10", freq="h", inclusive="left")
    solar_hour = wall.hour - (follows_clock & (wall >= "2024-03-31 02:00"))
    reading = read(lines(wall, ((solar_hour >= 7) & (solar_hour < 17)) * 1), "pv", "Europe/Berlin")
    assert reading.values["2024-04-05"].idxmax().hour == 8
    assert reading.values["2024-03-25"].idxmax().hour == 7
    assert ("standard time" in str(reading.warnings)) != follows_clock


def test_a_load_that_runs_through_the_skipped_hour_loses_nothing(read):
    wall = pd.date_range("2024-03-31", periods=24, freq="h")
    assert read(lines(wall, [1] * 24), "load", "Europe/Berlin").energy_kwh == 24
    assert read(lines(wall, [1] * 24), "load", timezone="Europe/Berlin").energy_kwh == 23


@pytest.mark.parametrize("site", [None, "America/Chicago", "Europe/London"])
def test_clock_changes_of_another_region_are_pointed_out(read, site):
    wall = pd.date_range("2024-10-26", periods=200, freq="15min", tz="Europe/Berlin")
    assert "central Europe" in read(lines(wall, [1] * 200), site=site).warnings[0]


def test_zones_are_checked(read):
    text = lines(pd.date_range("2024-01-01", periods=2, freq="h"), [1, 1])
    assert read(text, timezone="UTC+05:30").start == pd.Timestamp("2023-12-31 18:30Z")
    with pytest.raises(InputError, match='Did you mean "Europe/Berlin"'):
        read(text, timezone="Berlin")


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
