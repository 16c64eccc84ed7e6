"""Finding when each row of a sheet was measured: one column, several, or none at all."""

import re
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
import pyarrow as pa

from sunshed.data.constants import MAX_UTC_OFFSET_HOURS, MAX_YEAR, MIN_YEAR, MINUTES_PER_DAY, SECONDS_PER_DAY
from sunshed.data.messages import count, quote, words
from sunshed.data.parse.dates import NAT, ParsedTimes, distinct, is_date, microseconds, parse_dates, time_of_day
from sunshed.data.parse.delimited import Sheet, mostly
from sunshed.data.parse.numbers import is_number
from sunshed.data.source import TYPICAL_LEAP_YEAR, TYPICAL_YEAR, Stamps
from sunshed.data.table import Times
from sunshed.data.timezones import fixed_zone, offset_minutes
from sunshed.errors import InputError

_TIME_NAME = re.compile(r"time|date|datum|zeit|stamp|interval|period|epoch|unix|\b(ts|utc|day|column 1)\b")
_PARTS = {
    "year": "year|yr",
    "month": "month|mo",
    "day": "day|dy",
    "hour": "(opr )?(hour|hr|he)( ending| beginning| of day)?",
    "minute": "minute|min",
}
_ADVICE = "Give each row a time such as 2024-01-31 13:00."
_NEW_YEAR = re.compile(r"(?i)(0?1|jan\w*)\W+(0?1|jan\w*)\b")
# The days and the step in minutes of a year with so many rows.
_YEAR_LENGTHS = {
    days * MINUTES_PER_DAY // minutes: (days, minutes) for days in (365, 366) for minutes in (60, 30, 15, 10, 5, 1)
}
_CELLS_SAMPLED = 12
_LATE_EVENING_SECONDS = 22 * 3600  # 00:00 after this, on the same date, is the end of that day


@dataclass(frozen=True)
class _Epoch:
    """Time written as a count since `origin`. A column is taken as one if most of it lies from `low` to `high`."""

    name: str
    low: float
    high: float
    unit_seconds: float
    origin: str
    offset_minutes: float = 0.0  # east of UTC; NaN for a wall clock


# The ranges run from the 1970s to about 2100.
_EPOCHS = (
    _Epoch(
        "spreadsheet day numbers",
        low=25_569,
        high=73_050,
        unit_seconds=SECONDS_PER_DAY,
        origin="1899-12-30",
        offset_minutes=np.nan,
    ),
    _Epoch("Unix seconds", low=3e8, high=4e9, unit_seconds=1.0, origin="1970-01-01"),
    _Epoch("Unix milliseconds", low=3e11, high=4e12, unit_seconds=1e-3, origin="1970-01-01"),
)


@dataclass(frozen=True, eq=False)
class Dating:
    """The times of a sheet's data rows, which rows those are, and the columns that gave the times."""

    times: Times
    keep: np.ndarray
    time_columns: tuple[str, ...]
    notes: tuple[str, ...] = ()


def date_rows(sheet: Sheet, dayfirst: bool | None, usual_dayfirst: bool | None) -> Dating:
    """The time of each row. Blank rows, totals and notes have none and are left out."""
    samples = {name: sheet.sample(name, _CELLS_SAMPLED) for name in sheet.columns}
    texts = {name: cells for name, cells in samples.items() if not isinstance(sheet.columns[name], np.ndarray)}
    dates = [name for name, cells in texts.items() if mostly(cells, is_date)]
    clocks = [name for name, cells in texts.items() if mostly(cells, _is_clock)]
    parts = {part: name for part, pattern in _PARTS.items() for name in samples if re.fullmatch(pattern, words(name))}
    typical = False
    if dates:
        # Columns whose dates come with a time other than midnight are taken first.
        timed = [name for name in dates if any(re.search(r"[1-9]\d?:|:[1-9]", cell) for cell in texts[name])]
        date_column = max(timed or dates, key=_preference)
        usual_dayfirst = _stated_order(date_column, usual_dayfirst)
        parsed = parse_dates(sheet.columns[date_column], sheet.rows, dayfirst, usual_dayfirst=usual_dayfirst)
    elif {"month", "day"} <= parts.keys():
        date_column = parts["month"]
        parsed, typical = _from_parts(sheet, parts)
    elif elapsed := _elapsed_time(sheet, samples):
        date_column, parsed = elapsed
    else:
        return _bare_year(sheet, (*parts.values(), *clocks))
    stamps = stamps_in(date_column)
    names = [date_column]
    if (clocks or "hour" in parts) and _days_only(parsed.moments):
        names.append(max(clocks, key=_preference) if clocks else parts["hour"])
        parsed, stamps = _with_time_of_day(
            sheet, parsed, date_column=date_column, time_column=names[1], minute_column=parts.get("minute")
        )
    keep, skipped = data_rows(sheet, parsed.moments, tuple(names))
    times = replace(_times(parsed, keep, sheet.rows, " ".join(names)), stamps=stamps, typical=typical)
    return Dating(
        times=times,
        keep=keep,
        time_columns=(date_column, *dates, *clocks, *parts.values()),
        notes=(*parsed.notes, *skipped),
    )


