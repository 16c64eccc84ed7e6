"""The four ways to run a neighbourhood off the grid: alone or sharing, without or with storage."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from sunshed.caveats import Caveat, Kind, caveats_of
from sunshed.parallel import Workers, map_tasks
from sunshed.progress import Progress, silent
from sunshed.results.metrics import measure, timeseries
from sunshed.results.records import to_json
from sunshed.results.replay import Replay
from sunshed.results.result import Findings, Result, make_result, share
from sunshed.scenario.case import Case
from sunshed.scenario.schema.battery import BatterySpec
from sunshed.sizing.design import Design, choose_design
from sunshed.studies.replay import replay
from sunshed.studies.run import battery_curves

STRATEGIES = ("isolated", "shared", "isolated, own batteries", "shared, one battery")
_ISLANDED = "The houses are off the grid throughout, with no genset, so that only sharing and storage differ."
_SPLIT = "The houses' own batteries are the scenario's one battery, split in proportion to their PV."


@dataclass(frozen=True)
class _Outcome:
    row: dict[str, Any]
    controller: dict[str, Any]
    tables: dict[str, pd.DataFrame]
    caveats: tuple[Caveat, ...]


def compare_strategies(case: Case, workers: Workers, progress: Progress = silent) -> Result:
    """Size and replay all four under the scenario's controller."""
    islanded = case.with_changes({"grid": None, "outages": None, "genset": None})
    changes, labels = _changes(islanded)
    slowest_first = [(STRATEGIES[k], changes[k]) for k in (2, 3, 1, 0)]
    done = map_tasks(_evaluate, islanded, slowest_first, workers, progress, "Comparing strategies")
    outcomes = sorted(done, key=lambda outcome: STRATEGIES.index(outcome.row["strategy"]))

    rows = [outcome.row for outcome in outcomes]
    tables = {"strategies": pd.DataFrame(rows)}
    for name in ("houses", "months", "hours", "battery_sizing"):
        parts = {each.row["strategy"]: each.tables[name] for each in outcomes if name in each.tables}
        if parts:
            tables[name] = pd.concat(parts, names=["strategy", None]).reset_index(level=0).reset_index(drop=True)
    served = tables["houses"].pivot(index="house", columns="strategy", values="served_kwh").loc[list(case.houses)]
    found = {
        "controller": outcomes[0].controller,
        "houses": len(case.houses),
        "strategies": rows,
        "worse_off_by_sharing": {
            "without_storage": served.index[served[STRATEGIES[1]] < served[STRATEGIES[0]] - 1e-6].tolist(),
            "with_storage": served.index[served[STRATEGIES[3]] < served[STRATEGIES[2]] - 1e-6].tolist(),
        },
    }
    return make_result(
        Findings(
            kind="strategies",
            summary=found,
            tables=tables,
            design=Design(case),
            replays=outcomes,
            caveats=caveats_of(Kind.ASSUMPTION, labels),
        )
    )


def _changes(case: Case) -> tuple[list[dict[str, Any]], list[str]]:
    """The keys of each strategy, and labels on how the scenario's batteries were carried over to them.

    Batteries that the scenario leaves out are sized. Fixed ones keep their total from one layout to the other.
    """
    common = case.batteries.get("battery")
    own = {name: spec for name, spec in case.batteries.items() if name in case.houses}
    given = {house.name: house.model_dump(exclude_unset=True) for house in case.scenario.houses}
    labels = [_ISLANDED]

    def layout(sharing: bool, battery: BatterySpec | None, each: dict[str, BatterySpec]) -> dict[str, Any]:
        houses = [given.get(name, {"name": name}) | {"battery": each.get(name)} for name in case.houses]
        return {"neighbourhood.sharing": sharing, "neighbourhood.battery": None, "battery": battery, "houses": houses}

    pooled = own if common is None and own and not any(spec.is_auto for spec in own.values()) else {}
    if common is None and not pooled:
        like = next(iter(own.values()), BatterySpec(capacity_kwh="auto"))
        common = like.model_copy(update={"capacity_kwh": "auto", "power_kw": None})
    if common and not own:
        pv_kwh = np.array([pv_kw[case.inputs.history_steps :].sum() + 1e-9 for _, pv_kw in case.inputs.houses.values()])
        own = {
            name: _part(common, part) for name, part in zip(case.houses, (pv_kwh / pv_kwh.sum()).tolist(), strict=True)
        }
        labels += [] if common.capacity_kwh == "auto" else [_SPLIT]
    return [
        layout(False, None, {}),
        layout(True, None, {}),
        layout(False, None, own),
        layout(True, common, pooled),
    ], labels


