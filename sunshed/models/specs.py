"""The parts of a plant, frozen, in the units that the physics uses."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import Any, Literal

import numpy as np

from sunshed.models.arrays import Bools, Floats, Ints, Rebuilt, Records, float_record, read_only
from sunshed.models.battery import HOURS_PER_YEAR as HOURS_PER_YEAR
from sunshed.models.circuits import NO_FEEDER, WIRING
from sunshed.models.dispatch import STORES
from sunshed.models.genset import fuel_burnt_l
from sunshed.models.jobs import JOB, TALLY, Tank, Window
from sunshed.models.kernels import as_python
from sunshed.models.step import Parts, State
from sunshed.models.timers import RAMP_SHARE, TIMER, idle_positions, ring_sizes, timer_row


@dataclass(frozen=True)
class Load:
    """Something that is switched on or off: a unit of one size, a house, its essential circuit, or fixed demand."""

    name: str
    kind: Literal["unit", "house", "essential", "fixed"] = "unit"
    size_kw: float | None = None  # units only; None until an "auto" unit has been sized
    min_up_steps: int = 0
    min_down_steps: int = 0
    ramp: bool = False
    priority: float = 1.0
    min_load: float = 1.0  # the least share of its demand that it can run on
    essential_kw: float = 0.0  # houses only: demand up to this belongs to the next load, its essential circuit
    # The rest are for units only.
    start_cost: float = 0.0
    max_starts_per_day: float = math.inf
    window: Window | None = None
    daily_hours: float = 0.0  # at full power, on each day on which its window opens
    output_per_kwh: float = 0.0  # into the tank

    @property
    def has_job(self) -> bool:
        """Whether it runs to fill the tank or to do a duty. Its energy is then worth nothing by itself."""
        return bool(self.daily_hours or self.output_per_kwh)

    @property
    def is_counted(self) -> bool:
        """Whether what it has done so far bears on what it should or may do."""
        return self.has_job or self.max_starts_per_day < math.inf

    @property
    def has_series(self) -> bool:
        """Whether its demand is a series, which must be forecast."""
        return self.kind != "unit"

    @property
    def is_firm(self) -> bool:
        """Whether it must be served if it can be. A unit only runs when that pays."""
        return self.kind != "unit"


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
    standby: bool = False  # on a free grid it is kept full
    self_discharge_per_day: float = 0.0  # the share of what is stored
    grid_charging: bool = True  # if not, the site never imports more than its loads draw
    exports: bool = True  # if not, it never gives more than the loads draw


@dataclass(frozen=True)
class Genset:
    """Identical diesel sets on one tank. Each burns idle_l_per_hour + l_per_kwh * output while it runs."""

    rating_kw: float  # of each set, as are the next two
    min_load_kw: float = 0.0
    idle_l_per_hour: float = 0.0
    l_per_kwh: float = 0.25
    fuel_price_per_l: float = 1.0
    tank_l: float = math.inf
    refill_steps: int = 0  # 0: never
    count: int = 1
    min_up_steps: int = 0
    min_down_steps: int = 0
    start_cost: float = 0.0
    outages_only: bool = False
    may_export: bool = False

    @property
    def full_load_l_per_kwh(self) -> float:
        """The least fuel that a kWh can take."""
        return self.l_per_kwh + self.idle_l_per_hour / self.rating_kw

    def fuel_l(self, output_kw: Floats, step_hours: float) -> Floats:
        """For controllers: the fuel of each step on as few sets as can give that output. Timers may hold more on."""
        sets = np.minimum(np.ceil(output_kw / self.rating_kw), self.count)
        return as_python(fuel_burnt_l)(Equipment(step_hours, genset=self).hardware_row, sets, output_kw)

    def refilled_after(self, first: int, stop: int) -> Bools:
        """Whether the tank is refilled at the end of each of these steps of a run."""
        steps_done = np.arange(first, stop) + 1
        return steps_done % self.refill_steps == 0 if self.refill_steps else np.zeros(stop - first, dtype=bool)


@dataclass(frozen=True)
class Connection:
    """The limits of a grid connection."""

    import_limit_kw: float = math.inf
    export_limit_kw: float = math.inf


NO_BATTERY = Battery(capacity_kwh=0.0, power_kw=0.0)
NO_GENSET = Genset(rating_kw=0.0, count=0)
NO_CONNECTION = Connection(import_limit_kw=0.0, export_limit_kw=0.0)
# Every number of those three parts, under its own name. `retention` is the share of stored energy that lasts a step.
HARDWARE = float_record(
    " ".join(
        [
            "step_hours",
            "retention",
            "tank_capacity",
            *(f.name for part in (Battery, Genset, Connection) for f in fields(part) if f.type is not str),
        ]
    )
)


@dataclass(frozen=True)
class Equipment(Rebuilt):
    """Everything on one bus. Nothing here changes with time, so controllers may know all of it."""

    step_hours: float
    loads: tuple[Load, ...] = ()
    battery: Battery | None = None
    genset: Genset | None = None
    connection: Connection | None = None
    value_per_kwh: float = 10.0  # of energy served at priority 1, against fuel and grid prices
    value_is_stated: bool = True  # if not, loads are served whatever it costs
    tank: Tank | None = None  # of what the units make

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
            timer_row(
                load.min_up_steps,
                load.min_down_steps,
                ramp=load.ramp,
                tier=tier,
                on_with_grid=load.is_firm,
                min_load=load.min_load,
            )
            for load, tier in zip(self.loads, tiers, strict=True)
        ]
        return read_only(np.array(rows, dtype=TIMER))

    @cached_property
    def hardware(self) -> Records:
        """The battery, gensets and connection in one row, as compiled code takes them. Absent parts are zero."""
        values: dict[str, Any] = {"step_hours": self.step_hours}
        values["retention"] = (1 - (self.battery or NO_BATTERY).self_discharge_per_day) ** (self.step_hours / 24)
        values["tank_capacity"] = self.tank.capacity if self.tank else 0.0
        for part in (self.battery or NO_BATTERY, self.genset or NO_GENSET, self.connection or NO_CONNECTION):
            values |= vars(part)
        return read_only(np.array([tuple(values[name] for name in HARDWARE.names or ())], dtype=HARDWARE))

    @cached_property
    def hardware_row(self) -> Any:
        """That row with its fields as attributes, for calling the physics from Python."""
        return self.hardware.view(np.recarray)[0]

    @cached_property
    def parts(self) -> Parts:
        genset = self.genset or NO_GENSET
        set_timer = np.array([timer_row(genset.min_up_steps, genset.min_down_steps)], dtype=TIMER)
        wiring = np.array([(NO_FEEDER, load.kind in ("essential", "fixed")) for load in self.loads], dtype=WIRING)
        rests, essentials = self.essential_pairs
        wiring["feeder"][rests] = essentials
        return Parts(self.timers, read_only(set_timer), self.hardware, read_only(wiring), self.jobs)

    @cached_property
    def jobs(self) -> Records:
        """The units' jobs and limits, as compiled code takes them. Empty if none has any."""
        units = [load for load in self.loads if load.kind == "unit"]
        if not any(unit.is_counted or unit.window for unit in units):
            units = []
        rows = [(unit.output_per_kwh, unit.daily_hours, unit.max_starts_per_day) for unit in units]
        return read_only(np.array(rows, dtype=JOB))

    @cached_property
    def is_firm(self) -> Bools:
        """For each load."""
        return read_only(np.array([load.is_firm for load in self.loads], dtype=bool))

    @cached_property
    def has_job(self) -> Bools:
        """For each load."""
        return read_only(np.array([load.has_job for load in self.loads], dtype=bool))

    @cached_property
    def is_counted(self) -> Bools:
        """For each load."""
        return read_only(np.array([load.is_counted for load in self.loads], dtype=bool))

    @cached_property
    def counts_work(self) -> bool:
        """Whether any unit has a job or a cap on its starts."""
        return bool(self.is_counted.any())

    def backup_kw(self, *, grid_up: bool) -> float:
        """What the grid and the gensets in use can give together."""
        grid_kw = self.connection.import_limit_kw if self.connection and grid_up else 0.0
        if self.genset is None or (grid_up and self.genset.outages_only):
            return grid_kw
        return grid_kw + self.genset.count * self.genset.rating_kw

    @cached_property
    def start_costs(self) -> Floats:
        """Of each load."""
        return read_only(np.array([load.start_cost for load in self.loads], dtype=float))

    @cached_property
    def essential_pairs(self) -> tuple[Ints, Ints]:
        """The places in `loads` of the houses that have an essential circuit, and of those circuits."""
        rests = np.flatnonzero([load.essential_kw > 0 for load in self.loads])
        return read_only(rests), read_only(rests + 1)

    @cached_property
    def has_essentials(self) -> bool:
        return any(load.essential_kw > 0 for load in self.loads)

    @cached_property
    def unwired(self) -> "Equipment":
        """The equipment as if the rest of a house could run without its essential circuit."""
        return replace(self, loads=tuple(replace(load, essential_kw=0.0) for load in self.loads))

    def by_house(self, by_load: np.ndarray) -> np.ndarray:
        """Amounts with a last axis of loads, with each essential circuit's added to its house's. Its own stay."""
        rests, essentials = self.essential_pairs
        if not len(rests):
            return by_load
        totals = by_load.copy()
        totals[..., rests] += by_load[..., essentials]
        return totals

    @cached_property
    def longest_run_steps(self) -> int:
        """The most steps that a start commits any load to."""
        return int(self.timers["first_off"].max(initial=1))

    @cached_property
    def longest_cycle_steps(self) -> int:
        """The most steps that any load takes from one start to the next."""
        return int(ring_sizes(self.timers).max(initial=1))

    @cached_property
    def turns_down(self) -> bool:
        """Whether any load can run on less than its demand."""
        return any(load.min_load < 1 for load in self.loads)

    @cached_property
    def least_shares(self) -> Floats:
        """The least share of its demand that each load can draw while it is on."""
        return read_only(self.timers["min_load"] * np.where(self.timers["ramp"], RAMP_SHARE, 1.0))

    @cached_property
    def without_battery(self) -> "Equipment":
        return replace(self, battery=None)

    def with_gensets(self, count: int) -> "Equipment":
        """The equipment with only so many of its gensets."""
        return replace(self, genset=replace(self.genset, count=count) if self.genset and count else None)

    @cached_property
    def in_outage(self) -> "Equipment":
        """The equipment as controllers take it in an outage, which suspends the daily cycle."""
        return replace(self, battery=self.battery and replace(self.battery, daily_cycle=False))

    @property
    def initial_stores(self) -> tuple[float, float, float, float]:
        """Stored energy, health, fuel and the tank's level before the first step."""
        stored_kwh = self.battery.soc_initial * self.battery.capacity_kwh if self.battery else 0.0
        fuel_l = self.genset.tank_l if self.genset else 0.0
        tank_level = self.tank.initial * self.tank.capacity if self.tank else 0.0
        return float(stored_kwh), 1.0, float(fuel_l), float(tank_level)

    @cached_property
    def idle_sets(self) -> Ints:
        """The timer positions of gensets that are all off and free to start."""
        return read_only(np.repeat(idle_positions(self.parts.set_timer), self.genset.count if self.genset else 0))

    def initial_state(self) -> State:
        """Every load and genset off and free to start."""
        return State(
            position=idle_positions(self.timers),
            run_steps=np.zeros(len(self.loads), np.int64),
            drawn_kw=np.zeros(len(self.loads)),
            set_position=self.idle_sets.copy(),
            stores=np.array([self.initial_stores], dtype=STORES),
            tally=np.zeros(len(self.jobs), TALLY),
        )


