"""The planning problem while the grid is up."""

from dataclasses import replace

import numpy as np

from sunshed.controllers.protocol import Observation
from sunshed.models.arrays import Floats
from sunshed.planning.horizon import daily_targets
from sunshed.planning.problem import DemandCharge, Market, Problem


def needs_plan(now: Observation) -> bool:
    """On a free grid there is nothing to optimise, and before an announced outage the battery just fills."""
    return now.prices is not None and now.outage is None


def problem(now: Observation, supply_kw: Floats, demand_kw: Floats, followed: int) -> Problem:
    """The problem as far as prices are known. Loads that are sure to run become fixed demand."""
    assert now.prices is not None and now.equipment.connection is not None
    equipment, calendar, battery = now.equipment, now.calendar, now.equipment.battery
    steps = max(min(len(supply_kw), len(now.prices.import_per_kwh) - now.step), followed)
    ahead = np.minimum(np.arange(now.step, now.step + steps), len(now.prices.import_per_kwh) - 1)
    prices, supply_kw, demand_kw = now.prices.take(ahead), supply_kw[:steps], demand_kw[:steps]

    worth, position, fixed_kw = equipment.priorities * equipment.value_per_kwh, now.position, np.zeros(steps)
    all_fit = (demand_kw.sum(axis=1) <= supply_kw + now.equipment.connection.import_limit_kw).all()
    all_pay = (worth[equipment.timers["on_with_grid"] == 0] > prices.import_per_kwh.max()).all()
    if all_fit and all_pay:
        fixed_kw, demand_kw, worth, position = (
            demand_kw.sum(axis=1),
            demand_kw[:, :0],
            worth[:0],
            position[:0],
        )
        equipment = replace(equipment, loads=())

    months = calendar.month[now.step : now.step + steps]
    charges = tuple(
        DemandCharge(prices.demand_per_kw, months == month, now.month_peak_kw if month == months[0] else 0.0)
        for month in np.unique(months)
        if prices.demand_per_kw > 0
    )
    stored_worth = 0.0
    if battery and now.step + steps < len(calendar):
        stored_worth = max(float(np.median(prices.import_per_kwh)) - battery.wear_per_kwh, 0.0)
    return Problem(
        equipment, supply_kw, np.ascontiguousarray(demand_kw), worth, position,
        daily_targets(equipment, calendar, now.step, steps, now.health), now.stored_kwh, now.health, now.fuel_l,
        stored_worth=stored_worth,
        market=Market(prices.import_per_kwh, prices.export_per_kwh, fixed_kw, charges),
    )  # fmt: skip
