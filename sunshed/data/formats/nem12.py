"""NEM12, the interval meter format of Australia's electricity markets.

A 200 record opens a meter's channel, each 300 record holds one day of it, and 400 records give the quality
of parts of that day. Times are market time, with no clock changes.
"""

import datetime as dt
import re
from collections import defaultdict
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from sunshed.data.constants import MAX_YEAR, MIN_YEAR, MINUTES_PER_DAY, SECONDS_PER_DAY
from sunshed.data.messages import count, listing, quote, tidy
from sunshed.data.parse.delimited import find_separator, head_lines, split_line
from sunshed.data.parse.numbers import is_number
from sunshed.data.table import Column, Role, Table, Times
from sunshed.errors import InputError


class _Stream(NamedTuple):
    """What a suffix's first letter says. A check meter, and its mean with the main one, repeat the main one's flow."""

    role: Role | None
    is_repeat: bool = False


# The market names flows from the network's side, so its "export" (E) is the site's import.
_STREAMS = {
    "E": _Stream("import"),
    "B": _Stream("export"),
    "N": _Stream("net"),
    **dict.fromkeys("DF", _Stream("import", is_repeat=True)),
    **dict.fromkeys("AC", _Stream("export", is_repeat=True)),
}
_NOT_ENERGY = tuple("JKLPQRXSTUGHMVWYZ")  # reactive and apparent energy, power factor, volts and amperes
_TO_KWH = {"wh": 1e-3, "kwh": 1.0, "mwh": 1e3}
_TO_KW = {"w": 1e-3, "kw": 1.0, "mw": 1e3}
# The first letter of a quality, from worst to best: null, forward estimate, substitute, final substitute, actual.
# V leaves it to 400 records.
_QUALITIES = "NESFA"
_NULL = _QUALITIES.index("N")
_ACTUAL = _QUALITIES.index("A")
_MARKET_ZONE = "Etc/GMT-10"
# Western Australia has its own market, known by the sender in the header or by the range of the NMI.
_WESTERN_ZONE = "Etc/GMT-8"
_WESTERN = rb"(?m)^100\W+NEM12\W.*\bWPNTK|^200\W+(80[012]\d{7}|WAAA)"
_WESTERN_DOUBT = (
    "the meter is in Western Australia, so its times were taken as UTC+8; the file does not say. "
    'If they are the eastern market time, set timezone = "Etc/GMT-10" on the series.'
)
_OPENING_LINES = 6  # the first day's record comes within these
_STAMP_DIGITS = 14  # YYYYMMDDhhmmss

# The fields of a 200 record.
_NMI = 1
_SUFFIX = 4
_SERIAL = 6
_UNIT = 7
_INTERVAL_MINUTES = 8
# Those of a 300 record that follow its values.
_QUALITY = 0
_UPDATED = 3


class _Channel(NamedTuple):
    """A 200 record. `to_kwh` is 0 for a channel that is not real energy."""

    nmi: str = ""
    suffix: str = ""
    serial: str = ""
    values_per_day: int = 0
    to_kwh: float = 0.0


@dataclass(frozen=True, eq=False)
class _Day:
    """A 300 record. `qualities` are places in _QUALITIES, and `updated` is empty if it is not stated."""

    row: int
    channel: _Channel
    date: dt.datetime
    energy_kwh: np.ndarray
    qualities: np.ndarray
    updated: str

    @property
    def has_estimates(self) -> bool:
        return bool(((self.qualities > _NULL) & (self.qualities < _ACTUAL)).any())

    @property
    def known_kwh(self) -> np.ndarray:
        """Null data is missing, whatever the numbers say."""
        return np.where(self.qualities == _NULL, np.nan, self.energy_kwh)


def matches(lines: list[bytes]) -> bool:
    """Whether the text opens with NEM12's header or with a channel and its first day."""
    start = _opening(lines)
    return re.search(rb"(?im)^100 ?[,;\t] ?NEM1[23]|^200[,;\t].*\s+300[,;\t] ?\d{8}[,;\t]", start) is not None


def _opening(lines: list[bytes]) -> bytes:
    return b"".join(lines[:_OPENING_LINES]).replace(b'"', b"")


def read(data: bytes) -> Table:
    """A column for each energy channel, named by its suffix (E1, B1) and, if there are several, its NMI."""
    days_by_channel: dict[tuple[str, str], list[_Day]] = defaultdict(list)
    all_days = _days_in(data)
    for day in all_days:
        if day.channel.to_kwh:
            days_by_channel[day.channel.nmi, day.channel.suffix].append(day)
    if all_days and not days_by_channel:
        suffixes = listing(dict.fromkeys(day.channel.suffix for day in all_days))
        raise InputError(f"its channels, {suffixes}, are not real energy. Ask for the file with the E and B channels.")
    if not all_days:
        raise InputError("there is no interval data in Wh, kWh or MWh. Ask for the detailed (NEM12) file, not NEM13.")
    several = len({nmi for nmi, _ in days_by_channel}) > 1
    main_flows = {(nmi, _stream(suffix).role) for nmi, suffix in days_by_channel if not _stream(suffix).is_repeat}
    zone = _WESTERN_ZONE if re.search(_WESTERN, _opening(head_lines(data))) else _MARKET_ZONE
    doubts = [_WESTERN_DOUBT] if zone == _WESTERN_ZONE else []
    columns = []
    for (nmi, suffix), days in days_by_channel.items():
        stream = _stream(suffix)
        role = None if stream.is_repeat and (nmi, stream.role) in main_flows else stream.role
        column = _column(f"{nmi} {suffix}" if several else suffix, role, days, zone)
        columns.append(replace(column, warnings=(*column.warnings, *doubts)))
    return Table(tuple(columns), format="NEM12", notes=("read as NEM12: E channels are import and B channels export.",))


