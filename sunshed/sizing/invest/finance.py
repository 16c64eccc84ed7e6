"""Battery prices, discounting, life and remaining value. Years count from 0, and money is dated at their start."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from sunshed.models.arrays import Floats
from sunshed.scenario.schema.invest import InvestSpec


@dataclass(frozen=True)
class Finance:
    """The terms of equation 5.4 that do not depend on the dispatch."""

    spec: InvestSpec
    fade_per_year: float = 0.0

    @cached_property
    def discount(self) -> Floats:
        """v(t) for each year, and last for the end of the plan."""
        rate, years = self.spec.discount_rate, np.arange(self.spec.years + 1.0)
        return (1 - rate) ** years if self.spec.discounting == "dissertation" else (1 + rate) ** -years

    @cached_property
    def in_service(self) -> Floats:
        """[year, bought]: the share of a purchase that works in a year, faded to the middle of that year."""
        age = np.subtract.outer(np.arange(self.spec.years), np.arange(self.spec.years))
        return np.where(
            (age >= 0) & (age < self.spec.life_years), np.clip(1 - self.fade_per_year * (age + 0.5), 0, 1), 0
        )

    @cached_property
    def remaining(self) -> Floats:
        """By year of purchase, the share of its life, and so of its price, that is left at the end."""
        return np.maximum(1 - (self.spec.years - np.arange(self.spec.years)) / self.spec.life_years, 0.0)

    @cached_property
    def net_outlay(self) -> Floats:
        """By year of purchase, the present cost of spending 1, less the remaining value that it leaves."""
        return self.discount[:-1] - self.remaining * self.discount[-1]

    def break_even(self, first_kwh_saves: Floats) -> Floats:
        """By year of purchase, the price per kWh at which the first kWh just pays for itself."""
        return (self.discount[:-1] * first_kwh_saves) @ self.in_service / self.net_outlay

    def prices(self) -> Floats:
        """The scenario's own price of a kWh in each year."""
        given = self.spec.price_per_kwh
        return np.array(given) if isinstance(given, list) else self.path(self.spec.price_path, given)

    def path(self, family: str, first: float) -> Floats:
        """The dissertation's family a is "converging", and its family b "declining"."""
        if family == "converging":
            return np.linspace(first, self.spec.final_price_per_kwh, self.spec.years)
        return first * (1 - self.spec.price_decline * (family == "declining")) ** np.arange(self.spec.years)
