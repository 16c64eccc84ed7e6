"""Units, columns, gaps, repeats, meters and warnings."""

import datetime as dt

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from sunshed.data import Source, choose_clock, place, read_series
from sunshed.errors import InputError

DAY = [0] * 8 + [1, 3, 5, 6, 6, 5, 3, 1] + [0] * 8


def table(header, values, freq="h", without=()):
    times = pd.date_range("2024-01-20", periods=len(values), freq=freq)
    rows = enumerate(zip(times, values, strict=True))
    return [f"time,{header}", *(f"{time},{value}" for row, (time, value) in rows if row not in without)]


@pytest.mark.parametrize(
    ("header", "kind", "expected"),
    [
        ("Power (W)", "power", 0.002), ("pv_MW", "power", 2000), ("Yield [kWh]", "power", 8),
        ("energyWh", "power", 0.008), ("Real energy in kilowatt-hours", "power", 8), ("5 kW roof (W)", "power", 0.002),
        ("10kW array power", "power", 2),
        ("lmp ($/MWh)", "price", 0.002), ("price_eur_per_mwh", "price", 0.002), ("rate c/kWh", "price", 0.02),
        ("Preis (ct/kWh)", "price", 0.02), ("price", "price", 2),
    ],
)  # fmt: skip
def test_units_in_headers(read, header, kind, expected):
    assert read(table(header, [2, 2], "15min"), kind).values.iloc[0] == pytest.approx(expected)


def test_a_guessed_unit_is_always_reported(read):
    assert "kW was assumed" in str(read(table("RealPower", [2, 2], "15min")).notes)
    assert "off by a factor of 4" in str(read(table("house", [2, 2], "15min")).warnings)
    assert read(table("house", [2, 2], "15min"), name="homes_2011_kwh.csv").values.iloc[0] == 8
    assert read(table("roof", [2, 2], "15min"), name="battery_10_kwh.csv").values.iloc[0] == 2
    assert "the file says W" in str(read(table("W", [2, 2]), unit="kW").warnings)
    with pytest.raises(InputError, match="prices around 45 have no unit"):
        read(table("price", [45, 45]), "price")
    with pytest.raises(InputError, match='unit "kVA" is not known'):
        read(table("x", [2, 2]), unit="kVA")


def test_choosing_a_column(read):
    text = table("Solar kW,House Load (kW),Temperature,ReactivePower", ["1,2,3,4"] * 2)
    assert read(text, "pv").values.iloc[0] == 1
    assert read(text, "load").values.iloc[0] == 2
    assert read(text, column="house_load").values.iloc[0] == 2
    assert "its name suggests pv" in read(text, "load", column="Solar kW").warnings[0]
    with pytest.raises(InputError, match=r'Set column to one of "Solar kW", "House Load \(kW\)"\.'):
        read(text)
    with pytest.raises(InputError, match='Did you mean "Solar kW"'):
        read(text, column="Soler kW")


def test_short_gaps_are_bridged_and_reported(read):
    reading = read(table("kW", [0, 1, 2, 3, 4, 5], without={2, 3}))
    assert list(reading.values) == [0, 1, 2, 3, 4, 5]
    assert "1 short gap (2 steps) by straight lines: 2024-01-20 02:00 to 2024-01-20 04:00" in reading.notes[-1]


def test_a_missing_day_is_refused_only_if_it_is_simulated(read):
    reading = read(table("kW", DAY * 3, without=range(24, 48)), "pv")
    with pytest.raises(InputError, match=r"no data for 2024-01-21 00:00 to 2024-01-22 00:00.*pv\.gaps"):
        place(reading, choose_clock([reading], "UTC", None, None, None).index, 60)
    clock = choose_clock([reading], "UTC", None, dt.date(2024, 1, 22), 1)
    assert list(place(reading, clock.index, 60)[0]) == DAY
    np.testing.assert_array_equal(place(reading, clock.history, 60, required=False)[0], DAY + [np.nan] * 24)


