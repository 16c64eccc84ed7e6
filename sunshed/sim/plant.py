"""The plant: two SimPy processes, each of which acts once a step.

at t        the grid, the sun and demand set the step's conditions
            (the simulation pauses here, and the controller decides)
at t + 1/2  loads follow their timers and protection sheds; the sources carry the rest; the recorder writes
"""

import sys
from collections.abc import Callable, Generator
from dataclasses import replace

import numpy as np
import simpy

from sunshed.controllers.protocol import Controller, Observation, Request, Standing
from sunshed.errors import InputError
from sunshed.models.arrays import Bools, Floats
from sunshed.models.billing import energy_costs
from sunshed.models.jobs import Rota
from sunshed.models.kernels import kernel
from sunshed.models.meter import Meter
from sunshed.models.site import Outage, Site
from sunshed.models.sources import Series
from sunshed.models.specs import NO_GENSET
from sunshed.models.step import Parts, State, Step, advance, follow_rota
from sunshed.models.timers import in_service, is_running
from sunshed.sim.failures import Failures
from sunshed.sim.trace import Rows, Trace, record

PAUSE = 0.25  # the parts of a step at which things happen
ACTING = 0.5


class Plant:
    """One island from step `start` up to `stop`. Call `observe` and `step` in turn until `done`.

    `before` is the record of a replay from step 0, which a plant that starts later takes its meter's readings from.
    `failures` are those drawn for the site's one outage in a drill.
    """

    def __init__(
        self,
        site: Site,
        state: State | None = None,
        start: int = 0,
        stop: int | None = None,
        before: Trace | None = None,
        failures: Failures | None = None,
    ) -> None:
        equipment = site.equipment
        self.site = site
        self.start = start
        self.stop = len(site) if stop is None else stop
        self.now = start
        self.state = state or equipment.initial_state()
        self.month_peak_kw = float(before.month_peak_kw[start - 1]) if before and start else 0.0
        self.meter = _meter_at(site, start, before)
        actual = site.actual(start, self.stop)
        self.trace = Trace(failures.applied_to(actual, start) if failures else actual, self.state)

        self._failures = failures
        self._parts = equipment.parts
        self._rota = site.calendar.rota(equipment, start, self.stop, actual.draw_per_hour)
        self._rows = self.trace.rows
        self._stride = 1  # the steps that the request in hand stands for
        self._step = Step.blank(len(equipment.loads))
        self._pv_kw = self.trace.pv_kw.tolist()
        self._generation_kw = self.trace.generation_kw.tolist()
        self._wind_kw = self.trace.actual.wind_kw.tolist()
        self._refills = (equipment.genset or NO_GENSET).refilled_after(start, self.stop).tolist()
        self._coming = sorted((outage for outage in site.outages if outage.stop > start), key=lambda each: -each.start)
        self._outage: Outage | None = None  # under way
        self._notice: Outage | None = None  # what controllers know of it, or of the next

        self._env = simpy.Environment(initial_time=start)
        self._env.process(self._sensing())
        self._env.process(self._acting())
        self._env.run(until=start + PAUSE)

    @property
    def done(self) -> bool:
        return self.now >= self.stop

    def observe(self) -> Observation:
        """What a controller may know before this step."""
        site = self.site
        state = self.state
        past = site.measured.take(slice(len(site.history) + self.now + site.sees_current_step))
        pv_kw, generation_kw, wind_kw, demand_kw = self._measured(past)
        stored_kwh, health, fuel_l, tank_level = state.stores.item(0)
        equipment = site.equipment.in_outage if self._outage else site.equipment
        if self._outage and not self._outage.battery_share:
            equipment = equipment.without_battery
            stored_kwh = 0.0
        set_position = state.set_position.copy()
        if self._outage and self._outage.failed:
            set_position = set_position[in_service(self._parts.set_timer, set_position)]
            equipment = equipment.with_gensets(len(set_position))
        return Observation(
            step=self.now,
            calendar=site.calendar,
            equipment=equipment,
            pv_kw=pv_kw,
            generation_kw=generation_kw,
            wind_kw=wind_kw,
            demand_kw=demand_kw,
            past=past,
            sees_current_step=site.sees_current_step,
            position=state.position.copy(),
            drawn_kw=state.drawn_kw.copy(),
            stored_kwh=stored_kwh,
            health=health,
            fuel_l=fuel_l,
            grid_up=self._grid_up,
            outage=self._notice,
            prices=site.prices.known_at(self.now) if site.prices else None,
            month_peak_kw=self.month_peak_kw,
            set_position=set_position,
            meter=self.meter.reading() if self.meter else None,
            tank_level=tank_level,
            tally=state.tally.copy(),
        )

    def step(self, request: Request, steps: int = 1) -> None:
        """Apply what is possible of a request, record both, and move on. Several `steps` are for a `Standing` one."""
        try:
            self._take(request)
        except (AttributeError, TypeError, ValueError) as error:
            raise InputError(
                f"At {self.site.calendar.times[self.now]} the controller returned {request!r}. It must return a "
                f"Request whose `on` has one True or False for each of the {len(self._step.asked_on)} loads, as "
                f"do `share` and `hold_off` if they are given ({error})."
            ) from error
        self._stride = steps
        self.now += steps
        self._env.run(until=self.now + PAUSE)

    def run(self, controller: Controller, on_day: Callable[[int], None] | None = None) -> Trace:
        """Step to the end. `on_day` is told the number of steps taken, about once a simulated day."""
        while not self.done:
            first = self.now
            stop = min(first + self.site.calendar.steps_per_day, self.stop)
            while self.now < stop:
                request = controller.decide(self.observe())
                can_stand = type(request) is Standing and self.site.equipment.connection is None and not self._coming
                self.step(request, min(request.steps, stop - self.now) if can_stand else 1)  # type: ignore[attr-defined]
            if on_day:
                on_day(stop - first)
        return self.trace

    def _measured(self, past: Series) -> tuple[float, float, float, Floats]:
        """PV, generation, the wind in it, and demand: this step's, or if it is hidden the last step's."""
        if self.site.sees_current_step:
            row = self.now - self.start
            return self._pv_kw[row], self._generation_kw[row], self._wind_kw[row], self.trace.demand_kw[row].copy()
        last = past.take(slice(-1, None))
        if self.now == 0:
            last = Series.of({}, np.array([[load.size_kw or 0.0 for load in self.site.equipment.loads]]))
        if self._outage:
            last = self._outage.applied_to(last)
        return float(last.pv_kw[0]), float(last.generation_kw[0]), float(last.wind_kw[0]), last.demand_kw[0].copy()

    def _take(self, request: Request) -> None:
        """Copy a request into the step. An order that is negative or NaN is no order."""
        step = self._step
        step.asked_on[:] = self._for_each_load(request.on)
        step.share[:] = 1.0 if request.share is None else self._for_each_load(request.share)
        step.held_off[:] = False if request.hold_off is None else self._for_each_load(request.hold_off)
        step.orders[0] = (
            np.nan if request.battery_kw is None else request.battery_kw,
            request.genset_kw if request.genset_kw > 0 else 0.0,
            request.curtail_kw if request.curtail_kw > 0 else 0.0,
            min(request.gensets, len(self.state.set_position)) if request.gensets > 0 else 0,
        )

    def _for_each_load(self, values: object) -> np.ndarray:
        array = np.asarray(values)
        if array.shape != self._step.asked_on.shape or array.dtype.kind not in "biuf":
            raise ValueError("in their order")
        return array

    def _sensing(self) -> Generator[simpy.Event, None, None]:
        while True:
            if self._env.now == self.now and not self.done:
                self._conditions(self.now)
            yield self._env.timeout(max(self.now - self._env.now, 1))

    def _acting(self) -> Generator[simpy.Event, None, None]:
        yield self._env.timeout(ACTING)
        while True:
            self._act(self.now - self._stride)
            yield self._env.timeout(self._stride)

    def _conditions(self, step: int) -> None:
        site = self.site
        row = step - self.start
        if self._coming:
            self._follow_outages(step)
        self._grid_up = site.equipment.connection is not None and self._outage is None
        if step > 0 and site.calendar.month[step] != site.calendar.month[step - 1]:
            self.month_peak_kw = 0.0
        supply_kw = self._pv_kw[row] + self._generation_kw[row]
        export_pays = site.prices is None or site.prices.export_per_kwh[step] >= 0
        battery_share = self._outage.battery_share if self._outage else 1.0
        self._step.conditions[0] = (supply_kw, self._grid_up, export_pays, battery_share, 0, 0, 0, 0)
        if len(self._parts.jobs):
            follow_rota(self._step, self._rota, row)

    def _follow_outages(self, step: int) -> None:
        while self._coming and self._coming[-1].stop <= step:
            self._coming.pop()
        self._outage = None
        self._notice = None
        if self._coming and step >= self._coming[-1].start - self._coming[-1].warning_steps:
            outage = self._coming[-1]
            self._notice = outage if outage.warning_steps else replace(outage, stop=sys.maxsize)
            self._outage = outage if step >= outage.start else None
        if self._failures and self._notice and self._outage:
            self._failures.begin_step(self.state, step)
            self._notice = self._outage = self._failures.as_known(self._notice)

    def _act(self, step: int) -> None:
        row = step - self.start
        if self._failures and self._outage:
            self._failures.call_sets(self.state, self._step, self.trace.demand_kw[row], step)
        if self._stride > 1:
            self._stand(row)
            return
        demand_kw = self.trace.demand_kw[row]
        grid_kw = _take_step(self._parts, self.state, self._step, demand_kw, self._refills[row], self._rows, row)
        if self.site.prices is None or self.site.prices.counts_towards_peak[step]:
            self.month_peak_kw = max(self.month_peak_kw, grid_kw)
        if self.meter:
            self.meter.record(grid_kw, float(_metered_costs(self.site, grid_kw, step)))
        self.trace.grid_up[row] = self._grid_up
        self.trace.month_peak_kw[row] = self.month_peak_kw

    def _stand(self, row: int) -> None:
        """All the steps of a standing request, on a site with no grid."""
        rows = slice(row, row + self._stride)
        actual = self.trace.actual.take(rows)
        refills = np.array(self._refills[rows])
        series = (actual.supply_kw, actual.demand_kw, refills)
        _take_steps(self._parts, self.state, self._step, series, self._rota, self._rows, row)


