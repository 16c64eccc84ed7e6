"""The lowest bill that a battery can reach with foresight of a fixed demand: one LP over any span.

Where the tariff is not convex (blocks that get cheaper, exports that earn more than imports cost, credits carried
into dearer months), the LP takes its convex hull. Its optimum is then a bound that no dispatch need reach.
"""

import math
from dataclasses import dataclass

import cvxpy as cp
import numpy as np
import scipy.sparse

from sunshed.models.arrays import Floats
from sunshed.models.billing import Prices, energy_costs
from sunshed.models.meter import Meter
from sunshed.models.statement import Statement, Usage, block_demand_kw, credit_transfer, floors_kw
from sunshed.models.tariff import Blocks, Tariff, surcharge_bends
from sunshed.planning.milp.backends import solve
from sunshed.planning.milp.constraints import stored_after
from sunshed.planning.span import LowestBill, Span, least_net_kwh


def lowest_bill(span: Span, prices: Prices, meter: Meter | None = None) -> LowestBill:
    """Without a meter the span starts with the run. Raises SolveError if the demand cannot be served."""
    return _Model(span, prices, meter or Meter(prices.tariff)).solve()


@dataclass(frozen=True)
class _Month:
    """A month of the span, and the limits of what its meter can read."""

    rows: slice  # of the span
    steps: slice  # of the run
    so_far: Usage
    least: Statement  # at the lowest grid power in every step
    most: Statement  # at the highest


