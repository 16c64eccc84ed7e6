"""One plan by `auto` against the same plan by cvxpy + SCIP, on real days: python -m benchmarks.planning

Both are timed from the problem to a checked plan, with kernels and the cvxpy model already compiled. SCIP
runs at the scenario's default limits; its time is capped, which can only lower the ratio.
"""

from collections.abc import Iterator
from functools import partial

from benchmarks.cases import CHAPTER_4_BATTERY, SMALL_BATTERY, ausgrid, day_problem, sdsc, spread
from benchmarks.common import print_table, timed
from sunshed.planning.options import Limits
from sunshed.planning.solve import solve
from sunshed.scenario.case import Case

DAYS = 12
SCIP = Limits(gap=1e-4, nodes=20_000, seconds=10)
REPEATS = 5


def rows() -> Iterator[list[object]]:
    shared_battery = CHAPTER_4_BATTERY | {"capacity_kwh": 60, "soc_initial": 0.3}
    scenarios = {
        "3 units": sdsc(),
        "3 units, 10 kWh": sdsc({"battery": SMALL_BATTERY}),
        "9 houses": ausgrid(),
        "9 houses, 60 kWh": ausgrid({"battery": shared_battery}),
    }
    for name, scenario in scenarios.items():
        site = Case.read(scenario).sites[0]
        problems = [day_problem(site, day) for day in spread(DAYS)]
        for problem in problems:
            solve(problem)
        solve(problems[0], "scip", Limits(gap=0.5))
        fresh = [day_problem(site, day) for day in spread(DAYS) * REPEATS]
        fast, fast_s = timed(lambda fresh=fresh: [solve(problem) for problem in fresh][:DAYS])
        slow, seconds = zip(*(timed(partial(solve, problem, "scip", SCIP)) for problem in problems), strict=True)
        pairs = list(zip(fast, slow, strict=True))
        yield [
            name,
            f"{fast_s / REPEATS / DAYS * 1e3:.2f}",
            f"{sum(seconds) / DAYS * 1e3:,.0f} ({sum(plan.timed_out for plan in slow)} capped)",
            f"{sum(seconds) / (fast_s / REPEATS):,.0f}",
            f"{max(max(1 - ours.value / theirs.value, 0) for ours, theirs in pairs):.3%}",
            f"{max(max(1 - ours.value / min(ours.bound, theirs.bound), 0) for ours, theirs in pairs):.3%}",
        ]


if __name__ == "__main__":
    print(f"Means over {DAYS} days spread through the year.\n")
    header = ["problem", "auto (ms)", "SCIP (ms)", "ratio", "worst day below SCIP", "worst day below the best bound"]
    print_table(header, rows())
