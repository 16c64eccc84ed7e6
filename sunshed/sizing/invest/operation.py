"""One year's best dispatch of a battery of a given capacity, in cvxpy: an LP, or with price feedback a QP.

Every variable is a change from the year without a battery, per kWh of capacity. The objective is then the saving
itself rather than a sliver of a large bill, and the problem stays well scaled down to no capacity at all.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import cvxpy as cp
import numpy as np
import scipy.sparse

from sunshed.models.arrays import Bools, Floats, Ints
from sunshed.models.billing import energy_cost
from sunshed.models.specs import Battery, Connection
from sunshed.models.tariff import Tariff
from sunshed.planning.milp.backends import solve_convex
from sunshed.planning.milp.constraints import stored_after
from sunshed.sizing.invest.bills import Bills
from sunshed.sizing.invest.days import Days
from sunshed.sizing.invest.monthly import MonthlyCharges
from sunshed.sizing.invest.relaxed import Range, Reach, RelaxedCharges, hull_above

_MIN_HEADROOM_KW = 1e-9  # less is rounding, and counts as none
_MIN_SLOPE = 1e-300  # stands in for a flat price, so that the best import is at one of its limits


@dataclass(frozen=True)
class Conditions:
    """What holds in every year. The battery is one of 1 kWh."""

    battery: Battery
    connection: Connection
    value_per_kwh: float  # the cost of demand that the connection cannot carry
    feedback: bool = False  # whether the site's own imports move the price
    tariff: Tariff | None = None  # without one, only each step's own prices are paid


@dataclass(frozen=True)
class Dispatch:
    """A year with a battery. Series are days by steps."""

    savings: float  # a year, net of wear
    marginal: float  # what one more kWh of capacity would add to them
    daily_per_kwh: Floats  # each day's saving on energy, per kWh of capacity
    level: float  # the share of the capacity that is stored at every midnight
    battery_kw: Floats
    grid_kw: Floats
    unbilled: float  # what wear and lost load add to the year's costs


class Year:
    """A year's days without a battery, and with one of any capacity. Arrays are days by steps.

    `whole` is all the data, if `days` only stand for it.
    """

    def __init__(self, days: Days, conditions: Conditions, whole: Days | None = None) -> None:
        connection = conditions.connection
        self.days = days
        self.whole = whole
        self.conditions = conditions
        self.hours = days.weight[:, None] * days.step_hours  # of the year, that each step stands for
        self.slope = np.maximum(days.slope, 0.0)[:, None] * conditions.feedback
        self.import_per_kwh = days.import_per_kwh
        self.export_per_kwh = days.export_per_kwh
        self.exports_earn_more = (days.export_per_kwh > days.import_per_kwh) & (connection.export_limit_kw > 0)
        # The import if supply is curtailed only at the export limit.
        self.usual_kw = np.maximum(days.net_kw, -connection.export_limit_kw)
        # Demand beyond the import limit counts as an import at the value of lost load.
        self.short_kw = np.maximum(days.net_kw - connection.import_limit_kw, 0.0)
        self.short_premium_per_kwh = np.maximum(conditions.value_per_kwh - self.import_per_kwh, 0.0)
        self.max_import_kw = connection.import_limit_kw + self.short_kw
        self.max_drawn_kw = np.minimum(days.load_kw, self._usual_peaks_kw())  # by the site, before any battery

    def _usual_peaks_kw(self) -> Floats:
        """In each step, the lowest peak that counts it. Supply is not curtailed beyond that; a battery may pass it."""
        days = self.days
        peaks_kw = np.full(days.load_kw.shape, np.inf)
        for charge in self.conditions.tariff.demand_charges if self.conditions.tariff else ():
            for month in np.unique(days.month):
                steps = charge.counts[days.steps] & (days.month == month)[:, None]
                # Under a longer interval, any step may add to a peak without being one.
                free_kw = self.usual_kw[steps].max(initial=0.0) if charge.interval_steps == 1 else self.usual_kw[steps]
                peaks_kw[steps] = np.minimum(peaks_kw[steps], np.maximum(free_kw, 0.0))
        return peaks_kw

    @cached_property
    def bills(self) -> Bills | None:
        tariff = self.conditions.tariff
        if tariff is None:
            return None
        whole = self if self.whole is None else Year(self.whole, self.conditions)
        return Bills(tariff, self.days, self.grid_kw, whole.days, whole.grid_kw)

    def price_per_kwh(self, grid_kw: Floats) -> Floats:
        """The price met. The market's demand already holds the site's usual imports; feedback is on the change."""
        return np.where(grid_kw >= 0, self.import_per_kwh, self.export_per_kwh) + self.slope * (grid_kw - self.usual_kw)

    @cached_property
    def grid_kw(self) -> Floats:
        """The import without a battery. Supply is curtailed as far as that lowers the cost."""
        low_kw = self.usual_kw
        high_kw = np.minimum(self.max_drawn_kw, self.max_import_kw)
        nearest_zero_kw = np.clip(0.0, low_kw, high_kw)
        slope = np.maximum(self.slope, _MIN_SLOPE)
        with np.errstate(over="ignore"):  # where price * import is least, at each of the two prices
            importing_kw = (low_kw - self.import_per_kwh / slope) / 2
            exporting_kw = (low_kw - self.export_per_kwh / slope) / 2
        importing_kw = np.clip(importing_kw, nearest_zero_kw, high_kw)
        exporting_kw = np.clip(exporting_kw, low_kw, nearest_zero_kw)
        return np.where(self._hourly_costs(importing_kw) < self._hourly_costs(exporting_kw), importing_kw, exporting_kw)

    def _hourly_costs(self, grid_kw: Floats) -> Floats:
        return self.price_per_kwh(grid_kw) * grid_kw

    @property
    def bill(self) -> float:
        """Without a battery, with any demand that cannot be carried at its value."""
        if self.whole is not None and self.conditions.tariff and self.conditions.tariff.goes_by_month:
            return Year(self.whole, self.conditions).bill
        price = self.price_per_kwh(self.grid_kw)
        energy = energy_cost(self.grid_kw * self.days.weight[:, None], price, price, self.days.step_hours)
        shortage = (self.short_premium_per_kwh * self.short_kw * self.hours).sum()
        monthly = self.bills.beyond_steps * self.days.price_level[0] if self.bills else 0.0
        return float(energy + shortage + monthly)

    @cached_property
    def not_convex(self) -> list[str]:
        """The parts of the tariff that `operate` does not follow exactly at every capacity."""
        names = self.bills.not_convex() if self.bills else []
        return [*names, "exports that earn more than imports cost"] if self.exports_earn_more.any() else names

    def operate(self, capacity_kwh: float) -> Dispatch:
        """The best dispatch under the convex model. At no capacity, `marginal` is what the very first kWh saves."""
        return _Model(self, capacity_kwh, exporting=self.grid_kw < 0).solve()

    def relax(self, capacity_kwh: float, reach_kwh: float) -> Dispatch:
        """The best under a relaxation. No battery up to `reach_kwh` saves more than the tangent that it gives."""
        return _RelaxedModel(self, reach_kwh, share=capacity_kwh / reach_kwh).solve()

    def realise(self, relaxed: Dispatch, capacity_kwh: float) -> Dispatch:
        """The relaxed dispatch as it is really billed, or a better one that it leads to.

        Where exports earn more than imports cost, the relaxation shares a step between the two. Steps are then given to
        one or the other in turn, in the same proportion, and the dispatch is solved again.
        """
        found = [relaxed]
        if self.exports_earn_more.any():
            low_kw, high_kw = (self.grid_kw + end * capacity_kwh for end in self.step_range(capacity_kwh))
            is_shared = self.exports_earn_more & (low_kw < 0) & (high_kw > 0)
            share = np.divide(high_kw - relaxed.grid_kw, high_kw - low_kw, out=np.zeros(low_kw.shape), where=is_shared)
            has_turn = np.diff(np.cumsum(share.clip(0, 1), axis=1).round(), prepend=0) > 0
            exporting = np.where(is_shared, has_turn, relaxed.grid_kw < 0)
            found.append(_Model(self, capacity_kwh, exporting=exporting).solve())
        return max(map(self._billed, found), key=lambda dispatch: dispatch.savings)

    def best_dispatch(self, capacity_kwh: float) -> Dispatch:
        """The best that is found, with the savings that it is really billed."""
        convex = self.operate(capacity_kwh)
        if not (self.not_convex and capacity_kwh):
            return convex
        found = [self._billed(convex), self.realise(self.relax(capacity_kwh, capacity_kwh), capacity_kwh)]
        return max(found, key=lambda dispatch: dispatch.savings)

    def _billed(self, dispatch: Dispatch) -> Dispatch:
        return replace(dispatch, savings=self.billed_savings(dispatch.grid_kw, dispatch.unbilled))

    def billed_savings(self, grid_kw: Floats, unbilled: float) -> float:
        """What any dispatch saves in a year under the tariff's own rules, net of its `unbilled` costs."""
        by_day = ((self._hourly_costs(grid_kw) - self._hourly_costs(self.grid_kw)) * self.hours).sum(axis=1)
        if self.bills is None or not self.bills.tariff.goes_by_month:
            return -float(by_day.sum()) - unbilled
        price_level = float(self.days.price_level[0])
        by_month = np.bincount(np.unique(self.days.month, return_inverse=True)[1], by_day)
        return -self.bills.change(grid_kw, by_month / price_level) * price_level - unbilled

    @property
    def may_switch(self) -> Bools:
        """The steps in which importing and exporting both earn money, so that the best curtailment may jump."""
        return self.exports_earn_more & (self.import_per_kwh < 0) & (self.export_per_kwh > 0)

    def step_range(self, capacity_kwh: float) -> Range:
        """Days by steps: how far a battery can change the import, per kWh of its capacity."""
        days = self.days
        battery = self.conditions.battery
        low_kw = np.where(self.may_switch, days.net_kw, self.grid_kw) - battery.power_kw * capacity_kwh
        high_kw = np.where(self.may_switch, self.max_drawn_kw, self.grid_kw) + battery.power_kw * capacity_kwh
        low_kw = np.maximum(low_kw, -self.conditions.connection.export_limit_kw)
        high_kw = np.minimum(high_kw, self.max_import_kw)
        if not battery.exports:
            low_kw = np.maximum(low_kw, days.net_kw - days.load_kw)
        if not battery.grid_charging:
            high_kw = np.minimum(high_kw, days.load_kw)
        return Range((low_kw - self.grid_kw) / capacity_kwh, (high_kw - self.grid_kw) / capacity_kwh)