class BillModel:
    """Imports and exports within a range for each step, and their bill: one method for each part of it."""

    def __init__(self, span: Span, prices: Prices, meter: Meter, range_kw: tuple[Floats, Floats] | None = None) -> None:
        self.span = span
        self.meter = meter
        self.tariff = tariff = prices.tariff
        self.step_hours = tariff.step_hours
        self.net_kw = span.demand_kw - span.supply_kw
        self.stop = meter.step + len(self.net_kw)
        steps_per_day = round(24 / self.step_hours)
        self.import_per_kwh, self.export_per_kwh = prices.expected(meter.step, self.stop, steps_per_day)
        self.lowest_kw, self.highest_kw = range_kw or self._grid_range_kw()
        self.rows: list[cp.Constraint] = []
        self.imports = self._between(0.0, np.maximum(self.highest_kw, 0.0))
        self.exports = self._between(0.0, np.maximum(-self.lowest_kw, 0.0))

        # What passes from month to month.
        self.peaks: dict[int, cp.Variable] = {}
        self.credit: cp.Expression | Floats = meter.carried.credit_kwh
        self.max_credit_kwh = meter.carried.credit_kwh

    def bills(self, usable_kwh: float) -> cp.Expression:
        """Add the bill's rows, and return its cost. A battery can give at most `usable_kwh` more than it takes."""
        self.usable_kwh = usable_kwh
        self._one_way()
        return self._bills(self._months(self.stop))

    def _between(self, low: float | Floats, high: float | Floats) -> cp.Variable:
        """A variable for each step."""
        shape = self.net_kw.shape
        return cp.Variable(shape, bounds=[np.full(shape, low), np.full(shape, high)])

    def _grid_range_kw(self) -> tuple[Floats, Floats]:
        """Unless importing more can lower the bill, nothing is curtailed in order to import."""
        span = self.span
        tariff = self.tariff
        demand_rates = [rate for charge in tariff.demand_charges for blocks in charge.rates for rate in blocks.rates]
        more_may_pay = tariff.has_energy_blocks or min(self.import_per_kwh.min(), *demand_rates, 0.0) < 0
        drawn_kw = (span.demand_kw if more_may_pay else self.net_kw) + span.battery.power_kw
        if not span.battery.grid_charging:
            drawn_kw = np.minimum(drawn_kw, span.demand_kw)
        is_up = True if span.grid_up is None else span.grid_up
        lowest_kw = np.maximum(self.net_kw - span.battery.power_kw, -span.connection.export_limit_kw)
        highest_kw = np.clip(drawn_kw, 0.0, span.connection.import_limit_kw)
        return np.where(is_up, lowest_kw, 0.0), np.where(is_up, highest_kw, 0.0)

    def _one_way(self) -> None:
        """Where importing and exporting at once would pay, a step is at best shared between them."""
        may_pay = (self.export_per_kwh > self.import_per_kwh) | self.tariff.has_energy_blocks
        both = np.flatnonzero(may_pay & (self.highest_kw > 0) & (self.lowest_kw < 0))
        if both.size and not self.tariff.net_metering:
            self.rows.append(
                self.imports[both] / self.highest_kw[both] - self.exports[both] / self.lowest_kw[both] <= 1
            )

    def _months(self, stop: int) -> list[_Month]:
        meter = self.meter
        spans = self.tariff.by_month(meter.step, stop)
        extremes = zip(meter.statements_after(self.lowest_kw), meter.statements_after(self.highest_kw), strict=True)
        return [
            _Month(
                rows=slice(steps.start - meter.step, steps.stop - meter.step),
                steps=steps,
                so_far=meter.usage if month == meter.usage.month else Usage.empty(self.tariff, month),
                least=least,
                most=most,
            )
            for (month, steps), (least, most) in zip(spans, extremes, strict=True)
        ]

    def _bills(self, months: list[_Month]) -> cp.Expression:
        """Each month's bill raised to its minimum, and each year's to the yearly one."""
        tariff = self.tariff
        total = year = 0.0
        year_minimum = self.meter.carried.short_of_yearly_minimum
        for month in months:
            number = month.so_far.month
            days = month.most.usage.days
            billed_kw, demand_charges = self._demand_charges(month)
            bill = self._energy(month, billed_kw) + demand_charges + tariff.fixed.over(number, days)
            year += self._at_least(bill, tariff.minimum.over(number, days)) if tariff.minimum else bill
            year_minimum += tariff.yearly_minimum.over(number, days)
            if tariff.settles(number) or month is months[-1]:
                total += self._at_least(year, year_minimum) if tariff.yearly_minimum else year
                year = year_minimum = 0.0
        return total

    def _at_least(self, money: cp.Expression, minimum: float) -> cp.Variable:
        paid = cp.Variable()
        self.rows += [paid >= money, paid >= minimum]
        return paid

    def _demand_charges(self, month: _Month) -> tuple[cp.Variable | None, cp.Expression | float]:
        """The demand that each charge bills, and their cost."""
        tariff = self.tariff
        if not tariff.demand_charges:
            return None, 0.0
        number = month.so_far.month
        peak = cp.Variable(len(tariff.demand_charges))
        billed = cp.Variable(len(tariff.demand_charges))
        self.rows += [
            peak >= month.so_far.peaks_kw,
            billed >= peak,
            billed >= floors_kw(tariff, number, self.meter.carried.peaks_kw),
        ]
        cost = 0.0
        for index, charge in enumerate(tariff.demand_charges):
            counted = np.flatnonzero(charge.counts[month.steps])
            if counted.size:
                intervals, interval = np.unique(charge.intervals(month.steps)[counted], return_inverse=True)
                shares = np.full(counted.size, 1 / charge.interval_steps)
                mean = scipy.sparse.csr_array((shares, (interval, np.arange(counted.size))))
                begun_kw = self.meter.begun_kw[index] * ((intervals == 0) & (month.rows.start == 0))
                self.rows.append(mean @ self.imports[month.rows.start + counted] + begun_kw <= peak[index])
            for earlier, earlier_peak in self.peaks.items():
                if charge.ratchet and (share := charge.ratchet.share(earlier, number)):
                    self.rows.append(billed[index] >= share * earlier_peak[index])
            blocks = charge.blocks_in(number)
            corners_kw = _corners(blocks, month.least.billed_kw[index], month.most.billed_kw[index])
            cost += self._hull([billed[index]], np.array([(kw, blocks.cost(kw)) for kw in corners_kw]))
        self.peaks[number] = peak
        return billed, cost

    def _energy(self, month: _Month, billed_kw: cp.Variable | None) -> cp.Expression:
        """Imports less exports, with the surcharge of any blocks."""
        tariff = self.tariff
        so_far = month.so_far
        rows = month.rows
        # No dispatch takes the month's net energy below this.
        least_kwh = self.net_kw[rows].sum() * self.step_hours if self.span.grid_up is None else -math.inf
        least_kwh += so_far.imported_kwh.sum() - self.usable_kwh
        if tariff.net_metering:
            least_kwh -= so_far.exported_kwh.sum() + self.max_credit_kwh.sum()
            used_kwh, cost = self._net_metered(month)
        else:
            used_kwh = so_far.imported_kwh.sum() + cp.sum(self.imports[rows]) * self.step_hours
            hourly = self.import_per_kwh[rows] @ self.imports[rows] - self.export_per_kwh[rows] @ self.exports[rows]
            cost = so_far.import_cost + so_far.export_cost + hourly * self.step_hours
        if not tariff.has_energy_blocks:
            return cost
        demand_kw = 0.0 if billed_kw is None or tariff.block_demand is None else billed_kw[tariff.block_demand]
        return cost + self._hull([used_kwh, demand_kw], _surcharge_corners(tariff, month, least_kwh))

    def _net_metered(self, month: _Month) -> tuple[cp.Expression, cp.Expression]:
        """The kWh billed and their cost. Each period ends the month either billed or in surplus."""
        tariff = self.tariff
        assert tariff.net_metering is not None
        number = month.so_far.month
        in_period = tariff.period[month.steps] == np.arange(len(tariff.periods))[:, None]
        to_kwh = scipy.sparse.csr_array(in_period * self.step_hours)
        so_far_kwh = month.so_far.imported_kwh - month.so_far.exported_kwh

        least_kwh = to_kwh @ self.lowest_kw[month.rows]
        if self.span.grid_up is None:
            least_kwh = np.maximum(least_kwh, least_net_kwh(self.span, month.rows, in_period, self.step_hours))
        max_surplus_kwh = np.maximum(self.max_credit_kwh - so_far_kwh - least_kwh, 0.0)
        max_billed_kwh = month.most.billed_kwh

        billed = cp.Variable(len(tariff.periods), nonneg=True)
        surplus = cp.Variable(len(tariff.periods), nonneg=True)
        billed_share = cp.Variable(len(tariff.periods), bounds=[0, 1])
        self.rows += [
            billed - surplus == so_far_kwh + to_kwh @ (self.imports - self.exports)[month.rows] - self.credit,
            billed <= cp.multiply(max_billed_kwh, billed_share),
            surplus <= cp.multiply(max_surplus_kwh, 1 - billed_share),
        ]
        transfer = credit_transfer(tariff, number)
        self.credit = transfer @ surplus
        self.max_credit_kwh = transfer @ max_surplus_kwh
        settlement = tariff.net_metering.surplus_per_kwh * tariff.settles(number) * cp.sum(surplus)
        return cp.sum(billed), tariff.first_prices(number) @ billed - settlement

    def _hull(self, amounts: list[cp.Expression | float], corners: Floats) -> cp.Expression:
        """The cost on the convex hull of `corners`, whose rows are the amounts and then their cost."""
        weights = cp.Variable(len(corners), nonneg=True)
        self.rows.append(cp.sum(weights) == 1)
        self.rows += [amount == corners[:, column] @ weights for column, amount in enumerate(amounts)]
        return corners[:, -1] @ weights


