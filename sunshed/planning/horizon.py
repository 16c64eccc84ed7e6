"""How a moment becomes a problem: where its horizon ends, and what energy is worth within it and beyond it."""

import math
from dataclasses import replace
from functools import lru_cache

import numpy as np

from sunshed.models.arrays import Bools, Floats
from sunshed.models.site import Calendar
from sunshed.models.sources import Series
from sunshed.models.specs import Equipment
from sunshed.models.step import State
from sunshed.models.timers import rest_steps
from sunshed.planning.dp.exact import lit_stretches
from sunshed.planning.features import ON_OFF_LOADS, features_of_equipment
from sunshed.planning.job_terms import with_windows, work_of
from sunshed.planning.problem import Grid, Problem

# Energy left at the horizon is worth this share of what it would earn or save, so a plan uses it when it can but
# never wastes charge.
KEPT_ENERGY_SHARE = 0.9
# With storage many plans serve the same energy. This slight discount picks the one that serves it first. It is
# slighter still in a plan that no other will follow, which cannot put anything off for ever.
TIE_BREAK_PER_HOUR = 2e-4
LAST_TIE_BREAK_PER_HOUR = 2e-5
# In an outage of unknown length the grid may return at any moment, which makes energy saved for later worthless.
OUTAGE_DISCOUNT_PER_HOUR = 0.03

# A load that must be served whatever it costs is worth this many times the most that it can cost. A table then
# burns fuel against a risk of shortage of one in some hundreds.
VALUE_TO_COST = 300.0
# A kWh on an essential circuit is worth this many of any other. Its step then outweighs a water heater's whole run
# a day earlier.
ESSENTIAL_MARGIN = 1000.0
FIXED_MARGIN = 2.0  # a step of fixed demand is worth this many runs of all other loads together
JOB_MARGIN = 10.0  # over a unit of the same priority that only takes what energy there is
MAX_VALUE_SCALE = 1e4  # beyond this, rounding in the value of loads would hide what fuel costs


def horizon_stop(equipment: Equipment, step: int, horizon_steps: int, followed_until: int, calendar: Calendar) -> int:
    """The step before which a plan ends: late enough to see out every run, and every duty, begun by following it."""
    stop = max(step + horizon_steps, followed_until + equipment.longest_run_steps - 1)
    if equipment.counts_work:
        stop = max(stop, int(calendar.day_stop[min(followed_until, len(calendar)) - 1]))
    return min(stop, len(calendar))


def settled_steps(equipment: Equipment, supply_kw: Floats, demand_kw: Floats, at_least: int) -> int | None:
    """How many steps of an island, `at_least` or more, can be planned alone because a night then frees every timer.

    None if there is no such night, or if anything else would carry across it.
    """
    if not features_of_equipment(equipment, connected=False) <= ON_OFF_LOADS:
        return None
    stretches = lit_stretches(equipment.timers, supply_kw, demand_kw).tolist()
    for first, _ in stretches:
        if first >= at_least:
            return int(first)
    is_dark_to_the_end = not stretches or stretches[-1][1] + _longest_rest(equipment) <= len(supply_kw)
    return len(supply_kw) if is_dark_to_the_end else None


@lru_cache(maxsize=32)
def _longest_rest(equipment: Equipment) -> int:
    return max(map(rest_steps, equipment.timers), default=1)


def daily_targets(equipment: Equipment, calendar: Calendar, step: int, steps: int, health: float) -> Floats:
    """The least to be stored after each step.

    A horizon that holds no midnight ends as if at one. So does one that only sees out the runs begun before
    its last midnight, since the energy for those runs would otherwise come from a day that is not planned.
    """
    target_kwh = np.zeros(steps)
    battery = equipment.battery
    if battery and battery.daily_cycle:
        midnights = calendar.ends_day[step : step + steps]
        level_kwh = battery.soc_initial * battery.capacity_kwh * health
        target_kwh[midnights] = level_kwh
        ends_as_midnight = not midnights.any() or midnights[-equipment.longest_run_steps :].any()
        if ends_as_midnight and step + steps < len(calendar):
            target_kwh[-1] = level_kwh
    return target_kwh


