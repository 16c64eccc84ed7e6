"""The tables of a design's report: candidate designs, the methods side by side, and the dissertation's."""

from collections.abc import Iterator, Mapping

import pandas as pd

from sunshed.report import size_figures
from sunshed.report.page import Column, Section, Table, Writer
from sunshed.report.words import fine_percent, money, number, percent
from sunshed.scenario.schema.sizing import METHOD_NAMES

# The dissertation's tables: the method of each in chapter 2, and the title of each in chapter 3.
_CHAPTER_TWO = {"2.1": "ecls", "2.2": "icls", "2.3": "milp"}
_CHAPTER_THREE = {"3.1": "three units, on or off", "3.2": "three units that ramp", "3.3": "two to five units"}


def table_of(frame: pd.DataFrame, columns: Mapping[str, Column], text_columns: int = 1) -> Table:
    """Those of the columns that the frame has."""
    cells = {title: list(map(write, frame[name])) for name, (title, write) in columns.items() if name in frame}
    return Table.of_columns(cells, text_columns)


def _sizes(frame: pd.DataFrame, prefix: str = "size_") -> pd.DataFrame:
    """The columns that hold one unit's size each."""
    return frame.filter(regex=f"^{prefix}")


def _joined(sizes: pd.DataFrame, write: Writer) -> pd.Series:
    """Each row's sizes as one cell."""
    return sizes.apply(lambda row: ", ".join(map(write, row.dropna())), axis=1)


def designs(frame: pd.DataFrame) -> Table | None:
    """The best design for each number of units."""
    best = frame[frame["best"]]
    if len(best) < 2:
        return None
    count = best["units"].astype(str) + best["chosen"].map({True: " (chosen)", False: ""})
    best = best.assign(count=count, sizes=_joined(_sizes(best), number))
    columns = {
        "count": Column("Units", str),
        "sizes": Column("Sizes (kW)", str),
        "capacity_kwh": Column("Battery (kWh)", number),
        "solar_utilization": Column("Utilisation", percent),
        "cost_a_year": Column("Cost a year", money),
        "net_a_year": Column("Net a year", money),
    }
    return table_of(best, columns, text_columns=2)


def methods(frame: pd.DataFrame) -> Table:
    columns = {
        "units": Column("Units", str),
        "method": Column("Method", METHOD_NAMES.__getitem__),
        "sizes": Column("Sizes (kW)", str),
        "utilization": Column("Utilisation", fine_percent),
        "upper_bound": Column("Bound", fine_percent),
        "seconds": Column("Seconds", "{:.2f}".format),
    }
    return table_of(frame.assign(sizes=_joined(_sizes(frame), number)), columns, text_columns=3)


def dissertation_sections(tables: Mapping[str, pd.DataFrame]) -> Iterator[Section]:
    frame = tables["methods"]
    text = "Every method is scored on all the data. Times are processor seconds, and leave out the proof of the bound."
    if (frame["method"] == "milp").any():
        text += " Where the MILP stopped at its node limit, its sizes are unproven even for its own sample."
    yield Section("The methods side by side", text, figure=lambda: size_figures.methods(frame))
    if "days" not in tables:
        return
    for name, method in _CHAPTER_TWO.items():
        rows = frame[frame["method"] == method]
        if len(rows):
            text = f"Sizes are shares of the PV peak, {number(rows['peak_kw'].iloc[0])} kW."
            yield Section(f"Counterpart of Table {name}: {METHOD_NAMES[method]}", text, _chapter_two(rows))
    for name, title in _CHAPTER_THREE.items():
        rows = tables["days"][tables["days"]["table"] == name]
        dates = ", ".join(f"{row.day} {row.date}" for row in rows.drop_duplicates("day").itertuples())
        text = (
            f"Sizes are shares of the clear day's peak, {number(rows['base_kw'].iloc[0])} kW, and the battery is in "
            f"hours of that peak: the smallest found, lossless and 1C, that leaves nothing curtailed. Days: {dates}."
        )
        yield Section(f"Counterpart of Table {name}: {title}", text, _chapter_three(rows))


def _chapter_two(rows: pd.DataFrame) -> Table:
    four_decimals = "{:.4f}".format
    sizes = _joined(_sizes(rows).div(rows["peak_kw"], axis=0), four_decimals)
    total = _sizes(rows).sum(axis=1) / rows["peak_kw"]
    columns = {
        "units": Column("Units", str),
        "sizes": Column("Sizes", str),
        "total": Column("Sum", four_decimals),
        "utilization": Column("Utilisation", four_decimals),
    }
    return table_of(rows.assign(sizes=sizes, total=total), columns, text_columns=2)


def _chapter_three(rows: pd.DataFrame) -> Table:
    sizes = _joined(_sizes(rows), "{:.2f}".format)
    stored = _joined(_sizes(rows, "stored_size_"), "{:.2f}".format)
    columns = {
        "up_minutes": Column("Up (minutes)", str),
        "down_minutes": Column("Down (minutes)", str),
        "day": Column("Day", str),
        "sizes": Column("Sizes, no battery", str),
        "utilization": Column("Utilisation", "{:.3f}".format),
        "stored": Column("Sizes with a battery", str),
        "battery_pu": Column("Battery", "{:.3f}".format),
    }
    return table_of(rows.assign(sizes=sizes, stored=stored), columns, text_columns=4)
