"""Paths, archives and workbooks."""

import datetime as dt
import gzip
import io
import zipfile

import openpyxl
import pandas as pd
import pytest

from sunshed.data import Source, read_series
from sunshed.data.parse import unpack
from sunshed.errors import InputError
from tests.data.making import PLAIN, VALUES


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
    monkeypatch.setattr(unpack, "MAX_FILE_BYTES", 10_000)
    with pytest.raises(InputError, match="past the limit"):
        read(pack(PLAIN.encode() + b"\n" * 20_000))


def test_a_missing_file_suggests_its_neighbour(save):
    with pytest.raises(InputError, match=r'no file .* Did you mean "roof_pv.csv"'):
        read_series(Source(save(PLAIN, "roof_pv.csv").with_name("roof-pv.csv")), "pv", "UTC")
