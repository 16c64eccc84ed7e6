"""Outage drills: the real controller meets an outage from one start, or from many."""

import copy
import math
from dataclasses import dataclass
from datetime import date, datetime

import numpy as np
import pandas as pd

from sunshed.caveats import Caveat, Kind
from sunshed.controllers.protocol import Controller
from sunshed.controllers.rule import Rule
from sunshed.controllers.solver_stats import SolverStats, summarise
from sunshed.controllers.traits import Traits, traits_of
from sunshed.errors import InputError
from sunshed.models.arrays import Bools, Floats, Ints, Records
from sunshed.models.site import Outage, Site
from sunshed.parallel import Workers, map_tasks
from sunshed.progress import Progress, silent
from sunshed.results.drill import DrilledLoad, DrillSummary, WorstOutage
from sunshed.results.metrics import describe_controller, describe_design, timeseries_of
from sunshed.results.replay import Island, SideReplay, control_caveats, unserved_caveats
from sunshed.results.result import Findings, Result, make_result, share
from sunshed.scenario.case import Case
from sunshed.scenario.load import ScenarioLike, load_scenario
from sunshed.scenario.schema.loads import whole_steps
from sunshed.scenario.schema.outages import step_at
from sunshed.sim.outages import Outages
from sunshed.sim.unserved import Cause
from sunshed.sizing.design import choose_design
from sunshed.studies.replay import controller_for, replay, uses_scenario_controller

EVERY_MINUTES = 23 * 60  # a planning controller's starts move round the clock as the year goes by
# The limits below count outage steps over all starts and islands. The rule's loop is compiled, so it gets more.
MAX_STEPS_FOR_EVERY_START = 30_000  # up to this, a planning controller is drilled from every step
MAX_STEPS = 20_000_000
MAX_RULE_STEPS = 500_000_000
TASK_STEPS = 1_500  # enough to be worth sending to another process
RULE_TASK_STEPS = 1_000_000
MAX_TASK_STARTS = 20_000  # bounds the memory of a task
MAX_TRACED_FAILURES = 24  # of a task's failed outages under the rule, whose compiled loop keeps no trace
_HOURS_TOLERANCE = 1e-9  # a step such as 5 minutes is not exact in hours
_SHARE_DECIMALS = 9  # shares that differ only by rounding are equal


@dataclass(frozen=True)
class _Drill:
    """What every task needs."""

    case: Case
    controller: Controller | None
    under_rule: bool  # so that the compiled loop can stand in for the simulator
    islands: tuple[Outages, ...]

    @property
    def hours(self) -> float:
        """The length of each outage."""
        return self.outage(0).stop * self.case.inputs.calendar.step_hours

    def survived(self, hours_survived: Floats) -> Bools:
        return hours_survived >= self.hours - _HOURS_TOLERANCE

    def outage(self, start: int) -> Outage:
        return self.case.scenario.drill.outage(int(start), self.case.inputs.calendar.step_hours)

    def controller_for(self, site: Site) -> Controller:
        return controller_for(self.case, site, self.controller, fresh=True)


@dataclass(frozen=True)
class _Totals:
    """The results of one task."""

    by_start: pd.DataFrame  # over all loads
    by_load: pd.DataFrame  # summed over the starts
    stats: list[SolverStats]
    unserved: dict[int, list[dict[Cause, float]]]  # needlessly, by the outage's start and then by island


def drill(
    scenario: ScenarioLike,
    controller: Controller | None = None,
    *,
    hours: float | None = None,
    start: str | date | datetime | None = None,
    every_minutes: float | None = None,
    warning_hours: float | None = None,
    jobs: int | None = None,
    scheduler: str | None = None,
    progress: Progress = silent,
) -> Result:
    """Try an outage at `start`, or from starts throughout the run. The arguments override the [drill] table.

    Each outage begins from the state that grid-connected operation left, under a fresh controller.
    """
    workers = Workers(jobs, scheduler)
    changes: dict[str, object] = {}
    if hours is not None:
        changes["drill.hours"] = hours
    if warning_hours is not None:
        changes["drill.warning_hours"] = warning_hours
    if start is not None or every_minutes is not None:  # either displaces the other
        changes |= {"drill.start": start, "drill.every_minutes": every_minutes}
    case = Case.read(load_scenario(scenario).with_changes(changes))
    return make_result(drill_case(case, controller, workers, progress))


