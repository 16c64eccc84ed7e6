"""What there is to decide on a site in a step, and so how much of a controller's machinery it needs."""

import numpy as np

from sunshed.controllers.protocol import Observation
from sunshed.planning.features import features_of_equipment
from sunshed.planning.problem import SLACK
from sunshed.planning.stochastic import policy


def _timers_cannot_matter(now: Observation) -> bool:
    """Whether every load is to be served from a grid that is up, and none could be locked off by its limit."""
    equipment = now.equipment
    if now.outage or not equipment.connection:
        return False
    is_firm = not equipment.value_is_stated and bool(equipment.is_firm.all())
    has_timers = any(max(load.min_up_steps, load.min_down_steps) > 1 for load in now.loads)
    return is_firm and (equipment.connection.import_limit_kw == np.inf or not has_timers)


def only_dispatch_counts(now: Observation) -> bool:
    """Whether no load's timer can matter, and reserves guard the peaks. A near table then adds nothing."""
    return bool(now.meter and now.meter.tariff.demand_charges) and _timers_cannot_matter(now)


def nothing_to_dispatch(now: Observation) -> bool:
    """Whether the grid simply takes up the difference between demand and supply, as it does beside no storage."""
    equipment = now.equipment
    if equipment.battery or equipment.genset or now.prices is None or not _timers_cannot_matter(now):
        return False
    if now.demand_kw.sum() - now.supply_kw > equipment.backup_kw(grid_up=True):
        return False
    buy, sell = now.prices.expected(now.step, now.step + 1, now.calendar.steps_per_day)
    return bool(min(buy[0], sell[0]) >= 0)


def tables_support(now: Observation) -> bool:
    return features_of_equipment(now.equipment, connected=now.equipment.connection is not None) <= policy.SUPPORTS


def nothing_can_run(now: Observation) -> bool:
    """Whether this is an island step in which no load can be carried, so that there is nothing to decide."""
    equipment = now.equipment
    if now.grid_up or equipment.genset or not now.sees_current_step or not len(now.position):
        return False
    most_kw = now.supply_kw
    if battery := equipment.battery:
        most_kw += max(now.stored_kwh - battery.soc_min * battery.capacity_kwh * now.health, 0.0) / equipment.step_hours
    return bool(min((now.demand_kw * equipment.least_shares).tolist()) > most_kw + SLACK)


def has_switch_to_choose(now: Observation) -> bool:
    return bool((now.locked_steps == 0).any()) and not nothing_can_run(now)
