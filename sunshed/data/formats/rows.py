"""Tables with a row for each time: one column per series, or series stacked under labels or in blocks."""

import re
from dataclasses import replace
from typing import NamedTuple, TypeVar

import numpy as np
import pandas as pd
import pyarrow as pa

from sunshed.data.columns import role_in
from sunshed.data.formats.dialects import Dialect, dialect_of
from sunshed.data.messages import listing, quote, squeeze, tidy, words
from sunshed.data.parse.dates import distinct
from sunshed.data.parse.delimited import Sheet, mostly
from sunshed.data.parse.numbers import is_number
from sunshed.data.parse.time_columns import Dating, date_rows
from sunshed.data.source import MAX_COLUMNS
from sunshed.data.table import Cells, Column, Table, Times, pick_rows
from sunshed.data.units import is_unit
from sunshed.errors import InputError

T = TypeVar("T")

_ID_NAME = re.compile(r"(house|home|customer|site|meter|building|device|nmi|id)( ?(id|no|number|name))?")
_UNIT_NAME = re.compile(r"units?( of measure(ment)?)?|uom")
_PLAIN_VALUE_NAMES = ("value", "state", "reading")  # headings that add nothing to a series' label

# A column tells stacked series apart if it makes more rows distinct by this ratio, until this share of them are.
_MIN_LABEL_GAIN = 1.2
_ENOUGH_DISTINCT_SHARE = 0.8

# How many cells are sampled for numbers: first a few, then many if those are all blank.
_SMALL_SAMPLE = 20
_LARGE_SAMPLE = 2000


class Labels(NamedTuple):
    """The distinct labels of stacked series, and which of them each row has."""

    titles: list[str]
    codes: np.ndarray


def read(sheet: Sheet, dayfirst: bool | None, dating: Dating | None = None) -> Table:
    """The series of a sheet. `dating` gives the rows' times if they are already known."""
    dialect = dialect_of(sheet)
    dating = dating or date_rows(sheet, dayfirst, dialect.dayfirst)
    stamps = dating.times.stamps or dialect.stamps
    zone = dating.times.zone or dialect.zone
    times = replace(dating.times, stamps=stamps, zone=zone, on_change=dialect.on_change)
    cells = {
        name: pick_rows(cells, dating.keep) for name, cells in sheet.columns.items() if name not in dating.time_columns
    }
    data = replace(sheet, columns=cells)
    names = _value_names(data, dialect)
    if blocks := _block_labels(sheet, dating, names[0]):
        columns = _columns(data, times, names[:1], blocks, labels_suffice=True)
    else:
        label_columns, labels = _stacked_labels(data, dating, dialect, names)
        names = [name for name in names if name not in label_columns] or names
        plain = len(names) == 1 and words(names[0]) in _PLAIN_VALUE_NAMES
        columns = _columns(data, times, names, labels, labels_suffice=plain or dialect.labels is not None)
    notes = [*sheet.notes, *dating.notes]
    if dialect.required_columns:
        notes.insert(0, f"read as {dialect.name}.")
    elif unread := [name for name in cells if name not in names and role_in(name) in ("pv", "load")]:
        notes.append(f"found no numbers under {listing(unread)}.")
    described = tuple(_described(column, dialect) for column in columns)
    latitude, longitude = _coordinates(sheet)
    return Table(
        columns=described,
        format=dialect.name,
        notes=tuple(notes),
        decimal=sheet.decimal,
        unit=_unit_above(sheet),
        latitude=latitude,
        longitude=longitude,
    )


def _value_names(data: Sheet, dialect: Dialect) -> list[str]:
    """The columns that hold readings."""
    names = [name for name in data.columns if re.search(dialect.values, squeeze(name)) and _holds_numbers(data, name)]
    if not names:
        found = f"; the other columns, {listing(data.columns)}, are empty or hold text" if data.columns else ""
        example = next((f" such as {quote(cells[0])}" for name in data.columns if (cells := data.sample(name))), "")
        raise InputError(f"found times but no column of numbers{found}{example}. Export it again with its values.")
    return [name for name in names if not _counts_rows(data, name)] or names


def _columns(
    data: Sheet, times: Times, names: list[str], labels: Labels | None, *, labels_suffice: bool
) -> list[Column]:
    """A series for each name and label, titled by both unless the label says it all."""
    unit_column = next((name for name in data.columns if _UNIT_NAME.fullmatch(words(name))), None)
    columns = []
    for label, rows in _groups(labels, len(names)):
        group_times = times if rows is None else replace(times, moments=times.moments[rows], rows=times.rows[rows])
        unit = _unit_in_cells(pick_rows(data.columns[unit_column], rows)) if unit_column else None
        for name in names:
            title = label if label and labels_suffice else f"{name} {label}".strip()
            columns.append(Column(title, group_times, pick_rows(data.columns[name], rows), unit=unit, heading=name))
    return columns


def _holds_numbers(data: Sheet, name: str) -> bool:
    return mostly(data.sample(name, _SMALL_SAMPLE) or data.sample(name, _LARGE_SAMPLE), is_number)


def _counts_rows(data: Sheet, name: str) -> bool:
    """Whether an unnamed column merely numbers the rows."""
    first = [str(cell) for cell in data.columns[name][:3]]
    return name == "column 1" and first in (["0", "1", "2"], ["1", "2", "3"])


def _labels_in(cells: Cells) -> Labels:
    if isinstance(cells, np.ndarray):
        codes, values = pd.factorize(cells, use_na_sentinel=False)
        return Labels([f"{value:.15g}" for value in values], codes)
    return Labels(*distinct(cells))


