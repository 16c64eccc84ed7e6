"""A tank's demand with one row a day, as many water meters are read: each day's amount is spread over its hours."""

from dataclasses import replace

import numpy as np
import pandas as pd

from sunshed.data.constants import MINUTES_PER_DAY
from sunshed.data.draws import check_amounts, draw_unit
from sunshed.data.messages import Remarks
from sunshed.data.parse.numbers import numbers_of
from sunshed.data.source import Source
from sunshed.data.table import Column, Table
from sunshed.errors import InputError

_DAY = pd.Timedelta(days=1)


def is_daily(column: Column) -> bool:
    """Whether the rows are whole days apart on the file's clock, most of them one day."""
    spacings = np.diff(np.sort(column.times.moments)) / _DAY.to_timedelta64()
    is_whole_days = len(spacings) > 0 and (spacings % 1 == 0).all() and spacings.min() >= 1
    return bool(is_whole_days and np.median(spacings) == 1)


def as_hourly(table: Table, column: Column, source: Source, remarks: Remarks) -> tuple[Column, Source]:
    """The same demand as hourly rates in the tank's unit, and how to read those. A day that is missing is a gap."""
    times = column.times
    raw, notes = numbers_of(table, column, source.decimal)
    remarks.notes.extend(notes)
    unit = draw_unit(table, column, source, remarks)
    rows = pd.DataFrame({"value": raw, "row": times.rows}, pd.DatetimeIndex(times.moments)).sort_index()
    values = rows["value"]
    is_amount = unit.quantity == "energy"
    if source.cumulative and not is_amount:
        raise InputError(f"a running total is an amount, not {unit.name}. Check unit.", key_to_set="unit")
    if source.cumulative:
        values = values.asfreq(_DAY).interpolate(limit_area="inside").diff().shift(-1).iloc[:-1]
        if (values < 0).any():
            day = values.index[values < 0][0] + _DAY
            raise InputError(f"the meter falls on {day:%Y-%m-%d}. Mend that reading, or give each day's amount.")
    else:
        if is_amount:
            check_amounts(column, unit, source, values.to_numpy(), MINUTES_PER_DAY)
        values = values.shift(-1, _DAY) if (source.stamps or times.stamps) == "end" else values
    remarks.notes.append("the file has one row a day, so each day's demand was spread evenly over its hours.")
    hours = np.add.outer(values.index.to_numpy(times.moments.dtype), np.arange(24).astype("timedelta64[h]")).ravel()
    numbers = rows["row"].reindex(values.index, method="nearest").to_numpy().repeat(24)
    per_hour = values.to_numpy().repeat(24) * unit.factor / (24 if is_amount else 1)
    hourly = replace(column, times=replace(times, moments=hours, rows=numbers, stamps="start"), cells=per_hour)
    return hourly, replace(source, stamps=None, cumulative=False, is_converted=True)
