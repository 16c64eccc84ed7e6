"""One year's best dispatch of a battery of a given capacity, in cvxpy: an LP, or with price feedback a QP.

Every variable is a change from the year without a battery, per kWh of capacity. The objective is then the saving
itself rather than a sliver of a large bill, and the problem stays well scaled down to no capacity at all.
"""

from dataclasses import dataclass
from functools import cached_property

import cvxpy as cp
import numpy as np

from sunshed.models.arrays import Floats
from sunshed.models.specs import Battery, Connection
from sunshed.planning.milp.backends import solve_convex
from sunshed.sizing.invest.days import Days


@dataclass(frozen=True)
class Setting:
    """What holds in every year. The battery is one of 1 kWh."""

    battery: Battery
    connection: Connection
    value_per_kwh: float  # the cost of demand that the connection cannot carry
    feedback: bool = False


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
    """A year's days without a battery, and with one of any capacity."""

    def __init__(self, days: Days, setting: Setting) -> None:
        self.days, self.setting = days, setting
        self.hours = days.weight[:, None] * days.step_hours
        self.slope = np.maximum(days.slope, 0.0)[:, None] * setting.feedback
        # A convex problem cannot pay more for exports than for imports: it would do both at once.
        self.buy, self.sell = days.import_per_kwh, np.minimum(days.export_per_kwh, days.import_per_kwh)
        self.passive_kw = np.maximum(days.net_kw, -setting.connection.export_limit_kw)
        # Demand beyond the import limit counts as an import at the value of lost load.
        self.short_kw = np.maximum(days.net_kw - setting.connection.import_limit_kw, 0.0)
        self.most_kw = setting.connection.import_limit_kw + self.short_kw
        charged = days.demand_per_kw > 0
        self.months = [mask for m in np.unique(days.month) if (mask := charged & (days.month == m)[:, None]).any()]
        self.peaks_kw = [max(self.passive_kw[mask].max(), 0.0) for mask in self.months]
        for mask, peak_kw in zip(self.months, self.peaks_kw, strict=True):
            self.most_kw[mask] = np.minimum(self.most_kw[mask], peak_kw)

    def price_per_kwh(self, grid_kw: Floats) -> Floats:
        """The price met. The market's demand already holds the site's usual imports; feedback is on the change."""
        return np.where(grid_kw >= 0, self.buy, self.sell) + self.slope * (grid_kw - self.passive_kw)

    @cached_property
    def grid_kw(self) -> Floats:
        """Without a battery. Supply is curtailed as far as that lowers the cost."""
        low_kw, high_kw = self.passive_kw, np.minimum(self.days.load_kw, self.most_kw)
        rest_kw = np.clip(0.0, low_kw, high_kw)
        with np.errstate(over="ignore"):
            buying_kw, selling_kw = ((low_kw - p / np.maximum(self.slope, 1e-300)) / 2 for p in (self.buy, self.sell))
        return np.where(buying_kw > rest_kw, np.minimum(buying_kw, high_kw), np.clip(selling_kw, low_kw, rest_kw))

    @property
    def bill(self) -> float:
        """Without a battery, with any demand that cannot be carried at its value."""
        energy = self.price_per_kwh(self.grid_kw) * self.grid_kw + self.penalty * self.short_kw
        peaks = (self.days.demand_per_kw[mask].max() * kw for mask, kw in zip(self.months, self.peaks_kw, strict=True))
        return float((energy * self.hours).sum() + sum(peaks))

    @property
    def penalty(self) -> Floats:
        return np.maximum(self.setting.value_per_kwh - self.buy, 0.0)

    def operate(self, capacity_kwh: float) -> Dispatch:
        """The best dispatch. At no capacity, `marginal` is what the very first kWh saves."""
        return _Model(self, capacity_kwh).solve()


