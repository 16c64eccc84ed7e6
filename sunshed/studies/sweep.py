"""Sweeps: a job for every combination of some keys' values, gathered in one table."""

import hashlib
import itertools
import json
import math
import os
from collections.abc import Iterable, Iterator, Mapping
from contextlib import closing
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from sunshed.caveats import Kind, caveats_of
from sunshed.errors import InputError, SunshedError
from sunshed.parallel import WorkerLostError, Workers, finished_tasks
from sunshed.progress import Progress, silent
from sunshed.results.result import Findings, Result, make_result
from sunshed.scenario.case import Case
from sunshed.scenario.inputs import Inputs, read_inputs
from sunshed.scenario.load import ScenarioLike, as_tables, load_scenario
from sunshed.scenario.schema.root import Scenario
from sunshed.sizing.design import Design
from sunshed.studies.drill import drill_case
from sunshed.studies.journal import Journal
from sunshed.studies.run import run_case

MAX_CASES = 10_000
BATCH_BYTES = 200_000_000  # of data held, and sent to each worker, at one time
MOST_REMARKS = 12
_MEASURES = {
    "run": ("solar_utilization", "net_utilization", "load_met", "starts", "trips", "cost", "fuel_l"),
    "drill": ("survival_probability", "load_met", "median_hours_survived", "starts"),
}
# Keys under these leave the data as it is, so that their cases share one reading.
_SAME_DATA = ("battery", "genset", "controller", "sizing", "drill", "outages", "units")

Outcome = dict[str, Any]  # measures, labels and warnings; or an error


@dataclass(frozen=True)
class _Task:
    place: int
    fingerprint: str
    scenario: Scenario
    reading: int  # which of the batch's inputs are its own


def sweep(
    scenario: ScenarioLike,
    vary: Mapping[str, Iterable[Any]],
    *,
    job: str = "run",
    journal: str | os.PathLike[str] | None = None,
    jobs: int | None = None,
    scheduler: str | None = None,
    progress: Progress = silent,
) -> Result:
    """Do `job` ("run" or "drill") for every combination in `vary`, such as {"battery.capacity_kwh": [0, 10, 20]}.

    A case that fails gets a row with its error. Finished cases are added to the file `journal`, if one is named,
    and those already in it are not run again.
    """
    if job not in _MEASURES:
        raise InputError(f'job is "{job}". A sweep can do {" or ".join(_MEASURES)}.')
    workers, base, values = Workers(jobs, scheduler), load_scenario(scenario), _checked(vary)
    cases = [dict(zip(values, each, strict=True)) for each in itertools.product(*values.values())]
    state = _Sweep(base, job, cases, Journal(None if journal is None else Path(journal)))
    for inputs, tasks in state.batches():
        progress("Sweeping", len(state.outcomes) / len(cases))
        items = [(task.scenario, task.reading) for task in tasks]
        with closing(finished_tasks(_attempt, (job, inputs), items, workers)) as finished:
            for k, outcome in finished:
                state.record(tasks[k], {"error": str(outcome)} if isinstance(outcome, WorkerLostError) else outcome)
                progress("Sweeping", len(state.outcomes) / len(cases))
    return state.result(values)


def _checked(vary: Mapping[str, Iterable[Any]]) -> dict[str, list[Any]]:
    if not isinstance(vary, Mapping) or not vary:
        raise InputError("There is nothing to vary. Give keys and values, such as battery.capacity_kwh=0,10,20.")
    values = {}
    for key, given in vary.items():
        if isinstance(given, str | Mapping) or not isinstance(given, Iterable):
            raise InputError(f"vary: {key} is {given!r}. Give a list of values.")
        values[key] = [x.item() if isinstance(x, np.generic) else x for x in itertools.islice(given, MAX_CASES + 1)]
        if not values[key]:
            raise InputError(f"vary: {key} has no values. Give at least one.")
    if math.prod(map(len, values.values())) > MAX_CASES:
        raise InputError(f"The sweep is past the limit of {MAX_CASES:,} cases. Vary fewer keys or values.")
    return values


