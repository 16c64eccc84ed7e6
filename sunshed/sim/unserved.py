"""Demand of houses and [load] that went unserved although the grid or the gensets could have carried it.

Only fuel that was still in the tank at its next refill, or at the end, counts as spare, and each litre counts once.
The battery counts for what it gave in the step: what else it held may have been needed later.
"""

from collections import defaultdict
from enum import Enum, auto

import numpy as np

from sunshed.models.arrays import Bools, Floats, Ints
from sunshed.models.genset import fleet_limit_kw, fuel_burnt_l, sets_needed
from sunshed.models.site import Site
from sunshed.models.specs import NO_CONNECTION, NO_GENSET
from sunshed.models.timers import in_service, is_drawing, may_start
from sunshed.sim.trace import Trace

MIN_SHORT_KW = 1e-4  # less than this is the rounding of a solver


class Cause(Enum):
    """Why spare capacity was not used. Where several hold, the first counts."""

    LOAD_RESTING = auto()
    OUTAGES_ONLY = auto()
    GENSET_RESTING = auto()
    CONTROLLER = auto()


def needlessly_unserved_kwh(site: Site, trace: Trace, start: int = 0) -> dict[Cause, float]:
    """The energy for each cause that occurred. `start` is the step of the trace's first row."""
    equipment = site.equipment
    hardware = equipment.hardware[0]
    genset = equipment.genset or NO_GENSET
    hours = equipment.step_hours
    is_firm = equipment.is_firm
    missing_kw = (trace.demand_kw - trace.drawn_kw) * is_firm
    has_backing = trace.grid_up | (genset.count > 0)
    rows = np.flatnonzero((missing_kw > MIN_SHORT_KW).any(axis=1) & has_backing)
    if not len(rows):
        return {}

    import_kw = np.where(trace.grid_up, (equipment.connection or NO_CONNECTION).import_limit_kw, 0.0)
    others_kw = trace.actual.supply_kw + np.maximum(trace.flows["battery_kw"], 0.0) + import_kw
    spare_before_gensets_kw = others_kw - trace.drawn_kw.sum(axis=1)
    refilled = genset.refilled_after(start, start + len(trace.flows))
    fill: Ints = np.cumsum(refilled) - refilled
    spare_l = _left_of_each_fill_l(trace, refilled, genset.tank_l)

    unserved_kwh: dict[Cause, float] = defaultdict(float)
    for row in rows.tolist():
        fuel_l = spare_l[fill[row]] + trace.flows["fuel_l"][row]
        working_sets = int(in_service(equipment.parts.set_timer, trace.set_position[row].astype(np.int64)).sum())
        room_kw = spare_before_gensets_kw[row] + fleet_limit_kw(hardware, working_sets, fuel_l, hours)
        is_kept_for_outages = bool(genset.outages_only and trace.grid_up[row])
        free_sets = int(trace.flows["sets"][row]) if is_kept_for_outages else int(trace.conditions["max_sets"][row])
        free_room_kw = spare_before_gensets_kw[row] + fleet_limit_kw(hardware, free_sets, fuel_l, hours)
        added_kw = 0.0
        for load in np.flatnonzero(missing_kw[row] > MIN_SHORT_KW).tolist():
            least_kw = equipment.loads[load].min_load * trace.demand_kw[row, load] - trace.drawn_kw[row, load]
            fits_kw = min(missing_kw[row, load], room_kw - added_kw)
            if fits_kw < max(least_kw - MIN_SHORT_KW, MIN_SHORT_KW):
                continue
            added_kw += fits_kw
            if _is_resting(site, trace, row, load):
                cause = Cause.LOAD_RESTING
            elif added_kw > free_room_kw + MIN_SHORT_KW:
                cause = Cause.OUTAGES_ONLY if is_kept_for_outages else Cause.GENSET_RESTING
            else:
                cause = Cause.CONTROLLER
            unserved_kwh[cause] += float(fits_kw * hours)
        if added_kw and np.isfinite(fuel_l):
            output_kw = max(added_kw - spare_before_gensets_kw[row], 0.0)
            sets = sets_needed(hardware, output_kw)
            burnt_l = fuel_burnt_l(hardware, sets, max(output_kw, sets * genset.min_load_kw))
            spare_l[fill[row]] = np.clip(fuel_l - burnt_l, 0.0, spare_l[fill[row]])
    return dict(unserved_kwh)


def _left_of_each_fill_l(trace: Trace, refilled: Bools, tank_l: float) -> Floats:
    """The fuel in the tank just before each refill, and at the end."""
    stored_l = trace.stores["fuel_l"]
    before_l = np.append(tank_l, stored_l[:-1])
    return np.maximum(np.append((before_l - trace.flows["fuel_l"])[refilled], stored_l[-1]), 0.0)


def _is_resting(site: Site, trace: Trace, row: int, load: int) -> bool:
    """Whether the load was inside its minimum down-time."""
    if row == 0:
        return False
    timer = site.equipment.timers[load]
    before = int(trace.position[row - 1, load])
    return not (is_drawing(timer, before) or may_start(timer, before))
