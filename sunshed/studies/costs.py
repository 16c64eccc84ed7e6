"""What a replay cost."""

from typing import Any

import numpy as np

from sunshed.studies.replay import Replay


def costs(replay: Replay) -> dict[str, Any]:
    """The summary's `cost` and its parts. It is None where nothing has a price."""
    parts: dict[str, float] = {}

    def add(name: str, money: float) -> None:
        parts[name] = parts.get(name, 0.0) + float(money)

    for island in replay.islands:
        site, flows, hours = island.site, island.trace.flows, island.site.calendar.step_hours
        if site.prices:
            add("imports", np.maximum(flows["grid_kw"], 0.0) @ site.prices.import_per_kwh * hours)
            add("exports", np.minimum(flows["grid_kw"], 0.0) @ site.prices.export_per_kwh * hours)
        if genset := site.equipment.genset:
            add("fuel", genset.fuel_l(flows["genset_kw"], hours).sum() * genset.fuel_price_per_l)
    return {"cost": sum(parts.values()) if parts else None, "cost_parts": parts}
