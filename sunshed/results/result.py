"""What every job returns."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any

import pandas as pd

from sunshed.scenario.case import Case
from sunshed.scenario.load import as_tables

FORMAT = 1


@dataclass(frozen=True, eq=False)
class Result:
    """A job's answer. `summary` is its summary.json, `tables` its CSV files, `scenario` what was run."""

    summary: dict[str, Any]
    tables: dict[str, pd.DataFrame] = field(default_factory=dict)
    scenario: dict[str, Any] = field(default_factory=dict)

    @property
    def kind(self) -> str:
        """The job that made it: "run", "size", "compare" ..."""
        return str(self.summary["kind"])

    @property
    def timeseries(self) -> pd.DataFrame:
        """A row for each step, indexed by its start."""
        if "timeseries" not in self.tables:
            raise AttributeError(f"a `{self.kind}` result has no timeseries; its tables are {list(self.tables)}")
        return self.tables["timeseries"]

    def __repr__(self) -> str:
        return f"<Result of {self.kind} on {self.summary['title']}: summary, and tables {list(self.tables)}>"


def make_result(
    kind: str,
    case: Case,
    findings: dict[str, Any],
    tables: dict[str, pd.DataFrame] | None = None,
    labels: Iterable[str] = (),
    warnings: Iterable[str] = (),
) -> Result:
    """Wrap a job's findings in what every summary states: its span, inputs, labels, warnings and notes.

    Labels are what a reader must know to weigh the figures: foresight, heuristics, synthetic data.
    """
    scenario, inputs, calendar = case.scenario, case.inputs, case.inputs.calendar
    synthetic = ["The data is synthetic: these figures describe no real site."] if inputs.synthetic else []
    summary = {
        "format": FORMAT,
        "kind": kind,
        "title": scenario.title or scenario.name,
        "first_step": calendar.times[0].isoformat(),
        "last_step": calendar.times[-1].isoformat(),
        "timezone": str(calendar.times.tz),
        "steps": len(calendar),
        "step_minutes": round(calendar.step_hours * 60),
        **findings,
        "synthetic": inputs.synthetic,
        "labels": list(dict.fromkeys([*synthetic, *inputs.labels, *labels])),
        "warnings": list(dict.fromkeys([*inputs.warnings, *case.warnings, *warnings])),
        "notes": list(inputs.notes),
        "inputs": [{"name": name, "sha256": digest} for name, digest in inputs.hashes.items()],
    }
    return Result(summary, tables or {}, as_tables(scenario))


def share(part: float, whole: float) -> float | None:
    """part / whole, or None where that has no meaning."""
    return float(part / whole) if whole > 0 else None