class _Model(BillModel):
    """The bill, with a battery of a given size behind the meter."""

    def __init__(self, span: Span, prices: Prices, meter: Meter) -> None:
        super().__init__(span, prices, meter)
        self.charge = self._between(0.0, span.battery.power_kw)
        max_discharge_kw = np.minimum(span.battery.power_kw, math.inf if span.battery.exports else span.demand_kw)
        self.discharge = self._between(0.0, max_discharge_kw)
        usable_kwh = self._battery()
        self._balance()
        self.cost = self.bills(usable_kwh) + self._wear(self.discharge)

    def solve(self) -> LowestBill:
        bound = solve(cp.Problem(cp.Minimize(self.cost), self.rows), "highs").value
        grid_kw = self.imports.value - self.exports.value
        costs = energy_costs(grid_kw, self.import_per_kwh, self.export_per_kwh, self.step_hours)
        statements = self.meter.statements_after(grid_kw, costs)
        return LowestBill(
            bound=bound,
            reached=sum(statement.total for statement in statements) + float(self._wear(self.discharge).value),
            statements=statements,
            grid_kw=grid_kw,
            battery_kw=self.discharge.value - self.charge.value,
        )

    def _wear(self, discharge: cp.Variable) -> cp.Expression:
        return self.span.battery.wear_per_kwh * self.step_hours * cp.sum(discharge)

    def _battery(self) -> float:
        """Returns its usable energy. An outage may draw the reserve down, and self-discharge the floor, for good."""
        span = self.span
        battery = span.battery
        has_outage = span.grid_up is not None and not span.grid_up.all()
        floor_share = battery.soc_min if has_outage else max(battery.soc_min, battery.soc_reserve)
        floor_kwh = min(floor_share * battery.capacity_kwh, span.stored_kwh)
        ceiling_kwh = max(battery.soc_max * battery.capacity_kwh, span.stored_kwh)
        stored = self._between(floor_kwh, ceiling_kwh)
        before = cp.hstack([np.array([span.stored_kwh]), stored[:-1]]) if stored.size > 1 else span.stored_kwh
        after = stored_after(battery, before, charge=self.charge, discharge=self.discharge, step_hours=self.step_hours)
        leak_kwh = floor_kwh - stored_after(battery, floor_kwh, charge=0.0, discharge=0.0, step_hours=self.step_hours)
        if leak_kwh > 0:
            after = after + self._between(0.0, leak_kwh)
        self.rows += [stored == after, stored[-1] >= span.final_kwh]
        # Where wasting energy pays, a step is at best shared between charging and discharging.
        wasting = np.flatnonzero(np.minimum(self.import_per_kwh, self.export_per_kwh) < 0)
        if wasting.size:
            self.rows.append(self.charge[wasting] + self.discharge[wasting] <= battery.power_kw)
        return ceiling_kwh - floor_kwh

    def _balance(self) -> None:
        curtailed = self._between(0.0, self.span.supply_kw)
        self.rows.append(self.imports - self.exports + self.discharge - self.charge - curtailed == self.net_kw)


def _corners(blocks: Blocks, low: float, high: float) -> list[float]:
    return [low, *(limit for limit in blocks.limits if low < limit < high), high]


def _surcharge_corners(tariff: Tariff, month: _Month, least_kwh: float) -> Floats:
    """Rows of kWh, billed demand and surcharge, wherever a period's surcharge may bend.

    The month's surcharge is a mean of its periods' own, so the hull of them all lies under it.
    """
    days = month.most.usage.days
    high_kwh = float(month.most.billed_kwh.sum())
    low_kwh = min(max(float(month.least.billed_kwh.sum()), least_kwh), high_kwh)
    low_kw = block_demand_kw(tariff, month.least.billed_kw)
    high_kw = block_demand_kw(tariff, month.most.billed_kw)
    in_use = np.union1d(tariff.period[month.steps], np.flatnonzero(month.so_far.imported_kwh))
    corners = []
    for period in (tariff.periods[index] for index in in_use):
        bends = surcharge_bends([period], days, (low_kwh, high_kwh), (low_kw, high_kw))
        corners += [(kwh, kw, period.blocks_at(kw, days).surcharge(kwh)) for kwh, kw in bends]
    return np.unique(corners, axis=0)
