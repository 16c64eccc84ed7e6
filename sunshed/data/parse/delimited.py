"""Finding the table in delimited text: its separator, header and body, by structure alone.

Where the header ends and the data begins among the first rows of a file, by their shape alone.
"""

import csv
import re
from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import accumulate, zip_longest

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv

from sunshed.data.messages import count, quote, tidy
from sunshed.data.parse.dates import is_date
from sunshed.data.parse.numbers import decimal_mark, is_blank, is_number
from sunshed.data.source import MAX_COLUMNS, MAX_VALUES
from sunshed.data.table import Cells
from sunshed.data.units import is_unit
from sunshed.errors import InputError

Row = list[str]
SAMPLE_COLUMNS = 12


def first_data_row(head: list[Row]) -> int:
    """Where rows of the commonest shape begin: with dates in the same places, or else numbers."""
    looked_at = [[*enumerate(row)] for row in head]
    looked_at = [row[:SAMPLE_COLUMNS] + row[SAMPLE_COLUMNS:][-6:] for row in looked_at]
    dates = [tuple(i for i, cell in row if is_date(cell)) for row in looked_at]
    numbers = [tuple(i for i, cell in row if is_number(cell)) for row in looked_at]
    dated = sum(map(bool, dates)) * 4 > sum(map(bool, numbers))
    shapes = dates if dated else numbers
    rows = [i for i, shape in enumerate(shapes) if shape]
    rows = [i for i in rows if numbers[i]] or rows
    if not rows:
        raise InputError(_why_no_rows(head))
    shape = Counter(shapes[i] for i in rows).most_common(1)[0][0]
    first = next(i for i in rows if shapes[i] == shape)
    for above in reversed(range(first)):
        if any(head[above]):
            if not _is_flawed_data(head[above], shape, dated):
                break
            first = above
    return first


def _is_flawed_data(row: Row, shape: tuple[int, ...], dated: bool) -> bool:
    """Whether a row just above the data is data too, with blank values or a mistyped date."""
    cells = [row[i] for i in shape if i < len(row)]
    if len(cells) < len(shape) or not any(cells):
        return False
    if dated:
        return is_date(cells[0]) or re.match(r"\d+[-/.]\d", cells[0]) is not None
    return all(is_number(cell) or is_blank(cell) for cell in cells)


def _why_no_rows(head: list[Row]) -> str:
    filled = [", ".join(row) for row in head if any(row)]
    if not filled:
        return "the file is empty. Export it again."
    if len(filled) == 1:
        return f"there are no rows of data below {quote(filled[0])}. Export it again."
    return (
        f"found no rows of dates and numbers in the first {count(len(head), 'line')}; the last is "
        f"{quote(filled[-1])}. Separate the columns with commas, semicolons or tabs."
    )


def find_header(above: list[Row], body: list[Row]) -> tuple[Row, int]:
    """The column names, joined with any rows of units and groups, and the row that holds them."""
    places = sorted({i for row in body[:10] for i, cell in enumerate(row) if is_number(cell)}) or [0]
    over_values = [[row[i] for i in places if i < len(row) and row[i]] for row in above]
    filled = [i for i, row in enumerate(above) if any(row)]
    if not any(over_values[i] for i in filled[-2:]):
        return [], len(above)
    top = last = filled[-1]
    while top > 0 and over_values[top - 1]:
        top -= 1
    lowest = over_values[last]
    has_units = top < last and 2 * sum(is_unit(cell) or is_blank(cell) for cell in lowest) >= len(lowest)
    if not has_units and len(lowest) == len(places) and not all(map(is_number, lowest)):
        best = last
    else:
        best = max(range(top, last + 1 - has_units), key=lambda row: (len(set(over_values[row])), row))
    names = [tidy(cell) for cell in above[best]]
    if best > top and 2 * len(set(over_values[best])) <= len(over_values[best]):
        names = _under_groups(names, above[best - 1])
    return _with_units(names, above[last]) if has_units else names, best


def _under_groups(names: Row, groups: Row) -> Row:
    """Names that repeat, told apart by the row above, where each group is written once."""
    padded = (groups + [""] * len(names))[: len(names)]
    spread: Iterator[str] = accumulate(padded, lambda left, cell: cell or left)
    return [tidy(f"{name} {group}") for name, group in zip(names, spread, strict=True)]


def _with_units(names: Row, units: Row) -> Row:
    bare = ["" if is_blank(cell) else tidy(cell).strip("[]()") for cell in units]
    return [
        f"{name} ({unit})" if name and unit else name or unit for name, unit in zip_longest(names, bare, fillvalue="")
    ]


_SAMPLE_ROWS = 300
_SAMPLE_BYTES = 1_000_000
_SWALLOWED = r"[\r\n].*\d[,;\t|] ?-?\d"
_OPEN_QUOTE = "opens a quote that it does not close. Remove the quote."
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
    return (lines[:-1] if len(data) > _SAMPLE_BYTES and len(lines) > 1 else lines)[:_SAMPLE_ROWS]


