"""The plant and its control in words, as several reports give them."""

from collections.abc import Iterable

from sunshed.report.summaries import Design, DrillLoad, RunLoad
from sunshed.report.words import counted, listed, number
from sunshed.results.result import Result

MAX_LISTED_UNITS = 6  # more sizes than this do not read as a sentence


def count_houses(loads: Iterable[RunLoad | DrillLoad]) -> int:
    return sum(load["kind"] == "house" for load in loads)


def plant_text(design: Design, houses: int) -> str:
    """For example: "3 units of 28, 14 and 7 kW with 70 kW of PV and a battery of 10 kWh"."""
    loads = []
    if units := design["units"]:
        sizes = listed([number(unit["size_kw"]) for unit in units])
        loads.append(counted(len(units), "unit") + (f" of {sizes} kW" if len(units) <= MAX_LISTED_UNITS else ""))
    if houses:
        loads.append(counted(houses, "house"))
    batteries = design["batteries"]
    total = number(sum(battery["capacity_kwh"] for battery in batteries))
    common = "common " if houses else ""  # houses may have PV of their own as well
    parts = [f"{number(size_kw)} kW of {common}{name}" for name, size_kw in nameplates_kw(design).items()]
    parts.append({0: "no battery", 1: f"a battery of {total} kWh"}.get(len(batteries), f"{total} kWh of batteries"))
    if rating_kw := design.get("genset_kw"):
        parts.append(gensets_text(design.get("genset_count", 1), rating_kw))
    return f"{listed(loads) or 'the site'} with {listed(parts)}"


def nameplates_kw(design: Design) -> dict[str, float]:
    """Of the PV and the wind, where they are known."""
    found = {"PV": design.get("pv_kw"), "wind": design.get("wind_kw")}
    return {name: size_kw for name, size_kw in found.items() if size_kw}


def gensets_text(count: int, rating_kw: float) -> str:
    return f"{'a genset' if count == 1 else counted(count, 'genset')} of {number(rating_kw)} kW"


def control_text(result: Result) -> str:
    """How the plant was run, for a report's assumptions."""
    spec = result.scenario["controller"]
    text = f"Control is by {result.summary['controller']['label']}"
    horizon_hours = _horizon_hours(result)
    if horizon_hours is not None:
        replan_minutes = max(spec["replan_minutes"], result.summary["step_minutes"])
        text += f", looking {number(horizon_hours)} hours ahead"
        text += f" and re-planning every {counted(replan_minutes, 'minute')}"
    sight = "sees" if spec["sees_current_step"] else "does not see"
    return (
        f"{text}. It {sight} the current step's PV and demand. A load gets all of its demand or none, "
        "unless its min_load lets it turn down."
    )


def _horizon_hours(result: Result) -> float | None:
    """The horizon of the built-in MPC, or None for any other controller."""
    summary = result.summary
    if "horizon_hours" in summary["controller"]:
        return summary["controller"]["horizon_hours"]
    # Older folders lack the field. There, only the built-in planners counted plans, and a summary without those
    # counts comes from a job that always runs the scenario's own controller.
    spec = result.scenario["controller"]
    planned = summary["solver"]["plans"] > 0 if "solver" in summary else spec["kind"] != "rule"
    stochastic = spec["kind"] == "stochastic" and spec["forecast"] != "perfect"
    return spec["horizon_hours"] if planned and not stochastic else None
