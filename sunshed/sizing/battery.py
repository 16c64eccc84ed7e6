"""Sizing a battery for given loads over the whole run, with perfect foresight.

    maximise  served energy - weight * years * capacity

Every capacity tried is planned through the whole run by the fast solver. With a daily cycle each day starts
at one level and ends no lower, as in the dissertation, and that level can be chosen too.

Sizing every "auto" battery of a case, common or in a house.
"""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from sunshed.errors import InputError
from sunshed.models.dispatch import STORES
from sunshed.models.site import Site
from sunshed.models.specs import HOURS_PER_YEAR
from sunshed.planning.dp import lp_bound as fluid
from sunshed.planning.foresight import foresee
from sunshed.planning.options import QUICK, THOROUGH
from sunshed.progress import Progress, silent
from sunshed.scenario.case import Case
from sunshed.scenario.schema.battery import BatterySpec

LADDER = (0.0, 0.03, 0.1, 0.2, 0.35, 0.5, 0.75, 1.0, 1.5, 2.25, 3.5, 5.0, 8.0, 14.0)  # in days of mean PV
REFINEMENTS = 5
LEVELS = 17


@dataclass(frozen=True)
class Trial:
    """One capacity. Served energy leaves out what came from the initial charge."""

    capacity_kwh: float
    soc_initial: float
    served_kwh: float
    curtailed_kwh: float


@dataclass(frozen=True)
class BatterySizing:
    """The best capacity among those tried, and all of them from small to large."""

    best: Trial
    curve: tuple[Trial, ...]


def size_battery(site: Site, spec: BatterySpec, weight: float) -> BatterySizing:
    """Size `spec` for the site as a solar island: any grid or genset is left out."""
    site = replace(site, equipment=replace(site.equipment, genset=None, connection=None))
    if spec.capacity_kwh != "auto":
        only = _trial(site, spec, spec.capacity_kwh)
        return BatterySizing(only, (only,))
    hours = len(site) * site.calendar.step_hours
    daily_kwh = float(np.mean(site.series.supply_kw)) * 24
    trials: dict[float, Trial] = {}

    def merit(capacity_kwh: float) -> float:
        capacity_kwh = float(f"{capacity_kwh:.3g}")
        if capacity_kwh not in trials:
            trials[capacity_kwh] = _trial(site, spec, capacity_kwh)
        return trials[capacity_kwh].served_kwh - weight * hours / HOURS_PER_YEAR * capacity_kwh

    merits: list[float] = []
    for days in LADDER:
        merits.append(merit(days * daily_kwh))
        # Past the peak, unless no load has yet been able to run at all.
        if len(merits) - 1 - int(np.argmax(merits)) >= 2 and max(t.served_kwh for t in trials.values()) > 0:
            break
    for _ in range(REFINEMENTS):
        tried = sorted(trials)
        place = tried.index(max(tried, key=merit))
        neighbour = max(tried[max(place - 1, 0) : place + 2], key=lambda other: abs(other - tried[place]))
        merit((tried[place] + neighbour) / 2)
    return BatterySizing(trials[max(sorted(trials), key=merit)], tuple(trials[size] for size in sorted(trials)))


def _trial(site: Site, spec: BatterySpec, capacity_kwh: float) -> Trial:
    level = _best_level(site, spec, capacity_kwh) if spec.soc_initial == "auto" else None
    battery = spec.battery(capacity_kwh=capacity_kwh, level=level)
    days = range(int(site.calendar.day[-1]) + 1) if spec.daily_cycle and capacity_kwh else None
    year = foresee(site.with_battery(battery), QUICK if capacity_kwh else THOROUGH, days)
    change_kwh = np.minimum(year.stored_change_kwh, 0.0).sum() if days else min(year.stored_change_kwh.sum(), 0.0)
    served_kwh = year.served_kwh.sum() + change_kwh * battery.discharge_efficiency
    return Trial(capacity_kwh, battery.soc_initial, max(float(served_kwh), 0.0), float(year.curtailed_kwh.sum()))


def _best_level(site: Site, spec: BatterySpec, capacity_kwh: float) -> float:
    """The daily level that serves most with loads taken as divisible, which is near enough to rank levels."""
    firsts = np.append(np.unique(site.calendar.day_start), len(site))
    supply_kw = site.series.supply_kw

    def served_kwh(level: float) -> float:
        equipment = site.with_battery(spec.battery(capacity_kwh=capacity_kwh, level=level)).equipment
        stores = np.array([equipment.initial_stores], dtype=STORES)
        return round(fluid.served_by_day(equipment.hardware, stores, supply_kw, site.series.demand_kw, firsts), 6)

    levels = np.linspace(spec.soc_min, spec.soc_max, LEVELS).round(4).clip(spec.soc_min, spec.soc_max)
    return max(levels.tolist(), key=served_kwh)


def size_batteries(case: Case, progress: Progress = silent) -> tuple[Case, dict[str, BatterySizing], tuple[str, ...]]:
    """The case with sizes filled in, each sizing by the battery's name, and labels for the results.

    A house's battery is sized for that house alone, whether or not it then shares.
    """
    scenario, specs = case.scenario, {name: spec for name, spec in case.batteries.items() if spec.is_auto}
    if not specs:
        return case, {}, ()
    if "battery" in specs and len(case.batteries) > 1 and scenario.neighbourhood.sharing:
        raise InputError(
            f'{scenario.origin}: an "auto" [battery] cannot be sized beside the houses\' own batteries. '
            "Give it a capacity, or remove theirs."
        )
    houses = {house.name: house.model_dump(exclude_unset=True) for house in scenario.houses}
    changes: dict[str, Any] = {}
    sizings = {}
    for done, (name, spec) in enumerate(specs.items()):
        progress("Sizing batteries", done / len(specs))
        site = case.alone(name) if name in case.houses else case.sites[0]
        if not site.equipment.loads:
            raise InputError(f'{scenario.origin}: an "auto" battery needs loads to be sized for. Give it a capacity.')
        sizings[name] = size_battery(site, spec, scenario.sizing.kwh_a_year_for_battery)
        best = sizings[name].best
        sized = spec.model_dump(exclude_unset=True) | {
            "capacity_kwh": best.capacity_kwh,
            "soc_initial": best.soc_initial,
        }
        if name in case.houses:
            houses[name] = houses.get(name, {"name": name}) | {"battery": sized}
            changes["houses"] = list(houses.values())
        else:
            changes["battery"] = sized
    label = (
        "Battery sizes are the best of those tried with foresight of the data replayed; a further kWh would "
        f"serve less than about {scenario.sizing.kwh_a_year_for_battery:.3g} kWh more a year."
    )
    if scenario.grid or scenario.genset or scenario.outages:
        label += " They were sized for solar alone, as if there were no grid or genset."
    return case.with_changes(changes), sizings, (label,)
