"""The one scheduling problem that every solver takes, and the plan that it gives back.

    maximise   sum over t of discount^t * step * (worth . served(t) - fuel, wear and grid costs)
               - demand charges + discount^T * stored_worth * stored(T)

subject to the plant rules: timers, ramps, the power balance and the battery's limits.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from sunshed.models.arrays import Bools, Floats, Ints, Records
from sunshed.models.dispatch import STORES
from sunshed.models.specs import Equipment


@dataclass(frozen=True)
class DemandCharge:
    """Money per kW by which the import in `steps` (a mask) exceeds the peak already paid for."""

    per_kw: float
    steps: Bools
    peak_kw: float = 0.0


@dataclass(frozen=True)
class Market:
    """The grid, up throughout the horizon. `fixed_kw` is demand that is served whatever the plan."""

    import_per_kwh: Floats
    export_per_kwh: Floats
    fixed_kw: Floats
    demand_charges: tuple[DemandCharge, ...] = ()


@dataclass(frozen=True)
class Problem:
    """A horizon to plan. Without a market the site is an island."""

    equipment: Equipment
    supply_kw: Floats  # PV and on-site generation
    demand_kw: Floats  # steps by loads
    worth: Floats  # of a kWh served, for each load
    position: Ints  # each load's timer, see models.timers
    target_kwh: Floats  # the least to be stored at the end of each step
    stored_kwh: float = 0.0
    health: float = 1.0
    fuel_l: float = 0.0
    stored_worth: float = 0.0  # of a kWh left in the battery at the horizon
    discount: float = 1.0  # a step's weight against the one before
    market: Market | None = None

    @property
    def steps(self) -> int:
        return len(self.supply_kw)

    @property
    def has_memory(self) -> bool:
        """Whether anything but the timers links one step to the next."""
        return self.equipment.battery is not None or self.equipment.genset is not None

    @cached_property
    def weights(self) -> Floats:
        """discount^t for t = 0 to T."""
        return self.discount ** np.arange(self.steps + 1.0)

    @cached_property
    def gain(self) -> Floats:
        """What serving each load in each step adds to the objective."""
        return self.demand_kw * self.worth * (self.weights[:-1, None] * self.equipment.step_hours)

    @property
    def held_on(self) -> Bools:
        """Steps by loads: where a minimum up-time keeps a load on. It is the schedule that stops all it can."""
        return self.position + np.arange(1, self.steps + 1)[:, None] <= self.equipment.timers["free_on"]

    @property
    def stores(self) -> Records:
        """A fresh copy of the battery and tank at the start, as compiled code takes them."""
        return np.array([(self.stored_kwh, self.health, self.fuel_l)], dtype=STORES)


@dataclass(frozen=True)
class Proposal:
    """A solver's answer before it is checked. Without orders the battery and genset balance the bus."""

    on: Bools  # steps by loads; a ramp's falling step is off
    bound: float  # no plan is worth more
    method: str
    orders: Records | None = None
    timed_out: bool = False


@dataclass(frozen=True)
class Plan:
    """A schedule that the plant's own physics has confirmed, with its value and a bound on the best."""

    on: Bools
    orders: Records
    position: Ints  # at the end of each step
    stored_kwh: Floats
    drawn_kw: Floats
    flows: Records
    value: float
    bound: float
    method: str
    timed_out: bool = False

    @property
    def heuristic(self) -> bool:
        """Whether its method proves no optimum."""
        return self.method in ("labels", "groups", "weak_grid")

    @property
    def slack(self) -> float:
        """How much better the best plan may be. Differences at the level of rounding are none."""
        slack = self.bound - self.value
        return slack if slack > 1e-9 * max(abs(self.value), 1.0) else 0.0

    @property
    def gap(self) -> float:
        return self.slack and self.slack / max(abs(self.bound), abs(self.value))
