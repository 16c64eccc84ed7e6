"""What every table of a scenario file has in common."""

import math
from typing import Annotated, Literal

from pydantic import BaseModel, ConfigDict, Field, StringConstraints

MINUTES_PER_DAY = 1440
MAX_HOURS = 8784  # a leap year
MAX_LABEL_LENGTH = 80  # fits a heading or a legend

StepMinutes = Literal[1, 2, 3, 4, 5, 6, 10, 12, 15, 20, 30, 60]  # all that divide an hour
Auto = Literal["auto"]
Positive = Annotated[float, Field(gt=0, le=1e9, strict=True)]
NonNegative = Annotated[float, Field(ge=0, le=1e9, strict=True)]
Share = Annotated[float, Field(ge=0, le=1, strict=True)]
Efficiency = Annotated[float, Field(gt=0, le=1, strict=True)]
Label = Annotated[
    str,
    StringConstraints(strip_whitespace=True, min_length=1, max_length=MAX_LABEL_LENGTH, pattern=r"^[^\x00-\x1f]*$"),
    Field(coerce_numbers_to_str=True),
]


class Section(BaseModel):
    """A frozen table that refuses unknown keys. The docstring under a field is its entry in the reference."""

    model_config = ConfigDict(
        extra="forbid",
        frozen=True,
        allow_inf_nan=False,
        arbitrary_types_allowed=True,
        use_attribute_docstrings=True,
    )


MAX_CATALOGUE = 200
Catalogue = Annotated[list[NonNegative], Field(min_length=1, max_length=MAX_CATALOGUE)]


def check_bounds(suffix: str, low: float | None, high: float | None, catalogue: list[float] | None) -> None:
    """Raise ValueError unless min_SUFFIX, max_SUFFIX and catalogue_SUFFIX leave some size to choose."""
    low = low or 0.0
    high = math.inf if high is None else high
    if low > high:
        raise ValueError(f"min_{suffix} ({low:g}) is above max_{suffix} ({high:g}); swap them")
    if catalogue and not any(low <= size <= high for size in catalogue):
        raise ValueError(f"no size in catalogue_{suffix} lies between min_{suffix} and max_{suffix}; widen them")
