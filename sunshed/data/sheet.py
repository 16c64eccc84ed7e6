"""Finding the table in delimited text: its separator, header and body, by structure alone."""

import csv
import re
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass
from itertools import islice, zip_longest

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv

from sunshed.data.dates import is_date
from sunshed.data.limits import MAX_COLUMNS, MAX_VALUES
from sunshed.data.numbers import decimal_mark, is_blank, is_number
from sunshed.data.table import Cells
from sunshed.data.units import is_unit
from sunshed.data.words import count, quote, tidy
from sunshed.errors import InputError

_SAMPLE_ROWS = 300
_SAMPLE_BYTES = 1_000_000
_SAMPLE_COLUMNS = 24
_NO_SEPARATOR = "\x1f"


@dataclass(frozen=True, eq=False)
class Sheet:
    """Named columns of cells, the row number of each cell, and the text above the header."""

    columns: dict[str, Cells]
    rows: np.ndarray
    preamble: tuple[tuple[str, ...], ...] = ()
    decimal: str | None = "."
    notes: tuple[str, ...] = ()

    def sample(self, name: str, size: int = 40) -> list[str]:
        """Some filled cells of a column, from all along it."""
        cells = self.columns[name]
        filled = cells[~np.isnan(cells)] if isinstance(cells, np.ndarray) else cells.drop_null()
        picks = filled.take(np.unique(np.linspace(0, len(filled) - 1, min(size, len(filled))).astype(int)))
        texts = map(str, picks.tolist() if isinstance(picks, np.ndarray) else picks.to_pylist())
        return [text.strip() for text in texts if not is_blank(text)]


def mostly(cells: list[str], test: Callable[[str], bool]) -> bool:
    """Whether at least half of some cells, and at least one, pass a test."""
    return sum(map(test, cells)) * 2 >= max(1, len(cells))


def head_lines(data: bytes) -> list[bytes]:
    """The first whole lines of UTF-8 text, with their line ends."""
    lines = data[:_SAMPLE_BYTES].splitlines(keepends=True)
    return (lines[:-1] if len(data) > _SAMPLE_BYTES else lines)[:_SAMPLE_ROWS]


def find_separator(lines: list[bytes]) -> str:
    """The first of tab, semicolon, bar and comma that most of the lines with digits hold."""
    bare = [re.sub(rb'"[^"]*"', b"0", line.strip(b"\r\n ")) for line in lines]
    numeric = [line for line in bare if re.search(rb"\d", line)][-100:] or bare
    for separator in "\t;|":
        if sum(separator.encode() in line for line in numeric) > len(numeric) / 2:
            return separator
    if sum(bool(re.fullmatch(rb"-?\d+(,\d+)?", line)) for line in numeric) > 0.9 * len(numeric):
        wholes = [line.split(b",")[0] for line in numeric]
        counting = all(
            a.isdigit() and b.isdigit() and int(b) == int(a) + 1
            for a, b in islice(zip(wholes, wholes[1:]), 20)
        )
        if not counting:
            return _NO_SEPARATOR  # one column with decimal commas
    return ","


def split_line(line: str, separator: str) -> list[str]:
    """The cells of one line."""
    try:
        return next(csv.reader([line.rstrip("\r\n")], delimiter=separator, skipinitialspace=True), [])
    except csv.Error:
        return [line]


def read_sheet(data: bytes) -> Sheet:
    """The table in UTF-8 text."""
    lines = head_lines(data)
    separator = find_separator(lines)
    head, ends = _records(lines, separator)
    if max(map(len, head), default=0) > MAX_COLUMNS:
        raise InputError(f"the table is past the limit of {MAX_COLUMNS:,} columns. Export fewer.")
    first = _first_data_row(head)
    width = Counter(len(row) for row in head[first:] if any(row)).most_common(1)[0][0]
    names, top = _header(head[:first], head[first:])
    names = unique_names(names + [""] * (width - len(names)))
    start = ends[first - 1] if first else 0
    body = _read_body(memoryview(data)[start:], separator, width, len(names), first + 1)
    mark = decimal_mark(cell for row in head[first:][:100] for cell in row[:_SAMPLE_COLUMNS])
    preamble = tuple(tuple(map(tidy, row)) for row in head[:top] if any(row))
    return Sheet(
        dict(zip(names, body, strict=True)),
        np.arange(first + 1, first + 1 + len(body[0]), dtype=np.int32),
        preamble,
        mark or ("." if separator == "," else None),
        (f"skipped {count(len(preamble), 'line')} above the header.",) if preamble else (),
    )


