"""How much work a solver may do."""

from dataclasses import dataclass
from typing import Literal

Backend = Literal["scip", "highs"]


@dataclass(frozen=True)
class Limits:
    """When a MILP solve may stop. Gap and node limits give the same answer on every machine; time does not."""

    gap: float = 1e-4
    absolute_gap: float = 1e-6
    nodes: int | None = None
    seconds: float | None = None


@dataclass(frozen=True)
class Effort:
    """How much work the fast solvers may do on a plan. All are counts, so plans are the same on every machine."""

    exact_cells: int  # steps x states, on an island without storage
    table_cells: int  # steps x states x levels of stored energy in a value table, for 96 steps
    width: int  # partial plans that the beam search keeps in each step
    groups: int  # groups of loads planned again, when one table cannot hold them all
    group_states: int  # in one group, on an island without storage
    group_cells: int  # in one group's value table, for 96 steps
    restarts: int  # first schedules to improve
    trials: int  # shadow prices of fuel, and caps on imports
    good_gap: float  # at which improving stops
    nodes: int = 0  # of branch and bound, for a second opinion on a small plan that is in doubt


QUICK = Effort(
    exact_cells=600_000,
    table_cells=700_000,
    width=12,
    groups=2,
    group_states=1300,
    group_cells=250_000,
    restarts=1,
    trials=3,
    good_gap=5e-3,
)
THOROUGH = Effort(
    exact_cells=40_000_000,
    table_cells=2_700_000,
    width=128,
    groups=24,
    group_states=8000,
    group_cells=1_000_000,
    restarts=2,
    trials=6,
    good_gap=3e-3,
)
# For a plan that is made once and covers the whole run.
EXHAUSTIVE = Effort(
    exact_cells=40_000_000,
    table_cells=30_000_000,
    width=1024,
    groups=120,
    group_states=40_000,
    group_cells=8_000_000,
    restarts=3,
    trials=10,
    good_gap=1e-4,
    nodes=300,
)
