"""Green Button XML: an Atom feed of NAESB ESPI entries, parsed without expanding entities."""

from collections import defaultdict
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

_UNITS = {"72": "Wh", "38": "W"}
_FLOWS: dict[str, Role] = {"1": "import", "19": "export", "4": "net"}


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
        zone = fixed_zone(offset if abs(offset) <= 12 * 60 else 0)
        found = [_column(kind, readings, zone) for kind, readings in _meters(root) if _text(kind, "uom") in _UNITS]
    except (ValueError, OverflowError) as error:
        raise InputError(f"a reading's time or value is not a number ({quote(error)}). Download it again.") from None
    if not found:
        raise InputError("this XML holds no Green Button interval readings of electricity (in Wh or W).")
    names = unique_names([column.name for column in found])
    columns = (Column(name, one.times, one.cells, one.unit, one.role) for name, one in zip(names, found, strict=True))
    return Table(tuple(columns), "Green Button XML", ("read as Green Button XML.",))


def _text(element: Element, path: str) -> str:
    return (element.findtext("/".join(f"{{*}}{tag}" for tag in path.split("/"))) or "").strip()


def _links(entry: Element, *relations: str) -> list[str]:
    return [link.get("href", "").rstrip("/") for link in entry.findall("{*}link") if link.get("rel") in relations]


def _meters(root: Element) -> list[tuple[Element, list[Element]]]:
    """Each meter's ReadingType and readings, joined by the feed's links or else by its order."""
    entries = root.findall(".//{*}entry") or [root]
    kinds = {
        link: kind
        for entry in entries
        if (kind := entry.find(".//{*}ReadingType")) is not None
        for link in _links(entry, "self")
    }
    linked: dict[str, tuple[Element | None, str]] = {}
    for entry in entries:
        links = _links(entry, "self", "related")
        if entry.find(".//{*}MeterReading") is not None and (known := [kinds[link] for link in links if link in kinds]):
            linked |= dict.fromkeys(links, (known[0], links[0]))
    latest = root.find(".//{*}ReadingType")
    meters: dict[tuple[Element | None, str], list[Element]] = defaultdict(list)
    for entry in entries:
        if (kind := entry.find(".//{*}ReadingType")) is not None:
            latest = kind
        links = [*_links(entry, "up"), *(link.split("/IntervalBlock")[0] for link in _links(entry, "self"))]
        meter = next((linked[link] for link in links if link in linked), (latest, ""))
        meters[meter] += entry.findall(".//{*}IntervalReading")
    return [(kind, readings) for (kind, _), readings in meters.items() if kind is not None and readings]


def _column(kind: Element, readings: list[Element], zone: str) -> Column:
    seconds = np.array([float(_text(reading, "timePeriod/start")) for reading in readings])
    if not ((seconds >= 0) & (seconds < 7e9)).all():
        raise ValueError("a start outside the years 1970 to 2190")
    values = np.array([float(_text(reading, "value") or "nan") for reading in readings])
    times = Times(np.datetime64(0, "us") + microseconds(seconds), np.arange(1, len(values) + 1), True, zone, "start")
    role = _FLOWS.get(_text(kind, "flowDirection"))
    factor = 10.0 ** int(_text(kind, "powerOfTenMultiplier") or 0)
    return Column(role or "usage", times, values * factor, _UNITS[_text(kind, "uom")], role)