class _Model:
    """One method for each family of constraints. Variables are flat, day after day.

    A step in which exports earn more than imports cost has one price: the export price if it is marked `exporting`.
    Only `share` of the capacity is there to use.
    """

    def __init__(self, year: Year, capacity_kwh: float, *, exporting: Bools, share: float = 1.0) -> None:
        self.year = year
        self.capacity_kwh = capacity_kwh
        self.exporting = exporting
        self.share = share
        self.shape = year.days.load_kw.shape
        self.size = cp.Variable()  # the share of the capacity in use
        self.level = cp.Variable()  # the energy in store at midnight
        self.grid = cp.Variable(year.days.load_kw.size)  # the change in the import
        self.size_limit = self._size_limit()
        self.constraints: list[cp.Constraint] = [self.size_limit]
        # Each entry is some steps, and money an hour in each.
        self.billed_costs: list[tuple[Ints, cp.Expression]] = []
        self.unbilled_costs: list[tuple[Ints, cp.Expression]] = []  # wear and lost load
        self.battery = self._battery()
        self._balance()
        self._energy_costs()
        self._feedback()
        self._shortage()
        hours = np.broadcast_to(year.hours, self.shape).ravel()
        self.unbilled = cp.sum([hours[steps] @ cost for steps, cost in self.unbilled_costs])
        self.cost = self.unbilled + self._bill(hours)

    def solve(self) -> Dispatch:
        year = self.year
        scale = float(np.abs(year.import_per_kwh * year.hours).mean()) or 1.0  # brings the objective's terms near 1
        savings_per_kwh = -solve_convex(cp.Problem(cp.Minimize(self.cost / scale), self.constraints)) * scale
        hourly_savings = np.zeros(self.grid.size)
        for steps, cost in (*self.billed_costs, *self.unbilled_costs):
            hourly_savings[steps] -= cost.value
        return Dispatch(
            savings=savings_per_kwh * self.capacity_kwh,
            marginal=max(float(self.size_limit.dual_value) * scale, 0.0),
            daily_per_kwh=hourly_savings.reshape(self.shape).sum(axis=1) * year.days.step_hours,
            level=float(self.level.value) / self.share,
            battery_kw=self.battery.value.reshape(self.shape) * self.capacity_kwh,
            grid_kw=year.grid_kw + self.grid.value.reshape(self.shape) * self.capacity_kwh,
            unbilled=float(self.unbilled.value) * self.capacity_kwh,
        )

    @property
    def _max_change(self) -> float:
        """In a step's import."""
        return self.year.conditions.battery.power_kw

    def _headroom(self, power_kw: Floats) -> Floats:
        """A power per kWh of capacity. More than the battery could ever use is cut down to twice that."""
        ample = 2 * self._max_change
        power_kw = np.where(power_kw > _MIN_HEADROOM_KW, power_kw, 0.0).ravel()
        if self.capacity_kwh:
            return np.minimum(power_kw / self.capacity_kwh, ample)
        return np.where(power_kw > 0, ample, 0.0)

    def _stored_after(self, before: cp.Expression, charge: cp.Expression, discharge: cp.Expression) -> cp.Expression:
        battery = self.year.conditions.battery
        return stored_after(battery, before, charge=charge, discharge=discharge, step_hours=self.year.days.step_hours)

    def _size_limit(self) -> cp.Constraint:
        """The constraint whose multiplier is the marginal saving.

        If an idle battery loses charge, holding it at its floor costs money. Capacity that does not repay that may
        then be left empty, so that savings never fall as capacity rises. The decomposition relies on that.
        """
        loses_charge = self._stored_after(1.0, charge=0.0, discharge=0.0) < 1.0
        return self.size <= self.share if loses_charge else self.size == self.share

    def _battery(self) -> cp.Expression:
        """Battery power, positive when discharging. Every day starts and ends at one level, so any order will do."""
        battery = self.year.conditions.battery
        charge = cp.Variable(self.grid.size, nonneg=True)
        discharge = cp.Variable(self.grid.size, nonneg=True)
        stored = cp.Variable(self.grid.size)
        steps = np.arange(self.grid.size).reshape(self.shape)
        before = stored[np.roll(steps, 1, axis=1).ravel()]
        self.constraints += [
            stored == self._stored_after(before, charge, discharge),
            stored[steps[:, -1]] == self.level,
            stored >= max(battery.soc_min, battery.soc_reserve) * self.size,
            stored <= battery.soc_max * self.size,
            charge + discharge <= battery.power_kw * self.size,
        ]
        self.unbilled_costs.append((steps.ravel(), battery.wear_per_kwh * discharge))
        return discharge - charge

    def _balance(self) -> None:
        """Equations 5.5 and 5.6: curtailment, between none and all of the supply, closes the balance."""
        year = self.year
        self.constraints += [
            self.grid + self.battery >= -self._headroom(year.grid_kw - year.days.net_kw),
            self.grid + self.battery <= self._headroom(year.max_drawn_kw - year.grid_kw),
            self.grid >= -self._headroom(year.grid_kw + year.conditions.connection.export_limit_kw),
            self.grid <= self._headroom(year.max_import_kw - year.grid_kw),
        ]
        if not year.conditions.battery.grid_charging:
            self.constraints.append(self.grid <= self._headroom(year.days.load_kw - year.grid_kw))
        if not year.conditions.battery.exports:
            self.constraints.append(self.battery <= self._headroom(year.days.load_kw))

    def _energy_costs(self) -> None:
        """The change in price * import, with a kink where exports begin."""
        year = self.year
        import_per_kwh = year.import_per_kwh - (year.bills.discount_per_kwh() if year.bills else 0.0)
        is_export = self.exporting & (year.export_per_kwh > import_per_kwh)
        price = np.where(is_export, year.export_per_kwh, import_per_kwh)
        self.billed_costs.append((np.arange(self.grid.size), cp.multiply(price.ravel(), self.grid)))

        spread = np.maximum(import_per_kwh - year.export_per_kwh, 0.0).ravel()
        steps = np.flatnonzero(spread)
        if year.conditions.connection.export_limit_kw > 0 and steps.size:
            importing = self._headroom(year.grid_kw)[steps]
            exporting = self._headroom(-year.grid_kw)[steps]
            export_change = cp.maximum(-self.grid[steps] - importing, -exporting)
            self.billed_costs.append((steps, cp.multiply(spread[steps], export_change)))

    def _feedback(self) -> None:
        """What the change in the import adds by moving the price."""
        year = self.year
        if year.slope.any():
            slope = np.broadcast_to(year.slope, self.shape).ravel()
            cost = cp.multiply(slope * (2 * year.grid_kw - year.usual_kw).ravel(), self.grid)
            if self.capacity_kwh:
                cost += cp.multiply(slope * self.capacity_kwh, cp.square(self.grid))
            self.billed_costs.append((np.arange(self.grid.size), cost))

    def _shortage(self) -> None:
        """Demand beyond the import limit that the battery serves."""
        year = self.year
        steps = np.flatnonzero(year.short_kw * year.short_premium_per_kwh)
        if steps.size:
            shortage_change = cp.maximum(self.grid[steps], -self._headroom(year.short_kw)[steps])
            self.unbilled_costs.append((steps, cp.multiply(year.short_premium_per_kwh.ravel()[steps], shortage_change)))

    def _bill(self, hours: Floats) -> cp.Expression:
        """The change in the year's bill: its steps' own costs, and whatever goes by the month."""
        year = self.year
        if year.bills is None or not year.bills.tariff.goes_by_month:
            return sum(hours[steps] @ cost for steps, cost in self.billed_costs)
        months, day_month = np.unique(year.days.month, return_inverse=True)
        month = np.repeat(day_month, self.shape[1])
        by_month = sum(
            scipy.sparse.csr_array((hours[steps], (month[steps], np.arange(len(steps)))), (len(months), len(steps)))
            @ cost
            for steps, cost in self.billed_costs
        )
        charges = self._charges(year.bills)
        bill = charges.bill(by_month)
        self.constraints += charges.constraints
        return bill

    def _charges(self, bills: Bills) -> MonthlyCharges:
        year = self.year
        return MonthlyCharges(bills, year.days, grid_kw=year.grid_kw, grid=self.grid, headroom=self._headroom)


