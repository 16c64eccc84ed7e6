"""The scenario tables that point at data: a series, PV from a series or from weather, and a constant."""

import os
from dataclasses import replace
from pathlib import Path
from typing import Annotated, Any, Literal, Self

import pandas as pd
from pydantic import AfterValidator, Field, PlainValidator, model_validator

from sunshed.data import Array, Reading, Source, pv_from_weather, read_series, synthetic
from sunshed.data.resource.sky import Clouds, Sky
from sunshed.data.resource.weather import SHIPPED
from sunshed.data.source import Gaps, Stamps
from sunshed.scenario.schema.base import NonNegative, Positive, Section
from sunshed.scenario.schema.odds import MayFail

PANDAS_PLACEHOLDER = "<a pandas "  # begins what a saved scenario holds in place of a pandas object


def _path_or_pandas(value: object) -> object:
    if isinstance(value, pd.Series | pd.DataFrame):
        return value
    if isinstance(value, str) and value.startswith(PANDAS_PLACEHOLDER):
        raise ValueError("was given from Python and is not saved with a result; name a file that holds it")
    if isinstance(value, str | os.PathLike) and os.fspath(value).strip():
        return os.fspath(value)
    raise ValueError("should be a path in quotes, or a pandas Series or DataFrame")


Data = Annotated[Any, PlainValidator(_path_or_pandas, json_schema_input_type=str)]
Name = Annotated[str, Field(coerce_numbers_to_str=True), AfterValidator(str.strip)]
_ARRAY_KEYS = ("dc_kw", "ac_kw", "tilt_deg", "azimuth_deg", "losses")
_SERIES_KEYS = ("column", "unit", "stamps", "timezone", "dayfirst", "cumulative", "sheet", "decimal")


def locate(file: str, folder: Path) -> Path:
    """A path as written in a scenario, relative to the scenario's folder, with either kind of slash."""
    return folder / os.path.expanduser(file.strip().replace("\\", "/"))  # noqa: PTH111 (Path's raises on "~$x")


class SeriesSpec(Section):
    """A time series in a file. A path alone stands for `{ file = path }`."""

    file: Data
    """The data file, relative to the scenario. In Python, also a pandas Series or DataFrame."""
    column: Name | None = None
    """The column to read. Optional when there is one candidate."""
    unit: str | None = None
    """W, kW or MW; Wh, kWh or MWh per interval; $/kWh, c/kWh or $/MWh. Optional when the file says."""
    stamps: Stamps | None = None
    """Whether a time marks the "start" or "end" of its interval. By default as the file says, else start."""
    timezone: str | None = None
    """The zone of the file's times, if they carry no offset and differ from the site's."""
    scale: Annotated[float, Field(ge=-1e9, le=1e9, strict=True)] = 1.0
    """Multiplies every value. Use -1 for a meter that counts the other way."""
    dayfirst: bool | None = None
    """True if 01/02 is 1 February, false if 2 January. Needed only when the dates do not tell."""
    gaps: Gaps = "refuse"
    """Gaps over two hours: "refuse" them, or fill them by "nearby_days", "interpolate" or "zero"."""
    align_year: bool = False
    """Move the series to the simulated dates if it comes from another year."""
    cumulative: bool | None = None
    """True if the values are a meter's running total. By default, true for energy that only rises."""
    sheet: Name | None = None
    """The sheet of a workbook, or the file in a zip archive. Optional when only one holds data."""
    decimal: Literal[".", ","] | None = None
    """The decimal mark. Needed only when the numbers do not tell, as in 1,234."""

    @model_validator(mode="before")
    @classmethod
    def _accept_bare_file(cls, value: object) -> object:
        return {"file": value} if isinstance(value, str | os.PathLike | pd.Series | pd.DataFrame) else value

    @property
    def is_synthetic(self) -> bool:
        """Whether `file` names the built-in synthetic year."""
        return isinstance(self.file, str) and self.file == synthetic.NAME

    def source(self, folder: Path, key: str) -> Source:
        """What the readers need. `key` is this table's place in the scenario, for messages."""
        options: dict[str, Any] = {name: getattr(self, name) for name in SeriesSpec.model_fields if name != "file"}
        if self.is_synthetic:
            return replace(Source(synthetic.campus_year(), key, **options), stamps="start")
        file = locate(self.file, folder) if isinstance(self.file, str) else self.file
        return Source(file, key, **options)

    def read(
        self, folder: Path, key: str, site_timezone: str | None, latitude: float | None, longitude: float | None
    ) -> Reading:
        """The series as the power of a source, in kW. A table that models its power from weather overrides this."""
        return read_series(self.source(folder, key), "power", site_timezone)


