"""The lifetime cost of a replayed plant, and what it gains on the site without its new parts."""

import copy
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from sunshed.caveats import Caveat, Kind
from sunshed.controllers.protocol import Controller
from sunshed.models.site import Site
from sunshed.progress import Progress, silent
from sunshed.results.economics import Economics, SiteWithout, cash_flow, cost_rows, returns
from sunshed.results.purchase import OutageSample
from sunshed.results.records import Table
from sunshed.results.replay import Island, Replay
from sunshed.results.result import share
from sunshed.scenario.case import Case
from sunshed.scenario.schema.economics import EconomicsSpec
from sunshed.scenario.schema.genset import DEFAULT_FUEL_PRICE
from sunshed.scenario.schema.root import COMMON_BATTERY
from sunshed.sim.plant import Plant
from sunshed.sizing.plant.lifecycle import Lifecycle, Terms, simulate_years
from sunshed.sizing.plant.limits import Check, Limits, Measure, checks_of, stated_limits
from sunshed.sizing.plant.operation import DAYS_PER_YEAR, NEW, Ageing, Operation, operation_of, total_of, years_in
from sunshed.sizing.plant.parts import GENSET, Part, PartKind, has_prices, parts_of
from sunshed.studies.purchase.outages import survival_in_replay
from sunshed.studies.replay import controller_for

SAME_SERVICE = 0.001  # of the energy served: a smaller difference does not spoil a payback
MAX_SHARE_FROM_STORES = 0.01  # of the service: what the initial charge or tank may give without a warning
_SUPPLY_KINDS = (PartKind.PV, PartKind.WIND, PartKind.BATTERY)
_NO_PRICES = Caveat(Kind.WARNING, "[economics] has terms, but no part has a `cost`, so no lifetime cost is given.")


@dataclass(frozen=True)
class Appraisal:
    """What prices add to a result. Without any, nothing."""

    summary: Economics | None = None
    tables: dict[str, Table] = field(default_factory=dict)
    caveats: tuple[Caveat, ...] = ()


@dataclass(frozen=True)
class ReplayedYears:
    """A plant's life under its controller, and how it stands against some limits."""

    plant: Lifecycle
    checks: tuple[Check, ...]
    outage_sample: OutageSample | None


def replay_years(
    case: Case, first: Replay | None = None, controller: Controller | None = None, limits: Limits | None = None
) -> ReplayedYears:
    """Replay the years that a lifetime cost needs, but the first if it is given. Each gets a copy of `controller`.

    Outages are tried in the most aged year.
    """
    islands: list[Island] = []  # of the last year replayed

    def island(site: Site) -> Island:
        its_controller = controller_for(case, site, copy.deepcopy(controller), fresh=False)
        return Island(site, its_controller, Plant(site).run(its_controller))

    def operate(ageing: Ageing) -> Operation:
        islands[:] = first.islands if first and ageing == NEW else map(island, map(ageing.applied_to, case.sites))
        return total_of(operation_of(each.site, each.trace) for each in islands)

    parts = parts_of(case)
    terms = Terms.of(case.scenario)
    years = simulate_years(parts, terms, operate)
    limits = limits or {}
    found = survival_in_replay(case, years.ageings[-1], islands, controller) if Measure.SURVIVAL in limits else None
    checks = checks_of(limits, years.simulated, found.probability if found else None)
    return ReplayedYears(Lifecycle(parts, years, terms), tuple(checks), found.sample if found else None)


def has_later_years(case: Case) -> bool:
    """Whether there are prices or limits, and later years or outages are replayed too."""
    spec = case.scenario.economics
    fades = any(battery.fade_per_year or battery.fade_per_cycle for battery in case.batteries.values())
    changes = spec.load_growth or spec.pv_fade_per_year or spec.wind_fade_per_year or fades
    is_judged = has_prices(case) or stated_limits(case.scenario)
    return bool(is_judged and (changes or case.scenario.sizing.min_survival))


