"""The report of a replay. The units' jobs come first, or else the bill if the site has prices."""

from collections.abc import Iterator
from typing import cast

import pandas as pd

from sunshed.report import bill, jobs, schedules, sky_check, spread, year
from sunshed.report.economics import with_economics
from sunshed.report.explorer.views import replay_view
from sunshed.report.limits import Outcome, limit_text
from sunshed.report.page import Fact, Page, Section, Table, known_facts
from sunshed.report.plant import control_text, count_houses, nameplates_kw, plant_text
from sunshed.report.sources import SourceLooks, source_looks
from sunshed.report.summaries import Battery, Fairness, RunSummary, SolverStats, has_jobs, step_hours
from sunshed.report.words import (
    NEGLIGIBLE,
    capitalised,
    counted,
    kwh,
    listed,
    money,
    number,
    percent,
    share_done,
    times,
)
from sunshed.results.result import Result, share

_METHODS = {
    "exact": "exactly, by dynamic programming",
    "labels": "by dynamic programming over bands of stored energy (a heuristic with a bound)",
    "groups": "a few loads at a time (a heuristic with a bound)",
    "trade": "exactly, by dynamic programming on piecewise-linear costs",
    "weak_grid": "loads first and then the battery (a heuristic with a bound)",
    "value_table": "by a table of the value of each state, which weighs the forecast's errors (a heuristic)",
    "scip": "by SCIP",
    "highs": "by HiGHS",
}
MIN_MAPPED_SHARE = 0.001  # of the first map's energy: a second map with less would look empty

_DAYS_TEXT = (
    "The loads that ran are stacked, with what was charged and curtailed above them. Each source is a line, and the "
    "battery gives what the sources do not. The explorer and sunshed plot show any other day."
)
# How each key of `energy_kwh` is worded.
_ENERGY_OUT = {
    "served": "served",
    "battery_losses": "lost in the battery",
    "exported": "exported",
    "curtailed": "curtailed",
    "gained": "added to the battery's initial charge",
}


def page(result: Result) -> Page:
    summary = cast(RunSummary, result.summary)
    answer = _answer(summary)
    facts = _facts(summary)
    sections = list(_sections(result, summary))
    headline = None
    billed = summary.get("bill")
    if billed and has_jobs(summary):
        answer += f" {bill.answer(summary, billed)}"
        facts += bill.facts(summary, billed)
        sections += bill.sections(result, summary, billed)
        headline = bill.parts_table(billed)
    elif billed:
        answer = bill.answer(summary, billed) + (f" {answer}" if summary["loads"] else "")
        facts = [*bill.facts(summary, billed), *facts]
        sections = [*bill.sections(result, summary, billed), *sections]
        headline = bill.parts_table(billed)
    outcome = Outcome(
        served_kwh=summary["energy_kwh"]["served"],
        trip_cost_kwh=summary["energy_kwh"]["trip_cost"],
        has_demand=summary["load_met"] is not None,
        has_jobs=has_jobs(summary),
        has_battery=bool(summary["design"]["batteries"]),
    )
    replay_page = Page(
        job="A replay",
        answer=answer,
        facts=facts,
        sections=sections,
        assumptions=[control_text(result)],
        headline=headline,
        limit=limit_text(result, summary.get("limits"), outcome),
        views=lambda: [replay_view("Explore the replay", result.timeseries, result, outcome.has_demand)],
    )
    return with_economics(replay_page, result)


def _only_trades(summary: RunSummary) -> bool:
    """Whether the site has a bill and no loads."""
    return bool(summary.get("bill")) and not summary["loads"]


def _energy_answer(summary: RunSummary) -> str:
    energy = summary["energy_kwh"]
    plant = plant_text(summary["design"], count_houses(summary["loads"]))
    text = f"Under {summary['controller']['label']}, {plant} served {kwh(energy['served'])}"
    if summary["load_met"] is not None:
        text += f", {share_done(summary['load_met'])} of demand"
    if (essential := _essential_load_met(summary)) is not None:
        text += f" and {share_done(essential)} of essential demand"
    if energy["pv"] > 0:
        text += f". Of {kwh(energy['pv'])} of solar energy, {share_done(summary['solar_utilization'])} was used"
    if wind_kwh := energy.get("wind"):
        text += f". Of {kwh(wind_kwh)} of wind energy, {percent(1 - energy['wind_curtailed'] / wind_kwh)} was used"
    return text + "."


def _essential_load_met(summary: RunSummary) -> float | None:
    served_kwh = sum(load.get("essential_served_kwh", 0.0) for load in summary["loads"])
    return share(served_kwh, sum(load.get("essential_demand_kwh", 0.0) for load in summary["loads"]))


