"""Section 2.4.4: sizes and switching together as a big-M MILP, on a uniform sample of the sorted PV."""

from dataclasses import replace

import cvxpy as cp
import numpy as np

from sunshed.models.arrays import Floats
from sunshed.planning.milp.backends import Solved, solve
from sunshed.planning.options import Limits
from sunshed.sizing.dissertation.least_squares import ecls_sizes
from sunshed.sizing.units.bounds import score_sizes
from sunshed.sizing.units.duration_curve import DurationCurve, UnitSizes
from sunshed.sizing.units.space import without_solver_noise

SAMPLES = 88  # what the dissertation's 1:200 leaves of a year's daylight at 15 minutes
LIMITS = Limits(gap=1e-3, nodes=100)  # for this MILP and the joint one; sizing.milp_nodes sets the nodes
_WINDOW = 0.1  # the second solve keeps each size within this share of its ECLS size


def product(size: cp.Expression, on: cp.Expression, low: float, high: float) -> tuple[cp.Variable, list[cp.Constraint]]:
    """power = size * on, for binary `on` and low <= size <= high: (2.23), with the bounds in place of M."""
    power = cp.Variable(on.shape)
    return power, [
        power >= low * on,
        power <= high * on,
        power <= size - low * (1 - on),
        power >= size - high * (1 - on),
    ]


def milp_sizes(curve: DurationCurve, count: int, samples: int = SAMPLES, limits: Limits = LIMITS) -> UnitSizes:
    """Solve (2.22) on the sample, with M the PV peak and the sizes in order, and score it on all the PV.

    That MILP is so loose that solvers seldom finish it. Where a limit stops it, it is solved again within
    the same limits near the ECLS sizes, where M is small, and the better answer on the sample is kept.
    """
    ecls = np.array(ecls_sizes(curve, count).sizes_kw) / curve.peak_kw
    pv = curve.sample_kw(min(samples, curve.daylight_steps)) / curve.peak_kw
    sizes, whole = _solve(pv, np.zeros(count), np.ones(count), limits, as_counter=False)
    note = f"The MILP saw {len(pv)} samples of the sorted PV and was solved, using {whole.value:.2%} of them."
    stopped = whole.bound - whole.value > limits.gap * whole.bound + limits.absolute_gap
    if stopped:
        narrow_sizes, narrow = _solve(pv, ecls * (1 - _WINDOW), ecls * (1 + _WINDOW), limits, as_counter=True)
        if narrow.value > whole.value:
            sizes = narrow_sizes
        note = (
            f"The MILP saw {len(pv)} samples of the sorted PV and stopped unproven at its "
            f"{'time' if whole.timed_out else 'node'} limit, using {whole.value:.2%} of them; "
            f"solved again within {_WINDOW:.0%} of the ECLS sizes it used {narrow.value:.2%}."
        )
    sizes_kw = without_solver_noise(sizes * curve.peak_kw, curve.peak_kw)
    return replace(score_sizes(curve, sizes_kw, note), stopped_at_limit=stopped)


def _solve(pv: Floats, low: Floats, high: Floats, limits: Limits, *, as_counter: bool) -> tuple[Floats, Solved]:
    """`as_counter` makes the units switch in binary order as the sorted PV rises (2.16)."""
    count = len(low)
    sizes = cp.Variable(count, bounds=[low, high])
    on = cp.Variable((count, len(pv)), boolean=True)
    total = cp.Constant(np.zeros(len(pv)))
    constraints = []
    for i in range(count):
        power, links = product(sizes[i], on[i], low[i], high[i])
        total = total + power
        constraints += [*links, power <= cp.multiply(pv, on[i]), sizes[i] <= sizes[max(i - 1, 0)]]
        if as_counter:
            constraints.append(cp.diff(2.0 ** np.arange(i, -1, -1) @ on[: i + 1]) >= 0)
    # HiGHS, because SCIP finds far worse sizes here in the same time.
    solved = solve(cp.Problem(cp.Maximize(cp.sum(total) / pv.sum()), [*constraints, total <= pv]), "highs", limits)
    return np.asarray(sizes.value), solved
