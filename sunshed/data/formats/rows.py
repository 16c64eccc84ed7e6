"""Tables with a row for each time: one column per series, or series stacked under labels or in blocks."""

import re
from dataclasses import replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from sunshed.data import vocabulary
from sunshed.data.formats.described import Describer, with_gas_told_by_volume
from sunshed.data.formats.dialects import Dialect, dialect_of
from sunshed.data.formats.stacked import Labels, block_labels, groups, stacked_labels
from sunshed.data.messages import listing, quote, squeeze, words
from sunshed.data.names import role_in
from sunshed.data.parse.cell_units import with_units_in_headings
from sunshed.data.parse.dates import distinct, is_date
from sunshed.data.parse.delimited import Sheet, mostly, without_repeat_mark
from sunshed.data.parse.numbers import is_blank, is_number
from sunshed.data.parse.statements import Statements
from sunshed.data.parse.time_columns import Dating, date_rows
from sunshed.data.parse.zone_names import zone_of_setting
from sunshed.data.table import Cells, Column, Table, Times, pick_rows
from sunshed.data.units import unit_in
from sunshed.data.vocabulary import is_named, says
from sunshed.errors import InputError

_PLAIN_VALUE_NAMES = ("value", "values", "state", "reading")  # headings that add nothing to a series' label
_SERIAL_NUMBER = re.compile(r"'?\d{10,}")
_FINER_RATIO = 1.9  # of the readings in two columns of one name: half hours against hours, less a few gaps

# How many cells are sampled for numbers: first a few, then many if those are all blank.
_SMALL_SAMPLE = 20
_LARGE_SAMPLE = 2000


def read(
    sheet: Sheet,
    dayfirst: bool | None,
    dating: Dating | None = None,
    *,
    decimal: str | None = None,
    dialect: Dialect | None = None,
) -> Table:
    """The series of a sheet. `dating` gives the rows' times, and `dialect` its format, if they are already known."""
    first, *others = [sheet] if dating else _side_by_side(sheet)
    table = _read(first, dialect or dialect_of(first), dayfirst, dating, decimal)
    more = [column for other in others for column in _read(other, dialect_of(other), dayfirst, None, decimal).columns]
    return replace(table, columns=_with_finest_preferred([*table.columns, *more]))


def _side_by_side(sheet: Sheet) -> list[Sheet]:
    """The sheet, cut wherever its first column comes again with other dates."""
    names = list(sheet.columns)
    repeats = [name for name in names[1:] if without_repeat_mark(name) == names[0]]
    dates = sheet.sample(names[0]) if repeats else []
    if not mostly(dates, is_date):
        return [sheet]
    starts = [0, *(names.index(name) for name in repeats if sheet.sample(name) not in (dates, []))]
    return [
        replace(sheet, columns={name: sheet.columns[name] for name in names[start:end]})
        for start, end in zip(starts, [*starts[1:], len(names)], strict=True)
    ]


def _read(sheet: Sheet, dialect: Dialect, dayfirst: bool | None, dating: Dating | None, decimal: str | None) -> Table:
    statements = Statements.of(sheet)
    dating = dating or date_rows(sheet, dayfirst, dialect.dayfirst)
    cells = {
        name: pick_rows(cells, dating.keep) for name, cells in sheet.columns.items() if name not in dating.time_columns
    }
    data = with_units_in_headings(replace(sheet, columns=cells, rows=dating.times.rows), decimal)
    times = replace(
        dating.times,
        stamps=dating.times.stamps or statements.stamps or dialect.stamps,
        zone=dating.times.zone or _zone_in_cells(data) or statements.zone(dating.read_columns) or dialect.zone,
        on_change=dialect.on_change,
    )
    names = _value_names(data, dialect)
    data = _with_stated_zeros(data, names, dialect)
    if names[0] in sheet.columns and (labels := block_labels(sheet, dating, names[0])):
        names = names[:1]
        labels_suffice = True
    else:
        label_columns, labels = stacked_labels(data, dating, dialect, names)
        names = [name for name in names if name not in label_columns] or names
        labels_suffice = (len(names) == 1 and words(names[0]) in _PLAIN_VALUE_NAMES) or dialect.labels is not None
    describer = Describer(data, names, dialect, statements)
    columns = _columns(describer, times, names, labels, labels_suffice=labels_suffice)
    columns = with_gas_told_by_volume(columns, sheet.decimal)
    notes = [*sheet.notes, *dating.notes]
    if dialect.required_columns:
        notes.insert(0, f"read as {dialect.name}.")
    elif unread := [name for name in data.columns if name not in names and role_in(name) in ("pv", "load")]:
        notes.append(f"found no numbers under {listing(unread)}.")
    latitude, longitude = statements.coordinates
    return Table(
        columns=(*columns, *_totals(columns, dialect)),
        format=dialect.name,
        notes=tuple(notes),
        decimal=sheet.decimal,
        unit=statements.unit or _price_title(sheet, dating),
        latitude=latitude,
        longitude=longitude,
    )


