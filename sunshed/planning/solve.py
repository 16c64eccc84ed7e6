"""From a problem to a verified plan, by the solver asked for or the fastest that supports it."""

from dataclasses import replace
from typing import Literal

from sunshed.errors import SolveError
from sunshed.models.battery import HOURS_PER_YEAR
from sunshed.planning.dp import decomposition, exact
from sunshed.planning.features import EVERY_SITE, ON_OFF_LOADS, features_of
from sunshed.planning.options import THOROUGH, Effort, Limits
from sunshed.planning.problem import Plan, Problem, Proposal
from sunshed.planning.verify import confirm, make_feasible

Solver = Literal["auto", "dp", "scip", "highs"]

# What each solver supports. A problem that uses anything else is never given to it.
EXACT_SUPPORTS = ON_OFF_LOADS
DECOMPOSITION_SUPPORTS = EVERY_SITE
MILP_SUPPORTS = EVERY_SITE


def solve(problem: Problem, solver: Solver = "auto", limits: Limits | None = None, effort: Effort = THOROUGH) -> Plan:
    """Plan the horizon. Raises SolveError if no plan is found, or if the one found fails its check.

    Solvers take the battery's capacity as constant. If its ageing breaks their plan, they get a second try with all
    the capacity that it could lose taken off.
    """
    problem = make_feasible(problem)
    try:
        return _solve(problem, solver, limits or Limits(), effort)
    except SolveError:
        if not (fade := _most_fade(problem)):
            raise
    aged = replace(problem, fade_allowance=fade)
    aged = replace(aged, target_kwh=aged.target_kwh.clip(max=aged.ceiling_kwh))
    return _solve(aged, solver, limits or Limits(), effort)


def is_solved_exactly(problem: Problem, effort: Effort) -> bool:
    """Whether the exact programme takes it: an island of a few on/off loads."""
    timers = problem.equipment.timers
    if not features_of(problem) <= EXACT_SUPPORTS:
        return False
    steps = exact.longest_stretch(timers, problem.supply_kw, problem.demand_kw)
    return steps * exact.count_states(timers) <= effort.exact_cells


def _solve(problem: Problem, solver: Solver, limits: Limits, effort: Effort) -> Plan:
    used = features_of(problem)
    if solver in ("auto", "dp"):
        if is_solved_exactly(problem, effort):
            timers = problem.equipment.timers
            on, value = exact.schedule(timers, problem.position, problem.supply_kw, problem.demand_kw, problem.gain)
            return confirm(problem, Proposal(on, value, "exact"))
        if used <= DECOMPOSITION_SUPPORTS:
            return decomposition.plan(problem, effort)
    if unsupported := used - MILP_SUPPORTS:
        raise NotImplementedError(f"no solver supports {', '.join(sorted(unsupported))}")
    from sunshed.planning.milp import model  # cvxpy takes a second to import

    return confirm(problem, model.propose(problem, "scip" if solver == "scip" else "highs", limits))


def _most_fade(problem: Problem) -> float:
    battery = problem.equipment.battery
    if battery is None:
        return 0.0
    hours = problem.steps * problem.equipment.step_hours
    cycles = battery.power_kw * hours / battery.capacity_kwh
    return min(battery.fade_per_year * hours / HOURS_PER_YEAR + battery.fade_per_cycle * cycles, problem.health)
