"""The parts of a year's bill that go by the month: without a battery, and as convex changes from that.

Wherever a rate rises with use the changes are exact. Where it falls, the rate met without a battery is kept.
"""

import math
from collections.abc import Callable
from itertools import pairwise
from typing import TypeAlias

import cvxpy as cp
import numpy as np
import scipy.sparse

from sunshed.models.arrays import Floats, Ints
from sunshed.models.meter import Meter
from sunshed.models.statement import Statement, block_demand_kw, credit_transfer
from sunshed.models.tariff import Blocks, Tariff
from sunshed.sizing.invest.days import DAYS_PER_YEAR, Days

_HOURS_PER_YEAR = 24 * DAYS_PER_YEAR
_RATE_DECIMALS = 9  # rates that differ only beyond these are the same

Change: TypeAlias = cp.Expression | float


def _credit_losses(tariff: Tariff, month: int) -> Floats:
    """By period, what a kWh of surplus is worth less for not offsetting this month's imports."""
    if tariff.net_metering is None:
        return np.zeros(len(tariff.periods))
    later = credit_transfer(tariff, month).T @ tariff.first_prices(month + 1)
    if month == tariff.months[-1]:
        later = np.zeros(len(later))
    return tariff.first_prices(month) - (tariff.net_metering.surplus_per_kwh if tariff.settles(month) else later)


def _falling_rate(blocks: Blocks, amount: float) -> float:
    """By how much the rate has fallen at the limits that this amount has passed. It is 0 or negative."""
    return sum(rise for limit, rise in blocks.changes if rise < 0 and limit <= amount)


class Bills:
    """The tariff's own bills without a battery, at the first year's prices.

    `own` are those of the days planned on, which hold each month's peaks. `whole` are those of all the data, which
    place each month among its blocks, credits and minimums.
    """

    def __init__(self, tariff: Tariff, days: Days, grid_kw: Floats, whole_days: Days, whole_grid_kw: Floats) -> None:
        self.tariff = tariff
        self.whole = self._statements(whole_days, whole_grid_kw)
        self.own = self._statements(days, grid_kw) if tariff.goes_by_month else self.whole
        # The data's days and its months are each scaled to make a year.
        self.day_scale = DAYS_PER_YEAR / len(whole_days)
        self.month_scale = 12 / len(self.whole)
        by_days = np.array([month.imports + month.exports + month.fixed for month in self.whole])
        demand_charges = np.array([month.demand_charges.sum() for month in self.own])
        self.subtotals = self.day_scale * by_days + self.month_scale * demand_charges
        usages = [month.usage for month in self.whole]
        self.minimums = self.day_scale * np.array([tariff.minimum.over(each.month, each.days) for each in usages])
        self.yearly_minimum = self.day_scale * sum(tariff.yearly_minimum.over(each.month, each.days) for each in usages)

    def _statements(self, days: Days, grid_kw: Floats) -> list[Statement]:
        price = np.where(grid_kw > 0, days.import_per_kwh, days.export_per_kwh) / days.price_level[:, None]
        costs = grid_kw * price * days.step_hours
        return Meter(self.tariff.take(days.steps.ravel())).statements_after(grid_kw.ravel(), costs.ravel())

    @property
    def sum_of_months(self) -> float:
        """Before any yearly minimum."""
        return float((np.maximum(self.subtotals, self.minimums) if self.tariff.minimum else self.subtotals).sum())

    @property
    def beyond_steps(self) -> float:
        """The year's bill, less what its steps cost at their own prices."""
        total = max(self.sum_of_months, self.yearly_minimum) if self.tariff.yearly_minimum else self.sum_of_months
        return total - self.day_scale * sum(month.usage.import_cost + month.usage.export_cost for month in self.whole)

    def blocks(self, month: Statement) -> list[Blocks]:
        """Each period's energy blocks in that month."""
        demand_kw = block_demand_kw(self.tariff, month.billed_kw)
        return [period.blocks_at(demand_kw, month.usage.days) for period in self.tariff.periods]

    def left_out(self, capacity_kwh: float) -> list[str]:
        """What is not convex for a battery of this size, and so is held as it is without one."""
        tariff = self.tariff
        steps_of = dict(tariff.by_month(0, len(tariff)))
        energy: list[list[Blocks]] = []  # by month, those of its own periods
        credit_may_gain = False
        for month in self.whole:
            period = tariff.period[steps_of[month.usage.month]]
            energy.append([self.blocks(month)[index] for index in np.unique(period)])
            # In each unbroken stretch of a period, a battery gives at most its capacity.
            stretches = np.bincount(period[np.diff(period, prepend=-1) != 0], minlength=len(tariff.periods))
            may_have_surplus = (stretches > 0) & (month.billed_kwh <= stretches * capacity_kwh)
            credit_may_gain |= bool((_credit_losses(tariff, month.usage.month)[may_have_surplus] < 0).any())
        demand = [blocks for charge in tariff.demand_charges for blocks in charge.rates]
        found = {
            "energy blocks that get cheaper": any(blocks.falls for month in energy for blocks in month),
            "energy blocks that differ between periods": any(
                len({np.round(blocks.changes, _RATE_DECIMALS).tobytes() for blocks in month}) > 1 for month in energy
            ),
            "dearer energy blocks that go by demand": any(
                math.isfinite(below.max_kwh_per_kw) and above.per_kwh > below.per_kwh
                for period in tariff.periods
                for below, above in pairwise(period.blocks)
            ),
            "demand blocks that get cheaper": any(blocks.falls for blocks in demand),
            "net-metering credit that is carried into a dearer month": credit_may_gain,
        }
        return [name for name, is_present in found.items() if is_present]

    def discount_per_kwh(self, days: Days) -> Floats:
        """Days by steps: under net billing, how far cheaper blocks have taken the import price down."""
        discount = np.zeros(days.steps.shape)
        if self.tariff.has_energy_blocks and not self.tariff.net_metering:
            for month in self.whole:
                by_period = np.array([-_falling_rate(blocks, month.billed_kwh.sum()) for blocks in self.blocks(month)])
                rows = days.month == month.usage.month
                discount[rows] = by_period[self.tariff.period[days.steps[rows]]]
        return discount * days.price_level[:, None]


