"""The battery that rides through."""

import numpy as np
import pytest

from benchmarks.riding_through import minutes_short
from sunshed.scenario.case import Case
from sunshed.studies.replay import replay
from sunshed.studies.sky_check.buffer import Buffer, buffer_for
from sunshed.studies.sky_check.minutes import by_the_minute
from tests.making import RULE, cloudy_days, scenario, series, unit


def island_and_minutes(*args, **tables):
    case = Case.read(scenario(*args, **tables))
    return replay(case).islands[0], by_the_minute(case).sites[0]


def test_a_steady_sky_needs_none():
    found = buffer_for(*island_and_minutes(series([10] * 30, minutes=1), [unit(6)], RULE))
    assert found == Buffer(power_kw=0, capacity_kwh=0)


def test_two_dips_with_too_little_time_between_them_to_recharge():
    pv_kw = np.full(30, 10.0)
    pv_kw[[5, 6, 8, 9]] = 3
    found = buffer_for(*island_and_minutes(series(pv_kw, minutes=1), [unit(6)], RULE))
    assert found.power_kw == pytest.approx(3)
    # Four minutes of 3 kW out and one in, at 95% each way, within 80% of the nameplate.
    assert found.capacity_kwh == pytest.approx((4 * 3 / 0.95 - 3 * 0.95) / 60 / 0.8)


@pytest.mark.parametrize(
    ("controller", "parts"), [({}, {}), ({}, {"battery": {"capacity_kwh": 2, "power_kw": 1}}), (RULE, {})]
)
def test_the_plant_rides_through_with_it_and_not_with_less(controller, parts):
    units = [unit(4, up=3, down=2), unit(2, up=2, down=2)]
    island, minute_site = island_and_minutes(cloudy_days(2), units, controller, **parts)
    found = buffer_for(island, minute_site)
    assert minutes_short(island, minute_site, found.power_kw, found.capacity_kwh) == 0
    assert minutes_short(island, minute_site, 0.99 * found.power_kw, 2 * found.capacity_kwh) > 0
    assert minutes_short(island, minute_site, found.power_kw, 0.99 * found.capacity_kwh) > 0
