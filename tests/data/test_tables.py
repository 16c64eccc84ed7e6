"""The same numbers in any dress give the same series; what cannot be read is refused with its cause."""

import datetime as dt
import gzip
import io
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from sunshed.data import Source, read_series
from sunshed.data.formats import detect as opening
from sunshed.data.parse import unpack as files
from sunshed.errors import InputError

PLAIN = "time,pv_kw\n2024-01-31 10:00,1.5\n2024-01-31 10:15,2.25\n2024-01-31 10:30,0\n"
VALUES = [1.5, 2.25, 0]
SPELLINGS = [
    "%Y-%m-%d %H:%M", "%Y-%m-%dT%H:%M:%S", "%Y-%m-%dT%H:%M:%S.000Z", "%Y-%m-%d %H:%M:%S+00:00", "%Y/%m/%d %H:%M",
    "%d/%m/%Y %H:%M", "%m/%d/%Y %I:%M %p", "%m/%d/%y %I:%M:%S %p", "%d.%m.%Y %H:%M:%S", "%d.%m.%Y %H.%M",
    "%d-%b-%y %H:%M", "%d %B %Y %H:%M", "%a %b %d, %Y %I:%M%p", "%Y%m%d%H%M", "%Y%m%d:%H%M", "%Y%m%dT%H%M%SZ",
    "%Y-%m-%d|%H:%M", "%d/%m/%Y|%I:%M %p", "%Y%m%d|%H:%M:%S", "%Y|%m|%d|%H|%M",
]  # fmt: skip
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
    kw, (separator, decimal) = np.array(watts) / 1000, marks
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


def column(*cells, separator=";"):
    return [f"time{separator}power (W)", *(f"2024-01-31 {hour}:00{separator}{cell}" for hour, cell in enumerate(cells))]


@pytest.mark.parametrize(
    ("cells", "watts"),
    [
        (["1.234,5", "2"], [1234.5, 2]),
        (["1,234.5", "2"], [1234.5, 2]),
        (["1 234,5", "1'234"], [1234.5, 1234]),
        (["950", "1.234"], [950, 1234]),
        (["950", "1,234"], [950, 1234]),
        (["0,125", "1,234"], [0.125, 1.234]),
        (["1e3", "\uff11\uff12", " +.5 "], [1000, 12, 0.5]),
        (["2", "#DIV/0!", "n/a", "8", "-9999", "inf", "14"], [2, 4, 6, 8, 10, 12, 14]),
    ],
)
def test_numbers(read, cells, watts):
    np.testing.assert_allclose(read(column(*cells)).values * 1000, watts)


def test_numbers_that_could_go_either_way_need_the_decimal_mark(read):
    with pytest.raises(InputError, match=r'row 2.*"1,234" could be a fraction or thousands'):
        read(column("1,234", "2,345"))
    assert read(column("1,234", "2,345"), decimal=",").values.iloc[0] == pytest.approx(0.001234)
    assert read(column("1,234", "2,345"), decimal=".").values.iloc[0] == pytest.approx(1.234)


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("", "empty"),
        ("time,pv_kw\n", "no rows of data"),
        (PLAIN.replace("2.25", "about 2"), 'row 3, column "pv_kw": "about 2" is not a number'),
        (PLAIN.replace("2.25", "2 5"), '"2 5" is not a number'),
        (PLAIN.replace("2.25", "2,25"), "row 3 has more cells than the header"),
        (PLAIN.replace(".", ","), "row 2 has more cells than the header"),
        ("when,kW\n" + "day 182 at 0h,1\n" * 8760, '"day 182 at 0h" in the column "when" is not a date'),
        ("east,west\n" + "3,5\n" * 8760, "several columns"),
        (PLAIN.replace("2.25", '"2.25'), "row 3 opens a quote"),
        (PLAIN.replace("01-31 10:15", "02-31 10:15"), 'row 3: "2024-02-31 10:15" is not a date'),
        (PLAIN.replace("01-31 10:00", "13-31 10:00"), 'row 2: "2024-13-31 10:00" is not a date'),
        (PLAIN.replace("2024-01-31 10:15", ""), "row 3: there are values but no time"),
        (PLAIN.replace("2024-01-31 10:15", "31/01/2024 10:15"), "written differently"),
        (PLAIN.replace("10:15", "10:15+01:00"), "row 3: its offset from UTC"),
        (PLAIN.replace("2024-01-31 10:30", "2199-01-31 10:30"), r"\(row 4\).*past the limit of 6,000,000"),
        ("time,pv_kw\n2024-01-30,1\n2024-01-31,2\n", "24 hours apart"),
        ("time,pv_kw\n2024-01-30 10:00,1\n", "only one time stamp"),
        ("pv_kw\n1\n2\n3\n", "3 rows are not a year"),
        (PLAIN.replace(",", " "), "separate the columns"),
        (PLAIN.replace("pv_kw", "Voltage (V)"), "is not power, energy or a price"),
        (PLAIN.replace("pv_kw", "Energy"), "could be energy or power"),
        (column("1.5", "2.5", "3,5"), 'row 4.*"3,5" is not a number'),
        ("<!DOCTYPE html><html>Sign in</html>", "web page"),
        (b"\xd0\xcf\x11\xe0 old", "old or password-protected Excel"),
        (b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR\xff\xfa", "not a text file"),
        (gzip.compress(PLAIN.encode())[:-12], "cannot be unpacked"),
        (b"PAR1 broken", "Parquet file is damaged"),
    ],
    ids=lambda value: value if isinstance(value, str) and "\n" not in value else "",
)
def test_refusals_name_the_cause(read, content, cause):
    with pytest.raises(InputError, match=rf"^data.csv \(pv\): .*{cause}"):
        read(content)


