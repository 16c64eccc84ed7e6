"""Prices, and every formula of the bill: by step, by month, and as the increment of one step.

`flows` are the plant's records of its steps, in which grid power is positive when imported. What a step costs by
itself belongs in `_charges_by_step` and in `bill_increment`. What only a month settles belongs in `statement.settle`.
`started` marks the loads that started in each step; it is needed only where their starts have a cost.
"""

from dataclasses import dataclass, replace
from enum import StrEnum
from typing import Any

import numpy as np

from sunshed.models.arrays import Bools, Floats, Ints, Rebuilt, Record, Records, read_only
from sunshed.models.meter import Meter
from sunshed.models.specs import Battery, Genset
from sunshed.models.statement import Statement
from sunshed.models.tariff import Tariff

ALWAYS_KNOWN = 2**40  # beyond any step


@dataclass(frozen=True)
class Prices(Rebuilt):
    """Money per kWh in each step, and the tariff that the rest of the bill follows.

    With blocks, the import price is that of the first. Under net metering, the export price is the import price.
    `margins.marginal_prices` gives what a kWh is worth in either case.
    """

    import_per_kwh: Floats
    export_per_kwh: Floats
    known_until: Ints  # at step t a controller knows the prices of the steps before known_until[t]
    tariff: Tariff  # of the whole run; always known

    def __post_init__(self) -> None:
        for array in (self.import_per_kwh, self.export_per_kwh, self.known_until):
            if array.flags.writeable:  # a view of locked prices is made in every step
                read_only(array)

    @property
    def demand_per_kw(self) -> Floats:
        """In each step, the month's rate of every demand charge that counts it, added up. With blocks, the first."""
        return self.tariff.demand_per_kw

    @property
    def counts_towards_peak(self) -> Bools:
        """The steps whose imports set the month's peak: those that are charged for it, or all if none is."""
        return self.tariff.counts_towards_peak

    def known_at(self, step: int) -> "Prices":
        """The prices as far as they are published at a step."""
        stop = int(self.known_until[step])
        if stop >= len(self.known_until):
            return self
        return Prices(
            import_per_kwh=self.import_per_kwh[:stop],
            export_per_kwh=self.export_per_kwh[:stop],
            known_until=self.known_until[:stop],
            tariff=self.tariff,
        )

    def expected(self, first: int, stop: int, steps_per_day: int) -> tuple[Floats, Floats]:
        """Import and export prices from `first` up to `stop`. Those not yet known repeat the last known 24 hours."""
        known = len(self.import_per_kwh)
        if stop <= known:
            return self.import_per_kwh[first:stop], self.export_per_kwh[first:stop]
        steps = np.arange(first, stop)
        in_last_known_day = known - steps_per_day + (steps - known) % steps_per_day
        steps = np.where(steps < known, steps, in_last_known_day)
        steps[steps < 0] = known - 1  # less than a day is known
        return self.import_per_kwh[steps], self.export_per_kwh[steps]

    def take(self, steps: slice | Ints) -> "Prices":
        return Prices(
            import_per_kwh=self.import_per_kwh[steps],
            export_per_kwh=self.export_per_kwh[steps],
            known_until=self.known_until[steps],
            tariff=self.tariff.take(steps),
        )

    def wrapped(self, steps: Ints) -> "Prices":
        """The prices at `steps`, which run past the end of the data and round to its start."""
        taken = self.take(steps)
        return replace(taken, known_until=taken.known_until + np.arange(len(steps)) - steps)


@dataclass(frozen=True)
class Rates:
    """All that turns one meter's power, and one island's gensets and starts, into money."""

    prices: Prices | None
    genset: Genset | None
    month: Ints  # each step's billing month, in rising order
    step_hours: float
    start_costs: Floats | None = None  # of each load; None if no start has a cost


class Part(StrEnum):
    """The parts of a bill, by their names in results. What is earned counts as negative."""

    IMPORTS = "imports"
    EXPORTS = "exports"
    DEMAND_CHARGES = "demand_charges"
    FUEL = "fuel"
    GENSET_STARTS = "genset_starts"  # only where a start has a cost
    UNIT_STARTS = "unit_starts"  # likewise
    FIXED = "fixed"
    MINIMUM = "minimum"  # what is added to reach a minimum charge


def energy_cost(grid_kw: Floats, import_per_kwh: Floats, export_per_kwh: Floats, step_hours: float) -> float:
    """What a series of grid powers costs in energy: imports (positive) less what exports (negative) earn."""
    return float(energy_costs(grid_kw, import_per_kwh, export_per_kwh, step_hours).sum())


def wear_cost(battery: Battery, battery_kw: Floats, step_hours: float) -> float:
    """The battery's wear, on the energy it delivered (positive power). Nobody is paid it, so it is on no bill."""
    return float(battery.wear_per_kwh * np.maximum(battery_kw, 0.0).sum() * step_hours)


