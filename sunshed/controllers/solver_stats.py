"""A running account of a controller's plans."""

from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any

from sunshed.planning.problem import Plan


@dataclass
class Tally:
    """Every re-plan is solved, kept from before because nothing changed, or a fallback to the rule."""

    methods: Counter[str] = field(default_factory=Counter)
    kept: int = 0
    fallbacks: int = 0
    timeouts: int = 0
    worst_gap: float = 0.0
    slack: float = 0.0
    bound: float = 0.0
    first_failure: str | None = None

    def count(self, plan: Plan) -> None:
        self.methods[plan.method] += 1
        self.timeouts += plan.timed_out
        self.worst_gap = max(self.worst_gap, plan.gap)
        self.slack += plan.slack
        self.bound += max(abs(plan.bound), abs(plan.value))

    def fail(self, reason: str) -> None:
        self.fallbacks += 1
        self.first_failure = self.first_failure or reason


def summarise(tallies: Iterable[Tally]) -> dict[str, Any]:
    """The `solver` entry of a summary. `mean_gap` weighs each plan by its value."""
    tallies = list(tallies)
    methods = sum((tally.methods for tally in tallies), Counter[str]())
    kept, fallbacks = sum(t.kept for t in tallies), sum(t.fallbacks for t in tallies)
    bound = sum(t.bound for t in tallies)
    return {
        "plans": methods.total() + kept + fallbacks,
        "kept": kept,
        "fallbacks": fallbacks,
        "timeouts": sum(t.timeouts for t in tallies),
        "worst_gap": max(t.worst_gap for t in tallies) if methods else None,
        "mean_gap": (sum(t.slack for t in tallies) / bound if bound else 0.0) if methods else None,
        "methods": dict(methods.most_common()),
        "first_failure": next((t.first_failure for t in tallies if t.first_failure), None),
    }
