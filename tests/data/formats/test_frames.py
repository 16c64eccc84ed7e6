"""pandas objects and Parquet files."""

import numpy as np
import pandas as pd
import pytest

from sunshed.data import Source, read_series
from tests.data.making import VALUES


@pytest.mark.parametrize("shape", ["series", "column", "text", "periods", "parquet"])
def test_pandas_objects_and_parquet(read, shape):
    series = pd.Series(VALUES, pd.date_range("2024-01-31 10:00", periods=3, freq="15min", name="time"), name="kW")
    data = {
        "column": series.reset_index(),
        "text": series.reset_index().astype(str),
        "periods": series.to_period(),
    }.get(shape, series)
    reading = (
        read(series.to_frame().to_parquet(), site="Asia/Tokyo")
        if shape == "parquet"
        else read_series(Source(data), "pv", "Asia/Tokyo")
    )
    assert (reading.start, list(reading.values)) == (pd.Timestamp("2024-01-31 01:00Z"), VALUES)


def test_a_pandas_series_keeps_its_zone_and_is_not_changed():
    series = pd.Series([-0.01, np.nan, 4], pd.date_range("2024-07-01", periods=3, freq="h", tz="Europe/Berlin"))
    reading = read_series(Source(series), "pv", None)
    assert (reading.timezone, list(reading.values)) == ("Europe/Berlin", [0, 2, 4])
    assert series.iloc[0] == -0.01 and series.isna().sum() == 1
