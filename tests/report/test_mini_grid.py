"""What the reader of a mini-grid's results is told."""

import pytest

import sunshed
from sunshed.models.sources import SOURCES, Source
from sunshed.report import bill, page_of, run, schedules, sources, year
from tests.making import hourly, scenario

# At 10 kW the set burns 2.5 litres an hour.
GENSET = {"rating_kw": 10, "idle_l_per_hour": 0, "l_per_kwh": 0.25}


def mini_grid(load_kw=10, **genset):
    return scenario(controller={"kind": "rule"}, load=hourly([load_kw] * 6), genset=GENSET | genset)


def labels_with(words, result):
    return [label for label in result.summary["labels"] if words in label]


def test_an_empty_tank_is_named_with_what_it_cost():
    [label] = labels_with("Fuel ran out", sunshed.run(mini_grid(tank_l=5)))  # it lasts two hours of the six
    assert "40 kWh" in label


def test_the_tank_is_not_blamed_when_it_lasts_or_the_set_is_too_small():
    assert not labels_with("Fuel ran out", sunshed.run(mini_grid(tank_l=15)))
    assert not labels_with("Fuel ran out", sunshed.run(mini_grid(load_kw=11, tank_l=5)))


def test_a_drill_says_that_it_lends_a_mini_grid_a_grid():
    assert labels_with("no [grid]", sunshed.drill(mini_grid(), hours=1, jobs=1))
    on_grid = mini_grid().with_changes({"grid.price": 0.1})
    assert not labels_with("no [grid]", sunshed.drill(on_grid, hours=1, jobs=1))


def test_the_design_shows_the_gensets():
    page = run.page(sunshed.run(mini_grid(count=2, tank_l=500, refill_days=3)))
    rows = [list(row) for section in page.sections if section.table for row in section.table.rows]
    assert ["2", "10", "30%", "500", "every 3 days"] in rows
    assert "with no battery and 2 gensets of 10 kW" in page.answer


@pytest.fixture
def with_hydro(monkeypatch):
    monkeypatch.setattr(sources, "SOURCES", (*SOURCES, Source("turbine", reported_as="hydro")))
    return sources.source_looks({"generation": {"constant_kw": 1}})


def test_a_new_source_is_drawn_and_older_results_still_are(with_hydro):
    older = sunshed.run(mini_grid()).timeseries
    for series, is_drawn in ((older, False), (older.assign(hydro_kw=2.0), True)):
        for figure in (year.energy_by_month(series, 1.0, with_hydro), schedules.schedules({"day": series}, 1.0, {})):
            assert ("hydro" in figure.axes[0].get_legend_handles_labels()[1]) == is_drawn


def test_the_energy_balance_names_every_source_and_adds_up(with_hydro):
    flows = {"hydro": 100, "genset": 15, "served": 120, "curtailed": 0, "stored_at_start": 7, "stored_at_end": 2}
    assert run._energy_text(flows, with_hydro) == (
        "In: 15 kWh from generation, 100 kWh from hydro and 5 kWh from the battery's initial charge. "
        "Out: 120 kWh served."
    )
    text = run._energy_text(flows | {"served": 110, "stored_at_end": 12}, with_hydro)
    assert text.endswith("hydro. Out: 110 kWh served and 5 kWh added to the battery's initial charge.")


def test_a_sweep_gives_the_renewable_share_only_beside_other_supply():
    site = scenario(hourly([2, 0]), controller={"kind": "rule"}, load=hourly([1, 1]), battery={"capacity_kwh": 1})
    vary = {"battery.capacity_kwh": [0, 8]}
    for changes, is_shown in (({}, False), ({"genset": GENSET}, True)):
        result = sunshed.sweep(site.with_changes(changes | {"pv": hourly([1, 0])}), vary, jobs=1)
        result.summary["rows"] = [row | {"renewable_share": k / 2} for k, row in enumerate(result.summary["rows"])]
        assert ("Renewable share" in page_of(result).headline.header) == is_shown


def test_a_bound_below_zero_is_not_called_a_saving():
    text = bill._against_foresight({"savings": -92.0, "savings_bound": -91.0, "foresight_savings": -91.0})
    assert text == " No dispatch that serves the same loads would save money."


def test_wind_is_in_the_answer_and_the_design():
    page = run.page(sunshed.run(mini_grid().with_changes({"wind": hourly([20] * 6, rated_kw=25)})))
    assert "the site with 25 kW of wind, no battery and a genset of 10 kW served" in page.answer
    assert "Of 120 kWh of wind energy, 50.0% was used" in page.answer
    assert ["Wind", "25"] in [list(row) for section in page.sections if section.table for row in section.table.rows]


def test_a_small_shortfall_is_never_rounded_up_to_all_demand():
    site = mini_grid(tank_l=10).with_changes({"load": hourly([10, 10, 10, 10, 0.01, 0])})  # fuel for 40 of 40.01 kWh
    page = run.page(sunshed.run(site))
    assert "over 99.9% of demand" in page.answer
    assert ("Load met", "over 99.9%") in page.facts
    assert "100.0% of demand" in run.page(sunshed.run(mini_grid())).answer


def test_a_battery_held_back_for_small_gensets_is_explained():
    pv = hourly(([0] * 8 + [40] * 8 + [0] * 8) * 2 + [0] * 8 + [30] * 8 + [0] * 8)
    load = hourly([10, 12] * 36, min_load=0)
    tables = {"load": load, "battery": {"capacity_kwh": 200, "power_kw": 40, "soc_initial": 0.9}}
    site = scenario(pv, controller={"forecast": "persistence"}, genset=GENSET, time={"step_minutes": 60}, **tables)
    assert labels_with("cannot carry the peak", sunshed.run(site))
    for change in ({"genset.rating_kw": 12}, {"site.value_per_kwh": 1}, {"controller.kind": "rule"}):
        assert not labels_with("cannot carry the peak", sunshed.run(site.with_changes(change)))


def test_a_sweep_of_a_priced_plant_also_leads_with_its_cost():
    site = mini_grid(cost={"per_kw": 400, "life_hours": 15000}).with_changes({"load.min_load": 0})
    answer = page_of(sunshed.sweep(site, {"genset.rating_kw": [5, 10]}, jobs=1)).answer
    assert "load met went from 50.0% (genset.rating_kw = 5) to 100.0%" in answer
    assert ". Net present cost went from $" in answer
