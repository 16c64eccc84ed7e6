"""The [grid.tariff] table: a whole tariff, written out or in a file."""

import os
from datetime import date
from itertools import pairwise
from typing import Annotated, Any, Literal, Self

import numpy as np
import pandas as pd
from pydantic import Field, model_validator

from sunshed.models.arrays import Bools
from sunshed.scenario.schema.base import MINUTES_PER_DAY, Label, NonNegative, Positive, Section, Share
from sunshed.scenario.schema.tariff import Money, Months, Window

MAX_ENTRIES = 100  # of periods, charges or blocks
MAX_WINDOWS = 300  # enough for any schedule by month, kind of day and hour
YEAR_RATCHET_MONTHS = 11  # with the month that is billed, a year

Metering = Literal["net_billing", "net_metering"]


class Timed(Window):
    """Something that holds at certain times."""

    windows: Annotated[list[Window], Field(max_length=MAX_WINDOWS)] = []
    """For times that one window cannot describe. It holds in any of these, within `hours`, `days` and `months`."""

    def holds(self, wall_times: pd.DatetimeIndex, holidays: list[date]) -> Bools:
        in_any = np.any([window.holds(wall_times, holidays) for window in self.windows], axis=0)
        return super().holds(wall_times, holidays) & (in_any if self.windows else True)

    @property
    def edges(self) -> list[int]:
        return [minute for window in (self, *self.windows) for minute in window.minutes]

    @property
    def is_always(self) -> bool:
        return not self.windows and self.minutes == (0, MINUTES_PER_DAY) and self.days == "all" and not self.months


class EnergyBlockSpec(Section):
    """A price up to some use in the month, in all periods together. The last block has no limit."""

    per_kwh: Money
    """The price in this block."""
    up_to_kwh: Positive | None = None
    """Where it ends, counted from the month's first kWh."""
    up_to_kwh_per_kw: Positive | None = None
    """The same for each kW of the month's billed demand. With both limits, the lower holds."""
    daily: bool = False
    """Whether its limits are for each day of the month."""


class EnergyRate(Section):
    """A price of energy."""

    per_kwh: Money | None = None
    """The price of imports."""
    blocks: Annotated[list[EnergyBlockSpec], Field(max_length=MAX_ENTRIES)] = []
    """Prices that change with the month's use, in place of `per_kwh`."""
    export_per_kwh: Money | None = None
    """What exports earn under net billing. By default the price of imports; `grid.export_price` overrides it."""

    @property
    def has_price(self) -> bool:
        return self.per_kwh is not None or bool(self.blocks)

    @property
    def all_blocks(self) -> list[EnergyBlockSpec]:
        return self.blocks or [EnergyBlockSpec(per_kwh=self.per_kwh or 0.0)]

    @model_validator(mode="after")
    def _blocks_in_order(self) -> Self:
        if self.blocks and self.per_kwh is not None:
            raise ValueError("give `per_kwh` or `blocks`, not both")
        _check_limited([bool(block.up_to_kwh or block.up_to_kwh_per_kw) for block in self.blocks], "up_to_kwh")
        if (
            len({(block.daily, block.up_to_kwh is None, block.up_to_kwh_per_kw is None) for block in self.blocks[:-1]})
            == 1
        ):
            _check_rising([(block.up_to_kwh or 0.0, block.up_to_kwh_per_kw or 0.0) for block in self.blocks[:-1]])
        return self


class RatePeriod(Timed, EnergyRate):
    """A time-of-use period, with `per_kwh` or `blocks`."""

    name: Label | None = None
    """Its name in descriptions."""

    @model_validator(mode="after")
    def _priced(self) -> Self:
        if not self.has_price:
            raise ValueError("a period needs a price; add `per_kwh` or `blocks`")
        return self


class DemandBlockSpec(Section):
    """A rate up to some demand. The last block has no limit."""

    per_kw: Money
    """The rate in this block."""
    up_to_kw: Positive | None = None
    """Where it ends."""


class DemandRate(Section):
    """A price of demand."""

    per_kw: Money | None = None
    """Money a month for each kW billed."""
    blocks: Annotated[list[DemandBlockSpec], Field(max_length=MAX_ENTRIES)] = []
    """Rates that change with the demand, in place of `per_kw`."""

    @property
    def has_rate(self) -> bool:
        return self.per_kw is not None or bool(self.blocks)

    @property
    def all_blocks(self) -> list[DemandBlockSpec]:
        return self.blocks or [DemandBlockSpec(per_kw=self.per_kw or 0.0)]

    @model_validator(mode="after")
    def _blocks_in_order(self) -> Self:
        if self.blocks and self.per_kw is not None:
            raise ValueError("give `per_kw` or `blocks`, not both")
        _check_limited([block.up_to_kw is not None for block in self.blocks], "up_to_kw")
        _check_rising([(block.up_to_kw or 0.0,) for block in self.blocks[:-1]])
        return self


