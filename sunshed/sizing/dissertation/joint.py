"""Chapter 3: unit sizes, their schedule and the battery in one MILP, on one day or several weighted days.

Each day stands alone: its units start off and free to start, a run cut by its end breaks no timer, and the
battery ends it no lower than it began. Inside the model, power and energy are divided by the PV peak.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import cvxpy as cp
import numpy as np

from sunshed.models.arrays import Floats
from sunshed.models.specs import Battery, Load
from sunshed.planning.milp.backends import solve
from sunshed.planning.milp.constraints import minimum_times, one_direction, stored_after
from sunshed.planning.options import Backend, Limits
from sunshed.sizing.dissertation.big_m import LIMITS, product
from sunshed.sizing.units.days import Day
from sunshed.sizing.units.space import Choice, Space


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
        for load, index in zip(self.loads, self.choice_of_load, strict=True):
            timers[index] += (replace(load, name="", size_kw=None),)
        return Space(tuple(replace(choice, kind=kind) for choice, kind in zip(self.choices, timers, strict=True)))

    @property
    def choice_of_load(self) -> list[int]:
        """For each load, the index of the choice that sizes it."""
        return [index for index, choice in enumerate(self.choices) for _ in range(choice.copies)]


@dataclass(frozen=True, eq=False)
class JointDesign:
    """One size for each choice, the battery, and for each day the schedule that goes with them."""

    sizes_kw: tuple[float, ...]
    capacity_kwh: float
    utilization: float  # served / PV over the weighted days
    bound: float  # proven: on utilisation from above, or with `smallest_battery` on capacity from below
    shares: tuple[Floats, ...]  # of full power, units by steps: 0, 1/2 or 1
    battery_kw: tuple[Floats, ...]  # positive when discharging


class _DayModel(NamedTuple):
    shares: cp.Expression
    served: cp.Expression
    battery: cp.Expression
    constraints: list[cp.Constraint]


def solve_joint(
    problem: JointProblem,
    limits: Limits = LIMITS,
    backend: Backend = "scip",
    schedule: Sequence[Floats] | None = None,
) -> JointDesign:
    """Solve (3.10). Given a `schedule` of shares for each day, only the sizes and the battery are chosen.

    Raises SolveError when no design is found within the limits.
    """
    sizes, constraints = _sizes(problem)
    battery_scale = cp.Variable(bounds=[0, 1]) if problem.smallest_battery else cp.Constant(1.0)
    models = [_day(problem, day.pv_kw / problem.peak_kw, sizes, battery_scale) for day in problem.days]
    for model in models:
        constraints += model.constraints
    if schedule:
        constraints += [model.shares == shares for model, shares in zip(models, schedule, strict=True)]
    pv = sum(day.weight * day.pv_kw.sum() for day in problem.days) / problem.peak_kw
    served = sum(day.weight * cp.sum(model.served) for day, model in zip(problem.days, models, strict=True))
    utilization = served / pv
    objective = cp.Minimize(battery_scale) if problem.smallest_battery else cp.Maximize(utilization)
    solved = solve(cp.Problem(objective, constraints), backend, limits)
    largest_kwh = problem.battery.capacity_kwh if problem.battery else 0.0
    return JointDesign(
        sizes_kw=tuple((np.asarray(sizes.value) * problem.peak_kw).tolist()),
        capacity_kwh=float(battery_scale.value) * largest_kwh,
        utilization=float(cp.sum(utilization).value),
        bound=max(solved.bound, 0.0) * largest_kwh if problem.smallest_battery else min(solved.bound, 1.0),
        shares=tuple(np.round(2 * model.shares.value) / 2 for model in models),
        battery_kw=tuple(model.battery.value * problem.peak_kw for model in models),
    )


def _size_range(problem: JointProblem, choice: Choice) -> tuple[float, float]:
    low_kw, high_kw = choice.range_kw(problem.ceiling_kw)
    return low_kw / problem.peak_kw, high_kw / problem.peak_kw


def _sizes(problem: JointProblem) -> tuple[cp.Variable, list[cp.Constraint]]:
    """Sizes within their bounds or catalogue, and in falling order where two could change places."""
    low, high = np.array([_size_range(problem, choice) for choice in problem.choices]).T
    sizes = cp.Variable(len(low), bounds=[low, high])
    constraints = []
    choices = problem.space.choices
    for i, choice in enumerate(choices):
        if choice.catalogue_kw:
            picked = cp.Variable(len(choice.listed_kw), boolean=True)
            constraints += [cp.sum(picked) == 1, sizes[i] == choice.listed_kw / problem.peak_kw @ picked]
        if i > 0 and choice == choices[i - 1]:
            constraints.append(sizes[i] <= sizes[i - 1])
    return sizes, constraints


def _day(problem: JointProblem, pv: Floats, sizes: cp.Variable, battery_scale: cp.Expression) -> _DayModel:
    """served <= PV + battery (3.4), with equality when nothing may be curtailed."""
    battery, constraints = _battery(problem, len(pv), battery_scale)
    max_supply = pv + (problem.ceiling_kw / problem.peak_kw - 1)  # with the battery at full power
    shares = []
    served = cp.Constant(np.zeros(len(pv)))
    for load, index in zip(problem.loads, problem.choice_of_load, strict=True):
        stages, timers = _switching(load, len(pv))
        constraints += timers
        shares.append(sum(stages) / len(stages))
        for number, stage in enumerate(stages, 1):
            power, links = product(sizes[index], stage, *_size_range(problem, problem.choices[index]))
            # At this stage the unit draws number / len(stages) of its size, which the supply must carry.
            constraints += [*links, power <= cp.multiply(len(stages) / number * max_supply, stage)]
            served = served + power / len(stages)
    constraints.append(served == pv + battery if problem.smallest_battery else served <= pv + battery)
    return _DayModel(cp.vstack(shares), served, battery, constraints)


def _switching(load: Load, steps: int) -> tuple[list[cp.Expression], list[cp.Constraint]]:
    """A unit's stages, as binaries: [on], or [on, full] with a ramp. Its share of full power is their mean."""
    previous = np.eye(steps, k=-1)
    if load.ramp:
        starts = cp.Variable(steps, boolean=True)
        full = cp.Variable(steps, boolean=True)
        falling = cp.Variable(steps, boolean=True)
        on = starts + full + falling
        stops = previous @ falling
        constraints = [full + falling == previous @ (starts + full), falling <= previous @ full]
        stages = [on, full]
    else:
        on = cp.Variable(steps, boolean=True)
        starts = cp.Variable(steps, bounds=[0, 1])
        stops = starts - on + previous @ on
        constraints = [stops >= 0]
        stages = [on]
    constraints += minimum_times(on, starts, stops, up_steps=load.min_up_steps, down_steps=load.min_down_steps)
    return stages, constraints


