"""How long some loads were supplied in each outage, and what ended that: a shortage, and perhaps a failure.

A failure is blamed only if supply would have lasted longer with nothing failing. Of several, the last is blamed.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from sunshed.models.arrays import Bools, Records
from sunshed.models.site import Site
from sunshed.scenario.case import COMMON
from sunshed.sim.failures import ARRAY, BROKE_DOWN, HOW, WORKING, FalliblePart, fallible_parts
from sunshed.sim.outcomes import SHORTAGES


@dataclass(frozen=True)
class IslandOutcomes:
    """One island, with a row for each outage."""

    site: Site
    outcomes: Records  # by loads
    intact: Records  # the same, had nothing failed
    fates: Records  # by the parts that may fail


def supply_table(islands: Sequence[IslandOutcomes], is_counted: Sequence[Bools], outage_steps: int) -> pd.DataFrame:
    """A row for each outage, of the loads counted on each island. The first island to be cut gives the cause."""
    tables = [_of_island(island, loads) for island, loads in zip(islands, is_counted, strict=True) if loads.any()]

    def by_island(column: str) -> np.ndarray:
        return np.array([table[column].to_numpy() for table in tables])

    steps = by_island("steps").min(axis=0)
    first_cut = (by_island("steps").argmin(axis=0), np.arange(len(steps)))
    served_kwh = by_island("served_kwh").sum(axis=0)
    demand_kwh = by_island("demand_kwh").sum(axis=0)
    return pd.DataFrame(
        {
            "hours_survived": steps * islands[0].site.calendar.step_hours,
            "load_met": served_kwh / np.where(demand_kwh > 0, demand_kwh, np.nan),
            "survived": steps == outage_steps,
            "served_kwh": served_kwh,
            "demand_kwh": demand_kwh,
            "shortage": by_island("shortage")[first_cut],
            "failure": by_island("failure")[first_cut],
        }
    )


def _of_island(island: IslandOutcomes, is_counted: Bools) -> pd.DataFrame:
    outcomes = island.outcomes[:, is_counted]
    steps = outcomes["steps_survived"].min(axis=1)
    is_first_cut = outcomes["steps_survived"] == steps[:, None]
    shortage = (outcomes["shortage"] * is_first_cut).max(axis=1)

    failure = np.full(len(steps), "", dtype=object)
    parts = fallible_parts(island.site)
    failed_at = np.where(island.fates["failed_at"] <= steps[:, None], island.fates["failed_at"], -1)
    is_shorter = steps < island.intact["steps_survived"][:, is_counted].min(axis=1)
    for row in np.flatnonzero(is_shorter & (failed_at >= 0).any(axis=1)).tolist():
        last = int(failed_at[row].argmax())
        failure[row] = f"{parts[last].table} {HOW[island.fates['how'][row, last]]}"
    return pd.DataFrame(
        {
            "steps": steps,
            "served_kwh": outcomes["served_kwh"].sum(axis=1),
            "demand_kwh": outcomes["demand_kwh"].sum(axis=1),
            "shortage": np.array(SHORTAGES, dtype=object)[shortage],
            "failure": failure,
        }
    )


def failures_in_words(islands: Sequence[IslandOutcomes]) -> list[str]:
    """For each outage, all that failed in it: "genset 1 unavailable; genset 2 broke down after 13 h"."""
    by_outage: list[list[str]] = [[] for _ in islands[0].fates]
    for island in islands:
        names = [_full_name(part, island.site) for part in fallible_parts(island.site)]
        outages, parts = np.nonzero(island.fates["how"] != WORKING)
        failed = island.fates[outages, parts]
        hours = failed["failed_at"] * island.site.calendar.step_hours
        for outage, part, how, after in zip(outages, parts, failed["how"].tolist(), hours.tolist(), strict=True):
            when = f" after {after:.4g} h" if after or how == BROKE_DOWN else ""
            by_outage[outage].append(f"{names[part]} {HOW[how]}{when}")
    return ["; ".join(words) for words in by_outage]


def _full_name(part: FalliblePart, site: Site) -> str:
    """A house's array already bears its name."""
    return part.name if site.name == COMMON or part.kind == ARRAY else f"{part.name} of {site.name}"
