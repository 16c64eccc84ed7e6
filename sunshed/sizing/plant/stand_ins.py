"""Finding good designs quickly: by years under the rule off the grid, and by a linear programme on it."""

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Protocol, get_args

import numpy as np

from sunshed.controllers.rule import Rule
from sunshed.models.arrays import Floats
from sunshed.scenario.schema.controller import GensetPolicy
from sunshed.sim.under_rule import trace_under_rule
from sunshed.sizing.plant.evolve import MAX_KNOWN, evolve
from sunshed.sizing.plant.lean import LeanYear, suits_lean_year
from sunshed.sizing.plant.lifecycle import Lifecycle, Years, simulate_years
from sunshed.sizing.plant.limits import Check, Measure, checks_of, survival_of
from sunshed.sizing.plant.operation import NEW, Ageing, Operation, operation_of
from sunshed.sizing.plant.parts import PartKind
from sunshed.sizing.plant.problem import Judged, PlantProblem
from sunshed.sizing.plant.screens import HardStretches, is_too_dear
from sunshed.sizing.plant.variables import GENSET_COUNT, Sizes

# The steps that a whole search may simulate at an effort of 1, and the least and most designs that it then tries.
LEAN_STEPS = 20_000_000
PLANT_STEPS = 4_000_000
MIN_TRIALS = 200
MAX_TRIALS = 2400
VARIANT_SHARE = 1 / 8  # of those trials, for a variant of a problem whose answer is known
MIN_VARIANT_TRIALS = 48
MAX_VARIANT_STEPS = 700_000  # on a long run, that least gives way to this
MAX_RESTARTS = 4
MIN_RESTART_GAIN = 0.001  # of the NPC
MIN_VARIANT_GAIN = 0.03
SAMPLED_OUTAGES = 400  # starts that the search tries; finalists are tried from every start
BOUND_BLOCK_HOURS = 3  # off the grid; longer blocks hide the evening from the bound
MAX_EXACT_BOUND_STEPS = 1000  # a shorter run needs no blocks
SOLVER_SLACK = 1e-6  # of a size: a programme's answer may be this far above a round number


class StandIn(Protocol):
    """Stands in for replays while designs are searched."""

    label: str
    is_exact: bool  # it gives what the scenario's controller would

    def best(self, problem: PlantProblem, near: Sequence[Sizes] = (), *, is_variant: bool = False) -> Judged | None:
        """The best design found, which may miss limits. `near` are good designs of like problems."""

    def rejudged(self, problem: PlantProblem, designs: Sequence[Judged]) -> list[Judged]:
        """Designs that were found under other prices or limits, under this problem's. It may leave any out."""


class Survivals:
    """The sampled chance of surviving an outage in a design's most aged year, kept for each design."""

    def __init__(self) -> None:
        self._known: dict[Sizes, float] = {}

    def of(self, problem: PlantProblem, sizes: Sizes, ageing: Ageing) -> float | None:
        if Measure.SURVIVAL not in problem.limits:
            return None
        if sizes not in self._known:
            site = ageing.applied_to(problem.space.site_at(sizes))
            self._known[sizes] = survival_of(site, problem.space.case.scenario, SAMPLED_OUTAGES)
        return self._known[sizes]


