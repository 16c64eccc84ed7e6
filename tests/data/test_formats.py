"""Small made-up files in each publisher's layout."""

import numpy as np
import pandas as pd
import pytest

from sunshed.data import Source, read_houses
from sunshed.errors import InputError

HALF_HOURS = ",".join(f"{end // 2 % 24}:{end % 2 * 30:02}" for end in range(1, 49))
AUSGRID = [
    "Solar home data",
    f"Customer,Generator Capacity,Postcode,Consumption Category,date,{HALF_HOURS},Row Quality",
]


def ausgrid_row(customer, category, day, kwh, quality=""):
    return f"{customer},1.5,2000,{category},{day},{','.join([str(kwh)] * 47)},{2 * kwh},{quality}"


@pytest.mark.parametrize("spelling", ["{}/07/2011", "{}-Jul-11"])
def test_ausgrid(save, spelling):
    days = [spelling.format(day) for day in (1, 2, 3)]
    rows = [ausgrid_row(7, category, day, kwh) for day in days for category, kwh in (("CL", 1), ("GC", 2), ("GG", 0.5))]
    rows += [ausgrid_row(9, "GC", days[0], 4, "NA"), ausgrid_row(9, "GC", days[2], 4)]
    (name, load, pv), (other, gappy, no_pv) = read_houses(Source(save(AUSGRID + rows)), "Australia/Sydney")
    assert (name, other, no_pv) == ("h7", "h9", None)
    assert load.start == pd.Timestamp("2011-07-01", tz="Australia/Sydney")
    assert list(load.values) == ([6] * 47 + [12]) * 3
    assert pv.energy_kwh == 0.5 * 49 * 3
    assert gappy.values["2011-07-02"].isna().all()
    assert "1 row marked NA" in str(load.notes) and 'no PV for "h9"' in str(load.notes)


def test_ausgrid_rows_that_contradict_each_other_are_refused(save):
    rows = [ausgrid_row(7, "GC", "1-Jul-11", kwh) for kwh in (1, 2)]
    with pytest.raises(InputError, match="rows 3 and 4 give different values"):
        read_houses(Source(save(AUSGRID + rows)), "UTC")


def test_any_table_with_a_row_per_day(read):
    lines = ["Date," + ",".join(f"{hour}:00" for hour in range(24)) + ",Total", "2024-01-20," + "1," * 24 + "24"]
    reading = read(lines, unit="kWh")
    assert (reading.start, reading.energy_kwh) == (pd.Timestamp("2024-01-20 00:00Z"), 24)


@pytest.mark.parametrize(
    "lines",
    [
        ["time,load_1,pv_1,load_b,pv_b", "{0},1,2,3,4", "{1},1,2,3,4"],
        ["time,PV 1 (kW),Load 1 (kW),b_load_kw,b_pv_kw", "{0},2,1,3,4", "{1},2,1,3,4"],
        ["time,load_1,pv_1,load_b,pv_b", ",-,-,-,-", "{0},1,2,3,4", "{1},1,2,3,4"],
        [",1,,b,", "time,load,pv,load,pv", "{0},1,2,3,4", "{1},1,2,3,4"],
        ["time,house,load_kw,pv_kw", "{0},1,1,2", "{0},b,3,4", "{1},1,1,2", "{1},b,3,4"],
    ],
    ids=["plain", "words", "units row", "groups", "stacked"],
)
def test_houses(save, lines):
    source = Source(save([line.format("2024-01-20 12:00", "2024-01-20 13:00") for line in lines]))
    found = [(name, load.values.iloc[0], pv.values.iloc[0]) for name, load, pv in read_houses(source, "UTC")]
    assert found == [("h1", 1, 2), ("b", 3, 4)]
    assert [name for name, *_ in read_houses(source, "UTC", ["B", "1", "h1"])] == ["b", "h1"]
    with pytest.raises(InputError, match=r'no house "2"\. The file has "h1", "b"'):
        read_houses(source, "UTC", ["2"])


def test_green_button_csv_keeps_gas_apart(read):
    rows = [
        f"{kind},1/2/25,{hour}:00,{hour}:59,{value},{unit},$0.10"
        for kind, value, unit in (("Electric usage", 2, "kWh"), ("Natural gas usage", 9, "therms"))
        for hour in range(3)
    ]
    reading = read(["Name,A", "", "TYPE,DATE,START TIME,END TIME,USAGE,UNITS,COST", *rows], "load")
    assert (reading.start, reading.energy_kwh) == (pd.Timestamp("2025-01-02 00:00Z"), 6)


def test_green_button_csv_in_blocks(read):
    lines = []
    for hour in (1, 3):
        for flow, kwh in (("Delivered", 2), ("Received", 5)):
            lines += [
                "",
                f"Data for period starting: 2025-02-01 0{hour}:00:00",
                f"Energy {flow} time period,Usage {flow}(kilowatt-hours)",
            ]
            lines += [f"2025-02-01 0{h}:00:00\u00a0to 2025-02-01 0{h + 1}:00:00,{kwh}" for h in (hour, hour + 1)]
    assert read(lines, "load").energy_kwh == 8
    exported = read(lines, "pv")
    assert exported.energy_kwh == 20 and "export flow" in exported.warnings[0]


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


