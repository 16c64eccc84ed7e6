"""The [economics] table."""

from typing import Annotated

from pydantic import StringConstraints

from sunshed.scenario.schema.base import Section

MAX_CURRENCY_LENGTH = 12  # it stands beside every amount


class EconomicsSpec(Section):
    """How money is counted."""

    currency: Annotated[
        str,
        StringConstraints(
            strip_whitespace=True, min_length=1, max_length=MAX_CURRENCY_LENGTH, pattern=r"^[^\x00-\x1f]*$"
        ),
    ] = "$"
    """The sign or code that money is shown with, such as "€" or "KES". Nothing is converted."""
