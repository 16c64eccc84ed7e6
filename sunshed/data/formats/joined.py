"""One table from several files that follow each other in time, as monthly downloads do."""

from collections import defaultdict
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from sunshed.data.clean.numbered import on_wall_clock
from sunshed.data.clean.stamps import some_file_shows_end_stamps
from sunshed.data.constants import HOUR, NO_TIME
from sunshed.data.files import joint_hash, joint_name
from sunshed.data.formats.headings import Piece, matched_columns
from sunshed.data.messages import Remarks, count
from sunshed.data.parse.numbers import numbers_of
from sunshed.data.source import MAX_VALUES
from sunshed.data.table import Column, Table, Times
from sunshed.data.timezones import check_zone, to_utc
from sunshed.data.units import Unit, unit_in, unit_in_file_name
from sunshed.errors import InputError

_SAME_WITHIN = 1e-3  # files may round differently
_MAX_REVISED_SHARE = 0.5  # of a file's readings; if more differ from another file's, it is another meter's
_MIN_CONFLICTS = 12


class _Rows(NamedTuple):
    """One file's share of some columns that have the same times: a row of `values` for each column."""

    name: str
    times: Times
    values: np.ndarray


def join_tables(tables: list[Table], file_zone: str | None, decimal: str | None, *, has_stamps: bool) -> Table:
    """Their columns, matched by heading and put in order of time. Where they overlap, the later file counts.

    `has_stamps` is true if the user says whether times are starts or ends.
    """
    if typical := [table.name for table in tables if table.columns[0].times.typical]:
        raise InputError(f"{typical[0]} is a year without dates, which cannot be joined to others. Name one file.")
    if sum(len(column.cells) for table in tables for column in table.columns) > MAX_VALUES:
        raise InputError(f"the files are past the limit of {MAX_VALUES:,} cells. Name fewer.")
    tables = sorted(tables, key=_span)
    remarks = Remarks(notes=[f"joined {len(tables):,} files in order of time, {tables[0].name} to {tables[-1].name}."])
    mark = next((table.decimal for table in tables if table.decimal), None)
    tables = [replace(table, decimal=table.decimal or mark) for table in tables]
    sharing_times: dict[tuple[Times, ...], list[list[Piece]]] = defaultdict(list)
    matched = matched_columns(tables)
    for pieces in matched:
        sharing_times[tuple(piece.column.times for piece in pieces)].append(pieces)
    joined: dict[Column, Column] = {}
    for group in sharing_times.values():
        columns = _joined_columns(group, file_zone and check_zone(file_zone), decimal, remarks)
        if not has_stamps and some_file_shows_end_stamps([piece.column.times for piece in group[0]], remarks):
            ends = replace(columns[0].times, stamps="end")
            columns = [replace(column, times=ends) for column in columns]
        joined |= {pieces[0].column: column for pieces, column in zip(group, columns, strict=True)}
    sums = [
        replace(column, parts=tuple(joined[part] for part in column.parts))
        for column in tables[0].columns
        if column.parts
    ]
    return replace(
        tables[0],
        columns=(*(joined[pieces[0].column] for pieces in matched), *sums),
        notes=tuple(dict.fromkeys([*remarks.notes, *(note for table in tables for note in table.notes)])),
        name=joint_name([table.name for table in tables]),
        sha256=joint_hash(table.sha256 for table in tables),
        files=tuple((table.name, table.sha256) for table in tables),
    )


def _span(table: Table) -> tuple[np.datetime64, np.datetime64]:
    all_times = {column.times for column in table.columns}
    return min(times.moments.min() for times in all_times), max(times.moments.max() for times in all_times)


