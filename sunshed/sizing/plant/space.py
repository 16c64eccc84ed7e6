"""The sizes that are to be chosen, the values that each may take, and the plant that a choice makes."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, TypeAlias

from sunshed.errors import InputError
from sunshed.models.arrays import Floats
from sunshed.models.site import Site
from sunshed.models.sources import SOURCES, Series
from sunshed.models.specs import Battery, Genset, as_bank
from sunshed.scenario.case import Case
from sunshed.scenario.schema.root import COMMON_BATTERY
from sunshed.sizing.plant.parts import GENSET, TANK, Part, PartKind, parts_of, unit_part

Sizes: TypeAlias = tuple[float, ...]  # one for each variable

FIGURES = 4  # that a size is given to
MAX_OVER_TYPICAL = 200  # where the user gives no maximum
MIN_OF_TYPICAL = 1e-3  # less than this is none
TYPICAL_BATTERY_HOURS = 8  # of the mean demand
TYPICAL_TANK_HOURS = 48
TYPICAL_PUMP_DUTY = 1 / 3  # the share of the time that the sun runs it
MIN_CAPACITY_FACTOR = 0.02  # keeps the typical size of a source that gives next to nothing finite
BATTERY_POWER = "battery power"


def rounded(size: float) -> float:
    return float(f"{size:.{FIGURES}g}")


@dataclass(frozen=True, kw_only=True)
class Variable:
    """One size to choose."""

    name: str  # its first part's, or BATTERY_POWER
    kind: PartKind
    parts: tuple[str, ...]  # several for units of one size_group
    unit: str
    max_key: str  # that caps it
    typical: float  # a size of the right order, to start from
    low: float = 0.0  # at 0 the plant may do without it
    cap: float = math.inf
    catalogue: tuple[float, ...] = ()  # in rising order

    @cached_property
    def allowed(self) -> tuple[float, ...]:
        """The catalogue's sizes within the bounds, and none if there is no minimum."""
        sizes = {0.0, *self.catalogue} if self.catalogue else set()
        return tuple(sorted(size for size in sizes if self.low <= size <= self.cap))

    @property
    def least(self) -> float:
        return self.allowed[0] if self.allowed else self.low

    @property
    def most(self) -> float:
        if self.allowed:
            return self.allowed[-1]
        return self.cap if self.is_capped else rounded(MAX_OVER_TYPICAL * max(self.typical, self.low))

    @property
    def is_capped(self) -> bool:
        return bool(self.allowed) or self.cap < math.inf

    def nearest(self, size: float) -> float:
        """The allowed size nearest to this."""
        if self.allowed:
            return min(self.allowed, key=lambda allowed: abs(allowed - size))
        size = rounded(size) if size >= MIN_OF_TYPICAL * min(self.typical, self.cap) else 0.0
        return min(max(size, self.low), self.most)

    def at_least(self, size: float) -> float:
        """The least allowed size that is not below this, or the greatest."""
        if self.allowed:
            return next((allowed for allowed in self.allowed if allowed >= size), self.allowed[-1])
        step = 10.0 ** (math.floor(math.log10(size)) + 1 - FIGURES) if size > 0 else 0.0
        return self.nearest(size if rounded(size) >= size else size + step / 2)

    def at_most(self, size: float) -> float:
        if self.allowed:
            return next((allowed for allowed in reversed(self.allowed) if allowed <= size), self.allowed[0])
        return self.nearest(size)

    def fixed_at(self, size: float) -> "Variable":
        return replace(self, low=size, cap=size, catalogue=())


