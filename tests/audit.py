"""Every plant rule, checked on a run's time series and summary alone. It shares no code with the plant."""

import itertools
import math

import numpy as np
import pandas as pd
import pytest

TOLERANCE = 1e-6


def audit(spec, result):
    """Without sharing the time series adds up several buses, so only the balance and the loads can be checked."""
    summary = result.summary
    rows = result.timeseries.join(conditions(spec, result))
    hours = summary["step_minutes"] / 60
    assert not rows.isna().any(axis=None)
    sources = rows.pv_kw + rows.wind_kw + rows.battery_kw + rows.grid_kw + rows.genset_kw
    np.testing.assert_allclose(sources, rows.served_kw + rows.curtailed_kw, atol=TOLERANCE)
    np.testing.assert_allclose(rows.filter(regex="^load_").sum(axis=1), rows.served_kw, atol=1e-9)
    assert rows.curtailed_kw.between(0, rows.pv_kw + rows.wind_kw + rows.genset_kw + TOLERANCE).all()
    assert (rows.grid_up == (~rows.in_outage & bool(spec.grid or spec.outages))).all()
    assert not rows.grid_kw[rows.grid_up == 0].any()
    assert not rows.pv_kw[rows.pv_failed].any()
    assert not rows.battery_kw[rows.battery_failed].any()
    for name in ("solar_utilization", "net_utilization", "load_met", "renewable_share"):
        assert (summary[name] or 0) <= 1 + TOLERANCE, name
    audit_loads(spec, rows, summary)
    short_days = audit_jobs(spec, rows, summary) + (audit_tank(spec, rows, summary) if spec.tank else [])
    if short_days or "days_short" in result.tables:
        table = result.tables["days_short"]
        assert sorted(short_days) == sorted(zip(table.day, table.name, table.short.round(5), strict=True))
    if spec.houses and not spec.neighbourhood.sharing:
        return

    if spec.battery:
        audit_battery(spec.battery, rows, hours)
    else:
        assert not rows.battery_kw.any()
    money = audit_grid(spec.grid, rows, hours) if spec.grid else 0.0
    money += summary["cost_parts"].get("unit_starts", 0.0)
    generation_kw = spec.generation.constant_kw if spec.generation else 0.0
    if spec.genset and summary["loads"]:
        money += audit_gensets(spec.genset, rows, generation_kw, summary)
    else:
        assert (rows.genset_kw == generation_kw).all()
    assert (summary["cost"] or 0.0) == pytest.approx(money, abs=TOLERANCE)


def conditions(spec, result):
    """What the scenario's outages do in each step."""
    times = result.timeseries.index
    found = pd.DataFrame({"in_outage": False, "pv_failed": False, "battery_failed": False, "kept": 1.0}, times)
    for outage in spec.outages:
        start = pd.Timestamp(outage.start, tz=times.tz)
        during = (times >= start) & (times < start + pd.Timedelta(hours=outage.hours))
        found.loc[during] = [True, outage.pv_failed, outage.battery_failed, 1 - outage.demand_cut]
    return found


def timer_steps(part, summary):
    return [math.ceil(minutes / summary["step_minutes"]) for minutes in (part.min_up_minutes, part.min_down_minutes)]


def audit_loads(spec, rows, summary):
    loads = [(unit, unit.size_kw, unit.ramp) for unit in spec.units]
    names = [*spec.unit_names, *(home.name for home in spec.houses)]
    loads += [(home, home.load.file.to_numpy(), False) for home in spec.houses]
    reported = {load["name"]: load for load in summary["loads"]}
    for name, (load, demand_kw, ramp) in zip(names, loads, strict=True):
        if getattr(load, "essential_kw", 0):
            audit_circuits(load, rows, summary)
            continue
        shares = (rows[f"load_{name}_kw"] / (demand_kw * rows.kept)).round(9)
        assert shares.between(0, 1).all()
        if load.min_load > 0:  # otherwise a load that is on may draw nothing
            starts, fewest, most = audit_runs(shares, *timer_steps(load, summary), ramp, load.min_load)
            assert reported[name]["starts"] == starts
            assert fewest <= reported[name]["trips"] <= most
    if spec.load:
        shares = (rows.load_fixed_kw / (spec.load.file.to_numpy() * rows.kept)).round(9)
        assert shares[shares != 0].between(spec.load.min_load, 1).all()
    assert summary["ramps_cut"] <= summary["trips"] == rows.trips.sum() == sum(x["trips"] for x in summary["loads"])