def _joined_columns(group: list[list[Piece]], zone: str | None, decimal: str | None, remarks: Remarks) -> list[Column]:
    """Columns that share their times in every file share them afterwards too."""
    names = [piece.table.name for piece in group[0]]
    each_times = _on_one_clock(names, [piece.column.times for piece in group[0]], zone)
    converted = [_in_one_unit(pieces, decimal, remarks) for pieces in group]
    files = [
        _oldest_first(_Rows(name, times, np.array([numbers[place] for _, numbers in converted])))
        for place, (name, times) in enumerate(zip(names, each_times, strict=True))
    ]
    overlaps = Remarks()
    files = _without_overlaps(files, overlaps)
    rows_before = np.cumsum([0, *(times.rows.max() for times in each_times)])
    times = Times.chained(
        [replace(file.times, rows=file.times.rows + rows_before[place]) for place, file in enumerate(files)]
    )
    values = np.concatenate([file.values for file in files], axis=1)
    remarks.notes.extend(overlaps.notes)
    return [
        replace(column, times=times, cells=cells, warnings=(*column.warnings, *overlaps.warnings))
        for (column, _), cells in zip(converted, values, strict=True)
    ]


def _step(times: Times) -> np.timedelta64:
    spacings = np.diff(np.unique(times.moments))
    return np.median(spacings) if len(spacings) else NO_TIME


def _on_one_clock(names: list[str], each_times: list[Times], file_zone: str | None) -> list[Times]:
    """As they are if all are written alike; else in UTC, and by their starts."""
    if len({times.days is None for times in each_times}) > 1:
        each_times = [
            times if times.days is None else on_wall_clock(times, file_zone or times.zone) for times in each_times
        ]
    sides = {times.stamps for times in each_times} - {None}
    if len(sides) > 1:
        each_times = [
            replace(times, moments=times.moments - _step(times)) if times.stamps == "end" else times
            for times in each_times
        ]
    side = "start" if len(sides) > 1 else next(iter(sides), None)
    each_times = [replace(times, stamps=side) for times in each_times]
    if len({times.absolute or times.zone for times in each_times}) == 1:
        return each_times
    return [_absolute(name, times, file_zone) for name, times in zip(names, each_times, strict=True)]


def _absolute(name: str, times: Times, file_zone: str | None) -> Times:
    if times.absolute:
        return times if times.offsets is not None else replace(times, offsets=np.zeros(len(times.rows), np.int16))
    if (zone := times.zone or file_zone) is None:
        raise InputError(
            f"other files state the zone of their times, but {name} does not. Set timezone to that of {name}.",
            key_to_set="timezone",
        )
    times = times if times.days is None else on_wall_clock(times, zone)
    order = _order(times)
    utc = to_utc(times.moments[order], zone)[0][order]
    if np.isnat(utc).any():
        raise InputError(f"{name} has times that clocks skip in {zone}. Check timezone.", key_to_set="timezone")
    offsets = ((times.moments - utc) / HOUR * 60).round().astype(np.int16)
    return replace(times, moments=utc, absolute=True, zone=zone, offsets=offsets)


def _order(times: Times) -> np.ndarray:
    """The rows in the order measured, which sorting would lose in the repeated autumn hour."""
    rows = np.arange(len(times.moments))
    jumps = np.diff(times.moments)
    return rows[::-1] if (jumps < NO_TIME).sum() > (jumps > NO_TIME).sum() else rows


def _oldest_first(file: _Rows) -> _Rows:
    return _picked(file, _order(file.times))


def _picked(file: _Rows, which: np.ndarray) -> _Rows:
    return _Rows(file.name, file.times.pick(which), file.values[:, which])


def _unit_of(piece: Piece) -> Unit | None:
    in_header = unit_in(piece.column.unit_text)
    return in_header or unit_in(piece.table.unit or "") or unit_in_file_name(piece.table.name)


