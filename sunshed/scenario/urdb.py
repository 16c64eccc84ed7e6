"""A URDB record as the tables of a tariff written out. Whatever cannot be billed is named in a warning."""

import re
from collections import defaultdict
from dataclasses import replace
from itertools import groupby
from typing import Any

from sunshed.data.formats.urdb import Record, Tier, period_number
from sunshed.data.messages import Remarks, listing, quote, squeeze
from sunshed.errors import InputError
from sunshed.scenario.schema.base import MAX_LABEL_LENGTH, MINUTES_PER_DAY
from sunshed.scenario.schema.rates import YEAR_RATCHET_MONTHS

Table = dict[str, Any]  # as TOML would give it, before validation
Schedule = list[list[int]]  # the period, by month and hour

KW_PER_HP = 0.7457
NO_LIMIT = 1e9  # records write "no limit" as 1e38, or as a row of nines
COMMENTS = ("description", "basicinformationcomments", "energycomments", "demandcomments")
_DECIMALS = 10  # of a rate plus its adjustment; further ones are rounding
# Fields that say who may take the rate or where it comes from. No bill depends on them.
_DESCRIPTIVE = re.compile(
    "label|name|utility|eia|eiaid|uri|country|sector|approved|isdefault|revisions|supersedes|startdate|enddate"
    "|latestupdate|source|sourceparent|phasewiring|voltage.*|servicem(in|ax)|peakkw.*|demandunits|demandhist"
    "|energy(min|max|hist)|(min|max)energy|.*labels|.*comments|description"
    # These only qualify a field that is read or warned of.
    "|coincidentrate(unit|schedule)|flatdemand(unit|months)|demandrateunit|(energy|demand)week(day|end)schedule"
    "|(fixed|min)chargeunits"
)
_NOT_BILLED = {
    "demandreactivepowercharge": "the charge on reactive power ({}) is not billed: only real power is simulated.",
    "coincidentratestructure": "the charge on demand at the utility's own peak ({}) is not billed: it has no date.",
    "fixedchargeeaaddl": "the charge for each further meter ({}) is not billed: there is one meter.",
}


