"""Clock changes, and stamps at the start or end of an interval."""

import numpy as np
import pandas as pd
from hypothesis import given, settings
from hypothesis import strategies as st

from sunshed.data import Source, read_series
from tests.data.making import stamped_lines

CHANGES = [
    ("Europe/Berlin", "2024-03-31"),
    ("Europe/Berlin", "2024-10-27"),
    ("Europe/Dublin", "2024-10-27"),
    ("America/Los_Angeles", "2017-03-12"),
    ("America/Los_Angeles", "2017-11-05"),
    ("Australia/Sydney", "2010-10-03"),
    ("Australia/Sydney", "2011-04-03"),
    ("America/Santiago", "2023-09-03"),
    ("America/Santiago", "2023-04-02"),
    ("Asia/Kolkata", "2024-02-29"),
]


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


def test_start_and_end_stamps_give_the_same_day(read):
    starts = pd.date_range("2024-06-01", periods=96, freq="15min")
    values = np.arange(96) % 5
    ends = starts + pd.Timedelta(minutes=15)
    expected = read(stamped_lines(starts, values)).values
    assert read(stamped_lines(ends, values), stamps="end").values.equals(expected)
    assert read(stamped_lines(ends, values, "interval_end,kW")).values.equals(expected)
    midnight_as_24 = [line.replace("06-02 00:00", "06-01 24:00") for line in stamped_lines(ends, values)]
    assert read(midnight_as_24, stamps="end").values.equals(expected)


def test_a_file_with_48_rows_every_day_keeps_its_energy(read):
    wall = pd.date_range("2010-10-01", "2011-04-05", freq="30min", inclusive="left")
    kwh = np.where((wall >= "2010-10-03 02:00") & (wall < "2010-10-03 03:00"), 0, 1.0)
    kwh[(wall >= "2011-04-03 02:00") & (wall < "2011-04-03 03:00")] = 2
    reading = read(stamped_lines(wall, kwh, "time,kWh"), "load", "Australia/Sydney")
    assert len(reading.values) == len(wall) and (reading.values == 2).all()
    assert "dropped 2 rows" in str(reading.notes) and "spread over both" in str(reading.notes)
