"""Repeated and uneven rows on regular steps."""

import numpy as np
import pandas as pd
import pytest

from sunshed.errors import InputError
from tests.data.making import table_lines


def test_repeated_rows(read):
    text = table_lines("kW", [1, 2, 3])
    assert "dropped 3 repeated rows" in str(read(text + text).notes)
    reading = read([*text, "2024-01-20 01:00:00,4"])
    assert list(reading.values) == [1, 3, 3] and "their mean was taken" in str(reading.notes)
    with pytest.raises(InputError, match="24 times come more than once with different values"):
        read(table_lines("kW", [1] * 24) + table_lines("kW", [2] * 24)[1:])


@pytest.mark.parametrize("stamps", ["start", "end"])
def test_a_meter_that_changes_its_interval_keeps_its_energy(read, stamps):
    edges = pd.date_range("2024-01-20", periods=10, freq="h").append(
        pd.date_range("2024-01-20 10:00", periods=41, freq="15min")
    )
    times = edges[:-1] if stamps == "start" else edges[1:]
    kwh = [4] * 10 + [1] * 40
    reading = read(["time,kWh", *map("{},{}".format, times, kwh)], stamps=stamps)
    np.testing.assert_allclose(reading.values, [4] * 80)


def test_readings_every_few_seconds_are_averaged(read):
    np.testing.assert_allclose(read(table_lines("kW", [0, 3, 6, 1, 1, 1], "20s")).values, [3, 1])