class Conversion:
    """One method for each part of a tariff."""

    def __init__(self, record: Record, remarks: Remarks) -> None:
        self.record = record
        self.remarks = remarks
        self.assumed_metering = False

    def tables(self) -> Table:
        record = self.record
        tables: Table = {"name": record.text("name")[:MAX_LABEL_LENGTH] or None}
        tables |= self._energy()
        tables["adder_per_kwh"] = record.monthly("fueladjustmentsmonthly") or 0.0
        tables["demand"] = self._demand()
        tables |= self._fees()
        tables |= self._metering(tables)
        self._warn_of_the_rest(tables)
        return tables

    def _warn(self, text: str) -> None:
        self.remarks.warnings.append(text)

    def _warn_of_no_rate(self, where: str) -> None:
        self._warn(f"a tier of {where} has no rate, which was taken as 0.")

    def _energy(self) -> Table:
        structure = self.record.structure("energyratestructure", self.remarks)
        periods = []
        for number, windows in self._windows_by_period("energy", len(structure)).items():
            where = f"{self.record.written('energyratestructure')}[{number}]"
            rate = self._energy_rate(structure[number], where)
            periods.append({"name": f"period {number + 1}", **_timed(windows), **rate})
        if len(periods) == 1:
            return {key: value for key, value in periods[0].items() if key != "name"}
        return {"periods": periods}

    def _energy_rate(self, tiers: list[Tier], where: str) -> Table:
        if not tiers:
            self._warn(f"{where} has no price, so energy is free in that period.")
        sells = [tier.sell for tier in tiers if tier.sell is not None]
        if len(set(sells)) > 1:
            self._warn(f"the export prices of the later tiers of {where} are not billed: all exports earn the first.")
        blocks = self._usable(self._energy_blocks(tiers, where), ("up_to_kwh", "up_to_kwh_per_kw", "daily"), where)
        rate = {"blocks": blocks} if len(blocks) > 1 else {"per_kwh": blocks[0]["per_kwh"] if blocks else 0.0}
        return rate | ({"export_per_kwh": sells[0]} if sells else {})

    def _energy_blocks(self, tiers: list[Tier], where: str) -> list[Table]:
        """A tier in kWh per kW that is followed by limited tiers in kWh is their heading, and limits them all."""
        blocks = []
        heading_kwh_per_kw = None
        for tier, following in zip(tiers, [*tiers[1:], None], strict=False):
            per_kw, daily, factor = self._energy_unit(tier, where)
            limit = _limit(tier, factor)
            block: Table = {"per_kwh": round(tier.rate, _DECIMALS), "daily": daily}
            is_heading = per_kw and following and _limit(following) and not self._energy_unit(following, where)[0]
            if not (tier.has_rate or is_heading):
                self._warn_of_no_rate(where)
            if not per_kw:
                blocks.append(block | {"up_to_kwh": limit, "up_to_kwh_per_kw": heading_kwh_per_kw})
            elif is_heading:
                heading_kwh_per_kw = limit
                if tier.rate:
                    self._warn(f"the rate of a heading in kWh/kW in {where} is not billed; the tiers under it are.")
            else:
                heading_kwh_per_kw = None
                blocks.append(block | {"up_to_kwh": None, "up_to_kwh_per_kw": limit})
        return blocks

    def _energy_unit(self, tier: Tier, where: str) -> tuple[bool, bool, float]:
        """Whether a tier's limit is per kW, whether it is daily, and the factor that takes it to kWh or kWh/kW."""
        unit = re.fullmatch("(?:kwh(kw|kva|hp)?(daily)?)?", squeeze(tier.unit))
        if unit is None:
            raise InputError(f'{where} has the unit {quote(tier.unit)}. Write "kWh", "kWh daily" or "kWh/kW".')
        if unit[1] == "kva":
            self._warn("energy blocks in kWh/kVA are billed as kWh/kW, as at a power factor of 1.")
        return bool(unit[1]), bool(unit[2]), 1 / KW_PER_HP if unit[1] == "hp" else 1.0

    def _usable(self, blocks: list[Table], limit_keys: tuple[str, ...], where: str) -> list[Table]:
        """The blocks that can be reached, the last without a limit."""
        usable: list[Table] = []
        for block in blocks:
            if usable and not _reaches_beyond(block, usable[-1], limit_keys):
                self._warn(f"a tier of {where} is not billed: the one before it has no limit, or a higher one.")
            else:
                usable.append(block)
        if usable and _limits(usable[-1], limit_keys):
            self.remarks.notes.append(f"the last tier of {where} has a limit. Its rate was used above that too.")
        last = [{key: value for key, value in block.items() if key not in limit_keys} for block in usable[-1:]]
        return [*usable[:-1], *last]

    def _windows_by_period(self, kind: str, periods: int) -> dict[int, list[Table]]:
        """The times of each energy or demand period that is ever in force."""
        if not periods:
            return {}
        record = self.record
        keys = [f"{kind}weekdayschedule", f"{kind}weekendschedule"]
        weekday, weekend = (record.schedule(key, periods) for key in keys)
        if weekday is None and periods == 1:
            return {0: []}
        if weekday is None:
            raise InputError(
                f"{record.written(kind + 'ratestructure')} has {periods} periods but no {keys[0]}. Add it."
            )
        if weekend is None:
            self._warn(f"it has no {keys[1]}, so weekends are billed as weekdays.")
        return _windows(weekday, weekend or weekday)

    def _demand(self) -> list[Table]:
        flat = self._flat_demand()
        timed = self._timed_demand()
        ratchet = self._ratchet()
        if ratchet and flat and timed:
            self.remarks.notes.append("its ratchet was applied to the monthly demand charge, not the time-of-use ones.")
        if ratchet and not (flat or timed):
            flat = [{"name": "monthly demand", "per_kw": 0.0}]  # blocks in kWh per kW may still go by it
        for charge in flat or timed:
            charge["ratchet"] = ratchet
        minutes = self.record.number("demandwindow")
        if minutes and (minutes < 1 or minutes % 1 or MINUTES_PER_DAY % minutes):
            self._warn(
                f"its demand interval of {minutes:g} minutes does not divide a day, so one step is used instead."
            )
            minutes = None
        return [charge | {"interval_minutes": int(minutes) if minutes else None} for charge in (*flat, *timed)]

    def _flat_demand(self) -> list[Table]:
        record = self.record
        structure = record.structure("flatdemandstructure", self.remarks)
        if not any(tier.rate for tiers in structure for tier in tiers):
            return []
        name = record.written("flatdemandstructure")
        by_month = record.monthly("flatdemandmonths") or self._flat_months_apart()
        if by_month is None and len(structure) > 1:
            raise InputError(f"{name} has {len(structure)} periods but no flatdemandmonths. Add that list.")
        months_of = defaultdict(list)
        for month, value in enumerate(by_month or [0] * 12):
            months_of[period_number(value, len(structure), f"flatdemandmonths[{month}]")].append(month + 1)
        kw_per_unit, daily = self._demand_unit("flatdemandunit")
        rates = {number: self._demand_rate(structure[number], kw_per_unit, f"{name}[{number}]") for number in months_of}
        first, *others = rates.values()
        seasons = [{"months": months, **rates[number]} for number, months in months_of.items()]
        rate = first if all(other == first for other in others) else {"seasons": seasons}
        return [{"name": "monthly demand", "daily": daily, **rate}]

    def _flat_months_apart(self) -> list[float] | None:
        """flatdemandmonth1 to flatdemandmonth12, as records made from the CSV download have them."""
        periods = [self.record.number(f"flatdemandmonth{month}") for month in range(1, 13)]
        return None if None in periods else [period or 0.0 for period in periods]

    def _timed_demand(self) -> list[Table]:
        structure = self.record.structure("demandratestructure", self.remarks)
        if not any(tier.rate for tiers in structure for tier in tiers):
            return []
        name = self.record.written("demandratestructure")
        kw_per_unit, daily = self._demand_unit("demandrateunit")
        return [
            {
                "name": f"demand period {number + 1}",
                "daily": daily,
                **_timed(windows),
                **self._demand_rate(structure[number], kw_per_unit, f"{name}[{number}]"),
            }
            for number, windows in self._windows_by_period("demand", len(structure)).items()
            if any(tier.rate for tier in structure[number])
        ]

    def _demand_unit(self, key: str) -> tuple[float, bool]:
        """The kW in the unit that demand is charged by, and whether it is charged for each day."""
        text = self.record.text(key) or "kW"
        unit = re.fullmatch("(kw|kva|hp)(daily)?", squeeze(text))
        if unit is None:
            raise InputError(f'{self.record.written(key)} is {quote(text)}. Write "kW", "kVA", "hp" or "kW daily".')
        if unit[1] == "kva":
            self._warn("demand in kVA is billed as kW, as at a power factor of 1. A lower one costs more.")
        return KW_PER_HP if unit[1] == "hp" else 1.0, bool(unit[2])

    def _demand_rate(self, tiers: list[Tier], kw_per_unit: float, where: str) -> Table:
        if not all(tier.has_rate for tier in tiers):
            self._warn_of_no_rate(where)
        if any(tier.sell for tier in tiers):
            self._warn(f'"sell" in {where} is not billed: exported power earns nothing per kW.')
        if any(squeeze(tier.unit) not in ("", "kw") for tier in tiers):
            self._warn(f"the units of the tiers of {where} are not used: that of the whole structure is.")
        tiers = [replace(tier, rate=round(tier.rate / kw_per_unit, _DECIMALS)) for tier in tiers]
        written = [{"per_kw": tier.rate, "up_to_kw": _limit(tier, kw_per_unit)} for tier in tiers]
        blocks = self._usable(written, ("up_to_kw",), where)
        return {"blocks": blocks} if len(blocks) > 1 else {"per_kw": blocks[0]["per_kw"] if blocks else 0.0}

    def _ratchet(self) -> Table | None:
        """From the three lookback fields, or else from the twelve shares that older records have."""
        record = self.record
        shares = record.monthly("demandratchetpercentage") or []
        share = record.number("lookbackpercent")
        chosen = record.monthly("lookbackmonths") or []
        months = record.number("lookbackrange")
        if share:
            newer = [share * bool(counts) for counts in chosen] if any(chosen) else [share] * 12
            if any(shares) and shares != newer:
                self._warn("demandratchetpercentage is not billed: lookbackpercent replaces it.")
            if months and any(chosen):
                self._warn(
                    "it has both lookbackrange and lookbackmonths, where URDB allows one. Its ratchet counts only "
                    "the chosen months within that range."
                )
            shares = newer
        elif len(set(shares)) > 1:
            self._warn(
                "its demandratchetpercentage differs by month. Each share was applied to the peak set in its month; "
                "URDB does not say whether it means that, or the month that is billed."
            )
        if not any(shares):
            if months or any(chosen):
                self._warn("its ratchet is not billed: it names months but no lookbackpercent.")
            return None
        if max(shares) > 1:
            self.remarks.notes.append(f"its ratchet of {max(shares):g} was read as a percentage.")
            shares = [share / 100 for share in shares]
        return {
            "share": shares[0] if len(set(shares)) == 1 else shares,
            "lookback_months": round(months) if months else YEAR_RATCHET_MONTHS,
        }

    def _fees(self) -> Table:
        fixed = self._fee("fixedchargefirstmeter", "fixedchargeunits", {"month": "fixedmonthlycharge"})
        minimum = self._fee("mincharge", "minchargeunits", {"month": "minmonthlycharge", "year": "annualmincharge"})
        return {
            "fixed_per_day": fixed["day"],
            "fixed_per_month": fixed["month"] + fixed["year"] / 12,
            **{f"minimum_per_{span}": money for span, money in minimum.items()},
        }

    def _fee(self, key: str, unit_key: str, older_keys: dict[str, str]) -> dict[str, float]:
        """Money by "day", "month" and "year". The newer field replaces an older one that says the same."""
        record = self.record
        fee = {"day": 0.0, "month": 0.0, "year": 0.0}
        fee |= {span: record.number(older) or 0.0 for span, older in older_keys.items()}
        money = record.number(key)
        if not money:
            return fee
        unit = record.text(unit_key)
        span = unit.rpartition("/")[2].strip().lower() or "month"
        if span not in fee:
            raise InputError(f'{record.written(unit_key)} is {quote(unit)}. Write "$/day", "$/month" or "$/year".')
        if not unit:
            self.remarks.notes.append(f"{record.written(key)} has no unit, and was read as monthly.")
        replaced = span if span in older_keys else "month"
        if fee[replaced] not in (0.0, money):
            self._warn(f"{older_keys[replaced]} is not billed: {record.written(key)} replaces it.")
        return fee | {replaced: 0.0} | {span: money}

    def _metering(self, tables: Table) -> Table:
        rule = self.record.text("dgrules")
        older = self.record.text("usenetmetering").lower()
        if squeeze(rule) == "netmetering" or (not rule and older in ("true", "1")):
            return {"metering": "net_metering"}
        has_export_price = any(rate.get("export_per_kwh") for rate in (tables, *tables.get("periods", [])))
        if not (rule or older or has_export_price):
            self.assumed_metering = True
            return {"metering": "net_metering"}
        if rule and squeeze(rule) != "netbillinginstantaneous":
            self._warn(
                f"its rule for exports, {quote(rule)}, is not billed: imports and exports are netted in each step."
            )
        return {"metering": "net_billing", "export_per_kwh": tables.get("export_per_kwh", 0.0)}

    def _warn_of_the_rest(self, tables: Table) -> None:
        record = self.record
        for key, text in _NOT_BILLED.items():
            if re.search("[1-9]", record.text(key)):
                self._warn(text.format(record.written(key)))
        for key in ("energyattrs", "demandattrs", "fixedattrs"):
            if names := _attribute_names(record.get(key)):
                self._warn(f"the free-form entries of {record.written(key)} are not billed: {listing(names)}.")
        service = record.text("servicetype")
        if squeeze(service) in ("energy", "delivery"):
            self._warn(f"it is for {service.lower()} alone, so the rest of the bill is missing.")

        comments = " ".join(record.text(key) for key in COMMENTS).lower()
        has_minimum = any(tables[f"minimum_per_{span}"] for span in ("day", "month", "year"))
        if re.search(r"minimum (monthly |annual )?(charge|bill)", comments) and not has_minimum:
            self._warn("its comments speak of a minimum charge, which is not billed: no field gives one.")
        if "ratchet" in comments and not any(charge.get("ratchet") for charge in tables["demand"]):
            self._warn("its comments speak of a ratchet, which is not billed: no field gives one.")
        if comments.strip():
            self.remarks.notes.append("its description and comments are free text, and are not billed.")
        if unknown := [record.written(key) for key in record.unread if not _DESCRIPTIVE.fullmatch(key)]:
            self._warn(f"these fields are not known, and are not billed: {listing(unknown, shown=len(unknown))}.")


