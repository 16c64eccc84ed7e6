"""Numbers as reports write them."""

from collections.abc import Sequence
from datetime import datetime
from typing import Any

NONE = "n/a"


def number(value: float | None) -> str:
    """At least three significant figures, and no more decimals than that takes."""
    if value is None or value != value:
        return NONE
    decimals = (
        0 if abs(value) >= 99.95 or abs(value) < 5e-4 else 1 if abs(value) >= 10 else 2 if abs(value) >= 0.1 else 3
    )
    text = f"{round(value, decimals) + 0.0:,.{decimals}f}"
    return text.rstrip("0").rstrip(".") if decimals else text


def kwh(value: float | None) -> str:
    if value is None:
        return NONE
    return f"{number(value / 1000)} MWh" if abs(value) >= 1e7 else f"{number(value)} kWh"


def percent(share: float | None, decimals: int = 1) -> str:
    return NONE if share is None or share != share else f"{share:.{decimals}%}"


def money(value: float | None) -> str:
    if value is None or value != value:
        return NONE
    return f"{'-' if value <= -0.005 else ''}${abs(value):,.{0 if abs(value) >= 100 else 2}f}"


def counted(count: float, noun: str, plural: str = "") -> str:
    return f"{number(count)} {noun if count == 1 else plural or noun + 's'}"


def times(count: int) -> str:
    return {1: "once", 2: "twice"}.get(count, f"{count:,} times")


def listed(items: Sequence[str]) -> str:
    return " and ".join(filter(None, [", ".join(items[:-1]), *items[-1:]]))


def day(moment: datetime) -> str:
    return f"{moment.day} {moment:%B %Y}"


def span(summary: dict[str, Any]) -> str:
    first, last = (day(datetime.fromisoformat(summary[key])) for key in ("first_step", "last_step"))
    dates = first if first == last else f"{first} to {last}"
    return f"{dates}, in {summary['step_minutes']}-minute steps ({summary['timezone']})"
