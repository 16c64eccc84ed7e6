from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import sunshed
from sunshed.controllers.build import build_controller, build_forecaster
from sunshed.controllers.forecasts import clear_sky
from sunshed.controllers.forecasts.analog import Learnt
from sunshed.controllers.forecasts.persistence import Persistence, Yesterday
from sunshed.controllers.forecasts.wrappers import Quantile, Reserve
from sunshed.errors import InputError
from sunshed.models.sources import Series
from sunshed.scenario.case import Case
from sunshed.sim.plant import Plant
from sunshed.studies.compare.forecast_errors import forecast_errors
from tests.making import cloudy_days, drawn, house, scenario, site, unit

CUT = 2 * 96 + 46  # late on the third morning


def seen(plant_site, step):
    return Plant(plant_site, start=step, stop=step + 1).observe()


def two_worlds(control):
    """The requests made in two worlds that part after step CUT."""
    pv = cloudy_days(3)
    load = np.random.default_rng(1).uniform(0.5, 3, 3 * 96)
    times = pd.date_range("2023-06-01", periods=3 * 96, freq="15min", tz="UTC")
    issued = pd.DataFrame({"issued": times - pd.Timedelta("2h"), "time": times, "pv_kw": pv})
    asked = []
    first = CUT + control.get("sees_current_step", True)
    for factor in (1.0, 0.0):
        later = np.where(np.arange(len(pv)) >= first, factor, 1.0)
        file = issued.assign(pv_kw=pv * np.where(np.arange(len(pv)) - 8 > CUT, factor, 1.0))
        houses = [house("h", load * (3 - 2 * later), up=3, down=1)] if control["kind"] == "stochastic" else []
        tables = {"houses": houses if control.get("forecast") != "learnt" else []}
        units = [unit(2, 8, 2), unit(1.5, 6, 2), unit(1, 7, 1)]
        case = Case.read(scenario(pv * later, units, control | {"forecast_file": file}, **tables))
        plant = Plant(case.sites[0], start=CUT - 12, stop=CUT + 1)
        asked.append(plant.run(build_controller(case, case.sites[0])).asked_on)
    return asked


@pytest.mark.parametrize("forecast", ["persistence", "yesterday", "learnt", "file"])
@pytest.mark.parametrize("sees", [True, False])
@pytest.mark.parametrize(
    "control",
    [{"kind": "mpc"}, {"kind": "mpc", "quantile": 0.3}, {"kind": "mpc", "reserve": 0.2}, {"kind": "stochastic"}],
)
def test_no_decision_depends_on_later_data(forecast, sees, control):
    one, other = two_worlds(control | {"forecast": forecast, "sees_current_step": sees})
    assert one.any() and (one == other).all()


@pytest.mark.parametrize("forecast", ["perfect", "noisy"])
def test_that_test_catches_forecasts_built_from_the_truth(forecast):
    one, other = two_worlds({"kind": "mpc", "forecast": forecast})
    assert (one != other).any()
    summary = sunshed.run(scenario([1, 2, 3], [unit(1)], {"forecast": forecast})).summary
    assert any(label.startswith("Foresight") for label in summary["labels"])


@pytest.mark.parametrize("step", [0, 50, 96, 140, 19 * 96 + 40, 20 * 96 - 1])
def test_scenarios_are_the_same_however_far_the_sky_table_has_run(step):
    plant_site = site(cloudy_days(22), houses=[house("h", np.random.default_rng(0).uniform(0, 2, 22 * 96))])
    clear_sky._recent.clear()
    fresh = Learnt().pv_scenarios(seen(plant_site, step), 200, 24)
    Learnt().pv_scenarios(seen(plant_site, len(plant_site) - 1), 4, 24)
    assert np.array_equal(Learnt().pv_scenarios(seen(plant_site, step), 200, 24), fresh)
    assert fresh.shape[1] == 200 and (fresh >= 0).all() and (fresh[:, 0] == plant_site.series.pv_kw[step]).all()
    demand = Learnt().demand_scenarios(seen(plant_site, step), 200, 24)
    assert demand.shape == (24, 200, 1) and (demand >= 0).all()


