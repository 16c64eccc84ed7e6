import numpy as np
import pytest

import sunshed
from sunshed.errors import InputError
from sunshed.report import page_of
from sunshed.studies.compare import bootstrap
from sunshed.studies.compare.candidates import candidates_of
from tests.making import LOSSLESS, Always, cloudy_days, hourly, house, scenario, series, unit

# Each day: a two-step flash that trips the rule, and later three steps of sun.
FLASH = np.tile([0] * 40 + [4, 4] + [0] * 10 + [4, 4, 4] + [0] * 41, 10)


class Idle:
    def __init__(self):
        self.calls = 0

    def decide(self, now):
        self.calls += 1
        return sunshed.Request([False] * len(now.loads))


def changes(result, name):
    return {row["measure"]: row for row in result.summary["differences"] if row["name"] == name}


def test_figures_by_hand():
    """A day has 5 kWh of PV. The rule serves it all and loses 3 to a trip; foresight serves 3."""
    own = Idle()
    result = sunshed.compare(scenario(FLASH, [unit(4, 3, 1)]), ["rule", own, "perfect"], jobs=1)
    table = result.tables["controllers"].set_index("name")
    columns = ["served_kwh", "net_served_kwh", "net_utilization", "trips", "starts", "below_bound_kwh"]
    assert np.allclose(table[columns], [[50, 20, 0.4, 10, 20, 10], [0, 0, 0, 0, 0, 30], [30, 30, 0.6, 0, 10, 0]])
    idle = changes(result, "Idle")
    assert [idle["net_served_kwh"][key] for key in ("value", "low", "high")] == [-20, -20, -20]
    assert idle["gap_closed"]["value"] == -2 and idle["trips"]["value"] == -10
    assert own.calls == 0 and table["looks_ahead"].tolist() == [False, False, True]


def test_the_default_set_runs_and_its_folder_reads_back(tmp_path):
    tables = {"battery": {"capacity_kwh": 1, "power_kw": 2}, "compare": {"controllers": ["default", "noisy"]}}
    result = sunshed.compare(scenario(cloudy_days(2), [unit(4, 3, 3), unit(2, 3, 3)], **tables), jobs=1)
    rows = result.summary["controllers"]
    assert [row["name"] for row in rows] == ["rule", "persistence", "quantile", "stochastic", "perfect", "noisy"]
    assert all(row["below_bound_kwh"] >= 0 for row in rows) and result.summary["bootstrap"] is None
    sunshed.save_result(result, tmp_path / "out")
    again = sunshed.load_result(tmp_path / "out")
    assert again.summary == result.summary and again.scenario["compare"]["controllers"][1] == {"name": "noisy"}
    assert "too short for intervals" in (tmp_path / "out" / "report.html").read_text()


def test_on_the_grid_days_add_up_to_the_bill_and_cost_decides():
    grid = {"price": series(np.tile([0.1] * 48 + [0.4] * 48, 2)) | {"unit": "$/kWh"}, "demand_charge_per_kw": 3}
    site = scenario(load=series(np.full(192, 2.0)), battery={"capacity_kwh": 5, "power_kw": 1}, grid=grid)
    result = sunshed.compare(site, "persistence", jobs=1)
    costs = {row["name"]: row["cost"] for row in result.summary["controllers"]}
    assert result.tables["days"].groupby("name")["cost"].sum().to_dict() == pytest.approx(costs)
    assert list(costs) == ["rule", "persistence", "perfect"] and costs["perfect"] < costs["rule"]
    assert result.summary["objective"] == "cost" and result.summary["bound_kwh"] is None


def test_a_neighbourhood_compares_strategies_unless_controllers_are_named():
    homes = [house(name, [1] * 8, [0.8] * 8) for name in "ab"]
    street = scenario(houses=homes, battery={"capacity_kwh": 1, "power_kw": 1})
    assert sunshed.compare(street, jobs=1).kind == "strategies"
    assert sunshed.compare(street, ["rule", "scenario"], jobs=1).kind == "compare"


def test_candidates_are_named_and_inherit_the_rest_of_the_controller():
    base = scenario([1], [unit(1)], {"reserve": 0.5, "horizon_hours": 3})
    assert [each.name for each in candidates_of(base, [Idle(), Idle(), "rule", "rule"])] == ["Idle", "Idle 2", "rule"]
    plain, mine = (
        base.with_changes(x.changes).controller for x in candidates_of(base, {"a": "yesterday", "b": {"gap": 0}})
    )
    assert (plain.forecast, plain.reserve, plain.horizon_hours) == ("yesterday", 0, 3)
    assert (mine.forecast, mine.reserve, mine.gap) == ("perfect", 0.5, 0)


