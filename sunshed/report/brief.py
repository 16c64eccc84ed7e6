"""Which caveats stand beside the answer, which are folded away, and the labels that stay in sight."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from sunshed.caveats import Kind
from sunshed.report.words import counted, listed, percent
from sunshed.results.digest import Remark

MAX_LEADING = 3
MIN_LEADING_SHARE = 0.01  # a caveat that bears on less of the result than this will not change a decision
# The kinds that are always named, in this order.
_LABELS = {
    Kind.SYNTHETIC: "synthetic",
    Kind.FORESIGHT: "foresight",
    Kind.HEURISTIC: "heuristics",
    Kind.PLAN_GAP: "heuristics",
    Kind.FALLBACK: "a fallback",
}


@dataclass(frozen=True)
class Brief:
    leading: Sequence[Remark]
    folded: Sequence[Remark]  # warnings first
    labels: Sequence[str]  # as in "foresight in sizing"
    knows_kinds: bool  # older folders do not say what kind each label is, so none of theirs may be hidden

    @property
    def labels_text(self) -> str:
        return f"Rests on {'; '.join(self.labels)}." if self.labels else ""

    def folded_text(self, assumptions: int) -> str:
        """Counts what is folded away, with so many of the report's own assumptions."""
        warnings = sum(remark.kind.is_warning for remark in self.folded)
        notes = len(self.folded) - warnings + assumptions
        counts = {"more warning" if self.leading else "warning": warnings, "note": notes}
        text = listed([counted(count, noun) for noun, count in counts.items() if count])
        return f"{text} on what it assumes" if notes else text


def size_text(remark: Remark) -> str:
    """Empty where the remark's own text gives its share, or that is not known."""
    if remark.share is None or not remark.whole:
        return ""
    return f"It bears on {'all' if remark.share >= 1 else percent(remark.share)} of {remark.whole}."


def brief_of(summary: Mapping[str, Any]) -> Brief:
    remarks = _remarks(summary)
    ranked = sorted(remarks, key=_weight, reverse=True)
    leading = [remark for remark in ranked if _weight(remark) >= MIN_LEADING_SHARE][:MAX_LEADING]
    folded = [remark for remark in remarks if remark not in leading]
    return Brief(
        leading=leading,
        folded=sorted(folded, key=lambda remark: not remark.kind.is_warning),
        labels=list(_labels(remarks)),
        knows_kinds="caveats" in summary,
    )


def _remarks(summary: Mapping[str, Any]) -> list[Remark]:
    if "caveats" in summary:
        return [Remark(**each | {"kind": Kind(each["kind"])}) for each in summary["caveats"]]
    warnings = [Remark(Kind.WARNING, text) for text in summary["warnings"]]
    return warnings + [Remark(Kind.ASSUMPTION, text) for text in summary["labels"]]


def _weight(remark: Remark) -> float:
    """A warning of unknown share is most likely a mistake in the scenario, which puts the whole result in doubt."""
    if remark.share is None:
        return 1.0 if remark.kind.is_warning else 0.0
    return remark.share


def _labels(remarks: Sequence[Remark]) -> Iterator[str]:
    for label in dict.fromkeys(_LABELS.values()):
        stages = list(dict.fromkeys(remark.stage for remark in remarks if _LABELS.get(remark.kind) == label))
        if label == _LABELS[Kind.SYNTHETIC] and stages:
            yield f"{label} {listed(list(dict.fromkeys(stage or 'data' for stage in stages)))}"
        elif stages:
            yield f"{label} in {listed(stages)}" if all(stages) else label
