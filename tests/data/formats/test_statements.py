"""What a file or its format states about its clock, its unit and what it meters."""

import pandas as pd
import pytest

from sunshed.errors import InputError


def rows(template, first=10):
    """Three half hours from `first` o'clock on 20 July 2024. {t} is the start, {end} the end and {v} counts 1, 2, 3."""
    times = pd.date_range(f"2024-07-20 {first}:00", periods=4, freq="30min")
    return [template.format(t=times[row], end=times[row + 1], v=row + 1) for row in range(3)]


# Each gives 1, 2 and 3 kW from 10:00 UTC, at a site in Lisbon, where that is 11:00.
LAYOUTS = {
    "comment": ["# Units: time in UTC, local_time in Africa/Lusaka, x in kW", "time,x", *rows("{t},{v}")],
    "the local column": ["# time in UTC, local_time in Africa/Lusaka", "local_time,kW", *rows("{t},{v}", 12)],
    "ninja": ["time,local_time,electricity", *rows("{t},2024-07-20 12:00,{v}")],
    "sentence": ["All times are in GMT+2", "Values in W", "time,x", *rows("{t},{v}000", 12)],
    "settings": ["Zeitzone;MEZ", "Zeitstempel;Intervallende", "Einheit;kW", "Zeit;Wert", *rows("{end};{v}", 11)],
    "windows zone": ["Fuseau horaire: (UTC+01:00) Paris", "Date;kW", *rows("{t};{v}", 12)],
    "no statement": [
        "Created,2024-08-01 09:00 UTC",
        "Period end,July",
        "Name,Jo W Li",
        "Size (W),40",
        "time,kW",
        *rows("{t},{v}", 11),
    ],
    "names above values": ["PRM;Grandeur metier;Unite", "7;Consommation;W", "Horodate;Valeur", *rows("{end}Z;{v}000")],
    "zone column": ["time,Timezone,kW", *rows("{t},+03:00,{v}", 13)],
    "zone in cells": ["time,kW", *rows("{t} EDT,{v}", 6)],
    "units row": ["timestamp,Load", "Africa/Lagos (+01:00),W", *rows("{t},{v}000", 11)],
    "unit in cells": ["time,Last", "2024-07-20 11:00,1000 W", "2024-07-20 11:30,2 kW", "2024-07-20 12:00,3.0 kW"],
    "unit column": ["Alkuaika;Yksikkötyyppi;Määrä", *rows("{t}Z;W;{v}000")],
    "end heading": ["Tot (tijdstip),Vermogen kW", *rows("{end},{v}", 11)],
    "label": ["MPRN,Read Value,Read Type,Read Date and End Time", *rows("1,{v},Active Import Interval (kW),{end}", 11)],
    "aemo": ["REGION,SETTLEMENTDATE,TOTALDEMAND,RRP", *rows("NSW1,{end:%Y/%m/%d %H:%M:%S},0.00{v},50", 20)],
    "entso-e": ["MTU (CET/CEST),Load [kW]", *rows("{t:%d.%m.%Y %H:%M} - {end:%d.%m.%Y %H:%M} (CET/CEST),{v}", 12)],
    "tight span": ["time,kW", *rows("{t:%Y-%m-%d %H:%M}-{end:%H:%M},{v}", 11)],
    "dotted span": ["Datum;Tid;kW", *rows("{t:%Y-%m-%d};{t:%H.%M}-{end:%H.%M};{v}", 11)],
    "dotted span with its date": ["Tid;kW", *rows("{t:%Y-%m-%d %H.%M}-{end:%H.%M};{v}", 11)],
    "span in words": ["Datum;Tijd;kW", *rows("{t:%Y-%m-%d};{t:%H:%M} tot {end:%H:%M};{v}", 11)],
    "utc in words": ["Timestamps are in Coordinated Universal Time", "time,kW", *rows("{t},{v}")],
    "french time": ["Date;Heure;Puissance (kW)", *rows("{t:%d/%m/%Y};{t:%Hh%M};{v}", 11)],
    "victron": [
        "timestamp,Grid to consumers,PV to consumers",
        "UTC,kW,kW",
        *rows("{t},,{v}")[:2],
        "2024-07-20 11:00,1,2",
    ],
}


@pytest.mark.parametrize("name", LAYOUTS)
def test_clock_stamps_and_unit(read, name):
    reading = read(LAYOUTS[name], "load", "Europe/Lisbon")
    assert reading.start == pd.Timestamp("2024-07-20 10:00Z")
    assert list(reading.values) == pytest.approx([1, 2, 3])
    assert not reading.unit_guessed


def test_an_initial_is_no_unit_and_a_far_zone_is_doubted(read):
    assert read(["Name,Jo W Li", "", "time,power", *rows("{t},{v}")]).unit == "kW"
    assert "name several zones" in read(["time (EST),kW", *rows("{t},{v}")], site="Australia/Brisbane").warnings[0]


