"""Which general solver to use, and when it may stop."""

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