def _price_title(sheet: Sheet, dating: Dating) -> str | None:
    """A title such as "Prices in EUR/MWh" may stand where the dates' heading would."""
    headings = (name for name in sheet.columns if name in dating.time_columns)
    return next((name for name in headings if (unit := unit_in(name)) and unit.quantity == "price"), None)


def _zone_in_cells(data: Sheet) -> str | None:
    """The one zone that a column of zones names."""
    name = next((name for name in data.columns if is_named(vocabulary.ZONE, name)), None)
    cells = sorted(set(data.sample(name))) if name else []
    zones = {zone_of_setting(cell) for cell in cells}
    if len(zones) > 1:  # "EST" and "EDT" name one zone, but two offsets name none
        return zone_of_setting(" ".join(cells)) if all(cell.isalpha() for cell in cells) else None
    return zones.pop() if zones else None


def _value_names(data: Sheet, dialect: Dialect) -> list[str]:
    """The columns that hold readings."""
    names = [name for name in data.columns if re.search(dialect.values, squeeze(name)) and _holds_numbers(data, name)]
    names = [name for name in names if not is_named(vocabulary.ZONE, name)]
    if not names:
        found = f"; the other columns, {listing(data.columns)}, are empty or hold text" if data.columns else ""
        example = next((f" such as {quote(cells[0])}" for name in data.columns if (cells := data.sample(name))), "")
        raise InputError(f"found times but no column of numbers{found}{example}. Export it again with its values.")
    return [name for name in names if not _counts_rows(data, name) and not _holds_serial_numbers(data, name)] or names


def _holds_numbers(data: Sheet, name: str) -> bool:
    return mostly(data.sample(name, _SMALL_SAMPLE) or data.sample(name, _LARGE_SAMPLE), is_number)


def _counts_rows(data: Sheet, name: str) -> bool:
    """Whether an unnamed column merely numbers the rows."""
    first = [str(cell) for cell in data.columns[name][:3]]
    return name == "column 1" and first in (["0", "1", "2"], ["1", "2", "3"])


def _holds_serial_numbers(data: Sheet, name: str) -> bool:
    """Whether a column only repeats a few long numbers, as a meter's is."""
    cells = data.sample(name, _SMALL_SAMPLE)
    return all(_SERIAL_NUMBER.fullmatch(cell) for cell in cells) and 2 * len(set(cells)) <= len(cells)


def _with_stated_zeros(data: Sheet, names: list[str], dialect: Dialect) -> Sheet:
    """Zeros in the empty cells that the format, or a status such as "No consumption", says are zero."""
    texts = {name: cells for name, cells in data.columns.items() if isinstance(cells, pa.ChunkedArray)}
    with_blanks = [name for name in names if name in texts and texts[name].null_count]
    if not with_blanks:
        return data
    is_zero = np.full(len(data.rows), dialect.blank_is_zero)
    for name in texts.keys() - names:
        if says("status|statut", name):
            statuses, codes = distinct(texts[name])
            is_zero |= np.array([says(vocabulary.NO_USE, status) for status in statuses])[codes]
    if not is_zero.any():
        return data
    filled = {name: pc.if_else(is_zero, texts[name].fill_null("0"), texts[name]) for name in with_blanks}
    return replace(data, columns=data.columns | filled)


def _columns(
    describer: Describer, times: Times, names: list[str], labels: Labels | None, *, labels_suffice: bool
) -> list[Column]:
    """A series for each name and label, titled by both unless the label says it all."""
    columns = []
    for label, rows in groups(labels, len(names)):
        group_times = times if rows is None else times.pick(rows)
        for name in names:
            title = label if label and labels_suffice else f"{name} {label}".strip()
            cells = pick_rows(describer.data.columns[name], rows)
            columns.append(describer.described(Column(title, group_times, cells, heading=name), rows))
    return columns


def _totals(columns: list[Column], dialect: Dialect) -> list[Column]:
    """The sums that the format leaves to its reader."""
    totals = []
    for pattern, role in dialect.totals.items():
        if parts := tuple(column for column in columns if re.search(pattern, squeeze(column.name))):
            name = " + ".join(part.name for part in parts)
            totals.append(replace(parts[0], name=name, heading=name, role=role, preferred=True, parts=parts))
    return totals


def _with_finest_preferred(columns: list[Column]) -> tuple[Column, ...]:
    """Of columns with one name, such as hourly and quarter-hourly "Usage", the one with far the most readings."""
    repeated = {
        without_repeat_mark(column.name) for column in columns if without_repeat_mark(column.name) != column.name
    }
    for name in repeated:
        counts = {
            place: _readings_in(column.cells)
            for place, column in enumerate(columns)
            if without_repeat_mark(column.name) == name
        }
        finest, *others = sorted(counts, key=counts.__getitem__, reverse=True)
        if others and counts[finest] >= _FINER_RATIO * counts[others[0]]:
            columns[finest] = replace(columns[finest], preferred=True)
    return tuple(columns)


def _readings_in(cells: Cells) -> int:
    if isinstance(cells, np.ndarray):
        return int(np.count_nonzero(~np.isnan(cells)))
    texts, codes = distinct(cells)
    return int(np.array([not is_blank(text) for text in texts])[codes].sum())
