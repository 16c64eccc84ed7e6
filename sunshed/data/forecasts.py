"""A user's own forecasts: a table whose every row says when it was issued and what time it is for."""

import io
import math
import re
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import Literal

import numpy as np
import pandas as pd
import pyarrow as pa

from sunshed.data.constants import SECONDS_PER_DAY
from sunshed.data.formats.detect import read_content
from sunshed.data.formats.frames import PARQUET_MARK, fingerprint
from sunshed.data.messages import naming, squeeze
from sunshed.data.parse.dates import parse_dates
from sunshed.data.parse.delimited import Sheet, read_sheet
from sunshed.data.parse.numbers import to_numbers
from sunshed.data.source import Stamps
from sunshed.errors import InputError
from sunshed.models.arrays import Floats, Ints
from sunshed.models.site import Calendar

KEY = "controller.forecast_file"
ISSUED = "issued"
TIME = "time"
PV = "pv_kw"
WIND = "wind_kw"
MAX_FORECAST_STEPS = 20_000_000  # rows times the steps that each one spans
_STEP_SHIFT = 32  # a key holds the step forecast above this bit, and below it the step from which that is known
_MAX_NIGHT_DRAW_SHARE = 0.02  # of peak PV: how far below zero an inverter's standby draw may go
_HAS_UTC_OFFSET = r"\d[T ]\d.*(?:Z|[-+]\d\d(?::?\d\d)?)$"


def load_column(name: str) -> str:
    """The column that forecasts a load's demand."""
    return f"load_{name}_kw"


@dataclass(frozen=True, eq=False)
class ForecastSource:
    """Where a table of forecasts is and how to read it. None leaves the choice to the file."""

    file: Path | pd.Series | pd.DataFrame
    stamps: Stamps = "start"
    interval_minutes: float | None = None
    pv_scale: float = 1.0
    wind_scale: float | None = None  # None at a site without wind, whose wind_kw column is not read
    dayfirst: bool | None = None
    decimal: Literal[".", ","] | None = None


@dataclass(frozen=True, eq=False)
class IssuedColumn:
    """One column's forecasts on the calendar, sorted by the step forecast and then by when they became known."""

    keys: Ints
    values_kw: Floats

    def known_at(self, step: int, steps: int) -> Floats:
        """The newest value for each coming step that is known at the start of `step`; NaN where there is none."""
        return self.newest(np.arange(step, step + steps), step)

    def newest(self, wanted: Ints, known: Ints | int) -> Floats:
        """The newest value for each `wanted` step that is known at the start of step `known`, or NaN."""
        rows = np.searchsorted(self.keys, (wanted << _STEP_SHIFT) + known, side="right") - 1
        return np.where((rows >= 0) & (self.keys[rows] >> _STEP_SHIFT == wanted), self.values_kw[rows], np.nan)


@dataclass(frozen=True, eq=False)
class IssuedForecasts:
    """A forecast file as it was read."""

    name: str
    sha256: str
    columns: dict[str, IssuedColumn]
    notes: tuple[str, ...]
    warnings: tuple[str, ...]


@dataclass(frozen=True, eq=False)
class _Intervals:
    """When each row was issued and when its interval starts, in seconds after the calendar's start."""

    issued: Ints
    start: Ints
    length: int


def read_forecasts(source: ForecastSource, calendar: Calendar, loads: Iterable[str]) -> IssuedForecasts:
    """A forecast file on the steps of a run. `loads` names the loads whose demand may be forecast."""
    name = source.file.name if isinstance(source.file, Path) else "the DataFrame"
    known = {PV, *map(load_column, loads)}
    scales = {PV: source.pv_scale}
    if source.wind_scale is not None:
        known.add(WIND)
        scales[WIND] = source.wind_scale
    with naming(name, KEY):
        frame, sha256 = _open(source, known)
        wanted = _value_columns(frame, known)
        intervals = _intervals(frame, source, calendar)
        columns = {
            column: _on_calendar(intervals, _power_kw(frame[column]) * scales.get(column, 1.0), calendar, column)
            for column in wanted
        }
    minutes = intervals.length / 60
    return IssuedForecasts(
        name=name,
        sha256=sha256,
        columns=columns,
        notes=(f"{name}: {len(frame):,} forecasts of {minutes:g} minutes each, read from {', '.join(wanted)}.",),
        warnings=tuple(_fallback_warnings(name, columns, len(calendar))),
    )


