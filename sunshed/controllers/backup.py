"""Keeping a backup battery charged from the grid, at a pace that sets no needless peak and sheds no load."""

from dataclasses import replace

import numpy as np

from sunshed.controllers.protocol import Observation
from sunshed.controllers.rule import RECHARGE_HOURS
from sunshed.models.arrays import Floats, Records
from sunshed.models.battery import ceiling_kwh, floor_kwh, idle_kwh, stored_change_kwh
from sunshed.models.kernels import kernel, leaf_kernel
from sunshed.planning.dp.peaks import lowest_caps_kw, with_caps
from sunshed.planning.problem import SLACK, Problem


def backup_level_kwh(now: Observation) -> float:
    """The level to be kept while the grid is up: the reserve, or on a free grid by default all that it holds."""
    battery = now.equipment.battery
    if battery is None or now.equipment.connection is None:
        return 0.0
    hardware = now.equipment.hardware[0]
    if battery.standby and now.prices is None:
        return ceiling_kwh(hardware, now.health)
    return floor_kwh(hardware, now.health, True)


def backup_targets_kwh(now: Observation, problem: Problem) -> Floats | None:
    """The least to be stored after each step, or None if the battery's floor sees to that anyway."""
    level_kwh = backup_level_kwh(now)
    if problem.grid is None or not _needs_targets(problem, level_kwh):
        return None
    terms = with_caps(problem.terms, problem.demand_charges, refill_caps_kw(now, problem), problem.equipment.step_hours)
    load_kw = problem.demand_kw.sum(axis=1)
    return _refill_path_kwh(problem.equipment.hardware, terms, load_kw, problem.stored_kwh, level_kwh)


def _needs_targets(problem: Problem, level_kwh: float) -> bool:
    hardware = problem.equipment.hardware[0]
    if idle_kwh(hardware, problem.stored_kwh) < level_kwh - SLACK:
        return True
    return bool(level_kwh > floor_kwh(hardware, problem.health, True) or (level_kwh > 0 and hardware["retention"] < 1))


def refill_caps_kw(now: Observation, problem: Problem) -> list[float]:
    """For each demand charge, the lowest cap under which the battery is back at its level within a day."""
    level_kwh = backup_level_kwh(now)
    if not problem.demand_charges or problem.stored_kwh >= level_kwh:
        return [charge.peak_kw for charge in problem.demand_charges]
    target_kwh = np.zeros(problem.steps)
    steps = round(RECHARGE_HOURS / problem.equipment.step_hours)
    share = min(problem.steps / steps, 1.0)  # a shorter horizon makes its share of the way
    target_kwh[min(steps, problem.steps) - 1] = problem.stored_kwh + share * (level_kwh - problem.stored_kwh)
    refilling = replace(problem, target_kwh=target_kwh)
    return lowest_caps_kw(refilling, refilling.terms, problem.demand_kw.sum(axis=1))


@leaf_kernel
def refill_step_kwh(
    hardware_rows: Records,
    all_terms: Records,
    t: int,
    powers_kw: tuple[float, float, float],
    stored_kwh: float,
    level_kwh: float,
) -> float:
    """What is in store after step `t` if it serves all demand, and charges with the rest of what the cap lets in.

    `powers_kw` are the demand, the supply and the cap.
    """
    hardware = hardware_rows[0]
    terms = all_terms[t]
    load_kw, supply_kw, cap_kw = powers_kw
    if not terms.grid_up:
        return 0.0
    import_kw = min(terms.import_limit_kw, cap_kw, np.inf if hardware.grid_charging else load_kw)
    battery_kw = min(max(load_kw - supply_kw - import_kw, -terms.power_kw), terms.power_kw)
    stored_kwh = idle_kwh(hardware, stored_kwh)
    lowest_kwh = min(stored_kwh, terms.floor_kwh)
    return min(max(stored_kwh + stored_change_kwh(hardware, battery_kw), lowest_kwh), level_kwh)


@kernel
def _refill_path_kwh(hardware: Records, terms: Records, load_kw: Floats, stored_kwh: float, level_kwh: float) -> Floats:
    """An outage may leave the battery empty, and targets then wait for the plans made after it."""
    path_kwh = np.zeros(len(terms))
    for t in range(len(terms)):
        if not terms[t].grid_up:
            break
        powers_kw = (load_kw[t], terms[t].supply_kw, terms[t].cap_kw)
        stored_kwh = path_kwh[t] = refill_step_kwh(hardware, terms, t, powers_kw, stored_kwh, level_kwh)
    return path_kwh
