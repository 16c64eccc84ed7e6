"""`sunshed size`."""

import re
from typing import TYPE_CHECKING, Annotated, Literal

import typer

import sunshed
from sunshed.cli.common import Json, NoReport, Out, ScenarioArgument, Settings, perform
from sunshed.errors import InputError
from sunshed.progress import Progress

if TYPE_CHECKING:
    from sunshed.results.result import Result
    from sunshed.scenario.schema.root import Scenario


def size(
    scenario: ScenarioArgument,
    method: Annotated[
        Literal["search", "analytic", "ecls", "icls", "milp"] | None,
        typer.Option(help="How to size the units. By default, search."),
    ] = None,
    counts: Annotated[
        str | None, typer.Option(metavar="2-6", help='Numbers of "auto" units to try, such as 2-6 or 2,4,8.')
    ] = None,
    compare: Annotated[
        bool, typer.Option("--compare", help="Set all the methods side by side. Takes minutes.")
    ] = False,
    tables: Annotated[
        bool, typer.Option("--tables", help="Remake the dissertation's Tables 2.1 to 3.3. Takes minutes.")
    ] = False,
    no_controller: Annotated[
        bool, typer.Option("--no-controller", help="Skip the replay under the scenario's controller.")
    ] = False,
    out: Out = None,
    settings: Settings = None,
    as_json: Json = False,
    no_report: NoReport = False,
) -> None:
    """Choose the "auto" sizes, at least lifetime cost if parts have prices, and say how good the design is."""
    changes = {} if counts is None else {"sizing.counts": _parse_counts(counts)}

    def work(loaded: "Scenario", progress: Progress) -> "Result":
        return sunshed.size(
            loaded, method, compare=compare, tables=tables, with_controller=not no_controller, progress=progress
        )

    perform("size", work, scenario, out=out, settings=settings, as_json=as_json, no_report=no_report, changes=changes)


def _parse_counts(text: str) -> list[int]:
    """Numbers and rising ranges, separated by commas."""
    counts: set[int] = set()
    for part in text.split(","):
        match = re.fullmatch(r"\s*(?P<first>[0-9]{1,2})\s*(?:-\s*(?P<last>[0-9]{1,2})\s*)?", part)
        numbers = range(int(match["first"]), int(match["last"] or match["first"]) + 1) if match else ()
        if not numbers:
            raise InputError(f"--counts {text}: write a rising range or a list, such as 2-6 or 2,4,8.")
        counts.update(numbers)
    return sorted(counts)
