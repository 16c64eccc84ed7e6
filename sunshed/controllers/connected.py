"""Planning while the grid is up: the problem to solve, and how its plan meets a forecast that was wrong."""

from dataclasses import replace
from functools import lru_cache

import numpy as np

from sunshed.controllers.protocol import Observation, Request
from sunshed.models.arrays import Bools, Floats
from sunshed.models.specs import Equipment
from sunshed.planning.dp import piecewise as trade
from sunshed.planning.horizon import daily_targets
from sunshed.planning.problem import DemandCharge, Market, Plan, Problem

STANDBY_PREMIUM = 1.01  # under a demand charge, a kWh in hand is worth a little more than it costs
PEAK_MARGIN_ERRORS = 2.0
AT_REST_KW = 1e-6


def needs_plan(now: Observation, until: int) -> bool:
    """Whether a plan could do better than the rule before step `until`.

    It cannot on a free grid, nor before an announced outage, when the battery just fills. With no battery, genset
    or unit, all there is to decide is whether to curtail, and that pays only at a negative price.
    """
    equipment = now.equipment
    if now.prices is None or now.outage is not None:
        return False
    if equipment.battery or equipment.genset or not equipment.timers["on_with_grid"].all():
        return True
    return bool(now.prices.expected(now.step, until, now.calendar.steps_per_day)[0].min() < 0)


def problem(now: Observation, supply_kw: Floats, demand_kw: Floats, looks_ahead: bool) -> Problem:
    """The problem on the prices known or expected.

    Houses and fixed demand are served whenever they can be, so they become fixed demand, less what protection will
    have to shed. So do units, if all can be carried and pay their way. A genset that is dearer than the grid throughout
    is left on standby. What remains suits the fast solver.
    """
    assert now.prices is not None and now.equipment.connection is not None
    equipment, genset, steps = now.equipment, now.equipment.genset, len(supply_kw)
    bought, sold = now.prices.expected(now.step, now.step + steps, now.calendar.steps_per_day)
    worth, total_kw, dearest = equipment.priorities * equipment.value_per_kwh, demand_kw.sum(axis=1), bought.max()
    charges = _demand_charges(now, steps)
    competes = genset is not None and genset.full_load_l_per_kwh * genset.fuel_price_per_l < max(dearest, sold.max())
    fixed = Problem(
        _without_loads(equipment, competes), supply_kw, demand_kw[:, :0], worth[:0], now.position[:0],
        _targets_kwh(now, steps), now.stored_kwh, now.health, now.fuel_l,
        stored_worth=_stored_worth(now, total_kw - supply_kw, bool(charges)),
        market=Market(bought, sold, total_kw, charges),
    )  # fmt: skip
    fits = (total_kw - supply_kw).max() <= now.equipment.connection.import_limit_kw
    carried_kw, units = total_kw if fits else trade.carried_kw(fixed), equipment.timers["on_with_grid"] == 0
    if not units.any() or ((worth[units] > dearest).all() and (carried_kw == total_kw).all()):
        fixed = fixed if fits else replace(fixed, market=Market(bought, sold, carried_kw, charges))
        capped = charges or np.isfinite(now.equipment.connection.import_limit_kw)
        return _guarding_the_peak(now, fixed) if capped and equipment.battery and not looks_ahead else fixed
    market = Market(bought, sold, np.zeros(steps), charges)
    return replace(fixed, equipment=equipment, demand_kw=demand_kw, worth=worth, position=now.position, market=market)


def follow(now: Observation, problem: Problem, plan: Plan, row: int, on: Bools) -> Request:
    """A plan's orders for this step, corrected for what the forecast missed.

    The error comes out of planned curtailment first. The grid takes the rest, but the battery steps in before the
    import passes the peak that the plan accepts, and before the meter turns round if exports earn less than imports.
    """
    battery_kw, genset_kw, curtail_kw = plan.orders[row].item()
    market, battery, connection = problem.market, now.equipment.battery, now.equipment.connection
    if market is None or connection is None or problem.equipment.loads or not now.sees_current_step:
        return Request(on, battery_kw, genset_kw, curtail_kw)
    error_kw = now.demand_kw.sum() - now.supply_kw - (market.fixed_kw[row] - problem.supply_kw[row])
    if abs(error_kw) <= AT_REST_KW:
        return Request(on, battery_kw, genset_kw, curtail_kw)
    if curtail_kw > 0:
        curtail_kw, error_kw = max(curtail_kw - error_kw, 0.0), max(error_kw - curtail_kw, 0.0)
    grid_kw = plan.flows["grid_kw"]
    meter_kw = grid_kw[row] + error_kw
    starts_exporting = grid_kw[row] >= -AT_REST_KW and meter_kw < 0
    starts_importing = grid_kw[row] <= AT_REST_KW and meter_kw > 0 and battery_kw != 0
    exports_lose = market.export_per_kwh[row] < market.import_per_kwh[row] or connection.export_limit_kw == 0
    if battery and exports_lose and (starts_exporting or (starts_importing and not battery.daily_cycle)):
        battery_kw, meter_kw = battery_kw + meter_kw, 0.0
    for charge in market.demand_charges:
        if charge.steps[row]:
            accepted_kw = grid_kw[charge.steps].max(initial=now.month_peak_kw)
            battery_kw += max(meter_kw - accepted_kw, 0.0)
    return Request(on, battery_kw, genset_kw, curtail_kw)


