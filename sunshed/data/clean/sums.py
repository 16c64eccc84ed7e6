"""Adding up columns that are parts of one quantity."""

import math
from dataclasses import replace

import numpy as np
import pandas as pd

from sunshed.data.align import resample
from sunshed.data.clean.timeline import Timeline
from sunshed.data.messages import Remarks, quote
from sunshed.data.table import Column, Times
from sunshed.data.units import unit_in

_MINUTE = pd.Timedelta(minutes=1)
_MAX_GAP_SHARE = 0.1  # a part that is missing for longer was not in use, as a controlled load that came later
_MIN_TOTAL_RISES = 3  # values that rise this often and never fall may be a running total


def interleaved(parts: list[Column]) -> list[Column]:
    """The parts, with those that never have a reading at the same time joined into one. Their cells are numbers.

    A day register has no rows at night, so only together with the night's does it show the file's step and clock.
    """
    joined: list[Column] = []
    for part in parts:
        place = next((place for place, other in enumerate(joined) if _alternate(part, other)), None)
        if place is None:
            joined.append(part)
        else:
            joined[place] = _joined(joined[place], part)
    return joined


def _known(column: Column) -> tuple[Times, np.ndarray]:
    known = ~np.isnan(column.cells)
    return column.times.pick(known), column.cells[known]


def _alternate(one: Column, other: Column) -> bool:
    if one.times.on_change or unit_in(one.unit_text) != unit_in(other.unit_text):
        return False
    times, values = _known(one)
    other_times, other_values = _known(other)
    if _only_rises(values) or _only_rises(other_values):
        return False
    return not np.isin(times.moments, other_times.moments).any()


def _only_rises(values: np.ndarray) -> bool:
    changes = np.diff(values)
    return bool((changes >= 0).all() and (changes > 0).sum() >= _MIN_TOTAL_RISES)


def stands_still(column: Column) -> bool:
    """Whether a column of energy, or of no stated unit, never falls in time. Its cells are numbers."""
    unit = unit_in(column.unit_text)
    times, values = _known(column)
    never_falls = (np.diff(values[np.argsort(times.moments, kind="stable")]) >= 0).all()
    return bool(never_falls) and (unit is None or unit.quantity == "energy")


def _joined(one: Column, other: Column) -> Column:
    times, values = _known(one)
    other_times, other_values = _known(other)
    both = Times.chained([times, other_times])
    order = np.argsort(both.rows, kind="stable")
    return replace(one, times=both.pick(order), cells=np.append(values, other_values)[order])


def added(
    names: list[str], timelines: list[Timeline], rates: list[np.ndarray], remarks: Remarks
) -> tuple[Timeline, np.ndarray]:
    """The sum of several series on steps that cover them all. Where one part has a gap, so has the sum."""
    timeline = _covering(timelines)
    stacked = np.array(
        [
            resample(
                values,
                old_minutes=own.step_minutes,
                offset_minutes=(timeline.index[0] - own.index[0]) // _MINUTE,
                new_minutes=timeline.step_minutes,
                steps=len(timeline.index),
            )
            for own, values in zip(timelines, rates, strict=True)
        ]
    )
    any_known = ~np.isnan(stacked).all(axis=0)
    for name, values in zip(names, stacked, strict=True):
        absent = np.isnan(values) & any_known
        if (share := absent.sum() / max(1, any_known.sum())) > _MAX_GAP_SHARE:
            values[absent] = 0
            remarks.warnings.append(
                f"{quote(name)} has no readings for {share:.0%} of the time, and adds nothing there."
            )
    return timeline, stacked.sum(axis=0)


def _covering(timelines: list[Timeline]) -> Timeline:
    """The first timeline, with steps that are as fine and reach as far as those of any."""
    first = timelines[0]
    if all(timeline is first for timeline in timelines):
        return first
    start = min(timeline.index[0] for timeline in timelines)
    end = max(timeline.index[-1] + timeline.step_minutes * _MINUTE for timeline in timelines)
    offsets = [(timeline.index[0] - start) // _MINUTE for timeline in timelines]
    minutes = math.gcd(*offsets, *(timeline.step_minutes for timeline in timelines))
    index = pd.date_range(start.tz_convert("UTC"), periods=(end - start) // (minutes * _MINUTE), freq=f"{minutes}min")
    return replace(first, index=index.as_unit("us").tz_convert(first.index.tz), step_minutes=minutes)