def as_bank(batteries: Sequence[Battery]) -> Battery | None:
    """The single battery equal to these moving in step, each in proportion to its usable energy.

    For batteries that differ only in size this loses nothing. Otherwise the slowest sets the bank's pace, their
    initial charge and reserves are pooled, and what any of them may not do the bank may not do.
    """
    batteries = [battery for battery in batteries if battery.capacity_kwh > 0]
    if len(batteries) <= 1:
        return batteries[0] if batteries else None

    def column(name: str) -> Floats:
        return np.array([getattr(battery, name) for battery in batteries], dtype=float)

    share = column("capacity_kwh") * (column("soc_max") - column("soc_min"))
    share /= share.sum()
    drawn = share / column("charge_efficiency")
    delivered = share * column("discharge_efficiency")
    power_kw = min((column("power_kw") / part * part.sum()).min() for part in (drawn, delivered))
    # Unless it is set below, a number is the mean by capacity, and a permission is that of all.
    pooled: dict[str, Any] = {}
    for field in fields(Battery):
        if field.type is float:
            pooled[field.name] = float(np.average(column(field.name), weights=column("capacity_kwh")))
        elif field.type is bool:
            pooled[field.name] = bool(column(field.name).all())
    return replace(
        Battery(**pooled),
        capacity_kwh=float(column("capacity_kwh").sum()),
        power_kw=float(power_kw),
        charge_efficiency=float(1 / drawn.sum()),
        discharge_efficiency=float(delivered.sum()),
        daily_cycle=bool(column("daily_cycle").any()),
        wear_per_kwh=float(np.average(column("wear_per_kwh"), weights=delivered)),
        name="bank",
    )