def test_dates_that_could_go_either_way_are_not_guessed(read):
    lines = ["time,kW", "01/02/2024 23:00,1", "02/02/2024 00:00,2", "02/02/2024 01:00,2"]
    with pytest.raises(InputError, match=r'"01/02/2024 ?" \(row 2\). Set dayfirst'):
        read(lines)
    assert read(lines, dayfirst=True).start == pd.Timestamp("2024-02-01 23:00Z")
    assert read(lines, dayfirst=False).start == pd.Timestamp("2024-01-02 23:00Z")
    with pytest.raises(InputError, match="dayfirst = true does not fit"):
        read(["time,kW", "01/13/2024 10:00,1", "01/13/2024 11:00,1"], dayfirst=True)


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


def workbook(sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    book.save(buffer := io.BytesIO())
    return buffer.getvalue()


def archive(members):
    with zipfile.ZipFile(buffer := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as zipped:
        for name, content in members.items():
            zipped.writestr(name, content)
    return buffer.getvalue()


def test_workbooks(read):
    stamps = [
        dt.datetime(2024, 1, 31, 10),
        dt.datetime(2024, 1, 31, 10, 14, 59, 999_000),
        dt.datetime(2024, 1, 31, 10, 30),
    ]
    whole = [["Roof"], [], ["time", "kW"], *zip(stamps, VALUES, strict=True)]
    split = [["date", "time", "kW"], *((stamp.date(), stamp.time(), 7) for stamp in stamps)]
    assert list(read(workbook({"About": [["Read me"]], "Data": whole})).values) == VALUES
    with pytest.raises(InputError, match='Set sheet to one of "A", "B"'):
        read(workbook({"A": whole, "B": split}))
    reading = read(workbook({"A": whole, "B": split}), sheet="b")
    assert (reading.start, reading.energy_kwh) == (pd.Timestamp("2024-01-31 10:00Z"), 7 * 0.75)


def test_a_workbook_does_not_expand_entities(read):
    with zipfile.ZipFile(
        io.BytesIO(workbook({"A": [["time", "kW"], ["2024-01-31 10:00", 1], ["2024-01-31 11:00", 1]]}))
    ) as book:
        members = {name: book.read(name) for name in book.namelist()}
    sheet = members["xl/worksheets/sheet1.xml"].replace(b"<v>1</v>", b"<v>&one;</v>")
    members["xl/worksheets/sheet1.xml"] = b'<!DOCTYPE worksheet [<!ENTITY one "1">]>' + sheet
    with pytest.raises(InputError, match="XML entities"):
        read(archive(members))


def test_archives(read):
    assert list(read(archive({"a/pv.csv": PLAIN, "__MACOSX/a/._pv.csv": "x", "README.txt": "x"})).values) == VALUES
    both = archive({"a.csv": PLAIN, "b.csv": PLAIN.replace("1.5", "9")})
    with pytest.raises(InputError, match="several files"):
        read(both)
    assert read(both, sheet="b.csv").values.iloc[0] == 9


@pytest.mark.parametrize("pack", [bytes, gzip.compress, lambda data: archive({"a.csv": data})])
def test_the_size_limit_holds_for_unpacked_data(read, monkeypatch, pack):
    monkeypatch.setattr(files, "MAX_FILE_BYTES", 10_000)
    with pytest.raises(InputError, match="past the limit"):
        read(pack(PLAIN.encode() + b"\n" * 20_000))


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


def test_a_file_is_parsed_once_until_it_changes(save):
    source = Source(save(PLAIN))
    assert opening.open_table(source) is opening.open_table(source)
    save(PLAIN.replace("1.5", "7.5"))
    assert read_series(source, "pv", "UTC").values.iloc[0] == 7.5


def test_a_missing_file_suggests_its_neighbour(save):
    with pytest.raises(InputError, match=r'no file .* Did you mean "roof_pv.csv"'):
        read_series(Source(save(PLAIN, "roof_pv.csv").with_name("roof-pv.csv")), "pv", "UTC")
