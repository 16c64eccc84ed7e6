"""A tariff laid on the steps of a run: all that a bill needs besides each step's two prices. It is always known.

A month is numbered year * 12 + month - 1, so `month % 12` is 0 in January.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cache, cached_property
from itertools import pairwise

import numpy as np

from sunshed.models.arrays import Bools, Floats, Ints, Rebuilt, read_only

DECEMBER = 11
_MONTH_OF_1970 = 1970 * 12  # where numpy's months begin


@cache
def days_in(month: int) -> int:
    first_days = np.array([month, month + 1]) - _MONTH_OF_1970
    return int(np.diff(first_days.astype("datetime64[M]").astype("datetime64[D]").astype(int))[0])


@dataclass(frozen=True)
class Blocks:
    """A rate that changes with the amount: `rates[k]` holds up to `limits[k]`, and the last has no limit."""

    rates: tuple[float, ...]
    limits: tuple[float, ...] = ()

    @property
    def changes(self) -> list[tuple[float, float]]:
        """Each limit, with the rise of the rate there."""
        rises = [above - below for below, above in pairwise(self.rates)]
        return list(zip(self.limits, rises, strict=True))

    @property
    def falls(self) -> bool:
        """Whether some block is cheaper than the one before."""
        return any(rise < 0 for _, rise in self.changes)

    def surcharge(self, amount: float) -> float:
        """The cost beyond what the first rate alone would make it."""
        return sum(rise * max(amount - limit, 0.0) for limit, rise in self.changes)

    def cost(self, amount: float) -> float:
        return self.rates[0] * amount + self.surcharge(amount)

    def rate_above(self, amount: float) -> float:
        """What a little more costs."""
        return self.rates[sum(limit <= amount for limit in self.limits)]


@dataclass(frozen=True)
class EnergyBlock:
    """A price that holds until the month's use reaches either limit."""

    per_kwh: float
    max_kwh: float = math.inf
    max_kwh_per_kw: float = math.inf  # of the month's billed demand
    daily: bool = False  # the limits are for each day billed

    def limit_kwh(self, demand_kw: float, days: float) -> float:
        by_demand_kwh = self.max_kwh_per_kw * demand_kw if math.isfinite(self.max_kwh_per_kw) else math.inf
        return min(self.max_kwh, by_demand_kwh) * (days if self.daily else 1.0)


@dataclass(frozen=True)
class EnergyPeriod:
    """A time-of-use period. The limits of its blocks are on the month's use in all periods together."""

    blocks: tuple[EnergyBlock, ...]

    def blocks_at(self, demand_kw: float, days: float) -> Blocks:
        """Its blocks in kWh. One whose limit is below an earlier one's is empty."""
        limits_kwh = np.maximum.accumulate([block.limit_kwh(demand_kw, days) for block in self.blocks[:-1]])
        return Blocks(tuple(block.per_kwh for block in self.blocks), tuple(limits_kwh.tolist()))


def surcharge_bends(
    periods: Sequence[EnergyPeriod], days: float, range_kwh: tuple[float, float], range_kw: tuple[float, float]
) -> Floats:
    """Rows of a month's kWh and billed demand, within these ranges. Between them, every surcharge is linear."""
    low_kwh, high_kwh = range_kwh
    low_kw, high_kw = range_kw
    blocks = [(block, days if block.daily else 1.0) for period in periods for block in period.blocks]
    fixed_kwh = [*range_kwh, *(block.max_kwh * span for block, span in blocks)]
    hours = [block.max_kwh_per_kw * span for block, span in blocks if math.isfinite(block.max_kwh_per_kw)]
    crossings_kw = [kwh / kwh_per_kw for kwh in fixed_kwh for kwh_per_kw in hours]
    bends = []
    for kw in {*range_kw, *(kw for kw in crossings_kw if low_kw < kw < high_kw)}:
        limits_kwh = [limit for period in periods for limit in period.blocks_at(kw, days).limits]
        bends += [(kwh, kw) for kwh in (*range_kwh, *(kwh for kwh in limits_kwh if low_kwh < kwh < high_kwh))]
    return np.unique(bends, axis=0)


@dataclass(frozen=True)
class Ratchet:
    """A month is billed for at least a share of the peak of each of the `months` before it."""

    shares: tuple[float, ...]  # by the month in which the peak was set, from January on
    months: int

    def share(self, peak_month: int, billed_month: int) -> float:
        return self.shares[peak_month % 12] if 0 < billed_month - peak_month <= self.months else 0.0


@dataclass(frozen=True, eq=False)
class DemandCharge(Rebuilt):
    """A charge on each month's highest mean import over one metering interval."""

    name: str
    counts: Bools  # the steps in its window; an interval is in or out as a whole
    opens: Bools  # the steps that begin an interval
    rates: tuple[Blocks, ...]  # money per kW, from January on
    interval_steps: int = 1
    ratchet: Ratchet | None = None
    min_kw: float = 0.0  # the least that is billed
    daily: bool = False  # the rates are for each day of the month

    def __post_init__(self) -> None:
        read_only(self.counts)
        read_only(self.opens)

    @property
    def is_free(self) -> bool:
        """Whether it only measures the demand that energy blocks go by."""
        return not any(any(blocks.rates) for blocks in self.rates)

    def blocks_in(self, month: int) -> Blocks:
        blocks = self.rates[month % 12]
        if not self.daily:
            return blocks
        return replace(blocks, rates=tuple(rate * days_in(month) for rate in blocks.rates))

    def intervals(self, steps: slice | Ints) -> Ints:
        """For each of these steps, its interval, counted from 0."""
        opens = self.opens[steps]
        return np.cumsum(opens) - opens[0]

    def demands_kw(self, steps: slice | Ints, grid_kw: Floats, begun_kw: float = 0.0) -> Floats:
        """The demand of each interval, or 0 outside the window. Exports do not offset imports.

        `begun_kw` is what earlier steps have put into the first interval.
        """
        imports_kw = np.maximum(grid_kw, 0.0) * self.counts[steps]
        demands_kw = np.bincount(self.intervals(steps), imports_kw) / self.interval_steps
        demands_kw[0] += begun_kw
        return demands_kw


