"""Tables with a row for each day and a column for each time of day, such as Ausgrid's solar home data."""

import re
from dataclasses import replace

import numpy as np
import pandas as pd

from sunshed.data.messages import count, listing, squeeze, tidy
from sunshed.data.parse.dates import distinct, is_date, microseconds, parse_dates, time_of_day
from sunshed.data.parse.delimited import Sheet
from sunshed.data.parse.numbers import to_numbers
from sunshed.data.parse.time_columns import data_rows
from sunshed.data.source import MAX_VALUES
from sunshed.data.table import Column, Table, Times
from sunshed.errors import InputError

_CATEGORIES = ("GC", "CL", "GG")  # general consumption, controlled load, gross generation


def matches(sheet: Sheet) -> bool:
    """Whether most of a day's times head the columns."""
    return len(_clock_columns(sheet)) >= 12


def read(sheet: Sheet, dayfirst: bool | None, decimal: str | None) -> Table:
    """Ausgrid's houses as `load_<id>` and `pv_<id>`, or the one series of any other such table."""
    names = {squeeze(name): name for name in sheet.columns}
    ausgrid = {"customer", "consumptioncategory"} <= names.keys()
    clocks = _clock_columns(sheet)
    dated = next((name for name in sheet.columns if name not in clocks and any(map(is_date, sheet.sample(name)))), None)
    if dated is None:
        raise InputError("the columns are times of day, but none holds dates. Add one, with dates such as 2024-01-31.")
    parsed = parse_dates(sheet.columns[dated], sheet.rows, dayfirst, True if ausgrid else None)
    keep, skipped = data_rows(sheet, parsed.moments, (dated,))
    rows, notes = sheet.rows[keep], [*sheet.notes, *parsed.notes, *skipped]
    values = np.empty((len(clocks), len(rows)))
    for place, name in enumerate(clocks):
        cells = sheet.columns[name]
        cells = cells if keep.all() else cells[keep] if isinstance(cells, np.ndarray) else cells.filter(keep)
        values[place], said = to_numbers(cells, rows, name, sheet.decimal, decimal)
        notes += [note for note in said if note not in notes]
    if not ausgrid:
        times = _times(parsed.moments[keep], rows, clocks)
        return Table((Column("values", times, values.T.ravel()),), "a row per day", tuple(notes))
    days, first_rows, day_codes = np.unique(parsed.moments[keep], return_index=True, return_inverse=True)
    labels = {
        key: _texts(sheet, names[key], keep)
        for key in ("customer", "consumptioncategory", "rowquality")
        if key in names
    }
    if "rowquality" in labels and (estimated := int((labels["rowquality"] == "NA").sum())):
        notes.append(f"{count(estimated, 'row')} marked NA, for estimated, were used as they are.")
    times = _times(days, rows[first_rows], clocks)
    columns = _houses(values, labels["customer"], labels["consumptioncategory"], day_codes, rows, times)
    what = "read as Ausgrid solar home data: kWh per half hour; load is GC plus CL, and PV is GG."
    return Table(tuple(columns), "Ausgrid solar home data", (what, *notes))


def _clock_columns(sheet: Sheet) -> dict[str, float]:
    """The seconds after midnight of each column headed by a time."""
    seconds = {name: time_of_day(re.sub(r" #\d+$", "", name))[0] for name in sheet.columns if ":" in name}
    return {name: value for name, value in seconds.items() if value >= 0}


def _times(days: np.ndarray, rows: np.ndarray, clocks: dict[str, float]) -> Times:
    """Stamps for each day and column. If midnight does not lead the columns, they are interval ends."""
    seconds = np.array(list(clocks.values()))
    forwards = seconds if (np.diff(seconds) > 0).mean() > 0.5 else seconds[::-1]
    ends = forwards[0] > 0 and forwards[-1] % 86400 == 0
    if ends:
        seconds = np.where(seconds == 0, 86400, seconds)
    moments = (days[:, None] + microseconds(seconds)).ravel()
    return Times(
        moments, np.repeat(rows, len(seconds)), stamps="end" if ends else "start" if forwards[0] == 0 else None
    )


def _texts(sheet: Sheet, name: str, keep: np.ndarray) -> pd.Categorical:
    cells = sheet.columns[name]
    texts, codes = (list(map(str, cells)), np.arange(len(cells))) if isinstance(cells, np.ndarray) else distinct(cells)
    return pd.Categorical([tidy(text).upper().removesuffix(".0") for text in texts])[codes[keep]]


def _houses(
    values: np.ndarray,
    customers: pd.Categorical,
    categories: pd.Categorical,
    days: np.ndarray,
    rows: np.ndarray,
    times: Times,
) -> list[Column]:
    """Each customer's load and PV. A day without a GC or GG row is a gap; without CL, GC is all the load."""
    kinds = pd.Index(_CATEGORIES).get_indexer(categories)
    if (kinds < 0).any():
        first = int(np.argmax(kinds < 0))
        raise InputError(f"row {rows[first]}: the category {listing([categories[first]])} is not GC, CL or GG.")
    codes, ids = pd.factorize(customers)
    if len(ids) * len(times.moments) * 2 > MAX_VALUES:
        raise InputError(f"the houses are past the limit of {MAX_VALUES:,} values. Keep fewer customers or years.")
    row_of = np.full((len(ids), len(_CATEGORIES), days.max() + 1), -1)
    row_of[codes, kinds, days] = np.arange(len(rows))
    for again in np.flatnonzero(row_of[codes, kinds, days] != np.arange(len(rows))):
        other = row_of[codes[again], kinds[again], days[again]]
        if not np.array_equal(values[:, again], values[:, other], equal_nan=True):
            raise InputError(
                f"rows {rows[again]} and {rows[other]} give different values for the same customer, "
                "category and day. Remove one."
            )

    def series(picks: np.ndarray, absent: float) -> np.ndarray:
        found = values.take(picks, axis=1)
        found[:, picks < 0] = absent
        return found.T.ravel()

    columns = []
    for customer, (general, controlled, generated) in zip(ids, row_of, strict=True):
        if (general >= 0).any():
            load = Column(f"load_{customer}", times, series(general, np.nan), "kWh", "load")
            if (controlled >= 0).any():
                lacking = int(((controlled < 0) & (general >= 0)).sum())
                notes = (f"{count(lacking, 'day')} without a CL row had only their GC counted.",) if lacking else ()
                load = replace(load, cells=load.cells + series(controlled, 0), notes=notes)
            columns.append(load)
        if (generated >= 0).any():
            columns.append(Column(f"pv_{customer}", times, series(generated, np.nan), "kWh", "pv"))
    if not columns:
        raise InputError("there are no GC or GG rows, so there is neither load nor PV.")
    return columns