class _RelaxedModel(_Model):
    """No dispatch of a battery up to `reach_kwh` costs more here than it is billed."""

    def __init__(self, year: Year, reach_kwh: float, *, share: float) -> None:
        self.reach = Reach(
            capacity_kwh=reach_kwh,
            battery=year.conditions.battery,
            grid=Range(*(end.ravel() for end in year.step_range(reach_kwh))),
            curtailed=(year.grid_kw - year.days.net_kw).ravel() / reach_kwh,
            may_waste=bool(year.slope.any() or min(year.import_per_kwh.min(), year.export_per_kwh.min()) < 0),
        )
        super().__init__(year, reach_kwh, exporting=year.grid_kw < 0, share=share)

    @cached_property
    def _max_change(self) -> float:
        return max(float(np.abs(self.reach.grid).max()), self.reach.battery.power_kw)

    def _energy_costs(self) -> None:
        """A step may be shared between importing and exporting."""
        year = self.year
        span = self.reach.grid
        spread = (year.import_per_kwh - year.export_per_kwh).ravel()
        self.imports = self.grid
        if spread.any() or (year.bills and year.bills.tariff.has_energy_blocks and not year.bills.tariff.net_metering):
            # Where only the battery's power limits the change, a smaller battery has that much less of the range.
            shrinks = np.isclose(np.abs(span), self.reach.battery.power_kw).all(axis=0) & ~year.may_switch.ravel()
            scale = 1 - shrinks.astype(float) * (1 - self.size)
            self.imports, constraints = hull_above(self.grid, year.grid_kw.ravel() / self.capacity_kwh, span, scale)
            self.constraints += constraints
        cost = cp.multiply(year.export_per_kwh.ravel(), self.grid) + cp.multiply(spread, self.imports)
        self.billed_costs.append((np.arange(self.grid.size), cost))

    def _charges(self, bills: Bills) -> MonthlyCharges:
        return RelaxedCharges(
            bills,
            self.year.days,
            grid_kw=self.year.grid_kw,
            grid=self.grid,
            headroom=self._headroom,
            imports=self.imports,
            reach=self.reach,
        )
