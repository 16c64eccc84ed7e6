"""Every plant rule, audited from the time series alone, on random scenarios under hostile controllers."""

import itertools
import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import sunshed
from tests.making import house, scenario, series

HOURS = 0.25


class Hostile:
    """Asks for anything at all, and scribbles on what it is shown."""

    def __init__(self, seed):
        self.rng = np.random.default_rng(seed)

    def decide(self, now):
        now.position[:], now.demand_kw[:], now.drawn_kw[:] = 0, -1, 99
        with pytest.raises(ValueError, match="read-only"):
            now.past.pv_kw[:] = 1e6
        orders = self.rng.choice([0, 0, 1.5, -2.5, 1e9, -1e9, math.inf, -math.inf, math.nan], 3)
        return sunshed.Request(self.rng.random(len(now.loads)) < self.rng.choice([0.2, 0.6, 1.0]), *orders)


def random_scenario(seed, controller=None, islanded=False):
    rng = np.random.default_rng(seed)
    steps = int(rng.integers(2, 130))

    def timers():
        up, down = rng.choice([0, 15, 20, 45, 75], 2).tolist()
        return {"min_up_minutes": up, "min_down_minutes": down, "priority": float(rng.choice([1, 1, 3]))}

    def noise(top):
        return np.round(rng.uniform(0, top, steps) * np.repeat(rng.random(steps) < 0.8, 3)[:steps], 2)

    units = [
        {"size_kw": int(rng.integers(1, 7)), "ramp": bool(rng.random() < 0.4), **timers()}
        for _ in range(rng.integers(1, 4))
    ]
    tables = {"houses": [house(f"h{k}", noise(3) + 0.1) | timers() for k in range(rng.integers(3))]}
    if rng.random() < 0.7:
        tables["battery"] = {
            "capacity_kwh": int(rng.integers(1, 9)),
            "power_kw": int(rng.integers(1, 9)),
            "charge_efficiency": float(rng.choice([1, 0.8])),
            "discharge_efficiency": float(rng.choice([1, 0.9])),
            "soc_initial": float(rng.choice([0.05, 0.1, 0.5, 0.9])),
            "soc_reserve": float(rng.choice([0.1, 0.6])),
            "daily_cycle": bool(rng.random() < 0.3),
        }
    if rng.random() < 0.3:
        tables["genset"] = {"rating_kw": 4, "tank_l": int(rng.integers(1, 12))}
    if not islanded and rng.random() < 0.4:
        tables["grid"] = {"import_limit_kw": int(rng.integers(0, 12)), "export_limit_kw": int(rng.integers(0, 4))}
        tables["outages"] = [{"start": "2023-06-01T00:15", "hours": 3, "warning_hours": int(rng.integers(2))}]
    return scenario(series(noise(14)), units, controller, **tables)


def audit(spec, result):
    rows = result.timeseries
    sources = rows.pv_kw + rows.battery_kw + rows.grid_kw + rows.genset_kw
    assert not rows.isna().any(axis=None)
    np.testing.assert_allclose(sources, rows.served_kw + rows.curtailed_kw, atol=1e-6)
    np.testing.assert_allclose(rows.filter(regex="^load_").sum(axis=1), rows.served_kw, atol=1e-9)
    assert rows.curtailed_kw.between(0, rows.pv_kw + rows.genset_kw + 1e-6).all()

    counts = [
        audit_load(rows[f"load_{name}_kw"] / unit.size_kw, unit, unit.ramp)
        for unit, name in zip(spec.units, spec.unit_names, strict=True)
    ]
    counts += [
        audit_load(rows[f"load_{home.name}_kw"] / home.load.file.to_numpy(), home, False) for home in spec.houses
    ]
    assert [result.summary[key] for key in ("starts", "trips", "ramps_cut")] == np.sum(counts, axis=0).tolist()

    if spec.battery:
        audit_battery(rows, spec.battery)
    else:
        assert not rows.battery_kw.any()
    assert not rows.grid_kw[rows.grid_up == 0].any()
    if spec.grid:
        assert rows.grid_kw.between(-spec.grid.export_limit_kw - 1e-9, spec.grid.import_limit_kw + 1e-9).all()
    running = rows.genset_kw[rows.genset_kw > 0]
    assert running.between(1.2 - 1e-6, 4 + 1e-9).all()
    assert ((0.32 + 0.25 * running) * HOURS).sum() <= (spec.genset.tank_l if spec.genset else 0) + 1e-6


def audit_load(shares, timers, ramp):
    """Returns the starts, trips and ramps cut short that the record shows."""
    up, down = math.ceil(timers.min_up_minutes / 15), math.ceil(timers.min_down_minutes / 15)
    runs = [list(run) for _, run in itertools.groupby(shares.round(9), key=bool)]
    starts = trips = cuts = 0
    for place, run in enumerate(runs):
        last = place == len(runs) - 1
        if not run[0]:
            assert place == 0 or last or len(run) >= down
            continue
        starts += 1
        trips += not last and len(run) < up
        if not ramp:
            assert set(run) == {1}
            continue
        ramped_down = len(run) >= 3 and run[-1] == 0.5
        assert run == [0.5] + [1] * (len(run) - 1 - ramped_down) + [0.5] * ramped_down
        assert not ramped_down or len(run) >= up
        cuts += not last and len(run) >= up and not ramped_down
    return starts, trips, cuts


def audit_battery(rows, spec):
    before = np.append(spec.soc_initial * spec.capacity_kwh, rows.stored_kwh[:-1])
    flow = rows.battery_kw
    change = np.where(flow > 0, -flow / spec.discharge_efficiency, -flow * spec.charge_efficiency) * HOURS
    np.testing.assert_allclose(rows.stored_kwh, before + change, atol=1e-9)
    assert (flow.abs() <= spec.power_kw + 1e-9).all()
    assert (rows.stored_kwh <= 0.9 * spec.capacity_kwh + 1e-9).all()
    floor = np.where(rows.grid_up, spec.soc_reserve, 0.1) * spec.capacity_kwh
    assert (rows.stored_kwh >= floor - 1e-9)[flow > 0].all()
    could_take_more = (rows.stored_kwh < 0.9 * spec.capacity_kwh - 1e-6) & (flow > -spec.power_kw + 1e-6)
    assert (rows.curtailed_kw < 1e-6)[could_take_more & (rows.grid_up == 0)].all()


@settings(max_examples=150)
@given(st.integers(0, 2**31))
def test_no_controller_can_break_a_plant_rule(seed):
    spec = random_scenario(seed)
    audit(spec, sunshed.run(spec, Hostile(seed)))


@settings(max_examples=60)
@given(st.integers(0, 2**31), st.sampled_from(["rule", "mpc"]), st.booleans())
def test_the_built_in_controllers_keep_the_rules_and_need_no_fallback(seed, kind, sees):
    spec = random_scenario(
        seed, {"kind": kind, "forecast": "persistence", "horizon_hours": 3, "sees_current_step": sees}
    )
    result = sunshed.run(spec)
    audit(spec, result)
    assert result.summary["solver"]["fallbacks"] == 0


@settings(max_examples=120)
@given(st.integers(0, 2**31), st.sampled_from([0.25, 1, 4, 24]), st.sampled_from([15, 60, 1440]))
def test_perfect_foresight_never_trips(seed, horizon_hours, replan_minutes):
    spec = random_scenario(seed, {"horizon_hours": horizon_hours, "replan_minutes": replan_minutes}, islanded=True)
    result = sunshed.run(spec)
    audit(spec, result)
    assert result.summary["trips"] == result.summary["ramps_cut"] == result.summary["solver"]["fallbacks"] == 0
