"""Supply that nobody dispatches: named sources with one total. Plans and the power balance see only the total."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from sunshed.models.arrays import Floats, Ints


@dataclass(frozen=True)
class Source:
    """A kind of supply."""

    name: str  # its table in a scenario
    reported_as: str  # results count it under energy_kwh.<this> and in the column <this>_kw


SOURCES = (
    Source("pv", reported_as="pv"),
    Source("generation", reported_as="genset"),
    Source("wind", reported_as="wind"),
)
PV, GENERATION, WIND = range(3)  # their places in SOURCES
FIXED = [place for place in range(len(SOURCES)) if place not in (PV, WIND)]  # those that do not follow the weather


@dataclass(frozen=True)
class Series:
    """Supply and demand through time, in kW."""

    source_kw: Floats  # SOURCES by steps
    demand_kw: Floats  # steps by loads
    draw_per_hour: Floats | None = None  # the demand on the units' tank, in its measure

    @classmethod
    def of(cls, sources_kw: Mapping[str, Floats], demand_kw: Floats, draw_per_hour: Floats | None = None) -> "Series":
        """From sources by name. Those that are not named give nothing."""
        names = [source.name for source in SOURCES]
        source_kw = np.zeros((len(SOURCES), len(demand_kw)))
        for name, power_kw in sources_kw.items():
            source_kw[names.index(name)] = power_kw
        return cls(source_kw, demand_kw, draw_per_hour)

    def __len__(self) -> int:
        return len(self.demand_kw)

    @property
    def supply_kw(self) -> Floats:
        """All sources together."""
        return self.source_kw.sum(axis=0)

    @property
    def pv_kw(self) -> Floats:
        return self.source_kw[PV]

    @property
    def wind_kw(self) -> Floats:
        return self.source_kw[WIND]

    @property
    def generation_kw(self) -> Floats:
        """All sources but PV, so with wind."""
        return self.source_kw[PV + 1 :].sum(axis=0)

    @property
    def fixed_generation_kw(self) -> Floats:
        """All sources but PV and wind."""
        return self.source_kw[FIXED].sum(axis=0)

    def take(self, steps: slice | Ints) -> "Series":
        source_kw = self.source_kw[:, steps] if isinstance(steps, slice) else self.source_kw.take(steps, axis=1)
        draw_per_hour = None if self.draw_per_hour is None else self.draw_per_hour[steps]
        return Series(source_kw, self.demand_kw[steps], draw_per_hour)
