"""The [spread] table."""

from typing import Annotated, Self

from pydantic import Field, model_validator

from sunshed.data.constants import MAX_YEAR, MIN_YEAR
from sunshed.scenario.schema.base import Section

MAX_REPLAYS = 200

Year = Annotated[int, Field(ge=MIN_YEAR, le=MAX_YEAR, strict=True)]


class SpreadSpec(Section):
    """Has `run` replay its design under other skies too, and give P50 and P90 of served energy and trips."""

    years: list[Year] = []
    """Years of the data to replay. Each starts on the date of time.start, or 1 January, for time.days or a year."""
    cloud_seeds: Annotated[int, Field(ge=1, le=MAX_REPLAYS, strict=True)] = 1
    """How many sets of synthetic clouds each year is replayed under, from the scenario's seed up."""

    @model_validator(mode="after")
    def _several_replays(self) -> Self:
        if len(set(self.years)) < len(self.years):
            raise ValueError("a year is listed twice; list each once")
        replays = max(len(self.years), 1) * self.cloud_seeds
        if not 2 <= replays <= MAX_REPLAYS:
            raise ValueError(f"years times cloud_seeds is {replays}; give from 2 to {MAX_REPLAYS} replays")
        return self
