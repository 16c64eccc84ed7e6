"""What the units' jobs asked for in a trace, what was done, and what the shortfall weighs.

A unit with a job has no demand of its own: one that rests because its job is done has gone without nothing.
"""

from dataclasses import dataclass

import numpy as np

from sunshed.models.arrays import Floats
from sunshed.models.site import Calendar, Site
from sunshed.models.specs import Equipment
from sunshed.planning.horizon import JOB_MARGIN
from sunshed.sim.trace import Trace

DECIMALS = 6  # of hours and of the tank's measure: a smaller shortfall is a solver's rounding


@dataclass(frozen=True)
class Weights:
    """What things are worth, in kWh served at priority 1. Times `value_per_kwh`, they are money."""

    per_kwh: Floats  # of each load; for a unit with a job, of a kWh spent on that job
    per_measure: float  # delivered from the tank
    per_duty_hour: Floats  # of each load


def weights_of(equipment: Equipment) -> Weights:
    """A job is worth the energy that it takes, unless the tank states a value. As in plans, it outranks plain units."""
    loads = equipment.loads
    only_units = not any(load.is_firm for load in loads)
    margin = JOB_MARGIN if only_units and not equipment.has_job.all() else 1.0
    per_kwh = equipment.priorities * np.where(equipment.has_job, margin, 1.0)
    per_duty_hour = per_kwh * [(load.size_kw or 0.0) * bool(load.daily_hours) for load in loads]
    outputs = np.array([load.output_per_kwh for load in loads])
    per_measure = 0.0
    if equipment.tank and equipment.tank.value:
        per_measure = equipment.tank.value / equipment.value_per_kwh
        per_kwh = np.where((outputs > 0) & (per_duty_hour == 0), per_measure * outputs, per_kwh)
    elif equipment.tank:
        per_measure = float((per_kwh[outputs > 0] / outputs[outputs > 0]).max())
    return Weights(per_kwh=per_kwh, per_measure=per_measure, per_duty_hour=per_duty_hour)


def wanted_kw(site: Site, trace: Trace, start: int = 0) -> Floats:
    """Demand, steps by loads. A unit wants nothing outside its window, and one with a job only what it drew."""
    equipment = site.equipment
    if not len(equipment.jobs):
        return trace.demand_kw
    demand_kw = np.where(equipment.has_job, trace.drawn_kw, trace.demand_kw)
    demand_kw[:, : len(equipment.jobs)] *= site.rota.open_steps[start : start + len(demand_kw)] > 0
    return demand_kw


def tank_demand(trace: Trace, step_hours: float) -> Floats:
    """What was asked of the tank in each step."""
    draw_per_hour = trace.actual.draw_per_hour
    return np.zeros(len(trace.flows)) if draw_per_hour is None else draw_per_hour * step_hours


def hours_due(site: Site) -> Floats:
    """Days by loads: what each owes."""
    calendar = site.calendar
    due = np.zeros((calendar.day[-1] + 1, len(site.equipment.loads)))
    for i, load in enumerate(site.equipment.loads):
        if load.daily_hours:
            due[:, i] = calendar.duty_hours(load)
    return due


def run_on(site: Site, outage_steps: int) -> Site:
    """The site lengthened for any outage of so many steps, and for the whole of the day on which that ends."""
    return site.wrapped(outage_steps + 2 * site.calendar.steps_per_day)


def hours_needed(site: Site) -> Floats:
    """Steps by units: the hours that must be done by each step's end, if the rest of the day is to finish the duty."""
    calendar = site.calendar
    units = len(site.equipment.jobs)
    if not units:
        return np.empty((0, 0))
    open_hours = np.cumsum(site.rota.open_steps > 0, axis=0) * calendar.step_hours
    return hours_due(site)[calendar.day, :units] - (open_hours[calendar.day_stop - 1] - open_hours)


@dataclass(frozen=True)
class JobsByDay:
    """A row for each local day of a run."""

    demand: Floats  # on the tank
    unmet: Floats
    hours_due: Floats  # days by loads
    hours_short: Floats

    @classmethod
    def of(cls, site: Site, trace: Trace) -> "JobsByDay":
        """From a trace of the whole run. An hour at half power counts half."""
        calendar = site.calendar
        shares = np.divide(trace.drawn_kw, trace.demand_kw, np.zeros_like(trace.drawn_kw), where=trace.demand_kw > 0)
        demand = by_day(calendar, tank_demand(trace, calendar.step_hours))
        due = hours_due(site)
        return cls(
            demand=demand,
            unmet=shortfall(demand, by_day(calendar, trace.flows["delivered"])),
            hours_due=due,
            hours_short=shortfall(due, by_day(calendar, shares) * calendar.step_hours),
        )

    def shortfall_kwh(self, weights: Weights) -> Floats:
        """What each day's undone work weighs."""
        return self.unmet * weights.per_measure + self.hours_short @ weights.per_duty_hour


def useful_kwh(site: Site, served_kwh: Floats, *, made: float, delivered: float) -> float:
    """The energy served, with that of units with jobs replaced by the least that their work could have taken.

    `served_kwh` is days by loads. What was spilled, left in the tank, drawn from its first filling or run beyond a
    duty is no work.
    """
    loads = site.equipment.loads
    outputs = np.array([load.output_per_kwh for load in loads])
    duty_kwh = hours_due(site) * [load.size_kw or 0.0 for load in loads]
    counted_kwh = np.where(site.equipment.has_job, np.minimum(served_kwh, duty_kwh), served_kwh).sum(axis=0)
    pumped_kwh = min(made, delivered) / outputs.max() if outputs.any() else 0.0
    # The same energy may both do a pump's duty and fill the tank.
    return float(counted_kwh[outputs == 0].sum() + max(pumped_kwh, counted_kwh[outputs > 0].sum()))


def shortfall(due: Floats, done: Floats) -> Floats:
    """What is lacking, or 0 where that is only rounding."""
    return np.where((due - done).round(DECIMALS) > 0, due - done, 0.0)


def by_day(calendar: Calendar, by_step: Floats) -> Floats:
    """Sums along the first axis."""
    return np.add.reduceat(by_step, np.searchsorted(calendar.day, np.arange(calendar.day[-1] + 1)))
