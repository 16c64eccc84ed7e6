"""How each load fared in an outage, and what the plant was short of when it was first cut."""

import numpy as np

from sunshed.models.arrays import Floats, Ints, Record, Records
from sunshed.models.circuits import NO_FEEDER
from sunshed.models.dispatch import TOLERANCE_KW, battery_range_kw
from sunshed.models.genset import fleet_limit_kw
from sunshed.models.jobs import HOURS_TOLERANCE
from sunshed.models.kernels import leaf_kernel
from sunshed.models.step import Parts, State
from sunshed.models.timers import is_drawing, is_in_service, may_start, power_share

# Where several hold, the last counts.
NO_SHORTAGE, RATIONING, TIMER, BATTERY_EMPTY, OUT_OF_FUEL, TOO_LITTLE_POWER, TANK_EMPTY = range(7)
# As results name them.
SHORTAGES = ("", "rationing", "timer", "battery empty", "out of fuel", "too little power", "tank empty")

# How a load stands in one step: judged by the power that it got, or for a unit by its job or its closed window.
BY_POWER, NEEDS_NOTHING, DUTY_LOST, TANK_DRY = range(4)
DRY_TOLERANCE = 1e-9  # of the step's demand on the tank

# One load in one outage. It survives until the first step in which it is off or turned down for its demand.
# A unit with a job survives until the tank runs dry, or until some of a day's duty can no longer be done.
OUTCOME = np.dtype(
    [
        ("served_kwh", np.float64),
        ("demand_kwh", np.float64),
        ("steps_supplied", np.int64),
        ("steps_survived", np.int64),
        ("shortage", np.int64),
        ("standing", np.int64),  # in the last step scored
        ("duty_hours_lost", np.float64),
        ("tank_demand", np.float64),  # the tank's own figures are kept with the first load
        ("tank_delivered", np.float64),
    ]
)


@leaf_kernel
def _is_supplied(timer: Record, position: int, demand_kw: float, drawn_kw: float) -> bool:
    in_full = drawn_kw >= power_share(timer, position) * demand_kw - TOLERANCE_KW
    return (is_drawing(timer, position) and in_full) or demand_kw == 0.0


@leaf_kernel
def score_jobs(
    parts: Parts,
    now: Record,
    flows: Record,
    tally_before: Records,
    open_steps: Ints,
    hours_needed: Floats,
    demand_kw: Floats,
    drawn_kw: Floats,
    outcome: Records,
) -> None:
    """Find how each unit stands after a step, before `score`. `hours_needed` is that step's row."""
    step_hours = parts.hardware[0].step_hours
    asked = now.draw_per_hour * step_hours
    outcome[0].tank_demand += asked
    outcome[0].tank_delivered += flows.delivered
    for i in range(len(parts.jobs)):
        job = parts.jobs[i]
        open_hours = step_hours * (open_steps[i] > 0)
        hours = drawn_kw[i] / demand_kw[i] * step_hours if demand_kw[i] > 0.0 else 0.0
        behind = hours_needed[i] - tally_before[i].hours
        lost_hours = max(behind - hours, 0.0) - max(behind - open_hours, 0.0)
        outcome[i].duty_hours_lost += lost_hours
        if job.output_per_kwh > 0.0 and flows.delivered < asked * (1.0 - DRY_TOLERANCE):
            outcome[i].standing = TANK_DRY
        elif lost_hours > HOURS_TOLERANCE:
            outcome[i].standing = DUTY_LOST
        elif job.output_per_kwh > 0.0 or job.daily_hours > 0.0 or open_hours == 0.0:
            outcome[i].standing = NEEDS_NOTHING
        else:
            outcome[i].standing = BY_POWER


@leaf_kernel
def score(parts: Parts, position: Ints, demand_kw: Floats, drawn_kw: Floats, elapsed: int, outcome: Records) -> bool:
    """Add one step of an outage to each load's outcome. Returns whether any load was cut for the first time."""
    step_hours = parts.hardware[0].step_hours
    any_first_cut = False
    for i in range(len(parts.timers)):
        is_supplied = outcome[i].standing == NEEDS_NOTHING
        if outcome[i].standing == BY_POWER:
            outcome[i].served_kwh += drawn_kw[i] * step_hours
            outcome[i].demand_kwh += demand_kw[i] * step_hours
            is_supplied = _is_supplied(parts.timers[i], position[i], demand_kw[i], drawn_kw[i])
        feeder = parts.wiring[i].feeder
        if is_supplied and feeder != NO_FEEDER:  # a house is supplied while both its circuits are
            is_supplied = _is_supplied(parts.timers[feeder], position[feeder], demand_kw[feeder], drawn_kw[feeder])
        outcome[i].steps_supplied += is_supplied
        if outcome[i].steps_survived == elapsed:
            outcome[i].steps_survived += is_supplied
            any_first_cut = any_first_cut or not is_supplied
    return any_first_cut


@leaf_kernel
def note_shortages(
    parts: Parts, before: State, now: Record, set_position: Ints, demand_kw: Floats, elapsed: int, outcome: Records
) -> None:
    """For each load first cut in this step: what kept the plant from carrying every load of its priority or above.

    `before` is the state before the step, `now` its conditions, and `set_position` the gensets' timers after it.
    """
    timers = parts.timers
    working_sets = 0
    for position in set_position:
        working_sets += is_in_service(parts.set_timer[0], position)
    tier = -1
    shortage = NO_SHORTAGE
    for i in range(len(timers)):
        if outcome[i].steps_survived != elapsed:
            continue
        if outcome[i].standing == TANK_DRY:
            outcome[i].shortage = TANK_EMPTY
            continue
        if timers[i].tier != tier:
            tier = timers[i].tier
            needed_kw = -now.supply_kw - TOLERANCE_KW
            for other in range(len(timers)):
                if outcome[other].standing != NEEDS_NOTHING:
                    needed_kw += demand_kw[other] * (timers[other].tier >= tier)
            shortage = _shortage(parts.hardware[0], before.stores[0], now, working_sets, needed_kw)
        is_resting = not (is_drawing(timers[i], before.position[i]) or may_start(timers[i], before.position[i]))
        outcome[i].shortage = max(shortage, TIMER) if is_resting else shortage


@leaf_kernel
def _shortage(hardware: Record, stores: Record, now: Record, working_sets: int, needed_kw: float) -> int:
    """Why the battery and the gensets did not give so much."""
    battery_kw = battery_range_kw(hardware, stores, now)[1]
    if needed_kw <= battery_kw + fleet_limit_kw(hardware, int(now.max_sets), stores.fuel_l, hardware.step_hours):
        return RATIONING
    on_fuel_kw = fleet_limit_kw(hardware, working_sets, stores.fuel_l, hardware.step_hours)
    if needed_kw <= battery_kw + on_fuel_kw:
        return TIMER
    rated_kw = working_sets * hardware.rating_kw
    if needed_kw > hardware.power_kw * now.battery_share + rated_kw:
        return TOO_LITTLE_POWER
    return OUT_OF_FUEL if on_fuel_kw < rated_kw else BATTERY_EMPTY
