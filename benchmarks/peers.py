"""sunshed beside PyPSA and plain cvxpy + SCIP on the same windows: python -m benchmarks.peers

sunshed replays the whole year, re-planning every 15 minutes on persistence forecasts; its time includes reading
the data, the forecasts, the plant and every check. The peers solve a sample of the very problems that the replay
solved, from the same timers and stored energy. Their times for a year are extrapolated from that sample.
PyPSA needs the `bench` extra.
"""

import logging
import sys
import warnings
from functools import partial
from typing import Any
from unittest import mock

import numpy as np

import sunshed
from benchmarks.cases import SMALL_BATTERY, sdsc
from benchmarks.common import apart, print_table, timed
from sunshed.controllers import mpc
from sunshed.planning.options import Limits
from sunshed.planning.problem import Problem
from sunshed.planning.solve import solve
from sunshed.planning.verify import make_feasible

WINDOWS = 12
GAP, CAP_SECONDS = 1e-3, 20  # with a battery, where sunshed's plans are not exact either
AGREEMENT = {False: 1e-6, True: 5e-3}  # between objectives, by whether there is a battery


def replay(battery: bool) -> tuple[dict[str, Any], float, list[tuple[Problem, float]]]:
    """The year's solver summary and seconds, and a sample of its problems with the values it reached."""
    scenario, seen, count = sdsc({"battery": SMALL_BATTERY if battery else None}), [], iter(range(10**9))

    def noting(problem: Problem, *options: Any) -> Any:
        plan = solve(problem, *options)
        # A load that is bound to trip has no counterpart in PyPSA, where the window would be infeasible.
        if next(count) % 97 == 0 and plan.value > 1 and make_feasible(problem) is problem:
            seen.append((problem, plan.value))
        return plan

    sunshed.run(scenario.with_changes({"time.days": 2}))  # loads the kernels
    with mock.patch.object(mpc, "solve", noting):
        result, seconds = timed(lambda: sunshed.run(scenario))
    return result.summary["solver"], seconds, [seen[int((k + 0.5) * len(seen) / WINDOWS)] for k in range(WINDOWS)]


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
        kept[-1] = -problem.stored_worth * problem.weights[-1] / hours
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
    below_floor = problem.stored_worth * problem.weights[-1] * battery.soc_min * battery.capacity_kwh if battery else 0
    return below_floor - network.objective, below_floor - info.mip_dual_bound


def peer(name: str, problems: list[Problem]) -> tuple[list[tuple[float, float]], float]:
    """Each window's value and bound, and the mean seconds. Building PyPSA's network is not timed."""
    logging.disable(logging.WARNING)
    warnings.simplefilter("ignore")
    answers, total_s = [], 0.0
    for place, problem in enumerate([problems[0], *problems]):
        if name == "cvxpy + SCIP":
            solve(problem, "scip", Limits(gap=1.0))  # compiles the model for this horizon
        job = partial(by_pypsa, network_of(problem), problem) if name.startswith("PyPSA") else partial(by_scip, problem)
        answer, seconds = timed(job)
        answers, total_s = ([*answers, answer], total_s + seconds) if place else ([], 0.0)
    return answers, total_s / len(problems)


def main() -> None:
    rows, agreed = [], True
    for battery in (False, True):
        case = "10 kWh" if battery else "none"
        (solver, year_s, sample), mb = apart(partial(replay, battery))
        each_s, solved = year_s / solver["plans"], solver["plans"] - solver["kept"]
        rows.append([case, "sunshed", f"{each_s * 1e3:.2f}", 1, 1, f"{year_s:.0f} s, measured", f"{mb:,.0f}", ""])
        for name in ("cvxpy + SCIP", "PyPSA + HiGHS"):
            (answers, peer_s), mb = apart(partial(peer, name, [problem for problem, _ in sample]))
            ours, (values, bounds) = np.array([value for _, value in sample]), np.array(answers).T
            agreed &= bool(np.all(ours >= values * (1 - AGREEMENT[battery])) and np.all(ours <= bounds * (1 + 1e-6)))
            ratios = f"{peer_s / each_s:,.0f}", f"{peer_s * solved / year_s:,.0f}"
            year = f"{peer_s * solver['plans'] / 3600:.1f} h, extrapolated"
            apart_by = f"{np.min(ours / values - 1):+.3%} to {np.max(ours / values - 1):+.3%}"
            rows.append([case, name, f"{peer_s * 1e3:,.0f}", *ratios, year, f"{mb:,.0f}", apart_by])
    print(f"SDSC_PV 2017, three units, 35,040 re-plans. Peers: {WINDOWS} windows each, capped at {CAP_SECONDS} s.\n")
    header = ["battery", "tool", "ms per re-plan", "ratio", "ratio, kept plans left out", "a year", "peak (MB)"]
    print_table([*header, "sunshed's objective against it"], rows)
    sys.exit(None if agreed else "The objectives disagree.")


if __name__ == "__main__":
    main()
