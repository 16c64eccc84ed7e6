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
    """How much work a plan may take. All are counts, so plans are the same on every machine."""

    exact_cells: int  # steps x states, for `exact`
    table_cells: int  # steps x states x energy levels, for `labels`
    width: int  # labels kept in each step
    groups: int  # groups re-planned by `groups`, at most
    group_states: int  # in one group, without storage
    nodes: int  # of branch and bound, for what only the MILP takes
    good_gap: float  # at which `groups` stops early


QUICK = Effort(exact_cells=600_000, table_cells=700_000, width=24, groups=4, group_states=1300, nodes=1, good_gap=5e-3)
THOROUGH = Effort(
    exact_cells=40_000_000, table_cells=2_700_000, width=192, groups=40, group_states=8000, nodes=200, good_gap=1e-3
)