def _stream(suffix: str) -> _Stream:
    return _STREAMS.get(suffix[:1], _Stream(None))


def _days_in(data: bytes) -> list[_Day]:
    separator = find_separator(head_lines(data))
    channel = _Channel()
    days: list[_Day] = []
    for number, line in enumerate(data.decode().splitlines(), 1):
        record = split_line(line.replace(" ", ""), separator) or [""]
        try:
            if record[0] == "200":
                channel = _channel(record)
            elif record[0] == "300":
                days.append(_day(record, number, channel))
            elif record[0] == "400":
                _apply_event(record, days[-1], channel)
        except (ValueError, LookupError, ZeroDivisionError):
            expected = f" with a date and {channel.values_per_day} values" if record[0] == "300" else ""
            raise InputError(
                f"row {number} is not a NEM12 {record[0]} record{expected}: {quote(line)}. Download the file again."
            ) from None
    return days


def _channel(record: list[str]) -> _Channel:
    minutes = int(record[_INTERVAL_MINUTES])
    if minutes < 0 or MINUTES_PER_DAY % minutes:
        raise ValueError
    unit = record[_UNIT].lower()
    suffix = tidy(record[_SUFFIX]).upper()
    to_kwh = _TO_KWH.get(unit) or _TO_KW.get(unit, 0.0) * minutes / 60
    return _Channel(
        nmi=tidy(record[_NMI]),
        suffix=suffix,
        serial=record[_SERIAL],
        values_per_day=MINUTES_PER_DAY // minutes,
        to_kwh=0.0 if suffix.startswith(_NOT_ENERGY) else to_kwh,
    )


def _day(record: list[str], row: int, channel: _Channel) -> _Day:
    date = dt.datetime.strptime(record[1], "%Y%m%d")
    end = 2 + channel.values_per_day
    values = np.array([float(cell.replace(",", ".") or "nan") for cell in record[2:end]])
    trailer = [*record[end:], *[""] * (_UPDATED + 1)]
    has_all_values = 0 < len(values) == channel.values_per_day and not is_number(trailer[_QUALITY])
    if not (has_all_values and MIN_YEAR <= date.year <= MAX_YEAR):
        raise ValueError
    qualities = np.full(len(values), _rank(trailer[_QUALITY]))
    return _Day(row, channel, date, values * channel.to_kwh, qualities, _stamp(trailer[_UPDATED]))


def _rank(quality: str) -> int:
    letter = quality[:1].upper()
    return _QUALITIES.index(letter) if letter and letter in _QUALITIES else _ACTUAL


def _stamp(text: str) -> str:
    """An UpdateDateTime as digits that sort by time. A spreadsheet cuts it to 2.02403E+13."""
    if rounded := re.fullmatch(r"(\d)[.,](\d+)E\+?1\d", text, re.IGNORECASE):
        text = "".join(rounded.groups())
    return text.ljust(_STAMP_DIGITS, "0") if text.isdecimal() else ""


def _apply_event(record: list[str], day: _Day, channel: _Channel) -> None:
    """A 400 record gives the quality of some intervals of the day before it, counted from 1."""
    first = int(record[1])
    last = int(record[2])
    if day.channel is not channel or not 1 <= first <= last <= len(day.qualities):
        raise ValueError
    day.qualities[first - 1 : last] = _rank(record[3])


def _standing(versions: list[_Day]) -> _Day:
    """Of the records of one day: the last updated, then the best in quality, then the last in the file."""
    are_dated = all(day.updated for day in versions)
    return max(versions, key=lambda day: (day.updated if are_dated else "", day.qualities.mean(), day.row))


def _energy_kwh(standing: _Day, versions: list[_Day]) -> np.ndarray:
    """On the day on which a meter is exchanged, each of the two has null data where the other has readings."""
    energy_kwh = standing.known_kwh
    for day in versions:
        if day.channel.serial != standing.channel.serial and len(day.energy_kwh) == len(energy_kwh):
            energy_kwh = np.where(np.isnan(energy_kwh), day.known_kwh, energy_kwh)
    return energy_kwh


def _column(name: str, role: Role | None, records: list[_Day], zone: str) -> Column:
    """Days with a longer interval than the channel's shortest are split evenly."""
    versions: dict[dt.datetime, list[_Day]] = defaultdict(list)
    for record in records:
        versions[record.date].append(record)
    dates = sorted(versions)
    days = [_standing(versions[date]) for date in dates]
    energies = [_energy_kwh(day, versions[day.date]) for day in days]
    values_per_day = int(np.lcm.reduce([len(values) for values in energies]))
    parts = [np.repeat(values * len(values) / values_per_day, values_per_day // len(values)) for values in energies]
    step = np.timedelta64(SECONDS_PER_DAY // values_per_day, "s")
    moments = np.array(dates, "datetime64[us]")[:, None] + np.arange(values_per_day) * step
    notes = []
    if estimated := sum(day.has_estimates for day in days):
        notes.append(f"{count(estimated, 'day')} with estimated readings were used as they are.")
    if repeated := sum(len(each) > 1 for each in versions.values()):
        notes.append(f"{count(repeated, 'day')} came again; the record that was updated last was used.")
    times = Times(moments.ravel(), np.repeat([day.row for day in days], values_per_day), zone=zone, stamps="start")
    energy_kwh = np.concatenate(parts)
    return Column(name, times, energy_kwh, unit="kWh", role=role, notes=tuple(notes), cumulative=False, has_suffix=True)
