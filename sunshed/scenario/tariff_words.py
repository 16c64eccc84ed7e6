"""A tariff in words, for `sunshed inspect`."""

import calendar
import json
import textwrap
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import groupby
from pathlib import Path
from typing import Any

from sunshed.data.formats.urdb import Record, is_urdb
from sunshed.data.messages import naming
from sunshed.data.parse.unpack import read_bytes
from sunshed.scenario.schema.base import MINUTES_PER_DAY
from sunshed.scenario.schema.rates import DemandRate, DemandSpec, EnergyRate, RatchetSpec, TariffFile, TariffSpec, Timed
from sunshed.scenario.schema.tariff import Window
from sunshed.scenario.tariff_file import TariffReading, read_tariff
from sunshed.scenario.urdb import COMMENTS

_TEXT_WIDTH = 100


@dataclass(frozen=True)
class TariffInspection:
    """What a tariff file was read as."""

    file: str
    reading: TariffReading
    toml: str  # the lines that use it in a scenario

    def summary(self) -> dict[str, Any]:
        reading = self.reading
        return {
            "file": self.file,
            "kind": "tariff",
            "read_as": "an OpenEI URDB tariff" if reading.record else "a tariff in TOML",
            "words": list(describe(reading)),
            "tariff": reading.spec.model_dump(exclude_defaults=True),
            "notes": reading.remarks.notes,
            "warnings": reading.remarks.warnings,
            "toml": self.toml,
        }


def is_tariff_file(path: Path) -> bool:
    """No series is read from TOML, so such a file is taken for a tariff."""
    with naming(path.name, key=""):
        return path.suffix.lower() == ".toml" or is_urdb(read_bytes(path))


def inspect_tariff(path: Path, label: str | None) -> TariffInspection:
    reading = read_tariff(TariffFile(file=str(path), label=label), Path(), key="")
    file = json.dumps(path.as_posix(), ensure_ascii=False)
    value = f"{{ file = {file}, label = {json.dumps(label, ensure_ascii=False)} }}" if label else file
    return TariffInspection(path.name, reading, f"[grid]\ntariff = {value}\n")


def describe(reading: TariffReading) -> Iterator[str]:
    """Lines of text: a heading for each part, and under it the rates."""
    spec = reading.spec
    parts = {
        "Tariff": list(_identity(reading.record)) if reading.record else [spec.name] if spec.name else [],
        "Energy, per kWh": list(_energy(spec)),
        "Demand, per kW of each month's peak": [
            line for n, each in enumerate(spec.demand, 1) for line in _demand(each, n)
        ],
        "Fixed charge": _amounts({"month": spec.fixed_per_month, "day": spec.fixed_per_day}),
        "Minimum bill": _amounts(
            {"month": spec.minimum_per_month, "day": spec.minimum_per_day, "year": spec.minimum_per_year}
        ),
        "Exports": [_exports(reading)],
        "Its comments, which are not billed": list(_comments(reading.record)) if reading.record else [],
    }
    for heading, lines in parts.items():
        if lines:
            yield from ["", heading, *(f"  {line}" for line in lines)]


def _identity(record: Record) -> Iterator[str]:
    yield ": ".join(filter(None, [record.text("utility"), record.text("name")])) or "It has no name."
    start = record.day("startdate")
    end = record.day("enddate")
    if start or end:
        yield " ".join(filter(None, ["in force", f"from {start}" if start else "", f"until {end}" if end else ""]))
    low = record.text("peakkwcapacitymin")
    high = record.text("peakkwcapacitymax")
    if low or high:
        yield " ".join(filter(None, ["for a demand", low and f"from {low}", high and f"up to {high}", "kW"]))


def _comments(record: Record) -> Iterator[str]:
    for key in COMMENTS:
        yield from textwrap.wrap(record.text(key), _TEXT_WIDTH, subsequent_indent="  ")


def _energy(spec: TariffSpec) -> Iterator[str]:
    for number, period in enumerate(spec.periods, 1):
        yield f"{period.name or f'period {number}'}: {_energy_rate(period)}"
        yield from (f"    {line}" for line in _times(period))
    if spec.has_price:
        yield f"{'otherwise' if spec.periods else 'always'}: {_energy_rate(spec)}"
    if isinstance(spec.adder_per_kwh, list) and any(spec.adder_per_kwh):
        yield f"plus {_by_month(spec.adder_per_kwh, '{:g}')}"
    elif spec.adder_per_kwh and not isinstance(spec.adder_per_kwh, list):
        yield f"plus {spec.adder_per_kwh:g}"


