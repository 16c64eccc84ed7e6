"""Every house of one file."""

from collections.abc import Sequence
from dataclasses import replace

from sunshed.data.series import open_frame, read_series
from sunshed.data.source import Reading, Source


def read_houses(
    source: Source, site_timezone: str | None, only: Sequence[str] | None = None
) -> list[tuple[str, Reading, Reading | None]]:
    """(name, load, pv) of each house with a `load_<id>` column; `only` picks houses by id or name."""
    columns = open_frame(source)[0].columns
    houses = []
    for label in (column[5:] for column in columns if column.startswith("load_")):
        name = f"h{label}" if label.isdigit() else label
        if only is None or {name, label} & set(map(str, only)):
            load = read_series(replace(source, column=f"load_{label}"), "load", site_timezone)
            pv = replace(source, column=f"pv_{label}")
            houses.append(
                (name, load, read_series(pv, "pv", site_timezone) if pv.column in columns else None)
            )
    return houses
