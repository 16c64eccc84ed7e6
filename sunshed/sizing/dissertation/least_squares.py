"""Sections 2.4.2 and 2.4.3: sizes by least squares on the sorted PV series, ECLS and ICLS.

Both switch the units as a binary counter, so that level k runs the units whose bits are set in k (2.17).
"""

import numpy as np
from scipy.optimize import nnls

from sunshed.errors import InputError
from sunshed.models.arrays import Floats
from sunshed.sizing.units.bounds import score_sizes
from sunshed.sizing.units.duration_curve import FIT_KW, DurationCurve, UnitSizes, served
from sunshed.sizing.units.space import without_solver_noise

MAX_UNITS = 8  # each further unit doubles the number of levels
_SAMPLES_PER_LEVEL = 20  # L in (2.19)
_TOTALS = np.linspace(0.5, 1.0, 501)  # C in (2.4): the sum of the sizes as a share of the peak
_RESTARTS = 6  # of ICLS, from evenly spaced levels
_MIN_START_TOP = 0.65  # those levels reach at least this share of the peak
_RIDGE = 1e-6  # keeps the normal equations regular when a level has no steps
_NNLS_ITERATIONS_PER_ROW = 100
_FIRST_STRIDE = 1 / 16  # of the peak
_LAST_STRIDE = 1 / 10_000
_MIN_GAIN = 1e-7  # in utilisation, for a move to count as better


def ecls_sizes(curve: DurationCurve, count: int) -> UnitSizes:
    """Equality-constrained least squares (2.20), with a line search on the sum of the sizes.

    min |S - U x|^2 subject to sum(x) = C * peak, where every level lasts equally long in the sorted S.
    """
    running = np.repeat(_counter(count), _SAMPLES_PER_LEVEL, axis=0)
    ones = np.ones((count, 1))
    system = np.block([[running.T @ running, ones], [ones.T, np.zeros((1, 1))]])
    fit = np.tile((running.T @ curve.sample_kw(len(running)))[:, None], len(_TOTALS))
    designs = np.maximum(np.linalg.solve(system, np.vstack([fit, _TOTALS * curve.peak_kw]))[:count].T, 0.0)
    best = served(curve, np.ascontiguousarray(designs)).argmax()
    return score_sizes(curve, designs[best], f"The line search chose C = {_TOTALS[best]:.3f}.")


def icls_sizes(curve: DurationCurve, count: int, seed: int = 0) -> UnitSizes:
    """Inequality-constrained least squares (2.21), with a local search over switching points, restarted."""
    running = _counter(count)
    rng = np.random.default_rng(seed)
    even = np.arange(1, len(running) + 1) / (len(running) + 1)
    tops = np.append(1.0, rng.uniform(_MIN_START_TOP, 1.0, _RESTARTS - 1))
    starts = [curve.sample_kw(len(even))] + [even * top * curve.peak_kw for top in tops]
    designs = [_compass_search(curve, running, start) for start in starts]
    return score_sizes(curve, max(designs, key=curve.utilization))


def icls_step(curve: DurationCurve, running: Floats, switch_kw: Floats) -> Floats:
    """The sizes of (2.21) when level k starts where the sorted PV reaches switch_kw[k].

    min |S - U x|^2 subject to U x <= S and x falling, where a level's block of S enters by its length and
    mean, and only its first value can bind. The problem becomes one of least distance, which NNLS solves
    (Lawson and Hanson, Solving Least Squares Problems, chapter 23).
    """
    starts = np.searchsorted(curve.values_kw, np.sort(switch_kw) - FIT_KW).clip(max=len(curve.values_kw) - 1)
    total = curve.daylight_steps
    lengths = -np.diff(curve.steps_above[starts], append=0.0) / total
    sums = -np.diff(curve.kw_above[starts], append=0.0) / (total * curve.peak_kw)
    count = running.shape[1]
    normal = running.T @ (lengths[:, None] * running) + _RIDGE * np.eye(count)
    unconstrained = np.linalg.solve(normal, running.T @ sums)
    whiten = np.linalg.inv(np.linalg.cholesky(normal)).T
    rows = np.vstack([np.eye(count) - np.eye(count, k=1), -running])  # rows @ x >= floors
    floors = np.append(np.zeros(count), -curve.values_kw[starts] / curve.peak_kw)
    dual = np.vstack([(rows @ whiten).T, floors - rows @ unconstrained])
    target = np.eye(count + 1)[-1]
    multipliers, _ = nnls(dual, target, maxiter=_NNLS_ITERATIONS_PER_ROW * len(rows))
    residual = dual @ multipliers - target
    sizes_kw = curve.peak_kw * (unconstrained - whiten @ residual[:-1] / residual[-1])
    return without_solver_noise(sizes_kw, curve.peak_kw)


def _compass_search(curve: DurationCurve, running: Floats, switch_kw: Floats) -> Floats:
    """A compass search on utilisation. A move shifts the switching points of all levels, or of one unit's."""
    moves = np.vstack([running.T, running @ 0.5 ** np.arange(1, running.shape[1] + 1)])
    sizes_kw = icls_step(curve, running, switch_kw)
    utilization = curve.utilization(sizes_kw)
    stride_kw = _FIRST_STRIDE * curve.peak_kw
    while stride_kw > _LAST_STRIDE * curve.peak_kw:
        tried = running @ sizes_kw + stride_kw * np.vstack([moves, -moves])
        designs = np.array([icls_step(curve, running, points) for points in tried])
        scores = served(curve, designs)
        if curve.share(scores.max()) > utilization + _MIN_GAIN:
            sizes_kw = designs[scores.argmax()]
            utilization = curve.share(scores.max())
        else:
            stride_kw /= 2
    return sizes_kw


def _counter(count: int) -> Floats:
    """Row k - 1 holds the bits of k, the largest unit first."""
    if not 1 <= count <= MAX_UNITS:
        raise InputError(f"ECLS, ICLS and the MILP size 1 to {MAX_UNITS} units, not {count}: use --method search.")
    levels = np.arange(1, 2**count)[:, None]
    bits = np.arange(count)[::-1]
    return ((levels >> bits) & 1).astype(float)
