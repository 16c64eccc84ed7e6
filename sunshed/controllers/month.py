"""The rest of the billing month, which a day's plan cannot see: a target for each peak, and what a kWh is worth.

A peak is paid for once and serves all month. So about once a week the whole site is planned to the month's end, on the
true future under perfect foresight and otherwise on a usual week of the site's own. That plan's peaks become *targets*,
which daily plans take as already paid for. Its use of energy settles the block and the net-metering credit that
a further kWh falls in. If it ends under a minimum charge, the month's rates count for less.
"""

import math
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace

import numpy as np

from sunshed.controllers.forecasts.oracle import Perfect
from sunshed.controllers.outlook import Outlook
from sunshed.controllers.protocol import Observation
from sunshed.controllers.statement import NO_VIEW, MonthView, prices_ahead, state_problem
from sunshed.errors import SolveError
from sunshed.models.arrays import Floats, Ints
from sunshed.models.billing import energy_costs
from sunshed.models.margins import marginal_prices, peak_costs
from sunshed.models.meter import Meter
from sunshed.models.sources import Series
from sunshed.models.statement import Statement
from sunshed.planning.options import QUICK
from sunshed.planning.solve import solve

WEEK_DAYS = 7
# A target that is too low is soon raised, but one that is too high is paid for. So one odd week must not set it.
PAST_WEEKS = 3
MIN_REPLAN_HOURS = 1.0  # at a cold start
SAME_PRICE = 1e-5  # per kWh: marginal prices are found by differences, and are no more exact than this
MIN_WEIGHT = 0.01  # of the rates under a minimum charge: above 0, so that nothing is wasted for no gain
WEIGHT_TRIALS = 5  # they find the weight to within 15%


