"""What the reader of a result must be told. Code goes by a caveat's kind, never by its text."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from enum import StrEnum
from typing import Protocol


class Kind(StrEnum):
    """A summary lists the kind WARNING under `warnings`, and all others under `labels`."""

    SYNTHETIC = "synthetic"  # the data describes no real site
    FORESIGHT = "foresight"  # something knew the true future
    HEURISTIC = "heuristic"  # something was chosen with no proof that it is the best
    PLAN_GAP = "plan_gap"  # how near a replay's heuristic plans are proven to be to the best
    ASSUMPTION = "assumption"  # what was assumed or left out
    WARNING = "warning"  # a fallback, or something that is probably not as the user meant it


@dataclass(frozen=True)
class Caveat:
    """One label or warning."""

    kind: Kind
    text: str

    @property
    def is_warning(self) -> bool:
        return self.kind is Kind.WARNING

    def about(self, subject: str) -> "Caveat":
        """The same caveat, naming the part of a job that it concerns."""
        return replace(self, text=f"{subject}: {self.text}")


class HasCaveats(Protocol):
    """A piece of work that a result rests on."""

    @property
    def caveats(self) -> tuple[Caveat, ...]: ...


def caveats_of(kind: Kind, texts: Iterable[str]) -> tuple[Caveat, ...]:
    return tuple(Caveat(kind, text) for text in texts)
