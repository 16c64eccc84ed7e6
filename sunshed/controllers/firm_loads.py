"""Loads that come before all others are asked for whatever a plan says, unless it had good reason."""

from dataclasses import replace

import numpy as np

from sunshed.controllers.protocol import Observation, Request
from sunshed.models.circuits import put_first


def with_fixed_demand(now: Observation, request: Request, *, is_perfect: bool) -> Request:
    """Fixed demand is always asked for, unless foresight or a stated value says to run no load at all."""
    loads = now.equipment.loads
    if not loads or loads[-1].kind != "fixed" or request.on[-1]:
        return request
    is_planned = is_perfect or now.equipment.value_is_stated
    if is_planned and not np.any(request.on):
        return request
    on = np.append(request.on[:-1], True)
    return Request(on, request.battery_kw, request.genset_kw, 0.0, request.gensets, request.share, ~on)


def with_essentials(now: Observation, request: Request, *, is_perfect: bool, began: int) -> Request:
    """No other load is asked for without every essential circuit.

    Foresight has planned for that, except for the runs that were under way when an outage or a failure came.
    Without it, those that nothing outranks are always asked for: a plan may be wrong that they cannot be carried.
    `began` is the step at which the grid or the equipment last changed.
    """
    equipment = now.equipment
    has_older_runs = now.outage is not None and now.step < began + equipment.longest_run_steps - 1
    if not equipment.has_essentials or (is_perfect and not has_older_runs):
        return request
    on = np.where(now.locked_steps > 0, now.on, request.on).astype(bool)
    share = np.ones(len(on)) if request.share is None else np.array(request.share, dtype=float)
    if not (is_perfect or equipment.value_is_stated):
        is_highest = equipment.priorities == equipment.priorities.max()
        on[is_highest] = True
        share[is_highest] = 1.0
    put_first(equipment.parts.wiring, now.demand_kw, on, share)
    return replace(request, on=on, share=share, hold_off=None if request.hold_off is None else ~on)
