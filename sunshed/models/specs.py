"""The parts of a plant, frozen, in the units that the physics uses.

Several batteries on one bus, run as one.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import Literal

import numpy as np

from sunshed.models.arrays import Floats, Rebuilt, Records, read_only
from sunshed.models.battery import HOURS_PER_YEAR as HOURS_PER_YEAR
from sunshed.models.timers import TIMER, ring


@dataclass(frozen=True)
class Load:
    """Something that gets all of its demand or none: a unit of one size, a house, or a site's fixed demand."""

    name: str
    kind: Literal["unit", "house", "fixed"] = "unit"
    size_kw: float | None = None  # units only; None until an "auto" unit has been sized
    min_up_steps: int = 0
    min_down_steps: int = 0
    ramp: bool = False
    priority: float = 1.0


@dataclass(frozen=True)
class Battery:
    """A battery. Power is at the terminals; levels are shares of what remains of the capacity."""

    capacity_kwh: float
    power_kw: float
    charge_efficiency: float = 1.0
    discharge_efficiency: float = 1.0
    soc_min: float = 0.0
    soc_max: float = 1.0
    soc_initial: float = 0.5
    soc_reserve: float = 0.0
    daily_cycle: bool = False
    fade_per_year: float = 0.0
    fade_per_cycle: float = 0.0  # a cycle is one nameplate capacity delivered
    wear_per_kwh: float = 0.0  # money per kWh delivered
    name: str = "battery"
    standby: bool = False  # on a free, unlimited grid it only charges
    self_discharge_per_day: float = 0.0  # the share of what is stored


@dataclass(frozen=True)
class Genset:
    """A diesel set. While it runs it burns idle_l_per_hour + l_per_kwh * output."""

    rating_kw: float
    min_load_kw: float = 0.0
    idle_l_per_hour: float = 0.0
    l_per_kwh: float = 0.25
    fuel_price_per_l: float = 1.0
    tank_l: float = math.inf
    refill_steps: int = 0  # 0: never

    @property
    def full_load_l_per_kwh(self) -> float:
        """The least fuel that a kWh can take."""
        return self.l_per_kwh + self.idle_l_per_hour / self.rating_kw

    def fuel_l(self, output_kw: Floats, step_hours: float) -> Floats:
        """The fuel burnt in each step."""
        return (self.idle_l_per_hour * (output_kw > 0) + self.l_per_kwh * output_kw) * step_hours


@dataclass(frozen=True)
class Connection:
    """The limits of a grid connection."""

    import_limit_kw: float = math.inf
    export_limit_kw: float = math.inf


@dataclass(frozen=True)
class Equipment(Rebuilt):
    """Everything on one bus. Nothing here changes with time, so controllers may know all of it."""

    step_hours: float
    loads: tuple[Load, ...] = ()
    battery: Battery | None = None
    genset: Genset | None = None
    connection: Connection | None = None
    value_per_kwh: float = 10.0  # of energy served at priority 1, against fuel and grid prices

    def __hash__(self) -> int:
        return self._hash

    @cached_property
    def _hash(self) -> int:
        """Plans look up what they have worked out for this equipment, and it may hold thousands of loads."""
        return hash(tuple(getattr(self, field.name) for field in fields(self)))

    @cached_property
    def priorities(self) -> Floats:
        return read_only(np.array([load.priority for load in self.loads], dtype=float))

    @cached_property
    def timers(self) -> Records:
        """The loads, as compiled code takes them."""
        tiers = np.unique(self.priorities, return_inverse=True)[1]
        rows = [
            (*ring(x.min_up_steps, x.min_down_steps, x.ramp), x.min_up_steps, x.ramp, tier, x.kind != "unit")
            for x, tier in zip(self.loads, tiers, strict=True)
        ]
        return read_only(np.array(rows, dtype=TIMER))

    @cached_property
    def longest_run_steps(self) -> int:
        """The most steps that a start commits any load to."""
        return int(self.timers["first_off"].max(initial=1))

    @cached_property
    def without_battery(self) -> "Equipment":
        return replace(self, battery=None)

    @cached_property
    def in_outage(self) -> "Equipment":
        """The equipment as controllers take it in an outage, which suspends the daily cycle."""
        return replace(self, battery=self.battery and replace(self.battery, daily_cycle=False))

    @property
    def initial_stores(self) -> tuple[float, float, float]:
        """Stored energy, health and fuel before the first step."""
        stored_kwh = self.battery.soc_initial * self.battery.capacity_kwh if self.battery else 0.0
        return float(stored_kwh), 1.0, float(self.genset.tank_l) if self.genset else 0.0

    @cached_property
    def hardware(self) -> Records:
        """The battery, genset and connection in one row, as compiled code takes them. Absent parts are zero."""
        parts = self.battery or Battery(0.0, 0.0), self.genset or Genset(0.0), self.connection or Connection(0.0, 0.0)
        values = {name: value for part in parts for name, value in vars(part).items() if name != "name"}
        values["step_hours"] = self.step_hours
        values["retention"] = (1 - values["self_discharge_per_day"]) ** (self.step_hours / 24)
        return read_only(np.array([tuple(values.values())], dtype=[(name, np.float64) for name in values]))


def as_bank(batteries: Sequence[Battery]) -> Battery | None:
    """The single battery equal to these moving in step, each in proportion to its usable energy.

    For batteries that differ only in size this loses nothing. Otherwise the slowest sets the bank's pace,
    and their initial charge and reserves are pooled.
    """
    batteries = [battery for battery in batteries if battery.capacity_kwh > 0]
    if len(batteries) <= 1:
        return batteries[0] if batteries else None

    def column(name: str) -> np.ndarray:
        return np.array([getattr(battery, name) for battery in batteries], dtype=float)

    def by_capacity(name: str) -> float:
        return float(np.average(column(name), weights=column("capacity_kwh")))

    share = column("capacity_kwh") * (column("soc_max") - column("soc_min"))
    share /= share.sum()
    drawn, delivered = share / column("charge_efficiency"), share * column("discharge_efficiency")
    power_kw = min((column("power_kw") / part * part.sum()).min() for part in (drawn, delivered))
    numbers = [field.name for field in fields(Battery) if field.type is float]
    return replace(
        Battery(**{name: by_capacity(name) for name in numbers}),  # type: ignore[arg-type]
        capacity_kwh=float(column("capacity_kwh").sum()),
        power_kw=float(power_kw),
        charge_efficiency=float(1 / drawn.sum()),
        discharge_efficiency=float(delivered.sum()),
        daily_cycle=any(battery.daily_cycle for battery in batteries),
        wear_per_kwh=float(np.average(column("wear_per_kwh"), weights=delivered)),
        name="bank",
        standby=all(battery.standby for battery in batteries),
    )
