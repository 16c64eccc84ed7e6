"""The design alone: what to build, what it does with and without foresight, and the dissertation's tables."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from sunshed.caveats import Caveat, Kind, caveats_of
from sunshed.errors import InputError
from sunshed.progress import Progress, silent
from sunshed.results.metrics import describe_design, measure, timeseries
from sunshed.results.records import to_json
from sunshed.results.replay import Replay
from sunshed.results.result import Findings, Result, make_result, share
from sunshed.scenario.case import Case
from sunshed.scenario.load import ScenarioLike, load_scenario
from sunshed.scenario.schema.sizing import Method
from sunshed.sizing.design import Design, assess, capacity_of, choose_design, designs_by_count
from sunshed.sizing.units.days import split_days
from sunshed.sizing.units.economics import accounts, auto_count
from sunshed.sizing.units.problem import Brief, years_of
from sunshed.studies.replay import replay
from sunshed.studies.run import battery_curves

_COMPARED_COUNTS = [2, 3, 4, 5, 6]
_EXACT_UNITS = 12  # up to which MPC plans such units exactly
_CONTROLLER_FIELDS = ("solar_utilization", "net_utilization", "load_met", "trips")
_NOT_REPLAYED = (
    "With no timers or storage, MPC that sees each step equals perfect foresight, so it was not replayed. "
    "`sunshed run` replays it."
)


def size(
    scenario: ScenarioLike,
    method: Method | None = None,
    *,
    compare: bool = False,
    tables: bool = False,
    with_controller: bool = True,
    progress: Progress = silent,
) -> Result:
    """Size whatever is "auto", and judge the design with perfect foresight and under the scenario's controller.

    `compare` adds chapter 2's methods side by side; `tables` adds those and chapter 3's tables.
    """
    case = _read(scenario, method, compare or tables)
    spec = case.scenario.sizing
    if spec.counts and not auto_count(case) and not (compare or tables):
        raise InputError(f'{case.scenario.origin}: sizing.counts needs a unit with size_kw = "auto" to copy.')
    frames, labels = _dissertation(case, tables, progress) if compare or tables else ({}, [])
    design = _design(case, not (compare or tables), progress)
    controlled, replayed, caveats = None, None, caveats_of(Kind.ASSUMPTION, labels)
    if with_controller and _needs_no_forecast(design.case):
        controlled, caveats = _as_foreseen(design), (Caveat(Kind.ASSUMPTION, _NOT_REPLAYED), *caveats)
    elif with_controller:
        replayed = replay(design.case, progress=progress)
        controlled = _controlled(design, replayed)
    found = {
        "design": describe_design(design.case),
        "houses": len(design.case.houses),
        "solar_utilization": design.details["solar_utilization"],
        "upper_bound": design.details["upper_bound"],
        "sizing": design.details,
        "controller": controlled,
    }
    frames |= {"years": _years(design, replayed), **battery_curves(design)}
    if design.rivals or spec.costs:
        frames["designs"] = _designs(design)
    return make_result(
        Findings(
            kind="size",
            summary=found,
            tables=frames,
            design=design,
            replays=[replayed] if replayed else [],
            caveats=caveats,
        )
    )


def _read(source: ScenarioLike, method: Method | None, pv_is_enough: bool) -> Case:
    scenario = load_scenario(source, {"sizing.method": method} if method else {})
    case = Case.read(scenario)
    if pv_is_enough and not (scenario.units or case.houses or scenario.load):
        return case.with_changes({"units": [{"size_kw": "auto"}] * 3})
    return case


def _design(case: Case, with_rivals: bool, progress: Progress) -> Design:
    """Without costs nothing can choose among counts, so the scenario's own number of units stands."""
    spec, own = case.scenario.sizing, auto_count(case)
    if not own:
        return assess(case, progress)
    if spec.costs or not (spec.counts and with_rivals):
        return choose_design(case, progress)
    counts = sorted({*spec.counts, own})
    rivals = designs_by_count(case, counts, progress)
    return replace(rivals[counts.index(own)], rivals=rivals)


def _dissertation(case: Case, all_tables: bool, progress: Progress) -> tuple[dict[str, pd.DataFrame], list[str]]:
    from sunshed.sizing.dissertation.tables import (
        chapter_three,  # imports cvxpy
        compare_methods,
    )
    from sunshed.sizing.units.duration_curve import duration_curve

    scenario, calendar = case.scenario, case.inputs.calendar
    if all_tables and calendar.step_hours < 0.25:
        raise InputError(
            f"{scenario.origin}: --tables needs steps of 15 minutes or more. Add --set time.step_minutes=15."
        )
    pv_kw = sum((site.series.pv_kw for site in case.sites), np.zeros(len(calendar)))
    days, counts = split_days(pv_kw, calendar.times), sorted(set(scenario.sizing.counts or _COMPARED_COUNTS))
    frames = {"methods": compare_methods(duration_curve(pv_kw), days, counts, scenario.sizing, scenario.seed, progress)}
    labels = ["The comparison of methods is for free sizes with no timers, ramps or battery, as in the dissertation."]
    if all_tables:
        frames["days"] = chapter_three(days, calendar.step_hours, scenario.seed, progress)
        labels.append("The counterparts of Tables 3.1 to 3.3 are the best that a heuristic search found, unproven.")
    return frames, labels


