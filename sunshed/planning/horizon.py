"""How a moment in a replay becomes a problem: where its horizon ends, and what energy is worth."""

import numpy as np

from sunshed.models.arrays import Floats, Ints
from sunshed.models.site import Calendar
from sunshed.models.specs import Equipment
from sunshed.planning.dp.exact import lit_stretches
from sunshed.planning.problem import Problem

# Energy left at the horizon is worth this share of what it would earn if served, so a plan serves a load
# when it can but never wastes charge.
KEPT_ENERGY_SHARE = 0.9
# With storage many plans serve the same energy. This slight discount picks the one that serves it first.
TIE_BREAK_PER_HOUR = 2e-4
# In an outage the grid may return at any moment, which would make energy saved for later worthless.
OUTAGE_DISCOUNT_PER_HOUR = 0.03


def horizon_stop(equipment: Equipment, step: int, horizon_steps: int, followed_until: int, last: int) -> int:
    """The step before which a plan ends: late enough to see out every run that is started by following it."""
    return min(max(step + horizon_steps, followed_until + equipment.longest_run_steps - 1), last)


def settled_steps(equipment: Equipment, supply_kw: Floats, demand_kw: Floats, at_least: int) -> int | None:
    """How many steps, `at_least` or more, can be planned alone because a night then frees every timer.

    None if there is no such night, or if stored energy or fuel would carry across it.
    """
    if equipment.battery or equipment.genset:
        return None
    stretches = lit_stretches(equipment.timers, supply_kw, demand_kw).tolist()
    for first, _ in stretches:
        if first >= at_least:
            return int(first)
    longest_rest = int((equipment.timers["free_off"] - equipment.timers["first_off"]).max(initial=0))
    return len(supply_kw) if not stretches or stretches[-1][1] + longest_rest < len(supply_kw) else None


def daily_targets(equipment: Equipment, calendar: Calendar, step: int, steps: int, health: float) -> Floats:
    """The least to be stored after each step.

    A horizon that holds no midnight ends as if at one. So does one that only sees out the runs begun before
    its last midnight, lest they borrow from a day that cannot repay.
    """
    target_kwh, battery = np.zeros(steps), equipment.battery
    if battery and battery.daily_cycle:
        midnights = calendar.ends_day[step : step + steps]
        level_kwh = battery.soc_initial * battery.capacity_kwh * health
        target_kwh[midnights] = level_kwh
        blind = not midnights.any() or midnights[-equipment.longest_run_steps :].any()
        if blind and step + steps < len(calendar):
            target_kwh[-1] = level_kwh
    return target_kwh


def island_problem(
    equipment: Equipment,
    supply_kw: Floats,
    demand_kw: Floats,
    position: Ints,
    target_kwh: Floats,
    stores: tuple[float, float, float],
    *,
    is_last: bool = False,
    in_outage: bool = False,
    emphasis: Floats | float = 1.0,
) -> Problem:
    """The problem of an island. `stores` is (stored kWh, health, fuel l); `emphasis` scales the priorities.

    Worth is counted in kWh at priority 1, or in money once fuel or wear has a price.
    """
    battery, genset = equipment.battery, equipment.genset
    in_money = genset is not None or (battery is not None and battery.wear_per_kwh > 0)
    worth = equipment.priorities * emphasis * (equipment.value_per_kwh if in_money else 1.0)
    stored_worth, per_hour = 0.0, 0.0
    if battery and not is_last:
        saves = min(worth.min(), genset.l_per_kwh * genset.fuel_price_per_l) if genset else worth.min()
        stored_worth = KEPT_ENERGY_SHARE * battery.discharge_efficiency * max(saves - battery.wear_per_kwh, 0.0)
    if battery or genset:
        per_hour = OUTAGE_DISCOUNT_PER_HOUR if in_outage else TIE_BREAK_PER_HOUR
    return Problem(
        equipment, supply_kw, demand_kw, worth, position, target_kwh, *stores,
        stored_worth=float(stored_worth), discount=(1 - per_hour) ** equipment.step_hours,
    )  # fmt: skip
