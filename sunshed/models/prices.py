"""What the grid charges and pays, step by step."""

from dataclasses import dataclass, replace

import numpy as np

from sunshed.models.arrays import Floats, Ints


@dataclass(frozen=True)
class Prices:
    """Money per kWh in each step, and per kW of each month's highest import."""

    import_per_kwh: Floats
    export_per_kwh: Floats
    known_until: Ints  # at step t a controller knows the prices of the steps before known_until[t]
    demand_per_kw: float = 0.0

    def known_at(self, step: int) -> "Prices":
        """The prices as far as they are published at a step."""
        return self.take(slice(int(self.known_until[step])))

    def take(self, steps: slice | Ints) -> "Prices":
        return replace(
            self,
            import_per_kwh=self.import_per_kwh[steps],
            export_per_kwh=self.export_per_kwh[steps],
            known_until=self.known_until[steps],
        )

    def wrapped(self, steps: Ints) -> "Prices":
        """The prices at `steps`, which run past the end of the data and round to its start."""
        taken = self.take(steps)
        return replace(taken, known_until=taken.known_until + np.arange(len(steps)) - steps)