def _in_one_unit(pieces: list[Piece], decimal: str | None, remarks: Remarks) -> tuple[Column, list[np.ndarray]]:
    """The first file's column, and each file's numbers in the first unit that any states."""
    units = [_unit_of(piece) for piece in pieces]
    unit = next(filter(None, units), None)
    warnings = [warning for piece in pieces for warning in (*piece.column.warnings, *piece.warnings)]
    problems = []
    numbers = []
    for (table, column, _), own in zip(pieces, units, strict=True):
        try:
            values, notes = numbers_of(table, column, decimal)
            remarks.notes.extend(notes)
            if unit and own and own != unit:
                values = values * _factor(own, unit, column.times)
                remarks.notes.append(f"values in {own.name} were converted to {unit.name}, as in the first file.")
        except InputError as error:
            values = np.full(len(column.cells), np.nan)
            problems.append(InputError(f"in {table.name}, {error}", key_to_set=error.key_to_set))
        if unit and own is None:
            warnings.append(f"{table.name} states no unit, so it was taken as {unit.name}, like the other files.")
        numbers.append(values)
    first = pieces[0].column
    column = replace(
        first,
        unit=f"({unit.name})" if unit else first.unit,
        commodity=next((piece.column.commodity for piece in pieces if piece.column.commodity), None),
        notes=tuple(dict.fromkeys(note for piece in pieces for note in piece.column.notes)),
        warnings=tuple(dict.fromkeys(warnings)),
        problem=next(iter(problems), None),
    )
    return column, numbers


def _factor(own: Unit, wanted: Unit, times: Times) -> float:
    hours = float(_step(times) / HOUR)
    if own.quantity == wanted.quantity:
        return own.factor / wanted.factor
    if "price" in (own.quantity, wanted.quantity) or not hours:
        raise InputError(f"the values are in {own.name}, but other files have {wanted.name}. Leave that file out.")
    return own.factor / wanted.factor * (hours if own.quantity == "power" else 1 / hours)


def _without_overlaps(files: list[_Rows], remarks: Remarks) -> list[_Rows]:
    """Each time from the last file that has a value for it."""
    kept: list[_Rows] = []
    for later in files:
        first = later.times.moments.min()
        for place, earlier in enumerate(kept):
            if len(earlier.times.moments) and earlier.times.moments.max() >= first:
                kept[place], later = _settled(earlier, later, remarks)
        kept.append(later)
    return kept


def _settled(earlier: _Rows, later: _Rows, remarks: Remarks) -> tuple[_Rows, _Rows]:
    """Two files that overlap, with each time left in one of them."""
    known = later.times.moments[~np.isnan(later.values).all(axis=0)]
    replaced = np.isin(earlier.times.moments, known)
    if len(known) and _step(earlier.times) != _step(later.times):
        replaced = (earlier.times.moments >= known.min()) & (earlier.times.moments <= known.max())
    elif conflicts := _conflicts(earlier, later):
        smaller = min(np.count_nonzero(np.nan_to_num(file.values).any(axis=0)) for file in (earlier, later))
        if conflicts > max(_MIN_CONFLICTS, _MAX_REVISED_SHARE * smaller):
            raise InputError(
                f"{earlier.name} and {later.name} have different values for the same {conflicts:,} times, as two "
                "meters would. Files that are joined must follow each other in time; name only one meter's."
            )
        remarks.warnings.append(
            f"{earlier.name} and {later.name} differ at {count(conflicts, 'time')} that both cover; "
            f"{later.name} was used."
        )
    if replaced.any():
        remarks.notes.append("where files overlap, each time was counted once, from the later file.")
    earlier = _picked(earlier, ~replaced)
    return earlier, _picked(later, ~np.isin(later.times.moments, earlier.times.moments))


def _conflicts(earlier: _Rows, later: _Rows) -> int:
    """How many times have different values in the two. Those of a repeated hour are not compared."""
    one, other = (_picked(file, ~pd.Index(file.times.moments).duplicated(keep=False)) for file in (earlier, later))
    _, own_rows, other_rows = np.intersect1d(one.times.moments, other.times.moments, return_indices=True)
    own = one.values[:, own_rows]
    return int(
        (np.abs(own - other.values[:, other_rows]) > _SAME_WITHIN * np.maximum(np.abs(own), 1)).any(axis=0).sum()
    )
