"""Units of power, energy and price, and which one a column is in: as stated, or by a guess that is reported."""

import re
from dataclasses import dataclass
from functools import lru_cache
from typing import Literal

import numpy as np

from sunshed.data import vocabulary
from sunshed.data.measures import flow_in, flow_of
from sunshed.data.messages import Remarks, quote, tidy, words
from sunshed.data.source import Kind
from sunshed.data.table import Column, Table
from sunshed.data.vocabulary import says
from sunshed.errors import InputError

_MAX_BARE_UNIT_CHARACTERS = 6  # a longer header cell without brackets is a name
_MAX_LABEL_CHARACTERS = 3  # a word this short may be a label that only looks like a unit
_MAX_UNSTATED_PRICE_PER_KWH = 2  # prices above this could be in cents or per MWh
_LETTER_NAMES = ("T", "G")  # as headings, these are more often names than tonnes or grams
_PREFIX_TO_KILO = {"": 1e-3, "k": 1.0, "m": 1e3, "g": 1e6}
_SPELLED = re.compile(r"\b(?:(k)ilo|(m)ega|(g)iga)?watts?( ?hours?)?\b")
_SPLIT_PREFIX = re.compile(r"\b(k|kilo|mega|giga|^m) (?=wh?\b|watt)")  # as in "k Wh" and "kilo watt"
_SPLIT_HOURS = re.compile(r"[Ww][ .·*-]h\b")  # as in "kW·h"
_PRICE = re.compile(
    r"(?:(?<![a-z])(?:(cents?|cts?|snt|c|p|pence|[oøö]re|rp\.?|c€)|usd|eur|gbp|aud|cad|nzd|chf|[dn][ko]k|sek|kr\.?|pln|zł|"
    r"czk|dollars?|euros?)|(¢)|[$€£])[ _]?(?:/|per|pro|par|por|_)[ _]?([km])wh"
)
_PHASE_LETTER = re.compile(r"((?<!\d )(?<![a-z\d])[km]?wh?\b.*)[(\[][abc][)\]]")  # in "Energy Wh (A)", A is not amperes
_OTHER_UNIT = re.compile(
    r"[(\[] ?(k?v|k?a|hz|%|°? ?[cfk]|deg\w*|m/s|ohm|[km]?va|[$€£]|usd|eur|therms?|m3|ccf|gal|kg|min|s) ?[)\]]"
    r"|wh? ?/ ?m\^?2|(?<![a-z])[km]?varh?(?![a-z])|/ ?kwp"
)


@dataclass(frozen=True)
class Unit:
    """A unit, and the factor that takes it to kW, kWh or $/kWh. A tank's rates count as power."""

    name: str
    quantity: Literal["power", "energy", "price"]
    factor: float


@lru_cache(maxsize=4096)
def unit_in(name: str) -> Unit | None:
    """The unit that a column's or file's name states: 'Energy (Wh)', 'pv_kw', 'lmp $/MWh'."""
    if price := _PRICE.search(tidy(name).lower()):
        cents = bool(price[1] or price[2])
        per_mwh = price[3] == "m"
        label = f"{'c' if cents else '$'}/{'MWh' if per_mwh else 'kWh'}"
        return Unit(label, "price", (0.01 if cents else 1) * (1e-3 if per_mwh else 1))
    if has_other_unit(name):
        return None
    for part in [*re.findall(r"[(\[]([^)\]]*)", name)[::-1], name]:  # a unit in brackets outranks one in the name
        text = _SPELLED.sub(_abbreviate, _SPLIT_PREFIX.sub(r"\1", words(_SPLIT_HOURS.sub("Wh", part))))
        if found := re.findall(r"(?<!\d )\b([kmg]?)w(h?)(?:ac|dc)?\b", text) or re.findall(r"\b([kmg]?)w(h?)$", text):
            prefix, hours = found[-1]
            label = f"{prefix if prefix == 'k' else prefix.upper()}W{hours}"
            return Unit(label, "energy" if hours else "power", _PREFIX_TO_KILO[prefix])
    return None


def _abbreviate(spelled: re.Match[str]) -> str:
    """'kilowatt hours' gives 'kwh'."""
    kilo, mega, giga, hours = spelled.groups(default="")
    return f"{kilo}{mega}{giga}w{'h' if hours else ''}"


def unit_in_file_name(name: str) -> Unit | None:
    """The unit in 'homes_2011_kwh.csv'. In 'roof_10_kw.csv' it is a rating, and in 'roof_w.csv' a direction."""
    text = words(name.split(".")[0])
    match = re.search(r"(?:^|[a-z] |\b(?:19|20)\d\d )([km]wh?|wh)\b", text)
    return unit_in(match[1]) if match else None


