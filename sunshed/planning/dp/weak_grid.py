"""A heuristic for loads that are all worth more than any price, on a connection too small to carry them all.

First the loads are scheduled as on an island whose supply includes the whole import limit. Then the battery is
dispatched at least cost for that schedule.
"""

from dataclasses import replace
from typing import Any

import numpy as np

from sunshed.models.arrays import Floats
from sunshed.planning.dp import decomposition as dp
from sunshed.planning.dp import piecewise as trade
from sunshed.planning.options import Effort
from sunshed.planning.problem import Problem, Proposal
from sunshed.planning.verify import confirm


def propose(problem: Problem, effort: Effort) -> Proposal | None:
    """A plan, or None for a problem of another kind."""
    market, equipment = problem.market, problem.equipment
    if market is None or not equipment.loads or problem.worth.min() <= market.import_per_kwh.max():
        return None
    plant, total_kw = equipment.hardware[0], problem.demand_kw.sum(axis=1)
    battery = equipment.battery and replace(
        equipment.battery, soc_min=max(plant["soc_min"], plant["soc_reserve"]), wear_per_kwh=0.0
    )
    grid_kw = np.minimum(plant["import_limit_kw"] - market.fixed_kw, total_kw + plant["power_kw"])
    as_island = replace(equipment, battery=battery, connection=None)
    island = replace(problem, equipment=as_island, supply_kw=problem.supply_kw + grid_kw, stored_worth=0.0, market=None)
    schedule = confirm(island, dp.propose(island, effort))

    def dispatch(load_kw: Floats, least_price: float) -> Proposal | None:
        bought, sold = (np.maximum(price, least_price) for price in (market.import_per_kwh, market.export_per_kwh))
        priced = replace(market, import_per_kwh=bought, export_per_kwh=sold, fixed_kw=market.fixed_kw + load_kw)
        no_loads: dict[str, Any] = {
            "demand_kw": problem.demand_kw[:, :0],
            "worth": problem.worth[:0],
            "position": problem.position[:0],
        }
        return trade.propose(replace(problem, equipment=replace(equipment, loads=()), market=priced, **no_loads))

    dispatched, idle = dispatch(schedule.drawn_kw.sum(axis=1), -np.inf), dispatch(np.zeros(problem.steps), 0.0)
    if dispatched is None or idle is None:
        return None
    # No plan serves more than the island's bound, nor pays less than with no load, but for negative prices.
    paid_to_take = np.maximum(-market.import_per_kwh, 0.0) @ (market.fixed_kw + total_kw + plant["power_kw"])
    bound = schedule.bound + idle.bound + paid_to_take * equipment.step_hours
    return Proposal(schedule.on, float(bound), "weak_grid", dispatched.orders)