@lru_cache(maxsize=8)
def _without_loads(equipment: Equipment, with_genset: bool) -> Equipment:
    return replace(equipment, loads=(), genset=equipment.genset if with_genset else None)


def _demand_charges(now: Observation, steps: int) -> tuple[DemandCharge, ...]:
    """One for each month in the horizon. This month's peak so far is already paid for."""
    assert now.prices is not None
    rates = now.prices.demand_per_kw[now.step : now.step + steps]
    if not rates.any():
        return ()
    months = now.calendar.month[now.step : now.step + steps]
    charged = {month: (months == month) & (rates > 0) for month in range(months.min(), months.max() + 1)}
    return tuple(
        DemandCharge(float(rates[mask][0]), mask, float(now.month_peak_kw) if month == months[0] else 0.0)
        for month, mask in charged.items()
        if mask.any()
    )


def _guarding_the_peak(now: Observation, problem: Problem) -> Problem:
    """A heuristic: do not trade away energy needed to hold a peak or the limit if demand is two usual errors up.

    The usual error is the root mean square of the change in net demand from one day to the next, over the last week.
    """
    per_day = now.calendar.steps_per_day
    past = now.past.take(slice(-8 * per_day, None))
    net_kw = past.demand_kw.sum(axis=1) - past.supply_kw
    change_kw = net_kw[per_day:] - net_kw[:-per_day]
    change_kw = change_kw[~np.isnan(change_kw)]
    if not change_kw.any():
        return problem
    reserve_kwh = trade.peak_reserve_kwh(problem, PEAK_MARGIN_ERRORS * float(np.sqrt(np.mean(change_kw**2))))
    return replace(problem, target_kwh=np.maximum(problem.target_kwh, reserve_kwh))


def _targets_kwh(now: Observation, steps: int) -> Floats:
    """The daily cycle's targets. A battery below its floor or its reserve is refilled at once."""
    target_kwh = daily_targets(now.equipment, now.calendar, now.step, steps, now.health)
    if battery := now.equipment.battery:
        floor_kwh = max(battery.soc_min, battery.soc_reserve) * battery.capacity_kwh * now.health
        if now.stored_kwh < floor_kwh:
            return np.maximum(target_kwh, floor_kwh)
    return target_kwh


def _stored_worth(now: Observation, net_kw: Floats, has_demand_charge: bool) -> float:
    """What a kWh left at the horizon is worth: so much that at a reference price the battery neither buys nor sells.

    The reference is the mean price that the site meets over the horizon's last 24 hours. At the end of the data it
    is their lowest, so that nothing is bought just to be kept.
    """
    battery, connection, per_day = now.equipment.battery, now.equipment.connection, now.calendar.steps_per_day
    if battery is None:
        return 0.0
    assert now.prices is not None and connection is not None
    stop = now.step + len(net_kw)
    first = max(stop - per_day, 0)
    if first < now.step:
        past = now.past.take(slice(max(len(now.past) - now.sees_current_step - (now.step - first), 0), None))
        past_kw = past.demand_kw.sum(axis=1) - past.supply_kw
        net_kw = np.concatenate([past_kw[: now.step - first], net_kw])
    net_kw = net_kw[-per_day:]
    bought, sold = now.prices.expected(stop - len(net_kw), stop, per_day)
    met = np.where(net_kw >= 0, bought, np.where(-net_kw < connection.export_limit_kw, sold, 0.0))
    is_last = stop >= len(now.calendar)
    price = float(met.min() if is_last else met.mean())
    to_buy, to_sell = price / battery.charge_efficiency, (price - battery.wear_per_kwh) * battery.discharge_efficiency
    return max(STANDBY_PREMIUM * to_buy if has_demand_charge and not is_last else (to_buy + to_sell) / 2, 0.0)
