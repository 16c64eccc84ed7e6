"""From a schedule to a plan: the exact dispatch of the battery, the gensets, the grid and the loads that turn down."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace

import numpy as np

from sunshed.errors import SolveError
from sunshed.models.arrays import Floats, Records
from sunshed.models.genset import fuel_burnt_l
from sunshed.models.kernels import as_python
from sunshed.planning.dp.groups import Schedule
from sunshed.planning.dp.lp_bound import ration_fuel, with_shadow
from sunshed.planning.dp.peaks import best_caps
from sunshed.planning.dp.piecewise import Dispatch, dispatch_of
from sunshed.planning.dp.stage import Stage, stage_of
from sunshed.planning.dp.value_table import has_choice_of_dispatch
from sunshed.planning.problem import SLACK, Plan, Problem, Proposal
from sunshed.planning.verify import confirm

SHADOW_TRIALS_PER_TRIAL = 2  # a dispatch is much cheaper than a value table


def dispatched(problem: Problem, schedule: Schedule, proposal: Proposal, trials: int) -> Plan:
    """The best plan with the schedule's switches. The search's own dispatch stands if no exact one does better."""
    if schedule.battery_kw is None or not has_choice_of_dispatch(problem):
        return confirm(problem, proposal)
    stage = stage_of(problem, power_share=schedule.power_share)
    own = dispatch_of(problem, _priced(stage, schedule.fuel_shadow), schedule.sets, schedule.battery_kw, schedule.value)
    plans = []
    for dispatch in _exact_dispatches(problem, stage, schedule, own.stored_kwh, trials):
        with suppress(SolveError):
            plans.append(confirm(problem, _with_dispatch(problem, proposal, stage, dispatch)))
    if not plans or problem.fuel_may_run_out:
        try:
            plans.append(confirm(problem, _with_dispatch(problem, proposal, stage, own)))
        except SolveError:
            if not plans:
                raise
    return max(plans, key=lambda plan: plan.value)


def _priced(stage: Stage, shadow: Floats | None) -> Stage:
    return stage._replace(terms=with_shadow(stage.terms, shadow)) if shadow is not None and shadow.any() else stage


def _exact_dispatches(
    problem: Problem, stage: Stage, schedule: Schedule, like_kwh: Floats, trials: int
) -> Iterator[Dispatch]:
    """The best dispatch. If fuel is short: the last tried that burns little enough, and a blend that burns it all."""
    tried: list[tuple[Dispatch, Floats]] = []

    def burn_l(shadow: Floats) -> Floats:
        capped = best_caps(problem, _priced(stage, shadow), schedule.sets, like_kwh)
        output_kw = capped.dispatch.orders["genset_kw"]
        burnt_l = (
            as_python(fuel_burnt_l)(problem.equipment.hardware_row, schedule.sets, output_kw)
            if schedule.sets.any()
            else output_kw
        )
        if capped.dispatch.value > -np.inf:
            tried.append((capped.dispatch, burnt_l))
        return burnt_l

    ration_fuel(problem, burn_l, SHADOW_TRIALS_PER_TRIAL * trials)
    if len(tried) <= 1:
        yield from (dispatch for dispatch, _ in tried)
        return
    fill, litres = problem.fills
    spare_l = np.array([litres - np.bincount(fill, burnt_l) for _, burnt_l in tried])
    within = spare_l >= -SLACK
    yield from (tried[row][0] for row in np.flatnonzero(within.all(axis=1))[-1:])

    # For each fill of the tank, blend the last dispatch that burns too much with the last that does not.
    under = len(tried) - 1 - within[::-1].argmax(axis=0)
    over = len(tried) - 1 - (~within[::-1]).argmax(axis=0)
    fills = np.arange(len(litres))
    span_l = spare_l[under, fills] - spare_l[over, fills]
    weight = np.divide(spare_l[under, fills], span_l, out=np.zeros(len(litres)), where=span_l > SLACK).clip(0, 1)[fill]
    steps = np.arange(problem.steps)

    def blend(arrays: list[Floats]) -> Floats:
        stacked = np.array(arrays)
        return stacked[under[fill], steps] * (1 - weight[:, None]) + stacked[over[fill], steps] * weight[:, None]

    last = tried[-1][0]
    numbers = blend([dispatch.orders.view(float).reshape(problem.steps, -1) for dispatch, _ in tried])
    orders: Records = numbers.view(last.orders.dtype)[:, 0]
    orders["sets"] = schedule.sets
    yield last._replace(orders=orders, class_share=blend([dispatch.class_share for dispatch, _ in tried]))


def _with_dispatch(problem: Problem, proposal: Proposal, stage: Stage, dispatch: Dispatch) -> Proposal:
    min_load = problem.equipment.timers["min_load"]
    share = min_load + (1 - min_load) * np.take_along_axis(dispatch.class_share, stage.value_class, axis=1)
    return replace(proposal, orders=dispatch.orders, share=share)
