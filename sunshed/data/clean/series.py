"""The one pipeline from a table's column to a clean series: numbers, times, unit, repairs and checks."""

import numpy as np
import pandas as pd

from sunshed.data.clean import checks
from sunshed.data.clean.convert import Converted, Converter
from sunshed.data.clean.gaps import fill_gaps, filled_steps, much_filled, unlogged_nights, without_empty_ends
from sunshed.data.clean.sun import sun_warnings
from sunshed.data.columns import choose_column
from sunshed.data.formats.detect import open_table
from sunshed.data.messages import Remarks, amount, count, naming, quote
from sunshed.data.names import role_of
from sunshed.data.source import SHORT_GAP_MINUTES, Kind, Location, Reading, Source
from sunshed.data.table import Column, Table
from sunshed.errors import InputError

# Negative energy, against positive: above the first it is more than standby draw, above the second the sign is wrong.
_MAX_STANDBY_RATIO = 0.05
_REVERSED_SIGN_RATIO = 10
_MAX_STANDBY_KW = 0.5

_MAX_MISSING_SHARE = 0.5  # more suggests misread dates
_HOUSE_KEYS = ("houses", "neighbourhood")  # the scenario tables whose series are single houses


def read_series(source: Source, kind: Kind, site_timezone: str | None) -> Reading:
    """The series that `source` points at, on a regular index: in kW, in $/kWh, or in its tank's unit an hour."""
    table = open_table(source)
    with naming(table.name, source.key):
        column, notes = choose_column(table, source.column, kind, source.tank_unit)
    return read_column(table, column, source, kind=kind, site_timezone=site_timezone, notes=tuple(notes))


def read_column(
    table: Table, column: Column, source: Source, *, kind: Kind, site_timezone: str | None, notes: tuple[str, ...] = ()
) -> Reading:
    """As `clean_column`, with the file's name and its scenario key before any error."""
    with naming(table.name, source.key):
        return clean_column(table, column, source, kind=kind, site_timezone=site_timezone, notes=notes)


def clean_column(
    table: Table, column: Column, source: Source, *, kind: Kind, site_timezone: str | None, notes: tuple[str, ...] = ()
) -> Reading:
    """One column as a clean series. Remarks on the whole file read the same for each of its columns."""
    column_remarks = Remarks(notes=[*column.notes], warnings=[*column.warnings])
    file_remarks = Remarks(notes=[*table.notes, *notes])
    column_remarks.warnings.extend(checks.wrong_commodity(column, table.name, kind, is_named=source.column is not None))
    converter = Converter(
        table=table,
        source=source,
        kind=kind,
        site_timezone=site_timezone,
        file_remarks=file_remarks,
        column_remarks=column_remarks,
    )
    converted = converter.convert(column)
    timeline = converted.timeline
    if kind != "price":
        _clip_negatives(
            converted.values,
            timeline.step_minutes,
            is_net=role_of(column) == "net",
            tank_unit=source.tank_unit if kind == "draw" else None,
            remarks=column_remarks,
        )
    if kind == "pv":
        _zero_unlogged_nights(converted, column_remarks)
        in_file = None if column.times.typical else Location.at(table.latitude, table.longitude)
        is_export = role_of(column) in ("export", "net")
        column_remarks.warnings.extend(
            sun_warnings(converted.values, timeline, source.location or in_file, is_export=is_export)
        )
    kept, filled = _repair_gaps(converted, source, typical=column.times.typical, remarks=column_remarks)
    column_remarks.warnings.extend(_plausibility_warnings(converted, column=column, source=source, kind=kind))
    where = f"{table.name}, column {quote(column.name)}" if len(table.columns) > 1 else table.name
    said = ((table.name, file_remarks), (where, column_remarks))
    index = timeline.index if kept == slice(None) else timeline.index[kept]
    return Reading(
        values=pd.Series(converted.values[kept], index, name=column.name, copy=False),
        name=table.name,
        sha256=table.sha256,
        files=table.files,
        step_minutes=timeline.step_minutes,
        timezone=timeline.zone,
        key=source.key,
        notes=tuple(f"{name}: {note}" for name, remarks in said for note in dict.fromkeys(remarks.notes)),
        warnings=tuple(f"{name}: {each}" for name, remarks in said for each in dict.fromkeys(remarks.warnings)),
        latitude=table.latitude,
        longitude=table.longitude,
        typical=column.times.typical,
        align_year=source.align_year,
        column=tuple(part.name for part in column.parts) or column.name,
        unit=None if converted.has_mixed_units else converted.unit.name,
        unit_guessed=converted.guessed and not converted.has_mixed_units,
        zone_guessed=timeline.zone_guessed,
        stamps=timeline.stamps,
        cumulative=converted.cumulative,
        filled=filled,
    )


