"""Tables from rows that hold a size for each unit, where the number of units differs from row to row."""

from collections.abc import Sequence
from dataclasses import field, fields, is_dataclass
from typing import Any

import pandas as pd


def numbered(column: str) -> Any:
    """A row's field that holds a tuple, and becomes the columns `column.format(1)`, `column.format(2)` and so on."""
    return field(default=(), metadata={"numbered": column})


def table_of(rows: Sequence[Any]) -> pd.DataFrame:
    """A column for each field of these dataclasses, in order. A field that is a dataclass gives its own columns."""
    parts = []
    for each in fields(rows[0]):
        values = [getattr(row, each.name) for row in rows]
        if "numbered" in each.metadata:
            column = each.metadata["numbered"].format
            part = pd.DataFrame([{column(number): item for number, item in enumerate(row, 1)} for row in values])
        elif is_dataclass(values[0]):
            part = table_of(values)
        else:
            part = pd.DataFrame({each.name: values})
        parts.append(part)
    return pd.concat(parts, axis=1)
