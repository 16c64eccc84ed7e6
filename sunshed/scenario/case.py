"""A scenario with its data read, and the islands that the two describe."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import Any

import numpy as np

from sunshed.errors import InputError
from sunshed.models.arrays import Floats
from sunshed.models.site import Outage, Site
from sunshed.models.sources import Series
from sunshed.models.specs import Battery, Connection, Equipment, Load, as_bank
from sunshed.scenario.inputs import Inputs, read_inputs
from sunshed.scenario.load import ScenarioLike, load_scenario
from sunshed.scenario.schema.battery import BatterySpec
from sunshed.scenario.schema.loads import HouseSpec
from sunshed.scenario.schema.outages import step_at
from sunshed.scenario.schema.root import FIXED_LOAD, Scenario

COMMON = "site"  # the island of everything that belongs to no house
FIXED_PRIORITY = 10.0  # of [load], against the highest of the others


@dataclass(frozen=True, eq=False)
class Case:
    """Needs no files, so it can be changed cheaply and sent to other processes."""

    scenario: Scenario
    inputs: Inputs

    @classmethod
    def read(cls, source: ScenarioLike) -> "Case":
        scenario = load_scenario(source)
        return cls(scenario, read_inputs(scenario))

    def with_changes(self, changes: Mapping[str, Any]) -> "Case":
        """The same data under changed keys. Keys that bear on the data need `Case.read` instead."""
        return Case(self.scenario.with_changes(changes), self.inputs)

    def __reduce__(self) -> tuple[Any, ...]:
        return Case, (self.scenario, self.inputs)  # the islands are rebuilt, not sent

    @cached_property
    def houses(self) -> dict[str, HouseSpec]:
        """Every house, with what it leaves unset taken from the neighbourhood, and if alone from [battery]."""
        street = self.scenario.neighbourhood
        common = {key: getattr(street, key) for key in ("min_up_minutes", "min_down_minutes", "priority", "battery")}
        if not street.sharing:
            common["battery"] = street.battery or self.scenario.battery
        own = {
            house.name: {key: getattr(house, key) for key in house.model_fields_set} for house in self.scenario.houses
        }
        return {name: HouseSpec(**(common | {"name": name} | own.get(name, {}))) for name in self.inputs.houses}

    @cached_property
    def batteries(self) -> dict[str, BatterySpec]:
        """Every battery by its name in results: "battery" for the common one, else its house's."""
        scenario = self.scenario
        has_common = scenario.neighbourhood.sharing or not self.houses or scenario.units or scenario.load
        common = {"battery": scenario.battery} if scenario.battery and has_common else {}
        return common | {name: house.battery for name, house in self.houses.items() if house.battery}

    @cached_property
    def sites(self) -> tuple[Site, ...]:
        """One island, or without sharing one for each house and one for whatever is common.

        Until they are sized, "auto" units have no demand and "auto" batteries no capacity.
        """
        scenario, houses = self.scenario, list(self.houses)
        if not (houses or scenario.units or scenario.load or scenario.grid):
            raise InputError(f"{scenario.origin} has nothing to supply. Add [[units]], [[houses]] or [load].")
        if scenario.neighbourhood.sharing or not houses:
            return (self._island(COMMON, houses, True),)
        has_common = scenario.units or scenario.load or scenario.pv or scenario.generation
        common = [self._island(COMMON, [], True)] if has_common else []
        return (*common, *(self.alone(name) for name in houses))

    @cached_property
    def dearest_per_kwh(self) -> float:
        """The most that a kWh costs from the grid, or from the genset at full load."""
        scenario, prices = self.scenario, self.inputs.prices
        genset = scenario.genset and scenario.genset.genset(1.0)
        fuel = genset.full_load_l_per_kwh * genset.fuel_price_per_l if genset else 0.0
        return float(max(fuel, prices.import_per_kwh.max() if prices and scenario.grid else 0.0))

    @property
    def value_per_kwh(self) -> float:
        """Unless the scenario says, enough that loads are always worth serving, in whatever currency."""
        return self.scenario.site.value_per_kwh or max(10.0, 10 * self.dearest_per_kwh)

    @property
    def warnings(self) -> list[str]:
        """What in the scenario is likely to give a puzzling result."""
        scenario, warnings = self.scenario, []
        has_sun = scenario.pv or scenario.generation or any(pv.any() for _, pv in self.inputs.houses.values())
        if not (has_sun or scenario.grid or scenario.genset or self.batteries):
            warnings.append("Nothing supplies the loads. Add [pv], a [battery], a [genset] or a [grid].")
        parts = [spec.battery() for spec in self.batteries.values()] if scenario.neighbourhood.sharing else []
        bank, rated_kw = as_bank(parts), sum(part.power_kw for part in parts if part.capacity_kwh)
        if bank and bank.power_kw < 0.95 * rated_kw:
            warnings.append(
                f"The batteries run in step as one bank, and the slowest holds it to {bank.power_kw:.3g} kW of "
                f"their {rated_kw:.3g} kW. To use it all, describe them as one [battery]."
            )
        return warnings

    def alone(self, house: str) -> Site:
        """A house as its own island, with its own PV and battery."""
        return self._island(house, [house], False)

    @cached_property
    def outages(self) -> tuple[Outage, ...]:
        calendar, origin = self.inputs.calendar, self.scenario.origin
        outages = [
            spec.outage(step_at(spec.start, calendar, f"{origin}: outages[{k}].start"), calendar.step_hours)
            for k, spec in enumerate(self.scenario.outages)
        ]
        outages.sort(key=lambda outage: outage.start)
        for one, other in pairwise(outages):
            if other.start < one.stop:
                first, second = (f"{calendar.times[outage.start]:%Y-%m-%d %H:%M}" for outage in (one, other))
                raise InputError(f"{origin}: the outages at {first} and {second} overlap. Make them one.")
        return tuple(outages)

    def _island(self, name: str, houses: Sequence[str], with_common: bool) -> Site:
        scenario, inputs, hours = self.scenario, self.inputs, self.inputs.calendar.step_hours
        steps, nothing = len(inputs.pv_kw), np.zeros(len(inputs.pv_kw))
        loads, demands = self._loads(houses, with_common)
        pv_kw = sum((inputs.houses[house][1] for house in houses), inputs.pv_kw if with_common else nothing)
        demand_kw = np.column_stack(demands) if demands else np.empty((steps, 0))
        series = Series.of({"pv": pv_kw, "generation": inputs.generation_kw if with_common else nothing}, demand_kw)

        connection = scenario.grid.connection() if scenario.grid else Connection() if self.outages else None
        has_genset = (with_common and loads) or not scenario.neighbourhood.sharing
        genset = scenario.genset.genset(hours) if scenario.genset and has_genset else None
        battery = self._bank(["battery", *houses] if with_common else houses)
        return Site(
            name,
            Equipment(hours, tuple(loads), battery, genset, connection, self.value_per_kwh),
            inputs.calendar,
            series.take(slice(inputs.history_steps, None)),
            series.take(slice(inputs.history_steps)),
            scenario.grid.as_published(inputs.prices, inputs.calendar, scenario.controller.forecast)
            if scenario.grid
            else None,
            self.outages,
            inputs.latitude,
            inputs.longitude,
            scenario.controller.sees_current_step,
        )

    def _loads(self, houses: Sequence[str], with_common: bool) -> tuple[list[Load], list[Floats]]:
        scenario, inputs, hours = self.scenario, self.inputs, self.inputs.calendar.step_hours
        units = zip(scenario.units, scenario.unit_names, strict=True) if with_common else ()
        loads = [unit.load(name, hours) for unit, name in units]
        demands = [np.full(len(inputs.pv_kw), load.size_kw or 0.0) for load in loads]
        for name in houses:
            house = self.houses[name]
            loads.append(Load(name, "house", None, *house.timer_steps(hours), priority=float(house.priority)))
            demands.append(inputs.houses[name][0])
        if with_common and inputs.fixed_kw is not None:
            priority = FIXED_PRIORITY * max(load.priority for load in loads) if loads else 1.0
            loads.append(Load(FIXED_LOAD, "fixed", priority=priority))
            demands.append(inputs.fixed_kw)
        return loads, demands

    def _bank(self, names: Sequence[str]) -> Battery | None:
        return as_bank([self.batteries[name].battery(name) for name in names if name in self.batteries])
