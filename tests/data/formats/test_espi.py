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


NEW_YEAR = 1704067200


def feed(*meters, before=""):
    """Entries without links. A meter is the fields of its ReadingType, and (minute, minutes, value) readings."""
    entries = [before]
    for fields, readings in meters:
        fields = {"flowDirection": 1, "uom": 72} | fields
        entries.append(
            f"<ReadingType>{''.join(f'<{key}>{value}</{key}>' for key, value in fields.items())}</ReadingType>"
        )
        block = "".join(
            f"<IntervalReading><timePeriod><duration>{round(60 * minutes)}</duration><start>{NEW_YEAR + 60 * minute}"
            f"</start></timePeriod><value>{value}</value></IntervalReading>"
            for minute, minutes, value in readings
        )
        entries.append(f"<IntervalBlock>{block}</IntervalBlock>")
    return f"<feed>{''.join(f'<entry><content>{entry}</content></entry>' for entry in entries)}</feed>"


def hours(*values, first=0):
    return [(60 * hour, 60, value) for hour, value in enumerate(values, first)]


def service(kind):
    return f"<UsagePoint><ServiceCategory><kind>{kind}</kind></ServiceCategory></UsagePoint>"


@pytest.mark.parametrize(
    ("meters", "kw"),
    [
        pytest.param([({}, [(0, 30, 500), (30, 60, 2000), (90, 30, 500)])], [1, 2, 2, 1], id="mixed durations"),
        pytest.param([({"uom": 38}, [(0, 30, 500), (30, 60, 2000)])], [0.5, 2, 2], id="mixed durations of power"),
        pytest.param([({}, [(0, 1440, 3000), *hours(*[1000] * 24)])], [1] * 24, id="a total over its parts"),
        pytest.param([({}, [(15 * n, 60, 250) for n in range(4)])], [1] * 4, id="durations that overrun"),
        pytest.param([({}, [(0, 59.99, 1000), (60, 59.99, 2000)])], [1, 2], id="a second short"),
        pytest.param([({"accumulationBehaviour": 1}, hours(5000, 6000, 8000))], [1, 2], id="register"),
        pytest.param([({"accumulationBehaviour": 9}, hours(5000, 6000, 8000))], [1, 2], id="summation"),
        pytest.param(
            [({"accumulationBehaviour": 1, "flowDirection": 4}, hours(9000, 10000, 4000, 6000))], [1, 0, 2], id="net"
        ),
        pytest.param(
            [({"accumulationBehaviour": 4}, hours(*range(90_000, 120_000, 1000)))], range(90, 120), id="rising deltas"
        ),
        pytest.param([({"commodity": 7}, hours(9000, 9000)), ({"commodity": 1}, hours(1000, 2000))], [1, 2], id="gas"),
        pytest.param([({"uom": 38, "dataQualifier": 8}, hours(9, 9)), ({}, hours(1000, 2000))], [1, 2], id="peaks"),
        pytest.param([({}, hours(1000, 2000)), ({}, hours(3000, first=2))], [1, 2, 3], id="an entry a month"),
        pytest.param([({}, [(0, 1440, 9), (1440, 1440, 9)]), ({}, hours(1000, 2000))], [1, 2], id="days and hours"),
        pytest.param([({"tou": 1}, hours(1000, 0)), ({"tou": 2}, hours(0, 2000))], [1, 2], id="time of use"),
        pytest.param([({"phase": 128}, hours(1000, 0)), ({"phase": 64}, hours(1000, 500))], [2, 0.5], id="phases"),
        pytest.param([({"phase": 528}, hours(1000, 0)), ({"phase": 272}, hours(1000, 500))], [2, 0.5], id="two legs"),
        pytest.param(
            [({"consumptionTier": 1}, hours(1000, 0)), ({"consumptionTier": 2}, hours(0, 2000))], [1, 2], id="tiers"
        ),
        pytest.param([({"tou": 1}, hours(1000, 0)), ({"cpp": 1}, hours(0, 2000))], [1, 2], id="critical peak"),
        pytest.param([({"uom": 31, "powerOfTenMultiplier": 3}, hours(3600, 7200))], [1, 2], id="kilojoules"),
        pytest.param([({"commodity": 1}, hours(25, 50)), ({"commodity": 2}, hours(1000, 2000))], [1, 2], id="primary"),
        pytest.param([({"kind": 48}, hours(9, 9)), ({"kind": 12}, hours(1000, 2000))], [1, 2], id="transformer losses"),
        pytest.param(
            [({"accumulationBehaviour": 1, "powerOfTenMultiplier": 3}, hours(99_995, 99_998, 2, 3))],
            [3, 4, 1],
            id="a dial rolls over",
        ),
        pytest.param(
            [({"accumulationBehaviour": 1, "flowDirection": 4, "powerOfTenMultiplier": 3}, hours(1, 2, 9997, 9999, 3))],
            [1, 0, 2, 4],
            id="a net dial rolls under",
        ),
        pytest.param(
            [({"accumulationBehaviour": 1, "powerOfTenMultiplier": 3}, hours(70_000, 70_003, 2, 3))],
            [3, 2, 1],
            id="a reset is no roll-over",
        ),
    ],
)
def test_each_field_of_a_reading_type_is_heeded(read, meters, kw):
    assert read(feed(*meters), "load").values.tolist() == pytest.approx(list(kw))


