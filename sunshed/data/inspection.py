"""What a file would be read as, without a scenario: the answer behind `sunshed inspect`."""

import re
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, TypedDict

import tomli_w

from sunshed.data.align import DEFAULT_STEP_MINUTES
from sunshed.data.clean.series import clean_column, read_column
from sunshed.data.columns import candidates, choose_column, role_in, role_of
from sunshed.data.formats.detect import WeatherNotPower, open_table
from sunshed.data.houses import house_columns
from sunshed.data.messages import naming, quote
from sunshed.data.resource.pv import Array, pv_from_weather, smoothed
from sunshed.data.resource.weather import SHIPPED
from sunshed.data.source import Kind, Reading, Source
from sunshed.data.table import Column, Table
from sunshed.data.units import parse_unit, unit_in
from sunshed.errors import InputError

_KIND_BY_ROLE: dict[str | None, Kind] = {
    "pv": "pv",
    "export": "pv",
    "load": "load",
    "import": "load",
    "net": "load",
    "price": "price",
}
_COARSE_MINUTES = (30, 60)  # PV at these steps hides most of the dips that trip loads
_CLOUDS_HINT = '# clouds = "synthetic"  # {minutes}-minute PV hides passing clouds, and so most trips; this adds them\n'
_MAX_COLUMNS_READ = 12
"""How many of a file's series get figures; the others are only named."""


class ColumnSummary(TypedDict, total=False):
    """One series of a file: its name, and its figures or the reason why it cannot be read."""

    name: str
    unit: str | None
    energy_kwh: float | None
    peak_kw: float | None
    mean_price_per_kwh: float
    problem: str


@dataclass(frozen=True)
class Inspection:
    """One series of a file as it was read, the file's other series, and the scenario lines that read it."""

    format: str
    kind: Kind
    reading: Reading
    columns: tuple[ColumnSummary, ...]
    toml: str

    def summary(self) -> dict[str, Any]:
        """Plain values, ready for JSON. Energy and power are null for a price."""
        reading = self.reading
        return {
            "file": reading.name,
            "read_as": self.format,
            "kind": self.kind,
            "column": reading.column,
            "steps": len(reading.values),
            "missing_steps": int(reading.values.isna().sum()),
            "step_minutes": reading.step_minutes,
            "start": reading.start.isoformat(),
            "end": reading.end.isoformat(),
            "timezone": reading.timezone,
            **_figures(reading, self.kind),
            "columns": list(self.columns),
            "notes": [*reading.notes, *reading.warnings],
            "warnings": list(reading.warnings),
            "toml": self.toml,
        }


def inspect_file(source: Source, kind: Kind | None, site_timezone: str | None) -> Inspection:
    """Read the named column, or else the likeliest, as `kind` or as what its name suggests."""
    path = Path(source.file)
    if str(path) in SHIPPED and not path.exists():
        return _inspect_weather(str(path), source, site_timezone)
    try:
        table = open_table(source)
    except WeatherNotPower:
        return _inspect_weather(path, source, site_timezone)
    with naming(table.name, source.key):
        if source.column or kind:
            column, notes = choose_column(table, source.column, kind or "power")
        else:
            column, notes = _likeliest(table)
        kind = kind or ("price" if _is_price(source.unit) else _kind_of(table, column))
    reading = read_column(table, column, source, kind=kind, site_timezone=site_timezone, notes=tuple(notes))
    columns: list[ColumnSummary] = []
    for position, other in enumerate(candidates(table)):
        columns.append({"name": other.name})
        if other is column:
            columns[-1] |= _figures(reading, kind)
        elif position < _MAX_COLUMNS_READ:
            columns[-1] |= _other_column(table, other, source, site_timezone)
    lines = _scenario_lines(table, source, kind, reading, zone_guessed=site_timezone is None)
    return Inspection(format=table.format, kind=kind, reading=reading, columns=tuple(columns), toml=lines)