class MonthlyCharges:
    """The changes in a year's bill, per kWh of capacity. Steps are flat, day after day.

    `grid` is the change in the import from `grid_kw`. `headroom` takes a distance in kW to the same scale.
    """

    def __init__(
        self, bills: Bills, days: Days, *, grid_kw: Floats, grid: cp.Expression, headroom: Callable[[Floats], Floats]
    ) -> None:
        self.bills = bills
        self.tariff = bills.tariff
        self.laid = bills.tariff.take(days.steps.ravel())
        self.grid_kw = grid_kw.ravel()
        self.grid = grid
        self.headroom = headroom
        self.price_level = float(days.price_level[0])
        self.highest_price = float(np.abs([days.import_per_kwh, days.export_per_kwh]).max()) / self.price_level
        # The hours of the data that each step stands for.
        self.hours = np.repeat(days.weight, grid_kw.shape[1]) * days.step_hours / bills.day_scale
        self.constraints: list[cp.Constraint] = []
        self._peaks: list[list[Change]] = []  # by month, then by charge
        self._credit: Change = np.zeros(len(self.tariff.periods))
        self._linear_credit: Change = self._credit  # as if no period turned from billed to surplus, or back

    def bill(self, step_costs: cp.Expression) -> cp.Expression:
        """The change in the year's bill, given that in each month's steps at their own prices."""
        bills = self.bills
        monthly = []
        for (month, steps), own, whole in zip(
            self.laid.by_month(0, len(self.laid)), bills.own, bills.whole, strict=True
        ):
            billed, demand_charges = self._demand_charges(month, steps, own)
            energy = self._energy(steps, whole, billed)
            monthly.append(bills.day_scale * energy + bills.month_scale * demand_charges)
        changes = step_costs / self.price_level + cp.hstack(monthly)
        if self.tariff.minimum:
            changes = self._above(changes, bills.subtotals - bills.minimums, self._money_per_kw)
        total = cp.sum(changes)
        if self.tariff.yearly_minimum:
            total = self._above(total, bills.sum_of_months - bills.yearly_minimum, self._money_per_kw)
        return cp.sum(total) * self.price_level

    @property
    def _money_per_kw(self) -> float:
        """More than a steady kW can change a year's bill by."""
        rates = [
            abs(rate) for each in self.tariff.demand_charges for m in range(12) for rate in each.blocks_in(m).rates
        ]
        prices = [abs(block.per_kwh) for period in self.tariff.periods for block in period.blocks]
        return _HOURS_PER_YEAR * max(self.highest_price, *prices) + sum(rates) or 1.0

    def _room(self, distance: Floats | float, per_kw: float = 1.0) -> Floats:
        """`headroom` for an amount that a steady kW changes by at most `per_kw`."""
        return (self.headroom(np.asarray(distance) / per_kw) * per_kw).reshape(np.shape(distance))

    def _above(self, change: Change, level: Floats | float, per_kw: float = 1.0) -> cp.Expression:
        """The change in max(amount, 0), when the amount changes from `level`."""
        return cp.maximum(change - self._room(-level, per_kw), -self._room(level, per_kw))

    def _imports(self, rows: Ints) -> cp.Expression:
        return self._above(self.grid[rows], self.grid_kw[rows])

    def _demand_charges(self, month: int, steps: slice, own: Statement) -> tuple[list[Change], Change]:
        """The change in each charge's billed demand, and in their cost."""
        billed: list[Change] = []
        cost: Change = 0.0
        peaks = [self._peak(index, steps, peak_kw) for index, peak_kw in enumerate(own.usage.peaks_kw)]
        for index, charge in enumerate(self.laid.demand_charges):
            billed_kw = own.billed_kw[index]
            change = peaks[index]
            if charge.ratchet or charge.min_kw:
                change = cp.Variable()
                self.constraints += [
                    change >= peaks[index] - self._room(billed_kw - own.usage.peaks_kw[index]),
                    change >= -self._room(billed_kw - charge.min_kw),
                ]
                for earlier, earlier_peaks in zip(self.bills.own, self._peaks, strict=False):
                    if charge.ratchet and (share := charge.ratchet.share(earlier.usage.month, month)):
                        below_kw = billed_kw - share * earlier.usage.peaks_kw[index]
                        self.constraints.append(change >= share * earlier_peaks[index] - self._room(below_kw))
            blocks = charge.blocks_in(month)
            cost += max(blocks.rates[0] + _falling_rate(blocks, billed_kw), 0.0) * change
            cost += sum(rise * self._above(change, billed_kw - limit) for limit, rise in blocks.changes if rise > 0)
            billed.append(change)
        self._peaks.append(peaks)
        return billed, cost

    def _peak(self, index: int, steps: slice, peak_kw: float) -> Change:
        """The change in one charge's peak. It may rise."""
        charge = self.laid.demand_charges[index]
        counted = np.flatnonzero(charge.counts[steps])
        if not counted.size:
            return 0.0
        rows = steps.start + counted
        if charge.interval_steps == 1:
            above = self.grid[rows] - self.headroom(peak_kw - self.grid_kw[rows])
        else:
            interval = np.unique(charge.intervals(steps)[counted], return_inverse=True)[1]
            shares = np.full(counted.size, 1 / charge.interval_steps)
            mean = scipy.sparse.csr_array((shares, (interval, np.arange(counted.size))))
            above = mean @ self._imports(rows) - self.headroom(peak_kw - mean @ np.maximum(self.grid_kw[rows], 0.0))
        peak = cp.Variable()
        self.constraints += [peak >= above, peak >= -self._room(peak_kw)]
        return peak

    def _energy(self, steps: slice, whole: Statement, billed_demand: list[Change]) -> Change:
        """What net metering and energy blocks add to the change in the steps' own costs."""
        tariff = self.tariff
        if not (tariff.net_metering or tariff.has_energy_blocks):
            return 0.0
        in_period = self.laid.period[steps] == np.arange(len(tariff.periods))[:, None]
        to_kwh = scipy.sparse.csr_array(in_period * self.hours[steps])
        rows = np.arange(steps.start, steps.stop)
        cost: Change = 0.0
        if tariff.net_metering:
            used, cost = self._net_metered(to_kwh @ self.grid[rows], whole)
        else:
            used = cp.sum(to_kwh @ self._imports(rows))
        if tariff.has_energy_blocks:
            demand = 0.0 if tariff.block_demand is None else billed_demand[tariff.block_demand]
            cost += self._blocks(whole, used, demand, hours_by_period=to_kwh.sum(axis=1))
        return cost

    def _net_metered(self, net: cp.Expression, whole: Statement) -> tuple[cp.Expression, cp.Expression]:
        """The change in the kWh billed, and in what credits lose by waiting or lapsing and cheaper blocks take off."""
        month = whole.usage.month
        level_kwh = whole.billed_kwh - whole.surplus_kwh
        linear = net - self._linear_credit
        surplus = self._above(self._credit - net, -level_kwh, _HOURS_PER_YEAR)
        linear_surplus = cp.multiply(level_kwh < 0, -linear)
        losses = _credit_losses(self.tariff, month)
        falls = np.array([_falling_rate(blocks, whole.billed_kwh.sum()) for blocks in self.bills.blocks(whole)])
        cost = np.maximum(losses, 0.0) @ surplus + np.minimum(losses, 0.0) @ linear_surplus
        cost += (falls * (level_kwh > 0)) @ linear
        transfer = credit_transfer(self.tariff, month)
        self._credit = transfer @ surplus
        self._linear_credit = transfer @ linear_surplus
        return cp.sum(self._above(linear, level_kwh, _HOURS_PER_YEAR)), cost

    def _blocks(self, whole: Statement, used: cp.Expression, demand: Change, hours_by_period: Floats) -> Change:
        """Dearer blocks, and the cheaper ones that a lower demand reaches sooner. Periods keep their shares."""
        total_kwh = whole.billed_kwh.sum()
        shares = whole.billed_kwh / total_kwh if total_kwh else hours_by_period / hours_by_period.sum()
        demand_kw = block_demand_kw(self.tariff, whole.billed_kw)
        rises: dict[float, float] = {}  # by limit, so that periods with the same limits share a term
        per_kw = 0.0
        for share, period, blocks in zip(shares, self.tariff.periods, self.bills.blocks(whole), strict=True):
            higher_limits_kwh = period.blocks_at(demand_kw + 1.0, whole.usage.days).limits
            for (limit_kwh, rise), higher_kwh in zip(blocks.changes, higher_limits_kwh, strict=True):
                if rise > 0 and share:
                    rises[limit_kwh] = rises.get(limit_kwh, 0.0) + share * rise
                elif limit_kwh <= total_kwh:
                    per_kw -= share * rise * (higher_kwh - limit_kwh)
        dearer = sum(rise * self._above(used, total_kwh - limit, _HOURS_PER_YEAR) for limit, rise in rises.items())
        return dearer + per_kw * demand
