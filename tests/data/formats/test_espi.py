"""Green Button XML."""

import pytest

from sunshed.errors import InputError


def espi(doctype=""):
    def entry(content, **links):
        return (
            "<entry>"
            + "".join(f'<link rel="{rel}" href="{href}"/>' for rel, href in links.items())
            + f"<content>{content}</content></entry>"
        )

    entries = [entry("<e:LocalTimeParameters><e:tzOffset>-18000</e:tzOffset></e:LocalTimeParameters>")]
    for flow, power in ((1, 0), (19, 3)):
        fields = f"<e:flowDirection>{flow}</e:flowDirection><e:uom>72</e:uom>"
        fields += f"<e:powerOfTenMultiplier>{power}</e:powerOfTenMultiplier>"
        entries += [
            entry(f"<e:ReadingType>{fields}</e:ReadingType>", self=f"T/{flow}"),
            entry("<e:MeterReading/>", self=f"M/{flow}", related=f"T/{flow}"),
        ]
    readings = "".join(
        f"<e:IntervalReading><e:timePeriod><e:start>{start}</e:start></e:timePeriod><e:value>5</e:value></e:IntervalReading>"
        for start in (1704085200, 1704086100)
    )
    entries += [
        entry(f"<e:IntervalBlock>{readings}</e:IntervalBlock>", self=f"M/{flow}/IntervalBlock/1") for flow in (1, 19)
    ]
    return (
        f'{doctype}<feed xmlns="http://www.w3.org/2005/Atom" xmlns:e="http://naesb.org/espi">{"".join(entries)}</feed>'
    )


def test_green_button_xml(read):
    imported = read(espi(), "load", None)
    assert (imported.start.isoformat(), imported.energy_kwh) == ("2024-01-01T00:00:00-05:00", 0.01)
    assert read(espi(), "pv").energy_kwh == 10


def test_xml_entities_are_not_expanded(read):
    with pytest.raises(InputError, match="entities, which are never expanded"):
        read(espi('<!DOCTYPE feed [<!ENTITY five "5">]>').replace(">5<", ">&five;<"))
