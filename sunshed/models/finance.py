"""Discounting, annuities, life and remaining value. Rates are yearly shares: 0.05 is 5%."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Literal

import numpy as np

from sunshed.models.arrays import Floats

Discounting = Literal["standard", "dissertation"]


def discount_factors(rate: float, years: Floats, discounting: Discounting = "standard") -> Floats:
    """The present value of 1 paid so many years from now: (1 + r)^-t, or in the dissertation (1 - r)^t."""
    if discounting == "dissertation":
        return (1 - rate) ** years
    return (1 + rate) ** -years


def capital_recovery_factor(rate: float, years: float) -> float:
    """The payment at the end of each year that repays 1: r / (1 - (1 + r)^-years)."""
    if rate == 0:
        return 1 / years
    return rate / -math.expm1(-years * math.log1p(rate))  # accurate for rates near zero


def yearly_cost(price: float, *, life_years: float, discount_rate: float, upkeep_share: float = 0.0) -> float:
    """A price spread over a life as equal yearly payments, plus yearly upkeep as a share of the price."""
    return price * (capital_recovery_factor(discount_rate, life_years) + upkeep_share)


def remaining_share(age_years: Floats, life_years: float) -> Floats:
    """The share of its price that a part retains at an age, by straight-line depreciation."""
    return np.maximum(1 - age_years / life_years, 0.0)


def converging_prices(first: float, last: float, years: int) -> Floats:
    """A price for each year, on a straight line from the first to the last: the dissertation's family a."""
    return np.linspace(first, last, years)


def declining_prices(first: float, decline: float, years: int) -> Floats:
    """A price for each year, falling by the share `decline` a year: the dissertation's family b."""
    return first * (1 - decline) ** np.arange(years)


@dataclass(frozen=True)
class Finance:
    """The terms for a part that may be bought in any year of a plan (the dissertation's equation 5.4).

    Years count from 0. Purchases and savings are dated at the start of their year, and the remaining value
    at the end of the plan.
    """

    years: int
    life_years: int
    discount_rate: float
    discounting: Discounting = "standard"
    fade_per_year: float = 0.0  # the share of the first capacity that is lost each year

    @cached_property
    def _factors(self) -> Floats:
        return discount_factors(self.discount_rate, np.arange(self.years + 1.0), self.discounting)

    @property
    def discount(self) -> Floats:
        """The present value of 1 in each year."""
        return self._factors[:-1]

    @property
    def final_discount(self) -> float:
        """The present value of 1 at the end of the plan."""
        return float(self._factors[-1])

    @cached_property
    def in_service(self) -> Floats:
        """[year, year bought]: the share of a purchase that works in a year, faded to the middle of that year."""
        age = np.subtract.outer(np.arange(self.years), np.arange(self.years))
        health = np.clip(1 - self.fade_per_year * (age + 0.5), 0, 1)
        return np.where((age >= 0) & (age < self.life_years), health, 0)

    @cached_property
    def remaining(self) -> Floats:
        """By year of purchase, the share of the price that is left at the end of the plan."""
        return remaining_share(self.years - np.arange(self.years, dtype=float), self.life_years)

    @cached_property
    def net_outlay(self) -> Floats:
        """By year of purchase, the present cost of spending 1, less the remaining value that it leaves."""
        return self.discount - self.remaining * self.final_discount

    def break_even_prices(self, savings: Floats) -> Floats:
        """By year of purchase, the price at which a purchase just pays, given what it would save in each year."""
        return (self.discount * savings) @ self.in_service / self.net_outlay

    def net_present(self, savings: Floats, spent: Floats) -> Floats:
        """Each year's part of the net present value. The last year's includes the remaining value."""
        parts = self.discount * (savings - spent)
        parts[-1] += self.final_discount * (self.remaining @ spent)
        return parts
