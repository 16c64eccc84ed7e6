"""sunshed beside PyPSA and plain cvxpy + SCIP, like for like: python -m benchmarks.peers

Each tool plans the same 24-hour windows, from the same timers and stored energy and on the same forecast, and is timed
from the problem to its answer. PyPSA needs the `bench` extra.
"""

import logging
import sys
import warnings
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from benchmarks.cases import SMALL_BATTERY, sdsc, spread
from benchmarks.common import apart, print_table, timed
from sunshed.controllers.forecasts.persistence import Persistence
from sunshed.controllers.outlook import Outlook
from sunshed.controllers.protocol import Observation, Request
from sunshed.controllers.rule import Rule
from sunshed.controllers.statement import state_problem
from sunshed.planning.options import Limits
from sunshed.planning.problem import Problem
from sunshed.planning.solve import solve
from sunshed.planning.verify import make_feasible
from sunshed.scenario.case import Case
from sunshed.sim.plant import Plant

WINDOWS = 12
GAP, CAP_SECONDS = 1e-3, 20  # with a battery, where sunshed's plans are not exact either
AGREEMENT = {False: 1e-6, True: 5e-3}  # between objectives, by whether there is a battery


class Sampler(Rule):
    """Runs the plant by the rule, and on some days states the problem of the next 24 hours, between 7:00 and 18:00."""

    def __init__(self, steps_per_day: int) -> None:
        super().__init__()
        self.due = [day * steps_per_day + (7 + k % 12) * steps_per_day // 24 for k, day in enumerate(spread(WINDOWS))]
        self.problems: list[Problem] = []

    def decide(self, now: Observation) -> Request:
        if self.due and now.step >= self.due[0]:
            course = Outlook(Persistence()).expect(now, now.calendar.steps_per_day)
            problem = state_problem(now, course.supply_kw, course.demand_kw)
            if make_feasible(problem) is problem:  # PyPSA would call a load that is bound to trip infeasible
                self.problems.append(replace(problem, position=now.position.copy()))
                self.due.pop(0)
        return super().decide(now)


def windows(battery: bool) -> list[Problem]:
    site = Case.read(sdsc({"battery": SMALL_BATTERY if battery else None})).sites[0]
    sampler = Sampler(site.calendar.steps_per_day)
    Plant(site).run(sampler)
    return sampler.problems


def by_sunshed(problem: Problem) -> tuple[float, float]:
    plan = solve(problem)
    return plan.value, plan.bound


def by_scip(problem: Problem) -> tuple[float, float]:
    plan = solve(problem, "scip", Limits(gap=GAP if problem.has_memory else 0, seconds=CAP_SECONDS))
    return plan.value, plan.bound


def network_of(problem: Problem) -> Any:
    """Each unit is a committable generator of sign -1 whose only output is its rating."""
    import pypsa

    network, hours, timers = pypsa.Network(), problem.equipment.step_hours, problem.equipment.timers
    network.set_snapshots(range(problem.steps))
    network.snapshot_weightings = network.snapshot_weightings * hours
    network.add("Carrier", "AC")
    network.add("Bus", "bus")
    peak_kw = max(problem.supply_kw.max(), 1.0)
    network.add("Generator", "pv", bus="bus", p_nom=peak_kw, p_max_pu=problem.supply_kw / peak_kw)
    for load, timer, position in zip(problem.equipment.loads, timers, problem.position, strict=True):
        on = position < timer["first_off"]
        network.add(
            "Generator", load.name, bus="bus", sign=-1, p_nom=load.size_kw, p_min_pu=1, committable=True,
            marginal_cost=-problem.weights[:-1], min_up_time=load.min_up_steps, min_down_time=load.min_down_steps,
            up_time_before=position + 1 if on else 0, down_time_before=0 if on else position - timer["first_off"] + 1,
        )  # fmt: skip
    if battery := problem.equipment.battery:
        floor_kwh, kept = battery.soc_min * battery.capacity_kwh, np.zeros(problem.steps)
        kept[-1] = -problem.stored_value * problem.weights[-1] / hours
        network.add(
            "StorageUnit", "battery", bus="bus", p_nom=battery.power_kw, marginal_cost_storage=kept,
            max_hours=(battery.soc_max * battery.capacity_kwh - floor_kwh) / battery.power_kw,
            efficiency_store=battery.charge_efficiency, efficiency_dispatch=battery.discharge_efficiency,
            state_of_charge_initial=max(problem.stored_kwh - floor_kwh, 0.0),
        )  # fmt: skip
    return network


def by_pypsa(network: Any, problem: Problem) -> tuple[float, float]:
    """One window. The model is built anew for each, as in PyPSA's `optimize_with_rolling_horizon`."""
    options = {"mip_rel_gap": GAP if problem.has_memory else 0, "time_limit": CAP_SECONDS, "threads": 1}
    network.optimize(solver_name="highs", solver_options=options | {"output_flag": False}, io_api="direct")
    battery, info = problem.equipment.battery, network.model.solver_model.getInfo()
    below_floor = problem.stored_value * problem.weights[-1] * battery.soc_min * battery.capacity_kwh if battery else 0
    return below_floor - network.objective, below_floor - info.mip_dual_bound


def answers_of(tool: str, battery: bool) -> tuple[list[tuple[float, float]], float]:
    """Each window's value and bound, and the mean seconds. What can be prepared beforehand is not timed."""
    logging.disable(logging.WARNING)
    warnings.simplefilter("ignore")
    problems = windows(battery)
    answers = []
    for problem in [problems[0], *problems]:  # the first loads the tool
        if tool == "sunshed":
            job = partial(by_sunshed, replace(problem))  # a copy has nothing cached
        elif tool == "cvxpy + SCIP":
            solve(problem, "scip", Limits(gap=1.0))  # compiles the model
            job = partial(by_scip, problem)
        else:
            job = partial(by_pypsa, network_of(problem), problem)
        answers.append(timed(job))
    return [answer for answer, _ in answers[1:]], sum(seconds for _, seconds in answers[1:]) / len(problems)


def main() -> None:
    rows = []
    agreed = True
    for battery in (False, True):
        case = "10 kWh" if battery else "none"
        (answers, our_s), mb = apart(partial(answers_of, "sunshed", battery))
        ours = np.array(answers)[:, 0]
        rows.append([case, "sunshed", f"{our_s * 1e3:.2f}", 1, f"{mb:,.0f}", ""])
        for tool in ("cvxpy + SCIP", "PyPSA + HiGHS"):
            (answers, peer_s), mb = apart(partial(answers_of, tool, battery))
            values, bounds = np.array(answers).T
            agreed &= bool(np.all(ours >= values * (1 - AGREEMENT[battery])) and np.all(ours <= bounds * (1 + 1e-6)))
            apart_by = f"{np.min(ours / values - 1):+.3%} to {np.max(ours / values - 1):+.3%}"
            rows.append([case, tool, f"{peer_s * 1e3:,.0f}", f"{peer_s / our_s:,.0f}", f"{mb:,.0f}", apart_by])
    print(f"SDSC_PV 2017, three units, {WINDOWS} windows. Peers are capped at {CAP_SECONDS} s.\n")
    print_table(["battery", "tool", "ms a plan", "ratio", "peak (MB)", "sunshed's objective against it"], rows)
    sys.exit(None if agreed else "The objectives disagree.")


if __name__ == "__main__":
    main()
