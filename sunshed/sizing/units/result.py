"""What every timer-blind sizing method returns."""

from collections.abc import Iterable
from dataclasses import dataclass

from sunshed.sizing.units.duration_curve import Curve
from sunshed.sizing.units.ladder import ladder_bound


@dataclass(frozen=True)
class UnitSizes:
    """Sizes, the share of all the PV they use, and a share that no allowed sizes can beat.

    Both shares are for units that may switch at every step, with no ramp and no battery.
    """

    sizes_kw: tuple[float, ...]
    utilization: float
    upper_bound: float
    notes: tuple[str, ...] = ()


def scored(curve: Curve, sizes_kw: Iterable[float], *notes: str) -> UnitSizes:
    """Free sizes, put largest first and scored on the whole series, however they were found."""
    sizes = tuple(sorted((max(float(size), 0.0) for size in sizes_kw), reverse=True))
    utilization = curve.utilization(sizes)
    return UnitSizes(sizes, utilization, max(utilization, ladder_bound(curve, 2 ** len(sizes) - 1)), notes)
