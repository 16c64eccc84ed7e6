"""Stochastic control: MPC whose view of the next hours is many scenarios, drawn afresh in every step."""

from dataclasses import dataclass, replace

import numpy as np

from sunshed.controllers.forecast_error import GENERATION, Course
from sunshed.controllers.forecasts.protocol import Ensemble
from sunshed.controllers.mpc import Mpc, nothing_can_run
from sunshed.controllers.protocol import Observation, Request
from sunshed.controllers.statement import Guidance, Guided, in_known_outage, state_problem
from sunshed.controllers.traits import Traits
from sunshed.models.arrays import Floats
from sunshed.planning.features import features_of_equipment
from sunshed.planning.problem import CLOSED
from sunshed.planning.stochastic import markov, rollout
from sunshed.planning.stochastic.binning import lattice_of
from sunshed.planning.stochastic.policy import Lattice

# How far scenarios reach, in the longest cycle of any load: its minimum up-time plus its minimum down-time.
MARKOV_CYCLES = 3
ROLLOUT_CYCLES = 1


@dataclass(kw_only=True)
class Stochastic(Mpc):
    """A heuristic. It takes the first of these that supports the site:

    1. `markov`, for a few units and nothing else.
    2. The near table, with its nodes made from the scenarios.
    3. `rollout`, for many loads on an island.
    4. MPC's own plan of the next hours.
    """

    ensemble: Ensemble
    scenarios: int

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
        guidance = now.guidance if isinstance(now, Guided) else None
        is_pressed = guidance is not None and guidance.pressed_per_kwh is not None
        if used <= markov.SUPPORTS and markov.fits(equipment) and not is_pressed:
            return self._by_markov(now, guidance)
        if used <= rollout.SUPPORTS and equipment.loads and not guidance:
            has_table = equipment.battery and self._doubts(now) and self.near_shape(now)
            if not has_table:
                return self._by_rollout(now)
        return super()._decide(now)

    def soonest_table_steps(self, now: Observation) -> int:
        """Fresh scenarios pay where a cloud can trip a load. Beside the grid they cost more than they bring."""
        return 1 if now.equipment.longest_run_steps > 1 and not now.grid_up else super().soonest_table_steps(now)

    def near_lattice(self, now: Observation, expected: Course) -> Lattice | None:
        steps = len(expected.demand_kw)
        if now.equipment.longest_run_steps == 1:
            return super().near_lattice(now, expected)
        supply_kw = self._supply_kw(now, expected.generation_kw, self.scenarios)
        return lattice_of(supply_kw, self._demand_kw(now, steps, len(supply_kw)))

    def _by_markov(self, now: Observation, guidance: Guidance | None) -> Request:
        equipment = now.equipment
        if not _has_choice(now):
            return Request(now.on & (now.locked_steps > 0))
        generation_kw = np.full(_reach(now, MARKOV_CYCLES), now.generation_kw)
        supply_kw = self._supply_kw(now, generation_kw, self.scenarios)
        value_per_kwh = equipment.priorities * self.emphasis(now)
        sizes_kw = now.demand_kw
        trip_weight: Floats | float = self.trip_weight
        if guidance:
            is_closed = guidance.calls[now.step - guidance.first] == CLOSED
            value_per_kwh = guidance.value_per_kwh * ~is_closed
            trip_weight = self.trip_weight * guidance.trip_per_kwh / guidance.value_per_kwh
            is_kept_off = is_closed & ~(now.on & (now.locked_steps > 0))
            sizes_kw = np.where(is_kept_off, 2 * supply_kw.max() + 1, sizes_kw)
        on, _ = markov.choose(
            equipment.timers,
            now.position,
            supply_kw,
            sizes_kw,
            value_per_kwh,
            trip_weight,
            starts_trip=self.gathers_steps,
        )
        return Request(on)

    def _by_rollout(self, now: Observation) -> Request:
        equipment = now.equipment
        emphasis = self.emphasis(now)
        if not _has_choice(now):
            return Request(now.on & (now.locked_steps > 0))
        near = _reach(now, ROLLOUT_CYCLES)
        count = min(self.scenarios, rollout.scenarios_afforded(len(now.loads), near))
        supply_kw = self._supply_kw(now, np.full(near, now.generation_kw), count)
        demand_kw = self._demand_kw(now, near, len(supply_kw))
        mean_supply_kw = supply_kw.mean(axis=0)
        mean_demand_kw = demand_kw.mean(axis=0)
        # Where the battery must be budgeted, a single forecast takes the mean on to the horizon.
        steps = min(self.horizon_steps, _steps_left(now))
        if equipment.battery and (equipment.battery.daily_cycle or equipment.timers["tier"].any()) and steps > near:
            far = self.outlook.expect(now, steps)
            mean_supply_kw = np.concatenate([mean_supply_kw, far.supply_kw[near:]])
            mean_demand_kw = np.concatenate([mean_demand_kw, far.demand_kw[near:]])
        problem = state_problem(now, mean_supply_kw, mean_demand_kw, emphasis, month=self.month.view)
        if near == _steps_left(now):
            problem = replace(problem, stored_value=0.0)
        on, _ = rollout.choose(problem, supply_kw, demand_kw, self.trip_weight, starts_trip=self.gathers_steps)
        return Request(on)

    def _supply_kw(self, now: Observation, generation_kw: Floats, count: int) -> Floats:
        """Scenarios by steps. Generation departs from its forecast as it moved after evenly spaced past moments."""
        steps = len(generation_kw)
        pv_kw = self.ensemble.pv_scenarios(now, steps, count)
        if now.outage:
            pv_kw = pv_kw * np.where(in_known_outage(now, steps), now.outage.pv_share, 1.0)
        if now.sees_current_step:
            pv_kw[:, 0] = now.pv_kw
        variability = self.outlook.variability(now)
        if variability is None or not variability.spread_kw[GENERATION].any():
            return np.ascontiguousarray(pv_kw + generation_kw)
        past_kw = now.past.generation_kw[-7 * now.calendar.steps_per_day - steps :]
        moments = np.linspace(0, max(len(past_kw) - steps, 0), len(pv_kw)).astype(int)
        after_kw = past_kw.take(moments[:, None] + np.arange(steps), mode="clip")
        after_kw *= now.outage.generation_share if now.outage else 1.0
        return pv_kw + np.maximum(generation_kw + np.nan_to_num(after_kw - after_kw[:, :1]), 0.0)

    def _demand_kw(self, now: Observation, steps: int, count: int) -> Floats:
        """Scenarios by steps by loads."""
        varies = self.outlook.varies(now)
        demand_kw = self.ensemble.demand_scenarios(now, steps, count)
        demand_kw = demand_kw[np.arange(count) % len(demand_kw)]
        if now.outage or not varies.all():
            demand_kw[:, :, ~varies] = [load.size_kw or 0.0 for load in now.loads if not load.has_series]
        if now.outage:
            demand_kw[:, in_known_outage(now, steps)] *= now.outage.demand_share
        if now.sees_current_step:
            demand_kw[:, 0] = now.demand_kw
        return demand_kw


def _steps_left(now: Observation) -> int:
    """Until the data ends, or the outage if its end is known."""
    return min(len(now.calendar), now.outage.stop if now.outage else len(now.calendar)) - now.step


def _reach(now: Observation, cycles: int) -> int:
    return min(cycles * now.equipment.longest_cycle_steps, _steps_left(now))


def _has_choice(now: Observation) -> bool:
    return bool((now.locked_steps == 0).any()) and not nothing_can_run(now)
