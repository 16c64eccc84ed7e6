"""The report of a comparison of controllers."""

from collections.abc import Callable, Iterator
from typing import Any

from sunshed.report import compare_figures as figures
from sunshed.report.page import Page, Section, Table
from sunshed.report.run import plant_text
from sunshed.report.words import NONE, counted, kwh, money, number, percent
from sunshed.results.result import Result

Row = dict[str, Any]
_COLUMNS: dict[str, tuple[str, Callable[[Any], str]]] = {
    "served_kwh": ("Served (kWh)", number),
    "load_met": ("Load met", percent),
    "net_utilization": ("Net util.", percent),
    "trips": ("Trips", number),
    "starts": ("Starts", number),
    "cost": ("Cost", money),
    "stored_at_end_kwh": ("Left (kWh)", number),
    "below_bound": ("Below bound", percent),
    "compute_seconds": ("CPU (s)", lambda seconds: f"{seconds:.1f}"),
}
_CHANGES: dict[str, tuple[str, Callable[[float], str]]] = {
    "net_served_kwh": ("Net served (kWh)", lambda value: _signed(number(value))),
    "net_utilization": ("Net utilisation (points)", lambda value: _signed(number(100 * value))),
    "trips": ("Trips", lambda value: _signed(number(round(value)))),
    "cost": ("Cost", lambda value: _signed(money(value))),
    "gap_closed": ("Gap to foresight closed", lambda value: percent(value, 0)),
}


def page(result: Result) -> Page:
    summary, rows = result.summary, result.summary["controllers"]
    shown = [
        key
        for key in _COLUMNS
        if any(row[key] is not None for row in rows) and (key != "stored_at_end_kwh" or summary["design"]["batteries"])
    ]
    headline = Table(
        ["Controller", *(_COLUMNS[key][0] for key in shown)],
        [[figures.starred(row), *(_COLUMNS[key][1](row[key]) for key in shown)] for row in rows],
    )
    return Page("Controllers compared", _answer(summary), (), list(_sections(result)), _assumptions(summary), headline)


def _answer(summary: Row) -> str:
    rows, objective, baseline = summary["controllers"], summary["objective"], summary["baseline"]
    sign, write = (-1, money) if objective == "cost" else (1, kwh)
    honest = [row for row in rows if not row["looks_ahead"]]
    best = max(honest or rows, key=lambda row: round(sign * row[objective], 6))
    among = "Of the controllers that do not see ahead, " if 0 < len(honest) < len(rows) else "Of these controllers, "
    deed = "cost least" if objective == "cost" else "served most, net of trips"
    text = f'{among}"{best["name"]}" {deed}: {write(best[objective])}'
    if best is rows[0]:
        text = f'{among}none did better than "{baseline}", at {write(best[objective])}'
        text += "" if objective == "cost" else " served net of trips"
    changes = {each["measure"]: each for each in summary["differences"] if each["name"] == best["name"]}
    if change := changes.get(objective):
        text += f', {write(abs(change["value"]))} {"more" if change["value"] >= 0 else "less"} than "{baseline}"'
        if change["low"] is not None and change["low"] <= 0 <= change["high"]:
            text += ", which is within the luck of the weather"
    text += "."
    if changes and (best["trips"] or rows[0]["trips"]):
        text += f" It tripped {counted(best['trips'], 'time')} against {number(rows[0]['trips'])}."
    if (closed := changes.get("gap_closed")) and closed["value"] is not None:
        text += f" That closes {percent(closed['value'], 0)} of the gap to perfect foresight"
        known = closed["low"] is not None
        text += f" (95% interval {percent(closed['low'], 0)} to {percent(closed['high'], 0)})." if known else "."
    return text + (" A star marks sight of the true future." if len(honest) < len(rows) else "")


def _assumptions(summary: Row) -> list[str]:
    lines = [
        f"Every controller runs {plant_text(summary, summary['houses'])}, on the same data and seed.",
        "Net served is energy served less the cost of trips: a tripped load's energy over its minimum up-time. "
        "Net utilisation is that over PV.",
        "CPU time is that of the replay, and includes compiling on first use.",
    ]
    if summary["bound_kwh"] is not None:
        lines.append(
            f"Even with perfect foresight, net served cannot pass the bound of {kwh(summary['bound_kwh'])}. With "
            "storage or many loads the bound lets loads run in part, so no controller may reach it."
        )
    return lines


def _sections(result: Result) -> Iterator[Section]:
    summary, tables = result.summary, result.tables
    if summary["differences"]:
        yield Section(
            f'Against "{summary["baseline"]}"', _interval_text(summary["bootstrap"]), _changes(summary),
            lambda: figures.differences(summary),
        )  # fmt: skip
        if tables["days"]["day"].nunique() > 1:
            yield Section(
                "When they differ",
                "The running total of each controller's difference from the baseline. Steep stretches decide it.",
                figure=lambda: figures.running_totals(summary, tables["days"]),
            )
    yield Section(
        "The days on which they differ most",
        figure=lambda: figures.telling_days(summary, tables["telling_days"]),
    )
    if "forecast_errors" in tables:
        yield Section(
            "Forecast error by lead time",
            "The mean absolute error of the forecast that each controller planned on; for PV, at steps with sun. "
            "A reserve or a low quantile is wrong on purpose.",
            figure=lambda: figures.forecast_errors(summary, tables["forecast_errors"]),
        )
    described = [[row["name"], row["label"]] for row in summary["controllers"]]
    yield Section("The controllers", table=Table(["Name", "What it is"], described, text_columns=2))


def _interval_text(bootstrap: Row | None) -> str:
    if bootstrap is None:
        return "The run is too short for intervals, so these differences may be the luck of the weather."
    return (
        f"The {bootstrap['level']:.0%} intervals come from redrawing the {bootstrap['days']:,} days in blocks of "
        f"{bootstrap['block_days']}, the same days for every controller. A difference whose interval holds zero may be "
        "the luck of the weather."
    )


def _changes(summary: Row) -> Table:
    found = {(each["name"], each["measure"]): each for each in summary["differences"]}
    others = summary["controllers"][1:]
    measures = [key for key in _CHANGES if (others[0]["name"], key) in found]

    def cell(change: Row, write: Callable[[float], str]) -> str:
        if change["value"] is None:
            return NONE
        interval = "" if change["low"] is None else f" ({write(change['low'])} to {write(change['high'])})"
        return write(change["value"]) + interval

    return Table(
        ["Controller", *(_CHANGES[key][0] for key in measures)],
        [
            [figures.starred(row), *(cell(found[row["name"], key], _CHANGES[key][1]) for key in measures)]
            for row in others
        ],
    )


def _signed(text: str) -> str:
    return text if text.startswith("-") or text == "0" else f"+{text}"
