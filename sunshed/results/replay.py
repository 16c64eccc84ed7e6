"""The record of a replay, and the labels and warnings that it calls for."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from sunshed.caveats import Caveat, Kind, in_stage
from sunshed.controllers.mpc import TABLE_METHOD
from sunshed.controllers.protocol import Controller
from sunshed.controllers.solver_stats import SolverSummary, summarise
from sunshed.controllers.traits import Traits, traits_of
from sunshed.models.arrays import Floats
from sunshed.models.billing import Rates
from sunshed.models.genset import fleet_limit_kw
from sunshed.models.site import Site
from sunshed.results.jobs import JobResults
from sunshed.results.result import share
from sunshed.results.summaries import DailyCycle
from sunshed.scenario.case import Case
from sunshed.sim.jobs import wanted_kw, weights_of
from sunshed.sim.trace import Trace
from sunshed.sim.unserved import MIN_SHORT_KW, Cause, needlessly_unserved_kwh

_CYCLE_TOLERANCE_KWH = 1e-5  # solvers meet the midnight level only this nearly
_HELD_BACK_SHARE = 0.25  # of the gensets' energy: if a battery could have saved this much, it was held back
_CAUSES = {
    Cause.LOAD_RESTING: "a house was inside its min_down_minutes",
    Cause.OUTAGES_ONLY: 'the genset is kept for outages (genset.use = "always" lets it help the grid)',
    Cause.GENSET_RESTING: "a genset was inside its min_down_minutes",
    Cause.CONTROLLER: "the controller left it off or turned it down",
}
_DEMAND = "the demand"
_BY_STATED_VALUE = "the plans left it off, as they may where it costs more than site.value_per_kwh"


@dataclass(frozen=True)
class Island:
    """One island's replay."""

    site: Site
    controller: Controller
    trace: Trace
    start: int = 0  # the step of the trace's first row

    @cached_property
    def jobs(self) -> JobResults | None:
        """None unless a unit has a job. The trace must cover the whole run."""
        return JobResults(self.site, self.trace) if self.site.equipment.has_job.any() else None

    @property
    def demand_kw(self) -> Floats:
        """Steps by loads. That of a unit with a job is what it drew."""
        return wanted_kw(self.site, self.trace, self.start)

    @property
    def firm_demand_kw(self) -> Floats:
        """Of the houses and [load] together."""
        return self.trace.demand_kw @ self.site.equipment.is_firm

    @property
    def served_kwh(self) -> Floats:
        """For each load."""
        return self.trace.drawn_kw.sum(axis=0) * self.site.calendar.step_hours

    @property
    def from_initial_charge_by_step_kwh(self) -> Floats:
        """What the battery delivered of the charge that it began with and did not get back, spread over its output."""
        equipment = self.site.equipment
        delivered_kwh = np.maximum(self.trace.flows["battery_kw"], 0.0) * equipment.step_hours
        if equipment.battery is None or not delivered_kwh.any():
            return delivered_kwh
        drawn_down_kwh = max(equipment.initial_stores[0] - self.trace.stores["stored_kwh"][-1], 0.0)
        share = min(drawn_down_kwh * equipment.battery.discharge_efficiency / delivered_kwh.sum(), 1.0)
        return delivered_kwh * float(share)

    @property
    def shortfall_by_step_kwh(self) -> Floats:
        """Demand not served, the cost of trips and, at each day's end, its undone jobs: in kWh at priority 1."""
        equipment = self.site.equipment
        weights = weights_of(equipment)
        lost_kwh = (self.demand_kw - self.trace.drawn_kw) * equipment.step_hours
        for row in np.flatnonzero(self.trace.tripped.any(axis=1)).tolist():
            lost_kwh[row] += self.trace.trip_costs_kwh(self.site, row)
        shortfall_kwh = lost_kwh @ weights.per_kwh
        if self.jobs:
            calendar = self.site.calendar
            last_steps = np.unique(calendar.day_stop) - 1
            shortfall_kwh[last_steps] += self.jobs.days.shortfall_kwh(weights)[calendar.day[last_steps]]
        return shortfall_kwh

    @property
    def unserved_value_by_step(self) -> Floats:
        """The same in money."""
        return self.shortfall_by_step_kwh * self.site.equipment.value_per_kwh

    @property
    def unserved_without_fuel_kwh(self) -> float:
        """What houses and [load] went without in steps that left too little fuel to run a genset."""
        equipment = self.site.equipment
        if equipment.genset is None:
            return 0.0
        trace = self.trace
        missing_kw = (trace.demand_kw - trace.drawn_kw) @ self.site.equipment.is_firm
        left_l = np.append(equipment.genset.tank_l, trace.stores["fuel_l"][:-1]) - trace.flows["fuel_l"]
        rows = [
            row
            for row in np.flatnonzero((missing_kw > MIN_SHORT_KW) & np.isfinite(left_l)).tolist()
            if fleet_limit_kw(equipment.hardware[0], 1, left_l[row], equipment.step_hours) < MIN_SHORT_KW
        ]
        return float(missing_kw[rows].sum() * equipment.step_hours)

    @property
    def displaceable_genset_kwh(self) -> float:
        """Off the grid, where the battery backed up small gensets: their energy on each day that it could have saved.

        That is at most what it left unused on that day, and what was curtailed.
        """
        equipment = self.site.equipment
        if equipment.genset is None or equipment.battery is None or self.trace.flows["grid_kw"].any():
            return 0.0
        trace = self.trace
        is_too_small = equipment.backup_kw(grid_up=False) < self.firm_demand_kw.max()
        days = np.unique(self.site.calendar.day_start)
        genset_kwh = np.add.reduceat(trace.flows["genset_kw"], days) * equipment.step_hours
        curtailed_kwh = np.add.reduceat(trace.flows["curtailed_kw"], days) * equipment.step_hours
        floor_kwh = equipment.battery.soc_min * equipment.battery.capacity_kwh
        unused_kwh = np.minimum.reduceat(trace.stores["stored_kwh"], days) - floor_kwh
        displaceable_kwh = float(np.minimum.reduce([genset_kwh, curtailed_kwh, unused_kwh]).clip(min=0.0).sum())
        return displaceable_kwh if is_too_small and displaceable_kwh > _HELD_BACK_SHARE * genset_kwh.sum() else 0.0


