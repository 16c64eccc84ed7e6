"""Sizing every "auto" battery of a case, common or in a house."""

from typing import Any

from sunshed.errors import InputError
from sunshed.progress import Progress, silent
from sunshed.scenario.case import Case
from sunshed.sizing.battery import BatterySizing, size_battery


def size_batteries(case: Case, progress: Progress = silent) -> tuple[Case, dict[str, BatterySizing], tuple[str, ...]]:
    """The case with sizes filled in, each sizing by the battery's name, and labels for the results.

    A house's battery is sized for that house alone, whether or not it then shares.
    """
    scenario, specs = case.scenario, {name: spec for name, spec in case.batteries.items() if spec.is_auto}
    if not specs:
        return case, {}, ()
    if "battery" in specs and len(case.batteries) > 1 and scenario.neighbourhood.sharing:
        raise InputError(
            f'{scenario.origin}: an "auto" [battery] cannot be sized beside the houses\' own batteries. '
            "Give it a capacity, or remove theirs."
        )
    houses = {house.name: house.model_dump(exclude_unset=True) for house in scenario.houses}
    changes: dict[str, Any] = {}
    sizings = {}
    for done, (name, spec) in enumerate(specs.items()):
        progress("Sizing batteries", done / len(specs))
        site = case.alone(name) if name in case.houses else case.sites[0]
        if not site.equipment.loads:
            raise InputError(f'{scenario.origin}: an "auto" battery needs loads to be sized for. Give it a capacity.')
        sizings[name] = size_battery(site, spec, scenario.sizing.kwh_a_year_for_battery)
        best = sizings[name].best
        sized = spec.model_dump(exclude_unset=True) | {
            "capacity_kwh": best.capacity_kwh,
            "soc_initial": best.soc_initial,
        }
        if name in case.houses:
            houses[name] = houses.get(name, {"name": name}) | {"battery": sized}
            changes["houses"] = list(houses.values())
        else:
            changes["battery"] = sized
    label = (
        "Battery sizes are the best of those tried with foresight of the data replayed; a further kWh would "
        f"serve less than about {scenario.sizing.kwh_a_year_for_battery:.3g} kWh more a year."
    )
    if scenario.grid or scenario.genset or scenario.outages:
        label += " They were sized for solar alone, as if there were no grid or genset."
    return case.with_changes(changes), sizings, (label,)
