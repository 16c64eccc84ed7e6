"""A result's caveats as its reader gets them: each said once, however many replays it holds for."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from sunshed.caveats import Caveat, Kind

MAX_SUBJECTS = 6  # more are counted, not named


@dataclass(frozen=True)
class Remark:
    """An item of `caveats`."""

    kind: Kind
    text: str
    share: float | None = None  # the greatest among the caveats that it stands for
    stage: str = ""
    whole: str = ""  # what `share` is a share of


def digest(caveats: Iterable[Caveat]) -> list[Remark]:
    """One remark for the caveats that have the same topic, or the same words about different subjects."""
    groups: dict[tuple[Kind, str, str], list[Caveat]] = {}
    for caveat in caveats:
        groups.setdefault((caveat.kind, caveat.stage, caveat.topic or caveat.without_subject), []).append(caveat)
    return [_merged(group) for group in groups.values()]


def _merged(group: Sequence[Caveat]) -> Remark:
    """The largest in full, and the others by their subjects and sizes."""
    largest, *others = sorted(group, key=lambda caveat: -(caveat.share or 0.0))
    alike = [largest, *(each for each in others if each.without_subject == largest.without_subject)]
    differing = [each for each in others if each not in alike]
    text = largest.without_subject
    if all(each.subject for each in alike):
        text = f"{_some_of([each.subject for each in alike])}: {text}"
    elif len(alike) > 1:
        differing = [*(each for each in alike if each.subject), *differing]
    if differing:
        sizes = [_subject_and_size(each) for each in differing]
        text += f" Likewise: {_some_of(sizes)}."
    return Remark(largest.kind, text, largest.share, largest.stage, largest.whole)


def _subject_and_size(caveat: Caveat) -> str:
    subject = caveat.subject or "The main replay"
    return f"{subject} ({caveat.size})" if caveat.size else subject


def _some_of(items: Sequence[str]) -> str:
    """Subjects may hold commas, so semicolons part them."""
    more = [f"and {len(items) - MAX_SUBJECTS:,} more"] if len(items) > MAX_SUBJECTS else []
    return "; ".join([*items[:MAX_SUBJECTS], *more])
