"""Speed and quality on the grid: python -m benchmarks.grid [solvers] [trading] [years] [invest]

By default it runs the first two.
"""

import sys
from collections.abc import Iterator

import sunshed
from benchmarks import caiso
from benchmarks.common import peak_mb, print_table, timed
from sunshed.results.metrics import measure
from sunshed.scenario.case import Case
from sunshed.studies.replay import replay

BOUND = 17_790  # the LP over the whole of 2019
PERSISTENCE = {"controller.forecast": "persistence"}


def solvers() -> Iterator[list[object]]:
    """One day of the campus at 15 minutes, so that the MILP finishes."""
    seconds = {}
    for name, changes in {"energy only": {}, "with a demand charge": {"grid.demand_charge_per_kw": 15}}.items():
        case = Case.read(caiso.campus({"time.days": 1, "controller.replan_minutes": 15, **changes}))
        for solver in ("auto", "highs"):
            chosen = case.with_changes({"controller.solver": solver})
            replay(chosen)  # compile first
            seconds[solver] = timed(lambda chosen=chosen: replay(chosen))[1] / len(case.inputs.calendar)
        yield [name, *(f"{1000 * s:.2f}" for s in seconds.values()), f"{seconds['highs'] / seconds['auto']:.0f}"]


def trading() -> Iterator[list[object]]:
    cases = {
        "always": {},
        "day_ahead": PERSISTENCE,
        "real_time": {**PERSISTENCE, "grid.prices_known": "real_time"},
    }
    for name, changes in cases.items():
        earned = -measure(replay(Case.read(caiso.trader(changes)))).cost
        yield [name, f"{earned:,.0f}", f"{earned / BOUND:.2%}"]


def years() -> Iterator[list[object]]:
    cases = {
        "hourly": {},
        "every 15 minutes": {"controller.replan_minutes": 15},
        "hourly, $15/kW demand charge": {"grid.demand_charge_per_kw": 15},
    }
    for name, changes in cases.items():
        case = Case.read(caiso.campus(changes))
        replayed, seconds = timed(lambda case=case: replay(case))
        solver = vars(replayed.solver)
        yield [name, f"{solver['plans']:,}", solver["methods"].get("highs", 0), solver["fallbacks"], f"{seconds:.1f}"]


def plans() -> Iterator[list[object]]:
    cases = {
        "one plan": {"invest.sweep": False},
        "one plan with price feedback": {"invest.sweep": False, "invest.price_feedback": True},
        "one plan and the twenty price cases": {},
    }
    for name, changes in cases.items():
        scenario = caiso.campus({"invest.replay": False, **changes})
        result, seconds = timed(lambda scenario=scenario: sunshed.invest(scenario))
        yield [name, f"{seconds:.1f}", f"{peak_mb():.0f}", f"{result.summary['gap']:.2%}"]


def main(parts: list[str]) -> None:
    if "solvers" in parts:
        print_table(["a step and its 96-step plan", "fast solver (ms)", "MILP (ms)", "ratio"], solvers())
    if "trading" in parts:
        print_table(["prices known", "earned in 2019 ($)", "of the bound"], trading())
    if "years" in parts:
        print_table(["the campus's year, re-planned", "plans", "by the MILP", "fallbacks", "seconds"], years())
    if "invest" in parts:
        print_table(["15 years, 16 scenarios, 15 minutes", "seconds", "peak MB", "gap"], plans())


if __name__ == "__main__":
    main(sys.argv[1:] or ["solvers", "trading"])
