"""Green Button XML: a column for each meter of an Atom feed of NAESB ESPI entries."""

from collections import Counter
from dataclasses import replace
from functools import cache

import numpy as np

from sunshed.data.formats import espi_codes as codes
from sunshed.data.formats.espi_feed import Meter, fields_of, meters_in, parse
from sunshed.data.formats.espi_zone import zone_of
from sunshed.data.formats.intervals import Intervals, on_even_steps
from sunshed.data.messages import Remarks, count, quote
from sunshed.data.parse.dates import microseconds
from sunshed.data.parse.delimited import unique_names
from sunshed.data.source import SHORT_GAP_MINUTES
from sunshed.data.table import Column, Table, Times
from sunshed.errors import InputError

_MAX_UNIX_SECONDS = 7e9  # in the year 2191
_MAX_LENGTH_MINUTES = 12 * 60  # longer readings say nothing of the time of day
_MAX_FALLS_PER_RISE = 0.2  # a register of one direction falls only when it is reset
_MAX_DIAL_SHARE = 0.01  # a dial has rolled over if, taken so, it moved by less than this share of a full turn
_UNKNOWN = "another commodity"


def read(data: bytes) -> Table:
    """A column for each meter of electricity, named by its direction of flow, and for each of water."""
    root = parse(data)
    try:
        meters = meters_in(root)
        left_out = list(dict.fromkeys(filter(None, map(_reason_to_leave_out, meters))))
        meters = _continued([meter for meter in meters if not _reason_to_leave_out(meter)])
        zone = zone_of(fields_of(root.find(".//LocalTimeParameters")))
        found = [_column(meter, zone) for meter in meters]
    except InputError:
        raise
    except (ValueError, OverflowError) as error:
        raise InputError(f"a reading's time or value is not a number ({quote(error)}). Download it again.") from None
    if not found:
        others = f", only {' and '.join(left_out)}" if left_out else ""
        raise InputError(
            f"this XML holds no Green Button interval readings of electricity (in Wh or W){others}. "
            "Download the usage of the electricity meter."
        )
    names = unique_names([column.name for column in found])
    best = _best_of_each_flow(meters)
    columns = (
        replace(column, name=name, preferred=meter in best)
        for name, column, meter in zip(names, found, meters, strict=True)
    )
    notes = ("read as Green Button XML.", *(f"left out {reason}." for reason in left_out))
    return Table(tuple(columns), format="Green Button XML", notes=notes)


def _commodity(meter: Meter) -> str:
    """By the ReadingType, else by the service, else electricity."""
    if code := meter.reading_type.get("commodity", "").lstrip("0"):
        return codes.COMMODITIES.get(code, _UNKNOWN)
    return codes.SERVICES.get(meter.service, _UNKNOWN) if meter.service else codes.ELECTRICITY


def _reason_to_leave_out(meter: Meter) -> str | None:
    fields = meter.reading_type
    commodity = _commodity(meter)
    unit = codes.UNITS.get(fields.get("uom", ""))
    if commodity not in (codes.ELECTRICITY, codes.WATER):
        return f"readings of {commodity}"
    if unit is None or unit.commodity != commodity:
        return f"readings in another unit (uom {quote(fields.get('uom', ''))})"
    is_sum_of_peaks = fields.get("accumulationBehaviour") in codes.SUMS_OF_PEAKS and not unit.is_amount
    if is_sum_of_peaks or fields.get("dataQualifier") in codes.NOT_MEANS:
        return "peaks or limits, which do not add up to the energy"
    if fields.get("flowDirection") in codes.PARTIAL_FLOWS:
        return "readings of some quadrants, which are neither import nor export"
    if fields.get("kind") in codes.NOT_DELIVERED:
        return "losses or sequence components"
    return None


def _continued(meters: list[Meter]) -> list[Meter]:
    """The meters, with those joined that are alike and cover other times, as when each month has its own entry."""
    joined: list[Meter] = []
    for meter in meters:
        starts = {reading.start for reading in meter.readings}
        alike = (each for each in joined if _sort_of(each) == _sort_of(meter))
        earlier = next((each for each in alike if starts.isdisjoint(r.start for r in each.readings)), None)
        if earlier is None:
            joined.append(meter)
        else:
            earlier.readings += meter.readings
    return joined


