"""What a design does with perfect foresight, and the most that any allowed design could do."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from sunshed.models.arrays import Floats
from sunshed.models.site import Site
from sunshed.planning.dp.states import count_states
from sunshed.planning.foresight import foresee, served_bound_kwh
from sunshed.planning.options import THOROUGH, Effort
from sunshed.sizing.units.ladder import ladder_bound
from sunshed.sizing.units.problem import Brief, solar_island, supply_kw
from sunshed.sizing.units.result import UnitSizes


@dataclass(frozen=True, eq=False)
class Outcome:
    """Energy for each day of the run. `borrowed_kwh` is what was served from the battery's first charge."""

    supply_kwh: Floats
    served_kwh: Floats
    curtailed_kwh: Floats
    borrowed_kwh: float

    @property
    def earned_kwh(self) -> float:
        return float(self.served_kwh.sum() - self.borrowed_kwh)

    @property
    def utilization(self) -> float | None:
        """1 - curtailed / supply, or None without any supply."""
        total_kwh = self.supply_kwh.sum()
        return float(np.clip(1 - self.curtailed_kwh.sum() / total_kwh, 0, 1)) if total_kwh > 0 else None


def outcome_of(sites: Iterable[Site], effort: Effort = THOROUGH) -> Outcome:
    """Plan every island through the whole run, on solar alone, and add them up."""
    parts, borrowed_kwh = [], 0.0
    for site in map(solar_island, sites):
        daily_kwh = np.add.reduceat(supply_kw(site), np.unique(site.calendar.day_start)) * site.calendar.step_hours
        if not site.equipment.loads:
            parts.append((daily_kwh, 0 * daily_kwh, daily_kwh))
            continue
        days, battery = foresee(site, effort), site.equipment.battery
        parts.append((daily_kwh, days.served_kwh.sum(axis=1), days.curtailed_kwh))
        borrowed_kwh += max(-days.stored_change_kwh.sum(), 0.0) * (battery.discharge_efficiency if battery else 0)
    supply_kwh, served_kwh, curtailed_kwh = np.sum(parts, axis=0)
    return Outcome(supply_kwh, served_kwh, curtailed_kwh, float(borrowed_kwh))


def is_planned_exactly(site: Site) -> bool:
    """Whether `outcome_of` is sure to find the best plans: no battery, and few enough timer states."""
    cells = site.calendar.steps_per_day * count_states(site.equipment.timers)
    return site.equipment.battery is None and cells <= THOROUGH.exact_cells


def utilization_bound(brief: Brief, blind: UnitSizes | None, outcome: Outcome) -> float | None:
    """No allowed sizes, run without trips, use a greater share of the supply. `blind` is the search's result.

    Timers only take schedules away, so the timer-blind bound holds. A ramp adds half-power levels, and a
    battery or a house fills the gaps between levels, so those need bounds of their own.
    """
    if outcome.utilization is None:
        return None
    case, hours = brief.case, brief.site.calendar.step_hours
    used_kwh = []
    for place, site in enumerate(map(solar_island, case.sites)):
        name = site.name if site.name in case.houses else "battery"
        if any(spec.is_auto for key, spec in case.batteries.items() if key == name or len(case.sites) == 1):
            used_kwh.append(supply_kw(site).sum() * hours)
        elif place == 0 and brief.groups:
            used_kwh.append(_most_used_by_units_kwh(brief, blind))
        elif site.equipment.loads and not site.equipment.battery:
            used_kwh.append(served_bound_kwh(site))
        else:
            used_kwh.append(_most_absorbed_kwh(site))
    return float(np.clip(round(sum(used_kwh) / outcome.supply_kwh.sum(), 12), outcome.utilization, 1.0))


def _most_used_by_units_kwh(brief: Brief, blind: UnitSizes | None) -> float:
    site, curve = brief.site, brief.curve
    largest_kw = brief.space.box_kw(2 * supply_kw(site).max())[1]
    absorbed_kwh = _most_absorbed_kwh(site.with_unit_sizes(brief.unit_sizes_kw(largest_kw)))
    if brief.has_battery or not brief.only_units:
        return absorbed_kwh
    ramps = [load.ramp for load in site.equipment.loads]
    if blind and not any(ramps):
        share = blind.upper_bound
    else:
        share = ladder_bound(curve, 3 ** sum(ramps) * 2 ** ramps.count(False) - 1)
    return min(absorbed_kwh, share * curve.kw_above[0] * site.calendar.step_hours)


def _most_absorbed_kwh(site: Site) -> float:
    """No step takes more than all the loads and the battery at full power."""
    battery = site.equipment.battery
    intake_kw = site.series.demand_kw.sum(axis=1) + (battery.power_kw if battery else 0.0)
    return float(np.minimum(supply_kw(site), intake_kw).sum() * site.calendar.step_hours)
