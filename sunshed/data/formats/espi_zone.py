"""The time zone that a Green Button feed's LocalTimeParameters describe."""

import calendar
from datetime import datetime, timedelta
from zoneinfo import ZoneInfo

from sunshed.data.constants import MAX_UTC_OFFSET_HOURS
from sunshed.data.formats.espi_feed import Fields
from sunshed.data.timezones import fixed_zone

# One zone for each pair of an offset and a calendar of clock changes.
_ZONES = (
    "America/Anchorage",
    "America/Los_Angeles",
    "America/Denver",
    "America/Chicago",
    "America/New_York",
    "America/Halifax",
    "America/St_Johns",
    "Europe/London",
    "Europe/Berlin",
    "Europe/Athens",
    "Australia/Adelaide",
    "Australia/Sydney",
    "Pacific/Auckland",
)
_YEARS_COMPARED = range(2018, 2025)  # in a single year, unlike rules can give the same day

# The operator of a rule. Those between these mean the first to the fifth such weekday of the month.
_ON_THE_DAY = 0
_ON_OR_AFTER_THE_DAY = 1
_LAST_IN_THE_MONTH = 7


def zone_of(fields: Fields) -> str:
    """A well-known zone with this offset whose summer time starts by this rule, or else the offset all year."""
    offset = timedelta(seconds=int(fields.get("tzOffset") or 0))
    if abs(offset) > timedelta(hours=MAX_UTC_OFFSET_HOURS):
        return "UTC"
    zones = _ZONES if int(fields.get("dstOffset") or 0) else ()
    rule = fields.get("dstStartRule", "")
    matching = (zone for zone in zones if all(_starts_summer(zone, offset, rule, year) for year in _YEARS_COMPARED))
    return next(matching, fixed_zone(round(offset / timedelta(minutes=1))))


def _starts_summer(zone: str, offset: timedelta, rule: str, year: int) -> bool:
    """Whether the zone leaves this offset on the rule's day of the year."""
    try:
        day = _day_of(int(rule, 16), year)
    except (ValueError, IndexError, OverflowError):  # FFFFFFFF, which turns the rule off, has no valid month
        return False
    at_midnight = ZoneInfo(zone).utcoffset(day)
    at_noon = ZoneInfo(zone).utcoffset(day.replace(hour=12))
    return at_midnight == offset and at_noon != offset


def _day_of(rule: int, year: int) -> datetime:
    """Bits 17 to 19 are the weekday (Monday is 1), 20 to 24 the day, 25 to 27 the operator, and the rest the month."""
    weekday = rule >> 17 & 0b111
    day = rule >> 20 & 0b11111
    operator = rule >> 25 & 0b111
    month = rule >> 28
    if operator == _ON_THE_DAY:
        return datetime(year, month, day)
    days = [week[weekday - 1] for week in calendar.Calendar().monthdayscalendar(year, month) if week[weekday - 1]]
    if operator == _ON_OR_AFTER_THE_DAY:
        chosen = min(each for each in days if each >= day)
    elif operator == _LAST_IN_THE_MONTH:
        chosen = days[-1]
    else:
        chosen = days[operator - _ON_OR_AFTER_THE_DAY - 1]
    return datetime(year, month, chosen)
