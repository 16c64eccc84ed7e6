"""A drill in words: its answer, what limits it, its worst outage and what it assumes."""

from collections import Counter
from collections.abc import Iterator
from datetime import datetime

import pandas as pd

from sunshed.report.plant import control_text, count_houses, plant_text
from sunshed.report.summaries import DrillSummary, Supply
from sunshed.report.words import counted, day, kwh, listed, number, percent, share_done
from sunshed.results.result import Result

TOLERANCE_HOURS = 1e-9  # rounding error in a sum of steps
LOW_TANK_SHARE = 0.75  # of its capacity: a float switch would keep more in it
_SHORTAGES = {
    "rationing": "there was enough, but the controller held a load off",
    "timer": "a load or a genset was inside its minimum down-time",
    "battery empty": "the battery had the power but not the energy",
    "out of fuel": "the gensets had the power but not the fuel",
    "too little power": "demand was more than all working sources could give",
    "tank empty": "the units' tank could not meet its demand",
}
_VERDICTS = {
    "rationing": "Held back by the controller",
    "timer": "Held by timers",
    "battery empty": "Short of battery energy",
    "out of fuel": "Short of fuel",
    "too little power": "Short of power",
    "tank empty": "The tank runs dry",
}


def answer(result: Result, summary: DrillSummary) -> str:
    text = _essential_answer(result, summary) if summary.get("essential") else _answer(summary)
    return text + _jobs_answer(summary) + _failures(summary) + _rationing(result, summary)


def _outages_by_shortage(summary: DrillSummary) -> Counter[str]:
    """At the first cut: of the essential circuits, if there are any."""
    outages = Counter[str]()
    for loss in (summary.get("essential") or summary).get("losses", []):
        outages[loss["shortage"]] += loss["outages"]
    return outages


def limit(summary: DrillSummary) -> str:
    outages = _outages_by_shortage(summary)
    if not outages:
        return ""
    shortage, count = outages.most_common(1)[0]
    cut = "an essential circuit" if summary.get("essential") else "demand"
    if shortage == "tank empty":
        return f"{_VERDICTS[shortage]}. {_tank_before(summary)}"
    if outage_count(summary) == 1:
        return f"{_VERDICTS[shortage]}. When {cut} was first cut, {_SHORTAGES[shortage]}."
    which = "each outage" if count == outages.total() else f"{count:,} of the {outages.total():,} outages"
    return f"{_VERDICTS[shortage]}. In {which} in which {cut} was cut, {_SHORTAGES[shortage]}."


def _tank_before(summary: DrillSummary) -> str:
    """How full the tank was. A planner that pumps at least cost may leave it nearly empty."""
    tank = summary.get("tank")
    assert tank is not None
    capacity = summary["design"].get("tank") or 0.0
    text = f"It held {number(tank['mean_level'])} of its {number(capacity)} {tank['unit']}"
    text += " on average" if summary["starts"] > 1 else ""
    text += f" when the {'warning' if summary['warning_hours'] else 'outage'} came."
    if summary["solver"]["plans"] and not summary["warning_hours"] and tank["mean_level"] < LOW_TANK_SHARE * capacity:
        text += ' Plans keep nothing in it for a surprise outage; controller.kind = "rule" fills it when it can.'
    return text


def outage_count(summary: DrillSummary) -> int:
    return summary["starts"] * summary.get("draws", 1)


def supplies_of(summary: DrillSummary) -> dict[str, Supply]:
    """The essential circuits if there are any, and all demand."""
    essential = summary.get("essential")
    return {"essential": essential, "all": summary} if essential else {"all": summary}


def has_jobs(summary: DrillSummary) -> bool:
    return bool(summary.get("tank")) or summary.get("duty_hours_lost") is not None


def _jobs_answer(summary: DrillSummary) -> str:
    text = ""
    if (tank := summary.get("tank")) and tank["demand_met"] is not None:
        text += f" The tank met {share_done(tank['demand_met'])} of its demand"
        is_worth_telling = outage_count(summary) > 1 and tank["demand_met"] < 1
        text += f", and {share_done(tank['worst_demand_met'])} in the worst outage." if is_worth_telling else "."
    if (lost_hours := summary.get("duty_hours_lost")) is not None:
        which = "the mean outage" if outage_count(summary) > 1 else "the outage"
        text += f" In {which}, {counted(lost_hours, 'hour')} of duty could not be done." if lost_hours else ""
    return text


