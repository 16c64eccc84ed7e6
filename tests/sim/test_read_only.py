"""Whatever a controller does to what it is shown, the plant and the bill stay true."""

import dataclasses
import functools
import pickle

import numpy as np
import pytest

import sunshed
from sunshed.sim.plant import Plant
from tests.making import scenario, site, unit


def arrays_in(value, depth=3):
    """Every array that can be reached from an observation."""
    if isinstance(value, np.ndarray):
        yield value
    elif dataclasses.is_dataclass(value) and depth:
        cached = [name for name, member in vars(type(value)).items() if isinstance(member, functools.cached_property)]
        for name in [*(field.name for field in dataclasses.fields(value)), *cached]:
            yield from arrays_in(getattr(value, name), depth - 1)


class Vandal:
    def decide(self, now):
        for array in arrays_in(now):
            if array.flags.writeable:
                array.view(np.uint8)[:] = 64
        return sunshed.Request([True], battery_kw=5)


def test_scribbling_on_every_array_changes_nothing():
    battery = {"capacity_kwh": 10, "power_kw": 1}
    result = sunshed.run(scenario([0] * 4, [unit(5)], battery=battery, grid={"price": 0.2}), Vandal())
    assert result.timeseries["battery_kw"].tolist() == [1] * 4
    assert result.summary["cost"] == pytest.approx(4 * 0.2)


def test_arrays_stay_locked_in_another_process():
    here = site([0] * 4, [unit(5)], battery={"capacity_kwh": 10}, grid={"price": 0.2})
    assert len(list(arrays_in(Plant(here).observe()))) > 15
    now = Plant(pickle.loads(pickle.dumps(here, protocol=4))).observe()
    for array in (now.equipment.hardware, now.prices.import_per_kwh, now.calendar.day_stop, now.past.pv_kw):
        with pytest.raises(ValueError, match="read-only"):
            array[:] = array
