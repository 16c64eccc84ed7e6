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