def _records(lines: list[bytes], separator: str) -> tuple[list[list[str]], list[int]]:
    """Rows of cells, and the byte at which each ends. A quoted cell may span lines."""
    ends = np.cumsum([len(line) for line in lines])
    reader = csv.reader((line.decode() for line in lines), delimiter=separator, skipinitialspace=True)
    try:
        records = [([cell.strip() for cell in row], int(ends[reader.line_num - 1])) for row in reader]
    except csv.Error:
        raise InputError(f"line {reader.line_num} is not a row of a table. Check its quotes.") from None
    return [row for row, _ in records], [end for _, end in records]


def _first_data_row(head: list[list[str]]) -> int:
    """Where rows of the commonest shape begin: with dates in the same places, or else numbers."""
    kinds = {
        cell: "date" if is_date(cell) else "number" if is_number(cell) else ""
        for cell in {cell for row in head for cell in row[:_SAMPLE_COLUMNS] + row[-3:]}
    }

    def places(kind: str) -> list[tuple[int, ...]]:
        return [tuple(i for i, cell in enumerate(row) if kinds.get(cell) == kind) for row in head]

    dates, numbers = places("date"), places("number")
    dated = sum(map(bool, dates)) * 4 > sum(map(bool, numbers))
    shapes = dates if dated else numbers
    votes = Counter(shape for shape, found in zip(shapes, numbers, strict=True) if shape and found)
    if not votes and not any(shapes):
        raise InputError(_why_no_rows(head))
    shape = (votes or Counter(filter(None, shapes))).most_common(1)[0][0]
    first = next(i for i in range(len(head)) if shapes[i] == shape and (numbers[i] or not votes))
    for above in reversed(range(first)):  # earlier rows whose values are blank, or whose date is mistyped
        cells = [head[above][i] if i < len(head[above]) else "" for i in shape]
        if not any(head[above]):
            continue
        if dated and not re.match(r"\d+[-/.]\d", cells[0]) and not is_date(cells[0]):
            break
        if not dated and (
            len(head[above]) <= shape[-1] or not all(is_number(cell) or is_blank(cell) for cell in cells)
        ):
            break
        if not dated and not any(cells):
            break
        first = above
    return first


def _why_no_rows(head: list[list[str]]) -> str:
    filled = [row for row in head if any(row)]
    if not filled:
        return "the file is empty. Export it again."
    if len(filled) == 1:
        return f"there are no rows of data below {quote(', '.join(filled[0]))}. Export it again."
    return (
        f"found no rows of dates and numbers in the first {count(len(head), 'line')}; the last is "
        f"{quote(', '.join(filled[-1]))}. Separate the columns with commas, semicolons or tabs."
    )


def _header(above: list[list[str]], body: list[list[str]]) -> tuple[list[str], int]:
    """The column names, with units from a row of their own, and the row where the header starts."""
    filled = [row for row in body[:20] if any(row)]
    values = sorted({i for row in filled for i, cell in enumerate(row) if is_number(cell)}) or [0]

    def cells(row: int) -> list[str]:
        return [above[row][i] for i in values if i < len(above[row]) and above[row][i]]

    last = max((i for i, row in enumerate(above) if any(row)), default=-1)
    if last < 0 or not cells(last):
        if last < 1 or not any(above[last - 1]) or not cells(last - 1):
            return [], len(above)
    top = last
    while top > 0 and cells(top - 1):
        top -= 1
    has_units = top < last and sum(map(is_unit, cells(last))) * 2 >= len(cells(last))
    best = max(range(top, last + 1 - has_units), key=lambda row: (len(set(cells(row))), row))
    if not has_units and len(cells(last)) == len(values) and not all(map(is_number, cells(last))):
        best = last
    names = [tidy(cell) for cell in above[best]]
    if best > top and len(set(cells(best))) * 2 <= len(cells(best)):  # names repeat under a row of groups
        groups = np.maximum.accumulate([i * bool(cell) for i, cell in enumerate(above[best - 1])])
        names = [
            tidy(f"{name} {above[best - 1][i]}")
            for name, i in zip_longest(names, groups[: len(names)], fillvalue=groups[-1])
        ]
    if has_units:
        units = (tidy(cell).strip("[]()") for cell in above[last])
        names = [
            f"{name} ({unit})" if name and unit else name or unit
            for name, unit in zip_longest(names, units, fillvalue="")
        ]
    return names, best


