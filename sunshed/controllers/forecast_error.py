"""How wrong a forecast may be, learnt from the site's own last weeks, as lattices around the forecast.

Errors follow one Markov chain: in each node supply is lower and demand higher than in the one before. The *far*
lattice is for energy over a day: its spread is that of the days around their mean at each time of day. The *near*
lattice is for trips within hours: it is a random walk with steps as large as those of the last two hours.
"""

from dataclasses import dataclass
from functools import cache, lru_cache
from typing import NamedTuple

import numpy as np

from sunshed.controllers.protocol import Observation
from sunshed.models.arrays import Bools, Floats
from sunshed.models.kernels import kernel
from sunshed.planning.stochastic.policy import Lattice

LEARNT_DAYS = 28
MIN_DAYS = 3  # with fewer, the spread is that of all that has been measured
TRUSTED_DAYS = 7  # with fewer, some day of the week has not been seen
MIN_HOURS = 12  # with less, nothing is known and the forecast is trusted
MEMORY_HOURS = 3.0  # the lag at which the persistence of errors is measured
MIN_CORRELATION = 0.05  # at that lag
MAX_MEMORY = 0.995  # for each hour
HEADROOM = 1.1  # supply may pass the most seen at that time of day by this factor
NEGLIGIBLE = 1e-6  # of the largest power

FAR_NODES = 7
DARK_PER_HOUR = 1e-3  # the chance that a spell without sun or wind begins: about nine a year
DARK_HOURS = 18.0  # its mean length
NEAR_NODES = 5
NEAR_SPACING = 1.5  # between nodes, in usual steps
NEAR_MEMORY = 0.9  # for each step
RECENT_HOURS = 2.0
RECENT_WEIGHT = 0.75  # against what is usual at that time of day
MAX_ROUGHNESS = 9.0  # times the usual
CAUTION = 0.7  # standard deviations, for a plan that can take only one course

PV, GENERATION, DEMAND = range(3)
FIXED_GENERATION, WIND = 3, 4  # the two parts of GENERATION


class Course(NamedTuple):
    """A forecast from the current step on, with any known outage applied."""

    pv_kw: Floats
    generation_kw: Floats  # with wind
    demand_kw: Floats
    firm_kw: Floats | float = 0.0  # the part of generation that is certain: a steady generator beside wind

    @property
    def supply_kw(self) -> Floats:
        return self.pv_kw + self.generation_kw


class Usual(NamedTuple):
    """What a source that varies comes back to."""

    mean_kw: Floats  # by the step of the day, counted from step 0 of the run
    memory: float  # the correlation of its departures from that, one step apart


@dataclass(frozen=True)
class Variability:
    """Arrays are (PV, generation with wind, demand) by the step of the day, counted from step 0 of the run."""

    mean_kw: Floats
    spread_kw: Floats  # the standard deviation around that mean
    change_kw: Floats  # and that of the change from one step to the next
    highest_kw: Floats
    memory: float  # the correlation of errors one step apart
    fixed_generation: Usual | None  # None if it is steady
    wind: Usual | None
    days: int = MIN_DAYS  # that it was learnt from, or MIN_DAYS if fewer


