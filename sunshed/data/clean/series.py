"""The one pipeline from a table's column to a clean series: numbers, times, unit, repairs and checks."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
import pandas as pd

from sunshed.data.clean import checks
from sunshed.data.clean.gaps import fill_gaps, unlogged_nights, without_empty_ends
from sunshed.data.clean.regularize import from_meter, looks_cumulative, on_steps
from sunshed.data.clean.timeline import Timeline, build_timeline
from sunshed.data.columns import choose_column, role_of
from sunshed.data.formats.detect import open_table
from sunshed.data.messages import Remarks, amount, count, naming, quote
from sunshed.data.parse.numbers import to_numbers
from sunshed.data.source import SHORT_GAP_MINUTES, Kind, Reading, Source, Stamps
from sunshed.data.table import Column, Table
from sunshed.data.timezones import check_zone
from sunshed.data.units import Unit, guess_unit, stated_unit
from sunshed.errors import InputError

_NO_DATA_CODES = (-9999, -99999, -999, -999.9)  # the last two can be real prices
_shared_timeline = lru_cache(maxsize=2)(build_timeline)


@dataclass(frozen=True)
class _Converted:
    """A column on its timeline's steps, in kW or $/kWh, and how it was taken."""

    values: np.ndarray
    unit: Unit
    guessed: bool
    cumulative: bool


def read_series(source: Source, kind: Kind, site_timezone: str | None) -> Reading:
    """The series that `source` points at, in kW or $/kWh on a regular index."""
    table = open_table(source)
    with naming(table.name, source.key):
        column, notes = choose_column(table, source.column, kind)
    return read_column(table, column, source, kind, site_timezone, tuple(notes))


def timeline_of(table: Table, column: Column, source: Source, site_timezone: str | None) -> Timeline:
    """A column's timeline, worked out once for all the columns that share its times."""
    file_zone, site_zone = (zone and check_zone(zone) for zone in (source.timezone, site_timezone))
    return _shared_timeline(table, column.times, file_zone, site_zone, source.stamps)


def read_column(
    table: Table, column: Column, source: Source, kind: Kind, site_timezone: str | None, notes: tuple[str, ...] = ()
) -> Reading:
    """One column as a clean series. Remarks on the whole file read the same for each of its columns."""
    with naming(table.name, source.key):
        line = timeline_of(table, column, source, site_timezone)
        on_file = Remarks([*table.notes, *notes, *line.said.notes], [*line.said.warnings])
        on_column = Remarks([*column.notes])
        found = _convert(table, column, source, kind, line, on_file, on_column)
        if kind != "price":
            _clip_negatives(found.values, line.step_minutes, role_of(column) == "net", on_column)
        kept = _mend_gaps(found, line, source, kind, column.times.typical, on_column)
    on_column.warnings.extend(_doubts(found, line, column, source, kind))
    where = f"{table.name}, column {quote(column.name)}" if len(table.columns) > 1 else table.name
    parts = ((table.name, on_file), (where, on_column))
    return Reading(
        values=pd.Series(found.values[kept], line.index[kept], name=column.name, copy=False),
        name=table.name,
        sha256=table.sha256,
        step_minutes=line.step_minutes,
        timezone=line.zone,
        key=source.key,
        notes=tuple(f"{name}: {note}" for name, said in parts for note in said.notes),
        warnings=tuple(f"{name}: {warning}" for name, said in parts for warning in said.warnings),
        latitude=table.latitude,
        longitude=table.longitude,
        typical=column.times.typical,
        align_year=source.align_year,
        column=column.name,
        unit=found.unit.name,
        unit_guessed=found.guessed,
        stamps=line.stamps,
        cumulative=found.cumulative,
    )


def _convert(
    table: Table, column: Column, source: Source, kind: Kind, line: Timeline, on_file: Remarks, on_column: Remarks
) -> _Converted:
    raw, notes = to_numbers(column.cells, column.times.rows, column.name, table.decimal, source.decimal)
    on_file.notes.extend(notes)
    raw = _without_codes(raw.take(line.rows), kind, on_column)
    if np.isnan(raw).all():
        raise InputError(f"the column {quote(column.name)} has no values. Set column to another.")
    stated = stated_unit(table, column, source.unit, kind, on_file)
    cumulative = bool(source.cumulative)
    if source.cumulative is None and kind != "price" and looks_cumulative(raw, column.name, stated, line):
        cumulative = True
        on_column.notes.append(
            "it keeps rising, so it was read as a meter's running total; set cumulative = false if it is not."
        )
    unit = stated or guess_unit(column, kind, raw, line.step_minutes, cumulative, on_file)
    if cumulative and unit.quantity != "energy":
        raise InputError(f"a running total is energy, not {unit.name}. Set unit to Wh, kWh or MWh.")
    if cumulative:
        rates, notes = from_meter(raw, line, source.gaps == "interpolate")
        on_column.notes.extend(notes)
    else:
        _explain_stamps(source.stamps, column.times.stamps, on_file)
        rates, notes = on_steps(raw, line, unit.quantity == "energy", column.times.on_change)
        on_file.notes.extend(notes)
    values = rates * (unit.factor * source.scale) + 0.0  # adding zero turns -0.0 into 0.0
    return _Converted(values, unit, stated is None, cumulative)


