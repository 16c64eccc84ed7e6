"""The flags that say where a job's tasks run."""

from typing import Annotated

import typer

Jobs = Annotated[int | None, typer.Option(metavar="N", help="Use at most N local cores. By default, all of them.")]
Scheduler = Annotated[
    str | None, typer.Option(metavar="ADDRESS", help="Run on the Dask cluster whose scheduler has this address.")
]
