"""Australia's NEM12 meter files."""

import numpy as np
import pytest

from sunshed.errors import InputError


def test_nem12(read):
    lines = [
        "100,NEM12,202401050000,A,B",
        "200,NMI1,E1Q1,E1,E1,,M1,WH,30,",
        "300,20240101," + "999," * 48 + "E52,,,,",
        "300,20240101," + "500," * 48 + "A,,,,",
        "200,NMI1,E1Q1,Q1,Q1,,M1,kVArh,30,",
        "300,20240101," + "7," * 48 + "A,,,,",
        "200,NMI1,E1Q1,E1,E1,,M2,kWh,15,",
        "300,20240102," + "0.5," * 96 + "V,,,,",
        "400,1,24,N,,",
        "400,25,96,A,,",
        "900",
    ]
    reading = read(lines, "load", "Australia/Sydney")
    assert reading.start.isoformat() == "2024-01-01T01:00:00+11:00"
    np.testing.assert_array_equal(reading.values, [1] * 96 + [np.nan] * 24 + [2] * 72)
    with pytest.raises(InputError, match="row 3 is not a NEM12 300 record with a date and 48 values"):
        read([*lines[:2], "300,20240101,1,2,A"])


def channel(suffix="E1", unit="kWh", serial="M1", nmi="4100000001"):
    return f"200,{nmi},E1,1,{suffix},N1,{serial},{unit},30,"


def day(value, quality="A", updated=""):
    return "300,20240101," + f"{value}," * 48 + f"{quality},,,{updated},"


@pytest.mark.parametrize(
    ("records", "kwh"),
    [
        pytest.param([channel(), day(1), channel("E2"), day(0.5), channel("B1"), day(9)], 72, id="controlled load"),
        pytest.param([channel(), day(1, "A", 20240301000000), day(2, "E52", 20231201000000)], 48, id="old estimate"),
        pytest.param([channel(), day(2, "S14", 20240302000000), day(1, "A", 20240301000000)], 96, id="new substitute"),
        pytest.param([channel(), day(1, "A", "2.02403E+13"), day(2, "A", "2.02312E+13")], 48, id="from a spreadsheet"),
        pytest.param([channel(), day(1), day(2, "E52")], 48, id="undated estimate"),
        pytest.param(
            [channel(), day(1, "A", 202403010000), day(2, "V", 202401010000), "400,1,48,N,,"], 48, id="old events"
        ),
        pytest.param(
            [channel(), day(1, "V"), "400,25,48,N,,", channel(serial="M2"), day(2, "V"), "400,1,24,N,,"],
            72,
            id="a meter is exchanged",
        ),
        pytest.param([channel(), day(1), channel("F1"), day(1.01), channel("Q1"), day(3)], 48, id="check meter"),
        pytest.param([channel("D1"), day(1), channel("A1"), day(3)], 48, id="averaged streams"),
        pytest.param([channel("E9"), day(1), channel("EA"), day(0.5)], 72, id="the tenth meter"),
        pytest.param([channel(), day(1), "500,N,,20240102000000,001123.5"], 48, id="an index read"),
        pytest.param([channel(unit="kW"), day(1)], 24, id="power"),
    ],
)
def test_a_days_load(read, records, kwh):
    assert read(["100,NEM12,202403010000,A,B", *records, "900"], "load").energy_kwh == kwh


def test_western_australia_keeps_its_own_time(read):
    lines = [channel(nmi="8001000001"), day(1)]
    reading = read(lines, "load", "Australia/Perth")
    assert reading.start.hour == 0 and "taken as UTC+8" in reading.warnings[0]
    assert read(lines, "load", "Australia/Perth", timezone="Etc/GMT-10").start.hour == 22
    assert read(["100,NEM12,202403010000,WPNTKS,B", channel(), day(1)], "load", "Australia/Perth").start.hour == 0


def test_an_event_outside_its_day_is_refused(read):
    with pytest.raises(InputError, match="row 3 is not a NEM12 400 record"):
        read([channel(), day(1, "V"), "400,0,49,N,,"])


def test_a_file_of_reactive_energy_says_so(read):
    with pytest.raises(InputError, match='"Q1", "K1", are not real energy'):
        read([channel("Q1", "kVArh"), day(1), channel("K1", "kVArh"), day(1)])
