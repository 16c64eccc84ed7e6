import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import sunshed
from tests.making import LOSSLESS, cloudy_days, house, scenario, unit

KINDS = pytest.mark.parametrize("kind", ["rule", "mpc"])
TEN_KWH = {**LOSSLESS, "capacity_kwh": 10, "discharge_efficiency": 0.9, "soc_initial": 1, "soc_reserve": 1}


def one_house(kind, battery=None, pv=None, steps=192, **tables):
    tables |= {"battery": battery} if battery else {}
    return scenario(controller={"kind": kind}, houses=[house("h", [1] * steps, pv)], **tables)


def drill(spec, **options):
    return sunshed.drill(spec, jobs=1, **options)


@KINDS
def test_ten_kwh_at_ninety_percent_carry_one_kw_for_nine_hours(kind):
    result = drill(one_house(kind, TEN_KWH), hours=12, start="2023-06-01T06:00")
    assert result.tables["starts"]["hours_survived"].tolist() == [9]
    assert (result.summary["survival_probability"], result.summary["load_met"]) == (0, pytest.approx(0.75))
    replay = sunshed.run(one_house(kind, TEN_KWH, outages=[{"start": "2023-06-01T06:00", "hours": 12}]))
    assert replay.timeseries["served_kw"].tolist() == [1] * (24 + 36) + [0] * 12 + [1] * 120


@KINDS
def test_no_supply_survives_no_time_and_ample_supply_at_least_the_whole_outage(kind, tmp_path):
    assert not drill(one_house(kind, steps=8), hours=1).tables["starts"]["hours_survived"].any()
    ample = drill(one_house(kind, pv=[2] * 8, steps=8), hours=1)
    assert ample.tables["starts"]["hours_survived"].tolist() == [1] * 8
    sunshed.save_result(ample, tmp_path / "out")
    assert "at least 1 hour" in (tmp_path / "out" / "report.html").read_text("utf-8")


@KINDS
def test_an_outage_at_the_last_step_runs_on_into_the_start_of_the_data(kind):
    result = drill(one_house(kind, pv=[2, 2, 0, 0, 0, 2], steps=6), hours=1, start="2023-06-01T01:15")
    assert result.tables["starts"]["hours_survived"].tolist() == [0.75]
    assert result.summary["wrapped_starts"] == 1


@KINDS
@pytest.mark.parametrize(
    ("changes", "hours"),
    [
        ({"battery.soc_reserve": 0.5}, 4.5),
        ({"battery.soc_reserve": 0.5, "drill.warning_hours": 1}, 9),
        ({"battery.soc_reserve": None}, 9),
        ({"battery.daily_cycle": True}, 9),
        ({"drill.demand_cut": 0.5}, 18),
        ({"drill.battery_failed": True}, 0),
        ({"genset": {"rating_kw": 1, "idle_l_per_hour": 0.25, "tank_l": 1}}, 11),
    ],
)
def test_what_ifs(kind, changes, hours):
    result = drill(one_house(kind, TEN_KWH).with_changes(changes), hours=20, start="2023-06-01T12:00")
    assert result.summary["worst"]["hours_survived"] == hours


@KINDS
def test_a_failed_array_gives_nothing(kind):
    spec = one_house(kind, TEN_KWH, pv=[5] * 192, drill={"pv_failed": True})
    assert drill(spec, hours=20, start="2023-06-01T12:00").summary["worst"]["hours_survived"] == 9


@settings(max_examples=24)
@given(st.integers(0, 2**31), st.sampled_from([{"kind": "rule"}, {}, {"forecast": "persistence"}]))
def test_a_drill_from_any_start_equals_a_replay_with_that_outage_scheduled(seed, controller):
    rng = np.random.default_rng(seed)
    houses = [
        house(f"h{k}", rng.gamma(2, 0.4, 192) + 0.01, cloudy_days(2, 2, seed + k), up=3, down=2) for k in range(3)
    ]
    upset = {
        "hours": int(rng.integers(1, 9)),
        "warning_hours": int(rng.choice([0, 2])),
        "demand_cut": float(rng.choice([0, 0.3])),
        "pv_failed": bool(rng.random() < 0.2),
        "battery_failed": bool(rng.random() < 0.2),
    }
    street = {
        "sharing": bool(rng.random() < 0.7),
        "fairness": str(rng.choice(["none", "max_min"])) if "kind" not in controller else "none",
    }
    tables = {"battery": {"capacity_kwh": 4, "soc_reserve": 0.4, "fade_per_cycle": 0.01}, "neighbourhood": street}
    tables |= {"genset": {"rating_kw": 1.5, "tank_l": 1}} if rng.random() < 0.3 else {}
    tables |= {"grid": {"import_limit_kw": 3}} if rng.random() < 0.3 else {}
    spec = scenario(
        controller=controller | {"horizon_hours": 6, "replan_minutes": 30}, houses=houses, drill=upset, **tables
    )
    row = drill(spec, every_minutes=15 * int(rng.integers(50, 150))).tables["starts"].iloc[1]

    replay = sunshed.run(spec.with_changes({"outages": [upset | {"start": row["start"].isoformat()}]})).timeseries
    during = replay[row["start"] : row["start"] + pd.Timedelta(hours=upset["hours"], minutes=-15)]
    assert not during["grid_up"].any()
    assert row["served_kwh"] == pytest.approx(during["served_kw"].sum() / 4)
    assert row["hours_survived"] == (during["served_kw"] > during["demand_kw"] - 1e-9).cummin().sum() / 4


def test_a_users_controller_is_the_one_drilled():
    class NeverOn:
        def decide(self, now):
            return sunshed.Request([False])

    result = sunshed.drill(one_house("rule", TEN_KWH, steps=8), NeverOn(), hours=1, jobs=1)
    assert (result.summary["load_met"], result.summary["controller"]["label"]) == (0, "NeverOn")


def test_several_processes_give_the_same_drill(monkeypatch):
    monkeypatch.setattr("sunshed.studies.drill.outage_list.RULE_TASK_STEPS", 2000)
    spec = one_house("rule", TEN_KWH | {"soc_reserve": 0.1}, pv=cloudy_days(2, 3))
    assert sunshed.drill(spec, hours=8, jobs=2).tables["starts"].equals(drill(spec, hours=8).tables["starts"])


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"start": "2024-01-01"}, "outside the run"),
        ({"start": "soon"}, "should be a date"),
        ({"hours": 0}, "greater than 0"),
        ({"start": "2023-06-01", "every_minutes": 60}, "not both"),
    ],
)
def test_bad_arguments_are_explained(options, message):
    with pytest.raises(sunshed.InputError, match=message):
        drill(one_house("rule"), **options)


def test_a_drill_of_bare_units_says_what_it_counts_as_demand():
    site = scenario([0, 3, 3, 0], [unit(2)], controller={"kind": "rule"})
    for tables, is_said in [({}, True), ({"grid.price": 0.1}, False), ({"load.constant_kw": 1}, False)]:
        labels = sunshed.drill(site.with_changes(tables), hours=0.5, jobs=1).summary["labels"]
        assert any("every unit at full power" in label for label in labels) == is_said
