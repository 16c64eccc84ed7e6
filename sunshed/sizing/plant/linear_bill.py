"""The meter of a plant whose sizes are yet to be chosen: imports, exports and their bill, for the linear programme."""

from typing import Any

import cvxpy as cp
import numpy as np

from sunshed.models.arrays import Bools, Floats
from sunshed.models.meter import Meter
from sunshed.models.site import Site
from sunshed.models.specs import NO_BATTERY
from sunshed.planning.milp.lowest_bill import BillModel
from sunshed.planning.span import Span


class MeterModel:
    """`largest` is the site at its greatest sizes, which limit what the meter can read."""

    def __init__(self, largest: Site, *, grid_up: Bools, least_demand_kw: Floats, max_supply_kw: Floats) -> None:
        equipment = largest.equipment
        connection = equipment.connection
        assert connection is not None
        battery = equipment.battery or NO_BATTERY
        highest_kw = largest.series.demand_kw.sum(axis=1) + battery.power_kw
        lowest_kw = least_demand_kw - max_supply_kw - battery.power_kw
        highest_kw = np.minimum(highest_kw, connection.import_limit_kw) * grid_up
        lowest_kw = np.clip(lowest_kw, -connection.export_limit_kw, 0.0) * grid_up
        self.cost: Any = 0.0
        self.rows: list[cp.Constraint] = []
        self.may_pay_to_waste = False
        prices = largest.prices
        if prices is None:
            self.imports = cp.Variable(len(largest), bounds=[np.zeros(len(largest)), highest_kw])
            self.exports = cp.Variable(len(largest), bounds=[np.zeros(len(largest)), -lowest_kw])
            return
        span = Span(
            supply_kw=max_supply_kw,
            demand_kw=least_demand_kw,
            battery=battery,
            connection=connection,
            stored_kwh=0.0,
            grid_up=None if grid_up.all() else grid_up,
        )
        bill = BillModel(span, prices, Meter(prices.tariff), (lowest_kw, highest_kw))
        self.imports = bill.imports
        self.exports = bill.exports
        self.cost = bill.bills(usable_kwh=battery.capacity_kwh)
        self.rows = bill.rows
        self.may_pay_to_waste = bool(prices.import_per_kwh.min() < 0 or prices.tariff.has_energy_blocks)
