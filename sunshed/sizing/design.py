"""Turning every "auto" of a scenario into a number."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field, replace

from sunshed.caveats import Caveat, Kind, caveats_of
from sunshed.errors import InputError
from sunshed.progress import Progress, silent
from sunshed.scenario.case import Case
from sunshed.scenario.schema.sizing import Method
from sunshed.sizing.battery import BatterySizing, size_batteries
from sunshed.sizing.units.economics import Accounts, accounts, auto_count, with_count
from sunshed.sizing.units.evaluate import Outcome, is_planned_exactly, outcome_of, utilization_bound
from sunshed.sizing.units.methods import ChosenSizes, TimerBlindStart, size_units
from sunshed.sizing.units.problem import SizingProblem, years_of
from sunshed.sizing.yearly_costs import left_out_of_yearly_costs, yearly_costs

_MIN_USEFUL_SHARE = 1e-3  # of the largest unit: a smaller one is reported as of no use
_WHOLE_YEARS_TOLERANCE = 0.02  # data about a week short of a year still covers every season
_BOUND_STEPS = 10_000  # a bound is shown rounded up to a hundredth of a percent
_ROUNDING = 1e-6  # of such a step, so that an exact bound is not rounded up


@dataclass(frozen=True)
class SizingSummary:
    """A summary's `sizing`: what the design does with perfect foresight."""

    method: Method | None  # None if no unit was "auto"
    served_kwh: float
    solar_utilization: float | None  # None without any supply, and so is the bound
    upper_bound: float | None
    timer_blind: TimerBlindStart | None
    costs: Accounts | None
    demand_met: float | None = None  # of the tank
    duty_met: float | None = None


@dataclass(frozen=True)
class Design:
    """A case with nothing left "auto", and what sizing found. Only `assess` fills in `details` and `outcome`."""

    case: Case
    details: SizingSummary | None = None
    batteries: dict[str, BatterySizing] = field(default_factory=dict)
    caveats: tuple[Caveat, ...] = ()
    outcome: Outcome | None = None  # with perfect foresight
    candidates: tuple["Design", ...] = ()  # one for each number of units tried, this one's included


def choose_design(case: Case, progress: Progress = silent) -> Design:
    """Size the units, then the batteries for those units. With costs, choose the number of units too."""
    spec = case.scenario.sizing
    if not auto_count(case):
        case, batteries, caveats = size_batteries(case, progress)
        return Design(case, batteries=batteries, caveats=caveats)
    if not (spec.costs and spec.counts):
        return assess(case, progress)
    candidates = designs_by_count(case, spec.counts, progress)
    best = max(candidates, key=_net_a_year)
    tried = ", ".join(map(str, sorted(set(spec.counts))))
    label = f"The number of units is the one, among {tried}, with the greatest yearly value less cost."
    return replace(best, caveats=(*best.caveats, Caveat(Kind.ASSUMPTION, label)), candidates=candidates)


def _net_a_year(design: Design) -> float:
    assert design.details and design.details.costs
    return design.details.costs.net_a_year


def designs_by_count(case: Case, counts: list[int], progress: Progress) -> tuple[Design, ...]:
    """A design for each number of "auto" units, from the fewest up."""
    cases = [with_count(case, count) for count in sorted(set(counts))]
    designs: list[Design] = []

    def overall_progress(stage: str, share: float) -> None:
        progress("Sizing each number of units", (len(designs) + share) / len(cases))

    for variant in cases:
        designs.append(assess(variant, overall_progress))
    return tuple(designs)


def assess(case: Case, progress: Progress = silent) -> Design:
    """Size whatever is "auto" for the units listed, and plan the whole run with perfect foresight."""
    spec = case.scenario.sizing
    costs = yearly_costs(case)
    if costs and case.batteries and not (costs.spec.battery_per_kwh or costs.batteries[0].cost):
        raise InputError(
            f"{case.scenario.origin}: sizing.costs has no price for the battery. Add battery_per_kwh, or battery.cost."
        )
    problem = SizingProblem(case)
    chosen = size_units(problem, progress) if problem.groups else ChosenSizes()
    sized, batteries, battery_caveats = size_batteries(_with_sizes(problem, chosen), progress)
    # The method's own plan covers one island, with the batteries as they were then.
    planned = chosen.outcome if not batteries and len(sized.sites) == 1 else None
    if not planned:
        progress("Planning with perfect foresight", 0.0)
    outcome = planned or outcome_of(sized.sites)
    details = SizingSummary(
        method=spec.method if problem.groups else None,
        served_kwh=float(outcome.served_kwh.sum()),
        solar_utilization=outcome.utilization,
        upper_bound=utilization_bound(problem, chosen.timer_blind, outcome),
        timer_blind=chosen.start if planned else None,
        costs=accounts_of(sized, outcome.solar_served_kwh),
        demand_met=outcome.demand_met,
        duty_met=outcome.duty_met,
    )
    caveats = (
        *caveats_of(Kind.HEURISTIC, chosen.labels),
        *battery_caveats,
        *_labels(problem, sized, details),
        *caveats_of(Kind.WARNING, _warnings(problem, sized, details)),
    )
    return Design(sized, details=details, batteries=batteries, caveats=caveats, outcome=outcome)


