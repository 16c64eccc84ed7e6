"""Stochastic control: in every step, the request that does best over many futures, net of the trips in them."""

from dataclasses import dataclass, replace

import numpy as np

from sunshed.controllers.forecasts.persistence import Persistence
from sunshed.controllers.forecasts.protocol import Ensemble
from sunshed.controllers.forecasts.wrappers import Spread
from sunshed.controllers.mpc import Mpc
from sunshed.controllers.protocol import Observation, Request
from sunshed.controllers.solver_stats import SolverStats
from sunshed.controllers.traits import Traits
from sunshed.models.arrays import Floats
from sunshed.planning.dp.states import SLACK
from sunshed.planning.horizon import daily_targets, island_problem
from sunshed.planning.problem import Problem
from sunshed.planning.stochastic import markov as lattice
from sunshed.planning.stochastic import rollout

# How far the futures reach, in the longest cycle of any load: its minimum up-time plus its minimum down-time.
LATTICE_CYCLES, ROLLOUT_CYCLES = 3, 1


@dataclass
class Stochastic:
    """A heuristic. While the grid is up nothing trips for want of sun, so `mpc` decides.

    `mpc` also lends its horizon, over which the battery is budgeted, and its fairness ledger.
    """

    ensemble: Ensemble
    mpc: Mpc
    futures: int
    trip_weight: float = 1.0

    def __post_init__(self) -> None:
        self._was_islanded = False

    @property
    def traits(self) -> Traits:
        return Traits(
            f"stochastic MPC (a heuristic) with {self.ensemble.label}",
            looks_ahead=self.ensemble.looks_ahead,
            unbounded=True,
            forecaster=self.ensemble,
            stats=self.stats,
        )

    @property
    def stats(self) -> SolverStats:
        return self.mpc.stats

    def decide(self, now: Observation) -> Request:
        if now.grid_up and self._was_islanded:  # a plan from before the outage is stale
            stats, self.mpc = self.stats, replace(self.mpc)
            self.mpc.stats = stats
        self._was_islanded = not now.grid_up
        if now.grid_up:
            return self.mpc.decide(now)
        emphasis: Floats | float = 1.0
        if self.mpc.ledger:
            self.mpc.ledger.record(now)
            emphasis = self.mpc.ledger.emphasis(now)
        if not _has_choice(now):
            return Request(now.on & (now.locked_steps > 0))
        equipment = now.equipment
        if lattice.fits(equipment):
            supply_kw = self._supply_kw(now, _reach(now, LATTICE_CYCLES), self.futures)
            worth = equipment.priorities * emphasis
            on, _ = lattice.choose(equipment.timers, now.position, supply_kw, now.demand_kw, worth, self.trip_weight)
            return Request(on)
        steps = _reach(now, ROLLOUT_CYCLES)
        supply_kw = self._supply_kw(now, steps, min(self.futures, rollout.futures_afforded(len(now.loads), steps)))
        demand_kw = self._demand_kw(now, steps, len(supply_kw))
        problem = self._expected(now, supply_kw.mean(axis=0), demand_kw.mean(axis=0), emphasis)
        return Request(rollout.choose(problem, supply_kw, demand_kw, self.trip_weight)[0])

    def _supply_kw(self, now: Observation, steps: int, count: int) -> Floats:
        pv_kw = self.ensemble.pv_scenarios(now, steps, count) * (now.outage.pv_share if now.outage else 1.0)
        if now.sees_current_step:
            pv_kw[:, 0] = now.pv_kw
        return np.ascontiguousarray(pv_kw + now.generation_kw)

    def _demand_kw(self, now: Observation, steps: int, count: int) -> Floats:
        demand_kw = self.ensemble.demand_scenarios(now, steps, count)
        demand_kw = demand_kw[np.arange(count) % len(demand_kw)] * (now.outage.demand_share if now.outage else 1.0)
        measured = np.array([now.sees_current_step or load.kind == "unit" for load in now.loads])
        units = np.array([load.kind == "unit" for load in now.loads])
        demand_kw[:, 0, measured], demand_kw[:, :, units] = now.demand_kw[measured], now.demand_kw[units]
        return demand_kw

    def _expected(self, now: Observation, supply_kw: Floats, demand_kw: Floats, emphasis: Floats | float) -> Problem:
        """The mean future. Where the battery must be budgeted, a single forecast takes it on to the horizon."""
        equipment, battery, near = now.equipment, now.equipment.battery, len(supply_kw)
        steps = min(max(self.mpc.horizon_steps, near), _steps_left(now))
        if battery and (battery.daily_cycle or equipment.timers["tier"].any()) and steps > near:
            far = (self.ensemble if isinstance(self.ensemble, Spread) else Persistence()).forecast(now, steps)
            pv_share, demand_share = (now.outage.pv_share, now.outage.demand_share) if now.outage else (1.0, 1.0)
            supply_kw = np.concatenate([supply_kw, far.pv_kw[near:] * pv_share + now.generation_kw])
            demand_kw = np.concatenate([demand_kw, far.demand_kw[near:] * demand_share])
        return island_problem(
            equipment, supply_kw, demand_kw, now.position,
            daily_targets(equipment, now.calendar, now.step, len(supply_kw), now.health),
            (now.stored_kwh, now.health, now.fuel_l),
            is_last=near == _steps_left(now), in_outage=now.outage is not None, emphasis=emphasis,
        )  # fmt: skip


def _steps_left(now: Observation) -> int:
    """Until the data ends, or the outage if its end is known."""
    return min(len(now.calendar), now.outage.stop if now.outage else len(now.calendar)) - now.step


def _reach(now: Observation, cycles: int) -> int:
    return min(cycles * int(now.equipment.timers["free_off"].max() + 1), _steps_left(now))


def _has_choice(now: Observation) -> bool:
    """Whether any load is free to switch and might be carried."""
    equipment, free = now.equipment, now.locked_steps == 0
    if equipment.genset or not now.sees_current_step:
        return bool(free.any())
    most_kw = now.supply_kw + SLACK
    if battery := equipment.battery:
        spare_kwh = max(now.stored_kwh - battery.soc_min * battery.capacity_kwh * now.health, 0.0)
        most_kw += spare_kwh / equipment.step_hours
    return bool((free & (now.demand_kw <= most_kw * (1 + equipment.timers["ramp"]))).any())
