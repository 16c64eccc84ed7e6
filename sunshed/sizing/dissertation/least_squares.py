"""Sections 2.4.2 and 2.4.3: sizes by least squares on the sorted PV series, ECLS and ICLS.

Both switch the units as a binary counter, so that level k runs the units whose bits are set in k (2.17).
"""

import numpy as np
from scipy.optimize import nnls

from sunshed.errors import InputError
from sunshed.sizing.units.duration_curve import FIT_KW, Curve, served
from sunshed.sizing.units.result import UnitSizes, scored
from sunshed.sizing.units.space import settled

MAX_UNITS = 8
_SAMPLES_PER_LEVEL = 20  # L in (2.19)
_TOTALS = np.linspace(0.5, 1.0, 501)  # C in (2.4): the sum of the sizes as a share of the peak
_RESTARTS = 6


def ecls_sizes(curve: Curve, count: int) -> UnitSizes:
    """Equality-constrained least squares (2.20), with a line search on the sum of the sizes.

    min |S - U x|^2 subject to sum(x) = C * peak, where every level lasts equally long in the sorted S.
    """
    running = np.repeat(_counter(count), _SAMPLES_PER_LEVEL, axis=0)
    ones = np.ones((count, 1))
    system = np.block([[running.T @ running, ones], [ones.T, np.zeros((1, 1))]])
    fit = np.tile((running.T @ curve.sample_kw(len(running)))[:, None], len(_TOTALS))
    designs = np.maximum(np.linalg.solve(system, np.vstack([fit, _TOTALS * curve.peak_kw]))[:count].T, 0.0)
    best = served(curve, np.ascontiguousarray(designs)).argmax()
    return scored(curve, designs[best], f"The line search chose C = {_TOTALS[best]:.3f}.")


def icls_sizes(curve: Curve, count: int, seed: int = 0) -> UnitSizes:
    """Inequality-constrained least squares (2.21), with a local search over switching points, restarted."""
    running, rng = _counter(count), np.random.default_rng(seed)
    even = np.arange(1, len(running) + 1) / (len(running) + 1)
    tops = np.append(1.0, rng.uniform(0.65, 1.0, _RESTARTS - 1))
    starts = [curve.sample_kw(len(even))] + [even * top * curve.peak_kw for top in tops]
    return scored(curve, max((_climb(curve, running, start) for start in starts), key=curve.utilization))


def icls_step(curve: Curve, running: np.ndarray, switch_kw: np.ndarray) -> np.ndarray:
    """The sizes of (2.21) when level k starts where the sorted PV reaches switch_kw[k].

    min |S - U x|^2 subject to U x <= S and x falling, where a level's block of S enters by its length and
    mean, and only its first value can bind. The problem becomes one of least distance, which NNLS solves
    (Lawson and Hanson, Solving Least Squares Problems, chapter 23).
    """
    starts = np.searchsorted(curve.values_kw, np.sort(switch_kw) - FIT_KW).clip(max=len(curve.values_kw) - 1)
    total = curve.steps_above[0]
    lengths = -np.diff(curve.steps_above[starts], append=0.0) / total
    sums = -np.diff(curve.kw_above[starts], append=0.0) / (total * curve.peak_kw)
    count = running.shape[1]
    normal = running.T @ (lengths[:, None] * running) + 1e-6 * np.eye(count)  # a level may have no steps
    unconstrained = np.linalg.solve(normal, running.T @ sums)
    whiten = np.linalg.inv(np.linalg.cholesky(normal)).T
    rows = np.vstack([np.eye(count) - np.eye(count, k=1), -running])  # rows @ x >= floors
    floors = np.append(np.zeros(count), -curve.values_kw[starts] / curve.peak_kw)
    dual = np.vstack([(rows @ whiten).T, floors - rows @ unconstrained])
    target = np.eye(count + 1)[-1]
    residual = dual @ nnls(dual, target, maxiter=100 * len(rows))[0] - target
    sizes_kw = curve.peak_kw * (unconstrained - whiten @ residual[:-1] / residual[-1])
    return settled(sizes_kw, curve.peak_kw)


def _climb(curve: Curve, running: np.ndarray, switch_kw: np.ndarray) -> np.ndarray:
    """A compass search on utilisation. A move shifts the switching points of all levels, or of one unit's."""
    moves = np.vstack([running.T, running @ 0.5 ** np.arange(1, running.shape[1] + 1)])
    sizes_kw = icls_step(curve, running, switch_kw)
    stride_kw, score = curve.peak_kw / 16, curve.utilization(sizes_kw)
    while stride_kw > curve.peak_kw / 10_000:
        tried = running @ sizes_kw + stride_kw * np.vstack([moves, -moves])
        designs = np.array([icls_step(curve, running, points) for points in tried])
        scores = served(curve, designs)
        if curve.share(scores.max()) > score + 1e-7:
            sizes_kw, score = designs[scores.argmax()], curve.share(scores.max())
        else:
            stride_kw /= 2
    return sizes_kw


def _counter(count: int) -> np.ndarray:
    """Row k - 1 holds the bits of k, the largest unit first."""
    if not 1 <= count <= MAX_UNITS:
        raise InputError(f"ECLS, ICLS and the MILP size 1 to {MAX_UNITS} units, not {count}: use --method search.")
    return (np.arange(1, 2**count)[:, None] >> np.arange(count)[::-1] & 1).astype(float)
