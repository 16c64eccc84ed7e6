"""Sizing that respects timers, ramps, the battery, other loads and costs, by planning candidates in full.

The timer-blind sizes are the start. Candidates are planned with perfect foresight, on the whole run where
that is quick and otherwise on days spread evenly from the dullest to the sunniest. The winner is then
planned on the whole run beside the start, and the better of the two stands. It is a heuristic.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from sunshed.models.arrays import Floats
from sunshed.models.site import Calendar, Site
from sunshed.planning.dp import decomposition as dp
from sunshed.planning.dp.states import count_states
from sunshed.planning.foresight import served_bound_kwh
from sunshed.planning.options import QUICK, THOROUGH
from sunshed.progress import Progress
from sunshed.sizing.units.compass import climb
from sunshed.sizing.units.evaluate import Outcome, outcome_of
from sunshed.sizing.units.evolve import MEMBERS, evolve
from sunshed.sizing.units.problem import Brief, supply_kw
from sunshed.sizing.units.space import Choice, Space, rounded

# Work is counted, not timed, so that every machine finds the same design. One unit is about a millisecond.
_WORK = 5_500
_LEAST_DAYS = 12
_LEAST_TRIES, _TRIES_FOR_GLOBAL = 24, 300
_TRIES_PER_SIZE, _MOST_TRIES_PER_SIZE = 24, 600
_ONE_PLAN_CELLS, _LEAST_TABLE_CELLS = 1_200_000, 150_000
_SCALES = (1.0, 1.15, 1.3, 0.85)
_CAPACITIES = (0.0, 0.03, 0.1, 0.3, 1.0)  # to start an "auto" battery from, in days of mean supply


@dataclass(frozen=True)
class Replayed:
    """The sizes chosen and the timer-blind ones, each with its outcome over the whole run."""

    point_kw: tuple[float, ...]
    outcome: Outcome
    blind_outcome: Outcome
    candidates: int
    days: int


def size_by_replay(brief: Brief, blind_kw: tuple[float, ...], progress: Progress) -> Replayed:
    """An "auto" battery's capacity is searched beside the sizes, so that they suit the battery to come."""
    count, space, starts = len(blind_kw), brief.space, _starts(brief, blind_kw)
    if brief.auto_battery:
        space = Space((*space.choices, Choice(kind="battery")))
    earned_kwh, day_work = _scorer(brief)
    days, tries = _allowance(brief, len(space.choices), day_work)
    sample = _sample(brief.site, days)
    enlarge = supply_kw(brief.site).sum() / max(supply_kw(sample).sum(), 1e-12)
    tried = 0

    def merit(point: Floats) -> float:
        nonlocal tried
        tried += 1
        progress("Sizing the units", 0.6 * min(tried / tries, 1.0))
        design = point[:count], point[count:].sum()
        return enlarge * earned_kwh(brief.built(sample, *design)) - brief.price_kwh(*design)

    best = _search(merit, brief, space, starts, tries)
    finalists = dict.fromkeys([blind_kw, tuple(best[:count].tolist())])
    outcomes, capacity_kwh = dict[tuple[float, ...], Outcome](), best[count:].sum()
    for point in finalists:
        progress("Sizing the units", 0.6 + 0.2 * len(outcomes))
        outcomes[point] = outcome_of([brief.built(brief.site, point, capacity_kwh)])
    winner = max(outcomes, key=lambda point: outcomes[point].earned_kwh - brief.price_kwh(point, capacity_kwh))
    return Replayed(winner, outcomes[winner], outcomes[blind_kw], tried, days)


def _search(merit: Callable[[Floats], float], brief: Brief, space: Space, starts: Floats, tries: int) -> Floats:
    """Every point of a short catalogue; else a local search, after a global one if the data is that short."""
    if (points := space.every_point(tries)) is not None:
        return max(points, key=merit)
    peak_kw, seed = float(supply_kw(brief.site).max()), brief.case.scenario.seed
    if tries >= _TRIES_FOR_GLOBAL and not brief.auto_battery:
        generations = tries // (4 * MEMBERS)
        found = evolve(
            lambda rows: np.array([*map(merit, rows)]), space, peak_kw, 2 * peak_kw, (2, 1), generations, seed
        )
        starts, tries = np.vstack([starts, rounded(found[:1], 4), found[:1]]), tries // 4
    return climb(merit, space, starts, tries, seed)


def _starts(brief: Brief, blind_kw: tuple[float, ...]) -> Floats:
    """The timer-blind sizes at several scales, and a ladder that spans the peak; with each trial capacity."""
    supply = supply_kw(brief.site)
    even_kw = supply.max() / np.cumprod(np.array(brief.space.copies) + 1.0)
    sizes = np.vstack([blind_kw, rounded(np.vstack([np.outer(_SCALES[1:], blind_kw), even_kw]), 4)])
    if not brief.auto_battery:
        return sizes
    capacities = rounded(np.array(_CAPACITIES) * supply.mean() * 24, 3)
    return np.array([[*point, capacity] for point in sizes[[0, 1, 3]] for capacity in capacities])


def _scorer(brief: Brief) -> tuple[Callable[[Site], float], float]:
    """The quickest way to find the energy that a candidate earns, and the work it takes for each day."""
    equipment, steps = brief.site.equipment, brief.site.calendar.steps_per_day
    cells = steps * count_states(equipment.timers)
    if not brief.has_battery and len(set(equipment.priorities)) == 1 and cells <= _ONE_PLAN_CELLS:
        return served_bound_kwh, 2.5e-6 * cells + 0.0002 * steps  # exact here, and the whole run in one go
    if not brief.has_battery:
        effort, work = QUICK, 2.5e-6 * min(cells, _ONE_PLAN_CELLS) + 0.005 * steps
    elif (table_cells := (dp.LEAST_LEVELS + 1) * cells) <= THOROUGH.table_cells:
        table_cells = max(table_cells, _LEAST_TABLE_CELLS)
        effort, work = replace(QUICK, table_cells=table_cells, width=12), 5e-6 * table_cells + 0.012 * steps
    else:
        effort, work = THOROUGH, 0.3 * steps  # with less, plans are too poor to rank designs
    return lambda site: outcome_of([site], effort).earned_kwh, work


def _allowance(brief: Brief, sizes: int, day_work: float) -> tuple[int, int]:
    """How many days each candidate is planned on, and how many candidates, for the work allowed."""
    effort, all_days = brief.case.scenario.sizing.effort, len(np.unique(brief.site.calendar.day))
    work = effort * _WORK
    days = min(max(int(work / (day_work * _TRIES_PER_SIZE * sizes * effort**0.5)), _LEAST_DAYS), all_days)
    tries = min(work / (days * day_work + 1), effort * _MOST_TRIES_PER_SIZE * sizes)
    return days, max(int(tries), _LEAST_TRIES)


def _sample(site: Site, count: int) -> Site:
    """The site cut down to this many days, in their order, at even ranks of energy."""
    calendar = site.calendar
    days, firsts = np.unique(calendar.day, return_index=True)
    ranked = days[np.argsort(np.add.reduceat(supply_kw(site), firsts), kind="stable")]
    steps = np.flatnonzero(np.isin(calendar.day, ranked[((np.arange(count) + 0.5) * len(days) / count).astype(int)]))
    return replace(
        site,
        calendar=Calendar(calendar.times[steps], calendar.step_hours),
        series=site.series.take(steps),
        history=site.history.take(slice(0)),
    )
