"""One series from a table."""

import hashlib
import re
from functools import lru_cache
from pathlib import Path

import numpy as np
import pandas as pd

from sunshed.data.gaps import fill_gaps
from sunshed.data.source import Kind, Reading, Source
from sunshed.errors import InputError

_FACTORS = {"w": 1e-3, "kw": 1.0, "mw": 1e3, "$/mwh": 1e-3, "$/kwh": 1.0, "c/kwh": 0.01}


@lru_cache(maxsize=4)
def _parse(path: Path, mtime_ns: int) -> tuple[pd.DataFrame, str]:
    frame = pd.read_csv(path, index_col=0)
    frame.index = pd.to_datetime(frame.index)
    return frame, hashlib.sha256(path.read_bytes()).hexdigest()


def open_frame(source: Source) -> tuple[pd.DataFrame, str, str]:
    """The source's table, name and hash."""
    if not isinstance(source.file, Path):
        frame = pd.DataFrame(source.file).rename(columns=str)
        return frame, source.key, hashlib.sha256(frame.to_numpy().tobytes()).hexdigest()
    if not source.file.is_file():
        raise InputError(f"{source.key}.file: {source.file} does not exist.")
    frame, sha256 = _parse(source.file, source.file.stat().st_mtime_ns)
    return frame, source.file.name, sha256


def read_series(source: Source, kind: Kind, site_timezone: str | None) -> Reading:
    """The series that `source` points at, in kW or $/kWh on a regular index."""
    frame, name, sha256 = open_frame(source)
    column = source.column or frame.columns[0]
    if column not in frame or (source.column is None and frame.shape[1] > 1):
        raise InputError(f"{name}: set {source.key}.column to one of {', '.join(frame.columns)}.")
    series = frame[column].iloc[:: -1 if frame.index[0] > frame.index[-1] else 1]
    minutes = int(series.index.to_series().diff().median().total_seconds() // 60)
    stamps = source.stamps or ("end" if "_end" in str(frame.index.name) else "start")
    if stamps == "end":
        series = series.set_axis(series.index - pd.Timedelta(minutes=minutes))
    zone = source.timezone or site_timezone or str(series.index.tz or "UTC")
    if series.index.tz is None:
        series = series.tz_localize(zone, ambiguous=~series.index.duplicated(), nonexistent="NaT")
    series = series.groupby(level=0).mean().tz_convert(site_timezone or zone).asfreq(f"{minutes}min")
    stated = re.search(r"(?:^|[^a-z])([km]?wh?)(?:$|[^a-z])", f"{column} {name}".lower())
    unit = (source.unit or ("$/MWh" if kind == "price" else stated[1] if stated else "kW")).lower()
    factor = _FACTORS[unit] if unit in _FACTORS else _FACTORS[unit[:-1]] * 60 / minutes
    values = series.to_numpy(float) * factor * source.scale
    values, notes = fill_gaps(
        values if kind == "price" else np.maximum(values, 0), series.index, minutes, source.gaps
    )
    return Reading(
        pd.Series(values, series.index),
        name,
        sha256,
        minutes,
        site_timezone or zone,
        source.key,
        tuple(f"{name}: {note}" for note in notes),
        align_year=source.align_year,
    )
