"""From a problem to a checked plan, by the solver asked for or the fastest that fits."""

from dataclasses import replace
from typing import Literal

from sunshed.planning.dp import decomposition as dp
from sunshed.planning.dp import piecewise as trade
from sunshed.planning.dp import weak_grid
from sunshed.planning.options import THOROUGH, Effort, Limits
from sunshed.planning.problem import Plan, Problem
from sunshed.planning.verify import confirm, make_feasible

Solver = Literal["auto", "dp", "scip", "highs"]


def solve(problem: Problem, solver: Solver = "auto", limits: Limits | None = None, effort: Effort = THOROUGH) -> Plan:
    """Plan the horizon. Raises SolveError if no plan is found, or if the one found fails its check.

    The dynamic programmes take every island. With the grid up they take a battery with fixed demand, or
    with loads that are worth any price. `auto` and `dp` hand the rest to HiGHS, for as many nodes as the effort allows.
    """
    problem = make_feasible(problem)
    if solver in ("auto", "dp") and problem.market is None:
        return confirm(problem, dp.propose(problem, effort))
    if solver in ("auto", "dp") and (proposal := trade.propose(problem) or weak_grid.propose(problem, effort)):
        return confirm(problem, proposal)
    from sunshed.planning.milp import model as milp  # cvxpy takes a second to import

    limits = limits or Limits()
    if solver in ("auto", "dp"):
        limits = replace(limits, nodes=min(limits.nodes or effort.nodes, effort.nodes))
    return confirm(problem, milp.propose(problem, "scip" if solver == "scip" else "highs", limits))
