"""NEM12, the interval meter format of Australia's National Electricity Market.

A 200 record opens a meter's channel, each 300 record holds one day of it, and 400 records give the quality
of parts of that day. Times are market time, UTC+10 all year.
"""

import datetime as dt
import re
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from sunshed.data.constants import MAX_YEAR, MIN_YEAR, MINUTES_PER_DAY, SECONDS_PER_DAY
from sunshed.data.messages import count, quote, tidy
from sunshed.data.parse.delimited import find_separator, head_lines, split_line
from sunshed.data.parse.numbers import is_number
from sunshed.data.table import Column, Role, Table, Times
from sunshed.errors import InputError

_ROLES: dict[str, Role] = {"E": "import", "B": "export"}
_TO_KWH = {"wh": 1e-3, "kwh": 1.0, "mwh": 1e3}
_OPENING_LINES = 6  # the first day's record comes within these
_MARKET_ZONE = "Etc/GMT-10"

# The fields of a 200 record.
_METER = 1
_SUFFIX = 4
_UNIT = 7
_INTERVAL_MINUTES = 8


class _Day(NamedTuple):
    row: int
    energy_kwh: np.ndarray


@dataclass
class _Channel:
    """The days of one channel, in kWh. A day sent again replaces the earlier one."""

    days: dict[dt.datetime, _Day] = field(default_factory=dict)
    estimated: set[dt.datetime] = field(default_factory=set)
    replaced: int = 0


def matches(lines: list[bytes]) -> bool:
    """Whether the text opens with NEM12's header or with a channel and its first day."""
    start = b"".join(lines[:_OPENING_LINES]).replace(b'"', b"")
    return re.search(rb"(?im)^100 ?[,;\t] ?NEM1[23]|^200[,;\t].*\s+300[,;\t] ?\d{8}[,;\t]", start) is not None


def read(data: bytes) -> Table:
    """A column for each energy channel, named by its suffix (E1, B1) and, if there are several, meter."""
    separator = find_separator(head_lines(data))
    channels: dict[tuple[str, str], _Channel] = {}
    channel = _Channel()
    to_kwh = 0.0
    values_per_day = 0
    day = dt.datetime.min
    for number, line in enumerate(data.decode().splitlines(), 1):
        record = [cell.strip() for cell in split_line(line, separator)] or [""]
        try:
            if record[0] == "200":
                to_kwh = _TO_KWH.get(record[_UNIT].lower(), 0.0)
                values_per_day = MINUTES_PER_DAY // int(record[_INTERVAL_MINUTES])
                channel = _Channel()
                if to_kwh:  # other channels, such as reactive energy, are checked and dropped
                    channel = channels.setdefault((tidy(record[_METER]), tidy(record[_SUFFIX])), channel)
            elif record[0] == "300":
                day = _add_day(channel, record, row=number, values_per_day=values_per_day, to_kwh=to_kwh)
            elif record[0] == "400":
                _apply_quality(channel, day, slice(int(record[1]) - 1, int(record[2])), record[3])
        except (ValueError, LookupError, ZeroDivisionError):
            expected = f" with a date and {values_per_day} values" if record[0] == "300" else ""
            raise InputError(
                f"row {number} is not a NEM12 {record[0]} record{expected}: {quote(line)}. Download the file again."
            ) from None
    channels = {key: channel for key, channel in channels.items() if channel.days}
    if not channels:
        raise InputError("there is no interval data in Wh, kWh or MWh. Ask for the detailed (NEM12) file, not NEM13.")
    several = len({meter for meter, _ in channels}) > 1
    columns = [
        _column(f"{meter} {suffix}" if several else suffix, suffix, channel)
        for (meter, suffix), channel in channels.items()
    ]
    return Table(tuple(columns), format="NEM12", notes=("read as NEM12: E channels are import and B channels export.",))


def _add_day(channel: _Channel, record: list[str], *, row: int, values_per_day: int, to_kwh: float) -> dt.datetime:
    """Store a 300 record, which is a date, a day's values and their quality. Gives the date."""
    day = dt.datetime.strptime(record[1], "%Y%m%d")
    values = np.array([float(cell.replace(",", ".") or "nan") for cell in record[2 : 2 + values_per_day]])
    quality = "".join(record[2 + values_per_day : 3 + values_per_day])
    if (
        values_per_day < 1
        or len(values) != values_per_day
        or is_number(quality)
        or not MIN_YEAR <= day.year <= MAX_YEAR
    ):
        raise ValueError
    channel.replaced += day in channel.days
    channel.days[day] = _Day(row=row, energy_kwh=values * to_kwh)
    _apply_quality(channel, day, slice(None), quality)
    return day


def _apply_quality(channel: _Channel, day: dt.datetime, intervals: slice, quality: str) -> None:
    """N is no data, whatever the numbers say; E, S and F are estimates and substitutes."""
    if quality.upper().startswith("N"):
        channel.days[day].energy_kwh[intervals] = np.nan
    elif quality.upper().startswith(("E", "S", "F")):
        channel.estimated.add(day)


def _column(name: str, suffix: str, channel: _Channel) -> Column:
    """Days with a longer interval than the channel's shortest are split evenly."""
    days = sorted(channel.days)
    energies = [channel.days[day].energy_kwh for day in days]
    values_per_day = int(np.lcm.reduce([len(values) for values in energies]))
    parts = [np.repeat(values * len(values) / values_per_day, values_per_day // len(values)) for values in energies]
    step = np.timedelta64(SECONDS_PER_DAY // values_per_day, "s")
    moments = np.array(days, "datetime64[us]")[:, None] + np.arange(values_per_day) * step
    rows = np.repeat([channel.days[day].row for day in days], values_per_day)
    notes = []
    if channel.estimated:
        notes.append(f"{count(len(channel.estimated), 'day')} with estimated readings were used as they are.")
    if channel.replaced:
        notes.append(f"{count(channel.replaced, 'day')} came again; the later record was used.")
    times = Times(moments.ravel(), rows, zone=_MARKET_ZONE, stamps="start")
    return Column(
        name, times, np.concatenate(parts), unit="kWh", role=_ROLES.get(suffix[:1].upper()), notes=tuple(notes)
    )