def _energy_rate(rate: EnergyRate) -> str:
    *limited, last = rate.all_blocks
    parts = []
    for block in limited:
        limits = [(block.up_to_kwh, "kWh"), (block.up_to_kwh_per_kw, "kWh per kW")]
        limit = " or ".join(f"{_figure(amount)} {unit}" for amount, unit in limits if amount)
        parts.append(f"{_figure(block.per_kwh)} up to {limit} a {'day' if block.daily else 'month'}")
    text = ", then ".join([*parts, _figure(last.per_kwh)])
    return text if not rate.export_per_kwh else f"{text}; exports earn {_figure(rate.export_per_kwh)}"


def _demand(charge: DemandSpec, number: int) -> Iterator[str]:
    months_of: dict[str, list[int]] = {}
    for month in range(1, 13):
        months_of.setdefault(_demand_rate(charge.rate_in(month)), []).append(month)
    rates = [rate if len(months) == 12 else f"{rate} in {_months(months)}" for rate, months in months_of.items()]
    yield f"{charge.name or f'demand {number}'}: {'; '.join(rates)}{', for each day' if charge.daily else ''}"
    details = list(_times(charge))
    if charge.interval_minutes:
        details.append(f"averaged over {charge.interval_minutes} minutes")
    if charge.min_kw:
        details.append(f"on at least {_figure(charge.min_kw)} kW")
    if charge.ratchet:
        details.append(_ratchet(charge.ratchet))
    yield from (f"    {line}" for line in details)


def _demand_rate(rate: DemandRate) -> str:
    *limited, last = rate.all_blocks
    parts = [f"{_figure(block.per_kw)} up to {_figure(block.up_to_kw or 0.0)} kW" for block in limited]
    return ", then ".join([*parts, _figure(last.per_kw)])


def _ratchet(ratchet: RatchetSpec) -> str:
    before = f"the {ratchet.lookback_months} months before"
    if isinstance(ratchet.share, list):
        return f"on at least a share of each peak of {before}: {_by_month(ratchet.share, '{:.0%}')}"
    return f"on at least {ratchet.share * 100:g}% of the highest peak of {before}"


def _exports(reading: TariffReading) -> str:
    spec = reading.spec
    netted = "they offset imports of the same period, and a surplus is carried to the yearly settlement"
    if reading.assumed_metering:
        return f"not stated, so net metering: {netted}"
    if spec.metering == "net_metering":
        return f"net metering: {netted}"
    if any(rate.export_per_kwh for rate in (spec, *spec.periods)):
        return "net billing: they are paid as they happen"
    earned = "the import price" if spec.export_per_kwh is None else "nothing"
    return f"net billing: they earn {earned}, unless grid.export_price is set"


def _times(timed: Timed) -> Iterator[str]:
    """A line for each set of months and days, with all its hours."""
    outer = Window(hours=timed.hours, days=timed.days, months=timed.months)
    hours_of: dict[str, list[str]] = {}
    for window in timed.windows or [outer]:
        hours_of.setdefault(_dates(window), []).append(_hours(window))
    yield from (f"{dates}, {' and '.join(hours)}" for dates, hours in hours_of.items())
    if timed.windows and outer != Window():
        yield f"but only {_dates(outer)}, {_hours(outer)}"


def _dates(window: Window) -> str:
    days = window.days if isinstance(window.days, str) else ", ".join(window.days)
    days = "every day" if days == "all" else days
    return f"{_months(window.months)}, {days}" if window.months else days


def _hours(window: Window) -> str:
    if window.minutes == (0, MINUTES_PER_DAY):
        return "all hours"
    return "-".join(f"{minute // 60:02}:{minute % 60:02}" for minute in window.minutes)


def _months(months: list[int]) -> str:
    """For example "Nov-Apr", or "May and Oct"."""
    ordered = sorted(set(months))
    runs = [[month for _, month in run] for _, run in groupby(enumerate(ordered), lambda pair: pair[1] - pair[0])]
    if len(runs) > 1 and runs[0][0] == 1 and runs[-1][-1] == 12:
        from_january = runs.pop(0)
        runs[-1] += from_january
    return " and ".join(
        "-".join(calendar.month_abbr[month] for month in dict.fromkeys([run[0], run[-1]])) for run in runs
    )


def _by_month(values: list[float], pattern: str) -> str:
    distinct = [value for value in dict.fromkeys(values) if value]
    months = {value: [month for month, each in enumerate(values, 1) if each == value] for value in distinct}
    return "; ".join(f"{pattern.format(value)} in {_months(months[value])}" for value in distinct)


def _amounts(money_by_span: dict[str, float]) -> list[str]:
    return [f"{_figure(money)} a {span}" for span, money in money_by_span.items() if money]


def _figure(value: float) -> str:
    return f"{value:,.7f}".rstrip("0").rstrip(".")
