"""The timer-blind score, the search and both bounds, against brute force."""

import itertools

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from sunshed.errors import InputError
from sunshed.sizing.units.duration_curve import duration_curve
from sunshed.sizing.units.ladder import ladder_bound
from sunshed.sizing.units.proof import prove
from sunshed.sizing.units.result import UnitSizes
from sunshed.sizing.units.search import search_sizes, search_space
from sunshed.sizing.units.space import Choice, Space

whole_pv = st.lists(st.integers(0, 12), min_size=1, max_size=9).filter(any).map(lambda x: np.array(x, float))


def share(pv, sizes):
    sums = [sum(part) for k in range(len(sizes) + 1) for part in itertools.combinations(sizes, k)]
    return sum(max(s for s in sums if s <= value + 1e-9) for value in pv) / sum(pv)


def best_share(pv, grid, count, copies=1, fixed=()):
    return max(share(pv, x * copies + fixed) for x in itertools.combinations_with_replacement(grid, count))


@given(whole_pv, st.lists(st.integers(0, 26).map(lambda x: x / 2), max_size=5))
def test_the_score_is_the_largest_subset_that_fits(pv, sizes):
    assert duration_curve(pv).utilization(sizes) == pytest.approx(share(pv, sizes))


def test_a_sum_that_fits_but_for_rounding_is_served():
    assert duration_curve(np.array([0.3])).utilization([0.1, 0.2]) == pytest.approx(1.0)


@given(whole_pv, st.integers(1, 4))
def test_the_ladder_bound_is_the_best_choice_of_free_levels(pv, levels):
    ladders = itertools.combinations_with_replacement(set(pv), levels)
    best = max(sum(max(x for x in (0, *ladder) if x <= value) for value in pv) for ladder in ladders)
    assert ladder_bound(duration_curve(pv), levels) == pytest.approx(best / pv.sum(), abs=1e-9)


@settings(max_examples=20)
@given(whole_pv)
def test_the_proof_brackets_the_optimum_even_from_a_useless_start(pv):
    best = best_share(pv, range(13), 2)  # two sizes meet whole PV values at whole numbers
    proven = prove(duration_curve(pv), Space((Choice(),) * 2), UnitSizes((0.0, 0.0), 0.0, 1.0), gap=0.01)
    assert proven.utilization == pytest.approx(share(pv, proven.sizes_kw))
    assert proven.utilization - 1e-9 <= best <= proven.upper_bound + 1e-9
    assert proven.upper_bound <= proven.utilization + 0.01 + 1e-9


@settings(max_examples=20)
@given(whole_pv, st.integers(1, 2), st.sampled_from([(), (3.0,)]))
def test_catalogues_copies_and_fixed_units_are_solved_exactly(pv, copies, fixed):
    curve, best = duration_curve(pv), best_share(pv, (1, 2.5, 4), 2, copies, fixed)
    space = Space((Choice(high_kw=5, catalogue_kw=(4, 1, 2.5, 7), copies=copies),) * 2, fixed)
    found = search_space(curve, space)
    assert set(found.sizes_kw) <= {1, 2.5, 4}
    assert (found.utilization, found.upper_bound) == pytest.approx((best, best))
    proven = prove(curve, space, UnitSizes((1.0, 1.0), 0.0, 1.0), gap=0.0)
    assert proven.upper_bound == pytest.approx(best)


def test_the_search_finds_sizes_that_made_the_series():
    pv = np.array([sum(x) for x in itertools.product((0, 9.0), (0, 5.0), (0, 3.0))])
    found = search_sizes(pv, 3)
    assert found.sizes_kw == pytest.approx((9, 5, 3), abs=0.01)
    assert search_sizes(pv, 2, fixed_kw=[5.0]).sizes_kw == pytest.approx((9, 3), abs=0.01)
    assert found == search_sizes(pv, 3)


def test_bounds_on_sizes_hold():
    space = Space((Choice(2, 3), Choice(6, 7)))
    assert search_space(duration_curve(np.array([20.0])), space).sizes_kw == (3, 7)


def test_no_sun_serves_nothing():
    found = search_sizes(np.zeros(96), 3)
    assert (found.utilization, found.upper_bound) == (0, 0)
    assert np.isfinite(found.sizes_kw).all()


def test_impossible_requests_are_refused():
    with pytest.raises(InputError, match="fewer units"):
        search_sizes(np.ones(4), 15)
    with pytest.raises(InputError, match="missing"):
        search_sizes(np.array([1.0, np.nan]), 2)
