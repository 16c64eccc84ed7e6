"""`sunshed inspect`: what a data file is read as."""

import json
from pathlib import Path
from typing import Annotated, Any, Literal

import typer

from sunshed.errors import InputError

MAX_NAME_WIDTH = 50  # so that one long column name does not push every figure off the line

# The flag that stands for each scenario key that an error may ask for.
_FLAGS = {
    "dayfirst": "--dayfirst or --monthfirst",
    "column": "--column",
    "unit": "--unit",
    "decimal": "--decimal",
    "sheet": "--sheet",
    "scale": "--scale",
    "label": "--label",
}


def inspect(
    file: Annotated[Path, typer.Argument(help="A data, weather or tariff file.", readable=False, show_default=False)],
    column: Annotated[str | None, typer.Option(help="The column to read.")] = None,
    unit: Annotated[str | None, typer.Option(help="Its unit: W, kW, MW, Wh, kWh, MWh, $/kWh, $/MWh ...")] = None,
    stamps: Annotated[Literal["start", "end"] | None, typer.Option(help="What each time marks.")] = None,
    timezone: Annotated[str | None, typer.Option(help="The site's zone, such as Europe/Berlin.")] = None,
    file_timezone: Annotated[str | None, typer.Option(help="The zone of the file's times, if it differs.")] = None,
    kind: Annotated[Literal["pv", "load", "price"] | None, typer.Option(help="What the series is for.")] = None,
    dayfirst: Annotated[bool | None, typer.Option("--dayfirst/--monthfirst", help="How to read 01/02.")] = None,
    decimal: Annotated[Literal[".", ","] | None, typer.Option(help="The decimal mark.")] = None,
    cumulative: Annotated[bool | None, typer.Option(help="Whether the values are a running total.")] = None,
    gaps: Annotated[
        Literal["refuse", "nearby_days", "interpolate", "zero"], typer.Option(help="How to fill long gaps.")
    ] = "refuse",
    scale: Annotated[float, typer.Option(help="Multiplies every value.", min=-1e9, max=1e9)] = 1.0,
    sheet: Annotated[str | None, typer.Option(help="A workbook's sheet, or a file in a zip.")] = None,
    label: Annotated[str | None, typer.Option(help="A tariff's label or name, in a file of several.")] = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print the findings as JSON.")] = False,
) -> None:
    """Show what a data file is read as, and the lines that use it in a scenario."""
    from sunshed.data import Source
    from sunshed.data.inspection import inspect_file
    from sunshed.scenario.tariff_words import inspect_tariff, is_tariff_file

    source = Source(
        file=file,
        key="",
        column=column,
        unit=unit,
        stamps=stamps,
        timezone=file_timezone,
        scale=scale,
        dayfirst=dayfirst,
        gaps=gaps,
        cumulative=cumulative,
        sheet=sheet,
        decimal=decimal,
    )
    try:
        is_tariff = is_tariff_file(file)
        found = (inspect_tariff(file, label) if is_tariff else inspect_file(source, kind, timezone)).summary()
    except InputError as error:
        flag = _FLAGS.get(error.key_to_set or "")
        raise InputError(f"{error} (Here: {flag}.)" if flag else str(error)) from None
    as_text = _tariff_as_text if is_tariff else _as_text
    typer.echo(json.dumps(found, indent=2) if as_json else as_text(found))
    for warning in found["warnings"]:
        typer.echo(f"warning: {warning}", err=True)


def _as_text(found: dict[str, Any]) -> str:
    missing = f", {found['missing_steps']:,} without data" if found["missing_steps"] else ""
    facts = {
        "Read as": found["read_as"],
        "Column": found["column"] and f"{found['column']}, in {found['unit']}",
        "Steps": f"{found['steps']:,} of {found['step_minutes']} minutes{missing}",
        "Span": f"{found['start']} to {found['end']} ({found['timezone']})",
        "Values": _figures(found),
    }
    lines = [found["file"], *(f"  {label:<8} {fact}" for label, fact in facts.items() if fact)]
    if len(found["columns"]) > 1:
        lines += ["", "Series in the file", *_column_lines(found["columns"])]
    return "\n".join([*lines, *_closing_lines(found)])


def _tariff_as_text(found: dict[str, Any]) -> str:
    return "\n".join([found["file"], f"  Read as {found['read_as']}", *found["words"], *_closing_lines(found)])


def _closing_lines(found: dict[str, Any]) -> list[str]:
    lines = []
    if notes := [note for note in found["notes"] if note not in found["warnings"]]:
        lines += ["", "Guesses and repairs"]
        lines += [f"  - {note.removeprefix(found['file']).lstrip(':, ')}" for note in notes]
    return [*lines, "", "For a scenario in this folder", "", found["toml"].rstrip()]


def _column_lines(columns: list[dict[str, Any]]) -> list[str]:
    """A line for each series that was read, and a count of those that were only named."""
    shown = [column for column in columns if column.keys() != {"name"}]
    width = min(MAX_NAME_WIDTH, max(len(column["name"]) for column in shown))
    lines = [f"  {column['name']:<{width}}  {column.get('problem') or _figures(column)}" for column in shown]
    if len(columns) > len(shown):
        lines.append(f"  and {len(columns) - len(shown):,} more, which --json lists")
    return lines


def _figures(series: dict[str, Any]) -> str:
    if series["energy_kwh"] is None:
        return f"mean {series['mean_price_per_kwh']:.4g} $/kWh"
    return f"{series['energy_kwh']:,.2f} kWh, peak {series['peak_kw']:,.3f} kW"
