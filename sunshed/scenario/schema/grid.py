"""The [grid] table."""

import math
from collections.abc import Callable
from dataclasses import replace
from datetime import date
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import Discriminator, Field, Strict, Tag, model_validator

from sunshed.models.arrays import Floats, Ints
from sunshed.models.billing import ALWAYS_KNOWN, Prices
from sunshed.models.site import Calendar
from sunshed.models.specs import Connection
from sunshed.scenario.schema.base import NonNegative, Section
from sunshed.scenario.schema.sources import SeriesSpec
from sunshed.scenario.schema.tariff import Hour, Money, Tariff, Window

Known = Literal["day_ahead", "real_time", "always"]


def _kind_of_price(value: Any) -> str:
    if isinstance(value, Tariff) or (isinstance(value, dict) and {"per_kwh", "periods"} & set(value)):
        return "<tariff>"
    # A number in quotes, such as "$0.20", gets the message for a number and not that for a missing file.
    is_quoted_number = isinstance(value, str) and value.strip("$-+ ").replace(".", "").replace(",", "").isdecimal()
    return "<flat>" if isinstance(value, int | float) or is_quoted_number else "<series>"


Price = Annotated[
    Annotated[Money, Tag("<flat>")] | Annotated[Tariff, Tag("<tariff>")] | Annotated[SeriesSpec, Tag("<series>")],
    Discriminator(_kind_of_price),
]


class GridSpec(Section):
    """A grid connection. Without one, `run` is islanded throughout. With `sharing = false`, each house has its own."""

    price: Price | None = None
    """The price of imports: a number per kWh, a tariff or a series. By default they are free."""
    export_price: Price | None = None
    """What exports earn, in the same forms. By default `price`."""
    import_limit_kw: NonNegative | None = None
    """The maximum import. By default there is no limit."""
    export_limit_kw: NonNegative | None = None
    """The maximum export. By default there is no limit."""
    demand_charge_per_kw: NonNegative | Annotated[list[NonNegative], Field(min_length=12, max_length=12)] = 0.0
    """Charged on each calendar month's highest import over one step: a number, or twelve from January on."""
    demand_window: Window | None = None
    """The only times whose imports count towards that peak. By default all."""
    holidays: Annotated[list[Annotated[date, Strict()]], Field(max_length=2000)] = []
    """Dates that tariffs and the demand window treat as Sundays."""
    prices_known: Known | None = None
    """When a controller learns a price series. By default "day_ahead", but "always" with a perfect forecast."""
    published_hour: Hour = 13.0
    """With "day_ahead", the hour of the clock at which the next day's prices become known."""

    @model_validator(mode="after")
    def _window_needs_a_charge(self) -> Self:
        if self.demand_window and "demand_charge_per_kw" not in self.model_fields_set:
            raise ValueError("demand_window has no charge to apply; add demand_charge_per_kw, or remove the window")
        return self

    def connection(self) -> Connection:
        """The limits of the connection."""
        return Connection(
            import_limit_kw=math.inf if self.import_limit_kw is None else self.import_limit_kw,
            export_limit_kw=math.inf if self.export_limit_kw is None else self.export_limit_kw,
        )

    def price_series(self) -> dict[str, SeriesSpec]:
        """The series to read, by their keys in the scenario."""
        given = {"grid.price": self.price, "grid.export_price": self.export_price}
        return {key: spec for key, spec in given.items() if isinstance(spec, SeriesSpec)}

    def prices(self, calendar: Calendar, series: Callable[[str], Floats]) -> Prices | None:
        """All known from the start; None is a free grid. `series(key)` gives one of `price_series` on the calendar."""

        def values(key: str, price: float | Tariff | SeriesSpec) -> Floats:
            if isinstance(price, SeriesSpec):
                return series(key)
            if isinstance(price, Tariff):
                return price.on(calendar, self.holidays)
            return np.full(len(calendar), price)

        if self.price is None and self.export_price is None and not np.any(self.demand_charge_per_kw):
            return None
        demand_per_kw = np.broadcast_to(self.demand_charge_per_kw, 12)[calendar.month % 12]
        if self.demand_window:
            demand_per_kw = demand_per_kw * self.demand_window.holds(calendar.times.tz_localize(None), self.holidays)
        import_per_kwh = values("grid.price", 0.0 if self.price is None else self.price)
        export_per_kwh = import_per_kwh if self.export_price is None else values("grid.export_price", self.export_price)
        return Prices(
            import_per_kwh=import_per_kwh,
            export_per_kwh=export_per_kwh,
            known_until=np.full(len(calendar), ALWAYS_KNOWN),
            demand_per_kw=demand_per_kw,
        )

    def known(self, forecast: str) -> Known | None:
        """When a controller with this forecast learns the price series. None if there is only a tariff."""
        if not self.price_series():
            return None
        return self.prices_known or ("always" if forecast == "perfect" else "day_ahead")

    def as_published(self, prices: Prices | None, calendar: Calendar, forecast: str) -> Prices | None:
        """The same prices, each hidden from controllers until it is published."""
        known = self.known(forecast)
        if prices is None or known in (None, "always"):
            return prices
        until = self._day_ahead(calendar) if known == "day_ahead" else np.arange(1, len(calendar) + 1)
        return replace(prices, known_until=until)

    def _day_ahead(self, calendar: Calendar) -> Ints:
        """For each step, the first step whose price is not yet published."""
        times = calendar.times
        tonight = calendar.day_stop
        tomorrow_night = np.append(tonight, len(calendar) + calendar.steps_per_day)[tonight]
        published = np.asarray(times.hour + times.minute / 60) >= self.published_hour
        return np.maximum.accumulate(np.where(published, tomorrow_night, tonight))
