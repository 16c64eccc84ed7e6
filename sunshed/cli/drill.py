"""`sunshed drill`."""

from typing import TYPE_CHECKING, Annotated

import typer

import sunshed
from sunshed.cli.common import Json, NoReport, Out, ScenarioArgument, Settings, perform
from sunshed.cli.controllers import OwnController, own_controller
from sunshed.cli.workers import Jobs, Scheduler
from sunshed.progress import Progress

if TYPE_CHECKING:
    from sunshed.results.result import Result
    from sunshed.scenario.schema.root import Scenario


def drill(
    scenario: ScenarioArgument,
    hours: Annotated[float | None, typer.Option(metavar="H", help="The outage's length. By default 24.")] = None,
    start: Annotated[str | None, typer.Option(metavar="TIME", help="One outage, such as 2023-06-01T18:00.")] = None,
    every_minutes: Annotated[
        float | None,
        typer.Option(metavar="M", help="Starts this far apart. By default each step, or 23 hours for MPC."),
    ] = None,
    warning_hours: Annotated[float | None, typer.Option(metavar="H", help="Notice given. By default none.")] = None,
    draws: Annotated[int | None, typer.Option(metavar="N", help="Outages from each start, if parts may fail.")] = None,
    controller: OwnController = None,
    jobs: Jobs = None,
    scheduler: Scheduler = None,
    out: Out = None,
    settings: Settings = None,
    as_json: Json = False,
    no_report: NoReport = False,
) -> None:
    """Try outages against the real controller.

    What-ifs are keys for --set: battery.soc_reserve=0.8, drill.battery_failed=true, drill.pv_failed=true,
    drill.demand_cut=0.3. So are odds of failure: genset.availability=0.98, genset.start_failure=0.01,
    genset.mean_hours_to_failure=500, and the same for battery and pv.
    """

    def work(loaded: "Scenario", progress: Progress) -> "Result":
        return sunshed.drill(
            loaded,
            own_controller(controller),
            hours=hours,
            start=start,
            every_minutes=every_minutes,
            warning_hours=warning_hours,
            draws=draws,
            jobs=jobs,
            scheduler=scheduler,
            progress=progress,
        )

    perform("drill", work, scenario, out=out, settings=settings, as_json=as_json, no_report=no_report)
