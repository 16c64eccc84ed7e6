"""Running totals."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from sunshed.data import Source, read_series
from tests.data.making import DAY, table_lines


@given(st.lists(st.tuples(st.integers(30, 3000), st.integers(1, 900)), min_size=5, max_size=40))
def test_a_running_total_at_any_times_keeps_its_energy(readings):
    seconds, totals = np.cumsum(readings, axis=0).T
    data = pd.Series(
        totals + 1e6, pd.Timestamp("2024-01-20", tz="UTC") + pd.to_timedelta(seconds, "s"), name="meter_wh"
    )
    reading = read_series(Source(data), "power", "UTC")
    assert reading.cumulative
    assert reading.energy_kwh == pytest.approx((totals[-1] - totals[0]) / 1000)


@pytest.mark.parametrize(
    ("totals", "kw"),
    [
        ([900, 901, 903, 904, 906, 907, 908, 909, 0, 911, 912], [1, 2, 1, 2, 1, 1, 1, 1, 1, 1]),
        ([900, 901, 903, 904, 906, 907, 1, 3], [1, 2, 1, 2, 1, 1, 2]),
        ([900, 901, 903, 904, 906, 905.5, 905.7, 907], [1, 2, 1, 2, 0, 0, 1]),
        (np.tile(np.cumsum([0, *DAY[:-1]]), 3), (DAY * 3)[:-1]),
    ],
    ids=["dropout", "new meter", "slip", "daily reset"],
)
def test_meter_faults(read, totals, kw):
    np.testing.assert_allclose(read(table_lines("Total (kWh)", totals)).values, kw, atol=1e-9)


def test_a_meter_that_rose_through_a_long_gap(read):
    text = table_lines("meter kWh", range(100, 148), without=range(10, 30))
    assert read(text).values.isna().sum() == 21
    np.testing.assert_allclose(read(text, gaps="interpolate").values, [1] * 47)


def test_a_rising_morning_is_not_a_meter(read):
    assert read(table_lines("kWh", [1, 2, 3, 4, 5, 6])).energy_kwh == 21
    assert read(table_lines("kWh", [1, 2, 3, 4, 5, 6]), cumulative=True).energy_kwh == 5
