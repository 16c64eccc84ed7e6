"""One task of a drill: some outages, tried on every island."""

import math
from dataclasses import dataclass

import numpy as np
import pandas as pd

from sunshed.controllers.protocol import Controller
from sunshed.controllers.rule import Rule
from sunshed.controllers.solver_stats import SolverStats
from sunshed.models.arrays import Bools, Floats, Ints, Records
from sunshed.models.site import Outage, Site
from sunshed.scenario.case import Case
from sunshed.sim.failures import any_may_fail, draw_fates, intact_fates
from sunshed.sim.jobs import DECIMALS
from sunshed.sim.outages import Outages
from sunshed.sim.unserved import Cause
from sunshed.studies.drill.causes import IslandOutcomes, failures_in_words, supply_table
from sunshed.studies.drill.outage_list import OutageList
from sunshed.studies.replay import controller_for

MAX_TRACED_LOSSES = 24  # of a task's lost outages under the rule, whose compiled loop keeps no trace
ESSENTIAL = "essential_"  # begins the columns that count only essential circuits


@dataclass(frozen=True)
class Drill:
    """What every task needs."""

    case: Case
    controller: Controller | None
    under_rule: bool  # so that the compiled loop can stand in for the simulator
    islands: tuple[Outages, ...]
    outages: OutageList

    @property
    def like(self) -> Outage:
        """The outage that starts at step 0."""
        return self.islands[0].like

    @property
    def step_hours(self) -> float:
        return self.case.inputs.calendar.step_hours

    def controller_for(self, site: Site) -> Controller:
        return controller_for(self.case, site, self.controller, fresh=True)

    def fates(self, site: Site, numbers: range) -> Records:
        return draw_fates(site, self.case.scenario.seed, numbers)


@dataclass(frozen=True)
class Totals:
    """The results of one task."""

    by_outage: pd.DataFrame
    by_load: pd.DataFrame  # summed over the outages, with each essential circuit also counted in its house
    stats: list[SolverStats]
    unserved: dict[int, list[dict[Cause, float]]]  # needlessly, by the outage's number and then by island


@dataclass(frozen=True)
class _Tried:
    """Outages on one island."""

    outcomes: Records
    stats: list[SolverStats]
    unserved_kwh: list[dict[Cause, float]]  # for each outage; empty where it was not examined


def try_outages(job: Drill, numbers: range) -> Totals:
    """Each start is tried once with nothing failing, and again for each draw in which something may."""
    starts = job.outages.starts_of(numbers)
    distinct_starts, of_start = np.unique(starts, return_inverse=True)
    found = []
    stats = []
    unserved: dict[int, list[dict[Cause, float]]] = {}
    for island in job.islands:
        if not island.site.equipment.loads:
            continue
        drawn = job.fates(island.site, numbers)
        may_fail = any_may_fail(drawn, job.like.stop)
        fates = np.concatenate([intact_fates(island.site, len(distinct_starts)), drawn[may_fail]])
        tried = _try(job, island, np.concatenate([distinct_starts, starts[may_fail]]), fates)
        rows = np.where(may_fail, len(distinct_starts) + np.cumsum(may_fail) - 1, of_start)
        found.append(IslandOutcomes(island.site, tried.outcomes[rows], tried.outcomes[of_start], fates[rows]))
        stats += tried.stats
        for number, row in zip(numbers, rows.tolist(), strict=True):
            if tried.unserved_kwh[row]:
                unserved.setdefault(number, []).append(tried.unserved_kwh[row])
    return Totals(_by_outage(job, found), _by_load(job, found), stats, unserved)


def _try(job: Drill, island: Outages, starts: Ints, fates: Records) -> _Tried:
    """`fates` is filled in as parts fail."""
    if not job.under_rule:
        simulated = island.simulate(starts, fates, job.controller_for)
        return _Tried(simulated.outcomes, simulated.stats, simulated.unserved_kwh)
    as_drawn = fates.copy()
    outcomes = island.outcomes_under_rule(starts, fates, Rule(job.case.scenario.controller.genset_policy))
    traced = _losses_to_trace(job, island.site, outcomes)
    unserved_kwh = island.simulate(starts[traced], as_drawn[traced], job.controller_for).unserved_kwh
    by_row = dict(zip(traced.tolist(), unserved_kwh, strict=True))
    return _Tried(outcomes, [], [by_row.get(row, {}) for row in range(len(starts))])


def _losses_to_trace(job: Drill, site: Site, outcomes: Records) -> Ints:
    """An even sample of the outages in which demand was lost although the island has a genset."""
    is_backed = site.equipment.is_firm & (site.equipment.genset is not None)
    lost = np.flatnonzero((outcomes["steps_survived"][:, is_backed] < job.like.stop).any(axis=1))
    return lost[:: max(math.ceil(len(lost) / MAX_TRACED_LOSSES), 1)]


def _by_outage(job: Drill, found: list[IslandOutcomes]) -> pd.DataFrame:
    def of_loads(is_counted: list[Bools]) -> pd.DataFrame:
        table = supply_table(found, is_counted, job.like.stop)
        return table if job.outages.may_fail else table.drop(columns="failure")

    table = of_loads([np.ones(len(island.site.equipment.loads), dtype=bool) for island in found])
    if job.outages.may_fail:
        table["all_failures"] = failures_in_words(found)
    is_essential = [np.array([load.kind == "essential" for load in island.site.equipment.loads]) for island in found]
    if any(marks.any() for marks in is_essential):
        table = table.join(of_loads(is_essential).add_prefix(ESSENTIAL))
    return table.assign(**_job_columns(found[0]))


def _job_columns(units: IslandOutcomes) -> dict[str, Floats]:
    """Those of the tank and of the duties, if the island with the units has any."""
    equipment = units.site.equipment
    columns = {}
    if equipment.tank:
        demand = units.outcomes["tank_demand"][:, 0]
        delivered = units.outcomes["tank_delivered"][:, 0]
        columns["demand_met"] = delivered / np.where(demand > 0, demand, np.nan)
        columns["tank_demand"] = demand
        columns["tank_delivered"] = delivered
    if any(load.daily_hours for load in equipment.loads):
        columns["duty_hours_lost"] = units.outcomes["duty_hours_lost"].sum(axis=1).round(DECIMALS)
    return columns


def _by_load(job: Drill, found: list[IslandOutcomes]) -> pd.DataFrame:
    tables = []
    for island in found:
        equipment = island.site.equipment
        steps_survived = island.outcomes["steps_survived"]
        columns = {
            "served_kwh": equipment.by_house(island.outcomes["served_kwh"].sum(axis=0)),
            "demand_kwh": equipment.by_house(island.outcomes["demand_kwh"].sum(axis=0)),
            "hours_supplied": island.outcomes["steps_supplied"].sum(axis=0) * job.step_hours,
            "hours_survived": steps_survived.sum(axis=0) * job.step_hours,
            "outages_survived": (steps_survived == job.like.stop).sum(axis=0),
        }
        tables.append(pd.DataFrame(columns))
    return pd.concat(tables, ignore_index=True)
