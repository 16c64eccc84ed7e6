"""Promised against replayed savings, like for like: one battery, the first year, prices taken as given."""

from dataclasses import replace
from typing import Any

import numpy as np

from sunshed.caveats import Caveat
from sunshed.progress import Progress
from sunshed.results.records import to_json
from sunshed.scenario.case import Case
from sunshed.sizing.invest.days import DAYS_PER_YEAR
from sunshed.sizing.invest.operation import Year
from sunshed.sizing.invest.outlook import Outlook
from sunshed.studies.costs import WITH, WITHOUT, bill
from sunshed.studies.replay import replay

NOISE = 1e-4  # a yearly saving per kWh that is only the solver's tolerance


def check_by_replay(
    case: Case, outlook: Outlook, capacity_kwh: float, progress: Progress
) -> tuple[dict[str, Any], tuple[Caveat, ...]]:
    """The summary's `replay` and its caveats. Savings are for a year, net of wear, with no fade.

    `on_all_days` is the plan's own dispatch model on every day of the data. It differs from `promised` by the choice
    of days and prices alone, and from `replayed` by the controller and what it knows.
    """
    setting, calendar = replace(outlook.setting, feedback=False), case.inputs.calendar
    progress("Checking on every day", 0.0)
    promised, on_all_days = (Year(days, setting).operate(capacity_kwh) for days in (outlook.days, outlook.data))
    unit = setting.battery
    battery = {
        name: getattr(unit, name) for name in ("charge_efficiency", "discharge_efficiency", "soc_min", "soc_max")
    }
    battery |= {
        "capacity_kwh": capacity_kwh,
        "c_rate": unit.power_kw,
        "soc_reserve": unit.soc_reserve,
        "soc_initial": float(np.clip(round(on_all_days.level, 4), unit.soc_reserve, unit.soc_max)),
        "daily_cycle": True,
        "wear_cost_per_kwh": unit.wear_per_kwh,
    }
    replayed = replay(case.with_changes({"battery": battery}), progress=progress)
    billed = bill(replayed, progress)
    summary = to_json(billed.summary)
    on_peaks = summary[WITHOUT]["demand_charges"] - summary[WITH]["demand_charges"]
    on_energy = summary["savings"] - summary["wear"] - on_peaks
    savings = on_energy * DAYS_PER_YEAR * calendar.steps_per_day / len(calendar)
    savings += on_peaks * 12 / len(np.unique(calendar.month))
    return (
        {
            "capacity_kwh": capacity_kwh,
            "promised": promised.savings,
            "on_all_days": on_all_days.savings,
            "replayed": savings,
            "share_of_promised": savings / promised.savings if promised.savings > NOISE * capacity_kwh else None,
            "controller": replayed.traits.label,
            "prices_known": summary["prices_known"],
        },
        tuple(caveat.about("In the replay") for caveat in (*replayed.caveats, *billed.caveats)),
    )