def appraise(
    replayed: Replay,
    controller: Controller | None = None,
    progress: Progress = silent,
    *,
    own_controller: bool = False,
    plant: Lifecycle | None = None,
) -> Appraisal:
    """Later years are replayed under copies of `controller`, the user's and unused, unless `plant` has them.

    The stated limits of a plant that was not just sized are checked too, whether or not it has prices.
    """
    case = replayed.case
    scenario = case.scenario
    limits = stated_limits(scenario)
    if not has_prices(case):
        has_terms = scenario.economics != EconomicsSpec(currency=scenario.economics.currency)
        missed = _missed_limits(replay_years(case, replayed, controller, limits)) if limits else []
        return Appraisal(caveats=(*missed, *([_NO_PRICES] if has_terms else [])))
    progress("Costing its life", 0.0)
    missed = []
    if plant is None:
        years = replay_years(case, replayed, controller, limits)
        plant = years.plant
        missed = _missed_limits(years)
    project = plant.terms.project
    each = plant.years.each
    summary = Economics(
        capital=plant.capital,
        npc=plant.npc,
        lcoe=plant.lcoe,
        cost_a_year=plant.npc * project.recovery_factor,
        cost_per_product=plant.cost_for_each(each("tank_demand") - each("tank_unmet")),
        product_unit=scenario.tank.unit if scenario.tank else None,
        years=project.years,
        discount_rate=project.discount_rate,
        years_replayed=years_in(case.inputs.calendar),
    )
    by_year = cash_flow(plant)
    caveats = [*missed, *_assumptions(case, plant), *_warnings(replayed, plant)]
    progress("Costing its life", 0.5)
    if found := _site_without(case, plant):
        described, without = found
        gains = returns(plant, without)
        summary = replace(summary, without=described, npv=gains.npv, payback_years=gains.payback_years, irr=gains.irr)
        by_year["total_without"] = cash_flow(without)["total"]
        by_year["gain"] = gains.gain_by_year
        caveats += _about_the_comparison(plant, without, own_controller=own_controller)
    return Appraisal(summary, {"costs": cost_rows(plant), "cash_flow": by_year}, tuple(caveats))


def _missed_limits(years: ReplayedYears) -> list[Caveat]:
    missed = [check for check in years.checks if not check.is_met]
    return [Caveat(Kind.WARNING, f"The plant misses a limit: it {check}.") for check in missed]


def _site_without(case: Case, plant: Lifecycle) -> tuple[SiteWithout, Lifecycle] | None:
    """New PV, wind and batteries go. New gensets go on a grid; off it they stay, rated for the peak demand.

    None if that changes nothing, or leaves no supply while the service has no stated value.
    """
    scenario = case.scenario
    has_grid = case.sites[0].equipment.connection is not None
    kinds = (*_SUPPLY_KINDS, PartKind.GENSET) if has_grid else _SUPPLY_KINDS
    removed = [part for part in plant.parts if part.is_new and part.size and part.kind in kinds]
    changes = _removing(case, removed)
    genset_kw = None
    if not has_grid and any(part.kind is PartKind.GENSET and part.is_new for part in plant.parts):
        assert scenario.genset is not None
        last_year = Ageing(demand=float(plant.terms.demand_factors[-1]))
        peak_kw = max(last_year.applied_to(site).series.demand_kw.sum(axis=1).max() for site in case.sites)
        genset_kw = float(peak_kw) / scenario.genset.sets
        changes["genset.rating_kw"] = genset_kw
    if not removed:
        return None
    bare = case.with_changes(changes)
    if has_grid or any(site.equipment.genset or site.series.supply_kw.any() for site in bare.sites):
        without = replay_years(bare).plant
    elif plant.terms.value_per_kwh or plant.terms.value_per_measure:
        removed = [part for part in plant.parts if part.is_new and part.size]
        without = replace(replay_years(bare).plant, parts=tuple(part for part in plant.parts if not part.is_new))
    else:
        return None
    described = SiteWithout(
        removed=tuple(part.name for part in removed),
        genset_kw=genset_kw,
        genset_count=scenario.genset.sets if genset_kw and scenario.genset else None,
        npc=without.npc,
        lcoe=without.lcoe,
        served_kwh=without.years.first.served_kwh,
    )
    return described, without


def _removing(case: Case, parts: list[Part]) -> dict[str, Any]:
    names = {part.name for part in parts}
    changes: dict[str, Any] = {source.key: 0.0 for source in case.sizeable_sources() if source.name in names}
    if GENSET in names:
        changes["genset.rating_kw"] = 0.0
    if COMMON_BATTERY in names:
        changes["battery.capacity_kwh"] = 0.0
    if any(name.startswith("houses.") for name in names):
        given = {house.name: house.model_dump(exclude_unset=True) for house in case.scenario.houses}
        houses = {name: given.get(name, {"name": name}) for name in case.houses}
        for name, house in houses.items():
            if f"houses.{name}.battery" in names:
                house["battery"] = {"capacity_kwh": 0}
            if f"houses.{name}.pv" in names:
                house["pv"] |= {"size_kw": 0}
        changes["houses"] = list(houses.values())
    return changes


