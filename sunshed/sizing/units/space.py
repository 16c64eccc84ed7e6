"""The sizes a search may choose from: bounds, catalogues, identical units and units already fixed."""

import itertools
import math
from collections import Counter
from collections.abc import Hashable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from sunshed.errors import InputError
from sunshed.models.arrays import Floats

MAX_LEVELS = 1 << 14  # combinations of running units: 14 different sizes, or more with identical units
_SOLVER_TOLERANCE = 1e-8  # of the peak: how far a solver's sizes may overstep a constraint
_ROUND_FIGURES = 5  # a size within that tolerance of a number this short is taken to be that number


def rounded(sizes: Floats, figures: int) -> Floats:
    """Sizes to so many significant figures."""
    return np.array([float(f"{size:.{figures}g}") for size in sizes.ravel()]).reshape(sizes.shape)


def without_solver_noise(sizes_kw: Floats, peak_kw: float) -> Floats:
    """A solver's sizes, made round or stepped back by its tolerance, so that levels meant to fit still do."""
    round_kw = rounded(sizes_kw, _ROUND_FIGURES)
    tolerance_kw = _SOLVER_TOLERANCE * peak_kw
    return np.where(np.abs(round_kw - sizes_kw) <= tolerance_kw, round_kw, np.maximum(sizes_kw - tolerance_kw, 0.0))


@dataclass(frozen=True)
class Choice:
    """One size to choose, shared by `copies` identical units, from a range or from a catalogue."""

    low_kw: float = 0.0
    high_kw: float = math.inf
    catalogue_kw: tuple[float, ...] = ()
    copies: int = 1
    kind: Hashable = None  # what else tells units apart, such as timers: equal choices may change places

    @cached_property
    def listed_kw(self) -> Floats:
        """The catalogue's sizes within the bounds, rising."""
        return np.unique([size for size in self.catalogue_kw if self.low_kw <= size <= self.high_kw])

    def range_kw(self, ceiling_kw: float) -> tuple[float, float]:
        """The least and greatest size to try, when nothing above the ceiling can ever run."""
        if self.catalogue_kw:
            return float(self.listed_kw[0]), float(self.listed_kw[-1])
        return self.low_kw, max(self.low_kw, min(self.high_kw, ceiling_kw))

    def nearest_kw(self, sizes_kw: Floats, ceiling_kw: float) -> Floats:
        """The allowed size nearest to each given one."""
        if self.catalogue_kw:
            listed = self.listed_kw
            return listed[np.searchsorted((listed[1:] + listed[:-1]) / 2, sizes_kw)]
        return np.clip(sizes_kw, *self.range_kw(ceiling_kw))


@dataclass(frozen=True)
class Space:
    """All the choices of one design. A point of the space is one size for each choice."""

    choices: tuple[Choice, ...]
    fixed_kw: tuple[float, ...] = ()

    def __post_init__(self) -> None:
        if self.levels > MAX_LEVELS:
            raise InputError(
                f"Sizing handles up to {MAX_LEVELS:,} combinations of running units, which is 14 different "
                "sizes: use fewer units, or make some identical with size_group."
            )

    @classmethod
    def free(cls, count: int) -> "Space":
        """So many units, each of any size."""
        return cls((Choice(),) * count)

    @property
    def copies(self) -> list[int]:
        """The number of units that each choice sizes."""
        return [choice.copies for choice in self.choices]

    @property
    def ladder_divisors(self) -> Floats:
        """A power divided by these gives sizes whose levels are evenly spaced below it: 2, 4, 8 for single units."""
        return np.cumprod(np.array(self.copies) + 1.0)

    @property
    def levels(self) -> int:
        """How many different totals the units can offer at most, zero included."""
        return math.prod(copies + 1 for copies in [*self.copies, *Counter(self.fixed_kw).values()])

    @cached_property
    def interchangeable(self) -> dict[Choice, list[int]]:
        """The indices of equal choices, which may change sizes among themselves."""
        return {choice: [i for i, other in enumerate(self.choices) if other == choice] for choice in self.choices}

    def box_kw(self, ceiling_kw: float) -> tuple[Floats, Floats]:
        """The lower and upper corner of the space."""
        corners = np.array([choice.range_kw(ceiling_kw) for choice in self.choices]).reshape(-1, 2)
        return corners[:, 0].copy(), corners[:, 1].copy()

    def nearest_kw(self, points_kw: Floats, ceiling_kw: float) -> Floats:
        """The allowed point nearest to each row, with interchangeable choices put largest first."""
        points_kw = np.array(points_kw, dtype=float)
        for choice, columns in self.interchangeable.items():
            points_kw[:, columns] = choice.nearest_kw(-np.sort(-points_kw[:, columns]), ceiling_kw)
        return points_kw

    def every_point(self, max_points: int) -> Floats | None:
        """All the points, if every size comes from a catalogue and there are no more than this many."""
        listed = [choice.listed_kw for choice in self.choices]
        if not 0 < math.prod(map(len, listed)) <= max_points:
            return None
        points = np.array(list(itertools.product(*listed)), dtype=float)
        return points[(self.nearest_kw(points, math.inf) == points).all(axis=1)]

    def units_kw(self, points_kw: Floats) -> Floats:
        """For each point, the size of every unit: the chosen ones with their copies, then the fixed ones."""
        chosen = np.repeat(points_kw, self.copies, axis=1)
        return np.hstack([chosen, np.tile(self.fixed_kw, (len(chosen), 1))]) if self.fixed_kw else chosen
