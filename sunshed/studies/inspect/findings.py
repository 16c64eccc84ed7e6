"""What `sunshed.inspect` returns, as an object, as JSON and as text."""

from dataclasses import asdict, dataclass, field
from typing import Any, Literal

import pandas as pd

from sunshed.data.inspection import OtherSeries, Use
from sunshed.data.source import Location, Reading

_MAX_NAME_WIDTH = 50  # so that one long column name does not push every figure off the line
_KIND_NAMES = {"pv": "PV", "load": "a load", "price": "a price", "wind": "wind", "tank": "a tank's demand"}


@dataclass(frozen=True)
class Totals:
    """A series in a few figures. Those that do not suit its kind are None.

    Attributes:
        unit: The unit that it was read in.
        energy_kwh: The energy of a power series.
        peak_kw: Its highest power.
        mean_price_per_kwh: The mean of a price series.
        tank_unit: The unit of `drawn` and `peak_per_hour`.
        drawn: The total of a tank's demand.
        peak_per_hour: Its highest rate.
    """

    unit: str | None
    energy_kwh: float | None = None
    peak_kw: float | None = None
    mean_price_per_kwh: float | None = None
    tank_unit: str | None = None
    drawn: float | None = None
    peak_per_hour: float | None = None

    @classmethod
    def of(cls, reading: Reading, use: Use | None, tank_unit: str) -> "Totals":
        peak = float(reading.values.max())
        if use == "price":
            return cls(reading.unit, mean_price_per_kwh=float(reading.values.mean()))
        if use == "tank":
            return cls(reading.unit, tank_unit=tank_unit, drawn=reading.energy_kwh, peak_per_hour=peak)
        return cls(reading.unit, energy_kwh=reading.energy_kwh, peak_kw=peak)

    def __str__(self) -> str:
        if self.mean_price_per_kwh is not None:
            return f"mean {self.mean_price_per_kwh:.4g} $/kWh"
        if self.drawn is not None:
            return f"{self.drawn:,.2f} {self.tank_unit}, peak {self.peak_per_hour:,.3f} {self.tank_unit} an hour"
        return f"{self.energy_kwh:,.2f} kWh, peak {self.peak_kw:,.3f} kW"

    def summary(self) -> dict[str, Any]:
        always = ("unit", "energy_kwh", "peak_kw")
        return {name: value for name, value in asdict(self).items() if value is not None or name in always}


@dataclass(frozen=True)
class ListedSeries:
    """One of a file's series. In a file of very many, most have only a name.

    Attributes:
        name: Its name, as `column` takes it.
        totals: Its totals, if it was read.
        problem: The reason why it cannot be read, if there is one.
    """

    name: str
    totals: Totals | None = None
    problem: str | None = None

    @classmethod
    def of(cls, series: OtherSeries, tank_unit: str) -> "ListedSeries":
        totals = Totals.of(series.reading, series.use, tank_unit) if series.reading else None
        return cls(series.name, totals, series.problem)

    def summary(self) -> dict[str, Any]:
        problem = {"problem": self.problem} if self.problem else {}
        return {"name": self.name, **(self.totals.summary() if self.totals else problem)}


@dataclass(frozen=True, eq=False)
class SeriesFacts:
    """The series that was read.

    Attributes:
        values: In kW, in money per kWh, or in the tank's unit an hour. They are indexed by the start of each step, with
            NaN in long gaps.
        column: The column that was read, or several if they were added up.
        step_minutes: The length of a step.
        timezone: The zone of the index.
        totals: Its energy and peak, or the like.
        location: The `latitude` and `longitude`, if the file or the call gave them.
        start: The start of the first step.
        end: The end of the last step.
    """

    values: pd.Series = field(repr=False)
    column: str | tuple[str, ...] | None
    step_minutes: int
    timezone: str
    totals: Totals
    location: Location | None
    start: pd.Timestamp
    end: pd.Timestamp

    @property
    def missing_steps(self) -> int:
        """How many steps have no data."""
        return int(self.values.isna().sum())


