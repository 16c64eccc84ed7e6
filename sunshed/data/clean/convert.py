"""From a column's cells to kW or $/kWh on regular steps, with NaN in the gaps. A sum's parts are added up."""

from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np

from sunshed.data.clean.codes import without_codes
from sunshed.data.clean.daily import as_hourly, is_daily
from sunshed.data.clean.meters import from_meter, looks_cumulative
from sunshed.data.clean.regularize import on_steps
from sunshed.data.clean.sums import added, interleaved, stands_still
from sunshed.data.clean.timeline import Timeline, build_timeline
from sunshed.data.draws import check_amounts, draw_unit
from sunshed.data.messages import Remarks, listing, quote
from sunshed.data.parse.numbers import numbers_of
from sunshed.data.source import Kind, Source
from sunshed.data.table import Column, Table
from sunshed.data.timezones import check_zone
from sunshed.data.units import Unit, guess_unit, stated_unit
from sunshed.errors import InputError

# Empty cells are no gaps if there are this many filled ones, and this share of those are evenly spaced.
_MIN_REGULAR_ROWS = 6
_MIN_REGULAR_SHARE = 0.9

_shared_timeline = lru_cache(maxsize=2)(build_timeline)


@dataclass(frozen=True)
class Converted:
    """A column on its timeline's steps, in kW or $/kWh, and how it was taken."""

    timeline: Timeline
    values: np.ndarray
    unit: Unit
    guessed: bool
    cumulative: bool
    has_mixed_units: bool = False  # of a sum, for which no one `unit` would be right


@dataclass(frozen=True)
class Converter:
    """Converts a table's columns as `source` asks, and gathers remarks on the whole file and on the column."""

    table: Table
    source: Source
    kind: Kind
    site_timezone: str | None
    file_remarks: Remarks
    column_remarks: Remarks

    def convert(self, column: Column) -> Converted:
        """One column, or the sum of its parts."""
        parts = [self._with_numbers(part) for part in column.parts or (column,)]
        if column.parts:
            self.file_remarks.notes.append(f"added up {listing(part.name for part in parts)}.")
            parts = interleaved(parts)
        parts = [_at_own_step(part, self.column_remarks) for part in parts]
        converted = [self._convert_part(part) for part in parts]
        has_running_total = any(each.cumulative for each in converted)
        for place, part in enumerate(parts):
            if has_running_total and not converted[place].cumulative and stands_still(part):
                converted[place] = self._convert_part(replace(part, cumulative=True))
                note = f"{quote(part.name)} never falls, so it was read as a running total too."
                self.column_remarks.notes.append(note)
        return _total(parts, converted, self.column_remarks)

    def _with_numbers(self, column: Column) -> Column:
        if column.problem:
            raise column.problem
        if isinstance(column.cells, np.ndarray):
            return column
        numbers, notes = numbers_of(self.table, column, self.source.decimal)
        self.file_remarks.notes.extend(notes)
        return replace(column, cells=numbers)

    def _convert_part(self, column: Column) -> Converted:
        table = self.table
        source = self.source
        if not any(each.times is column.times for each in table.columns):
            table = replace(table, columns=(column,))  # its own readings tell its clock
        if self.kind == "draw" and is_daily(column):
            column, source = as_hourly(table, column, source, self.column_remarks)
        timeline = timeline_of(table, column, source, self.site_timezone)
        self.file_remarks.extend(timeline.remarks)
        raw = without_codes(column.cells.take(timeline.rows), self.kind, self.column_remarks)
        if np.isnan(raw).all():
            raise InputError(
                f"the column {quote(column.name)} has no values. Set column to another.", key_to_set="column"
            )
        taken = self._as_written(column, source, timeline, raw)
        if taken.cumulative:
            rates, notes = from_meter(raw, timeline, spread_gaps=source.gaps == "interpolate")
            self.column_remarks.notes.extend(notes)
        else:
            self.file_remarks.extend(timeline.stamp_remarks)
            is_energy = taken.unit.quantity == "energy"
            rates, notes = on_steps(raw, timeline, is_energy=is_energy, on_change=column.times.on_change)
            self.file_remarks.notes.extend(notes)
        if (factor := taken.unit.factor * source.scale) != 1:
            rates *= factor
        rates += 0.0  # turns -0.0 into 0.0
        return replace(taken, values=rates)

    def _as_written(self, column: Column, source: Source, timeline: Timeline, raw: np.ndarray) -> Converted:
        """The readings as they are, with their unit and whether they are a running total."""
        kind = self.kind
        stated: Unit | None
        if kind == "draw":
            stated = draw_unit(self.table, column, source, self.column_remarks)
        else:
            stated = stated_unit(self.table, column, given=source.unit, kind=kind, remarks=self.file_remarks)
        stated_cumulative = column.cumulative if source.cumulative is None else source.cumulative
        cumulative = bool(stated_cumulative)
        if stated_cumulative is None and kind != "price" and looks_cumulative(raw, column.name, stated, timeline):
            cumulative = True
            self.column_remarks.notes.append(
                "it keeps rising, so it was read as a meter's running total; set cumulative = false if it is not."
            )
        unit = stated or guess_unit(
            self.table,
            column,
            raw,
            kind=kind,
            step_minutes=timeline.step_minutes,
            cumulative=cumulative,
            remarks=self.file_remarks,
        )
        if cumulative and unit.quantity != "energy":
            what, units = ("an amount", source.tank_unit) if kind == "draw" else ("energy", "Wh, kWh or MWh")
            raise InputError(f"a running total is {what}, not {unit.name}. Set unit to {units}.", key_to_set="unit")
        if kind == "draw" and unit.quantity == "energy" and not cumulative:
            check_amounts(column, unit, replace(source, cumulative=stated_cumulative), raw, timeline.step_minutes)
        return Converted(timeline, raw, unit, guessed=stated is None, cumulative=cumulative)


def timeline_of(table: Table, column: Column, source: Source, site_timezone: str | None) -> Timeline:
    """A column's timeline, worked out once for all the columns that share its times."""
    file_zone = source.timezone and check_zone(source.timezone)
    site_zone = site_timezone and check_zone(site_timezone)
    return _shared_timeline(
        table,
        column.times,
        file_zone=file_zone,
        site_zone=site_zone,
        stamps=source.stamps,
        ignore_offsets=source.ignore_offsets,
    )


def _at_own_step(column: Column, remarks: Remarks) -> Column:
    """Without its empty cells, if it fills only every second or fourth row because its own step is longer."""
    known = ~np.isnan(column.cells)
    if not _MIN_REGULAR_ROWS <= np.count_nonzero(known) <= len(known) // 2 + 1:
        return column
    rows_apart = np.diff(np.flatnonzero(known))
    usual = int(np.median(rows_apart))
    if usual == 1 or np.mean(rows_apart == usual) < _MIN_REGULAR_SHARE:
        return column
    remarks.notes.append(f"only one row in {usual} has a value, so it was read at that longer step.")
    return replace(column, times=column.times.pick(known), cells=column.cells[known])


def _total(parts: list[Column], converted: list[Converted], remarks: Remarks) -> Converted:
    if len(converted) == 1:
        return converted[0]
    timeline, values = added(
        names=[part.name for part in parts],
        timelines=[each.timeline for each in converted],
        rates=[each.values for each in converted],
        remarks=remarks,
    )
    is_mixed = len({each.unit for each in converted}) > 1
    return replace(converted[0], timeline=timeline, values=values, has_mixed_units=is_mixed)
