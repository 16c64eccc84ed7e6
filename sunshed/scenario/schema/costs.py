"""The `cost` table of each kind of part."""

import math
from typing import Annotated, Self

from pydantic import Field, model_validator

from sunshed.models.finance import Price
from sunshed.scenario.schema.base import NonNegative, Positive, Section

Years = Annotated[float, Field(ge=0.1, le=100, strict=True)]


class PartCost(Section):
    """What every `cost` table has."""

    fixed: NonNegative = 0
    """The part of the price that does not depend on the size. It is not paid if the size is 0."""
    owned: bool = False
    """True if it is there already: only its upkeep and replacements are paid, and it stays in the site without."""


class PowerCost(PartCost):
    """The price and life of an array, a wind farm or a unit."""

    per_kw: NonNegative
    """The price of a kW of its rating, installed."""
    upkeep_per_kw: NonNegative = 0
    """Yearly upkeep for each kW."""
    life_years: Years
    """It is bought again after this long."""

    def price(self) -> Price:
        return Price(
            per_size=self.per_kw,
            fixed=self.fixed,
            upkeep_per_size=self.upkeep_per_kw,
            life_years=self.life_years,
            owned=self.owned,
        )


class BatteryCost(PartCost):
    """The price and life of a battery."""

    per_kwh: NonNegative
    """The price of a kWh of nameplate capacity."""
    per_kw: NonNegative = 0
    """The price of a kW of power, on top of that. An "auto" power needs it."""
    upkeep_per_kwh: NonNegative = 0
    """Yearly upkeep for each kWh."""
    life_years: Years
    """It is bought again after this long, or after `life_cycles` if that comes first."""
    life_cycles: Annotated[Positive, Field(ge=1)] | None = None
    """Full cycles in its life. A cycle is twice its capacity through the terminals, in and out together."""

    def price(self) -> Price:
        return Price(
            per_size=self.per_kwh,
            per_kw=self.per_kw,
            fixed=self.fixed,
            upkeep_per_size=self.upkeep_per_kwh,
            life_years=self.life_years,
            life_use=self.life_cycles or math.inf,
            owned=self.owned,
        )


class GensetCost(PartCost):
    """The price and life of each set."""

    per_kw: NonNegative
    """The price of a kW of its rating, installed."""
    upkeep_per_kw_hour: NonNegative = 0
    """Upkeep for each kW of its rating and each hour that it runs."""
    upkeep_per_kw: NonNegative = 0
    """Yearly upkeep for each kW, whether it runs or not."""
    life_hours: Annotated[Positive, Field(ge=1)] | None = None
    """It is bought again after running this long. The sets share their hours equally."""
    life_years: Years | None = None
    """It is bought again after this long, if that comes first. Give it for a standby set, which hardly runs."""

    @model_validator(mode="after")
    def _has_a_life(self) -> Self:
        if self.life_hours is None and self.life_years is None:
            raise ValueError("give life_hours, life_years or both")
        return self

    def price(self) -> Price:
        return Price(
            per_size=self.per_kw,
            fixed=self.fixed,
            upkeep_per_size=self.upkeep_per_kw,
            upkeep_per_size_use=self.upkeep_per_kw_hour,
            life_years=self.life_years or math.inf,
            life_use=self.life_hours or math.inf,
            owned=self.owned,
        )


class TankCost(PartCost):
    """The price and life of the tank."""

    per_unit: NonNegative
    """The price of one of its `unit` of capacity."""
    upkeep_per_unit: NonNegative = 0
    """Yearly upkeep for each of those."""
    life_years: Years
    """It is bought again after this long."""

    def price(self) -> Price:
        return Price(
            per_size=self.per_unit,
            fixed=self.fixed,
            upkeep_per_size=self.upkeep_per_unit,
            life_years=self.life_years,
            owned=self.owned,
        )
