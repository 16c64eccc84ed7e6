"""Units of power, energy and price: reading them from names, and converting them."""

import re
from dataclasses import dataclass
from functools import lru_cache
from typing import Literal

from sunshed.data.words import quote, tidy, words
from sunshed.errors import InputError

_PREFIXES = {"": 1e-3, "k": 1.0, "m": 1e3, "g": 1e6}
_SPELLED = re.compile(r"\b(?:(k)ilo|(m)ega|(g)iga)?watts?( ?hours?)?\b")
_PRICE = re.compile(
    r"(?:(?<![a-z])(?:(cents?|ct|c|p|pence)|usd|eur|gbp|aud|cad|nzd|chf|dollars?|euros?)|(¢)|[$€£])"
    r"[ _]?(?:/|per|_)[ _]?([km])wh"
)
_OTHER = re.compile(
    r"[(\[] ?(k?v|k?a|hz|%|°? ?[cfk]|deg\w*|m/s|ohm|[km]?va|[$€£]|usd|eur|therms?|m3|ccf|min|s) ?[)\]]"
    r"|wh? ?/ ?m\^?2|(?<![a-z])[km]?varh?(?![a-z])|/ ?kwp"
)


@dataclass(frozen=True)
class Unit:
    """A unit, and the factor that takes it to kW, kWh or $/kWh."""

    name: str
    quantity: Literal["power", "energy", "price"]
    factor: float


@lru_cache(maxsize=4096)
def unit_in(name: str) -> Unit | None:
    """The unit that a column's or file's name states: 'Energy (Wh)', 'pv_kw', 'lmp $/MWh'."""
    if price := _PRICE.search(tidy(name).lower()):
        cents, per_mwh = bool(price[1] or price[2]), price[3] == "m"
        label = f"{'c' if cents else '$'}/{'MWh' if per_mwh else 'kWh'}"
        return Unit(label, "price", (0.01 if cents else 1) * (1e-3 if per_mwh else 1))
    if has_other_unit(name):
        return None
    for part in [*re.findall(r"[(\[]([^)\]]*)", name)[::-1], name]:  # brackets speak first
        text = _SPELLED.sub(lambda m: f"{m[1] or m[2] or m[3] or ''}w{'h' if m[4] else ''}", words(part))
        if found := re.findall(r"(?<!\d )\b([kmg]?)w(h?)(?:ac|dc)?\b", text) or re.findall(r"\b([kmg]?)w(h?)$", text):
            prefix, hours = found[-1]
            label = f"{prefix if prefix == 'k' else prefix.upper()}W{hours}"
            return Unit(label, "energy" if hours else "power", _PREFIXES[prefix])
    return None


def unit_in_file_name(name: str) -> Unit | None:
    """The unit in 'homes_2011_kwh.csv'. In 'roof_10_kw.csv' it is a rating, and in 'roof_w.csv' a direction."""
    text = words(name.split(".")[0])
    match = re.search(r"(?:^|[a-z] |\b(?:19|20)\d\d )([km]wh?|wh)\b", text)
    return unit_in(match[1]) if match else None


def has_other_unit(name: str) -> bool:
    """Whether a name states a unit that is not power, energy or a price, such as volts or W/m2."""
    return _OTHER.search(tidy(name).lower()) is not None


def is_unit(cell: str) -> bool:
    """Whether a header cell holds a unit and nothing else."""
    text = tidy(cell)
    bracketed = re.fullmatch(r"[(\[].*[)\]]", text) is not None
    return bracketed or (len(text) < 7 and has_other_unit(f"({text})")) or _alone(text) is not None


def parse_unit(text: str) -> Unit:
    """The unit that a user names."""
    unit = _alone(tidy(text))
    if unit is None:
        raise InputError(
            f"the unit {quote(text)} is not known. Use W, kW, MW or GW; Wh, kWh, MWh or GWh per interval; "
            "or $/kWh, c/kWh or $/MWh."
        )
    return unit


def _alone(text: str) -> Unit | None:
    lower = text.lower()
    return (
        unit_in(lower)
        if re.fullmatch("[kmg]?wh?", lower) or _PRICE.fullmatch(lower) or _SPELLED.fullmatch(words(lower))
        else None
    )
