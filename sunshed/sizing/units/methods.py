"""Sizing a scenario's "auto" units by the method it names.

The dissertation's methods are imported only when asked for, since scipy and cvxpy are slow to load.
"""

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np

from sunshed.errors import InputError
from sunshed.models.specs import Battery
from sunshed.planning.foresight import has_jobs_or_limits
from sunshed.progress import Progress
from sunshed.scenario.schema.sizing import METHOD_NAMES, Method, SizingSpec
from sunshed.sizing.units.bounds import branch_and_bound
from sunshed.sizing.units.days import Day, representative_days, split_days
from sunshed.sizing.units.duration_curve import DurationCurve, UnitSizes
from sunshed.sizing.units.evaluate import Outcome
from sunshed.sizing.units.for_jobs import size_for_jobs
from sunshed.sizing.units.problem import MIN_UNIT_KW, SizingProblem, turns_down
from sunshed.sizing.units.search import search_by_planning, search_curve
from sunshed.sizing.units.space import Choice, Space, without_solver_noise

if TYPE_CHECKING:
    from sunshed.sizing.dissertation.joint import JointProblem

_MAX_JOINT_BINARIES = 5_000  # beyond this, even the MILP's first node is too slow
_CAPACITY_MARGIN = 1.001  # so that rounding the MILP's capacity to four figures cannot leave it too small


@dataclass(frozen=True)
class TimerBlindStart:
    """The sizes that the search by planning began from, and what they serve under the plant's real rules."""

    sizes_kw: list[float]
    served_kwh: float


@dataclass(frozen=True)
class ChosenSizes:
    """One size for each group of the problem, and the labels that go with them."""

    point_kw: tuple[float, ...] = ()
    labels: tuple[str, ...] = ()
    timer_blind: UnitSizes | None = None  # the search on the duration curve, whose bound may apply
    outcome: Outcome | None = None  # where the method has already planned the whole run
    capacity_kwh: float | None = None  # where the method sized the battery too
    start: TimerBlindStart | None = None


def size_units(problem: SizingProblem, progress: Progress) -> ChosenSizes:
    """Size the problem's groups. Raises InputError where the method cannot honour the scenario."""
    scenario = problem.case.scenario
    method = scenario.sizing.method
    progress("Sizing the units", 0.0)
    if method != "search" and has_jobs_or_limits(problem.site.equipment):
        raise InputError(
            f"{scenario.origin}: {method} knows nothing of a tank, duties, windows, or costs and caps of starts. "
            "Use --method search."
        )
    if problem.has_jobs:
        return _for_jobs(problem, progress)
    if not problem.supply_kw.any():
        smallest_kw, _ = problem.space.box_kw(0.0)
        return ChosenSizes(tuple(smallest_kw.tolist()))
    if method == "search":
        return _by_search(problem, progress)
    if not problem.has_only_units:
        raise InputError(
            f"{scenario.origin}: {method} sizes units alone, not beside houses or [load]. Use --method search."
        )
    if turns_down(problem.site):
        raise InputError(
            f"{scenario.origin}: {method} sizes units that are on or off, but a min_load is below 1. "
            "Use --method search."
        )
    if method == "milp" and not (problem.has_independent_steps and problem.is_unconstrained):
        return _by_joint_milp(problem)
    if not problem.is_unconstrained:
        raise InputError(
            f"{scenario.origin}: {method} cannot honour fixed sizes, bounds, catalogues or size groups. "
            "Use --method search or milp."
        )
    found = timer_blind_sizes(
        method, problem.curve, _days(problem), count=len(problem.groups), spec=scenario.sizing, seed=scenario.seed
    )
    label = f"The sizes are by the {METHOD_NAMES[method]} method, which ignores timers, ramps, batteries and costs."
    point_kw = tuple(max(size_kw, MIN_UNIT_KW) for size_kw in found.sizes_kw)
    return ChosenSizes(point_kw, (label, *found.notes), _timer_blind_search(problem))


def timer_blind_sizes(
    method: Method, curve: DurationCurve, days: list[Day], *, count: int, spec: SizingSpec, seed: int
) -> UnitSizes:
    """Sizes for `count` free units, by the search or one of chapter 2's methods."""
    if method == "search":
        return search_curve(curve, Space.free(count), seed)
    if method == "analytic":
        from sunshed.sizing.dissertation.analytic import analytic_sizes

        return analytic_sizes(curve, days, count)
    if method == "milp":
        from sunshed.sizing.dissertation.big_m import LIMITS, milp_sizes

        return milp_sizes(curve, count, spec.milp_samples, replace(LIMITS, nodes=spec.milp_nodes))
    from sunshed.sizing.dissertation.least_squares import ecls_sizes, icls_sizes

    return ecls_sizes(curve, count) if method == "ecls" else icls_sizes(curve, count, seed)


def _days(problem: SizingProblem) -> list[Day]:
    return split_days(problem.supply_kw, problem.site.calendar.times)


def _timer_blind_search(problem: SizingProblem) -> UnitSizes:
    """The search on the duration curve, with its bound tightened where that bound holds for the real plant."""
    found = search_curve(problem.curve, problem.space, problem.case.scenario.seed)
    has_ramps = any(load.ramp for load in problem.site.equipment.loads)
    if problem.has_battery or has_ramps or turns_down(problem.site) or not problem.has_only_units:
        return found
    return branch_and_bound(problem.curve, problem.space, found)


