"""The power balance of one step: what the battery, the grid and the gensets can give, and what they do give.

    supply + battery + grid + genset = load + curtailed

Battery power is positive when discharging, grid power when importing.
"""

import numpy as np

from sunshed.models.arrays import Record, float_record
from sunshed.models.battery import (
    ceiling_kwh,
    floor_kwh,
    idle_kwh,
    max_charge_kw,
    max_discharge_kw,
    power_for_change_kw,
    stored_change_kwh,
)
from sunshed.models.genset import fleet_limit_kw, fuel_burnt_l, output_limit_kw, sets_needed
from sunshed.models.kernels import leaf_kernel

TOLERANCE_KW = 1e-7  # a load that is short by no more than rounding is served
NOISE_KW = 1e-10  # what is left of a balance by rounding alone

STORES = float_record("stored_kwh health fuel_l tank_level")
# What a step offers. `battery_share` is 0 while the battery has failed, else 1. The gensets' timers let from
# `min_sets` to `max_sets` of them run. `draw_per_hour` is the demand on the units' tank.
CONDITIONS = float_record("supply_kw grid_up export_pays battery_share min_sets max_sets draw_per_hour ends_day")
# What a controller asks for. A battery order of NaN leaves the battery to balance the bus. At least `sets` gensets
# run, and more if `genset_kw` takes more.
ORDERS = float_record("battery_kw genset_kw curtail_kw sets")
FLOWS = float_record("battery_kw grid_kw genset_kw curtailed_kw sets set_starts fuel_l made delivered spilled")


@leaf_kernel
def battery_range_kw(hardware: Record, stores: Record, now: Record) -> tuple[float, float]:
    """The most the battery can take, and the most it can give, for a whole step."""
    if now.battery_share == 0.0:
        return 0.0, 0.0
    lowest_kwh = floor_kwh(hardware, stores.health, now.grid_up > 0)
    take_kw = max_charge_kw(hardware, stores.stored_kwh, ceiling_kwh(hardware, stores.health))
    give_kw = max_discharge_kw(hardware, stores.stored_kwh, lowest_kwh, hardware.step_hours)
    return take_kw, give_kw


@leaf_kernel
def gensets_in_use(hardware: Record, grid_up: bool) -> bool:
    """False for sets that are kept for outages, while the grid is up. They only idle out their minimum run."""
    return not (grid_up and hardware.outages_only > 0)


@leaf_kernel
def genset_limit_kw(hardware: Record, stores: Record, now: Record, hours: float) -> float:
    """The most that the gensets can give for so many hours."""
    if gensets_in_use(hardware, now.grid_up > 0):
        return fleet_limit_kw(hardware, int(now.max_sets), stores.fuel_l, hours)
    return _fuelled(hardware, stores, int(now.min_sets)) * hardware.min_load_kw


@leaf_kernel
def available_kw(hardware: Record, stores: Record, now: Record) -> float:
    """The most load that all sources together can carry in this step."""
    total_kw = now.supply_kw + battery_range_kw(hardware, stores, now)[1]
    total_kw += genset_limit_kw(hardware, stores, now, hardware.step_hours)
    return total_kw + (hardware.import_limit_kw if now.grid_up else 0.0)


@leaf_kernel
def export_limit_kw(hardware: Record, limit_kw: float, supply_kw: float, sets: int) -> float:
    """While gensets that may not export are running, no more leaves the site than its PV and generation give."""
    return min(limit_kw, supply_kw) if sets > 0 and not hardware.may_export else limit_kw


@leaf_kernel
def _fuelled(hardware: Record, stores: Record, sets: int) -> int:
    """As many of these sets as the fuel keeps running through a step."""
    while sets > 0 and output_limit_kw(hardware, sets, stores.fuel_l, hardware.step_hours) < 0.0:
        sets -= 1
    return sets


