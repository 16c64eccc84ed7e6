"""What the reader of a result must be told. Code goes by a caveat's kind, never by its text."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from enum import StrEnum
from typing import Any, Protocol


class Kind(StrEnum):
    """A summary lists the kinds WARNING and FALLBACK under `warnings`, and all others under `labels`."""

    SYNTHETIC = "synthetic"  # the data, or a part of it, is made up
    FORESIGHT = "foresight"  # something knew the true future
    HEURISTIC = "heuristic"  # something was chosen with no proof that it is the best
    PLAN_GAP = "plan_gap"  # how near a replay's heuristic plans are proven to be to the best
    ASSUMPTION = "assumption"  # what was assumed or left out
    WARNING = "warning"  # something that is probably not as the user meant it
    FALLBACK = "fallback"  # a simpler method stood in for the one asked for

    @property
    def is_warning(self) -> bool:
        return self in (Kind.WARNING, Kind.FALLBACK)


@dataclass(frozen=True)
class Caveat:
    """One label or warning. The text says it all; the other fields let a report rank, merge and abridge it."""

    kind: Kind
    text: str
    share: float | None = field(default=None, compare=False)  # of the result that it bears on, where that is known
    size: str = field(default="", compare=False)  # its main figure, as in "12 kWh"
    topic: str = field(default="", compare=False)  # caveats of one topic differ only in their subjects and figures
    subject: str = field(default="", compare=False)  # what `about` has put before the text
    stage: str = field(default="", compare=False)  # where it arose: "data", "clouds", "sizing" or "control"
    whole: str = field(default="", compare=False)  # what `share` is a share of, as in "the demand"

    @classmethod
    def from_json(cls, entries: Mapping[str, Any]) -> "Caveat":
        return replace(cls(**entries), kind=Kind(entries["kind"]))

    @property
    def is_warning(self) -> bool:
        return self.kind.is_warning

    @property
    def without_subject(self) -> str:
        return self.text.removeprefix(f"{self.subject}: ") if self.subject else self.text

    def about(self, subject: str) -> "Caveat":
        """The same caveat, naming the part of a job that it concerns."""
        subjects = f"{subject}: {self.subject}" if self.subject else subject
        return replace(self, text=f"{subject}: {self.text}", subject=subjects)


class HasCaveats(Protocol):
    """A piece of work that a result rests on."""

    @property
    def caveats(self) -> tuple[Caveat, ...]: ...


def caveats_of(kind: Kind, texts: Iterable[str]) -> tuple[Caveat, ...]:
    return tuple(Caveat(kind, text) for text in texts)


def in_stage(stage: str, caveats: Iterable[Caveat]) -> tuple[Caveat, ...]:
    """These caveats, each with this stage unless it has one."""
    return tuple(replace(caveat, stage=caveat.stage or stage) for caveat in caveats)
