"""The fast solver for a battery on the grid: an exact dynamic programme on piecewise-linear costs.

    to_go(t, stored) = min over drawn of cost(t, drawn) + to_go(t + 1, stored - drawn)

Both terms are curves, so stored energy is never rounded. They need not be convex, which is what negative
prices, and exports that earn more than imports cost, make them. A demand charge becomes a cap on imports.
"""

from dataclasses import dataclass

import numpy as np

from sunshed.models.arrays import Bools, Floats, Record, Records
from sunshed.models.battery import floor_kwh, stored_change_kwh
from sunshed.models.dispatch import ORDERS, TOLERANCE_KW
from sunshed.models.kernels import kernel
from sunshed.planning.dp.curves import convolve, extend, restrict, value_at
from sunshed.planning.problem import DemandCharge, Problem, Proposal

METHOD = "trade"
MOST_DEMAND_CHARGES = 2  # a horizon that crosses into the next month
SLOWEST_NARROWING = 0.8
# Prices are weighted by the step's length and discount; `least_kwh` is the least to be stored after the step.
_STEP = np.dtype([(name, float) for name in ("fixed_kw", "supply_kw", "buy", "sell", "wear", "least_kwh")])


@dataclass(frozen=True)
class _Found:
    """The orders under some caps, their cost with the charges on those caps, and how much less the best may cost."""

    cost: float
    orders: Records
    doubt: float = 0.0


def propose(problem: Problem) -> Proposal | None:
    """The best plan, or None where it cannot be proven the best: the MILP takes those."""
    market = problem.market
    if market is None or len(market.demand_charges) > MOST_DEMAND_CHARGES:
        return None
    horizon = _Horizon(problem)
    found = horizon.best(market.demand_charges, horizon.limit_kw)
    if found is None or not np.isfinite(found.cost) or horizon.digs_below_floor(found.orders):
        return None
    return Proposal(np.zeros((problem.steps, 0), dtype=bool), found.doubt - found.cost, METHOD, found.orders)


def carried_kw(problem: Problem) -> Floats:
    """The fixed demand, cut down in the steps where the grid and the battery together cannot serve it."""
    horizon = _Horizon(problem)
    return _carried_kw(horizon.hardware, horizon.steps, horizon.levels_kwh)


def peak_reserve_kwh(problem: Problem, margin_kw: float) -> Floats:
    """What to have in store after each step to hold the lowest peak, should demand be `margin_kw` higher throughout.

    It is never more than can be stored under that peak, so as a target it only forgoes trades.
    """
    assert problem.market is not None
    horizon = _Horizon(problem)
    terms, limit_kw = (horizon.hardware, horizon.steps), horizon.limit_kw
    for charge in problem.market.demand_charges:
        cap_kw = _lowest_cap_kw(*terms, limit_kw, horizon.levels_kwh, charge.steps, charge.peak_kw)
        limit_kw = np.where(charge.steps, np.minimum(limit_kw, cap_kw), limit_kw)
    return _reserve_kwh(*terms, limit_kw, horizon.levels_kwh, margin_kw)


