"""The [tank] table."""

from typing import Annotated

from pydantic import Discriminator, Field, Tag

from sunshed.models.jobs import Tank
from sunshed.scenario.schema.base import Label, NonNegative, Positive, Section, Share
from sunshed.scenario.schema.sources import SeriesSpec


class ConstantDraw(Section):
    """A demand that never changes."""

    constant_per_hour: NonNegative
    """In the tank's unit, each hour."""


def _kind_of_draw(value: object) -> str:
    is_constant = isinstance(value, ConstantDraw) or (isinstance(value, dict) and "constant_per_hour" in value)
    return "constant" if is_constant else "series"


Draw = Annotated[
    Annotated[ConstantDraw, Tag("constant")] | Annotated[SeriesSpec, Tag("series")], Discriminator(_kind_of_draw)
]


class TankSpec(Section):
    """A store of what the units make: water, ice, hydrogen. What does not fit is spilled."""

    unit: Annotated[Label, Field(max_length=20)] = "m³"
    """Its measure, as results are to name it."""
    capacity: Positive
    """What it holds."""
    initial: Share = 0.5
    """The share of it that is full at first."""
    demand: Draw
    """What is drawn from it: a constant, or a series in its unit for each hour."""
    value: Positive | None = None
    """Money for each measure delivered. By default demand is met whenever it can be, at any cost."""

    def tank(self) -> Tank:
        return Tank(capacity=float(self.capacity), initial=float(self.initial), value=self.value, unit=self.unit)
