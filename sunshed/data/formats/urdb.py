"""A record of OpenEI's Utility Rate Database (URDB) in JSON, as its service or its bulk download gives it."""

import json
import math
import re
from dataclasses import dataclass
from datetime import UTC, date, datetime
from typing import Any

from sunshed.data.messages import Remarks, listing, quote, squeeze, tidy
from sunshed.data.parse.unpack import as_utf8, unpack
from sunshed.errors import InputError

# The bulk download's names, without case or punctuation, and the service's for the same fields.
_SERVICE_NAMES = {
    "id": "label",
    "utilityname": "utility",
    "ratename": "name",
    "effectivedate": "startdate",
    "sourcereference": "source",
    "supercedes": "supersedes",
    "demandmin": "peakkwcapacitymin",
    "mindemand": "peakkwcapacitymin",
    "demandmax": "peakkwcapacitymax",
    "maxdemand": "peakkwcapacitymax",
    "energyratestrux": "energyratestructure",
    "energyweekdaysched": "energyweekdayschedule",
    "energyweekendsched": "energyweekendschedule",
    "demandratestrux": "demandratestructure",
    "demandweekdaysched": "demandweekdayschedule",
    "demandweekendsched": "demandweekendschedule",
    "demandrateunits": "demandrateunit",
    "flatdemandstrux": "flatdemandstructure",
    "flatdemandunits": "flatdemandunit",
    "coincidentratestrux": "coincidentratestructure",
    "coincidentsched": "coincidentrateschedule",
    "coincidentrateunits": "coincidentrateunit",
    "demandreactpwrcharge": "demandreactivepowercharge",
    "energykeyvals": "energyattrs",
    "demandkeyvals": "demandattrs",
    "fixedkeyvals": "fixedattrs",
}
_CHARGES = (
    "energyratestructure",
    "demandratestructure",
    "flatdemandstructure",
    "fixedchargefirstmeter",
    "fixedmonthlycharge",
)
_TIER_KEYS = {"rate", "adj", "max", "unit", "sell"}
_SNIFFED_BYTES = 200_000  # more than an indented record in UTF-16
_MARKS = re.compile(
    rb'"(items|error|eiaid|utility|(energyrate|demandrate|flatdemand)stru\w+|fixed\w*charge\w*)"\s*:', re.IGNORECASE
)


@dataclass(frozen=True)
class Tier:
    """One block of one period."""

    rate: float  # with its adjustment
    limit: float | None
    unit: str  # as written, or empty
    sell: float | None
    has_rate: bool  # if not, `rate` is only the adjustment, or 0


class Record:
    """Fields under the service's names. Each method checks what it returns, and marks the field as read."""

    def __init__(self, table: dict[str, Any]) -> None:
        self.fields: dict[str, Any] = {}
        self._written: dict[str, str] = {}
        self._read: set[str] = set()
        for written, value in table.items():
            key = _SERVICE_NAMES.get(squeeze(written), squeeze(written))
            if value is None or value in ("", [], {}):
                continue
            if self.fields.get(key, value) != value and key not in ("label", "source"):
                raise InputError(f"{quote(self._written[key])} and {quote(written)} are one field. Remove one of them.")
            self.fields.setdefault(key, value)
            self._written.setdefault(key, tidy(written))

    def written(self, key: str) -> str:
        """A field's name as the file has it."""
        return self._written.get(key, key)

    @property
    def unread(self) -> list[str]:
        return [key for key in self.fields if key not in self._read]

    def get(self, key: str) -> Any:
        self._read.add(key)
        return self.fields.get(key)

    def text(self, key: str) -> str:
        value = self.get(key)
        return "" if value is None else tidy(str(value))

    def number(self, key: str) -> float | None:
        value = self.get(key)
        return None if value is None else _number(value, self.written(key))

    def day(self, key: str) -> date | None:
        """A date, given in seconds since 1970 or as ISO text. None if it is neither: no bill depends on it."""
        value = self.get(key)
        try:
            return (
                date.fromisoformat(value[:10]) if isinstance(value, str) else datetime.fromtimestamp(value, UTC).date()
            )
        except (TypeError, ValueError, OverflowError, OSError):
            return None

    def monthly(self, key: str) -> list[float] | None:
        """Twelve numbers. True is 1, and an empty entry 0."""
        values = self.get(key)
        if values is None:
            return None
        if not isinstance(values, list) or len(values) != 12:
            raise InputError(f"{self.written(key)} should be a list of 12 values, one for each month.")
        return [
            float(bool(value))
            if value is None or isinstance(value, bool)
            else _number(value, f"{self.written(key)}[{i}]")
            for i, value in enumerate(values)
        ]

    def structure(self, key: str, remarks: Remarks) -> list[list[Tier]]:
        """The tiers of each period."""
        periods = self.get(key) or []
        if not isinstance(periods, list):
            raise InputError(f"{self.written(key)} should be a list of periods, each a list of tiers.")
        return [_tiers(period, f"{self.written(key)}[{i}]", remarks) for i, period in enumerate(periods)]

    def schedule(self, key: str, periods: int) -> list[list[int]] | None:
        """The period in each hour of each month."""
        months = self.get(key)
        if months is None:
            return None
        name = self.written(key)
        if not isinstance(months, list) or [isinstance(hours, list) and len(hours) for hours in months] != [24] * 12:
            raise InputError(f"{name} should be 12 lists, one for each month, of 24 periods, one for each hour.")
        return [
            [period_number(value, periods, f"{name}[{month}][{hour}]") for hour, value in enumerate(hours)]
            for month, hours in enumerate(months)
        ]


