"""What the job commands share: their flags, the progress bar, and saving and printing a result."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from sunshed.progress import Progress

if TYPE_CHECKING:
    from sunshed.results.result import Result
    from sunshed.scenario.schema.root import Scenario

ScenarioArgument = Annotated[
    str,
    typer.Argument(metavar="SCENARIO", help="A scenario file, or an example's name (see `sunshed init`)."),
]
Out = Annotated[Path | None, typer.Option(metavar="DIR", help="The result's folder. By default, one under results/.")]
Settings = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="KEY=VALUE", help="Change a key, such as battery.capacity_kwh=20. Repeatable."),
]
Json = Annotated[bool, typer.Option("--json", help="Print the summary as JSON, and nothing else.")]
NoReport = Annotated[bool, typer.Option("--no-report", help="Skip report.html.")]


def perform(
    kind: str,
    job: "Callable[[Scenario, Progress], Result]",
    source: str,
    out: Path | None,
    settings: list[str] | None,
    as_json: bool,
    no_report: bool,
    flags: Mapping[str, Any] | None = None,
) -> None:
    """Load the scenario, do the job, save its folder and print it. `flags` are keys set by the command's own flags."""
    from sunshed.report import save_result
    from sunshed.results.folder import check_destination, summary_json
    from sunshed.scenario.load import load_scenario
    from sunshed.scenario.overrides import parse_setting

    changes = dict(map(parse_setting, settings or [])) | dict(flags or {})
    scenario = load_scenario(source, changes)
    folder = out or Path("results") / (scenario.name if kind == "run" else f"{scenario.name}-{kind}")
    check_destination(folder)
    with _progress_bar() as progress:
        progress("Reading the data", 0.0)
        result = job(scenario, progress)
        progress("Writing the results", 0.0)
        save_result(result, folder, report=not no_report)
    for warning in result.summary["warnings"]:
        typer.echo(f"warning: {warning}", err=True)
    if as_json:
        typer.echo(summary_json(result))
    else:
        _show(result, folder if no_report else folder / "report.html")


@contextmanager
def _progress_bar() -> Iterator[Progress]:
    """A bar on a terminal; elsewhere, one line for each stage."""
    from rich import progress as bars
    from rich.console import Console

    console, stages = Console(stderr=True), [""]
    columns = bars.SpinnerColumn(), bars.TextColumn("{task.description}", markup=False), bars.BarColumn()
    with bars.Progress(
        *columns, bars.TaskProgressColumn(), bars.TimeElapsedColumn(),
        console=console, transient=True, disable=not console.is_terminal, refresh_per_second=5,
    ) as bar:  # fmt: skip
        task = bar.add_task("", total=1.0)

        def report(stage: str, share: float) -> None:
            if stage not in stages and not console.is_terminal:
                stages.append(stage)
                typer.echo(f"{stage} ...", err=True)
            bar.update(task, description=stage, completed=min(share, 0.999))

        yield report


def _show(result: "Result", where: Path) -> None:
    from rich import box
    from rich.console import Console
    from rich.table import Table

    from sunshed.report import page_of

    page, console = page_of(result), Console(markup=False, highlight=False, emoji=False)
    console.print(f"\n{page.answer}\n", width=min(console.width, 100))
    if page.facts:
        facts = Table(box=None, show_header=False)
        facts.add_column()
        facts.add_column(justify="right", style="bold")
        for fact in page.facts:
            facts.add_row(*fact)
        console.print(facts, "")
    if page.headline:
        table = Table(box=box.SIMPLE_HEAD, show_edge=False, collapse_padding=True, pad_edge=False)
        for place, title in enumerate(page.headline.header):
            words = " ".join([title, *(row[place] for row in page.headline.rows)]).split()
            justify: Any = "left" if place < page.headline.text_columns else "right"
            table.add_column(
                title, justify=justify, overflow="fold", min_width=min(max(map(len, words), default=1), 16)
            )
        for row in page.headline.rows:
            table.add_row(*row)
        console.print(table, "", crop=False)
    for label in result.summary["labels"]:
        console.print(label, style="dim", width=min(console.width, 100))
    if notes := result.summary["notes"]:
        console.print(f"Notes on how the data was read: {len(notes)}, in the report and summary.json.", style="dim")
    console.print(f"\nSaved {where}", soft_wrap=True)