def unique_names(names: list[str]) -> list[str]:
    """A different, non-empty name for each column."""
    unique: dict[str, None] = {}
    for position, name in enumerate(names, 1):
        name = name or f"column {position}"
        while name in unique:
            name = f"{name} #{position}"
        unique[name] = None
    return list(unique)


def _read_body(
    data: memoryview, separator: str, width: int, columns: int, first_row: int
) -> list[pa.ChunkedArray]:
    """Every cell as text. Rows of `width` cells go through Arrow; the others are padded and put back in place."""
    ragged: dict[int, str] = {}

    def keep(row: pyarrow.csv.InvalidRow) -> str:
        ragged[row.number - 1] = row.text
        return "skip"

    names = [str(i) for i in range(width)]
    if np.count_nonzero(np.frombuffer(data, np.uint8) == ord("\n")) * columns > MAX_VALUES:
        raise InputError(
            f"the table is past the limit of {MAX_VALUES:,} cells. Export fewer columns or years."
        )
    try:
        table = pyarrow.csv.read_csv(
            pa.BufferReader(pa.py_buffer(data)),
            pyarrow.csv.ReadOptions(column_names=names, use_threads=False, block_size=1 << 23),
            pyarrow.csv.ParseOptions(
                delimiter=separator,
                newlines_in_values=True,
                ignore_empty_lines=False,
                invalid_row_handler=keep,
            ),
            pyarrow.csv.ConvertOptions(
                column_types=dict.fromkeys(names, pa.string()),
                null_values=[""],
                strings_can_be_null=True,
                check_utf8=False,
            ),
        )
    except pa.ArrowInvalid as error:
        raise InputError(f"the rows cannot be split into cells ({quote(error)}). Check the quotes.") from None
    body = table.columns + [pa.chunked_array([pa.nulls(len(table), pa.string())])] * (columns - width)
    if ragged:
        body = _with_ragged_rows(body, ragged, separator, first_row)
    if (np.frombuffer(data, np.uint8) == ord('"')).any():
        body = [_unquoted(cells, first_row) for cells in body]
    return body


def _with_ragged_rows(
    body: list[pa.ChunkedArray], ragged: dict[int, str], separator: str, first_row: int
) -> list[pa.ChunkedArray]:
    split = [split_line(text, separator) for text in ragged.values()]
    for (position, text), row in zip(ragged.items(), split, strict=True):
        if any(map(is_number, row[len(body) :])) and (is_number(row[0]) or any(map(is_date, row))):
            raise InputError(
                f"row {first_row + position} has more cells than the header: {quote(text)}. If its numbers hold "
                "commas, put them in quotes or separate the columns with semicolons."
            )
    odd = np.zeros(len(body[0]) + len(ragged), bool)
    odd[list(ragged)] = True
    order = np.where(odd, len(body[0]) + np.cumsum(odd), np.cumsum(~odd)) - 1
    extra = [
        pa.array([row[i] or None if i < len(row) else None for row in split], pa.string())
        for i in range(len(body))
    ]
    return [
        pa.chunked_array([*cells.chunks, more]).take(order) for cells, more in zip(body, extra, strict=True)
    ]


def _unquoted(cells: pa.ChunkedArray, first_row: int) -> pa.ChunkedArray:
    """Without the quotes that a space after the separator leaves; refuses a quote that swallowed later rows."""
    swallowed = pc.index(pc.match_substring_regex(cells, r"[\r\n].*\d[,;\t|] ?-?\d"), True).as_py()
    if swallowed >= 0:
        raise InputError(
            f"row {first_row + swallowed} opens a quote that it does not close. Remove the quote."
        )
    return pc.utf8_trim(cells, ' "')