def worst_text(summary: DrillSummary) -> str:
    worst = summary["worst"]
    hours = summary["hours"]
    text = f"It starts on {moment_text(worst['start'])}."
    if outage_count(summary) > 1 and summary["survival_probability"] == 1:
        text = f"Nothing fell short in any outage, so this is just one of them. {text}"
    elif outage_count(summary) > 1 and not has_jobs(summary):
        demand = "essential demand" if summary.get("essential") else "demand"
        text = f"It is the one that met the least of its {demand}. {text}"
    is_first_step = pd.Timestamp(worst["start"]) == pd.Timestamp(summary["first_step"])
    if is_first_step and summary["starts"] > 1 and summary["design"]["batteries"]:
        text += " That is the first step of the data, so the battery holds only what battery.soc_initial gives it."
    if failures := worst.get("failures"):
        text += f" What fails: {failures}."
    if essential := summary.get("essential"):
        if lasted := essential["worst_hours_survived"]:
            text += f" Every essential circuit stays on for {lasted_text(lasted, hours)}"
        else:
            text += " An essential circuit is cut from the start"
        text += f", and {share_done(essential['worst_load_met'])} of essential demand is met."
    if has_jobs(summary):
        lasted = worst["hours_survived"]
        text += f" Nothing falls short for {lasted_text(lasted, hours)}." if lasted else " Supply falls short at once."
        if tank := summary.get("tank"):
            text += f" The tank meets {share_done(tank['worst_demand_met'])} of its demand."
        if worst["load_met"] is not None:
            text += f" Of the other loads' demand, {share_done(worst['load_met'])} is met."
    elif worst["hours_survived"]:
        text += f" All demand is met for {lasted_text(worst['hours_survived'], hours)}, and "
        text += f"{share_done(worst['load_met'])} of it overall."
    else:
        text += f" Some demand is cut from the start, and {share_done(worst['load_met'])} of all demand is met."
    return text + (" The figure begins at the warning." if summary["warning_hours"] else "")


def moment_text(text: str) -> str:
    moment = datetime.fromisoformat(text)
    return f"{day(moment)} at {moment:%H:%M}"


def lasted_text(hours: float, outage_hours: float) -> str:
    """A time survived. If it is the whole outage, it is only a lower limit."""
    return ("at least " if hours >= outage_hours - TOLERANCE_HOURS else "") + counted(hours, "hour")


def _after(hours: float) -> str:
    return f"after {counted(hours, 'hour')}" if hours else "at once"


def _opening(summary: DrillSummary) -> str:
    return f"Under {summary['controller']['label']}, {plant_text(summary['design'], count_houses(summary['loads']))}"


def _outcome(summary: DrillSummary, supply: Supply, kept: str, lost: str) -> str:
    """For example: "met all demand throughout 90.0% of 381 outages of 24 hours"."""
    hours = summary["hours"]
    if outage_count(summary) == 1:
        lasted = lasted_text(supply["median_hours_survived"], hours)
        return f"{kept} for {lasted} of a {number(hours)}-hour outage from {moment_text(summary['worst']['start'])}"
    survived = supply["survival_probability"]
    always = {0.0: f"{lost} in all", 1.0: f"{kept} throughout all"}
    text = always.get(survived, f"{kept} throughout {share_done(survived)} of")
    text += f" {outage_count(summary):,} outages of {counted(hours, 'hour')}"
    return text + (f" from {moment_text(summary['worst']['start'])}" if summary["starts"] == 1 else "")


def _answer(summary: DrillSummary) -> str:
    text = f"{_opening(summary)} {_outcome(summary, summary, 'met all demand', 'fell short of demand')}."
    if not has_jobs(summary):
        text += f" It met {share_done(summary['load_met'])} of demand overall."
    elif summary["load_met"] is not None:
        text += f" Loads without a job got {share_done(summary['load_met'])}."
    median_hours = summary["median_hours_survived"]
    if outage_count(summary) > 1 and median_hours < summary["hours"] - TOLERANCE_HOURS:
        text += f" The median time to the first unserved demand was {counted(median_hours, 'hour')}."
    return text


def _essential_answer(result: Result, summary: DrillSummary) -> str:
    essential = summary["essential"]
    assert essential is not None
    outcome = _outcome(summary, essential, "kept every essential circuit on", "lost an essential circuit")
    text = f"{_opening(summary)} {outcome}."
    if outage_count(summary) > 1 and essential["survival_probability"] < 1:
        text += f" The earliest cut came {_after(result.tables['starts']['essential_hours_survived'].min())}."
    text += (
        " Those circuits are "
        f"{percent(essential['share_of_demand'], 0)} of demand, and "
        f"{share_done(summary['load_met'])} of all demand was met."
    )
    if outage_count(summary) > 1 and summary["survival_probability"] == 0:
        text += " In every outage some other demand was cut"
        text += ", mostly by the controller, to spare the battery." if _is_mostly_rationed(summary) else "."
    elif outage_count(summary) > 1:
        text += f" Nothing at all was cut in {share_done(summary['survival_probability'])} of the outages."
    return text


