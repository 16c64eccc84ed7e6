"""A case and the state of its plant, brought from the steps of a replay to one-minute steps."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from sunshed.controllers.forecast_error import LEARNT_DAYS
from sunshed.data.forecasts import IssuedColumn, IssuedForecasts
from sunshed.models.arrays import Floats, Ints, Records
from sunshed.models.site import Calendar
from sunshed.models.sources import SOURCES
from sunshed.models.specs import Equipment
from sunshed.models.step import State
from sunshed.models.timers import locked_positions, locked_steps, running
from sunshed.results.replay import Island
from sunshed.scenario.case import Case
from sunshed.scenario.inputs import PV_NAME, HouseSeries
from sunshed.scenario.schema.base import MINUTES_PER_DAY

MINUTE_HOURS = 1 / 60
MAX_HISTORY_DAYS = 365  # every season once. More would only take time and memory


def step_minutes_of(case: Case) -> int:
    return round(case.inputs.calendar.step_hours * 60)


def values_by_the_minute(case: Case) -> int:
    """About how many values the series of `by_the_minute` hold."""
    inputs = case.inputs
    series = len(case.scenario.units) + 2 * len(inputs.houses) + len(SOURCES)
    return series * (_history_steps(case) + len(inputs.calendar)) * step_minutes_of(case)


def _history_steps(case: Case) -> int:
    return min(case.inputs.history_steps, MAX_HISTORY_DAYS * case.inputs.calendar.steps_per_day)


def by_the_minute(case: Case, *, with_history: bool = True) -> Case:
    """The same case with `time.step_minutes = 1`.

    PV has its measured minutes, or else synthetic ones. Every other series is held level within the case's steps, as
    is PV more than LEARNT_DAYS before the start.
    """
    inputs = case.inputs
    minutes = step_minutes_of(case)
    history_steps = _history_steps(case) if with_history else 0
    history_minutes = history_steps * minutes
    made_history_minutes = min(history_minutes, LEARNT_DAYS * MINUTES_PER_DAY)
    first = inputs.calendar.times[0] - pd.Timedelta(minutes=made_history_minutes)
    made_times = pd.date_range(
        first, periods=made_history_minutes + len(inputs.calendar) * minutes, freq="min", unit="us"
    )

    def held(power_kw: Floats) -> Floats:
        return power_kw[inputs.history_steps - history_steps :].repeat(minutes)

    def with_clouds(key: str, power_kw: Floats) -> Floats:
        minute_kw = held(power_kw)
        if key in inputs.skies:
            sky = replace(inputs.skies[key], clouds="synthetic")
            is_dated = not (sky.reading.typical or sky.reading.align_year)
            times = made_times if is_dated else made_times[made_history_minutes:]
            minute_kw[-len(times) :] = sky.power_kw(times, 1, required=not is_dated)
        return minute_kw

    minute_inputs = replace(
        inputs,
        calendar=Calendar(made_times[made_history_minutes:], MINUTE_HOURS),
        history_steps=history_minutes,
        supplies={key: each.on_other_steps(with_clouds(key, each.power_kw)) for key, each in inputs.supplies.items()},
        forecasts=inputs.forecasts and _held_forecasts(inputs.forecasts, minutes),
        fixed_kw=None if inputs.fixed_kw is None else held(inputs.fixed_kw),
        draw_per_hour=None if inputs.draw_per_hour is None else held(inputs.draw_per_hour),
        houses={
            name: HouseSeries(held(house.demand_kw), with_clouds(f"houses.{name}.{PV_NAME}", house.pv_kw))
            for name, house in inputs.houses.items()
        },
    )
    return Case(case.scenario.with_changes({"time.step_minutes": 1}), minute_inputs)


@dataclass(frozen=True, eq=False)
class _HeldColumn(IssuedColumn):
    """Forecasts of longer steps, asked for by the minute."""

    step_minutes: int

    def newest(self, wanted: Ints, known: Ints | int) -> Floats:
        return super().newest(wanted // self.step_minutes, known // self.step_minutes)


def _held_forecasts(forecasts: IssuedForecasts, step_minutes: int) -> IssuedForecasts:
    columns: dict[str, IssuedColumn] = {
        name: _HeldColumn(column.keys, column.values_kw, step_minutes) for name, column in forecasts.columns.items()
    }
    return replace(forecasts, columns=columns)


def state_by_the_minute(island: Island, step: int, minute_equipment: Equipment) -> State:
    """The state in which a replay began a step, with its timers counted in minutes."""
    equipment = island.site.equipment
    minutes = round(equipment.step_hours * 60)
    state = island.trace.state_before(step, equipment)

    def in_minutes(timers: Records, minute_timers: Records, position: Ints) -> Ints:
        return locked_positions(minute_timers, running(timers, position), locked_steps(timers, position) * minutes)

    is_on = running(equipment.timers, state.position)
    return State(
        position=in_minutes(equipment.timers, minute_equipment.timers, state.position),
        run_steps=np.where(is_on, state.run_steps * minutes, 0),
        drawn_kw=np.where(is_on, state.drawn_kw, 0.0),
        set_position=in_minutes(equipment.parts.set_timer, minute_equipment.parts.set_timer, state.set_position),
        stores=state.stores,
        tally=state.tally,
    )
