"""Controllers side by side, on the same plant, data and seed."""

import copy
import time
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from sunshed.caveats import Caveat, Kind
from sunshed.controllers.forecasts.protocol import Forecaster
from sunshed.controllers.mpc import Mpc
from sunshed.controllers.stochastic import Stochastic
from sunshed.models.arrays import Floats
from sunshed.parallel import Workers, map_tasks
from sunshed.planning.foresight import served_bound_kwh
from sunshed.progress import Progress, silent
from sunshed.results.metrics import describe_design, measure, timeseries
from sunshed.results.records import to_json
from sunshed.results.replay import Island, Replay
from sunshed.results.result import Findings, Result, make_result, share
from sunshed.scenario.case import Case
from sunshed.scenario.load import ScenarioLike, load_scenario
from sunshed.sizing.design import choose_design
from sunshed.studies.compare import bootstrap
from sunshed.studies.compare.candidates import Asked, Rival, rivals_of
from sunshed.studies.compare.forecast_errors import forecast_errors
from sunshed.studies.compare.strategies import compare_strategies
from sunshed.studies.replay import replay

TELLING_DAYS = 2
_DAILY = {"served_kwh": "served_kw", "pv_kwh": "pv_kw", "demand_kwh": "demand_kw"}


@dataclass(frozen=True)
class _Outcome:
    row: dict[str, Any]
    days: pd.DataFrame
    steps: pd.DataFrame
    errors: pd.DataFrame | None
    caveats: tuple[Caveat, ...]


def compare(
    scenario: ScenarioLike,
    controllers: Asked | None = None,
    *,
    jobs: int | None = None,
    scheduler: str | None = None,
    progress: Progress = silent,
) -> Result:
    """Size the plant once, and replay it under each controller. The first is the baseline.

    `controllers` is a list, or a dict by name, of built-in names, dicts of [controller] keys, and your own
    controllers or forecasters. If none are asked for, here or in [compare], a default set is compared; for two
    or more houses, the four sharing strategies are instead.
    """
    workers, loaded = Workers(jobs, scheduler), load_scenario(scenario)
    rivals, case = rivals_of(loaded, controllers), Case.read(loaded)
    if controllers is None and not loaded.compare.controllers and len(case.houses) > 1:
        return compare_strategies(case, workers, progress)
    design = choose_design(case, progress)
    outcomes = map_tasks(_evaluate, design.case, rivals, workers, progress, "Comparing controllers")
    progress("Finding the bound", 0.0)
    bound_kwh = _bound_kwh(design.case)

    days = {rival.name: outcome.days for rival, outcome in zip(rivals, outcomes, strict=True)}
    rows = [outcome.row | _distance(outcome.row, bound_kwh) for outcome in outcomes]
    best = next((str(row["name"]) for row in rows if row["label"] == "MPC with perfect foresight"), None)
    objective = _objective(rows)
    differences = _differences(days, rows, best, objective, loaded.seed)
    count = len(outcomes[0].days)
    found = {
        "design": describe_design(design.case),
        "houses": len(case.houses),
        "baseline": rivals[0].name,
        "objective": objective,
        "bound_kwh": bound_kwh,
        "controllers": rows,
        "differences": differences,
        "bootstrap": {"level": bootstrap.LEVEL, "days": count, "block_days": bootstrap.block_days(count)}
        if count >= bootstrap.FEWEST_DAYS
        else None,
    }
    tables = {
        "controllers": pd.DataFrame(rows),
        "differences": pd.DataFrame(differences),
        "days": _stacked(days),
        "telling_days": _telling_days(outcomes, objective),
    }
    if errors := {each.row["name"]: each.errors for each in outcomes if each.errors is not None}:
        tables["forecast_errors"] = _stacked(errors)
    return make_result(Findings(kind="compare", summary=found, tables=tables, design=design, replays=outcomes))


def _evaluate(sized: Case, rival: Rival) -> _Outcome:
    case, began = sized.with_changes(rival.changes), time.thread_time()
    replayed = replay(case, copy.deepcopy(rival.given))
    seconds, found = time.thread_time() - began, to_json(measure(replayed))
    energy = found["energy_kwh"]
    row = {
        "name": rival.name,
        **found["controller"],
        "served_kwh": energy["served"],
        "net_served_kwh": energy["served"] - energy["trip_cost"],
        **{key: found[key] for key in ("solar_utilization", "net_utilization", "load_met", "trips", "starts", "cost")},
        "stored_at_end_kwh": energy["stored_at_end"],
        "fallbacks": found["solver"]["fallbacks"],
        "compute_seconds": seconds,
    }
    steps = timeseries(replayed, per_load=False)
    island = max(replayed.islands, key=lambda island: island.site.series.pv_kw.sum())
    forecaster = _forecaster(island)
    errors = forecast_errors(island.site, forecaster) if forecaster and len(island.site) > 1 else None
    caveats = tuple(each if each.kind is Kind.FORESIGHT else each.about(rival.name) for each in replayed.caveats)
    kept = steps[["pv_kw", "served_kw", "grid_kw", "stored_kwh", "trips"]]
    return _Outcome(row, _by_day(replayed, steps, found), kept, errors, caveats)


