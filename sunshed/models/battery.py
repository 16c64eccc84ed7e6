"""The battery's physics. Power is at the terminals, and positive when discharging.

`hardware` is a row of `Equipment.hardware`, and `health` the share of the capacity that remains.
"""

from sunshed.models.arrays import Record
from sunshed.models.kernels import leaf_kernel

HOURS_PER_YEAR = 8766.0


@leaf_kernel
def stored_after_kwh(hardware: Record, stored_kwh: float, charge_kw: float, discharge_kw: float) -> float:
    """The battery's step. It is plain arithmetic, so the MILPs apply it to their variables.

    after = before * (1 - self_discharge_per_day)^(step / 24)
            + (charge * charge_efficiency - discharge / discharge_efficiency) * step
    """
    change_kw = charge_kw * hardware.charge_efficiency - discharge_kw / hardware.discharge_efficiency
    return stored_kwh * hardware.retention + change_kw * hardware.step_hours


@leaf_kernel
def stored_change_kwh(hardware: Record, battery_kw: float) -> float:
    """What a step at this power adds to the store."""
    return stored_after_kwh(hardware, 0.0, max(-battery_kw, 0.0), max(battery_kw, 0.0))


@leaf_kernel
def idle_kwh(hardware: Record, stored_kwh: float) -> float:
    """What is in store after a step at no power."""
    return stored_after_kwh(hardware, stored_kwh, 0.0, 0.0)


@leaf_kernel
def power_for_change_kw(hardware: Record, change_kwh: float, hours: float) -> float:
    """The steady power that adds `change_kwh` to the store over so many hours: the inverse of `stored_change_kwh`."""
    if change_kwh > 0.0:
        return -change_kwh / (hardware.charge_efficiency * hours)
    return -change_kwh * hardware.discharge_efficiency / hours


@leaf_kernel
def floor_kwh(hardware: Record, health: float, grid_up: bool) -> float:
    """The level below which the battery does not discharge. The reserve counts while the grid is up."""
    share = max(hardware.soc_min, hardware.soc_reserve) if grid_up else hardware.soc_min
    return share * hardware.capacity_kwh * health


@leaf_kernel
def ceiling_kwh(hardware: Record, health: float) -> float:
    """The level above which the battery does not charge."""
    return hardware.soc_max * hardware.capacity_kwh * health


@leaf_kernel
def max_discharge_kw(hardware: Record, stored_kwh: float, lowest_kwh: float, hours: float) -> float:
    """The most that the battery can give for so many hours without falling below `lowest_kwh`."""
    spare_kwh = max(idle_kwh(hardware, stored_kwh) - lowest_kwh, 0.0)
    return min(hardware.power_kw, power_for_change_kw(hardware, -spare_kwh, hours))


@leaf_kernel
def max_charge_kw(hardware: Record, stored_kwh: float, highest_kwh: float) -> float:
    """The most that the battery can take for a step without passing `highest_kwh`."""
    room_kwh = max(highest_kwh - idle_kwh(hardware, stored_kwh), 0.0)
    return min(hardware.power_kw, -power_for_change_kw(hardware, room_kwh, hardware.step_hours))


@leaf_kernel
def age(hardware: Record, stores: Record, battery_kw: float) -> None:
    """Fade the battery linearly with time and with energy delivered. Charge above the new ceiling is lost.

    health = 1 - fade_per_year * years - fade_per_cycle * delivered / capacity
    """
    if hardware.capacity_kwh > 0.0:
        cycles = max(battery_kw, 0.0) * hardware.step_hours / hardware.capacity_kwh
        with_time = hardware.fade_per_year * hardware.step_hours / HOURS_PER_YEAR
        stores.health = max(stores.health - with_time - hardware.fade_per_cycle * cycles, 0.0)
        stores.stored_kwh = min(stores.stored_kwh, ceiling_kwh(hardware, stores.health))
