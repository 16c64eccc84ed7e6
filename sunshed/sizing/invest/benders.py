"""The purchases that maximise net present savings (equation 5.4), by Benders decomposition.

A year's savings depend only on the capacity in service, and are concave in it. So each dispatch that is solved
gives a tangent above them and a point on them. The tangents bound the best plan, the points value the one in hand,
and both hold for every battery price, which makes a sweep cheap.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import cvxpy as cp
import numpy as np

from sunshed.models.arrays import Floats
from sunshed.planning.milp.backends import solve
from sunshed.sizing.invest.finance import Finance
from sunshed.sizing.invest.operation import Year

FINEST = 1e-5  # of the gross savings: as near as the dispatch is solved
MOST_ROUNDS = 60


@dataclass(frozen=True)
class Purchases:
    """A plan, by year. No plan has net present savings above `bound`."""

    price_per_kwh: Floats
    installs_kwh: Floats
    capacity_kwh: Floats
    savings: Floats
    npv: float
    bound: float

    @property
    def gap(self) -> float:
        return (self.bound - self.npv) / self.bound if self.bound > 0 else 0.0


class Savings:
    """What is known so far of one year's savings against capacity."""

    def __init__(self, year: Year) -> None:
        self.year, self._known = year, dict[float, tuple[float, float]]()
        self.learn(0.0)

    def learn(self, capacity_kwh: float) -> None:
        if capacity_kwh not in self._known:
            dispatch = self.year.operate(capacity_kwh)
            self._known[capacity_kwh] = dispatch.savings, dispatch.marginal

    @property
    def first_kwh_saves(self) -> float:
        return self._known[0.0][1]

    @property
    def tangents(self) -> Floats:
        """Rows of intercept and slope."""
        return np.array([(savings - slope * kwh, slope) for kwh, (savings, slope) in self._known.items()])

    def at_most(self, capacity_kwh: float) -> float:
        return float((self.tangents @ [1.0, capacity_kwh]).min())

    def at_least(self, capacity_kwh: float) -> float:
        """On the chord between two dispatches, which a mix of the two achieves."""
        known = sorted(self._known)
        return float(np.interp(capacity_kwh, known, [self._known[kwh][0] for kwh in known]))


def plan_purchases(
    years: Sequence[Savings], finance: Finance, price_per_kwh: Floats, most_kwh: float, gap: float
) -> Purchases:
    """The best plan to within `gap`, a share of its net present savings. What it learns stays in `years`."""
    discount, cost = finance.discount[:-1], price_per_kwh * finance.net_outlay
    for rounds_left in range(MOST_ROUNDS, -1, -1):
        installs_kwh = _best_on_tangents(years, finance, cost, most_kwh)
        capacity_kwh = finance.in_service @ installs_kwh
        least = np.array([year.at_least(kwh) for year, kwh in zip(years, capacity_kwh, strict=True)])
        most = np.array([year.at_most(kwh) for year, kwh in zip(years, capacity_kwh, strict=True)])
        npv, bound = (float(discount @ savings - cost @ installs_kwh) for savings in (least, most))
        allowed, doubt = max(gap * npv, FINEST * float(discount @ most)), discount * (most - least)
        if doubt.sum() <= allowed or not rounds_left:
            break
        for year in np.flatnonzero(doubt >= max(allowed / len(years), 0.1 * doubt.max())).tolist():
            years[year].learn(float(capacity_kwh[year]))
    if npv <= 0:
        return Purchases(price_per_kwh, 0 * installs_kwh, 0 * capacity_kwh, 0 * least, 0.0, max(bound, 0.0))
    return Purchases(price_per_kwh, installs_kwh, capacity_kwh, least, npv, max(bound, npv))


def _best_on_tangents(years: Sequence[Savings], finance: Finance, cost: Floats, most_kwh: float) -> Floats:
    """The master LP. Capacity and money are in thousandths of the most capacity."""
    unit = most_kwh / 1000
    tangents = [year.tangents for year in years]
    which, (intercept, slope) = np.repeat(np.arange(len(years)), [len(t) for t in tangents]), np.vstack(tangents).T
    installs, savings = cp.Variable(len(years), nonneg=True), cp.Variable(len(years))
    rows = [
        savings[which] <= intercept / unit + (slope[:, None] * finance.in_service[which]) @ installs,
        finance.in_service @ installs <= 1000,
    ]
    solve(cp.Problem(cp.Maximize(finance.discount[:-1] @ savings - cost @ installs), rows))
    return np.where(installs.value > 1e-7, installs.value * unit, 0.0)