def _is_clock(cell: str) -> bool:
    return bool(re.search(r"(?i):|[ap]\.?m", cell)) and time_of_day(cell).seconds >= 0


def _days_only(moments: np.ndarray) -> bool:
    known = moments[~np.isnat(moments)]
    return bool((known == known.astype("datetime64[D]")).all())


def _stated_order(name: str, otherwise: bool | None) -> bool | None:
    """Whether the day comes first, if a header such as 'DD.MM.YYYY' says so."""
    text = words(name)
    if re.search(r"\b(dd|tt|jj) mm\b", text):
        return True
    return False if re.search(r"\bmm dd\b", text) else otherwise


def stamps_in(name: str) -> Stamps | None:
    """Whether a time column's name says that it holds starts or ends."""
    text = words(name)
    if re.search(r"start|begin|\bfrom\b", text):
        return "start"
    if re.search(r"\b(end|ending|ended|to|he)\b|endtime|enddate|(interval|period|hour)end", text):
        return "end"
    return None


def _preference(name: str) -> tuple[bool, bool]:
    """Of several time columns, starts are taken before ends, and UTC before a wall clock."""
    return stamps_in(name) != "end", bool(re.search("utc|gmt", words(name)))


def _numbers_or_nan(sheet: Sheet, name: str) -> np.ndarray:
    """A column's numbers, with NaN for any text."""
    cells = sheet.columns[name]
    if isinstance(cells, np.ndarray):
        return cells
    texts, codes = distinct(cells)
    return pd.to_numeric(pd.Series(texts).str.strip().str.replace(",", "."), errors="coerce").to_numpy(float)[codes]


def _from_parts(sheet: Sheet, parts: dict[str, str]) -> tuple[ParsedTimes, bool]:
    """Days from Year, Month and Day columns. No year, or January to December of several, is a typical year."""
    fields = pd.DataFrame(
        {part: _numbers_or_nan(sheet, parts[part]) for part in ("year", "month", "day") if part in parts}
    )
    months = fields["month"].dropna()
    typical = "year" not in fields or (fields["year"].nunique() > 2 and months.is_monotonic_increasing)
    if typical:
        leap = ((fields["month"] == 2) & (fields["day"] == 29)).any()
        fields["year"] = TYPICAL_LEAP_YEAR if leap else TYPICAL_YEAR
    valid = fields["year"].between(MIN_YEAR, MAX_YEAR) & fields["month"].between(1, 12) & fields["day"].between(1, 31)
    days = np.full(len(fields), NAT)
    days[valid] = pd.to_datetime(fields[valid], errors="coerce").to_numpy("datetime64[us]")
    return ParsedTimes(days, np.full(len(days), np.nan)), bool(typical)


def _elapsed_time(sheet: Sheet, samples: dict[str, list[str]]) -> tuple[str, ParsedTimes] | None:
    """A column of spreadsheet day numbers, or of Unix time."""
    for name in samples:
        if len(samples) < 2 or not _TIME_NAME.search(words(name)) or not mostly(samples[name], is_number):
            continue
        values = _numbers_or_nan(sheet, name)
        for epoch in _EPOCHS:
            inside = (values >= epoch.low) & (values <= epoch.high)
            if inside.sum() * 2 > np.isfinite(values).sum():
                note = f"the column {quote(name)} was read as {epoch.name}."
                offsets = np.full(len(values), epoch.offset_minutes)
                return name, ParsedTimes(_since_epoch(values, inside, epoch), offsets, (note,))
    return None


