"""Sizing units on a site that has a tank or duties. Such a site wants its jobs done, not the most energy used.

    maximise  work done + other energy served - trips - running costs - what the sizes cost,  in kWh at priority 1

A tank's level links every day to the next, so each candidate is replayed through the whole run, under the compiled
rule. Gensets and the grid take part: a pump sized on the sun alone might be too small for a tank that they could fill.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from sunshed.controllers.rule import Rule
from sunshed.errors import InputError
from sunshed.models.arrays import Bools, Floats
from sunshed.models.protection import trip_cost_kwh
from sunshed.models.site import Site
from sunshed.models.specs import NO_CONNECTION, NO_GENSET
from sunshed.progress import Progress
from sunshed.sim.jobs import JobsByDay, weights_of
from sunshed.sim.trace import Trace
from sunshed.sim.under_rule import trace_under_rule
from sunshed.sizing.units.problem import SizingProblem, years_of
from sunshed.sizing.units.search import compass_search
from sunshed.sizing.units.space import Choice, Space, rounded

# A unit with only a duty does it best by being tiny, so it is made as large as it can be while it still does it.
# An hour that it lacks cancels so many that it runs, which leaves about one in a hundred undone at most.
SHORT_HOUR_WEIGHT = 30.0
_TRIES_PER_SIZE = 35  # at sizing.effort = 1
_MIN_TRIES = 12
_START_SHARES = (0.02, 0.05, 0.1, 0.2, 0.35, 0.5, 0.7, 1.0)  # of the power that there is, for all units together
_START_RUN_HOURS = (23.0, 12.0, 8.0, 5.0)  # a day, in which the pumps would make the mean demand
_START_CAPACITIES = (0.0, 0.1, 0.5)  # of an "auto" battery, in days of mean supply
_START_FIGURES = 3


@dataclass(frozen=True)
class JobSizes:
    point_kw: tuple[float, ...]
    candidates: int  # how many were replayed


def size_for_jobs(problem: SizingProblem, progress: Progress) -> JobSizes:
    """A heuristic search. An "auto" battery's capacity is searched too, so that the sizes suit it."""
    _check_bounded(problem)
    scenario = problem.case.scenario
    sizes = len(problem.groups)
    space = Space((*problem.space.choices, Choice(kind="battery"))) if problem.auto_battery else problem.space
    tries = max(round(scenario.sizing.effort * _TRIES_PER_SIZE * len(space.choices)), _MIN_TRIES)
    tried = 0

    def score(point: Floats) -> float:
        nonlocal tried
        tried += 1
        progress("Sizing the units", min(tried / tries, 1.0))
        return _net_kwh(problem, point_kw=point[:sizes], capacity_kwh=float(point[sizes:].sum()))

    points = space.every_point(tries)
    if points is None:
        starts = _starts(problem)
        best = compass_search(score, space, starts, len(starts) + tries, scenario.seed)
    else:
        best = max(points, key=score)
    return JobSizes(tuple(best[:sizes].tolist()), candidates=tried)


def _check_bounded(problem: SizingProblem) -> None:
    """On a grid without a limit, only a tank's demand or a price says that a unit is large enough."""
    scenario = problem.case.scenario
    if math.isfinite(_backup_kw(problem.case.sites[0])):
        return
    for name, unit in zip(scenario.unit_names, scenario.units, strict=True):
        if unit.size_kw == "auto" and not (unit.output_per_kwh or unit.max_kw or unit.catalogue_kw):
            raise InputError(
                f'{scenario.origin}: {name} is "auto" and fills no tank, and the grid could carry any size. '
                "Give it a size_kw, or a max_kw."
            )


def _backup_kw(site: Site) -> float:
    genset = site.equipment.genset or NO_GENSET
    return (site.equipment.connection or NO_CONNECTION).import_limit_kw + genset.count * genset.rating_kw


def _starts(problem: SizingProblem) -> Floats:
    """Ladders of sizes that add up to shares of the supply, or to what the tank's demand takes."""
    site = problem.case.sites[0]
    backup_kw = _backup_kw(site)
    if not math.isfinite(backup_kw):
        backup_kw = sum(max([unit.max_kw or 0.0, *(unit.catalogue_kw or ())]) for unit in problem.case.scenario.units)
    totals_kw = np.array(_START_SHARES) * (problem.supply_kw.max() + backup_kw)
    if site.series.draw_per_hour is not None:
        mean_kw = site.series.draw_per_hour.mean() / max(load.output_per_kwh for load in site.equipment.loads)
        totals_kw = np.append(totals_kw, mean_kw * 24 / np.array(_START_RUN_HOURS))
    ladder = 1 / problem.space.ladder_divisors
    sizes_kw = np.outer(totals_kw, ladder / (ladder @ problem.space.copies))
    if problem.auto_battery:
        capacities_kwh = np.array(_START_CAPACITIES) * problem.supply_kw.mean() * 24
        sizes_kw = np.array([[*row, capacity_kwh] for capacity_kwh in capacities_kwh for row in sizes_kw])
    return rounded(sizes_kw, _START_FIGURES)


