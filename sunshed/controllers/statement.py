"""The whole site as one problem, from an observation and a forecast: grid up or down, priced or free, warned or not."""

import sys
from dataclasses import dataclass, field, replace

import numpy as np

from sunshed.controllers.backup import backup_targets_kwh
from sunshed.controllers.essential_reserve import with_essential_reserve
from sunshed.controllers.forecasts.persistence import usual_draw
from sunshed.controllers.fuel_reserve import as_planned
from sunshed.controllers.protocol import Observation, state_of
from sunshed.controllers.shortfall_reserve import with_shortfall_reserve
from sunshed.models.arrays import Bools, Floats
from sunshed.models.margins import peak_costs
from sunshed.planning.horizon import daily_targets, make_problem
from sunshed.planning.job_terms import with_calls
from sunshed.planning.problem import CLOSED, FREE, DemandCharge, Grid, Problem

# A free grid has this token price, as a share of a genset's fuel or else of the value of energy. The site's own
# supply then comes first, and the grid before any genset.
TOKEN_PRICE_SHARE = 1e-3
STANDBY_PREMIUM = 1.01  # under a demand charge, a kWh in hand is worth a little more than it costs
PEAK_DAYS = 7  # of the past, in which to look for net demand beyond what the grid and the gensets carry


@dataclass(frozen=True, eq=False)
class MonthView:
    """What a plan is told of the rest of the billing month. By default nothing. Peaks are by month and charge."""

    targets_kw: dict[int, Floats] = field(default_factory=dict)  # peaks to be taken as already paid for
    later_peaks_kw: dict[int, Floats] = field(default_factory=dict)  # that later months will set, for ratchets
    first_step: int = 0  # of the surcharges
    surcharges: Floats | None = None  # on import and on export prices, by step: for blocks, credits and minimums
    peak_weights: dict[int, float] = field(default_factory=dict)  # on the demand rates of a month under its minimum


NO_VIEW = MonthView()


@dataclass(frozen=True, eq=False)
class Guidance:
    """What the units' jobs ask of them, in the terms of a `Problem`. `calls` has a row for each step from `first`."""

    first: int
    value_per_kwh: Floats
    pressed_per_kwh: Floats | None
    trip_per_kwh: Floats  # the value of each kWh that a trip costs
    calls: np.ndarray


@dataclass(slots=True, kw_only=True)
class Guided(Observation):
    """An observation whose units have had their jobs replaced by guidance."""

    guidance: Guidance


def prices_ahead(now: Observation, steps: int, month: MonthView) -> tuple[Floats, Floats]:
    """What a kWh imported costs and one exported earns from this step on, known or expected."""
    if now.prices:
        return _marginal_prices(now, now.step, now.step + steps, month)
    return np.full(steps, _token_price(now)), np.zeros(steps)


def _marginal_prices(now: Observation, first: int, stop: int, month: MonthView) -> tuple[Floats, Floats]:
    assert now.prices is not None
    bought, sold = now.prices.expected(first, stop, now.calendar.steps_per_day)
    if month.surcharges is None:
        return bought, sold
    on_imports, on_exports = month.surcharges.take(np.arange(first, stop) - month.first_step, axis=1, mode="clip")
    return bought + on_imports, sold + on_exports


def _token_price(now: Observation) -> float:
    equipment = now.equipment
    least = equipment.value_per_kwh * equipment.priorities.min(initial=1.0)
    genset = equipment.genset
    return TOKEN_PRICE_SHARE * min(least, genset.l_per_kwh * genset.fuel_price_per_l if genset else least)


def in_known_outage(now: Observation, steps: int) -> Bools:
    """The coming steps that lie in an outage, as far as is known."""
    down = np.zeros(steps, dtype=bool)
    if now.outage:
        down[max(now.outage.start - now.step, 0) : min(now.outage.stop - now.step, steps)] = True
    return down


def state_problem(
    now: Observation,
    supply_kw: Floats,
    demand_kw: Floats,
    emphasis: Floats | float = 1.0,
    *,
    month: MonthView = NO_VIEW,
    with_backup: bool = True,
    draw_per_hour: Floats | None = None,
    value_per_kwh: Floats | None = None,
) -> Problem:
    """The problem over the steps of a forecast. `with_backup` adds the targets that refill a backup battery.

    `draw_per_hour` is the demand on a tank, by default its usual one. `value_per_kwh` replaces the loads' own.
    """
    steps = len(supply_kw)
    guidance = now.guidance if isinstance(now, Guided) else None
    grid = _grid(now, steps, month)
    equipment = as_planned(now, supply_kw, demand_kw, grid.up if grid else np.zeros(steps, dtype=bool))
    is_last = now.step + steps >= len(now.calendar)
    target_kwh = daily_targets(equipment, now.calendar, now.step, steps, now.health)
    battery_works = None
    if now.outage:
        down = in_known_outage(now, steps)
        target_kwh[down] = 0.0
        battery_works = None if now.outage.battery_share else ~down
    stored_price = None
    if grid and grid.up[-1] and equipment.battery:
        net_kw = demand_kw.sum(axis=1) - supply_kw
        stored_price = _stored_price(now, net_kw, month, is_last) if now.prices else 0.0
    problem = make_problem(
        equipment,
        state_of(now),
        calendar=now.calendar,
        step=now.step,
        supply_kw=supply_kw,
        demand_kw=demand_kw,
        target_kwh=target_kwh,
        grid=grid,
        battery_works=battery_works,
        stored_price=stored_price,
        peak_net_kw=_recent_peak_net_kw(now),
        is_last=is_last,
        in_surprise=now.outage is not None and now.outage.stop == sys.maxsize,
        emphasis=emphasis,
        value_per_kwh=guidance.value_per_kwh if guidance else value_per_kwh,
        draw_per_hour=usual_draw(now, steps) if draw_per_hour is None and equipment.tank else draw_per_hour,
        past=now.past,
    )
    if guidance:
        problem = _with_guidance(problem, guidance, now.step)
    if not is_last:
        problem = with_shortfall_reserve(now, problem, stored_price)
    problem = with_essential_reserve(now, problem)
    backup_kwh = backup_targets_kwh(now, problem) if with_backup else None
    return problem if backup_kwh is None else replace(problem, target_kwh=np.maximum(target_kwh, backup_kwh))


