"""What every table of a scenario file has in common."""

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
