"""One outage after another on the same island, each from the state that a grid-connected replay left."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from sunshed.controllers.protocol import Controller
from sunshed.controllers.rule import Rule
from sunshed.controllers.solver_stats import SolverStats
from sunshed.controllers.traits import traits_of
from sunshed.models.arrays import Floats, Ints, Records
from sunshed.models.site import Outage, Site
from sunshed.sim.failures import Failures
from sunshed.sim.jobs import hours_needed, run_on
from sunshed.sim.outages_under_rule import ride_out
from sunshed.sim.outcomes import OUTCOME, note_shortages, score, score_jobs
from sunshed.sim.plant import Plant
from sunshed.sim.states import stacked
from sunshed.sim.trace import Trace
from sunshed.sim.unserved import Cause, needlessly_unserved_kwh

ControllerFor = Callable[[Site], Controller]


@dataclass(frozen=True)
class Simulated:
    """Outages that the SimPy plant was stepped through. Each field has an entry for each."""

    outcomes: Records  # by loads
    stats: list[SolverStats]
    unserved_kwh: list[dict[Cause, float]]  # needlessly


@dataclass(frozen=True)
class Outages:
    """Outages `like` one that starts at step 0. One that outlasts the data runs on into its start.

    `before` is the site's replay with the grid up. Methods take the fates of each outage, and fill them in.
    """

    site: Site
    before: Trace
    like: Outage

    def mean_stored_kwh(self, starts: Ints) -> float:
        """The mean energy in store when these outages, or their warnings, came."""
        before_kwh = np.append(self.site.equipment.initial_stores[0], self.before.stores["stored_kwh"])
        return float(before_kwh[self._first_steps(starts)].mean())

    def mean_tank_level(self, starts: Ints) -> float:
        """The same for the units' tank."""
        levels = np.append(self.site.equipment.initial_stores[3], self.before.stores["tank_level"])
        return float(levels[self._first_steps(starts)].mean())

    @cached_property
    def _run_on(self) -> Site:
        return run_on(self.site, self.like.stop)

    @cached_property
    def _hours_needed(self) -> Floats:
        return hours_needed(self._run_on)

    def replay(self, start: int, fates: Records, controller_for: ControllerFor) -> tuple[Plant, Controller]:
        """Step the plant through one outage, from its warning on."""
        outage = replace(self.like, start=start, stop=start + self.like.stop)
        site = self.site.wrapped(outage.stop - len(self.site)) if outage.stop > len(self.site) else self.site
        if outage.stop > len(self.site) and len(site.equipment.jobs):  # duties and windows need their whole day
            site = self._run_on
        site = replace(site, outages=(outage,))
        first = max(start - outage.warning_steps, 0)
        plant = Plant(
            site,
            self.before.state_before(first, site.equipment),
            start=first,
            stop=outage.stop,
            before=self.before,
            failures=Failures(site, outage, fates) if len(fates) else None,
        )
        controller = controller_for(site)
        plant.run(controller)
        return plant, controller

    def simulate(self, starts: Ints, fates: Records, controller_for: ControllerFor) -> Simulated:
        """Replay each outage under a controller of its own."""
        found = Simulated(np.zeros((len(starts), len(self.site.equipment.loads)), OUTCOME), [], [])
        for start, its_fates, outcome in zip(starts.tolist(), fates, found.outcomes, strict=True):
            plant, controller = self.replay(start, its_fates, controller_for)
            self._score(plant, start, outcome)
            found.stats.append(traits_of(controller).stats or SolverStats())
            found.unserved_kwh.append(needlessly_unserved_kwh(plant.site, plant.trace, plant.start))
        return found

    def outcomes_under_rule(self, starts: Ints, fates: Records, rule: Rule) -> Records:
        """The outcomes that `simulate` gives for the rule, from a compiled loop."""
        site = self.site
        if not len(starts) or (self.like.warning_steps and site.prices and site.prices.tariff.demand_charges):
            return self.simulate(starts, fates, lambda _: rule).outcomes  # the month's peak paces the charging
        firsts, rows = np.unique(self._first_steps(starts), return_inverse=True)
        states = stacked(self.before.state_before(first, site.equipment) for first in firsts.tolist())
        return ride_out(site, self.like, rule, starts=starts, states=states, rows=rows, fates=fates)

    def _first_steps(self, starts: Ints) -> Ints:
        return np.maximum(starts - self.like.warning_steps, 0)

    def _score(self, plant: Plant, start: int, outcome: Records) -> None:
        equipment = self.site.equipment
        trace = plant.trace
        for elapsed, row in enumerate(range(start - plant.start, plant.stop - plant.start)):
            demand_kw = trace.demand_kw[row]
            position = trace.position[row].astype(np.int64)
            if len(equipment.jobs):
                score_jobs(
                    equipment.parts,
                    now=trace.conditions[row],
                    flows=trace.flows[row],
                    tally_before=trace.tally[row - 1] if row else self.before.state_before(start, equipment).tally,
                    open_steps=self._run_on.rota.open_steps[start + elapsed],
                    hours_needed=self._hours_needed[start + elapsed],
                    demand_kw=demand_kw,
                    drawn_kw=trace.drawn_kw[row],
                    outcome=outcome,
                )
            if score(equipment.parts, position, demand_kw, trace.drawn_kw[row], elapsed, outcome):
                before = trace.state_before(row, equipment) if row else self.before.state_before(start, equipment)
                set_position = trace.set_position[row].astype(np.int64)
                note_shortages(
                    equipment.parts, before, trace.conditions[row], set_position, demand_kw, elapsed, outcome
                )
