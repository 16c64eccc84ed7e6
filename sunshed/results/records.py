"""Typed summaries and table rows, turned into JSON and DataFrames."""

from collections.abc import Mapping, Sequence
from dataclasses import fields, is_dataclass
from enum import Enum
from typing import Any, TypeAlias

import pandas as pd

INLINE = {"inline": True}  # metadata of a field whose own entries stand in its place; None then stands for none

Table: TypeAlias = pd.DataFrame | Sequence[object]  # whole columns, or a dataclass for each row


def to_json(value: object) -> Any:
    """Dataclasses and mappings become dicts, and tuples lists, at every depth."""
    if is_dataclass(value):
        entries: dict[str, Any] = {}
        for field in fields(value):
            content = to_json(getattr(value, field.name))
            if field.metadata.get("inline"):
                entries |= content or {}
            else:
                entries[field.name] = content
        return entries
    if isinstance(value, Mapping):
        return {to_json(key): to_json(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [to_json(item) for item in value]
    return value.value if isinstance(value, Enum) else value


def to_frame(table: Table) -> pd.DataFrame:
    return table if isinstance(table, pd.DataFrame) else pd.DataFrame(to_json(table))


def stack(tables: Mapping[str, Table], column: str) -> pd.DataFrame:
    """Tables one under another, with the name of each in a first column."""
    frames = {name: to_frame(table) for name, table in tables.items()}
    return pd.concat(frames, names=[column, None]).reset_index(level=0).reset_index(drop=True)
