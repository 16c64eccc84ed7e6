"""What a design does with perfect foresight, and the most that any allowed design could do."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace

import numpy as np

from sunshed.models.arrays import Floats
from sunshed.models.battery import power_for_change_kw
from sunshed.models.site import Site
from sunshed.planning.dp.decomposition import GROUP_LEVELS
from sunshed.planning.dp.exact import count_states
from sunshed.planning.foresight import Foreseen, foresee, has_jobs_or_limits, served_bound_kwh
from sunshed.planning.options import QUICK, THOROUGH, Effort
from sunshed.sim.jobs import hours_due, shortfall, useful_kwh
from sunshed.sizing.units.bounds import ladder_bound
from sunshed.sizing.units.duration_curve import UnitSizes
from sunshed.sizing.units.problem import SizingProblem, solar_island, turns_down

# A cell is one timer state in one step of a day.
_MAX_EXACT_CELLS = 1_200_000  # up to which a candidate is planned exactly, over the whole run at once
_MIN_TABLE_CELLS = 150_000  # of a battery's value table: a smaller one saves little time
_BEAM_WIDTH = 12  # enough to rank candidates that have a battery

# The work of planning, in units of about a millisecond. It is counted, so that every machine finds the same design.
_WORK_PER_CELL = 2.5e-6
_WORK_PER_TABLE_CELL = 5e-6
_WORK_PER_EXACT_STEP = 0.0002
_WORK_PER_QUICK_STEP = 0.005
_WORK_PER_TABLE_STEP = 0.012
_WORK_PER_THOROUGH_STEP = 0.3

_BOUND_DECIMALS = 12  # so that a bound of exactly 1 is not lost in the rounding of a sum


@dataclass(frozen=True, eq=False)
class Outcome:
    """Energy for each day of the run, and the part of all that was served from the battery's initial charge."""

    supply_kwh: Floats
    served_kwh: Floats
    curtailed_kwh: Floats
    from_initial_charge_kwh: float
    beyond_jobs_kwh: float = 0.0  # served to units with jobs, beyond the least that their work could have taken
    start_cost_kwh: float = 0.0  # the energy that is worth as much as the units' starts cost
    demand_met: float | None = None  # of the tank
    duty_met: float | None = None

    @property
    def net_kwh(self) -> float:
        """What sizing makes the most of."""
        return self.solar_served_kwh - self.start_cost_kwh

    @property
    def solar_served_kwh(self) -> float:
        """The energy served from the run's own supply, as far as it was of use."""
        return float(self.served_kwh.sum() - self.from_initial_charge_kwh - self.beyond_jobs_kwh)

    @property
    def utilization(self) -> float | None:
        """1 - curtailed / supply, or None without any supply."""
        total_kwh = self.supply_kwh.sum()
        return float(np.clip(1 - self.curtailed_kwh.sum() / total_kwh, 0, 1)) if total_kwh > 0 else None


@dataclass(frozen=True)
class Scorer:
    """A way to find the solar energy that a candidate serves, and the work that it takes for each day."""

    served_kwh: Callable[[Site], float]
    work_per_day: float


def outcome_of(sites: Iterable[Site], effort: Effort = THOROUGH) -> Outcome:
    """Plan every island through the whole run, on solar alone, and add them up."""
    parts = [_island_outcome(solar_island(site), effort) for site in sites]
    return replace(
        parts[0],  # it has the units
        supply_kwh=np.sum([part.supply_kwh for part in parts], axis=0),
        served_kwh=np.sum([part.served_kwh for part in parts], axis=0),
        curtailed_kwh=np.sum([part.curtailed_kwh for part in parts], axis=0),
        from_initial_charge_kwh=sum(part.from_initial_charge_kwh for part in parts),
    )


def _island_outcome(site: Site, effort: Effort) -> Outcome:
    supply_kwh = np.add.reduceat(site.series.supply_kw, np.unique(site.calendar.day_start)) * site.calendar.step_hours
    if not site.equipment.loads:
        return Outcome(supply_kwh, np.zeros_like(supply_kwh), curtailed_kwh=supply_kwh, from_initial_charge_kwh=0.0)
    days = foresee(site, effort)
    return Outcome(
        supply_kwh=supply_kwh,
        served_kwh=days.served_kwh.sum(axis=1),
        curtailed_kwh=days.curtailed_kwh,
        from_initial_charge_kwh=delivered_kwh(site, days.stored_change_kwh.sum()),
        beyond_jobs_kwh=beyond_jobs_kwh(site, days),
        start_cost_kwh=float(days.start_cost.sum()) / site.equipment.value_per_kwh,
        demand_met=_demand_met(site, days),
        duty_met=_duty_met(site, days),
    )


def beyond_jobs_kwh(site: Site, days: Foreseen) -> float:
    """What units with jobs were served, less the least that their work could have taken. `days` is the whole run."""
    if not site.equipment.has_job.any():
        return 0.0
    of_use_kwh = useful_kwh(site, days.served_kwh, made=days.made.sum(), delivered=days.delivered.sum())
    return float(days.served_kwh.sum() - of_use_kwh)


def _demand_met(site: Site, days: Foreseen) -> float | None:
    draw_per_hour = site.series.draw_per_hour
    if draw_per_hour is None or not draw_per_hour.any():
        return None
    demand = draw_per_hour.sum() * site.calendar.step_hours
    return float(1 - shortfall(demand, days.delivered.sum()) / demand)