class _Horizon:
    """A problem as the kernels take it, and the search for the caps."""

    def __init__(self, problem: Problem) -> None:
        assert problem.market is not None
        market, self.hardware = problem.market, problem.equipment.hardware
        plant, weights = self.hardware[0], problem.weights[:-1] * problem.equipment.step_hours
        self.floor_kwh = floor_kwh(plant, problem.health, True)
        ceiling_kwh = max(plant["soc_max"] * plant["capacity_kwh"] * problem.health, problem.stored_kwh)
        self.levels_kwh = float(problem.stored_kwh), float(self.floor_kwh), float(ceiling_kwh)
        self.worth = float(problem.stored_worth * problem.weights[-1])
        self.keep_full = bool(market.demand_charges)
        self.limit_kw = np.full(problem.steps, plant["import_limit_kw"])
        self.steps = steps = np.empty(problem.steps, _STEP)
        steps["fixed_kw"], steps["supply_kw"] = market.fixed_kw, problem.supply_kw
        steps["buy"], steps["sell"] = market.import_per_kwh * weights, market.export_per_kwh * weights
        steps["wear"] = plant["wear_per_kwh"] * weights
        steps["least_kwh"] = np.maximum(problem.target_kwh, min(self.floor_kwh, problem.stored_kwh))

    def best(self, charges: tuple[DemandCharge, ...], limit_kw: Floats) -> _Found | None:
        """Prove that the lowest cap that can be held is the best, or give up.

        The other costs never rise with the cap. So a cap between `low` and `high` can pay only below
        low + (cost(low) - cost(high)) / rate, which is the next `high`. It closes in on `low` within a few rounds,
        unless a kW of headroom earns about as much as it is charged.
        """
        if not charges:
            orders = np.zeros(len(self.steps), ORDERS)
            cost = _plan(self.hardware, self.steps, limit_kw, self.levels_kwh, self.worth, self.keep_full, orders)
            return _Found(cost, orders)
        charge = charges[0]

        def capped(cap_kw: float) -> _Found | None:
            return self.best(charges[1:], np.where(charge.steps, np.minimum(limit_kw, cap_kw), limit_kw))

        low_kw = _lowest_cap_kw(self.hardware, self.steps, limit_kw, self.levels_kwh, charge.steps, charge.peak_kw)
        lowest, width_kw = capped(low_kw), np.inf
        while lowest and np.isfinite(lowest.cost) and (looser := capped(low_kw + width_kw)):
            gain = max(lowest.cost - looser.cost, 0.0)
            if gain <= 1e-9 * max(abs(lowest.cost), 1.0):
                cost = lowest.cost + charge.per_kw * (low_kw - charge.peak_kw)
                return _Found(cost, lowest.orders, gain + looser.doubt)
            if gain >= SLOWEST_NARROWING * width_kw * charge.per_kw or charge.per_kw <= 0:
                break
            width_kw = gain / charge.per_kw
        return None

    def digs_below_floor(self, orders: Records) -> bool:
        """A battery that starts below its floor is planned as if that were its floor. Did the plan lean on that?"""
        if self.levels_kwh[0] >= self.floor_kwh:
            return False
        battery_kw = orders["battery_kw"]
        stored_kwh = self.levels_kwh[0] + np.cumsum([stored_change_kwh(self.hardware[0], kw) for kw in battery_kw])
        return bool(((battery_kw > TOLERANCE_KW) & (stored_kwh < self.floor_kwh - 1e-7)).any())


@kernel
def _carried_kw(hardware: Records, steps: Records, levels_kwh: tuple[float, float, float]) -> Floats:
    plant, (stored_kwh, floor, ceiling_kwh), served_kw = hardware[0], levels_kwh, np.empty(len(steps))
    for t in range(len(steps)):
        spare_kwh = max(stored_kwh - floor, 0.0)
        give_kw = min(plant.power_kw, spare_kwh * plant.discharge_efficiency / plant.step_hours)
        outside_kw = steps[t].supply_kw + plant.import_limit_kw
        served_kw[t] = min(steps[t].fixed_kw, outside_kw + give_kw)
        battery_kw = max(served_kw[t] - outside_kw, -plant.power_kw)
        stored_kwh = min(stored_kwh + stored_change_kwh(plant, battery_kw), ceiling_kwh)
    return served_kw


@kernel
def _reserve_kwh(
    hardware: Records, steps: Records, limit_kw: Floats, levels_kwh: tuple[float, float, float], margin_kw: float
) -> Floats:
    plant, (stored_kwh, floor, ceiling_kwh), reserve_kwh = hardware[0], levels_kwh, np.empty(len(steps))
    needed_kwh = floor
    for t in range(len(steps) - 1, -1, -1):
        reserve_kwh[t] = needed_kwh
        battery_kw = min(steps[t].fixed_kw + margin_kw - steps[t].supply_kw - limit_kw[t], plant.power_kw)
        needed_kwh = min(
            max(needed_kwh - stored_change_kwh(plant, max(battery_kw, -plant.power_kw)), floor), ceiling_kwh
        )
    for t in range(len(steps)):
        battery_kw = max(steps[t].fixed_kw - steps[t].supply_kw - limit_kw[t], -plant.power_kw)
        stored_kwh = min(stored_kwh + stored_change_kwh(plant, battery_kw), ceiling_kwh)
        reserve_kwh[t] = min(reserve_kwh[t], stored_kwh - 1e-12 * ceiling_kwh)
    return reserve_kwh


