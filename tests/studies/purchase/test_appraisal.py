"""Lifetime cost against hand calculation. A day that repeats stands for the year."""

import pytest

import sunshed
from benchmarks.buying import GIVEN_SIZES, priced_ouessant
from sunshed.errors import InputError
from sunshed.report import page_of
from tests.making import LOSSLESS, RULE, hourly, house, scenario

DAYS = 365.25
SUN = [0] * 8 + [1] * 8 + [0] * 8
PV_COST = {"per_kw": 1000, "upkeep_per_kw": 10, "life_years": 10}


def annuity(rate, years, growth=0.0):
    return sum((1 + growth) ** (year - 1) / (1 + rate) ** year for year in range(1, years + 1))


def on_the_grid(**changes):
    """5 kW of PV take 40 of 240 kWh a day off a bill at 0.1."""
    pv = hourly(SUN, rated_kw=1, size_kw=5, cost=PV_COST)
    economics = {"years": 10, "discount_rate": 0.05}
    spec = scenario(pv, controller=RULE, load={"constant_kw": 10}, grid={"price": 0.1}, economics=economics)
    return sunshed.run(spec.with_changes(changes))


def test_pv_on_the_grid():
    result = on_the_grid()
    costs = result.summary["economics"]
    npc = 5000 + (50 + 20 * DAYS) * annuity(0.05, 10)
    gain = 4 * DAYS - 50
    assert (costs["capital"], costs["npc"]) == pytest.approx((5000, npc))
    assert costs["lcoe"] == pytest.approx(npc / annuity(0.05, 10) / (240 * DAYS))
    assert costs["without"]["npc"] == pytest.approx(24 * DAYS * annuity(0.05, 10))
    assert costs["payback_years"] == pytest.approx(5000 / gain)
    assert gain * annuity(costs["irr"], 10) == pytest.approx(5000)
    assert list(result.tables["cash_flow"]["gain"]) == pytest.approx([-5000] + [gain] * 10)
    assert result.tables["costs"]["npc"].sum() == pytest.approx(npc)
    assert any("not whole years" in warning for warning in result.summary["warnings"])
    assert "pays back in 3.5 years" in page_of(result).answer
    assert "the site with 5 kW of PV" in page_of(result).answer


def test_a_part_is_bought_again_at_its_own_date_and_its_rest_is_refunded():
    result = on_the_grid(**{"pv.cost": {"per_kw": 1000, "fixed": 1000, "life_years": 3.75}})
    purchases = 6000 * (1 + 1.05**-3.75 + 1.05**-7.5 - 1.05**-10 / 3)
    assert result.summary["economics"]["npc"] == pytest.approx(purchases + 20 * DAYS * annuity(0.05, 10))
    flow = result.tables["cash_flow"]
    assert list(flow["year"][flow["replacements"] > 0]) == [4, 8]
    assert flow["salvage"].iloc[-1] == pytest.approx(-2000)


def test_what_is_owned_is_not_paid_for_and_leaves_nothing_to_pay_back():
    costs = on_the_grid(**{"pv.cost.owned": True}).summary["economics"]
    assert (costs["capital"], costs["without"], costs["irr"]) == (0, None, None)
    assert costs["npc"] == pytest.approx((50 + 20 * DAYS) * annuity(0.05, 10))


def test_what_never_pays_has_no_payback_and_a_negative_return():
    costs = on_the_grid(**{"pv.cost.per_kw": 10_000}).summary["economics"]
    assert costs["payback_years"] is None
    assert (4 * DAYS - 50) * annuity(costs["irr"], 10) == pytest.approx(50_000)


def test_escalation_growth_and_fade():
    terms = {"tariff_escalation": 0.03, "load_growth": 0.02, "pv_fade_per_year": 0.01}
    result = on_the_grid(**{f"economics.{key}": rate for key, rate in terms.items()})
    bills = [0.1 * DAYS * (240 * 1.02**year - 40 * (1 - 0.01 * year)) * 1.03**year for year in range(10)]
    assert list(result.tables["cash_flow"]["grid"]) == pytest.approx([0, *bills])


