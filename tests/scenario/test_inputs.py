"""From a scenario's tables to the parts and series of a site."""

from dataclasses import fields

import numpy as np

from sunshed.models.sources import SOURCES
from sunshed.models.specs import Battery
from sunshed.scenario.case import Case
from sunshed.scenario.schema.battery import BatterySpec
from sunshed.scenario.schema.root import Scenario
from tests.making import scenario, unit


def test_every_source_has_a_table():
    assert {source.name for source in SOURCES} <= set(Scenario.model_fields)


def test_sources_reach_the_site_by_name():
    case = Case.read(scenario([1, 2, 3, 4], [unit(1)], generation={"constant_kw": 10}))
    assert list(case.inputs.sources_kw) == [source.name for source in SOURCES]
    np.testing.assert_allclose(case.inputs.pv_kw, [1, 2, 3, 4])
    np.testing.assert_allclose(case.inputs.generation_kw, 10)
    np.testing.assert_allclose(case.sites[0].series.pv_kw, [1, 2, 3, 4])
    np.testing.assert_allclose(case.sites[0].series.supply_kw, [11, 12, 13, 14])


def test_a_battery_key_named_like_a_field_reaches_the_battery():
    names = sorted({field.name for field in fields(Battery)} & set(BatterySpec.model_fields))
    keys = {name: 0.3 + index / 1000 for index, name in enumerate(names)} | {"soc_min": 0.2, "soc_max": 0.8}
    battery = BatterySpec.model_construct(**keys).battery()
    assert "fade_per_cycle" in keys
    assert {name: getattr(battery, name) for name in keys} == keys