@kernel
def _feasible(hardware: Records, steps: Records, limit_kw: Floats, levels_kwh: tuple[float, float, float]) -> bool:
    """Whether charging as hard as the limits allow carries the demand and meets every target."""
    plant, (stored_kwh, floor, ceiling_kwh) = hardware[0], levels_kwh
    for t in range(len(steps)):
        battery_kw = max(steps[t].fixed_kw - steps[t].supply_kw - limit_kw[t], -plant.power_kw)
        stored_kwh = min(stored_kwh + stored_change_kwh(plant, battery_kw), ceiling_kwh)
        least_kwh = max(steps[t].least_kwh, floor if battery_kw > TOLERANCE_KW else 0.0)
        if battery_kw > plant.power_kw + TOLERANCE_KW / 100 or stored_kwh < least_kwh - 1e-13 * ceiling_kwh:
            return False
    return True


@kernel
def _lowest_cap_kw(
    hardware: Records, steps: Records, limit_kw: Floats, levels_kwh: tuple[float, float, float],
    charged: Bools, paid_kw: float,
) -> float:  # fmt: skip
    """By bisection, the lowest cap on the charged steps that can be held. None below the peak paid for is of use."""
    low_kw, high_kw, trial_kw = paid_kw, paid_kw, limit_kw.copy()
    for t in range(len(steps)):
        high_kw = max(high_kw, steps[t].fixed_kw + hardware[0].power_kw)
    cap_kw = low_kw
    for _ in range(52):
        for t in range(len(steps)):
            trial_kw[t] = min(limit_kw[t], cap_kw) if charged[t] else limit_kw[t]
        low_kw, high_kw = (low_kw, cap_kw) if _feasible(hardware, steps, trial_kw, levels_kwh) else (cap_kw, high_kw)
        if high_kw <= low_kw:
            break
        cap_kw = (low_kw + high_kw) / 2
    return high_kw


@kernel
def _grid_range_kw(plant: Record, step: Record, limit_kw: float, battery_kw: float) -> tuple[float, float]:
    """The grid's power with as little curtailed as may be, and with as much."""
    most_kw = step.fixed_kw - battery_kw
    return max(most_kw - step.supply_kw, -plant.export_limit_kw), min(most_kw, limit_kw)


@kernel
def _bill(step: Record, grid_kw: float) -> float:
    return grid_kw * (step.buy if grid_kw > 0.0 else step.sell)


@kernel
def _cheapest_grid_kw(plant: Record, step: Record, limit_kw: float, battery_kw: float) -> float:
    """Curtail only where that lowers the bill."""
    best_kw, most_kw = _grid_range_kw(plant, step, limit_kw, battery_kw)
    for grid_kw in (min(max(best_kw, 0.0), most_kw), most_kw):
        best_kw = grid_kw if _bill(step, grid_kw) < _bill(step, best_kw) else best_kw
    return best_kw


@kernel
def _step_cost(plant: Record, step: Record, limit_kw: float, tiny: float) -> Floats:
    """The step's cost against the energy drawn from the store. It has no rows if the demand cannot be carried."""
    net_kw, curve, count = step.fixed_kw - step.supply_kw, np.empty((14, 2)), 0
    battery_kw = max(-plant.power_kw, net_kw - limit_kw)
    last_kw = min(plant.power_kw, step.fixed_kw + plant.export_limit_kw)
    if battery_kw > last_kw + TOLERANCE_KW:
        return curve[:0]
    while True:
        cost = _bill(step, _cheapest_grid_kw(plant, step, limit_kw, battery_kw)) + step.wear * max(battery_kw, 0.0)
        count = extend(curve, count, -stored_change_kwh(plant, battery_kw), cost, tiny)
        if battery_kw >= last_kw:
            return curve[:count]
        next_kw = last_kw
        for corner_kw in (0.0, net_kw, net_kw + plant.export_limit_kw, step.fixed_kw, step.fixed_kw - limit_kw):
            next_kw = corner_kw if battery_kw < corner_kw < next_kw else next_kw
        if step.buy < 0.0 < step.sell:  # paid either way: a corner where exporting overtakes importing
            low_kw, high_kw = _grid_range_kw(plant, step, limit_kw, battery_kw)
            before = _bill(step, low_kw) - _bill(step, high_kw)
            low_kw, high_kw = _grid_range_kw(plant, step, limit_kw, next_kw)
            after = _bill(step, low_kw) - _bill(step, high_kw)
            if before > 0.0 > after and before / (before - after) * (next_kw - battery_kw) > tiny:
                next_kw = battery_kw + before / (before - after) * (next_kw - battery_kw)
        battery_kw = next_kw