def _trials(problem: PlantProblem, budget_steps: int, *, is_variant: bool) -> int:
    space = problem.space
    whole = space.case.scenario.sizing.effort * min(max(budget_steps // len(space.bare_site), MIN_TRIALS), MAX_TRIALS)
    least = min(MIN_VARIANT_TRIALS, MAX_VARIANT_STEPS // len(space.bare_site))
    return max(round(whole * (VARIANT_SHARE if is_variant else 1)), least)


def _starts(problem: PlantProblem, near: Sequence[Sizes]) -> list[Sizes]:
    """Those given, and the first enlarged or with other gensets; then typical sizes, and ample ones for hard limits."""
    enlarged = [
        tuple((times * _made_up(problem, sizes)).tolist()) for sizes in near[:1] for times in (1, 1.1, 1.3, 1.7)
    ]
    typical = np.array([variable.typical for variable in problem.variables])
    place = problem.space.place_of(GENSET_COUNT)
    counts = [] if place is None else [count for count in problem.variables[place].allowed if count]
    recounted = [problem.space.recounted(sizes, count) for sizes in near[:1] for count in counts]
    return [*near, *enlarged, *recounted, *(tuple((times * typical).tolist()) for times in (1, 3, 10))]


def _made_up(problem: PlantProblem, sizes: Sizes) -> Floats:
    """Within this problem's bounds, with what a unit or an array loses to them given to the others of its kind."""
    allowed = np.array(problem.nearest(sizes))
    for kind in (PartKind.UNIT, PartKind.PV):
        is_kind = np.array([variable.kind is kind for variable in problem.variables], dtype=bool)
        if allowed[is_kind].any():
            allowed[is_kind] *= np.array(sizes)[is_kind].sum() / allowed[is_kind].sum()
    return allowed


def _not_a_plant(design: Judged) -> Judged:
    """Among designs that miss limits, one with no unit left comes last, for it could not be replayed."""
    return replace(design, checks=(*design.checks, Check(Measure.TANK, limit=1.0, reached=0.0)))


class RuleSearch:
    """Evolves designs under one policy of the rule. A design's years do not depend on prices, so they are kept."""

    def __init__(self, problem: PlantProblem, policy: GensetPolicy) -> None:
        space = problem.space
        spec = space.case.scenario.controller
        self._rule = Rule(policy)
        self._lean = LeanYear(space, get_args(GensetPolicy).index(policy)) if suits_lean_year(space) else None
        self._years: dict[Sizes, Years] = {}
        self._survivals = Survivals()
        self._stretches = HardStretches(space.bare_site.calendar, self._rule)
        self.label = self._rule.traits.label
        self.is_exact = spec.kind == "rule" and spec.sees_current_step
        self._is_quick = self._lean is not None and Measure.SURVIVAL not in problem.limits

    def best(self, problem: PlantProblem, near: Sequence[Sizes] = (), *, is_variant: bool = False) -> Judged:
        """Short searches around the answer follow for as long as they gain; for a variant, only if it moved far."""
        best = self._evolved(problem, near, is_variant=is_variant)
        before = self.judge(problem, problem.nearest(near[0])) if is_variant else None
        min_gain = MIN_VARIANT_GAIN if is_variant else MIN_RESTART_GAIN
        for _ in range(0 if is_variant and self._is_quick else MAX_RESTARTS):
            gain = before.plant.objective - best.plant.objective if before else math.inf
            if before and best.miss == before.miss and gain <= min_gain * abs(before.plant.npc):
                break
            before = best
            best = self._evolved(problem, [before.sizes], is_variant=True)
        return best

    def rejudged(self, problem: PlantProblem, designs: Sequence[Judged]) -> list[Judged]:
        return [self.judge(problem, design.sizes) for design in designs]

    def _evolved(self, problem: PlantProblem, near: Sequence[Sizes], *, is_variant: bool) -> Judged:
        return evolve(
            problem,
            partial(self.judge, problem),
            starts=_starts(problem, near) if self._is_quick else self._slow_starts(problem, near),
            trials=_trials(problem, LEAN_STEPS if self._is_quick else PLANT_STEPS, is_variant=is_variant),
            seed=problem.space.case.scenario.seed,
            is_warm=bool(near) and (is_variant or not self._is_quick),
            cannot_beat=None if self._is_quick else partial(self._cannot_beat, problem),
        )

    def _slow_starts(self, problem: PlantProblem, near: Sequence[Sizes]) -> list[Sizes]:
        """The designs tried so far need no new years. If the nearest meets these limits, no larger ones are needed."""
        known = [self.judge(problem, sizes) for sizes in list(self._years) if problem.nearest(sizes) == sizes]
        best = [design.sizes for design in sorted(known, key=lambda design: design.rank)[:MAX_KNOWN]]
        is_within_limits = near and not self.judge(problem, problem.nearest(near[0])).miss
        return [*best, *(near if is_within_limits else _starts(problem, near))]

    def _cannot_beat(self, problem: PlantProblem, sizes: Sizes, rival: Judged) -> bool:
        if rival.miss or sizes in self._years:
            return False
        if is_too_dear(problem, sizes, rival):
            return True
        years = rival.plant.years
        site = years.ageings[-1].applied_to(problem.space.site_at(sizes))
        return self._stretches.rule_out(site, problem.limits, years.simulated[-1])

    def judge(self, problem: PlantProblem, sizes: Sizes) -> Judged:
        parts = problem.space.parts(sizes, problem.parts)
        if sizes not in self._years:
            self._years[sizes] = simulate_years(parts, problem.terms, partial(self._operate, problem, sizes))
        years = self._years[sizes]
        survival = self._survivals.of(problem, sizes, years.ageings[-1])
        design = problem.judge(sizes, Lifecycle(parts, years, problem.terms), survival)
        return _not_a_plant(design) if design.miss and not problem.space.is_a_plant(sizes) else design

    def _operate(self, problem: PlantProblem, sizes: Sizes, ageing: Ageing) -> Operation:
        if self._lean:
            return self._lean(sizes, ageing)
        site = ageing.applied_to(problem.space.site_at(sizes))
        trace = trace_under_rule(site, self._rule, site.equipment.initial_state(), 0, len(site))
        operation = operation_of(site, trace)
        if not all(check.is_met for check in checks_of(problem.limits, [operation], None)):
            self._stretches.learn(site, trace)
        return operation


class LinearSearch:
    """Solves the programme for a year of mean demand and fade, then rounds to catalogues and allows for outages."""

    label = "a linear programme with perfect foresight"
    is_exact = False

    def __init__(self) -> None:
        self._survivals = Survivals()
        self.first_bound: float | None = None  # of the first problem solved, if it was solved for a new plant

    def best(self, problem: PlantProblem, near: Sequence[Sizes] = (), *, is_variant: bool = False) -> Judged | None:
        design = self._in_catalogues(problem)
        if design is None or Measure.SURVIVAL not in problem.limits:
            return design
        sturdy = self._surviving(problem, design, near, is_variant=is_variant)
        if sturdy.sizes == design.sizes or sturdy.miss:
            return sturdy
        floors = problem.with_variables(lambda place, variable: replace(variable, low=sturdy.sizes[place]))
        return self._in_catalogues(floors) or sturdy

    def rejudged(self, problem: PlantProblem, designs: Sequence[Judged]) -> list[Judged]:
        """None of them: each design was dispatched for its own prices and limits."""
        return []

    def _in_catalogues(self, problem: PlantProblem) -> Judged | None:
        """Each size from a catalogue in turn takes the better of the two beside the programme's own."""
        design = self._solved(problem)
        for place, variable in enumerate(problem.variables):
            if design is None or not variable.allowed:
                continue
            size = design.sizes[place]
            sides = {variable.at_most(size), variable.at_least(size)}
            if sides != {size}:
                found = [each for side in sorted(sides) if (each := self._solved(problem.fixing(place, side)))]
                design = min(found, key=lambda each: each.rank, default=None)
            if design:
                problem = problem.fixing(place, design.sizes[place])
        return design

    def _solved(self, problem: PlantProblem) -> Judged | None:
        """Its sizes are rounded, but not yet to catalogues."""
        from sunshed.sizing.plant.linear import solve_relaxed  # cvxpy is slow to import

        ageing = _mean_ageing(problem)
        relaxed = solve_relaxed(problem, ageing)
        if relaxed is None:
            return None
        if self.first_bound is None and ageing == NEW:
            self.first_bound = relaxed.bound
        sizes = tuple(
            replace(variable, catalogue=(), low=variable.least, cap=variable.most).at_least(size * (1 - SOLVER_SLACK))
            for variable, size in zip(problem.variables, relaxed.sizes, strict=True)
        )
        years = Years((ageing,), (relaxed.operation,), np.ones((problem.terms.project.years, 1)))
        plant = Lifecycle(problem.space.parts(sizes, problem.parts), years, problem.terms)
        checks = problem.judge(sizes, plant).checks
        # The programme meets its limits, but for the solver's rounding.
        met = tuple(check if check.is_met else replace(check, reached=check.limit) for check in checks)
        return Judged(sizes, plant, met)

    def _surviving(self, problem: PlantProblem, design: Judged, near: Sequence[Sizes], *, is_variant: bool) -> Judged:
        """The cheapest additions with which it survives outages, as if they saved nothing on the bill."""
        years = design.plant.years

        def judge(sizes: Sizes) -> Judged:
            plant = problem.as_if_run_like(sizes, design)
            survival = self._survivals.of(problem, sizes, years.ageings[-1])
            assert survival is not None
            return Judged(sizes, plant, (Check(Measure.SURVIVAL, problem.limits[Measure.SURVIVAL], survival),))

        if not (as_it_is := judge(design.sizes)).miss:
            return replace(design, checks=design.checks + as_it_is.checks)
        larger = problem.with_variables(lambda place, variable: replace(variable, low=design.sizes[place]))
        alone = [
            (*design.sizes[:place], max(variable.typical, design.sizes[place]), *design.sizes[place + 1 :])
            for place, variable in enumerate(problem.variables)
        ]
        trials = _trials(problem, PLANT_STEPS, is_variant=is_variant)
        seed = problem.space.case.scenario.seed
        return evolve(larger, judge, starts=_starts(larger, [*near, *alone]), trials=trials, seed=seed, is_warm=True)


def _mean_ageing(problem: PlantProblem) -> Ageing:
    """Demand and the fades that go by time, each year weighed by its discount."""
    terms = problem.terms
    project = terms.project
    battery = problem.space.case.scenario.battery

    def mean_age(kind: PartKind) -> float:
        lives = [part.price.life_years for part in problem.parts if part.kind is kind and part.price]
        return float(np.average(project.age_by_year(min(lives, default=math.inf)), weights=project.discount))

    def left(kind: PartKind, fade_per_year: float) -> float:
        return max(1 - fade_per_year * mean_age(kind), 0.0)

    demand = terms.demand_factors
    return Ageing(
        demand=float(np.average(demand, weights=project.discount)) if demand[-1] > 1 else 1.0,
        pv=left(PartKind.PV, terms.fade_per_year[PartKind.PV]),
        wind=left(PartKind.WIND, terms.fade_per_year[PartKind.WIND]),
        battery=left(PartKind.BATTERY, battery.fade_per_year if battery else 0.0),
    )


def stand_ins_for(problem: PlantProblem) -> list[StandIn]:
    """Off the grid: the scenario's rule, or for a planner each policy that could be near what it does."""
    scenario = problem.space.case.scenario
    if problem.space.bare_site.equipment.connection:
        return [LinearSearch()]
    if scenario.controller.kind == "rule":
        return [RuleSearch(problem, scenario.controller.genset_policy)]
    policies: list[GensetPolicy] = ["cycle_charging", "load_following"] if scenario.genset else ["load_following"]
    return [RuleSearch(problem, policy) for policy in policies]


def block_steps_for(problem: PlantProblem) -> int:
    """For the bound. A bill needs every step."""
    site = problem.space.bare_site
    if site.equipment.connection or len(site) <= MAX_EXACT_BOUND_STEPS:
        return 1
    effort = problem.space.case.scenario.sizing.effort
    return max(round(BOUND_BLOCK_HOURS / max(effort, 1 / 4) / site.calendar.step_hours), 1)
