"""Turning every "auto" of a scenario into a number."""

from dataclasses import dataclass, field, replace
from typing import Any

from sunshed.progress import Progress, silent
from sunshed.scenario.case import Case
from sunshed.sizing.batteries import size_batteries
from sunshed.sizing.battery import BatterySizing


@dataclass(frozen=True)
class Design:
    """A case with nothing left "auto", and what sizing has to say about it."""

    case: Case
    details: dict[str, Any] = field(default_factory=dict)  # the `sizing` entry of a summary
    batteries: dict[str, BatterySizing] = field(default_factory=dict)
    labels: tuple[str, ...] = ()  # foresight and heuristics that readers of the results must know of


def choose_design(case: Case, progress: Progress = silent) -> Design:
    """Size the units, then the batteries for those units."""
    design = _size_units(case, progress)
    case, batteries, labels = size_batteries(design.case, progress)
    return replace(design, case=case, batteries=batteries, labels=(*design.labels, *labels))


def _size_units(case: Case, progress: Progress) -> Design:
    units = case.scenario.units
    free = [k for k, unit in enumerate(units) if unit.size_kw == "auto"]
    if not free:
        return Design(case)
    from sunshed.sizing.units.search import search_sizes

    progress("Sizing the units", 0.0)
    fixed_kw = [unit.size_kw for unit in units if unit.size_kw != "auto"]
    found = search_sizes(case.sites[0].series.pv_kw, len(free), fixed_kw, case.scenario.seed)
    changes = {f"units.{k}.size_kw": max(size_kw, 1e-3) for k, size_kw in zip(free, found.sizes_kw, strict=True)}
    label = "The units were sized by a search, with foresight of the same PV that is replayed."
    return Design(case.with_changes(changes), labels=(label,))
