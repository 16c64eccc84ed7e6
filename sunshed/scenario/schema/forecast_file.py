"""The [controller.forecast_file] table: a user's own forecasts."""

from pathlib import Path
from typing import Annotated, Literal

import pandas as pd
from pydantic import Field, model_validator

from sunshed.data.forecasts import ForecastSource
from sunshed.data.source import Stamps
from sunshed.scenario.schema.base import Positive, Section
from sunshed.scenario.schema.sources import Data, locate


class ForecastFileSpec(Section):
    """Columns `issued` and `time`, and any of `pv_kw`, `wind_kw` and `load_<name>_kw`. A path alone will do."""

    file: Data
    """A CSV, Parquet or Excel file, relative to the scenario. In Python, also a pandas DataFrame."""
    stamps: Stamps = "start"
    """Whether `time` marks the "start" or the "end" of the interval forecast."""
    interval_minutes: Annotated[Positive, Field(ge=1, le=1440)] | None = None
    """How long each value lasts. By default the least spacing of `time`."""
    scale: Positive = 1.0
    """Multiplies `pv_kw`, as `pv.scale` does the measurements."""
    wind_scale: Positive = 1.0
    """Multiplies `wind_kw`."""
    dayfirst: bool | None = None
    """True if 01/02 is 1 February, false if 2 January. Needed only when the dates do not tell."""
    decimal: Literal[".", ","] | None = None
    """The decimal mark. Needed only when the numbers do not tell."""

    @model_validator(mode="before")
    @classmethod
    def _accept_bare_file(cls, value: object) -> object:
        return {"file": value} if isinstance(value, str | Path | pd.DataFrame) else value

    def source(self, folder: Path, *, has_wind: bool = False) -> ForecastSource:
        """What the reader needs. `folder` is the scenario's."""
        return ForecastSource(
            file=locate(self.file, folder) if isinstance(self.file, str) else self.file,
            stamps=self.stamps,
            interval_minutes=self.interval_minutes,
            pv_scale=self.scale,
            wind_scale=self.wind_scale if has_wind else None,
            dayfirst=self.dayfirst,
            decimal=self.decimal,
        )
