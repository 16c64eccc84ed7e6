"""What one more kWh, or one more kW of peak, adds to the bill: the tariff as a plan needs it.

Minimum charges are left out: whether one binds takes a plan of the whole month, and that plan weights these.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from sunshed.models.arrays import Bools, Floats, Ints
from sunshed.models.billing import Prices
from sunshed.models.meter import Meter
from sunshed.models.statement import Carried, Usage, floors_kw, settle_all
from sunshed.models.tariff import Blocks, Tariff

_NUDGE_KWH = 1e-3  # small beside any block, and large beside the rounding of a year's bill


@dataclass(frozen=True, eq=False)
class PeakCost:
    """per_kw * max(0, the highest demand in `steps` - paid_kw). The costs of a horizon add up.

    A demand is the sum of an interval's imports over `interval_steps`, plus `begun_kw` for interval 0.
    """

    charge: int  # an index into tariff.demand_charges
    month: int  # in which the peak would be set
    per_kw: float
    steps: Bools  # over the horizon
    paid_kw: float
    intervals: Ints  # each step's metering interval, counted from 0
    interval_steps: int
    begun_kw: float


def peak_costs(meter: Meter, steps: int, expected_peaks_kw: Mapping[int, Floats] | None = None) -> list[PeakCost]:
    """What a higher peak in the next `steps` steps costs: in its own month, and in those that its ratchet reaches.

    A charge has a further entry for each level from which a kW costs more: a dearer block, or a later month's
    ratchet. Cheaper blocks above the paid peak are left out, which keeps the sum convex.

    A ratchet costs nothing until it passes the later month's own peak. `expected_peaks_kw` gives those, by month and
    charge. A month that it lacks is expected to reach the higher of this month's peak so far and last month's.
    """
    tariff = meter.tariff
    horizon = slice(meter.step, min(meter.step + steps, len(tariff)))
    now = meter.usage
    known_kw = meter.carried.peaks_kw | {now.month: now.peaks_kw}
    usual_kw = np.maximum(now.peaks_kw, known_kw.get(now.month - 1, 0.0))
    costs = []
    for month, _ in tariff.by_month(horizon.start, horizon.stop):
        paid_kw = meter.paid_peaks_kw if month == now.month else floors_kw(tariff, month, known_kw)
        for index, charge in enumerate(tariff.demand_charges):
            counted = np.zeros(steps, dtype=bool)
            counted[: horizon.stop - horizon.start] = charge.counts[horizon] & (tariff.month[horizon] == month)
            if not counted.any():
                continue
            rises = _rises(charge.blocks_in(month), float(paid_kw[index]))
            for later in tariff.months if charge.ratchet else ():
                assert charge.ratchet is not None
                if share := charge.ratchet.share(month, later):
                    own_kw = (expected_peaks_kw or {}).get(later, usual_kw)[index]
                    if own_kw == np.inf:
                        continue
                    billed_kw = max(own_kw, floors_kw(tariff, later, known_kw)[index])
                    for level_kw, per_kw in _rises(charge.blocks_in(later), float(billed_kw)).items():
                        rises[level_kw / share] = rises.get(level_kw / share, 0.0) + share * per_kw
            intervals = np.pad(charge.intervals(horizon), (0, meter.step + steps - horizon.stop), mode="edge")
            costs += [
                PeakCost(
                    charge=index,
                    month=month,
                    per_kw=per_kw,
                    steps=counted,
                    paid_kw=level_kw,
                    intervals=intervals,
                    interval_steps=charge.interval_steps,
                    begun_kw=meter.begun_kw[index] if month == now.month else 0.0,
                )
                for level_kw, per_kw in sorted(rises.items())
            ]
    return costs


def _rises(blocks: Blocks, paid_kw: float) -> dict[float, float]:
    """Each level, from `paid_kw` up, at which a kW gets dearer than any before, and by how much."""
    rises = {}
    highest = 0.0
    for level_kw in [paid_kw, *(limit for limit in blocks.limits if limit > paid_kw)]:
        rate = blocks.rate_above(level_kw)
        if rate > highest:
            rises[level_kw] = rate - highest
            highest = rate
    return rises


def marginal_prices(
    meter: Meter, prices: Prices, steps: int, expected_kw: Floats | None = None
) -> tuple[Floats, Floats]:
    """What one more kWh imported costs, and one more exported earns, in each of the next `steps` steps.

    They are taken at the use so far plus `expected_kw`, the grid power expected from now on, over any length. The
    further that reaches, the better the block is foreseen in which the month ends, and whether a net-metering credit
    will be used. A credit that outlasts it, but not the billing year or the run, is expected to be used.
    """
    tariff = meter.tariff
    first = meter.step
    import_per_kwh, export_per_kwh = prices.expected(first, first + steps, round(24 / tariff.step_hours))
    if not (tariff.has_energy_blocks or tariff.net_metering):
        return import_per_kwh, export_per_kwh

    import_per_kwh = import_per_kwh.copy()
    export_per_kwh = export_per_kwh.copy()
    usages = _expected_usages(meter, steps, expected_kw)
    cost = _energy_cost(tariff, usages, meter.carried)

    def cost_of_more(place: int, period: int, imported_kwh: float, exported_kwh: float) -> float:
        usage = usages[place]
        one_period = np.arange(len(tariff.periods)) == period
        nudged = replace(
            usage,
            imported_kwh=usage.imported_kwh + imported_kwh * one_period,
            exported_kwh=usage.exported_kwh + exported_kwh * one_period,
        )
        changed = [*usages[:place], nudged, *usages[place + 1 :]]
        return (_energy_cost(tariff, changed, meter.carried) - cost) / _NUDGE_KWH

    for place, (_, month_steps) in enumerate(tariff.by_month(first, min(first + steps, len(tariff)))):
        periods = tariff.period[month_steps]
        for period in np.unique(periods).tolist():
            rows = month_steps.start - first + np.flatnonzero(periods == period)
            if tariff.net_metering:
                import_per_kwh[rows] = cost_of_more(place, period, _NUDGE_KWH, 0.0)
                export_per_kwh[rows] = -cost_of_more(place, period, 0.0, _NUDGE_KWH)
            else:
                import_per_kwh[rows] += cost_of_more(place, period, _NUDGE_KWH, 0.0)
    return import_per_kwh, export_per_kwh


def _expected_usages(meter: Meter, steps: int, expected_kw: Floats | None) -> list[Usage]:
    """Those of every month that the horizon or the expectation reaches, each to its end, with no use beyond either."""
    tariff = meter.tariff
    expected_kw = np.empty(0) if expected_kw is None else expected_kw[: len(tariff) - meter.step]
    last = min(meter.step + max(steps, len(expected_kw)), len(tariff)) - 1
    month_stop = int(np.searchsorted(tariff.month, tariff.month[last], side="right"))
    return meter.usages_after(np.pad(expected_kw, (0, month_stop - meter.step - len(expected_kw))))


def _energy_cost(tariff: Tariff, usages: list[Usage], carried: Carried) -> float:
    """The energy parts of these months' bills, less the value of a credit that later months may still use."""
    statements = settle_all(tariff, usages, carried)
    cost = sum(statement.imports + statement.exports for statement in statements)
    last = statements[-1]
    if last.usage.month < tariff.months[-1]:
        cost -= float(tariff.first_prices(last.usage.month + 1) @ last.carried.credit_kwh)
    return cost