def _clip_negatives(
    values: np.ndarray, step_minutes: int, *, is_net: bool, tank_unit: str | None, remarks: Remarks
) -> None:
    """Set negative power to zero: with a note if it is standby draw, a warning if it is more."""
    if not (negative := values < 0).any():
        return
    negative_sum = -values[negative].sum()
    positive_sum = values[values > 0].sum()
    may_be_standby = tank_unit is None and values[negative].min() >= -_MAX_STANDBY_KW
    is_mostly_negative = negative.sum() >= np.count_nonzero(values > 0)
    if negative_sum > _REVERSED_SIGN_RATIO * positive_sum and is_mostly_negative and not (may_be_standby or is_net):
        raise InputError(
            f"nearly all of the {'demand' if tank_unit else 'energy'} is negative. "
            "Set scale = -1 only if the meter counts the other way.",
            key_to_set="scale",
        )
    negative_kwh = negative_sum * step_minutes / 60
    what = (
        f"set {count(negative.sum(), 'negative value')} to zero ({amount(negative_kwh)} {tank_unit or 'kWh'} in all)."
    )
    if negative_sum > _MAX_STANDBY_RATIO * positive_sum:
        remarks.warnings.append(f"{what} That much suggests a net flow or a reversed sign; check column and scale.")
    else:
        remarks.notes.append(what)
    values[negative] = 0


def _zero_unlogged_nights(converted: Converted, remarks: Remarks) -> None:
    """Set the nights that a PV logger leaves out to zero, in place."""
    values = converted.values
    timeline = converted.timeline
    if (nights := unlogged_nights(values, timeline.minute_of_day, timeline.step_minutes)).any():
        values[nights] = 0
        remarks.notes.append(f"most nights have no readings; their {count(nights.sum(), 'step')} were taken as zero.")


def _repair_gaps(
    converted: Converted, source: Source, *, typical: bool, remarks: Remarks
) -> tuple[slice, pd.DatetimeIndex | None]:
    """Fill what may be filled, in place. Gives the steps to keep, without empty ones at the ends, and those filled."""
    values = converted.values
    timeline = converted.timeline
    if not (missing := np.isnan(values)).any():
        return slice(None), None
    if missing.all():
        raise InputError("no step has data. Export a longer span.")
    if typical:  # a typical year keeps its whole length
        kept = slice(None)
    else:
        max_kept_steps = 0 if converted.cumulative else SHORT_GAP_MINUTES // timeline.step_minutes
        kept = without_empty_ends(values, max_kept_steps)
    dropped = len(values) - len(values[kept])
    if dropped > (1 if converted.cumulative else 0):  # n readings of a total give n - 1 steps
        remarks.notes.append(f"left out {count(dropped, 'step')} without values at the start or end.")
    if np.isnan(values[kept]).mean() > _MAX_MISSING_SHARE:
        first, last = timeline.index[kept][[0, -1]]
        remarks.warnings.append(
            f"most of {first:%Y-%m-%d} to {last:%Y-%m-%d} has no data. Check the dates, "
            "and their order of day, month and year."
        )
    index = timeline.index[kept]
    repaired, notes = fill_gaps(values[kept], index, timeline.step_minutes, source.gaps)
    filled = filled_steps(values[kept], repaired, index)
    values[kept] = repaired
    remarks.notes.extend(notes)
    remarks.warnings.extend(much_filled(len(filled), len(index)))
    return kept, filled


def _plausibility_warnings(converted: Converted, *, column: Column, source: Source, kind: Kind) -> list[str]:
    timeline = converted.timeline
    if kind == "draw":
        spike = checks.spike(converted.values, f"{source.tank_unit} an hour", float(np.nanmax(converted.values)))
        return spike + (checks.zero_days(converted.values, timeline) if source.scale else [])
    warnings = checks.wrong_role(role_of(column), kind)
    if source.scale == 1:
        is_house = source.key.startswith(_HOUSE_KEYS)
        warnings += checks.wrong_size(
            converted.values, kind, converted.unit, guessed=converted.guessed, is_house=is_house
        )
    if kind in ("pv", "load") and source.scale != 0:
        warnings += checks.zero_days(converted.values, timeline)
    return warnings
