"""Sizing a scenario's "auto" units by the method it names."""

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from sunshed.errors import InputError
from sunshed.planning.options import Limits
from sunshed.progress import Progress
from sunshed.scenario.schema.sizing import METHOD_NAMES, Method, SizingSpec
from sunshed.sizing.units.days import Day, representative_days, split_days
from sunshed.sizing.units.duration_curve import Curve
from sunshed.sizing.units.evaluate import Outcome
from sunshed.sizing.units.problem import LEAST_KW, Brief, supply_kw
from sunshed.sizing.units.proof import prove
from sunshed.sizing.units.replayed import size_by_replay
from sunshed.sizing.units.result import UnitSizes
from sunshed.sizing.units.search import search_space
from sunshed.sizing.units.space import Choice, Space, settled

if TYPE_CHECKING:
    from sunshed.sizing.dissertation.joint import JointProblem

_MOST_JOINT_BINARIES = 5_000


@dataclass(frozen=True)
class Chosen:
    """One size for each group of the brief, and what the method has to say about them."""

    point_kw: tuple[float, ...]
    labels: tuple[str, ...]
    blind: UnitSizes | None = None  # the timer-blind search, whose bound may apply
    outcome: Outcome | None = None  # where the method has already planned the whole run
    capacity_kwh: float | None = None  # where the method sized the battery too
    timer_blind: dict[str, Any] | None = None  # the sizes that a replayed search began from, and what they serve


def size_units(brief: Brief, progress: Progress) -> Chosen:
    """Raises InputError where the method cannot honour the scenario."""
    scenario, method = brief.case.scenario, brief.case.scenario.sizing.method
    progress("Sizing the units", 0.0)
    if not supply_kw(brief.site).any():
        return Chosen(tuple(brief.space.box_kw(0.0)[0].tolist()), ())
    if method == "search":
        return _by_search(brief, progress)
    if not brief.only_units:
        raise InputError(
            f"{scenario.origin}: {method} sizes units alone, not beside houses or [load]. Use --method search."
        )
    if method == "milp" and not (brief.is_timeless and brief.is_unconstrained):
        return _by_joint_milp(brief)
    if not brief.is_unconstrained:
        raise InputError(
            f"{scenario.origin}: {method} cannot honour fixed sizes, bounds, catalogues or size groups. "
            "Use --method search or milp."
        )
    found = classic_sizes(method, brief.curve, _days(brief), len(brief.groups), scenario.sizing, scenario.seed)
    label = f"The sizes are by the {METHOD_NAMES[method]} method, which ignores timers, ramps, batteries and costs."
    point_kw = tuple(max(size_kw, LEAST_KW) for size_kw in found.sizes_kw)
    return Chosen(point_kw, (label, *found.notes), _blind(brief))


def classic_sizes(method: Method, curve: Curve, days: list[Day], count: int, spec: SizingSpec, seed: int) -> UnitSizes:
    """Free sizes by one of the timer-blind methods. Each imports scipy or cvxpy only when asked for."""
    if method == "search":
        return search_space(curve, Space((Choice(),) * count), seed)
    if method == "analytic":
        from sunshed.sizing.dissertation.analytic import analytic_sizes

        return analytic_sizes(curve, days, count)
    if method == "milp":
        from sunshed.sizing.dissertation.big_m import milp_sizes

        return milp_sizes(curve, count, spec.milp_samples, Limits(gap=1e-3, nodes=spec.milp_nodes))
    from sunshed.sizing.dissertation.least_squares import ecls_sizes, icls_sizes

    return ecls_sizes(curve, count) if method == "ecls" else icls_sizes(curve, count, seed)


def _days(brief: Brief) -> list[Day]:
    return split_days(supply_kw(brief.site), brief.site.calendar.times)


def _blind(brief: Brief) -> UnitSizes:
    """The timer-blind search, with its proof where the bound will be of use."""
    found = search_space(brief.curve, brief.space, brief.case.scenario.seed)
    ramps = any(load.ramp for load in brief.site.equipment.loads)
    return found if brief.has_battery or ramps or not brief.only_units else prove(brief.curve, brief.space, found)


