"""Section 2.4.1: the best one or two sizes under a clear day shaped as S(t) = peak * cos(rate * t)."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.optimize import fsolve, least_squares

from sunshed.errors import InputError
from sunshed.sizing.units.days import Day, clear_day
from sunshed.sizing.units.duration_curve import Curve
from sunshed.sizing.units.result import UnitSizes, scored

MAX_UNITS = 2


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


def fit_clear_day(pv_kw: np.ndarray) -> ClearDay:
    """The least-squares fit of a cosine, zero at night, to one day of PV (Appendix A)."""
    steps, peak = np.arange(len(pv_kw)), pv_kw.max()

    def misfit(guess: np.ndarray) -> np.ndarray:
        height, rate, noon = guess
        return height * np.cos(np.clip(rate * (steps - noon), -math.pi / 2, math.pi / 2)) - pv_kw / peak

    fit = least_squares(misfit, [1.0, 2 * peak / pv_kw.sum(), np.average(steps, weights=pv_kw)])
    error_kw = peak * np.sqrt(np.mean(fit.fun[pv_kw > 0] ** 2))
    return ClearDay(float(peak * fit.x[0]), abs(float(fit.x[1])), float(error_kw))


def optimum(day: ClearDay, count: int) -> Optimum:
    """Set the gradient of the area under the levels to zero: (2.5) for one unit, (2.10) for two.

    With levels y as shares of the peak, utilisation = sum over k of (y(k) - y(k-1)) * arccos(y(k)).
    """
    if not 1 <= count <= MAX_UNITS:
        raise InputError(f"The analytic method sizes one or two units, not {count}: use --method search.")
    running = np.array([[1.0]] if count == 1 else [[0.0, 1.0], [1.0, 0.0], [1.0, 1.0]])  # level, unit
    rises = np.diff(running, axis=0, prepend=0.0)

    def gradient(sizes: np.ndarray) -> np.ndarray:
        levels = running @ sizes
        return rises.T @ np.arccos(levels) - running.T @ (rises @ sizes / np.sqrt(1 - levels**2))

    sizes = fsolve(gradient, [0.6, 0.3][:count], xtol=1e-12)
    angles = np.arccos(running @ sizes)
    sizes_kw, switch_steps = (day.peak_kw * sizes).tolist(), (angles / day.rate).tolist()
    return Optimum(tuple(sizes_kw), tuple(switch_steps), float(rises @ sizes @ angles))


def analytic_sizes(curve: Curve, days: Sequence[Day], count: int) -> UnitSizes:
    """The optimum for a cosine fitted to the clearest day, scored on the whole series."""
    day = clear_day(days)
    fit = fit_clear_day(day.pv_kw)
    best = optimum(fit, count)
    note = (
        f"Sized for one clear day, {day.label}: a cosine peaking at {fit.peak_kw:.4g} kW fits it to "
        f"{fit.error_kw / fit.peak_kw:.1%} (rms), and the sizes use {best.utilization:.2%} of that cosine."
    )
    return scored(curve, best.sizes_kw, note)
