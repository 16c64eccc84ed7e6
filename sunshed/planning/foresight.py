"""What an island serves with perfect foresight, without the simulator: for sizing, and as a yardstick."""

from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np

from sunshed.models.arrays import Floats
from sunshed.models.site import Site
from sunshed.planning.dp import decomposition as dp
from sunshed.planning.dp import lp_bound as fluid
from sunshed.planning.horizon import daily_targets, horizon_stop, island_problem, settled_steps
from sunshed.planning.options import THOROUGH, Effort
from sunshed.planning.problem import Problem
from sunshed.planning.solve import solve


@dataclass(frozen=True)
class Foreseen:
    """Energy for each day planned."""

    served_kwh: Floats  # days by loads
    curtailed_kwh: Floats
    stored_change_kwh: Floats


def foresee(site: Site, effort: Effort = THOROUGH, days: Iterable[int] | None = None) -> Foreseen:
    """Plan each day on the true series, as if the site were an island throughout.

    By default each day starts where the last ended, and the result is that of a replay under MPC with the
    `perfect` forecast and daily plans (ageing and refills of fuel aside). With `days` (counted from 0) each
    of those days stands alone, from the initial state.
    """
    calendar, hours = site.calendar, site.calendar.step_hours
    whole = _whole_problem(site)
    position, stores = whole.position, (whole.stored_kwh, 1.0, whole.fuel_l)
    firsts = np.unique(calendar.day_start)
    rows = []
    for first in (firsts if days is None else firsts[list(days)]).tolist():
        steps = int(calendar.day_stop[first]) - first
        stop = first + steps
        if days is None:
            stop = horizon_stop(site.equipment, first, calendar.steps_per_day, stop, len(site))
            ahead = slice(first, stop)
            settled = settled_steps(site.equipment, whole.supply_kw[ahead], whole.demand_kw[ahead], steps)
            stop = first + settled if settled else stop
        targets = daily_targets(site.equipment, calendar, first, stop - first, 1.0)
        problem = island_problem(
            site.equipment, whole.supply_kw[first:stop], whole.demand_kw[first:stop], position, targets, stores,
            is_last=days is None and stop == len(site),
        )  # fmt: skip
        plan = solve(problem, effort=effort)
        end_kwh, flows = float(plan.stored_kwh[steps - 1]), plan.flows[:steps]
        rows.append(
            (
                plan.drawn_kw[:steps].sum(axis=0) * hours,
                flows["curtailed_kw"].sum() * hours,
                end_kwh - stores[0],
            )
        )
        if days is None:
            genset, output_kw = site.equipment.genset, flows["genset_kw"]
            burnt_l = genset.fuel_l(output_kw, hours).sum() if genset else 0.0
            position, stores = plan.position[steps - 1], (end_kwh, 1.0, max(stores[2] - burnt_l, 0.0))
    return Foreseen(*(np.array(column) for column in zip(*rows, strict=True)))


def served_bound_kwh(site: Site) -> float:
    """No controller that never trips serves more on this island.

    It is exact for a few loads without storage. Otherwise loads count as divisible, which also bounds
    controllers that trip.
    """
    problem = _whole_problem(site)
    problem = replace(problem, worth=np.ones(len(problem.worth)), discount=1.0)
    if genset := site.equipment.genset:
        refills = len(site) // genset.refill_steps if genset.refill_steps else 0
        free = replace(site.equipment, genset=replace(genset, fuel_price_per_l=0.0))
        problem = replace(problem, equipment=free, fuel_l=genset.tank_l * (1 + refills))
    if problem.has_memory or dp.exact_cells(problem) > THOROUGH.exact_cells:
        return fluid.upper_bound(problem)
    return dp.propose(problem, THOROUGH).bound


def _whole_problem(site: Site) -> Problem:
    equipment, series = site.equipment, site.series
    return island_problem(
        equipment, series.supply_kw, series.demand_kw, equipment.timers["free_off"].copy(),
        np.zeros(len(site)), equipment.initial_stores, is_last=True,
    )  # fmt: skip
