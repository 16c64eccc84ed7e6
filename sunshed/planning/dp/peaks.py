"""Demand charges, as caps on imports.

Solvers pay for the peak up to a cap, and in each step pay the whole charge again for any import above it. That is
the true charge if the cap is the plan's peak, and more otherwise, so the best cap gives the best plan. Where costs are
convex the value is concave in the caps, and cutting planes find the best of them all at once.

A cap holds in every step, so a plan does not use the averaging within a longer metering interval. The bound does.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from sunshed.models.arrays import Bools, Floats, Ints, Records
from sunshed.models.battery import idle_kwh, stored_change_kwh
from sunshed.models.dispatch import TOLERANCE_KW
from sunshed.models.kernels import kernel, leaf_kernel
from sunshed.planning.dp.cutting_planes import Planes
from sunshed.planning.dp.piecewise import Dispatch, best_dispatch, store_of
from sunshed.planning.dp.shadow_prices import LOW, cap_values
from sunshed.planning.dp.stage import Stage
from sunshed.planning.problem import DemandCharge, Problem

SEARCH_TOLERANCE = 1e-9  # of what the charges would cost at the highest import
MAX_TRIALS = 80
BISECTIONS = 52


class Capped(NamedTuple):
    dispatch: Dispatch  # its value is net of the demand charges
    caps_kw: list[float]
    shadow: Floats | None = None  # charges by steps: each charge per kW, spread over the steps that set its peak


def step_caps_kw(charges: Sequence[DemandCharge], caps_kw: Sequence[float] | Floats) -> Floats:
    """Charges by steps. An interval that is under way spreads what is left under its cap over its remaining steps."""
    by_step_kw = np.where([charge.steps for charge in charges], np.asarray(caps_kw)[:, None], np.inf)
    for row, charge in zip(by_step_kw, charges, strict=True):
        if charge.intervals is not None:
            left = charge.first_interval_steps
            row[:left] = (row[:left] - charge.begun_kw).clip(min=0.0) * (charge.interval_steps / left)
    return by_step_kw


def with_caps(
    terms: Records, charges: Sequence[DemandCharge], caps_kw: Sequence[float] | Floats, hours: float
) -> Records:
    """A copy of the terms in which a kW above a cap for so many hours costs that whole charge."""
    terms = terms.copy()
    if charges:
        by_step = terms.reshape(len(terms))  # a stage's terms have an axis for their one node
        by_step["cap_kw"] = np.minimum(by_step["cap_kw"], step_caps_kw(charges, caps_kw).min(axis=0))
        by_step["over_cap"] += sum(charge.per_kw * charge.steps for charge in charges) / hours / by_step["discount"]
    return terms


def cost_of_caps(charges: Sequence[DemandCharge], caps_kw: Sequence[float] | Floats) -> float:
    return sum(charge.per_kw * (cap_kw - charge.peak_kw) for charge, cap_kw in zip(charges, caps_kw, strict=True))


def best_caps(
    problem: Problem, stage: Stage, sets: Ints, like_kwh: Floats | None = None, tolerance: float = SEARCH_TOLERANCE
) -> Capped:
    """Begin at the lowest caps that can be held with every load served. Other arguments are as for `best_dispatch`."""
    charges = problem.demand_charges
    if not charges:
        return Capped(best_dispatch(problem, stage, sets, like_kwh), [])
    load_kw = stage.set_kw[:, 0] + stage.flexible_kw[:, 0].sum(axis=1)
    per_kw = np.array([charge.per_kw for charge in charges])
    paid_kw = np.array([charge.peak_kw for charge in charges], dtype=float)
    top_kw = np.maximum(_top_kw(stage.terms[:, 0], load_kw), paid_kw)

    caps_kw = np.array(lowest_caps_kw(problem, stage.terms[:, 0], load_kw))
    dispatch, shadows = try_caps(problem, stage, sets, like_kwh, caps_kw)
    best = Capped(dispatch, caps_kw.tolist(), shadows[LOW])
    if dispatch.value == -np.inf or ((caps_kw == paid_kw).all() and (shadows[LOW].sum(axis=1) <= per_kw).all()):
        return best

    origin = dispatch.value  # the value of the loads would drown the solver's tolerances
    planes = Planes(paid_kw, top_kw)
    all_shadows = []
    weights = np.ones(1)
    for _ in range(MAX_TRIALS):
        for shadow in shadows:
            planes.add(caps_kw, dispatch.value - origin, shadow.sum(axis=1) - per_kw)
            all_shadows.append(shadow)
        summit = planes.summit()
        if summit is None:
            break
        weights = summit.weights
        is_proven = summit.height - (best.dispatch.value - origin) <= tolerance * (per_kw @ top_kw)
        if is_proven or (summit.point == caps_kw).all():
            break
        caps_kw = summit.point
        dispatch, shadows = try_caps(problem, stage, sets, like_kwh, caps_kw)
        if dispatch.value > best.dispatch.value:
            best = Capped(dispatch, caps_kw.tolist())
    return best._replace(shadow=np.sum([weights[k] * all_shadows[k] for k in np.flatnonzero(weights)], axis=0))


def try_caps(
    problem: Problem, stage: Stage, sets: Ints, like_kwh: Floats | None, caps_kw: Floats
) -> tuple[Dispatch, Floats]:
    """The best dispatch under these caps, and what a kW more of each would be worth: [LOW or HIGH, charge, step]."""
    charges = problem.demand_charges
    capped = stage._replace(terms=with_caps(stage.terms, charges, caps_kw, problem.equipment.step_hours))
    dispatch = best_dispatch(problem, capped, sets, like_kwh)
    is_lowest = step_caps_kw(charges, caps_kw).argmin(axis=0) == np.arange(len(charges))[:, None]
    shadows = cap_values(capped, sets, store_of(problem, capped, like_kwh), dispatch)[:, None] * is_lowest
    for k, charge in enumerate(charges):
        if charge.intervals is not None:
            shadows[:, k, : charge.first_interval_steps] *= charge.interval_steps / charge.first_interval_steps
    return dispatch._replace(value=dispatch.value - cost_of_caps(charges, caps_kw)), shadows


def with_spread_charges(problem: Problem, terms: Records, shadow: Floats) -> tuple[Records, float]:
    """A copy of the terms with each charge as a price on imports, and what to add for the peaks already paid for.

    A peak is at least any weighted mean of the demands, so whatever `shadow` is, no plan pays more than it truly does.
    """
    terms = terms.copy()
    by_step = terms.reshape(len(terms))
    paid_back = 0.0
    for charge, per_kw in zip(problem.demand_charges, shadow, strict=True):
        per_kw = per_kw * (charge.per_kw / max(per_kw.sum(), charge.per_kw))
        paid_back += per_kw.sum() * charge.peak_kw
        if charge.intervals is not None:
            by_interval = np.bincount(charge.intervals, per_kw)
            paid_back -= by_interval[0] * charge.begun_kw
            per_kw = by_interval[charge.intervals] / charge.interval_steps * charge.steps
        by_step["buy"] += per_kw / problem.equipment.step_hours / by_step["discount"]
    return terms, float(paid_back)


def _top_kw(terms: Records, load_kw: Floats) -> float:
    """The highest import that can be of use."""
    return float(np.minimum(load_kw + terms["power_kw"], terms["import_limit_kw"]).max())


def can_hold(problem: Problem, caps_kw: Sequence[float]) -> bool:
    """Whether the battery alone keeps imports under these caps with every load served."""
    terms = problem.terms
    limit_kw = np.minimum(terms["import_limit_kw"], step_caps_kw(problem.demand_charges, caps_kw).min(axis=0))
    levels_kwh = (float(problem.stored_kwh), float(problem.ceiling_kwh))
    return _can_hold(problem.equipment.hardware, terms, problem.demand_kw.sum(axis=1), limit_kw, levels_kwh)


def lowest_caps_kw(problem: Problem, terms: Records, load_kw: Floats) -> list[float]:
    """The lowest caps that can be held without a genset. The dearest charge is held lowest first."""
    charges = problem.demand_charges
    limit_kw = terms["import_limit_kw"].copy()
    caps_kw = [0.0] * len(charges)
    levels_kwh = (float(problem.stored_kwh), float(problem.ceiling_kwh))
    for k in sorted(range(len(charges)), key=lambda k: -charges[k].per_kw):
        charged = charges[k].steps
        span_kw = (float(charges[k].peak_kw), float(max(_top_kw(terms, load_kw), charges[k].peak_kw)))
        caps_kw[k] = _lowest_cap_kw(problem.equipment.hardware, terms, load_kw, limit_kw, charged, levels_kwh, span_kw)
        limit_kw[charged] = np.minimum(limit_kw[charged], caps_kw[k])
    return caps_kw


@leaf_kernel
def _can_hold(
    hardware: Records, terms: Records, load_kw: Floats, limit_kw: Floats, levels_kwh: tuple[float, float]
) -> bool:
    """Whether charging as hard as the limits allow carries the load and meets every target."""
    stored_kwh, ceiling_kwh = levels_kwh
    for t in range(len(terms)):
        battery_kw = max(load_kw[t] - terms[t].supply_kw - limit_kw[t], -terms[t].power_kw)
        stored_kwh = min(idle_kwh(hardware[0], stored_kwh) + stored_change_kwh(hardware[0], battery_kw), ceiling_kwh)
        least_kwh = max(terms[t].target_kwh, terms[t].floor_kwh if battery_kw > TOLERANCE_KW else 0.0)
        if battery_kw > terms[t].power_kw + TOLERANCE_KW / 100 or stored_kwh < least_kwh - 1e-13 * ceiling_kwh:
            return False
    return True


@kernel
def _lowest_cap_kw(
    hardware: Records,
    terms: Records,
    load_kw: Floats,
    limit_kw: Floats,
    charged: Bools,
    levels_kwh: tuple[float, float],
    span_kw: tuple[float, float],
) -> float:
    """By bisection within the span, the lowest cap on the charged steps that can be held."""
    low_kw, high_kw = span_kw
    trial_kw = limit_kw.copy()
    cap_kw = low_kw
    for _ in range(BISECTIONS):
        for t in range(len(terms)):
            trial_kw[t] = min(limit_kw[t], cap_kw) if charged[t] else limit_kw[t]
        if _can_hold(hardware, terms, load_kw, trial_kw, levels_kwh):
            high_kw = cap_kw
        else:
            low_kw = cap_kw
        if high_kw <= low_kw:
            break
        cap_kw = (low_kw + high_kw) / 2
    return high_kw
