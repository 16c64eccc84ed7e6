"""A design's yearly money, and scenarios with other numbers of units."""

import itertools
from collections.abc import Sequence

from sunshed.scenario.case import Case
from sunshed.scenario.schema.sizing import CostSpec


def accounts(
    costs: CostSpec, sizes_kw: Sequence[float], capacity_kwh: float, kwh_a_year: float
) -> dict[str, float | None]:
    """net = value of the energy served - yearly payments on units, battery and other capital."""
    cost = costs.units_a_year(sizes_kw) + costs.battery_a_year(capacity_kwh)
    cost += costs.yearly(costs.other_capital, costs.lifetime_years)
    product = kwh_a_year / costs.kwh_per_product if costs.kwh_per_product else None
    return {
        "capital": costs.units_price(sizes_kw) + capacity_kwh * (costs.battery_per_kwh or 0) + costs.other_capital,
        "cost_a_year": cost,
        "value_a_year": kwh_a_year * costs.value,
        "net_a_year": kwh_a_year * costs.value - cost,
        "cost_per_kwh": cost / kwh_a_year if kwh_a_year > 0 else None,
        "product_a_year": product,
        "cost_per_product": cost / product if product else None,
    }


def auto_count(case: Case) -> int:
    return sum(unit.size_kw == "auto" for unit in case.scenario.units)


def with_count(case: Case, count: int) -> Case:
    """The case with this many "auto" units: the last ones are dropped, or the last is copied."""
    scenario = case.scenario
    units = [
        unit.model_dump(exclude_unset=True) | {"name": name}
        for unit, name in zip(scenario.units, scenario.unit_names, strict=True)
    ]
    auto = [unit for unit in units if unit["size_kw"] == "auto"]
    taken, stem = {*scenario.unit_names, *case.houses}, auto[-1]["name"].rstrip("0123456789")[:40]
    names = (name for number in itertools.count(len(auto) + 1) if (name := f"{stem}{number}") not in taken)
    copies = [auto[-1] | {"name": next(names)} for _ in range(count - len(auto))]
    return case.with_changes({"units": [unit for unit in units if unit not in auto[count:]] + copies})
