"""Reading the tariff that grid.tariff names: a URDB record or a TOML file."""

import hashlib
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from sunshed.data.formats.urdb import Record, read_record
from sunshed.data.messages import Remarks, naming
from sunshed.data.parse.unpack import read_bytes
from sunshed.errors import InputError
from sunshed.scenario.errors import explain
from sunshed.scenario.schema.rates import TariffFile, TariffSpec
from sunshed.scenario.schema.sources import locate
from sunshed.scenario.toml import read_toml
from sunshed.scenario.urdb import Conversion


@dataclass(frozen=True)
class TariffReading:
    """A tariff, and what its file gave cause to say."""

    spec: TariffSpec
    hashes: dict[str, str] = field(default_factory=dict)  # SHA-256 by the name of the file
    remarks: Remarks = field(default_factory=Remarks)
    record: Record | None = None  # if it came from URDB
    assumed_metering: bool = False  # whether that record is silent on exports


def read_tariff(tariff: TariffSpec | TariffFile | None, folder: Path, key: str = "grid.tariff") -> TariffReading:
    """Without a tariff, one that charges nothing."""
    if not isinstance(tariff, TariffFile):
        return TariffReading(tariff or TariffSpec())
    path = locate(tariff.file, folder)
    name = path.name
    found = Remarks()
    with naming(name, key):
        raw = read_bytes(path)
    hashes = {name: hashlib.sha256(raw).hexdigest()}
    if path.suffix.lower() == ".toml":
        tables = read_toml(path, found.notes)
        if isinstance(tables.get("grid"), dict) and isinstance(tables["grid"].get("tariff"), dict):
            tables = tables["grid"]["tariff"]
        return TariffReading(_validated(tables, name), hashes, found)

    with naming(name, key):
        record = read_record(raw, tariff.label, found)
        conversion = Conversion(record, found)
        tables = conversion.tables()
    remarks = Remarks(
        notes=[f"{name}: {note}" for note in dict.fromkeys(found.notes)],
        warnings=[f"{name}: {warning}" for warning in dict.fromkeys(found.warnings)],
    )
    return TariffReading(_validated(tables, name), hashes, remarks, record, conversion.assumed_metering)


def _validated(tables: dict[str, Any], name: str) -> TariffSpec:
    try:
        return TariffSpec.model_validate(tables)
    except ValidationError as error:
        raise InputError(explain(error, TariffSpec, name)) from None
