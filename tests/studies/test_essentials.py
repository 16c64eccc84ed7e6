"""Houses with an essential circuit, against cases worked by hand."""

import pandas as pd
import pytest

import sunshed
from sunshed.report import page_of
from tests.making import LOSSLESS, RULE, Always, hourly, scenario, series

PLANNERS = {
    "perfect": {},
    "milp": {"solver": "highs"},
    "mpc": {"forecast": "persistence"},
    "stochastic": {"kind": "stochastic", "forecast": "persistence"},
}
ALL = PLANNERS | {"rule": RULE}
every_planner = pytest.mark.parametrize("controller", PLANNERS.values(), ids=PLANNERS)
every_controller = pytest.mark.parametrize("controller", ALL.values(), ids=ALL)


def home(name, demand_kw, essential_kw=1, **keys):
    return {"name": name, "load": hourly(demand_kw), "essential_kw": essential_kw, **keys}


def drawn(result, *names):
    return [result.timeseries[f"load_{name}_kw"].tolist() for name in names]


def full(capacity_kwh):
    return {**LOSSLESS, "capacity_kwh": capacity_kwh, "soc_initial": 1}


@every_controller
def test_every_essential_circuit_comes_before_a_house_of_higher_priority(controller):
    houses = [home("a", [4] * 3, priority=100), home("b", [3] * 3)]
    result = sunshed.run(scenario(hourly([4, 5, 7]), controller=controller, houses=houses))
    assert drawn(result, "a", "b") == [[1, 4, 4], [3, 1, 3]]
    assert result.timeseries["essential_served_kw"].tolist() == [2, 2, 2]
    first = result.summary["loads"][0]
    assert (first["served_kwh"], first["demand_kwh"], first["essential_served_kwh"], first["hours_on"]) == (9, 12, 3, 2)
    assert [load["name"] for load in result.summary["loads"]] == ["a", "b"]


@every_controller
def test_fixed_demand_still_comes_first(controller):
    spec = scenario(hourly([2, 3]), controller=controller, houses=[home("a", [3, 3])], load=hourly([2, 2]))
    assert drawn(sunshed.run(spec), "fixed", "a") == [[2, 2], [0, 1]]


@every_controller
def test_the_rest_of_a_house_is_not_on_without_its_essential_circuit(controller):
    """The rest would fit in the first hour, alone."""
    result = sunshed.run(scenario(hourly([0.5, 1, 1.25]), controller=controller, houses=[home("a", [1.25] * 3)]))
    assert drawn(result, "a") == [[0, 1, 1.25]]


def test_the_plant_sees_to_that_whatever_is_asked():
    spec = scenario(hourly([1.25, 0.5, 1.25]), houses=[home("a", [1.25] * 3, min_up_minutes=120)])
    result = sunshed.run(spec, Always([True, False]))
    assert drawn(result, "a") == [[1.25, 0, 1.25]]
    assert result.summary["trips"] == 1


@pytest.mark.parametrize("solver", ["auto", "highs"])
def test_plans_give_a_scrap_of_power_to_no_house_whose_essential_circuit_is_off(solver):
    """b's circuit is worth more than a's, and what it leaves fits only the rest of a."""
    houses = [home("a", [1.25] * 2, min_up_minutes=120), home("b", [1.5] * 2, 1.5)]
    result = sunshed.run(scenario(hourly([3, 2]), controller={"solver": solver}, houses=houses))
    assert drawn(result, "a", "b") == [[1, 0], [1.5, 1.5]]
    assert (result.summary["trips"], result.summary["solver"]["fallbacks"]) == (0, 0)


@pytest.mark.parametrize("controller", [RULE, PLANNERS["mpc"]])
@pytest.mark.parametrize("first", ["essential", "fixed"])
def test_a_load_inside_its_minimum_run_is_tripped_for_one_that_comes_first(controller, first):
    pump = {"name": "pump", "size_kw": 2, "min_up_minutes": 180}
    tables = {"houses": [home("fixed", [1] * 3)]} if first == "essential" else {"load": hourly([1] * 3)}
    result = sunshed.run(scenario(hourly([3, 2, 2]), [pump], controller, **tables))
    assert drawn(result, "fixed", "pump") == [[1, 1, 1], [2, 0, 0]]


@every_planner
@pytest.mark.parametrize("horizon_hours", [24, 6])
def test_the_battery_is_kept_for_the_nights_fridges_and_only_the_rest_heats_water(controller, horizon_hours):
    """Two circuits of 0.25 kW need 12 kWh for the day. Of the other 7 kWh, 4 run the heater for an hour."""
    houses = [home("a", [4.25] * 24, 0.25), home("b", [0.25] * 24, 0.25)]
    spec = scenario(controller=controller | {"horizon_hours": horizon_hours}, houses=houses, battery=full(19))
    summary = sunshed.drill(spec, start="2023-06-01T00:00", jobs=1).summary
    assert summary["essential"]["survival_probability"] == 1
    assert summary["load_met"] == pytest.approx(16 / (24 * 4.5))


@pytest.mark.parametrize("kind", ["mpc", "stochastic"])
def test_on_two_clocks_a_circuit_that_a_dip_shed_comes_back_at_once(kind):
    minutes = {"minutes": 5}
    houses = [{"name": "a", "load": series([3] * 6, **minutes), "essential_kw": 1, "min_down_minutes": 30}]
    controller = {"kind": kind, "forecast": "persistence"}
    spec = scenario(series([3, 0, 1, 1, 1, 1], **minutes), (), controller, houses=houses, time={"step_minutes": 5})
    assert sunshed.run(spec).timeseries["essential_served_kw"].tolist() == [1, 0, 1, 1, 1, 1]


