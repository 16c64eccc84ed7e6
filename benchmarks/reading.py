"""How long the largest usual files take to load, against pandas reading and dating the same file.

    python benchmarks/reading.py [--us-dates]

The files are synthetic, in the layouts of the real ones. Each reader runs in a fresh process, so the
peak memory is its own. pandas is told the date format; sunshed has to find it, and also cleans the data.
"""

import multiprocessing
import sys
import tempfile
from collections.abc import Callable
from itertools import pairwise
from pathlib import Path

import numpy as np
import pandas as pd
from common import peak_mb, print_table, timed

from sunshed.data import Source, read_houses, read_series

CUSTOMERS = 300
WITH_CONTROLLED_LOAD = 140
ZONE = "Australia/Sydney"


def write_ausgrid(path: Path) -> None:
    """A year of 300 customers in Ausgrid's wide layout: 270,100 rows."""
    days = [f"{day.day}/{day:%m/%Y}" for day in pd.date_range("2012-07-01", periods=365)]
    keys = [
        (customer, 1.5, 2076, category, day)
        for customer in range(1, CUSTOMERS + 1)
        for day in days
        for category in ("CL", "GC", "GG")[customer > WITH_CONTROLLED_LOAD :]
    ]
    labels = pd.DataFrame(keys, columns=["Customer", "Generator Capacity", "Postcode", "Consumption Category", "date"])
    watt_hours = np.random.default_rng(0).integers(1, 1500, (len(keys), 48))
    watt_hours[np.ix_(labels["Consumption Category"] == "GG", np.r_[:13, 37:48])] = 0
    watt_hours[np.ix_(labels["date"] == "7/10/2012", [4, 5])] = 0
    texts = np.array([f"{value / 1000:g}" for value in range(1500)], object)
    clocks = [f"{end // 2 % 24}:{end % 2 * 30:02}" for end in range(1, 49)]
    with path.open("w") as file:
        print("Solar home electricity data" + "," * 53, file=file)
        print(*labels.columns, *clocks, "Row Quality", sep=",", file=file)
        for key, row in zip(keys, watt_hours, strict=True):
            print(",".join([*map(str, key), *texts[row], ""]), file=file)


def write_minutes(path: Path, date_format: str) -> None:
    """Ten years of PV at one-minute steps, on a wall clock with both changes: 5.26 million rows."""
    clocks = np.array([f" {minute // 60:02}:{minute % 60:02}," for minute in range(1440)], object)
    sun = np.maximum(0, -np.cos(np.arange(1440) * np.pi / 720))
    texts = np.array([f"{value / 1000:g}\n" for value in range(60_000)], object)
    rng = np.random.default_rng(0)
    days = pd.date_range("2010-01-01", "2020-01-01", tz=ZONE)
    with path.open("w") as file:
        file.write("time,pv_kw\n")
        for day, following in pairwise(days):
            wall = pd.date_range(day, following, freq="min", inclusive="left")
            minutes = wall.hour * 60 + wall.minute
            watts = (sun[minutes] * rng.uniform(10_000, 60_000, len(wall))).astype(int)
            file.write("".join(day.strftime(date_format) + clocks[minutes] + texts[watts]))


def with_pandas(path: Path, date_format: str) -> float:
    wide = path.stem == "ausgrid"
    frame = pd.read_csv(path, skiprows=int(wide))
    pd.to_datetime(frame["date" if wide else "time"], format=date_format if wide else f"{date_format} %H:%M")
    return float(frame.iloc[:, 5:53].to_numpy().sum() if wide else frame["pv_kw"].sum() / 60)


def with_sunshed(path: Path, _: str) -> float:
    if path.stem == "ausgrid":
        return sum(load.energy_kwh + pv.energy_kwh for _, load, pv in read_houses(Source(path), ZONE))
    return read_series(Source(path), "pv", ZONE).energy_kwh


def measure(reader: Callable[[Path, str], float], path: Path, date_format: str) -> tuple[float, float, float]:
    """The energy read (kWh), the processor seconds and the peak memory (MB)."""
    return *timed(lambda: reader(path, date_format)), peak_mb()


def compare(label: str, path: Path, date_format: str) -> list[str]:
    with multiprocessing.get_context("spawn").Pool(1, maxtasksperchild=1) as pool:
        if path.stem == "ausgrid":
            pool.apply(write_ausgrid, (path,))
        else:
            pool.apply(write_minutes, (path, date_format))
        turns = [with_pandas, with_sunshed] * (3 if path.stem == "ausgrid" else 1)  # short runs are noisy
        runs = [pool.apply(measure, (reader, path, date_format)) for reader in turns]
    expected_kwh, pandas_s, pandas_mb = np.median(runs[0::2], axis=0)
    found_kwh, sunshed_s, sunshed_mb = np.median(runs[1::2], axis=0)
    np.testing.assert_allclose(found_kwh, expected_kwh, rtol=1e-9)
    ratio = sunshed_s / pandas_s
    return [label, f"{pandas_s:.2f}", f"{sunshed_s:.2f}", f"{ratio:.2f}", f"{pandas_mb:,.0f}", f"{sunshed_mb:,.0f}"]


def main() -> None:
    cases = [
        ("Ausgrid layout, 270,100 rows, 300 houses", "ausgrid.csv", "%d/%m/%Y"),
        ("ten years of minutes, 2010-01-31 13:00", "iso.csv", "%Y-%m-%d"),
    ]
    if "--us-dates" in sys.argv:  # slow, mostly in pandas
        cases.append(("ten years of minutes, 01/31/2010 13:00", "us.csv", "%m/%d/%Y"))
    with tempfile.TemporaryDirectory() as folder:
        print_table(
            ["file", "pandas (s)", "sunshed (s)", "ratio", "pandas (MB)", "sunshed (MB)"],
            (compare(label, Path(folder) / name, date_format) for label, name, date_format in cases),
        )


if __name__ == "__main__":
    main()
