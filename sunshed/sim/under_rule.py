"""An island off the grid under the rule, with the loop over steps compiled: for estimates that need many replays."""

from dataclasses import dataclass

import numpy as np

from sunshed.controllers.rule import NO_PEAKS, Rule, Situation, apply_rule
from sunshed.models.arrays import Bools, Floats
from sunshed.models.jobs import NO_ROTA, Rota
from sunshed.models.kernels import kernel, leaf_kernel
from sunshed.models.protection import RAMP_CUT, trip_cost_kwh
from sunshed.models.site import Site
from sunshed.models.specs import NO_GENSET, Equipment
from sunshed.models.step import Parts, State, Step, advance, follow_rota
from sunshed.models.timers import shortest_run
from sunshed.sim.trace import Rows, Trace, record


@dataclass(frozen=True)
class Totals:
    """What a replay's summary would give."""

    supply_kwh: float
    served_kwh: float
    trip_cost_kwh: float
    trips: int


def totals_under_rule(
    equipment: Equipment, supply_kw: Floats, demand_kw: Floats, rule: Rule | None = None, rota: Rota = NO_ROTA
) -> Totals:
    """Replay from the initial state with the present step's supply known. `demand_kw` is steps by loads.

    Units with jobs or windows need the site's `rota`.
    """
    if len(equipment.jobs) and len(rota.ends_day) != len(supply_kw):
        raise ValueError("units with jobs or windows need a rota of the same steps")
    served_kwh, cost_kwh, trips = _replay(
        equipment.parts,
        equipment.initial_state(),
        Step.blank(len(equipment.loads)),
        np.array(supply_kw, dtype=float),
        np.array(demand_kw, dtype=float, order="C"),
        (equipment.genset or NO_GENSET).refilled_after(0, len(supply_kw)),
        _off_the_grid(rule or Rule()),
        rota,
    )
    return Totals(
        supply_kwh=float(supply_kw.sum()) * equipment.step_hours,
        served_kwh=served_kwh,
        trip_cost_kwh=cost_kwh,
        trips=trips,
    )


def trace_under_rule(site: Site, rule: Rule, state: State, start: int, stop: int) -> Trace:
    """What `Plant(site, state, start, stop).run(rule)` gives, with the present step's supply known."""
    equipment = site.equipment
    trace = Trace(site.actual(start, stop), state)
    _record(
        equipment.parts,
        state,
        Step.blank(len(equipment.loads)),
        trace.actual.supply_kw,
        np.ascontiguousarray(trace.demand_kw),
        (equipment.genset or NO_GENSET).refilled_after(start, stop),
        _off_the_grid(rule),
        site.calendar.rota(equipment, start, stop, trace.actual.draw_per_hour),
        trace.rows,
    )
    return trace


def _off_the_grid(rule: Rule) -> Situation:
    return Situation(rule.genset_policy, free_grid=True, hours_to_outage=np.inf, free_import_kw=NO_PEAKS)


@kernel
def _record(
    parts: Parts,
    state: State,
    step: Step,
    supply_kw: Floats,
    demand_kw: Floats,
    refilled: Bools,
    situation: Situation,
    rota: Rota,
    rows: Rows,
) -> None:
    now = step.conditions[0]
    for t in range(len(supply_kw)):
        if len(parts.jobs) or not _repeats(rows, supply_kw, demand_kw, refilled, t):
            now.supply_kw = supply_kw[t]
            follow_rota(step, rota, t)
            apply_rule(parts, state, step, demand_kw[t], situation)
            advance(parts, state, step, demand_kw[t], refilled[t])
        record(rows, t, state, step)


@leaf_kernel
def _repeats(rows: Rows, supply_kw: Floats, demand_kw: Floats, refilled: Bools, t: int) -> bool:
    """Whether step t is the last one over again, as most of a night is: that changed nothing, and nothing is new."""
    if t < 2 or supply_kw[t] != supply_kw[t - 1] or refilled[t] != refilled[t - 1]:
        return False
    for i in range(demand_kw.shape[1]):
        is_still = rows.run_steps[t - 1, i] == 0 and rows.position[t - 1, i] == rows.position[t - 2, i]
        if not is_still or demand_kw[t, i] != demand_kw[t - 1, i]:
            return False
    for i in range(rows.set_position.shape[1]):
        if rows.set_position[t - 1, i] != rows.set_position[t - 2, i]:
            return False
    after = rows.stores[t - 1]
    before = rows.stores[t - 2]
    return after.stored_kwh == before.stored_kwh and after.health == before.health and after.fuel_l == before.fuel_l


@kernel
def _replay(
    parts: Parts,
    state: State,
    step: Step,
    supply_kw: Floats,
    demand_kw: Floats,
    refilled: Bools,
    situation: Situation,
    rota: Rota,
) -> tuple[float, float, int]:
    step_hours = parts.hardware[0].step_hours
    now = step.conditions[0]
    run_steps = state.run_steps.copy()
    served_kwh = 0.0
    cost_kwh = 0.0
    trips = 0
    for t in range(len(supply_kw)):
        now.supply_kw = supply_kw[t]
        follow_rota(step, rota, t)
        apply_rule(parts, state, step, demand_kw[t], situation)
        advance(parts, state, step, demand_kw[t], refilled[t])
        for i in range(len(parts.timers)):
            served_kwh += state.drawn_kw[i] * step_hours
            if step.event[i] >= RAMP_CUT:
                began = t - run_steps[i]
                mean_kw = demand_kw[began : began + shortest_run(parts.timers[i]), i].mean()
                cost_kwh += trip_cost_kwh(parts.timers[i], mean_kw, step_hours)
                trips += 1
            run_steps[i] = state.run_steps[i]
    return served_kwh, cost_kwh, trips
