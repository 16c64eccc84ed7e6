"""A table's column of wind speeds, in m/s."""

import re

import numpy as np

from sunshed.data.columns import choose_column
from sunshed.data.formats.weather_records import M_S_PER_UNIT
from sunshed.data.messages import Remarks, count, listing, quote, tidy, words
from sunshed.data.parse.numbers import numbers_of
from sunshed.data.source import ColumnNames, Source
from sunshed.data.table import Column, Table
from sunshed.data.units import unit_in
from sunshed.errors import InputError
from sunshed.models.arrays import Floats

MAX_SPEED_M_S = 75  # no mean wind is faster, so more is a code for no data, such as 99.9
_SPELLINGS = {
    "m/s": r"m ?[/_ ]? ?s(?:ec)?|mps|m(?:etre|eter)s? per second",
    "km/h": r"km ?[/_ ]? ?hr?|kph",
    "mph": r"mph|mp/h|mi ?/ ?h",
    "knots": r"knots?|kts?|kn",
}
_A_SPEED = re.compile(r"wind|speed|\bws\d*|wspd")
_NOT_A_MEAN_SPEED = re.compile(r"gust|dir|richtung|\b(?:max|min|std|sd|deg|chill)|°")
_NO_DATA_CODES = (999, 999.9, 9999)  # in any unit


def speed_unit_in(text: str) -> str | None:
    """The unit of speed that a name states: 'Wind (km/h)', 'wind_speed_m_s'."""
    lower = tidy(text).lower()
    return next(
        (unit for unit, each in _SPELLINGS.items() if re.search(rf"(?<![a-z])(?:{each})(?![a-z])", lower)), None
    )


def read_speeds(table: Table, source: Source) -> tuple[Column, Floats, Remarks]:
    """The column, and its speeds row by row after `scale`. Those that are missing are NaN."""
    remarks = Remarks()
    column = _choose(table, source.column, remarks)
    if column.problem:
        raise column.problem
    values, notes = numbers_of(table, column, source.decimal)
    remarks.notes.extend(notes)
    speeds_m_s = values * M_S_PER_UNIT[_unit(column, source.unit, remarks)] * source.scale
    is_code = (speeds_m_s < 0) | (speeds_m_s > MAX_SPEED_M_S) | np.isin(values, _NO_DATA_CODES)
    if is_code.any():
        remarks.warnings.append(f"took {count(is_code.sum(), 'speed')} such as {values[is_code][0]:g} as missing.")
    return column, np.where(is_code, np.nan, speeds_m_s), remarks


def _choose(table: Table, wanted: ColumnNames | None, remarks: Remarks) -> Column:
    if isinstance(wanted, tuple):
        raise InputError("wind speeds cannot be added up. Set column to one name.")
    if wanted is not None or len(table.columns) == 1:
        column, notes = choose_column(table, wanted, "power")
        remarks.notes.extend(notes)
        return column
    options = [column for column in table.columns if is_a_speed(column)]
    if len(options) != 1:
        names = listing(column.name for column in options or table.columns)
        raise InputError(f"it is not clear which column is the wind speed. Set column to one of {names}.")
    remarks.notes.append(f"{quote(options[0].name)} was taken as the wind speed; set column to choose another.")
    return options[0]


def is_a_speed(column: Column) -> bool:
    name = words(column.name)
    is_named_so = bool(_A_SPEED.search(name) or speed_unit_in(column.unit_text))
    return is_named_so and not _NOT_A_MEAN_SPEED.search(name) and unit_in(column.unit_text) is None


def _unit(column: Column, given: str | None, remarks: Remarks) -> str:
    """The user's, else the file's. A wrong unit changes the power many times over, so none is assumed."""
    heading = f"{column.name} {column.unit or ''}"
    in_file = speed_unit_in(heading)
    known = listing(M_S_PER_UNIT)
    if in_file is None and unit_in(column.unit_text):
        raise InputError(f"the column {quote(column.name)} is not a speed. If it is power, name it as wind.file.")
    if given is None:
        if in_file is None:
            raise InputError(f"the column {quote(column.name)} states no unit of speed. Set unit to one of {known}.")
        return in_file
    unit = speed_unit_in(given)
    if unit is None:
        raise InputError(f"the unit {quote(given)} is not a speed. Use one of {known}.")
    if in_file not in (None, unit):
        remarks.warnings.append(f'unit = "{unit}" was used, although the file says {in_file}.')
    return unit