def _by_search(brief: Brief, progress: Progress) -> Chosen:
    blind = _blind(brief)
    if brief.is_timeless and not brief.case.scenario.sizing.costs:
        return Chosen(blind.sizes_kw, ("The sizes are the best that a seeded search found.",), blind)
    found = size_by_replay(brief, blind.sizes_kw, progress)
    all_days = len(found.outcome.served_kwh)
    days = "the whole run" if found.days == all_days else f"{found.days} of the {all_days:,} days"
    label = f"The sizes come from a heuristic search that planned {found.candidates:,} candidates on {days}."
    if brief.auto_battery:
        return Chosen(found.point_kw, (label,), blind)
    timer_blind = {
        "sizes_kw": brief.unit_sizes_kw(blind.sizes_kw),
        "served_kwh": float(found.blind_outcome.served_kwh.sum()),
    }
    return Chosen(found.point_kw, (label,), blind, found.outcome, timer_blind=timer_blind)


def _by_joint_milp(brief: Brief) -> Chosen:
    from sunshed.sizing.dissertation.joint_search import search_joint

    scenario, problem = brief.case.scenario, _joint_problem(brief)
    design = search_joint(problem, Limits(gap=1e-3, nodes=scenario.sizing.milp_nodes), scenario.seed)
    dates = ", ".join(f"{day.label} (standing for {day.weight:.0f})" for day in problem.days)
    label = f"The sizes are the best that a heuristic search and the joint MILP found on these days alone: {dates}. "
    capacity_kwh = None
    if problem.smallest_battery:
        capacity_kwh = float(f"{design.capacity_kwh * 1.001:.4g}")
        label += "The battery is the smallest found that leaves nothing curtailed on them; "
        label += f"none below {design.bound:.3g} kWh does." if design.bound > 0 else "a smaller one may exist."
    else:
        label += f"On them {design.utilization:.2%} of the PV is served, against a proven bound of {design.bound:.2%}."
    point_kw = np.array([design.sizes_kw[: len(brief.groups)]])
    point_kw = brief.space.nearest_kw(settled(point_kw, problem.peak_kw), np.inf)[0]
    return Chosen(tuple(point_kw.tolist()), (label,), _blind(brief), capacity_kwh=capacity_kwh)


def _joint_problem(brief: Brief) -> "JointProblem":
    from sunshed.sizing.dissertation.joint import JointProblem

    scenario, equipment, spec = brief.case.scenario, brief.site.equipment, brief.auto_battery
    days = representative_days(_days(brief), scenario.sizing.milp_days, scenario.seed)
    if not brief.has_battery:
        days = [day.trimmed(1) for day in days]
    if sum(len(day.pv_kw) for day in days) * len(equipment.loads) > _MOST_JOINT_BINARIES:
        raise InputError(
            f"{scenario.origin}: the joint MILP takes up to {_MOST_JOINT_BINARIES:,} steps times units. "
            "Lower sizing.milp_days, raise time.step_minutes, or use --method search."
        )
    if spec and spec.power_kw:
        raise InputError(
            f'{scenario.origin}: milp scales an "auto" battery\'s power with it. Give c_rate, not power_kw.'
        )
    battery = equipment.battery
    if spec:
        day_kwh = max(day.pv_kw.sum() for day in days) * equipment.step_hours
        battery = spec.battery(capacity_kwh=max(2 * day_kwh, brief.curve.peak_kw / (spec.c_rate or 1)))
    fixed = [place for place, unit in enumerate(scenario.units) if unit.size_kw != "auto"]
    ceiling_kw = 2 * brief.curve.peak_kw
    choices = [replace(choice, high_kw=choice.range_kw(ceiling_kw)[1]) for choice in brief.space.choices]
    choices += [Choice(size_kw, size_kw) for size_kw in brief.space.fixed_kw]
    loads = [equipment.loads[place] for group in [*brief.groups, fixed] for place in group]
    return JointProblem(tuple(days), equipment.step_hours, tuple(choices), tuple(loads), battery, bool(spec))