def _block_labels(sheet: Sheet, dating: Dating, name: str) -> Labels | None:
    """The heading over each row, if the header comes again further down with another name."""
    cells = sheet.columns[name]
    if dating.keep.all() or isinstance(cells, np.ndarray):
        return None
    positions = np.flatnonzero(~dating.keep & np.append(dating.keep[1:], False) & cells.is_valid().to_numpy())
    found = {position: tidy(text) for position, text in zip(positions, cells.take(positions).to_pylist(), strict=True)}
    found = {position: text for position, text in found.items() if text and not is_number(text)}
    if not set(found.values()) - {name}:
        return None
    codes, headings = pd.factorize(np.array([name, *found.values()]))
    titles = [re.sub(r"(\(.*\))\1$", r" \1", heading) for heading in headings]  # one utility writes the unit twice
    return Labels(titles, codes[np.searchsorted(list(found), np.flatnonzero(dating.keep))])


def _stacked_labels(
    data: Sheet, dating: Dating, dialect: Dialect, numeric: list[str]
) -> tuple[list[str], Labels | None]:
    """The columns that tell stacked series apart, and each row's label."""
    if dialect.labels:
        label_columns = [name for name in data.columns if re.search(dialect.labels, squeeze(name))]
        return label_columns, _joined_labels(data, label_columns)
    options = [name for name in data.columns if name not in numeric or _ID_NAME.fullmatch(words(name))]
    options = [name for name in options if [name] != numeric and len(set(data.sample(name))) > 1]
    if not options:
        return [], None
    time_codes = pd.factorize(dating.times.moments)[0]
    label_columns = []
    distinct_rows = time_codes.max() + 1
    # Label columns are added, those named like an id first, until time and label tell the rows apart.
    for name in sorted(options, key=lambda name: not _ID_NAME.fullmatch(words(name))):
        if distinct_rows > _ENOUGH_DISTINCT_SHARE * len(time_codes):
            break
        titles, codes = _joined_labels(data, [*label_columns, name])
        with_column = len(pd.unique(time_codes * len(titles) + codes))
        if with_column > _MIN_LABEL_GAIN * distinct_rows and len(titles) * 2 <= len(time_codes):
            label_columns = [*label_columns, name]
            distinct_rows = with_column
    if not label_columns:
        return [], None
    return label_columns, _joined_labels(data, label_columns)


def _joined_labels(data: Sheet, names: list[str]) -> Labels:
    """One label for each combination of these columns' cells."""
    parts = [_labels_in(data.columns[name]) for name in names]
    titles = [""]
    codes = np.zeros(len(parts[0].codes), np.int64)
    for texts, column_codes in parts:
        codes, pairs = pd.factorize(codes * len(texts) + column_codes)
        titles = [tidy(f"{titles[pair // len(texts)]} {texts[pair % len(texts)]}") for pair in pairs]
    return Labels(titles, codes)


def _groups(labels: Labels | None, columns_each: int) -> list[tuple[str, np.ndarray | None]]:
    """Each label and its rows. None stands for all rows."""
    if labels is None:
        return [("", None)]
    titles, codes = labels
    if len(titles) * columns_each > MAX_COLUMNS:
        raise InputError(f"the file is past the limit of {MAX_COLUMNS:,} series. Export fewer.")
    return [(titles[code], rows) for code, rows in sorted(pd.Series(codes).groupby(codes).indices.items())]


def _unit_in_cells(cells: Cells) -> str | None:
    units = {tidy(text) for text in distinct(cells)[0]} - {""} if isinstance(cells, pa.ChunkedArray) else set()
    if len({unit.lower() for unit in units}) > 1:
        raise InputError(f"one series mixes the units {listing(sorted(units))}. Keep the rows of one unit.")
    return f"({units.pop()})" if units else None


def _described(column: Column, dialect: Dialect) -> Column:
    """The column with the unit, role and preference that the dialect gives its name."""
    key = squeeze(column.name)

    def lookup(patterns: dict[str, T]) -> T | None:
        return next((value for pattern, value in patterns.items() if re.search(pattern, key)), None)

    preferred = dialect.preferred is not None and re.search(dialect.preferred, key) is not None
    return replace(column, unit=column.unit or lookup(dialect.units), role=lookup(dialect.roles), preferred=preferred)


def _settings(sheet: Sheet) -> list[tuple[str, str]]:
    """The 'name, value' and 'name: value' lines above the header."""
    settings = []
    for row in sheet.preamble:
        cells = row if any(row[1:]) else row[0].split(":", 1)
        filled = [cell for cell in cells if cell]
        if len(filled) >= 2:
            settings.append((words(filled[0]), filled[1].strip()))
    return settings


def _unit_above(sheet: Sheet) -> str | None:
    return next((value for name, value in _settings(sheet) if _UNIT_NAME.fullmatch(name) and is_unit(value)), None)


def _coordinates(sheet: Sheet) -> tuple[float | None, float | None]:
    """Latitude and longitude east, from lines such as 'Long (deg W):, 105.18'."""
    found = {}
    for name, value in _settings(sheet):
        match = re.match(r"(lat|lon)(itude|g|gitude)?\b", name)
        if match and re.fullmatch(r"-?\d+([.,]\d+)?", value):
            degrees = float(value.replace(",", ".")) * (-1 if re.search(r"\b[ws]$", name) else 1)
            found[match[1]] = degrees
    if len(found) == 2 and abs(found["lat"]) <= 90 and abs(found["lon"]) <= 180:
        return found["lat"], found["lon"]
    return None, None