@dataclass(frozen=True)
class NetMetering:
    """Exports offset imports of the same period kWh for kWh, and a month's surplus is carried to the next."""

    successors: tuple[tuple[int, ...], ...]  # [month % 12][period]: the period that its credit joins a month later
    surplus_per_kwh: float = 0.0  # paid for the credit that is left at the yearly settlement


@dataclass(frozen=True)
class Fee:
    """Money that accrues with time. A month that is covered in part pays its share."""

    per_day: float = 0.0
    per_month: float = 0.0

    def __bool__(self) -> bool:
        return bool(self.per_day or self.per_month)

    def over(self, month: int, days: float) -> float:
        return self.per_day * days + (self.per_month * days / days_in(month) if self.per_month else 0.0)


@dataclass(frozen=True, eq=False)
class Tariff(Rebuilt):
    """Arrays have an entry for each step."""

    step_hours: float
    month: Ints  # in rising order
    days: Floats  # the step's share of its local day
    period: Ints  # an index into `periods`
    periods: tuple[EnergyPeriod, ...] = (EnergyPeriod((EnergyBlock(0.0),)),)
    adders_per_kwh: tuple[float, ...] = (0.0,) * 12  # on top of the periods' prices, from January on
    demand_charges: tuple[DemandCharge, ...] = ()
    block_demand: int | None = None  # the charge whose billed demand sizes the blocks in kWh per kW
    net_metering: NetMetering | None = None
    fixed: Fee = Fee()
    minimum: Fee = Fee()  # of each month's bill
    yearly_minimum: Fee = Fee()  # of the bills from one settlement to the next
    settlement_month: int = DECEMBER

    def __post_init__(self) -> None:
        for array in (self.month, self.days, self.period):
            read_only(array)

    def __len__(self) -> int:
        return len(self.month)

    @cached_property
    def has_energy_blocks(self) -> bool:
        return any(len(period.blocks) > 1 for period in self.periods)

    @property
    def has_minimum(self) -> bool:
        return bool(self.minimum or self.yearly_minimum)

    @property
    def goes_by_month(self) -> bool:
        """Whether what a step costs depends on the rest of its month."""
        return bool(self.demand_charges or self.has_energy_blocks or self.net_metering or self.has_minimum)

    @cached_property
    def months(self) -> tuple[int, ...]:
        return tuple(np.unique(self.month).tolist())

    @cached_property
    def demand_per_kw(self) -> Floats:
        """For each step, the sum of the first rates of the charges whose windows hold it."""
        total = np.zeros(len(self))
        for month, steps in self.by_month(0, len(self)):
            for charge in self.demand_charges:
                total[steps] += charge.blocks_in(month).rates[0] * charge.counts[steps]
        return read_only(total)

    @cached_property
    def counts_towards_peak(self) -> Bools:
        """The steps whose imports set a month's peak: those that are charged for it, or all if none is."""
        return read_only((self.demand_per_kw > 0) | (not self.demand_per_kw.any()))

    def by_month(self, first: int, stop: int) -> list[tuple[int, slice]]:
        """Each month from step `first` up to `stop`, with its steps among those."""
        if stop <= first:
            return []
        starts = first + 1 + np.flatnonzero(np.diff(self.month[first:stop]))
        return [(int(self.month[start]), slice(start, end)) for start, end in pairwise([first, *starts.tolist(), stop])]

    def settles(self, month: int) -> bool:
        """Whether the billing year ends with this month."""
        return month % 12 == self.settlement_month

    def first_prices(self, month: int) -> Floats:
        """Each period's price per kWh in its first block."""
        return np.array([period.blocks[0].per_kwh for period in self.periods]) + self.adders_per_kwh[month % 12]

    def block_surcharge(self, used_kwh: Floats, demand_kw: float, days: float) -> float:
        """What a month's use, by period, costs beyond `first_prices`. Each period has its share of every block."""
        total_kwh = float(used_kwh.sum()) if self.has_energy_blocks else 0.0
        if total_kwh <= 0:
            return 0.0
        return sum(
            kwh / total_kwh * period.blocks_at(demand_kw, days).surcharge(total_kwh)
            for period, kwh in zip(self.periods, used_kwh.tolist(), strict=True)
            if kwh
        )

    def take(self, steps: slice | Ints) -> "Tariff":
        """The tariff at these steps. Where they turn back to an earlier month, that is put in a later year."""
        month = self.month[steps]
        years_back = np.maximum(-(np.diff(month, prepend=month[:1]) // 12), 0)
        charges = [replace(each, counts=each.counts[steps], opens=each.opens[steps]) for each in self.demand_charges]
        return replace(
            self,
            month=month + 12 * np.cumsum(years_back),
            days=self.days[steps],
            period=self.period[steps],
            demand_charges=tuple(charges),
        )
