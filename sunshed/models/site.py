"""One island of equipment with the series that drive it: everything a replay needs."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
import pandas as pd

from sunshed.models.arrays import Floats, Ints, Rebuilt, read_only
from sunshed.models.billing import Prices
from sunshed.models.jobs import ALWAYS_OPEN, Rota, Window, steps_left_open
from sunshed.models.reliability import Reliability
from sunshed.models.sources import PV, SOURCES, WIND, Series
from sunshed.models.specs import Battery, Equipment, Load


@dataclass(frozen=True)
class Calendar(Rebuilt):
    """The start of every step. Controllers may know it all."""

    times: pd.DatetimeIndex
    step_hours: float

    def __len__(self) -> int:
        return len(self.times)

    @property
    def steps_per_day(self) -> int:
        return round(24 / self.step_hours)

    @cached_property
    def day(self) -> Ints:
        """Each step's local day, counted from 0."""
        dates = self.times.tz_localize(None).to_numpy().astype("datetime64[D]").astype(np.int64)
        return read_only(np.maximum.accumulate(dates - dates[0]))  # some zones set the clock back across midnight

    @cached_property
    def day_start(self) -> Ints:
        """For each step, the first step of its day."""
        return read_only(np.searchsorted(self.day, self.day, side="left"))

    @cached_property
    def day_stop(self) -> Ints:
        """For each step, the first step of the next day."""
        return read_only(np.searchsorted(self.day, self.day, side="right"))

    @cached_property
    def ends_day(self) -> np.ndarray:
        """Whether each step ends at a local midnight. The end of the data counts only if it is one."""
        ends = self.day_stop == np.arange(1, len(self) + 1)
        ends[-1] = (self.times[-1] + pd.Timedelta(hours=self.step_hours)).date() != self.times[-1].date()
        return read_only(ends)

    @cached_property
    def month(self) -> Ints:
        """Each step's local month, as year * 12 + month - 1."""
        return read_only(np.array(self.times.year * 12 + self.times.month - 1, dtype=np.int64))

    def open_steps(self, window: Window | None) -> Ints:
        """For each step, for how many a window stays open. A step counts only if all of it is inside."""
        if window not in self._open_steps:
            is_open = np.ones(len(self), dtype=bool)
            if window:
                last_minute = self.times + pd.Timedelta(minutes=round(self.step_hours * 60) - 1)
                is_open = window.holds(self.times.tz_localize(None)) & window.holds(last_minute.tz_localize(None))
            self._open_steps[window] = read_only(steps_left_open(is_open))
        return self._open_steps[window]

    @cached_property
    def _open_steps(self) -> dict[Window | None, Ints]:
        return {}

    def duty_hours(self, load: Load) -> Floats:
        """What a unit owes on each day: its daily hours, or as many as its window and the run leave that day."""
        open_hours = np.bincount(self.day, self.open_steps(load.window) > 0) * self.step_hours
        return np.minimum(open_hours, load.daily_hours)

    def rota(self, equipment: Equipment, first: int, stop: int, draw_per_hour: Floats | None = None) -> Rota:
        """For the steps from `first` up to `stop`, to which `draw_per_hour` belongs."""
        units = equipment.loads[: len(equipment.jobs)]
        steps = slice(first, stop if units else first)
        ends_day = self.ends_day[steps].copy()
        open_steps = np.full((len(ends_day), len(units)), ALWAYS_OPEN)
        for i, unit in enumerate(units):
            open_steps[:, i] = self.open_steps(unit.window)[steps]
        return Rota(open_steps, ends_day, np.zeros(len(ends_day)) if draw_per_hour is None else draw_per_hour.copy())


