"""Numbers, lists and dates as reports write them."""

import math
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from datetime import date, datetime
from typing import Any

from sunshed.report.summaries import Summary

NONE = "n/a"
NO_BREAK_SPACE = "\u00a0"
NEGLIGIBLE = 1e-6  # a smaller amount in a result is rounding error, and is not shown
MIN_KWH_AS_MWH = 1e7  # from eight digits on, kWh are hard to read
_ROUNDING_SHARE = 1e-9  # a sum of floats can miss the whole by this much
HALF_CENT = 0.005  # less money than this is written as 0.00
DEFAULT_CURRENCY = "$"  # of folders that were saved without one

_currency = ContextVar("currency", default=DEFAULT_CURRENCY)


def number(value: float | None) -> str:
    """About three significant figures, with at most three decimals and no trailing zeros."""
    if value is None or math.isnan(value):
        return NONE
    decimals = _decimals(abs(value))
    text = f"{round(value, decimals) + 0.0:,.{decimals}f}"  # adding 0.0 turns -0.0 into 0.0
    return text.rstrip("0").rstrip(".") if decimals else text


def _decimals(magnitude: float) -> int:
    if magnitude >= 99.95:  # it rounds to 100 or more
        return 0
    if magnitude >= 10:
        return 1
    if magnitude >= 0.1:
        return 2
    return 3


def kwh(value: float | None) -> str:
    if value is None:
        return NONE
    return f"{number(value / 1000)} MWh" if abs(value) >= MIN_KWH_AS_MWH else f"{number(value)} kWh"


def percent(share: float | None, decimals: int = 1) -> str:
    return NONE if share is None or math.isnan(share) else f"{share:.{decimals}%}"


def share_done(share: float | None, decimals: int = 1) -> str:
    """As `percent`, except that a share short of the whole is never rounded up to it."""
    text = percent(share, decimals)
    is_rounded_up = share is not None and share < 1 - _ROUNDING_SHARE and text == percent(1, decimals)
    return f"over {percent(1 - 0.01 / 10**decimals, decimals)}" if is_rounded_up else text


def fine_percent(share: float | None) -> str:
    """With two decimals, for shares that differ little."""
    return share_done(share, decimals=2)


@contextmanager
def currency_of(summary: Mapping[str, Any]) -> Iterator[None]:
    """Inside this, money is written in the currency of a result."""
    token = _currency.set(summary.get("currency", DEFAULT_CURRENCY))
    try:
        yield
    finally:
        _currency.reset(token)


def currency() -> str:
    """The user's own text, for the unit of an axis or a column."""
    return _currency.get()


def money(value: float | None, decimals: int | None = None) -> str:
    """By default with cents only below 100. A currency that ends in a letter is followed by a space."""
    if value is None or math.isnan(value):
        return NONE
    sign = "-" if value <= -HALF_CENT else ""
    if decimals is None:
        decimals = 0 if abs(value) >= 100 else 2
    gap = NO_BREAK_SPACE if currency()[-1].isalnum() or currency().endswith(".") else ""
    return f"{sign}{currency()}{gap}{abs(value):,.{decimals}f}"


def counted(count: float, noun: str) -> str:
    return f"{number(count)} {noun}{'' if count == 1 else 's'}"


def capitalised(text: str) -> str:
    return text[:1].upper() + text[1:]


def times(count: int) -> str:
    return {1: "once", 2: "twice"}.get(count, f"{count:,} times")


def listed(items: Sequence[str]) -> str:
    """For example: "a, b and c"."""
    return " and ".join(filter(None, [", ".join(items[:-1]), *items[-1:]]))


def day(moment: date) -> str:
    return f"{moment.day} {moment:%B %Y}"


def span(summary: Summary) -> str:
    first = day(datetime.fromisoformat(summary["first_step"]))
    last = day(datetime.fromisoformat(summary["last_step"]))
    dates = first if first == last else f"{first} to {last}"
    return f"{dates}, in {summary['step_minutes']}-minute steps ({summary['timezone']})"
