"""A replay's bill, and what its battery saved."""

from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from sunshed.caveats import Caveat, Kind, caveats_of
from sunshed.models.billing import Part, peak_by_month_kw, statements, wear_cost
from sunshed.models.statement import Statement
from sunshed.progress import Progress, silent
from sunshed.results.metrics import monthly_costs
from sunshed.results.records import stack
from sunshed.results.replay import Replay, SideReplay, rates_of
from sunshed.results.summaries import BillSummary, BillTotals
from sunshed.scenario.case import Case
from sunshed.studies.foresight_savings import ForesightSavings, foresight_savings
from sunshed.studies.replay import replay

WITH = "with_battery"
WITHOUT = "without_battery"
_SAME_SERVICE = 1e-6  # of the energy served: a smaller difference is rounding
_MIN_CREDIT_KWH = 1.0  # less is not worth a label
_IGNORES_PRICES = Caveat(
    Kind.ASSUMPTION, "The controller does not look at prices, except that it does not export at a negative one."
)
_OTHER_CONTROLLER = Caveat(
    Kind.ASSUMPTION, "The bill without the battery is under the scenario's controller, not the one passed in."
)


@dataclass(frozen=True)
class _PeakRow:
    month: str
    charge: str
    peak_kw: float
    billed_kw: float  # the peak, or the ratchet or minimum demand above it
    cost: float


@dataclass(frozen=True)
class Bill:
    """The summary's `bill`, which is None without prices, with its table by month and its caveats."""

    summary: BillSummary | None = None
    tables: dict[str, pd.DataFrame] = field(default_factory=dict)
    caveats: tuple[Caveat, ...] = ()


def bill(
    replayed: Replay, progress: Progress = silent, own_controller: bool = False, *, with_foresight: bool = False
) -> Bill:
    """The bill, and beside it that of a second replay with every battery taken out.

    `with_foresight` adds the most that the batteries could have saved.
    """
    scenario = replayed.case.scenario
    if scenario.grid is None or replayed.case.sites[0].prices is None:
        return Bill()
    prices_known = scenario.grid.known(scenario.controller.forecast) or "tariff"
    sees_prices = replayed.traits.sees_prices
    caveats = [_price_knowledge(prices_known, scenario.grid.published_hour) if sees_prices else _IGNORES_PRICES]
    caveats += _credit_left(replayed)
    months = _monthly_table(replayed)
    if not any(island.site.equipment.battery for island in replayed.islands):
        summary = BillSummary(
            with_battery=None, without_battery=_totals(months), savings=None, wear=None, prices_known=prices_known
        )
        return Bill(summary, {"bill": stack({WITHOUT: months}, "case"), **_peaks({WITHOUT: replayed})}, tuple(caveats))

    bare = _without_batteries(replayed.case, progress)
    bare_months = _monthly_table(bare)
    with_battery = _totals(months)
    without_battery = _totals(bare_months)
    savings = without_battery.total - with_battery.total
    foresight = foresight_savings(replayed, savings, progress) if with_foresight else ForesightSavings()
    caveats += foresight.caveats
    summary = BillSummary(
        with_battery=with_battery,
        without_battery=without_battery,
        savings=savings,
        wear=_wear(replayed),
        prices_known=prices_known,
        savings_bound=foresight.at_most,
        foresight_savings=foresight.reached,
    )
    if own_controller:
        caveats.append(_OTHER_CONTROLLER)
    caveats += _unequal_service(replayed, bare)
    caveats += SideReplay(bare, "Without the battery").caveats
    tables = {"bill": stack({WITH: months, WITHOUT: bare_months}, "case"), **_peaks({WITH: replayed, WITHOUT: bare})}
    return Bill(summary, tables, tuple(caveats))


def with_prices(series: pd.DataFrame, replayed: Replay) -> pd.DataFrame:
    """A replay's time series with the prices of each step, if it has any."""
    prices = replayed.case.sites[0].prices
    if prices is None:
        return series
    return series.assign(price_per_kwh=prices.import_per_kwh, export_price_per_kwh=prices.export_per_kwh)


def _price_knowledge(prices_known: str, published_hour: float) -> Caveat:
    """What the controller knew of the prices, and when."""
    if prices_known == "always":
        return Caveat(Kind.FORESIGHT, "Foresight: the controller knew every price in advance, which no market offers.")
    hour, minute = divmod(round(published_hour * 60), 60)
    texts = {
        "tariff": "The controller knew the tariff in advance.",
        "day_ahead": f"The controller learnt each day's prices at {hour:02}:{minute:02} the day before. Beyond them it "
        "expected the last known day again.",
        "real_time": "The controller learnt each price as its step began, and expected the last 24 hours again.",
    }
    return Caveat(Kind.ASSUMPTION, texts[prices_known])


def _without_batteries(case: Case, progress: Progress) -> Replay:
    houses = [house.model_dump(exclude_unset=True) | {"battery": None} for house in case.scenario.houses]
    bare = case.with_changes({"battery": None, "neighbourhood.battery": None, "houses": houses})
    return replay(bare, progress=lambda _, done: progress("Replaying without the battery", done))


