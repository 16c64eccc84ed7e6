"""Putting a column's readings on its timeline's steps, be the rows even, repeated or irregular."""

import numpy as np
import pandas as pd

from sunshed.data.limits import SHORT_GAP_MINUTES
from sunshed.data.timeline import Timeline
from sunshed.data.words import count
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
