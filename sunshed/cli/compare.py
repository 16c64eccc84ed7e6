"""`sunshed compare`."""

from typing import Annotated

import typer

import sunshed
from sunshed.cli.common import Json, NoReport, Out, ScenarioArgument, Settings, perform
from sunshed.cli.controllers import controller_named
from sunshed.cli.workers import Jobs, Scheduler


def compare(
    scenario: ScenarioArgument,
    controller: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME", help="A built-in name or module:Class. Repeat it, or part names by commas."),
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
    asked = [controller_named(name) for text in controller or [] for name in text.split(",")] or None
    perform(
        "compare",
        lambda loaded, progress: sunshed.compare(loaded, asked, jobs=jobs, scheduler=scheduler, progress=progress),
        scenario, out, settings, as_json, no_report,
    )  # fmt: skip