def _for_jobs(problem: SizingProblem, progress: Progress) -> ChosenSizes:
    found = size_for_jobs(problem, progress)
    label = (
        f"The sizes come from a heuristic search that replayed {found.candidates:,} candidates under the greedy rule, "
        "on the data that they are judged on."
    )
    scenario = problem.case.scenario
    auto = [scenario.units[group[0]] for group in problem.groups]
    if any(unit.output_per_kwh for unit in auto) and not scenario.sizing.costs:
        label += (
            f" A further kW for the tank would do less than about {scenario.sizing.pump_weight:g} kWh more work a year "
            "(sizing.pump_weight)."
        )
    if any(unit.daily_hours and not unit.output_per_kwh for unit in auto):
        label += " A unit with only a duty is as large as it can be while it still does nearly all of it."
    return ChosenSizes(found.point_kw, (label,))


def _by_search(problem: SizingProblem, progress: Progress) -> ChosenSizes:
    timer_blind = _timer_blind_search(problem)
    if problem.has_independent_steps and not problem.case.scenario.sizing.costs:
        return ChosenSizes(timer_blind.sizes_kw, ("The sizes are the best that a seeded search found.",), timer_blind)
    found = search_by_planning(problem, timer_blind.sizes_kw, progress)
    all_days = len(found.outcome.served_kwh)
    days = "the whole run" if found.days == all_days else f"{found.days} of the {all_days:,} days"
    label = f"The sizes come from a heuristic search that planned {found.candidates:,} candidates on {days}."
    if problem.auto_battery:  # it is sized again for these units, so the outcomes will not hold
        return ChosenSizes(found.point_kw, (label,), timer_blind)
    start = TimerBlindStart(
        sizes_kw=problem.unit_sizes_kw(timer_blind.sizes_kw),
        served_kwh=float(found.timer_blind_outcome.served_kwh.sum()),
    )
    return ChosenSizes(found.point_kw, (label,), timer_blind, outcome=found.outcome, start=start)


def _by_joint_milp(problem: SizingProblem) -> ChosenSizes:
    from sunshed.sizing.dissertation.big_m import LIMITS
    from sunshed.sizing.dissertation.joint_search import search_joint

    scenario = problem.case.scenario
    joint = _joint_problem(problem)
    design = search_joint(joint, replace(LIMITS, nodes=scenario.sizing.milp_nodes), scenario.seed)
    dates = ", ".join(f"{day.label} (standing for {day.weight:.0f})" for day in joint.days)
    label = f"The sizes are the best that a heuristic search and the joint MILP found on these days alone: {dates}. "
    capacity_kwh = None
    if joint.smallest_battery:
        capacity_kwh = float(f"{design.capacity_kwh * _CAPACITY_MARGIN:.4g}")
        label += "The battery is the smallest found that leaves nothing curtailed on them; "
        label += f"none below {design.bound:.3g} kWh does." if design.bound > 0 else "a smaller one may exist."
    else:
        label += f"On them {design.utilization:.2%} of the PV is served, against a proven bound of {design.bound:.2%}."
    sizes_kw = without_solver_noise(np.array([design.sizes_kw[: len(problem.groups)]]), joint.peak_kw)
    point_kw = problem.space.nearest_kw(sizes_kw, np.inf)[0]
    return ChosenSizes(tuple(point_kw.tolist()), (label,), _timer_blind_search(problem), capacity_kwh=capacity_kwh)


def _joint_problem(problem: SizingProblem) -> "JointProblem":
    """The problem on a few representative days. Units of a fixed size come last, as choices of one size."""
    from sunshed.sizing.dissertation.joint import JointProblem

    scenario = problem.case.scenario
    equipment = problem.site.equipment
    days = representative_days(_days(problem), scenario.sizing.milp_days, scenario.seed)
    if not problem.has_battery:
        days = [day.trimmed(1) for day in days]
    if sum(len(day.pv_kw) for day in days) * len(equipment.loads) > _MAX_JOINT_BINARIES:
        raise InputError(
            f"{scenario.origin}: the joint MILP takes up to {_MAX_JOINT_BINARIES:,} steps times units. "
            "Lower sizing.milp_days, raise time.step_minutes, or use --method search."
        )
    ceiling_kw = 2 * problem.curve.peak_kw  # a ramp starts at half power
    choices = [replace(choice, high_kw=choice.range_kw(ceiling_kw)[1]) for choice in problem.space.choices]
    choices += [Choice(size_kw, size_kw) for size_kw in problem.space.fixed_kw]
    fixed = [index for index, unit in enumerate(scenario.units) if unit.size_kw != "auto"]
    return JointProblem(
        days=tuple(days),
        step_hours=equipment.step_hours,
        choices=tuple(choices),
        loads=tuple(equipment.loads[index] for group in [*problem.groups, fixed] for index in group),
        battery=_joint_battery(problem, days),
        smallest_battery=problem.auto_battery is not None,
    )


def _joint_battery(problem: SizingProblem, days: list[Day]) -> Battery | None:
    """The site's battery. For an "auto" one, the largest of use: half of it holds a day, and it takes the peak."""
    spec = problem.auto_battery
    if spec is None:
        return problem.site.equipment.battery
    if spec.power_kw:
        raise InputError(
            f'{problem.case.scenario.origin}: milp scales an "auto" battery\'s power with it. '
            "Give c_rate, not power_kw."
        )
    day_kwh = max(day.pv_kw.sum() for day in days) * problem.site.equipment.step_hours
    return spec.battery(capacity_kwh=max(2 * day_kwh, problem.curve.peak_kw / (spec.c_rate or 1)))
