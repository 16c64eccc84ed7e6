"""The report of a sweep: its table, and each measure against the first key."""

import math
from typing import Any, NamedTuple, cast

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from sunshed.report import style
from sunshed.report.economics import per_kwh
from sunshed.report.page import Page, Section, Table, Writer
from sunshed.report.summaries import SweepRow, SweepSummary
from sunshed.report.words import counted, currency, listed, money, number, percent, share_done
from sunshed.results.result import Result

# What fits on a screen.
MAX_HEADLINE_ROWS = 30
MAX_COLUMNS = 6
MAX_PANELS = 4
MAX_TICKS = 12
MAX_NUMBER_TICKS = 4  # so that long numbers do not run together in a narrow panel
MAX_LEVEL_TICKS = 3  # more are slanted
MAX_LEGEND_ENTRIES = 12
COMPARED_DECIMALS = 9  # a measure that differs only beyond these has not changed
_NOT_RENEWABLE = ("genset", "generation", "grid", "outages")  # a site with [[outages]] has a grid


class _Measure(NamedTuple):
    title: str
    write: Writer
    unit: str = ""  # added to its title in a figure
    scale: float = 1.0  # from its value to that unit


# The most important comes first.
_MEASURES = {
    "essential_survival_probability": _Measure("Outages with essentials never cut", share_done, unit="%", scale=100),
    "survival_probability": _Measure("Outages survived", share_done, unit="%", scale=100),
    "demand_met": _Measure("Tank's demand met", share_done, unit="%", scale=100),
    "duty_met": _Measure("Duty done", share_done, unit="%", scale=100),
    "tank_days_short": _Measure("Days the tank ran dry", number),
    "load_met": _Measure("Load met", share_done, unit="%", scale=100),
    "net_utilization": _Measure("Net utilisation", percent, unit="%", scale=100),
    "npc": _Measure("Net present cost", money, unit="{currency}"),
    "lcoe": _Measure("LCOE", per_kwh, unit="{currency} a kWh"),
    "capital": _Measure("Capital", money, unit="{currency}"),
    "cost": _Measure("Operating cost", money, unit="{currency}"),
    "savings": _Measure("Battery savings", money, unit="{currency}"),
    "median_hours_survived": _Measure("Median hours survived", number),
    "trips": _Measure("Trips", number),
    "served_kwh": _Measure("Served (kWh)", number),
    "solar_utilization": _Measure("Solar utilisation", share_done, unit="%", scale=100),
    "fuel_l": _Measure("Fuel (litres)", number),
    "genset_hours": _Measure("Genset hours", number),
    "renewable_share": _Measure("Renewable share", percent, unit="%", scale=100),
}
_SIZES = {
    "pv_kw": "PV (kW)",
    "wind_kw": "Wind (kW)",
    "genset_kw": "Each genset (kW)",
    "genset_count": "Gensets",
    "tank": "Tank",
}


def page(result: Result) -> Page:
    summary = cast(SweepSummary, result.summary)
    rows = summary["rows"]
    keys = list(summary["varied"])
    varied_tables = {key.partition(".")[0] for key in keys}
    present = [name for name in _MEASURES if any(row.get(name) is not None for row in rows)]
    if "demand_met" in present or "duty_met" in present:  # units that rest when their job is done use less sun
        present = [name for name in present if not name.endswith("_utilization")]
    if not any(result.scenario.get(table) or table in varied_tables for table in _NOT_RENEWABLE):
        present = [name for name in present if name != "renewable_share"]  # only the initial charge would move it
    changing = [name for name in present if _changes(rows, name)]
    shown = (changing or present)[:MAX_COLUMNS]
    table = _cases_table(rows, keys, shown)
    is_short = len(rows) <= MAX_HEADLINE_ROWS

    sections = []
    if shown:
        sections.append(
            Section(f"Against {keys[0]}", figure=lambda: _figure(summary, shown[:MAX_PANELS]), name="sweep")
        )
    if not is_short:
        sections.append(Section("Every case", "sweep.csv has more columns.", table))
    if sizes := _sizes_table(rows, keys):
        sections.append(Section("The sizes chosen", 'What is "auto" was sized anew for each case.', sizes))
    if failed := [[_case_name(row, keys), row["error"]] for row in rows if row["error"]]:
        sections.append(Section("Cases that failed", table=Table(["Case", "Why"], failed, text_columns=2)))
    return Page(
        job="A sweep of drills" if summary["job"] == "drill" else "A sweep",
        answer=_answer(summary, changing),
        sections=sections,
        headline=table if is_short else None,
    )


def _changes(rows: list[SweepRow], name: str) -> bool:
    return len({round(row[name], COMPARED_DECIMALS) for row in rows if row[name] is not None}) > 1


def _cases_table(rows: list[SweepRow], keys: list[str], measures: list[str]) -> Table:
    header = _key_titles(keys) + [_MEASURES[name].title for name in measures]
    cells = []
    for row in rows:
        outcomes = ["failed" if row["error"] else _MEASURES[name].write(row[name]) for name in measures]
        cells.append([_text(row[key]) for key in keys] + outcomes)
    return Table(header, cells, text_columns=len(keys))


