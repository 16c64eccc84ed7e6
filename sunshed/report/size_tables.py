"""The tables of a design's report: rival designs, the methods side by side, and the dissertation's."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any

import pandas as pd

from sunshed.report import size_figures
from sunshed.report.page import Section, Table
from sunshed.report.words import money, number, percent
from sunshed.scenario.schema.sizing import METHOD_NAMES

Column = tuple[str, str, Callable[[Any], str]]  # its name in the frame, its title, and how a cell is written

_CHAPTER_TWO = {"2.1": "ecls", "2.2": "icls", "2.3": "milp"}
_CHAPTER_THREE = {"3.1": "three units, on or off", "3.2": "three units that ramp", "3.3": "two to five units"}


def table_of(frame: pd.DataFrame, columns: Sequence[Column], text_columns: int = 1) -> Table:
    """Those of the columns that the frame has."""
    columns = [column for column in columns if column[0] in frame]
    rows = [[write(row[name]) for name, _, write in columns] for row in frame.to_dict("records")]
    return Table([title for _, title, _ in columns], rows, text_columns)


def _joined(frame: pd.DataFrame, pattern: str, write: Callable[[float], str], by: Any = 1.0) -> pd.Series:
    """The size columns of each row as one cell."""
    return frame.filter(regex=pattern).div(by, axis=0).apply(lambda row: ", ".join(map(write, row.dropna())), axis=1)


def designs(frame: pd.DataFrame) -> Table | None:
    """The best design for each number of units."""
    best = frame[frame["best"]]
    if len(best) < 2:
        return None
    count = best["units"].astype(str) + best["chosen"].map({True: " (chosen)", False: ""})
    best = best.assign(count=count, sizes=_joined(best, "^size_", number))
    columns: list[Column] = [
        ("count", "Units", str),
        ("sizes", "Sizes (kW)", str),
        ("capacity_kwh", "Battery (kWh)", number),
        ("solar_utilization", "Utilisation", percent),
        ("cost_a_year", "Cost a year", money),
        ("net_a_year", "Net a year", money),
    ]
    return table_of(best, columns, 2)


def methods(frame: pd.DataFrame) -> Table:
    columns: list[Column] = [
        ("units", "Units", str),
        ("method", "Method", METHOD_NAMES.__getitem__),
        ("sizes", "Sizes (kW)", str),
        ("utilization", "Utilisation", lambda share: percent(share, 2)),
        ("upper_bound", "Bound", lambda share: percent(share, 2)),
        ("seconds", "Seconds", "{:.2f}".format),
    ]
    return table_of(frame.assign(sizes=_joined(frame, "^size_", number)), columns, 3)


def dissertation_sections(tables: Mapping[str, pd.DataFrame]) -> Iterator[Section]:
    frame = tables["methods"]
    text = "Every method is scored on all the data. Times are processor seconds, and leave out the proof of the bound."
    if frame["note"].str.contains("unproven", na=False).any():
        text += " Where the MILP stopped at its node limit, its sizes are unproven even for its own sample."
    yield Section("The methods side by side", text, figure=lambda: size_figures.methods(frame))
    if "days" not in tables:
        return
    for name, method in _CHAPTER_TWO.items():
        if len(rows := frame[frame["method"] == method]):
            text = f"Sizes are shares of the PV peak, {number(rows['peak_kw'].iloc[0])} kW."
            yield Section(f"Counterpart of Table {name}: {METHOD_NAMES[method]}", text, _chapter_two(rows))
    for name, title in _CHAPTER_THREE.items():
        rows = tables["days"][tables["days"]["table"] == name]
        dates = ", ".join(f"{day} {date}" for day, date in dict(zip(rows["day"], rows["date"], strict=True)).items())
        text = (
            f"Sizes are shares of the clear day's peak, {number(rows['base_kw'].iloc[0])} kW, and the battery is in "
            f"hours of that peak: the smallest found, lossless and 1C, that leaves nothing curtailed. Days: {dates}."
        )
        yield Section(f"Counterpart of Table {name}: {title}", text, _chapter_three(rows))


def _chapter_two(rows: pd.DataFrame) -> Table:
    four = "{:.4f}".format
    total = rows.filter(regex="^size_").sum(axis=1) / rows["peak_kw"]
    rows = rows.assign(sizes=_joined(rows, "^size_", four, rows["peak_kw"]), total=total)
    columns: list[Column] = [("units", "Units", str), ("sizes", "Sizes", str), ("total", "Sum", four)]
    return table_of(rows, [*columns, ("utilization", "Utilisation", four)], 2)


def _chapter_three(rows: pd.DataFrame) -> Table:
    two = "{:.2f}".format
    columns: list[Column] = [
        ("up_minutes", "Up (minutes)", str),
        ("down_minutes", "Down (minutes)", str),
        ("day", "Day", str),
        ("sizes", "Sizes, no battery", str),
        ("utilization", "Utilisation", "{:.3f}".format),
        ("stored", "Sizes with a battery", str),
        ("battery_pu", "Battery", "{:.3f}".format),
    ]
    return table_of(
        rows.assign(sizes=_joined(rows, "^size_", two), stored=_joined(rows, "^stored_size_", two)), columns, 4
    )
