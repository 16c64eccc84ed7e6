"""Opening a file: each is parsed once, and what cannot be read is refused with its cause."""

import gzip

import pytest

from sunshed.data import Source, read_series
from sunshed.data.formats.detect import open_table
from sunshed.errors import InputError
from tests.data.making import PLAIN, column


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


def test_a_file_is_parsed_once_until_it_changes(save):
    source = Source(save(PLAIN))
    assert open_table(source) is open_table(source)
    save(PLAIN.replace("1.5", "7.5"))
    assert read_series(source, "pv", "UTC").values.iloc[0] == 7.5