def _sort_of(meter: Meter) -> tuple[object, ...]:
    keys = ("commodity", "uom", "powerOfTenMultiplier", "accumulationBehaviour")
    is_coarse = _usual_seconds(meter) > 60 * _MAX_LENGTH_MINUTES
    return meter.usage_point, _name(meter), is_coarse, *(meter.reading_type.get(key) for key in keys)


def _best_of_each_flow(meters: list[Meter]) -> list[Meter]:
    """Of one usage point's meters of the same flow: the finest, then the primary, then energy in each interval."""

    @cache
    def rank(meter: Meter) -> tuple[float, bool, bool, bool]:
        is_secondary = meter.reading_type.get("commodity") != codes.PRIMARY_METERED
        return _usual_seconds(meter) or np.inf, is_secondary, not _unit(meter).is_amount, bool(_is_register(meter))

    def rivals(meter: Meter) -> list[Meter]:
        return [each for each in meters if (each.usage_point, _name(each)) == (meter.usage_point, _name(meter))]

    best = [meter for meter in meters if rank(meter) == min(map(rank, rivals(meter)))]
    return best if len(best) < len(meters) else []


def _usual_seconds(meter: Meter) -> float:
    return float(np.median([reading.length for reading in meter.readings]))


def _unit(meter: Meter) -> codes.Unit:
    return codes.UNITS[meter.reading_type["uom"]]


def _is_register(meter: Meter) -> bool | None:
    """None if the file does not say."""
    behaviour = meter.reading_type.get("accumulationBehaviour", "")
    return codes.IS_REGISTER.get(behaviour) if _unit(meter).is_amount else None


def _name(meter: Meter) -> str:
    """The flow, and the register or the phase if it is only one of several: "import rate 2"."""
    fields = meter.reading_type
    if _commodity(meter) == codes.WATER:
        return codes.WATER
    flow = codes.FLOWS.get(fields.get("flowDirection", ""), "usage")
    numbers = {name: fields.get(key, "").lstrip("0") for key, name in codes.REGISTERS.items()}
    registers = [f"{name} {number}" for name, number in numbers.items() if number]
    phase = codes.PHASES.get(fields.get("phase", ""), "")
    return " ".join([flow, *registers, phase]).strip()


def _column(meter: Meter, zone: str) -> Column:
    fields = meter.reading_type
    is_water = _commodity(meter) == codes.WATER
    role = None if is_water else codes.FLOWS.get(fields.get("flowDirection", ""))
    remarks = _remarks_on(meter)
    readings = _in_minutes(meter)
    is_register = _is_register(meter)
    if is_register:
        readings = readings._replace(values=_unrolled(readings.values, remarks))
    readings = readings._replace(values=readings.values * _factor(meter))
    if is_register and role != "net" and _falls_often(readings.values):
        is_register = False
        remarks.warnings.append(
            "the file calls its values a running total, but they rise and fall, so each was read as the amount in its "
            "interval. Set cumulative = true if that is wrong."
        )
    if is_register:
        remarks.warnings.append(
            "the file says that it is a running total, but not when in each interval it was read. It was taken as "
            "read at the end; if it was at the start, the series is one interval late."
        )
        readings = readings._replace(starts=readings.starts + readings.lengths)
    if is_register and role == "net":
        is_register = False
        readings = _changes(readings)
    if not is_register:
        readings = _by_stated_lengths(readings, _unit(meter), remarks)
    moments = np.datetime64(0, "us") + microseconds(readings.starts * 60)
    return Column(
        name=_name(meter),
        times=Times(moments, readings.rows, absolute=True, zone=zone, stamps="start"),
        cells=readings.values,
        unit=_unit(meter).name,
        role=role,
        notes=tuple(remarks.notes),
        warnings=tuple(remarks.warnings),
        commodity="water" if is_water else None,
        cumulative=is_register,
    )


