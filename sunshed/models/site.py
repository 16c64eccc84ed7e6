"""One island of equipment with the series that drive it: everything a replay needs."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
import pandas as pd

from sunshed.models.arrays import Floats, Ints, Rebuilt, read_only
from sunshed.models.billing import Prices
from sunshed.models.reliability import Reliability
from sunshed.models.sources import PV, SOURCES, Series
from sunshed.models.specs import Battery, Equipment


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


@dataclass(frozen=True)
class Outage:
    """The grid is down from `start` up to `stop`, in steps. The shares hold only meanwhile."""

    start: int
    stop: int
    warning_steps: int = 0  # with a warning the controller learns both ends; without, neither
    pv_share: float = 1.0
    demand_share: float = 1.0
    battery_share: float = 1.0
    generation_share: float = 1.0  # of all sources but PV
    failed: tuple[str, ...] = ()  # in a drill, the parts that have failed so far; the shares allow for them

    def _source_shares(self) -> Floats:
        """The share of each source's power that is left."""
        shares = np.full(len(SOURCES), self.generation_share)
        shares[PV] = self.pv_share
        return shares

    def applied_to(self, series: Series) -> Series:
        """What becomes of supply and demand during this outage."""
        return Series(series.source_kw * self._source_shares()[:, None], series.demand_kw * self.demand_share)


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
        return Series(read_only(source_kw), read_only(demand_kw))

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
