"""`sunshed compare`."""

from typing import TYPE_CHECKING, Annotated

import typer

import sunshed
from sunshed.cli.common import Json, NoReport, Out, ScenarioArgument, Settings, perform
from sunshed.cli.controllers import controller_named
from sunshed.cli.workers import Jobs, Scheduler
from sunshed.progress import Progress

if TYPE_CHECKING:
    from sunshed.results.result import Result
    from sunshed.scenario.schema.root import Scenario


def compare(
    scenario: ScenarioArgument,
    controller: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME", help="A built-in name or module:Class. Repeat it, or separate names by commas."),
    ] = None,
    jobs: Jobs = None,
    scheduler: Scheduler = None,
    out: Out = None,
    settings: Settings = None,
    as_json: Json = False,
    no_report: NoReport = False,
) -> None:
    """Set controllers, or a neighbourhood's sharing strategies, side by side.

    The names are rule, persistence, yesterday, learnt, noisy, file, perfect, reserve, quantile, stochastic,
    scenario (the scenario's own) and default (the usual set). The first is the baseline.

    For two or more houses the four sharing strategies are compared, unless you give --controller.
    """
    candidates = [controller_named(name) for text in controller or [] for name in text.split(",")] or None

    def work(loaded: "Scenario", progress: Progress) -> "Result":
        return sunshed.compare(loaded, candidates, jobs=jobs, scheduler=scheduler, progress=progress)

    perform("compare", work, scenario, out=out, settings=settings, as_json=as_json, no_report=no_report)
