"""What the far table gives to guard demand that is only at risk, when the guard is diesel.

Unless the scenario states a value, demand is served at any fuel cost. At that value, the small risk of a spell without
sun would keep the battery charged from the gensets every night, and the morning's sun would be curtailed.
"""

import numpy as np

from sunshed.controllers.protocol import Observation
from sunshed.models.arrays import Floats
from sunshed.planning.horizon import load_values
from sunshed.planning.problem import Problem

AT_RISK_VALUE_TO_COST = 10.0  # fuel is then burnt against a risk of one in some tens


def values_of_demand_at_risk(now: Observation, problem: Problem) -> Floats | None:
    """Lower values for the loads, or None if their own hold.

    Those hold in an outage, which lasts only days, and where fuel is rationed. They also hold for loads of several
    values, or a lesser load now would outrank a greater one later.
    """
    equipment = problem.equipment
    if not (equipment.genset and equipment.battery) or now.outage or problem.fuel_may_run_out:
        return None
    if not equipment.is_firm.all() or len(np.unique(problem.value_per_kwh)) != 1:
        return None
    lower = load_values(equipment, problem.demand_kw, problem.grid, value_to_cost=AT_RISK_VALUE_TO_COST)
    return lower if (lower < problem.value_per_kwh).all() else None