def _likeliest(table: Table) -> tuple[Column, list[str]]:
    options = candidates(table)
    column = next((column for column in options if column.preferred), options[0])
    note = f"of {len(options):,} series, {quote(column.name)} is shown; set column to see another."
    return column, [note] if len(options) > 1 else []


def _is_price(unit: str | None) -> bool:
    return bool(unit and parse_unit(unit).quantity == "price")


def _kind_of(table: Table, column: Column) -> Kind:
    named = role_in(table.name) if len(candidates(table)) == 1 else None
    return _KIND_BY_ROLE.get(role_of(column) or named, "power")


def _figures(reading: Reading, kind: Kind) -> ColumnSummary:
    if kind == "price":
        return {
            "unit": reading.unit,
            "energy_kwh": None,
            "peak_kw": None,
            "mean_price_per_kwh": float(reading.values.mean()),
        }
    return {"unit": reading.unit, "energy_kwh": reading.energy_kwh, "peak_kw": float(reading.values.max())}


def _other_column(table: Table, column: Column, source: Source, site_timezone: str | None) -> ColumnSummary:
    """Another column's figures. The user's unit applies only if the column states none and is of the same sort."""
    kind = _kind_of(table, column)
    shares_unit = not unit_in(column.unit or column.name) and _is_price(source.unit) == (kind == "price")
    source = replace(source, unit=source.unit if shares_unit else None, cumulative=None)
    try:
        return _figures(clean_column(table, column, source, kind=kind, site_timezone=site_timezone), kind)
    except InputError as error:
        return {"problem": str(error)}


def _inspect_weather(weather: str | Path, source: Source, site_timezone: str | None) -> Inspection:
    reading = pv_from_weather(weather, Array(dc_kw=1), site_timezone, latitude=None, longitude=None, gaps=source.gaps)
    if reading.step_minutes in _COARSE_MINUTES:
        note = (
            f"{reading.name}: a run adds synthetic clouds within each {reading.step_minutes} minutes; none are shown."
        )
        reading = smoothed(
            replace(reading, notes=(*reading.notes, note)), DEFAULT_STEP_MINUTES, reading.limit_kw or 0.0
        )
    tables = {"site": {"timezone": reading.timezone}, "pv": {"weather": Path(weather).as_posix(), "dc_kw": 1}}
    return Inspection(
        format="weather, shown as the output of 1 kW of modules",
        kind="pv",
        reading=reading,
        columns=(),
        toml=tomli_w.dumps(tables),
    )


def _scenario_lines(table: Table, source: Source, kind: Kind, reading: Reading, *, zone_guessed: bool) -> str:
    """TOML that reads the same series in a scenario kept in the current folder. Guesses are marked in comments."""
    series: dict[str, object] = {"file": Path(source.file).as_posix(), "column": reading.column, "unit": reading.unit}
    series |= {"cumulative": True} if reading.cumulative else {"stamps": reading.stamps}
    options = ("cumulative", "timezone", "dayfirst", "sheet", "decimal", "scale", "gaps")
    series |= {key: value for key in options if (value := getattr(source, key)) != getattr(Source, key)}
    if source.column is None and _is_neighbourhood(table):
        del series["column"]
        tables: dict[str, object] = {"neighbourhood": {"houses": series}}
    elif kind == "price":
        tables = {"grid": {"price": series}}
    else:
        tables = {"load" if kind == "load" else "pv": series}
    text = tomli_w.dumps({"site": {"timezone": reading.timezone}} | tables)
    for key, guessed in (("timezone", zone_guessed), ("unit", reading.unit_guessed)):
        if guessed:
            text = re.sub(rf"(?m)^{key} = .*", r"\g<0>  # a guess: check it", text, count=1)
    has_pv = "neighbourhood" in tables or "pv" in tables
    if has_pv and reading.step_minutes in _COARSE_MINUTES:
        text += _CLOUDS_HINT.format(minutes=reading.step_minutes)
    return text


def _is_neighbourhood(table: Table) -> bool:
    try:
        houses = sum("load" in parts for parts in house_columns(table).values())
    except InputError:
        return False
    return houses >= (1 if table.of_houses else 2)
