"""Random small planning problems."""

import math
from dataclasses import replace

import numpy as np

from sunshed.models.specs import Battery, Connection, Equipment, Genset, Load
from sunshed.models.timers import idle_positions, ring_sizes
from sunshed.planning.problem import DemandCharge, Grid, Problem
from sunshed.planning.verify import make_feasible


def island(seed, most_steps=10, most_loads=3, battery=False, running=False, most_choices=None):
    """On/off loads, and perhaps a plain battery."""
    rng = np.random.default_rng(seed)
    count = int(rng.integers(1, most_loads + 1))
    steps = int(rng.integers(1, most_steps + 1))
    if most_choices:
        steps = min(steps, most_choices // count)
    loads = tuple(
        Load(f"l{i}", "house", None, int(rng.integers(5)), int(rng.integers(4)), bool(rng.random() < 0.3))
        for i in range(count)
    )
    capacity = float(rng.integers(1, 6))
    efficiencies = rng.choice([1.0, 0.9, 0.8], 2).tolist()
    stores = Battery(capacity, float(rng.integers(1, 8)), *efficiencies, 0.15, 0.9) if battery else None
    equipment = Equipment(0.25, loads, stores)
    target = np.zeros(steps)
    if battery and rng.random() < 0.4:
        target[rng.integers(steps)] = 0.5 * capacity
    return make_feasible(
        Problem(
            equipment,
            supply_kw=np.round(rng.uniform(0, 10, steps) * (rng.random(steps) < 0.8), 1),
            demand_kw=np.round(rng.uniform(0.5, 5, (steps, count)) * (rng.random((steps, count)) < 0.95), 1),
            value_per_kwh=rng.choice([1.0, 1.0, 2.5], count),
            position=rng.integers(ring_sizes(equipment.timers)) if running else idle_positions(equipment.timers),
            target_kwh=target,
            stored_kwh=float(rng.choice([0.1, 0.15, 0.5, 0.9])) * capacity if battery else 0.0,
            stored_value=float(rng.choice([0.0, 0.6])) if battery else 0.0,
            discount=float(rng.choice([1.0, 0.98])),
        )
    )


def any_site(seed, most_steps=12, most_loads=3):
    """Any mix of every feature that a problem can have, from any state."""
    rng = np.random.default_rng([seed, 1])
    base = island(seed, most_steps, most_loads, battery=rng.random() < 0.7, running=True)
    steps = base.steps
    count = len(base.position) * (rng.random() < 0.95)

    def sometimes(chance, value, otherwise):
        return value if rng.random() < chance else otherwise

    loads = [replace(x, min_load=sometimes(0.25, float(rng.choice([0, 0.5])), 1.0)) for x in base.equipment.loads]
    battery = base.equipment.battery and replace(
        base.equipment.battery,
        soc_reserve=sometimes(0.2, 0.5, 0.0),
        wear_per_kwh=sometimes(0.2, 0.03, 0.0),
        self_discharge_per_day=sometimes(0.2, 0.6, 0.0),
        grid_charging=sometimes(0.25, False, True),
        exports=sometimes(0.25, False, True),
    )
    rating_kw = float(rng.choice([2, 4]))
    genset = Genset(
        rating_kw,
        min_load_kw=rating_kw * float(rng.choice([0, 0.3])),
        idle_l_per_hour=0.08 * rating_kw,
        fuel_price_per_l=float(rng.choice([0.5, 1])),
        tank_l=sometimes(0.35, float(rng.choice([0.5, 2.0])), math.inf),
        count=int(rng.choice([1, 1, 2, 3])),
        min_up_steps=sometimes(0.4, int(rng.integers(2, 5)), 0),
        min_down_steps=sometimes(0.4, int(rng.integers(2, 4)), 0),
        start_cost=sometimes(0.3, 0.2, 0.0),
        outages_only=sometimes(0.2, True, False),
        may_export=sometimes(0.3, True, False),
    )
    grid = connection = None
    if rng.random() < 0.6:
        connection = Connection(float(rng.choice([math.inf, 2, 5])), float(rng.choice([math.inf, 0, 2])))
        buy = rng.uniform(sometimes(0.2, -0.3, 0.0), 0.6, steps).round(2)
        sell = [buy, buy - 0.1, np.zeros(steps), rng.uniform(-0.1, 0.4, steps)][rng.integers(4)]
        up = np.ones(steps, dtype=bool)
        up[sometimes(0.4, slice(*sorted(rng.integers(steps + 1, size=2))), slice(0))] = False
        first_month = np.arange(steps) < rng.integers(1, steps + 1)
        charges = [
            DemandCharge(float(rng.choice([0.05, 0.5, 5])), mask, float(rng.choice([0, 2])))
            for mask in (first_month, ~first_month)[: rng.choice([0, 0, 0, 1, 2])]
            if mask.any()
        ]
        grid = Grid(up, buy, sell, tuple(charges))
    equipment = Equipment(0.25, tuple(loads[:count]), battery, sometimes(0.6, genset, None), connection)
    sets = len(equipment.idle_sets)
    return make_feasible(
        replace(
            base,
            equipment=equipment,
            demand_kw=base.demand_kw[:, :count].clip(max=5.0),
            value_per_kwh=base.value_per_kwh[:count] * rng.choice([0.4, 10]),
            position=base.position[:count],
            stored_value=base.stored_value / 2,
            fuel_l=genset.tank_l if sets else 0.0,
            grid=grid,
            set_position=rng.integers(ring_sizes(equipment.parts.set_timer)[0], size=sets),
            refilled=rng.random(steps) < sometimes(0.3, 0.2, 0.0),
        )
    )
