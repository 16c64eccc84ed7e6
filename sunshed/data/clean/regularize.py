"""Putting a column's readings on its timeline's steps, whether the rows are even, repeated or irregular."""

import numpy as np
import pandas as pd

from sunshed.data.clean.timeline import Timeline
from sunshed.data.constants import MINUTES_PER_DAY
from sunshed.data.messages import count
from sunshed.data.source import SHORT_GAP_MINUTES
from sunshed.errors import InputError

GAP_SPACING_RATIO = 1.5
"""Rows further apart than this many usual spacings have a gap between them."""

_USUAL_SPACING_ROWS = 5  # the window of the rolling median
_MIN_COVERED_MINUTES = 1e-6  # less is rounding error
_MAX_GAPS_COPIED_AROUND = 100  # with few gaps, copying whole stretches is quicker than placing each row

# Times that repeat with different values are merged up to the larger of these. More suggests several meters.
_MAX_CONFLICTS = 12
_ROWS_PER_CONFLICT = 10


def on_steps(
    values: np.ndarray, timeline: Timeline, *, is_energy: bool, on_change: bool
) -> tuple[np.ndarray, list[str]]:
    """The mean rate in each step, or NaN. Energy per interval becomes energy per hour."""
    kept_rows, values, notes = without_repeats(values, timeline)
    if timeline.slots is None:
        minutes = timeline.minutes[kept_rows]
        return _from_uneven_rows(minutes, values, timeline, is_energy=is_energy, on_change=on_change), notes
    rates = np.full(len(timeline.index), np.nan)
    factor = 60 / timeline.step_minutes if is_energy else 1.0
    if len(rates) - len(values) > _MAX_GAPS_COPIED_AROUND:
        rates[timeline.slots[kept_rows]] = values * factor
    else:
        for rows, steps in timeline.stretches:
            np.multiply(values[rows], factor, out=rates[steps])
    steps_per_hour = 60 // timeline.step_minutes
    unrepeated = timeline.unrepeated[timeline.unrepeated + steps_per_hour < len(rates)]
    if len(unrepeated):
        rates[unrepeated] /= 2 if is_energy else 1
        rates[unrepeated + steps_per_hour] = rates[unrepeated]
        how = "its energy was spread over both" if is_energy else "its values were used for both"
        notes.append(f"the hour that clocks repeat in autumn is given once; {how}.")
    return rates, notes


def without_repeats(values: np.ndarray, timeline: Timeline) -> tuple[np.ndarray | slice, np.ndarray, list[str]]:
    """The first row of each instant, the mean of the values given for that instant, and notes."""
    repeats = len(timeline.repeated)
    if not repeats:
        return slice(None), values, []
    firsts = np.delete(np.arange(len(values)), timeline.repeated + 1)
    known = np.add.reduceat(~np.isnan(values), firsts, dtype=int)
    low = np.fmin.reduceat(values, firsts)
    high = np.fmax.reduceat(values, firsts)
    differ = high > low
    means = np.where(differ, np.add.reduceat(np.nan_to_num(values), firsts) / np.maximum(known, 1), low)
    if not differ.any():
        return firsts, means, [f"dropped {count(repeats, 'repeated row')}."]
    when = pd.Timestamp(timeline.instants[firsts[np.argmax(differ)]], tz="UTC").tz_convert(timeline.index.tz)
    if differ.sum() > max(_MAX_CONFLICTS, len(firsts) / _ROWS_PER_CONFLICT):
        raise InputError(
            f"{differ.sum():,} times come more than once with different values, first {when:%Y-%m-%d %H:%M}. "
            "Keep one meter in the file, and check that the times have their minutes, and AM or PM."
        )
    note = (
        f"merged {count(repeats, 'repeated row')}; where the values differ "
        f"({count(differ.sum(), 'time')}, first {when:%Y-%m-%d %H:%M}) their mean was taken."
    )
    return firsts, means, [note]


def _from_uneven_rows(
    minutes: np.ndarray, values: np.ndarray, timeline: Timeline, *, is_energy: bool, on_change: bool
) -> np.ndarray:
    """Time-weighted means. A row lasts until its neighbour, unless that is a gap by the spacing around it."""
    edges = timeline.edges
    backwards = timeline.stamps == "end"
    if backwards:  # end stamps are start stamps with time reversed
        minutes = -minutes[::-1]
        values = values[::-1]
        edges = -edges[::-1]
    spacing = np.diff(minutes, append=2 * minutes[-1] - minutes[-2])
    usual = pd.Series(spacing).rolling(_USUAL_SPACING_ROWS, center=True, min_periods=1).median().to_numpy()
    contiguous = spacing <= GAP_SPACING_RATIO * usual
    if not is_energy:
        contiguous |= (spacing <= SHORT_GAP_MINUTES) | (on_change & ((values == 0) | (spacing <= MINUTES_PER_DAY)))
    durations = np.where(contiguous, spacing, usual)
    # Each row is a straight piece of a running total, which is then read at the edges of the steps.
    knots = np.column_stack([minutes, minutes + durations]).ravel()

    def per_step(amounts: np.ndarray) -> np.ndarray:
        running = np.repeat(np.append(0, np.cumsum(amounts)), 2)[1:-1]
        return np.diff(np.interp(edges, knots, running))

    covered = per_step(durations * ~np.isnan(values))
    totals = per_step(np.nan_to_num(values * 60 if is_energy else values * durations))
    rates = np.divide(totals, covered, out=np.full(len(totals), np.nan), where=covered > _MIN_COVERED_MINUTES)
    return rates[::-1] if backwards else rates
