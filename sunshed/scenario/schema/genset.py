"""The [genset] table."""

import math

from sunshed.models.specs import Genset
from sunshed.scenario.schema.base import MINUTES_PER_DAY, NonNegative, Positive, Section, Share
from sunshed.scenario.schema.loads import whole_steps

DEFAULT_IDLE_L_PER_KW_HOUR = 0.08  # the usual intercept of a diesel's fuel curve, for each kW of rating


class GensetSpec(Section):
    """A diesel set. While it runs it burns `idle_l_per_hour + l_per_kwh * output` litres an hour."""

    rating_kw: Positive
    """Its maximum output."""
    min_load: Share = 0.3
    """Its minimum output while running, as a share of the rating."""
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
        """The set, with its defaults filled in and its times in steps."""
        idle_l_per_hour = self.idle_l_per_hour
        if idle_l_per_hour is None:
            idle_l_per_hour = DEFAULT_IDLE_L_PER_KW_HOUR * self.rating_kw
        return Genset(
            rating_kw=self.rating_kw,
            min_load_kw=self.min_load * self.rating_kw,
            idle_l_per_hour=idle_l_per_hour,
            l_per_kwh=self.l_per_kwh,
            fuel_price_per_l=self.fuel_price_per_l,
            tank_l=math.inf if self.tank_l is None else self.tank_l,
            refill_steps=whole_steps((self.refill_days or 0) * MINUTES_PER_DAY, step_hours),
        )
