"""The PV power that PVGIS adds to an hourly download on request."""

from dataclasses import replace

import numpy as np

from sunshed.data.constants import HOUR
from sunshed.data.formats.weather_records import at_interval_middles
from sunshed.data.parse.numbers import numbers_of
from sunshed.data.table import Table

FORMAT = "PVGIS hourly"


def as_hourly_means(table: Table) -> Table:
    """P is a snapshot at some minutes past each hour of UTC. It is timed as the same file's irradiance is."""
    (column,) = [column for column in table.columns if column.name == "P"] or table.columns[:1]
    moments = column.times.moments
    hours = moments.astype("datetime64[h]").astype(moments.dtype)
    watts, _ = numbers_of(table, column)
    share = float((moments[0] - hours[0]) / HOUR)
    runs = np.split(watts, np.flatnonzero(np.diff(hours) != HOUR) + 1)
    power = replace(
        column,
        times=replace(column.times, moments=hours, zone="UTC", stamps="start"),
        cells=np.concatenate([at_interval_middles(run, share) for run in runs]),
        unit="W",
        role="pv",
        notes=(f"its snapshots at {round(share * 60)} minutes past each hour were taken to the hour's middle.",),
    )
    return replace(table, columns=(power,), format=FORMAT)
