"""Running totals: telling one from a series of intervals, and turning it into energy per step.

Putting a column's readings on its timeline's steps, be the rows even, repeated or irregular.
"""

import re

import numpy as np
import pandas as pd

from sunshed.data.clean.timeline import Timeline
from sunshed.data.messages import amount, count, words
from sunshed.data.source import SHORT_GAP_MINUTES
from sunshed.data.units import Unit
from sunshed.errors import InputError


def on_steps(values: np.ndarray, line: Timeline, is_energy: bool, on_change: bool) -> tuple[np.ndarray, list[str]]:
    """The mean rate in each step, or NaN. Energy per interval becomes energy per hour."""
    picks, values, notes = without_repeats(values, line)
    if line.slots is None:
        return _from_uneven_rows(line.minutes[picks], values, line, is_energy, on_change), notes
    rates = np.full(len(line.index), np.nan)
    rates[line.slots[picks]] = values * (60 / line.step_minutes) if is_energy else values
    lone = line.lone[line.lone + 60 // line.step_minutes < len(rates)]
    if len(lone):
        rates[lone] /= 2 if is_energy else 1
        rates[lone + 60 // line.step_minutes] = rates[lone]
        how = "its energy was spread over both" if is_energy else "its values were used for both"
        notes.append(f"the hour that clocks repeat in autumn is given once; {how}.")
    return rates, notes


def without_repeats(values: np.ndarray, line: Timeline) -> tuple[np.ndarray | slice, np.ndarray, list[str]]:
    """One value for each instant: the mean of those given for it."""
    again = line.instants[1:] == line.instants[:-1]
    if not again.any():
        return slice(None), values, []
    firsts = np.flatnonzero(np.append(True, ~again))
    known = np.add.reduceat(~np.isnan(values), firsts, dtype=int)
    low, high = np.fmin.reduceat(values, firsts), np.fmax.reduceat(values, firsts)
    differ = high > low
    means = np.where(differ, np.add.reduceat(np.nan_to_num(values), firsts) / np.maximum(known, 1), low)
    if not differ.any():
        return firsts, means, [f"dropped {count(again.sum(), 'repeated row')}."]
    when = pd.Timestamp(line.instants[firsts[np.argmax(differ)]], tz="UTC").tz_convert(line.index.tz)
    if differ.sum() > max(12, len(firsts) / 10):
        raise InputError(
            f"{differ.sum():,} times come more than once with different values, first {when:%Y-%m-%d %H:%M}. "
            "Keep one meter in the file, and check that the times have their minutes, and AM or PM."
        )
    return (
        firsts,
        means,
        [
            f"merged {count(again.sum(), 'repeated row')}; where the values differ "
            f"({count(differ.sum(), 'time')}, first {when:%Y-%m-%d %H:%M}) their mean was taken."
        ],
    )


def _from_uneven_rows(
    at: np.ndarray, values: np.ndarray, line: Timeline, is_energy: bool, on_change: bool
) -> np.ndarray:
    """Time-weighted means. A row lasts until its neighbour, unless that is a gap by the spacing around it."""
    edges, backwards = line.edges, line.stamps == "end"
    if backwards:  # end stamps are start stamps with time reversed
        at, values, edges = -at[::-1], values[::-1], -edges[::-1]
    spacing = np.diff(at, append=2 * at[-1] - at[-2])
    usual = pd.Series(spacing).rolling(5, center=True, min_periods=1).median().to_numpy()
    reaches = spacing <= 1.5 * usual
    if not is_energy:
        reaches |= (spacing <= SHORT_GAP_MINUTES) | (on_change & ((values == 0) | (spacing <= 1440)))
    lasts = np.where(reaches, spacing, usual)
    knots = np.column_stack([at, at + lasts]).ravel()

    def per_step(amounts: np.ndarray) -> np.ndarray:
        running = np.repeat(np.append(0, np.cumsum(amounts)), 2)[1:-1]
        return np.diff(np.interp(edges, knots, running))

    covered = per_step(lasts * ~np.isnan(values))
    totals = per_step(np.nan_to_num(values * 60 if is_energy else values * lasts))
    rates = np.divide(totals, covered, out=np.full(len(totals), np.nan), where=covered > 1e-6)
    return rates[::-1] if backwards else rates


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
