"""The power balance of one step: what the battery, the grid and the genset can give, and what they do give.

    supply + battery + grid + genset = load + curtailed

Battery power is positive when discharging, grid power when importing.
"""

import numpy as np

from sunshed.models.arrays import Record
from sunshed.models.battery import (
    ceiling_kwh,
    floor_kwh,
    idle_kwh,
    max_charge_kw,
    max_discharge_kw,
    power_for_change_kw,
    stored_change_kwh,
)
from sunshed.models.kernels import kernel

TOLERANCE_KW = 1e-7  # a load that is short by no more than rounding is served


def _floats(names: str) -> np.dtype:
    return np.dtype([(name, np.float64) for name in names.split()])


STORES = _floats("stored_kwh health fuel_l")
# What a step offers. `battery_share` is 0 while the battery has failed, else 1.
CONDITIONS = _floats("supply_kw grid_up export_pays battery_share")
# What a controller asks for. A battery order of NaN leaves the battery to balance the bus.
ORDERS = _floats("battery_kw genset_kw curtail_kw")
FLOWS = _floats("battery_kw grid_kw genset_kw curtailed_kw")


@kernel
def battery_range_kw(hardware: Record, stores: Record, now: Record) -> tuple[float, float]:
    """The most the battery can take, and the most it can give, for a whole step."""
    if now.battery_share == 0.0:
        return 0.0, 0.0
    lowest_kwh = floor_kwh(hardware, stores.health, now.grid_up > 0)
    take_kw = max_charge_kw(hardware, stores.stored_kwh, ceiling_kwh(hardware, stores.health))
    give_kw = max_discharge_kw(hardware, stores.stored_kwh, lowest_kwh, hardware.step_hours)
    return take_kw, give_kw


@kernel
def genset_limit_kw(hardware: Record, fuel_l: float, hours: float) -> float:
    """The most the genset can give for so many hours on the fuel left."""
    limit_kw = min(hardware.rating_kw, (fuel_l / hours - hardware.idle_l_per_hour) / hardware.l_per_kwh)
    return max(limit_kw, 0.0) if limit_kw >= hardware.min_load_kw - TOLERANCE_KW else 0.0


@kernel
def fuel_burnt_l(hardware: Record, genset_kw: float) -> float:
    """litres = (idle + slope * output) * step, or nothing while the set is stopped."""
    if genset_kw <= 0.0:
        return 0.0
    return (hardware.idle_l_per_hour + hardware.l_per_kwh * genset_kw) * hardware.step_hours


@kernel
def available_kw(hardware: Record, stores: Record, now: Record) -> float:
    """The most load that all sources together can carry in this step."""
    total_kw = now.supply_kw + battery_range_kw(hardware, stores, now)[1]
    total_kw += genset_limit_kw(hardware, stores.fuel_l, hardware.step_hours)
    return total_kw + (hardware.import_limit_kw if now.grid_up else 0.0)


@kernel
def dispatch(hardware: Record, stores: Record, now: Record, orders: Record, load_kw: float, flows: Record) -> None:
    """Share out a load that `available_kw` can carry, following the orders as far as the balance allows.

    Off the grid the battery always balances the bus. The genset starts by itself only when the battery
    and the grid fall short. Nothing is curtailed unasked while the battery has room.
    """
    take_kw, give_kw = battery_range_kw(hardware, stores, now)
    ordered = now.grid_up > 0 and not np.isnan(orders.battery_kw)
    import_kw = hardware.import_limit_kw if now.grid_up else 0.0
    export_kw = hardware.export_limit_kw if ordered or (now.grid_up and now.export_pays) else 0.0
    genset_max_kw = genset_limit_kw(hardware, stores.fuel_l, hardware.step_hours)

    genset_kw = 0.0
    if orders.genset_kw > TOLERANCE_KW:
        genset_kw = min(max(orders.genset_kw, hardware.min_load_kw), genset_max_kw)
    dropped_kw = min(max(orders.curtail_kw, 0.0), now.supply_kw) if now.grid_up else 0.0
    net_kw = load_kw - now.supply_kw + dropped_kw
    battery_kw = orders.battery_kw if ordered else net_kw - genset_kw
    if now.grid_up and not ordered and hardware.soc_reserve > hardware.soc_min:
        below_kwh = floor_kwh(hardware, stores.health, True) - idle_kwh(hardware, stores.stored_kwh)
        if below_kwh > 0.0:  # the grid refills the reserve
            battery_kw = min(battery_kw, power_for_change_kw(hardware, below_kwh, hardware.step_hours))
    battery_kw = min(max(battery_kw, -take_kw), give_kw)

    if net_kw - genset_kw - battery_kw > import_kw:
        net_kw -= min(dropped_kw, net_kw - genset_kw - battery_kw - import_kw)
        battery_kw = min(net_kw - genset_kw - import_kw, give_kw)
        if net_kw - genset_kw - battery_kw > import_kw + TOLERANCE_KW:
            genset_kw = min(max(net_kw - battery_kw - import_kw, hardware.min_load_kw), genset_max_kw)
    if genset_kw + battery_kw - net_kw > export_kw:
        battery_kw = max(net_kw - genset_kw + export_kw, -take_kw)

    flows.battery_kw = battery_kw + 0.0  # adding zero turns -0.0 into 0.0
    flows.genset_kw = genset_kw
    flows.grid_kw = min(max(net_kw - genset_kw - battery_kw, -export_kw), import_kw) + 0.0
    spare_kw = now.supply_kw + battery_kw + flows.grid_kw + genset_kw - load_kw
    flows.curtailed_kw = spare_kw if spare_kw > 1e-10 else 0.0


@kernel
def draw_down(hardware: Record, stores: Record, flows: Record) -> None:
    """Carry a step's flows into the battery and the tank."""
    stores.stored_kwh = max(idle_kwh(hardware, stores.stored_kwh) + stored_change_kwh(hardware, flows.battery_kw), 0.0)
    stores.fuel_l = max(stores.fuel_l - fuel_burnt_l(hardware, flows.genset_kw), 0.0)
