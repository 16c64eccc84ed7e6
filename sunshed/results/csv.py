"""Tables as CSV files that read back as they were, and that a spreadsheet cannot mistake for formulas."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.csv

_GUARD = "'"  # before a cell, it makes a spreadsheet show the cell as text
_RISKY = ("=", "+", "-", "@", "\t", "\r", _GUARD)  # first characters that need the guard
_BLOCK_BYTES = 1 << 24  # no row may be longer, and a neighbourhood has two columns for each house
_TYPES = {
    "float": pa.float64(),
    "integer": pa.int64(),
    "boolean": pa.bool_(),
    "text": pa.string(),
    "time": pa.string(),
}
_KINDS = {  # by the type that pandas infers; all others are text
    "floating": "float",
    "mixed-integer-float": "float",
    "empty": "float",
    "integer": "integer",
    "boolean": "boolean",
}


@dataclass(frozen=True)
class Layout:
    """What a CSV file does not say of its table. The folder's manifest keeps it."""

    index: list[str]  # the columns that are the table's index
    kinds: list[str]  # of each column: a key of _TYPES
    rows: int


def write_table(frame: pd.DataFrame, path: Path) -> Layout:
    """Write a table, with its index if that has a name. Returns the layout that `read_table` needs."""
    index = [name for name in frame.index.names if name is not None]
    flat = frame.reset_index(drop=not index)
    kinds = [_kind(column) for _, column in flat.items()]
    columns = [_cells(column, kind) for (_, column), kind in zip(flat.items(), kinds, strict=True)]
    names = [_guarded(str(name)) for name in flat.columns]
    options = pyarrow.csv.WriteOptions(include_header=False, quoting_style="needed" if "text" in kinds else "none")
    with path.open("wb") as file:
        file.write(pd.DataFrame(columns=names).to_csv(index=False, lineterminator="\n").encode())
        pyarrow.csv.write_csv(pa.Table.from_arrays(columns, names), file, options)
    return Layout(index, kinds, len(flat))


def read_table(path: Path, layout: Layout, timezone: str) -> pd.DataFrame:
    """Raises ValueError if the file is not as it was written."""
    names = [str(name) for name in pd.read_csv(path, nrows=0).columns]
    kinds = dict(zip(names, layout.kinds, strict=True))
    frame = pyarrow.csv.read_csv(
        path,
        pyarrow.csv.ReadOptions(block_size=_BLOCK_BYTES),
        pyarrow.csv.ParseOptions(newlines_in_values="text" in layout.kinds, ignore_empty_lines=False),
        pyarrow.csv.ConvertOptions(
            column_types={name: _TYPES[kind] for name, kind in kinds.items()},
            null_values=[""],
            strings_can_be_null=True,
            quoted_strings_can_be_null=False,
        ),
    ).to_pandas()
    if len(frame) != layout.rows:
        raise ValueError(f"it has {len(frame)} rows, not {layout.rows}")
    for name, kind in kinds.items():
        if kind == "time":
            frame[name] = pd.to_datetime(frame[name], utc=True, format="ISO8601").dt.tz_convert(timezone)
        elif kind == "text":
            frame[name] = frame[name].str.removeprefix(_GUARD)
    frame.columns = [name.removeprefix(_GUARD) for name in names]
    return frame.set_index(layout.index) if layout.index else frame


def _kind(column: pd.Series) -> str:
    if isinstance(column.dtype, pd.DatetimeTZDtype):
        return "time"
    return _KINDS.get(pd.api.types.infer_dtype(column, skipna=True), "text")


def _cells(column: pd.Series, kind: str) -> pa.Array:
    if kind == "time":
        return pa.array(_iso(pd.DatetimeIndex(column)), pa.string())
    if kind == "text":
        return pa.array([None if pd.isna(cell) else _guarded(str(cell)) for cell in column], pa.string())
    return pa.array(column, _TYPES[kind], from_pandas=True)


def _guarded(text: str) -> str:
    return _GUARD + text if text.startswith(_RISKY) else text


def _iso(times: pd.DatetimeIndex) -> np.ndarray:
    """ISO 8601 with the offset, without a Python call for each row."""
    local = times.tz_localize(None).to_numpy().astype("datetime64[s]")
    offset_minutes = (local - times.tz_convert(None).to_numpy()) // np.timedelta64(1, "m")
    distinct, which = np.unique(offset_minutes, return_inverse=True)
    offsets = np.array([_offset_text(minutes) for minutes in distinct], dtype=str)
    return np.char.add(np.datetime_as_string(local), offsets[which])


def _offset_text(offset_minutes: int) -> str:
    hours, minutes = divmod(abs(offset_minutes), 60)
    return f"{'-' if offset_minutes < 0 else '+'}{hours:02}:{minutes:02}"
