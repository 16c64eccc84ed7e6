"""Tables with a row for each day and a column for each time of day, such as Ausgrid's solar home data."""

import re
from dataclasses import replace

import numpy as np
import pandas as pd

from sunshed.data import vocabulary
from sunshed.data.constants import SECONDS_PER_DAY
from sunshed.data.formats import rows as row_tables
from sunshed.data.formats.dialects import Dialect, dialect_of
from sunshed.data.formats.stacked import is_id
from sunshed.data.messages import count, listing, squeeze, tidy
from sunshed.data.parse.dates import distinct, is_date, is_range, microseconds, parse_dates, time_of_day
from sunshed.data.parse.delimited import Sheet, mostly, without_repeat_mark
from sunshed.data.parse.numbers import is_number, to_numbers
from sunshed.data.parse.periods import numbered_note, period_seconds
from sunshed.data.parse.time_columns import Dating, data_rows, stated_order
from sunshed.data.parse.zone_names import zone_in
from sunshed.data.source import MAX_VALUES, Stamps
from sunshed.data.table import Cells, Column, Table, Times, pick_rows
from sunshed.data.vocabulary import is_named
from sunshed.errors import InputError

_MIN_CLOCK_COLUMNS = 12  # half a day of hours
_NUMBERED = re.compile(r"(?:h|he|hr|hour|hora|ora|stunde|uur|heure|p|q|sp|period|interval)? ?0*(\d{1,3})(?: ?h)?")
_SHORTEST_DAY = np.timedelta64(23, "h")
_DAY = np.timedelta64(24, "h")
_CATEGORIES = ("GC", "CL", "GG")  # general consumption, controlled load, gross generation


def matches(sheet: Sheet) -> bool:
    """Whether most of a day's times head the columns."""
    return len(_clock_columns(sheet)) >= _MIN_CLOCK_COLUMNS or bool(_numbered_columns(sheet))


def read(sheet: Sheet, dayfirst: bool | None, decimal: str | None) -> Table:
    """Ausgrid's houses as `load_<id>` and `pv_<id>`, or the series of any other such table."""
    names = {squeeze(name): name for name in sheet.columns}
    ausgrid = {"customer", "consumptioncategory"} <= names.keys()
    numbered = _numbered_columns(sheet)
    clocks = numbered or _clock_columns(sheet)
    date_column = next(
        (name for name in sheet.columns if name not in clocks and any(map(is_date, sheet.sample(name)))), None
    )
    if date_column is None:
        raise InputError("the columns are times of day, but none holds dates. Add one, with dates such as 2024-01-31.")
    usual_dayfirst = True if ausgrid else stated_order(date_column, None)
    parsed = parse_dates(sheet.columns[date_column], sheet.rows, dayfirst, usual_dayfirst=usual_dayfirst)
    keep, skipped = data_rows(sheet, parsed.moments, (date_column,))
    rows = sheet.rows[keep]
    notes = [*sheet.notes, *parsed.notes, *skipped]
    values = np.empty((len(clocks), len(rows)))
    for position, name in enumerate(clocks):
        cells = pick_rows(sheet.columns[name], keep)
        values[position], column_notes = to_numbers(cells, rows, name, file_mark=sheet.decimal, user_mark=decimal)
        notes += [note for note in column_notes if note not in notes]
    if not ausgrid:
        times = replace(_times(parsed.moments[keep], rows, clocks), zone=zone_in(date_column))
        if numbered:
            times = replace(times, days=parsed.moments[keep].repeat(len(clocks)))
            notes.append(numbered_note(int(sorted(numbered.values())[1])))
        labels = {
            name: pick_rows(cells, keep)
            for name, cells in sheet.columns.items()
            if name not in (*clocks, date_column) and _is_label(sheet, name)
        }
        return _as_rows(replace(sheet, columns=labels, notes=tuple(notes)), times, values, dialect_of(sheet))
    days, first_rows, day_codes = np.unique(parsed.moments[keep], return_index=True, return_inverse=True)
    texts = {
        key: _texts(sheet, names[key], keep)
        for key in ("customer", "consumptioncategory", "rowquality")
        if key in names
    }
    if "rowquality" in texts and (estimated := int((texts["rowquality"] == "NA").sum())):
        notes.append(f"{count(estimated, 'row')} marked NA, for estimated, were used as they are.")
    times = _times(days, rows[first_rows], clocks)
    columns = _houses(
        values,
        customers=texts["customer"],
        categories=texts["consumptioncategory"],
        days=day_codes,
        rows=rows,
        times=times,
    )
    what = "read as Ausgrid solar home data: kWh per half hour; load is GC plus CL, and PV is GG."
    return Table(tuple(columns), format="Ausgrid solar home data", notes=(what, *notes), of_houses=True)


def _is_label(sheet: Sheet, name: str) -> bool:
    """Whether a column may say what a row holds. Totals and other figures of the day do not."""
    cells = sheet.sample(name)
    return bool(cells) and (not mostly(cells, is_number) or is_id(name))


def _as_rows(labels: Sheet, times: Times, values: np.ndarray, dialect: Dialect) -> Table:
    """The table as if it had a row for each time, so that its labels and statements are read like any other's."""
    readings = values.T.ravel()
    kept = np.ones(len(readings), bool)
    if times.days is not None:  # the columns of the 24th and 25th hour stay empty on days that have none
        elapsed = times.moments - times.days
        kept = ~((elapsed >= _SHORTEST_DAY) & np.isnan(readings)) & ~((elapsed >= _DAY) & (readings == 0))
    positions = np.flatnonzero(kept) // len(values)
    columns: dict[str, Cells] = {name: pick_rows(cells, positions) for name, cells in labels.columns.items()}
    times = times.pick(kept)
    sheet = replace(labels, columns=columns | {"values": readings[kept]}, rows=times.rows)
    dating = Dating(times=times, keep=np.ones(len(positions), bool), time_columns=())
    table = row_tables.read(sheet, None, dating, dialect=dialect if dialect.required_columns else None)
    return table if dialect.required_columns else replace(table, format="a row per day")


