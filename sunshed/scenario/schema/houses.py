"""The [[houses]] and [neighbourhood] tables."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from sunshed.scenario.schema.base import Label, Section
from sunshed.scenario.schema.battery import BatterySpec
from sunshed.scenario.schema.loads import Switched
from sunshed.scenario.schema.sources import PvSpec, SeriesSpec

MAX_HOUSES = 2000


class HouseSpec(Switched):
    """A house behind a breaker. An entry named like one of the neighbourhood's houses amends that house."""

    name: Label
    """Its name in results."""
    load: SeriesSpec | None = None
    """Its demand. Needed unless the neighbourhood has a house of this name."""
    pv: PvSpec | None = None
    """Its own PV."""
    battery: BatterySpec | None = None
    """Its own battery. With sharing, all batteries are run as one bank."""


class NeighbourhoodSpec(Switched):
    """How houses relate, a short way to name many, and the timers and battery of any that give none."""

    sharing: bool = True
    """False makes each house its own island, and gives each the [battery] and [genset] unless it has its own."""
    fairness: Literal["none", "max_min", "no_worse"] = "none"
    """"max_min" lifts the house with the least share of its demand met; "no_worse" leaves none behind its lone self."""
    houses: SeriesSpec | None = None
    """One file with every house: columns `load_<id>` and `pv_<id>`, or Ausgrid's layout."""
    only: list[Label] | None = None
    """The ids or names to take from that file. By default all."""
    synthetic_houses: Annotated[int, Field(ge=0, le=MAX_HOUSES, strict=True)] = 0
    """Generate this many houses from the scenario's seed. Results are labelled synthetic."""
    battery: BatterySpec | None = None
    """A battery in every house."""

    @model_validator(mode="after")
    def _only_needs_a_file(self) -> Self:
        if self.only is not None and self.houses is None:
            raise ValueError("`only` picks from the file given as `houses`; add that, or remove `only`")
        return self


class Constant(Section):
    """Power that never changes."""

    constant_kw: Annotated[float, Field(ge=0, le=1e9, strict=True)]
    """The power in every step."""