def _battery(problem: JointProblem, steps: int, scale: cp.Expression) -> tuple[cp.Expression, list[cp.Constraint]]:
    """Battery power, positive when discharging, and its limits (3.9). `scale` is a share of the problem's battery."""
    battery = problem.battery
    if battery is None:
        return cp.Constant(np.zeros(steps)), []
    rating = battery.power_kw / problem.peak_kw
    capacity = battery.capacity_kwh / problem.peak_kw * scale
    charge = cp.Variable(steps, nonneg=True)
    discharge = cp.Variable(steps, nonneg=True)
    stored = cp.Variable(steps + 1)  # at the start of the day, then after each step
    after = stored_after(battery, stored[:-1], charge=charge, discharge=discharge, step_hours=problem.step_hours)
    constraints = [
        stored[0] == battery.soc_initial * capacity,
        stored[1:] == after,
        charge + discharge <= rating * scale,
        stored[1:] >= min(battery.soc_min, battery.soc_initial) * capacity,
        stored[1:] <= max(battery.soc_max, battery.soc_initial) * capacity,
        stored[-1] == stored[0] if problem.ends_level else stored[-1] >= stored[0],
    ]
    if battery.charge_efficiency * battery.discharge_efficiency < 1:  # else charging while discharging is harmless
        _, either_way = one_direction(charge, discharge, max_forward=rating, max_backward=rating)
        constraints += either_way
    return discharge - charge, constraints
