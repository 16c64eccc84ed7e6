"""From the [grid] table, and the tariff that it names, to the prices and charges of every step."""

from collections.abc import Callable
from dataclasses import dataclass, field
from datetime import date

import numpy as np
import pandas as pd

from sunshed.data.messages import Remarks
from sunshed.errors import InputError
from sunshed.models.arrays import Floats, Ints
from sunshed.models.billing import ALWAYS_KNOWN, Prices
from sunshed.models.site import Calendar
from sunshed.models.tariff import Blocks, DemandCharge, EnergyBlock, EnergyPeriod, Fee, NetMetering, Ratchet, Tariff
from sunshed.scenario.schema.base import MINUTES_PER_DAY
from sunshed.scenario.schema.grid import GridSpec
from sunshed.scenario.schema.rates import DemandSpec, EnergyRate, RatePeriod, Season
from sunshed.scenario.schema.root import Scenario
from sunshed.scenario.schema.sources import SeriesSpec
from sunshed.scenario.schema.tariff import TimeOfUse, parts_of_steps
from sunshed.scenario.tariff_file import TariffReading, read_tariff

# When a season ends, a credit passes to the period that holds at the first of these weekday hours at which its own
# did. Tariffs do not say; these are the hours that NREL's SAM goes by.
_CREDIT_HOURS = (0, 5, 11, 17)
_SAMPLES_PER_HOUR = 4  # in the week by which the periods of two months are compared


@dataclass(frozen=True)
class GridPrices:
    """The prices, all known from the start, and what to say of them. `prices` is None for a free grid."""

    prices: Prices | None = None
    hashes: dict[str, str] = field(default_factory=dict)
    labels: tuple[str, ...] = ()
    remarks: Remarks = field(default_factory=Remarks)


def read_prices(scenario: Scenario, calendar: Calendar, series: Callable[[str], Floats]) -> GridPrices:
    """`series(key)` gives one of the grid's `price_series` on the calendar."""
    grid = scenario.grid
    if grid is None or grid.is_free:
        return GridPrices()
    reading = read_tariff(grid.tariff, scenario.folder)
    builder = _Builder(grid, reading, calendar, scenario.origin)
    prices = builder.prices(series)
    return GridPrices(prices, reading.hashes, tuple(builder.labels), reading.remarks)