def has_other_unit(name: str) -> bool:
    """Whether a name states a unit that is not power, energy or a price, such as volts, W/m2 or l/s."""
    text = _PHASE_LETTER.sub(r"\1", tidy(name).lower())
    return _OTHER_UNIT.search(text) is not None or _has_tank_unit(name)


@lru_cache(maxsize=4096)
def _has_tank_unit(name: str) -> bool:
    """Whether a name states a volume or a mass. A bare "L" or "M3" outside brackets may be a phase or a meter."""
    flow = flow_in(name)
    if flow is None or flow.measure.dimension == "energy" or re.search(r"[kmg]?wh?", words(name)):
        return False
    return flow.hours is not None or len(flow.name) > _MAX_LABEL_CHARACTERS


def is_unit(cell: str) -> bool:
    """Whether a header cell holds a unit and nothing else."""
    text = tidy(cell)
    if text[:1].isdigit():
        return False
    bracketed = re.fullmatch(r"[(\[].*[)\]]", text) is not None
    return (
        bracketed
        or (len(text) <= _MAX_BARE_UNIT_CHARACTERS and has_other_unit(f"({text})"))
        or _bare_unit(text) is not None
        or (text not in _LETTER_NAMES and flow_of(text) is not None)
    )


def parse_unit(text: str) -> Unit:
    """The unit that a user names."""
    unit = _bare_unit(tidy(text))
    if unit is None:
        raise InputError(
            f"the unit {quote(text)} is not known. Use W, kW, MW or GW; Wh, kWh, MWh or GWh per interval; "
            "or $/kWh, c/kWh or $/MWh."
        )
    return unit


def _bare_unit(text: str) -> Unit | None:
    """The unit of a text that holds nothing else."""
    lower = text.lower()
    if re.fullmatch("[kmg]?wh?", lower) or _PRICE.fullmatch(lower) or _SPELLED.fullmatch(words(lower)):
        return unit_in(lower)
    return None


def stated_unit(table: Table, column: Column, *, given: str | None, kind: Kind, remarks: Remarks) -> Unit | None:
    """The first unit given by the user, the format, the header, the lines above it or the file's name."""
    in_file = unit_in(column.unit_text)
    unit = parse_unit(given) if given else in_file
    is_price = kind == "price" and says(vocabulary.ROLES["price"], column.name)  # "Price (EUR)" lacks only its energy
    if unit is None and has_other_unit(column.unit_text) and not is_price:
        raise InputError(
            f"the column {quote(column.name)} is not power, energy or a price. Set column to another; "
            "set unit only if the heading is wrong.",
            key_to_set="column",
        )
    if unit is None:
        elsewhere = {
            "the file's first lines": unit_in(table.unit or ""),
            "the file's name": unit_in_file_name(table.name),
        }
        for where, found in elsewhere.items():
            if found and (found.quantity == "price") == (kind == "price"):
                remarks.notes.append(f"the unit {found.name} was taken from {where}.")
                return found
        return None
    if (unit.quantity == "price") != (kind == "price"):
        need = "a price, such as $/MWh" if kind == "price" else "power or energy, such as kW or kWh"
        raise InputError(
            f"the column {quote(column.name)} is in {unit.name}, but this series is {need}. Check column and unit."
        )
    if in_file is not None and in_file != unit:
        remarks.warnings.append(f'unit = "{unit.name}" was used, although the file says {in_file.name}.')
    return unit


def guess_unit(
    table: Table,
    column: Column,
    values: np.ndarray,
    *,
    kind: Kind,
    step_minutes: int,
    cumulative: bool,
    remarks: Remarks,
) -> Unit:
    """kW for power, kWh for a running total, $/MWh for a market's prices and $/kWh for small ones."""
    name = words(column.name)
    guess = "kWh" if cumulative else "kW"
    doubt = ""
    if kind == "price":
        guess = "$/MWh" if re.search(r"lmp|\brrp\b", name) else "$/kWh"
        if guess == "$/kWh" and (usual := np.nanmedian(np.abs(values))) > _MAX_UNSTATED_PRICE_PER_KWH:
            raise InputError(
                f'prices around {usual:.3g} have no unit. Set unit to "$/MWh", "c/kWh" or "$/kWh".', key_to_set="unit"
            )
    elif not cumulative and step_minutes != 60 and not says(vocabulary.POWER, name):
        if says(vocabulary.ENERGY, name):
            raise InputError(
                f"the column {quote(column.name)} states no unit and could be energy or power. "
                'Set unit = "kWh" or "Wh" for energy per interval, or "kW" or "W" for power.',
                key_to_set="unit",
            )
        doubt = f" If these are kWh per interval, the result is off by a factor of {60 / step_minutes:.3g}."
    remark = f"no unit is stated, so {guess} was assumed; set unit to be sure.{doubt}"
    if doubt and not table.is_from_python:
        remarks.warnings.append(remark)
    else:
        remarks.notes.append(remark)
    return parse_unit(guess)
