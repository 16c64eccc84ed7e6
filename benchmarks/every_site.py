"""Every controller on real sites of many shapes: python -m benchmarks.every_site [years] [plans] [WORDS IN A NAME ...]

`years` replays each site's year, re-planning at every step, in a fresh process. `plans` sets perfect plans of sampled
days against HiGHS.
"""

import sys
from collections.abc import Iterator
from functools import partial
from typing import Any

import sunshed
from benchmarks.cases import day_problem, spread
from benchmarks.common import apart, print_table, timed
from benchmarks.sites import SITES
from sunshed.planning.options import Limits
from sunshed.planning.solve import solve
from sunshed.scenario.case import Case

DAYS = 6
HIGHS = Limits(gap=1e-4, seconds=10)
PLANNERS = ("persistence", "quantile", "stochastic")
REFERENCE = next(iter(SITES))


def year(site: str, planners: tuple[str, ...]) -> dict[str, Any]:
    scenario = SITES[site]()
    names = ["rule", *(["cycle_charging"] if scenario.genset else []), *planners]
    sunshed.compare(scenario.with_changes({"time.days": 2}), names, jobs=1)  # loads the kernels
    return sunshed.compare(scenario, names, jobs=1).summary


def merits(summary: dict[str, Any]) -> dict[str, float]:
    """The energy that each controller serves net of trips or, where there are prices, what it saves."""
    objective = summary["objective"]
    sign = 1 if objective == "net_served_kwh" else -1
    return {row["name"]: sign * row[objective] for row in summary["controllers"]}


def years(sites: list[str]) -> Iterator[list[object]]:
    reference_s = apart(partial(year, REFERENCE, PLANNERS[:1]))[0]["controllers"][-1]["compute_seconds"]
    for site in sites:
        summary, mb = apart(partial(year, site, PLANNERS))
        merit = merits(summary)
        rule = max(merit["rule"], merit.get("cycle_charging", merit["rule"]))
        seconds = {row["name"]: row["compute_seconds"] for row in summary["controllers"]}
        yield [
            site,
            "energy" if summary["objective"] == "net_served_kwh" else "cost",
            *(f"{(merit[name] - rule) / abs(rule):+.2%}" for name in PLANNERS),
            *(f"{seconds[name] / reference_s:.1f}" for name in ("persistence", "stochastic")),
            f"{mb:,.0f}",
        ]
    print(f"\nThe reference year took {reference_s:.1f} s.")


def plans(sites: list[str]) -> Iterator[list[object]]:
    for site in sites:
        island = Case.read(SITES[site]().with_changes({"controller.forecast": "perfect"})).sites[0]
        problems = [day_problem(island, day) for day in spread(DAYS)]
        solve(problems[0])  # loads the kernels
        ours, our_s = timed(lambda problems=problems: [solve(problem) for problem in problems])
        theirs, their_s = timed(lambda problems=problems: [solve(problem, "highs", HIGHS) for problem in problems])
        behind = [(other.value - own.value) / other.stake for own, other in zip(ours, theirs, strict=True)]
        yield [
            site,
            f"{max(behind):+.2%}",
            f"{min(behind):+.2%}",
            sum(plan.timed_out for plan in theirs),
            f"{our_s / DAYS * 1e3:.0f}",
            f"{their_s / our_s:,.0f}",
        ]


def main(words: list[str]) -> None:
    parts = [word for word in words if word in ("years", "plans")] or ["years", "plans"]
    wanted = [word for word in words if word not in parts] or [""]
    sites = [site for site in SITES if any(word in site for word in wanted)]
    if "years" in parts:
        gains = ["default MPC", "quantile", "stochastic"]
        print_table(["site", "judged by", *gains, "time, default", "time, stochastic", "peak (MB)"], years(sites))
    if "plans" in parts:
        header = ["site", "behind HiGHS: worst day", "best day", "HiGHS capped", "ms a plan", "times faster"]
        print_table(header, plans(sites))


if __name__ == "__main__":
    main(sys.argv[1:])
