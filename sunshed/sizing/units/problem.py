"""What a scenario asks of unit sizing: the island, the sizes open to choice, and what a design is worth."""

import math
from dataclasses import dataclass, replace
from functools import cached_property

from sunshed.errors import InputError
from sunshed.models.arrays import Floats
from sunshed.models.site import Site
from sunshed.models.specs import HOURS_PER_YEAR, Load
from sunshed.scenario.case import Case
from sunshed.scenario.schema.battery import BatterySpec
from sunshed.sizing.units.duration_curve import Curve, duration_curve
from sunshed.sizing.units.space import Choice, Space

LEAST_KW = 0.001  # the size of a unit for which there is no use
_SHARED_BY_A_GROUP = ("size_kw", "min_kw", "max_kw", "catalogue_kw")


def solar_island(site: Site) -> Site:
    """The site as sizing sees it: without a grid or a genset."""
    equipment = replace(site.equipment, genset=None, connection=None)
    return replace(site, equipment=equipment, prices=None, outages=())


def supply_kw(site: Site) -> Floats:
    return site.series.supply_kw


def years_of(site: Site) -> float:
    return len(site) * site.calendar.step_hours / HOURS_PER_YEAR


def has_timers(load: Load) -> bool:
    return load.ramp or max(load.min_up_steps, load.min_down_steps) > 1


@dataclass(frozen=True, eq=False)
class Brief:
    """A point is one size for each group of "auto" units; a unit outside any `size_group` is its own."""

    case: Case

    @cached_property
    def site(self) -> Site:
        return solar_island(self.case.sites[0])

    @cached_property
    def groups(self) -> list[list[int]]:
        """The places in [[units]] of the units that share each size."""
        units, groups = self.case.scenario.units, dict[object, list[int]]()
        for place, unit in enumerate(units):
            if unit.size_kw == "auto":
                groups.setdefault(unit.size_group or place, []).append(place)
        for place, unit in enumerate(units):
            first = units[groups.get(unit.size_group or place, [place])[0]]
            if any(getattr(unit, key) != getattr(first, key) for key in _SHARED_BY_A_GROUP):
                raise InputError(
                    f'{self.case.scenario.origin}: the units of size_group "{unit.size_group}" differ. '
                    f"Give them all the same {', '.join(_SHARED_BY_A_GROUP)}."
                )
        return list(groups.values())

    @cached_property
    def space(self) -> Space:
        units, loads, choices = self.case.scenario.units, self.site.equipment.loads, []
        for group in self.groups:
            unit, kind = units[group[0]], tuple(replace(loads[place], name="") for place in group)
            high_kw, catalogue_kw = unit.max_kw or math.inf, tuple(unit.catalogue_kw or ())
            low_kw = unit.min_kw or min(LEAST_KW, high_kw, *catalogue_kw)
            choices.append(Choice(low_kw, high_kw, catalogue_kw, len(group), kind))
        try:
            return Space(tuple(choices), tuple(unit.size_kw for unit in units if unit.size_kw != "auto"))
        except InputError as error:
            raise InputError(f"{self.case.scenario.origin}: [[units]]: {error}") from None

    @cached_property
    def curve(self) -> Curve:
        """The power that houses and the fixed load would leave for the units."""
        others_kw = self.site.series.demand_kw[:, len(self.case.scenario.units) :].sum(axis=1)
        return duration_curve(supply_kw(self.site) - others_kw)

    @property
    def auto_battery(self) -> BatterySpec | None:
        spec = self.case.batteries.get("battery")
        return spec if spec and spec.capacity_kwh == "auto" else None

    @property
    def has_battery(self) -> bool:
        return bool(self.site.equipment.battery or self.auto_battery)

    @property
    def only_units(self) -> bool:
        return len(self.site.equipment.loads) == len(self.case.scenario.units)

    @property
    def is_unconstrained(self) -> bool:
        """Whether every unit is free to take any size, as chapter 2's methods assume."""
        units = self.case.scenario.units
        return len(self.groups) == len(units) and not any(unit.limits_size for unit in units)

    @property
    def is_timeless(self) -> bool:
        """Whether the order of the steps is of no account, so that the duration curve says everything."""
        equipment = self.site.equipment
        linked = self.has_battery or any(map(has_timers, equipment.loads))
        return self.only_units and not linked and len(set(equipment.priorities)) == 1

    def unit_sizes_kw(self, point_kw: Floats | tuple[float, ...]) -> list[float]:
        """The size of every unit, in the order of [[units]]."""
        sizes_kw = [0.0 if unit.size_kw == "auto" else unit.size_kw for unit in self.case.scenario.units]
        for group, size_kw in zip(self.groups, point_kw, strict=True):
            for place in group:
                sizes_kw[place] = float(size_kw)
        return sizes_kw

    def built(self, site: Site, point_kw: Floats | tuple[float, ...], capacity_kwh: float) -> Site:
        """The site with these units and, if its battery is "auto", this capacity."""
        site = site.with_unit_sizes(self.unit_sizes_kw(point_kw))
        spec = self.auto_battery
        return site.with_battery(spec.battery(capacity_kwh=capacity_kwh)) if spec else site

    def price_kwh(self, point_kw: Floats | tuple[float, ...], capacity_kwh: float) -> float:
        """What the units and an "auto" battery cost over the run, as the energy that would pay for them."""
        sizing = self.case.scenario.sizing
        units = sizing.costs.units_a_year(self.unit_sizes_kw(point_kw)) / sizing.costs.value if sizing.costs else 0
        return (units + sizing.kwh_a_year_for_battery * capacity_kwh) * years_of(self.site)
