"""The parts of a year's bill that go by the month, as convex changes from the bill without a battery.

Wherever a rate rises with use the changes are exact. Where it falls, the rate met without a battery is kept.
"""

from collections.abc import Callable
from typing import TypeAlias

import cvxpy as cp
import numpy as np
import scipy.sparse

from sunshed.models.arrays import Floats, Ints
from sunshed.models.statement import Statement, block_demand_kw, credit_transfer
from sunshed.models.tariff import DemandCharge
from sunshed.sizing.invest.bills import Bills, credit_losses, falling_rate
from sunshed.sizing.invest.days import DAYS_PER_YEAR, Days

_HOURS_PER_YEAR = 24 * DAYS_PER_YEAR

Change: TypeAlias = cp.Expression | float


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
        for (month, steps), statement in zip(self.laid.by_month(0, len(self.laid)), bills.months, strict=True):
            billed, demand_charges = self._demand_charges(month, steps, statement)
            energy = self._energy(steps, statement, billed)
            monthly.append(bills.day_scale * energy + bills.month_scale * demand_charges)
        changes = step_costs / self.price_level + cp.hstack(monthly)
        if self.tariff.minimum:
            changes = self._above(changes, bills.subtotals - bills.minimums, self._money_per_kw)
        if self.tariff.yearly_minimum:
            above_minimum = bills.billing_years(bills.subtotals) - bills.yearly_minimums
            changes = self._above(bills.in_year.astype(float) @ changes, above_minimum, self._money_per_kw)
        return cp.sum(changes) * self.price_level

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

    def _demand_charges(self, month: int, steps: slice, statement: Statement) -> tuple[list[Change], Change]:
        """The change in each charge's billed demand, and in their cost."""
        billed: list[Change] = []
        cost: Change = 0.0
        peaks = [self._peak(index, steps, peak_kw) for index, peak_kw in enumerate(statement.usage.peaks_kw)]
        for index, charge in enumerate(self.laid.demand_charges):
            billed_kw = statement.billed_kw[index]
            change = peaks[index]
            if charge.ratchet or charge.min_kw:
                change = cp.Variable()
                self.constraints += [
                    change >= peaks[index] - self._room(billed_kw - statement.usage.peaks_kw[index]),
                    change >= -self._room(billed_kw - charge.min_kw),
                ]
                for earlier, earlier_peaks in zip(self.bills.months, self._peaks, strict=False):
                    if charge.ratchet and (share := charge.ratchet.share(earlier.usage.month, month)):
                        below_kw = billed_kw - share * earlier.usage.peaks_kw[index]
                        self.constraints.append(change >= share * earlier_peaks[index] - self._room(below_kw))
            cost += self._demand_cost(charge, month, steps, billed_kw, change)
            billed.append(change)
        self._peaks.append(peaks)
        return billed, cost

    def _demand_cost(self, charge: DemandCharge, month: int, steps: slice, billed_kw: float, change: Change) -> Change:
        """What a change in one charge's billed demand costs."""
        blocks = charge.blocks_in(month)
        dearer = sum(rise * self._above(change, billed_kw - limit) for limit, rise in blocks.changes if rise > 0)
        return max(blocks.rates[0] + falling_rate(blocks, billed_kw), 0.0) * change + dearer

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

    def _energy(self, steps: slice, statement: Statement, billed_demand: list[Change]) -> Change:
        """What net metering and energy blocks add to the change in the steps' own costs."""
        tariff = self.tariff
        if not (tariff.net_metering or tariff.has_energy_blocks):
            return 0.0
        in_period = self.laid.period[steps] == np.arange(len(tariff.periods))[:, None]
        to_kwh = scipy.sparse.csr_array(in_period * self.hours[steps])
        rows = np.arange(steps.start, steps.stop)
        cost: Change = 0.0
        if tariff.net_metering:
            used, cost = self._net_metered(to_kwh @ self.grid[rows], statement)
        else:
            used = cp.sum(to_kwh @ self._imports(rows))
        if tariff.has_energy_blocks:
            demand = 0.0 if tariff.block_demand is None else billed_demand[tariff.block_demand]
            cost += self._blocks(statement, used, demand, hours_by_period=to_kwh.sum(axis=1))
        return cost

    def _net_metered(self, net: cp.Expression, statement: Statement) -> tuple[cp.Expression, cp.Expression]:
        """The change in the kWh billed, and in what credits lose by waiting or lapsing and cheaper blocks take off."""
        month = statement.usage.month
        level_kwh = statement.billed_kwh - statement.surplus_kwh
        linear = net - self._linear_credit
        surplus = self._above(self._credit - net, -level_kwh, _HOURS_PER_YEAR)
        linear_surplus = cp.multiply(level_kwh < 0, -linear)
        losses = credit_losses(self.tariff, month)
        falls = np.array([falling_rate(blocks, statement.billed_kwh.sum()) for blocks in self.bills.blocks(statement)])
        cost = np.maximum(losses, 0.0) @ surplus + np.minimum(losses, 0.0) @ linear_surplus
        cost += (falls * (level_kwh > 0)) @ linear
        transfer = credit_transfer(self.tariff, month)
        self._credit = transfer @ surplus
        self._linear_credit = transfer @ linear_surplus
        return cp.sum(self._above(linear, level_kwh, _HOURS_PER_YEAR)), cost

    def _blocks(self, statement: Statement, used: cp.Expression, demand: Change, hours_by_period: Floats) -> Change:
        """Dearer blocks, and the cheaper ones that a lower demand reaches sooner. Periods keep their shares."""
        total_kwh = statement.billed_kwh.sum()
        shares = statement.billed_kwh / total_kwh if total_kwh else hours_by_period / hours_by_period.sum()
        demand_kw = block_demand_kw(self.tariff, statement.billed_kw)
        rises: dict[float, float] = {}  # by limit, so that periods with the same limits share a term
        per_kw = 0.0
        for share, period, blocks in zip(shares, self.tariff.periods, self.bills.blocks(statement), strict=True):
            higher_limits_kwh = period.blocks_at(demand_kw + 1.0, statement.usage.days).limits
            for (limit_kwh, rise), higher_kwh in zip(blocks.changes, higher_limits_kwh, strict=True):
                if rise > 0 and share:
                    rises[limit_kwh] = rises.get(limit_kwh, 0.0) + share * rise
                elif limit_kwh <= total_kwh:
                    per_kw -= share * rise * (higher_kwh - limit_kwh)
        dearer = sum(rise * self._above(used, total_kwh - limit, _HOURS_PER_YEAR) for limit, rise in rises.items())
        return dearer + per_kw * demand