def audit_jobs(spec, rows, summary):
    """Windows, caps, duties and the cost of starts. Returns the days that duties fell short, and by how much."""
    hours = summary["step_minutes"] / 60
    dates = rows.index.strftime("%Y-%m-%d")
    reported = {load["name"]: load for load in summary["loads"]}
    short_days = []
    for name, unit in zip(spec.unit_names, spec.units, strict=True):
        drawn_kw = rows[f"load_{name}_kw"]
        is_open = pd.Series(in_window(unit.window, rows.index) if unit.window else True, rows.index)
        assert not drawn_kw[~is_open].any()
        if unit.max_starts_per_day and unit.min_load > 0:
            starts = (drawn_kw > 0) & (drawn_kw.shift(fill_value=0) == 0)
            assert starts.groupby(dates).sum().max() <= unit.max_starts_per_day
        if unit.daily_hours:
            due = (is_open.groupby(dates).sum() * hours).clip(upper=unit.daily_hours)
            short = due - (drawn_kw / (unit.size_kw * rows.kept)).groupby(dates).sum() * hours
            short = short[short > TOLERANCE / 2]
            assert reported[name]["days_short"] == len(short)
            assert reported[name]["hours_short"] == pytest.approx(short.sum())
            assert any(text.startswith(f"{name} fell short") for text in summary["warnings"]) == bool(len(short))
            short_days += [(day, name, hours) for day, hours in short.round(5).items()]
        else:
            assert reported[name]["days_short"] is None
    units = zip(spec.unit_names, spec.units, strict=True)
    start_cost = sum(reported[name]["starts"] * unit.start_cost for name, unit in units)
    assert summary["cost_parts"].get("unit_starts", 0.0) == pytest.approx(start_cost)
    return short_days


def audit_tank(spec, rows, summary):
    """Returns the days on which it ran dry, and by how much."""
    tank = spec.tank
    hours = summary["step_minutes"] / 60
    per_hour = tank.demand.file.to_numpy() if hasattr(tank.demand, "file") else tank.demand.constant_per_hour
    demand = pd.Series(per_hour * hours, rows.index)
    units = zip(spec.unit_names, spec.units, strict=True)
    made = sum(rows[f"load_{name}_kw"] * (unit.output_per_kwh or 0) * hours for name, unit in units)
    at_hand = rows.tank_level.shift(fill_value=tank.initial * tank.capacity) + made
    delivered = np.minimum(demand, at_hand)
    spilled = (at_hand - delivered - tank.capacity).clip(lower=0)
    np.testing.assert_allclose(rows.tank_level, at_hand - delivered - spilled, atol=1e-9)
    for name, amounts in {"demand": demand, "made": made, "delivered": delivered, "spilled": spilled}.items():
        np.testing.assert_allclose(rows[f"tank_{name}"], amounts, atol=1e-9)
        assert summary["tank"][name] == pytest.approx(amounts.sum(), abs=TOLERANCE)
    short = (demand - delivered).groupby(rows.index.strftime("%Y-%m-%d")).sum()
    short = short[short > TOLERANCE / 2]
    assert summary["tank"]["days_short"] == len(short)
    assert summary["tank"]["demand_met"] == pytest.approx(delivered.sum() / demand.sum(), abs=1e-5)
    return [(day, "tank", amount) for day, amount in short.round(5).items()]


def audit_circuits(house, rows, summary):
    """The rest of a house may be on with no demand, so its runs show only where it always has some."""
    demand_kw = house.load.file.to_numpy()
    essential_kw = rows[f"essential_load_{house.name}_kw"]
    rest_kw = rows[f"load_{house.name}_kw"] - essential_kw
    essential_shares = (essential_kw / (np.minimum(demand_kw, house.essential_kw) * rows.kept)).round(9)
    has_rest = demand_kw > house.essential_kw
    rest_shares = (rest_kw / ((demand_kw - house.essential_kw) * rows.kept))[has_rest].round(9)
    assert not rest_kw[~has_rest].any()
    for shares in (essential_shares, rest_shares):
        assert shares[shares != 0].between(house.min_load, 1).all()
    if house.min_load > 0:
        assert (essential_kw > 0)[rest_kw > 0].all()
        if has_rest.all():
            audit_runs(rest_shares, *timer_steps(house, summary), False, house.min_load)


