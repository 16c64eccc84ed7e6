"""The command line: parse, call the library, print. Heavy imports wait until a command needs them."""

import sys
from typing import Annotated

import typer

from sunshed.cli.compare import compare
from sunshed.cli.drill import drill
from sunshed.cli.inspect import inspect
from sunshed.cli.invest import invest
from sunshed.cli.run import init, plot, run
from sunshed.cli.size import size
from sunshed.cli.sweep import sweep
from sunshed.errors import InputError, SunshedError

EXIT_FAILED = 1
EXIT_BAD_INPUT = 2  # as for a wrong flag
EXIT_INTERRUPTED = 130

app = typer.Typer(no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False, rich_markup_mode=None)
for command in (run, size, compare, drill, invest, sweep, inspect, init, plot):
    app.command()(command)


def _version(asked: bool) -> None:
    if asked:
        from importlib.metadata import version

        typer.echo(f"sunshed {version('sunshed')}")
        raise typer.Exit


@app.callback()
def _about(
    version: Annotated[
        bool, typer.Option("--version", callback=_version, is_eager=True, help="Show the version.")
    ] = False,
) -> None:
    """Size and run solar microgrids whose loads are on or off. To begin: sunshed run desalination"""


def main() -> None:
    """Exit 2 for bad input, 1 for a solver that found no answer, 130 for Ctrl-C."""
    try:
        app(prog_name="sunshed")
    except SunshedError as error:
        typer.echo(f"error: {error}", err=True)
        sys.exit(EXIT_BAD_INPUT if isinstance(error, InputError) else EXIT_FAILED)
    except SystemError as error:  # how Python reports Ctrl-C that is pending when a compiled function returns
        if not _is_interrupt(error):
            raise
        sys.exit(EXIT_INTERRUPTED)


def _is_interrupt(error: BaseException | None) -> bool:
    return error is not None and (isinstance(error, KeyboardInterrupt) or _is_interrupt(error.__cause__))
