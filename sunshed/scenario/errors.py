"""Validation errors in the words of someone editing a scenario file."""

from collections.abc import Iterator
from difflib import get_close_matches
from typing import Any, get_args

from pydantic import BaseModel, ValidationError
from pydantic_core import ErrorDetails

MOST_SHOWN = 8
_REWORDED = {
    "model_type": "should be a table",
    "list_type": "should be a list; a list of tables takes double brackets, like [[units]]",
    "float_type": "should be a number, without quotes or a unit",
    "string_pattern_mismatch": "should be plain text on one line",
}


def explain(error: ValidationError, root: type[BaseModel], origin: str) -> str:
    """One line for each key at fault, with the mend."""
    faults: dict[str, list[str]] = {}
    values: dict[str, Any] = {}
    for detail in sorted(error.errors(), key=lambda detail: detail["type"] != "extra_forbidden"):
        key, tables = _follow(detail, root)
        faults.setdefault(key, []).append(_fault(detail, tables, root))
        if detail["type"] not in ("missing", "extra_forbidden") and isinstance(detail["input"], str | int | float):
            values[key] = detail["input"]
    lines = []
    for key, said in list(faults.items())[:MOST_SHOWN]:
        mend = ", or ".join([said[0], *(text.removeprefix("should be ") for text in dict.fromkeys(said[1:]))])
        shown = f" = {_as_toml(values[key])}" if key in values else ""
        lines.append(f"{origin}: {key}{shown}{': ' if key else ''}{mend}{'' if mend.endswith('?') else '.'}")
    if len(faults) > MOST_SHOWN:
        lines.append(f"... and {len(faults) - MOST_SHOWN} more.")
    return "\n".join(lines)


def tables_in(annotation: Any) -> Iterator[type[BaseModel]]:
    """The tables that a field's type may hold."""
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        yield annotation
    for argument in get_args(annotation):
        yield from tables_in(argument)


def _follow(detail: ErrorDetails, root: type[BaseModel]) -> tuple[str, list[type[BaseModel]]]:
    """The key as the user wrote it, without pydantic's names for union members, and the tables that hold it."""
    key, tables, holders = "", [root], [root]
    for place, part in enumerate(detail["loc"], 1):
        fields = [table.model_fields[part] for table in tables if isinstance(part, str) and part in table.model_fields]
        if isinstance(part, int):
            key += f"[{part}]"
        elif fields or (detail["type"] == "extra_forbidden" and place == len(detail["loc"])):
            key, holders = f"{key}.{part}".lstrip("."), tables
            tables = [table for field in fields for table in tables_in(field.annotation)]
    return key, holders


def _fault(detail: ErrorDetails, tables: list[type[BaseModel]], root: type[BaseModel]) -> str:
    if detail["type"] == "extra_forbidden":
        return _unknown(str(detail["loc"][-1]), tables, root)
    if detail["type"] == "missing":
        about = tables[0].model_fields[str(detail["loc"][-1])].description if len(tables) == 1 else None
        return f"is missing; add it. {about or ''}".rstrip(". ")
    text = _REWORDED.get(detail["type"], detail["msg"])
    text = text.removeprefix("Value error, ").removeprefix("Input ")
    return text.replace("'", '"') if detail["type"] == "literal_error" else text


def _unknown(name: str, tables: list[type[BaseModel]], root: type[BaseModel]) -> str:
    known = sorted({key for table in tables for key in table.model_fields})
    wanted = name.lower()
    near = get_close_matches(wanted, known, cutoff=0.8) or [key for key in known if key.startswith(wanted)]
    if not near:
        for section, field in root.model_fields.items():
            if any(name in table.model_fields for table in tables_in(field.annotation)):
                return f"unknown key here; it belongs under [{section}]"
        if name in root.model_fields:
            return "unknown key here; it belongs at the top of the file, before any [table]"
    near = near or get_close_matches(wanted, known, cutoff=0.5)
    return f"unknown key; did you mean `{near[0]}`?" if near else f"unknown key; the keys here are {', '.join(known)}"


def _as_toml(value: object) -> str:
    return f'"{value[:60]}"' if isinstance(value, str) else str(value).lower()[:60]