def _with_sizes(problem: SizingProblem, chosen: ChosenSizes) -> Case:
    units = [
        unit.model_dump(exclude_unset=True) | {"size_kw": size_kw}
        for unit, size_kw in zip(problem.case.scenario.units, problem.unit_sizes_kw(chosen.point_kw), strict=True)
    ]
    capacity = {} if chosen.capacity_kwh is None else {"battery.capacity_kwh": chosen.capacity_kwh}
    return problem.case.with_changes({"units": units, **capacity})


def unit_sizes_of(case: Case) -> tuple[float, ...]:
    """The units of a sized case, in kW."""
    return tuple(float(unit.size_kw) for unit in case.scenario.units)


def capacity_of(case: Case) -> float:
    """All the batteries of a sized case together, in kWh."""
    return sum(spec.battery().capacity_kwh for spec in case.batteries.values())


def accounts_of(case: Case, served_kwh: float, capacity_kwh: float | None = None) -> Accounts | None:
    """The money of a sized case that serves so much over its run, with its own capacity or another.

    None if the scenario has no costs.
    """
    costs = yearly_costs(case)
    if costs is None:
        return None
    if capacity_kwh is None:
        capacity_kwh = capacity_of(case)
    return accounts(costs, unit_sizes_of(case), capacity_kwh, served_kwh / years_of(case.sites[0]))


def _labels(problem: SizingProblem, sized: Case, details: SizingSummary) -> Iterator[Caveat]:
    scenario = problem.case.scenario
    if problem.groups and details.upper_bound is not None:
        bound = math.ceil(details.upper_bound * _BOUND_STEPS - _ROUNDING) / _BOUND_STEPS
        ending = f"; no allowed sizes could use more than {bound:.2%}." if bound < 1 else "."
        yield Caveat(
            Kind.FORESIGHT,
            "Foresight: the units were sized on the same PV that they are judged on. With perfect foresight they use "
            f"{details.solar_utilization:.2%} of it{ending}",
            size=f"{details.solar_utilization:.2%}",
            topic="units sized with foresight",
        )
    if not all(is_planned_exactly(site) for site in sized.sites):
        yield Caveat(
            Kind.HEURISTIC,
            "Figures with perfect foresight rest on heuristic plans; the best plans may do a little better.",
        )
    if scenario.grid or scenario.genset or scenario.outages:
        subject = "Figures" if problem.has_jobs else "Sizing and its figures"
        yield Caveat(Kind.ASSUMPTION, f"{subject} with perfect foresight leave out the grid and the genset.")
    if scenario.generation:
        yield Caveat(Kind.ASSUMPTION, "Sizing counts on-site generation as solar energy.")
    if scenario.wind:
        yield Caveat(Kind.ASSUMPTION, "The sizing of units counts wind as solar energy.")
    if keys := left_out_of_yearly_costs(problem.case):
        yield Caveat(Kind.ASSUMPTION, f"Sizing with [sizing.costs] leaves out {', '.join(keys)}.")
    years = years_of(problem.site)
    if scenario.sizing.costs and abs(years / max(round(years), 1) - 1) >= _WHOLE_YEARS_TOLERANCE:
        yield Caveat(
            Kind.ASSUMPTION, "The data is not whole years, so yearly money is scaled up from the seasons it covers."
        )


def _warnings(problem: SizingProblem, sized: Case, details: SizingSummary) -> Iterator[str]:
    names = problem.case.scenario.unit_names
    sizes_kw = unit_sizes_of(sized)
    useless = [names[k] for group in problem.groups for k in group if sizes_kw[k] < _MIN_USEFUL_SHARE * max(sizes_kw)]
    scenario = problem.case.scenario
    is_sized_with_backup = problem.has_jobs and (scenario.grid or scenario.genset or scenario.outages)
    if problem.groups and not (is_sized_with_backup or (details.served_kwh and problem.supply_kw.any())):
        yield "No unit of any size allowed could run on this PV, so the sizes mean nothing."
    elif useless:
        yield f"Sizing found next to no use for {', '.join(useless)}: fewer units would do as well."
    if details.costs and details.costs.net_a_year < 0:
        loss = -details.costs.net_a_year
        yield f"The design costs more in a year than its energy earns. It loses {loss:,.0f} a year."
