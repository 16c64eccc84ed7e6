"""The figures of a replay."""

import numpy as np
import pytest

import sunshed
from sunshed.models.sources import SOURCES, Series, Source
from sunshed.results.metrics import measure, timeseries
from sunshed.results.records import to_json
from sunshed.scenario.case import Case
from sunshed.studies.replay import replay
from tests.making import scenario, series, unit

RULE = {"kind": "rule"}


def test_generation_is_reported_with_the_genset():
    site = scenario([4, 0], load=series([3, 3]), generation=series([1, 1]), genset={"rating_kw": 2}, controller=RULE)
    result = sunshed.run(site)
    assert result.timeseries["genset_kw"].tolist() == [1, 1 + 2]
    assert result.summary["energy_kwh"]["genset"] == 1
    assert result.summary["net_utilization"] is None


def test_a_new_source_gets_its_energy_and_its_column(monkeypatch):
    replayed = replay(Case.read(scenario([4, 0], [unit(1)], RULE)))
    trace = replayed.islands[0].trace
    trace.actual = Series(np.vstack([trace.actual.source_kw, [2.0, 6.0]]), trace.actual.demand_kw)
    monkeypatch.setattr("sunshed.results.metrics.SOURCES", (*SOURCES, Source("turbine", reported_as="hydro")))
    summary = to_json(measure(replayed))
    assert summary["energy_kwh"]["hydro"] == pytest.approx(2)
    assert summary["energy_kwh"]["pv"] == pytest.approx(1)
    assert summary["net_utilization"] is None
    assert timeseries(replayed)["hydro_kw"].tolist() == [2, 6]


@pytest.mark.parametrize(
    ("tables", "share"),
    [
        ({}, 1),
        ({"grid": {}}, 3 / 4),
        ({"genset": {"rating_kw": 2}}, 3 / 4),
        ({"genset": {"rating_kw": 10}}, 2 / 4),  # it gives at least 3 kW, so that step's PV is curtailed
    ],
)
def test_the_renewable_share_is_of_what_was_served(tables, share):
    summary = sunshed.run(scenario([5, 1], load=series([2, 2]), controller=RULE, **tables)).summary
    assert summary["renewable_share"] == pytest.approx(share)
    assert (summary["genset"] is None) == ("genset" not in tables)