@dataclass(frozen=True)
class Outage:
    """The grid is down from `start` up to `stop`, in steps. The shares hold only meanwhile."""

    start: int
    stop: int
    warning_steps: int = 0  # with a warning the controller learns both ends; without, neither
    pv_share: float = 1.0
    demand_share: float = 1.0
    battery_share: float = 1.0
    generation_share: float = 1.0  # of all sources but PV and wind
    failed: tuple[str, ...] = ()  # in a drill, the parts that have failed so far; the shares allow for them
    wind_share: float = 1.0

    def _source_shares(self) -> Floats:
        """The share of each source's power that is left."""
        shares = np.full(len(SOURCES), self.generation_share)
        shares[PV] = self.pv_share
        shares[WIND] = self.wind_share
        return shares

    def applied_to(self, series: Series) -> Series:
        """What becomes of supply and demand during this outage."""
        source_kw = series.source_kw * self._source_shares()[:, None]
        return replace(series, source_kw=source_kw, demand_kw=series.demand_kw * self.demand_share)


@dataclass(frozen=True)
class Site(Rebuilt):
    """One bus through time. `history` runs up to the first step, and is NaN where nothing was measured."""

    name: str
    equipment: Equipment
    calendar: Calendar
    series: Series
    history: Series
    prices: Prices | None = None
    outages: tuple[Outage, ...] = ()
    latitude: float | None = None
    longitude: float | None = None
    sees_current_step: bool = True
    wrapped_steps: int = 0  # steps at the end that repeat the start of the data
    reliability: Reliability = field(default_factory=Reliability)  # only drills use it

    def __len__(self) -> int:
        return len(self.calendar)

    @cached_property
    def measured(self) -> Series:
        """History and series end to end, read-only. The plant shows controllers the part that has happened."""
        source_kw = np.concatenate([self.history.source_kw, self.series.source_kw], axis=1)
        demand_kw = np.concatenate([self.history.demand_kw, self.series.demand_kw])
        draw_per_hour = None
        if self.history.draw_per_hour is not None and self.series.draw_per_hour is not None:
            draw_per_hour = read_only(np.concatenate([self.history.draw_per_hour, self.series.draw_per_hour]))
        return Series(read_only(source_kw), read_only(demand_kw), draw_per_hour)

    @cached_property
    def rota(self) -> Rota:
        return self.calendar.rota(self.equipment, 0, len(self), self.series.draw_per_hour)

    def actual(self, first: int, stop: int) -> Series:
        """A copy of the supply and demand that the plant meets from step `first` up to `stop`, outages applied."""
        series = self.series.take(np.arange(first, stop))
        for outage in self.outages:
            if outage.start < stop and outage.stop > first:
                steps = slice(max(outage.start - first, 0), outage.stop - first)
                upset = outage.applied_to(series.take(steps))
                series.source_kw[:, steps] = upset.source_kw
                series.demand_kw[steps] = upset.demand_kw
        return series

    def with_battery(self, battery: Battery | None) -> "Site":
        """The same site with another battery. One of no capacity is none."""
        battery = battery if battery and battery.capacity_kwh > 0 else None
        return replace(self, equipment=replace(self.equipment, battery=battery))

    def with_unit_sizes(self, sizes_kw: Sequence[float]) -> "Site":
        """The same site with these sizes for its units, in their order."""
        loads = list(self.equipment.loads)
        demand_kw, past_kw = self.series.demand_kw.copy(), self.history.demand_kw.copy()
        units = [i for i, load in enumerate(loads) if load.kind == "unit"]
        for i, size_kw in zip(units, sizes_kw, strict=True):
            loads[i] = replace(loads[i], size_kw=float(size_kw))
            demand_kw[:, i] = past_kw[:, i] = size_kw
        return replace(
            self,
            equipment=replace(self.equipment, loads=tuple(loads)),
            series=replace(self.series, demand_kw=demand_kw),
            history=replace(self.history, demand_kw=past_kw),
        )

    def wrapped(self, extra_steps: int) -> "Site":
        """The site lengthened by running on into the start of its own data."""
        steps = np.arange(len(self) + extra_steps) % len(self)
        step = pd.Timedelta(minutes=round(self.calendar.step_hours * 60))
        times = pd.date_range(self.calendar.times[0], periods=len(steps), freq=step)
        return replace(
            self,
            calendar=replace(self.calendar, times=times),
            series=self.series.take(steps),
            wrapped_steps=extra_steps,
            prices=self.prices.wrapped(steps) if self.prices else None,
        )