def bill_by_month(rates: Rates, flows: Records, started: Bools | None = None) -> dict[Part, Floats]:
    """The money in each month, for each part that applies."""
    parts = _charges_by_step(rates, flows, started)
    firsts = _month_starts(rates)
    by_month = {part: np.add.reduceat(money, firsts) + 0.0 for part, money in parts.items()}  # no -0.0
    for part, money in _charges_by_month(rates, flows["grid_kw"]).items():
        by_month[part] = by_month.get(part, 0.0) + money
    return by_month


def statements(prices: Prices, grid_kw: Floats) -> list[Statement]:
    """Each month's electricity bill in full, with its peaks and credits."""
    costs = energy_costs(grid_kw, prices.import_per_kwh, prices.export_per_kwh, prices.tariff.step_hours)
    return Meter(prices.tariff).statements_after(grid_kw, costs)


def peak_by_month_kw(rates: Rates, grid_kw: Floats) -> Floats:
    """Each month's highest import, at any time of day."""
    return np.maximum.reduceat(np.maximum(grid_kw, 0.0), _month_starts(rates))


def bill_by_step(rates: Rates, flows: Records, started: Bools | None = None) -> Floats:
    """The whole bill, step by step. What is charged by the month is spread evenly over the month's steps."""
    money = sum(_charges_by_step(rates, flows, started).values(), np.zeros(len(flows)))
    steps_in_month = np.diff(_month_starts(rates), append=len(flows))
    for monthly in _charges_by_month(rates, flows["grid_kw"]).values():
        money += np.repeat(monthly / steps_in_month, steps_in_month)
    return money


def bill_increment(rates: Rates, meter: Meter | None, flows: Record, started: Bools | None = None) -> float:
    """Record the meter's next step, and return what it adds to the bill. Increments add up to the bill.

    Without prices there is no meter.
    """
    money = 0.0
    if meter and (prices := rates.prices):
        step = meter.step
        grid_kw = float(flows["grid_kw"])
        cost = energy_costs(grid_kw, prices.import_per_kwh[step], prices.export_per_kwh[step], rates.step_hours)
        bill_before = meter.bill
        meter.record(grid_kw, float(cost))
        money += meter.bill - bill_before
    if rates.genset:
        money += sum(_genset_costs(rates.genset, flows).values())
    return float(money + sum(_start_costs(rates, started).values()))


def _charges_by_step(rates: Rates, flows: Records, started: Bools | None) -> dict[Part, Floats]:
    """The parts in which each step has a cost of its own."""
    parts = {}
    if prices := rates.prices:
        grid_kw = flows["grid_kw"]
        money = energy_costs(grid_kw, prices.import_per_kwh, prices.export_per_kwh, rates.step_hours)
        parts[Part.IMPORTS] = np.where(grid_kw > 0, money, 0.0)
        parts[Part.EXPORTS] = np.where(grid_kw > 0, 0.0, money)
    if rates.genset:
        parts |= _genset_costs(rates.genset, flows)
    return parts | _start_costs(rates, started)


def _charges_by_month(rates: Rates, grid_kw: Floats) -> dict[Part, Floats]:
    """What only a whole month settles. For imports and exports, that is on top of what their steps cost."""
    if rates.prices is None:
        return {}
    tariff = rates.prices.tariff
    months = statements(rates.prices, grid_kw)
    parts = {}
    if tariff.has_energy_blocks or tariff.net_metering:
        parts[Part.IMPORTS] = [month.imports - month.usage.import_cost for month in months]
        parts[Part.EXPORTS] = [month.exports - month.usage.export_cost for month in months]
    if tariff.demand_per_kw.any() or any(month.demand_charges.any() for month in months):
        parts[Part.DEMAND_CHARGES] = [month.demand_charges.sum() for month in months]
    if tariff.fixed:
        parts[Part.FIXED] = [month.fixed for month in months]
    if tariff.has_minimum:
        parts[Part.MINIMUM] = [month.minimum for month in months]
    return {part: np.array(money) for part, money in parts.items()}


def energy_costs(grid_kw: Any, import_per_kwh: Any, export_per_kwh: Any, step_hours: float) -> Any:
    """For one step or for many."""
    return grid_kw * np.where(grid_kw > 0, import_per_kwh, export_per_kwh) * step_hours


def _genset_costs(genset: Genset, flows: Any) -> dict[Part, Any]:
    """For one step or for many."""
    parts = {Part.FUEL: flows["fuel_l"] * genset.fuel_price_per_l}
    if genset.start_cost:
        parts[Part.GENSET_STARTS] = flows["set_starts"] * genset.start_cost
    return parts


def _start_costs(rates: Rates, started: Bools | None) -> dict[Part, Any]:
    """For one step or for many."""
    if rates.start_costs is None:
        return {}
    if started is None:
        raise ValueError("the units' starts have a cost, so the bill needs to know which started")
    return {Part.UNIT_STARTS: started @ rates.start_costs}


def _month_starts(rates: Rates) -> Ints:
    return np.unique(rates.month, return_index=True)[1]