def audit_runs(shares, up, down, ramp, min_load):
    """The starts, and the fewest and the most trips that the record allows."""
    runs = [list(run) for _, run in itertools.groupby(shares, key=bool)]
    starts = 0
    trips = 0
    for place, run in enumerate(runs):
        last = place == len(runs) - 1
        if not run[0]:
            assert place == 0 or last or len(run) >= down
            continue
        starts += 1
        ramped_down = ramp and len(run) >= 3 and run[-1] <= 0.5
        ceilings = np.ones(len(run))
        ceilings[0] = 0.5 if ramp else 1
        ceilings[-1] = 0.5 if ramped_down else ceilings[-1]
        assert (run <= ceilings).all()
        assert (run >= ceilings * min_load - 1e-9).all()
        trips += not last and (len(run) < up or (ramp and not ramped_down))
    # At a min_load of a half or less, a falling ramp and a turn-down look alike.
    return starts, trips, starts if ramp and min_load <= 0.5 else trips


def audit_battery(spec, rows, hours):
    flow = rows.battery_kw
    cycles = flow.clip(lower=0).cumsum() * hours / spec.capacity_kwh
    years = np.arange(1, len(rows) + 1) * hours / 8766
    capacity_after = spec.capacity_kwh * (1 - spec.fade_per_year * years - spec.fade_per_cycle * cycles)
    capacity = capacity_after.shift(fill_value=spec.capacity_kwh)
    before = rows.stored_kwh.shift(fill_value=spec.soc_initial * spec.capacity_kwh)
    change = np.where(flow > 0, -flow / spec.discharge_efficiency, -flow * spec.charge_efficiency) * hours
    after = before * (1 - spec.self_discharge_per_day) ** (hours / 24) + change
    np.testing.assert_allclose(rows.stored_kwh, np.minimum(after, spec.soc_max * capacity_after), atol=1e-9)
    assert (flow.abs() <= spec.power_kw + 1e-9).all()
    assert (after <= spec.soc_max * capacity + 1e-9).all()
    floor = np.where(rows.grid_up, max(spec.soc_reserve or 0, spec.soc_min), spec.soc_min) * capacity
    assert (after >= floor - 1e-9)[flow > 0].all()
    could_take_more = (after < spec.soc_max * capacity - TOLERANCE) & (flow > -spec.power_kw + TOLERANCE)
    assert (rows.curtailed_kw < TOLERANCE)[could_take_more & (rows.grid_up == 0) & ~rows.battery_failed].all()
    assert spec.grid_charging or (rows.grid_kw <= rows.served_kw + TOLERANCE).all()
    assert spec.exports or (flow <= rows.served_kw + TOLERANCE).all()


def audit_grid(spec, rows, hours):
    """Returns the bill."""
    assert spec.import_limit_kw is None or (rows.grid_kw <= spec.import_limit_kw + 1e-9).all()
    assert spec.export_limit_kw is None or (-rows.grid_kw <= spec.export_limit_kw + 1e-9).all()
    if "price_per_kwh" not in rows:
        return 0.0
    energy = rows.grid_kw * np.where(rows.grid_kw > 0, rows.price_per_kwh, rows.export_price_per_kwh) * hours
    peaks_kw = rows.grid_kw.clip(lower=0).groupby(rows.index.month).max()
    money = energy.sum()
    if tariff := spec.tariff:
        money = energy_in_blocks(spec, rows, hours) if tariff.blocks else money
        money += sum(demand_charge(charge, rows, hours) for charge in tariff.demand)
        money += tariff.fixed_per_day * len(rows) * hours / 24
    return money + spec.demand_charge_per_kw * peaks_kw.sum()


def in_window(window, times):
    first, stop = window.hours or (0, 24)
    in_hours = (times.hour - first) % 24 < ((stop - first) % 24 or 24)
    return in_hours & ((times.day_of_week < 5) | (window.days != "weekdays"))