def _remarks_on(meter: Meter) -> Remarks:
    """Readings that were not measured as they stand, and a flow that counts both ways."""
    remarks = Remarks()
    default = meter.reading_type.get("defaultQuality", "")
    doubts: Counter[str | None] = Counter()
    for qualities, number in Counter(reading.qualities or (default,) for reading in meter.readings).items():
        doubts.update(dict.fromkeys(map(codes.DOUBTS.get, qualities), number))
    for doubt, number in doubts.items():
        if doubt:
            remarks.notes.append(f"{count(number, 'reading')} that the file marks as {doubt} were used as they are.")
    if meter.reading_type.get("flowDirection") in codes.BOTH_FLOWS:
        remarks.warnings.append("the file says that this is import plus export. With PV on site it is neither.")
    return remarks


def _in_minutes(meter: Meter) -> Intervals:
    """The readings in order of time, as written. Some utilities end each interval a second early."""
    starts, lengths, values = np.array([reading[:3] for reading in meter.readings]).T
    if not ((starts >= 0) & (lengths >= 0) & (starts + lengths < _MAX_UNIX_SECONDS)).all():
        raise ValueError("a time that is missing, or outside the years 1970 to 2190")
    order = np.argsort(starts, kind="stable")
    return Intervals(starts[order] / 60, np.round(lengths[order] / 60), values[order], order + 1)


def _factor(meter: Meter) -> float:
    return _unit(meter).factor * 10.0 ** int(meter.reading_type.get("powerOfTenMultiplier") or 0)


def _unrolled(dial: np.ndarray, remarks: Remarks) -> np.ndarray:
    """A register's readings, counted on where its dial passes from nines to zeros or, for a net one, back."""
    known = np.flatnonzero(np.isfinite(dial))
    if len(known) < 2 or dial[known].min() < 0:
        return dial
    full_turn = 10.0 ** len(str(int(dial[known].max())))
    changes = np.diff(dial[known])
    turns = -np.round(changes / full_turn)
    is_small = np.abs(changes + turns * full_turn) < _MAX_DIAL_SHARE * full_turn
    turns = np.where(is_small, turns, 0)
    if not turns.any() or 2 * is_small.sum() <= len(changes):
        return dial
    remarks.notes.append(f"the meter's dial rolled over {count(np.count_nonzero(turns), 'time')}; counting went on.")
    unrolled = dial.copy()
    unrolled[known[1:]] += np.cumsum(turns) * full_turn
    return unrolled


def _falls_often(values: np.ndarray) -> bool:
    changes = np.diff(values[~np.isnan(values)])
    return bool((changes < 0).sum() > max(1, _MAX_FALLS_PER_RISE * (changes > 0).sum()))


def _changes(totals: Intervals) -> Intervals:
    """A net register's change from each reading to the next. One across a long silence is a gap."""
    known = np.flatnonzero(~np.isnan(totals.values))
    known = known[np.diff(totals.starts[known], append=np.inf) > 0]
    if len(known) < 2:
        return totals._replace(values=totals.values * np.nan)
    lengths = np.round(np.diff(totals.starts[known]))
    is_silence = lengths > max(SHORT_GAP_MINUTES, float(np.median(lengths)))
    changes = np.where(is_silence, np.nan, np.diff(totals.values[known]))
    return Intervals(totals.starts[known[:-1]], lengths, changes, totals.rows[known[1:]])


def _by_stated_lengths(readings: Intervals, unit: codes.Unit, remarks: Remarks) -> Intervals:
    """Even steps, if the stated lengths say more than the starts do. No reading runs into a later one as long."""
    starts = np.round(readings.starts).astype(int)
    lengths = readings.lengths.astype(int)
    following = np.minimum(np.searchsorted(starts, starts, side="right"), len(starts) - 1)
    spacings = starts[following] - starts
    usual = int(np.median(spacings))
    lengths = np.where(lengths > 0, lengths, usual)
    overruns = (spacings > 0) & (lengths > spacings) & (lengths[following] >= lengths)
    is_plain = (lengths == lengths[0]).all() and lengths[0] >= usual
    if is_plain or not 0 < np.median(lengths) <= _MAX_LENGTH_MINUTES or lengths.min() == 0:
        return readings
    lengths = np.where(overruns, spacings, lengths)
    even = on_even_steps(Intervals(starts, lengths, readings.values, readings.rows), are_amounts=unit.is_amount)
    span = " to ".join(dict.fromkeys(f"{length:,}" for length in (lengths.min(), lengths.max())))
    remarks.notes.append(f"its readings last {span} minutes, and each was spread evenly over its own duration.")
    return even
