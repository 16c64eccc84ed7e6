"""Small cases whose answers can be checked by eye."""

import itertools

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import sunshed
from sunshed.models.protection import admit
from tests.making import LOSSLESS, drawn, house, scenario, series, unit


class Script:
    """Asks for the given rows in turn, and then repeats the last."""

    def __init__(self, *rows):
        self.rows, self.seen = rows, []

    def decide(self, now):
        self.seen.append(now)
        return sunshed.Request(self.rows[min(now.step, len(self.rows) - 1)])


def test_a_trip_is_counted_costed_and_followed_by_the_full_down_time():
    result = sunshed.run(scenario([5, 5, 0, 5, 5, 5, 5, 5], [unit(4, up=3, down=3)]), Script([1]))
    assert drawn(result) == [4, 4, 0, 0, 0, 4, 4, 4]
    assert (result.summary["starts"], result.summary["trips"]) == (2, 1)
    assert result.summary["net_utilization"] == pytest.approx((20 - 12) / 35)


def test_a_start_without_supply_is_refused_and_costs_nothing():
    result = sunshed.run(scenario([1, 5], [unit(4, up=3, down=3)]), Script([1]))
    assert drawn(result) == [0, 4]
    assert result.timeseries["asked_unit1"].tolist() == [1, 1]
    assert result.summary["trips"] == 0


def test_timers_round_up_to_whole_steps():
    pump = {"size_kw": 1, "min_up_minutes": 20, "min_down_minutes": 31}
    assert drawn(sunshed.run(scenario([1] * 7, [pump]), Script([1], [0], [0], [1]))) == [1, 1, 0, 0, 0, 1, 1]


def test_a_ramp_neither_pauses_nor_reverses():
    result = sunshed.run(scenario([9] * 7, [unit(4, ramp=True)]), Script([1], [0], [0], [1]))
    assert drawn(result) == [2, 4, 2, 0, 2, 4, 4]


def test_protection_ramps_a_unit_down_when_half_its_power_fits():
    result = sunshed.run(scenario([9, 9, 9, 3, 3], [unit(4, ramp=True)]), Script([1]))
    assert drawn(result) == [2, 4, 4, 2, 0]
    assert result.summary["ramps_cut"] == 0


def test_protection_sheds_the_lowest_priority_first():
    result = sunshed.run(scenario([9, 6], [unit(6), unit(3, priority=2)]), Script([1, 1]))
    assert (drawn(result, "unit1"), drawn(result, "unit2")) == ([6, 0], [3, 3])


def test_protection_loses_as_little_as_it_can():
    result = sunshed.run(scenario([12, 7], [unit(5), unit(4), unit(3)]), Script([1, 1, 1]))
    assert result.timeseries["served_kw"].tolist() == [12, 7]


def test_a_start_does_not_trip_a_unit_of_the_same_priority():
    result = sunshed.run(scenario([9, 9], [unit(1, up=2), unit(9)]), Script([1, 0], [1, 1]))
    assert (drawn(result, "unit1"), drawn(result, "unit2")) == ([1, 1], [0, 0])


@given(st.lists(st.tuples(st.integers(0, 40), st.integers(1, 40)), min_size=1, max_size=10), st.integers(0, 150))
def test_the_choice_within_a_priority_is_the_best_subset(items, room):
    power, value = np.array(items, float).T.copy()
    subsets = np.array(list(itertools.product((0, 1), repeat=len(items))))
    keep = admit(power, value, np.zeros(len(items)), np.full(len(items), -1), float(room))
    assert power @ keep <= room
    assert value @ keep == (subsets @ value)[subsets @ power <= room].max()


def test_a_half_full_battery_takes_five_kwh_of_surplus():
    battery = {"capacity_kwh": 10, "power_kw": 10, "soc_initial": 0.5, **LOSSLESS}
    result = sunshed.run(scenario([5] * 4, [unit(100)], battery=battery))
    assert result.timeseries["stored_kwh"].iloc[-1] == pytest.approx(10)
    assert result.summary["energy_kwh"]["curtailed"] == 0


