"""Warnings about series that read well but are probably not what the user meant."""

import numpy as np

from sunshed.data.clean.gaps import runs
from sunshed.data.clean.timeline import Timeline
from sunshed.data.messages import amount, count
from sunshed.data.source import Kind
from sunshed.data.table import Role

_NIGHT_SHARE = 0.03


def wrong_role(role: Role | None, kind: Kind) -> list[str]:
    """A meter's net flow used as load or PV, or a column named for something else."""
    if kind in ("pv", "load") and role in ("import", "export", "net"):
        return [
            f"this is a meter's {role} flow, not the site's own {'PV' if kind == 'pv' else 'load'}: "
            "with PV on site, what was used as it was made is missing from it."
        ]
    if role is not None and kind != "power" and role != kind:
        return [f"it is used as {kind}, but its name suggests {role}. Check column."]
    return []


def wrong_size(values: np.ndarray, kind: Kind, unit: str, guessed: bool, is_house: bool) -> list[str]:
    """Sizes that suggest a unit off by 1,000, and single readings far beyond all others."""
    if kind == "price":
        usual = float(np.nanmedian(np.abs(values)))
        return (
            [f"the usual price is {usual:,.3g} $/kWh when read as {unit}. Check unit."]
            if usual > 3 or 0 < usual < 1e-3
            else []
        )
    peak = float(np.nanmax(values))
    most = 200 if is_house else 1_000 if guessed else 100_000 if unit[0] in "Wk" else 1e9
    if peak > most or 0 < peak < 0.05:
        return [f"the peak is {amount(peak)} kW when read as {unit}. If that is off by 1,000, set unit."]
    if np.count_nonzero(values > peak / 50) <= 3 and np.count_nonzero(values > 0) > 200:
        return [f"the peak of {amount(peak)} kW is over 50 times nearly every other reading. Check it in the file."]
    return []


def sun_at_night(values: np.ndarray, line: Timeline) -> list[str]:
    """PV between 22:00 and 04:00, or a day centred far from noon: the marks of a wrong zone."""
    by_minute = np.bincount(line.minute_of_day, np.fmax(values, 0), 1440)
    if not line.local or len(values) * line.step_minutes < 1440 or by_minute.sum() == 0:
        return []
    hours = (np.arange(1440) + line.step_minutes / 2) / 60
    night = by_minute[(hours >= 22) | (hours < 4)].sum() / by_minute.sum()
    centre = float(np.average(hours, weights=by_minute))
    if night > _NIGHT_SHARE:
        return [
            f"{night:.0%} of this PV comes at night, between 22:00 and 04:00 ({line.zone}). Check timezone and column."
        ]
    if not 10 <= centre <= 15.25:
        return [
            f"this PV's day is centred on {int(centre):02}:{int(centre % 1 * 60):02} ({line.zone}), "
            "far from noon. Check timezone."
        ]
    return []


def dead_days(values: np.ndarray, line: Timeline) -> list[str]:
    """Whole days of zeros, which are often an outage of the meter and not of the plant."""
    starts = line.day_starts
    whole = np.diff(starts, append=len(values)) * line.step_minutes >= 23 * 60
    dead = whole & (np.maximum.reduceat(values, starts) == 0)
    if not (values > 0).any():
        return ["every value is zero. Check column."]
    if not dead.any():
        return []
    spans = [
        " to ".join(dict.fromkeys(f"{line.index[starts[day]]:%Y-%m-%d}" for day in (first, last - 1)))
        for first, last in runs(dead)[:5]
    ]
    dates = ", ".join(spans[:4]) + (" and more" if len(spans) > 4 else "")
    return [
        f"{count(dead.sum(), 'whole day')} of zeros ({dates}), kept as zero. If the meter was down, empty those cells."
    ]
