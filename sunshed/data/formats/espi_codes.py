"""What the codes of a Green Button feed mean, by the XML schema of NAESB REQ.21 (ESPI)."""

from typing import NamedTuple

from sunshed.data.table import Role

ELECTRICITY = "electricity"
WATER = "water"

# ReadingType.commodity. Code 0 leaves it to the service.
COMMODITIES = {
    **dict.fromkeys(("1", "2"), ELECTRICITY),
    **dict.fromkeys(("7", "8"), "gas"),
    **dict.fromkeys(("9", "14"), WATER),
    **dict.fromkeys(("10", "12"), "heat"),
    "11": "waste water",
    "13": "cooling",
}
PRIMARY_METERED = "2"  # with the ratios of the instrument transformers applied, which code 1 may lack
# UsagePoint.ServiceCategory.kind
SERVICES = {"0": ELECTRICITY, "1": "gas", "2": WATER, "4": "heat", "6": "waste water"}


class Unit(NamedTuple):
    """A value of ReadingType.uom. An amount is for the whole of an interval; the others are rates."""

    name: str
    commodity: str
    is_amount: bool
    factor: float = 1.0  # to the unit of that name


UNITS = {
    "72": Unit("Wh", ELECTRICITY, is_amount=True),
    "31": Unit("Wh", ELECTRICITY, is_amount=True, factor=1 / 3600),  # joules
    "38": Unit("W", ELECTRICITY, is_amount=False),
    **dict.fromkeys(("42", "166", "167"), Unit("m3", WATER, is_amount=True)),
    **dict.fromkeys(("119", "120"), Unit("ft3", WATER, is_amount=True)),
    **dict.fromkeys(("134", "156", "157"), Unit("litres", WATER, is_amount=True)),
    "128": Unit("US gal", WATER, is_amount=True),
    "130": Unit("imp gal", WATER, is_amount=True),
    **dict.fromkeys(("125", "126", "127"), Unit("m3/h", WATER, is_amount=False)),
    **dict.fromkeys(("137", "138", "139"), Unit("l/h", WATER, is_amount=False)),
    "45": Unit("m3/s", WATER, is_amount=False),
    "123": Unit("ft3/h", WATER, is_amount=False),
    "82": Unit("l/s", WATER, is_amount=False),
    "129": Unit("US gal/h", WATER, is_amount=False),
    "131": Unit("imp gal/h", WATER, is_amount=False),
}

# ReadingType.flowDirection. Quadrants 1 and 4 are forward power, and 2 and 3 reverse.
FLOWS: dict[str, Role] = {"1": "import", "8": "import", "19": "export", "10": "export", "4": "net"}
BOTH_FLOWS = ("20", "21")  # forward plus reverse
# Lagging, leading, single quadrants, and their other sums and differences.
PARTIAL_FLOWS = ("2", "3", "5", "7", "9", "11", "12", "13", "14", "15", "16", "17", "18")

# ReadingType.kind: losses and sequence components, which share the units of the energy that is delivered.
NOT_DELIVERED = ("31", "32", "48", "33", "36", "60")

# The fields of a ReadingType that number a register which counts only at some times, and its name. 0 is none.
REGISTERS = {"tou": "rate", "consumptionTier": "tier", "cpp": "critical peak"}

# ReadingType.accumulationBehaviour: whether the values are a register's running total. Others do not say.
IS_REGISTER = {**dict.fromkeys(("1", "2", "3", "9", "13", "14"), True), "4": False}
SUMS_OF_PEAKS = ("2", "3")  # what those two mean for a demand

# ReadingType.dataQualifier: maxima, minima, thresholds and ratings, which do not add up to the energy.
NOT_MEANS = ("4", "5", "7", "8", "9", "11", "16", "17", "23", "24", "25")

# ReadingType.phase, for readings of one phase alone: A, B or C, or a leg of a split phase, each also to neutral.
PHASES = {
    **dict.fromkeys(("128", "129", "512", "528"), "L1"),
    **dict.fromkeys(("64", "65", "256", "272"), "L2"),
    **dict.fromkeys(("32", "33"), "L3"),
}

# ReadingQuality.quality and ReadingType.defaultQuality, for values that were not measured as they stand.
DOUBTS = {
    "7": "edited by hand",
    **dict.fromkeys(("8", "9"), "estimated"),
    "10": "questionable",
    "12": "forecasts",
    "15": "normalised for the weather",
}