def _duty_met(site: Site, days: Foreseen) -> float | None:
    if not any(load.daily_hours for load in site.equipment.loads):
        return None
    due = hours_due(site)
    hours = days.served_kwh / [load.size_kw or np.inf for load in site.equipment.loads]
    return float(1 - shortfall(due, hours).sum() / due.sum()) if due.any() else None


def delivered_kwh(site: Site, stored_change_kwh: float) -> float:
    """The energy that the site's battery delivers when its store changes by this much; 0 if the store rises."""
    if stored_change_kwh >= 0:
        return 0.0
    return power_for_change_kw(site.equipment.hardware[0], float(stored_change_kwh), 1.0)  # kW for an hour


def _cells(site: Site) -> int:
    return site.calendar.steps_per_day * count_states(site.equipment.timers)


def is_planned_exactly(site: Site) -> bool:
    """Whether `outcome_of` is sure to find the best plans: on/off loads, no battery, and few enough timer states."""
    is_on_off = not (turns_down(site) or site.equipment.has_essentials or site.equipment.counts_work)
    return site.equipment.battery is None and is_on_off and _cells(site) <= THOROUGH.exact_cells


def quickest_scorer(problem: SizingProblem) -> Scorer:
    """The least planning that still ranks the problem's candidates well."""
    steps = problem.site.calendar.steps_per_day
    cells = _cells(problem.site)
    table_cells = (GROUP_LEVELS + 1) * cells
    if not problem.has_battery:
        work = _WORK_PER_CELL * min(cells, _MAX_EXACT_CELLS)
        has_one_priority = len(set(problem.site.equipment.priorities)) == 1
        is_plain = not (turns_down(problem.site) or has_jobs_or_limits(problem.site.equipment))
        if has_one_priority and cells <= _MAX_EXACT_CELLS and is_plain:
            return Scorer(served_bound_kwh, work + _WORK_PER_EXACT_STEP * steps)  # the bound is exact here
        effort = QUICK
        work += _WORK_PER_QUICK_STEP * steps
    elif table_cells <= THOROUGH.table_cells:
        effort = replace(QUICK, table_cells=max(table_cells, _MIN_TABLE_CELLS), width=_BEAM_WIDTH)
        work = _WORK_PER_TABLE_CELL * effort.table_cells + _WORK_PER_TABLE_STEP * steps
    else:
        effort = THOROUGH  # with less, plans are too poor to rank candidates
        work = _WORK_PER_THOROUGH_STEP * steps
    return Scorer(lambda site: outcome_of([site], effort).net_kwh, work)


def utilization_bound(problem: SizingProblem, timer_blind: UnitSizes | None, outcome: Outcome) -> float | None:
    """No allowed sizes, run without trips, use a greater share of the supply.

    Timers only take schedules away, so the timer-blind bound holds. A ramp adds half-power levels, and a
    battery, a house or a turn-down fills the gaps between levels, so those need bounds of their own.
    """
    if outcome.utilization is None or problem.has_jobs:  # units with jobs are not there to use the sun
        return None
    used_kwh = 0.0
    for index, site in enumerate(map(solar_island, problem.case.sites)):
        if _has_auto_battery(problem, site):
            used_kwh += site.series.supply_kw.sum() * site.calendar.step_hours
        elif index == 0 and problem.groups:
            used_kwh += _max_used_by_units_kwh(problem, timer_blind)
        elif site.equipment.loads and not site.equipment.battery:
            used_kwh += served_bound_kwh(site)
        else:
            used_kwh += _max_absorbed_kwh(site)
    bound = round(used_kwh / outcome.supply_kwh.sum(), _BOUND_DECIMALS)
    return float(np.clip(bound, outcome.utilization, 1.0))


def _has_auto_battery(problem: SizingProblem, site: Site) -> bool:
    """Whether a battery on this island is still to be sized. A single island holds all the batteries."""
    case = problem.case
    own_name = site.name if site.name in case.houses else "battery"
    return any(spec.is_auto for name, spec in case.batteries.items() if name == own_name or len(case.sites) == 1)


def _max_used_by_units_kwh(problem: SizingProblem, timer_blind: UnitSizes | None) -> float:
    site = problem.site
    _, largest_kw = problem.space.box_kw(2 * problem.supply_kw.max())  # a ramp starts at half power
    absorbed_kwh = _max_absorbed_kwh(site.with_unit_sizes(problem.unit_sizes_kw(largest_kw)))
    if problem.has_battery or turns_down(site) or not problem.has_only_units:
        return absorbed_kwh
    ramps = [load.ramp for load in site.equipment.loads]
    if timer_blind and not any(ramps):
        share = timer_blind.upper_bound
    else:
        levels = 3 ** ramps.count(True) * 2 ** ramps.count(False) - 1
        share = ladder_bound(problem.curve, levels)
    return min(absorbed_kwh, share * problem.curve.total_kw_steps * site.calendar.step_hours)


def _max_absorbed_kwh(site: Site) -> float:
    """No step takes more than all the loads and the battery at full power."""
    battery = site.equipment.battery
    intake_kw = site.series.demand_kw.sum(axis=1) + (battery.power_kw if battery else 0.0)
    return float(np.minimum(site.series.supply_kw, intake_kw).sum() * site.calendar.step_hours)
