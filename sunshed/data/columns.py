"""Which column of a table to read, and what its name says that it holds."""

import difflib
import re
from collections.abc import Callable
from functools import lru_cache

from sunshed.data.draws import draw_candidates
from sunshed.data.messages import bare_name, listing, quote, squeeze, words
from sunshed.data.source import Kind
from sunshed.data.table import Column, Role, Table
from sunshed.data.units import has_other_unit, unit_in
from sunshed.errors import InputError

_ROLE_PATTERNS: dict[Role, str] = {
    "price": r"price|\blmp|tariff$|\brrp\b|preis",
    "export": r"export|feed ?in|einspeis",
    "import": r"import|netzbezug",
    "net": r"\bnet\b",
    "pv": r"\bpv|pv\b|solar|produc|generat|yield|inverter|ertrag|erzeug",
    "load": r"load|demand|consum|usage|verbrauch",
}
# The roles that suit each kind of series, best first.
_ROLES_BY_KIND: dict[Kind, tuple[Role, ...]] = {
    "pv": ("pv", "export"),
    "load": ("load", "import"),
    "price": ("price",),
    "power": (),
    "draw": ("load",),
}
_NOT_A_SERIES = re.compile(
    r"reactive|apparent|volt|current|frequency|temp|irradian|albedo|factor|\b(cost|credit|id|number|no|index|"
    r"duration|quality|flag|status|soc|ghi|dni|dhi|hour|step|row|postcode)$"
)


@lru_cache(maxsize=4096)
def role_in(name: str) -> Role | None:
    """What a column's or file's name says it holds."""
    unit = unit_in(name)
    if unit is not None and unit.quantity == "price":
        return "price"
    return next((role for role, pattern in _ROLE_PATTERNS.items() if re.search(pattern, words(name))), None)


def role_of(column: Column) -> Role | None:
    """What a column holds, by its format or else its name."""
    return column.role or role_in(column.name)


def candidates(table: Table) -> list[Column]:
    """The columns that could be power, energy or a price. If some state a unit, others need a clear name."""
    found = [column for column in table.columns if not has_other_unit(column.unit or column.name)]
    found = [
        column
        for column in found
        if unit_in(column.name) or not _NOT_A_SERIES.search(words(column.heading or column.name))
    ]
    if any(unit_in(column.unit or column.name) for column in found):
        found = [column for column in found if _names_power(column) or role_of(column)]
    return found or list(table.columns)


def _names_power(column: Column) -> bool:
    return unit_in(column.unit or column.name) is not None or "power" in words(column.name)


def choose_column(table: Table, wanted: str | None, kind: Kind, tank_unit: str = "") -> tuple[Column, list[str]]:
    """The column that the user names, or the only one that suits `kind`, and a note if that was a choice."""
    if wanted is not None:
        options = _named(table, wanted)
    else:
        options = draw_candidates(table, tank_unit) if kind == "draw" else candidates(table)
    stacked = len({column.heading for column in options}) == 1 and options[0].heading
    if wanted is None or stacked:
        options = _best_for(options, kind)
    if len(options) > 1:
        names = listing(column.name for column in options)
        raise InputError(f"several columns could be meant. Set column to one of {names}.", key_to_set="column")
    (column,) = options
    if len(table.columns) == 1 or squeeze(wanted or "") in (squeeze(column.name), bare_name(column.name)):
        return column, []
    return column, [f"of {len(table.columns):,} columns, {quote(column.name)} was taken; set column to choose another."]


def _best_for(options: list[Column], kind: Kind) -> list[Column]:
    """The columns whose role suits `kind` best; of those, the ones that the format prefers."""
    options = [column for column in options if (role_of(column) == "price") == (kind == "price")] or options
    tiers = [[column for column in options if role_of(column) == role] for role in _ROLES_BY_KIND[kind]]
    if kind != "draw" and not any(map(role_of, options)):
        tiers.append(list(filter(_names_power, options)))
    best = next(filter(None, tiers), options)
    return [column for column in best if column.preferred] or best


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
    names = [column.name for column in table.columns]
    near = difflib.get_close_matches(wanted, names, n=1)
    hint = f" Did you mean {quote(near[0])}?" if near else ""
    raise InputError(
        f"there is no column {quote(wanted)} with numbers in it.{hint} Those with numbers are {listing(names)}."
    )
