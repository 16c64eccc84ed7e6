"""Tables with a row for each day, such as Ausgrid's."""

from itertools import pairwise

import pandas as pd
import pytest

import sunshed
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


def test_a_row_per_day_without_a_unit_gets_the_usual_warning(read):
    edges = pd.date_range("2024", periods=97, freq="15min").strftime("%H:%M")
    lines = ["Data;" + ";".join(edges[:-1] + "-" + edges[1:]), "03/09/2024" + ";0,25" * 96]
    reading = read(lines, "load")
    assert reading.start == pd.Timestamp("2024-09-03 00:00Z") and "off by a factor of 4" in reading.warnings[0]
    assert read(lines, "load", unit="kWh").energy_kwh == 24


def test_rows_per_day_with_labels_and_units(read):
    lines = ["Date,Register,UOM," + ",".join(f"{hour}:00" for hour in range(24))]
    for day in (20, 21):
        for label, wh in (("General", 1000), ("Controlled load", 500), ("Solar", 7000)):
            lines.append(f"2024-01-{day},{label},Wh" + f",{wh}" * 24)
    assert list(read(lines, "load").values) == [1.5] * 48


def test_e_distribuzione_is_in_kwh_and_its_file_name_says_nothing(save):
    clocks = pd.date_range("2024-01-01", periods=97, freq="15min").strftime("%H:%M")
    header = ";".join(["Giorno", *(f"{start}-{end}" for start, end in pairwise(clocks))])
    found = sunshed.inspect(save([header, '"01/03/2024";' + '"0,25";' * 96], "ExportData_marzo.csv"))
    assert (found.series.totals.energy_kwh, found.series.start.month) == (24, 3)
    assert (found.kind, found.warnings) == ("power", ())
