"""`sunshed size`."""

import re
from typing import Annotated, Any, Literal

import typer

import sunshed
from sunshed.cli.common import Json, NoReport, Out, ScenarioArgument, Settings, perform
from sunshed.errors import InputError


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
    """Choose the "auto" sizes, and say how good the design is."""
    flags: dict[str, Any] = {} if counts is None else {"sizing.counts": _parse_counts(counts)}
    options = {"compare": compare, "tables": tables, "with_controller": not no_controller}

    def job(loaded: Any, progress: Any) -> Any:
        return sunshed.size(loaded, method, progress=progress, **options)

    perform("size", job, scenario, out, settings, as_json, no_report, flags)


def _parse_counts(text: str) -> list[int]:
    counts: list[int] = []
    for part in text.split(","):
        match = re.fullmatch(r"\s*([0-9]{1,2})\s*(?:-\s*([0-9]{1,2})\s*)?", part)
        if not match or int(match[2] or match[1]) < int(match[1]):
            raise InputError(f"--counts {text}: write a rising range or a list, such as 2-6 or 2,4,8.")
        counts += range(int(match[1]), int(match[2] or match[1]) + 1)
    return sorted(set(counts))
