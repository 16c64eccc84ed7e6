"""Both timer-blind bounds, against brute force."""

import itertools

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from sunshed.sizing.units.bounds import branch_and_bound, ladder_bound
from sunshed.sizing.units.duration_curve import UnitSizes, duration_curve
from sunshed.sizing.units.space import Choice, Space
from tests.sizing.units.brute_force import best_share, share, whole_pv


@given(whole_pv, st.integers(1, 4))
def test_the_ladder_bound_is_the_best_choice_of_free_levels(pv, levels):
    ladders = itertools.combinations_with_replacement(set(pv), levels)
    best = max(sum(max(x for x in (0, *ladder) if x <= value) for value in pv) for ladder in ladders)
    assert ladder_bound(duration_curve(pv), levels) == pytest.approx(best / pv.sum(), abs=1e-9)


@settings(max_examples=20)
@given(whole_pv)
def test_the_proof_brackets_the_optimum_even_from_a_useless_start(pv):
    best = best_share(pv, range(13), 2)  # two sizes meet whole PV values at whole numbers
    proven = branch_and_bound(duration_curve(pv), Space((Choice(),) * 2), UnitSizes((0.0, 0.0), 0.0, 1.0), gap=0.01)
    assert proven.utilization == pytest.approx(share(pv, proven.sizes_kw))
    assert proven.utilization - 1e-9 <= best <= proven.upper_bound + 1e-9
    assert proven.upper_bound <= proven.utilization + 0.01 + 1e-9
