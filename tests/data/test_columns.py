"""Which column is read."""

import pytest

from sunshed.errors import InputError
from tests.data.making import table_lines


def test_choosing_a_column(read):
    text = table_lines("Solar kW,House Load (kW),Temperature,ReactivePower", ["1,2,3,4"] * 2)
    assert read(text, "pv").values.iloc[0] == 1
    assert read(text, "load").values.iloc[0] == 2
    assert read(text, column="house_load").values.iloc[0] == 2
    assert "its name suggests pv" in read(text, "load", column="Solar kW").warnings[0]
    with pytest.raises(InputError, match=r'Set column to one of "Solar kW", "House Load \(kW\)"\.'):
        read(text)
    with pytest.raises(InputError, match='Did you mean "Solar kW"'):
        read(text, column="Soler kW")