def test_a_drill_reports_essential_and_total_supply_apart():
    """The rule runs all 4 kW for 2 hours on 11 kWh, then all but a's rest for 1, and nothing after that."""
    houses = [home("a", [3] * 8), home("b", [1] * 8, 0.5)]
    result = sunshed.drill(
        scenario(controller=RULE, houses=houses, battery=full(11)), hours=4, start="2023-06-01", jobs=1
    )
    summary = result.summary
    assert (summary["median_hours_survived"], summary["load_met"]) == (2, 11 / 16)
    essential = summary["essential"]
    assert (essential["median_hours_survived"], essential["load_met"], essential["share_of_demand"]) == (
        3,
        5.5 / 6,
        6 / 16,
    )
    assert [loss["shortage"] for loss in essential["losses"]] == ["battery empty"]
    assert [(load["hours_survived"], load["essential"]["hours_survived"]) for load in summary["loads"]] == [
        (2, 4),
        (3, 3),
    ]
    assert result.tables["starts"][["hours_survived", "essential_hours_survived"]].values.tolist() == [[2, 3]]


@every_controller
@pytest.mark.parametrize("tables", [{"grid": {"price": 0.2}}, {"battery": full(500)}], ids=["grid", "battery"])
def test_a_house_whose_demand_comes_and_goes_is_served_in_full_when_there_is_plenty(controller, tables):
    timers = {"min_up_minutes": 180, "min_down_minutes": 180}
    houses = [home(f"h{k}", [0.5] * (3 + k) + [3, 0.5, 0.5, 3] + [0.5] * (4 - k), **timers) for k in range(4)]
    spec = scenario(controller=controller | {"replan_minutes": 180}, houses=houses, **tables)
    assert sunshed.run(spec).summary["load_met"] == 1


def test_a_drills_report_gives_the_earliest_cut_and_says_when_the_battery_had_only_its_first_charge():
    """A circuit of 1 kW lasts 2 hours on the first charge, and 4 once the grid has filled the battery."""
    battery = full(4) | {"soc_initial": 0.5}
    spec = scenario(controller=RULE, houses=[home("a", [1] * 8)], battery=battery)
    page = page_of(sunshed.drill(spec, hours=5, every_minutes=240, jobs=1))
    assert "lost an essential circuit in all 2 outages of 5 hours. The earliest cut came after 2 hours." in page.answer
    assert "only what battery.soc_initial gives it" in page.sections[-1].text


def test_a_house_whose_only_demand_is_essential_is_cut_with_that_circuit():
    spec = scenario(hourly([1, 0, 1]), controller=RULE, houses=[home("a", [0.5] * 3)])
    (house,) = sunshed.drill(spec, hours=3, start="2023-06-01", jobs=1).summary["loads"]
    assert (house["hours_supplied"], house["hours_survived"]) == (2, 1)


def test_the_neighbourhood_gives_the_default_and_a_house_may_do_without():
    houses = [{"name": "a", "load": hourly([3, 3])}, home("b", [3, 3], 0), home("c", [3, 3], 2)]
    spec = scenario(hourly([2.5, 0.5]), controller=RULE, houses=houses, neighbourhood={"essential_kw": 0.5})
    result = sunshed.run(spec)
    assert drawn(result, "a", "b", "c") == [[0.5, 0.5], [0, 0], [2, 0]]
    assert list(result.timeseries.filter(like="essential_load")) == ["essential_load_a_kw", "essential_load_c_kw"]
    plain = sunshed.run(scenario(hourly([2.5, 0.5]), controller=RULE, houses=houses[1:2]))
    assert "essential" not in str(plain.summary["loads"]) + str(list(plain.timeseries))


def test_a_forecast_file_of_a_whole_house_is_split_between_its_circuits():
    """It says that the house will want its full 1 kW in the next two hours, so the 3 kWh are kept for that."""
    times = pd.date_range("2023-06-01", periods=3, freq="h", tz="UTC")
    forecasts = pd.DataFrame({"issued": times[0], "time": times, "load_a_kw": [2.0, 5.0, 5.0]})
    controller = {"forecast": "file", "forecast_file": forecasts, "replan_minutes": 180}
    result = sunshed.run(scenario(controller=controller, houses=[home("a", [2, 5, 5])], battery=full(3)))
    assert drawn(result, "a") == [[1, 1, 1]]


def test_strategies_and_sizing_count_each_house_once():
    houses = [home("a", [3, 3], pv=hourly([4, 0])), home("b", [2, 2], pv=hourly([0, 2]))]
    result = sunshed.compare(scenario(houses=houses), jobs=1)
    served = result.tables["houses"].set_index(["strategy", "house"])["served_kwh"]
    assert served["isolated"].tolist() == [3, 2]
    assert served["shared"].tolist() == [4, 2]  # a in full, and b's circuit; then both circuits


@pytest.mark.parametrize("fairness", ["max_min", "no_worse"])
def test_fairness_does_not_put_a_house_before_an_essential_circuit(fairness):
    houses = [home("a", [1] * 12), home("b", [3] * 12)]
    spec = scenario(hourly([3] * 12), houses=houses, neighbourhood={"fairness": fairness})
    assert drawn(sunshed.run(spec), "a", "b") == [[1] * 12, [1] * 12]


def test_the_environment_has_a_switch_for_each_circuit_and_rewards_the_essential_one_tenfold():
    env = sunshed.make_env(scenario(hourly([3, 3]), houses=[home("a", [3, 3])]))
    env.reset(seed=0)
    assert [env.step(action)[1] for action in ([0, 1], [1, 0])] == [10, 12]
