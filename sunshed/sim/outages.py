"""One outage after another on the same island, each from the state that a grid-connected replay left."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from sunshed.controllers.protocol import Controller
from sunshed.controllers.rule import NO_PEAKS, Rule, Situation, apply_rule
from sunshed.controllers.solver_stats import SolverStats
from sunshed.controllers.traits import traits_of
from sunshed.models.arrays import Bools, Floats, Ints, Records, float_record
from sunshed.models.dispatch import TOLERANCE_KW
from sunshed.models.kernels import kernel, leaf_kernel
from sunshed.models.site import Outage, Site
from sunshed.models.specs import NO_GENSET
from sunshed.models.step import Parts, State, Step, advance
from sunshed.models.timers import is_drawing, power_share
from sunshed.sim.plant import Plant
from sunshed.sim.trace import Trace
from sunshed.sim.unserved import Cause, needlessly_unserved_kwh

# How one load fared in one outage. It survives until the first step in which it is off or turned down for its demand.
OUTCOME = float_record("served_kwh demand_kwh hours_supplied hours_survived")


class _Year(NamedTuple):
    """What every compiled outage on one island shares."""

    supply_kw: Floats  # with the grid up
    demand_kw: Floats
    outage_supply_kw: Floats
    outage_demand_kw: Floats
    battery_share: float
    refilled: Bools
    genset_policy: int
    free_grid: bool
    free_import_kw: Floats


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
        site = replace(site, outages=(outage,))
        first = max(outage.start - outage.warning_steps, 0)
        plant = Plant(
            site,
            self.before.state_before(first, site.equipment),
            start=first,
            stop=outage.stop,
            before=self.before,
        )
        controller = controller_for(site)
        plant.run(controller)
        return plant, controller

    def outcomes(
        self, outages: Sequence[Outage], controller_for: Callable[[Site], Controller]
    ) -> tuple[Records, list[SolverStats], list[dict[Cause, float]]]:
        """Outages by loads; the account of the plans made in each; and what each left unserved needlessly."""
        equipment = self.site.equipment
        outcomes = np.zeros((len(outages), len(equipment.loads)), OUTCOME)
        accounts = []
        unserved = []
        for outage, outcome in zip(outages, outcomes, strict=True):
            plant, controller = self.replay(outage, controller_for)
            trace = plant.trace
            for elapsed, row in enumerate(range(outage.start - plant.start, outage.stop - plant.start)):
                position = trace.position[row].astype(np.int64)
                _score(equipment.timers, position, trace.demand_kw[row], trace.drawn_kw[row], elapsed, outcome)
            accounts.append(traits_of(controller).stats or SolverStats())
            unserved.append(needlessly_unserved_kwh(plant.site, trace, plant.start))
        return _in_hours(outcomes, equipment.step_hours), accounts, unserved

    def outcomes_under_rule(self, outages: Sequence[Outage], rule: Rule) -> Records:
        """What `outcomes` gives for the rule, with the loop over steps compiled. The outages differ only in start."""
        site = self.site
        equipment = site.equipment
        like = outages[0]
        if like.warning_steps and site.prices and site.prices.tariff.demand_charges:
            return self.outcomes(outages, lambda _: rule)[0]  # the month's peak paces the charging
        upset = like.applied_to(site.series)
        year = _Year(
            supply_kw=site.series.supply_kw,
            demand_kw=site.series.demand_kw,
            outage_supply_kw=upset.supply_kw,
            outage_demand_kw=upset.demand_kw,
            battery_share=like.battery_share,
            refilled=(equipment.genset or NO_GENSET).refilled_after(0, max(outage.stop for outage in outages)),
            genset_policy=rule.genset_policy,
            free_grid=site.prices is None,
            free_import_kw=NO_PEAKS,
        )
        step = Step.blank(len(equipment.loads))
        outcomes = np.zeros((len(outages), len(equipment.loads)), OUTCOME)
        for outage, outcome in zip(outages, outcomes, strict=True):
            first = max(outage.start - outage.warning_steps, 0)
            state = self.before.state_before(first, equipment)
            _ride_out(equipment.in_outage.parts, state, step, year, (first, outage.start, outage.stop), outcome)
        return _in_hours(outcomes, equipment.step_hours)


def _in_hours(outcomes: Records, step_hours: float) -> Records:
    outcomes.view(np.float64)[:] *= step_hours
    return outcomes


@leaf_kernel
def _score(
    timers: Records, position: Ints, demand_kw: Floats, drawn_kw: Floats, elapsed: int, outcome: Records
) -> None:
    """Add one step of an outage to each load's outcome, counting in steps."""
    for i in range(len(timers)):
        outcome[i].served_kwh += drawn_kw[i]
        outcome[i].demand_kwh += demand_kw[i]
        in_full = drawn_kw[i] >= power_share(timers[i], position[i]) * demand_kw[i] - TOLERANCE_KW
        if (is_drawing(timers[i], position[i]) and in_full) or demand_kw[i] == 0.0:
            outcome[i].hours_supplied += 1
            if outcome[i].hours_survived == elapsed:
                outcome[i].hours_survived += 1


@kernel
def _ride_out(
    parts: Parts, state: State, step: Step, year: _Year, span: tuple[int, int, int], outcome: Records
) -> None:
    """Step from the warning through the outage's start to its end, the three steps of `span`."""
    first, start, stop = span
    now = step.conditions[0]
    for t in range(first, stop):
        row = t % len(year.supply_kw)
        grid_up = t < start
        demand_kw = year.demand_kw[row] if grid_up else year.outage_demand_kw[row]
        now.supply_kw = year.supply_kw[row] if grid_up else year.outage_supply_kw[row]
        now.grid_up = grid_up
        now.battery_share = 1.0 if grid_up else year.battery_share
        hours_to_outage = (start - t) * parts.hardware[0].step_hours
        situation = Situation(year.genset_policy, year.free_grid, hours_to_outage, year.free_import_kw)
        apply_rule(parts, state, step, demand_kw, situation)
        advance(parts, state, step, demand_kw, year.refilled[t])
        if not grid_up:
            _score(parts.timers, state.position, demand_kw, state.drawn_kw, t - start, outcome)
