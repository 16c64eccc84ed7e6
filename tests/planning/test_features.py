"""No solver is given a part of the plant that it does not claim."""

from dataclasses import dataclass, replace

import numpy as np
import pytest

from sunshed.models.specs import Battery, Equipment, Load
from sunshed.planning.features import features_of
from sunshed.planning.problem import Problem
from sunshed.planning.solve import solve


def pump_and(battery):
    equipment = Equipment(0.25, (Load("pump", size_kw=2.0, min_up_steps=2),), battery)
    return Problem(equipment, np.full(4, 3.0), np.full((4, 1), 2.0), np.ones(1), np.array([2]), np.zeros(4))


def test_features_are_the_parts_present_and_the_fields_that_are_set():
    used = features_of(pump_and(Battery(4.0, 2.0, soc_min=0.1, fade_per_year=0.02)))
    assert used == {
        "load",
        "load.min_up_steps",
        "battery",
        "battery.capacity_kwh",
        "battery.power_kw",
        "battery.soc_min",
    }


@pytest.mark.parametrize("solver", ["auto", "highs"])
def test_a_field_that_no_solver_claims_is_refused_once_it_is_set(solver):
    @dataclass(frozen=True)
    class Heated(Battery):
        heater_kw: float = 0.0

    with pytest.raises(NotImplementedError, match=r"battery\.heater_kw"):
        solve(pump_and(replace(Heated(4.0, 2.0), heater_kw=0.1)), solver)
