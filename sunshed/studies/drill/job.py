"""`drill`: replay with the grid up, try every outage from the state that this left, and say what was assumed."""

from datetime import date, datetime
from typing import cast

import pandas as pd

from sunshed.caveats import Caveat, Kind
from sunshed.controllers.protocol import Controller, OwnForecaster
from sunshed.controllers.traits import Traits, traits_of
from sunshed.errors import InputError
from sunshed.parallel import Workers, map_tasks
from sunshed.progress import Progress, silent
from sunshed.results.drill import DrillSummary
from sunshed.results.metrics import timeseries, timeseries_of
from sunshed.results.replay import Island, SideReplay, control_caveats, unserved_caveats
from sunshed.results.result import Findings, Result, make_result
from sunshed.scenario.case import Case
from sunshed.scenario.load import ScenarioLike, load_scenario
from sunshed.sim.outages import Outages
from sunshed.studies.costs import with_prices
from sunshed.studies.drill.before import replay_with_grid_up
from sunshed.studies.drill.outage_list import list_outages
from sunshed.studies.drill.summary import starts_table, summary_of, worst_outage
from sunshed.studies.drill.trials import Drill, Totals, try_outages
from sunshed.studies.purchase.choose import choose_design
from sunshed.studies.replay import uses_scenario_controller

_LENT_GRID = (
    "The scenario has no [grid], so the drill lends it a free one, and no fuel is burnt before an outage. "
    "For a site that is always off the grid, `run` shows what is served."
)
_LENT_TO_TANK = (
    "The scenario has no [grid], so the drill lends it a free one, which keeps the tank filled before an outage. "
    "For a site that is always off the grid, `run` shows the demand met."
)
_LENT_TO_UNITS = (
    "The scenario has no [grid], so the drill lends it a free one, and counts every unit at full power, day and night, "
    "as demand. For units that are meant to follow the sun, `run` shows what is served."
)
_DRAWN = (
    "Failures are drawn from the seed. Parts fail independently, only during an outage, and are not repaired in it. "
    "The 95% interval covers the luck of the draws, not any error in the odds."
)
_ONE_BANK = "The shared batteries fail together, as one bank whose odds are their mean by capacity."
_NOTHING_TO_DRAW = "No part has odds of failing, so drill.draws does nothing: each start is tried once."


def drill(
    scenario: ScenarioLike,
    controller: Controller | OwnForecaster | None = None,
    *,
    hours: float | None = None,
    start: str | date | datetime | None = None,
    every_minutes: float | None = None,
    warning_hours: float | None = None,
    draws: int | None = None,
    jobs: int | None = None,
    scheduler: str | None = None,
    progress: Progress = silent,
) -> Result:
    """Simulate a grid outage at `start`, or from starts throughout the run.

    Each outage begins from the state that grid-connected operation left, under a fresh controller. The arguments
    override the `[drill]` table.

    Args:
        scenario: A `Scenario`, a TOML file, an example's name, or a dict of the same tables.
        controller: Your own controller, or a forecaster for MPC to plan on. By default the scenario's `[controller]`.
        hours: The length of each outage.
        start: The start of a single outage, on the site's clock unless it has an offset.
        every_minutes: The time from one outage's start to the next. It cannot go with `start`.
        warning_hours: How long beforehand the controller is told of the outage.
        draws: How many times each start is tried, if parts may fail.
        jobs: The most local processes to use. By default one for each core; 1 stays in this process.
        scheduler: The address of a Dask scheduler, to use its workers in place of local processes.
        progress: Called as work goes on, with the stage's name and the share of it that is done.

    Returns:
        The `survival_probability` and `load_met` in `summary`, a row for each outage in `tables["starts"]`, and the
        worst outage in `timeseries`.

    Raises:
        InputError: The scenario, its data or an argument cannot be used.
    """
    controller = cast(Controller | None, controller)  # the replay puts MPC around a forecaster
    workers = Workers(jobs, scheduler)
    given = {"drill.hours": hours, "drill.warning_hours": warning_hours, "drill.draws": draws}
    changes: dict[str, object] = {key: value for key, value in given.items() if value is not None}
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
    list_outages(case, under_rule)  # to refuse too many before any sizing
    if scenario.neighbourhood.fairness == "no_worse" and uses_scenario_controller(controller):
        raise InputError(
            f'{scenario.origin}: neighbourhood.fairness = "no_worse" is for replays. For a drill, set "max_min".'
        )
    design = choose_design(case, progress)

    connected = design.case.with_changes({"outages": None} | ({} if scenario.grid else {"grid": {}}))
    outages = list_outages(connected, under_rule)
    before = replay_with_grid_up(connected, controller, progress)
    like = scenario.drill.outage(0, case.inputs.calendar.step_hours)
    islands = tuple(Outages(island.site, island.trace, like) for island in before.islands)
    job = Drill(connected, controller, under_rule, islands, outages)
    parts = map_tasks(try_outages, job, outages.tasks, workers, progress, "Drilling")

    table = starts_table(job, parts)
    worst = worst_outage(table)
    series, traits = _outage_in_full(job, worst)
    summary = summary_of(job, parts, table, worst=worst, traits=traits)
    return Findings(
        kind="drill",
        summary=summary,
        tables={
            "starts": table,
            "timeseries": series,
            "normal_operation": with_prices(timeseries(before, per_load=False), before),
        },
        design=design,
        replays=[SideReplay(before, "With the grid up")],
        caveats=(
            *_assumptions(design.case, job),
            *control_caveats(traits, summary.solver),
            *_unserved_caveats(job, parts, traits),
        ),
        draws_failures=True,
    )