class HousesSpec(SeriesSpec):
    """The one file that holds every house."""

    clouds: Clouds | None = None
    """As in [pv], for each house's PV. All houses lie under the same clouds."""


class PvSpec(SeriesSpec, MayFail):
    """PV power: a measured series (`file`), or an array under a year of weather (`weather`)."""

    file: Data | None = None
    """The measured series, relative to the scenario. In Python, also a pandas Series or DataFrame."""
    weather: Data | None = None
    """A TMY2, TMY3, EPW, NSRDB or PVGIS file, a DataFrame, or "miami", "greensboro" or "sand_point"."""
    dc_kw: Positive | None = None
    """The modules' rating. Required with `weather`."""
    ac_kw: Positive | None = None
    """The inverter's rating. By default dc_kw / 1.2. With `file` it caps `clouds`, by default at the series' peak."""
    tilt_deg: Annotated[NonNegative, Field(le=90)] | None = None
    """The slope from horizontal. By default the latitude, kept within 10 to 40."""
    azimuth_deg: Annotated[NonNegative, Field(le=360)] | None = None
    """Where the modules face, clockwise from north (180 is south). By default the equator."""
    losses: Annotated[NonNegative, Field(lt=1)] | None = None
    """The share lost to soiling, wiring, mismatch and downtime. By default 0.14."""
    clouds: Clouds | None = None
    """What happens within the data's intervals at shorter steps: "synthetic" clouds, a "smooth" curve, or "none".

    By default "synthetic" with `weather`, and "none" with `file`.
    """
    cloud_record: SeriesSpec | None = None
    """Some weeks of finer PV from the site or near it, of any dates and size, to calibrate synthetic clouds on."""

    @model_validator(mode="after")
    def _one_origin(self) -> Self:
        if (self.file is None) == (self.weather is None):
            raise ValueError("give either `file` (a measured series) or `weather` (with dc_kw), and not both")
        origin = "file" if self.weather is None else "weather"
        other_origins_keys = _ARRAY_KEYS if self.weather is None else _SERIES_KEYS
        stray = [name for name in other_origins_keys if getattr(self, name) is not None]
        if self.clouds is not None and "ac_kw" in stray:
            stray.remove("ac_kw")
        if stray:
            raise ValueError(f"{', '.join(stray)} cannot be used with `{origin}`; to resize PV, set `scale`")
        if self.weather is not None and self.scale < 0:
            raise ValueError("`scale` cannot be negative with `weather`")
        if self.weather is not None and self.dc_kw is None:
            raise ValueError("`weather` needs dc_kw, the rating of the modules")
        has_synthetic_clouds = self.clouds == "synthetic" or (self.clouds is None and self.weather is not None)
        if self.cloud_record is not None and not has_synthetic_clouds:
            raise ValueError('`cloud_record` calibrates synthetic clouds; set clouds = "synthetic", or remove it')
        return self

    def read(
        self, folder: Path, key: str, site_timezone: str | None, latitude: float | None, longitude: float | None
    ) -> Reading:
        """The PV power in kW."""
        if self.weather is None:
            return read_series(self.source(folder, key), "pv", site_timezone)
        weather = self.weather
        if isinstance(weather, str) and weather not in SHIPPED:
            weather = locate(weather, folder)
        given = {name: getattr(self, name) for name in _ARRAY_KEYS if getattr(self, name) is not None}
        pv = pv_from_weather(weather, Array(**given), site_timezone, latitude, longitude, self.gaps)
        limit_kw = (pv.limit_kw or 0.0) * self.scale
        return replace(pv, values=pv.values * self.scale, key=key, align_year=self.align_year, limit_kw=limit_kw)

    def sky(self, reading: Reading) -> Sky:
        """How this table's reading is brought to shorter steps, before any calibration."""
        ac_kw = self.ac_kw * abs(self.scale) if self.ac_kw and self.weather is None else None
        return Sky.of(reading, self.clouds, ac_kw)


class Constant(Section):
    """Power that never changes."""

    constant_kw: Annotated[float, Field(ge=0, le=1e9, strict=True)]
    """The power in every step."""