def _answer(summary: RunSummary) -> str:
    text = jobs.answer(summary) if has_jobs(summary) else _energy_answer(summary)
    if summary["trips"]:
        text += f" Loads tripped {times(summary['trips'])} inside their minimum up-time or a ramp."
        net = None if has_jobs(summary) else summary["net_utilization"]
        if net is not None:
            text += f" Net of trips and battery losses, {percent(net)} of the solar energy did useful work."
    elif summary["starts"] > 1:
        text += " No load tripped."
    if (check := summary.get("sky_check")) and check["differs"]:
        text += " " + sky_check.answer(summary, check)
    if summary["fairness"]:
        text += " " + _fairness_text(summary["fairness"])
    if other_skies := summary.get("spread"):
        text += " " + spread.answer(other_skies)
    return text


def _fairness_text(fairness: Fairness) -> str:
    verb = "cost" if fairness["cost_kwh"] >= 0 else "gained"
    return (
        f"Fairness {verb} {kwh(abs(fairness['cost_kwh']))}; the worst-served house has "
        f"{share_done(fairness['worst_load_met'])} of its demand met, "
        f"against {share_done(fairness['worst_load_met_without'])} without it."
    )


def _facts(summary: RunSummary) -> list[Fact]:
    loads_cycled = summary["starts"] > 1
    genset = summary.get("genset")
    has_other_sources = summary["energy_kwh"]["genset"] or summary["energy_kwh"]["imported"]
    by_sun = not has_jobs(summary)
    facts = jobs.facts(summary) + known_facts(
        ("Served", None if _only_trades(summary) else summary["energy_kwh"]["served"], kwh),
        ("Load met", summary["load_met"], share_done),
        ("Essential load met", _essential_load_met(summary), share_done),
        ("Solar utilisation", summary["solar_utilization"] if by_sun else None, share_done),
        (
            "Net of trips and losses",
            summary["net_utilization"] if by_sun and summary["load_met"] is None else None,
            percent,
        ),
        ("Starts", summary["starts"] if loads_cycled else None, number),
        ("Trips", summary["trips"] if loads_cycled else None, number),
        ("Fuel (litres)", summary["fuel_l"], number),
        ("Genset hours, all sets", genset["hours"] if genset else None, number),
        ("Genset starts", genset["starts"] if genset else None, number),
        ("Renewable share", summary.get("renewable_share") if has_other_sources else None, percent),
        (
            "Cost of fuel" if list(summary["cost_parts"]) == ["fuel"] else "Operating cost",
            None if summary.get("bill") else summary["cost"],
            money,
        ),
    )
    if check := summary.get("sky_check"):
        facts += sky_check.facts(summary, check)
    solver = summary["solver"]
    if solver["plans"]:
        facts.append(("Failed plans", f"{solver['fallbacks']:,} of {solver['plans']:,}"))
    return facts


def _sections(result: Result, summary: RunSummary) -> Iterator[Section]:
    series = result.timeseries
    hours = step_hours(summary)
    sources = source_looks(result.scenario)
    yield from jobs.sections(result, summary)
    has_essentials = _essential_load_met(summary) is not None
    text = "A house's hours, starts and trips leave out its essential circuit." if has_essentials else ""
    yield Section("The design", text, _loads_table(summary))
    if rows := [[capitalised(name), number(size_kw)] for name, size_kw in nameplates_kw(summary["design"]).items()]:
        yield Section("", table=Table(["Source", "Nameplate (kW)"], rows))
    if batteries := summary["design"]["batteries"]:
        yield Section("", table=_batteries_table(batteries))
    if result.scenario.get("genset"):
        yield Section("", table=_gensets_table(result))
    if check := summary.get("sky_check"):
        yield sky_check.section(result, summary, check)
    if other_skies := summary.get("spread"):
        yield spread.section(other_skies, result.tables["spread"])
    if "battery_sizing" in result.tables:
        yield Section(
            "How much battery",
            year.BATTERY_CURVES_TEXT,
            figure=lambda: year.battery_curves(
                result.tables["battery_sizing"], as_share=summary["load_met"] is not None and not has_jobs(summary)
            ),
        )
    yield Section(
        "Where the energy went",
        _energy_text(summary["energy_kwh"], sources),
        figure=lambda: year.energy_by_month(series, hours, sources),
    )
    text = "Each column is one day, by the site's clock. An hour that the clock skips is blank."
    yield Section("Day by hour", text, figure=lambda: year.day_by_hour(_maps(series), hours))
    if summary["energy_kwh"]["pv"] or not _only_trades(summary):
        yield Section(
            "Days in detail",
            _DAYS_TEXT,
            figure=lambda: schedules.schedules(schedules.telling_days(series), hours, result.scenario),
        )
    if summary["solver"]["plans"]:
        yield _solver_section(summary["solver"])


