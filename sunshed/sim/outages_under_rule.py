"""Many outages under the rule, in one compiled loop. It takes the same steps as the SimPy plant."""

from typing import NamedTuple

import numpy as np

from sunshed.controllers.rule import NO_PEAKS, Rule, Situation, apply_rule
from sunshed.models.arrays import Bools, Floats, Ints, Records
from sunshed.models.jobs import Rota
from sunshed.models.kernels import kernel, leaf_kernel
from sunshed.models.site import Outage, Site
from sunshed.models.specs import NO_GENSET
from sunshed.models.step import Parts, State, Step, advance, follow_rota
from sunshed.sim.failures import ARRAY, WORKING, any_set_would_fail, begin_step, call_sets
from sunshed.sim.jobs import hours_needed, run_on
from sunshed.sim.outcomes import OUTCOME, note_shortages, score, score_jobs
from sunshed.sim.states import load_state, room_for, save_state


class _Year(NamedTuple):
    """What every outage on one island shares."""

    supply_kw: Floats  # with the grid up
    demand_kw: Floats
    outage_supply_kw: Floats
    outage_demand_kw: Floats
    array_kw: Floats  # arrays that may fail, by steps: their part of `outage_supply_kw`
    battery_share: float
    outage_steps: int
    warning_steps: int
    refilled: Bools
    genset_policy: int
    free_grid: bool
    free_import_kw: Floats
    rota: Rota
    hours_needed: Floats


class _Room(NamedTuple):
    """Arrays to work in."""

    state: State
    step: Step
    before: State  # the state before a step in which a load was cut
    spare: State  # one row


def ride_out(
    site: Site,
    like: Outage,
    rule: Rule,
    *,
    starts: Ints,
    states: State,
    rows: Ints,
    fates: Records,
    until_cut: Bools | None = None,
) -> Records:
    """Outages by loads, for outages like this one from each of `starts`. `fates` is filled in as parts fail.

    Each begins, at its warning if it has one, from its one of `rows` in `states`. An outage is followed no further
    once a load marked in `until_cut` has been cut. A warning is met as if there were no demand charge.
    """
    equipment = site.equipment.in_outage
    loads = len(equipment.loads)
    outcomes = np.zeros((len(starts), loads), OUTCOME)
    year = _year(site, like, rule, last_start=int(starts.max(initial=0)))
    until_cut = np.zeros(loads, dtype=bool) if until_cut is None else until_cut
    _ride_out_all(equipment.parts, _room(site), year, states, (starts, rows), fates, until_cut, outcomes)
    return outcomes


def states_on_the_grid(site: Site, rule: Rule) -> State:
    """The state before each step of a run under the rule with the grid up, as if it had no demand charge."""
    states = room_for(site.equipment.initial_state(), len(site))
    _run_on_the_grid(site.equipment.parts, _room(site), _year(site, Outage(0, 0), rule, len(site)), states)
    return states


def _room(site: Site) -> _Room:
    equipment = site.equipment
    return _Room(
        state=equipment.initial_state(),
        step=Step.blank(len(equipment.loads)),
        before=equipment.initial_state(),
        spare=room_for(equipment.initial_state(), 1),
    )


def _year(site: Site, like: Outage, rule: Rule, last_start: int) -> _Year:
    upset = like.applied_to(site.series)
    arrays_kw = [upset.source_kw[array.source] * array.share for array in site.reliability.arrays]
    outage_steps = like.stop - like.start
    with_jobs = run_on(site, outage_steps) if len(site.equipment.jobs) else site
    return _Year(
        supply_kw=site.series.supply_kw,
        demand_kw=np.array(site.series.demand_kw, order="C"),
        outage_supply_kw=upset.supply_kw,
        outage_demand_kw=np.array(upset.demand_kw, order="C"),
        array_kw=np.array(arrays_kw).reshape(len(arrays_kw), len(site)),
        battery_share=float(like.battery_share),
        outage_steps=outage_steps,
        warning_steps=like.warning_steps,
        refilled=(site.equipment.genset or NO_GENSET).refilled_after(0, last_start + outage_steps),
        genset_policy=rule.genset_policy,
        free_grid=site.prices is None,
        free_import_kw=NO_PEAKS,
        rota=with_jobs.rota,
        hours_needed=hours_needed(with_jobs),
    )


