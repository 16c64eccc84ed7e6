"""The report of a sweep: its table, and each measure against the first key."""

import math
from collections.abc import Callable
from typing import Any

from matplotlib.figure import Figure

from sunshed.report import style
from sunshed.report.page import Page, Section, Table
from sunshed.report.words import counted, listed, money, number, percent
from sunshed.results.result import Result

Row = dict[str, Any]
MOST_HEADLINE_ROWS, MOST_PANELS, MOST_COLUMNS, MOST_TICKS = 30, 4, 6, 12
# In the order in which they are worth showing.
_MEASURES: dict[str, tuple[str, Callable[[Any], str]]] = {
    "survival_probability": ("Outages survived", percent),
    "load_met": ("Load met", percent),
    "net_utilization": ("Net utilisation", percent),
    "cost": ("Cost", money),
    "savings": ("Battery savings", money),
    "median_hours_survived": ("Median hours survived", number),
    "trips": ("Trips", number),
    "served_kwh": ("Served (kWh)", number),
    "solar_utilization": ("Solar utilisation", percent),
    "fuel_l": ("Fuel (litres)", number),
}


def page(result: Result) -> Page:
    summary, rows = result.summary, result.summary["rows"]
    keys, present = list(summary["varied"]), [name for name in _MEASURES if name in rows[0]]
    moving = [name for name in present if len({round(row[name], 9) for row in rows if row[name] is not None}) > 1]
    shown = (moving or present)[:MOST_COLUMNS]
    table = Table(
        [*(key.replace(".", " ") for key in keys), *(_MEASURES[name][0] for name in shown)],
        [
            [_text(row[key]) for key in keys] + ["failed" if row["error"] else _MEASURES[x][1](row[x]) for x in shown]
            for row in rows
        ],
        len(keys),
    )
    is_short = len(rows) <= MOST_HEADLINE_ROWS
    sections = [Section(f"Against {keys[0]}", figure=lambda: _figure(summary, shown[:MOST_PANELS]))] if shown else []
    sections += [] if is_short else [Section("Every case", "sweep.csv has more columns.", table)]
    if failed := [[_named(row, keys), row["error"]] for row in rows if row["error"]]:
        sections.append(Section("Cases that failed", table=Table(["Case", "Why"], failed, 2)))
    job = "A sweep of drills" if summary["job"] == "drill" else "A sweep"
    return Page(job, _answer(summary, moving), (), sections, headline=table if is_short else None)


def _answer(summary: Row, moving: list[str]) -> str:
    keys = list(summary["varied"])
    text = f"Over {counted(summary['cases'], 'case')} of {listed(keys)}, "
    if moving:
        name, (title, write) = moving[0], _MEASURES[moving[0]]
        ran = [row for row in summary["rows"] if row[name] is not None]
        low, high = min(ran, key=lambda row: row[name]), max(ran, key=lambda row: row[name])
        text += f"{title[0].lower()}{title[1:]} went from {write(low[name])} ({_named(low, keys)}) "
        text += f"to {write(high[name])} ({_named(high, keys)})."
    else:
        text += "no measure changed."
    if summary["failed"]:
        text += f" {counted(summary['failed'], 'case')} failed."
    if summary["resumed"]:
        text += f" {counted(summary['resumed'], 'case')} had finished in an earlier attempt."
    return text


def _text(value: Any) -> str:
    return str(value).lower() if isinstance(value, bool) else f"{value:g}" if isinstance(value, float) else str(value)


def _named(row: Row, keys: list[str]) -> str:
    return ", ".join(f"{key} = {_text(row[key])}" for key in keys)


def _figure(summary: Row, measures: list[str]) -> Figure:
    """A panel for each measure, and a series for each combination of the other keys."""
    (first, *others), values = summary["varied"], next(iter(summary["varied"].values()))
    is_number = all(isinstance(value, int | float) and not isinstance(value, bool) for value in values)
    names = list(dict.fromkeys(map(_text, values)))
    series: dict[str, list[Row]] = {}
    for row in summary["rows"]:
        if not row["error"]:
            series.setdefault(", ".join(_text(row[key]) for key in others), []).append(row)
    many = len(series) > len(style.CASES)
    colours = style.load_colours(len(series))[::-1] if many else style.CASES
    columns = 2 if len(measures) == 4 else len(measures)
    figure, axes = style.panels(len(measures) // columns, columns, 0.9 + 2.5 * (len(measures) // columns), sharex=True)
    for panel, measure in zip(axes.flat, measures, strict=True):
        title, write = _MEASURES[measure]
        for place, (name, rows) in enumerate(series.items()):
            aside = (place - (len(series) - 1) / 2) * 0.4 / len(series)
            points = [
                (row[first] if is_number else names.index(_text(row[first])) + aside, row[measure]) for row in rows
            ]
            x, y = zip(*sorted((x, math.nan if y is None else y) for x, y in points), strict=True)
            named = others and (place % math.ceil(len(series) / 12) == 0 or place == len(series) - 1)
            line = {"color": colours[place], "label": style.label(name, 30) if named else None}
            panel.plot(x, [v * (100 if write is percent else 1) for v in y], "o-" if is_number else "o", ms=5, **line)
        panel.set(title=title + (" (%)" if write is percent else " ($)" if write is money else ""))
        style.plain_numbers(panel.yaxis)
        if not is_number:
            every, slant = math.ceil(len(names) / MOST_TICKS), {"rotation": 30, "ha": "right"} if len(names) > 3 else {}
            panel.set_xticks(range(0, len(names), every), [style.label(name, 18) for name in names[::every]], **slant)
            panel.set_xlim(-0.5, len(names) - 0.5)
    for panel in axes[-1]:
        panel.set_xlabel(style.label(first, 40))
    style.legend(figure, 4 if len(others) > 1 else 6)
    for legend in figure.legends:
        legend.set_title(", ".join(others))
    return figure
