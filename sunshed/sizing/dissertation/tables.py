"""The dissertation's tables, remade on any PV series: chapter 2's methods side by side, and chapter 3's days."""

import itertools
import time
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache
from typing import get_args

import pandas as pd

from sunshed.models.specs import Battery, Load
from sunshed.progress import Progress
from sunshed.scenario.schema.loads import whole_steps
from sunshed.scenario.schema.sizing import Method, SizingSpec
from sunshed.sizing.dissertation import analytic, least_squares
from sunshed.sizing.dissertation.joint import JointProblem
from sunshed.sizing.dissertation.joint_search import search_joint
from sunshed.sizing.rows import numbered, table_of
from sunshed.sizing.units.bounds import branch_and_bound
from sunshed.sizing.units.days import Day, characteristic_days
from sunshed.sizing.units.duration_curve import DurationCurve
from sunshed.sizing.units.methods import timer_blind_sizes
from sunshed.sizing.units.search import search_curve
from sunshed.sizing.units.space import Choice, Space

_MAX_UNITS = {"analytic": analytic.MAX_UNITS} | dict.fromkeys(("ecls", "icls", "milp"), least_squares.MAX_UNITS)
_DARK_STEPS = 4  # kept on either side of a day's daylight

Minutes = tuple[int, ...]  # for each unit, from the largest to the smallest

# Minimum up and down times: the row groups of Tables 3.1 and 3.2.
_TIMERS: tuple[tuple[Minutes, Minutes], ...] = (
    ((45, 45, 45), (45, 45, 45)),
    ((45, 30, 15), (45, 30, 15)),
    ((105, 90, 75), (45, 30, 15)),
    ((45, 30, 15), (105, 90, 75)),
)
# The table, up times, down times and ramp of every group of rows.
_ROW_GROUPS = (
    *(("3.1", up, down, False) for up, down in _TIMERS),
    *(("3.2", up, down, True) for up, down in _TIMERS),
    *(("3.3", (45,) * count, (45,) * count, False) for count in range(2, 6)),
)


@dataclass(frozen=True)
class MethodRow:
    """A row of the `methods` table."""

    units: int
    method: Method
    utilization: float  # of all the data
    upper_bound: float
    seconds: float  # of processor time
    peak_kw: float
    sizes_kw: tuple[float, ...] = numbered("size_{}_kw")
    note: str = ""


@dataclass(frozen=True)
class DayFigures:
    """The best sizes without storage, and those that need the least battery. All are per unit of a base power."""

    utilization: float
    battery_pu: float
    sizes_pu: tuple[float, ...] = numbered("size_{}_pu")
    stored_sizes_pu: tuple[float, ...] = numbered("stored_size_{}_pu")


@dataclass(frozen=True)
class DayRow:
    """A row of the `days` table."""

    table: str
    day: str
    date: str
    base_kw: float
    units: int
    ramp: bool
    up_minutes: str
    down_minutes: str
    figures: DayFigures


def compare_methods(
    curve: DurationCurve, days: list[Day], *, counts: Sequence[int], spec: SizingSpec, seed: int, progress: Progress
) -> pd.DataFrame:
    """A row for each number of units and each method that can size so many."""
    search_curve(curve, Space.free(1))  # loads the compiled kernels, so that no method's time includes that
    pairs = list(itertools.product(counts, get_args(Method)))
    rows = []
    for done, (count, method) in enumerate(pairs):
        if count > _MAX_UNITS.get(method, count):
            continue
        progress("Comparing the methods", done / len(pairs))
        began = time.process_time()
        found = timer_blind_sizes(method, curve, days, count=count, spec=spec, seed=seed)
        seconds = time.process_time() - began
        if method == "search":  # the first of each count: its bound holds for the others
            bound = branch_and_bound(curve, Space.free(count), found).upper_bound
        row = MethodRow(
            units=count,
            method=method,
            utilization=found.utilization,
            upper_bound=bound,
            seconds=round(seconds, 3),
            peak_kw=curve.peak_kw,
            sizes_kw=found.sizes_kw,
            note=" ".join(found.notes),
        )
        rows.append(row)
    return table_of(rows)


def chapter_three(days: list[Day], step_hours: float, seed: int, progress: Progress) -> pd.DataFrame:
    """The rows of Tables 3.1 to 3.3, per unit of the clear day's peak. All are the best found, unproven."""
    kinds = characteristic_days(days)
    base_kw = float(kinds["clear"].pv_kw.max())

    @cache  # Tables 3.1 and 3.3 have a row group in common
    def figures(kind: str, up: Minutes, down: Minutes, ramp: bool) -> DayFigures:
        loads = tuple(
            Load(
                name="",
                min_up_steps=whole_steps(up_minutes, step_hours),
                min_down_steps=whole_steps(down_minutes, step_hours),
                ramp=ramp,
            )
            for up_minutes, down_minutes in zip(up, down, strict=True)
        )
        return day_figures(Day(kinds[kind].pv_kw / base_kw), step_hours, loads, seed)

    rows: list[DayRow] = []
    for (table, up, down, ramp), (kind, day) in itertools.product(_ROW_GROUPS, kinds.items()):
        progress("Remaking chapter 3's tables", len(rows) / (len(_ROW_GROUPS) * len(kinds)))
        row = DayRow(
            table=table,
            day=kind,
            date=day.label,
            base_kw=base_kw,
            units=len(up),
            ramp=ramp,
            up_minutes=" ".join(map(str, up)),
            down_minutes=" ".join(map(str, down)),
            figures=figures(kind, up, down, ramp),
        )
        rows.append(row)
    return table_of(rows)


def day_figures(day: Day, step_hours: float, loads: tuple[Load, ...], seed: int) -> DayFigures:
    """The best sizes without storage, and those that need the least lossless 1C battery to curtail nothing."""
    choices = (Choice(high_kw=2 * day.pv_kw.max()),) * len(loads)
    without_battery = JointProblem((day.trimmed(1),), step_hours, choices, loads, ordered=True)
    largest_pu = 2 * day.pv_kw.sum() * step_hours + 2  # half of it holds the whole day, and it takes any peak
    with_battery = JointProblem(
        days=(day.trimmed(_DARK_STEPS),),
        step_hours=step_hours,
        choices=choices,
        loads=loads,
        battery=Battery(capacity_kwh=largest_pu, power_kw=largest_pu),
        smallest_battery=True,
        ends_level=True,
        ordered=True,
    )
    direct = search_joint(without_battery, limits=None, seed=seed)
    stored = search_joint(with_battery, limits=None, seed=seed)
    return DayFigures(
        utilization=direct.utilization,
        battery_pu=stored.capacity_kwh,
        sizes_pu=direct.sizes_kw,
        stored_sizes_pu=stored.sizes_kw,
    )
