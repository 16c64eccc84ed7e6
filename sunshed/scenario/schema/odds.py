"""The keys that say how a part may fail in a drill."""

import math
from typing import Annotated

from pydantic import BeforeValidator

from sunshed.models.reliability import Odds
from sunshed.scenario.schema.base import Positive, Section, Share


def _infinity_is_never(hours: object) -> object:
    return None if hours == math.inf else hours


class MayFail(Section):
    """A table that takes these keys fails in drills: a genset, a battery, or any source."""

    availability: Share = 1
    """In drills only: the chance that it is in service when the grid fails. Each genset is drawn on its own."""
    start_failure: Share = 0
    """In drills only: the chance that it fails at its first start in an outage."""
    mean_hours_to_failure: Annotated[Positive | None, BeforeValidator(_infinity_is_never)] = None
    """In drills only: the mean time to a breakdown, once started. By default, or with `inf`, there is none."""


def odds_of(table: Section | None) -> Odds:
    """A table that is absent, or that does not take these keys, never fails."""
    if not isinstance(table, MayFail):
        return Odds()
    return Odds(table.availability, table.start_failure, table.mean_hours_to_failure or math.inf)
