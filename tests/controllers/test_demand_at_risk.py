"""Demand that is only at risk is guarded with diesel up to a price. Demand that is there is served at any."""

import pytest

import sunshed
from sunshed.controllers.demand_at_risk import values_of_demand_at_risk
from sunshed.controllers.statement import state_problem
from sunshed.results.metrics import measure
from sunshed.scenario.case import Case
from sunshed.sim.plant import Plant
from sunshed.studies.replay import replay
from tests.making import LOSSLESS, hourly, scenario

DEFAULT_VALUE = 10  # of a kWh of demand
GENSET = {"rating_kw": 10, "idle_l_per_hour": 0, "l_per_kwh": 0.25, "fuel_price_per_l": 1}


def lower_values(changes):
    tables = {"load": hourly([5] * 72), "battery": {"capacity_kwh": 40, **LOSSLESS}, "genset": GENSET}
    site = Case.read(scenario(**tables).with_changes(changes)).sites[0]
    day = site.series.take(slice(24))
    now = Plant(site).observe()
    return values_of_demand_at_risk(now, state_problem(now, day.supply_kw, day.demand_kw))


def test_demand_at_risk_has_the_default_value():
    assert lower_values({}).tolist() == [DEFAULT_VALUE]


@pytest.mark.parametrize(
    "changes",
    [
        {"outages": [{"start": "2023-06-01 00:00", "hours": 72}]},
        {"genset.tank_l": 5, "genset.use": "always"},
        {"site.value_per_kwh": 500},
        {"units": [{"size_kw": 1}]},
    ],
)
def test_the_loads_own_values_hold(changes):
    assert lower_values(changes) is None


def test_beside_a_small_set_all_is_served_and_the_added_fuel_is_worth_it():
    """In a month in which the rule falls a little short. The set is smaller than the mean load."""
    design = {
        "pv.dc_kw": 500,
        "battery.capacity_kwh": 1250,
        "battery.power_kw": 200,
        "genset": {"rating_kw": 65, "fuel_price_per_l": 1.4},
        "economics": None,
        "sizing": None,
        "time.start": "2015-09-01",
        "time.days": 30,
    }
    rule, mpc = (
        measure(replay(Case.read(sunshed.load_scenario("minigrid", design | {"controller.kind": kind}))))
        for kind in ("rule", "mpc")
    )
    assert mpc.load_met == pytest.approx(1, abs=1e-9)
    saved_kwh = mpc.energy_kwh.served - rule.energy_kwh.served
    assert 0 < 1.4 * (mpc.fuel_l - rule.fuel_l) < DEFAULT_VALUE * saved_kwh
