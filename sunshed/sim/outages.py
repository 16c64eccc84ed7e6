"""One outage after another on the same island, each from the state that a grid-connected replay left."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from sunshed.controllers import rule
from sunshed.controllers.protocol import Controller
from sunshed.controllers.solver_stats import SolverStats
from sunshed.controllers.traits import traits_of
from sunshed.models.arrays import Floats, Ints, Records
from sunshed.models.dispatch import CONDITIONS, FLOWS, ORDERS
from sunshed.models.kernels import kernel
from sunshed.models.protection import switch
from sunshed.models.site import Outage, Site
from sunshed.sim import physics
from sunshed.sim.plant import Plant
from sunshed.sim.trace import Trace

# How one load fared in one outage. It survives until the first step in which it has demand and is off.
OUTCOME = np.dtype([(name, np.float64) for name in ("served_kwh", "demand_kwh", "hours_supplied", "hours_survived")])


@dataclass(frozen=True)
class Outages:
    """`before` is the site's replay with the grid up. An outage that outlasts the data runs on into its start."""

    site: Site
    before: Trace

    def mean_stored_kwh(self, steps: Ints) -> float:
        """The mean energy in store before these steps."""
        before_kwh = np.append(self.site.equipment.initial_stores[0], self.before.stores["stored_kwh"])
        return float(before_kwh[np.maximum(steps, 0)].mean())

    def replay(self, outage: Outage, controller_for: Callable[[Site], Controller]) -> tuple[Plant, Controller]:
        """Step the plant through one outage, from its warning on."""
        site = self.site.wrapped(outage.stop - len(self.site)) if outage.stop > len(self.site) else self.site
        site, first = replace(site, outages=(outage,)), max(outage.start - outage.warning_steps, 0)
        plant = Plant(site, self.before.state_before(first, site.equipment), first, outage.stop)
        plant.run(controller := controller_for(site))
        return plant, controller

    def outcomes(
        self, outages: Sequence[Outage], controller_for: Callable[[Site], Controller]
    ) -> tuple[Records, list[SolverStats]]:
        """Outages by loads, and the account of the plans made in each."""
        equipment, tallies = self.site.equipment, []
        outcomes = np.zeros((len(outages), len(equipment.loads)), OUTCOME)
        for outage, outcome in zip(outages, outcomes, strict=True):
            plant, controller = self.replay(outage, controller_for)
            trace = plant.trace
            for elapsed, row in enumerate(range(outage.start - plant.start, outage.stop - plant.start)):
                position = trace.position[row].astype(np.int64)
                _score(equipment.timers, position, trace.demand_kw[row], trace.drawn_kw[row], elapsed, outcome)
            tallies.append(traits_of(controller).stats or SolverStats())
        return _in_hours(outcomes, equipment.step_hours), tallies

    def outcomes_under_rule(self, outages: Sequence[Outage]) -> Records:
        """The same as `outcomes` gives for the rule, with the loop over steps compiled."""
        equipment, series = self.site.equipment, self.site.series
        outcomes = np.zeros((len(outages), len(equipment.loads)), OUTCOME)
        scratch = np.zeros(1, CONDITIONS), np.zeros(1, ORDERS), np.zeros(1, FLOWS)
        for outage, outcome in zip(outages, outcomes, strict=True):
            first = max(outage.start - outage.warning_steps, 0)
            state = self.before.state_before(first, equipment)
            _ride_out(
                equipment.timers, equipment.in_outage.hardware, state.stores, state.position, state.run_steps,
                series.pv_kw, series.generation_kw, series.demand_kw, first, outage.start, outage.stop,
                outage.pv_share, outage.demand_share, outage.battery_share, outcome, *scratch,
            )  # fmt: skip
        return _in_hours(outcomes, equipment.step_hours)


def _in_hours(outcomes: Records, step_hours: float) -> Records:
    outcomes.view(np.float64)[:] *= step_hours
    return outcomes


@kernel
def _score(
    timers: Records, position: Ints, demand_kw: Floats, drawn_kw: Floats, elapsed: int, outcome: Records
) -> None:
    """Add one step of an outage to each load's outcome, counting in steps."""
    for i in range(len(timers)):
        outcome[i].served_kwh += drawn_kw[i]
        outcome[i].demand_kwh += demand_kw[i]
        if position[i] < timers[i].first_off or demand_kw[i] == 0.0:
            outcome[i].hours_supplied += 1
            if outcome[i].hours_survived == elapsed:
                outcome[i].hours_survived += 1


@kernel
def _ride_out(
    timers: Records, hardware: Records, stores: Records, position: Ints, run_steps: Ints,
    pv_kw: Floats, generation_kw: Floats, all_demand_kw: Floats, first: int, start: int, stop: int,
    pv_share: float, demand_share: float, battery_share: float, outcome: Records,
    now: Records, orders: Records, flows: Records,
) -> None:  # fmt: skip
    count = len(timers)
    on = np.zeros(count, np.bool_)
    wanted, event, demand_kw, drawn_kw = position.copy(), position.copy(), np.zeros(count), np.zeros(count)
    for step in range(first, stop):
        row, grid_up = step % len(pv_kw), step < start
        now[0].supply_kw = pv_kw[row] * (1.0 if grid_up else pv_share) + generation_kw[row]
        now[0].grid_up, now[0].battery_share = grid_up, 1.0 if grid_up else battery_share
        orders[0].battery_kw = rule.CHARGE_FULLY if grid_up else np.nan
        for i in range(count):
            demand_kw[i] = all_demand_kw[row, i] * (1.0 if grid_up else demand_share)
        rule.choose(timers, hardware, stores, now, position, demand_kw, on)
        switch(timers, position, on, grid_up, wanted)
        load_kw = physics.protect(
            timers, hardware, stores, now, position, run_steps, wanted, demand_kw, drawn_kw, event
        )
        physics.supply(hardware, stores, now, orders, load_kw, step, flows)
        if not grid_up:
            _score(timers, position, demand_kw, drawn_kw, step - start, outcome)
