"""The order of day and month."""

import pandas as pd
import pytest

from sunshed.errors import InputError


def test_dates_that_could_go_either_way_are_not_guessed(read):
    lines = ["time,kW", "01/02/2024 23:00,1", "02/02/2024 00:00,2", "02/02/2024 01:00,2"]
    with pytest.raises(InputError, match=r'"01/02/2024 ?" \(row 2\). Set dayfirst'):
        read(lines)
    assert read(lines, dayfirst=True).start == pd.Timestamp("2024-02-01 23:00Z")
    assert read(lines, dayfirst=False).start == pd.Timestamp("2024-01-02 23:00Z")
    with pytest.raises(InputError, match="dayfirst = true does not fit"):
        read(["time,kW", "01/13/2024 10:00,1", "01/13/2024 11:00,1"], dayfirst=True)