def test_nem12(read):
    lines = [
        "100,NEM12,202401050000,A,B",
        "200,NMI1,E1Q1,E1,E1,,M1,WH,30,",
        "300,20240101," + "999," * 48 + "E52,,,,",
        "300,20240101," + "500," * 48 + "A,,,,",
        "200,NMI1,E1Q1,Q1,Q1,,M1,kVArh,30,",
        "300,20240101," + "7," * 48 + "A,,,,",
        "200,NMI1,E1Q1,E1,E1,,M2,kWh,15,",
        "300,20240102," + "0.5," * 96 + "V,,,,",
        "400,1,24,N,,",
        "400,25,96,A,,",
        "900",
    ]
    reading = read(lines, "load", "Australia/Sydney")
    assert reading.start.isoformat() == "2024-01-01T01:00:00+11:00"
    np.testing.assert_array_equal(reading.values, [1] * 96 + [np.nan] * 24 + [2] * 72)
    with pytest.raises(InputError, match="row 3 is not a NEM12 300 record with a date and 48 values"):
        read([*lines[:2], "300,20240101,1,2,A"])


def test_pvwatts(read):
    head = [
        "PVWatts: Hourly PV Performance Data,,",
        "Lat (deg S):,33.5",
        "Long (deg W):,70.6",
        ",,",
        "Month,Day,Hour,Wind Speed (m/s),DC Array Output (W),AC System Output (W)",
    ]
    rows = [
        f"{time.month},{time.day},{time.hour},3,1100,1000" for time in pd.date_range("2019", periods=8760, freq="h")
    ]
    reading = read([*head, *rows, "Totals, , ,9,9,9"], "pv", None)
    assert (reading.energy_kwh, reading.typical) == (8760, True)
    assert (reading.latitude, reading.longitude, reading.timezone) == (-33.5, -70.6, "Etc/GMT+5")


@pytest.mark.parametrize("column", [None, "MW", "LMP_PRC"])
def test_caiso_oasis(read, column):
    rows = [
        f"2019-11-01T{hour:02}:00:00-00:00,2019-11-01T{hour + 1:02}:00:00-00:00,"
        f"2019-11-01,{hour - 6},HUB,{item},{price + hour}"
        for item, price in (("LMP_CONG_PRC", 0), ("LMP_PRC", -48))
        for hour in (8, 9, 7)
    ]
    reading = read(
        ["INTERVALSTARTTIME_GMT,INTERVALENDTIME_GMT,OPR_DT,OPR_HR,NODE,XML_DATA_ITEM,MW", *rows], "price", column=column
    )
    assert reading.start == pd.Timestamp("2019-11-01 07:00Z")
    np.testing.assert_allclose(reading.values, [-0.041, -0.040, -0.039])


def test_enphase(read):
    lines = [
        "Date/Time,Energy Produced (Wh),Energy Consumed (Wh),Exported to Grid (Wh)",
        '10/13/2022 12:00,"1,200",300,900',
        "10/13/2022 13:00,800,500,300",
        'Total,"2,000",800,"1,200"',
    ]
    assert (read(lines, "pv").energy_kwh, read(lines, "load").energy_kwh) == (2, 0.8)


def test_sma(read):
    head = [
        "sep=;",
        "Version CSV3|Tool WebUI",
        "",
        ";STP;STP",
        ";30012;30012",
        ";Metering.TotWhOut;GridMs.TotW (Avg)",
        ";Analog;Analog",
        "DD.MM.YYYY hh:mm:ss;[Wh];[W]",
    ]
    lines = head + [f"01.07.2025 12:{5 * row:02}:00;{50_000 + 100 * row};1200" for row in range(6)]
    meter, power = read(lines, "pv"), read(lines, "pv", column="GridMs.TotW")
    assert meter.start == pd.Timestamp("2025-07-01 12:00Z")
    np.testing.assert_allclose(meter.values, power.values.iloc[1:])
    assert list(meter.values.index) == list(power.values.index[1:])


def test_home_assistant_holds_a_state_until_it_changes(read):
    states = [
        ("10:00", 0),
        ("16:00", 600),
        ("16:20", 1200),
        ("16:40", 0),
        ("17:00", "unavailable"),
        ("22:00", 300),
        ("22:20", 300),
    ]
    lines = [
        "entity_id,state,last_changed",
        *(f"sensor.pump_power,{state},2024-01-20T{time}:00.000Z" for time, state in states),
    ]
    lines += [f"sensor.other,1,2024-01-20T1{hour}:00:00.000Z" for hour in range(3)]
    values = read(lines, column="sensor.pump_power", unit="W").values
    assert values[:"2024-01-20 16:59"].sum() / 3 == pytest.approx(0.6)
    assert values[:"2024-01-20 16:59"].notna().all() and values["2024-01-20 17:00":"2024-01-20 21:59"].isna().all()
