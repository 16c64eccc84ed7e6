"""The name and colour of each source of supply, the same in every figure and in the explorer."""

from collections.abc import Mapping
from typing import Any, NamedTuple

from sunshed.models.sources import SOURCES
from sunshed.report import style


class SourceLook(NamedTuple):
    name: str
    colour: str


SourceLooks = Mapping[str, SourceLook]  # by the source's column in a time series

_LOOKS = {
    "pv_kw": SourceLook("PV", style.PV),
    "wind_kw": SourceLook("wind", style.WIND),
    "grid_kw": SourceLook("grid", style.GRID),
}


def source_looks(scenario: Mapping[str, Any]) -> SourceLooks:
    """Of the site's own sources, and then the grid. One that has no colour here is grey."""
    looks = {f"{source.reported_as}_kw": SourceLook(source.reported_as, style.GREY) for source in SOURCES}
    in_one_column = " and ".join(table for table in ("genset", "generation") if scenario.get(table))
    return looks | _LOOKS | {"genset_kw": SourceLook(in_one_column or "genset", style.GENSET)}