def test_aemo_prices(read):
    reading = read(LAYOUTS["aemo"], "price", "Australia/Sydney")
    assert (reading.start, reading.values.iloc[0]) == (pd.Timestamp("2024-07-20 20:00+10:00"), 0.05)


@pytest.mark.parametrize(
    ("lines", "commodity"),
    [
        (["time,Gasverbrauch (kWh)", *rows("{t},{v}")], "gas"),
        (["time,Fjernvarme MWh", *rows("{t},{v}")], "heat"),
        (["TYPE,time,USAGE (kWh)", *rows("Natural gas usage,{t},{v}")], "gas"),
        (["Sparte;Erdgas", "Zeit;Wert kWh", *rows("{t};{v}")], "gas"),
        (["Consommation de gaz", "Date;kWh", *rows("{t};{v}")], "gas"),
        (["time,Usage,Units", *rows("{t},{v},therms")], "gas"),
        (["Van;Volume;Eenheid", *rows("{t};0,{v};m³"), *rows("{t};{v},1;kWh")], "gas"),
        (["time,Consumo de agua", *rows("{t},{v}")], "water"),
    ],
)
def test_other_commodities_are_not_the_electric_load(read, lines, commodity):
    with pytest.raises(InputError, match=f"is {commodity}, not electricity"):
        read(lines, "load")


def test_naming_the_gas_column_gives_a_warning(read):
    assert "this is gas" in read(["time,Gas kWh", *rows("{t},{v}")], "load", column="Gas").warnings[0]


@pytest.mark.parametrize(
    "head", [["time,Heat pump kW"], ["time,Hot water kW"], ["Service address,1 Gas Street", "time,kW"]]
)
def test_electric_loads_with_such_words_in_their_names(read, head):
    assert read([*head, *rows("{t},{v}")], "load").warnings == ()


def test_the_finer_of_two_columns_is_taken_and_the_other_keeps_its_own_step(read):
    times = pd.date_range("2024-01-15", periods=24, freq="15min")
    lines = [f"{time},{'-,-' if time.minute else '2,kwh'},0.5,kwh" for time in times]
    lines.insert(0, "Start,Usage,Units,Usage,Units")
    for column, minutes in ((None, 15), ("Usage", 60)):
        reading = read(lines, "load", column=column)
        assert (reading.step_minutes, reading.energy_kwh) == (minutes, 12)


def test_a_table_beside_another_keeps_its_own_dates(read):
    days = ["2024-07-20 00:00;70", "2024-07-21 00:00;80", ";", ";"]
    lines = ["FROM;kW;FROM;kW", *(f"2024-07-20 0{hour}:00;{hour};{day}" for hour, day in enumerate(days))]
    assert list(read(lines).values) == [0, 1, 2, 3]
    with pytest.raises(InputError, match="24 hours apart"):
        read(lines, column="kW #4")


def test_an_empty_cell_whose_status_is_no_consumption_is_zero(read):
    lines = ["Van;Volume kWh;Status", "2024-01-20 00:00;2;", "2024-01-20 01:00;;Geen verbruik", "2024-01-20 02:00;2;"]
    assert list(read(lines).values) == [2, 0, 2]


def test_prices_in_a_title_and_in_other_currencies(read):
    lines = ["Elspot Prices in DKK/MWh;;", ";Hours;SYS", "01-02-2017;00 - 01;190,5", "01-02-2017;01 - 02;180,5"]
    reading = read(lines, "price")
    assert reading.start == pd.Timestamp("2017-01-31 23:00Z")
    assert list(reading.values) == pytest.approx([0.1905, 0.1805])


def test_a_title_in_place_of_the_dates_heading_gives_the_price_unit(read):
    lines = ["Prices in EUR/MWh;Hours;SYS", "01.02.2017;00 - 01;1,5", "01.02.2017;01 - 02;0,5"]
    assert list(read(lines, "price").values) == pytest.approx([0.0015, 0.0005])
    assert read(["Fra,Pris (øre/kWh)", *rows("{t},{v}")], "price").values.iloc[0] == 0.01


@pytest.mark.parametrize(
    ("name", "encoding"),
    [
        ("Zużycie", "cp1250"),
        ("Spotřeba", "cp1250"),
        ("Całkowite", "cp1250"),
        ("Brønnøy très", "cp1252"),
        ("Tänään ÅÄ", "cp1252"),
        ("Spotřeba příští", "cp1250"),
        ("Потребление", "cp1251"),
        ("Мощность", "cp1251"),
        ("Споживання", "cp1251"),
        ("Дом", "cp1251"),
        ("МОЩНОСТЬ", "cp1251"),
        ("Κατανάλωση", "cp1253"),
        ("Ισχύς", "cp1253"),
        ("ΠΑΡΑΓΩΓΗ", "cp1253"),
    ],
)
def test_headings_in_each_code_page(read, name, encoding):
    assert read("\n".join([f"time,{name} kW", *rows("{t},{v}")]).encode(encoding)).column == f"{name} kW"
