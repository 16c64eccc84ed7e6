"""The lattice and the rollouts, against sums done by hand and a recursion over every request."""

import itertools
from functools import cache

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from sunshed.models.specs import Battery, Equipment, Load
from sunshed.planning.horizon import island_problem
from sunshed.planning.stochastic import markov as lattice
from sunshed.planning.stochastic import rollout


def by_lattice(equipment, supply_kw, trip_weight=1.0):
    sizes_kw, timers = np.array([load.size_kw for load in equipment.loads]), equipment.timers
    return lattice.choose(timers, timers["free_off"].copy(), supply_kw, sizes_kw, equipment.priorities, trip_weight)


def by_rollout(equipment, supply_kw, trip_weight=1.0):
    demand_kw = np.tile([load.size_kw for load in equipment.loads], (*supply_kw.shape, 1))
    problem = island_problem(
        equipment, supply_kw.mean(axis=0), demand_kw[0], equipment.timers["free_off"].copy(),
        np.zeros(supply_kw.shape[1]), equipment.initial_stores, is_last=True,
    )  # fmt: skip
    return rollout.choose(problem, supply_kw, demand_kw, trip_weight)


@pytest.mark.parametrize("choose", [by_lattice, by_rollout])
@pytest.mark.parametrize(("cloudy", "weight", "value"), [(0, 1, 3), (5, 1, 0.5), (7, 1, 0), (5, 2, 0), (10, 0, 1)])
def test_a_start_is_made_only_if_it_pays_for_its_risk(choose, cloudy, weight, value):
    """A run earns 3. If the cloud comes it earns 1 and the trip costs 3."""
    supply_kw = np.array([[1.0, 0, 0]] * cloudy + [[1.0, 1, 1]] * (10 - cloudy))
    supply_kw = np.hstack([supply_kw, np.zeros((10, 3))])
    on, expected = choose(Equipment(1.0, (Load("a", "unit", 1.0, 3, 3),)), supply_kw, weight)
    assert on.tolist() == [value > 0] and expected == pytest.approx(value)


def test_a_battery_that_can_ride_out_the_cloud_makes_the_start_safe():
    loads, supply_kw = (Load("a", "unit", 1.0, 3, 3),), np.array([[1.0, 0, 0, 0]] * 4)
    for stored_kwh, starts in ((2.0, True), (1.5, False)):
        battery = Battery(stored_kwh, 5.0, soc_initial=1.0)
        assert by_rollout(Equipment(1.0, loads, battery), supply_kw)[0].tolist() == [starts]


@settings(max_examples=60)
@given(st.integers(0, 10**6), st.lists(st.tuples(st.integers(1, 3), st.integers(1, 3)), min_size=1, max_size=2))
def test_the_lattice_solves_a_markov_chain_exactly(seed, timers):
    """Supply is a sum of sizes, independent from step to step, and the futures are all its outcomes."""
    sizes, rng = (2.0, 3.0)[: len(timers)], np.random.default_rng(seed)
    outcomes = [(sum(sizes),), *(tuple(rng.choice([0, *sizes, sum(sizes)], 2)) for _ in range(4))]

    @cache
    def best(t, state):  # for each load, steps run (positive) or rested (negative)
        if t == len(outcomes):
            return 0.0
        total = 0.0
        for supply in outcomes[t]:
            values = []
            for on in itertools.product((0, 1), repeat=len(sizes)):
                parts = list(zip(on, state, sizes, timers, strict=True))
                if np.dot(on, sizes) <= supply and not any(x and -down < s < 0 for x, s, _, (_, down) in parts):
                    lost = sum(size * up for x, s, size, (up, _) in parts if not x and 0 < s < up)
                    after = tuple(max(s, 0) + 1 if x else min(s, 0) - 1 for x, s, _, _ in parts)
                    values.append(np.dot(on, sizes) - lost + best(t + 1, after))
            total += max(values) / len(outcomes[t])
        return total

    loads = tuple(Load(f"u{size}", "unit", size, up, down) for size, (up, down) in zip(sizes, timers, strict=True))
    _, value = by_lattice(Equipment(1.0, loads), np.array(list(itertools.product(*outcomes)), dtype=float))
    assert value == pytest.approx(best(0, (-9,) * len(sizes)))
