"""Green Button XML: an Atom feed of NAESB ESPI entries, parsed without expanding entities."""

from collections import defaultdict
from dataclasses import replace
from xml.etree.ElementTree import Element

import numpy as np
from defusedxml import DefusedXmlException, ElementTree

from sunshed.data.messages import quote
from sunshed.data.parse.dates import microseconds
from sunshed.data.parse.delimited import unique_names
from sunshed.data.parse.unpack import check_size
from sunshed.data.source import MAX_MARKUP_BYTES
from sunshed.data.table import Column, Role, Table, Times
from sunshed.data.timezones import fixed_zone
from sunshed.errors import InputError

_MAX_OFFSET_MINUTES = 12 * 60  # a larger offset is ignored
_MAX_UNIX_SECONDS = 7e9  # in the year 2191
_UNIT_CODES = {"72": "Wh", "38": "W"}
_FLOW_CODES: dict[str, Role] = {"1": "import", "19": "export", "4": "net"}


def read(data: bytes) -> Table:
    """A column for each electricity meter reading in the feed, named by its direction of flow."""
    check_size(len(data), MAX_MARKUP_BYTES, "the XML")
    try:
        root = ElementTree.fromstring(data.decode().lstrip())
    except DefusedXmlException:
        raise InputError("the XML declares entities, which are never expanded. Remove its DOCTYPE.") from None
    except ElementTree.ParseError as error:
        raise InputError(f"the XML is broken ({error}). Download it again.") from None
    try:
        offset = int(root.findtext(".//{*}LocalTimeParameters/{*}tzOffset") or 0) // 60
        zone = fixed_zone(offset if abs(offset) <= _MAX_OFFSET_MINUTES else 0)
        found = [
            _column(reading_type, readings, zone)
            for reading_type, readings in _meters(root)
            if _text(reading_type, "uom") in _UNIT_CODES
        ]
    except (ValueError, OverflowError) as error:
        raise InputError(f"a reading's time or value is not a number ({quote(error)}). Download it again.") from None
    if not found:
        raise InputError("this XML holds no Green Button interval readings of electricity (in Wh or W).")
    names = unique_names([column.name for column in found])
    columns = (replace(column, name=name) for name, column in zip(names, found, strict=True))
    return Table(tuple(columns), format="Green Button XML", notes=("read as Green Button XML.",))


def _text(element: Element, path: str) -> str:
    return (element.findtext("/".join(f"{{*}}{tag}" for tag in path.split("/"))) or "").strip()


def _links(entry: Element, *relations: str) -> list[str]:
    return [link.get("href", "").rstrip("/") for link in entry.findall("{*}link") if link.get("rel") in relations]


def _meters(root: Element) -> list[tuple[Element, list[Element]]]:
    """Each meter's ReadingType and readings, joined by the feed's links or else by its order."""
    entries = root.findall(".//{*}entry") or [root]
    types_by_link = {
        link: reading_type
        for entry in entries
        if (reading_type := entry.find(".//{*}ReadingType")) is not None
        for link in _links(entry, "self")
    }
    meters_by_link: dict[str, tuple[Element | None, str]] = {}
    for entry in entries:
        links = _links(entry, "self", "related")
        known = [types_by_link[link] for link in links if link in types_by_link]
        if known and entry.find(".//{*}MeterReading") is not None:
            meters_by_link |= dict.fromkeys(links, (known[0], links[0]))
    latest = root.find(".//{*}ReadingType")
    meters: dict[tuple[Element | None, str], list[Element]] = defaultdict(list)
    for entry in entries:
        if (reading_type := entry.find(".//{*}ReadingType")) is not None:
            latest = reading_type
        links = [*_links(entry, "up"), *(link.split("/IntervalBlock")[0] for link in _links(entry, "self"))]
        meter = next((meters_by_link[link] for link in links if link in meters_by_link), (latest, ""))
        meters[meter] += entry.findall(".//{*}IntervalReading")
    return [
        (reading_type, readings)
        for (reading_type, _), readings in meters.items()
        if reading_type is not None and readings
    ]


def _column(reading_type: Element, readings: list[Element], zone: str) -> Column:
    seconds = np.array([float(_text(reading, "timePeriod/start")) for reading in readings])
    if not ((seconds >= 0) & (seconds < _MAX_UNIX_SECONDS)).all():
        raise ValueError("a start outside the years 1970 to 2190")
    values = np.array([float(_text(reading, "value") or "nan") for reading in readings])
    times = Times(
        moments=np.datetime64(0, "us") + microseconds(seconds),
        rows=np.arange(1, len(values) + 1),
        absolute=True,
        zone=zone,
        stamps="start",
    )
    role = _FLOW_CODES.get(_text(reading_type, "flowDirection"))
    factor = 10.0 ** int(_text(reading_type, "powerOfTenMultiplier") or 0)
    return Column(role or "usage", times, values * factor, unit=_UNIT_CODES[_text(reading_type, "uom")], role=role)