class MonthPlanner:
    """Call `update` before each plan. `view` is what that plan should know."""

    def __init__(self, outlook: Outlook) -> None:
        self.outlook = outlook
        self.view = MonthView()
        self.has_set_targets = False
        self._due = 0
        self._stop = 0  # of the last plan

    def update(self, now: Observation, horizon_stop: int) -> None:
        """Plan again if that is due, or if the daily plan, which ends before `horizon_stop`, reaches a new month."""
        meter = now.meter
        if meter is None or not now.grid_up or not _has_choice(now):
            return
        tariff = meter.tariff
        if not tariff.goes_by_month:
            return
        horizon_stop = min(horizon_stop, len(tariff))
        if now.step < self._due and horizon_stop <= self._stop:
            return
        per_day = now.calendar.steps_per_day
        wait = WEEK_DAYS * per_day
        if not self.outlook.is_perfect and (measured := _steps_measured(now)) < wait:
            wait = min(max(measured, round(MIN_REPLAN_HOURS / tariff.step_hours)), per_day)  # each day teaches much
        self._due = now.step + wait
        self._stop = int(np.searchsorted(tariff.month, tariff.month[horizon_stop - 1], side="right"))
        with suppress(SolveError):  # the last view stands, and daily plans still see every charge
            self.view = self._plan(now, meter, self._stop - now.step)
            if self.outlook.is_perfect and horizon_stop == self._stop:  # the daily plan weighs its peaks by itself
                self.view = replace(self.view, targets_kw={})
            self.has_set_targets |= bool(self.view.targets_kw)
            if self.view.peak_weights:  # the room under a minimum must not be overspent as the month ends
                self._due = min(self._due, now.step + max((self._stop - now.step) // 2, per_day))

    def _plan(self, now: Observation, meter: Meter, steps: int) -> MonthView:
        """Plan at first-block prices and with no ratchet, and again if that plan shows either to matter."""
        supply_kw, demand_kw = self._expected(now, steps)

        def planned_grid_kw(view: MonthView) -> Floats:
            problem = replace(state_problem(now, supply_kw, demand_kw, month=view), discount=1.0)
            return solve(problem, "dp", effort=QUICK).flows["grid_kw"]

        beyond_reach_kw = np.full(len(meter.tariff.demand_charges), np.inf)
        plain = MonthView(later_peaks_kw=dict.fromkeys(meter.tariff.months, beyond_reach_kw))
        grid_kw = planned_grid_kw(plain)
        view = MonthView(
            later_peaks_kw=self._later_peaks_kw(meter, _peaks_kw(meter, grid_kw)),
            first_step=now.step,
            surcharges=self._surcharges(now, meter, grid_kw),
        )
        if view.surcharges is not None or _reaches_ratchet(meter, grid_kw, plain, view):
            grid_kw = planned_grid_kw(view)
            surcharges = _least_favourable(view.surcharges, self._surcharges(now, meter, grid_kw))
            if surcharges is not view.surcharges:
                view = replace(view, surcharges=surcharges)
                grid_kw = planned_grid_kw(view)
        view, grid_kw = _under_minimum(now, view, grid_kw, planned_grid_kw)
        return replace(view, targets_kw=_peaks_kw(meter, grid_kw))

    def _expected(self, now: Observation, steps: int) -> tuple[Floats, Floats]:
        """Supply and demand. A usual week repeats, or the days that there are of one, or else a day's forecast."""
        if self.outlook.is_perfect:
            course = self.outlook.expect(now, steps)
            return course.supply_kw, course.demand_kw
        per_day = now.calendar.steps_per_day
        course = self.outlook.expect_for_peaks(now, min(per_day, steps))
        ahead = np.arange(steps)
        supply_kw = course.supply_kw[ahead % per_day]
        demand_kw = course.demand_kw[ahead % per_day]
        week = WEEK_DAYS * per_day
        measured = _steps_measured(now)
        period = min(measured // per_day * per_day, week)
        if period:
            periods_back = np.arange(1, measured // period + 1)[:, None]
            rows = len(now.past) - now.sees_current_step - periods_back * period + np.arange(period)
            usual = now.past.take(_median_rows(now.past, rows)[ahead % period])
            is_known = np.isfinite(usual.supply_kw + usual.demand_kw.sum(axis=1)) & (ahead > 0)
            supply_kw[is_known] = usual.supply_kw[is_known]
            demand_kw[is_known] = usual.demand_kw[is_known]
        return supply_kw, demand_kw

    def _later_peaks_kw(self, meter: Meter, planned_kw: dict[int, Floats]) -> dict[int, Floats]:
        """The peaks that later months will set by themselves. A ratchet costs nothing below those."""
        tariff = meter.tariff
        if not any(charge.ratchet for charge in tariff.demand_charges):
            return {}
        month = meter.usage.month
        later = [each for each in tariff.months if each > month]
        if isinstance(forecaster := self.outlook.forecaster, Perfect):
            net_kw = forecaster.truth.demand_kw.sum(axis=1) - forecaster.truth.supply_kw
            unshaved_kw = _peaks_kw(meter, net_kw[meter.step :])
            shaved_kw = unshaved_kw[month] - planned_kw[month]
            return {each: np.maximum(unshaved_kw[each] - shaved_kw, 0.0) for each in later}
        known_kw = meter.carried.peaks_kw | planned_kw
        usual_kw = np.median(list(known_kw.values()), axis=0)
        return {each: known_kw.get(each, known_kw.get(each - 12, usual_kw)) for each in later}

    def _surcharges(self, now: Observation, meter: Meter, grid_kw: Floats) -> Floats | None:
        """What a kWh imported and one exported are worth beyond their listed prices, or None if nothing."""
        assert now.prices is not None
        tariff = meter.tariff
        steps = len(grid_kw)
        if not (tariff.has_energy_blocks or tariff.net_metering):
            return None
        if tariff.net_metering and isinstance(forecaster := self.outlook.forecaster, Perfect):
            later = forecaster.truth.take(slice(now.step + steps, None))  # these months use a credit, or let it lapse
            grid_kw = np.append(grid_kw, later.demand_kw.sum(axis=1) - later.supply_kw)
        listed = now.prices.expected(now.step, now.step + steps, now.calendar.steps_per_day)
        surcharges = np.subtract(marginal_prices(meter, now.prices, steps, grid_kw), listed)
        surcharges[np.abs(surcharges) < SAME_PRICE] = 0.0
        return surcharges if surcharges.any() else None


def _has_choice(now: Observation) -> bool:
    """Whether any decision bears on the bill."""
    equipment = now.equipment
    may_shed = equipment.value_is_stated or not equipment.is_firm.all()
    return bool(equipment.battery or equipment.genset or may_shed)


def _steps_measured(now: Observation) -> int:
    """Those since the first measurement of the last weeks, without the current one."""
    stop = len(now.past) - now.sees_current_step
    past = now.past.take(slice(max(stop - PAST_WEEKS * WEEK_DAYS * now.calendar.steps_per_day, 0), stop))
    known = np.flatnonzero(np.isfinite(past.supply_kw + past.demand_kw.sum(axis=1)))
    return int(len(past) - known[0]) if len(known) else 0


def _median_rows(past: Series, rows: Ints) -> Ints:
    """From each column of `rows`, the one with the median net demand: the lower of two, and a known one if any is."""
    taken = past.take(rows.ravel())
    net_kw = (taken.demand_kw.sum(axis=1) - taken.supply_kw).reshape(rows.shape)
    middle = np.maximum(np.isfinite(net_kw).sum(axis=0) - 1, 0) // 2
    columns = np.arange(rows.shape[1])
    return rows[net_kw.argsort(axis=0)[middle, columns], columns]


def _least_favourable(planned_at: Floats | None, found: Floats | None) -> Floats | None:
    """Where a plan crosses the limit of a block or uses up a credit, neither price holds for all that it trades.

    Imports then cost the higher and exports earn the lower, so that only trades that pay on both sides are made.
    """
    if planned_at is None:
        return found
    found = np.zeros(planned_at.shape) if found is None else found
    if np.allclose(planned_at, found, rtol=0, atol=SAME_PRICE):
        return planned_at
    return np.array([np.maximum(planned_at[0], found[0]), np.minimum(planned_at[1], found[1])])


def _under_minimum(
    now: Observation, view: MonthView, grid_kw: Floats, planned_grid_kw: Callable[[MonthView], Floats]
) -> tuple[MonthView, Floats]:
    """Savings below a minimum charge are worth nothing, so no wear, fuel or lost load should be spent on them.

    The rates of such a month get the lowest weight at which its plan stays under the minimum. This returns that view
    and that plan.
    """
    months = _months_under_minimum(now, grid_kw)
    if not months:
        return view, grid_kw
    assert now.meter is not None
    tariff = now.meter.tariff
    ahead = slice(now.step, now.step + len(grid_kw))
    is_under = np.zeros(len(grid_kw), dtype=bool)
    for month, statement in months.items():  # a surplus is carried to a later month, and keeps its value
        is_under |= (tariff.month[ahead] == month) & (statement.surplus_kwh[tariff.period[ahead]] == 0)
    prices = np.array(prices_ahead(now, len(grid_kw), view))
    surcharges = 0.0 if view.surcharges is None else view.surcharges

    too_low = weight = MIN_WEIGHT
    enough = 1.0
    for _ in range(WEIGHT_TRIALS + 1):
        weighted = surcharges - (1 - weight) * prices * is_under
        trial = replace(view, surcharges=weighted, peak_weights=dict.fromkeys(months, weight))
        trial_kw = planned_grid_kw(trial)
        if months.keys() <= _months_under_minimum(now, trial_kw).keys():
            view = trial
            grid_kw = trial_kw
            enough = weight
        else:
            too_low = weight
        if enough == MIN_WEIGHT:
            break
        weight = math.sqrt(too_low * enough)
    return view, grid_kw


def _months_under_minimum(now: Observation, grid_kw: Floats) -> dict[int, Statement]:
    """The bills that these imports would leave below a minimum. A yearly one counts in the month that settles it."""
    assert now.meter is not None and now.prices is not None
    tariff = now.meter.tariff
    if not tariff.has_minimum:
        return {}
    costs = energy_costs(grid_kw, *prices_ahead(now, len(grid_kw), NO_VIEW), tariff.step_hours)
    months = {}
    for statement in now.meter.statements_after(grid_kw, costs):
        month = statement.usage.month
        subtotal = statement.total - statement.minimum
        is_under_own = bool(tariff.minimum) and subtotal < tariff.minimum.over(month, statement.usage.days)
        if is_under_own or (statement.minimum > 0 and (tariff.settles(month) or month == tariff.months[-1])):
            months[month] = statement
    return months


def _peaks_kw(meter: Meter, grid_kw: Floats) -> dict[int, Floats]:
    """By month and charge, the highest import in any one step from now on, or the month's peak so far if higher."""
    charges = meter.tariff.demand_charges
    peaks_kw = {}
    for month, steps in meter.tariff.by_month(meter.step, meter.step + len(grid_kw)) if charges else ():
        imports_kw = grid_kw[steps.start - meter.step : steps.stop - meter.step]
        planned_kw = np.array([imports_kw.max(initial=0.0, where=charge.counts[steps]) for charge in charges])
        peaks_kw[month] = np.maximum(planned_kw, meter.usage.peaks_kw * (month == meter.usage.month))
    return peaks_kw


def _reaches_ratchet(meter: Meter, grid_kw: Floats, one: MonthView, other: MonthView) -> bool:
    """Whether these imports reach a ratchet under one view that they do not under the other."""

    def reached(view: MonthView) -> float:
        costs = peak_costs(meter, len(grid_kw), view.later_peaks_kw)
        return sum(cost.per_kw for cost in costs if grid_kw[cost.steps].max() > cost.paid_kw)

    return reached(one) != reached(other)
