"""The decomposed plan against equation 5.4 written out as one problem."""

import cvxpy as cp
import numpy as np
import pytest

from sunshed.models.finance import Finance
from sunshed.models.specs import Battery, Connection
from sunshed.models.tariff import Blocks, DemandCharge, Tariff
from sunshed.scenario.schema.invest import InvestSpec
from sunshed.sizing.invest.benders import SavingsCurve, plan_purchases
from sunshed.sizing.invest.days import Days, grown
from sunshed.sizing.invest.operation import Conditions, Year
from sunshed.sizing.invest.outlook import price_path

YEARS = 4
LIFE = 3
RATE = 0.06
MAX_KWH = 200.0
VALUE = 2.0
BATTERY = Battery(1.0, 0.1, 0.9, 0.95, 0.1, 0.95, wear_per_kwh=0.01)
SPEC = InvestSpec(years=YEARS, life_years=LIFE, discount_rate=RATE, load_growth=0.08, grid_price_growth=0.1)


def random_days(rng, demand_per_kw):
    """Two days of four steps, in one month."""
    load_kw = rng.uniform(2, 10, (2, 4))
    pv_kw = rng.uniform(0, 9, (2, 4))
    price = rng.uniform(-0.1 * (not demand_per_kw), 0.5, (2, 4))
    zero = np.zeros((2, 4))
    return Days(
        name=np.array(["a", "b"]),
        weight=np.array([100.0, 265.0]),
        month=np.zeros(2, int),
        demand_class=np.zeros(2, int),
        slope=np.array([0.004, 0.01]),
        load_kw=load_kw,
        pv_kw=pv_kw,
        generation_kw=zero,
        import_per_kwh=price,
        export_per_kwh=price - rng.choice([0, 0.1]),
        steps=np.arange(8).reshape(2, 4),
        price_level=np.ones(2),
        market_demand_kw=zero,
        market_solar_kw=zero,
        market_wind_kw=zero,
    )


def tariff_of(demand_per_kw):
    """The one month stands for twelve."""
    always = np.ones(8, dtype=bool)
    charge = DemandCharge("demand", always, always, rates=(Blocks((demand_per_kw / 12,)),) * 12)
    charges = (charge,) if demand_per_kw else ()
    return Tariff(6.0, np.zeros(8, int), days=np.full(8, 0.25), period=np.zeros(8, int), demand_charges=charges)


def least_cost(years, prices, conditions, max_kwh, demand_per_kw):
    bought = cp.Variable(YEARS, nonneg=True)
    rows = []
    cost = 0
    limit_kw = conditions.connection.import_limit_kw
    export_limit_kw = conditions.connection.export_limit_kw
    for y, days in enumerate(years):
        capacity = cp.sum(bought[max(y - LIFE + 1, 0) : y + 1])
        level = cp.Variable()
        charge, discharge, imports, exports, curtailed, lost = (cp.Variable((2, 4), nonneg=True) for _ in range(6))
        stored = level + cp.cumsum(0.9 * charge - discharge / 0.95, axis=1) * 6
        grid = imports + lost - exports
        usual = np.maximum(days.net_kw, -export_limit_kw)
        rows += [
            grid + discharge - charge + days.pv_kw - curtailed == days.load_kw,
            curtailed <= days.pv_kw,
            imports <= limit_kw,
            exports <= export_limit_kw,
            lost <= np.maximum(days.net_kw - limit_kw, 0),
            stored >= 0.1 * capacity,
            stored <= 0.95 * capacity,
            stored[:, -1] == level,
            charge + discharge <= 0.1 * capacity,
            capacity <= max_kwh,
        ]
        rate = cp.multiply(days.import_per_kwh, imports) - cp.multiply(days.export_per_kwh, exports)
        rate += 0.01 * discharge + VALUE * lost
        rate += cp.multiply(days.slope[:, None] * conditions.feedback, cp.square(grid) - cp.multiply(usual, grid))
        yearly = 6 * cp.sum(days.weight @ rate) + demand_per_kw * 1.1**y * cp.max(imports + lost)
        cost += (prices[y] * bought[y] + yearly) / (1 + RATE) ** y
        cost -= prices[y] * bought[y] * max(y + LIFE - YEARS, 0) / LIFE / (1 + RATE) ** YEARS
    return cp.Problem(cp.Minimize(cost), rows).solve(cp.CLARABEL)


@pytest.mark.parametrize("seed", [0, 1, 2, 6, 7, 8, 9])
def test_it_matches_the_whole_problem(seed):
    rng = np.random.default_rng(seed)
    demand_per_kw = {6: 150.0, 7: 150.0, 8: 3.0, 9: 3.0}.get(seed, 0.0)  # at the low rate, a higher peak pays
    connection = Connection(rng.choice([7.0, 50.0]), rng.choice([0.0, 3.0]))
    conditions = Conditions(BATTERY, connection, VALUE, feedback=seed % 2 == 1, tariff=tariff_of(demand_per_kw))
    first = random_days(rng, demand_per_kw)
    years = [grown(first, y, SPEC, None) for y in range(YEARS)]
    prices = np.array([120.0, 100, 95, 60])
    savings = [SavingsCurve(Year(days, conditions)) for days in years]
    plan = plan_purchases(savings, Finance(YEARS, LIFE, RATE), prices, max_kwh=MAX_KWH, gap=1e-4)
    without = least_cost(years, prices, conditions, 0.0, demand_per_kw)
    best = without - least_cost(years, prices, conditions, MAX_KWH, demand_per_kw)
    assert best > 1
    assert plan.npv - 0.02 <= best <= plan.bound + 0.02
    assert plan.npv == pytest.approx(best, rel=1e-3)
    assert sum(each.year.bill / (1 + RATE) ** y for y, each in enumerate(savings)) == pytest.approx(without, abs=0.02)


def test_price_paths_of_both_families():
    spec = InvestSpec()
    assert price_path(spec, "converging", 170)[[0, 7, 14]].tolist() == [170, 135, 100]
    assert price_path(spec, "declining", 200)[:3] == pytest.approx([200, 198, 196.02])
    assert spec.sweep_prices[::9] == [117, 175.5]
