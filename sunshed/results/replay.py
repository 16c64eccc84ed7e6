"""The record of a replay, and the labels and warnings that it calls for."""

from collections import Counter
from dataclasses import dataclass

import numpy as np

from sunshed.caveats import Caveat, Kind
from sunshed.controllers.protocol import Controller
from sunshed.controllers.solver_stats import SolverSummary, summarise
from sunshed.controllers.traits import Traits, traits_of
from sunshed.models.arrays import Floats
from sunshed.models.billing import Rates
from sunshed.models.site import Site
from sunshed.results.summaries import DailyCycle
from sunshed.scenario.case import Case
from sunshed.sim.trace import Trace

_CYCLE_TOLERANCE_KWH = 1e-5  # solvers meet the midnight level only this nearly


@dataclass(frozen=True)
class Island:
    """One island's replay."""

    site: Site
    controller: Controller
    trace: Trace

    @property
    def served_kwh(self) -> Floats:
        """For each load."""
        return self.trace.drawn_kw.sum(axis=0) * self.site.calendar.step_hours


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
    def served_kwh(self) -> float:
        return float(sum(island.served_kwh.sum() for island in self.islands))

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
        cycle = self.daily_cycle
        if cycle and cycle.days_short:
            text = (
                f"The daily cycle's level was missed at {cycle.days_short:,} midnights, "
                f"by {cycle.shortfall_kwh:,.2f} kWh in all."
            )
            caveats.append(Caveat(Kind.WARNING, text))
        return tuple(caveats)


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
    return Rates(site.prices, site.equipment.genset, site.calendar.month, site.calendar.step_hours)


def control_caveats(traits: Traits, solver: SolverSummary) -> tuple[Caveat, ...]:
    """The labels and warnings that a controller and its plans call for."""
    caveats = []
    if traits.looks_ahead:
        caveats.append(Caveat(Kind.FORESIGHT, f"Foresight: {traits.label} sees the true future, as no real plant can."))
    if solver.heuristic:
        text = (
            f"Plans come from a heuristic search, proven within {solver.mean_gap:.2%} of the best on their "
            f"forecasts overall, and {solver.worst_gap:.1%} for the worst plan."
        )
        caveats.append(Caveat(Kind.PLAN_GAP, text))
    if traits.unbounded:
        text = "Stochastic MPC is a heuristic: its decisions off the grid come with no bound."
        caveats.append(Caveat(Kind.HEURISTIC, text))
    if solver.fallbacks:
        text = (
            f"Fallback: {solver.fallbacks:,} of {solver.plans:,} plans failed and the greedy rule stood in. "
            f"The first was at {solver.first_failure}."
        )
        caveats.append(Caveat(Kind.WARNING, text))
    if solver.timeouts:
        text = f"{solver.timeouts:,} plans hit the time limit, so results may differ between machines."
        caveats.append(Caveat(Kind.WARNING, text))
    return tuple(caveats)


def _midnight_shortfalls_kwh(island: Island) -> Counter[int] | None:
    """By the step that ends each day missed. None without a daily cycle."""
    battery = island.site.equipment.battery
    if battery is None or not battery.daily_cycle:
        return None
    stores = island.trace.stores
    short_kwh = battery.soc_initial * battery.capacity_kwh * stores["health"] - stores["stored_kwh"]
    missed = np.flatnonzero(island.site.calendar.ends_day & (short_kwh > _CYCLE_TOLERANCE_KWH))
    return Counter(dict(zip(missed, short_kwh[missed], strict=True)))
