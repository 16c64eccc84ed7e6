"""What a file would be read as, without a scenario: the answer behind `sunshed inspect`."""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import tomli_w

from sunshed.data.columns import candidates, choose_column, role_in, role_of
from sunshed.data.houses import house_columns
from sunshed.data.opening import WeatherNotPower, open_table
from sunshed.data.series import read_column
from sunshed.data.solar import Array, pv_from_weather
from sunshed.data.source import Kind, Reading, Source
from sunshed.data.table import Column, Table
from sunshed.data.units import parse_unit, unit_in
from sunshed.data.weather import SHIPPED
from sunshed.data.words import naming, quote
from sunshed.errors import InputError

_KINDS: dict[str | None, Kind] = {
    "pv": "pv",
    "export": "pv",
    "load": "load",
    "import": "load",
    "net": "load",
    "price": "price",
}
_COLUMNS_READ = 12


@dataclass(frozen=True)
class Inspection:
    """One series of a file as it was read, the file's other series, and the scenario lines that read it."""

    format: str
    kind: Kind
    reading: Reading
    columns: tuple[dict[str, Any], ...]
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
    options = candidates(table)
    with naming(table.name, source.key):
        if source.column or kind:
            column, notes = choose_column(table, source.column, kind or "power")
        else:
            column = next((column for column in options if column.preferred), options[0])
            notes = (
                [f"{quote(column.name)} is the first of {len(options)} series; set column to see another."]
                if len(options) > 1
                else []
            )
        kind = kind or (
            "price" if source.unit and parse_unit(source.unit).quantity == "price" else _kind_of(table, column)
        )
    reading = read_column(table, column, source, kind, site_timezone, tuple(notes))
    columns = tuple(
        {"name": other.name}
        | (
            _figures(reading, kind)
            if other is column
            else _glance(table, other, source, site_timezone)
            if place < _COLUMNS_READ
            else {}
        )
        for place, other in enumerate(options)
    )
    return Inspection(
        table.format, kind, reading, columns, _scenario_lines(table, source, kind, reading, site_timezone)
    )


def _kind_of(table: Table, column: Column) -> Kind:
    named = role_in(table.name) if len(candidates(table)) == 1 else None
    return _KINDS.get(role_of(column) or named, "power")


def _figures(reading: Reading, kind: Kind) -> dict[str, Any]:
    if kind == "price":
        return {
            "unit": reading.unit,
            "energy_kwh": None,
            "peak_kw": None,
            "mean_price_per_kwh": float(reading.values.mean()),
        }
    return {"unit": reading.unit, "energy_kwh": reading.energy_kwh, "peak_kw": float(reading.values.max())}


def _glance(table: Table, column: Column, source: Source, site_timezone: str | None) -> dict[str, Any]:
    """Another column's figures. The user's unit applies only if the column is of the same sort."""
    kind = _kind_of(table, column)
    own = unit_in(column.unit or column.name) or (
        source.unit and (parse_unit(source.unit).quantity == "price") != (kind == "price")
    )
    try:
        return _figures(
            read_column(
                table,
                column,
                replace(source, unit=None if own else source.unit, cumulative=None),
                kind,
                site_timezone,
            ),
            kind,
        )
    except InputError as error:
        return {"problem": str(error).removeprefix(f"{table.name}: ")}


def _inspect_weather(weather: str | Path, source: Source, site_timezone: str | None) -> Inspection:
    reading = pv_from_weather(weather, Array(dc_kw=1), site_timezone, None, None, source.gaps)
    tables = {"site": {"timezone": reading.timezone}, "pv": {"weather": Path(weather).as_posix(), "dc_kw": 1}}
    return Inspection("weather, shown as the output of 1 kW of modules", "pv", reading, (), tomli_w.dumps(tables))


def _scenario_lines(table: Table, source: Source, kind: Kind, reading: Reading, site_timezone: str | None) -> str:
    """TOML that reads the same series in a scenario kept in the current folder."""
    series: dict[str, Any] = {
        "file": Path(source.file).as_posix(),
        "column": reading.column,
        "unit": reading.unit,
    }
    series |= {"cumulative": True} if reading.cumulative else {"stamps": reading.stamps}
    for option in ("cumulative", "timezone", "dayfirst", "sheet", "decimal"):
        if getattr(source, option) is not None:
            series[option] = getattr(source, option)
    if source.scale != 1:
        series["scale"] = source.scale
    if source.gaps != "refuse":
        series["gaps"] = source.gaps
    site = tomli_w.dumps({"site": {"timezone": reading.timezone}}).rstrip()
    site += "\n\n" if site_timezone else "  # check this: it should be the site's own zone\n\n"
    try:
        houses = [] if source.column else [name for name, parts in house_columns(table).items() if "load" in parts]
    except InputError:
        houses = []
    if len(houses) > 1 or (table.format.startswith("Ausgrid") and houses):
        del series["column"]
        return site + tomli_w.dumps({"neighbourhood": {"houses": series}})
    tables = {"grid": {"price": series}} if kind == "price" else {"load" if kind == "load" else "pv": series}
    return site + tomli_w.dumps(tables)
