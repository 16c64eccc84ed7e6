"""The timer-blind score, against brute force."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from sunshed.sizing.units.duration_curve import duration_curve
from tests.sizing.units.brute_force import share, whole_pv


@given(whole_pv, st.lists(st.integers(0, 26).map(lambda x: x / 2), max_size=5))
def test_the_score_is_the_largest_subset_that_fits(pv, sizes):
    assert duration_curve(pv).utilization(sizes) == pytest.approx(share(pv, sizes))


def test_a_sum_that_fits_but_for_rounding_is_served():
    assert duration_curve(np.array([0.3])).utilization([0.1, 0.2]) == pytest.approx(1.0)
