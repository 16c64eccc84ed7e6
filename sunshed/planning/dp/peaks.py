"""Demand charges, as caps on imports.

Solvers pay for the peak up to a cap, and in each step pay the whole charge again for any import above it. That is
the true charge if the cap is the plan's peak, and more otherwise, so the best cap gives the best plan.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from sunshed.models.arrays import Bools, Floats, Records
from sunshed.models.battery import idle_kwh, stored_change_kwh
from sunshed.models.dispatch import TOLERANCE_KW
from sunshed.models.kernels import kernel, leaf_kernel
from sunshed.planning.dp.piecewise import Dispatch
from sunshed.planning.dp.stage import Stage
from sunshed.planning.problem import DemandCharge, Problem

NUDGE = 1e-6  # of the highest import: how far a cap is moved to see whether that pays
SEARCH_TOLERANCE = 1e-5  # of the highest import
BISECTIONS = 52


class Capped(NamedTuple):
    dispatch: Dispatch  # its value is net of the demand charges
    caps_kw: list[float]
    doubt: float  # how much more another cap may give, if there is one charge and the value is concave in its cap


def with_caps(terms: Records, charges: Sequence[DemandCharge], caps_kw: Sequence[float], hours: float) -> Records:
    """A copy of the terms in which a kW above a cap for so many hours costs that whole charge."""
    terms = terms.copy()
    for charge, cap_kw in zip(charges, caps_kw, strict=True):
        terms["cap_kw"][charge.steps] = np.minimum(terms["cap_kw"][charge.steps], cap_kw)
        terms["over_cap"][charge.steps] += charge.per_kw / hours / terms["discount"][charge.steps]
    return terms


def cost_of_caps(charges: Sequence[DemandCharge], caps_kw: Sequence[float]) -> float:
    return sum(charge.per_kw * (cap_kw - charge.peak_kw) for charge, cap_kw in zip(charges, caps_kw, strict=True))


def best_caps(problem: Problem, stage: Stage, dispatch: Callable[[Stage], Dispatch]) -> Capped:
    """Begin at the lowest caps that can be held with every load served, and move each in turn if that pays."""
    charges = problem.demand_charges
    if not charges:
        return Capped(dispatch(stage), [], 0.0)
    hours = problem.equipment.step_hours
    load_kw = stage.set_kw[:, 0] + stage.flexible_kw[:, 0].sum(axis=1)
    top_kw = _top_kw(stage.terms[:, 0], load_kw)
    caps_kw = lowest_caps_kw(problem, stage.terms[:, 0], load_kw)

    def at(caps_kw: list[float]) -> Dispatch:
        found = dispatch(stage._replace(terms=with_caps(stage.terms, charges, caps_kw, hours)))
        return found._replace(value=found.value - cost_of_caps(charges, caps_kw))

    best = at(caps_kw)
    doubt = 0.0
    for k, charge in enumerate(charges if best.value > -np.inf else ()):
        tried = {caps_kw[k]: best}

        def loss(cap_kw: float, k: int = k, tried: dict[float, Dispatch] = tried) -> float:
            tried[cap_kw] = at([*caps_kw[:k], cap_kw, *caps_kw[k + 1 :]])
            return -tried[cap_kw].value

        for limit_kw in (top_kw, charge.peak_kw):
            room_kw = limit_kw - caps_kw[k]
            has_room = abs(room_kw) > NUDGE * top_kw and charge.peak_kw < top_kw
            if has_room and -loss(caps_kw[k] + np.copysign(NUDGE * top_kw, room_kw)) > best.value:
                _search(loss, caps_kw[k], limit_kw, SEARCH_TOLERANCE * top_kw)
                break
        caps_kw[k] = max(tried, key=lambda cap_kw: tried[cap_kw].value)
        best = tried[caps_kw[k]]
        doubt = _concave_doubt({cap_kw: found.value for cap_kw, found in tried.items()})
    return Capped(best, caps_kw, doubt)


def _search(loss: Callable[[float], float], one_kw: float, other_kw: float, tolerance_kw: float) -> None:
    from scipy.optimize import minimize_scalar  # slow to import, and seldom needed

    loss(other_kw)
    minimize_scalar(loss, bounds=sorted((one_kw, other_kw)), method="bounded", options={"xatol": tolerance_kw})


def _concave_doubt(values: dict[float, float]) -> float:
    """How far a concave function can rise above the best of these points, between its neighbours."""
    caps_kw = np.array(sorted(values))
    heights = np.array([values[cap_kw] for cap_kw in caps_kw])
    best = int(heights.argmax())
    if not 0 < best < len(caps_kw) - 1:
        return 0.0
    left_kw, right_kw = np.diff(caps_kw[best - 1 : best + 2])
    rise, fall = np.abs(np.diff(heights[best - 1 : best + 2]))
    return float(max(rise / left_kw * right_kw, fall / right_kw * left_kw))


def _top_kw(terms: Records, load_kw: Floats) -> float:
    """The highest import that can be of use."""
    return float(np.minimum(load_kw + terms["power_kw"], terms["import_limit_kw"]).max())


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
