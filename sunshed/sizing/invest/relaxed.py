"""Monthly charges that never exceed the real ones: the convex hull of each, over all that a battery can change.

The smaller the battery, the fewer limits of blocks and credits it can reach. Where it reaches none, the hull is exact.
As in `monthly`, amounts are changes from the year without a battery, per kWh of capacity.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import cvxpy as cp
import numpy as np
import scipy.sparse

from sunshed.models.arrays import Bools, Floats
from sunshed.models.specs import Battery
from sunshed.models.statement import Statement, block_demand_kw, credit_transfer
from sunshed.models.tariff import DemandCharge, surcharge_bends
from sunshed.sizing.invest.bills import Bills, credit_losses
from sunshed.sizing.invest.days import Days
from sunshed.sizing.invest.monthly import Change, MonthlyCharges

_NEGLIGIBLE = 1e-9  # per kWh of capacity: a range that passes a limit by less does not pass it
_SAME_PRICE = 1e-12  # per kWh


class Range(NamedTuple):
    """The least and the most that some changes can be. It holds 0."""

    low: Floats
    high: Floats

    def above(self, level: Floats) -> "Range":
        """That of the change in max(amount, 0), when the amount changes from `level`."""
        return Range(*(np.maximum(end + np.minimum(level, 0.0), -np.maximum(level, 0.0)) for end in self))


@dataclass(frozen=True)
class Reach:
    """What a battery of up to `capacity_kwh` can change in each step. `battery` is one kWh of it."""

    capacity_kwh: float
    battery: Battery
    grid: Range
    curtailed: Floats  # without a battery
    may_waste: bool  # whether it can pay to curtail more than without a battery


def hull_above(
    change: cp.Expression, level: Floats, span: Range, scale: Change = 1.0
) -> tuple[cp.Expression, list[cp.Constraint]]:
    """The change in max(amount, 0), when the amount changes from `level`: anything from its own value up to its chord.

    `scale` is the share of `span` that can be used, for each amount or for all.
    """
    is_above = level + span.low >= -_NEGLIGIBLE
    exact = cp.multiply(is_above.astype(float), change)
    rows = np.flatnonzero(~is_above & (level + span.high > _NEGLIGIBLE))
    if not rows.size:
        return exact, []
    ends = span.above(level)
    slope = (ends.high - ends.low)[rows] / (span.high - span.low)[rows]
    intercept = ends.low[rows] - slope * span.low[rows]
    if isinstance(scale, cp.Expression):
        scale = scale[rows]
    above = cp.Variable(rows.size)
    constraints = [
        above >= change[rows] + np.minimum(level[rows], 0.0),
        above >= -np.maximum(level[rows], 0.0),
        above <= cp.multiply(slope, change[rows]) + cp.multiply(intercept, scale),
    ]
    placed = scipy.sparse.csr_array((np.ones(rows.size), (rows, np.arange(rows.size))), (len(level), rows.size))
    return exact + placed @ above, constraints


class RelaxedCharges(MonthlyCharges):
    """`imports` is the change in each step's import alone, as the step's own cost takes it."""

    def __init__(
        self,
        bills: Bills,
        days: Days,
        *,
        grid_kw: Floats,
        grid: cp.Expression,
        headroom: Callable[[Floats], Floats],
        imports: cp.Expression,
        reach: Reach,
    ) -> None:
        super().__init__(bills, days, grid_kw=grid_kw, grid=grid, headroom=headroom)
        self.imports = imports
        self.reach = reach
        self.days = days
        self.grid_level = self.grid_kw / reach.capacity_kwh
        battery = reach.battery
        self.usable = battery.soc_max - max(battery.soc_min, battery.soc_reserve)
        self._credit_span = Range(np.zeros(len(self.tariff.periods)), np.zeros(len(self.tariff.periods)))

    def _hull(self, change: Change, level: Floats, span: Range) -> cp.Expression:
        """`hull_above`, with the level in kW or kWh."""
        vector = cp.multiply(np.ones(len(level)), change)
        above, constraints = hull_above(vector, level / self.reach.capacity_kwh, span)
        self.constraints += constraints
        return above

    def _demand_span(self, charge: DemandCharge, steps: slice, billed_kw: float) -> Range:
        """The change in a charge's billed demand. Over any hours on end, the battery gives at most its energy."""
        reach = self.reach
        counts = charge.counts[steps]
        intervals = charge.intervals(steps)
        net = np.bincount(intervals, (self.grid_level - reach.curtailed)[steps] * counts) / charge.interval_steps
        is_counted = np.bincount(intervals, counts) > 0
        given = self.usable * reach.battery.discharge_efficiency / (charge.interval_steps * self.days.step_hours)
        sums = np.cumsum(np.pad(net, (1, 0)))
        breaks = np.cumsum(np.pad(~is_counted, (1, 0)))
        least = charge.min_kw / reach.capacity_kwh
        for count in range(1, min(self.days.steps.shape[1] // charge.interval_steps, len(net)) + 1):
            most = np.max(sums[count:] - sums[:-count], where=breaks[count:] == breaks[:-count], initial=0.0)
            least = max(least, (most - given) / count)
        low = max(least - billed_kw / reach.capacity_kwh, reach.grid.low.min())
        return Range(np.array([min(low, 0.0)]), np.array([reach.grid.high.max()]))

    def _demand_cost(self, charge: DemandCharge, month: int, steps: slice, billed_kw: float, change: Change) -> Change:
        blocks = charge.blocks_in(month)
        cost = blocks.rates[0] * change
        if isinstance(change, cp.Expression) and min(blocks.rates) < 0:
            self.constraints.append(change <= self.reach.grid.high.max())
        if blocks.limits:
            limits_kw, rises = np.transpose(blocks.changes)
            span = Range(*(np.repeat(end, len(rises)) for end in self._demand_span(charge, steps, billed_kw)))
            cost = cost + rises @ self._hull(change, billed_kw - limits_kw, span)
        return cost

    def _energy(self, steps: slice, statement: Statement, billed_demand: list[Change]) -> Change:
        tariff = self.tariff
        if not (tariff.net_metering or tariff.has_energy_blocks):
            return 0.0
        capacity_kwh = self.reach.capacity_kwh
        in_period = self.laid.period[steps] == np.arange(len(tariff.periods))[:, None]
        to_kwh = scipy.sparse.csr_array(in_period * self.hours[steps])
        span = self._energy_span(steps, in_period)
        least_total = self._least_total(steps)
        cost: Change = 0.0
        level_kwh = statement.billed_kwh - statement.surplus_kwh
        if tariff.net_metering:
            change = to_kwh @ self.grid[steps] - self._credit
            span = Range(span.low - self._credit_span.high, span.high - self._credit_span.low)
            billed = self._hull(change, level_kwh, span)
            surplus = cp.Variable(len(tariff.periods))  # as an expression, it would double in size every month
            self.constraints.append(surplus == billed - change)
            surplus_span = Range(-span.high, -span.low).above(-level_kwh / capacity_kwh)
            least_total += surplus_span.low.sum() - self._credit_span.high.sum()
            cost = credit_losses(tariff, statement.usage.month) @ surplus
            transfer = credit_transfer(tariff, statement.usage.month)
            self._credit = transfer @ surplus
            self._credit_span = Range(transfer @ surplus_span.low, transfer @ surplus_span.high)
        else:
            billed = self._hull(to_kwh @ self.imports[steps], level_kwh, span)
        if not tariff.has_energy_blocks:
            return cost
        span = span.above(level_kwh / capacity_kwh)
        total_span = Range(np.maximum(span.low.sum(), least_total), span.high.sum())
        return cost + self._surcharge(steps, statement, billed, span, total_span, billed_demand)

    def _energy_span(self, steps: slice, in_period: Bools) -> Range:
        """By period, the change in net energy under net metering, and otherwise in imports.

        In each unbroken stretch of a period, the battery gives at most its energy, and takes that and its losses.
        """
        reach = self.reach
        battery = reach.battery
        hours = self.hours[steps]
        is_netted = self.tariff.net_metering is not None
        each = reach.grid if is_netted else reach.grid.above(self.grid_level)
        low = in_period @ (each.low[steps] * hours)
        high = in_period @ (each.high[steps] * hours)
        drawing = in_period if is_netted else in_period & (self.grid_level[steps] > 0)
        begins = np.diff(drawing.reshape(len(drawing), -1, self.days.steps.shape[1]).astype(int), prepend=0) == 1
        cycled = begins.reshape(drawing.shape) @ hours / self.days.step_hours * self.usable
        recovered = drawing @ (self._recoverable(steps) * hours)
        low = np.maximum(low, -cycled * battery.discharge_efficiency - recovered)
        if is_netted and not (reach.may_waste or battery.self_discharge_per_day):
            round_trip = battery.charge_efficiency * battery.discharge_efficiency
            lost = in_period @ hours * battery.power_kw * (1 - round_trip)
            high = np.minimum(high, cycled / battery.charge_efficiency + lost)
        return Range(low, high)

    def _recoverable(self, steps: slice) -> Floats:
        """By how much curtailment can fall in each step."""
        reach = self.reach
        return np.minimum(reach.curtailed, reach.battery.power_kw - reach.grid.low)[steps]

    def _least_total(self, steps: slice) -> float:
        """The least change in all periods together. A battery gives no more than it takes in the same day."""
        spare = self._recoverable(steps)
        if not self.tariff.net_metering:
            spare = spare - self.reach.grid.above(self.grid_level).high[steps] + self.reach.grid.high[steps]
        return -float(spare @ self.hours[steps])

    def _surcharge(
        self,
        steps: slice,
        statement: Statement,
        billed: cp.Expression,
        span: Range,
        total_span: Range,
        billed_demand: list[Change],
    ) -> cp.Expression:
        """What blocks add: at the periods' shares without a battery, and then for energy moved between periods."""
        tariff = self.tariff
        capacity_kwh = self.reach.capacity_kwh
        days = statement.usage.days
        total_kwh = float(statement.billed_kwh.sum())
        demand_kw = block_demand_kw(tariff, statement.billed_kw)
        demand_span = Range(np.zeros(1), np.zeros(1))
        if tariff.block_demand is not None:
            demand_span = self._demand_span(self.laid.demand_charges[tariff.block_demand], steps, demand_kw)
        in_use = np.flatnonzero(statement.billed_kwh + span.high > 0)
        if not in_use.size:
            return cp.Constant(0.0)
        periods = [tariff.periods[index] for index in in_use]
        shares = statement.billed_kwh[in_use] / total_kwh if total_kwh else np.full(in_use.size, 1 / in_use.size)
        low_kwh, high_kwh = (max(total_kwh + float(end) * capacity_kwh, 0.0) for end in total_span)
        low_kw, high_kw = (max(demand_kw + end.item() * capacity_kwh, 0.0) for end in demand_span)
        bends = surcharge_bends(periods, days, (low_kwh, high_kwh), (low_kw, high_kw))
        by_period = np.array([[period.blocks_at(kw, days).surcharge(kwh) for period in periods] for kwh, kw in bends])
        mean = by_period @ shares

        weights = cp.Variable(len(bends), nonneg=True)
        self.constraints += [cp.sum(weights) == 1, (bends[:, 0] - total_kwh) / capacity_kwh @ weights == cp.sum(billed)]
        if tariff.block_demand is not None:
            demand = billed_demand[tariff.block_demand]
            self.constraints.append((bends[:, 1] - demand_kw) / capacity_kwh @ weights == demand)
        without = tariff.block_surcharge(statement.billed_kwh, demand_kw, days)
        cost = (mean - without) / capacity_kwh @ weights

        # A kWh pays its own period's mean surcharge. That is highest and lowest at a bend.
        per_kwh = np.divide(by_period, bends[:, :1], out=np.zeros(by_period.shape), where=bends[:, :1] > 0)
        premium = per_kwh - (per_kwh @ shares)[:, None]
        if np.abs(premium).max() <= _SAME_PRICE:
            return cost
        moved = billed[in_use] - shares * cp.sum(billed)
        moved_span = Range(span.low[in_use] - shares * total_span.high, span.high[in_use] - shares * total_span.low)
        gained = self._hull(moved, np.zeros(in_use.size), moved_span)
        cost += premium.max(axis=0) @ moved - np.ptp(premium, axis=0) @ gained
        # Over a wide range, it is closer to charge every kWh its period's lowest.
        lowest = per_kwh.min(axis=0)
        at_lowest = lowest @ billed[in_use] + (lowest @ statement.billed_kwh[in_use] - without) / capacity_kwh
        return cp.maximum(cost, at_lowest)
