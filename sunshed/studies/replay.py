"""Replaying a sized case: every island through the plant, under its controller."""

import copy
from dataclasses import dataclass, replace

import numpy as np

from sunshed.controllers.build import build_controller
from sunshed.controllers.fairness import Ledger
from sunshed.controllers.protocol import Controller
from sunshed.errors import InputError
from sunshed.models.site import Site
from sunshed.progress import Progress, silent
from sunshed.scenario.case import Case
from sunshed.sim.plant import Plant
from sunshed.sim.trace import Trace

FAIR_ATTEMPTS = 3
_HINDSIGHT = "Hindsight: houses that ended worse off than alone in a first replay were given a head start in this one."


@dataclass(frozen=True)
class Island:
    """One island's replay."""

    site: Site
    controller: Controller
    trace: Trace

    @property
    def served_kwh(self) -> dict[str, float]:
        totals = self.trace.drawn_kw.sum(axis=0) * self.site.calendar.step_hours
        return {load.name: float(kwh) for load, kwh in zip(self.site.equipment.loads, totals, strict=True)}


@dataclass(frozen=True)
class Replay:
    """Every island of a case, and what readers must be told of how they were run."""

    case: Case
    islands: tuple[Island, ...]
    warnings: tuple[str, ...] = ()


def replay(case: Case, controller: Controller | None = None, progress: Progress = silent) -> Replay:
    """Replay under the scenario's controller, or under the one given, of which several islands get copies."""
    if controller is None and wants_fairness(case) and case.scenario.neighbourhood.fairness == "no_worse":
        return _no_worse_than_alone(case, progress)
    return _replay(case, [controller_for(case, site, controller, len(case.sites) > 1) for site in case.sites], progress)


def wants_fairness(case: Case) -> bool:
    street = case.scenario.neighbourhood
    return street.fairness != "none" and street.sharing and bool(case.houses)


def controller_for(case: Case, site: Site, given: Controller | None, fresh: bool) -> Controller:
    """The scenario's controller for an island, or the user's: a copy of it if `fresh`.

    A user's forecaster may stand in its place: the scenario's controller then plans on it.
    """
    if given is None or (hasattr(given, "forecast") and not (isinstance(given, type) or hasattr(given, "decide"))):
        ledger = Ledger(len(site.equipment.loads)) if wants_fairness(case) else None
        return build_controller(case, site, ledger, copy.deepcopy(given) if fresh else given)
    if isinstance(given, type) or not isinstance(given, Controller):
        raise InputError(f"controller: {given!r} is not a controller. Pass an instance with a method decide(now).")
    return copy.deepcopy(given) if fresh else given


def _replay(case: Case, controllers: list[Controller], progress: Progress) -> Replay:
    total, done = len(case.sites) * len(case.inputs.calendar), 0

    def on_day(steps: int) -> None:
        nonlocal done
        done += steps
        progress("Replaying", done / total)

    progress("Replaying", 0.0)
    pairs = zip(case.sites, controllers, strict=True)
    return Replay(case, tuple(Island(site, each, Plant(site).run(each, on_day)) for site, each in pairs))


def _no_worse_than_alone(case: Case, progress: Progress) -> Replay:
    """Steer by each house's lone replay, check the outcome, and try again with a head start for any that lost."""
    own_battery = case.scenario.neighbourhood.battery or {"capacity_kwh": 0}
    apart = case.with_changes({"neighbourhood.sharing": False, "neighbourhood.battery": own_battery, "genset": None})
    alone, site = replay(apart, progress=progress), case.sites[0]
    lone = dict(zip(case.houses, alone.islands[-len(case.houses) :], strict=True))
    alone_kw = np.column_stack(
        [lone[x.name].trace.drawn_kw[:, 0] if x.name in lone else np.zeros(len(site)) for x in site.equipment.loads]
    )
    owed_kwh = alone_kw.sum(axis=0) * site.calendar.step_hours
    head_start_kwh = np.zeros(len(owed_kwh))
    for _ in range(FAIR_ATTEMPTS):
        ledger = Ledger(len(owed_kwh), alone_kw, head_start_kwh)
        shared = _replay(case, [build_controller(case, site, ledger)], progress)
        lost_kwh = np.maximum(owed_kwh - list(shared.islands[0].served_kwh.values()) - 1e-6, 0.0)
        if not lost_kwh.any():
            return replace(shared, warnings=(_HINDSIGHT,)) if head_start_kwh.any() else shared
        head_start_kwh = head_start_kwh + 2 * lost_kwh
    warning = (
        "Fallback: no way of sharing was found that leaves every house as well off as alone, so these are "
        "the results of each house alone, with its own PV and battery only."
    )
    return Replay(apart, alone.islands, (warning,))
