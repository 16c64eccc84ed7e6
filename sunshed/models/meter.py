"""A utility meter, fed one step at a time or a span at once."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from sunshed.models.arrays import Floats, read_only
from sunshed.models.statement import Carried, Statement, Usage, floors_kw, settle, settle_all
from sunshed.models.tariff import Tariff


class Meter:
    """What has been used up to `step`, the next one to be recorded. It holds nothing about future prices.

    Arrays of peaks follow `tariff.demand_charges`. A meter that starts in mid-run may be given the month's peaks so
    far, and those of earlier months for ratchets.
    """

    def __init__(
        self,
        tariff: Tariff,
        step: int = 0,
        *,
        peaks_kw: Sequence[float] | None = None,
        earlier_peaks_kw: Mapping[int, Sequence[float]] | None = None,
    ) -> None:
        self.tariff = tariff
        self.step = step
        self.usage = Usage.empty(tariff, int(tariff.month[step]))  # in the month of `step`
        if peaks_kw is not None:
            self.usage.peaks_kw[:] = peaks_kw
        earlier = {month: np.array(kw, dtype=float) for month, kw in (earlier_peaks_kw or {}).items()}
        self.carried = replace(Carried.nothing(tariff), peaks_kw=earlier)
        self.begun_kw = [0.0] * len(tariff.demand_charges)  # the demand that each unfinished interval has so far
        self._floors_kw = read_only(floors_kw(tariff, self.usage.month, earlier))
        self._closed_bills = 0.0
        self._bill: float | None = None  # until it is next asked for
        self._last_closed: tuple[Usage, Carried, float] | None = None  # with what it inherited, and the bills before

    def record(self, grid_kw: float, energy_cost: float = 0.0) -> None:
        """Add a step. `energy_cost`, at the step's own price, bears only on `bill` and on minimum charges."""
        tariff = self.tariff
        usage = self.usage
        step = self.step
        usage.days += tariff.days[step]
        if grid_kw > 0:
            usage.import_cost += energy_cost
            usage.imported_kwh[tariff.period[step]] += grid_kw * tariff.step_hours
        else:
            usage.export_cost += energy_cost
            usage.exported_kwh[tariff.period[step]] -= grid_kw * tariff.step_hours
        self.step += 1
        self._bill = None
        is_end = self.step == len(tariff)
        for index, charge in enumerate(tariff.demand_charges):
            if grid_kw > 0 and charge.counts[step]:
                self.begun_kw[index] += grid_kw / charge.interval_steps
                usage.peaks_kw[index] = max(usage.peaks_kw[index], self.begun_kw[index])
            if is_end or charge.opens[self.step]:
                self.begun_kw[index] = 0.0
        if not is_end and tariff.month[self.step] != usage.month:
            self._close_month()

    def _close_month(self) -> None:
        statement = settle(self.tariff, self.usage, self.carried, is_last=False)
        self._last_closed = (self.usage, self.carried, self._closed_bills)
        self._closed_bills += statement.total
        self.carried = statement.carried
        self.usage = Usage.empty(self.tariff, int(self.tariff.month[self.step]))
        self.begun_kw = [0.0] * len(self.begun_kw)
        self._floors_kw = read_only(floors_kw(self.tariff, self.usage.month, self.carried.peaks_kw))
        for array in (self.carried.credit_kwh, *self.carried.peaks_kw.values()):
            read_only(array)

    def record_all(self, grid_kw: Floats, energy_costs: Floats | None = None) -> None:
        """Add many steps at once."""
        costs = np.zeros(len(grid_kw)) if energy_costs is None else energy_costs
        tariff = self.tariff
        first = self.step
        for _, steps in tariff.by_month(first, first + len(grid_kw)):
            *earlier_kw, last_kw = grid_kw[steps.start - first : steps.stop - first].tolist()
            if earlier_kw:
                power_kw = np.array(earlier_kw)
                rows = slice(steps.start, steps.stop - 1)
                self.usage = self.usages_after(power_kw, costs[rows.start - first : rows.stop - first])[0]
                self.begun_kw = [
                    0.0 if charge.opens[rows.stop] else float(charge.demands_kw(rows, power_kw, begun_kw)[-1])
                    for charge, begun_kw in zip(tariff.demand_charges, self.begun_kw, strict=True)
                ]
                self.step = rows.stop
            # This closes the interval and the month, if they end here.
            self.record(last_kw, float(costs[steps.stop - 1 - first]))

    def reading(self) -> "Meter":
        """A copy that shares nothing which recording changes. It is cheap enough to make in every step."""
        usage = self.usage
        meter = object.__new__(Meter)
        vars(meter).update(vars(self))
        meter.begun_kw = self.begun_kw.copy()
        meter.usage = Usage(
            month=usage.month,
            days=usage.days,
            import_cost=usage.import_cost,
            export_cost=usage.export_cost,
            imported_kwh=usage.imported_kwh.copy(),
            exported_kwh=usage.exported_kwh.copy(),
            peaks_kw=usage.peaks_kw.copy(),
        )
        return meter

    @property
    def bill(self) -> float:
        """The whole bill, were the run to end here."""
        if self._bill is None and not (self.usage.days or self._last_closed or self.usage.peaks_kw.any()):
            return 0.0
        if self._bill is None:
            last_month = (self.usage, self.carried, self._closed_bills)
            if self._last_closed and not self.usage.days:  # a month that has not begun is not billed
                last_month = self._last_closed
            usage, carried, bills_before = last_month
            self._bill = bills_before + settle(self.tariff, usage, carried, is_last=True).total
        return self._bill

    @property
    def paid_peaks_kw(self) -> Floats:
        """For each charge, the demand that this month is billed for whatever happens next."""
        return np.maximum(self.usage.peaks_kw, self._floors_kw)

    def free_import_kw(self, targets_kw: Floats | None = None) -> float:
        """The highest import that, held to the end of each metering interval, passes no paid peak or higher target.

        It is infinite in a step that no charge counts.
        """
        peaks_kw = self.paid_peaks_kw if targets_kw is None else np.maximum(self.paid_peaks_kw, targets_kw)
        free_kw = math.inf
        for index, charge in enumerate(self.tariff.demand_charges):
            if charge.counts[self.step] and any(charge.rates[self.usage.month % 12].rates):
                opens = charge.opens[self.step + 1 : self.step + charge.interval_steps].tolist()
                steps_left = 1 + [*opens, True].index(True)
                free_kw = min(free_kw, (peaks_kw[index] - self.begun_kw[index]) * charge.interval_steps / steps_left)
        return float(free_kw)

    def free_imports_kw(self, steps: int) -> Floats:
        """`free_import_kw` for so many steps, or to the end of the run. A later month has paid for nothing yet."""
        tariff = self.tariff
        ahead = slice(self.step, self.step + steps)
        is_this_month = tariff.month[ahead] == self.usage.month
        free_kw = np.full(len(is_this_month), np.inf)
        for charge, paid_kw in zip(tariff.demand_charges, self.paid_peaks_kw, strict=True):
            if any(charge.rates[self.usage.month % 12].rates):
                np.minimum(free_kw, paid_kw * is_this_month, out=free_kw, where=charge.counts[ahead])
        free_kw[0] = self.free_import_kw()
        return free_kw

    def usages_after(self, grid_kw: Floats, energy_costs: Floats | None = None) -> list[Usage]:
        """What it would read in this month and each later one, after these steps. The meter itself is unchanged."""
        tariff = self.tariff
        costs = np.zeros(len(grid_kw)) if energy_costs is None else energy_costs
        usages = []
        for month, steps in tariff.by_month(self.step, self.step + len(grid_kw)):
            is_begun = month == self.usage.month
            before = self.usage if is_begun else Usage.empty(tariff, month)
            rows = slice(steps.start - self.step, steps.stop - self.step)
            power_kw = grid_kw[rows]
            imported_kwh, exported_kwh = (
                np.bincount(tariff.period[steps], np.maximum(kw, 0.0) * tariff.step_hours, len(tariff.periods))
                for kw in (power_kw, -power_kw)
            )
            peaks_kw = [
                charge.demands_kw(steps, power_kw, begun_kw if is_begun else 0.0).max()
                for charge, begun_kw in zip(tariff.demand_charges, self.begun_kw, strict=True)
            ]
            usage = Usage(
                month=month,
                days=before.days + float(tariff.days[steps].sum()),
                import_cost=before.import_cost + float(costs[rows][power_kw > 0].sum()),
                export_cost=before.export_cost + float(costs[rows][power_kw <= 0].sum()),
                imported_kwh=before.imported_kwh + imported_kwh,
                exported_kwh=before.exported_kwh + exported_kwh,
                peaks_kw=np.maximum(before.peaks_kw, peaks_kw),
            )
            usages.append(usage)
        return usages

    def statements_after(self, grid_kw: Floats, energy_costs: Floats | None = None) -> list[Statement]:
        """The bills of those months, were the run to end after these steps."""
        return settle_all(self.tariff, self.usages_after(grid_kw, energy_costs), self.carried)