class _Sweep:
    """The cases, and what has become of each so far."""

    def __init__(self, base: Scenario, job: str, cases: list[dict[str, Any]], journal: Journal) -> None:
        self.base, self.job, self.cases, self.journal = base, job, cases, journal
        self.outcomes: dict[int, Outcome] = {}
        self.resumed = 0
        self.first: Case | None = None
        self.hashes: dict[str, str] = {}

    def batches(self) -> Iterator[tuple[list[Inputs], list[_Task]]]:
        """The cases still to run, with their data. It is read here, so that workers need no files."""
        held: list[Inputs] = []
        tasks: list[_Task] = []
        for group in self._by_data():
            try:
                inputs = read_inputs(group[0][1])
            except InputError as error:
                self.outcomes |= {place: {"error": str(error)} for place, _ in group}
                continue
            self.first, self.hashes = self.first or Case(group[0][1], inputs), self.hashes | inputs.hashes
            for place, scenario in group:
                fingerprint = _fingerprint(self.job, scenario, inputs)
                if fingerprint in self.journal.done:
                    self.outcomes[place], self.resumed = self.journal.done[fingerprint], self.resumed + 1
                else:
                    tasks.append(_Task(place, fingerprint, scenario, len(held)))
            held += [inputs] if tasks and tasks[-1].reading == len(held) else []
            if sum(each.pv_kw.nbytes * (5 + 2 * len(each.houses)) for each in held) > BATCH_BYTES:
                yield held, tasks
                held, tasks = [], []
        if tasks:
            yield held, tasks

    def _by_data(self) -> list[list[tuple[int, Scenario]]]:
        groups: dict[tuple[int, ...], list[tuple[int, Scenario]]] = {}
        for place, changes in enumerate(self.cases):
            try:
                scenario = self.base.with_changes(changes)
            except InputError as error:
                self.outcomes[place] = {"error": str(error)}
                continue
            data = tuple(id(value) for key, value in changes.items() if _bears_on_data(key))
            groups.setdefault(data, []).append((place, scenario))
        return list(groups.values())

    def record(self, task: _Task, outcome: Outcome) -> None:
        self.outcomes[task.place] = outcome
        if "error" not in outcome:
            self.journal.add(task.fingerprint, outcome)

    def result(self, values: dict[str, list[Any]]) -> Result:
        outcomes = [self.outcomes[place] for place in range(len(self.cases))]
        failed = sum("error" in outcome for outcome in outcomes)
        if failed == len(outcomes) or self.first is None:
            raise InputError(
                f"Every case of the sweep failed. The first, {_named(self.cases[0])}: {outcomes[0]['error']}"
            )
        measures = [outcome.get("measures", {}) for outcome in outcomes]
        names = list(dict.fromkeys(name for each in measures for name, value in each.items() if value is not None))
        rows = [
            {key: _cell(value) for key, value in case.items()}
            | {name: own.get(name) for name in names}
            | {"error": outcome.get("error")}
            for case, own, outcome in zip(self.cases, measures, outcomes, strict=True)
        ]
        found = {
            "job": self.job,
            "varied": {key: list(map(_cell, given)) for key, given in values.items()},
            "cases": len(rows),
            "failed": failed,
            "resumed": self.resumed,
            "rows": rows,
        }
        table = pd.DataFrame(rows).astype({"error": "str"})
        errors = [[f"failed: {outcome['error']}"] if "error" in outcome else [] for outcome in outcomes]
        labels, warnings = (self._remarks([each.get(kind, []) for each in outcomes]) for kind in ("labels", "warnings"))
        if any(key.startswith("time") for key in values):
            labels.append("The span and step given for this result are those of its first case.")
        result = make_result(
            Findings(
                kind="sweep",
                summary=found,
                tables={"sweep": table},
                design=Design(Case(self.base, self.first.inputs)),
                replays=[],
                caveats=caveats_of(Kind.ASSUMPTION, labels)
                + caveats_of(Kind.WARNING, self._remarks(errors) + warnings),
            )
        )
        result.summary["inputs"] = [{"name": name, "sha256": digest} for name, digest in self.hashes.items()]
        return result

    def _remarks(self, said: list[list[str]]) -> list[str]:
        """Each remark once, with the cases that it is about unless that is all that ran."""
        about: dict[str, list[int]] = {}
        for place, texts in enumerate(said):
            for text in texts:
                about.setdefault(text, []).append(place)
        ran = {place for place, outcome in self.outcomes.items() if "error" not in outcome}
        remarks = []
        for text, places in sorted(about.items(), key=lambda pair: not pair[0].startswith("Foresight")):
            others = f" and {len(places) - 1} more" if len(places) > 1 else ""
            remarks.append(text if set(places) == ran else f"{_named(self.cases[places[0]])}{others}: {text}")
        more = len(remarks) - MOST_REMARKS
        return remarks if more <= 0 else [*remarks[:MOST_REMARKS], f"There are {more} more remarks on single cases."]