def _part(battery: BatterySpec, part: float) -> BatterySpec:
    sizes = {key: getattr(battery, key) for key in ("capacity_kwh", "power_kw")}
    return battery.model_copy(update={key: size * part for key, size in sizes.items() if isinstance(size, float)})


def _evaluate(case: Case, strategy: tuple[str, dict[str, Any]]) -> _Outcome:
    name, changes = strategy
    design = choose_design(case.with_changes(changes))
    replayed = replay(design.case)
    found, series = to_json(measure(replayed)), timeseries(replayed, per_load=False)
    caveats = [
        each.about(name) if each.is_warning else each
        for each in (*design.caveats, *replayed.caveats)
        if each.kind is not Kind.PLAN_GAP
    ]
    row = {
        "strategy": name,
        "served_kwh": found["energy_kwh"]["served"],
        "load_met": found["load_met"],
        "solar_utilization": found["solar_utilization"],
        "battery_kwh": float(sum(battery["capacity_kwh"] for battery in found["design"]["batteries"])),
        "worst_load_met": measure(replayed).worst_house_load_met,
        "trips": found["trips"],
        "mean_gap": found["solver"]["mean_gap"],
    }
    if replayed.solver.heuristic:
        caveats.append(
            Caveat(
                Kind.PLAN_GAP,
                "Where the plan gap is above zero, plans come from a heuristic proven that near to the best.",
            )
        )
    wall = series.index.tz_localize(None)
    tables = {
        "houses": _houses(replayed, found),
        "months": _shares(series, wall.strftime("%Y-%m").rename("month")),
        "hours": _shares(series, (wall.hour + wall.minute / 60).rename("hour")),
        **battery_curves(design),
    }
    return _Outcome(row, found["controller"], tables, tuple(caveats))


def _houses(replayed: Replay, found: dict[str, Any]) -> pd.DataFrame:
    """Each house's figures. Where PV is shared, curtailment falls on every roof in proportion."""
    inputs, hours = replayed.case.inputs, replayed.case.inputs.calendar.step_hours
    capacities = {battery["name"]: battery["capacity_kwh"] for battery in found["design"]["batteries"]}
    loads, rows = {row["name"]: row for row in found["loads"]}, []
    for island in replayed.islands:
        lost = np.minimum(island.trace.flows["curtailed_kw"] / np.maximum(island.trace.pv_kw, 1e-12), 1.0)
        for name in (load.name for load in island.site.equipment.loads if load.kind == "house"):
            pv_kw = inputs.houses[name][1][inputs.history_steps :]
            rows.append(
                {"house": name, "pv_kwh": pv_kw.sum() * hours, "battery_kwh": capacities.get(name, 0.0)}
                | {key: loads[name][key] for key in ("demand_kwh", "served_kwh", "load_met", "hours_on", "trips")}
                | {"solar_utilization": share(pv_kw @ (1 - lost), pv_kw.sum())}
            )
    return pd.DataFrame(rows)


def _shares(series: pd.DataFrame, by: pd.Index) -> pd.DataFrame:
    means = series[["pv_kw", "demand_kw", "served_kw", "curtailed_kw"]].groupby(by).mean()
    means["load_met"] = means["served_kw"] / means["demand_kw"]
    means["solar_utilization"] = 1 - means["curtailed_kw"] / means["pv_kw"].where(means["pv_kw"] > 0)
    return means.reset_index()
