"""Finding when each row of a sheet was measured: one column, several, or none at all."""

import re
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
import pyarrow as pa

from sunshed.data.messages import count, quote, words
from sunshed.data.parse.dates import NAT, Parsed, distinct, is_date, microseconds, parse_dates, time_of_day
from sunshed.data.parse.delimited import Sheet, mostly
from sunshed.data.parse.numbers import is_number
from sunshed.data.source import TYPICAL_YEAR, Stamps
from sunshed.data.table import Times
from sunshed.data.timezones import fixed_zone
from sunshed.errors import InputError

_TIME_NAME = re.compile(r"time|date|datum|zeit|stamp|interval|period|epoch|unix|\b(ts|utc|day|column 1)\b")
_PARTS = {
    "year": "year|yr",
    "month": "month|mo",
    "day": "day|dy",
    "hour": "(opr )?(hour|hr|he)( ending| beginning| of day)?",
    "minute": "minute|min",
}
_MEND = "Give each row a time such as 2024-01-31 13:00."
_NEW_YEAR = re.compile(r"(?i)(0?1|jan\w*)\W+(0?1|jan\w*)\b")
_YEAR_LENGTHS = {days * 1440 // minutes: (days, minutes) for days in (365, 366) for minutes in (60, 30, 15, 10, 5, 1)}


@dataclass(frozen=True, eq=False)
class Dating:
    """The times of a sheet's data rows, which rows those are, and the columns that gave the times."""

    times: Times
    keep: np.ndarray
    used: tuple[str, ...]
    notes: tuple[str, ...] = ()


def date_rows(sheet: Sheet, dayfirst: bool | None, usual_dayfirst: bool | None) -> Dating:
    """The time of each row. Blank rows, totals and notes have none and are left out."""
    samples = {name: sheet.sample(name, 12) for name in sheet.columns}
    texts = {name: cells for name, cells in samples.items() if not isinstance(sheet.columns[name], np.ndarray)}
    dates = [name for name, cells in texts.items() if mostly(cells, is_date)]
    clocks = [name for name, cells in texts.items() if mostly(cells, _is_clock)]
    parts = {part: name for part, pattern in _PARTS.items() for name in samples if re.fullmatch(pattern, words(name))}
    typical = False
    if dates:
        timed = [name for name in dates if any(re.search(r"[1-9]\d?:|:[1-9]", cell) for cell in texts[name])]
        lead = max(timed or dates, key=_rank)
        parsed = parse_dates(sheet.columns[lead], sheet.rows, dayfirst, _stated_order(lead, usual_dayfirst))
    elif {"month", "day"} <= parts.keys():
        lead = parts["month"]
        parsed, typical = _from_parts(sheet, parts)
    elif counted := _counted_time(sheet, samples):
        lead, parsed = counted
    else:
        return _bare_year(sheet, (*parts.values(), *clocks))
    stamps, names = stamps_in(lead), [lead]
    if (clocks or "hour" in parts) and _days_only(parsed.moments):
        names.append(max(clocks, key=_rank) if clocks else parts["hour"])
        parsed, stamps = _with_time_of_day(sheet, parsed, lead, names[1], parts)
    keep, skipped = data_rows(sheet, parsed.moments, tuple(names))
    times = replace(_times(parsed, keep, sheet.rows, " ".join(names)), stamps=stamps, typical=typical)
    return Dating(times, keep, (lead, *dates, *clocks, *parts.values()), (*parsed.notes, *skipped))


def _is_clock(cell: str) -> bool:
    return bool(re.search(r"(?i):|[ap]\.?m", cell)) and time_of_day(cell)[0] >= 0


def _days_only(moments: np.ndarray) -> bool:
    known = moments[~np.isnat(moments)]
    return bool((known == known.astype("datetime64[D]")).all())


def _stated_order(name: str, otherwise: bool | None) -> bool | None:
    """The order that a header such as 'DD.MM.YYYY' states."""
    text = words(name)
    return True if re.search(r"\b(dd|tt|jj) mm\b", text) else False if re.search(r"\bmm dd\b", text) else otherwise


def stamps_in(name: str) -> Stamps | None:
    """Whether a time column's name says that it holds starts or ends."""
    text = words(name)
    if re.search(r"start|begin|\bfrom\b", text):
        return "start"
    return "end" if re.search(r"\b(end|ending|ended|to|he)\b|endtime|enddate|(interval|period|hour)end", text) else None


def _rank(name: str) -> tuple[bool, bool]:
    """Of several time columns, starts are taken before ends, and UTC before a wall clock."""
    return stamps_in(name) != "end", bool(re.search("utc|gmt", words(name)))


def _lenient(sheet: Sheet, name: str) -> np.ndarray:
    """A column's numbers, with NaN for any text."""
    cells = sheet.columns[name]
    if isinstance(cells, np.ndarray):
        return cells
    texts, codes = distinct(cells)
    return pd.to_numeric(pd.Series(texts).str.strip().str.replace(",", "."), errors="coerce").to_numpy(float)[codes]


def _from_parts(sheet: Sheet, parts: dict[str, str]) -> tuple[Parsed, bool]:
    """Days from Year, Month and Day columns. No year, or January to December of several, is a typical year."""
    fields = pd.DataFrame({part: _lenient(sheet, parts[part]) for part in ("year", "month", "day") if part in parts})
    months = fields["month"].dropna()
    typical = "year" not in fields or (fields["year"].nunique() > 2 and months.is_monotonic_increasing)
    if typical:
        fields["year"] = TYPICAL_YEAR + ((fields["month"] == 2) & (fields["day"] == 29)).any()
    sane = fields["year"].between(1900, 2200) & fields["month"].between(1, 12) & fields["day"].between(1, 31)
    days = np.full(len(fields), NAT)
    days[sane] = pd.to_datetime(fields[sane], errors="coerce").to_numpy("datetime64[us]")
    return Parsed(days, np.full(len(days), np.nan)), bool(typical)


def _counted_time(sheet: Sheet, samples: dict[str, list[str]]) -> tuple[str, Parsed] | None:
    """A column of spreadsheet day numbers, or of Unix time."""
    kinds = (
        ("spreadsheet day numbers", 25_569, 73_050, 86_400.0, "1899-12-30", np.nan),
        ("Unix seconds", 3e8, 4e9, 1.0, "1970-01-01", 0.0),
        ("Unix milliseconds", 3e11, 4e12, 1e-3, "1970-01-01", 0.0),
    )
    for name in samples:
        if len(samples) < 2 or not _TIME_NAME.search(words(name)) or not mostly(samples[name], is_number):
            continue
        values = _lenient(sheet, name)
        for what, low, high, seconds, origin, offset in kinds:
            if (inside := (values >= low) & (values <= high)).sum() * 2 > np.isfinite(values).sum():
                # Spreadsheets round day numbers to a second or worse, so those go to the nearest minute.
                grain = 60 if seconds > 1 and np.ptp(values[inside]) * seconds > 30 * inside.sum() else 1
                elapsed = np.where(inside, np.round(values * seconds / grain) * grain, np.nan)
                note = f"the column {quote(name)} was read as {what}."
                moments = np.datetime64(origin, "us") + microseconds(elapsed)
                return name, Parsed(moments, np.full(len(values), offset), (note,))
    return None


def _with_time_of_day(
    sheet: Sheet, parsed: Parsed, lead: str, name: str, parts: dict[str, str]
) -> tuple[Parsed, Stamps | None]:
    """Days plus a column of clock times, or of hours and minutes. A blank date repeats the one above."""
    offsets, notes, stamps = parsed.offsets, parsed.notes, stamps_in(name) or stamps_in(lead)
    if mostly(sheet.sample(name), is_number):
        hours = _lenient(sheet, name)
        minutes = _lenient(sheet, parts["minute"]) if "minute" in parts else 0
        if 25 in hours:
            raise InputError(
                "one day has an hour 25, so the hours are counted and not read off a clock. "
                "Add a column of times in UTC."
            )
        if 24 in hours and 0 not in hours:
            hours, stamps = hours - 1, "end" if np.any(minutes == 60) else "start"
            notes += ("hours run from 1 to 24, so hour 1 was read as 00:00 to 01:00.",)
        seconds = np.where((hours >= 0) & (hours <= 24), hours * 3600 + minutes * 60, np.nan)
    else:
        texts, codes = distinct(sheet.columns[name])
        seconds, offsets = np.array([time_of_day(text) for text in texts])[codes].T
        same_day = np.append(False, parsed.moments[1:] == parsed.moments[:-1])
        if (closing := same_day & (seconds == 0) & (np.roll(seconds, 1) >= 22 * 3600)).any():
            seconds[closing] = 86400
            notes += ("00:00 in the last row of a day was read as 24:00.",)
        stamps = stamps or ("end" if 86400 in seconds and 0 not in seconds else None)
    days, cells = parsed.moments, sheet.columns[lead]
    if isinstance(cells, pa.ChunkedArray) and cells.null_count:
        days = days[np.maximum.accumulate(np.arange(len(days)) * cells.is_valid().to_numpy())]
    return Parsed(days + microseconds(seconds), offsets, notes), stamps


def data_rows(sheet: Sheet, moments: np.ndarray, time_names: tuple[str, ...]) -> tuple[np.ndarray, list[str]]:
    """The rows with a time. Others are skipped, unless they look like data with a broken time."""
    keep = ~np.isnat(moments)
    last = len(keep) - 1 - int(np.argmax(keep[::-1]))
    texts = {name: cells for name, cells in sheet.columns.items() if isinstance(cells, pa.ChunkedArray)}
    filled = np.zeros(len(keep), bool)
    if not keep.all():
        filled = ~keep & np.any([cells.is_valid().to_numpy() for cells in texts.values()], axis=0)
    places, skipped = np.flatnonzero(filled), []
    for place, row in zip(places, pa.table(texts).take(places).to_pylist() if len(places) else [], strict=True):
        cells = [cell.strip() for cell in row.values() if cell and cell.strip()]
        written = " ".join(row.get(name) or "" for name in time_names).strip()
        has_numbers = any(is_number(cell or "") for name, cell in row.items() if name not in time_names)
        is_sum = any(re.search(r"total|sum|average|mean|max|min\b|gesamt", cell.lower()) for cell in cells)
        if has_numbers and not is_sum and (place < last or re.match(r"\d+[-/.]\d", written)):
            what = f"{quote(written)} is not a date and time" if written else "there are values but no time"
            raise InputError(f"row {sheet.rows[place]}: {what}. Correct it or remove the row.")
        if cells:
            skipped.append((sheet.rows[place], cells[0]))
    if not keep.any():
        raise InputError(
            f"no cell of the column {quote(time_names[0])} is a date and time. "
            "Write them as 2024-01-31 13:00, and separate the columns with commas, semicolons or tabs."
        )
    if not skipped:
        return keep, []
    return keep, [
        f"skipped {count(len(skipped), 'row')} without a time, such as row {skipped[0][0]}, {quote(skipped[0][1])}."
    ]


def _times(parsed: Parsed, keep: np.ndarray, rows: np.ndarray, header: str) -> Times:
    """Times in UTC if every stamp has an offset; otherwise as written, in the zone that the header names."""
    moments, offsets, rows = parsed.moments[keep], parsed.offsets[keep], rows[keep]
    stated = ~np.isnan(offsets)
    if stated.all() and np.abs(offsets).max() <= 14 * 60:
        return Times(moments - microseconds(offsets * 60.0), rows, True, fixed_zone(int(offsets.min())))
    if stated.any():
        odd = np.argmax(np.abs(offsets)) if stated.all() else np.argmax(stated != stated[0])
        raise InputError(
            f"row {rows[odd]}: its offset from UTC is missing or unlike the others. Write all times alike."
        )
    return Times(moments, rows, zone=zone_in(header))


def zone_in(header: str) -> str | None:
    """The fixed zone that a header such as 'time (UTC+10)' names."""
    match = re.search(r"(?<![a-z])(?:utc|gmt)(?: ?([-+])(\d\d?):?(\d\d)?)?(?![a-z])", header.lower())
    if match is None or int(match[2] or 0) > 14:
        return None
    return fixed_zone(int(f"{match[1] or ''}1") * (int(match[2] or 0) * 60 + int(match[3] or 0)))


def _bare_year(sheet: Sheet, used: tuple[str, ...]) -> Dating:
    """Rows without any time are one year from 1 January, if there are as many as a year has steps."""
    numeric = [name for name in sheet.columns if mostly(sheet.sample(name), is_number)]
    if not numeric:
        raise InputError("found no column of times and none of numbers.")
    for name in (name for name in sheet.columns if name not in (*numeric, *used)):
        cells = sheet.sample(name)
        if mostly(cells, lambda cell: bool(re.search(r"\d\D+\d", cell))) and not _NEW_YEAR.match(cells[0]):
            raise InputError(f"{quote(cells[0])} in the column {quote(name)} is not a date that can be read. {_MEND}")
    filled = _rows_with_numbers(sheet, numeric)
    with_blanks = np.arange(len(filled)) <= np.flatnonzero(filled).max(initial=0)
    keep = next((rows for rows in (filled, with_blanks) if rows.sum() in _YEAR_LENGTHS), None)
    if keep is None:
        first = quote(", ".join(str(cells[0]) for cells in sheet.columns.values()))
        raise InputError(
            f"found no column of dates (the first row of data is {first}), and {count(filled.sum(), 'row')} "
            f"are not a year of 8,760, 17,520 or 35,040 values. {_MEND}"
        )
    steps = int(keep.sum())
    days, minutes = _YEAR_LENGTHS[steps]
    new_year = np.datetime64(str(TYPICAL_YEAR + (days == 366)), "us")
    times = Times(
        new_year + microseconds(np.arange(steps) * minutes * 60.0), sheet.rows[keep], stamps="start", typical=True
    )
    note = f"there are no times, so the {steps:,} rows were read as a year of {minutes}-minute steps from 1 January."
    return Dating(times, keep, used, (note,))


def _rows_with_numbers(sheet: Sheet, names: list[str]) -> np.ndarray:
    """The rows with a number in one of these columns, other than a total."""
    filled, total = np.zeros((2, len(sheet.rows)), bool)
    for cells in (sheet.columns[name] for name in names):
        if isinstance(cells, np.ndarray):
            return np.ones(len(cells), bool)
        texts, codes = distinct(cells)
        filled |= np.array([is_number(text) for text in texts])[codes]
        total |= np.array([bool(re.match(r"\s*(total|sum)", text.lower())) for text in texts])[codes]
    return filled & ~total