@pytest.mark.parametrize(
    ("gaps", "filled"), [("zero", [0] * 24), ("nearby_days", [5] * 24), ("interpolate", range(6, 30))]
)
def test_long_gaps_are_filled_on_request(read, gaps, filled):
    reading = read(table("kW", [5] * 48 + [30] * 24, without=range(24, 48)), gaps=gaps)
    np.testing.assert_allclose(reading.values["2024-01-21"], filled)
    assert "filled 1 long gap" in reading.notes[-1]


def test_nights_without_rows_are_zero_but_days_are_not(read):
    nights = {row for row in range(24 * 5) if DAY[row % 24] == 0}
    reading = read(table("kW", DAY * 5, without=nights | set(range(48, 72))), "pv")
    assert list(reading.values["2024-01-20 08:00":"2024-01-21 15:00"]) == (DAY * 2)[8:40]
    assert reading.values["2024-01-22"].isna().all()


def test_repeated_rows(read):
    text = table("kW", [1, 2, 3])
    assert "dropped 3 repeated rows" in str(read(text + text).notes)
    reading = read([*text, "2024-01-20 01:00:00,4"])
    assert list(reading.values) == [1, 3, 3] and "their mean was taken" in str(reading.notes)
    with pytest.raises(InputError, match="24 times come more than once with different values"):
        read(table("kW", [1] * 24) + table("kW", [2] * 24)[1:])


def test_negative_values(read):
    reading = read(table("kW", [-0.01, 5]), "pv")
    assert list(reading.values) == [0, 5] and "1 negative value to zero" in str(reading.notes)
    assert "net flow" in str(read(table("kW", [-3, 5]), "load").warnings)
    assert list(read(table("$/MWh", [-999, 5]), "price").values) == [-0.999, 0.005]
    with pytest.raises(InputError, match="scale = -1"):
        read(table("kW", [-3, -5]), "pv")
    assert list(read(table("kW", [-3, -5]), "pv", scale=-1).values) == [3, 5]


@pytest.mark.parametrize("stamps", ["start", "end"])
def test_a_meter_that_changes_its_interval_keeps_its_energy(read, stamps):
    edges = pd.date_range("2024-01-20", periods=10, freq="h").append(
        pd.date_range("2024-01-20 10:00", periods=41, freq="15min")
    )
    times, kwh = edges[:-1] if stamps == "start" else edges[1:], [4] * 10 + [1] * 40
    reading = read(["time,kWh", *map("{},{}".format, times, kwh)], stamps=stamps)
    np.testing.assert_allclose(reading.values, [4] * 80)


def test_readings_every_few_seconds_are_averaged(read):
    np.testing.assert_allclose(read(table("kW", [0, 3, 6, 1, 1, 1], "20s")).values, [3, 1])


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
    np.testing.assert_allclose(read(table("Total (kWh)", totals)).values, kw, atol=1e-9)


def test_a_meter_that_rose_through_a_long_gap(read):
    text = table("meter kWh", range(100, 148), without=range(10, 30))
    assert read(text).values.isna().sum() == 21
    np.testing.assert_allclose(read(text, gaps="interpolate").values, [1] * 47)


def test_a_rising_morning_is_not_a_meter(read):
    assert read(table("kWh", [1, 2, 3, 4, 5, 6])).energy_kwh == 21
    assert read(table("kWh", [1, 2, 3, 4, 5, 6]), cumulative=True).energy_kwh == 5


@pytest.mark.parametrize(
    ("header", "values", "warning"),
    [
        ("kW", DAY[8:] + DAY[:8], "comes at night"),
        ("kW", DAY[-4:] + DAY[:-4], "centred on 16:00"),
        ("kW", DAY + [0] * 24 + DAY, "1 whole day of zeros (2024-01-21)"),
        ("power", [value * 1000 for value in DAY], "off by 1,000"),
        ("W", DAY, "off by 1,000"),
        ("kW", [*DAY * 40, *DAY[:12], 900], "over 50 times"),
        ("export kW", DAY, "meter's export flow"),
    ],
)
def test_likely_mistakes_get_one_warning(read, header, values, warning):
    (found,) = read(table(header, values), "pv").warnings
    assert warning in found and found.startswith("data.csv: ")


def test_sound_data_gets_no_warning(read):
    assert read(table("kW", DAY * 3), "pv").warnings == ()