def _since_epoch(values: np.ndarray, inside: np.ndarray, epoch: _Epoch) -> np.ndarray:
    """Spreadsheets round day numbers to a second or worse, so those go to the nearest minute unless rows are closer."""
    over_half_a_minute_apart = np.ptp(values[inside]) * epoch.unit_seconds > 30 * inside.sum()
    resolution = 60 if epoch.unit_seconds > 1 and over_half_a_minute_apart else 1
    seconds = np.round(values * epoch.unit_seconds / resolution) * resolution
    return np.datetime64(epoch.origin, "us") + microseconds(np.where(inside, seconds, np.nan))


def _with_time_of_day(
    sheet: Sheet, parsed: ParsedTimes, *, date_column: str, time_column: str, minute_column: str | None
) -> tuple[ParsedTimes, Stamps | None]:
    """Days plus a column of clock times, or of hours and minutes. A blank date repeats the one above."""
    offsets = parsed.offsets
    notes = parsed.notes
    stamps = stamps_in(time_column) or stamps_in(date_column)
    if mostly(sheet.sample(time_column), is_number):
        hours = _numbers_or_nan(sheet, time_column)
        minutes = _numbers_or_nan(sheet, minute_column) if minute_column else 0
        if 25 in hours:
            raise InputError(
                "one day has an hour 25, so the hours are counted and not read off a clock. "
                "Add a column of times in UTC."
            )
        if 24 in hours and 0 not in hours:
            hours = hours - 1
            stamps = "end" if np.any(minutes == 60) else "start"
            notes += ("hours run from 1 to 24, so hour 1 was read as 00:00 to 01:00.",)
        seconds = np.where((hours >= 0) & (hours <= 24), hours * 3600 + minutes * 60, np.nan)
    else:
        texts, codes = distinct(sheet.columns[time_column])
        seconds, offsets = np.array([time_of_day(text) for text in texts])[codes].T
        same_day = np.append(False, parsed.moments[1:] == parsed.moments[:-1])
        if (ends_day := same_day & (seconds == 0) & (np.roll(seconds, 1) >= _LATE_EVENING_SECONDS)).any():
            seconds[ends_day] = SECONDS_PER_DAY
            notes += ("00:00 in the last row of a day was read as 24:00.",)
        stamps = stamps or ("end" if SECONDS_PER_DAY in seconds and 0 not in seconds else None)
    days = parsed.moments
    cells = sheet.columns[date_column]
    if isinstance(cells, pa.ChunkedArray) and cells.null_count:
        last_filled = np.maximum.accumulate(np.arange(len(days)) * cells.is_valid().to_numpy())
        days = days[last_filled]
    return ParsedTimes(days + microseconds(seconds), offsets, notes), stamps


def data_rows(sheet: Sheet, moments: np.ndarray, time_names: tuple[str, ...]) -> tuple[np.ndarray, list[str]]:
    """The rows with a time. Others are skipped, unless they look like data with a broken time."""
    keep = ~np.isnat(moments)
    last_dated = len(keep) - 1 - int(np.argmax(keep[::-1]))
    skipped = []
    for position, row in _filled_rows(sheet, ~keep).items():
        cells = [cell.strip() for cell in row.values() if cell and cell.strip()]
        written = " ".join(row.get(name) or "" for name in time_names).strip()
        has_numbers = any(is_number(cell or "") for name, cell in row.items() if name not in time_names)
        is_sum = any(re.search(r"total|sum|average|mean|max|min\b|gesamt", cell.lower()) for cell in cells)
        if has_numbers and not is_sum and (position < last_dated or re.match(r"\d+[-/.]\d", written)):
            what = f"{quote(written)} is not a date and time" if written else "there are values but no time"
            raise InputError(f"row {sheet.rows[position]}: {what}. Correct it or remove the row.")
        if cells:
            skipped.append((sheet.rows[position], cells[0]))
    if not keep.any():
        raise InputError(
            f"no cell of the column {quote(time_names[0])} is a date and time. "
            "Write them as 2024-01-31 13:00, and separate the columns with commas, semicolons or tabs."
        )
    if not skipped:
        return keep, []
    number, text = skipped[0]
    return keep, [f"skipped {count(len(skipped), 'row')} without a time, such as row {number}, {quote(text)}."]


