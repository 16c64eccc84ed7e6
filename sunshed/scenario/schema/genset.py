"""The [genset] table."""

import math

from sunshed.models.specs import Genset
from sunshed.scenario.schema.base import NonNegative, Positive, Section, Share
from sunshed.scenario.schema.loads import whole_steps


class GensetSpec(Section):
    """A diesel set. While it runs it burns `idle_l_per_hour + l_per_kwh * output` litres an hour."""

    rating_kw: Positive
    """Its most output."""
    min_load: Share = 0.3
    """Its least output while running, as a share of the rating."""
    idle_l_per_hour: NonNegative | None = None
    """The fuel curve's intercept. By default 0.08 litres an hour for each kW of rating."""
    l_per_kwh: Positive = 0.25
    """The fuel curve's slope."""
    fuel_price_per_l: Positive = 1
    """What fuel costs."""
    tank_l: NonNegative | None = None
    """The fuel at the start. By default it never runs out."""
    refill_days: Positive | None = None
    """The tank is refilled this often, counted from the start. By default never."""

    def genset(self, step_hours: float) -> Genset:
        return Genset(
            self.rating_kw,
            self.min_load * self.rating_kw,
            0.08 * self.rating_kw if self.idle_l_per_hour is None else self.idle_l_per_hour,
            self.l_per_kwh,
            self.fuel_price_per_l,
            math.inf if self.tank_l is None else self.tank_l,
            whole_steps((self.refill_days or 0) * 1440, step_hours),
        )
