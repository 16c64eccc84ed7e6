"""What limits a result, in words and as a table. docs/reports.md says how the energy is parted."""

from collections.abc import Mapping
from typing import NamedTuple

from sunshed.report.page import Section, Table
from sunshed.report.summaries import BatteryUse, Limits, Shortfall
from sunshed.report.words import counted, kwh, listed, number, percent
from sunshed.results.result import Result

MIN_UNSERVED_SHARE = 0.01  # of what was served: with less unserved, the gensets' output is what there is to explain
MIN_NAMED_SHARE = 0.005  # a smaller share would be written as 0%
MIN_GAIN_SHARE = 0.05  # of what units used: if all remedies together gain less, only more supply will do
MOSTLY = 0.5  # of a battery's days, or of its throughput


class Outcome(NamedTuple):
    """What the wording needs to know of a replay."""

    served_kwh: float
    has_battery: bool
    has_demand: bool = True  # units alone, off the grid, have none to meet
    has_jobs: bool = False
    trip_cost_kwh: float = 0.0  # told only of units without a demand or a job


class _Cause(NamedTuple):
    verdict: str
    name: str


def _causes(result: Result, has_battery: bool, with_backup: bool) -> dict[str, _Cause]:
    """The words for each field of a Shortfall."""
    others = ("wind", "generation", "genset", "grid") if with_backup else ("wind", "generation")
    supply = "supply" if any(result.scenario.get(table) for table in others) else "sun"
    storage = "battery energy" if has_battery else "storage"
    return {
        "supply_kwh": _Cause(f"Short of {supply}", f"too little {supply}"),
        "battery_energy_kwh": _Cause(
            f"Short of {storage}", "the battery's capacity" if has_battery else "having no battery"
        ),
        "battery_power_kwh": _Cause("Short of battery power", "the battery's power"),
        "timers_kwh": _Cause("Held by timers", "timers"),
        "controller_kwh": _Cause("Held back by the controller", "the controller's choices"),
        "unit_size_kwh": _Cause("Short of pumping capacity", "the size of the units"),
    }


def limit_text(result: Result, limits: Limits | None, outcome: Outcome) -> str:
    """A verdict and its figures, or nothing where nothing fell short or the folder is too old to say."""
    if limits is None:
        return ""
    unserved = limits["unserved"]
    is_notable = unserved is not None and sum(unserved.values()) >= MIN_UNSERVED_SHARE * outcome.served_kwh
    if limits["genset"] and not is_notable:
        causes = _causes(result, outcome.has_battery, with_backup=False)
        return _parted(limits["genset"], "that the gensets had to give", causes)
    if unserved is None:
        return _battery_text(limits["battery"]) if limits["battery"] and result.scenario.get("grid") else ""
    causes = _causes(result, outcome.has_battery, with_backup=result.kind != "strategies")
    if not (outcome.has_demand or outcome.has_jobs):
        return _units_text(unserved, outcome.served_kwh, causes) + _trips_text(outcome)
    return _parted(unserved, "that the unmet needs would have taken" if outcome.has_jobs else "unserved", causes)


def _largest_first(amounts_kwh: Shortfall) -> list[str]:
    least_kwh = MIN_NAMED_SHARE * sum(amounts_kwh.values())
    return [key for key in sorted(amounts_kwh, key=lambda key: -amounts_kwh[key]) if amounts_kwh[key] > least_kwh]


def _parted(shortfall: Shortfall, what: str, causes: Mapping[str, _Cause]) -> str:
    total_kwh = sum(shortfall.values())
    first, *others = _largest_first(shortfall)
    parts = [f"{percent(shortfall[first] / total_kwh, 0)} is down to {causes[first].name}"]
    parts += [f"{percent(shortfall[key] / total_kwh, 0)} to {causes[key].name}" for key in others]
    return f"{causes[first].verdict}. Of the {kwh(total_kwh)} {what}, about {listed(parts)}."


def _units_text(idle: Shortfall, served_kwh: float, causes: Mapping[str, _Cause]) -> str:
    """Units are idle every night, so what counts is how much more they could have had from the same supply."""
    gains_kwh = {key: amount_kwh for key, amount_kwh in idle.items() if key != "supply_kwh"}
    gain_kwh = sum(gains_kwh.values())
    keys = _largest_first(gains_kwh)
    if gain_kwh <= MIN_NAMED_SHARE * served_kwh:
        return f"{causes['supply_kwh'].verdict}. The units used {'nearly ' * bool(keys)}all that there was."
    is_minor = gain_kwh < MIN_GAIN_SHARE * served_kwh
    more = f"{percent(gain_kwh / served_kwh)} more" if served_kwh else kwh(gain_kwh)
    parts = [f"{kwh(gains_kwh[keys[0]])} were lost to {causes[keys[0]].name}"]
    parts += [f"{kwh(gains_kwh[key])} to {causes[key].name}" for key in keys[1:]]
    verdict = causes["supply_kwh" if is_minor else keys[0]].verdict
    return f"{verdict}. From what there was, the units could have had {'only ' * is_minor}{more}: {listed(parts)}."


def _trips_text(outcome: Outcome) -> str:
    if outcome.trip_cost_kwh <= MIN_NAMED_SHARE * outcome.served_kwh:
        return ""
    return f" Runs that tripped inside their timers cost {kwh(outcome.trip_cost_kwh)}."


def _battery_text(use: BatteryUse) -> str:
    """On a grid that serves all demand, what is left to limit is the battery's work."""
    is_at = {
        "energy": use["days_full_and_empty"] > MOSTLY * use["days"],
        "power": use["share_at_full_power"] > MOSTLY,
    }
    limits = listed([name for name, holds in is_at.items() if holds])
    verdict = f"The battery is mostly at its limit of {limits}" if limits else "The battery is mostly within its limits"
    return (
        f"{verdict}. It was both full and empty on {use['days_full_and_empty']:,} of {counted(use['days'], 'day')}, "
        f"and moved {percent(use['share_at_full_power'], 0)} of its energy at full power."
    )


_COLUMNS = {
    "supply_kwh": "Sun or other supply",
    "battery_energy_kwh": "Battery energy",
    "battery_power_kwh": "Battery power",
    "timers_kwh": "Timers",
    "controller_kwh": "Controller's choices",
    "unit_size_kwh": "Size of units",
}


def limits_sections(title: str, names: list[str], limits: list[Limits] | None, has_needs: bool = True) -> list[Section]:
    """A row for each thing compared. There is no section if nothing went unserved, or for an older folder.

    Units without a demand or a job are idle every night, which is no lack of supply worth telling.
    """
    unserved = [each["unserved"] or {} for each in limits or []]
    columns = {
        heading: [number(each.get(key, 0.0)) for each in unserved]
        for key, heading in _COLUMNS.items()
        if any(each.get(key) for each in unserved) and (has_needs or key != "supply_kwh")
    }
    if not columns:
        return []
    text = "The kWh that the loads went without, by what was lacking. They are estimates from each replay's own flows."
    return [Section("What limits each", text, Table.of_columns({title: names} | columns))]