@kernel
def _best_draw_kwh(cost: Floats, to_go: Floats, stored_kwh: float, liked_kwh: float, tiny: float) -> float:
    """The best is at a corner of one curve or the other. Among equals, take the one nearest `liked_kwh`."""
    low_kwh, high_kwh = max(cost[0, 0], stored_kwh - to_go[-1, 0]), min(cost[-1, 0], stored_kwh - to_go[0, 0])
    best_kwh, least = low_kwh, np.inf
    equal = 1e-11 * (abs(to_go[0, 1]) + abs(to_go[-1, 1]) + abs(cost[0, 1]) + abs(cost[-1, 1]))
    for k in range(-1, len(cost) + len(to_go)):
        drawn_kwh = liked_kwh if k < 0 else cost[k, 0] if k < len(cost) else stored_kwh - to_go[k - len(cost), 0]
        drawn_kwh = min(max(drawn_kwh, low_kwh), high_kwh)
        total = value_at(cost, drawn_kwh, np.inf) + value_at(to_go, stored_kwh - drawn_kwh, np.inf)
        nearer = abs(drawn_kwh - liked_kwh) < abs(best_kwh - liked_kwh)
        if total < least - equal or (total <= least + equal and nearer):
            best_kwh, least = drawn_kwh, min(total, least)
    return best_kwh if abs(best_kwh) > tiny else 0.0


@kernel
def _plan(
    hardware: Records, steps: Records, limit_kw: Floats, levels_kwh: tuple[float, float, float],
    worth: float, keep_full: bool, orders: Records,
) -> float:  # fmt: skip
    """Fill `orders` and return their cost less the worth of what is left, or infinity if there is no plan.

    Among equal plans it takes the one that is safest if the forecast is wrong: the battery stays as full as it can
    if `keep_full`, and otherwise stores surplus and serves demand as they come.
    """
    plant, (stored_kwh, _, ceiling_kwh) = hardware[0], levels_kwh
    tiny = 1e-12 * max(ceiling_kwh, 1e-3)
    curve = np.zeros((2, 2))
    curve[1, 0], curve[1, 1] = ceiling_kwh + 1.0, -worth * (ceiling_kwh + 1.0)
    costs, to_go = [], []
    for t in range(len(steps) - 1, -1, -1):
        to_go.append(restrict(curve, steps[t].least_kwh, ceiling_kwh, tiny))
        costs.append(_step_cost(plant, steps[t], limit_kw[t], tiny))
        if len(to_go[-1]) == 0 or len(costs[-1]) == 0:
            return np.inf
        curve = convolve(costs[-1], to_go[-1], tiny)
    least = value_at(curve, stored_kwh, 1000 * tiny)
    for t in range(len(steps)):
        step, net_kw = steps[t], steps[t].fixed_kw - steps[t].supply_kw
        liked_kwh = -ceiling_kwh if keep_full else -stored_change_kwh(plant, net_kw)
        drawn_kwh = _best_draw_kwh(costs.pop(), to_go.pop(), stored_kwh, liked_kwh, tiny)
        efficiency = plant.discharge_efficiency if drawn_kwh > 0.0 else 1.0 / plant.charge_efficiency
        battery_kw = orders[t].battery_kw = drawn_kwh * efficiency / plant.step_hours
        curtail_kw = _cheapest_grid_kw(plant, step, limit_kw[t], battery_kw) - (net_kw - battery_kw)
        orders[t].curtail_kw = curtail_kw if curtail_kw > TOLERANCE_KW else 0.0
        stored_kwh -= drawn_kwh
    return least
