"""The report of a comparison of controllers."""

from collections.abc import Iterator
from dataclasses import replace
from typing import cast

import pandas as pd

from sunshed.report import compare_figures as figures
from sunshed.report.explorer.model import Jump, View
from sunshed.report.explorer.views import Look, comparison_view
from sunshed.report.limits import Outcome, limit_text, limits_sections
from sunshed.report.page import Column, Page, Section, Table, Writer
from sunshed.report.plant import plant_text
from sunshed.report.sources import source_looks
from sunshed.report.summaries import Bootstrap, CompareSummary, ControllerRow, Difference
from sunshed.report.words import NONE, counted, fine_percent, kwh, listed, money, number, percent, share_done
from sunshed.results.result import Result

RANKING_DECIMALS = 6  # controllers that differ only by rounding error tie, and the earlier one wins

_BY_COST = ("cost", "cost_with_unserved")
_BY_ENERGY = ("served_kwh", "net_utilization")  # these do not judge units with jobs
_MEASURES = {
    "demand_met": Column("Tank's demand met", fine_percent),
    "duty_met": Column("Duty done", fine_percent),
    "shortfall_kwh": Column("Shortfall (kWh)", number),
    "served_kwh": Column("Served (kWh)", number),
    "net_served_kwh": Column("Net of trips (kWh)", number),
    "load_met": Column("Load met", share_done),
    "net_utilization": Column("Net util.", percent),
    "trips": Column("Trips", number),
    "starts": Column("Load starts", number),
    "fuel_l": Column("Fuel (litres)", number),
    "cost": Column("Cost", money),
    "cost_with_unserved": Column("Cost with unserved", money),
    "stored_at_end_kwh": Column("Stored at end (kWh)", number),
    "below_bound": Column("Below bound", percent),
    "compute_seconds": Column("CPU (s)", "{:.1f}".format),
}
_DIFFERENCES = {
    "demand_met": Column("Tank's demand met (points)", lambda value: _signed(number(100 * value))),
    "duty_met": Column("Duty done (points)", lambda value: _signed(number(100 * value))),
    "shortfall_kwh": Column("Shortfall (kWh)", lambda value: _signed(number(value))),
    "net_served_kwh": Column("Net served (kWh)", lambda value: _signed(number(value))),
    "net_utilization": Column("Net utilisation (points)", lambda value: _signed(number(100 * value))),
    "trips": Column("Trips", lambda value: _signed(number(round(value)))),
    "cost": Column("Cost", lambda value: _signed(money(value))),
    "cost_with_unserved": Column("Cost with unserved", lambda value: _signed(money(value))),
    "gap_closed": Column("Gap to foresight closed", lambda value: share_done(value, 0)),
}
# For each objective: what the best controller did, and what follows an amount of it.
_BEST = {
    "cost": ("cost least", ""),
    "cost_with_unserved": ("cost least", ""),
    "net_served_kwh": ("served most, net of trips", " served net of trips"),
    "shortfall_kwh": ("lost least to undone work and trips", " lost to undone work and trips"),
}


def page(result: Result) -> Page:
    summary = cast(CompareSummary, result.summary)
    return Page(
        job="Controllers compared",
        answer=_answer(summary),
        sections=list(_sections(result, summary)),
        assumptions=_assumptions(summary),
        headline=_headline(summary),
        limit=_limit(result, summary),
        views=lambda: [_view(result, summary)],
    )


def _limit(result: Result, summary: CompareSummary) -> str:
    """Of the controller that the answer names."""
    if "limits" not in summary:
        return ""
    best = _best(summary)
    outcome = Outcome(
        served_kwh=best["served_kwh"],
        trip_cost_kwh=best["served_kwh"] - best["net_served_kwh"],
        has_demand=best["load_met"] is not None,
        has_jobs=_has_jobs(summary),
        has_battery=bool(summary["design"]["batteries"]),
    )
    text = limit_text(result, summary["limits"][summary["controllers"].index(best)], outcome)
    return text and f'{text} These figures are for "{best["name"]}".'


def _view(result: Result, summary: CompareSummary) -> View:
    """An older folder has only the days on which the controllers differ most."""
    tables = result.tables
    rows = summary["controllers"]
    lines = figures.lines_of(summary)
    looks = {
        row["name"]: Look(figures.starred(row), line["color"], is_dashed=line["linestyle"] != "-")
        for row, line in zip(rows, lines.values(), strict=True)
    }
    view = comparison_view(tables.get("steps", tables["telling_days"]), looks, result, rows[0]["load_met"] is not None)
    if "steps" not in tables:
        return replace(view, text="This result kept only the days on which they differ most. Run it again for all.")
    by_day = tables["days"].groupby("day")[summary["objective"]]
    spread = by_day.max() - by_day.min()
    write = money if summary["objective"] in _BY_COST else kwh
    widest = Jump("Widest gap", spread.idxmax(), f"the best and the worst are {write(spread.max())} apart")
    return replace(view, jumps=[*view.jumps, widest])