def _assumptions(case: Case, job: Drill) -> list[Caveat]:
    scenario = case.scenario
    may_fail = job.outages.may_fail
    is_bank = scenario.neighbourhood.sharing and len(case.batteries) > 1
    is_off_grid = not (scenario.grid or scenario.outages)
    equipment = case.sites[0].equipment
    has_only_plain_units = not (equipment.is_firm | equipment.has_job).any()
    applies = {
        _LENT_GRID: is_off_grid and scenario.genset,  # a drill flatters a mini-grid
        _LENT_TO_TANK: is_off_grid and scenario.tank,
        _LENT_TO_UNITS: is_off_grid and has_only_plain_units and not scenario.genset,
        _DRAWN: may_fail,
        _ONE_BANK: is_bank and case.sites[0].reliability.battery.may_fail,
        _NOTHING_TO_DRAW: scenario.drill.draws and not may_fail,
    }
    shares = dict.fromkeys([_LENT_GRID, _LENT_TO_TANK, _LENT_TO_UNITS], 1.0)  # they bear on every outage
    return [
        Caveat(Kind.ASSUMPTION, text, shares.get(text), whole="the outages") for text, holds in applies.items() if holds
    ]


def _unserved_caveats(job: Drill, parts: list[Totals], traits: Traits) -> list[Caveat]:
    """The warning of the outage in which most went unserved needlessly."""
    by_number = {number: islands for part in parts for number, islands in part.unserved.items()}
    if not by_number:
        return []
    number = max(by_number, key=lambda number: sum(sum(island.values()) for island in by_number[number]))
    (start,) = job.outages.starts_of(range(number, number + 1))
    subject = f"In the outage from {job.case.inputs.calendar.times[start]:%Y-%m-%d %H:%M}"
    if len(by_number) > 1:
        subject += f", the worst of at least {len(by_number):,} like it"
    return [caveat.about(subject) for caveat in unserved_caveats(by_number[number], job.case, traits)]


def _outage_in_full(job: Drill, number: int) -> tuple[pd.DataFrame, Traits]:
    """One outage step by step, from its warning on, and the traits of the controller that met it."""
    only = range(number, number + 1)
    (start,) = job.outages.starts_of(only).tolist()
    runs = [island.replay(start, job.fates(island.site, only)[0], job.controller_for) for island in job.islands]
    islands = [Island(plant.site, controller, plant.trace, plant.start) for plant, controller in runs]
    plant, controller = runs[0]
    return timeseries_of(islands, plant.site.calendar.times[plant.start : plant.stop]), traits_of(controller)
