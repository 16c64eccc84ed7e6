"""Every sizing model lets the battery leak. Here it keeps 0.9 of its energy over each step."""

import numpy as np
import pytest

from sunshed.models.specs import Battery, Connection, Equipment, Load
from sunshed.planning.options import Limits
from sunshed.sizing.dissertation.joint import JointProblem, solve_joint
from sunshed.sizing.dissertation.tracking import track
from sunshed.sizing.invest.days import Days
from sunshed.sizing.invest.operation import Conditions, Year
from sunshed.sizing.units.days import Day
from sunshed.sizing.units.space import Choice

HOURLY_LEAK = Battery(10, 10, self_discharge_per_day=1 - 0.9**24)


def test_the_joint_milp():
    """The unit is best run in the first hour only, and the day ends as it began: 5 * 0.81 + 0.9 (2 - x) + 2 = 5."""
    problem = JointProblem((Day(np.array([2.0, 2.0])),), 1.0, (Choice(),), (Load("u"),), HOURLY_LEAK)
    assert solve_joint(problem, Limits(gap=0)).sizes_kw == pytest.approx([19 / 6])


def test_tracking():
    """A 1 kW unit under 2 kW of sun fills a half-full battery: 0.81 C / 2 + 0.9 + 1 = C."""
    hardware = Equipment(1.0, battery=HOURLY_LEAK).hardware
    found = track(hardware, np.array([1.0]), np.array([0, 1]), np.array([0]), np.array([2.0, 2.0]), False)
    assert found[1] == pytest.approx(1.9 / (1 - 0.405))


def year_of(prices, **battery):
    """Every day has two steps of 12 hours at these prices, a 5 kW load and 1 kWh of battery."""
    price = np.array([prices])
    zero = np.zeros((1, 2))
    days = Days(
        name=np.array(["a"]),
        weight=np.array([365.0]),
        month=np.zeros(1, int),
        demand_class=np.zeros(1, int),
        slope=np.zeros(1),
        load_kw=zero + 5,
        pv_kw=zero,
        generation_kw=zero,
        import_per_kwh=price,
        export_per_kwh=price,
        steps=np.array([[0, 1]]),
        price_level=np.ones(1),
        market_demand_kw=zero,
        market_solar_kw=zero,
        market_wind_kw=zero,
    )
    leaky = Battery(1, 1, self_discharge_per_day=1 - 0.9**2, **battery)
    return Year(days, Conditions(leaky, Connection(), value_per_kwh=10)).operate(1.0)


def test_an_investment_sells_only_what_is_left():
    found = year_of([0.1, 0.5])
    assert [found.savings, found.marginal] == pytest.approx([365 * (0.9 * 0.5 - 0.1)] * 2)


def test_an_investment_does_not_pay_to_hold_an_idle_battery_at_its_floor():
    found = year_of([0.3, 0.3], soc_min=0.2)
    assert [found.savings, found.marginal] == pytest.approx([0, 0], abs=1e-4)  # holding it would cost 4.4
