"""Random small planning problems."""

import numpy as np
from hypothesis import strategies as st

from sunshed.models.specs import Battery, Equipment, Genset, Load
from sunshed.planning.problem import Problem
from sunshed.planning.verify import make_feasible


@st.composite
def problems(draw, most_steps=10, most_loads=3, battery=False, genset=False, running=False, most_choices=None):
    rng = np.random.default_rng(draw(st.integers(0, 2**31)))
    count, steps = int(rng.integers(1, most_loads + 1)), int(rng.integers(1, most_steps + 1))
    if most_choices:
        steps = min(steps, most_choices // count)
    loads = tuple(
        Load(f"l{i}", "house", None, int(rng.integers(5)), int(rng.integers(4)), bool(rng.random() < 0.3))
        for i in range(count)
    )
    capacity = float(rng.integers(1, 6))
    efficiencies = rng.choice([1.0, 0.9, 0.8], 2).tolist()
    stores = Battery(capacity, float(rng.integers(1, 8)), *efficiencies, 0.15, 0.9) if battery else None
    diesel = Genset(4.0, 1.2, 0.3, 0.25, 0.5, float(rng.choice([0.5, 2.0, np.inf]))) if genset else None
    equipment = Equipment(0.25, loads, stores, diesel)
    target = np.zeros(steps)
    if battery and rng.random() < 0.4:
        target[rng.integers(steps)] = 0.5 * capacity
    free = equipment.timers["free_off"]
    return make_feasible(
        Problem(
            equipment,
            supply_kw=np.round(rng.uniform(0, 10, steps) * (rng.random(steps) < 0.8), 1),
            demand_kw=np.round(rng.uniform(0.5, 5, (steps, count)) * (rng.random((steps, count)) < 0.95), 1),
            worth=rng.choice([1.0, 1.0, 2.5], count),
            position=rng.integers(free + 1) if running else free.copy(),
            target_kwh=target,
            stored_kwh=float(rng.choice([0.1, 0.15, 0.5, 0.9])) * capacity if battery else 0.0,
            fuel_l=diesel.tank_l if genset else 0.0,
            stored_worth=float(rng.choice([0.0, 0.6])) if battery else 0.0,
            discount=float(rng.choice([1.0, 0.98])),
        )
    )