def energy_in_blocks(spec, rows, hours):
    """Two blocks, at most one period with a price of its own, and no settlement within the run."""
    first, later = spec.tariff.blocks
    period = next(iter(spec.tariff.periods), None)
    is_net = spec.metering == "net_metering"
    money = 0.0 if is_net else spec.export_price * rows.grid_kw.clip(upper=0).sum() * hours
    credit_kwh = np.zeros(2)
    for _, grid_kw in (rows.grid_kw if is_net else rows.grid_kw.clip(lower=0)).groupby(rows.index.month):
        inside = in_window(period, grid_kw.index) if period else np.zeros(len(grid_kw), dtype=bool)
        net_kwh = np.array([grid_kw[~inside].sum(), grid_kw[inside].sum()]) * hours - credit_kwh
        credit_kwh = (-net_kwh).clip(min=0)
        outside_kwh, inside_kwh = net_kwh.clip(min=0)
        in_first = first.up_to_kwh / max(outside_kwh + inside_kwh, first.up_to_kwh)
        money += outside_kwh * (in_first * first.per_kwh + (1 - in_first) * later.per_kwh)
        money += inside_kwh * period.per_kwh if period else 0.0
    return money


def demand_charge(charge, rows, hours):
    """One rate or two blocks, over at most two months."""
    starts = rows.index.floor(f"{charge.interval_minutes:g}min")
    demands_kw = rows.grid_kw.clip(lower=0).groupby(starts).sum() * hours * 60 / charge.interval_minutes
    demands_kw *= in_window(charge, demands_kw.index)
    money = 0.0
    floor_kw = charge.min_kw
    for peak_kw in demands_kw.groupby(demands_kw.index.month).max():
        billed_kw = max(peak_kw, floor_kw)
        floor_kw = max(floor_kw, charge.ratchet.share * peak_kw if charge.ratchet else 0.0)
        if charge.blocks:
            first, later = charge.blocks
            money += first.per_kw * billed_kw + (later.per_kw - first.per_kw) * max(billed_kw - first.up_to_kw, 0)
        else:
            money += charge.per_kw * billed_kw
    return money


def audit_gensets(spec, rows, generation_kw, summary):
    """Returns what fuel and starts cost."""
    hours = summary["step_minutes"] / 60
    sets = rows.gensets_running.to_numpy()
    output_kw = rows.genset_kw - generation_kw
    assert output_kw.between(sets * spec.min_load * spec.rating_kw - TOLERANCE, sets * spec.rating_kw + TOLERANCE).all()
    idle_l_per_hour = 0.08 * spec.rating_kw if spec.idle_l_per_hour is None else spec.idle_l_per_hour
    burnt_l = ((sets * idle_l_per_hour + spec.l_per_kwh * output_kw) * hours).to_numpy()
    least_l = (idle_l_per_hour + spec.l_per_kwh * spec.min_load * spec.rating_kw) * hours
    starts = np.diff(sets, prepend=0).clip(min=0)
    stops = (-np.diff(sets, prepend=0)).clip(min=0)
    up, down = timer_steps(spec, summary)
    refill_steps = math.ceil(spec.refill_days * 24 / hours) if spec.refill_days else len(rows)
    tank_l = math.inf if spec.tank_l is None else spec.tank_l
    ran_dry = False
    for t in range(len(rows)):
        fuel_l = tank_l - burnt_l[t - t % refill_steps : t].sum()
        assert burnt_l[t] <= fuel_l + TOLERANCE
        assert sets[t] + stops[max(t - down + 1, 0) : t + 1].sum() <= spec.count
        in_minimum_run = starts[max(t - up + 1, 0) : t + 1].sum()
        ran_dry |= fuel_l < in_minimum_run * least_l
        assert sets[t] >= in_minimum_run or ran_dry
    grid_up = rows.grid_up == 1
    if spec.use == "outages" or (spec.use is None and spec.tank_l is not None and spec.refill_days is None):
        assert not starts[grid_up].any()
        assert (output_kw <= sets * spec.min_load * spec.rating_kw + TOLERANCE)[grid_up].all()
    assert spec.exports or (-rows.grid_kw <= rows.pv_kw + rows.wind_kw + generation_kw + TOLERANCE)[sets > 0].all()
    assert summary["genset"] == {"hours": pytest.approx(sets.sum() * hours), "starts": starts.sum()}
    assert summary["fuel_l"] == pytest.approx(burnt_l.sum(), abs=TOLERANCE)
    return burnt_l.sum() * spec.fuel_price_per_l + starts.sum() * spec.start_cost
