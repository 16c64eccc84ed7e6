from dataclasses import replace

import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st

import sunshed
from sunshed.models.specs import Connection
from sunshed.planning.options import Limits
from sunshed.planning.problem import Market
from sunshed.planning.solve import solve
from tests.making import scenario, unit
from tests.planning.problems import problems


@settings(max_examples=60)
@given(st.booleans().flatmap(lambda battery: problems(6, battery=battery, running=True)), st.integers(0, 2**31))
def test_the_heuristic_and_its_bound_enclose_the_milps_optimum(island, seed):
    rng = np.random.default_rng(seed)
    connection = Connection(float(rng.integers(4)), float(rng.integers(3)))
    price = rng.uniform(-0.1, 0.5, island.steps)
    market = Market(price, price - 0.05, np.zeros(island.steps))
    problem = replace(island, equipment=replace(island.equipment, connection=connection), market=market)
    plan, best = solve(problem), solve(problem, "highs", Limits(gap=0, absolute_gap=0))
    assert plan.value - 1e-6 <= best.value <= plan.bound + 1e-6


def test_a_unit_larger_than_the_connection_runs_in_bursts_from_the_battery():
    battery = {"capacity_kwh": 10, "charge_efficiency": 1, "discharge_efficiency": 1, "soc_initial": 0.1}
    spec = scenario([0] * 96, [unit(6, 3, 3)], battery=battery, grid={"price": 0.2, "import_limit_kw": 4})
    summary = sunshed.run(spec).summary
    assert summary["energy_kwh"]["served"] == 96  # all that 4 kW brings in a day
    assert (summary["trips"], summary["solver"]["fallbacks"]) == (0, 0)
    assert "weak_grid" in summary["solver"]["methods"]
