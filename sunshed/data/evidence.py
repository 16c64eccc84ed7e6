"""What evidence a file gives of the kind of series that a column holds."""

import re
from typing import NamedTuple

from sunshed.data import vocabulary
from sunshed.data.clean.sun import is_shaped_like_pv
from sunshed.data.columns import candidates, is_drawn_beside_export
from sunshed.data.measures import flow_in
from sunshed.data.names import commodity_of, role_in
from sunshed.data.registers import is_on_tariff_registers
from sunshed.data.source import Kind, Reading
from sunshed.data.table import Column, Role, Table
from sunshed.data.units import has_other_unit, unit_in
from sunshed.data.vocabulary import is_named

_KIND_BY_ROLE: dict[Role | None, Kind] = {
    "pv": "pv",
    "export": "pv",
    "load": "load",
    "import": "load",
    "net": "load",
    "price": "price",
}
_MAX_PRICE_PER_KWH = 2  # a bidding zone's load or generation, in any unit, is far more


class Evidence(NamedTuple):
    """A kind of series, and the reason to believe it as a clause: "its name says so"."""

    kind: Kind
    reason: str


def evidence_of(table: Table, column: Column, reading: Reading | None = None) -> Evidence | None:
    """The best evidence that a column is "pv", a "load", a "price" or a tank's "draw"; None if there is none.

    Given the column as it reads with the kind "power", weaker signs count too, and first the shape of its days.
    """
    stated = column.unit_text
    commodity = commodity_of(column)
    if commodity in ("gas", "heat"):
        return None
    if commodity == "water":
        return Evidence("draw", "it meters water")
    if has_other_unit(stated):
        return Evidence("draw", "its unit is a volume or a mass") if flow_in(stated) else None
    unit = unit_in(stated) or unit_in(table.unit or "")
    if unit is not None and unit.quantity == "price":
        return Evidence("price", "its unit is a price")
    roles = {
        "the file or its format says so": column.role,
        "its name says so": role_in(column.name),
        "the file's name says so": _role_in_file_name(table.name) if len(candidates(table)) == 1 else None,
    }
    for reason, role in roles.items():
        if role is not None:
            return Evidence(_KIND_BY_ROLE[role], reason) if role in _KIND_BY_ROLE else None
    if reading is None:
        return None
    if is_shaped_like_pv(reading):
        return Evidence("pv", "it is zero at night and rises and falls with the sun")
    if is_on_tariff_registers(column):
        return Evidence("load", "it is metered on a tariff's registers")
    if is_drawn_beside_export(column, candidates(table)):
        return Evidence("load", "the meter counts what is returned apart from it")
    is_zone = unit is None and is_named(vocabulary.BIDDING_ZONE, column.name)
    if is_zone and reading.values.median() <= _MAX_PRICE_PER_KWH:
        return Evidence("price", "it is named for a bidding zone, and is the size of a price per kWh")
    return None


def _role_in_file_name(name: str) -> Role | None:
    """Portals call any download an export."""
    return role_in(re.sub(r"(?i)export(ed)?", " ", name))