def _open(source: ForecastSource, known: set[str]) -> tuple[pd.DataFrame, str]:
    """The table, indexed by row number. Columns that match a known name but for case or punctuation take it."""
    spellings = {squeeze(name): name for name in (ISSUED, TIME, *known)}

    def standard_name(column: object) -> str:
        name = str(column).strip()
        return name if name in known else spellings.get(squeeze(name), name)

    if isinstance(source.file, Path):
        data, sha256, _ = read_content(source.file, sheet=None)
        if not data.startswith(PARQUET_MARK):
            return _from_sheet(read_sheet(data), standard_name, known, source), sha256
        try:
            frame = pd.read_parquet(io.BytesIO(data))
        except (ValueError, OSError) as error:
            raise InputError(f"cannot be read as a table ({str(error).strip()}). Export it again as CSV.") from None
    else:
        frame = pd.DataFrame(source.file)
        sha256 = fingerprint(source.file)
    index_holds_data = any(level not in (None, *frame.columns) for level in frame.index.names)
    frame = frame.reset_index(drop=not index_holds_data)
    return frame.rename(columns=standard_name).set_axis(np.arange(len(frame)) + 1).dropna(how="all"), sha256


def _from_sheet(
    sheet: Sheet, standard_name: Callable[[str], str], known: set[str], source: ForecastSource
) -> pd.DataFrame:
    """Times as ISO 8601 text and powers as numbers, however the file spells them. Other columns are left empty."""
    columns = []
    for heading, cells in sheet.columns.items():
        name = standard_name(heading)
        values = np.full(len(sheet.rows), np.nan)
        if name in known:
            values = to_numbers(cells, sheet.rows, heading, file_mark=sheet.decimal, user_mark=source.decimal)[0]
        elif name in (ISSUED, TIME):
            values = _as_iso(pd.Series(cells).fillna("").str.strip(), sheet.rows, source.dayfirst)
        elif standard_name(re.sub(r"\W+\d+\W*$", "", heading)) in (ISSUED, TIME, *known):
            raise InputError(f"column {heading} repeats another. Give {ISSUED}, {TIME} and the powers each once.")
        columns.append(pd.Series(values, sheet.rows, name=name))
    return pd.concat(columns, axis=1).dropna(how="all")


def _as_iso(texts: pd.Series, rows: Ints, dayfirst: bool | None) -> np.ndarray:
    """Blank cells are None, and what is no time stays as it is."""
    codes, distinct = pd.factorize(texts)
    first_rows = rows[np.unique(codes, return_index=True)[1]]
    parsed = parse_dates(pa.chunked_array([distinct.tolist()], pa.string()), first_rows, dayfirst)
    moments = parsed.moments - np.nan_to_num(parsed.offsets).astype("timedelta64[m]")
    written = np.char.add(np.datetime_as_string(moments, "s"), np.where(np.isnan(parsed.offsets), "", "Z"))
    unparsed = np.array([text or None for text in distinct], object)
    return np.where(np.isnat(moments), unparsed, written.astype(object))[codes]


def _value_columns(frame: pd.DataFrame, known: set[str]) -> list[str]:
    names = list(frame.columns)
    wanted = [name for name in names if name in known]
    if stray := [name for name in names if name.lower().startswith("load_") and name not in known]:
        raise InputError(f"column {stray[0]} is not load_<name>_kw for a house or for `fixed`. Rename or remove it.")
    if not ({ISSUED, TIME} <= set(names) and wanted) or len(set(names)) < len(names):
        raise InputError(
            f"its columns are {', '.join(names[:8])}. It needs {ISSUED} and {TIME}, and {PV} or load_<name>_kw, "
            f"each once. With [wind], {WIND} will do too."
        )
    if frame.empty:
        raise InputError("it has no rows. Add a row for each issue time and time forecast.")
    return wanted


def _intervals(frame: pd.DataFrame, source: ForecastSource, calendar: Calendar) -> _Intervals:
    issued = _seconds(frame[ISSUED], calendar)
    stamped = _seconds(frame[TIME], calendar)
    repeated = pd.MultiIndex.from_arrays([issued, stamped]).duplicated()
    if repeated.any():
        raise InputError(f"row {frame.index[repeated][0]} repeats an earlier row's `issued` and `time`. Keep one.")
    length = _interval_seconds(source, stamped, calendar)
    return _Intervals(issued=issued, start=stamped - length if source.stamps == "end" else stamped, length=length)