def _without_codes(values: np.ndarray, kind: Kind, said: Remarks) -> np.ndarray:
    """NaN for infinities and for the numbers that loggers write when they have no reading."""
    if np.fmin.reduce(values) > -999 and np.fmax.reduce(values) < 1e15:
        return values
    codes = (np.abs(values) >= 1e15) | np.isin(values, _NO_DATA_CODES[:2] if kind == "price" else _NO_DATA_CODES)
    if codes.any():
        said.notes.append(f"took {count(codes.sum(), 'value')} such as {values[codes][0]:g} as missing.")
    return np.where(codes, np.nan, values)


def _explain_stamps(given: Stamps | None, own: Stamps | None, said: Remarks) -> None:
    if given and own and given != own:
        said.warnings.append(f'stamps = "{given}" was used, although the file marks the {own} of each interval.')
    elif not given and own == "end":
        said.notes.append("the file stamps the end of each interval.")
    elif not given and not own:
        said.notes.append('times were taken as the start of each interval; set stamps = "end" if they mark its end.')


def _clip_negatives(values: np.ndarray, step_minutes: int, is_net: bool, said: Remarks) -> None:
    """Set negative power to zero: with a note if it is standby draw, a warning if it is more."""
    if not (negative := values < 0).any():
        return
    below, above = -values[negative].sum(), values[values > 0].sum()
    if below > 10 * above and values[negative].min() < -0.5 and not is_net:
        raise InputError("nearly all of the energy is negative. Set scale = -1 only if the meter counts the other way.")
    what = f"set {count(negative.sum(), 'negative value')} to zero ({amount(below * step_minutes / 60)} kWh in all)."
    if below > 0.05 * above:
        said.warnings.append(f"{what} That much suggests a net flow or a reversed sign; check column and scale.")
    else:
        said.notes.append(what)
    values[negative] = 0


def _mend_gaps(found: _Converted, line: Timeline, source: Source, kind: Kind, typical: bool, said: Remarks) -> slice:
    """Fill what may be filled, in place. Gives the steps to keep, without the empty ones at either end."""
    values = found.values
    if not (missing := np.isnan(values)).any():
        return slice(None)
    if missing.all():
        raise InputError("no step has data. Export a longer span.")
    if kind == "pv" and (nights := unlogged_nights(values, line.minute_of_day, line.step_minutes)).any():
        values[nights] = 0
        said.notes.append(f"most nights have no readings; their {count(nights.sum(), 'step')} were taken as zero.")
    spared = len(values) if typical else 0 if found.cumulative else SHORT_GAP_MINUTES // line.step_minutes
    kept = without_empty_ends(values, spared)
    if (dropped := len(values) - len(values[kept])) > found.cumulative:  # n readings of a total give n - 1 steps
        said.notes.append(f"left out {count(dropped, 'step')} without values at the start or end.")
    if np.isnan(values[kept]).mean() > 0.5:
        first, last = line.index[kept][[0, -1]]
        said.warnings.append(
            f"most of {first:%Y-%m-%d} to {last:%Y-%m-%d} has no data. Check the dates, "
            "and their order of day, month and year."
        )
    values[kept], notes = fill_gaps(values[kept], line.index[kept], line.step_minutes, source.gaps)
    said.notes.extend(notes)
    return kept


def _doubts(found: _Converted, line: Timeline, column: Column, source: Source, kind: Kind) -> list[str]:
    doubts = checks.wrong_role(role_of(column), kind)
    if source.scale == 1:
        is_house = source.key.startswith(("houses", "neighbourhood"))
        doubts += checks.wrong_size(found.values, kind, found.unit.name, found.guessed, is_house)
    if kind == "pv":
        doubts += checks.sun_at_night(found.values, line)
    if kind in ("pv", "load") and source.scale != 0:
        doubts += checks.dead_days(found.values, line)
    return doubts