class Space:
    """The "auto" sizes of a case of one island."""

    def __init__(self, case: Case) -> None:
        self.case = case
        self.variables = tuple(_variables(case))
        self._parts = parts_of(case)
        self._place = {variable.name: place for place, variable in enumerate(self.variables)}
        self._place_of_part = {
            part: place
            for place, variable in enumerate(self.variables)
            for part in variable.parts
            if variable.name != BATTERY_POWER
        }

    def place_of(self, name: str) -> int | None:
        """Of the variable that sizes a part, or of BATTERY_POWER. None if that is not "auto"."""
        return self._place.get(name) if name == BATTERY_POWER else self._place_of_part.get(name)

    def size_of(self, name: str, sizes: Sizes) -> float | None:
        place = self.place_of(name)
        return None if place is None else sizes[place]

    def parts(self, sizes: Sizes, priced: Sequence[Part] | None = None) -> tuple[Part, ...]:
        """The case's parts at these sizes, or those given, which differ from them only in price."""
        parts = []
        for part in priced or self._parts:
            size = self.size_of(part.name, sizes)
            if part.name == COMMON_BATTERY:
                capacity_kwh, power_kw = self._common_battery(sizes)
                part = replace(part, size=capacity_kwh, power_kw=power_kw)
            elif size is not None:
                part = replace(part, size=size)
            parts.append(part)
        return tuple(parts)

    def _common_battery(self, sizes: Sizes) -> tuple[float, float]:
        """Its capacity and power. Without either it has neither."""
        spec = self.case.scenario.battery
        assert spec is not None
        capacity_kwh = self.size_of(COMMON_BATTERY, sizes)
        capacity_kwh = float(spec.capacity_kwh) if capacity_kwh is None else capacity_kwh
        power_kw = self.size_of(BATTERY_POWER, sizes)
        power_kw = spec.power_at_kw(capacity_kwh) if power_kw is None else power_kw
        return (capacity_kwh, power_kw) if capacity_kwh and power_kw else (0.0, 0.0)

    def case_at(self, sizes: Sizes) -> Case:
        """With nothing left "auto". A unit of no size is dropped."""
        scenario = self.case.scenario
        changes: dict[str, Any] = {}
        for source in self.case.sizeable_sources():
            if (size := self.size_of(source.name, sizes)) is not None:
                changes[source.key] = size
        if scenario.battery:
            capacity_kwh, power_kw = self._common_battery(sizes)
            changes["battery.capacity_kwh"] = capacity_kwh
            if scenario.battery.power_kw == "auto":
                changes["battery.power_kw"] = power_kw or None
        for name, key in {GENSET: "genset.rating_kw", TANK: "tank.capacity"}.items():
            if (size := self.size_of(name, sizes)) is not None:
                changes[key] = size
        if any(variable.kind is PartKind.UNIT for variable in self.variables):
            units = zip(scenario.units, scenario.unit_names, self._unit_sizes_kw(sizes), strict=True)
            changes["units"] = [
                unit.model_dump(exclude_unset=True) | {"name": name, "size_kw": size_kw}
                for unit, name, size_kw in units
                if size_kw
            ]
        return self.case.with_changes(changes)

    def _unit_sizes_kw(self, sizes: Sizes) -> list[float]:
        return [part.size for part in self.parts(sizes) if part.kind is PartKind.UNIT]

    @cached_property
    def _typical_case(self) -> Case:
        """Its synthetic clouds are those of an array of about the right size."""
        return self.case.with_changes(
            {
                source.key: self.variables[place].typical
                for source in self.case.sizeable_sources()
                if (place := self.place_of(source.name)) is not None
            }
        )

    @cached_property
    def bare_site(self) -> Site:
        """With nothing of what is "auto"."""
        return replace(self.case.sites[0], reliability=self._typical_case.sites[0].reliability)

    @cached_property
    def output_per_kw(self) -> dict[int, tuple[int, Floats]]:
        """By the place of each source's variable: its row of SOURCES, and its output through the run."""
        inputs = self._typical_case.inputs
        rows = {source.name: row for row, source in enumerate(SOURCES)}
        return {
            place: (
                rows[variable.kind],
                inputs.supplies[variable.name].power_kw[inputs.history_steps :] / variable.typical,
            )
            for place, variable in enumerate(self.variables)
            if variable.kind in (PartKind.PV, PartKind.WIND)
        }

    def battery_at(self, sizes: Sizes) -> Battery | None:
        """All the island's batteries as one."""
        batteries = dict(self._batteries)
        if COMMON_BATTERY in batteries:
            capacity_kwh, power_kw = self._common_battery(sizes)
            batteries[COMMON_BATTERY] = replace(batteries[COMMON_BATTERY], capacity_kwh=capacity_kwh, power_kw=power_kw)
        return as_bank(list(batteries.values()))

    @cached_property
    def _batteries(self) -> dict[str, Battery]:
        return {name: spec.battery(name) for name, spec in self.case.batteries.items()}

    def genset_at(self, sizes: Sizes) -> Genset | None:
        spec = self.case.scenario.genset
        rating_kw = self.size_of(GENSET, sizes)
        if spec is None or rating_kw is None:
            return self.bare_site.equipment.genset
        return spec.genset(self.bare_site.calendar.step_hours, rating_kw) if rating_kw else None

    def site_at(self, sizes: Sizes) -> Site:
        """Nearly `case_at(sizes).sites[0]`, and much faster, for the rule alone: its history is not resized."""
        site = self.bare_site
        if site.equipment.loads and any(variable.kind is PartKind.UNIT for variable in self.variables):
            site = site.with_unit_sizes(self._unit_sizes_kw(sizes))
        source_kw = site.series.source_kw.copy()
        for place, (row, per_kw) in self.output_per_kw.items():
            source_kw[row] += sizes[place] * per_kw
        tank = site.equipment.tank
        if tank and (capacity := self.size_of(TANK, sizes)) is not None:
            tank = replace(tank, capacity=capacity)
        equipment = replace(site.equipment, battery=self.battery_at(sizes), genset=self.genset_at(sizes), tank=tank)
        series = Series(source_kw, site.series.demand_kw, site.series.draw_per_hour)
        return replace(site, equipment=equipment, series=series)

    def is_a_plant(self, sizes: Sizes) -> bool:
        """False if no unit is left to fill the tank, or nothing is left to supply."""
        scenario = self.case.scenario
        if not scenario.units:
            return True
        kept = [unit for unit, size_kw in zip(scenario.units, self._unit_sizes_kw(sizes), strict=True) if size_kw]
        if scenario.tank:
            return any(unit.output_per_kwh for unit in kept)
        return bool(kept or scenario.load or scenario.grid or self.case.houses)


