"""Promised against replayed savings, like for like: one battery, the first year, prices taken as given."""

from dataclasses import replace

import numpy as np

from sunshed.caveats import Caveat
from sunshed.models.billing import Part
from sunshed.models.site import Calendar
from sunshed.models.specs import Battery
from sunshed.progress import Progress
from sunshed.results.summaries import BillSummary
from sunshed.scenario.case import Case
from sunshed.scenario.schema.battery import BatterySpec
from sunshed.sizing.invest.days import DAYS_PER_YEAR
from sunshed.sizing.invest.operation import Year
from sunshed.sizing.invest.outlook import Outlook
from sunshed.studies.costs import bill
from sunshed.studies.invest.summary import ReplayCheck
from sunshed.studies.replay import replay

_MIN_SAVINGS_PER_KWH = 1e-4  # a year; less is only the solver's tolerance
_LEVEL_DECIMALS = 4  # likewise, for the level at midnight


def check_by_replay(
    case: Case, outlook: Outlook, capacity_kwh: float, progress: Progress
) -> tuple[ReplayCheck, tuple[Caveat, ...]]:
    """The summary's `replay`, and its caveats.

    `on_all_days` differs from `promised` by the choice of days and prices alone, and from `replayed` by the
    controller and what it knows.
    """
    conditions = replace(outlook.conditions, feedback=False)
    progress("Checking on every day", 0.0)
    promised = Year(outlook.days, conditions, whole=outlook.data).best_dispatch(capacity_kwh).savings
    on_all_days = Year(outlook.data, conditions).best_dispatch(capacity_kwh)
    battery = _battery_table(conditions.battery, capacity_kwh, on_all_days.level)
    replayed = replay(case.with_changes({"battery": battery}), progress=progress)
    billed = bill(replayed, progress)
    assert billed.summary is not None
    savings = _yearly_savings(billed.summary, case.inputs.calendar)
    check = ReplayCheck(
        capacity_kwh=capacity_kwh,
        promised=promised,
        on_all_days=on_all_days.savings,
        replayed=savings,
        share_of_promised=savings / promised if promised > _MIN_SAVINGS_PER_KWH * capacity_kwh else None,
        controller=replayed.traits.label,
        prices_known=billed.summary.prices_known,
    )
    return check, tuple(caveat.about("In the replay") for caveat in (*replayed.caveats, *billed.caveats))


def _battery_table(one_kwh: Battery, capacity_kwh: float, level: float) -> dict[str, object]:
    """The [battery] table of the plan's battery, at this capacity and daily level, with no fade."""
    same_name = {key: value for key, value in vars(one_kwh).items() if key in BatterySpec.model_fields}
    del same_name["power_kw"]
    return same_name | {
        "capacity_kwh": capacity_kwh,
        "c_rate": one_kwh.power_kw,
        "soc_initial": float(np.clip(round(level, _LEVEL_DECIMALS), one_kwh.soc_reserve, one_kwh.soc_max)),
        "daily_cycle": True,
        "fade_per_year": 0.0,
        "fade_per_cycle": 0.0,
        "wear_cost_per_kwh": one_kwh.wear_per_kwh,
    }


def _yearly_savings(billed: BillSummary, calendar: Calendar) -> float:
    """Savings net of wear, scaled to a year: on energy by the days replayed, and on demand charges by the months."""
    assert billed.with_battery is not None and billed.savings is not None and billed.wear is not None
    on_peaks = billed.without_battery.parts[Part.DEMAND_CHARGES] - billed.with_battery.parts[Part.DEMAND_CHARGES]
    on_energy = billed.savings - billed.wear - on_peaks
    days = len(calendar) / calendar.steps_per_day
    months = len(np.unique(calendar.month))
    return on_energy * DAYS_PER_YEAR / days + on_peaks * 12 / months
