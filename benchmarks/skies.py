"""Measured PV for fitting and testing the cloud generator, and the rule's results on it."""

from functools import cache

import numpy as np
import pandas as pd

import sunshed
from benchmarks.cases import SMALL_BATTERY, units
from benchmarks.common import real_data
from sunshed.data import Source, read_series
from sunshed.data.resource.clouds import Output, add_clouds
from sunshed.models.specs import Equipment
from sunshed.scenario.case import Case
from sunshed.sim.under_rule import totals_under_rule

SITES = ("SDSC_PV", "CUP_PV", "Lyngby")
PEAK_KW = 60.808  # of SDSC_PV in 2017, for which the reference units were sized


@cache
def record_of(site: str) -> pd.Series:
    if site == "Lyngby":
        table = pd.read_parquet(real_data() / "dtu" / "lyngby_1min_2016-2017.parquet")
        return table.set_index("time")["pv_kw"].astype(float)
    source = Source(real_data() / "ucsd" / f"{site}.csv", unit="kW", gaps="zero")
    return read_series(source, "pv", "America/Los_Angeles").values


def measured(site: str, year: int) -> Output:
    """One local year at the record's own step, scaled to the reference peak. Long gaps are zeros."""
    record = record_of(site)
    record = record[record.index.year == year]
    first, second = (int(moment.timestamp()) // 60 for moment in record.index[:2])
    return Output.of(np.minimum(record.to_numpy() * (PEAK_KW / record.max()), PEAK_KW), first, second - first, PEAK_KW)


def means(output: Output, minutes: int) -> np.ndarray:
    return output.mean_kw.reshape(-1, minutes // output.step_minutes).mean(axis=1)


def made(record: Output, from_minutes: int, to_minutes: int, seed: int, **options) -> np.ndarray:
    """Clouds made from the record's means alone. As for a user's file, the limit is the highest of those means."""
    coarse_kw = means(record, from_minutes)
    coarse = Output.of(coarse_kw, record.first_minute, from_minutes, coarse_kw.max())
    return means(add_clouds(coarse, to_minutes, seed=seed, plant_kw=coarse.limit_kw, **options), to_minutes)


@cache
def _equipment(minutes: int, has_battery: bool) -> Equipment:
    tables = {"time": {"step_minutes": minutes, "days": 1}, "units": units()}
    battery = {"battery": SMALL_BATTERY} if has_battery else {}
    return Case.read(sunshed.load_scenario(tables | battery)).sites[0].equipment


def under_rule(pv_kw: np.ndarray, minutes: int, has_battery: bool) -> tuple[float, int]:
    """Net utilisation and trips of the reference units, with or without 10 kWh and 10 kW of battery."""
    equipment = _equipment(minutes, has_battery)
    demand_kw = np.tile([load.size_kw for load in equipment.loads], (len(pv_kw), 1))
    totals = totals_under_rule(equipment, pv_kw, demand_kw)
    return (totals.served_kwh - totals.trip_cost_kwh) / totals.supply_kwh, totals.trips