@dataclass(frozen=True)
class Replay:
    """Every island of a case."""

    case: Case
    islands: tuple[Island, ...]
    setup_caveats: tuple[Caveat, ...] = ()  # about how it was run; the traces cannot show these

    @property
    def traits(self) -> Traits:
        """Of the controller, which is of one kind on every island."""
        return traits_of(self.islands[0].controller)

    @property
    def jobs(self) -> JobResults | None:
        """The units are on the first island."""
        return self.islands[0].jobs

    @property
    def served_kwh(self) -> float:
        return float(sum(island.served_kwh.sum() for island in self.islands))

    @property
    def demand_kwh(self) -> float:
        """Of the houses and [load]."""
        hours = self.case.inputs.calendar.step_hours
        return hours * float(sum(island.firm_demand_kw.sum() for island in self.islands))

    @property
    def trip_cost_by_step_kwh(self) -> Floats:
        """The energy that the loads tripped in each step would have used over their minimum up-time."""
        return np.sum([island.trace.trip_cost_by_step_kwh(island.site) for island in self.islands], axis=0)

    @property
    def solver(self) -> SolverSummary:
        return summarise(traits_of(island.controller).stats for island in self.islands)

    @property
    def daily_cycle(self) -> DailyCycle | None:
        """How far the batteries fell short of their midnight level. None if none has one."""
        shortfalls = [_midnight_shortfalls_kwh(island) for island in self.islands]
        cycling = [shortfall for shortfall in shortfalls if shortfall is not None]
        if not cycling:
            return None
        by_step = sum(cycling, Counter[int]())
        return DailyCycle(days_short=len(by_step), shortfall_kwh=float(by_step.total()))

    @property
    def caveats(self) -> tuple[Caveat, ...]:
        caveats = [*self.setup_caveats, *control_caveats(self.traits, self.solver)]
        unserved = (needlessly_unserved_kwh(island.site, island.trace) for island in self.islands)
        caveats += unserved_caveats(unserved, self.case, self.traits, self.demand_kwh)
        if without_fuel_kwh := sum(island.unserved_without_fuel_kwh for island in self.islands):
            text = (
                f"Fuel ran out: {_kwh(without_fuel_kwh)} of demand went unserved while the tank was too low to run a "
                "genset. See genset.tank_l and genset.refill_days."
            )
            of_demand = share(without_fuel_kwh, self.demand_kwh)
            size = _kwh(without_fuel_kwh)
            caveats.append(Caveat(Kind.ASSUMPTION, text, of_demand, size, topic="fuel", whole=_DEMAND))
        caveats += self._held_back_caveats
        caveats += self.jobs.caveats if self.jobs else ()
        cycle = self.daily_cycle
        if cycle and cycle.days_short:
            text = (
                f"The daily cycle's level was missed at {cycle.days_short:,} midnights, "
                f"by {cycle.shortfall_kwh:,.2f} kWh in all."
            )
            of_served = share(cycle.shortfall_kwh, self.served_kwh)
            size = _kwh(cycle.shortfall_kwh)
            caveats.append(Caveat(Kind.WARNING, text, of_served, size, topic="daily cycle", whole="the energy served"))
        return tuple(caveats)

    @property
    def _held_back_caveats(self) -> tuple[Caveat, ...]:
        """With no stated value of lost load, MPC burns fuel to be ready for a spell without sun. This says how much."""
        is_hedging = self.traits.stats is not None and not self.traits.perfect
        if not is_hedging or self.case.scenario.site.value_per_kwh is not None:
            return ()
        genset_kwh = sum(island.displaceable_genset_kwh for island in self.islands)
        if genset_kwh < MIN_SHORT_KW:
            return ()
        text = (
            "The gensets cannot carry the peak demand, and demand is served at any fuel cost, so MPC kept some charge "
            f"in reserve against a spell without sun. Up to {_kwh(genset_kwh)} from the gensets could have come from "
            "curtailed energy. Set site.value_per_kwh, or choose gensets that carry the peak."
        )
        of_served = share(genset_kwh, self.served_kwh)
        return (Caveat(Kind.ASSUMPTION, text, of_served, _kwh(genset_kwh), topic="battery held back"),)