def _sizes_table(rows: list[SweepRow], keys: list[str]) -> Table | None:
    """None if nothing was sized. The battery has a column in sweep.csv even then."""
    measures = [name for name in rows[0] if name not in keys]
    of_units = [name for name in measures if name.startswith("size_")]
    titles = {name: f"Unit {name.removeprefix('size_').removesuffix('_kw')} (kW)" for name in of_units}
    titles |= {name: title for name, title in _SIZES.items() if name in measures and any(row[name] for row in rows)}
    is_battery_varied = any(key.endswith("capacity_kwh") for key in keys)
    if "battery_kwh" in measures and _changes(rows, "battery_kwh") and not is_battery_varied:
        titles["battery_kwh"] = "Battery (kWh)"
    if not titles:
        return None
    cells = [[_text(row[key]) for key in keys] + [number(row[name]) for name in titles] for row in rows]
    return Table([*_key_titles(keys), *titles.values()], cells, text_columns=len(keys))


def _key_titles(keys: list[str]) -> list[str]:
    return [key.replace(".", " ") for key in keys]


def _answer(summary: SweepSummary, changing: list[str]) -> str:
    keys = list(summary["varied"])
    text = f"Over {counted(summary['cases'], 'case')} of {listed(keys)}, "
    if changing:
        first = _range_text(summary, changing[0])
        text += first[0].lower() + first[1:]
        if "npc" in changing[1:]:  # plants that are sized to a limit differ mainly in cost
            text += f" {_range_text(summary, 'npc')}"
    else:
        text += "no measure changed."
    if summary["failed"]:
        text += f" {counted(summary['failed'], 'case')} failed."
    if summary["resumed"]:
        text += f" {counted(summary['resumed'], 'case')} had finished in an earlier attempt."
    return text


def _range_text(summary: SweepSummary, name: str) -> str:
    keys = list(summary["varied"])
    measure = _MEASURES[name]
    ran = [row for row in summary["rows"] if row[name] is not None]
    lowest = min(ran, key=lambda row: row[name])
    highest = max(ran, key=lambda row: row[name])
    return (
        f"{measure.title} went from {measure.write(lowest[name])} ({_case_name(lowest, keys)}) "
        f"to {measure.write(highest[name])} ({_case_name(highest, keys)})."
    )


def _text(value: Any) -> str:
    """A key's value, with booleans spelt as in TOML."""
    if isinstance(value, bool):
        return str(value).lower()
    return f"{value:g}" if isinstance(value, float) else str(value)


def _case_name(row: SweepRow, keys: list[str]) -> str:
    return ", ".join(f"{key} = {_text(row[key])}" for key in keys)


def _figure(summary: SweepSummary, measures: list[str]) -> Figure:
    """A panel for each measure against the first key, and a series for each combination of the other keys."""
    first_key, *other_keys = summary["varied"]
    values = summary["varied"][first_key]
    is_numeric = all(isinstance(value, int | float) and not isinstance(value, bool) for value in values)
    categories = [] if is_numeric else list(dict.fromkeys(map(_text, values)))
    series: dict[str, list[SweepRow]] = {}
    for row in summary["rows"]:
        if not row["error"]:
            series.setdefault(", ".join(_text(row[key]) for key in other_keys), []).append(row)

    rows = 2 if len(measures) == MAX_PANELS else 1
    figure, axes = style.panels(rows=rows, columns=len(measures) // rows, height=0.9 + 2.5 * rows, sharex=True)
    for panel, name in zip(axes.flat, measures, strict=True):
        _draw_measure(panel, name, series, x_key=first_key, categories=categories)
        if categories:
            _category_ticks(panel, categories)
        else:
            panel.locator_params(axis="x", nbins=MAX_NUMBER_TICKS)
    for panel in axes[-1]:
        panel.set_xlabel(style.label(first_key, max_length=40))
    style.legend(figure, columns=4 if len(other_keys) > 1 else 6)
    for legend in figure.legends:
        legend.set_title(", ".join(other_keys))
    return figure


def _draw_measure(panel: Axes, name: str, series: dict[str, list[SweepRow]], x_key: str, categories: list[str]) -> None:
    """A line for each series or, if the x axis has categories, dots side by side."""
    measure = _MEASURES[name]
    colours = style.case_colours(len(series))
    for place, (label, rows) in enumerate(series.items()):
        shift = (place - (len(series) - 1) / 2) * 0.4 / len(series)
        points = []
        for row in rows:
            x = categories.index(_text(row[x_key])) + shift if categories else row[x_key]
            y = math.nan if row[name] is None else row[name] * measure.scale
            points.append((x, y))
        xs, ys = zip(*sorted(points), strict=True)
        in_legend = place % math.ceil(len(series) / MAX_LEGEND_ENTRIES) == 0 or place == len(series) - 1
        panel.plot(
            xs,
            ys,
            "o" if categories else "o-",
            ms=5,
            color=colours[place],
            label=style.label(label, max_length=30) if label and in_legend else None,
        )
    unit = measure.unit.format(currency=currency())
    panel.set_title(f"{measure.title} ({unit})" if unit else measure.title)
    style.plain_numbers(panel.yaxis)


def _category_ticks(panel: Axes, categories: list[str]) -> None:
    every = math.ceil(len(categories) / MAX_TICKS)
    labels = [style.label(category, max_length=18) for category in categories[::every]]
    slant: dict[str, Any] = {"rotation": 30, "ha": "right"} if len(categories) > MAX_LEVEL_TICKS else {}
    panel.set_xticks(range(0, len(categories), every), labels, **slant)
    panel.set_xlim(-0.5, len(categories) - 0.5)
