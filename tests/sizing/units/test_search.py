"""The timer-blind search, against brute force."""

import itertools

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from sunshed.errors import InputError
from sunshed.sizing.units.bounds import branch_and_bound
from sunshed.sizing.units.duration_curve import UnitSizes, duration_curve
from sunshed.sizing.units.search import search_curve
from sunshed.sizing.units.space import Choice, Space
from tests.sizing.units.brute_force import best_share, whole_pv


def search_sizes(pv_kw, count, fixed_kw=()):
    return search_curve(duration_curve(pv_kw), Space((Choice(),) * count, tuple(fixed_kw)))


@settings(max_examples=20)
@given(whole_pv, st.integers(1, 2), st.sampled_from([(), (3.0,)]))
def test_catalogues_copies_and_fixed_units_are_solved_exactly(pv, copies, fixed):
    curve = duration_curve(pv)
    best = best_share(pv, (1, 2.5, 4), 2, copies, fixed)
    space = Space((Choice(high_kw=5, catalogue_kw=(4, 1, 2.5, 7), copies=copies),) * 2, fixed)
    found = search_curve(curve, space)
    assert set(found.sizes_kw) <= {1, 2.5, 4}
    assert (found.utilization, found.upper_bound) == pytest.approx((best, best))
    proven = branch_and_bound(curve, space, UnitSizes((1.0, 1.0), 0.0, 1.0), gap=0.0)
    assert proven.upper_bound == pytest.approx(best)


def test_the_search_finds_sizes_that_made_the_series():
    pv = np.array([sum(x) for x in itertools.product((0, 9.0), (0, 5.0), (0, 3.0))])
    found = search_sizes(pv, 3)
    assert found.sizes_kw == pytest.approx((9, 5, 3), abs=0.01)
    assert search_sizes(pv, 2, fixed_kw=[5.0]).sizes_kw == pytest.approx((9, 3), abs=0.01)
    assert found == search_sizes(pv, 3)


def test_bounds_on_sizes_hold():
    space = Space((Choice(2, 3), Choice(6, 7)))
    assert search_curve(duration_curve(np.array([20.0])), space).sizes_kw == (3, 7)


def test_no_sun_serves_nothing():
    found = search_sizes(np.zeros(96), 3)
    assert (found.utilization, found.upper_bound) == (0, 0)
    assert np.isfinite(found.sizes_kw).all()


def test_impossible_requests_are_refused():
    with pytest.raises(InputError, match="fewer units"):
        search_sizes(np.ones(4), 15)
    with pytest.raises(InputError, match="missing"):
        search_sizes(np.array([1.0, np.nan]), 2)
