"""Columns that are parts of one quantity: day and night registers, general and controlled loads, and phases."""

import re
from collections import defaultdict
from dataclasses import replace
from itertools import combinations
from typing import NamedTuple

import numpy as np
import pandas as pd

from sunshed.data import vocabulary
from sunshed.data.messages import listing, quote
from sunshed.data.names import commodity_of, role_of, without_unit
from sunshed.data.parse.numbers import to_numbers
from sunshed.data.table import Column, Table
from sunshed.data.units import unit_in
from sunshed.data.vocabulary import says
from sunshed.errors import InputError

_MAX_SHARED_TIME = 0.25  # time-of-use registers both count only in the interval in which the rate changes
_MAX_FALLING_SHARE = 0.02  # of its changes, for a register that shows a running total
_MIN_RISING_SHARE = 0.1  # of its readings, for the busiest of such registers
_MAX_PHASES = 3
_MIN_TWIN_READINGS = 6  # fewer may agree by chance
_MAX_TWIN_ERROR = 0.1  # of the energy; a meter's reading is often rounded more than its intervals are
_CHANNEL = r"(?<=\b[eb])\d$"  # E1 and E2 of one meter, in a format that says which way each flows
_SPLITS = {
    "time of use": vocabulary.TIME_OF_USE,
    "circuit": vocabulary.CIRCUIT,
    "phase": vocabulary.PHASE,
    "channel": _CHANNEL,
}


class _Register(NamedTuple):
    """A column's name in two: the quantity, and how that is split. `split` is None for a whole."""

    quantity: str
    split: str | None = None
    part: str = ""


def _register(column: Column) -> _Register:
    name = without_unit(column)
    if column.has_suffix and column.role:  # the tenth meter is A
        return _Register(name[:-1], "channel", name[-1:])
    for split, pattern in _SPLITS.items():
        if (found := re.search(pattern, name)) and (split != "channel" or column.role):
            rest = re.sub(pattern, " ", name)
            if split in ("time of use", "circuit"):
                rest = re.sub(vocabulary.REGISTER_FILLER, " ", rest)
            return _Register(_quantity(rest), split, found[0])
    return _Register(_quantity(name))


def _quantity(name: str) -> str:
    return " ".join(re.sub(f"{vocabulary.TOTAL}|{vocabulary.USE}", " ", name).split())


def _sort_of(column: Column) -> tuple[object, ...]:
    """What parts of one quantity have in common besides their names."""
    unit = unit_in(column.unit_text)
    return role_of(column) or "load", commodity_of(column), unit and unit.quantity


def with_parts_added(table: Table, columns: list[Column]) -> list[Column]:
    """The columns, with each set of parts replaced by its total: the file's own if it has one, else their sum."""
    groups: dict[tuple[object, ...], list[Column]] = defaultdict(list)
    wholes: dict[tuple[object, ...], Column] = {}
    for column in columns:
        register = _register(column)
        if register.split is None:
            wholes[register.quantity, *_sort_of(column)] = column
        elif role_of(column) != "price":
            groups[register.quantity, *_sort_of(column)].append(column)
    replaced: dict[Column, Column | None] = {}
    for key, parts in groups.items():
        whole = wholes.get(key)
        if whole and all(map(_is_controlled, parts)):
            # "Usage" beside "Controlled load" is the general circuit if it is ever the smaller. Else it may be both.
            if says(vocabulary.TOTAL, whole.name):
                replaced |= dict.fromkeys(parts)
            elif any(_ever_exceeds(table, part, whole) for part in parts):
                replaced |= dict.fromkeys(parts) | {whole: _sum([whole, *parts])}
            else:
                names = listing(column.name for column in (whole, *parts))
                doubt = f"the file does not say if this includes the controlled load. If not, set column = [{names}]."
                replaced[whole] = replace(whole, warnings=(*whole.warnings, doubt))
        elif len(parts) > 1 and _are_parts(table, parts):
            replaced |= dict.fromkeys(parts)
            if whole is None:
                replaced[parts[0]] = _sum(parts)
    return [kept for column in columns if (kept := replaced.get(column, column)) is not None]


def _are_parts(table: Table, columns: list[Column]) -> bool:
    registers = [_register(column) for column in columns]
    splits = {register.split for register in registers}
    if len({register.part for register in registers}) < len(registers):
        return False
    if "phase" in splits:
        # A bare letter also tells houses and arrays apart, so it needs a meter's word beside it.
        is_lettered = any(len(register.part) == 1 for register in registers)
        is_metered = says(r"\bact(ive)?\b|\breturned\b|\bret\b", registers[0].quantity)
        return splits == {"phase"} and len(columns) <= _MAX_PHASES and (is_metered or not is_lettered)
    timed = [column for column, register in zip(columns, registers, strict=True) if register.split == "time of use"]
    return _take_turns(table, timed)


