"""Chapter 3: unit sizes, their schedule and the battery in one MILP, on one day or several weighted days.

Each day stands alone: its units start off and free to start, a run cut by its end breaks no timer, and the
battery ends it no lower than it began. Inside the model power is a share of the PV peak.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import cvxpy as cp
import numpy as np

from sunshed.models.specs import Battery, Load
from sunshed.planning.milp.backends import solve
from sunshed.planning.options import Backend, Limits
from sunshed.sizing.dissertation.big_m import product
from sunshed.sizing.units.days import Day
from sunshed.sizing.units.space import Choice, Space

LIMITS = Limits(gap=1e-3, nodes=100)


@dataclass(frozen=True)
class JointProblem:
    """What to size. `loads` holds the timers and ramp of every unit, a choice's copies side by side.

    With `smallest_battery` the aim is the least capacity that leaves nothing curtailed, and `battery` is
    the largest one allowed, whose ratio of power to capacity is kept. Otherwise it is the most energy served.
    """

    days: tuple[Day, ...]
    step_hours: float
    choices: tuple[Choice, ...]
    loads: tuple[Load, ...]
    battery: Battery | None = None
    smallest_battery: bool = False
    ends_level: bool = False  # the battery ends each day exactly where it began, as in (3.9)
    ordered: bool = False  # sizes fall from the first choice to the last, even where timers differ

    @property
    def peak_kw(self) -> float:
        return float(max(day.pv_kw.max() for day in self.days))

    @property
    def ceiling_kw(self) -> float:
        """No larger unit could ever run."""
        return self.peak_kw + (self.battery.power_kw if self.battery else 0.0)

    @property
    def space(self) -> Space:
        """The choices, of which only those with like timers may change places."""
        if self.ordered:
            return Space(self.choices)
        timers: list[tuple[Load, ...]] = [() for _ in self.choices]
        for load, owner in zip(self.loads, self.owners, strict=True):
            timers[owner] += (replace(load, name="", size_kw=None),)
        return Space(tuple(replace(c, kind=kind) for c, kind in zip(self.choices, timers, strict=True)))

    @property
    def owners(self) -> list[int]:
        """For each load, the choice that sizes it."""
        return [i for i, choice in enumerate(self.choices) for _ in range(choice.copies)]


@dataclass(frozen=True, eq=False)
class JointDesign:
    """One size for each choice, the battery, and for each day the schedule that goes with them."""

    sizes_kw: tuple[float, ...]
    capacity_kwh: float
    utilization: float  # served / PV over the weighted days
    bound: float  # proven: on utilisation from above, or with `smallest_battery` on capacity from below
    shares: tuple[np.ndarray, ...]  # units by steps: 0, 1/2 or 1
    battery_kw: tuple[np.ndarray, ...]  # positive when discharging


class _DayModel(NamedTuple):
    shares: cp.Expression
    served: cp.Expression
    battery: cp.Expression
    rules: list[cp.Constraint]


def solve_joint(
    problem: JointProblem,
    limits: Limits = LIMITS,
    backend: Backend = "scip",
    schedule: Sequence[np.ndarray] | None = None,
) -> JointDesign:
    """Solve (3.10). Given a `schedule` of shares for each day, only the sizes and the battery are chosen.

    Raises SolveError when no design is found within the limits.
    """
    sizes, rules = _sizes(problem)
    scale = cp.Variable(bounds=[0, 1]) if problem.smallest_battery else cp.Constant(1.0)
    days = [_day(problem, day.pv_kw / problem.peak_kw, sizes, scale) for day in problem.days]
    rules += [rule for day in days for rule in day.rules]
    rules += [day.shares == shares for day, shares in zip(days, schedule, strict=True)] if schedule else []
    pv = sum(day.weight * day.pv_kw.sum() for day in problem.days) / problem.peak_kw
    used = sum(day.weight * cp.sum(model.served) for day, model in zip(problem.days, days, strict=True)) / pv
    objective = cp.Minimize(scale) if problem.smallest_battery else cp.Maximize(used)
    solved = solve(cp.Problem(objective, rules), backend, limits)
    largest_kwh = problem.battery.capacity_kwh if problem.battery else 0.0
    return JointDesign(
        sizes_kw=tuple((np.asarray(sizes.value) * problem.peak_kw).tolist()),
        capacity_kwh=float(scale.value) * largest_kwh,
        utilization=float(cp.sum(used).value),
        bound=max(solved.bound, 0.0) * largest_kwh if problem.smallest_battery else min(solved.bound, 1.0),
        shares=tuple(np.round(2 * day.shares.value) / 2 for day in days),
        battery_kw=tuple(day.battery.value * problem.peak_kw for day in days),
    )


def _size_range(problem: JointProblem, choice: Choice) -> tuple[float, float]:
    low_kw, high_kw = choice.range_kw(problem.ceiling_kw)
    return low_kw / problem.peak_kw, high_kw / problem.peak_kw


def _sizes(problem: JointProblem) -> tuple[cp.Variable, list[cp.Constraint]]:
    """Sizes within their bounds or catalogue, and in falling order where two could change places."""
    low, high = np.array([_size_range(problem, choice) for choice in problem.choices]).T
    sizes, rules = cp.Variable(len(low), bounds=[low, high]), []
    choices = problem.space.choices
    for i, choice in enumerate(choices):
        if choice.catalogue_kw:
            picked = cp.Variable(len(choice.listed_kw), boolean=True)
            rules += [cp.sum(picked) == 1, sizes[i] == choice.listed_kw / problem.peak_kw @ picked]
        if i and choice == choices[i - 1]:
            rules.append(sizes[i] <= sizes[i - 1])
    return sizes, rules


def _day(problem: JointProblem, pv: np.ndarray, sizes: cp.Variable, scale: cp.Expression) -> _DayModel:
    """served <= PV + battery (3.4), with equality when nothing may be curtailed."""
    battery, rules = _battery(problem, pv, scale)
    supply = pv + (problem.ceiling_kw / problem.peak_kw - 1)
    shares, served = [], cp.Constant(np.zeros(len(pv)))
    for load, owner in zip(problem.loads, problem.owners, strict=True):
        parts, timer_rules = _switching(load, len(pv))
        rules += timer_rules
        shares.append(sum(parts) / len(parts))
        for reach, part in zip([len(parts), 1], parts, strict=False):
            power, links = product(sizes[owner], part, *_size_range(problem, problem.choices[owner]))
            rules += [*links, power <= cp.multiply(reach * supply, part)]
            served = served + power / len(parts)
    rules.append(served == pv + battery if problem.smallest_battery else served <= pv + battery)
    return _DayModel(cp.vstack(shares), served, battery, rules)


def _switching(load: Load, steps: int) -> tuple[list[cp.Expression], list[cp.Constraint]]:
    """A unit's binaries: [on], or [on, full] with a ramp. Its share of full power is their mean.

    starts in the last `up` steps <= on(t), and stops in the last `down` steps <= 1 - on(t)
    """
    before = np.eye(steps, k=-1)
    rules: list[cp.Constraint] = []
    if load.ramp:
        starts, full, falling = (cp.Variable(steps, boolean=True) for _ in range(3))
        on, stops = starts + full + falling, before @ falling
        rules += [full + falling == before @ (starts + full), falling <= before @ full]
        parts = [on, full]
    else:
        on, starts = cp.Variable(steps, boolean=True), cp.Variable(steps, bounds=[0, 1])
        stops = starts - on + before @ on
        rules.append(stops >= 0)
        parts = [on]
    rules.append(_window(steps, load.min_up_steps) @ starts <= on)
    rules.append(_window(steps, load.min_down_steps) @ stops <= 1 - on)
    return parts, rules


def _window(steps: int, length: int) -> np.ndarray:
    """The matrix that sums each step with those before it, `length` in all."""
    return np.tri(steps) - np.tri(steps, k=-max(length, 1))


def _battery(problem: JointProblem, pv: np.ndarray, scale: cp.Expression) -> tuple[cp.Expression, list[cp.Constraint]]:
    """Battery power, positive when discharging, and its limits (3.9) with the step length and losses."""
    spec = problem.battery
    if spec is None:
        return cp.Constant(np.zeros(len(pv))), []
    rating, capacity = spec.power_kw / problem.peak_kw, spec.capacity_kwh / problem.peak_kw * scale
    charge, discharge = cp.Variable(len(pv), nonneg=True), cp.Variable(len(pv), nonneg=True)
    gained = charge * spec.charge_efficiency - discharge / spec.discharge_efficiency
    stored = spec.soc_initial * capacity + cp.cumsum(gained) * problem.step_hours
    rules = [
        charge + discharge <= rating * scale,
        stored >= min(spec.soc_min, spec.soc_initial) * capacity,
        stored <= max(spec.soc_max, spec.soc_initial) * capacity,
        cp.sum(gained) == 0 if problem.ends_level else cp.sum(gained) >= 0,
    ]
    if spec.charge_efficiency * spec.discharge_efficiency < 1:  # else charging while discharging is harmless
        charging = cp.Variable(len(pv), boolean=True)
        rules += [charge <= rating * charging, discharge <= rating * (1 - charging)]
    return discharge - charge, rules