@kernel
def _step_on_the_grid(parts: Parts, room: _Room, year: _Year, t: int, hours_to_outage: float) -> None:
    now = room.step.conditions[0]
    now.supply_kw = year.supply_kw[t]
    now.grid_up = True
    now.battery_share = 1.0
    follow_rota(room.step, year.rota, t)
    situation = Situation(year.genset_policy, year.free_grid, hours_to_outage, year.free_import_kw)
    apply_rule(parts, room.state, room.step, year.demand_kw[t], situation)
    advance(parts, room.state, room.step, year.demand_kw[t], year.refilled[t])


@kernel
def _run_on_the_grid(parts: Parts, room: _Room, year: _Year, states: State) -> None:
    for t in range(len(year.supply_kw)):
        save_state(room.state, states, t)
        _step_on_the_grid(parts, room, year, t, np.inf)


@kernel
def _ride_out_all(
    parts: Parts,
    room: _Room,
    year: _Year,
    states: State,
    starts_and_rows: tuple[Ints, Ints],
    fates: Records,
    until_cut: Bools,
    outcomes: Records,
) -> None:
    starts, rows = starts_and_rows
    for k, start in enumerate(starts):
        load_state(room.state, states, rows[k])
        for t in range(max(start - year.warning_steps, 0), start):
            _step_on_the_grid(parts, room, year, t, (start - t) * parts.hardware[0].step_hours)
        _ride_out(parts, room, year, start, fates[k], until_cut, outcomes[k])


@kernel
def _ride_out(
    parts: Parts, room: _Room, year: _Year, start: int, fates: Records, until_cut: Bools, outcome: Records
) -> None:
    state = room.state
    now = room.step.conditions[0]
    now.grid_up = False
    situation = Situation(year.genset_policy, year.free_grid, 0.0, year.free_import_kw)
    for elapsed in range(year.outage_steps):
        row = (start + elapsed) % len(year.supply_kw)
        demand_kw = year.outage_demand_kw[row]
        now.battery_share = year.battery_share * begin_step(fates, parts.set_timer, state.set_position, elapsed)
        now.supply_kw = _supply_left_kw(year, fates, row)
        follow_rota(room.step, year.rota, start + elapsed)
        apply_rule(parts, state, room.step, demand_kw, situation)
        if any_set_would_fail(fates, parts.set_timer, state.set_position):  # cheaper to ask than to call
            call_sets(parts, state, room.step, demand_kw, fates, elapsed, room.spare)
        save_state(state, room.spare, 0)
        advance(parts, state, room.step, demand_kw, year.refilled[start + elapsed])
        if len(parts.jobs):
            step = room.step
            needed = year.hours_needed[start + elapsed]
            tally = room.spare.tally[0]
            score_jobs(parts, now, step.flows[0], tally, step.open_steps, needed, demand_kw, state.drawn_kw, outcome)
        if score(parts, state.position, demand_kw, state.drawn_kw, elapsed, outcome):
            load_state(room.before, room.spare, 0)
            note_shortages(parts, room.before, now, state.set_position, demand_kw, elapsed, outcome)
            for i in range(len(outcome)):
                if until_cut[i] and outcome[i].steps_survived <= elapsed:
                    return


@leaf_kernel
def _supply_left_kw(year: _Year, fates: Records, row: int) -> float:
    supply_kw = year.outage_supply_kw[row]
    for k in range(len(fates)):
        if fates[k].kind == ARRAY and fates[k].how != WORKING:
            supply_kw -= year.array_kw[fates[k].place, row]
    return max(supply_kw, 0.0)
