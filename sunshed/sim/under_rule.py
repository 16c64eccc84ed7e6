"""An island off the grid under the rule, with the loop over steps compiled: for estimates that need many replays."""

from dataclasses import dataclass

import numpy as np

from sunshed.controllers.rule import NO_PEAKS, Rule, Situation, apply_rule
from sunshed.models.arrays import Bools, Floats
from sunshed.models.kernels import kernel
from sunshed.models.protection import RAMP_CUT, trip_cost_kwh
from sunshed.models.specs import NO_GENSET, Equipment
from sunshed.models.step import Parts, State, Step, advance
from sunshed.models.timers import shortest_run


@dataclass(frozen=True)
class Totals:
    """What a replay's summary would give."""

    supply_kwh: float
    served_kwh: float
    trip_cost_kwh: float
    trips: int


def totals_under_rule(equipment: Equipment, supply_kw: Floats, demand_kw: Floats, rule: Rule | None = None) -> Totals:
    """Replay from the initial state with the present step's supply known. `demand_kw` is steps by loads."""
    served_kwh, cost_kwh, trips = _replay(
        equipment.parts,
        equipment.initial_state(),
        Step.blank(len(equipment.loads)),
        np.array(supply_kw, dtype=float),
        np.array(demand_kw, dtype=float, order="C"),
        (equipment.genset or NO_GENSET).refilled_after(0, len(supply_kw)),
        Situation((rule or Rule()).genset_policy, free_grid=True, hours_to_outage=np.inf, free_import_kw=NO_PEAKS),
    )
    return Totals(
        supply_kwh=float(supply_kw.sum()) * equipment.step_hours,
        served_kwh=served_kwh,
        trip_cost_kwh=cost_kwh,
        trips=trips,
    )


@kernel
def _replay(
    parts: Parts, state: State, step: Step, supply_kw: Floats, demand_kw: Floats, refilled: Bools, situation: Situation
) -> tuple[float, float, int]:
    step_hours = parts.hardware[0].step_hours
    now = step.conditions[0]
    run_steps = state.run_steps.copy()
    served_kwh = 0.0
    cost_kwh = 0.0
    trips = 0
    for t in range(len(supply_kw)):
        now.supply_kw = supply_kw[t]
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