def _monthly_table(replayed: Replay) -> pd.DataFrame:
    """A row for each month. Each island has its own meter, so their peaks add up."""
    months = np.unique(replayed.case.inputs.calendar.month)
    costs = monthly_costs(replayed)
    parts = [part for part in Part if part in costs or part not in (Part.GENSET_STARTS, Part.UNIT_STARTS)]
    table = pd.DataFrame({part.value: costs.get(part, np.zeros(len(months))) for part in parts})
    table["total"] = table.sum(axis=1)
    table["peak_kw"] = sum(
        peak_by_month_kw(rates_of(island.site), island.trace.flows["grid_kw"]) for island in replayed.islands
    )
    table.insert(0, "month", [_month_name(month) for month in months])
    return table


def _month_name(month: int) -> str:
    return f"{month // 12}-{month % 12 + 1:02}"


def _statements(replayed: Replay) -> list[list[Statement]]:
    """For each meter, by month."""
    return [
        statements(island.site.prices, island.trace.flows["grid_kw"])
        for island in replayed.islands
        if island.site.prices
    ]


def _peaks(replays: dict[str, Replay]) -> dict[str, pd.DataFrame]:
    """The table `peaks`, if the tariff has demand charges."""
    rows = {case: _peak_rows(replayed) for case, replayed in replays.items()}
    return {"peaks": stack(rows, "case")} if any(rows.values()) else {}


def _peak_rows(replayed: Replay) -> list[_PeakRow]:
    """A row for each demand charge in each month in which it applies. The meters of several islands add up."""
    prices = replayed.case.inputs.prices
    assert prices is not None
    tariff = prices.tariff
    rows = []
    for (month, steps), *meters in zip(tariff.by_month(0, len(tariff)), *_statements(replayed), strict=True):
        for index, charge in enumerate(tariff.demand_charges):
            cost = sum(float(meter.demand_charges[index]) for meter in meters)
            if cost or charge.counts[steps].any():
                row = _PeakRow(
                    month=_month_name(month),
                    charge=charge.name,
                    peak_kw=sum(float(meter.usage.peaks_kw[index]) for meter in meters),
                    billed_kw=sum(float(meter.billed_kw[index]) for meter in meters),
                    cost=cost,
                )
                rows.append(row)
    return rows


def _credit_left(replayed: Replay) -> list[Caveat]:
    """A label, if net metering leaves exports that nothing was paid for."""
    prices = replayed.case.inputs.prices
    if prices is None or prices.tariff.net_metering is None:
        return []
    meters = _statements(replayed)
    unsettled_kwh = sum(months[-1].carried.credit_kwh.sum() for months in meters)
    settled = [month for months in meters for month in months if prices.tariff.settles(month.usage.month)]
    lapsed_kwh = 0.0 if prices.tariff.net_metering.surplus_per_kwh else sum(each.surplus_kwh.sum() for each in settled)
    texts = []
    if lapsed_kwh >= _MIN_CREDIT_KWH:
        texts.append(
            f"{lapsed_kwh:,.0f} kWh of net-metering credit lapsed at the yearly settlement. If it is paid for, set "
            "grid.export_price."
        )
    if unsettled_kwh >= _MIN_CREDIT_KWH:
        texts.append(
            f"The run ends with {unsettled_kwh:,.0f} kWh of net-metering credit, which the bill does not value."
        )
    return list(caveats_of(Kind.ASSUMPTION, texts))


def _totals(months: pd.DataFrame) -> BillTotals:
    return BillTotals(
        parts={part: float(months[part.value].sum()) for part in Part if part.value in months},
        total=float(months["total"].sum()),
        peak_kw=float(months["peak_kw"].max()),
    )


def _wear(replayed: Replay) -> float:
    return sum(
        wear_cost(battery, island.trace.flows["battery_kw"], island.site.calendar.step_hours)
        for island in replayed.islands
        if (battery := island.site.equipment.battery)
    )


def _shortfall_kwh(replayed: Replay) -> float:
    return float(sum(island.shortfall_by_step_kwh.sum() for island in replayed.islands))


def _unequal_service(with_battery: Replay, without_battery: Replay) -> list[Caveat]:
    """A warning, if the battery changed how much was served."""
    more_kwh = with_battery.served_kwh - without_battery.served_kwh
    if with_battery.jobs:  # units that do the same job with less energy give the same service
        more_kwh = _shortfall_kwh(without_battery) - _shortfall_kwh(with_battery)
    if abs(more_kwh) <= _SAME_SERVICE * max(without_battery.served_kwh, 1.0):
        return []
    text = (
        f"The two bills are not for the same service: with the battery {abs(more_kwh):,.1f} kWh "
        f"{'more' if more_kwh > 0 else 'less'} was served, and the savings put no value on that."
    )
    served_kwh = max(with_battery.served_kwh, without_battery.served_kwh, abs(more_kwh))
    return [Caveat(Kind.WARNING, text, share=abs(more_kwh) / served_kwh, whole="the energy served")]
