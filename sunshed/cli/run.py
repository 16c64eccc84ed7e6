"""`sunshed run`, `init` and `plot`."""

from datetime import date
from pathlib import Path
from typing import Annotated

import typer

import sunshed
from sunshed.cli.common import Json, NoReport, Out, ScenarioArgument, Settings, perform
from sunshed.cli.controllers import OwnController, own_controller
from sunshed.errors import InputError


def run(
    scenario: ScenarioArgument,
    controller: OwnController = None,
    out: Out = None,
    settings: Settings = None,
    as_json: Json = False,
    no_report: NoReport = False,
) -> None:
    """Size whatever is "auto", replay the year, and report."""
    perform(
        "run",
        lambda s, progress: sunshed.run(s, own_controller(controller), progress=progress),
        scenario,
        out,
        settings,
        as_json,
        no_report,
    )


def init(
    example: Annotated[str | None, typer.Argument(metavar="[EXAMPLE]", help="With no name, list them.")] = None,
    out: Annotated[Path | None, typer.Option(metavar="PATH", help="A file or folder. By default EXAMPLE.toml.")] = None,
) -> None:
    """Write an example scenario to edit."""
    from sunshed.scenario.load import examples

    known = examples()
    if example is None:
        for name, path in known.items():
            typer.echo(f"{name:15}{path.read_text('utf-8').splitlines()[0].removeprefix('# ')}")
        return
    if example not in known:
        raise InputError(f"There is no example named {example}. Choose one of: {', '.join(known)}.")
    target = out if out and out.suffix and not out.is_dir() else (out or Path()) / f"{example}.toml"
    if target.exists():
        raise InputError(f"{target} exists and was left as it is. Choose another place with --out.")
    _write(target, known[example].read_bytes())
    typer.echo(f"Wrote {target}. Edit it, then: sunshed run {target}")


def plot(
    folder: Annotated[Path, typer.Argument(metavar="RUN_DIR", help="The folder that a run wrote.")],
    day: Annotated[str, typer.Option(metavar="DATE", help="The local day, such as 2017-06-21.")],
    out: Annotated[
        Path | None, typer.Option(metavar="PATH", help="A PNG file or a folder. By default in RUN_DIR.")
    ] = None,
) -> None:
    """Draw one day of a saved run."""
    try:
        wanted = date.fromisoformat(day.strip())
    except ValueError:
        raise InputError(f"--day {day} is not a date. Write it like 2017-06-21.") from None
    if out and out.suffix.lower() not in ("", ".png") and not out.is_dir():
        raise InputError(f"--out {out}: the figure is a PNG. Give a name that ends in .png, or a folder.")
    from sunshed.report.schedules import one_day

    target = out if out and out.suffix and not out.is_dir() else (out or folder) / f"day-{wanted}.png"
    _write(target, one_day(sunshed.load_result(folder), wanted, str(folder)))
    typer.echo(f"Wrote {target}")


def _write(target: Path, content: bytes) -> None:
    draft = target.with_name(f".{target.name}.draft")
    try:
        target.parent.mkdir(parents=True, exist_ok=True)
        try:
            draft.write_bytes(content)
            draft.replace(target)
        finally:
            draft.unlink(missing_ok=True)
    except OSError as error:
        raise InputError(f"{target} could not be written: {error.strerror}. Choose another place with --out.") from None
