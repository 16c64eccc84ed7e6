"""How good a value table is: play it out on the forecast that it was made for, and set that against a bound."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from sunshed.controllers.forecast_error import Course
from sunshed.controllers.protocol import Observation
from sunshed.controllers.tables import NearShape, Tables
from sunshed.errors import SolveError
from sunshed.models.arrays import Floats
from sunshed.models.dispatch import ORDERS
from sunshed.models.step import Step, advance
from sunshed.planning.options import QUICK
from sunshed.planning.problem import Plan, Proposal
from sunshed.planning.solve import solve
from sunshed.planning.stochastic.policy import Lattice, Measured
from sunshed.planning.verify import confirm

AUDIT_HOURS = 14 * 24 + 5  # about fortnightly, and walking round the clock


def audit(
    now: Observation,
    tables: Tables,
    shape: NearShape,
    emphasis: Floats | float,
    lattice_of: Callable[[Observation, Course], Lattice | None],
) -> Plan | None:
    """The course of a near table as long as the far one. Its gap includes what the table spends on caution.

    None if that course is no plan, because a load that is already running must trip or a target is missed.
    """
    assert tables.far is not None
    steps = tables.far.first + tables.far.policy.steps - now.step
    policy = tables.make_near(now, replace(shape, reach=steps), emphasis, lattice_of).policy
    problem = policy.problem
    parts = problem.equipment.parts
    state = problem.state()
    step = Step.blank(len(problem.position))
    on = np.zeros(problem.demand_kw.shape, dtype=bool)
    share = np.ones(on.shape)
    orders = np.zeros(steps, ORDERS)
    for t, terms in enumerate(problem.terms):
        policy.decide(
            state, step, Measured(t, terms["supply_kw"], terms["buy"], terms["sell"], 0.0), problem.demand_kw[t]
        )
        on[t] = step.asked_on
        share[t] = step.share
        orders[t] = step.orders[0]
        advance(parts, state, step, problem.demand_kw[t], bool(terms["refill"]))
    try:
        bound = solve(problem, effort=QUICK).bound
        return confirm(problem, Proposal(on, bound, "value_table", orders, share, heuristic=True))
    except SolveError:
        return None