def test_gensets_wear_by_their_hours_and_batteries_by_their_cycles():
    # PV carries 8 hours and fills the battery, which carries 4 more. One of two sets runs for the other 12.
    genset_cost = {"per_kw": 100, "upkeep_per_kw_hour": 0.01, "life_hours": 6 * DAYS * 5}
    spec = scenario(
        hourly(SUN, rated_kw=1, size_kw=15),
        controller=RULE,
        load={"constant_kw": 10},
        battery={
            "capacity_kwh": 40,
            "soc_initial": 0,
            "cost": {"per_kwh": 100, "per_kw": 10, "life_years": 20, "life_cycles": 2 * DAYS},
            **LOSSLESS,
        },
        genset={"rating_kw": 10, "count": 2, "idle_l_per_hour": 0, "fuel_price_per_l": 2, "cost": genset_cost},
        economics={"years": 10, "discount_rate": 0, "fuel_escalation": 0.1},
    )
    result = sunshed.run(spec)
    rows = result.tables["costs"].set_index("item")
    assert list(rows["life_years"][["battery", "genset"]]) == pytest.approx([2, 5])
    assert rows["npc"]["battery"] == pytest.approx(5 * 4400)
    assert rows["npc"]["genset"] == pytest.approx(2 * 2000 + 10 * 0.1 * 12 * DAYS)
    assert rows["npc"]["fuel"] == pytest.approx(60 * DAYS * annuity(0, 10, growth=0.1))
    assert result.summary["design"]["genset_kw"] == 10
    assert result.summary["economics"]["without"]["removed"] == ["battery"]
    assert any("no `cost`" in label and "pv" in label for label in result.summary["labels"])


def test_a_faded_battery_is_new_again_once_it_is_replaced():
    battery = {"capacity_kwh": 40, "soc_initial": 0, "fade_per_year": 0.1, "cost": {"per_kwh": 1, "life_years": 3}}
    changes = {"pv.size_kw": 15, "battery": battery | LOSSLESS, "economics.years": 5, "grid.export_price": 0}
    result = on_the_grid(**changes)
    bills = [0.1 * DAYS * (160 - 40 * (1 - 0.1 * age)) for age in (0, 1, 2, 0, 1)]
    assert list(result.tables["cash_flow"]["grid"][1:]) == pytest.approx(bills, rel=1e-3)


def test_cost_for_each_measure_of_the_tank():
    pump = {"size_kw": 4, "output_per_kwh": 0.5, "cost": {"per_kw": 250, "life_years": 10}}
    tank = {"capacity": 40, "demand": {"constant_per_hour": 0.5}, "cost": {"per_unit": 50, "life_years": 10}}
    pv = hourly(SUN, rated_kw=1, size_kw=4, cost={"per_kw": 1000, "life_years": 10})
    spec = scenario(pv, [pump], RULE, tank=tank, economics={"years": 10, "discount_rate": 0})
    costs = sunshed.run(spec).summary["economics"]
    assert costs["cost_per_product"] == pytest.approx(7000 / (10 * 12 * DAYS))
    assert costs["without"] is None
    valued = sunshed.run(spec.with_changes({"tank.value": 1, "tank.initial": 0})).summary["economics"]
    assert valued["payback_years"] == pytest.approx(7000 / (8 * DAYS))  # it is dry until the sun is up


def test_the_batteries_of_houses_are_priced_and_taken_out():
    battery = {"capacity_kwh": 2, "cost": {"per_kwh": 100, "life_years": 25}}
    houses = [house("a", [1] * 4), house("b", [1] * 4)]
    spec = scenario(None, [], RULE, houses=houses, neighbourhood={"battery": battery}, grid={"price": 0.1})
    costs = sunshed.run(spec).summary["economics"]
    assert costs["capital"] == 400
    assert costs["without"]["npc"] == pytest.approx(0.2 * 24 * DAYS * annuity(0.05, 25))


def test_terms_without_prices_and_limits_that_are_missed_are_told():
    summary = on_the_grid(**{"pv.cost": None, "sizing.min_renewable": 0.5}).summary
    assert summary["economics"] is None
    assert any("no part has a `cost`" in warning for warning in summary["warnings"])
    assert any("is 16.7% renewable" in warning for warning in summary["warnings"])


@pytest.mark.parametrize(
    ("tables", "message"),
    [
        ({"pv": {"file": "a.csv", "cost": PV_COST}}, "needs rated_kw"),
        ({"genset": {"rating_kw": 1, "cost": {"per_kw": 1}}}, "life_hours"),
        ({"battery": {"capacity_kwh": 1, "cost": {"per_kwh": 1}}}, "life_years"),
        ({"economics": {"fuel_escalation": 3}}, "fuel_escalation"),
    ],
)
def test_prices_that_cannot_be_meant_are_refused(tables, message):
    with pytest.raises(InputError, match=message):
        sunshed.load_scenario(tables)


def test_ouessant_costs_what_microgrids_py_gives(real_data):
    summary = sunshed.run(priced_ouessant(GIVEN_SIZES)).summary
    assert summary["economics"]["npc"] == pytest.approx(21_890_027.73, rel=1e-8)
    assert summary["economics"]["lcoe"] == pytest.approx(0.229248, abs=1e-6)
    assert not summary["warnings"]


def test_wind_fades_apart_from_pv():
    wind = hourly([1] * 24, rated_kw=1, size_kw=2, cost=PV_COST)
    result = on_the_grid(**{"wind": wind, "economics.wind_fade_per_year": 0.05})
    bills = [(20 - 4.8 * (1 - 0.05 * age)) * DAYS for age in range(10)]
    assert list(result.tables["cash_flow"]["grid"][1:]) == pytest.approx(bills)
