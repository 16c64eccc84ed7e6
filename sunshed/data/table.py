"""What every format is turned into: named columns of readings, each with its times."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, Literal, TypeAlias

import numpy as np
import pyarrow as pa

from sunshed.data.source import Stamps
from sunshed.errors import InputError

Role = Literal["pv", "wind", "load", "price", "import", "export", "net", "self-consumption", "battery"]
Commodity = Literal["gas", "heat", "water"]  # what is metered, if it is not electricity
Cells: TypeAlias = pa.ChunkedArray | np.ndarray


def pick_rows(cells: Cells, rows: np.ndarray | None) -> Cells:
    """The cells that a mask or a list of positions selects. None selects all."""
    if rows is None or (rows.dtype == bool and rows.all()):
        return cells
    if isinstance(cells, np.ndarray):
        return cells[rows]
    return cells.filter(rows) if rows.dtype == bool else cells.take(rows)


@dataclass(frozen=True, eq=False)
class Times:
    """The time stamps of some rows, in the file's order, and what the file says about them.

    `moments` (datetime64[us]) are in UTC if `absolute`, else as written. `zone` is the file's own zone.
    `rows` are row numbers for messages. A `typical` year has no dates of its own and keeps standard time.
    With `on_change`, a row is written only when the value changes, so silence is not a gap.
    `offsets` are the minutes east of UTC that absolute times were written with. Where intervals are numbered
    within their day, `days` holds each one's midnight, and its moment is so many intervals later.
    """

    moments: np.ndarray
    rows: np.ndarray
    absolute: bool = False
    zone: str | None = None
    stamps: Stamps | None = None
    typical: bool = False
    on_change: bool = False
    offsets: np.ndarray | None = None
    days: np.ndarray | None = None

    def pick(self, which: np.ndarray) -> "Times":
        """The times of the rows that a mask or a list of positions selects."""
        picked: dict[str, Any] = {name: each[which] for name, each in self._by_row().items()}
        return replace(self, **picked)

    @staticmethod
    def chained(parts: Sequence["Times"]) -> "Times":
        """The rows of each in turn. All are on the clock of the first."""
        arrays = [part._by_row() for part in parts]
        joined: dict[str, Any] = {name: np.concatenate([each[name] for each in arrays]) for name in arrays[0]}
        return replace(parts[0], **joined)

    def _by_row(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if isinstance(value, np.ndarray)}


@dataclass(frozen=True, eq=False)
class Column:
    """One series: text cells or numbers. `unit` and `role` are set where the format knows them.

    Series that are stacked in one column of the file share its `heading`. A sum of registers is read from
    its `parts`, and its own times and cells are only those of the first.
    """

    name: str
    times: Times
    cells: Cells
    unit: str | None = None
    role: Role | None = None
    preferred: bool = False
    heading: str = ""
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()
    commodity: Commodity | None = None
    cumulative: bool | None = None  # whether it is a running total, if the format says
    has_suffix: bool = False  # its name ends in a NEM12 suffix, whose last character numbers the meter
    parts: tuple["Column", ...] = ()
    problem: InputError | None = None  # why some cells could not be read, to be raised if the column is used

    @property
    def unit_text(self) -> str:
        """The text to look for its unit in."""
        return self.unit or self.name


@dataclass(frozen=True, eq=False)
class Table:
    """A parsed file. `decimal` is the mark its numbers show; `unit` one stated above the header.

    `of_houses` is true for a format that always holds houses, even if the file has only one.
    """

    columns: tuple[Column, ...]
    format: str = "table"
    notes: tuple[str, ...] = ()
    decimal: str | None = "."
    unit: str | None = None
    latitude: float | None = None
    longitude: float | None = None
    of_houses: bool = False
    is_from_python: bool = False
    name: str = ""
    sha256: str = ""
    files: tuple[tuple[str, str], ...] = ()  # the name and SHA-256 of each, if several were joined
