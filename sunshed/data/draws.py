"""Which column of a file is a tank's demand, and how its unit converts to the tank's. No unit is ever guessed."""

import re

import numpy as np

from sunshed.data.measures import Flow, flow_in, flow_of, measure_of
from sunshed.data.messages import Remarks, quote, words
from sunshed.data.source import Source
from sunshed.data.table import Column, Table
from sunshed.data.units import Unit
from sunshed.errors import InputError

_LEVEL = re.compile(r"\b(level|stored|storage|stock|contents?|remaining|capacity|in tank|tank volume)\b|füllstand")
_SUPPLY = re.compile(r"\b(inflow|inlet|pumped|produc\w+|made|spill\w*|overflow)\b")
_PERIOD_MINUTES = {r"\bhourly\b": 60, r"\bdaily\b": 24 * 60, r"\bweekly\b": 7 * 24 * 60}
_RISES_PER_FALL = 20  # a day's demand rises and falls; a meter falls only when it is reset
_RATE_NAME = re.compile(r"\b(flow ?)?rate\b")


def draw_candidates(table: Table, tank_unit: str) -> list[Column]:
    """The columns in a unit that converts to the tank's, or failing those all; and of these, not the levels."""
    own = measure_of(tank_unit)
    flows = [(column, _in_header(column, tank_unit)) for column in table.columns]
    fitting = [column for column, flow in flows if flow and flow.measure.dimension == own.dimension]
    found = fitting or list(table.columns)
    return [column for column in found if not _LEVEL.search(words(column.name))] or found


def _in_header(column: Column, tank_unit: str) -> Flow | None:
    return flow_in(column.unit_text, measure_of(tank_unit))


def draw_unit(table: Table, column: Column, source: Source, remarks: Remarks) -> Unit:
    """The unit that the user or the file states, with the factor that takes it to the tank's unit."""
    tank_unit = source.tank_unit
    if source.is_converted:
        return Unit(f"{tank_unit}/h", "power", 1.0)
    own = measure_of(tank_unit)
    in_file = _in_header(column, tank_unit) or flow_of((table.unit or "").strip("()[]"), own)
    flow = flow_of(source.unit, own) if source.unit else in_file
    if flow is None:
        problem = f"the column {quote(column.name)} states no unit that is known"
        problem = f"the unit {quote(source.unit)} is not known" if source.unit else problem
        raise InputError(
            f'{problem}. Set unit to a rate such as "{tank_unit}/h", "l/s" or "gal/min", or to "{tank_unit}" for an '
            "amount in each interval or a meter's readings; and set scale for any multiplier.",
            key_to_set="unit",
        )
    if flow.measure.dimension != own.dimension:
        stand_in = f"{tank_unit}/h" if flow.hours else tank_unit
        raise InputError(
            f"the column {quote(column.name)} is in {flow.name}, which does not convert to the tank's {tank_unit}. "
            f'Check column and tank.unit; or set unit = "{stand_in}", and scale to the factor between them.'
        )
    if source.unit is None and _LEVEL.search(words(column.name)):
        raise InputError(
            f"the column {quote(column.name)} seems to be what a tank holds, not what is drawn from it. "
            "Set column to another, or set unit if it is the demand.",
            key_to_set="column",
        )
    if source.column is None and _SUPPLY.search(words(column.name)):
        remarks.warnings.append(f"{quote(column.name)} is used as demand, but its name suggests supply. Check column.")
    if in_file and source.scale == 1 and not _agree(flow, in_file):
        remarks.warnings.append(f'unit = "{flow.name}" was used, although the file says {in_file.name}.')
    if flow.measure.may_be_imperial != own.may_be_imperial:
        key = "unit" if flow.measure.may_be_imperial else "tank.unit"
        remarks.warnings.append(f'gallons were taken as US gallons; write "US gal" or "imp gal" in {key} to be sure.')
    how = "" if flow.hours else " in each interval, or on a meter"
    remarks.notes.append(f"its values are {flow.name}{how}, and were converted to {tank_unit} an hour.")
    return Unit(flow.name, "power" if flow.hours else "energy", flow.measure.size / own.size / (flow.hours or 1.0))


def _agree(given: Flow, in_file: Flow) -> bool:
    """Saying whose gallons they are is no disagreement."""
    are_gallons = in_file.measure.may_be_imperial and "gal" in given.name.lower()
    return given.hours == in_file.hours and (given.measure == in_file.measure or are_gallons)


def check_amounts(column: Column, unit: Unit, source: Source, values: np.ndarray, step_minutes: int) -> None:
    """Refuse amounts in each interval that may be a meter's readings, or whose heading speaks of a rate."""
    if source.cumulative is None and _looks_like_readings(values):
        raise InputError(
            f"the column {quote(column.name)} keeps rising. Set cumulative = true if it is a meter's running total, "
            "or false if it is the amount in each interval.",
            key_to_set="cumulative",
        )
    _refuse_rate_names(column, unit, source, step_minutes)


def _looks_like_readings(values: np.ndarray) -> bool:
    """Whether they rise, and fall seldom or never."""
    changes = np.diff(values[~np.isnan(values)])
    return bool(np.count_nonzero(changes > 0) > _RISES_PER_FALL * np.count_nonzero(changes < 0))


def _refuse_rate_names(column: Column, unit: Unit, source: Source, step_minutes: int) -> None:
    """For amounts in each interval, unless the user states their unit."""
    name = words(column.name)
    is_other_period = any(re.search(word, name) and step_minutes != each for word, each in _PERIOD_MINUTES.items())
    if source.unit is None and (is_other_period or _RATE_NAME.search(name)):
        raise InputError(
            f"the column {quote(column.name)} could be a rate, or an amount in each {step_minutes} minutes. Set unit "
            f'to "{unit.name}/h" or "{unit.name}/day" for a rate, or to "{unit.name}" for an amount.',
            key_to_set="unit",
        )
