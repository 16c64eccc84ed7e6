"""Tariffs on short calendars, and their bills, for tests."""

import json
from datetime import date

import numpy as np
import pandas as pd

from sunshed.models import billing, dispatch
from sunshed.results.replay import rates_of
from sunshed.scenario.case import Case

EVENING = {"hours": [16, 21]}
RISING = [{"per_kwh": 0.1, "up_to_kwh": 500}, {"per_kwh": 0.3}]
FALLING = [{"per_kwh": 0.3, "up_to_kwh": 500}, {"per_kwh": 0.1}]
TWO_PERIODS = {"per_kwh": 0.1, "periods": [{"per_kwh": 0.4, **EVENING}]}
SEASONS = {"per_kwh": 0.1, "periods": [{"per_kwh": 0.2, **EVENING}, {"per_kwh": 0.5, "months": [2], **EVENING}]}
DEMAND = [
    {"per_kw": 3, "interval_minutes": 120, "ratchet": {"share": 0.9}},
    {"blocks": [{"per_kw": 1, "up_to_kw": 4}, {"per_kw": 5}], "min_kw": 2, **EVENING},
]
# One [grid] table for each feature. All but those in NOT_CONVEX are convex.
GRIDS = {
    "demand": {"tariff": TWO_PERIODS | {"demand": DEMAND, "fixed_per_day": 1}, "export_price": 0.02},
    "rising": {"tariff": {"blocks": [{"per_kwh": 0.1, "up_to_kwh": 2, "daily": True}, RISING[1]]}, "export_price": 0},
    "net metering": {"tariff": TWO_PERIODS, "metering": "net_metering", "export_price": 0.01, "settlement_month": 2},
    "minimum": {"tariff": TWO_PERIODS | {"minimum_per_day": 4, "minimum_per_year": 1800}, "export_price": 0},
    "falling": {
        "tariff": {
            "blocks": [{"per_kwh": 0.3, "up_to_kwh_per_kw": 4}, {"per_kwh": 0.1}],
            "demand": [{"blocks": [{"per_kw": 5, "up_to_kw": 5}, {"per_kw": 2}]}],
        },
        "export_price": 0.02,
    },
    "dearer month": {"tariff": SEASONS, "metering": "net_metering"},
}
NOT_CONVEX = ("falling", "dearer month")


def case_on(grid, start=date(2023, 1, 1), days=31, minutes=60, zone="UTC", **tables):
    time = {"start": start, "days": days, "step_minutes": minutes}
    return Case.read({"site": {"timezone": zone}, "time": time, "grid": grid, **tables})


def bill_of(grid, grid_kw, **calendar):
    """Each part by month, for a constant grid power or one for each step."""
    site = case_on(grid, **calendar).sites[0]
    return billing.bill_by_month(rates_of(site), flows_of(np.broadcast_to(grid_kw, len(site))))


def flows_of(grid_kw):
    flows = np.zeros(len(grid_kw), dispatch.FLOWS)
    flows["grid_kw"] = grid_kw
    return flows


def total_of(prices, grid_kw):
    return sum(month.total for month in billing.statements(prices, grid_kw))


def write_record(folder, record, name="rate.json"):
    path = folder / name
    path.write_text(json.dumps(record), "utf-8")
    return path


def real_site(real_data):
    """A building's load and PV in 2018, in kW."""
    table = pd.read_csv(real_data / "tariffs" / "site_2018.csv.gz", index_col=0, parse_dates=True)
    return table.tz_localize("Etc/GMT+8")


REAL_YEAR = {"start": date(2018, 1, 1), "days": 365, "minutes": 15, "zone": "Etc/GMT+8"}
