"""Wind is forecast apart from the fixed generation beside it."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import sunshed
from sunshed.controllers.build import build_forecaster
from sunshed.controllers.forecasts.analog import Learnt
from sunshed.controllers.forecasts.oracle import Noisy
from sunshed.controllers.forecasts.persistence import Persistence
from sunshed.controllers.outlook import Outlook
from sunshed.controllers.scenarios import Scenarios
from sunshed.errors import InputError
from sunshed.models.site import Outage
from sunshed.scenario.case import Case
from sunshed.sim.plant import Plant
from tests.making import RULE, hourly, scenario, site

WIND_KW = np.random.default_rng(0).choice([0.0, 40.0], 40).repeat(6)
NOW = 24 * 8


def island(generation_kw=0):
    return site(load=hourly([50] * 240), wind=hourly(WIND_KW), generation={"constant_kw": generation_kw})


def observed(generation_kw=0):
    return Plant(island(generation_kw), start=NOW).observe()


def test_steady_generation_adds_its_power_to_every_future_of_the_wind():
    def futures_kw(now):
        outlook = Outlook(Persistence())
        course = outlook.expect(now, 24)
        scenarios_kw = Scenarios(Learnt(0), 9, outlook).supply_kw(now, course.generation_kw, 9)
        lattices_kw = [outlook.far(now, course).supply_kw, outlook.near(now, course).supply_kw]
        return [course.supply_kw, outlook.expect_with_caution(now, 24).supply_kw, scenarios_kw, *lattices_kw]

    assert (observed(7).wind_kw, observed(7).generation_kw) == (WIND_KW[NOW], WIND_KW[NOW] + 7)
    assert futures_kw(observed())[-2].min() == 0  # some future is calm, and leaves only the generator
    for alone_kw, beside_kw in zip(futures_kw(observed()), futures_kw(observed(7)), strict=True):
        # Only the cap on a node, a tenth above the most ever seen, counts the generator too.
        assert beside_kw == pytest.approx(alone_kw + 7, abs=0.71)


def test_when_the_wind_has_failed_plans_count_on_the_generator_alone():
    now = replace(observed(7), generation_kw=7.0, wind_kw=0.0, grid_up=False, outage=Outage(NOW, 240, wind_share=0.0))
    outlook = Outlook(Persistence())
    course = outlook.expect(now, 24)
    assert course.supply_kw == pytest.approx(7)
    assert outlook.far(now, course).supply_kw == pytest.approx(7)
    assert Scenarios(Learnt(0), 9, outlook).supply_kw(now, course.generation_kw, 9) == pytest.approx(7)


def test_a_drill_loses_the_wind_and_keeps_the_generator():
    def survival(load_kw):
        tables = {"wind": hourly([10] * 24, availability=0.7), "generation": {"constant_kw": 5}}
        spec = scenario(controller=RULE, load=hourly([load_kw] * 24), drill={"hours": 2}, **tables)
        return sunshed.drill(spec).summary["survival_probability"]

    assert survival(5) == 1
    assert survival(12) == pytest.approx(0.7, abs=0.03)


def test_noise_is_on_the_wind_and_not_on_the_generator():
    forecast = Noisy(island(7).series, noise=0.3, memory=0.5, seed=0).forecast(observed(7), 48)
    truth_kw = WIND_KW[NOW:]
    assert forecast.generation_kw == pytest.approx(7)
    assert np.log(forecast.wind_kw[truth_kw > 0] / 40).std() == pytest.approx(0.3, rel=0.4)


def test_a_forecast_file_gives_the_wind_and_follows_its_size():
    times = pd.date_range("2023-06-01", periods=4, freq="h", tz="UTC")
    table = pd.DataFrame({"issued": times[0], "time": times[1:3], "wind_kw": [3.0, 4.0]})
    controller = {"forecast": "file", "forecast_file": {"file": table, "wind_scale": 2}}
    tables = {"load": hourly([9] * 4), "wind": hourly([5] * 4, rated_kw=10), "generation": {"constant_kw": 1}}
    spec = scenario(controller=controller, **tables)

    def expected_kw(case):
        return Outlook(build_forecaster(case, case.sites[0])).expect(Plant(case.sites[0]).observe(), 4).supply_kw

    assert expected_kw(Case.read(spec)) == pytest.approx([6, 7, 9, 6])  # the last is persistence
    assert expected_kw(Case.read(spec).with_changes({"wind.size_kw": 20})) == pytest.approx([11, 13, 17, 11])
    with pytest.raises(InputError, match="forecasts a plant of one size"):
        Case.read(spec.with_changes({"wind.size_kw": "auto"}))
