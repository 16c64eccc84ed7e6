"""From a problem to a verified plan, by the solver asked for or the fastest that supports it."""

from dataclasses import replace
from typing import Literal

from sunshed.planning.dp import decomposition, piecewise, weak_grid
from sunshed.planning.features import BATTERY, GENSET, GRID, LOADS, features_of
from sunshed.planning.options import THOROUGH, Effort, Limits
from sunshed.planning.problem import Plan, Problem, Proposal
from sunshed.planning.verify import confirm, make_feasible

Solver = Literal["auto", "dp", "scip", "highs"]

# Each fast solver with the features that it supports, in the order in which they are tried.
FAST_SOLVERS = (
    (LOADS | BATTERY | GENSET, decomposition.propose),
    (BATTERY | GRID, lambda problem, _: piecewise.propose(problem)),
    (LOADS | BATTERY | GRID, weak_grid.propose),
)
MILP_SUPPORTS = LOADS | BATTERY | GENSET | GRID | {"battery.self_discharge_per_day"}


def solve(problem: Problem, solver: Solver = "auto", limits: Limits | None = None, effort: Effort = THOROUGH) -> Plan:
    """Plan the horizon. Raises SolveError if no plan is found, or if the one found fails its check.

    `auto` and `dp` hand what no fast solver takes to HiGHS, for as many nodes as the effort allows.
    """
    problem = make_feasible(problem)
    limits = limits or Limits()
    if solver in ("auto", "dp"):
        if proposal := _fast(problem, effort):
            return confirm(problem, proposal)
        limits = replace(limits, nodes=min(limits.nodes or effort.nodes, effort.nodes))
    if unsupported := features_of(problem) - MILP_SUPPORTS:
        raise NotImplementedError(f"no solver supports {', '.join(sorted(unsupported))}")
    from sunshed.planning.milp import model  # cvxpy takes a second to import

    return confirm(problem, model.propose(problem, "scip" if solver == "scip" else "highs", limits))


def _fast(problem: Problem, effort: Effort) -> Proposal | None:
    used = features_of(problem)
    for supported, propose in FAST_SOLVERS:
        if used <= supported and (proposal := propose(problem, effort)):
            return proposal
    return None