def test_identical_days_are_learnt_exactly_even_across_gaps():
    day = cloudy_days(1)
    load = 1 + np.arange(96) / 50
    plant_site = site(np.tile(day, 20), houses=[house("h", np.tile(load, 20))])
    now = seen(plant_site, 19 * 96 + 40)
    holes = np.where(np.arange(len(now.past)) // 96 == 5, np.nan, 1.0)
    now = replace(now, past=Series.of({"pv": now.past.pv_kw * holes}, now.past.demand_kw * holes[:, None]))
    assert np.allclose(Learnt().pv_scenarios(now, 150, 30), np.tile(day, 2)[40:190])
    assert np.allclose(Learnt().demand_scenarios(now, 40, 12)[:, :, 0], load[40:80], atol=0.05)


def test_the_learnt_band_holds_about_the_share_it_claims():
    rng = np.random.default_rng(3)
    sun = np.clip(np.sin((np.arange(80 * 96) % 96 / 96 - 0.25) * 2 * np.pi), 0, None).round(6)
    plant_site = site(10 * sun * rng.uniform(0.5, 1, len(sun)), [unit(3)], time={"start": "2023-07-21"})
    learnt, persistent = (forecast_errors(plant_site, each) for each in (Learnt(), Persistence()))
    assert 0.7 < learnt["pv_covered"][:8].mean() < 0.92
    assert (learnt["pv_mae_kw"][:8] < persistent["pv_mae_kw"][:8]).all()


@pytest.mark.parametrize(("sees", "expected"), [(True, [100, 5, 6, 7]), (False, [4, 5, 6, 7])])
def test_yesterday_repeats_the_last_day(sees, expected):
    plant_site = site(np.arange(200), [unit(1)], {"sees_current_step": sees})
    forecast = Yesterday().forecast(seen(plant_site, 100), 100).pv_kw
    assert forecast[:4].tolist() == expected and forecast[97] == 5
    assert Yesterday().forecast(seen(plant_site, 3), 3).pv_kw.tolist() == [2 + sees] * 3


def test_errors_by_lead_of_a_ramp():
    """PV rises by 1 kW a step and is forecast to stay as it is, so the error is minus the lead."""
    table = forecast_errors(site(np.arange(1, 9), [unit(1)]), Persistence())
    assert table["lead_hours"].tolist() == [0.25 * lead for lead in range(1, 8)]
    assert table["pv_bias_kw"].tolist() == [-lead for lead in range(1, 8)]
    assert table["pv_rmse_kw"].tolist() == table["pv_mae_kw"].tolist() == list(range(1, 8))


def test_noise_is_seeded_unbiased_correlated_and_grows_with_lead():
    def forecast(seed):
        case = Case.read(scenario(np.ones(20_000), [unit(2)], {"forecast": "noisy", "noise": 0.3}, seed=seed))
        return build_forecaster(case, case.sites[0]).forecast(seen(case.sites[0], 0), 20_000)

    one = forecast(1)
    logs = np.log(one.pv_kw[100:])
    assert one.pv_kw[0] == 1 and (one.demand_kw == 2).all()
    assert one.pv_kw.mean() == pytest.approx(1, abs=0.03) and logs.std() == pytest.approx(0.3, abs=0.02)
    assert np.corrcoef(logs[8:], logs[:-8])[0, 1] == pytest.approx(np.exp(-1), abs=0.06)
    assert np.array_equal(one.pv_kw, forecast(1).pv_kw) and not np.array_equal(one.pv_kw, forecast(2).pv_kw)


def test_a_reserve_and_a_low_quantile_count_on_less():
    assert Reserve(Persistence(), 0.25).forecast(seen(site([8, 8], [unit(1)]), 0), 2).pv_kw.tolist() == [6, 6]
    now = seen(site(cloudy_days(10), [unit(1)]), 9 * 96 + 44)
    low, high = (Quantile(Learnt(), level).forecast(now, 8).pv_kw[2:] for level in (0.1, 0.9))
    assert (low < high).all()
    result = sunshed.run(scenario([5] * 4, [unit(4.5, 2)], {"forecast": "persistence", "reserve": 0.2}))
    assert drawn(result)[:3] == [0] * 3


class Gloomy:
    def __init__(self, answer=np.zeros):
        self.answer = answer

    def forecast(self, now, steps):
        return self.answer(steps)


@pytest.mark.parametrize("kind", ["rule", "mpc", "stochastic"])
def test_a_users_forecaster_is_planned_on(kind):
    result = sunshed.run(scenario([5] * 8, [unit(4, 3)], {"kind": kind}), Gloomy())
    assert drawn(result)[:6] == [0] * 6
    assert "Gloomy" in result.summary["controller"]["label"]


@pytest.mark.parametrize("answer", [lambda n: [1], lambda n: [-1] * n, lambda n: [np.nan] * n, lambda n: None, str])
def test_a_users_bad_forecast_is_explained(answer):
    with pytest.raises(InputError, match="Gloomy gave no usable forecast"):
        sunshed.run(scenario([5] * 8, [unit(4, 3)]), Gloomy(answer))