@dataclass(frozen=True)
class SideReplay:
    """A replay that only prepares for the main one or is set against it. Results pass on its warnings."""

    replay: Replay
    subject: str  # begins each warning, as in "Without the battery"

    @property
    def caveats(self) -> tuple[Caveat, ...]:
        return tuple(caveat.about(self.subject) for caveat in self.replay.caveats if caveat.is_warning)


def rates_of(site: Site) -> Rates:
    """What an island is billed by. Each has its own meter."""
    equipment = site.equipment
    start_costs = equipment.start_costs if equipment.start_costs.any() else None
    return Rates(site.prices, equipment.genset, site.calendar.month, site.calendar.step_hours, start_costs)


def control_caveats(traits: Traits, solver: SolverSummary) -> tuple[Caveat, ...]:
    """The labels and warnings that a controller and its plans call for."""
    caveats = []
    if traits.looks_ahead:
        caveats.append(Caveat(Kind.FORESIGHT, f"Foresight: {traits.label} sees the true future, as no real plant can."))
    if solver.heuristic or TABLE_METHOD in solver.methods:
        size = "not checked" if solver.mean_gap is None else f"{solver.mean_gap:.2%}"
        caveats.append(Caveat(Kind.PLAN_GAP, _gap_text(solver), solver.mean_gap, size, topic="plan gap"))
    if traits.guides_jobs:
        text = (
            "The units' jobs and caps steer the value tables by a heuristic, and the stated gaps do not cover it. "
            "Compare with perfect foresight to see what could be gained."
        )
        caveats.append(Caveat(Kind.HEURISTIC, text))
    if traits.plan_minutes:
        text = (
            f"Plans keep steps of {traits.plan_minutes} minutes (controller.step_minutes), longer than the plant's. "
            "They allow for dips by a heuristic, and their gaps say nothing of what finer plans could gain."
        )
        caveats.append(Caveat(Kind.HEURISTIC, text))
    if traits.unbounded:
        text = "Stochastic MPC is a heuristic: there is no bound on how well it weighs its scenarios."
        caveats.append(Caveat(Kind.HEURISTIC, text))
    if traits.sets_peak_targets and traits.perfect:
        text = "Foresight: each month's targets for its peaks come from a plan of the true rest of that month."
        caveats.append(Caveat(Kind.FORESIGHT, text))
    elif traits.sets_peak_targets:
        text = (
            "Each month's targets for its peaks are a heuristic: they come from a plan in which a usual past week "
            "repeats. Plans take them as paid for, so a plan's gap says nothing of how good they are."
        )
        caveats.append(Caveat(Kind.HEURISTIC, text))
    if solver.fallbacks:
        text = (
            f"Fallback: {solver.fallbacks:,} of {solver.plans:,} plans failed and the greedy rule stood in. "
            f"The first was at {solver.first_failure}."
        )
        size = f"{solver.fallbacks:,} plans"
        caveats.append(Caveat(Kind.FALLBACK, text, share(solver.fallbacks, solver.plans), size, topic="failed plans"))
    if solver.timeouts:
        text = f"{solver.timeouts:,} plans hit the time limit, so results may differ between machines."
        size = f"{solver.timeouts:,} plans"
        of_plans = share(solver.timeouts, solver.plans)
        caveats.append(Caveat(Kind.WARNING, text, of_plans, size, topic="time limit", whole="the plans"))
    return in_stage("control", caveats)


