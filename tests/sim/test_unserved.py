"""The warning on demand that went unserved with power to spare. Steps are hours."""

import pytest

import sunshed
from tests.making import RULE, Always, every_controller, hourly, scenario

RESTING = {"pv": hourly([0, 5, 0, 0]), "load": hourly([2] * 4), "genset": {"rating_kw": 4, "min_down_minutes": 120}}
JOBS = {
    "run": sunshed.run,
    "size": sunshed.size,
    "compare": lambda site: sunshed.compare(site, ["rule", "perfect"], jobs=1),
    "drill": lambda site: sunshed.drill(site, hours=4, jobs=1),
    "simulated drill": lambda site: sunshed.drill(site, Always([True]), hours=4, jobs=1),
    "sweep": lambda site: sunshed.sweep(site, {"seed": [1, 2]}, jobs=1),
}


def warnings(result):
    return [text for text in result.summary["warnings"] if "went unserved" in text]


def warning(given=None, **tables):
    (text,) = warnings(sunshed.run(scenario(**tables), given))
    return text


@pytest.mark.parametrize("job", JOBS.values(), ids=JOBS)
def test_every_job_says_that_a_genset_was_resting(job):
    (text,) = warnings(job(scenario(**RESTING, controller=RULE)))
    assert "2 kWh of demand went unserved" in text
    assert "a genset was inside its min_down_minutes" in text


def test_a_house_inside_its_down_time():
    """The 9 kW hour is beyond the grid. The two after it are not."""
    home = {"name": "a", "load": hourly([1, 9, 2, 3, 1]), "min_down_minutes": 180}
    text = warning(houses=[home], grid={"import_limit_kw": 5}, controller=RULE)
    assert text.startswith("5 kWh")
    assert "a house was inside its min_down_minutes" in text


@every_controller
def test_a_genset_kept_for_outages_beside_a_weak_grid(controller):
    genset = {"rating_kw": 4, "use": "outages"}
    text = warning(load=hourly([2, 6, 2]), grid={"import_limit_kw": 3}, genset=genset, controller=controller)
    assert text.startswith("6 kWh")
    assert "kept for outages" in text


def test_a_stated_value_below_the_price():
    site = {"timezone": "UTC", "value_per_kwh": 0.3}
    text = warning(load=hourly([2, 3]), grid={"price": hourly([0.1, 0.9], unit="$/kWh")}, site=site)
    assert text.startswith("3 kWh")
    assert "site.value_per_kwh" in text


def test_each_litre_left_counts_once():
    """The tank would have carried two of the six hours."""
    text = warning(Always([False]), load=hourly([4] * 6), genset={"rating_kw": 4, "tank_l": 2.7})
    assert text.startswith("8 kWh")
    assert "the controller left it off" in text


@every_controller
@pytest.mark.parametrize(
    "tables",
    [
        {"load": hourly([2, 9]), "genset": {"rating_kw": 4}},
        {"load": hourly([2, 9], min_load=0), "genset": {"rating_kw": 4}},
        {"load": hourly([1.5, 4, 4]), "genset": {"rating_kw": 4, "tank_l": 1.33}},
        {"load": hourly([2, 2]), "pv": hourly([3, 0])},
    ],
    ids=["overload", "turned down", "dry tank", "night"],
)
def test_a_real_shortage_brings_no_such_warning(tables, controller):
    result = sunshed.run(scenario(controller=controller, **tables))
    assert result.summary["load_met"] < 1
    assert not warnings(result)


def test_units_have_no_demand_to_meet():
    assert not warnings(sunshed.run(scenario(hourly([0, 0]), [{"size_kw": 1}], grid={}), Always([False])))
