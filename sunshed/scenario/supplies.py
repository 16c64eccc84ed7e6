"""The output of each source that belongs to no house, at any nameplate, without reading its files again."""

import math
from dataclasses import dataclass, replace

import numpy as np

from sunshed.data import Clock, place
from sunshed.data.resource.sky import Sky
from sunshed.errors import InputError
from sunshed.models.arrays import Floats
from sunshed.scenario.schema.sources import Constant, Nameplate, SeriesSpec


@dataclass(frozen=True, eq=False)
class Supply:
    """One array, wind farm or fixed generator. Series are in kW, through the history and then the calendar."""

    source: str  # its name in SOURCES
    table: SeriesSpec | Constant  # that it was read with
    read_kw: Floats
    read_sky: Sky | None  # of PV
    clock: Clock
    power_kw: Floats  # `factor` times as large as it was read
    factor: float = 1.0

    @property
    def sky(self) -> Sky | None:
        """At its present size."""
        return self.read_sky and self.read_sky.scaled(self.factor)

    @property
    def is_auto(self) -> bool:
        """Whether its nameplate was "auto" when it was read."""
        return isinstance(self.table, Nameplate) and self.table.nameplate_kw == "auto"

    @property
    def output_per_kw(self) -> Floats:
        """For each kW of nameplate, under the clouds of the size at which it was read."""
        assert isinstance(self.table, Nameplate) and self.table.read_nameplate_kw
        return self.read_kw / self.table.read_nameplate_kw

    def sized_as(self, table: SeriesSpec | Constant | None, where: str) -> "Supply":
        """At the nameplate that a changed table gives. One that is "auto", or removed, gives nothing."""
        factor = self._factor_for(table, where)
        if factor == self.factor:
            return self
        return replace(self, power_kw=self._times(factor), factor=factor)

    def on_other_steps(self, power_kw: Floats) -> "Supply":
        """With its present output given on another calendar. Other sizes are then in proportion."""
        read_kw = power_kw / self.factor if self.factor else power_kw
        return replace(self, read_kw=read_kw, power_kw=power_kw)

    def _factor_for(self, table: SeriesSpec | Constant | None, where: str) -> float:
        if table is None:
            return 0.0
        if not (isinstance(table, Nameplate) and isinstance(self.table, Nameplate)):
            return 1.0
        if not table.is_multiple_of(self.table):
            raise InputError(f"{where}: only its size can change once its data is read. Read the scenario again.")
        read_kw = self.table.read_nameplate_kw
        return table.installed_kw / read_kw if read_kw else 1.0

    def _times(self, factor: float) -> Floats:
        """A larger array smooths passing clouds more, so synthetic ones are made again for it."""
        if not factor:
            return np.zeros(len(self.read_kw))
        sky = self.read_sky
        clock = self.clock
        is_on_clock = len(self.read_kw) == len(clock.history) + len(clock.index)
        if sky is None or sky.clouds != "synthetic" or not is_on_clock or math.isclose(factor, 1):
            return self.read_kw * factor
        reading = sky.scaled(factor).at(sky.finest_minutes(clock.index[0], clock.step_minutes))
        calendar_kw, _ = place(reading, clock.index, clock.step_minutes)
        if clock.history.empty:
            return calendar_kw
        history_kw, _ = place(reading, clock.history, clock.step_minutes, required=False)
        return np.concatenate([history_kw, calendar_kw])


@dataclass(frozen=True, eq=False)
class SizeableSource:
    """A PV array or a wind farm whose nameplate is known, so that it can be priced and sized."""

    name: str  # its table: "pv", "wind", or "pv.east" for one of [[pv]]
    source: str  # "pv" or "wind"
    key: str  # sets its nameplate in `Case.with_changes`
    table: Nameplate  # with nameplate_kw (a number or "auto"), min_kw, max_kw and catalogue_kw
    output_per_kw: Floats  # through the history and then the calendar
