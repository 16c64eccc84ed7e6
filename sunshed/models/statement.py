"""One month's electricity bill, from what its meter read and what earlier months left over."""

from dataclasses import dataclass

import numpy as np

from sunshed.models.arrays import Floats, read_only
from sunshed.models.tariff import Tariff


@dataclass
class Usage:
    """What a meter has read in one month."""

    month: int
    days: float
    import_cost: float  # at each step's own price, which is that of the first block
    export_cost: float  # likewise; negative if exports earn
    imported_kwh: Floats  # by period
    exported_kwh: Floats
    peaks_kw: Floats  # by demand charge

    @classmethod
    def empty(cls, tariff: Tariff, month: int) -> "Usage":
        return cls(
            month=month,
            days=0.0,
            import_cost=0.0,
            export_cost=0.0,
            imported_kwh=np.zeros(len(tariff.periods)),
            exported_kwh=np.zeros(len(tariff.periods)),
            peaks_kw=np.zeros(len(tariff.demand_charges)),
        )


@dataclass(frozen=True)
class Carried:
    """What earlier months pass on."""

    credit_kwh: Floats  # under net metering, by the period that it will offset
    peaks_kw: dict[int, Floats]  # by month, then by demand charge
    short_of_yearly_minimum: float = 0.0  # negative once the year's bills have passed it

    @classmethod
    def nothing(cls, tariff: Tariff) -> "Carried":
        return cls(credit_kwh=read_only(np.zeros(len(tariff.periods))), peaks_kw={})


@dataclass(frozen=True)
class Statement:
    """A month's bill. What is earned counts as negative."""

    usage: Usage
    imports: float
    exports: float  # under net metering: the imports that they offset this month, and the settlement
    demand_charges: Floats  # by charge
    fixed: float
    minimum: float  # what is added to reach the minimum charges
    billed_kw: Floats  # by charge: the peak, or the floor under it
    billed_kwh: Floats  # by period: imports, less whatever net metering offsets
    surplus_kwh: Floats  # by period: the net-metering credit at the month's end, before any settlement
    carried: Carried  # to the next month

    @property
    def total(self) -> float:
        return self.imports + self.exports + float(self.demand_charges.sum()) + self.fixed + self.minimum


def floors_kw(tariff: Tariff, month: int, earlier_peaks_kw: dict[int, Floats]) -> Floats:
    """For each demand charge, the least that a month is billed for: its minimum demand, or its ratchet."""
    floors = np.array([charge.min_kw for charge in tariff.demand_charges])
    for index, charge in enumerate(tariff.demand_charges):
        if charge.ratchet:
            for earlier, peaks_kw in earlier_peaks_kw.items():
                floors[index] = max(floors[index], charge.ratchet.share(earlier, month) * peaks_kw[index])
    return floors


def block_demand_kw(tariff: Tariff, billed_kw: Floats) -> float:
    """The demand that blocks in kWh per kW go by."""
    return 0.0 if tariff.block_demand is None else float(billed_kw[tariff.block_demand])


def credit_transfer(tariff: Tariff, month: int) -> Floats:
    """The matrix that takes a month's surplus, by period, to the next month's credit."""
    periods = len(tariff.periods)
    transfer = np.zeros((periods, periods))
    if tariff.net_metering and not tariff.settles(month):
        transfer[tariff.net_metering.successors[month % 12], np.arange(periods)] = 1.0
    return transfer


def settle(tariff: Tariff, usage: Usage, carried: Carried, *, is_last: bool) -> Statement:
    """The month's bill. The last month of a run also makes up the yearly minimum for its part of the year."""
    month = usage.month
    billed_kw = np.maximum(usage.peaks_kw, floors_kw(tariff, month, carried.peaks_kw))
    demand_charges = np.array(
        [charge.blocks_in(month).cost(kw) for charge, kw in zip(tariff.demand_charges, billed_kw.tolist(), strict=True)]
    )

    demand_kw = block_demand_kw(tariff, billed_kw)
    imports = usage.import_cost + tariff.block_surcharge(usage.imported_kwh, demand_kw, usage.days)
    exports = usage.export_cost
    billed_kwh = usage.imported_kwh
    surplus_kwh = credit_kwh = carried.credit_kwh
    if tariff.net_metering:
        net_kwh = usage.imported_kwh - usage.exported_kwh - carried.credit_kwh
        billed_kwh = np.maximum(net_kwh, 0.0)
        surplus_kwh = np.maximum(-net_kwh, 0.0)
        credit_kwh = credit_transfer(tariff, month) @ surplus_kwh
        energy = tariff.first_prices(month) @ billed_kwh + tariff.block_surcharge(billed_kwh, demand_kw, usage.days)
        if tariff.settles(month):
            energy -= tariff.net_metering.surplus_per_kwh * surplus_kwh.sum()
        exports = float(energy) - imports

    fixed = tariff.fixed.over(month, usage.days)
    subtotal = imports + exports + float(demand_charges.sum()) + fixed
    minimum = max(tariff.minimum.over(month, usage.days) - subtotal, 0.0) if tariff.minimum else 0.0
    short = 0.0
    if tariff.yearly_minimum:
        short = carried.short_of_yearly_minimum + tariff.yearly_minimum.over(month, usage.days) - subtotal - minimum
        if is_last or tariff.settles(month):
            minimum += max(short, 0.0)
            short = 0.0

    return Statement(
        usage=usage,
        imports=imports,
        exports=exports,
        demand_charges=demand_charges,
        fixed=fixed,
        minimum=minimum,
        billed_kw=billed_kw,
        billed_kwh=billed_kwh,
        surplus_kwh=surplus_kwh,
        carried=Carried(credit_kwh, carried.peaks_kw | {month: usage.peaks_kw}, short),
    )


def settle_all(tariff: Tariff, usages: list[Usage], carried: Carried) -> list[Statement]:
    """The bills of consecutive months."""
    statements = []
    for usage in usages:
        statements.append(settle(tariff, usage, carried, is_last=usage is usages[-1]))
        carried = statements[-1].carried
    return statements