@pytest.mark.parametrize(
    "controller", [{"kind": "rule"}, {"solver": "dp"}, {"solver": "scip", "gap": 0}, {"solver": "highs", "gap": 0}]
)
def test_a_battery_below_its_floor_gives_nothing_until_it_recovers(controller):
    battery = {**LOSSLESS, "capacity_kwh": 100, "soc_min": 0.15, "soc_initial": 0.14}
    result = sunshed.run(scenario([0, 0, 10, 0, 0], [unit(3)], controller, battery=battery))
    assert drawn(result) == [0, 0, 3, 3, 0]
    assert result.timeseries["stored_kwh"].tolist() == pytest.approx([14, 14, 15.75, 15, 15])


@pytest.mark.parametrize("kind", ["rule", "mpc"])
@pytest.mark.parametrize("pv", [[0] * 8, [3] * 8], ids=["no PV", "too little"])
def test_nothing_is_served_without_enough_sun(kind, pv):
    summary = sunshed.run(scenario(pv, [unit(5, up=2)], {"kind": kind, "forecast": "persistence"})).summary
    assert summary["energy_kwh"]["served"] == 0
    assert summary["solar_utilization"] == (0 if any(pv) else None)


@pytest.mark.parametrize(("day", "steps"), [("2024-03-31", 92), ("2024-10-27", 100)])
def test_timers_count_elapsed_time_across_a_clock_change(day, steps):
    pv = series([1] * 200, day, zone="Europe/Berlin")
    spec = scenario(pv, [unit(1, up=16)], site={"timezone": "Europe/Berlin"}, time={"days": 1})
    assert drawn(sunshed.run(spec, Script([1], [0]))) == [1] * 16 + [0] * (steps - 16)


def test_the_genset_starts_after_the_battery_and_holds_its_minimum_load():
    battery = {**LOSSLESS, "capacity_kwh": 1, "power_kw": 9, "soc_initial": 0.25}
    genset = {"rating_kw": 6, "min_load": 0.5, "idle_l_per_hour": 1, "l_per_kwh": 0.2, "fuel_price_per_l": 2}
    result = sunshed.run(scenario(houses=[house("h", [1, 1, 1, 7])], battery=battery, genset=genset), Script([1]))
    assert result.timeseries["genset_kw"].tolist() == [0, 3, 0, 6]
    assert result.timeseries["battery_kw"].tolist() == [1, -2, 1, 1]
    assert result.summary["fuel_l"] == pytest.approx((1.6 + 2.2) / 4)
    assert result.summary["cost"] == pytest.approx(1.9)


@pytest.mark.parametrize("controller", [{"kind": "rule"}, {"solver": "auto"}])
def test_the_tank_runs_dry_and_is_refilled(controller):
    genset = {"rating_kw": 4, "idle_l_per_hour": 1, "l_per_kwh": 0.25, "tank_l": 4, "refill_days": 1}
    result = sunshed.run(scenario([0] * 192, [unit(4)], controller, genset=genset))
    assert drawn(result) == ([4] * 8 + [0] * 88) * 2  # two litres an hour


def test_a_controller_sees_the_current_step_and_nothing_later():
    script = Script([0])
    sunshed.run(scenario([1, 2, 3], [unit(9)]), script)
    assert [now.past.pv_kw.tolist() for now in script.seen] == [[1], [1, 2], [1, 2, 3]]


def test_a_blind_controller_sees_the_step_before():
    script = Script([0])
    sunshed.run(scenario([1, 2, 3], [unit(9)], {"sees_current_step": False}), script)
    assert [(now.pv_kw, len(now.past.pv_kw)) for now in script.seen] == [(0, 0), (1, 1), (2, 2)]


@pytest.mark.parametrize("on", [[1, 1], None, {"unit1": False}, ["yes", "no", "x"]])
def test_a_malformed_request_is_explained(on):
    with pytest.raises(sunshed.InputError, match="each of the 1 loads"):
        sunshed.run(scenario([1, 1], [unit(1)]), Script(on))
