"""The measures that a tank's demand comes in: volumes, masses and energies, as amounts or as rates.

A unit is read only if all of its text is understood, so "1000 m3" and "l/person/day" are refused, never cut short.
"""

import re
from dataclasses import dataclass

from sunshed.data.messages import tidy

US_GALLON_M3 = 0.003785411784
IMPERIAL_GALLON_M3 = 0.00454609
CUBIC_FOOT_M3 = 0.3048**3
MAX_UNIT_WORDS = 6  # as in "cubic metres per 15 minutes"


@dataclass(frozen=True)
class Measure:
    """An amount of something. One that is not known is a dimension of its own, and converts only to itself."""

    dimension: str
    size: float = 1.0  # in m³, kg or kWh
    may_be_imperial: bool = False  # gallons that do not say whose they are; they are sized as US gallons


@dataclass(frozen=True)
class Flow:
    """A measure in every so many hours or, if `hours` is None, in each of a file's intervals."""

    name: str
    measure: Measure
    hours: float | None = None


_VOLUMES = {
    r"m\^?3|cbm|cu\.? ?m|cubic met(er|re)s?|kl|kilolit(er|re)s?": 1.0,
    r"l|ltrs?|lit(er|re)s?|dm3": 1e-3,
    r"hl|hectolit(er|re)s?": 0.1,
    r"megalit(er|re)s?": 1e3,
    r"u\.?s\.? ?gal(lon)?s?": US_GALLON_M3,
    r"(imp\.?|imperial|uk) ?gal(lon)?s?": IMPERIAL_GALLON_M3,
    r"kgal": 1e3 * US_GALLON_M3,
    r"ft\^?3|cf|cu\.? ?ft|cubic f(oo|ee)t": CUBIC_FOOT_M3,
    r"ccf|hcf": 100 * CUBIC_FOOT_M3,
}
_MASSES = {r"kgs?|kilograms?": 1.0, r"g|grams?": 1e-3, r"t|tonnes?": 1e3, r"lbs?|pounds?": 0.45359237}
_ENERGIES = {"wh": 1e-3, "kwh": 1.0, "mwh": 1e3, "mj": 1 / 3.6, "gj": 1e3 / 3.6}
_MEASURES = {
    **{pattern: Measure("volume", size) for pattern, size in _VOLUMES.items()},
    **{pattern: Measure("mass", size) for pattern, size in _MASSES.items()},
    **{pattern: Measure("energy", size) for pattern, size in _ENERGIES.items()},
    r"gal(lon)?s?": Measure("volume", US_GALLON_M3, may_be_imperial=True),
}
_MEGALITRES = ("ML", "Ml")  # only the capital tells them from millilitres
_PERIOD_HOURS = {r"s|secs?|seconds?": 1 / 3600, r"mins?|minutes?": 1 / 60, r"h|hrs?|hours?": 1.0, r"d|days?": 24.0}
_SHORT_FORMS = {
    "lps": "l/s",
    "lpm": "l/min",
    "lph": "l/h",
    "lpd": "l/day",
    "gpm": "gal/min",
    "gph": "gal/h",
    "gpd": "gal/day",
    "cfs": "ft3/s",
    "cfm": "ft3/min",
    "cmh": "m3/h",
    "m3h": "m3/h",
    "mld": "ML/day",
    "w": "Wh/h",
    "kw": "kWh/h",
    "mw": "MWh/h",
}
_CONTENTS = re.compile(r" (of [^\d/]+|water|ice|hydrogen|h2o?)$", re.IGNORECASE)  # as in "m³ of water" and "kg H2"
_RATE = re.compile(r"(.+?)(?: ?/ ?| per | )(\d+)?[ -]?([a-z]+)|(.+?)[ .·]([a-z]+)\^?[-\u2212]1", re.IGNORECASE)
# Outside a unit, these words mean that there is more to it than was understood.
_QUALIFIER = re.compile(
    r"/|[x*\xd7] ?\d|\d ?[x*\xd7]|\b10+\b|\b0{3}|\b(per|thousands?|millions?|hundreds?|capita|cap)\b", re.IGNORECASE
)


def measure_of(text: str) -> Measure:
    """The measure that a tank's unit names."""
    name = _CONTENTS.sub("", tidy(text))
    if name in _MEGALITRES:
        return Measure("volume", 1e3)
    known = (measure for pattern, measure in _MEASURES.items() if re.fullmatch(pattern, name.lower()))
    return next(known, Measure(f"'{name.lower().removesuffix('s')}'"))


def flow_of(text: str, own: Measure | None = None) -> Flow | None:
    """The unit of a text that holds nothing else: "l/s", "m³ per day", "kg". `own` is the measure of the tank."""
    name = tidy(text)
    spelt = _SHORT_FORMS.get(name.lower(), name)

    def known(part: str) -> Measure | None:
        measure = measure_of(part)
        return measure if measure == own or measure.dimension in ("volume", "mass", "energy") else None

    if rate := _RATE.fullmatch(spelt):
        measure = known(rate[1] or rate[4])
        period = (rate[3] or rate[5]).lower()
        hours = next((hours for pattern, hours in _PERIOD_HOURS.items() if re.fullmatch(pattern, period)), None)
        if measure and hours and (count := int(rate[2] or 1)):
            return Flow(name, measure, hours * count)
    measure = known(spelt)
    return Flow(name, measure) if measure else None


def flow_in(name: str, own: Measure | None = None) -> Flow | None:
    """The unit that a column's name states: "Flow (l/s)", "demand_m3_per_h", "Litres used"."""
    name = tidy(name)
    if whole := flow_of(name, own):
        return whole
    for bracket in reversed(list(re.finditer(r"[(\[]([^)\]]*)[)\]]", name))):
        if flow := flow_of(bracket[1], own):
            return None if _QUALIFIER.search(f"{name[: bracket.start()]} {name[bracket.end() :]}") else flow
    parts = re.sub(r"[_,:]", " ", name).split()
    ends = [(parts[-count:], parts[:-count]) for count in range(min(len(parts), MAX_UNIT_WORDS), 0, -1)]
    is_spelt_out = bool(parts) and len(parts[0]) > 1
    for unit, rest in [*ends, *([(parts[:1], parts[1:])] if is_spelt_out else [])]:
        if flow := flow_of(" ".join(unit), own):
            is_label = len(flow.name) == 1 and flow.name.lower() != "l"  # as in "zone G"
            return None if is_label or _QUALIFIER.search(" ".join(rest)) else flow
    return None
