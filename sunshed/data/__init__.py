"""From users' files to clean time series, and PV from weather."""

from sunshed.data.clock import Clock, choose_clock
from sunshed.data.houses import read_houses
from sunshed.data.placing import place
from sunshed.data.series import read_series
from sunshed.data.solar import Array, clear_sky_shape, pv_from_weather
from sunshed.data.source import Kind, Reading, Source

__all__ = [
    "Array",
    "Clock",
    "Kind",
    "Reading",
    "Source",
    "choose_clock",
    "clear_sky_shape",
    "place",
    "pv_from_weather",
    "read_houses",
    "read_series",
]