def drill_case(
    case: Case, controller: Controller | None, workers: Workers, progress: Progress = silent
) -> Findings[DrillSummary]:
    """`drill`, on data already read."""
    scenario = case.scenario
    under_rule = controller is None and scenario.controller.kind == "rule" and scenario.controller.sees_current_step
    starts = _starts(case, under_rule)
    if scenario.neighbourhood.fairness == "no_worse" and uses_scenario_controller(controller):
        raise InputError(
            f'{scenario.origin}: neighbourhood.fairness = "no_worse" is for replays. For a drill, set "max_min".'
        )
    design = choose_design(case, progress)

    connected = design.case.with_changes({"outages": None} | ({} if scenario.grid else {"grid": {}}))
    before = replay(connected, copy.deepcopy(controller), lambda _, done: progress("Replaying with the grid up", done))
    islands = tuple(Outages(island.site, island.trace) for island in before.islands)
    job = _Drill(connected, controller, under_rule, islands)
    parts = map_tasks(_try_outages, job, _split(starts, case, under_rule), workers, progress, "Drilling")

    table = _starts_table(job, starts, parts)
    worst = _worst(table)
    series, traits = _outage_in_full(job, int(starts[worst]))
    summary = _summary(job, starts, parts, table, worst=worst, traits=traits)
    return Findings(
        kind="drill",
        summary=summary,
        tables={"starts": table, "timeseries": series},
        design=design,
        replays=[SideReplay(before, "With the grid up")],
        caveats=(
            *_mini_grid_caveats(case),
            *control_caveats(traits, summary.solver),
            *_unserved_caveats(job, parts, traits),
        ),
    )


def _mini_grid_caveats(case: Case) -> tuple[Caveat, ...]:
    """A site with a genset and no grid may be a mini-grid, which a drill flatters."""
    scenario = case.scenario
    if scenario.grid or scenario.outages or not scenario.genset:
        return ()
    text = (
        "The scenario has no [grid], so the drill lends it a free one, and no fuel is burnt before an outage. "
        "For a site that is always off the grid, `run` shows what is served."
    )
    return (Caveat(Kind.ASSUMPTION, text),)


def _steps_per_outage(case: Case) -> int:
    """With its warning, over all islands."""
    outage = case.scenario.drill.outage(0, case.inputs.calendar.step_hours)
    return (outage.stop + outage.warning_steps) * len(case.sites)


def _starts(case: Case, under_rule: bool) -> Ints:
    """The steps at which outages start."""
    spec = case.scenario.drill
    calendar = case.inputs.calendar
    origin = case.scenario.origin
    if not any(site.equipment.loads for site in case.sites):
        raise InputError(f"{origin} has no load to keep going in an outage. Add [[units]], [[houses]] or [load].")
    if spec.start is not None:
        return np.array([step_at(spec.start, calendar, f"{origin}: drill.start (--start)")])
    outage_steps = _steps_per_outage(case)
    from_every_step = under_rule or len(calendar) * outage_steps <= MAX_STEPS_FOR_EVERY_START
    every_minutes = spec.every_minutes or (1 if from_every_step else EVERY_MINUTES)
    starts = np.arange(0, len(calendar), whole_steps(every_minutes, calendar.step_hours))
    max_steps = MAX_RULE_STEPS if under_rule else MAX_STEPS
    if len(starts) * outage_steps > max_steps:
        raise InputError(
            f"{origin}: {len(starts):,} outages of {outage_steps:,} steps are past the limit of {max_steps:,} steps. "
            "Raise --every-minutes or lower --hours."
        )
    return starts


