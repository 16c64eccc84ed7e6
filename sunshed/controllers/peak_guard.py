"""Keeping enough in the battery to hold a month's peaks when the forecast is wrong.

A value table prices each kWh above a cap alike. Left to itself it would hold the cap until the battery is empty, and
then let the whole peak through. So the hours ahead are also looked at with net demand higher than forecast:

| course | if the caps cannot be held on it |
|---|---|
| a little higher | they are raised now, as little as will do, so that the battery lasts |
| much higher | the battery does not trade, and refills under the caps |
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import stdtrit

from sunshed.controllers.forecast_error import MIN_DAYS, Variability
from sunshed.controllers.protocol import Observation
from sunshed.models.arrays import Floats, Records
from sunshed.models.battery import stored_change_kwh
from sunshed.models.kernels import kernel
from sunshed.planning.dp.lp_bound import rough_relaxation
from sunshed.planning.dp.peaks import can_hold, step_caps_kw
from sunshed.planning.problem import DemandCharge, Problem
from sunshed.planning.verify import make_feasible

# These were chosen on the sites of 2019 in benchmarks/tariffs.py.
RAISING_CAUTION = 0.3  # in standard deviations of the forecast's error
MAX_RISK = 0.08  # the chance of a higher course than the reserve covers, where trading earns most
MIN_RISK = 0.005  # and where it earns nothing
EXCESS_HOURS = 24.0  # a kWh in reserve lowers a peak by at least itself over these hours

MeteredCaps = dict[int, Floats]  # by month, then in the order of the tariff's charges


@dataclass(frozen=True)
class Reserve:
    """What to have in store after each step from `first` on, as far as imports within the caps can bring that about."""

    first: int
    level_kwh: Floats
    raised_caps_kw: MeteredCaps | None  # None for the caps that are paid for


def reserve_caution(problem: Problem, variability: Variability | None) -> float:
    """The standard deviations that the reserve covers.

    A kWh is kept while the chance of needing it, times the demand charge that it then saves, is more than trading it
    would earn. A spread that is learnt from few days is itself uncertain, so that chance is taken from Student's t.
    """
    grid = problem.grid
    assert grid is not None
    per_kw = float(np.sum([charge.per_kw * charge.steps for charge in grid.demand_charges], axis=0).max())
    given_up_per_kwh = float(np.ptp(grid.import_per_kwh))
    risk = np.clip(given_up_per_kwh * EXCESS_HOURS / per_kw, MIN_RISK, MAX_RISK)
    days = variability.days if variability else MIN_DAYS
    return float(stdtrit(days - 1, 1 - risk) * np.sqrt(1 + 1 / days))


def reserves(now: Observation, problem: Problem, higher_kw: Floats) -> list[Reserve]:
    """`problem` is on the course that is a little higher, with its caps as paid for. The other is `higher_kw` more."""
    charges = problem.demand_charges
    paid_kw = [charge.peak_kw for charge in charges]
    load_kw = problem.demand_kw.sum(axis=1)
    net_kw = load_kw - problem.supply_kw

    def reserve(net_kw: Floats, caps_kw: Sequence[float]) -> Reserve:
        over_kw = net_kw - np.minimum(step_caps_kw(charges, caps_kw).min(axis=0), problem.terms["import_limit_kw"])
        level_kwh = _needed_kwh(problem.equipment.hardware, problem.terms, over_kw, problem.ceiling_kwh)
        return Reserve(now.step, level_kwh, None if caps_kw is paid_kw else metered_caps(now, charges, caps_kw))

    if can_hold(problem, paid_kw):
        return [reserve(net_kw + higher_kw, paid_kw)]
    raised = rough_relaxation(make_feasible(problem))
    if raised.dispatch.value > -np.inf:  # less what gensets give, and loads that are not worth a peak
        net_kw = raised.dispatch.grid_kw + raised.dispatch.orders["battery_kw"]
    return [reserve(net_kw + higher_kw, paid_kw), reserve(net_kw, raised.caps_kw)]


def metered_caps(now: Observation, charges: Sequence[DemandCharge], caps_kw: Sequence[float]) -> MeteredCaps:
    """The lowest cap on each of the tariff's charges. One that is not among `charges` has none."""
    by_month: MeteredCaps = {}
    for charge, cap_kw in zip(charges, caps_kw, strict=True):
        assert now.meter is not None and charge.billed_as is not None
        month, index = charge.billed_as
        lowest_kw = by_month.setdefault(month, np.full(len(now.meter.begun_kw), np.inf))
        lowest_kw[index] = min(lowest_kw[index], cap_kw)
    return by_month


def allowed_import_kw(now: Observation, caps_kw: MeteredCaps) -> float:
    """The most that this step may import under these caps, given what its metering interval has drawn so far."""
    if now.meter is None or now.meter.usage.month not in caps_kw:
        return np.inf
    return now.meter.free_import_kw(caps_kw[now.meter.usage.month])


@kernel
def _needed_kwh(hardware: Records, terms: Records, over_kw: Floats, ceiling_kwh: float) -> Floats:
    """The least in store after each step from which the battery gives `over_kw` in every later one, if it can."""
    needed_kwh = np.empty(len(terms))
    level_kwh = 0.0
    for t in range(len(terms) - 1, -1, -1):
        level_kwh = needed_kwh[t] = min(max(level_kwh, terms[t].floor_kwh, terms[t].target_kwh), ceiling_kwh)
        max_charge_kw = terms[t].power_kw if hardware[0].grid_charging else min(terms[t].power_kw, terms[t].supply_kw)
        battery_kw = min(max(over_kw[t], -max_charge_kw), terms[t].power_kw) * terms[t].grid_up
        level_kwh = (level_kwh - stored_change_kwh(hardware[0], battery_kw)) / hardware[0].retention
    return needed_kwh
