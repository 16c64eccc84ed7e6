"""A year's bills under the tariff's own rules: without a battery, and with any dispatch on the days planned on."""

import math
from dataclasses import replace
from itertools import pairwise

import numpy as np

from sunshed.models.arrays import Bools, Floats
from sunshed.models.meter import Meter
from sunshed.models.statement import Carried, Statement, Usage, block_demand_kw, credit_transfer, settle_all
from sunshed.models.tariff import Blocks, Tariff
from sunshed.sizing.invest.days import DAYS_PER_YEAR, Days

_RATE_DECIMALS = 9  # rates that differ only beyond these are the same


def credit_losses(tariff: Tariff, month: int) -> Floats:
    """By period, what a kWh of surplus is worth less for not offsetting this month's imports."""
    if tariff.net_metering is None:
        return np.zeros(len(tariff.periods))
    later = credit_transfer(tariff, month).T @ tariff.first_prices(month + 1)
    if month == tariff.months[-1]:
        later = np.zeros(len(later))
    return tariff.first_prices(month) - (tariff.net_metering.surplus_per_kwh if tariff.settles(month) else later)


def falling_rate(blocks: Blocks, amount: float) -> float:
    """By how much the rate has fallen at the limits that this amount has passed. It is 0 or negative."""
    return sum(rise for limit, rise in blocks.changes if rise < 0 and limit <= amount)