def period_number(value: Any, periods: int, where: str) -> int:
    number = _number(value, where)
    if number not in range(periods):
        raise InputError(f"{where} is {number:g}, but the periods with rates are numbered from 0 to {periods - 1}.")
    return int(number)


def is_urdb(raw: bytes) -> bool:
    """Whether a file, gzipped or not, has the JSON keys of a record or of an answer from the service."""
    content = unpack(raw, None)[0] if raw.startswith(b"\x1f\x8b") else raw
    return bool(_MARKS.search(content[:_SNIFFED_BYTES].replace(b"\0", b"")))


def read_record(raw: bytes, label: str | None, remarks: Remarks) -> Record:
    """The file's only record, or the one with this label or name."""
    content, notes = unpack(raw, None)
    content, guesses = as_utf8(content)
    remarks.notes.extend([*notes, *guesses])
    try:
        found = json.loads(content.decode(), strict=False, object_pairs_hook=_table)
    except json.JSONDecodeError as error:
        raise InputError(
            f"this is not a URDB record in JSON: {error.msg.removesuffix(' at')} at line {error.lineno}, column "
            f"{error.colno}. Download it with format=json and detail=full."
        ) from None
    except InputError:
        raise
    except (RecursionError, ValueError):
        raise InputError("its JSON is nested too deeply, or holds a number that is too long.") from None

    record = _chosen(_records_in(found), label)
    if not any(key in record.fields for key in _CHARGES):
        raise InputError("this is no tariff: it has no energy, demand or fixed charge. Download it with detail=full.")
    return record


def _table(pairs: list[tuple[str, Any]]) -> Any:
    """A JSON object. The bulk download wraps some values, as in {"$oid": "5cef"} and {"$date": "2019-05-01"}."""
    if len(pairs) == 1 and pairs[0][0].startswith("$"):
        return pairs[0][1]
    table: dict[str, Any] = {}
    for key, value in pairs:
        if table.setdefault(key, value) is not value and table[key] != value:
            raise InputError(f"{quote(key)} is given twice, with different values. Remove one.")
    return table


def _records_in(found: Any) -> list[Record]:
    if isinstance(found, dict) and "error" in found:
        error = found["error"]
        message = error.get("message", error) if isinstance(error, dict) else error
        raise InputError(f"it holds an error from the service, {quote(message)}. Download the tariff again.")
    if isinstance(found, dict):
        found = found.get("items", [found])
    if not isinstance(found, list) or not found or not all(isinstance(item, dict) for item in found):
        raise InputError("it holds no URDB record. Check the label that it was downloaded by.")
    return [Record(item) for item in found]


def _chosen(records: list[Record], label: str | None) -> Record:
    wanted = tidy(label or "")
    matches = [each for each in records if not wanted or wanted in (each.text("label"), each.text("name"))]
    if len(matches) == 1:
        return matches[0]
    options = listing(f"{each.text('label')} ({each.text('name')})" for each in matches or records)
    fault = f"holds {len(matches):,} tariffs" if matches else f"holds no tariff {quote(wanted)}"
    raise InputError(f"{fault}. Set label to one of {options}.", key_to_set="label")


def _tiers(period: Any, where: str, remarks: Remarks) -> list[Tier]:
    if isinstance(period, dict):  # the bulk download's {"energyRateTiers": [...]}
        period = next((tiers for key, tiers in period.items() if squeeze(key).endswith("tiers")), [period])
    period = period or []
    if not isinstance(period, list) or not all(isinstance(tier, dict) for tier in period):
        raise InputError(f'{where} should be a list of tiers, such as [{{"rate": 0.1}}].')
    tiers = []
    for index, written in enumerate(period):
        tier = {squeeze(key): value for key, value in written.items() if value is not None and value != ""}
        if unknown := sorted(tier.keys() - _TIER_KEYS):
            remarks.warnings.append(f"{listing(unknown)} in {where} is not known, and is not billed.")
        numbers = {key: _number(tier[key], f"{where}[{index}].{key}") for key in tier.keys() & _TIER_KEYS - {"unit"}}
        tiers.append(
            Tier(
                rate=numbers.get("rate", 0.0) + numbers.get("adj", 0.0),
                limit=numbers.get("max"),
                unit=tidy(str(tier.get("unit", ""))),
                sell=numbers.get("sell"),
                has_rate="rate" in numbers,
            )
        )
    return tiers


def _number(value: Any, where: str) -> float:
    try:
        number = math.nan if isinstance(value, bool) else float(value)
    except (TypeError, ValueError, OverflowError):
        number = math.nan
    if not math.isfinite(number):
        raise InputError(f"{where} is {quote(value)}. It should be a number, with a decimal point and no unit.")
    return number
