"""The default sizing method. Both of its stages are seeded heuristics.

`search_curve` ignores timers, and searches the sorted PV series by differential evolution.

`search_by_planning` starts from those sizes and respects timers, ramps, the battery, other loads and costs.
Candidates are planned with perfect foresight, on the whole run where that is quick and otherwise on days spread
evenly from the dullest to the sunniest. The winner and the start are then planned on the whole run, and the
better of the two is kept.
"""

import itertools
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from sunshed.models.arrays import Floats
from sunshed.models.site import Calendar, Site
from sunshed.progress import Progress
from sunshed.sizing.units.bounds import ladder_bound
from sunshed.sizing.units.duration_curve import DurationCurve, UnitSizes, served
from sunshed.sizing.units.evaluate import Outcome, outcome_of, quickest_scorer
from sunshed.sizing.units.problem import SizingProblem
from sunshed.sizing.units.space import Choice, Space, rounded

# The search on the duration curve.
_POPULATIONS = (10, 4, 2, 1, 1, 1)  # that go on at each stage
_MAX_GENERATIONS = 70  # of a stage
_MAX_LEVELS_SCORED = 30_000_000  # in one search, which keeps many units quick
_POINT_OVERHEAD = 100  # the fixed cost of scoring a point, in levels
_TIE = 1e-9  # scores this near the best, as a share of it, are as good

# The search by planning.
_WORK = 5_500  # at sizing.effort = 1, in the units of `Scorer.work_per_day`
_MIN_DAYS = 12  # that a candidate is planned on
_MIN_TRIES = 24
_TRIES_PER_SIZE = 24  # aimed at when choosing the number of days
_MAX_TRIES_PER_SIZE = 600
_MIN_TRIES_TO_EVOLVE = 300  # with fewer, all go on the compass search
_START_SCALES = (1.15, 1.3, 0.85)  # of the timer-blind sizes
_START_CAPACITIES = (0.0, 0.03, 0.1, 0.3, 1.0)  # of an "auto" battery, in days of mean supply
_SIZE_FIGURES = 4  # significant figures of a candidate's sizes
_CAPACITY_FIGURES = 3
_SEARCH_PROGRESS = 0.6  # the search's share of the time; the two whole runs take the rest

# Differential evolution.
POPULATION_SIZE = 24
_MUTATION = (0.3, 0.9)  # the range of the weight on the difference of two members
_CROSSOVER = 0.9  # the chance that a size comes from the mutant
_LADDER_SCALE = (0.5, 1.15)  # the range of a first guess's total, as a share of the peak
_LADDER_NOISE = 0.1  # the largest relative spread of a first guess about its ladder
_RANDOM_SHARE = 0.15  # of first guesses that are wholly random
_RANDOM_SHARE_CONSTRAINED = 0.6  # the same where fixed units or catalogues spoil a ladder

# The compass search. Strides and spreads are shares of a size.
_FIRST_STRIDE = 0.16
_LAST_STRIDE = 0.002
_ROUNDS_PER_STRIDE = 2
_RANDOM_SPREADS = (0.005, 0.015, 0.05)


@dataclass(frozen=True)
class PlannedSizes:
    """The sizes chosen, their outcome over the whole run, and that of the timer-blind sizes."""

    point_kw: tuple[float, ...]
    outcome: Outcome
    timer_blind_outcome: Outcome
    candidates: int  # how many were planned
    days: int  # that each was planned on


