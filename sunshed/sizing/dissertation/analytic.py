"""Section 2.4.1: the best one or two sizes under a clear day shaped as S(t) = peak * cos(rate * t)."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.optimize import fsolve, least_squares

from sunshed.errors import InputError
from sunshed.models.arrays import Floats
from sunshed.sizing.units.bounds import score_sizes
from sunshed.sizing.units.days import Day, clear_day
from sunshed.sizing.units.duration_curve import DurationCurve, UnitSizes

MAX_UNITS = 2
_FIRST_GUESS = (0.6, 0.3)  # sizes as shares of the peak, near the optimum for one unit and for two
_TOLERANCE = 1e-12  # on those shares


@dataclass(frozen=True)
class ClearDay:
    """S(t) = peak_kw * cos(rate * t), with t in steps from solar noon and rate in radians a step."""

    peak_kw: float
    rate: float
    error_kw: float = 0.0  # root mean square, when fitted


@dataclass(frozen=True)
class Optimum:
    """The best sizes on a cosine day, largest first, and the share of that day's energy they use."""

    sizes_kw: tuple[float, ...]
    switch_steps: tuple[float, ...]  # each level, lowest first, fits from -t to t
    utilization: float


def fit_clear_day(pv_kw: Floats) -> ClearDay:
    """The least-squares fit of a cosine, zero at night, to one day of PV (Appendix A)."""
    steps = np.arange(len(pv_kw))
    peak_kw = pv_kw.max()

    def misfit(guess: Floats) -> Floats:
        height, rate, noon = guess
        return height * np.cos(np.clip(rate * (steps - noon), -math.pi / 2, math.pi / 2)) - pv_kw / peak_kw

    fit = least_squares(misfit, [1.0, 2 * peak_kw / pv_kw.sum(), np.average(steps, weights=pv_kw)])
    error_kw = peak_kw * np.sqrt(np.mean(fit.fun[pv_kw > 0] ** 2))
    return ClearDay(peak_kw=float(peak_kw * fit.x[0]), rate=abs(float(fit.x[1])), error_kw=float(error_kw))


def optimum(day: ClearDay, count: int) -> Optimum:
    """Set the gradient of the area under the levels to zero: (2.5) for one unit, (2.10) for two.

    With levels y as shares of the peak, utilisation = sum over k of (y(k) - y(k-1)) * arccos(y(k)).
    """
    if not 1 <= count <= MAX_UNITS:
        raise InputError(f"The analytic method sizes one or two units, not {count}: use --method search.")
    running = np.array([[1.0]] if count == 1 else [[0.0, 1.0], [1.0, 0.0], [1.0, 1.0]])  # level, unit
    rises = np.diff(running, axis=0, prepend=0.0)

    def gradient(sizes: Floats) -> Floats:
        levels = running @ sizes
        return rises.T @ np.arccos(levels) - running.T @ (rises @ sizes / np.sqrt(1 - levels**2))

    sizes = fsolve(gradient, _FIRST_GUESS[:count], xtol=_TOLERANCE)
    angles = np.arccos(running @ sizes)
    return Optimum(
        sizes_kw=tuple((day.peak_kw * sizes).tolist()),
        switch_steps=tuple((angles / day.rate).tolist()),
        utilization=float(rises @ sizes @ angles),
    )


def analytic_sizes(curve: DurationCurve, days: Sequence[Day], count: int) -> UnitSizes:
    """The optimum for a cosine fitted to the clearest day, scored on the whole series."""
    day = clear_day(days)
    fit = fit_clear_day(day.pv_kw)
    best = optimum(fit, count)
    note = (
        f"Sized for one clear day, {day.label}: a cosine peaking at {fit.peak_kw:.4g} kW fits it to "
        f"{fit.error_kw / fit.peak_kw:.1%} (rms), and the sizes use {best.utilization:.2%} of that cosine."
    )
    return score_sizes(curve, best.sizes_kw, note)