def _needs_no_forecast(case: Case) -> bool:
    """Whether no step bears on the next, and the controller plans each one exactly on what it measures."""
    scenario, spec = case.scenario, case.scenario.controller
    plain = (spec.kind, spec.solver, spec.reserve, spec.quantile) == ("mpc", "auto", 0, None)
    watches = spec.sees_current_step and spec.replan_minutes <= 60 * case.inputs.calendar.step_hours
    alone = not (scenario.grid or scenario.genset or scenario.outages or scenario.generation or case.houses)
    return plain and watches and alone and len(scenario.units) <= _EXACT_UNITS and Brief(case).is_timeless


def _as_foreseen(design: Design) -> dict[str, Any]:
    """The summary's `controller` where it can only equal perfect foresight."""
    same = {key: design.details[key] for key in ("solar_utilization", "served_kwh", "costs")}
    entry = {"label": "MPC", "looks_ahead": False, "replayed": False, "load_met": None, "trips": 0}
    return entry | same | {"net_utilization": same["solar_utilization"]}


def _controlled(design: Design, replayed: Replay) -> dict[str, Any]:
    """The summary's `controller`."""
    found = to_json(measure(replayed))
    energy, costs = found["energy_kwh"], design.case.scenario.sizing.costs
    useful_kwh = max(energy["served"] - energy["trip_cost"], 0.0) / years_of(design.case.sites[0])
    entry = found["controller"] | {key: found[key] for key in _CONTROLLER_FIELDS}
    entry |= {
        "replayed": True,
        "served_kwh": energy["served"],
        "costs": costs and accounts(costs, _sizes_kw(design), capacity_of(design.case), useful_kwh),
    }
    return entry


def _sizes_kw(design: Design) -> list[float]:
    return [float(unit.size_kw) for unit in design.case.scenario.units]


def _years(design: Design, replayed: Replay | None) -> pd.DataFrame:
    """Each calendar year with perfect foresight and, if it was replayed, under the controller."""
    calendar, outcome = design.case.inputs.calendar, design.outcome
    assert outcome is not None
    columns = {"days": 1, "pv_kwh": outcome.supply_kwh, "served_kwh": outcome.served_kwh, "lost": outcome.curtailed_kwh}
    years = pd.DataFrame(columns).groupby(calendar.times.year[np.unique(calendar.day_start)].to_numpy()).sum()
    years["solar_utilization"] = 1 - years.pop("lost") / years["pv_kwh"].where(years["pv_kwh"] > 0)
    if replayed:
        steps = timeseries(replayed, per_load=False)
        steps["trip_cost_kwh"] = replayed.trip_cost_by_step_kwh
        steps["lost_kw"] = np.minimum(steps["curtailed_kw"], steps["pv_kw"])
        totals = steps.groupby(calendar.times.year.to_numpy()).sum()
        years["controller_served_kwh"] = totals["served_kw"] * calendar.step_hours
        years["controller_solar_utilization"] = 1 - totals["lost_kw"] / totals["pv_kw"].where(totals["pv_kw"] > 0)
        years["trips"], years["trip_cost_kwh"] = totals["trips"], totals["trip_cost_kwh"]
    return years.rename_axis("year").reset_index()


def _designs(chosen: Design) -> pd.DataFrame:
    """A row for each number of units tried and, for an "auto" battery, each capacity. `best` marks each count's."""
    rows = []
    for design in chosen.rivals or (chosen,):
        assert design.outcome is not None
        costs, sizes_kw, own_kwh = design.case.scenario.sizing.costs, _sizes_kw(design), capacity_of(design.case)
        supply_kwh, years = design.outcome.supply_kwh.sum(), years_of(design.case.sites[0])
        sizing = design.batteries.get("battery") if len(design.case.sites) == 1 else None
        points = {
            trial.capacity_kwh: (trial.served_kwh, share(supply_kwh - trial.curtailed_kwh, supply_kwh))
            for trial in (sizing.curve if sizing else ())
        } | {own_kwh: (design.outcome.earned_kwh, design.outcome.utilization)}
        for capacity_kwh, (served_kwh, utilization) in sorted(points.items()):
            best = capacity_kwh == own_kwh
            rows.append(
                {"units": len(sizes_kw), "capacity_kwh": capacity_kwh, "served_kwh": served_kwh}
                | {"solar_utilization": utilization, "best": best, "chosen": best and design.case is chosen.case}
                | (accounts(costs, sizes_kw, capacity_kwh, served_kwh / years) if costs else {})
                | {f"size_{k}_kw": size_kw for k, size_kw in enumerate(sizes_kw, 1)}
            )
    return pd.DataFrame(rows)
