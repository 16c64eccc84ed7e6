"""Turning every "auto" of a scenario into a number."""

import math
from dataclasses import dataclass, field, replace
from typing import Any

from sunshed.caveats import Caveat, Kind, caveats_of
from sunshed.errors import InputError
from sunshed.progress import Progress, silent
from sunshed.scenario.case import Case
from sunshed.sizing.battery import BatterySizing, size_batteries
from sunshed.sizing.units.economics import accounts, auto_count, with_count
from sunshed.sizing.units.evaluate import Outcome, is_planned_exactly, outcome_of, utilization_bound
from sunshed.sizing.units.methods import Chosen, size_units
from sunshed.sizing.units.problem import Brief, supply_kw, years_of

_LEAST_SHARE = 1e-3  # of the largest unit: a smaller one is reported as of no use


@dataclass(frozen=True)
class Design:
    """A case with nothing left "auto", and what sizing has to say about it."""

    case: Case
    details: dict[str, Any] = field(default_factory=dict)  # the `sizing` entry of a summary
    batteries: dict[str, BatterySizing] = field(default_factory=dict)
    caveats: tuple[Caveat, ...] = ()
    outcome: Outcome | None = None  # with perfect foresight
    rivals: tuple["Design", ...] = ()  # one for each number of units tried, this one's included


def choose_design(case: Case, progress: Progress = silent) -> Design:
    """Size the units, then the batteries for those units. With costs, choose the number of units too."""
    spec = case.scenario.sizing
    if not auto_count(case):
        case, batteries, labels = size_batteries(case, progress)
        return Design(case, batteries=batteries, caveats=caveats_of(Kind.FORESIGHT, labels))
    if not (spec.costs and spec.counts):
        return assess(case, progress)
    rivals = designs_by_count(case, spec.counts, progress)
    best = max(rivals, key=lambda design: design.details["costs"]["net_a_year"])
    tried = ", ".join(map(str, sorted(set(spec.counts))))
    label = f"The number of units is the one, among {tried}, with the greatest yearly value less cost."
    return replace(best, caveats=(*best.caveats, Caveat(Kind.ASSUMPTION, label)), rivals=rivals)


def designs_by_count(case: Case, counts: list[int], progress: Progress) -> tuple[Design, ...]:
    """A design for each number of "auto" units."""
    cases, designs = [with_count(case, count) for count in sorted(set(counts))], []
    for done, variant in enumerate(cases):

        def part(stage: str, share: float, done: int = done) -> None:
            progress("Sizing each number of units", (done + share) / len(cases))

        designs.append(assess(variant, part))
    return tuple(designs)


def assess(case: Case, progress: Progress = silent) -> Design:
    """Size whatever is "auto" for the units listed, and plan the whole run with perfect foresight."""
    scenario, brief = case.scenario, Brief(case)
    if (costs := scenario.sizing.costs) and case.batteries and not costs.battery_per_kwh:
        raise InputError(f"{scenario.origin}: sizing.costs has no price for the battery. Add battery_per_kwh.")
    chosen = size_units(brief, progress) if brief.groups else Chosen((), ())
    sizes_kw = brief.unit_sizes_kw(chosen.point_kw)
    changes = {
        "units": [
            unit.model_dump(exclude_unset=True) | {"size_kw": size_kw}
            for unit, size_kw in zip(scenario.units, sizes_kw, strict=True)
        ]
    }
    capacity = {} if chosen.capacity_kwh is None else {"battery.capacity_kwh": chosen.capacity_kwh}
    sized, batteries, labels = size_batteries(case.with_changes(changes | capacity), progress)
    planned = chosen.outcome if not batteries and len(sized.sites) == 1 else None
    outcome = planned or outcome_of(sized.sites)
    details = {
        "method": scenario.sizing.method if brief.groups else None,
        "served_kwh": float(outcome.served_kwh.sum()),
        "solar_utilization": outcome.utilization,
        "upper_bound": utilization_bound(brief, chosen.blind, outcome),
        "timer_blind": chosen.timer_blind if planned else None,
        "costs": costs and accounts(costs, sizes_kw, capacity_of(sized), outcome.earned_kwh / years_of(brief.site)),
    }
    caveats = (
        *caveats_of(Kind.HEURISTIC, chosen.labels),
        *caveats_of(Kind.FORESIGHT, labels),
        *_labels(brief, sized, details),
        *caveats_of(Kind.WARNING, _warnings(brief, sizes_kw, details)),
    )
    return Design(sized, details, batteries, caveats, outcome)


def capacity_of(case: Case) -> float:
    """All the batteries of a sized case together, in kWh."""
    return sum(spec.battery().capacity_kwh for spec in case.batteries.values())


def _labels(brief: Brief, sized: Case, details: dict[str, Any]) -> tuple[Caveat, ...]:
    scenario, foresight, labels = brief.case.scenario, [], []
    if brief.groups and details["solar_utilization"] is not None:
        bound = math.ceil(details["upper_bound"] * 10_000 - 1e-6) / 10_000
        foresight.append(
            "Foresight: the units were sized on the same PV that they are judged on. With perfect foresight they use "
            f"{details['solar_utilization']:.2%} of it"
            + (f"; no allowed sizes could use more than {bound:.2%}." if bound < 1 else ".")
        )
    if not all(map(is_planned_exactly, sized.sites)):
        labels.append("Figures with perfect foresight rest on heuristic plans; the best plans may do a little better.")
    if scenario.grid or scenario.genset or scenario.outages:
        labels.append("Sizing and its figures with perfect foresight leave out the grid and the genset.")
    if scenario.generation:
        labels.append("Sizing counts on-site generation as solar energy.")
    if scenario.sizing.costs and not 0.98 < years_of(brief.site) / max(round(years_of(brief.site)), 1) < 1.02:
        labels.append("The data is not whole years, so yearly money is scaled up from the seasons it covers.")
    return caveats_of(Kind.FORESIGHT, foresight) + caveats_of(Kind.ASSUMPTION, labels)


def _warnings(brief: Brief, sizes_kw: list[float], details: dict[str, Any]) -> tuple[str, ...]:
    names, warnings = brief.case.scenario.unit_names, []
    if brief.groups and not (details["served_kwh"] and supply_kw(brief.site).any()):
        warnings.append("No unit of any size allowed could run on this PV, so the sizes mean nothing.")
    elif idle := [names[k] for group in brief.groups for k in group if sizes_kw[k] < _LEAST_SHARE * max(sizes_kw)]:
        warnings.append(f"Sizing found next to no use for {', '.join(idle)}: fewer units would do as well.")
    if details["costs"] and details["costs"]["net_a_year"] < 0:
        warnings.append("The design costs more in a year than its energy earns.")
    return tuple(warnings)