def _assumptions(case: Case, plant: Lifecycle) -> Iterator[Caveat]:
    spec = case.scenario.economics
    later = len(plant.years.ageings) - 1
    how = "Every year is taken to be like the one replayed."
    if later:
        how = f"Growth and ageing were replayed in {later + 1} states of the plant; other years are interpolated."
    yield Caveat(
        Kind.ASSUMPTION,
        f"Lifetime cost is over {spec.years} years at a discount rate of {100 * spec.discount_rate:g}%, before tax "
        f"and net of inflation. {how}",
    )
    priced = {part.name for part in plant.parts if part.price}
    sources = [name for name in case.scenario.sources if name not in {part.name for part in plant.parts}]
    if free := [part.name for part in plant.parts if part.size and part.name not in priced] + sources:
        yield Caveat(Kind.ASSUMPTION, f"These have no `cost`, and count as owned and free to keep: {', '.join(free)}.")


def _warnings(replayed: Replay, plant: Lifecycle) -> Iterator[Caveat]:
    case = replayed.case
    scenario = case.scenario
    years = years_in(case.inputs.calendar)
    first = plant.years.first
    if not years.is_integer():
        text = (
            f"The {years * DAYS_PER_YEAR:,.4g}-day run is not whole years. Its energy, fuel and bills were scaled by "
            f"{1 / years:,.3g} to make a year, so the lifetime cost holds only if the seasons do not matter."
        )
        yield Caveat(Kind.WARNING, text)
    if first.fuel_cost and scenario.genset and "fuel_price_per_l" not in scenario.genset.model_fields_set:
        text = (
            f"Fuel has no price, and is taken at {DEFAULT_FUEL_PRICE:g} a litre. Set genset.fuel_price_per_l. "
            f"The plant burns {first.fuel_cost / DEFAULT_FUEL_PRICE:,.0f} litres a year."
        )
        yield Caveat(Kind.WARNING, text)  # no share: in another currency the true price may be a thousand times this
    free_kw = sum(abs(island.trace.flows["grid_kw"]).sum() for island in replayed.islands if island.site.prices is None)
    if free_kw:
        text = "The grid has no price, so its energy is free in the lifetime cost. Set grid.price."
        of_served = share(free_kw * case.inputs.calendar.step_hours, replayed.served_kwh)
        yield Caveat(Kind.WARNING, text, of_served, whole="the energy served")
    from_charge_kwh = sum(island.from_initial_charge_by_step_kwh.sum() for island in replayed.islands) / years
    if from_charge_kwh > MAX_SHARE_FROM_STORES * first.served_kwh > 0:
        text = (
            f"The battery's initial charge gave {from_charge_kwh / first.served_kwh:.1%} of the energy served, and is "
            "counted as free each year. Lower battery.soc_initial."
        )
        yield Caveat(Kind.WARNING, text)
    island = replayed.islands[0]
    from_tank = (island.site.equipment.initial_stores[3] - island.trace.stores["tank_level"][-1]) / years
    if from_tank > MAX_SHARE_FROM_STORES * first.tank_demand > 0:
        text = (
            f"What the tank began with met {from_tank / first.tank_demand:.1%} of its demand, and is counted as free "
            "each year. Lower tank.initial."
        )
        yield Caveat(Kind.WARNING, text)


def _about_the_comparison(plant: Lifecycle, without: Lifecycle, *, own_controller: bool) -> Iterator[Caveat]:
    if own_controller:
        yield Caveat(Kind.ASSUMPTION, "The site without the new parts is under the scenario's controller, not yours.")
    own = plant.years.first
    other = without.years.first
    more_kwh = other.unserved_kwh - own.unserved_kwh
    if not plant.terms.value_per_kwh and abs(more_kwh) > SAME_SERVICE * max(own.served_kwh, np.finfo(float).tiny):
        text = (
            f"Payback compares unequal service: the plant serves {abs(more_kwh):,.0f} kWh a year "
            f"{'more' if more_kwh > 0 else 'less'} than the site without the new parts. site.value_per_kwh prices that."
        )
        of_served = float(abs(more_kwh) / max(own.served_kwh, abs(more_kwh)))
        yield Caveat(Kind.ASSUMPTION, text, of_served, whole="the energy served")
    if not plant.terms.value_per_measure and abs(own.tank_met - other.tank_met) > SAME_SERVICE:
        text = (
            f"Payback compares unequal service: the plant meets {own.tank_met:.1%} of the tank's demand, and the site "
            f"without the new parts {other.tank_met:.1%}. tank.value prices that."
        )
        yield Caveat(Kind.ASSUMPTION, text, share=float(abs(own.tank_met - other.tank_met)))
