"""Stochastic control: MPC whose view of the next hours is many scenarios, drawn afresh in every step."""

from dataclasses import dataclass, field, replace

import numpy as np

from sunshed.controllers.choices import has_switch_to_choose
from sunshed.controllers.forecast_error import Course
from sunshed.controllers.forecasts.protocol import Ensemble
from sunshed.controllers.mpc import Mpc
from sunshed.controllers.protocol import Observation, Request
from sunshed.controllers.scenarios import Scenarios, reach, steps_left, suits_markov
from sunshed.controllers.statement import Guided, state_problem
from sunshed.controllers.traits import Traits
from sunshed.planning.features import features_of_equipment
from sunshed.planning.stochastic import rollout
from sunshed.planning.stochastic.binning import lattice_of
from sunshed.planning.stochastic.policy import Lattice

ROLLOUT_CYCLES = 1  # how far its scenarios reach


@dataclass(kw_only=True)
class Stochastic(Mpc):
    """A heuristic. It takes the first of these that supports the site:

    1. `markov`, for a few units and nothing else.
    2. The near table, with its nodes made from the scenarios.
    3. `rollout`, for many loads on an island.
    4. MPC's own plan of the next hours.
    """

    ensemble: Ensemble
    scenarios: Scenarios = field(init=False)

    @property
    def traits(self) -> Traits:
        return Traits(
            f"stochastic MPC (a heuristic) with {self.ensemble.label}",
            looks_ahead=self.ensemble.looks_ahead,
            unbounded=True,
            forecaster=self.ensemble,
            stats=self.stats,
            guides_jobs=self._guide is not None,
            sets_peak_targets=self.month.has_set_targets,
        )

    def _decide(self, now: Observation) -> Request:
        equipment = now.equipment
        used = features_of_equipment(equipment, connected=now.grid_up)
        if used <= rollout.SUPPORTS and equipment.loads and not (suits_markov(now) or isinstance(now, Guided)):
            has_table = equipment.battery and self._doubts(now) and self.near_shape(now)
            if not has_table:
                return self._by_rollout(now)
        return super()._decide(now)

    def takes_markov(self, now: Observation) -> bool:
        return suits_markov(now)

    def soonest_table_steps(self, now: Observation) -> int:
        """Fresh scenarios pay where a cloud can trip a load. Beside the grid they cost more than they bring."""
        return 1 if now.equipment.longest_run_steps > 1 and not now.grid_up else super().soonest_table_steps(now)

    def near_lattice(self, now: Observation, expected: Course) -> Lattice | None:
        steps = len(expected.demand_kw)
        if now.equipment.longest_run_steps == 1:
            return super().near_lattice(now, expected)
        supply_kw = self.scenarios.supply_kw(now, expected.generation_kw, self.max_scenarios)
        return lattice_of(supply_kw, self.scenarios.demand_kw(now, steps, len(supply_kw)))

    def _by_rollout(self, now: Observation) -> Request:
        equipment = now.equipment
        emphasis = self.emphasis(now)
        if not has_switch_to_choose(now):
            return Request(now.on & (now.locked_steps > 0))
        near = reach(now, ROLLOUT_CYCLES)
        count = min(self.max_scenarios, rollout.scenarios_afforded(len(now.loads), near))
        supply_kw = self.scenarios.supply_kw(now, np.full(near, now.generation_kw), count)
        demand_kw = self.scenarios.demand_kw(now, near, len(supply_kw))
        mean_supply_kw = supply_kw.mean(axis=0)
        mean_demand_kw = demand_kw.mean(axis=0)
        # Where the battery must be budgeted, a single forecast takes the mean on to the horizon.
        steps = min(self.horizon_steps, steps_left(now))
        if equipment.battery and (equipment.battery.daily_cycle or equipment.timers["tier"].any()) and steps > near:
            far = self.outlook.expect(now, steps)
            mean_supply_kw = np.concatenate([mean_supply_kw, far.supply_kw[near:]])
            mean_demand_kw = np.concatenate([mean_demand_kw, far.demand_kw[near:]])
        problem = state_problem(now, mean_supply_kw, mean_demand_kw, emphasis, month=self.month.view)
        if near == steps_left(now):
            problem = replace(problem, stored_value=0.0)
        on, _ = rollout.choose(problem, supply_kw, demand_kw, self.trip_weight, starts_trip=self.gathers_steps)
        return Request(on)