def _limit(tier: Tier, factor: float = 1.0) -> float | None:
    return tier.limit * factor if tier.limit and tier.limit < NO_LIMIT - 1 else None


def _limits(block: Table, keys: tuple[str, ...]) -> dict[str, float]:
    return {key: block[key] for key in keys if key != "daily" and block[key]}


def _reaches_beyond(block: Table, before: Table, keys: tuple[str, ...]) -> bool:
    """Whether some use can fall in a block. Limits of different kinds cannot be compared, so they pass."""
    limits = _limits(block, keys)
    limits_before = _limits(before, keys)
    if not limits_before:
        return False
    if limits.keys() != limits_before.keys() or block.get("daily") != before.get("daily"):
        return True
    return any(limits[key] > limits_before[key] for key in limits)


def _attribute_names(entries: Any) -> list[str]:
    """The keys of [{"name": "value"}] or [{"key": "name", "val": "value"}], but for those that only name a period."""
    pairs: list[tuple[str, Any]] = []
    for entry in entries if isinstance(entries, list) else [entries]:
        if isinstance(entry, dict):
            pairs += [(entry["key"], entry.get("val"))] if "key" in entry else entry.items()
        elif entry:
            pairs.append((entry, None))
    return [name for name, value in pairs if not re.fullmatch(r"TOU-.*=\d\d?", f"{name}={value}")]


