"""The names of time zones."""

import pandas as pd
import pytest

from sunshed.errors import InputError
from tests.data.making import stamped_lines


def test_zones_are_checked(read):
    text = stamped_lines(pd.date_range("2024-01-01", periods=2, freq="h"), [1, 1])
    assert read(text, timezone="UTC+05:30").start == pd.Timestamp("2023-12-31 18:30Z")
    with pytest.raises(InputError, match='Did you mean "Europe/Berlin"'):
        read(text, timezone="Berlin")
