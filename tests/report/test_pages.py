import pandas as pd
import pytest

import sunshed
from sunshed.report import page_of, size_tables, style, year
from sunshed.report.limits import limits_sections
from sunshed.report.plant import control_text
from sunshed.report.words import fine_percent
from tests.making import scenario, series, unit
from tests.released.surface import HERE

PV_KW = [0, 2, 3, 1]


class OwnController:
    label = "MPC of my own"

    def decide(self, now):
        return sunshed.Request([True])


@pytest.mark.parametrize("has_horizon_field", [True, False])
@pytest.mark.parametrize(
    ("control", "own", "is_mpc"),
    [
        ({"kind": "mpc"}, None, True),
        ({"kind": "mpc"}, OwnController(), False),
        ({"kind": "rule"}, None, False),
        ({"kind": "stochastic", "forecast": "persistence"}, None, False),
        ({"kind": "stochastic", "forecast": "perfect"}, None, True),
    ],
)
def test_only_the_built_in_mpc_is_said_to_look_ahead(control, own, is_mpc, has_horizon_field):
    result = sunshed.run(scenario(PV_KW, [unit(1)], control | {"horizon_hours": 6}), own)
    if not has_horizon_field:
        del result.summary["controller"]["horizon_hours"]
    assert (", looking 6 hours ahead and re-planning every 15 minutes." in control_text(result)) == is_mpc


@pytest.mark.parametrize("name", ["run", "drill", "strategies"])
def test_a_saved_folder_keeps_its_horizon_whatever_the_label(name):
    result = sunshed.load_result(HERE / "format1" / name)
    result.summary["controller"]["label"] = "a planner"
    assert control_text(result).startswith("Control is by a planner, looking 24 hours ahead")


def test_a_bill_replaces_the_cost_and_a_site_without_loads_serves_nothing():
    result = sunshed.load_result(HERE / "format1" / "run-campus")
    assert [title for title, _ in page_of(result).facts][:3] == ["Bill", "Battery savings", "Served"]
    result.summary["loads"] = []
    result.summary["energy_kwh"]["pv"] = 0
    page = page_of(result)
    assert not {"Operating cost", "Served"} & {title for title, _ in page.facts}
    assert "Days in detail" not in [section.title for section in page.sections]


@pytest.mark.parametrize(("method", "warned"), [("milp", True), ("ecls", False)])
def test_the_caveat_on_the_milp_follows_the_method_and_not_its_note(method, warned):
    methods = pd.DataFrame({"method": [method], "note": ["" if warned else "unproven"]})
    (section,) = size_tables.dissertation_sections({"methods": methods})
    assert ("node limit" in section.text) == warned


def test_the_chosen_capacity_of_each_of_several_batteries_is_ringed():
    curves = pd.DataFrame(
        {
            "battery": ["a", "a", "b", "b", "b"],
            "capacity_kwh": [0, 1, 0, 2, 4],
            "served_kwh": [5, 6, 7, 8, 9],
            "chosen": [False, True, False, True, False],
        }
    )
    *lines, rings = year.battery_curves(curves, as_share=False).axes[0].lines
    assert [line.get_label() for line in lines] == ["a", "b"]
    assert rings.get_xydata().tolist() == [[1, 6], [2, 8]]


@pytest.mark.parametrize("count", [8, 9, 11, 30])
def test_every_series_of_a_sweep_has_its_own_colour(count):
    result = sunshed.load_result(HERE / "format1" / "sweep")
    result.summary["varied"]["seed"] = list(range(count))
    result.summary["rows"] = [row | {"seed": seed} for row in result.summary["rows"] for seed in range(count)]
    lines = page_of(result).sections[0].figure().axes[0].lines
    assert len({str(line.get_color()) for line in lines}) == count


@pytest.mark.parametrize(("size_kw", "capacity_kwh", "says_so"), [(2, 1, True), ("auto", 1, False), (2, "auto", False)])
def test_a_design_says_when_nothing_was_sized(size_kw, capacity_kwh, says_so):
    site = scenario([0, 4, 4, 0], [unit(size_kw)], battery={"capacity_kwh": capacity_kwh})
    stages = []
    result = sunshed.size(site, with_controller=False, progress=lambda stage, share: stages.append(stage))
    assert ("Nothing was sized" in page_of(result).answer) == says_so
    assert stages


def test_close_ticks_read_differently():
    axis = style.panels(rows=1, height=2)[1][0, 0].yaxis
    style.plain_numbers(axis)
    ticks = [-1e-17, 0.235, 0.24, 99.98, 100, 1_500_000]
    assert axis.get_major_formatter().format_ticks(ticks) == ["0", "0.235", "0.24", "99.98", "100", "1,500,000"]


def test_the_answer_gives_the_share_of_essential_demand_met():
    result = sunshed.load_result(HERE / "format1" / "run-neighbourhood")
    for load, (served_kwh, demand_kwh) in zip(result.summary["loads"], [(1, 1), (2, 3)], strict=False):
        load |= {"essential_served_kwh": served_kwh, "essential_demand_kwh": demand_kwh}
    assert "and 75.0% of essential demand." in page_of(result).answer


def test_a_house_that_loses_by_sharing_is_told_how_much():
    result = sunshed.load_result(HERE / "format1" / "strategies")
    houses = result.tables["houses"]
    name = houses["house"].iloc[0]
    houses["served_kwh"] = houses["strategy"].map({"isolated": 5.0, "shared": 3.5})
    result.summary["worse_off_by_sharing"] = {"without_storage": [name], "with_storage": []}
    text = page_of(result).sections[0].text
    assert text.startswith(f"Without storage, {name} gets less by sharing, by 1.5 kWh. With storage, no house")


def test_the_days_of_a_comparison_show_the_genset_that_tells_the_controllers_apart():
    genset = {"rating_kw": 4, "min_load": 0}
    site = scenario(PV_KW, controller={"kind": "rule"}, load=series([2] * 4), genset=genset)
    figure = sunshed.compare(site, ["rule", "genset_first"], jobs=1).figure("the_days_on_which_they_differ_most")
    lines = {patch.get_label(): patch.get_data().values.tolist() for patch in figure.axes[0].patches}
    assert lines["genset"] == [2, 0, 0, 1]


@pytest.mark.parametrize(("share", "text"), [(1, "100.00%"), (0.99999, "over 99.99%"), (0.9999, "99.99%")])
def test_a_fine_share_is_never_rounded_up_to_the_whole(share, text):
    assert fine_percent(share) == text


def test_the_table_of_limits_keeps_the_names_beside_what_the_controllers_chose():
    limits = [{"unserved": {"supply_kwh": 9.0, "controller_kwh": 2.0}}]
    (section,) = limits_sections("Controller", ["rule"], limits)
    assert section.table.rows == [["rule", "9", "2"]]
    (section,) = limits_sections("Controller", ["rule"], limits, has_needs=False)
    assert section.table.rows == [["rule", "2"]]


def test_a_sweep_shows_the_sizes_chosen_for_each_case():
    result = sunshed.load_result(HERE / "format1" / "sweep")
    result.summary["varied"] = {"seed": [1, 2]}
    result.summary["rows"] = [{"seed": seed, "battery_kwh": 5, "error": None} for seed in (1, 2)]
    assert page_of(result).sections == []
    for row in result.summary["rows"]:
        row |= {"size_pump_kw": 3 * row["seed"], "pv_kw": 10, "wind_kw": 0}
    (section,) = page_of(result).sections
    assert section.table.header == ["seed", "Unit pump (kW)", "PV (kW)"]
    assert section.table.rows == [["1", "3", "10"], ["2", "6", "10"]]