def _is_controlled(column: Column) -> bool:
    return _register(column).split == "circuit" and not says(vocabulary.GENERAL, column.name)


def _readings(table: Table, column: Column) -> pd.Series:
    """In order of time, and none if they cannot be read. They are only compared, so either decimal mark will do."""
    try:
        values, _ = to_numbers(column.cells, column.times.rows, column.name, user_mark=table.decimal or ",")
    except InputError:
        values = np.full(len(column.cells), np.nan)  # it is refused if it is asked for
    unit = unit_in(column.unit_text)
    return pd.Series(values * (unit.factor if unit else 1), column.times.moments).dropna().sort_index(kind="stable")


def _ever_exceeds(table: Table, one: Column, other: Column) -> bool:
    own, others = (_readings(table, column).groupby(level=0).max() for column in (one, other))
    return bool((own - others > 0).any())


def without_running_total(table: Table, columns: list[Column]) -> list[Column]:
    """Of a meter's reading and its energy per interval, the latter, which covers one more interval."""
    if len(columns) != 2 or any(column.parts for column in columns):
        return columns
    readings = [_readings(table, column).groupby(level=0).sum() for column in columns]
    for place, amounts in enumerate(readings):
        if len(amounts) < _MIN_TWIN_READINGS:
            continue
        rises = readings[1 - place].diff()
        for aligned in (rises, rises.shift(-1)):  # the meter is read at each interval's end, or at its start
            if (aligned - amounts).abs().mean() < _MAX_TWIN_ERROR * amounts.mean():
                return [columns[place]]
    return columns


def _take_turns(table: Table, columns: list[Column]) -> bool:
    """Whether they seldom count at the same time. "High" and "Low" may also be a forecast's bounds."""
    readings = [_readings(table, column) for column in columns]
    changes = [series.diff().fillna(0) for series in readings]
    seldom_fall = all((each < 0).sum() <= _MAX_FALLING_SHARE * len(each) for each in changes)
    are_totals = seldom_fall and any((each > 0).mean() > _MIN_RISING_SHARE for each in changes)
    active = [series.index[series != 0].to_numpy() for series in (changes if are_totals else readings)]
    return all(
        len(np.intersect1d(one, other)) <= _MAX_SHARED_TIME * max(len(one), len(other))
        for one, other in combinations(active, 2)
    )


def _sum(parts: list[Column]) -> Column:
    roles = {role_of(part) for part in parts} - {None}
    return replace(
        parts[0],
        name=" + ".join(part.name for part in parts),
        role=roles.pop() if len(roles) == 1 else None,
        preferred=any(part.preferred for part in parts),
        notes=tuple(f"{quote(part.name)}: {note}" for part in parts for note in part.notes),
        parts=tuple(parts),
    )


def sum_of(columns: list[Column]) -> Column:
    """The sum of the columns that a user lists, unless it would count energy twice or against its direction."""
    parts = [part for column in columns for part in column.parts or (column,)]
    for one, other in combinations(parts, 2):
        if one is other:
            raise InputError(f"column names {quote(one.name)} twice. List it once.", key_to_set="column")
        if {role_of(one), role_of(other)} in ({"import", "export"}, {"load", "export"}):
            raise InputError(
                f"{listing([one.name, other.name])} flow opposite ways, so their sum means nothing. "
                "List the columns of one direction.",
                key_to_set="column",
            )
        for whole, part in ((one, other), (other, one)):
            if _is_total_of(whole, part):
                raise InputError(
                    f"{quote(whole.name)} already includes {quote(part.name)}. Name the total, or list its parts.",
                    key_to_set="column",
                )
    return _sum(parts) if len(parts) > 1 else parts[0]


def _is_total_of(whole: Column, part: Column) -> bool:
    total = _register(whole)
    register = _register(part)
    if total.split is not None or register.split is None or role_of(part) == "price":
        return False
    is_named_total = says(vocabulary.TOTAL, whole.name)
    if total.quantity != register.quantity:
        return is_named_total and not total.quantity and role_of(whole) in (None, role_of(part))
    return role_of(whole) in (None, role_of(part)) and (is_named_total or not _is_controlled(part))


def is_part_of_load(column: Column) -> bool:
    """Whether a column is only controlled circuits, or one use such as hot water."""
    return all(_is_controlled(part) or says(vocabulary.END_USE, part.name) for part in column.parts or (column,))


def is_on_tariff_registers(column: Column) -> bool:
    """Whether a column is the sum of registers that take turns."""
    return any(map(is_time_of_use, column.parts))


def is_time_of_use(column: Column) -> bool:
    """Whether a column's name is that of a register that counts only at some hours."""
    return _register(column).split == "time of use"
