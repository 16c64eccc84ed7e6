"""The MILP, the fast solvers and brute force agree, and every bound is one."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import linprog

from sunshed.errors import SolveError
from sunshed.models.specs import Equipment, Load
from sunshed.planning.dp import lp_bound as fluid
from sunshed.planning.options import QUICK, THOROUGH, Limits
from sunshed.planning.problem import Problem, Proposal
from sunshed.planning.solve import solve
from sunshed.planning.verify import confirm
from tests.planning.brute import best_value
from tests.planning.problems import problems

TIGHT = Limits(gap=0.0, absolute_gap=0.0)
BY_GROUPS = replace(THOROUGH, exact_cells=0, table_cells=0)


@settings(max_examples=60)
@given(st.booleans().flatmap(lambda battery: problems(battery=battery, most_choices=18)))
def test_every_solver_finds_what_brute_force_finds(problem):
    best = best_value(problem)
    for solver in ("dp", "scip", "highs"):
        plan = solve(problem, solver, TIGHT)
        assert plan.value == pytest.approx(best, abs=1e-6), solver
        assert plan.bound >= best - 1e-6, solver


@settings(max_examples=60)
@given(problems(running=True))
def test_without_storage_the_programme_is_exact_from_any_timer_state(problem):
    plan = solve(problem, "dp")
    assert plan.value == pytest.approx(solve(problem, "highs", TIGHT).value, abs=1e-6)
    assert plan.gap == 0


@settings(max_examples=120)
@given(st.tuples(st.booleans(), st.booleans()).flatmap(lambda has: problems(8, 5, *has, running=True)))
def test_heuristics_stay_below_the_optimum_and_their_bounds_above(problem):
    best = solve(problem, "highs", TIGHT).value
    for effort in (QUICK, BY_GROUPS):
        plan = solve(problem, "dp", effort=effort)
        assert plan.value - 1e-6 <= best <= plan.bound + 1e-6


@settings(max_examples=60)
@given(problems(battery=True))
def test_the_fluid_bound_is_the_linear_programme(problem):
    free = replace(problem.equipment, loads=tuple(Load(load.name) for load in problem.equipment.loads))
    battery, (steps, count), hours = free.battery, problem.demand_kw.shape, 0.25
    demand_kw = np.minimum(problem.demand_kw, battery.power_kw)  # so that no step is ruled out beforehand
    problem = replace(problem, equipment=free, demand_kw=demand_kw, position=np.ones(count, np.int64))

    # Variables: served (steps by loads), charge, discharge.
    running_sum = np.tril(np.ones((steps, steps))) * hours
    stored = np.hstack(
        [
            np.zeros((steps, steps * count)),
            running_sum * battery.charge_efficiency,
            -running_sum / battery.discharge_efficiency,
        ]
    )
    balance = np.hstack([np.kron(np.eye(steps), np.ones(count)), np.eye(steps), -np.eye(steps)])
    least = np.maximum(problem.target_kwh, min(battery.soc_min * battery.capacity_kwh, problem.stored_kwh))
    end_worth = problem.stored_worth * problem.discount**steps
    gain = np.outer(problem.discount ** np.arange(steps), problem.worth).ravel() * hours
    answer = linprog(
        -np.concatenate([gain, np.zeros(2 * steps)]) - end_worth * stored[-1],
        np.vstack([balance, stored, -stored]),
        np.concatenate(
            [
                problem.supply_kw,
                np.full(steps, 0.9 * battery.capacity_kwh - problem.stored_kwh),
                problem.stored_kwh - least,
            ]
        ),
        bounds=[(0, kw) for kw in [*demand_kw.ravel(), *[battery.power_kw] * (2 * steps)]],
    )
    assert fluid.upper_bound(problem) == pytest.approx(end_worth * problem.stored_kwh - answer.fun, abs=1e-6)


def one_unit(supply_kw, up=2, position=None):
    equipment = Equipment(0.25, (Load("pump", size_kw=2.0, min_up_steps=up),))
    steps, free = len(supply_kw), equipment.timers["free_off"]
    position = free if position is None else np.array([position])
    return Problem(
        equipment, np.array(supply_kw, float), np.full((steps, 1), 2.0), np.ones(1), position, np.zeros(steps)
    )


@pytest.mark.parametrize(("on", "step"), [([1, 0, 0, 0], 1), ([0, 1, 1, 0], 2)], ids=["timer", "supply"])
def test_the_check_refuses_a_plan_that_breaks_a_rule(on, step):
    with pytest.raises(SolveError, match=f"step {step}"):
        confirm(one_unit([3, 3, 1, 3]), Proposal(np.array(on, bool)[:, None], 0.0, "test"))


@pytest.mark.parametrize("solver", ["dp", "scip", "highs"])
def test_a_run_that_cannot_be_carried_is_written_off_and_planning_goes_on(solver):
    plan = solve(one_unit([3, 0, 3, 3, 3, 3, 3], up=3, position=0), solver)
    assert plan.drawn_kw[:, 0].tolist() == [2, 0, 0, 2, 2, 2, 2]


def test_hundreds_of_loads_get_a_near_optimal_plan_with_a_bound():
    rng = np.random.default_rng(1)
    equipment = Equipment(0.25, tuple(Load(str(i), "house", None, 6, 2) for i in range(300)))
    supply_kw = 150 * np.sin(np.linspace(0, np.pi, 48))
    problem = Problem(
        equipment, supply_kw, rng.gamma(4, 0.2, (48, 300)), np.ones(300), equipment.timers["free_off"], np.zeros(48)
    )
    plan = solve(problem)
    assert plan.method == "groups"
    assert plan.bound <= supply_kw.sum() * 0.25 + 1e-9
    assert plan.gap < 0.03
