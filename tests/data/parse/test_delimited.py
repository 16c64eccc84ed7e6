"""The same numbers give the same series however the text is laid out."""

import datetime as dt
import gzip

import numpy as np
import pandas as pd
from hypothesis import given, settings
from hypothesis import strategies as st

from sunshed.data import Source, read_series
from sunshed.errors import InputError
from tests.data.making import PLAIN

SPELLINGS = [
    "%Y-%m-%d %H:%M",
    "%Y-%m-%dT%H:%M:%S",
    "%Y-%m-%dT%H:%M:%S.000Z",
    "%Y-%m-%d %H:%M:%S+00:00",
    "%Y/%m/%d %H:%M",
    "%d/%m/%Y %H:%M",
    "%m/%d/%Y %I:%M %p",
    "%m/%d/%y %I:%M:%S %p",
    "%d.%m.%Y %H:%M:%S",
    "%d.%m.%Y %H.%M",
    "%d-%b-%y %H:%M",
    "%d %B %Y %H:%M",
    "%a %b %d, %Y %I:%M%p",
    "%Y%m%d%H%M",
    "%Y%m%d:%H%M",
    "%Y%m%dT%H%M%SZ",
    "%Y-%m-%d|%H:%M",
    "%d/%m/%Y|%I:%M %p",
    "%Y%m%d|%H:%M:%S",
    "%Y|%m|%d|%H|%M",
]
TIME_HEADERS = {1: ["Timestamp"], 2: ["Date", "Time"], 5: ["Year", "Month", "Day", "Hour", "Minute"]}


@settings(max_examples=120)
@given(
    watts=st.lists(st.integers(0, 900_000), min_size=3, max_size=30),
    start=st.datetimes(dt.datetime(1995, 1, 1), dt.datetime(2060, 1, 1)),
    minutes=st.sampled_from([1, 5, 15, 30, 60]),
    spelling=st.sampled_from(SPELLINGS),
    marks=st.sampled_from([",.", ";.", ";,", "\t.", "\t,", "|.", ",,"]),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]),
    line_end=st.sampled_from(["\n", "\r\n", "\r"]),
    unit=st.sampled_from(["kW", "W", "kWh"]),
    habits=st.sets(
        st.sampled_from(["title", "total", "blank", "newest", "quotes", "upper", "flip", "pad", "gzip", "units"])
    ),
)
def test_any_dress_gives_the_same_series(
    tmp_path_factory, watts, start, minutes, spelling, marks, encoding, line_end, unit, habits
):
    times = pd.date_range(
        start.replace(day=20, minute=0, second=0, microsecond=0), periods=len(watts), freq=f"{minutes}min"
    )
    kw = np.array(watts) / 1000
    (separator, decimal) = marks
    numbers = kw * {"kW": 1, "W": 1000, "kWh": minutes / 60}[unit]
    rows = [
        [*f"{time:{spelling}}".split("|"), f"{number:.9f}".replace(".", decimal)]
        for time, number in zip(times, numbers, strict=True)
    ]
    names = TIME_HEADERS[len(rows[0]) - 1]
    gap = [""] * len(names)
    header = [[*names, "Süd"], [*gap, f"[{unit}]"]] if "units" in habits else [[*names, f"Süd ({unit})"]]
    rows = header + (rows[::-1] if "newest" in habits else rows)
    if "blank" in habits:
        rows.insert(-1, [*gap, ""])
    if "total" in habits:
        rows += [["Total", *gap[1:], "123"], ["Exported on 2024-01-01"]]
    rows = [row[::-1] if "flip" in habits else row for row in rows]
    rows = [[*row, ""] if "pad" in habits else row for row in rows]
    if "title" in habits:
        rows = [["Roof report"], ["Site", "12"], ["Created", "2024-01-01"], [], *rows]
    text = line_end.join(
        separator.join(f'"{cell}"' if "quotes" in habits or separator in cell else cell for cell in row) for row in rows
    )
    data = (text.upper() if "upper" in habits else text).encode(encoding)
    path = tmp_path_factory.mktemp("dress") / "data.csv"
    path.write_bytes(gzip.compress(data) if "gzip" in habits else data)

    reading = read_series(Source(path, cumulative=False), "power", "UTC")

    assert list(reading.values.index) == list(times.tz_localize("UTC"))
    np.testing.assert_allclose(reading.values, kw, atol=1e-6)


@settings(max_examples=150)
@given(
    base=st.sampled_from(
        [
            PLAIN,
            "Date;Time;Energy (Wh)\n31.01.2024;10:00;1,5\n31.01.2024;10:15;2,5\n31.01.2024;10:30;4\n",
            "Month,Day,Hour,AC System Output (W)\n1,1,0,5\n1,1,1,6\n1,1,2,7\n",
            "entity_id,state,last_changed\n" + "".join(f"meter,{i},2024-01-01T0{i}:00:0{i}Z\n" for i in range(6)),
            "100,NEM12\n200,N,E1,E1,E1,,S,kWh,720,\n300,20240101,1,2,A\n400,1,1,N\n900\n",
        ]
    ),
    edits=st.lists(
        st.tuples(st.integers(0, 200), st.integers(0, 12), st.text('0129,;.:-/" \n\tTZe+é', max_size=3)),
        min_size=1,
        max_size=3,
    ),
)
def test_a_damaged_file_is_read_or_refused_in_words(tmp_path_factory, base, edits):
    for place, length, text in edits:
        base = base[: place % len(base)] + text + base[place % len(base) + length :]
    path = tmp_path_factory.mktemp("damage") / "data.csv"
    path.write_bytes(base.encode())
    try:
        reading = read_series(Source(path, "pv"), "pv", "Europe/Berlin")
    except InputError as error:
        assert str(error).startswith("data.csv (pv): ")
    else:
        assert np.isfinite(reading.energy_kwh) and reading.values.min() >= 0
