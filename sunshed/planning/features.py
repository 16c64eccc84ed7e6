"""What a problem uses and what a solver supports, so that no solver can silently ignore a part of the plant.

A feature is a part that is present ("battery"), or a field of one that is not at its default ("battery.soc_min").
Features are read off the dataclasses, so a new field is a new feature that no solver supports until it says so.
"""

from collections.abc import Iterator
from dataclasses import fields
from functools import lru_cache
from typing import Any

from sunshed.models.specs import Equipment
from sunshed.planning.problem import Problem

Features = frozenset[str]


def part(name: str, field_names: str = "") -> Features:
    """A part, with these of its fields."""
    return frozenset([name, *(f"{name}.{field}" for field in field_names.split())])


# Fields that do not bear on one horizon's plan, or that reach it through the problem's own numbers.
NOT_PLANNED = (
    part("load", "name kind size_kw priority")
    | part("battery", "name soc_initial daily_cycle standby fade_per_year fade_per_cycle")
    | part("tank", "initial unit")
) - {"load", "battery", "tank"}

ON_OFF_LOADS = part("load", "min_up_steps min_down_steps ramp")
BATTERY = part(
    "battery",
    "capacity_kwh power_kw charge_efficiency discharge_efficiency soc_min soc_max soc_reserve wear_per_kwh "
    "self_discharge_per_day grid_charging exports",
)
GENSETS = part(
    "genset",
    "rating_kw min_load_kw idle_l_per_hour l_per_kwh fuel_price_per_l tank_l refill_steps count min_up_steps "
    "min_down_steps start_cost outages_only may_export",
)
GRID = part("grid", "import_limit_kw export_limit_kw demand_charges")
ESSENTIAL_CIRCUITS = frozenset({"load.essential_kw"})
JOBS = part("tank", "capacity value") | {"load.output_per_kwh", "load.daily_hours", "load.max_starts_per_day"}
WINDOWS = frozenset({"load.window"})
EVERY_SITE = (
    ON_OFF_LOADS
    | JOBS
    | WINDOWS
    | {"load.start_cost"}
    | {"load.min_load"}
    | ESSENTIAL_CIRCUITS
    | BATTERY
    | GENSETS
    | GRID
)


def features_of(problem: Problem) -> Features:
    """All that a solver must support to be given this problem."""
    used = features_of_equipment(problem.equipment, connected=problem.grid is not None)
    used = used if problem.calls is None else used | WINDOWS
    return used | {"grid.demand_charges"} if problem.demand_charges else used


@lru_cache(maxsize=64)
def features_of_equipment(equipment: Equipment, *, connected: bool) -> Features:
    parts: list[tuple[str, Any]] = [("load", load) for load in equipment.loads]
    parts += [("battery", equipment.battery), ("genset", equipment.genset), ("tank", equipment.tank)]
    parts += [("grid", equipment.connection)] if connected else []
    return frozenset(feature for name, spec in parts if spec for feature in _of_part(name, spec)) - NOT_PLANNED


def _of_part(name: str, spec: Any) -> Iterator[str]:
    yield name
    yield from (f"{name}.{field.name}" for field in fields(spec) if getattr(spec, field.name) != field.default)
