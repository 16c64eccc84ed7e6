"""Which column of a table to read."""

import difflib
import re
from collections.abc import Callable
from dataclasses import replace
from functools import lru_cache

from sunshed.data import vocabulary
from sunshed.data.draws import draw_candidates
from sunshed.data.messages import bare_name, listing, quote, squeeze, words
from sunshed.data.names import commodity_of, role_of, without_unit
from sunshed.data.registers import (
    is_on_tariff_registers,
    is_part_of_load,
    is_time_of_use,
    sum_of,
    with_parts_added,
    without_running_total,
)
from sunshed.data.source import ColumnNames, Kind
from sunshed.data.table import Column, Role, Table
from sunshed.data.units import has_other_unit, unit_in
from sunshed.data.vocabulary import says
from sunshed.errors import InputError

# The roles that suit each kind of series, best first.
_ROLES_BY_KIND: dict[Kind, tuple[Role, ...]] = {
    "pv": ("pv", "export"),
    "load": ("load", "import"),
    "price": ("price",),
    "power": (),
    "draw": ("load",),
}
_ANY_MEASURE = rf"{vocabulary.USE}|\b(demand|power|energy)\b"  # "Demand (kW)" and "Usage (kWh)" are one series


@lru_cache(maxsize=2)
def candidates(table: Table) -> list[Column]:
    """The columns that could be electric power, energy or a price, with the parts of one quantity added up.

    If some state a unit, others need a clear name.
    """
    found = [column for column in table.columns if not has_other_unit(column.unit_text)]
    found = [
        column
        for column in found
        if unit_in(column.name) or not says(vocabulary.NOT_A_SERIES, column.heading or column.name)
    ]
    found = [column for column in found if commodity_of(column) is None] or found
    if any(unit_in(column.unit_text) for column in found):
        found = [column for column in found if _names_power(column) or role_of(column)]
    return with_parts_added(table, found) or list(table.columns)


def _names_power(column: Column) -> bool:
    return unit_in(column.unit_text) is not None or "power" in words(column.name)


def choose_column(
    table: Table, wanted: ColumnNames | None, kind: Kind, tank_unit: str = ""
) -> tuple[Column, list[str]]:
    """The column that the user names, or the only one that suits `kind`, and a note if that was a choice.

    Several names give their sum, and so do the registers of one quantity.
    """
    if wanted is not None and not isinstance(wanted, str):
        return sum_of([_only(table, _named(table, name), kind, is_named=True) for name in wanted]), []
    if wanted is not None:
        options = with_parts_added(table, _named(table, wanted))
    else:
        options = draw_candidates(table, tank_unit) if kind == "draw" else candidates(table)
    column = _only(table, options, kind, is_named=wanted is not None)
    if wanted is not None and is_time_of_use(column):
        column = _with_warning_of_other_registers(table, column)
    is_plain = squeeze(wanted or "") in (squeeze(column.name), bare_name(column.name))
    if len(table.columns) == max(1, len(column.parts)) or is_plain:
        return column, []
    return column, [f"of {len(table.columns):,} columns, {quote(column.name)} was taken; set column to choose another."]


def _only(table: Table, options: list[Column], kind: Kind, *, is_named: bool) -> Column:
    is_stacked = len({column.heading for column in options}) == 1 and options[0].heading
    if not is_named or is_stacked:
        options = without_running_total(table, _best_for(options, kind))
    if len(options) > 1:
        names = listing(column.name for column in options)
        may_add = len(set(map(role_of, options))) == 1 and kind != "price"
        hint = " If some are parts of one quantity, list those to add them up." if may_add else ""
        raise InputError(f"several columns could be meant. Set column to one of {names}.{hint}", key_to_set="column")
    return options[0]


def _with_warning_of_other_registers(table: Table, column: Column) -> Column:
    whole = next((each for each in candidates(table) if column in each.parts), None)
    if whole is None:
        return column
    names = listing(part.name for part in whole.parts)
    warning = f"this register counts only some hours of the day. For all the energy, set column = [{names}]."
    return replace(column, warnings=(*column.warnings, warning))


