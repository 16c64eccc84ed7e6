"""Tanks, duties and starts on SDSC_PV 2017: python -m benchmarks.jobs [weeks] [years] [others] [starts]

`weeks` sets one perfect plan of a week against HiGHS. `years` replays each controller, and `others` the
bare pumps in other years. `starts` raises the cost of a start until the reference units start half as often.
"""

import sys
from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import numpy as np

import sunshed
from benchmarks.cases import SIZES_KW, SMALL_BATTERY, sdsc
from benchmarks.common import print_table, timed
from benchmarks.sites import SITES, pumps, units
from sunshed.controllers.statement import state_problem
from sunshed.models.protection import STARTED
from sunshed.planning.options import Limits
from sunshed.planning.problem import Plan, Problem
from sunshed.planning.solve import solve
from sunshed.results.metrics import measure
from sunshed.results.replay import Replay
from sunshed.scenario.case import Case
from sunshed.scenario.schema.controller import NAMED
from sunshed.sim.plant import Plant
from sunshed.studies.replay import replay

TANKS = [name for name in SITES if "tank" in name]
DUTIES = [name for name in SITES if "duties" in name]
FIRST_DAYS = (15, 120, 330)  # of the weeks: in January, May and November
OTHER_YEARS = (2016, 2018, 2019)
HIGHS = Limits(gap=1e-4, seconds=20)
START_COSTS_KWH = (0, 2, 6, 14)  # in kWh of energy served


def week_problem(case: Case, day: int) -> Problem:
    """From the initial state, with no value on what is left, so that demand met and cost are all that count."""
    site = case.sites[0]
    first = int(np.searchsorted(site.calendar.day, day))
    series = site.series.take(np.arange(first, first + 7 * site.calendar.steps_per_day))
    now = Plant(site, start=first, stop=first + 1).observe()
    problem = state_problem(now, series.supply_kw, series.demand_kw, draw_per_hour=series.draw_per_hour)
    assert problem.work is not None
    work = replace(problem.work, tank_curve=problem.work.tank_curve * [1.0, 0.0])
    return replace(problem, work=work, stored_value=0.0)


def cost_of(problem: Problem, plan: Plan) -> float:
    """What its imports and starts cost."""
    starts = (np.diff(plan.on.astype(int), axis=0, prepend=0) > 0).sum(axis=0)
    bought = np.maximum(plan.flows["grid_kw"], 0.0) @ problem.terms["buy"] * problem.equipment.step_hours
    sold = np.minimum(plan.flows["grid_kw"], 0.0) @ problem.terms["sell"] * problem.equipment.step_hours
    return float(bought + sold + starts @ problem.equipment.start_costs)


def weeks() -> Iterator[list[object]]:
    for site in TANKS:
        case = Case.read(SITES[site]().with_changes({"controller.forecast": "perfect"}))
        solve(week_problem(case, 0))  # loads the kernels
        for day in FIRST_DAYS:
            problem = week_problem(case, day)
            ours, our_s = timed(partial(solve, problem, "dp"))
            theirs = solve(problem, "highs", HIGHS)
            yield [
                site,
                day,
                *(f"{plan.flows['delivered'].sum():.1f}" for plan in (ours, theirs)),
                *(f"{cost_of(problem, plan):.2f}" for plan in (ours, theirs)),
                "yes" if theirs.timed_out else "no",
                f"{our_s:.2f}",
            ]


def year(scenario: sunshed.Scenario, name: str) -> tuple[Replay, float]:
    scenario = scenario.with_changes({f"controller.{key}": value for key, value in NAMED[name].items()})
    replay(Case.read(scenario.with_changes({"time.days": 2})))  # loads the kernels
    return timed(partial(replay, Case.read(scenario)))


def work_done(replayed: Replay) -> float:
    """The share of the tank's demand that was met, or else of the duties' hours that were run."""
    site = replayed.islands[0].site
    trace = replayed.islands[0].trace
    calendar = site.calendar
    if trace.actual.draw_per_hour is not None:
        return float(trace.flows["delivered"].sum() / trace.actual.draw_per_hour.sum() / calendar.step_hours)
    due = np.array([calendar.duty_hours(load) for load in site.equipment.loads])
    run = np.array([np.bincount(calendar.day, share) for share in (trace.drawn_kw / trace.demand_kw).T])
    return float(np.minimum(run * calendar.step_hours, due).sum() / due.sum())


def years() -> Iterator[list[object]]:
    reference_s = year(sdsc({"battery": SMALL_BATTERY}), "persistence")[1]
    for site in TANKS + DUTIES:
        for name in ("rule", "persistence"):
            replayed, seconds = year(SITES[site](), name)
            metrics = measure(replayed)
            cost = "" if metrics.cost is None else f"{metrics.cost:,.0f}"
            figures = [f"{work_done(replayed):.2%}", cost, f"{metrics.starts:,}", metrics.trips]
            yield [site, name, *figures, f"{seconds / reference_s:.1f}"]
    print(f"\nThe reference year took {reference_s:.1f} s.")


def other_years() -> Iterator[list[object]]:
    for number in OTHER_YEARS:
        scenario = pumps({"time.start": f"{number}-01-01"})
        yield [number, *(f"{work_done(year(scenario, name)[0]):.2%}" for name in ("rule", "persistence"))]


def starts() -> Iterator[list[object]]:
    for battery in ({}, {"battery": SMALL_BATTERY}):
        first_kwh = None
        for cost in START_COSTS_KWH:
            changes = {"units": units(SIZES_KW, 45, start_cost=cost), "site.value_per_kwh": 1}
            replayed, _ = year(sdsc(changes | battery), "persistence")
            count = int((replayed.islands[0].trace.event == STARTED).sum())
            first_kwh = first_kwh or replayed.served_kwh
            lost = f"{replayed.served_kwh / first_kwh - 1:+.1%}"
            yield ["10 kWh" if battery else "none", cost, f"{count:,}", f"{replayed.served_kwh:,.0f}", lost]


def main(words: list[str]) -> None:
    parts = words or ["weeks", "years", "others", "starts"]
    if "weeks" in parts:
        header = ["site", "first day", "delivered", "by HiGHS", "cost", "by HiGHS", "HiGHS capped", "seconds"]
        print_table(header, weeks())
    if "years" in parts:
        print_table(["site", "controller", "demand met or duty done", "cost", "starts", "trips", "time"], years())
    if "others" in parts:
        print_table(["year", "rule", "default MPC"], other_years())
    if "starts" in parts:
        print_table(["battery", "cost of a start (kWh)", "starts", "served (kWh)", "change"], starts())


if __name__ == "__main__":
    main(sys.argv[1:])
