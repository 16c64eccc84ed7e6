"""Parts that fail in an outage: their fates, drawn beforehand, and the moment at which each comes to light.

| | a genset | the battery, an array |
|---|---|---|
| unavailable | known at the outage's start | the same |
| fails to start | found when it is first to start | at the outage's start |
| breaks down | found when it is next to run | at once |
| its hours count from | the first step in which any set runs, by default | the outage's start |

The SimPy plant and the compiled drill call the same two kernels: `begin_step`, and `call_sets` before the step.
"""

import zlib
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from sunshed.models.arrays import Bools, Floats, Ints, Record, Records
from sunshed.models.kernels import kernel, leaf_kernel
from sunshed.models.reliability import Odds
from sunshed.models.site import Outage, Site
from sunshed.models.sources import FIXED, PV, SOURCES, WIND, Series
from sunshed.models.step import Parts, State, Step, advance
from sunshed.models.timers import is_running, out_of_service
from sunshed.sim.states import load_state, room_for, save_state

GENSET, BATTERY, ARRAY = range(3)
WORKING, UNAVAILABLE, FAILED_TO_START, BROKE_DOWN = range(4)
HOW = ("working", "unavailable", "failed to start", "broke down")  # those four, as results name them
NEVER = 2**62  # steps
DRAWS_PER_FATE = 3

# One part in one outage. The last three fields are filled in as the outage goes on.
FATE = np.dtype(
    [
        ("kind", np.int64),
        ("place", np.int64),  # among the gensets, or among the arrays
        ("ages_from_outage", np.bool_),
        ("is_unavailable", np.bool_),
        ("fails_to_start", np.bool_),
        ("life_steps", np.int64),  # that it completes before it breaks down
        ("age_steps", np.int64),
        ("how", np.int64),
        ("failed_at", np.int64),  # in steps from the outage's start
    ],
    align=True,
)


@dataclass(frozen=True)
class FalliblePart:
    """Something on an island that may fail."""

    name: str  # such as "genset 2"
    table: str  # of the scenario, such as "genset"
    kind: int
    place: int
    odds: Odds


def fallible_parts(site: Site) -> tuple[FalliblePart, ...]:
    """In the order of a row of fates."""
    equipment = site.equipment
    odds = site.reliability
    parts = []
    if equipment.genset and odds.genset.may_fail:
        for place in range(equipment.genset.count):
            parts.append(FalliblePart(f"genset {place + 1}", "genset", GENSET, place, odds.genset))
    if equipment.battery and odds.battery.may_fail:
        parts.append(FalliblePart("battery", "battery", BATTERY, 0, odds.battery))
    for place, array in enumerate(odds.arrays):
        parts.append(FalliblePart(array.name, SOURCES[array.source].name, ARRAY, place, array.odds))
    return tuple(parts)


def intact_fates(site: Site, outages: int) -> Records:
    """Outages by parts, with nothing failing."""
    parts = fallible_parts(site)
    fates = np.zeros((outages, len(parts)), FATE)
    fates["kind"] = [part.kind for part in parts]
    fates["place"] = [part.place for part in parts]
    fates["ages_from_outage"] = [part.kind != GENSET or site.reliability.sets_age_from_outage for part in parts]
    fates["life_steps"] = NEVER
    fates["failed_at"] = NEVER
    return fates


def draw_fates(site: Site, seed: int, numbers: range) -> Records:
    """Outages by parts, for the outages of a drill with these numbers.

    Each part has a random stream of its own. So its fate in an outage stays the same however the drill is split
    into tasks, and whatever other parts the site has. A part breaks down in each step with the chance
    step / mean_hours_to_failure.
    """
    fates = intact_fates(site, len(numbers))
    for part, fate in zip(fallible_parts(site), fates.T, strict=True):
        stream = np.random.PCG64([seed, zlib.crc32(site.name.encode()), zlib.crc32(part.name.encode())])
        stream.advance(DRAWS_PER_FATE * numbers.start)
        for_service, for_start, for_life = np.random.Generator(stream).random((len(numbers), DRAWS_PER_FATE)).T
        fate["is_unavailable"] = for_service >= part.odds.availability
        fate["fails_to_start"] = for_start < part.odds.start_failure
        per_step = site.calendar.step_hours / part.odds.mean_hours_to_failure
        if per_step > 0:
            fate["life_steps"] = np.log1p(-for_life) // np.log1p(-per_step) if per_step < 1 else 0
    return fates


def any_may_fail(fates: Records, steps: int) -> Bools:
    """For each outage of so many steps, whether it can differ from one in which nothing fails."""
    return np.asarray((fates["is_unavailable"] | fates["fails_to_start"] | (fates["life_steps"] < steps)).any(axis=1))


@leaf_kernel
def _fail(fate: Record, how: int, elapsed: int) -> None:
    fate.how = how
    fate.failed_at = elapsed