def make_problem(
    equipment: Equipment,
    state: State,
    *,
    step: int,
    supply_kw: Floats,
    demand_kw: Floats,
    target_kwh: Floats,
    grid: Grid | None = None,
    battery_works: Bools | None = None,
    stored_price: float | None = None,
    peak_net_kw: float = 0.0,
    is_last: bool = False,
    in_surprise: bool = False,
    emphasis: Floats | float = 1.0,
    value_per_kwh: Floats | None = None,
    calendar: Calendar | None = None,
    draw_per_hour: Floats | None = None,
    past: Series | None = None,
) -> Problem:
    """The problem from a state at a step of the run.

    `stored_price` is what the grid makes a stored kWh worth, if it is up at the horizon. `peak_net_kw` is the highest
    demand less supply known from outside the horizon. `is_last` says that nothing follows the horizon, `in_surprise`
    that the grid is down for an unknown time. `emphasis` scales the priorities, unless `value_per_kwh` is given.
    Windows and jobs need the `calendar`. A tank also needs the demand on it, and what has been measured in the `past`.
    """
    stored_kwh, health, fuel_l, _ = state.stores.item(0)
    if value_per_kwh is None:
        value_per_kwh = load_values(equipment, demand_kw, grid, emphasis)
    stored_value = 0.0
    if equipment.battery:
        stored_value = stored_price or 0.0
    if equipment.battery and not is_last:
        peak_net_kw = max(peak_net_kw, (demand_kw.sum(axis=1) - supply_kw).max())
        stored_value = stored_value_of(equipment, value_per_kwh, peak_net_kw, stored_price)

    per_hour = 0.0
    # On a grid that carries everything, prices order the plans, unless stored energy has none.
    is_firm = grid is not None and grid.up.all() and demand_kw.sum(axis=1).max() <= _import_limit_kw(equipment)
    if (equipment.battery or equipment.genset) and not (is_firm and (stored_value or not equipment.battery)):
        per_hour = LAST_TIE_BREAK_PER_HOUR if is_last else TIE_BREAK_PER_HOUR
        per_hour = OUTAGE_DISCOUNT_PER_HOUR if in_surprise else per_hour
    problem = Problem(
        equipment,
        supply_kw=supply_kw,
        demand_kw=demand_kw,
        value_per_kwh=value_per_kwh,
        position=state.position,
        target_kwh=target_kwh,
        stored_kwh=stored_kwh,
        health=health,
        fuel_l=fuel_l,
        stored_value=float(stored_value),
        discount=(1 - per_hour) ** equipment.step_hours,
        grid=grid,
        set_position=state.set_position,
        refilled=equipment.genset.refilled_after(step, step + len(supply_kw)) if equipment.genset else None,
        battery_works=battery_works,
    )
    if not len(equipment.jobs):
        return problem
    assert calendar is not None
    problem = with_windows(problem, calendar, step)
    if not equipment.counts_work:
        return problem
    work = work_of(problem, calendar, step, state, draw_per_hour=draw_per_hour, past=None if is_last else past)
    if equipment.battery and equipment.tank and not is_last:  # stored energy is worth no more than it could pump
        last_slope = np.diff(work.tank_curve[-2:, 1]) / np.diff(work.tank_curve[-2:, 0])
        pumped_per_kwh = last_slope * [load.output_per_kwh for load in equipment.loads]
        margins = np.where(pumped_per_kwh > 0, pumped_per_kwh, value_per_kwh)
        margins = margins if equipment.has_job.all() else margins[~equipment.has_job]
        stored_value = stored_value_of(equipment, margins, peak_net_kw, stored_price)
    pumped = [0.0 if load.daily_hours else work.tank_value * load.output_per_kwh for load in equipment.loads]
    value_per_kwh = np.where(np.array(pumped) > 0, pumped, value_per_kwh)
    return replace(problem, work=work, value_per_kwh=value_per_kwh, stored_value=float(stored_value))


def _import_limit_kw(equipment: Equipment) -> float:
    return equipment.connection.import_limit_kw if equipment.connection else 0.0


def stored_value_of(
    equipment: Equipment, value_per_kwh: Floats, peak_net_kw: float, stored_price: float | None
) -> float:
    """What a kWh left at the horizon displaces: lost load, if the other sources can fall short; else their cost."""
    battery = equipment.battery
    assert battery is not None
    genset = equipment.genset
    firm_kw = equipment.backup_kw(grid_up=stored_price is not None)
    saves = value_per_kwh.min() if len(value_per_kwh) else 0.0
    if firm_kw > 0 and peak_net_kw <= firm_kw:
        if stored_price is not None and peak_net_kw <= _import_limit_kw(equipment):
            return stored_price
        assert genset is not None
        saves = min(saves, genset.full_load_l_per_kwh * genset.fuel_price_per_l)
    value = KEPT_ENERGY_SHARE * battery.discharge_efficiency * max(saves - battery.wear_per_kwh, 0.0)
    return max(value, stored_price or 0.0)


@lru_cache(maxsize=32)
def _is_fixed(equipment: Equipment) -> Bools:
    """Which load is the fixed demand."""
    return np.array([load.kind == "fixed" for load in equipment.loads], bool)


