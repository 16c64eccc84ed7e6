"""What a replay cost, and what its battery saved."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from sunshed.controllers.mpc import Mpc
from sunshed.controllers.stochastic import Stochastic
from sunshed.models.arrays import Floats
from sunshed.progress import Progress, silent
from sunshed.sim.plant import Plant
from sunshed.studies.replay import Island, Replay, controller_for

PARTS = ("imports", "exports", "demand_charges", "fuel")  # what is earned counts as negative
WITH, WITHOUT = "with_battery", "without_battery"


@dataclass(frozen=True)
class Bill:
    """The summary's `bill`, which is None without prices, with its table by month and what readers must be told."""

    summary: dict[str, Any] | None = None
    tables: dict[str, pd.DataFrame] = field(default_factory=dict)
    labels: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()


def costs(replay: Replay) -> dict[str, Any]:
    """The summary's `cost` and its parts: money paid, so wear is not among them. None where nothing has a price."""
    parts = {name: float(money.sum()) for name, money in _by_month(replay).items() if name in PARTS}
    return {"cost": sum(parts.values()) if parts else None, "cost_parts": parts}


def bill(replayed: Replay, progress: Progress = silent, own_controller: bool = False) -> Bill:
    """The bill, and beside it that of a second replay with every battery taken out."""
    case = replayed.case
    if case.sites[0].prices is None:
        return Bill()
    replays = {WITH: replayed, WITHOUT: _without_batteries(replayed, progress)} if _has_battery(replayed) else {}
    replays = replays or {WITHOUT: replayed}
    months = pd.concat({name: _monthly_table(each) for name, each in replays.items()}, names=["case"])
    summary: dict[str, Any] = dict.fromkeys((WITH, WITHOUT, "savings", "wear"))
    for name in replays:
        summary[name] = {part: float(months.loc[name, part].sum()) for part in (*PARTS, "total")}
        summary[name]["peak_kw"] = float(months.loc[name, "peak_kw"].max())
    assert case.scenario.grid is not None
    summary["prices_known"] = case.scenario.grid.known(case.scenario.controller.forecast) or "tariff"
    plans = own_controller or isinstance(replayed.islands[0].controller, Mpc | Stochastic)
    labels = [_knowledge(summary["prices_known"], case.scenario.grid.published_hour) if plans else _IGNORES_PRICES]
    if WITH in replays:
        summary["savings"] = summary[WITHOUT]["total"] - summary[WITH]["total"]
        summary["wear"] = sum(_wear(island) for island in replayed.islands)
        labels += [_OTHER_CONTROLLER] if own_controller else []
    return Bill(summary, {"bill": months.reset_index()}, tuple(labels), _doubts(replays))


def with_prices(series: pd.DataFrame, replayed: Replay) -> pd.DataFrame:
    """A replay's time series with the prices of each step, if it has any."""
    prices = replayed.case.sites[0].prices
    if prices is None:
        return series
    return series.assign(price_per_kwh=prices.import_per_kwh, export_price_per_kwh=prices.export_per_kwh)


_IGNORES_PRICES = "The controller does not look at prices, except that it does not export at a negative one."
_OTHER_CONTROLLER = "The bill without the battery is under the scenario's controller, not the one passed in."


def _knowledge(known: str, hour: float) -> str:
    clock = "{:02}:{:02}".format(*divmod(round(hour * 60), 60))
    return {
        "tariff": "The controller knew the tariff in advance.",
        "always": "Foresight: the controller knew every price in advance, which no market offers.",
        "day_ahead": f"The controller learnt each day's prices at {clock} the day before. Beyond them it expected the "
        "last known day again.",
        "real_time": "The controller learnt each price as its step began, and expected the last 24 hours again.",
    }[known]


def _has_battery(replay: Replay) -> bool:
    return any(island.site.equipment.battery for island in replay.islands)


def _without_batteries(replay: Replay, progress: Progress) -> Replay:
    islands, total, done = [], len(replay.islands) * len(replay.case.inputs.calendar), 0

    def on_day(steps: int) -> None:
        nonlocal done
        done += steps
        progress("Replaying without the battery", done / total)

    for island in replay.islands:
        site = island.site.with_battery(None)
        controller = controller_for(replay.case, site, None, True)
        islands.append(Island(site, controller, Plant(site).run(controller, on_day)))
    return Replay(replay.case, tuple(islands))


def _by_month(replay: Replay) -> dict[str, Floats]:
    """Each part that applies, and the peak import, by calendar month. Islands add up: each has its own meter."""
    calendar, totals = replay.case.inputs.calendar, dict[str, Any]()
    hours, firsts = calendar.step_hours, np.unique(calendar.month, return_index=True)[1]
    for island in replay.islands:
        prices, flows, parts = island.site.prices, island.trace.flows, {}
        if prices:
            import_kw, export_kw = np.maximum(flows["grid_kw"], 0.0), np.minimum(flows["grid_kw"], 0.0)
            parts["imports"] = np.add.reduceat(import_kw * prices.import_per_kwh, firsts) * hours
            parts["exports"] = np.add.reduceat(export_kw * prices.export_per_kwh, firsts) * hours + 0.0
            parts["peak_kw"] = np.maximum.reduceat(import_kw, firsts)
            if prices.demand_per_kw.any():
                parts["demand_charges"] = np.maximum.reduceat(import_kw * prices.demand_per_kw, firsts)
        if genset := island.site.equipment.genset:
            parts["fuel"] = np.add.reduceat(genset.fuel_l(flows["genset_kw"], hours), firsts) * genset.fuel_price_per_l
        totals |= {name: totals.get(name, 0.0) + values for name, values in parts.items()}
    return totals


def _monthly_table(replay: Replay) -> pd.DataFrame:
    names = [f"{month // 12}-{month % 12 + 1:02}" for month in np.unique(replay.case.inputs.calendar.month)]
    table = pd.DataFrame(_by_month(replay), pd.Index(names, name="month"))
    table = table.reindex(columns=[*PARTS, "total", "peak_kw"], fill_value=0.0)
    return table.assign(total=table[list(PARTS)].sum(axis=1))


def _wear(island: Island) -> float:
    battery = island.site.equipment.battery
    delivered_kwh = np.maximum(island.trace.flows["battery_kw"], 0.0).sum() * island.site.calendar.step_hours
    return float(battery.wear_per_kwh * delivered_kwh) if battery else 0.0


def _doubts(replays: dict[str, Replay]) -> tuple[str, ...]:
    served_kwh = {name: sum(sum(i.served_kwh.values()) for i in each.islands) for name, each in replays.items()}
    more_kwh = served_kwh.get(WITH, served_kwh[WITHOUT]) - served_kwh[WITHOUT]
    if abs(more_kwh) <= 1e-6 * max(served_kwh[WITHOUT], 1.0):
        return ()
    return (
        f"The two bills are not for the same service: with the battery {abs(more_kwh):,.1f} kWh "
        f"{'more' if more_kwh > 0 else 'less'} was served, and the savings put no value on that.",
    )
