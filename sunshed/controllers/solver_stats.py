"""A running account of a controller's plans."""

from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, field

from sunshed.planning.problem import Plan, gap_of


@dataclass
class SolverStats:
    """Every re-plan is solved, kept from before because nothing changed, or a fallback to the rule."""

    methods: Counter[str] = field(default_factory=Counter)
    kept: int = 0
    fallbacks: int = 0
    timeouts: int = 0
    heuristic: bool = False
    slacks: list[float] = field(default_factory=list)  # of every plan that has a bound, as are the stakes
    stakes: list[float] = field(default_factory=list)
    first_failure: str | None = None

    def count(self, plan: Plan) -> None:
        self.methods[plan.method] += 1
        self.timeouts += plan.timed_out
        self.measure(plan)

    def measure(self, plan: Plan) -> None:
        """Note how far a plan is from its bound."""
        self.heuristic |= plan.heuristic
        self.slacks.append(plan.slack)
        self.stakes.append(plan.stake)

    def fail(self, reason: str) -> None:
        self.fallbacks += 1
        self.first_failure = self.first_failure or reason


@dataclass(frozen=True)
class SolverSummary:
    """The `solver` entry of a summary. docs/results.md describes its fields."""

    plans: int
    kept: int
    fallbacks: int
    timeouts: int
    worst_gap: float | None
    mean_gap: float | None
    methods: dict[str, int]
    heuristic: bool  # some plans came from a search that proves no optimum
    first_failure: str | None


def summarise(accounts: Iterable[SolverStats | None]) -> SolverSummary:
    """Add up the accounts of several controllers. One that makes no plans has none."""
    stats = [account for account in accounts if account]
    methods = sum((each.methods for each in stats), Counter[str]())
    kept = sum(each.kept for each in stats)
    fallbacks = sum(each.fallbacks for each in stats)
    slacks = [slack for each in stats for slack in each.slacks]
    stakes = [stake for each in stats for stake in each.stakes]
    mean_stake = sum(stakes) / max(len(stakes), 1)
    # A plan with next to nothing at stake is judged against the usual stake.
    gaps = [gap_of(slack, max(stake, mean_stake)) for slack, stake in zip(slacks, stakes, strict=True)]
    return SolverSummary(
        plans=methods.total() + kept + fallbacks,
        kept=kept,
        fallbacks=fallbacks,
        timeouts=sum(each.timeouts for each in stats),
        worst_gap=max(gaps, default=None),
        mean_gap=gap_of(sum(slacks), sum(stakes)) if slacks else None,
        methods=dict(methods.most_common()),
        heuristic=any(each.heuristic for each in stats),
        first_failure=next((each.first_failure for each in stats if each.first_failure), None),
    )
