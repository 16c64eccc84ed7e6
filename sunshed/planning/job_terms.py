"""Adding the units' windows and jobs to a problem."""

from dataclasses import replace

import numpy as np

from sunshed.models.arrays import Floats
from sunshed.models.site import Calendar
from sunshed.models.sources import Series
from sunshed.models.specs import Equipment
from sunshed.models.step import State
from sunshed.models.timers import bound_steps
from sunshed.planning.problem import CLOSED, FREE, Problem
from sunshed.planning.tank_value import PAST_DAYS, tank_curve
from sunshed.planning.work import Work

TOKEN_SHARE = 1e-3  # of the lowest price or value that a plan knows
TANK_SHARE = 0.5  # of a kWh's value, in the best pump: at one priority, houses and duties come before the tank
NO_TANK_CURVE = np.array([[0.0, 0.0], [1.0, 0.0]])


def with_windows(problem: Problem, calendar: Calendar, step: int) -> Problem:
    """The problem with each unit closed outside its window."""
    equipment = problem.equipment
    if not any(load.window for load in equipment.loads):
        return problem
    open_steps = calendar.rota(equipment, step, step + problem.steps).open_steps
    calls = np.full(problem.demand_kw.shape, FREE, np.int8)
    calls[:, : open_steps.shape[1]][open_steps == 0] = CLOSED
    return with_calls(problem, calls)


def with_calls(problem: Problem, calls: np.ndarray) -> Problem:
    """No call closes a unit while its timer holds it on."""
    for load in np.flatnonzero((calls == CLOSED).any(axis=0)):
        held = calls[: bound_steps(problem.equipment.timers[load], problem.position[load]), load]
        held[held == CLOSED] = FREE
    return replace(problem, calls=calls)


def work_of(
    problem: Problem, calendar: Calendar, step: int, state: State, *, draw_per_hour: Floats | None, past: Series | None
) -> Work:
    """`past` is what has been measured, or None if nothing follows the horizon."""
    equipment = problem.equipment
    units = equipment.loads[: len(equipment.jobs)]
    ends_day = calendar.ends_day[step : step + problem.steps].copy()
    ends_day[-1] = True
    draw_per_hour = np.zeros(problem.steps) if draw_per_hour is None else np.array(draw_per_hour, dtype=float)
    token_per_kwh = TOKEN_SHARE * min([*problem.paid_per_kwh[:1], problem.value_per_kwh.min()])
    tank_value = _tank_value(equipment, problem.value_per_kwh)
    curve = NO_TANK_CURVE
    if equipment.tank:
        spare_kw, drawn = _spare_and_drawn(problem, draw_per_hour, past) if past is not None else (np.empty(0),) * 2
        curve = tank_curve(
            equipment,
            spare_kw=spare_kw,
            draw_per_hour=drawn,
            backup_kw=equipment.backup_kw(grid_up=bool(problem.terms["grid_up"][-1])),
            value=tank_value,
            paid_per_kwh=cheapest_bought_per_kwh(problem) or 0.0,
            token_per_kwh=token_per_kwh,
        )
    return Work(
        ends_day=ends_day,
        hours_due=_hours_due(equipment, calendar, slice(step, step + problem.steps), state.tally["hours"]),
        value_per_hour=problem.value_per_kwh[: len(units)] * [unit.size_kw or 0.0 for unit in units],
        starts_today=state.tally["starts"].copy(),
        token_per_kwh=float(token_per_kwh),
        most_per_kwh=float(problem.value_per_kwh.max()),
        draw_per_hour=draw_per_hour,
        tank_level=float(state.stores["tank_level"][0]),
        tank_value=tank_value,
        tank_curve=curve,
    )


def cheapest_bought_per_kwh(problem: Problem) -> float | None:
    """The lowest price above 0 of the grid or a genset, if the problem has either."""
    genset = problem.equipment.genset
    prices = problem.terms["buy"][problem.terms["import_limit_kw"] > 0]
    prices = np.append(prices, genset.full_load_l_per_kwh * genset.fuel_price_per_l if genset else [])
    return float(prices[prices > 0].min()) if (prices > 0).any() else None


def _tank_value(equipment: Equipment, value_per_kwh: Floats) -> float:
    if equipment.tank is None:
        return 0.0
    outputs = np.array([load.output_per_kwh for load in equipment.loads])
    return equipment.tank.value or float(TANK_SHARE * value_per_kwh[outputs > 0].max() / outputs.max())


def _hours_due(equipment: Equipment, calendar: Calendar, steps: slice, hours_today: Floats) -> Floats:
    """Days by units. Of a day that the horizon cuts, only what could not be done after it is due."""
    days = slice(calendar.day[steps.start], calendar.day[steps.stop - 1] + 1)
    after = slice(steps.stop, calendar.day_stop[steps.stop - 1])
    due = np.zeros((days.stop - days.start, len(hours_today)))
    for i, unit in enumerate(equipment.loads[: len(hours_today)]):
        if unit.daily_hours:
            due[:, i] = calendar.duty_hours(unit)[days]
            due[-1, i] -= np.count_nonzero(calendar.open_steps(unit.window)[after]) * calendar.step_hours
    due[0] -= hours_today
    return np.maximum(due, 0.0).round(9)


def _spare_and_drawn(problem: Problem, draw_per_hour: Floats, past: Series) -> tuple[Floats, Floats]:
    """Supply less firm demand, and the tank's demand, over the last weeks and then the horizon."""
    is_firm = problem.equipment.is_firm
    past = past.take(slice(-round(PAST_DAYS * 24 / problem.equipment.step_hours), None))
    assert past.draw_per_hour is not None
    spare_kw = np.append(past.supply_kw - past.demand_kw @ is_firm, problem.supply_kw - problem.demand_kw @ is_firm)
    return spare_kw, np.append(past.draw_per_hour, draw_per_hour)
