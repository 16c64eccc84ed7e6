"""Validation errors in the words of someone editing a scenario file."""

from collections.abc import Iterator
from difflib import get_close_matches
from typing import Any, get_args

from pydantic import BaseModel, ValidationError
from pydantic_core import ErrorDetails

MAX_KEYS_SHOWN = 8  # more would scroll the first off the screen
MAX_VALUE_LENGTH = 60  # of a value quoted in a message
CLOSE_MATCH = 0.8  # the similarity at which an unknown key is taken for a typing error
LOOSE_MATCH = 0.5  # the same, once the key is known to belong in no other table
_REWORDED = {
    "model_type": "should be a table",
    "list_type": "should be a list; a list of tables takes double brackets, like [[units]]",
    "float_type": "should be a number, without quotes or a unit",
    "string_pattern_mismatch": "should be plain text on one line",
}


def explain(error: ValidationError, root: type[BaseModel], origin: str) -> str:
    """One line for each key at fault, with how to correct it. Unknown keys come first."""
    faults: dict[str, list[str]] = {}
    values: dict[str, object] = {}
    for detail in sorted(error.errors(), key=lambda detail: detail["type"] != "extra_forbidden"):
        key, tables = _locate(detail, root)
        faults.setdefault(key, []).append(_fault(detail, tables, root))
        if detail["type"] not in ("missing", "extra_forbidden") and isinstance(detail["input"], str | int | float):
            values[key] = detail["input"]
    lines = [f"{origin}: {_line(key, values.get(key), faults[key])}" for key in list(faults)[:MAX_KEYS_SHOWN]]
    if len(faults) > MAX_KEYS_SHOWN:
        lines.append(f"... and {len(faults) - MAX_KEYS_SHOWN} more.")
    return "\n".join(lines)


def _line(key: str, value: object, faults: list[str]) -> str:
    """A key, its value if that can be shown, and a fault for each form that the key may take."""
    first, *others = faults
    alternatives = [fault.removeprefix("should be ") for fault in dict.fromkeys(others)]
    sentence = ", or ".join([first, *alternatives])
    if not sentence.endswith("?"):
        sentence += "."
    if not key:
        return sentence
    if value is None:
        return f"{key}: {sentence}"
    return f"{key} = {_as_toml(value)}: {sentence}"


def tables_in(annotation: Any) -> Iterator[type[BaseModel]]:
    """The tables that a field's type may hold."""
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        yield annotation
    for argument in get_args(annotation):
        yield from tables_in(argument)


def _locate(detail: ErrorDetails, root: type[BaseModel]) -> tuple[str, list[type[BaseModel]]]:
    """The key as the user wrote it, without pydantic's names for union members, and the tables that hold it."""
    key = ""
    tables = [root]  # those that the key so far may be
    holders = [root]  # those that its last part may be a key of
    for depth, part in enumerate(detail["loc"], 1):
        fields = [table.model_fields[part] for table in tables if isinstance(part, str) and part in table.model_fields]
        is_unknown_key = detail["type"] == "extra_forbidden" and depth == len(detail["loc"])
        if isinstance(part, int):
            key += f"[{part}]"
        elif fields or is_unknown_key:
            key = f"{key}.{part}".lstrip(".")
            holders = tables
            tables = [table for field in fields for table in tables_in(field.annotation)]
    return key, holders


def _fault(detail: ErrorDetails, tables: list[type[BaseModel]], root: type[BaseModel]) -> str:
    if detail["type"] == "extra_forbidden":
        return _unknown_key(str(detail["loc"][-1]), tables, root)
    if detail["type"] == "missing":
        about = tables[0].model_fields[str(detail["loc"][-1])].description if len(tables) == 1 else None
        return f"is missing; add it. {about or ''}".rstrip(". ")
    if detail["type"] == "value_error":
        return str(detail["ctx"]["error"])
    text = _REWORDED.get(detail["type"], detail["msg"]).removeprefix("Input ")
    return text.replace("'", '"') if detail["type"] == "literal_error" else text


def _unknown_key(name: str, tables: list[type[BaseModel]], root: type[BaseModel]) -> str:
    known = sorted({key for table in tables for key in table.model_fields})
    wanted = name.lower()
    near = get_close_matches(wanted, known, cutoff=CLOSE_MATCH) or [key for key in known if key.startswith(wanted)]
    if not near:
        for section, field in root.model_fields.items():
            if any(name in table.model_fields for table in tables_in(field.annotation)):
                return f"unknown key here; it belongs under [{section}]"
        if name in root.model_fields:
            return "unknown key here; it belongs at the top of the file, before any [table]"
    near = near or get_close_matches(wanted, known, cutoff=LOOSE_MATCH)
    return f"unknown key; did you mean `{near[0]}`?" if near else f"unknown key; the keys here are {', '.join(known)}"


def _as_toml(value: object) -> str:
    if isinstance(value, str):
        return f'"{value[:MAX_VALUE_LENGTH]}"'
    return str(value).lower()[:MAX_VALUE_LENGTH]
