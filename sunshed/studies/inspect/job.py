"""The job behind `sunshed inspect`."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, Literal, get_args

import pandas as pd
from pydantic import ValidationError

from sunshed.data import synthetic
from sunshed.data.inspection import Use, inspect_file
from sunshed.data.messages import listing, naming
from sunshed.data.resource.weather import SHIPPED
from sunshed.data.source import Gaps, Location, Stamps
from sunshed.data.timezones import check_zone
from sunshed.errors import InputError
from sunshed.scenario.errors import explain
from sunshed.scenario.load import examples
from sunshed.scenario.schema.base import Section
from sunshed.scenario.schema.rates import TariffSpec
from sunshed.scenario.schema.root import Scenario, SiteSpec
from sunshed.scenario.schema.sources import PANDAS_PLACEHOLDER, SeriesSpec
from sunshed.scenario.schema.tank import TankUnit
from sunshed.scenario.tariff_words import inspect_tariff, is_tariff_file
from sunshed.scenario.toml import read_toml
from sunshed.studies.inspect.findings import Inspection, ListedSeries, SeriesFacts, Totals
from sunshed.studies.inspect.lines import scenario_lines

File = str | os.PathLike[str]

_SYNTHETIC_NOTE = 'this year is made up. Set unit to "MW" for its power, and to "$/MWh" for its price.'


class _Tank(Section):
    tank_unit: TankUnit | None = None


def inspect(
    file: File | Sequence[File] | pd.Series | pd.DataFrame,
    *,
    kind: Use | None = None,
    column: str | Sequence[str] | None = None,
    unit: str | None = None,
    stamps: Stamps | None = None,
    timezone: str | None = None,
    file_timezone: str | None = None,
    ignore_offsets: bool = False,
    dayfirst: bool | None = None,
    decimal: Literal[".", ","] | None = None,
    cumulative: bool | None = None,
    gaps: Gaps = "refuse",
    scale: float = 1.0,
    sheet: str | None = None,
    latitude: float | None = None,
    longitude: float | None = None,
    tank_unit: str | None = None,
    label: str | None = None,
) -> Inspection:
    """Read a data, weather or tariff file as a scenario would, and say what was found.

    Args:
        file: A path, several paths or a pattern, a pandas object, or a shipped year such as "miami".
        kind: What the series is for: "pv", "load", "price", "wind" (power or speeds) or "tank" (its demand).
            By default, what the file gives evidence of.
        column: The column to read, or several to add up. By default the likeliest.
        unit: Its unit, if the file states none or a wrong one.
        stamps: Whether each time marks the "start" or the "end" of its interval.
        timezone: The site's zone, such as "Europe/Berlin".
        file_timezone: The zone of the file's times, if it differs. In a scenario this is the series' `timezone`.
        ignore_offsets: True if the offsets on the file's times are wrong.
        dayfirst: True if 01/02 is 1 February.
        decimal: The decimal mark.
        cumulative: Whether the values are a meter's running total.
        gaps: How to fill long gaps: "nearby_days", "interpolate" or "zero". By default they are left empty.
        scale: Multiplies every value.
        sheet: A workbook's sheet, or a file in a zip archive.
        latitude: The site's, in degrees north: to check PV against the sun, and for weather that gives no place.
        longitude: The site's, in degrees east.
        tank_unit: The tank's measure. By default m³, kg or kWh, whichever suits the series.
        label: A tariff's label or name, in a file of several.

    Returns:
        An `Inspection`: the series, its totals, every guess and warning, and the lines that use it in a scenario.

    Raises:
        InputError: The file cannot be read beyond doubt. The message names the argument that settles it.
    """
    if isinstance(file, str | os.PathLike) and _is_scenario(file):
        raise InputError(
            f"{file} is a scenario, and `inspect` reads data, weather and tariff files. Give it a file that the "
            f"scenario names, or try: sunshed run {file}"
        )
    if isinstance(file, str | os.PathLike) and Path(file).is_file() and is_tariff_file(Path(file)):
        return _tariff(Path(file), label)
    if kind not in (None, *get_args(Use)):
        raise InputError(f"kind is {kind!r}. Give one of {listing(get_args(Use))}, or leave it out.")
    if (latitude is None) != (longitude is None):
        raise InputError("Give both latitude and longitude, or neither.")
    keys = {
        "file": _as_written(file),
        "column": column,
        "unit": unit,
        "stamps": stamps,
        "timezone": file_timezone,
        "ignore_offsets": ignore_offsets,
        "dayfirst": dayfirst,
        "decimal": decimal,
        "cumulative": cumulative,
        "gaps": gaps,
        "scale": scale,
        "sheet": sheet,
    }
    spec = _validated(SeriesSpec, keys)
    _validated(SiteSpec, {"latitude": latitude, "longitude": longitude})
    _validated(_Tank, {"tank_unit": tank_unit})
    with naming("timezone", key=""):
        site_timezone = timezone and check_zone(timezone)
    is_path = isinstance(spec.file, str | list | tuple)
    source = spec.source(Path(), "" if is_path else "series", Location.at(latitude, longitude))
    if is_path and spec.file in list(SHIPPED) and not Path(spec.file).exists():
        source = replace(source, file=spec.file)
    found = inspect_file(source, kind, site_timezone or None, tank_unit)
    given = {
        key: getattr(spec, key) for key in keys if key != "file" and keys[key] != SeriesSpec.model_fields[key].default
    }
    given["file"] = spec.file if is_path else f"{PANDAS_PLACEHOLDER}{type(file).__name__}>"
    reading = found.reading
    totals = Totals.of(reading, found.claim.use, found.source.tank_unit)
    return Inspection(
        file=synthetic.NAME if spec.is_synthetic else reading.name,
        read_as=found.read_as,
        kind=found.claim.use or "power",
        evidence=found.claim.reason,
        series=SeriesFacts(
            values=reading.values,
            column=reading.column,
            step_minutes=reading.step_minutes,
            timezone=reading.timezone,
            totals=replace(totals, unit=None) if found.measured_height_m or found.form == "speeds" else totals,
            location=Location.at(reading.latitude, reading.longitude) or source.location,
            start=reading.start,
            end=reading.end,
        ),
        columns=tuple(ListedSeries.of(each, found.source.tank_unit) for each in found.columns),
        notes=(*([_SYNTHETIC_NOTE] if spec.is_synthetic else []), *reading.notes, *reading.labels),
        warnings=reading.warnings,
        toml=scenario_lines(found, given, has_timezone=bool(timezone)),
    )


def _is_scenario(file: File) -> bool:
    """Whether it is an example's name, or a TOML file with a scenario's keys and none of a tariff's."""
    path = Path(file)
    if not path.is_file():
        return str(file) in examples()
    if path.suffix.lower() != ".toml":
        return False
    keys = read_toml(path).keys()
    return bool(keys & Scenario.model_fields.keys()) and not keys & TariffSpec.model_fields.keys()


def _as_written(file: object) -> object:
    """Paths as a scenario has them, with forward slashes on any system."""
    if isinstance(file, list | tuple):
        return _as_written(file[0]) if len(file) == 1 else [_as_written(each) for each in file]
    return Path(file).as_posix() if isinstance(file, os.PathLike) else file


def _validated(table: type[Section], keys: Mapping[str, object]) -> Any:
    """The arguments are checked as a scenario's keys are, so that whatever is printed is valid there."""
    try:
        return table.model_validate(keys)
    except ValidationError as error:
        raise InputError(explain(error, table, "inspect")) from None


def _tariff(path: Path, label: str | None) -> Inspection:
    found = inspect_tariff(path, label).summary()
    return Inspection(
        file=found["file"],
        read_as=found["read_as"],
        kind="tariff",
        notes=tuple(found["notes"]),
        warnings=tuple(found["warnings"]),
        toml=found["toml"],
        tariff=found["tariff"],
        words=tuple(found["words"]),
    )