def _is_mostly_rationed(summary: DrillSummary) -> bool:
    rationed = sum(loss["outages"] for loss in summary.get("losses", []) if loss["shortage"] == "rationing")
    return bool(summary["design"]["batteries"] and summary["solver"]["plans"]) and rationed > outage_count(summary) / 2


def _failures(summary: DrillSummary) -> str:
    """How much of the loss is due to parts that failed."""
    supply = summary.get("essential") or summary
    if outage_count(summary) == 1 or not (supply.get("survival_interval") and supply["losses"]):
        return ""
    lost = sum(loss["outages"] for loss in supply["losses"])
    by_failure = sum(loss["outages"] for loss in supply["losses"] if loss["failure"])
    which = "in which an essential circuit was cut" if summary.get("essential") else "lost"
    how_many = {lost: "all", 0: "none"}.get(by_failure, f"{by_failure:,}")
    return f" Failed parts are to blame for {how_many} of the {lost:,} {which}."


def _rationing(result: Result, summary: DrillSummary) -> str:
    """Why a planner may cut a load while the battery still has charge, and why the rule loses essential circuits."""
    if not summary["design"]["batteries"]:
        return ""
    if essential := summary.get("essential"):
        is_rule = result.scenario["controller"]["kind"] == "rule" and not summary["solver"]["plans"]
        ran_flat = any(loss["shortage"] == "battery empty" and not loss["failure"] for loss in essential["losses"])
        return ' The rule saves nothing for later; controller.kind = "mpc" does.' if is_rule and ran_flat else ""
    is_rationed = "losses" not in summary or any(loss["shortage"] == "rationing" for loss in summary["losses"])
    if summary["survival_probability"] == 1 or not (summary["solver"]["plans"] and is_rationed):
        return ""
    return ' Plans ration the battery, so cuts may come early; controller.kind = "rule" runs it flat first.'


def assumptions(result: Result, summary: DrillSummary) -> Iterator[str]:
    yield control_text(result)
    grid = "its grid" if "grid" in result.scenario else "a free, unlimited grid"
    before = f"Until the outage the site runs on {grid}."
    when = f"on average when the {'warning' if summary['warning_hours'] else 'outage'} came"
    if summary["design"]["batteries"]:
        before += f" Batteries held {kwh(summary['mean_stored_kwh'])} {when}; battery.soc_reserve sets the least."
    yield before
    if tank := summary.get("tank"):
        yield f"The tank held {number(tank['mean_level'])} {tank['unit']} {when}."
    if has_jobs(summary):
        yield (
            "A unit with a job may rest. It counts as cut only when the tank runs dry, or when some of a day's duty "
            "can no longer be done. Its energy is left out of the load met."
        )
    if summary["warning_hours"]:
        warning = counted(summary["warning_hours"], "hour")
        yield f"The controller learns when it starts and ends {warning} ahead, and charges."
    else:
        yield "The outage is a surprise, and the controller does not know how long it will last."
    spec = result.scenario["drill"]
    if spec["battery_failed"]:
        yield "The battery has failed throughout the outage."
    if spec["pv_failed"]:
        yield "The PV has failed throughout the outage."
    if spec["demand_cut"]:
        yield f"Every load's demand is cut by {percent(spec['demand_cut'], 0)} during the outage."
    if summary["wrapped_starts"]:
        yield f"Outages that outlast the data ({summary['wrapped_starts']:,} here) run on into its beginning."
    if summary.get("survival_interval"):
        yield from _odds(result)
        yield (
            "The controller learns of a failure only when it happens. A failure is named only if supply would have "
            "lasted longer with nothing failing; of several, the last is named."
        )
    shortages = {loss["shortage"] for supply in supplies_of(summary).values() for loss in supply.get("losses", [])}
    shortages -= {shortage for shortage, _ in _outages_by_shortage(summary).most_common(1)}  # the limit explains it
    yield from (f'"{name.capitalize()}" means that {words}.' for name, words in _SHORTAGES.items() if name in shortages)


def _odds(result: Result) -> Iterator[str]:
    """Those of each top-level table that has any."""
    for name, table in result.scenario.items():
        if not (isinstance(table, dict) and "availability" in table):
            continue
        odds = []
        if table["availability"] < 1:
            odds.append(f"is in service in {number(100 * table['availability'])}% of outages")
        if table["start_failure"]:
            odds.append(f"fails to start in {number(100 * table['start_failure'])}% of those in which it is needed")
        if hours := table.get("mean_hours_to_failure"):
            odds.append(f"breaks down after a mean of {counted(hours, 'hour')}")
        if odds:
            yield f"{'Each set of ' if name == 'genset' else ''}[{name}] {listed(odds)}."
