"""The sky check in a run: when there is one, what it estimates, and what the reader is told."""

import threading

import numpy as np
import pytest

import sunshed
from sunshed.report import page_of
from sunshed.scenario.case import Case
from sunshed.studies.replay import replay
from sunshed.studies.sky_check.job import check_sky, is_due
from tests.making import LOSSLESS, RULE, Always, cloudy_days, hourly, scenario, series, unit

PUMP = unit(6, up=3, down=2)
DAY_KWH = 10 * 4 - 8 * 3 / 60


def dipping_days(days=28):
    """10 kW from 10:00 to 14:00, but 2 kW for the three minutes from 10:20. No quarter hour is below 8.4 kW."""
    day_kw = np.zeros(1440)
    day_kw[600:840] = 10
    day_kw[620:623] = 2
    return series(np.tile(day_kw, days), minutes=1)


def site_with_dips(**tables):
    return scenario(dipping_days(), [PUMP], RULE, sky_check=True, **tables)


@pytest.fixture(scope="module")
def tripping():
    return sunshed.run(site_with_dips())


def test_a_dip_that_the_steps_hide_trips_the_pump_once_a_day(tripping):
    assert tripping.summary["trips"] == 0
    check = tripping.summary["sky_check"]
    assert check["days"] < 28
    assert check["minutes"] == "measured"
    assert check["trips"] == 28
    # The trip costs the 45 minutes of a shortest run, and the pump then rests for 30.
    assert check["net_utilization"] == pytest.approx(6 * (4 - 0.75 - 0.5) / DAY_KWH)
    assert check["buffer_kw"] == pytest.approx(4)
    assert check["buffer_kwh"] == pytest.approx(4 * 3 / 60 / 0.95 / 0.8)


def test_the_first_paragraph_gives_the_size_and_the_saved_result_is_the_same(tripping, tmp_path):
    answer = page_of(tripping).answer
    assert "on measured minutes, the sky check estimates about 28 trips" in answer
    assert "42% (19 points less)" in answer
    assert "4 kW and 0.26 kWh" in answer
    sunshed.save_result(tripping, tmp_path / "out")
    assert "<h2>Sky check</h2>" in (tmp_path / "out" / "report.html").read_text("utf-8")
    assert page_of(sunshed.load_result(tmp_path / "out")).answer == answer


def test_with_its_buffer_the_site_runs_by_the_minute_without_a_trip(tripping):
    check = tripping.summary["sky_check"]
    battery = {"power_kw": check["buffer_kw"], "capacity_kwh": check["buffer_kwh"]}
    by_the_minute = sunshed.run(site_with_dips(battery=battery, time={"step_minutes": 1, "days": 2})).summary
    assert by_the_minute["trips"] == 0
    assert by_the_minute["energy_kwh"]["served"] >= 2 * 4 * 6 - 1e-9
    buffered = sunshed.run(site_with_dips(battery=battery))
    assert buffered.summary["sky_check"]["trips"] == 0
    assert "sky check" not in page_of(buffered).answer


def test_a_genset_leaves_no_net_utilisation():
    result = sunshed.run(site_with_dips(genset={"rating_kw": 1}))
    assert result.summary["sky_check"]["net_utilization"] is None
    assert "served net of trips" in page_of(result).answer


@pytest.mark.parametrize("sees_current_step", [True, False])
def test_sampling_every_day_gives_the_replay_by_the_minute(sees_current_step):
    pv = series(cloudy_days(3)) | {"clouds": "synthetic"}
    described = scenario(pv, [PUMP, unit(2, up=2, ramp=True)], RULE | {"sees_current_step": sees_current_step})
    check = check_sky(replay(Case.read(described)), days=3).summary
    whole = sunshed.run(described.with_changes({"time.step_minutes": 1})).summary
    assert check.trips_interval == (whole["trips"], whole["trips"])
    assert check.net_utilization == pytest.approx(whole["net_utilization"])


def test_days_start_with_the_energy_that_the_replay_had_stored():
    battery = {"capacity_kwh": 200, "soc_initial": 1, **LOSSLESS}
    described = scenario(dipping_days(3), [PUMP], RULE, battery=battery)
    days = check_sky(replay(Case.read(described)), days=3).tables["sky_check_days"]
    # The pump takes 144 kWh a day until the 200 are gone, on the second; the third has only its own sun.
    assert days[0].net_served_kwh == pytest.approx(144)
    assert days[2].net_served_kwh == pytest.approx(DAY_KWH, abs=6 * 0.75)


@pytest.mark.parametrize(
    ("changes", "expected"),
    [
        ({}, True),
        ({"time.step_minutes": 6}, True),
        ({"time.step_minutes": 5}, False),
        ({"time.days": 27}, False),
        ({"sky_check": False}, False),
        ({"grid": {}}, False),
        ({"units.0.min_load": 0}, False),
        ({"units": [], "load": {"constant_kw": 1}}, False),
        ({"pv": None, "generation": {"constant_kw": 9}, "time.days": 28}, False),
    ],
)
def test_which_runs_get_one(changes, expected):
    described = sunshed.load_scenario({"pv": hourly(cloudy_days(28, per_day=24)), "units": [PUMP]}, changes)
    assert is_due(Case.read(described)) == expected


def hourly_site(pv=None):
    pv = pv or hourly(cloudy_days(28, per_day=24))
    return scenario(pv, [PUMP], RULE, sky_check=True, time={"step_minutes": 60})


def test_synthetic_minutes_are_labelled_and_the_run_itself_is_unchanged():
    checked = sunshed.run(hourly_site())
    plain = sunshed.run(hourly_site().with_changes({"sky_check": False}))
    assert checked.timeseries.equals(plain.timeseries)
    assert plain.summary["sky_check"] is None
    assert checked.summary["sky_check"]["minutes"] == "synthetic"
    assert any("minutes are synthetic" in label for label in checked.summary["labels"])


class Counting(Always):
    calls = 0

    def decide(self, now):
        self.calls += 1
        return super().decide(now)


def test_a_users_controller_is_checked_but_only_copies_of_it_are_run():
    own = Counting([False])
    check = sunshed.run(hourly_site(), own).summary["sky_check"]
    assert own.calls == 28 * 24
    assert check["net_served_kwh"] == check["trips"] == 0


class Locked(Always):
    def __init__(self):
        super().__init__([True])
        self.lock = threading.Lock()


class Singleton(Always):
    def __deepcopy__(self, memo):
        return self


class Timetable:
    def decide(self, now):
        return sunshed.Request([([True] * 28 * 24)[now.step]])


@pytest.mark.parametrize(
    ("pv", "own", "reason"),
    [
        (None, Locked(), "could not be copied"),
        (None, Singleton([True]), "the controller itself"),
        (None, Timetable(), "IndexError"),
        (series(cloudy_days(28, per_day=12), minutes=120), None, "120-minute steps"),
    ],
)
def test_a_check_that_cannot_be_made_says_why_and_the_run_stands(pv, own, reason):
    summary = sunshed.run(hourly_site(pv), own).summary
    assert summary["sky_check"] is None
    assert summary["energy_kwh"]["served"] > 0
    assert any(label.startswith("No sky check") and reason in label for label in summary["labels"])


def test_a_users_forecaster_is_planned_on_by_the_minute():
    class NoSun:
        def forecast(self, now, steps):
            return [0.0] * steps

    replayed = replay(Case.read(scenario(dipping_days(2), [PUMP], RULE)), NoSun())
    assert check_sky(replayed, NoSun(), days=2).summary.net_served_kwh == 0
    assert check_sky(replayed, days=2).summary.net_served_kwh > 0