def _timed(windows: list[Table]) -> Table:
    """The keys that give a period or a charge these times."""
    return windows[0] if len(windows) == 1 else {"windows": windows} if windows else {}


def _windows(weekday: Schedule, weekend: Schedule) -> dict[int, list[Table]]:
    """Each period's windows, with the months and the kinds of day that share their hours put together."""
    months_of: dict[tuple[int, str, tuple[int, int]], list[int]] = defaultdict(list)
    for month, (weekday_hours, weekend_hours) in enumerate(zip(weekday, weekend, strict=True), 1):
        on_weekdays = _runs(weekday_hours)
        on_weekends = _runs(weekend_hours)
        for run in sorted(on_weekdays | on_weekends):
            days = "weekends" if run not in on_weekdays else "weekdays" if run not in on_weekends else "all"
            months_of[run[0], days, run[1]].append(month)
    windows = defaultdict(list)
    for (period, days, hours), months in months_of.items():
        window: Table = {} if hours == (0, 24) else {"hours": list(hours)}
        window |= {} if days == "all" else {"days": days}
        window |= {} if len(months) == 12 else {"months": months}
        windows[period].append(window)
    return dict(sorted(windows.items()))


def _runs(hours: list[int]) -> set[tuple[int, tuple[int, int]]]:
    """Each unbroken run of one period in a day, as (period, (from, until)). The day's two ends may be one run."""
    runs = []
    start = 0
    for period, group in groupby(hours):
        stop = start + len(list(group))
        runs.append((period, (start, stop)))
        start = stop
    if len(runs) > 1 and runs[0][0] == runs[-1][0]:
        period, (evening, _) = runs.pop()
        runs[0] = (period, (evening, runs[0][1][1]))
    return set(runs)