class _Model:
    """One method for each family of constraints. Variables are flat, day after day."""

    def __init__(self, year: Year, capacity_kwh: float) -> None:
        self.year, self.capacity_kwh, self.shape = year, capacity_kwh, year.buy.shape
        self.size, self.level, self.grid = cp.Variable(), cp.Variable(), cp.Variable(year.buy.size)
        self.sized = self.size == 1  # its multiplier is the marginal saving
        self.rows: list[cp.Constraint] = [self.sized]
        self.rates: list[tuple[np.ndarray, cp.Expression]] = []  # money an hour, in the steps given
        self.battery = self._battery()
        self._balance()
        self._energy()
        hours = np.broadcast_to(year.hours, self.shape).ravel()
        self.cost = sum(hours[steps] @ rate for steps, rate in self.rates) + self._peaks()

    def solve(self) -> Dispatch:
        year, capacity_kwh = self.year, self.capacity_kwh
        typical = float(np.abs(year.buy * year.hours).mean()) or 1.0
        per_kwh = -solve_convex(cp.Problem(cp.Minimize(self.cost / typical), self.rows)) * typical
        hourly = np.zeros(year.buy.size)
        for steps, rate in self.rates:
            hourly[steps] -= rate.value
        return Dispatch(
            per_kwh * capacity_kwh,
            max(float(self.sized.dual_value) * typical, 0.0),
            hourly.reshape(self.shape).sum(axis=1) * year.days.step_hours,
            float(self.level.value),
            self.battery.value.reshape(self.shape) * capacity_kwh,
            year.grid_kw + self.grid.value.reshape(self.shape) * capacity_kwh,
        )

    def _room(self, kw: Floats) -> Floats:
        """Headroom per kWh of capacity. More than the battery could ever use is cut down to twice its power."""
        most = 2 * self.year.setting.battery.power_kw
        kw = np.where(kw > 1e-9, kw, 0.0).ravel()
        return np.minimum(kw / self.capacity_kwh, most) if self.capacity_kwh else np.where(kw > 0, most, 0.0)

    def _battery(self) -> cp.Expression:
        """Every day starts and ends at one level, so days can come in any order."""
        battery, (count, steps) = self.year.setting.battery, self.shape
        charge, discharge = (cp.Variable(count * steps, nonneg=True) for _ in range(2))
        stored, places = cp.Variable(count * steps), np.arange(count * steps).reshape(self.shape)
        change = charge * battery.charge_efficiency - discharge / battery.discharge_efficiency
        self.rows += [
            stored == stored[np.roll(places, 1, axis=1).ravel()] + change * self.year.days.step_hours,
            stored[places[:, -1]] == self.level,
            stored >= max(battery.soc_min, battery.soc_reserve) * self.size,
            stored <= battery.soc_max * self.size,
            charge + discharge <= battery.power_kw * self.size,
        ]
        self.rates.append((places.ravel(), battery.wear_per_kwh * discharge))
        return discharge - charge

    def _balance(self) -> None:
        """Equations 5.5 and 5.6: curtailment, between none and all of the supply, closes the balance."""
        year, days = self.year, self.year.days
        self.rows += [
            self.grid + self.battery >= -self._room(year.grid_kw - days.net_kw),
            self.grid + self.battery <= self._room(days.load_kw - year.grid_kw),
            self.grid >= -self._room(year.grid_kw + year.setting.connection.export_limit_kw),
            self.grid <= self._room(year.most_kw - year.grid_kw),
        ]

    def _energy(self) -> None:
        """The change in price * grid, with a kink where exports begin and another at the import limit."""
        year, every = self.year, np.arange(self.grid.size)
        marginal_price = year.buy + year.slope * (2 * year.grid_kw - year.passive_kw)
        self.rates.append((every, cp.multiply(marginal_price.ravel(), self.grid)))
        if self.capacity_kwh and year.slope.any():
            slope = np.broadcast_to(year.slope, self.shape).ravel()
            self.rates.append((every, cp.multiply(slope * self.capacity_kwh, cp.square(self.grid))))
        margin = (year.buy - year.sell).ravel()
        if year.setting.connection.export_limit_kw > 0 and (steps := np.flatnonzero(margin)).size:
            importing, exporting = self._room(year.grid_kw)[steps], self._room(-year.grid_kw)[steps]
            self.rates.append(
                (steps, cp.multiply(margin[steps], cp.maximum(-self.grid[steps] - importing, -exporting)))
            )
        if (steps := np.flatnonzero(year.short_kw * year.penalty)).size:
            shortage = cp.maximum(self.grid[steps], -self._room(year.short_kw)[steps])
            self.rates.append((steps, cp.multiply(year.penalty.ravel()[steps], shortage)))

    def _peaks(self) -> cp.Expression | float:
        """The change in each month's demand charge."""
        year, cost = self.year, 0.0
        for mask, peak_kw in zip(year.months, year.peaks_kw, strict=True):
            rise, steps = cp.Variable(), np.flatnonzero(mask)
            self.rows += [
                rise >= self.grid[steps] - self._room(peak_kw - year.grid_kw[mask]),
                rise >= -self._room(np.array(peak_kw)),
            ]
            cost += year.days.demand_per_kw[mask].max() * rise
        return cost
