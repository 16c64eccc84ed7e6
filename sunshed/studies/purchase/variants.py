"""The tables beside a purchase: other kinds of plant, cost against reliability, and other prices."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field, replace

from sunshed.caveats import Caveat, Kind
from sunshed.progress import Progress
from sunshed.results.purchase import DesignRow
from sunshed.results.records import Table
from sunshed.results.result import share
from sunshed.sizing.plant.limits import Measure
from sunshed.sizing.plant.problem import Judged, PlantProblem
from sunshed.studies.purchase.choose import Purchase
from sunshed.studies.purchase.settle import CONFIRMED

PRICE_FACTORS = (0.7, 1.3)
SAME_COST = 1e-4  # of the NPC: the search is no more exact than this
LEVELS = {  # of the first of these limits that bears on the site
    Measure.SURVIVAL: (0.5, 0.8, 0.9, 0.95, 0.99),
    Measure.TANK: (1.0, 0.999, 0.99, 0.95),
    Measure.UNSERVED: (0.0, 0.001, 0.01, 0.05),
}


@dataclass(frozen=True)
class Variants:
    tables: dict[str, Table] = field(default_factory=dict)
    caveats: tuple[Caveat, ...] = ()


def variants_of(purchase: Purchase, progress: Progress) -> Variants:
    """All but `finalists` are by the stand-in alone, so that their rows compare like with like."""
    problem = purchase.problem
    found = purchase.found
    best = found.best
    if best is None or not problem.variables:
        return Variants()
    replayed = sorted(purchase.settled.replayed.values(), key=lambda design: design.rank)
    tables: dict[str, Table] = {"finalists": [DesignRow.of(problem, design, replayed=True) for design in replayed]}
    others = {name: design for name, design in found.without.items() if design is not best}
    if others:
        kinds = {"": best, **dict(sorted(others.items(), key=lambda item: item[1].rank if item[1] else (math.inf, 0)))}
        tables["alternatives"] = [DesignRow.of(problem, kinds[name], replayed=False, without=name) for name in kinds]
    if found.by_count:
        tables["genset_counts"] = [
            DesignRow.of(problem, design, replayed=False, gensets=count) for count, design in found.by_count.items()
        ]
    levels = list(_other_limits(problem))
    prices = [("", 1.0, problem), *_other_prices(problem)]
    variants = [variant for _, variant in levels] + [variant for _, _, variant in prices]
    designs = _solved(purchase, variants, progress)
    by_level = designs[: len(levels)]
    by_price = designs[len(levels) :]
    if levels:
        tables["reliability"] = [
            DesignRow.of(problem, design, replayed=False, key=str(measure), limit=variant.limits[measure])
            for (measure, variant), design in zip(levels, by_level, strict=True)
        ]
    tables["prices"] = [
        DesignRow.of(problem, design, replayed=False, price=name, factor=factor)
        for (name, factor, _), design in zip(prices, by_price, strict=True)
    ]
    return Variants(tables, tuple(_missed_design(best, by_price[0])))


def _solved(purchase: Purchase, variants: list[PlantProblem], progress: Progress) -> list[Judged | None]:
    """Each is searched, and then gets the best of all their answers. So a stricter limit never comes out cheaper."""
    best = purchase.found.best
    stand_in = purchase.found.stand_in
    assert best is not None
    solved: list[Judged | None] = []
    for variant in variants:
        progress("Trying other prices and limits", len(solved) / len(variants))
        near = [best.sizes, *(design.sizes for design in solved[-1:] if design)]
        solved.append(best if variant is purchase.problem else stand_in.best(variant, near, is_variant=True))
    plants = [design for design in solved if design and purchase.problem.space.is_a_plant(design.sizes)]
    return [
        own and _best_of(own, stand_in.rejudged(variant, plants), is_headline=own is best)
        for variant, own in zip(variants, solved, strict=True)
    ]


def _best_of(own: Judged, others: Iterable[Judged], *, is_headline: bool) -> Judged:
    """The design in the headline keeps its row against one that saves next to nothing."""
    best = min([own, *others], key=lambda design: design.rank)
    saves_little = own.plant.objective - best.plant.objective <= SAME_COST * abs(own.plant.npc)
    return own if is_headline and saves_little and not own.miss else best


def _missed_design(searched: Judged, known: Judged | None) -> Iterator[Caveat]:
    saved = share(searched.plant.objective - known.plant.objective, abs(searched.plant.npc)) if known else None
    if saved and saved > CONFIRMED and not searched.miss:
        text = (
            f"Trying other prices and limits turned up a design that is estimated to cost {saved:.1%} less than the "
            "search's best. It heads the table of prices, and was not replayed. Raise sizing.effort, or run it."
        )
        yield Caveat(Kind.WARNING, text, share=saved, size=f"{saved:.1%}")


def _other_limits(problem: PlantProblem) -> Iterator[tuple[Measure, PlantProblem]]:
    """A grid that is always up serves everything, so there is no trade to show."""
    site = problem.space.bare_site
    always_served = site.equipment.connection is not None and not site.outages
    measures = [each for each in LEVELS if each in problem.limits and not (always_served and each is Measure.UNSERVED)]
    for measure in measures[:1]:
        own = problem.limits[measure]
        for level in sorted({own, *LEVELS[measure]}, key=lambda level: measure.sign * level):
            yield measure, problem if level == own else replace(problem, limits={**problem.limits, measure: level})


def _other_prices(problem: PlantProblem) -> Iterator[tuple[str, float, PlantProblem]]:
    """Of each part that is sized, of fuel and of the grid."""
    terms = problem.terms
    for names in dict.fromkeys(variable.parts for variable in problem.variables):
        for factor in PRICE_FACTORS:
            parts = tuple(
                replace(part, price=part.price.scaled(factor)) if part.price and part.name in names else part
                for part in problem.parts
            )
            yield names[0], factor, replace(problem, parts=parts)
    for factor in PRICE_FACTORS if problem.space.case.scenario.genset else ():
        yield "fuel", factor, replace(problem, terms=replace(terms, fuel_factors=factor * terms.fuel_factors))
    for factor in PRICE_FACTORS if problem.space.bare_site.prices else ():
        yield "grid", factor, replace(problem, terms=replace(terms, tariff_factors=factor * terms.tariff_factors))
