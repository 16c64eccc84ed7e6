"""One year's best dispatch of a battery of a given capacity, in cvxpy: an LP, or with price feedback a QP.

Every variable is a change from the year without a battery, per kWh of capacity. The objective is then the saving
itself rather than a sliver of a large bill, and the problem stays well scaled down to no capacity at all.
"""

from dataclasses import dataclass
from functools import cached_property

import cvxpy as cp
import numpy as np
import scipy.sparse

from sunshed.models.arrays import Floats, Ints
from sunshed.models.billing import energy_cost
from sunshed.models.specs import Battery, Connection
from sunshed.models.tariff import Tariff
from sunshed.planning.milp.backends import solve_convex
from sunshed.planning.milp.constraints import stored_after
from sunshed.sizing.invest.days import Days
from sunshed.sizing.invest.monthly import Bills, MonthlyCharges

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
        # A convex problem cannot pay more for exports than for imports: it would do both at once.
        self.export_per_kwh = np.minimum(days.export_per_kwh, days.import_per_kwh)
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
        return np.where(
            importing_kw > nearest_zero_kw,
            np.minimum(importing_kw, high_kw),
            np.clip(exporting_kw, low_kw, nearest_zero_kw),
        )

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

    def operate(self, capacity_kwh: float) -> Dispatch:
        """The best dispatch. At no capacity, `marginal` is what the very first kWh saves."""
        return _Model(self, capacity_kwh).solve()


class _Model:
    """One method for each family of constraints. Variables are flat, day after day."""

    def __init__(self, year: Year, capacity_kwh: float) -> None:
        self.year = year
        self.capacity_kwh = capacity_kwh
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
        hours = np.broadcast_to(year.hours, self.shape).ravel()
        self.cost = sum(hours[steps] @ cost for steps, cost in self.unbilled_costs) + self._bill(hours)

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
            level=float(self.level.value),
            battery_kw=self.battery.value.reshape(self.shape) * self.capacity_kwh,
            grid_kw=year.grid_kw + self.grid.value.reshape(self.shape) * self.capacity_kwh,
        )

    def _headroom(self, power_kw: Floats) -> Floats:
        """A power per kWh of capacity. More than the battery could ever use is cut down to twice its rating."""
        ample = 2 * self.year.conditions.battery.power_kw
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
        return self.size <= 1 if loses_charge else self.size == 1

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
        """The change in price * import, with a kink where exports begin and another at the import limit."""
        year = self.year
        every_step = np.arange(self.grid.size)
        import_per_kwh = year.import_per_kwh - (year.bills.discount_per_kwh(year.days) if year.bills else 0.0)
        marginal_price = import_per_kwh + year.slope * (2 * year.grid_kw - year.usual_kw)
        self.billed_costs.append((every_step, cp.multiply(marginal_price.ravel(), self.grid)))
        if self.capacity_kwh and year.slope.any():
            slope = np.broadcast_to(year.slope, self.shape).ravel()
            self.billed_costs.append((every_step, cp.multiply(slope * self.capacity_kwh, cp.square(self.grid))))

        spread = np.maximum(import_per_kwh - year.export_per_kwh, 0.0).ravel()
        steps = np.flatnonzero(spread)
        if year.conditions.connection.export_limit_kw > 0 and steps.size:
            importing = self._headroom(year.grid_kw)[steps]
            exporting = self._headroom(-year.grid_kw)[steps]
            export_change = cp.maximum(-self.grid[steps] - importing, -exporting)
            self.billed_costs.append((steps, cp.multiply(spread[steps], export_change)))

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
        charges = MonthlyCharges(year.bills, year.days, grid_kw=year.grid_kw, grid=self.grid, headroom=self._headroom)
        bill = charges.bill(by_month)
        self.constraints += charges.constraints
        return bill