def _net_kwh(problem: SizingProblem, *, point_kw: Floats, capacity_kwh: float) -> float:
    sizing = problem.case.scenario.sizing
    site = problem.sized_site(problem.case.sites[0], point_kw, capacity_kwh)
    equipment = site.equipment
    grid_kw = _grid_kw(site)
    island = _with_grid_as_supply(site, grid_kw)
    rule = Rule(problem.case.scenario.controller.genset_policy)
    trace = trace_under_rule(island, rule, equipment.initial_state(), 0, len(site))

    is_auto = np.zeros(len(equipment.loads), dtype=bool)
    is_auto[[index for group in problem.groups for index in group]] = True
    money_per_kwh = sizing.costs.value if sizing.costs else equipment.value_per_kwh
    net_kwh = _work_kwh(island, trace, is_auto) - _running_cost(site, trace, grid_kw) / money_per_kwh
    if not sizing.costs:
        pumps_kw = sum(load.size_kw or 0.0 for load in equipment.loads if load.output_per_kwh)
        net_kwh -= sizing.pump_weight * pumps_kw * years_of(site)
    return net_kwh - problem.cost_kwh(point_kw, capacity_kwh)


def _grid_kw(site: Site) -> Floats:
    """What the grid could add to the site's own supply in each step, for all its loads."""
    lacking_kw = np.maximum(site.series.demand_kw.sum(axis=1) - site.series.supply_kw, 0.0)
    grid_kw = np.minimum(lacking_kw, (site.equipment.connection or NO_CONNECTION).import_limit_kw)
    for outage in site.outages:
        grid_kw[outage.start : outage.stop] = 0.0
    return grid_kw


def _with_grid_as_supply(site: Site, grid_kw: Floats) -> Site:
    """The compiled rule runs only islands."""
    source_kw = site.series.source_kw.copy()
    source_kw[-1] += grid_kw
    equipment = replace(site.equipment, connection=None)
    return replace(site, equipment=equipment, series=replace(site.series, source_kw=source_kw), prices=None)


def _work_kwh(site: Site, trace: Trace, is_auto: Bools) -> float:
    """What was done, less what trips cost. Drawing down the tank's first filling is no work."""
    equipment = site.equipment
    weights = weights_of(equipment)
    days = JobsByDay.of(site, trace)
    served_kwh = trace.drawn_kw.sum(axis=0) * equipment.step_hours
    mean_kw = trace.demand_kw.mean(axis=0)
    each_trip_kwh = [
        trip_cost_kwh(timer, load_kw, equipment.step_hours)
        for timer, load_kw in zip(equipment.timers, mean_kw, strict=True)
    ]
    work_kwh = weights.per_kwh @ (served_kwh * ~equipment.has_job - trace.tripped.sum(axis=0) * each_trip_kwh)
    work_kwh += weights.per_measure * min(trace.flows["delivered"].sum(), trace.flows["made"].sum())

    hours_short = days.hours_short.sum(axis=0)
    grows = is_auto & np.array([not load.output_per_kwh for load in equipment.loads])
    hours = np.where(grows, days.hours_due.sum(axis=0) - (1 + SHORT_HOUR_WEIGHT) * hours_short, -hours_short)
    return float(work_kwh + hours @ weights.per_duty_hour)


def _running_cost(site: Site, trace: Trace, grid_kw: Floats) -> float:
    """Starts, fuel, and imports at their price for energy."""
    equipment = site.equipment
    genset = equipment.genset or NO_GENSET
    money = trace.started.sum(axis=0) @ equipment.start_costs
    money += trace.flows["fuel_l"].sum() * genset.fuel_price_per_l + trace.flows["set_starts"].sum() * genset.start_cost
    if site.prices:
        imported_kw = np.maximum(grid_kw - trace.flows["curtailed_kw"], 0.0)
        money += imported_kw @ site.prices.import_per_kwh * equipment.step_hours
    return float(money)
