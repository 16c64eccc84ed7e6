"""P50 and P90 over years and sets of clouds."""

import numpy as np
import pandas as pd
import pytest

import sunshed
from sunshed.errors import InputError
from tests.making import RULE, cloudy_days, hourly, scenario, series, unit

CLOUDY = hourly(cloudy_days(8, per_day=24), clouds="synthetic")


def three_years(**tables):
    """On 1 June of 2020, 2021 and 2022, a 2 kW unit gets 1, 2 and 5 hours of sun. It trips after the single hour."""
    pv = series(np.zeros(1096 * 24), start="2020-01-01", minutes=60)
    for year, hours in ((2020, 1), (2021, 2), (2022, 5)):
        pv["file"][f"{year}-06-01 10:00" : f"{year}-06-01 {9 + hours}:00"] = 3.0
    tables = {"time": {"start": "2021-06-01", "days": 1}, "spread": {"years": [2020, 2021, 2022]}} | tables
    return scenario(pv, [unit(2, up=8)], RULE, **tables)


def test_percentiles_over_years_by_hand(tmp_path):
    result = sunshed.run(three_years(), jobs=1)
    spread = result.summary["spread"]
    assert result.tables["spread"]["served_kwh"].tolist() == [2, 4, 10]
    assert spread["served_kwh"] == pytest.approx({"p50": 4, "p90": 2.4, "min": 2, "max": 10})
    assert spread["trips"] == pytest.approx({"p50": 0, "p90": 0.8, "min": 0, "max": 1})
    assert "only 3 years" in str(result.summary["labels"])
    sunshed.save_result(result, tmp_path / "out")
    assert "Over 3 years, it served" in (tmp_path / "out" / "report.html").read_text("utf-8")
    assert sunshed.load_result(tmp_path / "out").summary == result.summary


def test_without_a_span_each_year_is_whole():
    result = sunshed.run(three_years(time={}), jobs=1)
    assert result.summary["energy_kwh"]["served"] == 16
    assert result.tables["spread"]["served_kwh"].tolist() == [2, 4, 10]


def test_each_seed_replays_the_one_design_under_its_own_clouds():
    described = scenario(CLOUDY, [unit("auto", up=3)], RULE, seed=5, spread={"cloud_seeds": 3})
    result = sunshed.run(described, jobs=1)
    rows = result.tables["spread"].set_index("cloud_seed")
    size_kw = result.summary["design"]["units"][0]["size_kw"]
    alone = sunshed.run(described.with_changes({"seed": 7, "units.0.size_kw": size_kw, "spread": None})).summary
    assert rows.loc[5, "served_kwh"] == result.summary["energy_kwh"]["served"]
    assert rows.loc[7, "served_kwh"] == alone["energy_kwh"]["served"] != rows.loc[5, "served_kwh"]
    assert alone["spread"] is None and "Real years differ" in str(result.summary["labels"])


def test_cores_give_the_same_replays():
    described = scenario(CLOUDY, [unit(3, up=3)], RULE, spread={"cloud_seeds": 3})
    serial, parallel = (sunshed.run(described, jobs=jobs).tables["spread"] for jobs in (1, 2))
    pd.testing.assert_frame_equal(serial, parallel)


def test_each_replay_gets_an_unused_copy_of_the_users_controller():
    class FirstDayOnly:
        steps = 0

        def decide(self, now):
            self.steps += 1
            return sunshed.Request([self.steps <= 24])

    assert sunshed.run(three_years(), FirstDayOnly(), jobs=1).summary["spread"]["served_kwh"]["max"] > 0


@pytest.mark.parametrize(
    ("spread", "message"),
    [
        ({"years": [2021, 2030]}, "spread.years lists 2030"),
        ({"years": [2021, 2021]}, "listed twice"),
        ({"years": [2021]}, "from 2 to 200 replays"),
        ({"cloud_seeds": 4}, "needs synthetic clouds"),
    ],
)
def test_a_spread_that_cannot_be_had_is_refused(spread, message):
    with pytest.raises(InputError, match=message):
        sunshed.run(three_years(spread=spread))


def test_a_typical_year_has_no_other_years():
    with pytest.raises(InputError, match="this is a typical year"):
        sunshed.run(scenario({"weather": "miami", "dc_kw": 5}, [unit(2)], RULE, spread={"years": [2019, 2021]}))