def _gap_text(solver: SolverSummary) -> str:
    """How far the plans may be from the best, and what that figure rests on."""
    if solver.mean_gap is None:
        return "Decisions come from value tables, a heuristic. None of them could be checked against a bound."
    gaps = (
        f"on the same forecasts, better plans could save at most {solver.mean_gap:.2%} of the running costs and lost "
        f"energy on average, and {solver.worst_gap:.2%} in the worst case"
    )
    if TABLE_METHOD not in solver.methods:
        return f"Plans come from a heuristic search: {gaps}."
    return (
        f"Decisions come from value tables, a heuristic: {gaps}. That was checked about every two weeks, and includes "
        "the cost of hedging against a wrong forecast."
    )


def unserved_caveats(
    islands: Iterable[Mapping[Cause, float]], case: Case, traits: Traits, demand_kwh: float = 0.0
) -> tuple[Caveat, ...]:
    """A warning, if `needlessly_unserved_kwh` found anything on any island. It has a share if demand is given."""
    by_cause: dict[Cause, float] = defaultdict(float)
    for island in islands:
        for cause, kwh in island.items():
            by_cause[cause] += kwh
    if not by_cause:
        return ()
    weighs_value = case.scenario.site.value_per_kwh is not None and traits.stats is not None
    words = _CAUSES | ({Cause.CONTROLLER: _BY_STATED_VALUE} if weighs_value else {})
    reasons = [f"{_kwh(by_cause[cause])} because {words[cause]}" for cause in Cause if cause in by_cause]
    why = f": {'; '.join(reasons)}" if len(reasons) > 1 else f", because {words[next(iter(by_cause))]}"
    total_kwh = sum(by_cause.values())
    text = f"{_kwh(total_kwh)} of demand went unserved while the grid or a genset had power to spare{why}."
    of_demand = share(total_kwh, demand_kwh)
    return (Caveat(Kind.WARNING, text, of_demand, _kwh(total_kwh), topic="power to spare", whole=_DEMAND),)


def _kwh(energy_kwh: float) -> str:
    return f"{energy_kwh:,.0f} kWh" if energy_kwh >= 100 else f"{energy_kwh:.3g} kWh"


def _midnight_shortfalls_kwh(island: Island) -> Counter[int] | None:
    """By the step that ends each day missed. None without a daily cycle."""
    battery = island.site.equipment.battery
    if battery is None or not battery.daily_cycle:
        return None
    stores = island.trace.stores
    short_kwh = battery.soc_initial * battery.capacity_kwh * stores["health"] - stores["stored_kwh"]
    missed = np.flatnonzero(island.site.calendar.ends_day & (short_kwh > _CYCLE_TOLERANCE_KWH))
    return Counter(dict(zip(missed, short_kwh[missed], strict=True)))