def _best_for(options: list[Column], kind: Kind) -> list[Column]:
    """The columns whose role suits `kind` best; of those, the ones that the format prefers."""
    options = [column for column in options if (role_of(column) == "price") == (kind == "price")] or options
    tiers = [[column for column in options if role_of(column) == role] for role in _ROLES_BY_KIND[kind]]
    if kind != "draw" and not any(map(role_of, options)):
        tiers.append(list(filter(_names_power, options)))
    if kind == "load":
        meters = [column for column in options if _is_a_meter(column) or is_drawn_beside_export(column, options)]
        tiers.append(meters)
        if tiers[0] and all(map(is_part_of_load, tiers[0])):  # the site's meter may or may not include these
            tiers[0] = tiers[0] + tiers[1] + meters
    best = next(filter(None, tiers), options)
    best = [column for column in best if column.preferred] or best
    best = [column for column in best if not says(vocabulary.NOT_MEASURED, column.name)] or best
    return _energy_if_twins(without_extremes(best))


def without_extremes(columns: list[Column]) -> list[Column]:
    """Without any "Peak kW" that stands beside the same quantity's "Average kW", or its plain "kW"."""
    extremes = list(filter(_is_extreme, columns))
    means = {_quantity(without_unit(column)) for column in columns if column not in extremes} if extremes else set()
    beaten = [column for column in extremes if _quantity(re.sub(vocabulary.EXTREME, "", without_unit(column))) in means]
    return [column for column in columns if column not in beaten]


def _is_extreme(column: Column) -> bool:
    """A peak of energy is a tariff's register."""
    unit = unit_in(column.unit_text)
    is_energy = unit.quantity == "energy" if unit else says(vocabulary.ENERGY, column.name)
    return not is_energy and says(vocabulary.EXTREME, column.name)


def _quantity(name: str) -> tuple[str, ...]:
    """The words of a name, less those that only say that it is the energy or the mean power."""
    return tuple(re.sub(f"{_ANY_MEASURE}|{vocabulary.MEAN}", "", name).split())


def _is_a_meter(column: Column) -> bool:
    """Whether it is "Electricity" or "Day" plus "Night", with no word of which way it flows."""
    return role_of(column) is None and (says(vocabulary.ELECTRICITY, column.name) or is_on_tariff_registers(column))


def is_drawn_beside_export(column: Column, columns: list[Column]) -> bool:
    """Whether it is a meter's "Active energy" beside its "Returned energy"."""
    is_active = role_of(column) is None and says(r"\bact(ive)?\b", column.name)
    return is_active and any(role_of(other) == "export" for other in columns)


def _energy_if_twins(columns: list[Column]) -> list[Column]:
    """Of one series that is given both as energy and as power, the energy, since the power may be a peak."""
    units = [unit_in(column.unit_text) for column in columns]
    quantities = [unit.quantity if unit else None for unit in units]
    names = {_quantity(without_unit(column)) for column in columns}
    if quantities in (["energy", "power"], ["power", "energy"]) and len(names) == 1:
        return [columns[quantities.index("energy")]]
    return columns


def _named(table: Table, wanted: str) -> list[Column]:
    """The columns that fit a name best: exactly, but for case and punctuation, or by some words."""
    key = squeeze(wanted)
    parts = set(words(wanted).split())
    tests: list[Callable[[Column], bool]] = [
        lambda column: column.name == wanted,
        lambda column: squeeze(column.name) == key,
        lambda column: key in (bare_name(column.name), squeeze(column.heading)),
        lambda column: f" {words(wanted)} " in f" {words(column.name)} ",
        lambda column: parts <= set(words(column.name).split()),
    ]
    for test in tests if key else tests[:1]:
        if found := list(filter(test, table.columns)):
            return found
    if sums := [column for column in candidates(table) if squeeze(column.name) == key]:
        return sums
    names = [column.name for column in table.columns]
    near = difflib.get_close_matches(wanted, names, n=1)
    hint = f" Did you mean {quote(near[0])}?" if near else ""
    raise InputError(
        f"there is no column {quote(wanted)} with numbers in it.{hint} Those with numbers are {listing(names)}."
    )