def _filled_rows(sheet: Sheet, among: np.ndarray) -> dict[int, dict[str, str | None]]:
    """The text cells of those marked rows that have any, by position."""
    texts = {name: cells for name, cells in sheet.columns.items() if isinstance(cells, pa.ChunkedArray)}
    if not texts or not among.any():
        return {}
    filled = np.any([cells.is_valid().to_numpy() for cells in texts.values()], axis=0)
    positions = np.flatnonzero(among & filled)
    return dict(zip(positions.tolist(), pa.table(texts).take(positions).to_pylist(), strict=True))


def _times(parsed: ParsedTimes, keep: np.ndarray, rows: np.ndarray, header: str) -> Times:
    """Times in UTC if every stamp has an offset; otherwise as written, in the zone that the header names."""
    moments = parsed.moments[keep]
    offsets = parsed.offsets[keep]
    rows = rows[keep]
    stated = ~np.isnan(offsets)
    if stated.all() and np.abs(offsets).max() <= MAX_UTC_OFFSET_HOURS * 60:
        return Times(moments - microseconds(offsets * 60.0), rows, absolute=True, zone=fixed_zone(int(offsets.min())))
    if stated.any():
        unlike = np.argmax(np.abs(offsets)) if stated.all() else np.argmax(stated != stated[0])
        raise InputError(
            f"row {rows[unlike]}: its offset from UTC is missing or unlike the others. Write all times alike."
        )
    return Times(moments, rows, zone=zone_in(header))


def zone_in(header: str) -> str | None:
    """The fixed zone that a header such as 'time (UTC+10)' names."""
    match = re.search(r"(?<![a-z])(?:utc|gmt)(?: ?([-+])(\d\d?):?(\d\d)?)?(?![a-z])", header.lower())
    if match is None or int(match[2] or 0) > MAX_UTC_OFFSET_HOURS:
        return None
    return fixed_zone(offset_minutes(*match.groups()))


def _bare_year(sheet: Sheet, time_columns: tuple[str, ...]) -> Dating:
    """Rows without any time are one year from 1 January, if there are as many as a year has steps."""
    numeric = [name for name in sheet.columns if mostly(sheet.sample(name), is_number)]
    if not numeric:
        raise InputError("found no column of times and none of numbers.")
    other_columns = [name for name in sheet.columns if name not in (*numeric, *time_columns)]
    for name in other_columns:
        cells = sheet.sample(name)
        if mostly(cells, lambda cell: bool(re.search(r"\d\D+\d", cell))) and not _NEW_YEAR.match(cells[0]):
            raise InputError(f"{quote(cells[0])} in the column {quote(name)} is not a date that can be read. {_ADVICE}")
    filled = _rows_with_numbers(sheet, numeric)
    with_blanks = np.arange(len(filled)) <= np.flatnonzero(filled).max(initial=0)
    keep = next((rows for rows in (filled, with_blanks) if rows.sum() in _YEAR_LENGTHS), None)
    if keep is None:
        first = quote(", ".join(str(cells[0]) for cells in sheet.columns.values()))
        raise InputError(
            f"found no column of dates (the first row of data is {first}), and {count(filled.sum(), 'row')} "
            f"are not a year of 8,760, 17,520 or 35,040 values. {_ADVICE}"
        )
    steps = int(keep.sum())
    days, minutes = _YEAR_LENGTHS[steps]
    new_year = np.datetime64(str(TYPICAL_LEAP_YEAR if days == 366 else TYPICAL_YEAR), "us")
    times = Times(
        new_year + microseconds(np.arange(steps) * minutes * 60.0), sheet.rows[keep], stamps="start", typical=True
    )
    note = f"there are no times, so the {steps:,} rows were read as a year of {minutes}-minute steps from 1 January."
    return Dating(times=times, keep=keep, time_columns=time_columns, notes=(note,))


def _rows_with_numbers(sheet: Sheet, names: list[str]) -> np.ndarray:
    """The rows with a number in one of these columns, other than a total."""
    filled = np.zeros(len(sheet.rows), bool)
    total = np.zeros(len(sheet.rows), bool)
    for cells in (sheet.columns[name] for name in names):
        if isinstance(cells, np.ndarray):
            return np.ones(len(cells), bool)
        texts, codes = distinct(cells)
        filled |= np.array([is_number(text) for text in texts])[codes]
        total |= np.array([bool(re.match(r"\s*(total|sum)", text.lower())) for text in texts])[codes]
    return filled & ~total
