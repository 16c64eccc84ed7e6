"""A span of fixed demand for a battery to serve with foresight, and the lowest bill for it."""

from dataclasses import dataclass

import numpy as np

from sunshed.models.arrays import Bools, Floats
from sunshed.models.specs import Battery, Connection
from sunshed.models.statement import Statement


@dataclass(frozen=True, kw_only=True)
class Span:
    """What is given, from the meter's next step on. The demand is served in full; supply may be curtailed."""

    supply_kw: Floats
    demand_kw: Floats
    battery: Battery
    connection: Connection
    stored_kwh: float  # before the first step
    final_kwh: float = 0.0  # the least to be left after the last
    grid_up: Bools | None = None  # by default throughout


@dataclass(frozen=True)
class LowestBill:
    """Money is the bills of every month that the span touches, with what the meter has read so far, plus wear."""

    bound: float  # no dispatch costs less
    reached: float  # by the dispatch below; equal to `bound` under a convex tariff
    statements: list[Statement]  # of that dispatch
    grid_kw: Floats
    battery_kw: Floats  # positive when discharging

    @property
    def peaks_kw(self) -> dict[int, Floats]:
        """By month, the peak of each demand charge."""
        return {statement.usage.month: statement.usage.peaks_kw for statement in self.statements}


def least_net_kwh(span: Span, rows: slice, in_period: Bools, step_hours: float) -> Floats:
    """For each row of the mask `in_period`, a net import that no dispatch goes below while the grid is up.

    In each unbroken stretch of a period, the battery gives at most its usable energy.
    """
    battery = span.battery
    floor_kwh = min(battery.soc_min * battery.capacity_kwh, span.stored_kwh)
    usable_kwh = max(battery.soc_max * battery.capacity_kwh, span.stored_kwh) - floor_kwh
    stretches = (np.diff(in_period.astype(int), prepend=0) == 1).sum(axis=1)
    net_kwh = in_period @ (span.demand_kw - span.supply_kw)[rows] * step_hours
    return np.asarray(net_kwh - stretches * usable_kwh * battery.discharge_efficiency)