def _bears_on_data(key: str) -> bool:
    parts = key.replace("[", ".").split(".")
    return parts[0] not in _SAME_DATA or "forecast_file" in parts or parts[-1] in ("controller", "units", "name")


def _fingerprint(job: str, scenario: Scenario, inputs: Inputs) -> str:
    """What a case's results depend on: the job, sunshed's own code, every key and the content of every file."""
    described = json.dumps([job, _code_hash(), as_tables(scenario), inputs.hashes], sort_keys=True, default=str)
    return hashlib.sha256(described.encode()).hexdigest()


@cache
def _code_hash() -> str:
    sources = sorted(Path(__file__).parents[1].rglob("*.py"))
    return hashlib.sha256(b"".join(path.read_bytes() for path in sources)).hexdigest()


def _attempt(shared: tuple[str, list[Inputs]], item: tuple[Scenario, int]) -> Outcome:
    (job, inputs), (scenario, reading) = shared, item
    case = Case(scenario, inputs[reading])
    try:
        summary = make_result(run_case(case) if job == "run" else drill_case(case, None, Workers(1))).summary
    except Exception as error:  # whatever goes wrong in one case must not lose the others
        return {"error": str(error) if isinstance(error, SunshedError) else f"{type(error).__name__}: {error}"}
    return {"measures": _measures(job, summary, scenario), "labels": summary["labels"], "warnings": summary["warnings"]}


def _measures(job: str, summary: dict[str, Any], scenario: Scenario) -> dict[str, Any]:
    energy, design = summary.get("energy_kwh", {}), summary["design"]
    sized = zip(scenario.units, design["units"], strict=True)
    return {
        "served_kwh": energy.get("served"),
        "curtailed_kwh": energy.get("curtailed"),
        **{name: summary[name] for name in _MEASURES[job]},
        "savings": (summary.get("bill") or {}).get("savings"),
        "stored_at_end_kwh": energy.get("stored_at_end"),
        "battery_kwh": float(sum(battery["capacity_kwh"] for battery in design["batteries"])),
        **{f"size_{unit['name']}_kw": unit["size_kw"] for spec, unit in sized if spec.size_kw == "auto"},
        "fallbacks": summary["solver"]["fallbacks"],
    }


def _cell(value: Any) -> Any:
    """A varied value as a table shows it."""
    if isinstance(value, pd.Series | pd.DataFrame):
        return str(getattr(value, "name", None) or f"a pandas {type(value).__name__}")
    if isinstance(value, bool | int | str) or (isinstance(value, float) and math.isfinite(value)):
        return value
    return "none" if value is None else str(value)


def _named(case: dict[str, Any]) -> str:
    return ", ".join(f"{key}={_cell(value)}" for key, value in case.items())
