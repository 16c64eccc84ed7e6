"""With tanks, duties, windows and dear or capped starts, the fast solver agrees with the MILP and its bounds hold."""

from dataclasses import replace

import pytest

from sunshed.controllers.statement import state_problem
from sunshed.planning.options import EXHAUSTIVE, QUICK, Limits
from sunshed.planning.solve import solve
from sunshed.scenario.case import Case
from sunshed.sim.plant import Plant
from tests.random_sites import SHORT_SPANS, random_site

ONE_LOAD_AT_A_TIME = replace(QUICK, table_cells=0, group_cells=0)


def problem_of(seed):
    site = Case.read(random_site(seed, SHORT_SPANS, with_jobs=True).with_changes({"outages": None})).sites[0]
    series = site.series.take(slice(len(site) - seed % 2))  # with a step left over, what is in the tank has a value
    now = Plant(site).observe()
    return state_problem(now, series.supply_kw, series.demand_kw, draw_per_hour=series.draw_per_hour)


@pytest.mark.parametrize("seed", range(14))
def test_the_fast_solver_is_near_the_milp_and_its_bounds_hold(seed):
    problem = problem_of(seed)
    milp = solve(problem, "highs", Limits(gap=1e-6, nodes=300))
    rounding = 1e-7 * (abs(milp.value) + problem.value_per_kwh.max()) + 1e-5
    best = solve(problem, "auto", effort=EXHAUSTIVE)
    # Short fuel is only priced. Beside essential circuits, that can lose a few kWh of what is worth far less.
    allowed = max(0.02 * milp.stake, 1e-5 * abs(milp.value) * problem.fuel_may_run_out)
    assert best.value >= milp.value - allowed - rounding
    for plan in (best, solve(problem, "dp", effort=QUICK), solve(problem, "dp", effort=ONE_LOAD_AT_A_TIME)):
        assert plan.value <= milp.bound + rounding
        assert plan.bound >= milp.value - rounding