def load_values(
    equipment: Equipment,
    demand_kw: Floats,
    grid: Grid | None,
    emphasis: Floats | float = 1.0,
    *,
    value_to_cost: float = VALUE_TO_COST,
) -> Floats:
    """The value of a kWh for each load: its priority, or that in money once anything has a price.

    Three plant rules are kept by raising values. Unless the scenario states a value, houses and fixed demand are worth
    more than anything that serving them could cost. Essential circuits are worth far more than houses and units.
    And fixed demand is worth more than all that it could displace.
    """
    battery = equipment.battery
    has_costs = bool(grid or equipment.genset or (battery and battery.wear_per_kwh) or _prices_units(equipment))
    value = equipment.priorities * emphasis * (equipment.value_per_kwh if has_costs else 1.0)
    is_firm = equipment.is_firm
    is_fixed = _is_fixed(equipment)
    if has_costs and not equipment.value_is_stated and is_firm.any():
        least = value[is_firm].min()
        needed = value_to_cost * _dearest_per_kwh(equipment, _least_positive(demand_kw[:, is_firm]), grid)
        value = np.where(value >= least, value * _scale(needed / least), value)  # the order of priorities stays
    if equipment.counts_work:
        value = _with_job_values(equipment, value, grid)
    if equipment.has_essentials:
        essentials = equipment.essential_pairs[1]
        needed = ESSENTIAL_MARGIN * value[~equipment.parts.wiring["comes_first"]].max()
        value[equipment.parts.wiring["comes_first"]] *= _scale(needed / value[essentials].min())
    if is_fixed.any() and not is_fixed.all():
        others = (demand_kw[:, ~is_fixed] @ value[~is_fixed]).max() * equipment.longest_run_steps
        needed = FIXED_MARGIN * others / _least_positive(demand_kw[:, is_fixed])
        value = np.where(is_fixed, value * _scale(needed / value[is_fixed].min()), value)
    return value


def _prices_units(equipment: Equipment) -> bool:
    return bool(equipment.start_costs.any() or (equipment.tank and equipment.tank.value))


def _with_job_values(equipment: Equipment, value_per_kwh: Floats, grid: Grid | None) -> Floats:
    """A duty, and a tank's demand unless its value is stated, are worth more than any cost or plain unit."""
    loads = equipment.loads
    tank_value = equipment.tank.value if equipment.tank else None
    value_per_kwh = value_per_kwh.copy()
    is_needed = np.array([bool(load.daily_hours or (load.output_per_kwh and not tank_value)) for load in loads])
    if is_needed.any():
        least_kw = min(load.size_kw or np.inf for load, needed in zip(loads, is_needed, strict=True) if needed)
        start_per_kwh = equipment.start_costs.max() / (least_kw * equipment.step_hours)
        needed = VALUE_TO_COST * (_dearest_per_kwh(equipment, least_kw, grid) + start_per_kwh)
        factor = _scale(needed / value_per_kwh[is_needed].min())
        if not (equipment.has_job.all() or equipment.is_firm.any()):
            factor = max(factor, JOB_MARGIN)
        value_per_kwh[is_needed] *= factor
    for i, load in enumerate(loads):
        if tank_value and load.output_per_kwh and not load.daily_hours:
            value_per_kwh[i] = tank_value * load.output_per_kwh
    return value_per_kwh


def _least_positive(demand_kw: Floats) -> float:
    return float(demand_kw.min(initial=np.inf, where=demand_kw > 0))


def _scale(ratio: float) -> float:
    """The next power of ten, so that values seldom change from one plan to the next."""
    return min(10.0 ** math.ceil(math.log10(ratio) - 1e-9), MAX_VALUE_SCALE) if ratio > 1 else 1.0


def _dearest_per_kwh(equipment: Equipment, least_kw: float, grid: Grid | None) -> float:
    """The most that a kWh can cost: one that sets every peak, or a whole run of a genset for the smallest load."""
    hours = equipment.step_hours
    cost = 0.0
    if grid:
        cost = max(grid.import_per_kwh.max(), grid.export_per_kwh.max())
        cost += sum(charge.per_kw for charge in grid.demand_charges) / hours
    if genset := equipment.genset:
        l_per_hour = genset.idle_l_per_hour + genset.l_per_kwh * genset.min_load_kw
        run_cost = genset.start_cost + genset.fuel_price_per_l * l_per_hour * max(genset.min_up_steps, 1) * hours
        cost = max(cost, run_cost / (least_kw * hours), genset.full_load_l_per_kwh * genset.fuel_price_per_l)
    return cost + (equipment.battery.wear_per_kwh if equipment.battery else 0.0)
