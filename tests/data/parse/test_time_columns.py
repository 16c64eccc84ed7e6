"""The ways a table can give its times."""

import pandas as pd
import pytest


@pytest.mark.parametrize(
    "lines",
    [
        ["time,kW", "45322,1", "45322.04167,2", "45322.08333,3"],
        ["timestamp,kW", "1706659200,1", "1706662800,2", "1706666400,3"],
        ["time,kW", "1/31/2024,1", "1/31/2024 1:00,2", "1/31/2024 2:00,3"],
        ["Date,Hour ending,kW", "2024-01-31,1:00,1", ",2:00,2", ",3:00,3"],
        ["Date,Period,kW", "2024-01-31,00:00-01:00,1", "2024-01-31,01:00-02:00,2", "2024-01-31,02:00-03:00,3"],
        ["End,Start,kW", *(f"2024-01-31 {h + 1}:00,2024-01-31 {h}:00,{h + 1}" for h in range(3))],
        ["time (UTC+2),kW", "2024-01-31 02:00,1", "2024-01-31 03:00,2", "2024-01-31 04:00,3"],
        [",time,kW", "0,2024-01-31 00:00,1", "1,2024-01-31 01:00,2", "2,2024-01-31 02:00,3"],
        ["2024-01-31 00:00,1", "2024-01-31 01:00,2", "2024-01-31 02:00,3"],
        ["sep=;", "Zeit;kW", "31. Jan 2024 00:00:03;1", "31. Jan 2024 00:59:58;2", "31. Jan 2024 02:00:01;3"],
    ],
    ids=lambda lines: lines[0],
)
def test_other_ways_to_give_the_time(read, lines):
    reading = read(lines)
    assert reading.start == pd.Timestamp("2024-01-31 00:00Z")
    assert (reading.step_minutes, list(reading.values)) == (60, [1, 2, 3])


def test_a_day_that_ends_with_its_own_midnight(read):
    reading = read(["Date,Time,kW", *(f"2024-01-31,{hour % 24}:00,{hour}" for hour in range(1, 25))])
    assert (reading.start, list(reading.values)) == (pd.Timestamp("2024-01-31 00:00Z"), list(range(1, 25)))


def test_hours_numbered_from_one(read):
    reading = read(["Date,Hour,kW", *(f"2024-01-31,{hour},{hour % 2}" for hour in range(1, 25))])
    assert (reading.start, len(reading.values)) == (pd.Timestamp("2024-01-31 00:00Z"), 24)


@pytest.mark.parametrize(("rows", "minutes", "cell"), [(8760, 60, "2.5"), (35040, 15, "2,5"), (8784, 60, "2.5")])
@pytest.mark.parametrize("header", [[], ["kW"]])
def test_a_bare_column_is_a_year(read, rows, minutes, cell, header):
    reading = read([*header, "0", *[cell] * (rows - 1), ""])
    assert reading.typical and reading.step_minutes == minutes
    assert reading.energy_kwh == 2.5 * (rows - 1) * minutes / 60