@pytest.mark.parametrize(("fields", "before"), [({"commodity": 7}, ""), ({"commodity": 0}, service(1))])
def test_gas_is_refused(read, fields, before):
    with pytest.raises(InputError, match="only readings of gas"):
        read(feed((fields, hours(1000, 1000)), before=before), "load")


@pytest.mark.parametrize(
    ("fields", "reason"),
    [({"dataQualifier": 8}, "peaks"), ({"flowDirection": 16}, "quadrants"), ({"kind": 31}, "losses")],
)
def test_watt_hours_that_were_not_delivered_are_refused(read, fields, reason):
    with pytest.raises(InputError, match=f"only .*{reason}"):
        read(feed((fields, hours(1000, 1000))), "load")


@pytest.mark.parametrize(("uom", "m3_an_hour"), [(45, 3600), (123, 0.3048**3)])
def test_flows_of_water(read, uom, m3_an_hour):
    reading = read(feed(({"uom": uom}, hours(1, 1)), before=service(2)), "draw")
    assert reading.values.tolist() == pytest.approx([m3_an_hour] * 2)


def test_a_reading_may_have_several_qualities(read):
    marks = "".join(f"<ReadingQuality><quality>{code}</quality></ReadingQuality>" for code in (8, 9, 19))
    text = feed(({}, hours(1000, 2000))).replace("<timePeriod>", f"{marks}<timePeriod>")
    assert "2 readings that the file marks as estimated" in str(read(text).notes)


def rule(month, operator, day=0, weekday=7, hour=2):
    return f"{month << 28 | operator << 25 | day << 20 | weekday << 17 | hour << 12:08X}"


@pytest.mark.parametrize(
    ("hours_east", "start", "zone"),
    [
        pytest.param(-5, rule(3, 3), "America/New_York", id="second Sunday"),
        pytest.param(-6, rule(3, 1, day=8), "America/Chicago", id="Sunday on or after the 8th"),
        pytest.param(1, rule(3, 7, hour=1), "Europe/Berlin", id="last Sunday"),
        pytest.param(10, rule(10, 2), "Australia/Sydney", id="first Sunday"),
        pytest.param(-5, rule(3, 0, day=10), "Etc/GMT+5", id="a date that no zone keeps"),
        pytest.param(-7, "FFFFFFFF", "Etc/GMT+7", id="turned off"),
    ],
)
def test_each_way_of_writing_a_rule_of_summer_time(read, hours_east, start, zone):
    local = f"<tzOffset>{3600 * hours_east}</tzOffset><dstOffset>3600</dstOffset><dstStartRule>{start}</dstStartRule>"
    text = feed(({}, hours(1, 1)), before=f"<LocalTimeParameters>{local}</LocalTimeParameters>")
    assert read(text, "load", None).timezone == zone


def test_water_is_a_tanks_demand_and_never_a_load(read):
    water = feed(({"uom": 134}, hours(1500, 500)), before=service(2))
    assert read(water, "draw").values.tolist() == [1.5, 0.5]
    with pytest.raises(InputError, match=r"water|not power"):
        read(water, "load")


def test_intervals_that_are_called_a_register_get_a_warning(read):
    reading = read(feed(({"accumulationBehaviour": 1}, hours(3000, 1000, 2000, 1000))), "power")
    assert (reading.energy_kwh, "rise and fall" in reading.warnings[0]) == (7, True)


def test_times_may_follow_from_the_block_and_the_zone_from_its_rules(read):
    local = "<tzOffset>-28800</tzOffset><dstOffset>3600</dstOffset><dstStartRule>360E2000</dstStartRule>"
    estimate = "<ReadingQuality><quality>8</quality></ReadingQuality>"
    block = f"<interval><start>{NEW_YEAR}</start></interval>" + "".join(
        f"<IntervalReading>{quality}<value>500</value></IntervalReading>" for quality in (estimate, estimate, "")
    )
    text = feed(({"intervalLength": 1800}, []), before=f"<LocalTimeParameters>{local}</LocalTimeParameters>")
    reading = read(text.replace("<IntervalBlock>", f"<IntervalBlock>{block}"), "load", None)
    assert (reading.values.tolist(), reading.timezone) == ([1, 1, 1], "America/Los_Angeles")
    assert "2 readings that the file marks as estimated" in str(reading.notes)


def test_a_register_is_said_to_be_read_at_the_end_of_each_interval(read):
    reading = read(feed(({"accumulationBehaviour": 1}, hours(5000, 6000, 8000))))
    assert reading.start.hour == 1 and "taken as read at the end" in reading.warnings[0]
