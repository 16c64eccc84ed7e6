"""Which unit a column is in: as stated somewhere, or by a guess that is always reported."""

import re

import numpy as np

from sunshed.data.source import Kind
from sunshed.data.table import Column, Table
from sunshed.data.units import Unit, has_other_unit, parse_unit, unit_in, unit_in_file_name
from sunshed.data.words import Remarks, quote, words
from sunshed.errors import InputError


def stated_unit(table: Table, column: Column, given: str | None, kind: Kind, said: Remarks) -> Unit | None:
    """The first unit given by the user, the format, the header, the lines above it or the file's name."""
    own = unit_in(column.unit or column.name)
    unit = parse_unit(given) if given else own
    if unit is None and has_other_unit(column.unit or column.name):
        raise InputError(
            f"the column {quote(column.name)} is not power, energy or a price. Set column to another, or set unit."
        )
    if unit is None:
        elsewhere = {
            "the lines above the header": unit_in(table.unit or ""),
            "the file's name": unit_in_file_name(table.name),
        }
        for where, found in elsewhere.items():
            if found and (found.quantity == "price") == (kind == "price"):
                said.notes.append(f"the unit {found.name} was taken from {where}.")
                return found
        return None
    if (unit.quantity == "price") != (kind == "price"):
        need = "a price, such as $/MWh" if kind == "price" else "power or energy, such as kW or kWh"
        raise InputError(
            f"the column {quote(column.name)} is in {unit.name}, but this series is {need}. Check column and unit."
        )
    if own is not None and own != unit:
        said.warnings.append(f'unit = "{unit.name}" was used, although the file says {own.name}.')
    return unit


def guess_unit(
    column: Column, kind: Kind, values: np.ndarray, step_minutes: int, cumulative: bool, said: Remarks
) -> Unit:
    """kW for power, kWh for a running total, $/MWh for a market's prices and $/kWh for small ones."""
    name = words(column.name)
    guess, doubt = "kWh" if cumulative else "kW", ""
    if kind == "price":
        guess = "$/MWh" if re.search(r"lmp|\brrp\b", name) else "$/kWh"
        if guess == "$/kWh" and (usual := np.nanmedian(np.abs(values))) > 2:
            raise InputError(f'prices around {usual:.3g} have no unit. Set unit to "$/MWh", "c/kWh" or "$/kWh".')
    elif not cumulative and step_minutes != 60 and not re.search("power|demand|leistung", name):
        if re.search(r"energ|usage|consum|yield", name):
            raise InputError(
                f"the column {quote(column.name)} states no unit and could be energy or power. "
                'Set unit = "kWh" or "Wh" for energy per interval, or "kW" or "W" for power.'
            )
        doubt = f" If these are kWh per interval, the result is off by a factor of {60 / step_minutes:.3g}."
    from_file = not isinstance(column.cells, np.ndarray)
    (said.warnings if doubt and from_file else said.notes).append(
        f"no unit is stated, so {guess} was assumed; set unit to be sure.{doubt}"
    )
    return parse_unit(guess)
