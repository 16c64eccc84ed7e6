"""Numbers with either decimal mark."""

import numpy as np
import pytest

from sunshed.errors import InputError
from tests.data.making import column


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
