"""Text cells to numbers, with either decimal mark."""

import re
import unicodedata
from collections.abc import Iterable
from functools import lru_cache

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from sunshed.data.messages import quote
from sunshed.data.table import Cells, Column, Table
from sunshed.errors import InputError

_BLANK = (
    "(?i)^(|[-?\u2013\u2014]+|#.*|[-+]?inf(inity)?|na[nt]?|n/a|n[.]a[.]|<na>|"
    "null|none|empty|missing|no ?data|unavailable|unknown)$"
)
_DECORATION = "[\\s\u00a0\u202f'\u2019$€£¥]"
_GROUPED = r"^[-+]?[1-9]\d{0,2}[.,]\d{3}$"
_SPELLING = {
    ".": r"^[-+]?((\d+|[1-9]\d{0,2}(,\d{2,3})*,\d{3})(\.\d*)?|\.\d+)([eE][-+]?\d+)?$",
    ",": r"^[-+]?((\d+|[1-9]\d{0,2}(\.\d{3})+)(,\d*)?|,\d+)([eE][-+]?\d+)?$",
}


def is_blank(cell: str) -> bool:
    """Whether a cell is empty or says that it has no value."""
    return re.match(_BLANK, cell.strip()) is not None


def is_number(cell: str) -> bool:
    """Whether a cell is a number with either decimal mark."""
    return any(_fits(cell))


def decimal_mark(cells: Iterable[str]) -> str | None:
    """The mark that most cells use, leaving out those that fit both, such as 1,234 and 12."""
    fits = [_fits(cell) for cell in cells]
    points = fits.count((True, False))
    commas = fits.count((False, True))
    if points == commas:
        return None
    return "." if points > commas else ","


@lru_cache(maxsize=4096)
def _fits(cell: str) -> tuple[bool, bool]:
    """Whether a cell is a number with a decimal point, and whether with a decimal comma."""
    text = re.sub(_DECORATION, "", cell).replace("\u2212", "-")
    return re.match(_SPELLING["."], text) is not None, re.match(_SPELLING[","], text) is not None


def to_numbers(
    cells: Cells, rows: np.ndarray, name: str, *, file_mark: str | None = ".", user_mark: str | None = None
) -> tuple[np.ndarray, list[str]]:
    """Floats, with NaN for blanks, and notes. Any other text is refused.

    The decimal mark is `user_mark`, else the one that the cells show, else `file_mark`.
    """
    if isinstance(cells, np.ndarray):
        return cells, []
    if (user_mark or file_mark) == ".":
        try:
            return cells.cast(pa.float64()).to_numpy(), []
        except pa.ArrowInvalid:
            pass  # some cell is not a plain number
    coded = cells.combine_chunks().dictionary_encode(null_encoding="encode")
    codes = coded.indices.to_numpy()
    text = _undecorated(coded.dictionary)
    fits = {mark: _matches(text, pattern) for mark, pattern in _SPELLING.items()}

    def example(flags: np.ndarray) -> str:
        first = int(np.argmax(flags[codes]))
        return f"row {rows[first]}, column {quote(name)}: {quote(cells[first].as_py())}"

    mark = user_mark or _shown_mark(text, fits, file_mark)
    notes = []
    if mark is None:
        raise InputError(
            f'{example(_matches(text, _GROUPED))} could be a fraction or thousands. Set decimal = "." or ",".',
            key_to_set="decimal",
        )
    blank = _matches(pc.utf8_trim_whitespace(coded.dictionary.fill_null("")), _BLANK)
    if (bad := ~blank & ~fits[mark]).any():
        raise InputError(
            f'{example(bad)} is not a number with the decimal mark "{mark}". Correct it or leave it empty.'
        )
    other = "," if mark == "." else "."
    if user_mark is None and pc.any(pc.match_substring(text, other)).as_py():
        notes.append(f'"{other}" in numbers was read as a thousands separator; set decimal if it is not.')
    elif user_mark is None and mark == ",":
        notes.append("numbers were read with a decimal comma.")
    with_points = pc.replace_substring(pc.replace_substring(text, other, ""), ",", ".")
    values = pc.if_else(pa.array(blank), "nan", with_points).cast(pa.float64()).to_numpy()
    return values[codes], notes


def numbers_of(table: Table, column: Column, user_mark: str | None = None) -> tuple[np.ndarray, list[str]]:
    """As `to_numbers`, for a table's column."""
    return to_numbers(column.cells, column.times.rows, column.name, file_mark=table.decimal, user_mark=user_mark)


def _matches(text: pa.Array, pattern: str) -> np.ndarray:
    return pc.match_substring_regex(text, pattern).to_numpy(zero_copy_only=False)


def _undecorated(text: pa.Array) -> pa.Array:
    """Without currency signs and spaces between thousands; (1.5) is an accountant's -1.5."""
    text = text.fill_null("")
    if not pc.all(pc.string_is_ascii(text)).as_py():
        text = pa.array([unicodedata.normalize("NFKC", cell).replace("\u2212", "-") for cell in text.to_pylist()])
    text = pc.replace_substring_regex(text, r"(\d) (\d{1,2}|\d{4,})\b", r"\1_\2")  # "1 5" is not 15
    return pc.replace_substring_regex(pc.replace_substring_regex(text, _DECORATION, ""), r"^\((.+)\)$", r"-\1")


def _shown_mark(text: pa.Array, fits: dict[str, np.ndarray], file_mark: str | None) -> str | None:
    """The decimal mark that a column shows, or None if its numbers could be fractions or thousands."""
    points = (fits["."] & ~fits[","]).sum()
    commas = (fits[","] & ~fits["."]).sum()
    if points or commas:
        return "." if points >= commas else ","
    grouped = text.filter(pa.array(_matches(text, _GROUPED)))
    if len(grouped) == 0:
        return "."
    written = grouped[0].as_py()[-4]  # the mark before the last three digits
    if _matches(text, r"^[1-9]\d\d$").any():  # 950 beside 1,234: the mark groups thousands
        return "," if written == "." else "."
    return file_mark if file_mark == written else None