def _headline(summary: CompareSummary) -> Table:
    rows = summary["controllers"]
    columns = {"Controller": [figures.starred(row) for row in rows]}
    for key, (title, write) in _MEASURES.items():
        is_repeat = key == "net_served_kwh" and (summary["objective"] != key or not any(row["trips"] for row in rows))
        if _applies(summary, key) and not is_repeat and any(row.get(key) is not None for row in rows):
            columns[title] = [write(row[key]) for row in rows]
    return Table.of_columns(columns)


def _has_jobs(summary: CompareSummary) -> bool:
    return "demand_met" in summary["controllers"][0]


def _applies(summary: CompareSummary, measure: str) -> bool:
    if measure in _BY_ENERGY and _has_jobs(summary):
        return False
    if measure in ("starts", "trips"):  # a load that is always on starts once
        return any(row["starts"] > 1 or row["trips"] for row in summary["controllers"])
    if measure == "below_bound":
        return summary["objective"] not in _BY_COST
    if measure in ("cost_with_unserved", "shortfall_kwh"):
        return summary["objective"] == measure
    return measure != "stored_at_end_kwh" or bool(summary["design"]["batteries"])


def _best(summary: CompareSummary) -> ControllerRow:
    """Of those that have no foresight, if there are any."""
    rows = summary["controllers"]
    objective = summary["objective"]
    sign = 1 if objective == "net_served_kwh" else -1
    causal = [row for row in rows if not row["looks_ahead"]]
    return max(causal or rows, key=lambda row: round(sign * row[objective], RANKING_DECIMALS))


def _answer(summary: CompareSummary) -> str:
    """The best controller, and how it compares with the baseline."""
    rows = summary["controllers"]
    baseline = rows[0]
    objective = summary["objective"]
    causal = [row for row in rows if not row["looks_ahead"]]
    best = _best(summary)
    differences = {each["measure"]: each for each in summary["differences"] if each["name"] == best["name"]}

    text = "Of the controllers that do not see ahead, " if 0 < len(causal) < len(rows) else "Of these controllers, "
    text += _verdict(summary, best, differences.get(objective))
    text += _jobs_done(best, baseline)
    if differences and (best["trips"] or baseline["trips"]):
        text += f" It tripped {counted(best['trips'], 'time')} against {number(baseline['trips'])}."
    closed = differences.get("gap_closed")
    if closed and closed["value"] is not None:
        text += f" That closes {share_done(closed['value'], 0)} of the gap to perfect foresight"
        low = share_done(closed["low"], 0)
        high = share_done(closed["high"], 0)
        if low != high:
            text += f" (95% interval {low} to {high})"
        text += "."
    if len(causal) < len(rows):
        text += " A star marks sight of the true future."
    return text


def _jobs_done(best: ControllerRow, baseline: ControllerRow) -> str:
    shares = []
    for key, wording in {"demand_met": "met {} of the tank's demand", "duty_met": "did {} of the duty"}.items():
        if best.get(key) is not None:
            against = "" if best is baseline else f" (against {fine_percent(baseline[key])})"
            shares.append(wording.format(fine_percent(best[key])) + against)
    return f" It {listed(shares)}." if shares else ""


def _verdict(summary: CompareSummary, best: ControllerRow, difference: Difference | None) -> str:
    baseline = summary["baseline"]
    by_cost = summary["objective"] in _BY_COST
    did_best, measured = _BEST[summary["objective"]]
    write = money if by_cost else kwh
    amount = write(best[summary["objective"]])
    if summary["objective"] == "cost_with_unserved":
        amount += " with the value of " + ("what was left undone" if _has_jobs(summary) else "unserved energy")
    if best is summary["controllers"][0]:
        return f'none did better than "{baseline}", at {amount}{measured}.'
    text = f'"{best["name"]}" {did_best}: {amount}'
    if difference and (value := difference["value"]) is not None:
        text += f', {write(abs(value))} {"more" if value >= 0 else "less"} than "{baseline}"'
        low = difference["low"]
        high = difference["high"]
        if low is not None and high is not None and low <= 0 <= high:
            text += ", which is within the luck of the weather"
    return text + "."


