"""What the grid charges and pays, step by step."""

from dataclasses import dataclass, fields, replace
from functools import cached_property

import numpy as np

from sunshed.models.arrays import Bools, Floats, Ints, Rebuilt, read_only

ALWAYS_KNOWN = 2**40  # beyond any step


@dataclass(frozen=True)
class Prices(Rebuilt):
    """Money per kWh in each step, and per kW of each month's highest import."""

    import_per_kwh: Floats
    export_per_kwh: Floats
    known_until: Ints  # at step t a controller knows the prices of the steps before known_until[t]
    demand_per_kw: Floats  # the month's rate in the steps that count towards its peak, else 0; always known

    def __post_init__(self) -> None:
        for array in vars(self).values():
            read_only(array)

    @cached_property
    def counts_towards_peak(self) -> Bools:
        """The steps whose imports set the month's peak: those that are charged for it, or all if none is."""
        return read_only((self.demand_per_kw > 0) | (not self.demand_per_kw.any()))

    def known_at(self, step: int) -> "Prices":
        """The prices as far as they are published at a step."""
        stop = int(self.known_until[step])
        if stop >= len(self.known_until):
            return self
        return Prices(
            self.import_per_kwh[:stop], self.export_per_kwh[:stop], self.known_until[:stop], self.demand_per_kw
        )

    def expected(self, first: int, stop: int, steps_per_day: int) -> tuple[Floats, Floats]:
        """Import and export prices from `first` up to `stop`. Those not yet known repeat the last known 24 hours."""
        known = len(self.import_per_kwh)
        if stop <= known:
            return self.import_per_kwh[first:stop], self.export_per_kwh[first:stop]
        steps = np.arange(first, stop)
        steps = np.where(steps < known, steps, known - steps_per_day + (steps - known) % steps_per_day)
        steps[steps < 0] = known - 1
        return self.import_per_kwh[steps], self.export_per_kwh[steps]

    def take(self, steps: slice | Ints) -> "Prices":
        return Prices(*(getattr(self, field.name)[steps] for field in fields(self)))

    def wrapped(self, steps: Ints) -> "Prices":
        """The prices at `steps`, which run past the end of the data and round to its start."""
        taken = self.take(steps)
        return replace(taken, known_until=taken.known_until + np.arange(len(steps)) - steps)