def learnt_variability(now: Observation) -> Variability | None:
    """From whole days up to the last one's end, so it changes once a day. None if nothing is known to vary."""
    per_day = now.calendar.steps_per_day
    first_of_run = len(now.past) - now.sees_current_step - now.step
    half_day = round(MIN_HOURS / now.calendar.step_hours)
    stop = first_of_run + now.step // per_day * per_day
    days = min(stop // per_day, LEARNT_DAYS)
    by_day = _with_parts(now, stop - days * per_day, stop).reshape(WIND + 1, days, per_day)
    by_day = by_day[:, np.isfinite(by_day).all(axis=(0, 2))]
    if by_day.shape[1] >= MIN_DAYS:
        found = _from_days(by_day, now.calendar.step_hours)
    else:
        stop = first_of_run + now.step // half_day * half_day
        seen_kw = _with_parts(now, max(stop - MIN_DAYS * per_day, 0), stop)
        seen_kw = seen_kw[:, np.isfinite(seen_kw).all(axis=0)]
        if seen_kw.shape[1] < half_day:
            return None
        found = _from_start(seen_kw, per_day, now.calendar.step_hours)
    return found if found.spread_kw.max() > NEGLIGIBLE * found.highest_kw.max() else None


def _columns(now: Observation, first: int, stop: int) -> Floats:
    past = now.past.take(slice(first, stop))
    return np.array([past.pv_kw, past.generation_kw, past.demand_kw.sum(axis=1)])


def _with_parts(now: Observation, first: int, stop: int) -> Floats:
    past = now.past.take(slice(first, stop))
    return np.vstack([_columns(now, first, stop), past.fixed_generation_kw, past.wind_kw])


def _usual(by_day_kw: Floats, steps_per_day: int, step_hours: float) -> Usual | None:
    """From days by steps. With one column, the times of day are not told apart."""
    if not np.ptp(by_day_kw) > NEGLIGIBLE * by_day_kw.max():
        return None
    mean_kw = by_day_kw.mean(axis=0)
    return Usual(np.broadcast_to(mean_kw, steps_per_day), _memory((by_day_kw - mean_kw).ravel(), step_hours))


def _from_days(with_parts_kw: Floats, step_hours: float) -> Variability:
    by_day_kw = with_parts_kw[:FIXED_GENERATION]
    per_day = by_day_kw.shape[2]
    mean_kw = by_day_kw.mean(axis=1)
    spread_kw = by_day_kw.std(axis=1, ddof=1)
    error_kw = by_day_kw - mean_kw[:, None]
    change_kw = np.diff(error_kw.reshape(3, -1), prepend=error_kw[:, 0, :1]).reshape(error_kw.shape)
    mean_square = np.mean(change_kw**2, axis=1)
    mean_square = (np.roll(mean_square, 1, axis=1) + mean_square + np.roll(mean_square, -1, axis=1)) / 3
    net_kw = error_kw[DEMAND] - error_kw[PV] - error_kw[GENERATION]
    net_spread_kw = net_kw.std(axis=0)
    weighted = net_kw / np.sqrt(net_spread_kw + 1e-12)
    return Variability(
        mean_kw=mean_kw,
        spread_kw=spread_kw,
        change_kw=np.sqrt(mean_square) * (spread_kw > 0),
        highest_kw=by_day_kw.max(axis=1),
        memory=_memory(weighted.ravel(), step_hours),
        fixed_generation=_usual(with_parts_kw[FIXED_GENERATION], per_day, step_hours),
        wind=_usual(with_parts_kw[WIND], per_day, step_hours),
        days=by_day_kw.shape[1],
    )


def _from_start(with_parts_kw: Floats, per_day: int, step_hours: float) -> Variability:
    """Too few days to tell the times of day apart. PV varies only when the forecast has any."""

    def all_day(values: Floats) -> Floats:
        return np.repeat(values[:, None], per_day, axis=1)

    seen_kw = with_parts_kw[:FIXED_GENERATION]
    error_kw = seen_kw - seen_kw.mean(axis=1, keepdims=True)
    return Variability(
        mean_kw=all_day(seen_kw.mean(axis=1)),
        spread_kw=all_day(seen_kw.std(axis=1) / 2),
        change_kw=all_day(np.diff(seen_kw).std(axis=1)),
        highest_kw=all_day(seen_kw.max(axis=1)),
        memory=_memory(error_kw[DEMAND] - error_kw[PV] - error_kw[GENERATION], step_hours),
        fixed_generation=_usual(with_parts_kw[FIXED_GENERATION, :, None], per_day, step_hours),
        wind=_usual(with_parts_kw[WIND, :, None], per_day, step_hours),
    )


def _memory(error: Floats, step_hours: float) -> float:
    lag = max(round(MEMORY_HOURS / step_hours), 1)
    size = np.sqrt((error[lag:] @ error[lag:]) * (error[:-lag] @ error[:-lag]))
    correlation = max(float(error[lag:] @ error[:-lag] / size), MIN_CORRELATION) if size > 0 else 1.0
    return float(min(correlation ** (1 / lag), MAX_MEMORY**step_hours))


def usual_generation_kw(now: Observation, variability: Variability | None, steps: int) -> Floats:
    """Fixed generation fades from what it is to its usual level. Without a past it stays as it is."""
    usual = variability.fixed_generation if variability else None
    return _fading_kw(now.generation_kw - now.wind_kw, usual, now.step, steps)


def usual_wind_kw(now: Observation, variability: Variability | None, steps: int) -> Floats:
    """The same for wind, which has its own usual level and its own pace."""
    return _fading_kw(now.wind_kw, variability.wind if variability else None, now.step, steps)


def _fading_kw(present_kw: float, usual: Usual | None, step: int, steps: int) -> Floats:
    if usual is None:
        return np.full(steps, present_kw)
    usual_kw = usual.mean_kw.take(np.arange(step, step + steps), mode="wrap")
    return np.maximum(usual_kw + (present_kw - usual_kw[0]) * usual.memory ** np.arange(steps), 0.0)


def _nodes_kw(
    now: Observation, course: Course, variability: Variability, spread_kw: Floats, nodes: Floats, varies: Bools
) -> tuple[Floats, Floats]:
    """Supply and demand in each node. Firm generation is in all of them, and wind that has failed is in none."""
    if now.outage and not now.outage.wind_share and variability.fixed_generation is None:
        spread_kw = spread_kw.copy()
        spread_kw[GENERATION] = 0.0
    highest_kw = variability.highest_kw.copy()
    highest_kw[GENERATION] -= np.max(course.firm_kw)
    uncertain_kw = course.generation_kw - course.firm_kw
    supply_kw, demand_kw = _around(
        now.step, course.pv_kw, uncertain_kw, course.demand_kw, spread_kw, highest_kw, nodes, varies
    )
    return supply_kw + np.reshape(course.firm_kw, (-1, 1)), demand_kw


def far_lattice(now: Observation, course: Course, variability: Variability, skill: float, varies: Bools) -> Lattice:
    """`skill` scales the spread, and `varies` marks the loads whose demand is uncertain."""
    nodes, transition = _rouwenhorst(FAR_NODES, round(variability.memory, 3))
    supply_kw, demand_kw = _nodes_kw(now, course, variability, variability.spread_kw * skill, nodes, varies)
    if not varies.any():
        return Lattice(supply_kw, demand_kw, transition)
    # Where demand must be met, a last node is a rare spell in which the uncertain supply all but fails.
    hours = now.calendar.step_hours
    is_steady = not variability.spread_kw[GENERATION].any()
    dark_kw = (1 - skill) * course.supply_kw + skill * (course.generation_kw if is_steady else course.firm_kw)
    with_dark = np.pad(transition[0] * (1 - DARK_PER_HOUR * hours), (0, 1), constant_values=DARK_PER_HOUR * hours)
    with_dark[-1] = np.pad([hours / DARK_HOURS, 1 - hours / DARK_HOURS], (FAR_NODES - 1, 0))
    return Lattice(
        np.column_stack([supply_kw, np.minimum(dark_kw, supply_kw[:, -1])]),
        np.concatenate([demand_kw, demand_kw[:, -1:]], axis=1),
        with_dark[None],
    )


def near_lattice(now: Observation, course: Course, variability: Variability, skill: float, varies: Bools) -> Lattice:
    nodes, transition = _random_walk(NEAR_NODES)
    steps = max(round(RECENT_HOURS / now.calendar.step_hours), 2)
    recent_kw = _columns(now, max(len(now.past) - steps - 1, 0), len(now.past))
    last_step = now.step - (not now.sees_current_step)
    roughness = _roughness(recent_kw, variability.mean_kw, variability.change_kw, last_step)
    spread_kw = variability.change_kw * (roughness * skill)
    return Lattice(*_nodes_kw(now, course, variability, spread_kw, nodes, varies), transition)


def lasting(now: Observation, course: Course, variability: Variability, skill: float, varies: Bools) -> Course:
    """The course with demand no lower than if what it is now above its usual level fades as errors usually do.

    A peak that is conceded on this course cannot be taken back, so a usual level from few days counts only in part.
    """
    steps = len(course.demand_kw)
    total_kw = course.demand_kw.sum(axis=1)
    usual_kw = variability.mean_kw[DEMAND].take(np.arange(now.step, now.step + steps), mode="wrap")
    lasting_kw = usual_kw + (total_kw[0] - usual_kw[0]) * variability.memory ** np.arange(steps)
    varying_kw = course.demand_kw @ varies
    trust = skill * min(variability.days / TRUSTED_DAYS, 1.0)
    more = np.divide(trust * (lasting_kw - total_kw), varying_kw, out=np.zeros(steps), where=varying_kw > 0)
    return course._replace(demand_kw=course.demand_kw * (1 + np.maximum(more, 0.0)[:, None] * varies))


def cautious(
    now: Observation, course: Course, variability: Variability, skill: float, varies: Bools, caution: float = CAUTION
) -> Course:
    """The course with net demand higher by a part of its usual error, which grows with the lead."""
    spread_kw = variability.spread_kw * skill
    supply_kw, demand_kw = _nodes_kw(now, course, variability, spread_kw, np.array([caution]), varies)
    leads = np.arange(len(supply_kw)) + (not now.sees_current_step)
    grown = np.sqrt(1 - variability.memory ** (2 * leads))
    firm_kw = course.firm_kw
    uncertain_kw = course.supply_kw - firm_kw
    lost = 1 - np.divide(supply_kw[:, 0] - firm_kw, uncertain_kw, out=np.ones(len(leads)), where=uncertain_kw > 0)
    return Course(
        course.pv_kw * (1 - grown * lost),
        firm_kw + (course.generation_kw - firm_kw) * (1 - grown * lost),
        course.demand_kw + grown[:, None] * (demand_kw[:, 0] - course.demand_kw),
        firm_kw,
    )


@kernel
def _roughness(recent_kw: Floats, mean_kw: Floats, change_kw: Floats, last_step: int) -> float:
    """How large the last changes of net demand were, against what is usual at those times."""
    per_day = mean_kw.shape[1]
    count = recent_kw.shape[1]
    seen = 0.0
    usual = 0.0
    for k in range(1, count):
        place = (last_step - count + 1 + k) % per_day
        change = 0.0
        for column in range(3):
            moved_kw = (
                recent_kw[column, k] - recent_kw[column, k - 1] - mean_kw[column, place] + mean_kw[column, place - 1]
            )
            change += moved_kw if column == DEMAND else -moved_kw
        if not np.isnan(change):
            weight = k * k  # the latest count most
            seen += weight * change**2
            usual += weight * (change_kw[:, place] ** 2).sum()
    ratio = min(seen / usual, MAX_ROUGHNESS) if usual > 0.0 else 1.0
    return np.sqrt(RECENT_WEIGHT * ratio + 1 - RECENT_WEIGHT)


@kernel
def _around(
    first_step: int,
    pv_kw: Floats,
    generation_kw: Floats,
    demand_kw: Floats,
    spread_kw: Floats,
    highest_kw: Floats,
    nodes: Floats,
    varies: Bools,
) -> tuple[Floats, Floats]:
    """Supply and demand at so many standard deviations of net demand. Each part takes its share of the error."""
    steps, loads = demand_kw.shape
    node_supply_kw = np.empty((steps, len(nodes)))
    node_demand_kw = np.empty((steps, len(nodes), loads))
    for t in range(steps):
        place = (first_step + t) % spread_kw.shape[1]
        varying_kw = 0.0
        for i in range(loads):
            varying_kw += demand_kw[t, i] * varies[i]
        of_pv = spread_kw[PV, place] ** 2 * (pv_kw[t] > 0.0)
        of_generation = spread_kw[GENERATION, place] ** 2
        of_demand = spread_kw[DEMAND, place] ** 2 * (varying_kw > 0.0)
        net_spread_kw = np.sqrt(of_pv + of_generation + of_demand)
        for n in range(len(nodes)):
            per_variance = nodes[n] / net_spread_kw if net_spread_kw > 0.0 else 0.0
            most_pv_kw = max(pv_kw[t], HEADROOM * highest_kw[PV, place])
            most_generation_kw = max(generation_kw[t], HEADROOM * highest_kw[GENERATION, place])
            node_supply_kw[t, n] = min(max(pv_kw[t] - per_variance * of_pv, 0.0), most_pv_kw)
            node_supply_kw[t, n] += min(max(generation_kw[t] - per_variance * of_generation, 0.0), most_generation_kw)
            factor = max(1 + per_variance * of_demand / varying_kw, 0.0) if varying_kw > 0.0 else 1.0
            for i in range(loads):
                node_demand_kw[t, n, i] = demand_kw[t, i] * (factor if varies[i] else 1.0)
    return node_supply_kw, node_demand_kw


@lru_cache(maxsize=1024)
def _rouwenhorst(count: int, memory: float) -> tuple[Floats, Floats]:
    """A chain with unit variance and this correlation between steps: the sum of so many less one two-state chains."""
    stay = (1 + memory) / 2
    transition = np.empty((count, count))
    for up in range(count):
        still_up = np.polynomial.polynomial.polypow([1 - stay, stay], up)
        newly_up = np.polynomial.polynomial.polypow([stay, 1 - stay], count - 1 - up)
        transition[up] = np.convolve(still_up, newly_up)
    return np.linspace(-1, 1, count) * np.sqrt(count - 1), transition[None]


@cache
def _random_walk(count: int) -> tuple[Floats, Floats]:
    """A chain whose steps have about unit variance and heavy tails, as a cloud's have."""
    nodes = (np.arange(count, dtype=float) - count // 2) * NEAR_SPACING
    transition = np.exp(-np.sqrt(2) * np.abs(nodes[None, :] - NEAR_MEMORY * nodes[:, None]))
    return nodes, (transition / transition.sum(axis=1, keepdims=True))[None]


class Skill:
    """How a forecaster's errors compare with the site's spread, from its forecasts of two hours before."""

    LEAD_HOURS = 2.0
    HALF_LIFE = 50  # forecasts checked

    def __init__(self) -> None:
        self._due: dict[int, float] = {}
        self._squared_error = 0.0
        self._variance = 0.0

    @property
    def scale(self) -> float:
        """At most 1, which it is until a forecast has been checked."""
        return min(np.sqrt(self._squared_error / self._variance), 1.0) if self._variance > 0 else 1.0

    def note(self, now: Observation, course: Course) -> None:
        lead = max(round(self.LEAD_HOURS / now.calendar.step_hours), 1)
        if lead < len(course.pv_kw):
            self._due[now.step + lead] = course.demand_kw[lead].sum() - course.supply_kw[lead]

    def check(self, now: Observation, variability: Variability | None) -> None:
        step = now.step - (not now.sees_current_step)
        expected_kw = self._due.pop(step, None)
        if expected_kw is None or variability is None or now.outage:
            return
        lead = max(round(self.LEAD_HOURS / now.calendar.step_hours), 1)
        spread_kw = variability.spread_kw[:, step % now.calendar.steps_per_day]
        decay = 0.5 ** (1 / self.HALF_LIFE)
        self._squared_error = decay * self._squared_error + (now.demand_kw.sum() - now.supply_kw - expected_kw) ** 2
        self._variance = decay * self._variance + spread_kw @ spread_kw * (1 - variability.memory ** (2 * lead))
