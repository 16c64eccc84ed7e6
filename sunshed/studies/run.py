"""The main job: size whatever is "auto", then replay."""

from dataclasses import asdict
from typing import Any

import pandas as pd

from sunshed.controllers.protocol import Controller
from sunshed.progress import Progress, silent
from sunshed.results.result import Result, make_result
from sunshed.scenario.case import Case
from sunshed.scenario.load import ScenarioLike
from sunshed.sizing.design import Design, choose_design
from sunshed.studies.costs import bill, with_prices
from sunshed.studies.replay import replay, wants_fairness
from sunshed.studies.statistics import caveats, findings, timeseries


def run(scenario: ScenarioLike, controller: Controller | None = None, *, progress: Progress = silent) -> Result:
    """Size whatever is "auto", and replay the scenario under its own controller or the one given."""
    return run_case(Case.read(scenario), controller, progress)


def run_case(case: Case, controller: Controller | None = None, progress: Progress = silent) -> Result:
    """`run`, on data already read."""
    design = choose_design(case, progress)
    replayed = replay(design.case, controller, progress)
    found = findings(replayed)
    labels, warnings = caveats(found)
    found["sizing"] = design.details or None
    found["fairness"] = None
    if controller is None and wants_fairness(design.case):
        found["fairness"] = _price_of_fairness(design.case, found, progress)
        labels.append("Fairness is steered by a heuristic that re-weights the houses between plans.")
    billed = bill(replayed, progress, own_controller=controller is not None)
    found["bill"], labels, warnings = billed.summary, [*labels, *billed.labels], [*warnings, *billed.warnings]
    tables = {"timeseries": with_prices(timeseries(replayed), replayed), **billed.tables, **battery_curves(design)}
    return make_result(
        "run",
        replayed.case,
        found,
        tables,
        [*design.labels, *labels],
        [*design.warnings, *replayed.warnings, *warnings],
    )


def battery_curves(design: Design) -> dict[str, pd.DataFrame]:
    """The table of every capacity that battery sizing tried, if it tried any."""
    rows = [
        {"battery": name, **asdict(trial), "chosen": trial == sizing.best}
        | {"demand_kwh": float(site.series.demand_kw.sum()) * site.calendar.step_hours}
        for name, sizing in design.batteries.items()
        for site in [design.case.alone(name) if name in design.case.houses else design.case.sites[0]]
        for trial in sizing.curve
        if len(sizing.curve) > 1
    ]
    return {"battery_sizing": pd.DataFrame(rows)} if rows else {}


def _price_of_fairness(case: Case, found: dict[str, Any], progress: Progress) -> dict[str, Any]:
    """The same replay without the fairness option, set against it."""
    plain = findings(replay(case.with_changes({"neighbourhood.fairness": "none"}), progress=progress))
    return {
        "option": case.scenario.neighbourhood.fairness,
        "cost_kwh": plain["energy_kwh"]["served"] - found["energy_kwh"]["served"],
        "worst_load_met": worst_house_share(found),
        "worst_load_met_without": worst_house_share(plain),
    }


def worst_house_share(found: dict[str, Any]) -> float | None:
    shares = [row["load_met"] for row in found["loads"] if row["kind"] == "house" and row["load_met"] is not None]
    return min(shares, default=None)
