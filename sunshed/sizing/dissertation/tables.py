"""The dissertation's tables, remade on any PV series: chapter 2's methods side by side, and chapter 3's days."""

import itertools
import time
from collections.abc import Sequence
from functools import cache
from typing import Any, get_args

import pandas as pd

from sunshed.models.specs import Battery, Load
from sunshed.progress import Progress
from sunshed.scenario.schema.loads import whole_steps
from sunshed.scenario.schema.sizing import Method, SizingSpec
from sunshed.sizing.dissertation import analytic, least_squares
from sunshed.sizing.dissertation.joint import JointProblem
from sunshed.sizing.dissertation.joint_search import search_joint
from sunshed.sizing.units.days import Day, characteristic_days
from sunshed.sizing.units.duration_curve import Curve
from sunshed.sizing.units.methods import classic_sizes
from sunshed.sizing.units.proof import prove
from sunshed.sizing.units.search import search_space
from sunshed.sizing.units.space import Choice, Space

_MOST_UNITS = {"analytic": analytic.MAX_UNITS} | dict.fromkeys(("ecls", "icls", "milp"), least_squares.MAX_UNITS)
# Minimum up and down minutes of the largest unit to the smallest: the row groups of Tables 3.1 and 3.2.
_TIMERS: tuple[tuple[tuple[int, ...], tuple[int, ...]], ...] = (
    ((45, 45, 45), (45, 45, 45)),
    ((45, 30, 15), (45, 30, 15)),
    ((105, 90, 75), (45, 30, 15)),
    ((45, 30, 15), (105, 90, 75)),
)
_DARK_STEPS = 4  # kept on either side of a day's daylight


def compare_methods(
    curve: Curve, days: list[Day], counts: Sequence[int], spec: SizingSpec, seed: int, progress: Progress
) -> pd.DataFrame:
    """A row for each count and method: sizes, utilisation of all the data, the bound, and processor time."""
    search_space(curve, Space((Choice(),)))  # loads the compiled kernels, which is no method's time
    methods, rows = get_args(Method), []
    for done, (count, method) in enumerate(itertools.product(counts, methods)):
        if count > _MOST_UNITS.get(method, count):
            continue
        progress("Comparing the methods", done / (len(counts) * len(methods)))
        began = time.process_time()
        found = classic_sizes(method, curve, days, count, spec, seed)
        seconds = time.process_time() - began
        if method == "search":  # the first of each count: its bound holds for the others
            bound = prove(curve, Space((Choice(),) * count), found).upper_bound
        rows.append(
            {"units": count, "method": method, "utilization": found.utilization, "upper_bound": bound}
            | {"seconds": round(seconds, 3), "peak_kw": curve.peak_kw}
            | {f"size_{k}_kw": size_kw for k, size_kw in enumerate(found.sizes_kw, 1)}
            | {"note": " ".join(found.notes)}
        )
    table = pd.DataFrame(rows)
    return table[[*table.columns.drop("note"), "note"]]


def chapter_three(days: list[Day], step_hours: float, seed: int, progress: Progress) -> pd.DataFrame:
    """The rows of Tables 3.1 to 3.3, per unit of the clear day's peak. All are the best found, unproven."""
    kinds = characteristic_days(days)
    base_kw = float(kinds["clear"].pv_kw.max())
    cases = [("3.1", up, down, False) for up, down in _TIMERS] + [("3.2", up, down, True) for up, down in _TIMERS]
    cases += [("3.3", (45,) * count, (45,) * count, False) for count in range(2, 6)]

    @cache
    def figures(kind: str, up: tuple[int, ...], down: tuple[int, ...], ramp: bool) -> dict[str, float]:
        steps = [(whole_steps(a, step_hours), whole_steps(b, step_hours)) for a, b in zip(up, down, strict=True)]
        loads = tuple(Load("", "unit", None, *timers, ramp) for timers in steps)
        return day_figures(Day(kinds[kind].pv_kw / base_kw), step_hours, loads, seed)

    rows: list[dict[str, Any]] = []
    for (table, up, down, ramp), (kind, day) in itertools.product(cases, kinds.items()):
        progress("Remaking chapter 3's tables", len(rows) / (len(cases) * len(kinds)))
        rows.append(
            {"table": table, "day": kind, "date": day.label, "base_kw": base_kw, "units": len(up), "ramp": ramp}
            | {"up_minutes": " ".join(map(str, up)), "down_minutes": " ".join(map(str, down))}
            | figures(kind, up, down, ramp)
        )
    frame = pd.DataFrame(rows)
    sizes = sorted(frame.filter(like="size_"))
    return frame[[*frame.columns.drop(sizes), *sizes]]


def day_figures(day: Day, step_hours: float, loads: tuple[Load, ...], seed: int) -> dict[str, float]:
    """The best sizes without storage, and those that need the least lossless 1C battery to curtail nothing."""
    choices, largest = (Choice(high_kw=2 * day.pv_kw.max()),) * len(loads), 2 * day.pv_kw.sum() * step_hours + 2
    alone = search_joint(JointProblem((day.trimmed(1),), step_hours, choices, loads, ordered=True), None, seed)
    battery = Battery(largest, largest)
    problem = JointProblem((day.trimmed(_DARK_STEPS),), step_hours, choices, loads, battery, True, True, True)
    stored = search_joint(problem, None, seed)
    return (
        {"utilization": alone.utilization, "battery_pu": stored.capacity_kwh}
        | {f"size_{k}_pu": size for k, size in enumerate(alone.sizes_kw, 1)}
        | {f"stored_size_{k}_pu": size for k, size in enumerate(stored.sizes_kw, 1)}
    )