def _seconds(column: pd.Series, calendar: Calendar) -> Ints:
    """Seconds after the calendar's start. Times without an offset are on the site's clock."""
    codes, cells = pd.factorize(column, use_na_sentinel=False)
    texts = pd.Index([str(cell).strip() for cell in cells])
    absolute = texts.str.contains(_HAS_UTC_OFFSET)
    dated = texts.str.match(r"\d{4}-\d\d-\d\d")
    moments = pd.to_datetime(texts.where(dated), format="ISO8601", utc=True, errors="coerce").as_unit("us")
    local = moments.tz_localize(None).tz_localize(calendar.times.tz, ambiguous="NaT", nonexistent="NaT")
    placed = moments.where(absolute, local.tz_convert("UTC"))
    for faulty, fault in (
        (moments.isna(), "is not a time. Write it like 2017-06-21T09:00-07:00"),
        (placed.isna(), "is skipped or repeated by a clock change. Add the UTC offset, as in 2017-11-05T01:00-08:00"),
    ):
        if faulty.any():
            row = np.flatnonzero(faulty[codes])[0]
            raise InputError(f'row {column.index[row]}: {column.name} "{texts[codes[row]][:40]}" {fault}.')
    return np.ceil((placed - calendar.times[0]).total_seconds()).to_numpy().astype(np.int64)[codes]


def _interval_seconds(source: ForecastSource, start: Ints, calendar: Calendar) -> int:
    if source.interval_minutes:
        return round(source.interval_minutes * 60)
    spacings = np.diff(np.unique(start))
    shortest = int(spacings.min()) if len(spacings) else round(calendar.step_hours * 3600)
    if not 60 <= shortest <= SECONDS_PER_DAY:
        raise InputError(f"its times are as little as {shortest:,} seconds apart. Set interval_minutes.")
    return shortest


def _power_kw(column: pd.Series) -> Floats:
    """Blank cells are NaN. PV and wind may dip just below zero, as their plant does on standby."""
    values = pd.to_numeric(column, errors="coerce").to_numpy(float, na_value=np.nan)
    min_kw = -_MAX_NIGHT_DRAW_SHARE * np.nanmax(values, initial=0.0) if column.name in (PV, WIND) else 0.0
    if (faulty := column.notna().to_numpy() & ~(np.isfinite(values) & (values >= min_kw))).any():
        row = column.index[faulty][0]
        raise InputError(f'row {row}: {column.name} "{str(column[row])[:40]}" is not kW from 0 up, such as 12.5.')
    return np.maximum(values, 0.0)


def _on_calendar(intervals: _Intervals, power_kw: Floats, calendar: Calendar, column: str) -> IssuedColumn:
    """Share each value out over the steps that it overlaps. An issue is known from the next start of a step."""
    step = round(calendar.step_hours * 3600)
    start = intervals.start[:, None]
    steps_per_row = math.ceil((int((start % step).max()) + intervals.length) / step)
    if len(start) * steps_per_row > MAX_FORECAST_STEPS:
        raise InputError(
            f"it is past the limit of {MAX_FORECAST_STEPS:,} forecast steps. Keep fewer issues or shorter ones."
        )
    steps = start // step + np.arange(steps_per_row)
    overlap = np.minimum(start + intervals.length, (steps + 1) * step) - np.maximum(start, steps * step)
    in_run = (overlap > 0) & (steps >= 0) & (steps < len(calendar))
    issued_in_time = intervals.issued[:, None] <= steps * step
    rows, parts = np.nonzero(in_run & issued_in_time & ~np.isnan(power_kw)[:, None])
    if not len(rows):
        dates = f"{calendar.times[0]:%Y-%m-%d} to {calendar.times[-1]:%Y-%m-%d}"
        raise InputError(f"no value of {column} is for {dates} and issued before its time. Check the dates.")
    pieces = pd.DataFrame({"energy": power_kw[rows] * overlap[rows, parts], "seconds": overlap[rows, parts]})
    sums = pieces.groupby([steps[rows, parts], intervals.issued[rows]]).sum()
    forecast_step = sums.index.get_level_values(0).to_numpy()
    issued = sums.index.get_level_values(1).to_numpy()
    known_from_step = np.maximum(np.ceil(issued / step).astype(np.int64), 0)
    return IssuedColumn(
        keys=(forecast_step << _STEP_SHIFT) + known_from_step, values_kw=(sums.energy / sums.seconds).to_numpy()
    )


def _fallback_warnings(name: str, columns: dict[str, IssuedColumn], steps: int) -> Iterable[str]:
    every = np.arange(1, steps)
    for column, issues in columns.items():
        if missing := int(np.isnan(issues.newest(every, every - 1)).sum()):
            yield (
                f"Fallback: {name} has no {column} issued a step ahead for {missing:,} of {steps:,} steps. "
                "Persistence stands in wherever it has none."
            )