def _loads_table(summary: RunSummary) -> Table | None:
    loads = summary["loads"]
    if not loads:
        return None
    sizes_kw = {unit["name"]: unit["size_kw"] for unit in summary["design"]["units"]}
    columns = {"Load": [load["name"] for load in loads]}
    if sizes_kw:
        columns["Size (kW)"] = [number(sizes_kw.get(load["name"])) for load in loads]
    columns["Served (kWh)"] = [number(load["served_kwh"]) for load in loads]
    if not sizes_kw or summary["load_met"] is not None:
        columns["Of its demand"] = [share_done(load["load_met"]) for load in loads]
    if any("essential_load_met" in load for load in loads):
        columns["Of its essential demand"] = [share_done(load.get("essential_load_met")) for load in loads]
    if any("duty_met" in load for load in loads):
        columns["Duty done"] = [share_done(load.get("duty_met")) for load in loads]
        columns["Days short"] = [number(load["days_short"]) for load in loads]
    columns["Hours on"] = [number(load["hours_on"]) for load in loads]
    columns["Starts"] = [number(load["starts"]) for load in loads]
    columns["Trips"] = [number(load["trips"]) for load in loads]
    return Table.of_columns(columns)


def _batteries_table(batteries: list[Battery]) -> Table:
    rows = [
        [each["name"], number(each["capacity_kwh"]), number(each["power_kw"]), percent(each["soc_initial"], 0)]
        for each in batteries
    ]
    return Table(["Battery", "Capacity (kWh)", "Power (kW)", "Starting level"], rows)


def _gensets_table(result: Result) -> Table:
    genset = result.scenario["genset"]
    tank_l = genset.get("tank_l")
    columns = {
        "Gensets": [number(genset.get("count", 1))],
        "Rating of each (kW)": [number(genset["rating_kw"])],
        "Minimum load": [percent(genset["min_load"], 0)],
        "Tank (litres)": ["unlimited" if tank_l is None else number(tank_l)],
    }
    if tank_l is not None:
        refill_days = genset.get("refill_days")
        columns["Refilled"] = [f"every {counted(refill_days, 'day')}" if refill_days else "never"]
    return Table.of_columns(columns)


def _energy_text(energy_kwh: dict[str, float], sources: SourceLooks) -> str:
    """What came in equals what went out."""
    gained_kwh = energy_kwh["stored_at_end"] - energy_kwh["stored_at_start"]
    energy_kwh = energy_kwh | {"gained": gained_kwh, "drawn_down": -gained_kwh}

    def amounts(phrases: dict[str, str]) -> str:
        keys = [key for key in phrases if energy_kwh.get(key, 0.0) > NEGLIGIBLE]
        return listed([f"{kwh(energy_kwh[key])} {phrases[key]}" for key in keys]) or "nothing"

    inflows = {column.removesuffix("_kw"): f"from {look.name}" for column, look in sources.items()}
    inflows |= {"imported": "from the grid", "drawn_down": "from the battery's initial charge"}
    text = f"In: {amounts(inflows)}. Out: {amounts(_ENERGY_OUT)}."
    curtailed_kwh = energy_kwh["curtailed"]
    not_solar_kwh = curtailed_kwh - energy_kwh.get("pv_curtailed", curtailed_kwh)  # the oldest folders lack it
    if not_solar_kwh > NEGLIGIBLE:
        text += f" Of what was curtailed, {kwh(not_solar_kwh)} was not solar."
    return text


def _maps(series: pd.DataFrame) -> dict[str, pd.Series]:
    """The powers to map by day and hour, by title. The second is left out if it is next to nothing."""
    if series["grid_up"].any():
        maps = {"Grid (imports positive)": series["grid_kw"], "Battery (discharge positive)": series["battery_kw"]}
    else:
        maps = {"Served": series["served_kw"], "Curtailed": series["curtailed_kw"]}
    first, second = maps
    if maps[second].abs().sum() <= MIN_MAPPED_SHARE * maps[first].abs().sum():
        del maps[second]
    return maps


def _solver_section(solver: SolverStats) -> Section:
    rows = []
    for method, count in solver["methods"].items():
        how = _METHODS.get(method, f"by {method}")
        rows.append([f"Solved {how}", number(count)])
    rows.append(["Kept, because the forecast and the plant still agreed with the last plan", number(solver["kept"])])
    rows.append(["Failed, so the greedy rule stood in", number(solver["fallbacks"])])
    text = "Every plan was checked against the plant rules before use."
    if "value_table" in solver["methods"]:
        text = (
            "A value table has no bound of its own. About every two weeks one was played out on its forecast and set "
            "against a bound, so these gaps are a sample, and include the cost of hedging against a wrong forecast."
        )
    if solver["mean_gap"] is not None:
        text += (
            f" On the same forecasts, better plans could save at most {percent(solver['mean_gap'], 2)} of the running "
            f"costs and lost energy on average, and {percent(solver['worst_gap'], 2)} in the worst case."
        )
    return Section("How good the plans were", text, Table(["Re-plans", "Count"], rows))
