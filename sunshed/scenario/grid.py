"""The [grid] table."""

import math
from collections.abc import Callable

import numpy as np

from sunshed.models.arrays import Floats
from sunshed.models.prices import Prices
from sunshed.models.site import Calendar
from sunshed.models.specs import Connection
from sunshed.scenario.section import NonNegative, Section
from sunshed.scenario.sources import SeriesSpec


class GridSpec(Section):
    """A grid connection. Without one, `run` is islanded throughout. With `sharing = false`, each house has its own."""

    price: SeriesSpec | None = None
    """The price of imports. By default they are free."""
    export_price: SeriesSpec | None = None
    """What exports earn. By default `price`."""
    import_limit_kw: NonNegative | None = None
    """The most import. By default there is no limit."""
    export_limit_kw: NonNegative | None = None
    """The most export. By default there is no limit."""

    def connection(self) -> Connection:
        limits = (self.import_limit_kw, self.export_limit_kw)
        return Connection(*(math.inf if limit is None else limit for limit in limits))

    def price_series(self) -> dict[str, SeriesSpec]:
        """The series to read, by their keys in the scenario."""
        given = {"grid.price": self.price, "grid.export_price": self.export_price}
        return {key: spec for key, spec in given.items() if isinstance(spec, SeriesSpec)}

    def prices(self, calendar: Calendar, series: Callable[[str], Floats]) -> Prices | None:
        """`series(key)` gives one of `price_series` on the calendar. None is a free grid."""
        if self.price is None:
            return None
        bought = series("grid.price")
        sold = series("grid.export_price") if self.export_price else bought
        return Prices(bought, sold, np.full(len(calendar), len(calendar)))
