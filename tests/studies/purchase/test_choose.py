"""Sizing by cost, on one repeating day whose best plant can be worked out by hand."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import sunshed
from sunshed.errors import InputError
from sunshed.progress import silent
from sunshed.report import page_of
from sunshed.report.html import render
from sunshed.scenario.case import Case
from sunshed.sizing.plant.limits import stated_limits
from sunshed.studies.purchase.appraisal import replay_years
from sunshed.studies.purchase.choose import choose_plant
from sunshed.studies.purchase.unseen import unseen_year
from sunshed.studies.purchase.variants import variants_of
from tests.making import LOSSLESS, RULE, hourly, scenario, unit

DAYS = 365.25
SUN = [1] * 8 + [0] * 16
TERMS = {"years": 10, "discount_rate": 0}
DEAR_UNIT = {"size_kw": "auto", "cost": {"per_kw": 9000, "life_years": 10}}
NOTHING_PAYS = {"load": None, "site.value_per_kwh": 0.01, "units": [DEAR_UNIT], "sizing.effort": 0.02}
FUEL_ALL_DAY = 240 * 0.25 * 10 * DAYS


def cost(**prices):
    return prices | {"life_years": 10}


def island(changes=None):
    """10 kW all day. Without fuel that takes 30 kW of PV and a battery of 160 kWh and 20 kW, which cost 48,000."""
    genset = {"rating_kw": "auto", "min_load": 0, "idle_l_per_hour": 0, "fuel_price_per_l": 1, "cost": cost(per_kw=100)}
    battery = {"capacity_kwh": "auto", "power_kw": "auto", "soc_initial": 0, "cost": cost(per_kwh=100, per_kw=100)}
    spec = scenario(
        hourly(SUN, rated_kw=1, size_kw="auto", cost=cost(per_kw=1000)),
        controller=RULE,
        load={"constant_kw": 10, "min_load": 0},
        battery=battery | LOSSLESS,
        genset=genset,
        economics=TERMS,
        sizing={"effort": 0.5},
    )
    return spec.with_changes(changes or {})


def best(spec):
    return choose_plant(Case.read(spec)).settled.best


def test_the_design_its_bound_and_its_report(tmp_path):
    result = sunshed.size(island())
    summary = result.summary
    design = summary["design"]
    battery = design["batteries"][0]
    assert (design["pv_kw"], battery["capacity_kwh"], battery["power_kw"]) == pytest.approx((30, 160, 20), rel=0.01)
    assert design["genset_kw"] < 0.1
    assert summary["economics"]["npc"] == pytest.approx(48_000, rel=2e-3)
    assert 47_990 < summary["search"]["lower_bound"] <= 48_000
    assert summary["load_met"] == summary["controller"]["load_met"] == pytest.approx(1)
    others = result.tables["alternatives"].set_index("without")["npc"]
    assert others["renewables"] == pytest.approx(1000 + FUEL_ALL_DAY, rel=1e-3)
    assert others["battery"] == pytest.approx(11_000 + FUEL_ALL_DAY * 2 / 3, rel=2e-3)
    prices = result.tables["prices"].set_index(["price", "factor"])["npc"]
    assert prices["pv", 1.3] == pytest.approx(57_000, rel=5e-3)
    levels = result.tables["reliability"].set_index("limit")["npc"]
    assert levels[0.05] == pytest.approx(48_000 - 12 * (125 + 100 + 12.5), rel=0.01)  # 12 kWh less at night
    page = page_of(result)
    assert page.answer.startswith("Buy 30")
    sunshed.save_result(result, tmp_path / "plant", report=False)
    saved = sunshed.load_result(tmp_path / "plant")
    assert "renewables or battery" in render(page_of(saved), saved)


@pytest.mark.parametrize(
    ("changes", "sizes"),
    [
        ({"pv.max_kw": 20}, (20, 80, 10, 10)),
        ({"battery.cost.fixed": 500_000}, (10, 0, 0, 10)),
        ({"pv.catalogue_kw": [12, 35, 70], "genset.catalogue_kw": [6], "genset.min_kw": 1}, (35, 160, 20, 6)),
        ({"genset.fuel_price_per_l": 0.01}, (0, 0, 0, 10)),
        ({"genset.fuel_price_per_l": 0.01, "sizing.min_renewable": 0.5}, (15, 40, 5, 10)),
        ({"genset": None, "economics.load_growth": 0.02}, np.array([30, 160, 20]) * 1.02**9),
        ({"genset": None, "site.value_per_kwh": 0.05}, (10, 0, 0)),  # a kWh costs 0.034 by day and 0.065 by night
    ],
)
def test_bounds_catalogues_prices_and_limits(changes, sizes):
    assert best(island(changes)).sizes == pytest.approx(tuple(sizes), rel=0.02, abs=0.1)


def test_the_promise_is_what_a_run_under_mpc_gives():
    changes = {"controller": {"kind": "mpc"}, "pv.max_kw": 20, "genset.min_load": 0.3, "sizing.effort": 0.1}
    purchase = choose_plant(Case.read(island(changes)))
    again = sunshed.run(purchase.design.case.scenario).summary
    assert again["economics"]["npc"] == pytest.approx(purchase.settled.best.plant.npc)
    assert again["load_met"] == pytest.approx(1)


def on_the_grid(changes=None):
    return island({"genset": None, "grid": {"price": 0.05, "export_price": 0}, "sizing.effort": 0.2} | (changes or {}))


def test_on_the_grid_only_what_beats_its_price_is_bought():
    assert best(on_the_grid()).sizes == pytest.approx((10, 0, 0), abs=0.02)
    assert best(on_the_grid({"grid.price": 0.1})).sizes == pytest.approx((30, 160, 20), rel=2e-3)
    assert best(on_the_grid({"pv.catalogue_kw": [4, 11, 30]})).sizes == (11, 8, 1)  # spare PV is worth storing


def test_a_battery_is_bought_to_survive_outages():
    backup = {"pv": None, "load": hourly([10] * 24), "battery.soc_initial": 1, "battery.soc_reserve": 1}
    design = best(on_the_grid(backup | {"sizing.min_survival": {"hours": 3}, "sizing.effort": 0.12}))
    assert design.sizes == pytest.approx((30, 10), rel=0.02)
    assert not design.missed


def test_a_pump_its_tank_and_its_array():
    # 24 m³ a day are made in 8 hours by 6 kW, and 16 m³ are kept for the night.
    pump = {"size_kw": "auto", "min_load": 0, "output_per_kwh": 0.5, "cost": cost(per_kw=200)}
    tank = {"capacity": "auto", "initial": 0, "demand": {"constant_per_hour": 1}, "cost": cost(per_unit=50)}
    changes = {"load": None, "battery": None, "genset": None, "units": [pump], "tank": tank, "sizing.effort": 0.4}
    design = best(island(changes))
    assert design.plant.npc == pytest.approx(6 * 1200 + 16 * 50, rel=0.02)
    assert design.plant.years.first.tank_met == pytest.approx(1)


def test_the_battery_gets_the_power_that_rides_through_clouds():
    tables = {
        "time": {"days": 28, "step_minutes": 60},
        "pv": {"weather": "miami", "dc_kw": 20},
        "units": [unit(8, up=4)],
        "battery": {"capacity_kwh": "auto", "power_kw": "auto", "cost": cost(per_kwh=5000, per_kw=5000)},
        "site": {"value_per_kwh": 0.1},
        "controller": RULE,
        "sizing": {"effort": 0.02},
    }
    assert best(tables | {"sky_check": False}).sizes == (0, 0)
    purchase = choose_plant(Case.read(tables))
    assert 2 < purchase.buffer_kw <= purchase.settled.best.sizes[1] <= 8.5
    assert purchase.found.best.sizes[1] >= purchase.buffer_kw  # the tables beside the design have that floor too
    # A set that can start at once leaves the battery that much less to give.
    with_genset = choose_plant(Case.read(tables | {"genset": {"rating_kw": 2, "fuel_price_per_l": 1000}}))
    assert 0 < with_genset.buffer_kw <= min(with_genset.settled.best.sizes[1], 8 - 2)


def two_years():
    times = pd.date_range("2021-01-01", "2022-12-31 23:00", freq="h", tz="UTC")
    return {"file": pd.Series(np.where(times.year == 2021, 10.0, 12.5), times), "unit": "kW", "min_load": 0}


def test_a_year_that_it_was_not_sized_for():
    changes = {"pv": None, "battery": None, "load": two_years(), "time.days": 2, "sizing.effort": 0.1}
    summary = sunshed.size(island(changes)).summary
    unseen = summary["search"]["unseen_year"]
    assert (unseen["year"], unseen["same_design"], unseen["meets_limits"]) == (2022, True, False)
    assert unseen["limits"][0]["reached"] == pytest.approx(0.2, abs=0.01)
    assert any("In 2022" in warning for warning in summary["warnings"])


@pytest.mark.parametrize(
    ("spec", "message"),
    [
        (lambda: island({"pv.cost": None}), 'pv is "auto" and has no price'),
        (lambda: island({"battery.cost.per_kw": None}), "power has no price"),
        (lambda: island({"genset.fuel_price_per_l": None}), "needs the price of fuel"),
        (lambda: island({"genset.cost.owned": True}), "cannot be owned"),
        (lambda: island({"grid": {}}), "price of the grid"),
        (lambda: island({"units": [{"size_kw": "auto", "cost": cost(per_kw=1)}]}), "site.value_per_kwh"),
        (
            lambda: island(NOTHING_PAYS),
            "build none",
        ),
        (lambda: island({"sizing.method": "milp"}), "sizing.method is for sizing only"),
        (lambda: on_the_grid({"grid.export_price": 0.05}), "more of pv always pays.*pv.max_kw"),
        (
            lambda: island({"pv.max_kw": 15, "sizing.min_renewable": 0.9}),
            r"nearest is 50% renewable.*Ease sizing.min_renewable, or raise pv.max_kw",
        ),
        (lambda: on_the_grid({"pv.max_kw": 15, "sizing.min_renewable": 0.9}), r"no design can meet.*pv.max_kw"),
    ],
)
def test_what_cannot_be_answered_is_refused(spec, message):
    with pytest.raises(InputError, match=message):
        best(spec())


def test_a_design_that_needs_foresight_is_enlarged_until_the_rule_can_run_it():
    # With foresight 10 kWh are kept for the peak. The rule spends the first 20 kWh of any battery before then.
    battery = {"capacity_kwh": "auto", "soc_initial": 1, "cost": cost(per_kwh=100), **LOSSLESS}
    grid = {"price": 0.01, "import_limit_kw": 10}
    changes = {"pv": None, "load": hourly([10, 10, 20], min_load=0), "battery": battery, "grid": grid}
    purchase = choose_plant(Case.read(on_the_grid(changes | {"battery.cost.per_kwh": 1000, "sizing.effort": 0.4})))
    assert purchase.found.best.sizes == pytest.approx((10,), rel=1e-3)
    assert 30 <= purchase.settled.best.sizes[0] <= 31


def test_several_years_are_all_sized_for_and_the_last_is_also_held_out():
    spec = island({"pv": None, "battery": None, "load": two_years(), "sizing.effort": 0.05})
    purchase = choose_plant(Case.read(spec))
    assert purchase.settled.best.sizes == pytest.approx((12.5,), rel=0.01)
    unseen = unseen_year(purchase, silent)
    assert (unseen.year, unseen.same_design) == (2022, False)
    assert unseen.limits[0].reached == pytest.approx(0.2, abs=0.01)


def test_a_sweep_gives_each_case_its_design_and_cost():
    spec = island({"pv": None, "battery": None, "time.days": 1, "sizing.effort": 0.05})
    rows = sunshed.sweep(spec, {"genset.fuel_price_per_l": [1, 2]}, jobs=1).summary["rows"]
    assert [row["npc"] for row in rows] == pytest.approx([1000 + FUEL_ALL_DAY, 1000 + 2 * FUEL_ALL_DAY], rel=1e-4)
    assert [row["genset_kw"] for row in rows] == pytest.approx([10, 10], rel=0.01)


def test_a_set_that_only_stands_by_needs_no_price_of_fuel():
    standby = {"rating_kw": 10, "use": "outages"}
    assert best(on_the_grid({"genset": standby})).sizes == pytest.approx((10, 0, 0), abs=0.02)


def gensets_alone(changes):
    """4 kW for 20 hours and 12 kW for 4. A running set burns 0.1 l an hour for each kW of its rating."""
    genset = {"count": "auto", "idle_l_per_hour": None, "idle_l_per_kw_hour": 0.1, "cost.fixed": 100}
    tables = {"pv": None, "battery": None, "load": hourly([4] * 20 + [12] * 4, min_load=0), "sizing.effort": 0.05}
    return island(tables | {f"genset.{key}": value for key, value in genset.items()} | changes)


@pytest.mark.parametrize(
    ("changes", "sizes"),
    [
        ({"genset.catalogue_kw": [4, 6, 12]}, (4, 3)),
        ({"genset.catalogue_kw": [4, 6, 12], "genset.max_count": 2}, (6, 2)),
        ({"genset.cost.fixed": 100_000}, (12, 1)),
        ({"genset.rating_kw": 5}, (3,)),
        ({"genset.rating_kw": 5, "grid": {"price": 0.1}}, (0,)),
        ({"genset.max_kw": 3, "grid": {"price": 0.1, "import_limit_kw": 7}, "controller": {}}, (2.5, 2)),
    ],
)
def test_the_count_of_gensets(changes, sizes):
    assert best(gensets_alone(changes)).sizes == pytest.approx(sizes, rel=0.01)


def test_a_spare_set_is_bought_for_the_odds():
    # One set of two starts with the chance 1 - 0.2^2, and one of three with 1 - 0.2^3.
    survival = {"hours": 1, "probability": 0.98}
    odds = {"genset.rating_kw": 12, "genset.start_failure": 0.2, "sizing.min_survival": survival}
    design = best(gensets_alone(odds | {"grid": {"price": 0.1}}))
    assert design.sizes == (3,)
    assert design.checks[-1].reached == pytest.approx(0.992, abs=0.003)


def test_the_report_of_a_count_and_its_bound():
    result = sunshed.size(gensets_alone({"genset.catalogue_kw": [4, 6, 12]}))
    fuel = (0.25 + 0.1) * 128 * 10 * DAYS
    assert result.summary["economics"]["npc"] == pytest.approx(1500 + fuel)
    assert result.summary["search"]["lower_bound"] == pytest.approx(1200 + fuel, rel=2e-4)
    assert result.summary["design"]["genset_count"] == result.scenario["genset"]["count"] == 3
    assert result.tables["genset_counts"]["size_genset"].tolist() == [12, 6, 4, 4]
    assert page_of(result).answer.startswith("Buy 3 gensets of 4 kW.")


@pytest.mark.parametrize("kind", ["rule", "mpc"])
def test_no_tank_is_bought_where_the_pump_can_follow_demand(kind):
    pump = {"size_kw": 2, "output_per_kwh": 0.5}
    tank = {"capacity": "auto", "initial": 0, "demand": {"constant_per_hour": 1}, "cost": cost(per_unit=500)}
    changes = {"load": None, "battery": None, "units": [pump], "tank": tank, "controller.kind": kind}
    purchase = choose_plant(Case.read(on_the_grid(changes | {"pv": hourly([0] * 6)})))
    assert purchase.design.case.scenario.tank.capacity == 0
    assert purchase.settled.best.plant.years.first.tank_met == pytest.approx(1)


def test_survival_is_judged_from_the_charge_that_the_planner_keeps():
    # The rule keeps the battery full while there is no load. MPC sells its energy, and is then caught empty.
    battery = {"capacity_kwh": 10, "soc_initial": 1, "cost": cost(per_kwh=1), **LOSSLESS}
    changes = {"pv": None, "load": hourly([0] * 7 + [5]), "battery": battery, "sizing.min_survival": {"hours": 1}}
    price = {"per_kwh": 0.01, "periods": [{"per_kwh": 1, "hours": [0, 7]}]}
    spec = on_the_grid(changes | {"grid": {"price": price, "export_price": price}})
    limits = stated_limits(spec)
    assert replay_years(Case.read(spec), limits=limits).checks[0].reached == 1
    planned = replay_years(Case.read(spec.with_changes({"controller": {"forecast": "perfect"}})), limits=limits)
    assert planned.checks[0].reached == 7 / 8
    assert planned.outage_sample.survived == planned.outage_sample.tried > 0


class ShedsAll:
    def decide(self, now):
        return sunshed.Request(np.full(len(now.position), now.grid_up))


def test_outages_that_the_controller_itself_loses_count():
    battery = {"capacity_kwh": 100, "soc_initial": 0.9, "soc_reserve": 0.9}
    spec = on_the_grid({"pv": None, "load": hourly([1] * 6), "battery": battery, "sizing.min_survival": {"hours": 1}})
    warnings = sunshed.run(spec, ShedsAll()).summary["warnings"]
    assert any("survives 0% of outages" in warning for warning in warnings)


def test_on_the_grid_replays_go_on_while_they_gain_and_say_if_they_still_did():
    # With foresight 120 kWh and 10 kW earn their price between the two rates. The rule never uses them.
    price = {"per_kwh": 0.05, "periods": [{"per_kwh": 0.5, "hours": [12, 24]}]}
    changes = {"pv": None, "load": hourly([10] * 24), "grid.price": price, "battery.min_kwh": 1, "sizing.effort": 0.05}
    purchase = choose_plant(Case.read(on_the_grid(changes)))
    assert purchase.found.best.sizes == pytest.approx((120, 10), rel=1e-3)
    assert purchase.settled.best.sizes == pytest.approx(0.75**5 * np.array([120, 10]), rel=2e-3)  # 2 replays, 3 times
    assert any("still found cheaper" in caveat.text for caveat in purchase.caveats)


def test_a_unit_that_is_left_out_is_reported_as_none():
    cheap = {"name": "cheap", "size_kw": "auto", "max_kw": 2, "cost": cost(per_kw=1)}
    units = [cheap, DEAR_UNIT | {"name": "dear"}]
    changes = {"pv": hourly([5] * 4), "load": None, "battery": None, "genset": None, "units": units}
    result = sunshed.size(island(changes | {"site.value_per_kwh": 0.01, "sizing.effort": 0.02}))
    assert page_of(result).answer.startswith("Buy 2 kW for unit cheap, but no unit dear.")


def test_a_design_that_the_search_missed_heads_the_tables_and_is_warned_of():
    """The search is made to have stopped at twice the plant that costs 48,000."""
    purchase = choose_plant(Case.read(island({"genset": None, "sizing.effort": 0.2})))
    found = purchase.found
    doubled = found.stand_in.judge(purchase.problem, tuple(2 * size for size in found.best.sizes))
    variants = variants_of(replace(purchase, found=replace(found, best=doubled)), silent)
    assert variants.tables["prices"][0].npc == pytest.approx(48_000, rel=0.05)
    assert [caveat.share for caveat in variants.caveats] == [pytest.approx(0.5, abs=0.03)]


def test_the_headline_design_keeps_its_row_against_a_saving_of_next_to_nothing():
    purchase = choose_plant(Case.read(island({"genset": None, "sizing.effort": 0.2})))
    first = variants_of(purchase, silent).tables["prices"][0]
    found = purchase.found
    nudged = found.stand_in.judge(purchase.problem, tuple(1.00005 * size for size in found.best.sizes))
    row = variants_of(replace(purchase, found=replace(found, best=nudged)), silent).tables["prices"][0]
    assert first.npc < row.npc == nudged.plant.npc
