"""Small made-up files in each publisher's layout."""

import numpy as np
import pandas as pd
import pytest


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
    meter = read(lines, "pv")
    power = read(lines, "pv", column="GridMs.TotW")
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
