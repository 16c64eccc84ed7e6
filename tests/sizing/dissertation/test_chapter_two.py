"""The dissertation's own methods, and the search beside them on a real year."""

import itertools

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import minimize

from sunshed.errors import InputError
from sunshed.planning.options import Limits
from sunshed.sizing.dissertation.analytic import ClearDay, analytic_sizes, fit_clear_day, optimum
from sunshed.sizing.dissertation.big_m import milp_sizes
from sunshed.sizing.dissertation.least_squares import ecls_sizes, icls_sizes, icls_step
from sunshed.sizing.units.bounds import branch_and_bound
from sunshed.sizing.units.days import Day
from sunshed.sizing.units.duration_curve import duration_curve
from sunshed.sizing.units.search import search_curve
from sunshed.sizing.units.space import Space

PRINTED_DAY = ClearDay(0.9903, 0.006952)
COUNTER = np.array(list(itertools.product((0.0, 1.0), repeat=3))[1:])


def test_the_analytic_optima_on_the_dissertations_day():
    one = optimum(PRINTED_DAY, 1)
    two = optimum(PRINTED_DAY, 2)
    assert (*one.sizes_kw, one.utilization) == pytest.approx((0.64586, 0.5611), abs=1e-5)
    assert one.switch_steps == pytest.approx((123.75,), abs=0.005)
    assert two.sizes_kw == pytest.approx((0.58090, 0.27883), abs=1e-5)
    assert two.utilization == pytest.approx(0.7961, abs=5e-5)
    with pytest.raises(InputError, match="one or two"):
        optimum(PRINTED_DAY, 3)


def test_the_fit_recovers_a_cosine_and_a_cloudy_day_does_not_disturb_it():
    clear = 40 * np.cos(np.clip(0.07 * (np.arange(96) - 51.3), -np.pi / 2, np.pi / 2))
    cloudy = clear * np.random.default_rng(0).uniform(0.3, 1.0, 96)
    fit = fit_clear_day(clear)
    assert (fit.peak_kw, fit.rate) == pytest.approx((40, 0.07), rel=1e-5)
    found = analytic_sizes(duration_curve(np.append(cloudy, clear)), [Day(cloudy), Day(clear)], 1)
    assert found.sizes_kw == pytest.approx((40 * 0.64586 / 0.9903,), rel=1e-4)


@pytest.mark.parametrize("method", [ecls_sizes, icls_sizes])
def test_least_squares_recovers_the_sizes_that_made_the_series(method):
    pv = np.repeat(COUNTER @ [10.0, 5.0, 2.0], 20)
    found = method(duration_curve(pv), 3)
    assert found.sizes_kw == pytest.approx((10, 5, 2), abs=1e-4)
    assert found.utilization == pytest.approx(1.0, abs=1e-5)


@settings(max_examples=15)
@given(st.integers(0, 10_000))
def test_an_icls_step_solves_the_full_quadratic_programme(seed):
    rng = np.random.default_rng(seed)
    pv = np.sort(rng.random(40))
    starts = np.sort(rng.choice(40, 7, replace=False))
    running = np.repeat(np.vstack([np.zeros(3), COUNTER]), np.diff(starts, prepend=0, append=40), axis=0)
    rules = {"type": "ineq", "fun": lambda x: np.append(pv - running @ x, -np.diff(x, append=0))}
    direct = minimize(lambda x: np.sum((pv - running @ x) ** 2), np.zeros(3), constraints=rules, tol=1e-12)
    assert icls_step(duration_curve(pv), COUNTER, pv[starts]) == pytest.approx(direct.x, abs=1e-4)


@settings(max_examples=6)
@given(st.lists(st.integers(1, 12), min_size=2, max_size=6))
def test_the_milp_agrees_with_brute_force(pv):
    def served(a, b):
        return sum(max(level for level in (0, a, b, a + b) if level <= value) for value in pv)

    best = max(served(a, b) for a in range(13) for b in range(13)) / sum(pv)
    found = milp_sizes(duration_curve(np.array(pv, float)), 2, limits=Limits(gap=0))
    assert found.utilization == pytest.approx(best, abs=1e-6)


def test_a_milp_stopped_early_says_so():
    curve = duration_curve(np.random.default_rng(0).random(500))
    found = milp_sizes(curve, 2, samples=16, limits=Limits(nodes=1))
    assert found.stopped_at_limit
    assert "unproven" in found.notes[0]
    assert found.utilization > 0.68  # even levels use 3/4 of uniform power


@pytest.mark.parametrize(
    ("count", "measured"), [(2, 0.7207), (3, 0.8549), (4, 0.9258), (5, 0.9617), (6, 0.9802), (8, 0.9948)]
)
def test_the_search_on_a_real_year(sdsc_2017, count, measured):
    curve = duration_curve(sdsc_2017)
    found = branch_and_bound(curve, Space.free(count), search_curve(curve, Space.free(count)))
    assert found.utilization == pytest.approx(measured, abs=0.0005)
    assert 0 <= found.upper_bound - found.utilization <= (0.001 if count <= 3 else 0.003) + 1e-12
    assert found.utilization >= ecls_sizes(curve, count).utilization
    if count <= 4:
        assert found.utilization >= icls_sizes(curve, count).utilization > measured - 0.001
