"""Running totals: telling one from a series of intervals, and turning it into energy per step."""

import re

import numpy as np
import pandas as pd

from sunshed.data.gridding import without_repeats
from sunshed.data.limits import SHORT_GAP_MINUTES
from sunshed.data.timeline import Timeline
from sunshed.data.units import Unit
from sunshed.data.words import amount, count, words
from sunshed.errors import InputError

_METER_NAME = re.compile(r"meter|total|\btot\b|cumul|counter|lifetime|register|reading|today|daily|zähler")


def looks_cumulative(values: np.ndarray, name: str, unit: Unit | None, line: Timeline) -> bool:
    """Whether readings are a running total: they keep rising but for a rare reset, and are no mere ramp."""
    if (unit is not None and unit.quantity != "energy") or (unit is None and "power" in words(name)):
        return False
    known = values[~np.isnan(values)]
    changes = np.subtract(known[1:], known[:-1])
    falls = int(np.count_nonzero(changes < 0))
    if int(np.count_nonzero(changes > 0)) < max(3, 5 * falls):
        return False
    if _METER_NAME.search(words(name)):
        return True
    rises = changes[changes > 0]
    starts_high = known[0] > 50 * np.median(rises)
    all_day = unit is not None and len(line.index) * line.step_minutes >= 1440
    return len(known) >= 24 and (starts_high or all_day) and (falls == 0 or np.ptp(rises) > 1e-6 * rises.max())


def from_meter(values: np.ndarray, line: Timeline, spread_gaps: bool) -> tuple[np.ndarray, list[str]]:
    """The total's rise per hour in each step.

    Across a long silence, a rise that would fit in one step is put in the last: the meter stood still and
    its logger slept. A larger rise has no known shape, so those steps are NaN unless `spread_gaps`.
    """
    step = line.step_minutes
    at, totals, notes = _sound_readings(values, line)
    spans = np.diff(at)
    silent = spans > max(SHORT_GAP_MINUTES, 1.5 * step)
    most = (np.diff(totals) / np.maximum(spans, step))[~silent].max(initial=0) * step
    rises, reset = _rises(totals, most, notes)
    idle = silent & (rises <= most) & (~reset | (spans < 1440))
    if woke := np.count_nonzero(idle & (rises > 0)):
        notes.append(f"across {count(woke, 'long silence')} the meter barely rose; each rise was put in the last step.")
    running, places = np.append(0, np.cumsum(rises)), np.flatnonzero(idle) + 1
    knots, running = np.insert(at, places, at[places] - step), np.insert(running, places, running[places - 1])
    rates = np.diff(np.interp(line.edges, knots, running)) * 60 / step
    if len(lost := np.flatnonzero(silent & ~idle)):
        what = f"the meter rose by {amount(rises[lost].sum())} across {count(len(lost), 'long gap')}"
        notes.append(
            f"{what}, which was spread evenly." if spread_gaps else f'{what}; gaps = "interpolate" spreads that evenly.'
        )
    for gap in () if spread_gaps else lost:
        rates[int(at[gap] // step) : int(np.ceil(at[gap + 1] / step))] = np.nan
    rates[(line.edges[1:] <= at[0]) | (line.edges[:-1] >= at[-1])] = np.nan
    return rates, notes


def _rises(totals: np.ndarray, most: float, notes: list[str]) -> tuple[np.ndarray, np.ndarray]:
    """The energy between readings, and where the meter was reset. `most` is the largest rise of one step."""
    changes = np.diff(totals)
    reset = (changes < 0) & ((changes < -most) | (totals[1:] < 0.5 * totals[:-1]))
    highest = pd.Series(totals).groupby(np.append(0, np.cumsum(reset))).cummax().to_numpy()
    since_zero = np.where(totals[1:] <= most, np.maximum(totals[1:], 0), 0)
    if reset.any():
        notes.append(f"the meter was reset {count(reset.sum(), 'time')}; counting went on from the new reading.")
    if slips := np.count_nonzero((changes < 0) & ~reset):
        notes.append(f"the meter slipped back a little {count(slips, 'time')}; no energy was counted twice.")
    return np.where(reset, since_zero, np.diff(highest)), reset


def _sound_readings(values: np.ndarray, line: Timeline) -> tuple[np.ndarray, np.ndarray, list[str]]:
    """The times and values of the readings, without blanks and dips that the total comes back from."""
    picks, values, notes = without_repeats(values, line)
    at, values = line.minutes[picks][~np.isnan(values)], values[~np.isnan(values)]
    changes = np.abs(np.diff(values))
    positive = pd.Series(np.where(values > 0, values, np.nan))
    before, after = positive.ffill().fillna(0).to_numpy(), positive.bfill().to_numpy()
    usual = np.median(changes[changes > 0]) if changes.any() else 0
    dips = (values == 0) & (after >= before) & (after > 100 * usual)
    dips[1:-1] |= (values[1:-1] < values[:-2]) & (values[2:] >= values[:-2])
    if dips.any():
        notes.append(f"ignored {count(dips.sum(), 'reading')} where the meter dipped and came back.")
    if (~dips).sum() < 2:
        raise InputError("a running total needs at least two readings.")
    return at[~dips], values[~dips], notes
