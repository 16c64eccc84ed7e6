"""The proof of a buffer: the plant, with that battery, is stepped through a replay's schedule by the minute."""

from dataclasses import replace

import numpy as np

import sunshed
from sunshed.models.site import Site
from sunshed.results.replay import Island
from sunshed.scenario.schema.battery import BatterySpec
from sunshed.sim.plant import Plant

SHORT_KW = 1e-6


class Schedule:
    """Asks in each minute for what a replay drew in that step."""

    def __init__(self, island: Island) -> None:
        self.trace = island.trace
        self.minutes = round(island.site.calendar.step_hours * 60)

    def decide(self, now: sunshed.Observation) -> sunshed.Request:
        step = now.step // self.minutes
        return sunshed.Request(self.trace.drawn_kw[step] > 0, genset_kw=self.trace.flows["genset_kw"][step])


def minutes_short(island: Island, minute_site: Site, power_kw: float, capacity_kwh: float) -> int:
    """In how many minutes the loads get less than in the replay. Each day starts as far below full as it did there.

    If the replay has trips, the timers are lifted: a controller could not otherwise stop a unit where it tripped.
    """
    own = island.site.equipment.battery
    battery = replace(own or BatterySpec(capacity_kwh=1).battery(), power_kw=power_kw, capacity_kwh=capacity_kwh)
    site = minute_site.with_battery(battery)
    if island.trace.tripped.any():
        loads = tuple(replace(load, min_up_steps=0, min_down_steps=0) for load in site.equipment.loads)
        site = replace(site, equipment=replace(site.equipment, loads=loads))
    schedule = Schedule(island)
    calendar = island.site.calendar
    state = site.equipment.initial_state()
    short = 0
    for first in np.unique(calendar.day_start).tolist():
        stop = int(calendar.day_stop[first])
        stored_kwh = island.trace.state_before(first, island.site.equipment).stores["stored_kwh"][0]
        below_full_kwh = own.soc_max * own.capacity_kwh - stored_kwh if own else 0.0
        state.stores["stored_kwh"] = max(battery.soc_max * capacity_kwh - below_full_kwh, 0.0)
        trace = Plant(site, state, first * schedule.minutes, stop * schedule.minutes).run(schedule)
        missing_kw = island.trace.drawn_kw[first:stop].repeat(schedule.minutes, axis=0) - trace.drawn_kw
        short += int((missing_kw > SHORT_KW).any(axis=1).sum())
    return short