def _assumptions(summary: CompareSummary) -> list[str]:
    lines = [f"Every controller runs {plant_text(summary['design'], summary['houses'])}, on the same data and seed."]
    if _has_jobs(summary):
        lines.append(
            "A unit with a job is judged by that job, not by the energy that it uses. The shortfall is the energy that "
            "the undone work would have taken (or its value, if tank.value is given), with other unserved demand and "
            "the cost of trips, each times its priority. What is left in the tank at the end counts for nothing."
        )
    elif summary["objective"] != "cost":
        lines.append(
            "Net served is energy served less the cost of trips: a tripped load's energy over its minimum up-time. "
            "Net utilisation is that, less what came from the battery's initial charge, over PV."
        )
    lines.append("CPU time is that of the replay, and includes compiling on first use.")
    if summary["objective"] == "cost_with_unserved":
        lines.append(
            "The controllers serve different amounts, so they are ranked by cost plus the value of unserved energy and "
            f"trips: {money(summary['value_per_kwh'])} a kWh (site.value_per_kwh) times each load's priority."
        )
    if summary["bound_kwh"] is not None and _applies(summary, "below_bound"):
        lines.append(
            f"Even with perfect foresight, net served cannot pass the bound of {kwh(summary['bound_kwh'])}. With "
            "storage or many loads the bound lets loads run in part, so no controller may reach it."
        )
    return lines


def _sections(result: Result, summary: CompareSummary) -> Iterator[Section]:
    tables = result.tables
    if summary["differences"]:
        yield Section(
            f'Against "{summary["baseline"]}"',
            _interval_text(summary["bootstrap"]),
            table=_differences_table(summary),
            figure=lambda: figures.differences(summary),
            name="differences",
        )
        if tables["days"]["day"].nunique() > 1:
            yield Section(
                "When they differ",
                "The running total of each controller's difference from the baseline. Steep stretches decide it.",
                figure=lambda: figures.running_totals(summary, tables["days"]),
            )
    yield Section(
        "The days on which they differ most",
        figure=lambda: figures.telling_days(summary, _telling_steps(result), source_looks(result.scenario)),
    )
    rows = summary["controllers"]
    has_needs = rows[0]["load_met"] is not None or _has_jobs(summary)
    yield from limits_sections("Controller", list(map(figures.starred, rows)), summary.get("limits"), has_needs)
    if "forecast_errors" in tables:
        yield Section(
            "Forecast error by lead time",
            "The mean absolute error of the forecast that each controller planned on; for PV, at steps with sun. "
            "A reserve or a low quantile is wrong on purpose.",
            figure=lambda: figures.forecast_errors(summary, tables["forecast_errors"]),
        )
    described = [[row["name"], row["label"]] for row in rows]
    yield Section("The controllers", table=Table(["Name", "What it is"], described, text_columns=2))


def _telling_steps(result: Result) -> pd.DataFrame:
    """`steps` has more columns than `telling_days`, but an older folder lacks it."""
    telling = result.tables["telling_days"]
    steps = result.tables.get("steps", telling)
    return steps[steps["time"].isin(telling["time"])]


def _interval_text(bootstrap: Bootstrap | None) -> str:
    if bootstrap is None:
        return "The run is too short for intervals, so these differences may be the luck of the weather."
    return (
        f"The {bootstrap['level']:.0%} intervals come from redrawing the {bootstrap['days']:,} days in blocks of "
        f"{bootstrap['block_days']}, the same days for every controller. A difference whose interval holds zero may be "
        "the luck of the weather."
    )


def _differences_table(summary: CompareSummary) -> Table:
    differences = {(each["name"], each["measure"]): each for each in summary["differences"]}
    others = summary["controllers"][1:]
    columns = {"Controller": [figures.starred(row) for row in others]}
    for key, (title, write) in _DIFFERENCES.items():
        is_in_ranking = key == "cost" and summary["objective"] == "cost_with_unserved"
        if is_in_ranking or not _applies(summary, key) or (others[0]["name"], key) not in differences:
            continue
        cells = [_with_interval(differences[row["name"], key], write) for row in others]
        if key == summary["objective"] or set(cells) != {write(0.0)}:
            columns[title] = cells
    return Table.of_columns(columns)


def _with_interval(difference: Difference, write: Writer) -> str:
    if difference["value"] is None:
        return NONE
    if difference["low"] is None or write(difference["low"]) == write(difference["high"]):
        return write(difference["value"])
    return f"{write(difference['value'])}\n({write(difference['low'])} to {write(difference['high'])})"


def _signed(text: str) -> str:
    return text if text.startswith("-") or text in ("0", money(0)) else f"+{text}"
