"""Outage drills: the real controller meets an outage from one start, or from many."""

from dataclasses import dataclass
from datetime import date, datetime
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from sunshed.caveats import Caveat
from sunshed.controllers.protocol import Controller
from sunshed.controllers.solver_stats import SolverStats, summarise
from sunshed.controllers.traits import traits_of
from sunshed.errors import InputError
from sunshed.models.arrays import Floats, Ints
from sunshed.models.site import Outage, Site
from sunshed.parallel import Workers, map_tasks
from sunshed.progress import Progress, silent
from sunshed.results.metrics import describe_controller, describe_design, timeseries_of
from sunshed.results.replay import Island, SideReplay, control_caveats
from sunshed.results.result import Findings, Result, make_result, share
from sunshed.scenario.case import Case
from sunshed.scenario.load import ScenarioLike, load_scenario
from sunshed.scenario.schema.loads import whole_steps
from sunshed.scenario.schema.outages import step_at
from sunshed.sim.outages import Outages
from sunshed.sizing.design import choose_design
from sunshed.studies.replay import controller_for, replay

EVERY_MINUTES = 23 * 60  # a planning controller's starts walk round the clock as the year goes by
MAX_STEPS, MAX_RULE_STEPS = 20_000_000, 500_000_000  # outage steps over all starts and islands
TASK_STEPS, RULE_TASK_STEPS = 1_500, 1_000_000  # enough to be worth sending to another process


@dataclass(frozen=True)
class _Drill:
    """What every task needs."""

    case: Case
    controller: Controller | None
    islands: tuple[Outages, ...]

    def outage(self, start: int) -> Outage:
        return self.case.scenario.drill.outage(int(start), self.case.inputs.calendar.step_hours)

    def controller_for(self, site: Site) -> Controller:
        return controller_for(self.case, site, self.controller, fresh=True)


@dataclass(frozen=True)
class _Totals:
    """Some starts' results: (served, demand, hours survived) for each start, and sums for each load."""

    by_start: Floats
    by_load: Floats  # served, demand, hours supplied, hours survived, outages survived
    tallies: list[SolverStats]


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
    workers, loaded = Workers(jobs, scheduler), load_scenario(scenario)
    loaded = loaded.with_changes(_keys(hours, start, every_minutes, warning_hours))
    return make_result(drill_case(Case.read(loaded), controller, workers, progress))