class Bills:
    """At the first year's prices. `months` are the bills without a battery.

    Their energy is that of all the data, which places each month among its blocks, credits and minimums. Their peaks
    are those of the days planned on.
    """

    def __init__(self, tariff: Tariff, days: Days, grid_kw: Floats, whole_days: Days, whole_grid_kw: Floats) -> None:
        self.tariff = tariff
        self.days = days
        self.grid_kw = grid_kw
        usages = self._usages(whole_days, whole_grid_kw)
        if tariff.goes_by_month:
            own = self._usages(days, grid_kw)
            usages = [replace(usage, peaks_kw=each.peaks_kw) for usage, each in zip(usages, own, strict=True)]
        self.months = settle_all(tariff, usages, Carried.nothing(tariff))
        # The data's days and its months are each scaled to make a year.
        self.day_scale = DAYS_PER_YEAR / len(whole_days)
        self.month_scale = 12 / len(usages)
        self.subtotals = self._subtotals(self.months)
        self.minimums = self.day_scale * np.array([tariff.minimum.over(each.month, each.days) for each in usages])
        billing_year = np.array([(each.month - tariff.settlement_month - 1) // 12 for each in usages])
        self.in_year: Bools = billing_year == np.unique(billing_year)[:, None]  # billing years by months
        yearly_shares = [tariff.yearly_minimum.over(each.month, each.days) for each in usages]
        self.yearly_minimums = self.day_scale * self.in_year @ yearly_shares

    def _usages(self, days: Days, grid_kw: Floats) -> list[Usage]:
        price = np.where(grid_kw > 0, days.import_per_kwh, days.export_per_kwh) / days.price_level[:, None]
        costs = grid_kw * price * days.step_hours
        return Meter(self.tariff.take(days.steps.ravel())).usages_after(grid_kw.ravel(), costs.ravel())

    def _subtotals(self, months: list[Statement]) -> Floats:
        """Each month's part of the year's bill, before any minimum."""
        by_days = np.array([month.imports + month.exports + month.fixed for month in months])
        demand_charges = np.array([month.demand_charges.sum() for month in months])
        return self.day_scale * by_days + self.month_scale * demand_charges

    def billing_years(self, subtotals: Floats) -> Floats:
        """The sum of each one's months, before any yearly minimum."""
        return self.in_year @ (np.maximum(subtotals, self.minimums) if self.tariff.minimum else subtotals)

    def _total(self, subtotals: Floats) -> float:
        years = self.billing_years(subtotals)
        return float((np.maximum(years, self.yearly_minimums) if self.tariff.yearly_minimum else years).sum())

    @property
    def beyond_steps(self) -> float:
        """The year's bill, less what its steps cost at their own prices."""
        step_costs = sum(month.usage.import_cost + month.usage.export_cost for month in self.months)
        return self._total(self.subtotals) - self.day_scale * step_costs

    def change(self, grid_kw: Floats, step_costs: Floats) -> float:
        """The change in the year's bill under this dispatch, given that in each month's steps at their own prices."""
        tariff = self.tariff
        days = self.days
        weight = days.weight[:, None] / self.day_scale
        before = self._usages(days, self.grid_kw * weight)
        after = self._usages(days, grid_kw * weight)
        usages = []
        counted_twice = np.zeros(len(self.months))
        for index, own in enumerate(self._usages(days, grid_kw)):
            usage = self.months[index].usage
            more_imported_kwh = after[index].imported_kwh - before[index].imported_kwh
            more_exported_kwh = after[index].exported_kwh - before[index].exported_kwh
            imported_kwh = usage.imported_kwh + more_imported_kwh
            if tariff.net_metering:  # a statement then prices all energy by itself
                counted_twice[index] = tariff.first_prices(usage.month) @ (more_imported_kwh - more_exported_kwh)
            else:  # the days planned on may hold more imports than the month that they stand for
                imported_kwh = np.maximum(imported_kwh, 0.0)
            exported_kwh = usage.exported_kwh + more_exported_kwh
            usages.append(replace(usage, imported_kwh=imported_kwh, exported_kwh=exported_kwh, peaks_kw=own.peaks_kw))
        subtotals = self._subtotals(settle_all(tariff, usages, Carried.nothing(tariff)))
        return self._total(subtotals + step_costs - self.day_scale * counted_twice) - self._total(self.subtotals)

    def blocks(self, month: Statement) -> list[Blocks]:
        """Each period's energy blocks in that month."""
        demand_kw = block_demand_kw(self.tariff, month.billed_kw)
        return [period.blocks_at(demand_kw, month.usage.days) for period in self.tariff.periods]

    def not_convex(self) -> list[str]:
        """The parts of the tariff that the convex model does not follow exactly at every capacity."""
        tariff = self.tariff
        steps_of = dict(tariff.by_month(0, len(tariff)))
        energy: list[list[Blocks]] = []  # by month, those of its own periods
        credit_may_gain = False
        for month in self.months:
            number = month.usage.month
            periods = np.unique(tariff.period[steps_of[number]])
            energy.append([self.blocks(month)[index] for index in periods])
            credit_may_gain |= bool((credit_losses(tariff, number)[periods].round(_RATE_DECIMALS) < 0).any())
        demand = [blocks for charge in tariff.demand_charges for blocks in charge.rates]
        found = {
            "energy blocks that get cheaper": any(blocks.falls for month in energy for blocks in month),
            "energy blocks that differ between periods": any(
                len({np.round(blocks.changes, _RATE_DECIMALS).tobytes() for blocks in month}) > 1 for month in energy
            ),
            "energy blocks that go by demand": any(
                math.isfinite(below.max_kwh_per_kw) and above.per_kwh != below.per_kwh
                for period in tariff.periods
                for below, above in pairwise(period.blocks)
            ),
            "demand blocks that get cheaper": any(blocks.falls for blocks in demand),
            "a demand rate below zero": any(blocks.rates[0] < 0 for blocks in demand),
            "net-metering credit that gains by waiting": credit_may_gain
            or bool(tariff.net_metering and tariff.has_energy_blocks),
        }
        return [name for name, is_present in found.items() if is_present]

    def discount_per_kwh(self) -> Floats:
        """Days by steps: under net billing, how far cheaper blocks have taken the import price down."""
        days = self.days
        discount = np.zeros(days.steps.shape)
        if self.tariff.has_energy_blocks and not self.tariff.net_metering:
            for month in self.months:
                by_period = np.array([-falling_rate(blocks, month.billed_kwh.sum()) for blocks in self.blocks(month)])
                rows = days.month == month.usage.month
                discount[rows] = by_period[self.tariff.period[days.steps[rows]]]
        return discount * days.price_level[:, None]