def _clock_columns(sheet: Sheet) -> dict[str, float]:
    """The seconds after midnight of each column headed by a time or a span."""
    timed = [name for name in sheet.columns if ":" in name or is_range(without_repeat_mark(name))]
    seconds = {name: time_of_day(without_repeat_mark(name)).seconds for name in timed}
    return {name: value for name, value in seconds.items() if value >= 0}


def _numbered_columns(sheet: Sheet) -> dict[str, float]:
    """The same for columns headed 1 to 24 or H1 to H24, if each row is a day. They could also be houses."""
    numbers = {name: int(match[1]) for name in sheet.columns if (match := _NUMBERED.fullmatch(name.lower()))}
    order = sorted(numbers.values())
    seconds = 3600 if order == list(range(24)) else period_seconds(np.array(order, float))
    if not seconds or order != list(range(order[0], order[-1] + 1)):
        return {}
    cells = [cell for name in sheet.columns if name not in numbers for cell in sheet.sample(name)]
    dates = [cell for cell in cells if is_date(cell)]
    has_times = any(re.search(r"[1-9]\d?:|:0?[1-9]", cell) for cell in cells)
    if has_times or not dates or any(is_named(vocabulary.TIME_PARTS["hour"], name) for name in sheet.columns):
        return {}
    return {name: (number - order[0]) * seconds for name, number in numbers.items()}


def _times(days: np.ndarray, rows: np.ndarray, clocks: dict[str, float]) -> Times:
    """Stamps for each day and column. If midnight does not lead the columns, they are interval ends."""
    seconds = np.array(list(clocks.values()))
    forwards = seconds if (np.diff(seconds) > 0).mean() > 0.5 else seconds[::-1]
    stamps: Stamps | None = None
    if forwards[0] == 0 or all(map(is_range, clocks)):
        stamps = "start"
    elif forwards[-1] % SECONDS_PER_DAY == 0:
        stamps = "end"
        seconds = np.where(seconds == 0, SECONDS_PER_DAY, seconds)
    moments = (days[:, None] + microseconds(seconds)).ravel()
    return Times(moments, np.repeat(rows, len(seconds)), stamps=stamps)


def _texts(sheet: Sheet, name: str, keep: np.ndarray) -> pd.Categorical:
    """A column of labels in upper case. The number 13.0 gives "13"."""
    cells = sheet.columns[name]
    texts, codes = (list(map(str, cells)), np.arange(len(cells))) if isinstance(cells, np.ndarray) else distinct(cells)
    return pd.Categorical([tidy(text).upper().removesuffix(".0") for text in texts])[codes[keep]]


def _houses(
    values: np.ndarray,
    *,
    customers: pd.Categorical,
    categories: pd.Categorical,
    days: np.ndarray,
    rows: np.ndarray,
    times: Times,
) -> list[Column]:
    """Each customer's load and PV. A day without a GC or GG row is a gap; without CL, GC is all the load."""
    category_codes = pd.Index(_CATEGORIES).get_indexer(categories)
    if (category_codes < 0).any():
        first = int(np.argmax(category_codes < 0))
        raise InputError(f"row {rows[first]}: the category {listing([categories[first]])} is not GC, CL or GG.")
    customer_codes, ids = pd.factorize(customers)
    if len(ids) * len(times.moments) * 2 > MAX_VALUES:
        raise InputError(f"the houses are past the limit of {MAX_VALUES:,} values. Keep fewer customers or years.")
    row_of = np.full((len(ids), len(_CATEGORIES), days.max() + 1), -1)
    row_of[customer_codes, category_codes, days] = np.arange(len(rows))
    for repeat in np.flatnonzero(row_of[customer_codes, category_codes, days] != np.arange(len(rows))):
        other = row_of[customer_codes[repeat], category_codes[repeat], days[repeat]]
        if not np.array_equal(values[:, repeat], values[:, other], equal_nan=True):
            raise InputError(
                f"rows {rows[repeat]} and {rows[other]} give different values for the same customer, "
                "category and day. Remove one."
            )

    def series(picks: np.ndarray, absent: float) -> np.ndarray:
        found = values.T[picks]
        found[picks < 0] = absent
        return found.ravel()

    columns = []
    for customer, (general, controlled, generated) in zip(ids, row_of, strict=True):
        if (general >= 0).any():
            load = Column(f"load_{customer}", times, series(general, np.nan), unit="kWh", role="load", cumulative=False)
            if (controlled >= 0).any():
                lacking = int(((controlled < 0) & (general >= 0)).sum())
                notes = (f"{count(lacking, 'day')} without a CL row had only their GC counted.",) if lacking else ()
                load = replace(load, cells=load.cells + series(controlled, 0), notes=notes)
            columns.append(load)
        if (generated >= 0).any():
            pv = series(generated, np.nan)
            columns.append(Column(f"pv_{customer}", times, pv, unit="kWh", role="pv", cumulative=False))
    if not columns:
        raise InputError("there are no GC or GG rows, so there is neither load nor PV.")
    return columns