@leaf_kernel
def _run_gensets(hardware: Record, stores: Record, now: Record, sets: int, output_kw: float) -> tuple[int, float]:
    """The sets that run and their output, as near to those asked for as timers, ratings and fuel allow."""
    if not gensets_in_use(hardware, now.grid_up > 0):
        sets = _fuelled(hardware, stores, int(now.min_sets))
        return sets, sets * hardware.min_load_kw
    output_kw = min(output_kw, genset_limit_kw(hardware, stores, now, hardware.step_hours))
    needed = sets_needed(hardware, output_kw)
    sets = _fuelled(hardware, stores, min(max(sets, needed, int(now.min_sets)), int(now.max_sets)))
    while sets > needed and output_limit_kw(hardware, sets, stores.fuel_l, hardware.step_hours) < output_kw - NOISE_KW:
        sets -= 1  # the last of the fuel goes to the load, not to idling
    if sets == 0:
        return 0, 0.0
    return sets, max(output_kw, sets * hardware.min_load_kw)


@leaf_kernel
def _wanted_battery_kw(hardware: Record, stores: Record, now: Record, orders: Record, net_kw: float) -> float:
    """Orders count while the grid is up. Without one the battery follows the net load, and refills its reserve."""
    if not now.grid_up:
        return net_kw
    if not np.isnan(orders.battery_kw):
        return orders.battery_kw
    below_kwh = floor_kwh(hardware, stores.health, True) - idle_kwh(hardware, stores.stored_kwh)
    if hardware.soc_reserve > hardware.soc_min and below_kwh > 0.0:
        return min(net_kw, power_for_change_kw(hardware, below_kwh, hardware.step_hours))
    return net_kw


@leaf_kernel
def dispatch(hardware: Record, stores: Record, now: Record, orders: Record, load_kw: float, flows: Record) -> None:
    """Share out a load that `available_kw` can carry, following the orders as far as the balance allows.

    Gensets start by themselves only when the battery and the grid fall short. Nothing is curtailed unasked while
    the battery has room.
    """
    take_kw, give_kw = battery_range_kw(hardware, stores, now)
    if not hardware.exports:
        give_kw = min(give_kw, load_kw)
    import_kw = hardware.import_limit_kw if now.grid_up else 0.0
    if not hardware.grid_charging:
        import_kw = min(import_kw, load_kw)

    sets, genset_kw = _run_gensets(hardware, stores, now, int(orders.sets), orders.genset_kw)
    dropped_kw = min(orders.curtail_kw, now.supply_kw + genset_kw) if now.grid_up else 0.0
    net_kw = load_kw - now.supply_kw + dropped_kw
    battery_kw = _wanted_battery_kw(hardware, stores, now, orders, net_kw - genset_kw)
    battery_kw = min(max(battery_kw, -take_kw), give_kw)

    # A shortfall is met from what was to be curtailed, then by the battery, then by the gensets.
    short_kw = net_kw - genset_kw - battery_kw - import_kw
    if short_kw > 0.0:
        net_kw -= min(dropped_kw, short_kw)
        battery_kw = min(net_kw - genset_kw - import_kw, give_kw)
        if net_kw - genset_kw - battery_kw > import_kw + TOLERANCE_KW:
            sets, genset_kw = _run_gensets(hardware, stores, now, sets, net_kw - battery_kw - import_kw)

    export_kw = export_limit_kw(hardware, hardware.export_limit_kw, now.supply_kw, sets) if now.grid_up else 0.0
    if not now.export_pays:  # only what the battery is ordered to give beyond the load
        export_kw = min(export_kw, max(battery_kw - load_kw, 0.0))
    if genset_kw + battery_kw - net_kw > export_kw:
        battery_kw = max(net_kw - genset_kw + export_kw, -take_kw)

    flows.battery_kw = battery_kw + 0.0  # adding zero turns -0.0 into 0.0
    flows.genset_kw = genset_kw
    flows.sets = sets
    flows.fuel_l = fuel_burnt_l(hardware, sets, genset_kw)
    flows.grid_kw = min(max(net_kw - genset_kw - battery_kw, -export_kw), import_kw) + 0.0
    spare_kw = now.supply_kw + battery_kw + flows.grid_kw + genset_kw - load_kw
    flows.curtailed_kw = spare_kw if spare_kw > NOISE_KW else 0.0


@leaf_kernel
def draw_down(hardware: Record, stores: Record, flows: Record) -> None:
    """Carry a step's flows into the battery and the tank."""
    stored_kwh = idle_kwh(hardware, stores.stored_kwh) + stored_change_kwh(hardware, flows.battery_kw)
    stores.stored_kwh = max(stored_kwh, 0.0)
    stores.fuel_l = max(stores.fuel_l - flows.fuel_l, 0.0)