class Season(DemandRate):
    """Months in which a demand charge has another rate."""

    months: Months
    """The months, from 1 to 12, each one listed."""

    @model_validator(mode="after")
    def _priced(self) -> Self:
        if not self.has_rate:
            raise ValueError("a season needs a rate; add `per_kw` or `blocks`")
        return self


class RatchetSpec(Section):
    """A month is billed for at least a share of earlier months' peaks."""

    share: Share | Annotated[list[Share], Field(min_length=12, max_length=12)]
    """A number, or twelve from January on, by the month in which the peak was set."""
    lookback_months: Annotated[int, Field(ge=1, le=120, strict=True)] = YEAR_RATCHET_MONTHS
    """How many earlier months count."""


class DemandSpec(Timed, DemandRate):
    """A charge on each month's highest import in its window."""

    name: Label | None = None
    """Its name in results. By default "demand 1", "demand 2" ..."""
    seasons: Annotated[list[Season], Field(max_length=12)] = []
    """Other rates for some months. Where they overlap, the later one holds."""
    interval_minutes: Annotated[int, Field(ge=1, le=MINUTES_PER_DAY, strict=True)] | None = None
    """The meter averages imports over intervals of this length, counted from midnight. By default one step."""
    ratchet: RatchetSpec | None = None
    """A floor set by earlier months."""
    min_kw: NonNegative = 0.0
    """The least demand that is billed, such as a contracted one."""
    daily: bool = False
    """Whether its rates are for each day of the month."""

    def rate_in(self, month: int) -> DemandRate:
        """The rate in a month from 1 to 12."""
        return next((season for season in reversed(self.seasons) if month in season.months), self)

    @model_validator(mode="after")
    def _complete(self) -> Self:
        if not (self.has_rate or self.seasons):
            raise ValueError("a demand charge needs a rate; add `per_kw`, `blocks` or `seasons`")
        if self.interval_minutes and MINUTES_PER_DAY % self.interval_minutes:
            raise ValueError("`interval_minutes` should divide a day, as 15, 30 and 60 do")
        return self


class TariffSpec(EnergyRate):
    """A tariff written out. Its own prices hold outside every period. With none at all, `grid.price` gives them."""

    name: Label | None = None
    """Its name in descriptions."""
    periods: Annotated[list[RatePeriod], Field(max_length=MAX_ENTRIES)] = []
    """Where periods overlap, the later one holds."""
    adder_per_kwh: Money | Annotated[list[Money], Field(min_length=12, max_length=12)] = 0.0
    """Added to every import price, as a fuel adjustment is: a number, or twelve from January on."""
    demand: Annotated[list[DemandSpec], Field(max_length=MAX_ENTRIES)] = []
    """Demand charges. They add up."""
    fixed_per_month: Money = 0.0
    """A fixed charge."""
    fixed_per_day: Money = 0.0
    """Another, by the day."""
    minimum_per_month: NonNegative = 0.0
    """A month's bill, fixed charges included, is raised to this."""
    minimum_per_day: NonNegative = 0.0
    """Added to that minimum for each day."""
    minimum_per_year: NonNegative = 0.0
    """The bills from one `grid.settlement_month` to the next are raised to this."""
    metering: Metering = "net_billing"
    """How exports are credited, unless `grid.metering` says otherwise."""

    @property
    def prices_energy(self) -> bool:
        return self.has_price or bool(self.periods)

    @model_validator(mode="after")
    def _distinct_names(self) -> Self:
        names = [charge.name for charge in self.demand if charge.name]
        if len(set(names)) < len(names):
            raise ValueError("two demand charges have one name; give each its own")
        return self


class TariffFile(Section):
    """A tariff in a file. A path alone stands for `{ file = path }`."""

    file: str
    """An OpenEI URDB record in JSON, or a TOML file with the keys of a tariff written out."""
    label: Annotated[str, Field(coerce_numbers_to_str=True)] | None = None
    """The record's label or name, if the file holds several."""

    @model_validator(mode="before")
    @classmethod
    def _path_alone(cls, value: Any) -> Any:
        table = dict(value) if isinstance(value, dict) else {"file": value}
        if isinstance(table.get("file"), os.PathLike):
            table["file"] = os.fspath(table["file"])
        return table


def _check_limited(has_limit: list[bool], key: str) -> None:
    if not all(has_limit[:-1]):
        raise ValueError(f"every block but the last needs a limit; add `{key}`")
    if has_limit and has_limit[-1]:
        raise ValueError("the last block has a limit; remove it, or add a block for whatever is above")


def _check_rising(limits: list[tuple[float, ...]]) -> None:
    if any(max(np.subtract(above, below)) <= 0 for below, above in pairwise(limits)):
        raise ValueError("the blocks' limits should rise; each is counted from zero, not from the block before")
