"""A case and a plant's state at one-minute steps."""

import numpy as np
import pandas as pd
import pytest

from sunshed.models.timers import locked_steps, running
from sunshed.scenario.case import Case
from sunshed.studies.replay import replay
from sunshed.studies.sky_check.minutes import by_the_minute, state_by_the_minute
from tests.making import RULE, cloudy_days, hourly, house, scenario, series, unit


def test_it_is_the_case_that_one_minute_steps_would_read():
    pv = hourly(cloudy_days(20, per_day=24), clouds="synthetic")
    own_pv = hourly(cloudy_days(20, 3, per_day=24), clouds="synthetic")
    houses = [house("a", cloudy_days(20, seed=2) + 1) | {"pv": own_pv}]
    units = [{"size_kw": 2, "min_up_minutes": 20, "ramp": True}]
    described = scenario(pv, units, houses=houses, time={"start": "2023-06-16", "days": 3})
    (made,) = by_the_minute(Case.read(described)).sites
    (read,) = Case.read(described.with_changes({"time.step_minutes": 1})).sites
    assert made.equipment == read.equipment
    assert made.calendar.times.equals(read.calendar.times)
    assert len(made.history) == 15 * 1440
    np.testing.assert_allclose(made.measured.source_kw, read.measured.source_kw)
    np.testing.assert_allclose(made.measured.demand_kw, read.measured.demand_kw)


@pytest.mark.parametrize("minutes", [2, 5, 10, 30])
def test_a_file_that_asks_for_no_clouds_gets_them_and_keeps_its_energy(minutes):
    pv_kw = cloudy_days(3, per_day=1440 // minutes)
    case = Case.read(scenario(series(pv_kw, minutes=minutes), [unit(2)], time={"step_minutes": 30}))
    made_kw = by_the_minute(case).sites[0].series.pv_kw.reshape(-1, minutes)
    np.testing.assert_allclose(made_kw.mean(axis=1), pv_kw, atol=1e-6)
    assert np.ptp(made_kw, axis=1).max() > 0.1


@pytest.mark.parametrize(
    ("step", "is_on", "locked_minutes"), [(0, False, 0), (1, True, 30), (3, True, 0), (4, False, 15), (5, False, 0)]
)
def test_timers_carry_over(step, is_on, locked_minutes):
    case = Case.read(scenario([3, 3, 3, 0, 0, 0], [unit(2, up=3, down=2)], RULE))
    equipment = by_the_minute(case).sites[0].equipment
    state = state_by_the_minute(replay(case).islands[0], step, equipment)
    assert running(equipment.timers, state.position).tolist() == [is_on]
    assert locked_steps(equipment.timers, state.position).tolist() == [locked_minutes]
    assert state.run_steps.tolist() == [15 * step * is_on]


def test_a_forecast_file_holds_for_every_minute_of_its_steps():
    times = pd.date_range("2023-06-01", periods=3, freq="15min", tz="UTC")
    issued = pd.DataFrame({"issued": times[[0, 0, 1]], "time": times[[1, 2, 2]], "pv_kw": [4.0, 5.0, 6.0]})
    case = Case.read(scenario([3, 3, 3], [unit(2)], {"forecast": "file", "forecast_file": {"file": issued}}))
    column = by_the_minute(case).inputs.forecasts.columns["pv_kw"]
    np.testing.assert_array_equal(column.known_at(14, 31), [np.nan] + [4] * 15 + [5] * 15)
    np.testing.assert_array_equal(column.known_at(15, 30), [4] * 15 + [6] * 15)
