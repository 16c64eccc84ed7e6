"""A key that can have no effect is named in a warning."""

import pytest

from sunshed.scenario.case import Case
from tests.making import scenario, unit


@pytest.mark.parametrize(
    ("key", "idle", "mend"),
    [
        ("genset.refill_days", 2, {"genset.tank_l": 50}),
        ("controller.genset_policy", "cycle_charging", {"controller.kind": "rule"}),
    ],
)
def test_a_key_that_does_nothing_is_named_until_it_does(key, idle, mend):
    case = Case.read(scenario([1, 2], [unit(1)], genset={"rating_kw": 2})).with_changes({key: idle})
    assert [warning.split()[0] for warning in case.warnings] == [key]
    assert not case.with_changes(mend).warnings