@leaf_kernel
def begin_step(fates: Records, set_timer: Records, set_position: Ints, elapsed: int) -> bool:
    """Age the parts, and fail those that need no call to show it. Returns whether the battery works."""
    any_set_ran = False
    for position in set_position:
        any_set_ran = any_set_ran or is_running(set_timer[0], position)
    battery_works = True
    for k in range(len(fates)):
        fate = fates[k]
        if elapsed > 0 and (fate.ages_from_outage or fate.age_steps > 0 or any_set_ran):
            fate.age_steps += 1
        if fate.how == WORKING:
            if fate.is_unavailable:
                _fail(fate, UNAVAILABLE, elapsed)
            elif fate.kind != GENSET and fate.fails_to_start:
                _fail(fate, FAILED_TO_START, elapsed)
            elif fate.kind != GENSET and fate.age_steps >= fate.life_steps:
                _fail(fate, BROKE_DOWN, elapsed)
        if fate.how != WORKING and fate.kind == GENSET:
            set_position[fate.place] = out_of_service(set_timer[0])
        battery_works = battery_works and (fate.how == WORKING or fate.kind != BATTERY)
    return battery_works


@leaf_kernel
def _if_run(fate: Record, was_running: bool) -> int:
    """How a genset that is still thought to work would fail if it were to run in this step."""
    if fate.how != WORKING:
        return WORKING
    if fate.fails_to_start and not was_running:
        return FAILED_TO_START
    return BROKE_DOWN if fate.age_steps >= fate.life_steps else WORKING


@leaf_kernel
def any_set_would_fail(fates: Records, set_timer: Records, set_position: Ints) -> bool:
    """Whether any genset that is thought to work would fail if it were to run in this step."""
    for k in range(len(fates)):
        fate = fates[k]
        if fate.kind == GENSET and _if_run(fate, is_running(set_timer[0], set_position[fate.place])) != WORKING:
            return True
    return False


@kernel
def call_sets(
    parts: Parts, state: State, step: Step, demand_kw: Floats, fates: Records, elapsed: int, spare: State
) -> None:
    """Take out of service the gensets that this step would run and that cannot. Others then stand in at once.

    The step is tried and undone, until it runs no such set. `spare` is room for one state.
    """
    timer = parts.set_timer[0]
    try_again = any_set_would_fail(fates, parts.set_timer, state.set_position)
    while try_again:
        save_state(state, spare, 0)
        share = step.share.copy()
        advance(parts, state, step, demand_kw, False)
        try_again = False
        for k in range(len(fates)):
            fate = fates[k]
            if fate.kind == GENSET and is_running(timer, state.set_position[fate.place]):
                how = _if_run(fate, is_running(timer, spare.set_position[0, fate.place]))
                if how != WORKING:
                    _fail(fate, how, elapsed)
                    spare.set_position[0, fate.place] = out_of_service(timer)
                    try_again = True
        load_state(state, spare, 0)
        for i in range(len(share)):
            step.share[i] = share[i]


class Failures:
    """One outage's fates, as the SimPy plant meets them. `fates` is filled in as the parts fail."""

    def __init__(self, site: Site, outage: Outage, fates: Records) -> None:
        self._site = site
        self._start = outage.start
        self._fates = fates
        self._parts = fallible_parts(site)
        self._spare = room_for(site.equipment.initial_state(), 1)

    def applied_to(self, actual: Series, first: int) -> Series:
        """The series from step `first` on, without each array's power from the step in which it fails."""
        lost_share = np.zeros(actual.source_kw.shape)
        steps = np.arange(first, first + len(actual))
        for fate in self._fates[self._fates["kind"] == ARRAY]:
            array = self._site.reliability.arrays[fate["place"]]
            life_steps = 0 if fate["is_unavailable"] or fate["fails_to_start"] else fate["life_steps"]
            lost_share[array.source] += array.share.take(steps, mode="wrap") * (steps - self._start >= life_steps)
        return replace(actual, source_kw=actual.source_kw * (1 - lost_share).clip(min=0.0))

    def begin_step(self, state: State, step: int) -> None:
        begin_step(self._fates, self._site.equipment.parts.set_timer, state.set_position, step - self._start)

    def call_sets(self, state: State, taken: Step, demand_kw: Floats, step: int) -> None:
        call_sets(self._site.equipment.parts, state, taken, demand_kw, self._fates, step - self._start, self._spare)

    def as_known(self, outage: Outage) -> Outage:
        """The outage with what has failed so far. A source that lost some of its arrays keeps their share of energy."""
        failed = [part for part, how in zip(self._parts, self._fates["how"], strict=True) if how != WORKING]
        arrays = [part.place for part in failed if part.kind == ARRAY]
        return replace(
            outage,
            pv_share=outage.pv_share * self._share_left(arrays, [PV]),
            generation_share=outage.generation_share * self._share_left(arrays, FIXED),
            wind_share=outage.wind_share * self._share_left(arrays, [WIND]),
            battery_share=0.0 if any(part.kind == BATTERY for part in failed) else outage.battery_share,
            failed=tuple(part.name for part in failed),
        )

    def _share_left(self, failed_arrays: list[int], sources: Sequence[int]) -> float:
        """Of the energy of these sources over the whole run."""
        arrays = [self._site.reliability.arrays[place] for place in failed_arrays]
        arrays = [array for array in arrays if array.source in sources]
        if not arrays:
            return 1.0
        source_kw = self._site.series.source_kw[:, : len(arrays[0].share)]
        total_kw = source_kw[list(sources)].sum()
        lost_kw = sum((source_kw[array.source] * array.share).sum() for array in arrays)
        return max(1 - float(lost_kw / total_kw), 0.0) if total_kw > 0 else 1.0