def _with_guidance(problem: Problem, guidance: Guidance, step: int) -> Problem:
    calls = np.full(problem.demand_kw.shape, FREE, np.int8)
    guided = guidance.calls[step - guidance.first :][: problem.steps]
    calls[: len(guided)] = guided
    if problem.calls is not None:
        calls[problem.calls == CLOSED] = CLOSED
    return replace(
        with_calls(problem, calls), pressed_per_kwh=guidance.pressed_per_kwh, trip_per_kwh=guidance.trip_per_kwh
    )


def _grid(now: Observation, steps: int, month: MonthView) -> Grid | None:
    if now.equipment.connection is None:
        return None
    up = ~in_known_outage(now, steps)
    return Grid(up, *prices_ahead(now, steps, month), _demand_charges(now, up, month)) if up.any() else None


def _demand_charges(now: Observation, up: Bools, month: MonthView) -> tuple[DemandCharge, ...]:
    """For each month in the horizon and each charge, one for each level from which a kW costs more."""
    if now.meter is None or not now.meter.tariff.demand_charges:
        return ()
    charges: dict[tuple[int, int, float], DemandCharge] = {}
    for cost in peak_costs(now.meter, len(up), month.later_peaks_kw):
        targets_kw = month.targets_kw.get(cost.month)
        paid_kw = float(cost.paid_kw if targets_kw is None else max(cost.paid_kw, targets_kw[cost.charge]))
        level = (cost.month, cost.charge, paid_kw)
        has_ratchet = now.meter.tariff.demand_charges[cost.charge].ratchet is not None  # later months pay for it too
        weight = 1.0 if has_ratchet else month.peak_weights.get(cost.month, 1.0)
        per_kw = weight * cost.per_kw + (charges[level].per_kw if level in charges else 0.0)
        charges[level] = replace(DemandCharge.of(cost), per_kw=per_kw, steps=cost.steps & up, peak_kw=paid_kw)
    return tuple(charge for charge in charges.values() if charge.steps.any())


def _recent_peak_net_kw(now: Observation) -> float:
    """It matters only where a battery backs up a genset or a limited connection."""
    equipment = now.equipment
    is_limited = now.grid_up and equipment.connection is not None and equipment.connection.import_limit_kw < np.inf
    if not (equipment.battery and (equipment.genset or is_limited)):
        return 0.0
    past = now.past.take(slice(-PEAK_DAYS * now.calendar.steps_per_day, None))
    past = now.outage.applied_to(past) if now.outage else past
    return float(np.fmax.reduce(past.demand_kw.sum(axis=1) - past.supply_kw, initial=0.0))


def _stored_price(now: Observation, net_kw: Floats, month: MonthView, is_last: bool) -> float:
    """What a kWh left at the horizon is worth: so much that at a reference price the battery neither buys nor sells.

    The reference is the mean price that the site meets over the horizon's last 24 hours. At the end of the data it
    is their lowest, so that nothing is bought just to be kept.
    """
    battery = now.equipment.battery
    connection = now.equipment.connection
    assert battery is not None and connection is not None and now.prices is not None
    per_day = now.calendar.steps_per_day
    stop = now.step + len(net_kw)
    past_steps = min(per_day - len(net_kw), now.step)
    if past_steps > 0:
        past = now.past.take(slice(max(len(now.past) - now.sees_current_step - past_steps, 0), None))
        net_kw = np.concatenate([(past.demand_kw.sum(axis=1) - past.supply_kw)[:past_steps], net_kw])
    net_kw = net_kw[-per_day:]
    bought, sold = _marginal_prices(now, stop - len(net_kw), stop, month)
    met = np.where(net_kw >= 0, bought, np.where(-net_kw < connection.export_limit_kw, sold, 0.0))
    price = float(met.min() if is_last else met.mean())
    to_buy = price / battery.charge_efficiency
    to_sell = (price - battery.wear_per_kwh) * battery.discharge_efficiency
    has_demand_charge = now.prices.demand_per_kw[now.step : stop + per_day].any()
    return max(STANDBY_PREMIUM * to_buy if has_demand_charge and not is_last else (to_buy + to_sell) / 2, 0.0)
