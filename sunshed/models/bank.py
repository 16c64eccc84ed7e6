"""Several batteries on one bus, run as one."""

from collections.abc import Sequence

import numpy as np

from sunshed.models.specs import Battery


def as_bank(batteries: Sequence[Battery]) -> Battery | None:
    """The single battery equal to these moving in step, each in proportion to its usable energy.

    For batteries that differ only in size this loses nothing. Otherwise the slowest sets the bank's pace,
    and their initial charge and reserves are pooled.
    """
    batteries = [battery for battery in batteries if battery.capacity_kwh > 0]
    if len(batteries) <= 1:
        return batteries[0] if batteries else None

    def column(name: str) -> np.ndarray:
        return np.array([getattr(battery, name) for battery in batteries], dtype=float)

    def by_capacity(name: str) -> float:
        return float(np.average(column(name), weights=column("capacity_kwh")))

    share = column("capacity_kwh") * (column("soc_max") - column("soc_min"))
    share /= share.sum()
    drawn, delivered = share / column("charge_efficiency"), share * column("discharge_efficiency")
    power_kw = min((column("power_kw") / part * part.sum()).min() for part in (drawn, delivered))
    return Battery(
        capacity_kwh=float(column("capacity_kwh").sum()),
        power_kw=float(power_kw),
        charge_efficiency=float(1 / drawn.sum()),
        discharge_efficiency=float(delivered.sum()),
        soc_min=by_capacity("soc_min"),
        soc_max=by_capacity("soc_max"),
        soc_initial=by_capacity("soc_initial"),
        soc_reserve=by_capacity("soc_reserve"),
        daily_cycle=any(battery.daily_cycle for battery in batteries),
        fade_per_year=by_capacity("fade_per_year"),
        fade_per_cycle=by_capacity("fade_per_cycle"),
        wear_per_kwh=float(np.average(column("wear_per_kwh"), weights=delivered)),
        name="bank",
        standby=all(battery.standby for battery in batteries),
    )