def _forecaster(island: Island) -> Forecaster | None:
    controller = island.controller
    if isinstance(controller, Stochastic):
        return controller.ensemble
    return controller.forecaster if isinstance(controller, Mpc) else None


def _by_day(replayed: Replay, steps: pd.DataFrame, found: dict[str, Any]) -> pd.DataFrame:
    """Totals for each local day."""
    calendar = replayed.case.inputs.calendar
    firsts = np.unique(calendar.day_start)
    columns = {name: steps[power].to_numpy() * calendar.step_hours for name, power in _DAILY.items()}
    columns["net_served_kwh"] = columns["served_kwh"] - replayed.trip_cost_by_step_kwh
    columns["trips"] = steps["trips"].to_numpy()
    if found["cost"] is not None:
        columns["cost"] = sum(_money(island) for island in replayed.islands)
    totals = {name: np.add.reduceat(values, firsts) for name, values in columns.items()}
    return pd.DataFrame({"day": calendar.times[firsts], **totals})


def _money(island: Island) -> Floats:
    """What each step cost. A month's demand charge is spread evenly over its steps."""
    site, flows, money = island.site, island.trace.flows, np.zeros(len(island.site))
    if prices := site.prices:
        grid_kw = flows["grid_kw"]
        money += (
            grid_kw * np.where(grid_kw > 0, prices.import_per_kwh, prices.export_per_kwh) * site.calendar.step_hours
        )
        months = pd.Series(np.maximum(grid_kw, 0.0) * prices.demand_per_kw).groupby(site.calendar.month)
        money += (months.transform("max") / months.transform("size")).to_numpy()
    if genset := site.equipment.genset:
        money += genset.fuel_l(flows["genset_kw"], site.calendar.step_hours) * genset.fuel_price_per_l
    return money


def _bound_kwh(case: Case) -> float | None:
    """No controller serves more, net of its trips. With a grid there is no such bound short of all demand."""
    if any(site.equipment.connection for site in case.sites):
        return None
    return sum(served_bound_kwh(site) for site in case.sites if site.equipment.loads)


def _distance(row: dict[str, Any], bound_kwh: float | None) -> dict[str, float | None]:
    if bound_kwh is None:
        return {"below_bound_kwh": None, "below_bound": None}
    below_kwh = round(bound_kwh - row["net_served_kwh"], 6) + 0.0
    return {"below_bound_kwh": below_kwh, "below_bound": share(below_kwh, bound_kwh)}


def _objective(rows: list[dict[str, Any]]) -> str:
    """What the controllers are ranked by: cost if they all serve the same, within a thousandth, and pay for it."""
    served_kwh = [row["net_served_kwh"] for row in rows]
    alike = max(served_kwh) - min(served_kwh) <= 1e-3 * max(served_kwh)
    return "cost" if alike and rows[0]["cost"] is not None else "net_served_kwh"


def _differences(
    days: dict[str, pd.DataFrame], rows: list[dict[str, Any]], best: str | None, objective: str, seed: int
) -> list[dict[str, Any]]:
    """Each controller less the baseline, and the share that it closes of the gap to perfect foresight."""
    (baseline, base), *others = days.items()
    counts, found = bootstrap.day_counts(len(base), seed), []
    measures: dict[str, tuple[str, str | None]] = {
        "served_kwh": ("served_kwh", None),
        "net_served_kwh": ("net_served_kwh", None),
        "net_utilization": ("net_served_kwh", "pv_kwh"),
        "load_met": ("served_kwh", "demand_kwh"),
        "trips": ("trips", None),
        "cost": ("cost", None),
    }
    for name, own in others:
        for m, (column, per) in measures.items():
            if all(row[m] is not None for row in rows):
                change, whole = (own[column] - base[column]).to_numpy(float), base[per].to_numpy() if per else None
                found.append({"name": name, "measure": m, **bootstrap.estimate(counts, change, whole)})
        if best not in (None, baseline):
            sign = -1 if objective == "cost" else 1
            gain, gap = (sign * (each[objective] - base[objective]).to_numpy() for each in (own, days[str(best)]))
            found.append({"name": name, "measure": "gap_closed", **bootstrap.estimate(counts, gain, gap.round(9))})
    return found


def _telling_days(outcomes: list[_Outcome], objective: str) -> pd.DataFrame:
    """Every step of the days on which the controllers differ most."""
    daily = np.array([outcome.days[objective] for outcome in outcomes])
    chosen = outcomes[0].days["day"].iloc[np.argsort(-np.ptp(daily, axis=0), kind="stable")[:TELLING_DAYS]]
    wanted = np.isin(outcomes[0].steps.index.date, chosen.dt.date)
    return _stacked({outcome.row["name"]: outcome.steps[wanted].reset_index() for outcome in outcomes})


def _stacked(frames: dict[str, pd.DataFrame]) -> pd.DataFrame:
    return pd.concat(frames, names=["name", None]).reset_index(level=0).reset_index(drop=True)