def find_separator(lines: list[bytes]) -> str:
    """The first of tab, semicolon, bar and comma that most of the lines with digits hold."""
    bare = [re.sub(rb'"[^"]*"', b'"0"', line.strip(b"\r\n ")) for line in lines]
    numeric = [line for line in bare if re.search(rb"\d", line)][-100:] or bare
    for separator in "\t;|":
        if sum(separator.encode() in line for line in numeric) > len(numeric) / 2:
            return separator
    wholes = [int(match[1]) for line in numeric if (match := re.fullmatch(rb"(-?\d{1,9})(,\d+)?", line))]
    if len(wholes) <= 0.9 * len(numeric):
        return ","
    numbered = np.mean(np.diff(wholes, prepend=0) == 1) >= 0.9
    two_names = re.search(rb"[A-Za-z]", bare[0]) and all(b"," in line for line in [bare[0], *numeric])
    return "," if numbered or two_names else _NO_SEPARATOR  # else one column, with decimal commas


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
    first = first_data_row(head)
    width = Counter(len(row) for row in head[first:] if any(row)).most_common(1)[0][0]
    names, top = find_header(head[:first], head[first:])
    for number, row in enumerate(head[first:] if names else [], first + 1):
        _check_width(row, len(names), number, separator.join(row))
    names = unique_names(names + [""] * (width - len(names)))
    start = ends[first - 1] if first else 0
    body = _read_body(data, start, separator, width, len(names), first + 1)
    mark = decimal_mark(cell for row in head[first:][:100] for cell in row[:SAMPLE_COLUMNS])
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
    reader = csv.reader((line.decode(errors="replace") for line in lines), delimiter=separator, skipinitialspace=True)
    try:
        records = [([cell.strip() for cell in row], int(ends[reader.line_num - 1])) for row in reader]
    except csv.Error:
        raise InputError(f"line {reader.line_num} is not a row of a table. Check its quotes.") from None
    return [row for row, _ in records], [end for _, end in records]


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
    data: bytes, start: int, separator: str, width: int, columns: int, first_row: int
) -> list[pa.ChunkedArray]:
    """Every cell as text. Arrow splits the rows of `width` cells; the others are padded and put back."""
    ragged: dict[int, str] = {}

    def keep(row: pyarrow.csv.InvalidRow) -> str:
        ragged[row.number - 1] = row.text
        return "skip"

    if (data.count(b"\n") or data.count(b"\r")) * columns > MAX_VALUES:
        raise InputError(f"the table is past the limit of {MAX_VALUES:,} cells. Export fewer columns or years.")
    types, quoted = {str(i): pa.string() for i in range(width)}, data.find(b'"', start) >= 0
    try:
        table = pyarrow.csv.read_csv(
            pa.BufferReader(pa.py_buffer(data)[start:]),
            pyarrow.csv.ReadOptions(column_names=list(types), use_threads=False, block_size=max(1 << 18, width << 10)),
            pyarrow.csv.ParseOptions(
                delimiter=separator, newlines_in_values=quoted, ignore_empty_lines=False, invalid_row_handler=keep
            ),
            pyarrow.csv.ConvertOptions(
                column_types=types, null_values=[""], strings_can_be_null=True, check_utf8=False
            ),
        )
    except pa.ArrowInvalid:
        raise InputError("the rows cannot be split into cells. Look for a quote that is not closed.") from None
    body = table.columns + [pa.chunked_array([pa.nulls(len(table), pa.string())])] * (columns - width)
    if ragged:
        body = _with_ragged_rows(body, ragged, separator, first_row)
    return [_unquoted(cells, first_row) for cells in body] if quoted else body


def _with_ragged_rows(
    body: list[pa.ChunkedArray], ragged: dict[int, str], separator: str, first_row: int
) -> list[pa.ChunkedArray]:
    split = [split_line(text, separator) for text in ragged.values()]
    for (position, text), row in zip(ragged.items(), split, strict=True):
        if re.search(_SWALLOWED, text):
            raise InputError(f"row {first_row + position} {_OPEN_QUOTE}")
        _check_width(row, len(body), first_row + position, text)
    odd = np.zeros(len(body[0]) + len(ragged), bool)
    odd[list(ragged)] = True
    order = np.where(odd, len(body[0]) + np.cumsum(odd), np.cumsum(~odd)) - 1
    extra = [
        pa.array([row[i] or None if i < len(row) else None for row in split], pa.string()) for i in range(len(body))
    ]
    return [pa.chunked_array([*cells.chunks, more]).take(order) for cells, more in zip(body, extra, strict=True)]


def _check_width(row: list[str], width: int, number: int, text: str) -> None:
    """Refuse a row of data with numbers beyond the header, where 1,5 would otherwise be read as 1."""
    if any(map(is_number, row[width:])) and (is_number(row[0]) or any(map(is_date, row))):
        raise InputError(
            f"row {number} has more cells than the header: {quote(text)}. If its numbers hold commas, "
            "put them in quotes or separate the columns with semicolons."
        )


def _unquoted(cells: pa.ChunkedArray, first_row: int) -> pa.ChunkedArray:
    """Without the quotes that a space after the separator leaves. Refuses a quote that swallows rows."""
    swallowed = pc.index(pc.match_substring_regex(cells, _SWALLOWED), True).as_py()
    if swallowed >= 0:
        raise InputError(f"row {first_row + swallowed} {_OPEN_QUOTE}")
    return pc.utf8_trim(cells, ' "')