@pytest.mark.parametrize(
    ("asked", "said"),
    [
        (["stocastic"], "Did you mean stochastic"),
        ([], "from 1 to"),
        ([Idle], "not a controller"),
        ([{"reserv": 0.1}], "did you mean `reserve`"),
        (["file"], "needs forecast_file"),
    ],
)
def test_bad_controllers_are_refused(asked, said):
    with pytest.raises(InputError, match=said):
        sunshed.compare(scenario([1, 1], [unit(1)]), asked, jobs=1)


def test_a_scenario_file_cannot_name_code():
    with pytest.raises(InputError, match="No controller is named"):
        sunshed.compare(scenario([1, 1], [unit(1)], compare={"controllers": [f"{__name__}:Idle"]}), jobs=1)


def test_intervals_match_theory_and_widen_with_spells():
    counts = bootstrap.day_counts(364, 0)
    rng = np.random.default_rng(0)
    assert (counts.sum(axis=1) == 364).all()
    widths = []
    for daily in (rng.normal(size=364), np.repeat(rng.normal(size=52), 7)):
        found = bootstrap.estimate(counts, daily)
        widths.append((found.high - found.low) / (2 * 1.96 * daily.std() * 364**0.5))
    assert widths[0] == pytest.approx(1, abs=0.2) and widths[1] > 1.7


def names(site):
    return [each.name for each in candidates_of(site, None)]


def test_the_default_set_follows_the_site():
    island = scenario(load=hourly([1, 1]), genset={"rating_kw": 2})
    assert names(island) == [
        "rule",
        "cycle_charging",
        "genset_first",
        "persistence",
        "quantile",
        "stochastic",
        "perfect",
    ]
    charging = island.with_changes({"controller.kind": "rule", "controller.genset_policy": "cycle_charging"})
    assert names(charging)[:3] == ["rule", "load_following", "genset_first"]
    assert names(scenario(load=hourly([1, 1]), grid={})) == [
        "rule",
        "persistence",
        "yesterday",
        "stochastic",
        "perfect",
    ]


def test_neither_shedding_nor_wasting_fuel_wins(tmp_path):
    """Two hours of 2 kW. The rule burns 0.82 litres an hour, a set at full power 1.32, and a kWh is worth 10."""
    site = scenario(load=hourly([2, 2]), genset={"rating_kw": 4})
    asked = {"off": Always([False]), "flat out": Always([True], genset_kw=4), "rule": "rule"}
    result = sunshed.compare(site, asked, jobs=1)
    assert result.summary["objective"] == "cost_with_unserved"
    assert result.tables["controllers"]["cost_with_unserved"].tolist() == pytest.approx([40, 2.64, 1.64])
    assert result.tables["controllers"]["fuel_l"].tolist() == pytest.approx([0, 2.64, 1.64])
    assert '"rule" cost least' in page_of(result).answer
    sunshed.save_result(result, tmp_path / "out")
    assert "site.value_per_kwh" in (tmp_path / "out" / "report.html").read_text()


def test_perfect_foresight_sees_an_outage_coming():
    """The rule spends the battery on the first two hours, and has nothing left for the outage."""
    battery = {"capacity_kwh": 4, "soc_initial": 1} | LOSSLESS
    grid = {"price": hourly([0.9, 0.9, 0.1, 0.1, 0.1], unit="$/kWh")}
    outages = [{"start": "2023-06-01T02:00", "hours": 2}]
    site = scenario(load=hourly([2] * 5), battery=battery, grid=grid, outages=outages)
    rows = sunshed.compare(site, ["rule", "perfect"], jobs=1).tables["controllers"]
    assert rows["served_kwh"].tolist() == pytest.approx([6, 10])


def test_foresight_that_is_too_short_to_be_a_limit_is_said_to_be():
    """Seeing one hour, it stores nothing for the dear one. A controller that knows the tariff does."""

    class Trader:
        def decide(self, now):
            return sunshed.Request([True], battery_kw=2.0 if now.step == 3 else -2.0)

    battery = {"capacity_kwh": 2, "soc_initial": 0} | LOSSLESS
    grid = {"price": hourly([0.1, 0.1, 0.1, 0.9], unit="$/kWh")}
    site = scenario(load=hourly([2] * 4), battery=battery, grid=grid, controller={"horizon_hours": 1})
    result = sunshed.compare(site, [Trader(), "perfect"], jobs=1)
    assert any('"Trader" ranks above "perfect"' in text for text in result.summary["warnings"])
    assert "gap_closed" not in changes(result, "perfect")