def search_curve(curve: DurationCurve, space: Space, seed: int = 0) -> UnitSizes:
    """Timer-blind sizes, one for each choice of the space. A short catalogue is tried in full."""

    def score(points_kw: Floats) -> Floats:
        return served(curve, space.units_kw(points_kw))

    points_kw = space.every_point(_MAX_LEVELS_SCORED // (space.levels + _POINT_OVERHEAD))
    bound = 0.0
    if points_kw is None:
        generations = _MAX_LEVELS_SCORED // (sum(_POPULATIONS) * POPULATION_SIZE * space.levels)
        best_kw = evolve(
            score,
            space,
            peak_kw=curve.peak_kw,
            ceiling_kw=curve.peak_kw,
            populations=_POPULATIONS,
            generations=min(generations, _MAX_GENERATIONS),
            seed=seed,
        )[:1]
        round_kw = [rounded(best_kw, figures) for figures in range(2, 8)]  # first, so that they win a tie
        points_kw = space.nearest_kw(np.vstack([*round_kw, best_kw]), curve.peak_kw)
        bound = ladder_bound(curve, space.levels - 1)
    scores = score(points_kw)
    best = np.argmax(scores >= scores.max() * (1 - _TIE))
    return UnitSizes(
        sizes_kw=tuple(points_kw[best].tolist()),
        utilization=curve.share(scores[best]),
        upper_bound=max(bound, curve.share(scores.max())),
    )


def search_by_planning(problem: SizingProblem, timer_blind_kw: tuple[float, ...], progress: Progress) -> PlannedSizes:
    """Improve on the timer-blind sizes. An "auto" battery's capacity is searched too, so that the sizes suit it."""
    space = problem.space
    if problem.auto_battery:
        space = Space((*space.choices, Choice(kind="battery")))
    scorer = quickest_scorer(problem)
    days, tries = _divide_work(problem, len(space.choices), scorer.work_per_day)
    sample = _sample_days(problem.site, days)
    sample_kw_steps = sample.series.supply_kw.sum()
    run_per_sample = problem.supply_kw.sum() / sample_kw_steps if sample_kw_steps > 0 else 1.0
    tried = 0

    def split(point: Floats) -> tuple[Floats, float]:
        """The sizes, and the capacity that follows them if the battery is "auto"."""
        return point[: len(timer_blind_kw)], point[len(timer_blind_kw) :].sum()

    def net_kwh(point: Floats) -> float:
        nonlocal tried
        tried += 1
        progress("Sizing the units", _SEARCH_PROGRESS * min(tried / tries, 1.0))
        point_kw, capacity_kwh = split(point)
        served_kwh = run_per_sample * scorer.served_kwh(problem.sized_site(sample, point_kw, capacity_kwh))
        return served_kwh - problem.cost_kwh(point_kw, capacity_kwh)

    best_kw, best_kwh = split(_maximize(net_kwh, problem, space, _starts(problem, timer_blind_kw), tries))
    outcomes: dict[tuple[float, ...], Outcome] = {}
    for finalist in dict.fromkeys([timer_blind_kw, tuple(best_kw.tolist())]):
        progress("Sizing the units", _SEARCH_PROGRESS + (1 - _SEARCH_PROGRESS) * len(outcomes) / 2)
        outcomes[finalist] = outcome_of([problem.sized_site(problem.site, finalist, best_kwh)])
    winner = max(outcomes, key=lambda point: outcomes[point].net_kwh - problem.cost_kwh(point, best_kwh))
    return PlannedSizes(winner, outcomes[winner], outcomes[timer_blind_kw], candidates=tried, days=days)


def _maximize(
    score: Callable[[Floats], float], problem: SizingProblem, space: Space, starts: Floats, tries: int
) -> Floats:
    """Try every point of a short catalogue. Otherwise search locally, after a global search if tries allow."""
    points = space.every_point(tries)
    if points is not None:
        return max(points, key=score)
    seed = problem.case.scenario.seed
    if tries >= _MIN_TRIES_TO_EVOLVE and not problem.auto_battery:
        peak_kw = float(problem.supply_kw.max())
        tries //= 4  # a quarter for each of the three populations' stages, and one for the compass search
        best = evolve(
            lambda rows: np.array([score(row) for row in rows]),
            space,
            peak_kw=peak_kw,
            ceiling_kw=2 * peak_kw,  # a ramp starts at half power
            populations=(2, 1),
            generations=tries // POPULATION_SIZE,
            seed=seed,
        )[:1]
        starts = np.vstack([starts, rounded(best, _SIZE_FIGURES), best])
    return compass_search(score, space, starts, tries, seed)


def _starts(problem: SizingProblem, timer_blind_kw: tuple[float, ...]) -> Floats:
    """The timer-blind sizes at several scales, and a ladder that spans the peak; with each trial capacity."""
    larger_kw, largest_kw, smaller_kw = rounded(np.outer(_START_SCALES, timer_blind_kw), _SIZE_FIGURES)
    if not problem.auto_battery:
        ladder_kw = rounded(problem.supply_kw.max() / problem.space.ladder_divisors, _SIZE_FIGURES)
        return np.vstack([timer_blind_kw, larger_kw, largest_kw, smaller_kw, ladder_kw])
    capacities_kwh = rounded(np.array(_START_CAPACITIES) * problem.supply_kw.mean() * 24, _CAPACITY_FIGURES)
    pairs = itertools.product([timer_blind_kw, larger_kw, smaller_kw], capacities_kwh)
    return np.array([[*sizes_kw, capacity_kwh] for sizes_kw, capacity_kwh in pairs])


def _divide_work(problem: SizingProblem, sizes: int, work_per_day: float) -> tuple[int, int]:
    """How many days each candidate is planned on, and how many candidates, for the work allowed."""
    effort = problem.case.scenario.sizing.effort
    work = effort * _WORK
    all_days = len(np.unique(problem.site.calendar.day))
    days = int(work / (work_per_day * _TRIES_PER_SIZE * sizes * effort**0.5))
    days = min(max(days, _MIN_DAYS), all_days)
    tries = min(work / (days * work_per_day + 1), effort * _MAX_TRIES_PER_SIZE * sizes)
    return days, max(int(tries), _MIN_TRIES)


def _sample_days(site: Site, count: int) -> Site:
    """The site cut down to this many days, in their order, at even ranks of energy."""
    calendar = site.calendar
    days, first_steps = np.unique(calendar.day, return_index=True)
    by_energy = days[np.argsort(np.add.reduceat(site.series.supply_kw, first_steps), kind="stable")]
    ranks = ((np.arange(count) + 0.5) * len(days) / count).astype(int)
    steps = np.flatnonzero(np.isin(calendar.day, by_energy[ranks]))
    return replace(
        site,
        calendar=Calendar(calendar.times[steps], calendar.step_hours),
        series=site.series.take(steps),
        history=site.history.take(slice(0)),
    )


def evolve(
    score: Callable[[Floats], Floats],
    space: Space,
    *,
    peak_kw: float,
    ceiling_kw: float,
    populations: Sequence[int],
    generations: int,
    seed: int,
) -> Floats:
    """Differential evolution in separate populations. Returns the last points, the best first.

    `score` takes rows of points, and is asked for thousands. `populations` gives how many go on at each stage
    of `generations`: several keep an early leader from ending the search, and dropping the weakest leaves time
    to refine the best.
    """
    rng = np.random.default_rng(seed)
    points = space.nearest_kw(_first_guesses(space, peak_kw, populations[0] * POPULATION_SIZE, rng), ceiling_kw)
    scores = score(points)
    for count in populations:
        best = np.argsort(-scores.reshape(-1, POPULATION_SIZE).max(axis=1), kind="stable")[:count]
        kept = (best[:, None] * POPULATION_SIZE + np.arange(POPULATION_SIZE)).ravel()
        points = points[kept]
        scores = scores[kept]
        for _ in range(generations):
            trials = space.nearest_kw(_offspring(points, rng), ceiling_kw)
            trial_scores = score(trials)
            better = trial_scores >= scores
            points[better] = trials[better]
            scores[better] = trial_scores[better]
    return points[np.argsort(-scores, kind="stable")]


def _offspring(points: Floats, rng: np.random.Generator) -> Floats:
    """For each member: one of its population plus part of the difference of two others, crossed with the member."""
    count = len(points)
    population_start = np.arange(count) // POPULATION_SIZE * POPULATION_SIZE
    base, plus, minus = points[population_start + rng.integers(POPULATION_SIZE, size=(3, count))]
    mutants = np.abs(base + rng.uniform(*_MUTATION, (count, 1)) * (plus - minus))
    return np.where(rng.random(points.shape) < _CROSSOVER, mutants, points)


def _first_guesses(space: Space, peak_kw: float, count: int, rng: np.random.Generator) -> Floats:
    """Ladders of evenly spaced levels, scaled and perturbed at random, and some wholly random points."""
    low_kw, high_kw = space.box_kw(peak_kw)
    ladders = rng.uniform(*_LADDER_SCALE, (count, 1)) * peak_kw / space.ladder_divisors
    ladders *= np.exp(rng.normal(size=ladders.shape) * rng.uniform(0, _LADDER_NOISE, (count, 1)))
    scattered = low_kw + (high_kw - low_kw) * rng.random(ladders.shape) ** 2
    constrained = space.fixed_kw or any(choice.catalogue_kw for choice in space.choices)
    random_share = _RANDOM_SHARE_CONSTRAINED if constrained else _RANDOM_SHARE
    return np.where(rng.random((count, 1)) < random_share, scattered, ladders)


def compass_search(score: Callable[[Floats], float], space: Space, starts: Floats, tries: int, seed: int) -> Floats:
    """A local search for costly scores: from the best start, repeat each move while it helps, in shorter strides.

    Tries left over go on random steps, which can leave the small local optima that real data makes.
    """
    scores: dict[tuple[float, ...], float] = {}

    def best_after(point: Floats) -> Floats:
        """The best point so far, after trying this one."""
        allowed = tuple(space.nearest_kw(point[None], np.inf)[0].tolist())
        if allowed not in scores:
            scores[allowed] = score(np.array(allowed))
        return np.array(max(scores, key=scores.__getitem__))

    for start in starts:
        best = best_after(start)
    stride = _FIRST_STRIDE
    while stride > _LAST_STRIDE:
        moves = range(len(_neighbours(space, best, stride)))
        for _, move in itertools.product(range(_ROUNDS_PER_STRIDE), moves):
            while len(scores) < tries:
                before = best
                best = best_after(rounded(_neighbours(space, best, stride)[move], _SIZE_FIGURES))
                if np.array_equal(before, best):
                    break
        stride /= 2
    rng = np.random.default_rng(seed)
    for _ in range(tries - len(scores)):
        spread = rng.choice(_RANDOM_SPREADS) * (best + best.mean()) / 2
        best = best_after(rounded(np.abs(rng.normal(best, spread)), _SIZE_FIGURES))
    return best


def _neighbours(space: Space, point: Floats, stride: float) -> list[Floats]:
    """Scale everything, change one size, pass power from one unit to the next, or swap unlike units."""
    axes = np.eye(len(point))
    found = [point * (1 + stride), point / (1 + stride)]
    for (i, choice), sign in itertools.product(enumerate(space.choices), (1, -1)):
        size = point[i] * (1 + stride) ** sign
        if choice.catalogue_kw:
            listed_kw = choice.listed_kw
            size = listed_kw[np.clip(np.searchsorted(listed_kw, point[i]) + sign, 0, len(listed_kw) - 1)]
        found.append(np.where(axes[i], size, point))
    for i, sign in itertools.product(range(len(point) - 1), (1, -1)):
        found.append(point + sign * stride * point[i : i + 2].min() * (axes[i] - axes[i + 1]))
    for i, j in itertools.combinations(range(len(point)), 2):
        if space.choices[i].kind != space.choices[j].kind:
            found.append(point + (point[j] - point[i]) * (axes[i] - axes[j]))
    return found
