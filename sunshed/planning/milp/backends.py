"""The one adapter between cvxpy and the solvers, SCIP and HiGHS. Every solver quirk is handled here."""

import contextlib
import warnings
from dataclasses import dataclass
from typing import Any

import cvxpy as cp

from sunshed.errors import SolveError
from sunshed.planning.options import Backend, Limits

_HIGHS_FEASIBLE = 2  # highspy.SolutionStatus.kSolutionStatusFeasible


@dataclass(frozen=True)
class Solved:
    """The objective reached, a proven bound on the best possible, and whether the clock ended the solve."""

    value: float
    bound: float
    timed_out: bool = False


def solve(problem: cp.Problem, backend: Backend = "scip", limits: Limits | None = None) -> Solved:
    """Solve in place, leaving the answer in the variables. Problems without integers always go to HiGHS.

    Raises SolveError when there is no solution, and KeyboardInterrupt on Ctrl-C.
    """
    limits = limits or Limits()
    for variable in problem.variables():
        variable.value = None  # a failed solve must not leave the last answer behind
    mixed = problem.is_mixed_integer()
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", message="Solution may be inaccurate")
        try:
            slack, timed_out = (_scip if mixed and backend == "scip" else _highs)(problem, limits)
        except cp.SolverError as error:
            raise SolveError(f"{backend} found no solution: {error}") from error
    # cvxpy hides the objective's constant from the solver, so only the distance to its bound is meaningful.
    value = float(problem.value)
    sign = 1.0 if isinstance(problem.objective, cp.Maximize) else -1.0
    return Solved(value, value + sign * slack, timed_out)


def solve_convex(problem: cp.Problem) -> float:
    """Solve a large LP or QP in place with Clarabel, the interior-point solver that comes with cvxpy.

    Returns the objective and leaves the multipliers in the constraints. Raises SolveError short of the optimum.
    """
    options = {"tol_gap_abs": 1e-7, "tol_gap_rel": 1e-7, "direct_solve_method": "qdldl", "warm_start": False}
    for refine in (False, True):  # refinement takes a third of the time, and is seldom needed
        with warnings.catch_warnings(), contextlib.suppress(cp.SolverError):
            warnings.filterwarnings("ignore", message="Solution may be inaccurate")
            problem.solve(cp.CLARABEL, iterative_refinement_enable=refine, **options)
            if problem.status == cp.OPTIMAL or (refine and problem.status == cp.OPTIMAL_INACCURATE):  # within 5e-5
                return float(problem.value)
    raise SolveError(f"Clarabel found no solution ({problem.status or 'numerical trouble'})")


def _scip(problem: cp.Problem, limits: Limits) -> tuple[float, bool]:
    options: dict[str, Any] = {
        "limits/gap": limits.gap,
        "limits/absgap": limits.absolute_gap,
        "limits/nodes": limits.nodes or -1,
        "limits/time": 1e20 if limits.seconds is None else limits.seconds,
        "numerics/feastol": 1e-7,  # any tighter, and its LP solver complains on standard error
        "propagating/probing/maxprerounds": 0,  # with it, SCIP 10 cuts off the optimum of about one small plan in 150
    }
    # In steps, because Problem.solve reports Ctrl-C and a time-out as the same SolverError.
    data, chain, inverse = problem.get_problem_data(cp.SCIP, enforce_dpp=True)
    raw = chain.solve_via_data(problem, data, solver_opts={"scip_params": options})
    model = raw.pop("model")  # the whole native model: copy numbers out and drop it
    status = model.getStatus()
    if status == "userinterrupt":
        raise KeyboardInterrupt
    if model.getNSols() == 0 or "unbounded" in status:
        raise SolveError(f"SCIP found no solution ({status})")
    raw["status"] = cp.OPTIMAL  # cvxpy calls some stops at a limit errors, although a solution exists
    problem.unpack_results(raw, chain, inverse)
    return abs(model.getPrimalbound() - model.getDualbound()), status == "timelimit"


def _highs(problem: cp.Problem, limits: Limits) -> tuple[float, bool]:
    options: dict[str, Any] = {"mip_rel_gap": limits.gap, "mip_abs_gap": limits.absolute_gap}
    if problem.is_mixed_integer():
        options["mip_feasibility_tolerance"] = 1e-8
    if limits.nodes is not None:
        options["mip_max_nodes"] = limits.nodes
    if limits.seconds is not None:
        options["time_limit"] = float(limits.seconds)
    # No warm start: a plan must not depend on the plans before it.
    data, chain, inverse = problem.get_problem_data(cp.HIGHS, enforce_dpp=True)
    raw = chain.solve_via_data(problem, data, warm_start=False, solver_opts=options)
    info, status = raw["info"], raw["model_status"]
    # Stopped by a limit before any solution, HiGHS returns all zeros that cvxpy would pass on.
    usable = info.primal_solution_status == _HIGHS_FEASIBLE and "Unbounded" not in status
    if not usable or (status != "kOptimal" and not problem.is_mixed_integer()):
        raise SolveError(f"HiGHS found no solution ({status})")
    problem.unpack_results(raw, chain, inverse)
    slack = abs(info.objective_function_value - info.mip_dual_bound) if problem.is_mixed_integer() else 0.0
    return slack, status == "kTimeLimit"