def _split(starts: Ints, case: Case, under_rule: bool) -> list[Ints]:
    """The starts of each task."""
    task_steps = RULE_TASK_STEPS if under_rule else TASK_STEPS
    per_task = np.clip(task_steps // _steps_per_outage(case), 1, MAX_TASK_STARTS)
    return np.array_split(starts, math.ceil(len(starts) / per_task))


def _try_outages(job: _Drill, starts: Ints) -> _Totals:
    """One task."""
    outages = [job.outage(start) for start in starts]
    by_island = []
    stats = []
    unserved: dict[int, list[dict[Cause, float]]] = {}
    for island in job.islands:
        if not island.site.equipment.loads:
            continue
        if job.under_rule:
            by_island.append(island.outcomes_under_rule(outages, Rule(job.case.scenario.controller.genset_policy)))
            traced = _failures_to_trace(job, island.site, outages, by_island[-1])
            _, _, by_outage = island.outcomes(traced, job.controller_for)
        else:
            traced = outages
            outcomes, island_stats, by_outage = island.outcomes(outages, job.controller_for)
            by_island.append(outcomes)
            stats += island_stats
        for outage, by_cause in zip(traced, by_outage, strict=True):
            if by_cause:
                unserved.setdefault(outage.start, []).append(by_cause)
    outcomes = np.concatenate(by_island, axis=1)  # starts by loads
    by_start = {
        "served_kwh": outcomes["served_kwh"].sum(axis=1),
        "demand_kwh": outcomes["demand_kwh"].sum(axis=1),
        "hours_survived": outcomes["hours_survived"].min(axis=1),
    }
    by_load = {name: outcomes[name].sum(axis=0) for name in outcomes.dtype.names or ()}
    by_load["outages_survived"] = job.survived(outcomes["hours_survived"]).sum(axis=0)
    return _Totals(pd.DataFrame(by_start), pd.DataFrame(by_load), stats, unserved)


def _failures_to_trace(job: _Drill, site: Site, outages: list[Outage], outcomes: Records) -> list[Outage]:
    """An even sample of the outages in which demand was lost although the island has a genset."""
    if site.equipment.genset is None:
        return []
    is_firm = [load.is_firm for load in site.equipment.loads]
    failed = np.flatnonzero(~job.survived(outcomes["hours_survived"][:, is_firm]).all(axis=1))
    return [outages[index] for index in failed[:: max(math.ceil(len(failed) / MAX_TRACED_FAILURES), 1)]]


def _unserved_caveats(job: _Drill, parts: list[_Totals], traits: Traits) -> list[Caveat]:
    """The warning of the outage in which most went unserved needlessly."""
    by_start = {start: islands for part in parts for start, islands in part.unserved.items()}
    if not by_start:
        return []
    start = max(by_start, key=lambda start: sum(sum(island.values()) for island in by_start[start]))
    subject = f"In the outage from {job.case.inputs.calendar.times[start]:%Y-%m-%d %H:%M}"
    if len(by_start) > 1:
        subject += f", the worst of at least {len(by_start):,} like it"
    return [caveat.about(subject) for caveat in unserved_caveats(by_start[start], job.case, traits)]


def _starts_table(job: _Drill, starts: Ints, parts: list[_Totals]) -> pd.DataFrame:
    """The table `starts`: a row for each outage."""
    totals = pd.concat([part.by_start for part in parts], ignore_index=True)
    return pd.DataFrame(
        {
            "start": job.case.inputs.calendar.times[starts],
            "hours_survived": totals["hours_survived"],
            "load_met": totals["served_kwh"] / totals["demand_kwh"].where(totals["demand_kwh"] > 0),
            "survived": job.survived(totals["hours_survived"].to_numpy()),
            "served_kwh": totals["served_kwh"],
            "demand_kwh": totals["demand_kwh"],
        }
    )


def _worst(table: pd.DataFrame) -> int:
    """The row with the least share of its demand met; of equals, the shortest survival, then the most demand."""
    load_met = table["load_met"].fillna(1.0).round(_SHARE_DECIMALS)
    return int(np.lexsort((-table["demand_kwh"], table["hours_survived"], load_met))[0])


def _outage_in_full(job: _Drill, start: int) -> tuple[pd.DataFrame, Traits]:
    """One outage step by step, from its warning on, and the traits of the controller that met it."""
    runs = [island.replay(job.outage(start), job.controller_for) for island in job.islands]
    islands = [Island(plant.site, controller, plant.trace) for plant, controller in runs]
    plant, controller = runs[0]
    return timeseries_of(islands, plant.site.calendar.times[plant.start : plant.stop]), traits_of(controller)


def _summary(
    job: _Drill, starts: Ints, parts: list[_Totals], table: pd.DataFrame, *, worst: int, traits: Traits
) -> DrillSummary:
    calendar = job.case.inputs.calendar
    outage = job.outage(0)
    worst_row = table.iloc[worst]
    return DrillSummary(
        design=describe_design(job.case),
        controller=describe_controller(traits),
        starts=len(starts),
        hours=job.hours,
        warning_hours=outage.warning_steps * calendar.step_hours,
        survival_probability=float(table["survived"].mean()),
        load_met=share(table["served_kwh"].sum(), table["demand_kwh"].sum()),
        median_hours_survived=float(table["hours_survived"].median()),
        mean_stored_kwh=sum(island.mean_stored_kwh(starts - outage.warning_steps) for island in job.islands),
        wrapped_starts=int((starts + outage.stop > len(calendar)).sum()),
        worst=WorstOutage(
            start=worst_row["start"].isoformat(),
            hours_survived=float(worst_row["hours_survived"]),
            load_met=share(worst_row["served_kwh"], worst_row["demand_kwh"]),
        ),
        solver=summarise(stats for part in parts for stats in part.stats),
        loads=_loads(job, parts, len(starts)),
    )


def _loads(job: _Drill, parts: list[_Totals], outages: int) -> tuple[DrilledLoad, ...]:
    loads = [load for island in job.islands for load in island.site.equipment.loads]
    totals = pd.concat([part.by_load for part in parts]).groupby(level=0).sum()
    return tuple(
        DrilledLoad(
            name=load.name,
            kind=load.kind,
            load_met=share(total.served_kwh, total.demand_kwh),
            hours_supplied=total.hours_supplied / outages,
            hours_survived=total.hours_survived / outages,
            survival_probability=total.outages_survived / outages,
        )
        for load, total in zip(loads, totals.itertuples(), strict=True)
    )
