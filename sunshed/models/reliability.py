"""The odds that a part fails in an outage. Only drills use them, and no controller is told them."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from sunshed.models.arrays import Floats
from sunshed.models.specs import Battery


@dataclass(frozen=True)
class Odds:
    """Nothing is repaired within an outage."""

    availability: float = 1.0  # the chance that it is in service when the grid fails
    start_failure: float = 0.0  # the chance that it then fails at its first start
    mean_hours_to_failure: float = math.inf

    @property
    def may_fail(self) -> bool:
        return self.availability < 1 or self.start_failure > 0 or self.mean_hours_to_failure < math.inf


@dataclass(frozen=True, eq=False)
class ArrayOdds:
    """A part of a source that fails as one, such as a PV array."""

    name: str
    source: int  # its place in SOURCES
    share: Floats  # of that source's power on the island, in each step of the run
    odds: Odds


@dataclass(frozen=True)
class Reliability:
    """The odds of one island's parts."""

    genset: Odds = Odds()  # of each set
    battery: Odds = Odds()
    arrays: tuple[ArrayOdds, ...] = ()
    sets_age_from_outage: bool = False  # and not only from the first step in which one of them runs


def odds_of_bank(odds: Sequence[Odds], batteries: Sequence[Battery]) -> Odds:
    """A bank fails as one. Its chances and its rate of breakdown are the means by capacity."""
    capacities_kwh = [battery.capacity_kwh for battery in batteries]
    if len(set(odds)) <= 1 or not any(capacities_kwh):
        return odds[0] if odds else Odds()
    per_hour = np.average([1 / each.mean_hours_to_failure for each in odds], weights=capacities_kwh)
    return Odds(
        availability=float(np.average([each.availability for each in odds], weights=capacities_kwh)),
        start_failure=float(np.average([each.start_failure for each in odds], weights=capacities_kwh)),
        mean_hours_to_failure=float(1 / per_hour) if per_hour else math.inf,
    )