@dataclass(frozen=True, eq=False, repr=False)
class Inspection:
    """What a file is read as. Print it, or leave it last in a notebook's cell to see its figure too.

    Attributes:
        file: The file's name.
        read_as: Its format.
        kind: "pv", "load", "price", "wind", "tank" or "tariff"; or "power" if nothing says what the series is.
        evidence: The reason to believe the kind, or None.
        series: The series that was read, with its `values`, `totals`, `start` and `end`. None for a tariff.
        columns: Every series in the file.
        notes: Each guess and repair.
        warnings: Likely mistakes.
        toml: The lines that use the file in a scenario. Without a kind, only a comment.
        tariff: A tariff's keys, or None.
        words: A tariff in lines of text.
    """

    file: str
    read_as: str
    kind: Use | Literal["power", "tariff"]
    notes: tuple[str, ...]
    warnings: tuple[str, ...]
    toml: str
    evidence: str | None = None
    series: SeriesFacts | None = None
    columns: tuple[ListedSeries, ...] = ()
    tariff: dict[str, Any] | None = None
    words: tuple[str, ...] = ()

    def summary(self) -> dict[str, Any]:
        """Give the findings as plain values.

        Returns:
            What `sunshed inspect --json` prints. A series' `notes` include its warnings.
        """
        head = {"file": self.file, "read_as": self.read_as, "kind": self.kind}
        tail = {"warnings": list(self.warnings), "toml": self.toml}
        series = self.series
        if series is None:
            return {**head, "words": list(self.words), "tariff": self.tariff, "notes": list(self.notes), **tail}
        return {
            **head,
            "evidence": self.evidence,
            "column": list(series.column) if isinstance(series.column, tuple) else series.column,
            "steps": len(series.values),
            "missing_steps": series.missing_steps,
            "step_minutes": series.step_minutes,
            "start": series.start.isoformat(),
            "end": series.end.isoformat(),
            "timezone": series.timezone,
            **series.totals.summary(),
            "columns": [column.summary() for column in self.columns],
            "notes": [*self.notes, *self.warnings],
            **tail,
        }

    def text(self, *, with_warnings: bool = True) -> str:
        """Give the findings in words.

        Args:
            with_warnings: False leaves out the warnings.

        Returns:
            What `sunshed inspect` prints. It ends with the lines to paste into a scenario.
        """
        lines = [self.file, *(f"  {label:<8} {fact}" for label, fact in self._facts().items()), *self.words]
        if len(self.columns) > 1:
            lines += ["", "Series in the file", *self._column_lines()]
        remarks = {"Guesses and repairs": self.notes, "Warnings": self.warnings if with_warnings else ()}
        for heading, sentences in remarks.items():
            if sentences:
                lines += ["", heading, *(f"  - {each.removeprefix(self.file).lstrip(':, ')}" for each in sentences)]
        return "\n".join([*lines, "", "For a scenario in this folder", "", self.toml.rstrip()])

    def png(self) -> bytes:
        """Draw the average day and every day, in which a wrong clock shows at a glance.

        Returns:
            The contents of a PNG file.

        Raises:
            InputError: The file is a tariff, which has no series to draw.
        """
        from sunshed.report.inspect import png_of

        return png_of(self)

    def __repr__(self) -> str:
        return self.text()

    def _repr_html_(self) -> str:
        from sunshed.report.inspect import html_of

        return html_of(self)

    def _facts(self) -> dict[str, str]:
        facts = {"Read as": self.read_as}
        if (series := self.series) is None:
            return facts
        facts["Kind"] = f"{_KIND_NAMES[self.kind]}: {self.evidence}" if self.evidence else "not known"
        if series.column:
            names = series.column if isinstance(series.column, str) else " + ".join(series.column)
            facts["Column"] = f"{names}, in {series.totals.unit}" if series.totals.unit else names
        missing = f", {series.missing_steps:,} without data" if series.missing_steps else ""
        return facts | {
            "Steps": f"{len(series.values):,} of {series.step_minutes} minutes{missing}",
            "Span": f"{series.start.isoformat()} to {series.end.isoformat()} ({series.timezone})",
            "Values": str(series.totals),
        }

    def _column_lines(self) -> list[str]:
        """A line for each series that was read, and a count of those that were only named."""
        shown = [column for column in self.columns if column.totals or column.problem]
        width = min(_MAX_NAME_WIDTH, max(len(column.name) for column in shown))
        lines = [f"  {column.name:<{width}}  {column.problem or column.totals}" for column in shown]
        if len(self.columns) > len(shown):
            lines.append(f"  and {len(self.columns) - len(shown):,} more, which --json lists")
        return lines
