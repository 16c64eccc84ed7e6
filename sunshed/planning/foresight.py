"""What an island serves with perfect foresight, without the simulator: for sizing, and as a yardstick."""

from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np

from sunshed.models.arrays import Floats
from sunshed.models.battery import HOURS_PER_YEAR
from sunshed.models.site import Site
from sunshed.models.specs import Equipment, Load
from sunshed.models.timers import drawing
from sunshed.planning.dp import exact
from sunshed.planning.dp.lp_bound import relax
from sunshed.planning.horizon import daily_targets, horizon_stop, make_problem, settled_steps
from sunshed.planning.options import THOROUGH, Effort
from sunshed.planning.problem import Plan, Problem
from sunshed.planning.solve import is_solved_exactly, solve


@dataclass(frozen=True)
class Foreseen:
    """Energy for each day planned."""

    served_kwh: Floats  # days by loads
    curtailed_kwh: Floats
    stored_change_kwh: Floats
    start_cost: Floats  # of the units
    made: Floats  # for the tank, in its measure
    delivered: Floats


def foresee(site: Site, effort: Effort = THOROUGH, days: Iterable[int] | None = None) -> Foreseen:
    """Plan each day on the true series, as if the site were an island throughout.

    By default each day starts where the last ended, and the result is that of a replay under MPC with the
    `perfect` forecast and daily plans. With `days` (counted from 0) each of those days stands alone, from the
    initial state. Midnight clears the units' hours and starts, so no day hands those on.
    """
    equipment = site.equipment
    calendar = site.calendar
    supply_kw = site.series.supply_kw
    demand_kw = site.series.demand_kw
    state = equipment.initial_state()
    firsts = np.unique(calendar.day_start)
    rows = []
    for first in (firsts if days is None else firsts[list(days)]).tolist():
        steps = int(calendar.day_stop[first]) - first
        stop = first + steps
        if days is None:
            stop = horizon_stop(equipment, first, calendar.steps_per_day, stop, calendar)
            settled = settled_steps(equipment, supply_kw[first:stop], demand_kw[first:stop], steps)
            stop = first + settled if settled else stop
        problem = make_problem(
            equipment,
            state,
            calendar=calendar,
            step=first,
            supply_kw=supply_kw[first:stop],
            demand_kw=demand_kw[first:stop],
            target_kwh=daily_targets(equipment, calendar, first, stop - first, state.stores["health"][0]),
            is_last=days is None and stop == len(site),
            draw_per_hour=site.series.take(slice(first, stop)).draw_per_hour,
            past=site.measured.take(slice(len(site.history) + first)),
        )
        plan = solve(problem, effort=effort)
        served_kwh = plan.drawn_kw[:steps].sum(axis=0) * calendar.step_hours
        curtailed_kwh = plan.flows["curtailed_kw"][:steps].sum() * calendar.step_hours
        stored_change_kwh = plan.stored_kwh[steps - 1] - problem.stored_kwh
        tank = (plan.flows[name][:steps].sum() for name in ("made", "delivered"))
        rows.append((served_kwh, curtailed_kwh, stored_change_kwh, _start_cost(problem, plan, steps), *tank))
        if days is None:
            state = state._replace(
                position=plan.position[steps - 1],
                set_position=plan.set_position[steps - 1],
                stores=plan.stores[steps - 1 : steps],
            )
    return Foreseen(*(np.array(column) for column in zip(*rows, strict=True)))


def has_jobs_or_limits(equipment: Equipment) -> bool:
    """Whether any unit has a job, a window, or a cost or a cap of starts."""
    return bool(len(equipment.jobs) or equipment.start_costs.any())


def _plain(load: Load) -> Load:
    return replace(load, daily_hours=0.0, output_per_kwh=0.0, start_cost=0.0, max_starts_per_day=np.inf, window=None)


def _start_cost(problem: Problem, plan: Plan, steps: int) -> float:
    """Of the plan's first steps."""
    equipment = problem.equipment
    if not equipment.start_costs.any():
        return 0.0
    is_drawing = drawing(equipment.timers, np.vstack([problem.position, plan.position[:steps]]))
    return float((is_drawing[1:] & ~is_drawing[:-1]).sum(axis=0) @ equipment.start_costs)


def served_bound_kwh(site: Site) -> float:
    """No controller serves more on this island, net of what its trips cost.

    It is exact for a few loads without storage. Otherwise loads count as divisible, fuel as free, and the battery
    as keeping its first ceiling and its last floor. The units' jobs, windows and limits on starts are left out.
    """
    equipment = site.equipment
    if has_jobs_or_limits(equipment):
        equipment = replace(equipment, loads=tuple(map(_plain, equipment.loads)), tank=None)
    genset = equipment.genset and replace(equipment.genset, fuel_price_per_l=1e-9, start_cost=0.0)
    if battery := equipment.battery:
        hours = len(site) * equipment.step_hours
        cycles = (
            min(site.series.demand_kw.sum() * equipment.step_hours, battery.power_kw * hours) / battery.capacity_kwh
        )
        fade = battery.fade_per_year * hours / HOURS_PER_YEAR + battery.fade_per_cycle * cycles
        battery = replace(battery, soc_min=battery.soc_min * max(1 - fade, 0.0), wear_per_kwh=0.0)
    state = equipment.initial_state()
    problem = Problem(
        replace(equipment, battery=battery, genset=genset) if battery or genset else equipment,
        supply_kw=site.series.supply_kw,
        demand_kw=site.series.demand_kw,
        value_per_kwh=np.ones(len(equipment.loads)),
        position=state.position,
        target_kwh=np.zeros(len(site)),
        stored_kwh=equipment.initial_stores[0],
        fuel_l=equipment.initial_stores[2],
        refilled=genset.refilled_after(0, len(site)) if genset else None,
    )
    if is_solved_exactly(problem, THOROUGH):
        return exact.schedule(equipment.timers, state.position, problem.supply_kw, problem.demand_kw, problem.gain)[1]
    unpaid_fuel = 1e-9 * genset.full_load_l_per_kwh * problem.gain.sum() if genset else 0.0
    return relax(problem).bound + unpaid_fuel