@dataclass(frozen=True)
class _Scale:
    """The order of a site's demand."""

    mean_kw: float
    peak_kw: float
    draw_per_hour: float
    unit_kw: float  # of each "auto" unit


def _scale(case: Case) -> _Scale:
    scenario = case.scenario
    series = case.sites[0].series
    total_kw = series.demand_kw.sum(axis=1)
    draw_per_hour = 0.0 if series.draw_per_hour is None else float(series.draw_per_hour.mean())
    auto = [unit for unit in scenario.units if unit.size_kw == "auto"]
    outputs = [unit.output_per_kwh for unit in auto if unit.output_per_kwh]
    pumping_kw = draw_per_hour / max(outputs) if outputs else 0.0
    # With no demand to go by, whatever sizes the user has given set the scale.
    caps_kw = [source.table.max_kw or 0.0 for source in case.sizeable_sources()]
    given_kw = max(float(series.supply_kw.max()), *caps_kw, *(unit.max_kw or 0.0 for unit in auto), 0.0) or 1.0
    units_kw = pumping_kw / TYPICAL_PUMP_DUTY if pumping_kw else given_kw * bool(auto)
    return _Scale(
        mean_kw=float(total_kw.mean()) + units_kw * TYPICAL_PUMP_DUTY or given_kw,
        peak_kw=float(total_kw.max()) + units_kw or given_kw,
        draw_per_hour=draw_per_hour or 1.0,
        unit_kw=units_kw / max(len(auto), 1),
    )


def _variable(
    name: str, kind: PartKind, table: object, *, suffix: str, unit: str, typical: float, part: str | None = None
) -> Variable:
    """From the keys min_SUFFIX, max_SUFFIX and catalogue_SUFFIX of a table."""
    cap = getattr(table, f"max_{suffix}")
    return Variable(
        name=name,
        kind=kind,
        parts=(part or name,),
        unit=unit,
        max_key=f"{part or name}.max_{suffix}",
        typical=rounded(typical),
        low=float(getattr(table, f"min_{suffix}") or 0.0),
        cap=math.inf if cap is None else float(cap),
        catalogue=tuple(sorted(map(float, getattr(table, f"catalogue_{suffix}") or ()))),
    )


def _variables(case: Case) -> Iterator[Variable]:
    scenario = case.scenario
    scale = _scale(case)
    for source in case.sizeable_sources():
        if source.table.nameplate_kw == "auto":
            capacity_factor = max(float(source.output_per_kw[case.inputs.history_steps :].mean()), MIN_CAPACITY_FACTOR)
            kind = PartKind(source.source)
            yield _variable(
                source.name, kind, source.table, suffix="kw", unit="kW", typical=scale.mean_kw / capacity_factor
            )
    if (battery := scenario.battery) and battery.capacity_kwh == "auto":
        typical_kwh = TYPICAL_BATTERY_HOURS * scale.mean_kw
        yield _variable(COMMON_BATTERY, PartKind.BATTERY, battery, suffix="kwh", unit="kWh", typical=typical_kwh)
    if battery and battery.power_kw == "auto":
        yield _variable(
            BATTERY_POWER, PartKind.BATTERY, battery, suffix="kw", unit="kW", typical=scale.peak_kw, part=COMMON_BATTERY
        )
    if (genset := scenario.genset) and genset.rating_kw == "auto":
        yield _variable(GENSET, PartKind.GENSET, genset, suffix="kw", unit="kW", typical=scale.peak_kw / genset.count)
    if (tank := scenario.tank) and tank.capacity == "auto":
        typical = TYPICAL_TANK_HOURS * scale.draw_per_hour
        variable = _variable(TANK, PartKind.TANK, tank, suffix="capacity", unit=tank.unit, typical=typical)
        # Plans need some tank. One that holds a step's draw is as good as none.
        step_draw = rounded(scale.draw_per_hour * case.inputs.calendar.step_hours)
        yield replace(variable, low=variable.low or min(*variable.catalogue[:1], step_draw, variable.cap))
    groups: dict[str, Variable] = {}
    for name, unit in zip(map(unit_part, scenario.unit_names), scenario.units, strict=True):
        if unit.size_kw == "auto":
            own = _variable(name, PartKind.UNIT, unit, suffix="kw", unit="kW", typical=scale.unit_kw)
            group = f"group {unit.size_group}" if unit.size_group else name
            groups[group] = _shared(groups[group], own) if group in groups else own
    yield from groups.values()


def _shared(one: Variable, other: Variable) -> Variable:
    """One size for the units of both."""
    both = sorted(set(one.catalogue) & set(other.catalogue))
    shared = replace(
        one,
        parts=one.parts + other.parts,
        low=max(one.low, other.low),
        cap=min(one.cap, other.cap),
        catalogue=tuple(both) if one.catalogue and other.catalogue else one.catalogue or other.catalogue,
    )
    if shared.low > shared.cap or ((one.catalogue or other.catalogue) and not any(shared.allowed)):
        raise InputError(
            f"{one.name} and {other.name} are of one size_group, but no size suits both. Widen their limits."
        )
    return shared