@kernel
def _take_step(parts: Parts, state: State, step: Step, demand_kw: Floats, refill: bool, rows: Rows, row: int) -> float:
    grid_kw = advance(parts, state, step, demand_kw, refill)
    record(rows, row, state, step)
    return grid_kw


@kernel
def _take_steps(
    parts: Parts, state: State, step: Step, series: tuple[Floats, Floats, Bools], rota: Rota, rows: Rows, first_row: int
) -> None:
    supply_kw, demand_kw, refills = series
    for t in range(len(supply_kw)):
        step.conditions[0].supply_kw = supply_kw[t]
        follow_rota(step, rota, first_row + t)
        _take_step(parts, state, step, demand_kw[t], refills[t], rows, first_row + t)
        for i in range(len(parts.timers)):
            step.asked_on[i] = step.asked_on[i] and is_running(parts.timers[i], state.position[i])


def _meter_at(site: Site, start: int, before: Trace | None) -> Meter | None:
    """It counts kWh and peaks for controllers. Money is billed from the trace."""
    if site.prices is None or not site.prices.tariff.goes_by_month:
        return None
    if before is None:
        return Meter(site.prices.tariff, start)
    meter = Meter(site.prices.tariff)
    grid_kw = before.flows["grid_kw"][:start]
    meter.record_all(grid_kw, np.zeros(len(grid_kw)) + _metered_costs(site, grid_kw, slice(start)))
    return meter


def _metered_costs(site: Site, grid_kw: Floats | float, steps: slice | int) -> Floats | float:
    """Controllers need the cost of energy only to tell whether a minimum charge binds."""
    prices = site.prices
    if prices is None or not prices.tariff.has_minimum:
        return 0.0
    return energy_costs(grid_kw, prices.import_per_kwh[steps], prices.export_per_kwh[steps], prices.tariff.step_hours)
