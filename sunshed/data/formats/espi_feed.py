"""The entries of a Green Button feed, joined into meters. Entities are never expanded."""

from dataclasses import dataclass, field
from typing import NamedTuple
from xml.etree.ElementTree import Element

from defusedxml import DefusedXmlException, ElementTree

from sunshed.data.parse.unpack import check_size
from sunshed.data.source import MAX_MARKUP_BYTES
from sunshed.errors import InputError

Fields = dict[str, str]  # the text of each element within another, by its name


class IntervalReading(NamedTuple):
    """Times are in seconds. A length of 0 is one that is not stated."""

    start: float
    length: float
    value: float
    qualities: tuple[str, ...]


@dataclass(eq=False)
class Meter:
    """A MeterReading: its ReadingType, the UsagePoint that it belongs to, and the readings of all its blocks."""

    reading_type: Fields
    usage_point: Element | None
    readings: list[IntervalReading] = field(default_factory=list)

    @property
    def service(self) -> str:
        """The code of the kind of service, if it is stated."""
        return "" if self.usage_point is None else fields_of(self.usage_point.find("ServiceCategory")).get("kind", "")


def parse(data: bytes) -> Element:
    """The XML without its namespaces, which feeds give in many ways."""
    check_size(len(data), MAX_MARKUP_BYTES, "the XML")
    try:
        root = ElementTree.fromstring(data.decode().lstrip())
    except DefusedXmlException:
        raise InputError("the XML declares entities, which are never expanded. Remove its DOCTYPE.") from None
    except ElementTree.ParseError as error:
        raise InputError(f"the XML is broken ({error}). Download it again.") from None
    for element in root.iter():
        element.tag = element.tag.rpartition("}")[2]
    return root


def fields_of(element: Element | None) -> Fields:
    inner = () if element is None else element.iter()
    return {each.tag: (each.text or "").strip() for each in inner}


def meters_in(root: Element) -> list[Meter]:
    """The meters that have readings. Entries are joined by their links, or else by their order."""
    entries = root.findall(".//entry") or [root]
    types = _by_link(entries, "ReadingType", "self")
    points = _by_link(entries, "UsagePoint", "self", "related")
    linked = _linked_types(entries, types)
    reading_type = _first(root, "ReadingType")
    point = _first(root, "UsagePoint")
    meters: dict[tuple[object, ...], Meter] = {}
    for entry in entries:
        reading_type = _first(entry, "ReadingType", default=reading_type)
        point = _first(entry, "UsagePoint", default=point)
        links = [*_links(entry, "up"), *(link.split("/IntervalBlock")[0] for link in _links(entry, "up", "self"))]
        own_type, address = next((linked[link] for link in links if link in linked), (reading_type, ""))
        own_point = points.get(address.split("/MeterReading")[0], point)
        meter = meters.setdefault((own_type, own_point, address), Meter(fields_of(own_type), own_point))
        for block in entry.findall(".//IntervalBlock") or [entry]:
            meter.readings += _readings(block, float(meter.reading_type.get("intervalLength") or 0))
    return [meter for meter in meters.values() if meter.readings]


def _first(entry: Element, name: str, default: Element | None = None) -> Element | None:
    return next(entry.iter(name), default)


def _links(entry: Element, *relations: str) -> list[str]:
    return [link.get("href", "").rstrip("/") for link in entry.findall("link") if link.get("rel") in relations]


def _by_link(entries: list[Element], name: str, *relations: str) -> dict[str, Element]:
    """The resources of one kind, by the links of their entries."""
    return {
        link: element
        for entry in entries
        if (element := _first(entry, name)) is not None
        for link in _links(entry, *relations)
    }


def _linked_types(entries: list[Element], types: dict[str, Element]) -> dict[str, tuple[Element, str]]:
    """By each link of a MeterReading: its ReadingType, and its own address."""
    linked: dict[str, tuple[Element, str]] = {}
    for entry in entries:
        links = [*_links(entry, "self"), *_links(entry, "related")]
        known = [types[link] for link in links if link in types]
        if known and _first(entry, "MeterReading") is not None:
            linked |= dict.fromkeys(links, (known[0], links[0]))
    return linked


def _readings(block: Element, usual_length: float) -> list[IntervalReading]:
    """A reading without a timePeriod follows the one before it, and the first opens the block's interval."""
    start = float(fields_of(block.find("interval")).get("start") or "nan")
    readings = []
    for element in block.iter("IntervalReading"):
        fields = fields_of(element)
        start = float(fields.get("start") or start)
        length = float(fields.get("duration") or 0) or usual_length
        qualities = tuple((each.text or "").strip() for each in element.iter("quality")) if "quality" in fields else ()
        readings.append(IntervalReading(start, length, float(fields.get("value") or "nan"), qualities))
        start += length
    return readings
