"""What a plant does in a year, as far as its cost and its limits depend on it."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from sunshed.models.arrays import Floats
from sunshed.models.billing import Part, Rates, bill_by_month
from sunshed.models.protection import STARTED, trip_cost_kwh
from sunshed.models.site import Calendar, Site
from sunshed.models.sources import GENERATION, PV, SOURCES, WIND, Series
from sunshed.models.specs import Battery
from sunshed.sim.jobs import JobsByDay, wanted_kw
from sunshed.sim.trace import Trace

DAYS_PER_YEAR = 365.25
WHOLE_YEARS_DAYS = 1.5  # a leap year with or without its extra day is one year
_GENSET_PARTS = (Part.FUEL, Part.GENSET_STARTS)


class Operation(NamedTuple):
    """Amounts for one year. All of them add up over islands, and can be interpolated between years."""

    served_kwh: float = 0.0
    renewable_kwh: float = 0.0  # of that
    demand_kwh: float = 0.0  # of the loads that `demand_loads` names, and so is the next
    unserved_kwh: float = 0.0
    lost_kwh: float = 0.0  # unserved to houses and [load], times their priorities
    earning_kwh: float = 0.0  # served to units without a job, less the cost of their trips, times their priorities
    trips: float = 0.0
    set_hours: float = 0.0  # of all gensets together
    fuel_cost: float = 0.0
    start_cost: float = 0.0  # of gensets and units
    grid_cost: float = 0.0
    throughput_kwh: float = 0.0  # into and out of the batteries
    faded_kwh: float = 0.0  # of their capacity
    tank_demand: float = 0.0
    tank_unmet: float = 0.0
    duty_hours: float = 0.0
    duty_hours_short: float = 0.0

    @property
    def unserved_share(self) -> float:
        return self.unserved_kwh / self.demand_kwh if self.demand_kwh > 0 else 0.0

    @property
    def renewable_share(self) -> float:
        return self.renewable_kwh / self.served_kwh if self.served_kwh > 0 else 0.0

    @property
    def tank_met(self) -> float:
        return 1 - self.tank_unmet / self.tank_demand if self.tank_demand > 0 else 1.0

    @property
    def duty_met(self) -> float:
        return 1 - self.duty_hours_short / self.duty_hours if self.duty_hours > 0 else 1.0


@dataclass(frozen=True)
class Ageing:
    """A later year, as multiples of the first."""

    demand: float = 1.0
    pv: float = 1.0
    wind: float = 1.0
    battery: float = 1.0  # its capacity

    @property
    def source_shares(self) -> Floats:
        """For each row of SOURCES."""
        shares = np.ones(len(SOURCES))
        shares[PV] = self.pv
        shares[WIND] = self.wind
        return shares

    def applied_to(self, site: Site) -> Site:
        if self == NEW:
            return site
        growth = np.where(site.equipment.is_firm, self.demand, 1.0)

        def aged(series: Series) -> Series:
            source_kw = series.source_kw * self.source_shares[:, None]
            draw_per_hour = None if series.draw_per_hour is None else series.draw_per_hour * self.demand
            return Series(source_kw, series.demand_kw * growth, draw_per_hour)

        site = site.with_battery(self.faded(site.equipment.battery))
        return replace(site, series=aged(site.series), history=aged(site.history))

    def faded(self, battery: Battery | None) -> Battery | None:
        if battery is None or self.battery == 1:
            return battery
        return replace(battery, capacity_kwh=battery.capacity_kwh * self.battery)


NEW = Ageing()


def years_in(calendar: Calendar) -> float:
    """The length of a run. Whole calendar years come out whole."""
    years = len(calendar) * calendar.step_hours / 24 / DAYS_PER_YEAR
    is_whole = round(years) > 0 and abs(years - round(years)) * DAYS_PER_YEAR <= WHOLE_YEARS_DAYS
    return float(round(years)) if is_whole else years


def demand_loads(site: Site) -> np.ndarray:
    """The loads whose demand is to be served: houses, [load], and units that have neither a job nor a value."""
    equipment = site.equipment
    is_demand = [load.is_firm or not (load.has_job or equipment.value_is_stated) for load in equipment.loads]
    return np.array(is_demand, dtype=bool)


def total_of(operations: Iterable[Operation]) -> Operation:
    return Operation(*np.sum(list(operations), axis=0).tolist())


def a_year(operation: Operation, years: float) -> Operation:
    """From the amounts of a whole run."""
    return operation if years == 1 else Operation(*(amount / years for amount in operation))


def operation_of(site: Site, trace: Trace) -> Operation:
    """Of one island's replay."""
    equipment = site.equipment
    step_hours = equipment.step_hours
    flows = trace.flows
    served_kwh = trace.drawn_kw.sum(axis=0) * step_hours
    wanted_kwh = wanted_kw(site, trace).sum(axis=0) * step_hours
    unserved_kwh = np.maximum(wanted_kwh - served_kwh, 0.0)
    is_demand = demand_loads(site)
    earns = ~equipment.is_firm & ~equipment.has_job
    bill = bill_by_month(Rates(site.prices, equipment.genset, site.calendar.month, step_hours), flows)
    money = {part: float(by_month.sum()) for part, by_month in bill.items()}
    unit_starts_cost = (trace.event == STARTED).sum(axis=0) @ equipment.start_costs
    capacity_kwh = equipment.battery.capacity_kwh if equipment.battery else 0.0
    whole_run = Operation(
        served_kwh=float(served_kwh.sum()),
        renewable_kwh=float(np.clip(served_kwh.sum() - _not_renewable_kwh(site, trace), 0.0, served_kwh.sum())),
        demand_kwh=float(wanted_kwh @ is_demand),
        unserved_kwh=float(unserved_kwh @ is_demand),
        lost_kwh=float(unserved_kwh @ (equipment.priorities * equipment.is_firm)),
        earning_kwh=float((served_kwh - _unit_trip_costs_kwh(site, trace)) @ (equipment.priorities * earns)),
        trips=float(trace.tripped.sum()),
        set_hours=float(flows["sets"].sum() * step_hours),
        fuel_cost=money.get(Part.FUEL, 0.0),
        start_cost=money.get(Part.GENSET_STARTS, 0.0) + float(unit_starts_cost),
        grid_cost=sum(amount for part, amount in money.items() if part not in _GENSET_PARTS),
        throughput_kwh=float(np.abs(flows["battery_kw"]).sum() * step_hours),
        faded_kwh=float(1 - trace.stores["health"][-1]) * capacity_kwh,
    )
    if equipment.has_job.any():
        days = JobsByDay.of(site, trace)
        whole_run = whole_run._replace(
            tank_demand=float(days.demand.sum()),
            tank_unmet=float(days.unmet.sum()),
            duty_hours=float(days.hours_due.sum()),
            duty_hours_short=float(days.hours_short.sum()),
        )
    return a_year(whole_run, years_in(site.calendar))


