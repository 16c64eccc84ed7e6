"""The [[units]] and [sizing] tables."""

import math
from typing import Annotated

from pydantic import Field

from sunshed.models.specs import Load
from sunshed.scenario.section import Auto, Label, Positive, Section

Minutes = Annotated[float, Field(ge=0, le=7 * 1440, strict=True)]


def whole_steps(minutes: float, step_hours: float) -> int:
    """Elapsed time rounded up to whole steps."""
    return math.ceil(minutes / (step_hours * 60) - 1e-9)


class Switched(Section):
    """What units and houses have in common."""

    min_up_minutes: Minutes = 0
    """Once on, it stays on this long. Rounded up to whole steps."""
    min_down_minutes: Minutes = 0
    """Once off, it stays off this long. Rounded up to whole steps."""
    priority: Annotated[float, Field(ge=1e-3, le=1e3, strict=True)] = 1
    """The weight of its energy in plans. Protection sheds lower priorities first."""

    def timer_steps(self, step_hours: float) -> tuple[int, int]:
        return whole_steps(self.min_up_minutes, step_hours), whole_steps(self.min_down_minutes, step_hours)


class UnitSpec(Switched):
    """A load of one size that is on or off, such as a pump or a desalination train."""

    name: Label | None = None
    """Its name in results. By default unit1, unit2 and so on."""
    size_kw: Positive | Auto
    """The power it draws, or "auto" to have it sized."""
    ramp: bool = False
    """One step at half power on the way up, and one on the way down."""

    def load(self, name: str, step_hours: float) -> Load:
        size_kw = None if self.size_kw == "auto" else float(self.size_kw)
        return Load(name, "unit", size_kw, *self.timer_steps(step_hours), self.ramp, float(self.priority))


class SizingSpec(Section):
    """How "auto" sizes are chosen."""

    battery_weight: Positive = 2
    """The kWh a year that one more kWh of an "auto" battery must add to the energy served."""
