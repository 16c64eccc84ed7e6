"""From users' files to clean time series, and PV from weather."""

from sunshed.data.align import Clock, choose_clock, place
from sunshed.data.clean.series import read_series
from sunshed.data.houses import read_houses
from sunshed.data.resource.pv import Array, clear_sky_shape, pv_from_weather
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
