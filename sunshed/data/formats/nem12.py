"""NEM12, the interval meter format of Australia's National Electricity Market.

A 200 record opens a meter's channel, each 300 record holds one day of it, and 400 records give the quality
of parts of that day. Times are market time, UTC+10 all year.
"""

import datetime as dt
import re
from dataclasses import dataclass, field

import numpy as np

from sunshed.data.messages import count, quote, tidy
from sunshed.data.parse.delimited import find_separator, head_lines, split_line
from sunshed.data.parse.numbers import is_number
from sunshed.data.table import Column, Role, Table, Times
from sunshed.errors import InputError

_ROLES: dict[str, Role] = {"E": "import", "B": "export"}
_TO_KWH = {"wh": 1e-3, "kwh": 1.0, "mwh": 1e3}


@dataclass
class _Channel:
    """The days of one channel, in kWh. A day sent again replaces the earlier one."""

    days: dict[dt.datetime, tuple[int, np.ndarray]] = field(default_factory=dict)
    estimated: set[dt.datetime] = field(default_factory=set)
    replaced: int = 0


def matches(lines: list[bytes]) -> bool:
    """Whether the text opens with NEM12's header or with a channel and its first day."""
    start = b"".join(lines[:6]).replace(b'"', b"")
    return re.search(rb"(?im)^100 ?[,;\t] ?NEM1[23]|^200[,;\t].*\s+300[,;\t] ?\d{8}[,;\t]", start) is not None


def read(data: bytes) -> Table:
    """A column for each energy channel, named by its suffix (E1, B1) and, if there are several, meter."""
    separator = find_separator(head_lines(data))
    channels: dict[tuple[str, str], _Channel] = {}
    channel, factor, length, day = _Channel(), 0.0, 0, dt.datetime.min
    for number, line in enumerate(data.decode().splitlines(), 1):
        record = [cell.strip() for cell in split_line(line, separator)] or [""]
        try:
            if record[0] == "200":
                factor, length = _TO_KWH.get(record[7].lower(), 0.0), 1440 // int(record[8])
                channel = channels.setdefault((tidy(record[1]), tidy(record[4])), _Channel()) if factor else _Channel()
            elif record[0] == "300":
                day = _add_day(channel, record, number, length, factor)
            elif record[0] == "400":
                _mark(channel, day, slice(int(record[1]) - 1, int(record[2])), record[3])
        except (ValueError, LookupError, ZeroDivisionError):
            expected = f" with a date and {length} values" if record[0] == "300" else ""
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
    return Table(tuple(columns), "NEM12", ("read as NEM12: E channels are import and B channels export.",))


def _add_day(channel: _Channel, record: list[str], number: int, length: int, factor: float) -> dt.datetime:
    day = dt.datetime.strptime(record[1], "%Y%m%d")
    values = np.array([float(cell.replace(",", ".") or "nan") for cell in record[2 : 2 + length]])
    quality = "".join(record[2 + length : 3 + length])
    if length < 1 or len(values) != length or is_number(quality) or not 1900 <= day.year <= 2200:
        raise ValueError
    channel.replaced += day in channel.days
    channel.days[day] = number, values * factor
    _mark(channel, day, slice(None), quality)
    return day


def _mark(channel: _Channel, day: dt.datetime, intervals: slice, quality: str) -> None:
    """N is no data, whatever the numbers say; E, S and F are estimates and substitutes."""
    if quality.upper().startswith("N"):
        channel.days[day][1][intervals] = np.nan
    elif quality.upper().startswith(("E", "S", "F")):
        channel.estimated.add(day)


def _column(name: str, suffix: str, channel: _Channel) -> Column:
    """Days with a longer interval than the channel's shortest are split evenly."""
    days = sorted(channel.days)
    length = int(np.lcm.reduce([len(values) for _, values in channel.days.values()]))
    parts = [
        np.repeat(values * len(values) / length, length // len(values))
        for _, values in map(channel.days.__getitem__, days)
    ]
    moments = np.array(days, "datetime64[us]")[:, None] + np.arange(length) * np.timedelta64(86400 // length, "s")
    rows = np.repeat([channel.days[day][0] for day in days], length)
    notes = []
    if channel.estimated:
        notes.append(f"{count(len(channel.estimated), 'day')} with estimated readings were used as they are.")
    if channel.replaced:
        notes.append(f"{count(channel.replaced, 'day')} came again; the later record was used.")
    times = Times(moments.ravel(), rows, zone="Etc/GMT-10", stamps="start")
    return Column(name, times, np.concatenate(parts), "kWh", _ROLES.get(suffix[:1].upper()), notes=tuple(notes))
