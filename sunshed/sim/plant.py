"""The plant: SimPy processes that each act once a step, in a fixed order.

at t        grid, sun and demand set the step's conditions
            (the simulation pauses here, and the controller decides)
at t + 1/2  loads follow their timers, protection sheds, the battery balances, the recorder writes
"""

import sys
from collections.abc import Callable, Generator
from dataclasses import replace

import numpy as np
import simpy

from sunshed.controllers.protocol import Controller, Observation, Request
from sunshed.errors import InputError
from sunshed.models.dispatch import CONDITIONS, FLOWS, ORDERS
from sunshed.models.protection import switch
from sunshed.models.site import Outage, Site
from sunshed.sim import physics
from sunshed.sim.trace import State, Trace

_CALM = Outage(0, 0)  # its shares are all 1


class Plant:
    """One island from step `start` up to `stop`. Call `observe` and `step` in turn until `done`."""

    def __init__(self, site: Site, state: State | None = None, start: int = 0, stop: int | None = None) -> None:
        count = len(site.equipment.loads)
        self.site, self.start, self.stop = site, start, len(site) if stop is None else stop
        self.state = state or State.initial(site.equipment)
        self.trace = Trace(site.actual(start, self.stop))
        self.now = start
        self._all_pv_kw = self.trace.pv_kw.tolist()
        self._all_generation_kw = self.trace.generation_kw.tolist()

        self._timers, self._hardware = site.equipment.timers, site.equipment.hardware
        self._conditions, self._orders, self._flows = (
            np.zeros(1, CONDITIONS),
            np.zeros(1, ORDERS),
            np.zeros(1, FLOWS),
        )
        self._asked_on = np.zeros(count, dtype=bool)
        self._wanted, self._event = np.zeros(count, np.int64), np.zeros(count, np.int64)
        self._sizes_kw = np.array([load.size_kw or 0.0 for load in site.equipment.loads])
        self._coming = sorted((o for o in site.outages if o.stop > start), key=lambda o: -o.start)

        self._env = simpy.Environment(initial_time=start)
        self._env.process(self._every_step(self._sense, 0.0))
        self._env.process(self._every_step(self._act, 0.5))
        self._env.run(until=start + 0.25)

    @property
    def done(self) -> bool:
        return self.now >= self.stop

    def observe(self) -> Observation:
        """What a controller may know before this step."""
        site, state, stores = self.site, self.state, self.state.stores[0].item()
        past = site.measured.take(slice(len(site.history) + self.now + site.sees_current_step))
        if site.sees_current_step:
            pv_kw, generation_kw, demand_kw = self._pv_kw, self._generation_kw, self._demand_kw.copy()
        elif self.now == 0:
            pv_kw, generation_kw, demand_kw = 0.0, 0.0, self._sizes_kw * self._upset.demand_share
        else:
            pv_kw, generation_kw = float(past.pv_kw[-1] * self._upset.pv_share), float(past.generation_kw[-1])
            demand_kw = past.demand_kw[-1] * self._upset.demand_share
        has_battery = self._upset.battery_share > 0
        equipment = site.equipment if self._upset is _CALM else site.equipment.in_outage
        return Observation(
            self.now, site.calendar, equipment if has_battery else equipment.without_battery,
            pv_kw, generation_kw, demand_kw, past, site.sees_current_step,
            state.position.copy(), state.drawn_kw.copy(), stores[0] if has_battery else 0.0, stores[1], stores[2],
            self._grid_up, self._notice, site.prices.known_at(self.now) if site.prices else None,
            state.month_peak_kw,
        )  # fmt: skip

    def step(self, request: Request) -> None:
        """Apply what is possible of a request, record both, and move to the next step."""
        try:
            on = np.asarray(request.on)
            if on.shape != self._asked_on.shape or on.dtype.kind not in "biuf":
                raise ValueError("in their order")
            self._asked_on[:] = on
            battery_kw = np.nan if request.battery_kw is None else request.battery_kw
            genset_kw, curtail_kw = request.genset_kw, request.curtail_kw
            self._orders[0] = (
                battery_kw,
                genset_kw if genset_kw > 0 else 0,
                curtail_kw if curtail_kw > 0 else 0,
            )
        except (AttributeError, TypeError, ValueError) as error:
            raise InputError(
                f"At {self.site.calendar.times[self.now]} the controller returned {request!r}. It must return a "
                f"Request whose `on` has one True or False for each of the {len(self._asked_on)} loads ({error})."
            ) from error
        self.now += 1
        self._env.run(until=self.now + 0.25)

    def run(self, controller: Controller, on_day: Callable[[int], None] | None = None) -> Trace:
        """Step to the end. `on_day` is told the number of steps taken, about once a simulated day."""
        while not self.done:
            steps = min(self.site.calendar.steps_per_day, self.stop - self.now)
            for _ in range(steps):
                self.step(controller.decide(self.observe()))
            if on_day:
                on_day(steps)
        return self.trace

    def _every_step(self, act: Callable[[int], None], phase: float) -> Generator[simpy.Event, None, None]:
        yield self._env.timeout(phase)
        for step in range(self.start, self.stop):
            act(step)
            yield self._env.timeout(1)

    def _sense(self, step: int) -> None:
        self._grid(step)
        self._sun(step)
        self._demand(step)

    def _act(self, step: int) -> None:
        self._loads(step)
        self._protection(step)
        self._battery(step)
        self._recorder(step)

    def _grid(self, step: int) -> None:
        while self._coming and self._coming[-1].stop <= step:
            self._coming.pop()
        self._upset, self._notice = _CALM, None
        if self._coming and step >= self._coming[-1].start - self._coming[-1].warning_steps:
            outage = self._coming[-1]
            self._notice = outage if outage.warning_steps else replace(outage, stop=sys.maxsize)
            self._upset = outage if step >= outage.start else _CALM
        self._grid_up = self.site.equipment.connection is not None and self._upset is _CALM
        month = self.site.calendar.month
        if step > 0 and month[step] != month[step - 1]:
            self.state.month_peak_kw = 0.0

    def _sun(self, step: int) -> None:
        prices = self.site.prices
        self._pv_kw = self._all_pv_kw[step - self.start]
        self._generation_kw = self._all_generation_kw[step - self.start]
        export_pays = prices is None or prices.export_per_kwh[step] >= 0
        self._conditions[0] = (
            self._pv_kw + self._generation_kw,
            self._grid_up,
            export_pays,
            self._upset.battery_share,
        )

    def _demand(self, step: int) -> None:
        self._demand_kw = self.trace.demand_kw[step - self.start]

    def _loads(self, _: int) -> None:
        switch(self._timers, self.state.position, self._asked_on, self._grid_up, self._wanted)

    def _protection(self, _: int) -> None:
        state = self.state
        self._load_kw = physics.protect(
            self._timers, self._hardware, state.stores, self._conditions, state.position, state.run_steps,
            self._wanted, self._demand_kw, state.drawn_kw, self._event,
        )  # fmt: skip

    def _battery(self, step: int) -> None:
        grid_kw = physics.supply(
            self._hardware,
            self.state.stores,
            self._conditions,
            self._orders,
            self._load_kw,
            step,
            self._flows,
        )
        if self.site.prices is None or self.site.prices.counts_towards_peak[step]:
            self.state.month_peak_kw = max(self.state.month_peak_kw, grid_kw)

    def _recorder(self, step: int) -> None:
        trace, state, row = self.trace, self.state, step - self.start
        trace.grid_up[row] = self._grid_up
        trace.asked_on[row] = self._asked_on
        trace.orders[row] = self._orders[0]
        trace.drawn_kw[row], trace.event[row], trace.flows[row] = state.drawn_kw, self._event, self._flows[0]
        trace.position[row], trace.run_steps[row], trace.stores[row] = (
            state.position,
            state.run_steps,
            state.stores[0],
        )
        trace.month_peak_kw[row] = state.month_peak_kw
