"""Every job passes on the warnings of its inputs, its design and its replays."""

from dataclasses import replace

import numpy as np
import pytest

import sunshed
from sunshed.controllers.solver_stats import summarise
from sunshed.scenario.case import Case
from tests.making import house, scenario, series, unit

JOBS = {
    "run": sunshed.run,
    "size": sunshed.size,
    "compare": lambda site: sunshed.compare(site, ["rule", "perfect"], jobs=1),
    "strategies": lambda site: sunshed.compare(site, jobs=1),
    "drill": lambda site: sunshed.drill(site, hours=1, start="2023-06-01 12:00", jobs=1),
    "invest": sunshed.invest,
    "swept run": lambda site: sunshed.sweep(site, {"seed": [1, 2]}, jobs=1),
    "swept drill": lambda site: sunshed.sweep(site, {"drill.hours": [1]}, job="drill", jobs=1),
}
every_job = pytest.mark.parametrize("job", JOBS.values(), ids=JOBS)
DARK = [0] * 96
STEADY = [1] * 96


def street(units=(), **tables):
    """A day that every job can take."""
    return scenario(
        DARK,
        units,
        {"replan_minutes": 1440},
        houses=[house("a", STEADY), house("b", STEADY)],
        grid={"price": 0.2},
        drill={"every_minutes": 720},
        invest={"years": 1, "sweep": False},
        **tables,
    )


def says(result, text):
    return any(text in warning for warning in result.summary["warnings"])


@pytest.fixture
def plans_time_out(monkeypatch):
    def timed_out(accounts):
        return replace(summarise(accounts), timeouts=7)

    monkeypatch.setattr("sunshed.results.replay.summarise", timed_out)
    monkeypatch.setattr("sunshed.studies.drill.summary.summarise", timed_out)


@every_job
def test_the_designs_warning_is_passed_on(job):
    assert says(job(street(units=[unit("auto")])), "the sizes mean nothing")


@every_job
def test_the_inputs_warnings_are_passed_on(job):
    with_gap = series([1] * 40 + [np.nan] * 12 + [1] * 44) | {"gaps": "interpolate"}
    site = street().with_changes({"houses.a.load": with_gap})
    warnings = Case.read(site).inputs.warnings
    assert warnings
    assert set(warnings) <= set(job(site).summary["warnings"])


@every_job
def test_a_replays_warning_is_passed_on(job, plans_time_out):
    assert says(job(street()), "7 plans hit the time limit")


@pytest.mark.parametrize(
    ("job", "tables", "subject"),
    [
        ("run", {"battery": {"capacity_kwh": 1}}, "Without the battery"),
        ("run", {"neighbourhood": {"fairness": "max_min"}}, "Without fairness"),
        ("run", {"neighbourhood": {"fairness": "no_worse"}}, "With each house alone"),
        ("drill", {}, "With the grid up"),
    ],
)
def test_a_side_replays_warning_says_which_it_was(job, tables, subject, plans_time_out):
    assert says(JOBS[job](street(**tables)), f"{subject}: 7 plans hit the time limit")


class Named:
    """Switches everything off, whatever its label says."""

    def __init__(self, label):
        self.label = label

    def decide(self, now):
        return sunshed.Request([False] * len(now.loads))


@pytest.mark.parametrize("label", ["MPC with perfect foresight", "stochastic MPC", "Foresight"])
def test_a_controllers_label_changes_nothing(label):
    site = scenario(series([4, 4, 0, 4] * 24), [unit(4, 3)])
    plain = sunshed.run(site, Named("mine")).summary
    named = sunshed.run(site, Named(label)).summary
    assert named == plain | {"controller": {"label": label, "looks_ahead": False, "horizon_hours": None}}

    compared = sunshed.compare(site, {"rule": "rule", "own": Named(label)}, jobs=1).summary
    assert compared["labels"] == []
    assert {row["measure"] for row in compared["differences"]} == {
        "served_kwh",
        "net_served_kwh",
        "net_utilization",
        "trips",
    }
