"""Time zones, and wall-clock times across both clock changes."""

import datetime as dt
import difflib
import re
import zoneinfo
from functools import lru_cache

import numpy as np
import pandas as pd

from sunshed.data.messages import quote
from sunshed.errors import InputError

HOUR = np.timedelta64(1, "h")
REGIONS = {
    "America/New_York": "the United States and Canada",
    "Europe/Berlin": "central Europe",
    "Europe/London": "Britain, Ireland and Portugal",
    "Europe/Athens": "eastern Europe",
    "Australia/Sydney": "south-eastern Australia",
    "Pacific/Auckland": "New Zealand",
}


@lru_cache(maxsize=16)
def check_zone(name: str) -> str:
    """The proper spelling of an IANA zone or of an offset such as 'UTC+05:30'."""
    if match := re.fullmatch(r"(?:UTC|GMT)? ?([-+])(0?\d|1[0-4])(?::?([0-5]\d))?", name.strip().upper()):
        return fixed_zone(int(f"{match[1]}1") * (int(match[2]) * 60 + int(match[3] or 0)))
    try:
        return zoneinfo.ZoneInfo(name).key
    except (KeyError, ValueError, OSError):
        known = {zone.lower(): zone for zone in zoneinfo.available_timezones()}
    wanted = name.strip().lower().replace(" ", "_")
    if wanted in known:
        return known[wanted]
    near = [zone for zone in sorted(known) if zone.endswith(f"/{wanted}")] or difflib.get_close_matches(
        wanted, known, 1
    )
    hint = f'Did you mean "{known[near[0]]}"?' if near else 'Use a name such as "Europe/Berlin".'
    raise InputError(f"the time zone {quote(name)} is not known. {hint}")


def fixed_zone(minutes_east: int) -> str:
    """The name of a zone without clock changes. The sign in Etc/GMT names is the reverse of the offset."""
    hours, minutes = divmod(abs(minutes_east), 60)
    if minutes:
        return f"UTC{'-' if minutes_east < 0 else '+'}{hours:02}:{minutes:02}"
    return f"Etc/GMT{-minutes_east // 60:+d}" if hours else "UTC"


def standard_offset(zone: str | dt.tzinfo, year: int) -> pd.Timedelta:
    """A zone's winter offset from UTC."""
    return pd.Timedelta(min(pd.Timestamp(year, month, 15, 12, tz=zone).utcoffset() for month in (1, 7)))


def standard_zone(zone: str, year: int) -> str:
    """The fixed zone that keeps a zone's winter time all year."""
    return fixed_zone(standard_offset(zone, year) // pd.Timedelta(minutes=1))


def to_utc(wall: np.ndarray, zone: str) -> tuple[np.ndarray, np.ndarray]:
    """UTC for wall-clock times in the order measured, and the rows of a repeated hour that come only once.

    A time in the skipped spring hour gives NaT. In the repeated autumn hour, the first row with a given
    time is summer time and the second is winter time.
    """
    utc = _localize(wall, zone, "NaT").copy()
    odd = np.flatnonzero(np.isnat(utc))
    if len(odd) == 0:
        return utc, odd
    same = pd.Series(wall[odd]).groupby(wall[odd])
    both = np.sort([_localize(wall[odd], zone, np.full(len(odd), summer)) for summer in (True, False)], axis=0)
    turned_back = pd.Series(np.diff(wall[odd], prepend=wall[odd[0]]) < np.timedelta64(0))
    once = same.transform("size").to_numpy() == 1
    after_turn = turned_back.groupby(wall[odd].astype("datetime64[D]")).transform("cummax").to_numpy()
    days_twice = wall[odd][~once | after_turn].astype("datetime64[D]")
    later = np.where(once, after_turn, same.cumcount().to_numpy() % 2 == 1)
    utc[odd] = np.where(later, both[1], both[0])
    lone = ~np.isin(wall[odd].astype("datetime64[D]"), days_twice) & (both[1] - both[0] == HOUR)
    return utc, odd[lone]


def _localize(wall: np.ndarray, zone: str, ambiguous: str | np.ndarray) -> np.ndarray:
    local = pd.DatetimeIndex(wall).tz_localize(zone, ambiguous=ambiguous, nonexistent="NaT")
    return local.tz_convert(None).to_numpy()


def matching_zone(wall: np.ndarray, step: np.timedelta64, lag: np.timedelta64, zone: str) -> str | None:
    """One of `REGIONS` whose clock changes explain the missing and repeated hours better than `zone`'s.

    End stamps may change clocks `lag` late, so both readings of them are tried.
    """
    jumps = np.diff(wall)
    skips = wall[:-1][jumps == step + HOUR] + step
    repeats = wall[1:][(jumps <= np.timedelta64(0)) & (jumps == step - HOUR)]
    probes = np.concatenate([skips, repeats])[:10_000]

    def explained(name: str) -> int:
        """How many of the probes are the first step of an hour that the zone skips or repeats."""
        odd = [np.isnat(_localize(probes - back, name, "NaT")) for back in (0 * step, step, lag + step)]
        return int(max((odd[0] & ~odd[1]).sum(), (odd[1] & ~odd[2]).sum() if lag else 0))

    if len(probes) == 0:
        return None
    best = max(REGIONS, key=explained)
    return best if explained(best) > explained(zone) else None
