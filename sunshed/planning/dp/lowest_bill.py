"""The lowest bill of a whole run by the piecewise programme, many times faster than the LP.

It takes tariffs whose bill is a price on each step plus charges on peaks. Caps are found a month at a time, and their
shadow prices then bound the whole run. An answer is given only if it comes close to that bound.
"""

from dataclasses import replace

import numpy as np

from sunshed.models.arrays import Floats, Ints
from sunshed.models.billing import Prices, statements, wear_cost
from sunshed.models.margins import peak_costs
from sunshed.models.meter import Meter
from sunshed.models.specs import Equipment, Load
from sunshed.models.tariff import Tariff
from sunshed.models.timers import idle_positions
from sunshed.planning.dp.peaks import best_caps, try_caps, with_spread_charges
from sunshed.planning.dp.piecewise import best_dispatch
from sunshed.planning.dp.stage import Stage, stage_of
from sunshed.planning.problem import DemandCharge, Grid, Problem
from sunshed.planning.span import LowestBill, Span, least_net_kwh

OVERLAP_HOURS = 48  # of each neighbouring month, planned along with a month
MAX_DOUBT = 1e-3  # of the savings. Months are not quite independent, since they share the battery's charge


def proven_lowest_bill(span: Span, prices: Prices) -> LowestBill | None:
    """For a span that is the whole run. None if the tariff needs the LP, or the bound leaves doubt."""
    tariff = prices.tariff
    if span.grid_up is not None or not _is_prices_and_peaks(span, tariff):
        return None
    problem = _problem(span, prices)
    stage, sets = _set_stage(problem)
    if problem.demand_charges:
        found = _caps_by_month(problem, tariff)
        if found is None:
            return None
        caps_kw, shadow = found
        dispatch, _ = try_caps(problem, stage, sets, None, caps_kw)
        terms, paid_back = with_spread_charges(problem, stage.terms, shadow)
        doubt = best_dispatch(problem, stage._replace(terms=terms), sets).value + paid_back - dispatch.value
    else:
        dispatch = best_dispatch(problem, stage, sets)
        doubt = 0.0
    if dispatch.value == -np.inf:
        return None
    battery_kw = dispatch.orders["battery_kw"]
    months = statements(prices, dispatch.grid_kw)
    reached = sum(month.total for month in months) + wear_cost(span.battery, battery_kw, tariff.step_hours)
    idle_kw = np.maximum(span.demand_kw - span.supply_kw, -span.connection.export_limit_kw)
    if doubt > MAX_DOUBT * abs(sum(month.total for month in statements(prices, idle_kw)) - reached):
        return None
    return LowestBill(reached - max(doubt, 0.0), reached, months, dispatch.grid_kw, battery_kw)


def _is_prices_and_peaks(span: Span, tariff: Tariff) -> bool:
    """Net metering is a plain price as long as no dispatch can end a month with a credit."""
    if tariff.has_energy_blocks or tariff.has_minimum:
        return False
    for charge in tariff.demand_charges:
        is_convex = not any(blocks.falls or blocks.rates[0] < 0 for blocks in charge.rates)
        if charge.ratchet or charge.interval_steps > 1 or not is_convex:
            return False
    for _, steps in tariff.by_month(0, len(tariff)) if tariff.net_metering else ():
        in_period = tariff.period[steps] == np.arange(len(tariff.periods))[:, None]
        if (least_net_kwh(span, steps, in_period, tariff.step_hours) < 0).any():
            return False
    return True


def _problem(span: Span, prices: Prices) -> Problem:
    """Its one load has no value, so that a dispatch is worth minus its cost."""
    tariff = prices.tariff
    steps = len(span.demand_kw)
    equipment = Equipment(tariff.step_hours, (Load("demand", "fixed"),), span.battery, None, span.connection)
    charges = tuple(DemandCharge.of(cost) for cost in peak_costs(Meter(tariff), steps))
    return Problem(
        equipment,
        supply_kw=span.supply_kw,
        demand_kw=span.demand_kw[:, None].copy(),
        value_per_kwh=np.zeros(1),
        position=idle_positions(equipment.timers),
        target_kwh=np.append(np.zeros(steps - 1), span.final_kwh),
        stored_kwh=span.stored_kwh,
        grid=Grid(np.ones(steps, dtype=bool), prices.import_per_kwh, prices.export_per_kwh, charges),
    )


def _set_stage(problem: Problem) -> tuple[Stage, Ints]:
    """With all demand served, and no gensets."""
    return stage_of(problem, power_share=np.ones((problem.steps, 1))), np.zeros(problem.steps, np.int64)


def _caps_by_month(problem: Problem, tariff: Tariff) -> tuple[Floats, Floats] | None:
    """Each charge's cap and shadow prices. A month takes the last one's caps as paid for, and sees none after."""
    assert problem.grid is not None
    charges = list(problem.demand_charges)
    shadow = np.zeros((len(charges), problem.steps))
    before_kwh = np.full(problem.steps + 1, problem.stored_kwh)
    overlap = round(OVERLAP_HOURS / tariff.step_hours)
    for _, steps in tariff.by_month(0, problem.steps):
        rows = slice(max(steps.start - overlap, 0), min(steps.stop + overlap, problem.steps))
        held = [k for k, charge in enumerate(charges) if charge.steps[rows.start : steps.stop].any()]
        grid = replace(problem.grid, demand_charges=()).first(rows.stop - rows.start, rows.start)
        part = replace(
            problem,
            supply_kw=problem.supply_kw[rows],
            demand_kw=problem.demand_kw[rows],
            target_kwh=problem.target_kwh[rows],
            stored_kwh=float(before_kwh[rows.start]),
            grid=replace(grid, demand_charges=tuple(charges[k].part(rows) for k in held)),
        )
        capped = best_caps(part, *_set_stage(part))
        if capped.dispatch.value == -np.inf:
            return None
        before_kwh[rows.start + 1 : rows.stop + 1] = capped.dispatch.stored_kwh
        for place, k in enumerate(held):
            if capped.shadow is not None and charges[k].steps[steps].any():
                charges[k] = replace(charges[k], peak_kw=capped.caps_kw[place])
                shadow[k, rows] = capped.shadow[place]
    return np.array([charge.peak_kw for charge in charges]), shadow
