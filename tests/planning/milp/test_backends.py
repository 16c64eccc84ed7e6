"""The adapter's answers to the traps of cvxpy, SCIP and HiGHS."""

import cvxpy as cp
import numpy as np
import pytest

from sunshed.errors import SolveError
from sunshed.planning.milp.backends import solve
from sunshed.planning.options import Limits

BOTH = pytest.mark.parametrize("backend", ["scip", "highs"])


def market_split(rows=5, columns=45):
    """Equations in binaries that are known to defeat branch and bound."""
    weights = np.random.default_rng(0).integers(0, 100, (rows, columns))
    x = cp.Variable(columns, boolean=True)
    return x, weights @ x - weights.sum(axis=1) // 2


@BOTH
def test_value_and_bound_include_the_objectives_constant(backend):
    x = cp.Variable(3, boolean=True)
    solved = solve(cp.Problem(cp.Maximize(np.array([5, 4, 3]) @ x + 100), [np.array([4, 3, 2]) @ x <= 5]), backend)
    assert (solved.value, solved.bound) == pytest.approx((107, 107))


@BOTH
def test_a_time_out_without_a_solution_is_an_error_and_leaves_no_values(backend):
    x, miss = market_split()
    x.value = np.ones(45)
    with pytest.raises(SolveError):
        solve(cp.Problem(cp.Maximize(cp.sum(x)), [miss == 0]), backend, Limits(seconds=0.01))
    assert x.value is None


@BOTH
def test_a_stop_at_the_node_limit_keeps_its_solution_and_an_honest_bound(backend):
    _, miss = market_split()
    solved = solve(cp.Problem(cp.Minimize(cp.norm1(miss) + 7)), backend, Limits(nodes=1))
    assert 7 - 1e-6 <= solved.bound < solved.value
    assert not solved.timed_out


@BOTH
def test_an_infeasible_solve_does_not_leave_the_last_answer(backend):
    x, least = cp.Variable(2, boolean=True), cp.Parameter(value=1.0)
    problem = cp.Problem(cp.Minimize(cp.sum(x)), [cp.sum(x) >= least])
    assert solve(problem, backend).value == pytest.approx(1)
    least.value = 3.0
    with pytest.raises(SolveError):
        solve(problem, backend)
    assert x.value is None


def test_linear_programmes_go_to_highs():
    x = cp.Variable(nonneg=True)
    problem = cp.Problem(cp.Maximize(x), [x <= 2])
    assert solve(problem, "scip").value == pytest.approx(2)
    assert problem.solver_stats.solver_name == "HIGHS"


def test_scips_native_model_is_not_kept():
    x = cp.Variable(boolean=True)
    problem = cp.Problem(cp.Maximize(x), [x <= 1])
    solve(problem, "scip")
    assert "model" not in problem.solver_stats.extra_stats


def test_an_interrupted_scip_stops_the_run(monkeypatch):
    import pyscipopt.scip

    class Interrupted(pyscipopt.scip.Model):
        def getStatus(self):
            return "userinterrupt"

    monkeypatch.setattr(pyscipopt.scip, "Model", Interrupted)
    x = cp.Variable(boolean=True)
    with pytest.raises(KeyboardInterrupt):
        solve(cp.Problem(cp.Maximize(x), [x <= 1]), "scip")