def drill_case(
    case: Case, controller: Controller | None, workers: Workers, progress: Progress = silent
) -> Findings[Any]:
    """`drill`, on data already read."""
    loaded = case.scenario
    under_rule = controller is None and loaded.controller.kind == "rule" and loaded.controller.sees_current_step
    starts, per_task = _starts(case, under_rule)
    if loaded.neighbourhood.fairness == "no_worse" and controller is None:
        raise InputError(
            f'{loaded.origin}: neighbourhood.fairness = "no_worse" is for replays. For a drill, set "max_min".'
        )
    design = choose_design(case, progress)

    connected = design.case.with_changes({"outages": None} | ({} if loaded.grid else {"grid": {}}))
    given = None if controller is None else controller_for(connected, connected.sites[0], controller, fresh=True)
    before = replay(connected, given, lambda _, done: progress("Replaying with the grid up", done))
    job = _Drill(connected, controller, tuple(Outages(island.site, island.trace) for island in before.islands))
    chunks = np.array_split(starts, -(-len(starts) // per_task))
    parts = map_tasks(partial(_try, under_rule=under_rule), job, chunks, workers, progress, "Drilling")

    found, tables, caveats = _findings(job, starts, parts)
    return Findings(
        kind="drill",
        summary=found,
        tables=tables,
        design=design,
        replays=[SideReplay(before, "With the grid up")],
        caveats=caveats,
    )


def _keys(hours: Any, start: Any, every_minutes: Any, warning_hours: Any) -> dict[str, Any]:
    """The scenario keys that these arguments set. A start or an interval displaces the other."""
    given = {"hours": hours, "warning_hours": warning_hours}
    keys = {f"drill.{name}": value for name, value in given.items() if value is not None}
    if start is not None or every_minutes is not None:
        keys |= {"drill.start": start, "drill.every_minutes": every_minutes}
    return keys


def _starts(case: Case, under_rule: bool) -> tuple[Ints, int]:
    """The steps at which outages start, and how many make one task."""
    spec, calendar, origin = case.scenario.drill, case.inputs.calendar, case.scenario.origin
    if not any(site.equipment.loads for site in case.sites):
        raise InputError(f"{origin} has no load to keep going in an outage. Add [[units]], [[houses]] or [load].")
    if spec.start is not None:
        return np.array([step_at(spec.start, calendar, f"{origin}: drill.start (--start)")]), 1
    outage = spec.outage(0, calendar.step_hours)
    each = (outage.stop + outage.warning_steps) * len(case.sites)
    sparse = not under_rule and len(calendar) * each > 20 * TASK_STEPS
    every = whole_steps(spec.every_minutes or (EVERY_MINUTES if sparse else 1), calendar.step_hours)
    starts, most = np.arange(0, len(calendar), every), MAX_RULE_STEPS if under_rule else MAX_STEPS
    if len(starts) * each > most:
        raise InputError(
            f"{origin}: {len(starts):,} outages of {each:,} steps are past the limit of {most:,} steps. "
            "Raise --every-minutes or lower --hours."
        )
    return starts, min(max((RULE_TASK_STEPS if under_rule else TASK_STEPS) // each, 1), 20_000)


def _try(job: _Drill, starts: Ints, under_rule: bool) -> _Totals:
    outages, parts, tallies = [job.outage(start) for start in starts], [], []
    for island in job.islands:
        if not island.site.equipment.loads:
            continue
        if under_rule:
            parts.append(island.outcomes_under_rule(outages))
        else:
            outcomes, made = island.outcomes(outages, job.controller_for)
            parts.append(outcomes)
            tallies += made
    every = np.concatenate(parts, axis=1)
    survived = every["hours_survived"] >= _hours(job) - 1e-9
    by_start = [every["served_kwh"].sum(axis=1), every["demand_kwh"].sum(axis=1), every["hours_survived"].min(axis=1)]
    by_load = [*(every[name].sum(axis=0) for name in every.dtype.names or ()), survived.sum(axis=0)]
    return _Totals(np.column_stack(by_start), np.column_stack(by_load), tallies)


def _hours(job: _Drill) -> float:
    return job.outage(0).stop * job.case.inputs.calendar.step_hours


def _findings(
    job: _Drill, starts: Ints, parts: list[_Totals]
) -> tuple[dict[str, Any], dict[str, pd.DataFrame], tuple[Caveat, ...]]:
    calendar, hours, count = job.case.inputs.calendar, _hours(job), len(starts)
    served_kwh, demand_kwh, survived = np.concatenate([part.by_start for part in parts]).T
    met = np.divide(served_kwh, demand_kwh, out=np.full(count, np.nan), where=demand_kwh > 0)
    table = pd.DataFrame(
        {
            "start": calendar.times[starts],
            "hours_survived": survived,
            "load_met": met,
            "survived": survived >= hours - 1e-9,
            "served_kwh": served_kwh,
            "demand_kwh": demand_kwh,
        }
    )
    names = [(load.name, load.kind) for island in job.islands for load in island.site.equipment.loads]
    loads = [
        {"name": name, "kind": kind, "load_met": share(served, demand), "hours_supplied": supplied / count}
        | {"hours_survived": lasted / count, "survival_probability": whole / count}
        for (name, kind), (served, demand, supplied, lasted, whole) in zip(
            names, np.sum([part.by_load for part in parts], axis=0).tolist(), strict=True
        )
    ]
    worst = int(np.lexsort((-demand_kwh, survived, np.nan_to_num(met, nan=1.0).round(9)))[0])
    series, controller = _drawn_out(job, int(starts[worst]))
    solver = summarise(tally for part in parts for tally in part.tallies)
    found = {
        "design": describe_design(job.case),
        "controller": describe_controller(traits_of(controller)),
        "starts": count,
        "hours": hours,
        "warning_hours": job.outage(0).warning_steps * calendar.step_hours,
        "survival_probability": float(table["survived"].mean()),
        "load_met": share(served_kwh.sum(), demand_kwh.sum()),
        "median_hours_survived": float(np.median(survived)),
        "mean_stored_kwh": sum(island.mean_stored_kwh(starts - job.outage(0).warning_steps) for island in job.islands),
        "wrapped_starts": int((starts + job.outage(0).stop > len(calendar)).sum()),
        "worst": {
            "start": table["start"][worst].isoformat(),
            "hours_survived": float(survived[worst]),
            "load_met": share(served_kwh[worst], demand_kwh[worst]),
        },
        "solver": solver,
        "loads": loads,
    }
    return found, {"starts": table, "timeseries": series}, control_caveats(traits_of(controller), solver)


def _drawn_out(job: _Drill, start: int) -> tuple[pd.DataFrame, Controller]:
    """One outage step by step, from its warning on."""
    runs = [island.replay(job.outage(start), job.controller_for) for island in job.islands]
    plant, controller = runs[0]
    islands = [Island(plant.site, controller, plant.trace) for plant, controller in runs]
    return timeseries_of(islands, plant.site.calendar.times[plant.start : plant.stop]), controller