class _Builder:
    """Joins the tariff with the other keys of [grid], and lays them on the calendar."""

    def __init__(self, grid: GridSpec, reading: TariffReading, calendar: Calendar, origin: str) -> None:
        self.grid = grid
        self.reading = reading
        self.spec = reading.spec
        self.calendar = calendar
        self.origin = origin
        self.wall_times = calendar.times.tz_localize(None)
        self.step_minutes = round(calendar.step_hours * 60)
        self.labels: list[str] = []
        self.warnings = reading.remarks.warnings
        self.periods = self._periods()
        base = self.spec if self.spec.prices_energy else EnergyRate(per_kwh=self._base_price())
        self.rates: list[EnergyRate] = [base, *self.periods]
        self.net_metered = self._is_net_metered()

    def _periods(self) -> list[RatePeriod]:
        price = self.grid.price
        if self.spec.prices_energy and price is not None:
            raise InputError(f"{self.origin}: grid.price and grid.tariff both price energy. Remove grid.price.")
        if isinstance(price, TimeOfUse):
            return [RatePeriod(**period.model_dump()) for period in price.periods]
        return self.spec.periods

    def _base_price(self) -> float:
        price = self.grid.price
        if price is None and self.grid.tariff is not None:
            self.warnings.append("grid.tariff has no price for energy, so imports are free. Add grid.price.")
        if isinstance(price, TimeOfUse):
            return price.per_kwh
        return price if isinstance(price, float) else 0.0

    def _is_net_metered(self) -> bool:
        grid = self.grid
        metering = grid.metering or self.spec.metering
        if grid.metering is None and self.reading.assumed_metering:
            if grid.export_price is not None:
                return False
            self.labels.append(
                "The tariff does not say how exports are credited, so net metering is assumed. Set grid.metering."
            )
        if metering == "net_billing":
            return False
        advice = 'Set grid.metering = "net_billing".'
        if isinstance(grid.price, SeriesSpec):
            raise InputError(f"{self.origin}: net metering needs periods, and grid.price is a series. {advice}")
        if not isinstance(grid.export_price, float | None):
            raise InputError(
                f"{self.origin}: under net metering, grid.export_price is one number, paid for the year's surplus. "
                f"Are exports paid as they happen? {advice}"
            )
        if grid.metering is None and grid.export_price is not None:
            self.warnings.append(
                "The tariff is net-metered, so grid.export_price is paid only for the year's surplus. If it is for "
                'every export, set grid.metering = "net_billing".'
            )
        if any(rate.export_per_kwh for rate in self.rates):
            self.warnings.append(
                "The tariff's export prices are not billed, since net metering credits exports in kWh. To use them, "
                'set grid.metering = "net_billing".'
            )
        return True

    def prices(self, series: Callable[[str], Floats]) -> Prices:
        grid = self.grid
        edges = [minute for period in self.periods for minute in period.edges]
        # A row for each part of a step, should a period begin inside one.
        period = np.array([self._period_at(times, grid.holidays) for times in parts_of_steps(self.calendar, edges)])
        self._check_priced(period)
        tariff = self._tariff(period[0])
        if (tariff.has_energy_blocks or tariff.net_metering) and (period != period[0]).any():
            period = period[:1]
            self.warnings.append(
                "Some periods of the tariff begin inside a step, which is then billed in the period of its start. "
                "Lower time.step_minutes."
            )

        first_prices = np.array([rate.all_blocks[0].per_kwh for rate in self.rates])
        energy_per_kwh = series("grid.price") if isinstance(grid.price, SeriesSpec) else first_prices[period]
        by_part = energy_per_kwh + np.array(tariff.adders_per_kwh)[self.calendar.month % 12]
        import_per_kwh = np.atleast_2d(by_part).mean(axis=0)
        if self.net_metered:
            export_per_kwh = import_per_kwh
        elif isinstance(grid.export_price, SeriesSpec):
            export_per_kwh = series("grid.export_price")
        elif isinstance(grid.export_price, TimeOfUse):
            export_per_kwh = grid.export_price.on(self.calendar, grid.holidays)
        elif grid.export_price is not None:
            export_per_kwh = np.full(len(self.calendar), grid.export_price)
        else:
            export_per_kwh = self._own_export_prices(period, by_part, import_per_kwh)
        return Prices(import_per_kwh, export_per_kwh, np.full(len(self.calendar), ALWAYS_KNOWN), tariff)

    def _own_export_prices(self, period: Ints, import_by_part: Floats, import_per_kwh: Floats) -> Floats:
        """Each period's export price, else the tariff's, else the import price."""
        stated = [
            self.spec.export_per_kwh if rate.export_per_kwh is None else rate.export_per_kwh for rate in self.rates
        ]
        if all(price is None for price in stated):
            if self.grid.tariff is not None:
                self.labels.append("Exports earn the import price, since neither the tariff nor [grid] gives them one.")
            return import_per_kwh
        by_part = np.array(stated, dtype=float)[period]
        if not np.any(by_part):
            self.labels.append("Exports earn nothing under this tariff. If they are paid, set grid.export_price.")
        return np.where(np.isnan(by_part), import_by_part, by_part).mean(axis=0)

    def _period_at(self, wall_times: pd.DatetimeIndex, holidays: list[date]) -> Ints:
        """An index into `rates`. Entries that differ only in their times are one period."""
        keys = [(getattr(rate, "name", None), rate.all_blocks, rate.export_per_kwh) for rate in self.rates]
        index = np.zeros(len(wall_times), dtype=np.int64)
        for period, key in zip(self.periods, keys[1:], strict=True):
            index[period.holds(wall_times, holidays)] = keys.index(key, 0 if self.rates[0].has_price else 1)
        return index

    def _check_priced(self, period: Ints) -> None:
        unpriced = (period == 0).any(axis=0)
        if unpriced.any() and not self.rates[0].has_price:
            raise InputError(
                f"{self.origin}: no period of grid.tariff holds at {self.wall_times[unpriced][0]:%Y-%m-%d %H:%M}. "
                "Add the tariff's own `per_kwh`, for the times outside every period."
            )

    def _tariff(self, period: Ints) -> Tariff:
        spec = self.spec
        demand = [*spec.demand, *self._grid_demand_charge()]
        block_demand = None
        if any(block.up_to_kwh_per_kw for rate in self.rates for block in rate.blocks):
            if not any(charge.is_always for charge in demand):
                demand.append(DemandSpec(name="demand for energy blocks", per_kw=0.0))
            block_demand = [charge.is_always for charge in demand].index(True)
        if any(charge.ratchet for charge in demand):
            self.labels.append("The demand ratchet knows no peak from before the run.")
        return Tariff(
            step_hours=self.calendar.step_hours,
            month=self.calendar.month,
            days=self._shares_of_day(),
            period=period,
            periods=tuple(map(_energy_period, self.rates)),
            adders_per_kwh=_by_month(spec.adder_per_kwh),
            demand_charges=tuple(self._demand_charge(charge, number) for number, charge in enumerate(demand, 1)),
            block_demand=block_demand,
            net_metering=self._net_metering() if self.net_metered else None,
            fixed=Fee(per_day=spec.fixed_per_day, per_month=spec.fixed_per_month),
            minimum=Fee(per_day=spec.minimum_per_day, per_month=spec.minimum_per_month),
            yearly_minimum=Fee(per_month=spec.minimum_per_year / 12),
            settlement_month=self.grid.settlement_month - 1,
        )

    def _shares_of_day(self) -> Floats:
        """A day on which the clock changes is still one day. The first and the last may be covered in part."""
        calendar = self.calendar
        steps_in_day = calendar.day_stop - calendar.day_start
        is_outer_day = (calendar.day == 0) | (calendar.day == calendar.day[-1])
        return 1 / np.where(is_outer_day, np.maximum(steps_in_day, calendar.steps_per_day), steps_in_day)

    def _grid_demand_charge(self) -> list[DemandSpec]:
        """The charge of grid.demand_charge_per_kw, if it has one."""
        grid = self.grid
        rates = _by_month(grid.demand_charge_per_kw)
        if not any(rates):
            return []
        seasons = [Season.model_construct(months=[month], per_kw=rate) for month, rate in enumerate(rates, 1)]
        name = "demand_charge_per_kw" if self.spec.demand else "demand"
        return [DemandSpec(name=name, seasons=seasons, windows=[grid.demand_window] if grid.demand_window else [])]

    def _demand_charge(self, spec: DemandSpec, number: int) -> DemandCharge:
        interval_steps = self._interval_steps(spec)
        minute = np.asarray(self.wall_times.hour * 60 + self.wall_times.minute)
        opens = minute % (interval_steps * self.step_minutes) < self.step_minutes
        opening_step = np.maximum.accumulate(np.where(opens, np.arange(len(opens)), 0))
        by_month = [spec.rate_in(month).all_blocks for month in range(1, 13)]
        return DemandCharge(
            name=spec.name or f"demand {number}",
            counts=spec.holds(self.wall_times, self.grid.holidays)[opening_step],
            opens=opens,
            rates=tuple(
                Blocks(tuple(block.per_kw for block in blocks), tuple(block.up_to_kw or 0.0 for block in blocks[:-1]))
                for blocks in by_month
            ),
            interval_steps=interval_steps,
            ratchet=Ratchet(_by_month(spec.ratchet.share), spec.ratchet.lookback_months) if spec.ratchet else None,
            min_kw=spec.min_kw,
            daily=spec.daily,
        )

    def _interval_steps(self, spec: DemandSpec) -> int:
        """The whole number of steps that is nearest to the metering interval and divides a day."""
        minutes = spec.interval_minutes or self.step_minutes
        steps_per_day = MINUTES_PER_DAY // self.step_minutes
        divisors = [steps for steps in range(1, steps_per_day + 1) if steps_per_day % steps == 0]
        steps = min(divisors, key=lambda steps: abs(steps * self.step_minutes - minutes))
        if (used := steps * self.step_minutes) != minutes:
            effect = "low" if used > minutes else "high"
            self.warnings.append(
                f"The tariff meters demand over {minutes} minutes, but at steps of {self.step_minutes} it is billed "
                f"over {used}, so peaks may be too {effect}. Use data and a time.step_minutes that divide {minutes}."
            )
        return steps

    def _net_metering(self) -> NetMetering:
        weeks = [self._week_of_periods(month) for month in range(1, 13)]
        successors = [
            tuple(_successor(period, week, next_week) for period in range(len(self.rates)))
            for week, next_week in zip(weeks, [*weeks[1:], weeks[0]], strict=True)
        ]
        surplus_per_kwh = self.grid.export_price
        return NetMetering(tuple(successors), surplus_per_kwh if isinstance(surplus_per_kwh, float) else 0.0)

    def _week_of_periods(self, month: int) -> Ints:
        """The period through a week of this month, from Monday 00:00."""
        monday = pd.offsets.Week(weekday=0).rollforward(pd.Timestamp(2001, month, 1))
        times = pd.date_range(monday, periods=7 * 24 * _SAMPLES_PER_HOUR, freq=f"{60 // _SAMPLES_PER_HOUR}min")
        return self._period_at(times, holidays=[])


def _successor(period: int, week: Ints, next_week: Ints) -> int:
    """The period of next month that a credit joins: its own if that goes on, else one that takes over its hours."""
    if period in next_week or period not in week:
        return period
    for hour in _CREDIT_HOURS:
        if week[hour * _SAMPLES_PER_HOUR] == period:
            return int(next_week[hour * _SAMPLES_PER_HOUR])
    return int(np.bincount(next_week[week == period]).argmax())


def _energy_period(rate: EnergyRate) -> EnergyPeriod:
    blocks = [
        EnergyBlock(
            per_kwh=block.per_kwh,
            max_kwh=block.up_to_kwh or np.inf,
            max_kwh_per_kw=block.up_to_kwh_per_kw or np.inf,
            daily=block.daily,
        )
        for block in rate.all_blocks
    ]
    return EnergyPeriod(tuple(blocks))


def _by_month(value: float | list[float]) -> tuple[float, ...]:
    return tuple(np.broadcast_to(value, 12).tolist())