def _unit_trip_costs_kwh(site: Site, trace: Trace) -> np.ndarray:
    """For each load; it holds only for units, whose demand is their size."""
    equipment = site.equipment
    sizes_kw = np.array([load.size_kw or 0.0 for load in equipment.loads])
    each_kwh = [
        trip_cost_kwh(timer, size_kw, equipment.step_hours) if size_kw else 0.0
        for timer, size_kw in zip(equipment.timers, sizes_kw, strict=True)
    ]
    return trace.tripped.sum(axis=0) * np.array(each_kwh)


def _not_renewable_kwh(site: Site, trace: Trace) -> float:
    """What gensets, generation, the grid and the initial charge gave. PV and wind are curtailed before those."""
    equipment = site.equipment
    flows = trace.flows
    actual = trace.actual
    wasted_kw = np.maximum(flows["curtailed_kw"] - actual.pv_kw - actual.wind_kw, 0.0)
    other_kw = flows["genset_kw"] + actual.source_kw[GENERATION] + np.maximum(flows["grid_kw"], 0.0) - wasted_kw
    other_kwh = float(other_kw.sum()) * equipment.step_hours
    if equipment.battery:
        drawn_down_kwh = max(equipment.initial_stores[0] - trace.stores["stored_kwh"][-1], 0.0)
        delivered_kwh = np.maximum(flows["battery_kw"], 0.0).sum() * equipment.step_hours
        other_kwh += min(drawn_down_kwh * equipment.battery.discharge_efficiency, delivered_kwh)
    return other_kwh
