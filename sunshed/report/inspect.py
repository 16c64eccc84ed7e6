"""An inspected series as a figure: its average day, and every day by the time of day."""

import base64
import html
from typing import TYPE_CHECKING

import matplotlib
import matplotlib.dates
import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.figure import Figure

from sunshed.data.constants import DEGREES_PER_HOUR, MINUTES_PER_DAY
from sunshed.data.source import Location
from sunshed.errors import InputError
from sunshed.report import style

if TYPE_CHECKING:
    from sunshed.studies.inspect.findings import Inspection, SeriesFacts

_COLOURS = {"pv": style.PV, "wind": style.WIND, "tank": style.TANK, "price": style.GRID}
_MIN_SLOT_MINUTES = 5  # finer rows would be thinner than a pixel
_BAND = (0.1, 0.9)
_MIN_DAYS_FOR_BAND = 10
_COLOUR_RANGE = (0.001, 0.999)  # so that one spike does not wash out the rest
_MAX_TITLE_LENGTH = 70


def png_of(inspection: "Inspection") -> bytes:
    series = inspection.series
    if series is None:
        raise InputError(f"{inspection.file} is a tariff, which has no series to draw.")
    return style.png(lambda: _figure(inspection, series))


def html_of(inspection: "Inspection") -> str:
    text = f'<pre style="white-space: pre-wrap; font-family: monospace">{html.escape(inspection.text())}</pre>'
    if inspection.series is None:
        return text
    data = base64.b64encode(png_of(inspection)).decode()
    return (
        f'<img alt="The average day, and every day" style="max-width: 100%" src="data:image/png;base64,{data}">{text}'
    )


def _figure(inspection: "Inspection", series: "SeriesFacts") -> Figure:
    days = _by_day_and_time(series)
    unit = {"price": "per kWh", "tank": f"{series.totals.tank_unit} an hour"}.get(inspection.kind, "kW")
    figure, axes = style.panels(rows=2, height=6.4, height_ratios=[2, 3])
    title = style.label(inspection.file, _MAX_TITLE_LENGTH)
    _average_day(axes[0, 0], days, _COLOURS.get(inspection.kind, style.SERVED))
    axes[0, 0].set(title=f"{title}: the average day, by the clock of {series.timezone}", ylabel=unit)
    _every_day(axes[1, 0], days, unit)
    if inspection.kind == "pv" and series.location:
        _mark_sun(axes[1, 0], days.index, series.timezone, series.location)
    style.legend(figure)
    return figure


def _by_day_and_time(series: "SeriesFacts") -> pd.DataFrame:
    """A row for each local day, and a column for each slot of it, named by the hour at which it starts."""
    wall = series.values.index.tz_convert(series.timezone).tz_localize(None)
    slot_minutes = max(series.step_minutes, _MIN_SLOT_MINUTES)
    minutes = (wall.hour * 60 + wall.minute).to_numpy()
    phase = minutes[0] % slot_minutes if slot_minutes == series.step_minutes else 0  # UTC hours in India start at :30
    slots = pd.Series(series.values.to_numpy()).groupby([wall.normalize(), (minutes - phase) // slot_minutes]).mean()
    dates = pd.date_range(wall.min().normalize(), wall.max().normalize())
    days = slots.unstack().reindex(index=dates, columns=range(-(-MINUTES_PER_DAY // slot_minutes)))
    return days.set_axis((days.columns * slot_minutes + phase) / 60, axis=1)


def _edges(days: pd.DataFrame) -> np.ndarray:
    return np.append(days.columns, days.columns[0] + 24)


def _average_day(axes: Axes, days: pd.DataFrame, colour: str) -> None:
    low, high = (days.quantile(share) for share in _BAND)
    if len(days) >= _MIN_DAYS_FOR_BAND:
        axes.stairs(high, _edges(days), baseline=low, fill=True, color=colour, alpha=0.25, label="Eight days in ten")
    axes.stairs(days.mean(), _edges(days), baseline=None, color=colour, linewidth=2, label="Mean")
    axes.axvline(12, color=style.GREY, linestyle=":", linewidth=1)
    axes.set_xlim(0, 24)
    axes.set_ylim(bottom=min(0, low.min(), days.mean().min()))
    _hour_ticks(axes.xaxis, every=3)
    style.plain_numbers(axes.yaxis)


def _every_day(axes: Axes, days: pd.DataFrame, unit: str) -> None:
    first = matplotlib.dates.date2num(days.index[0])
    edges = _edges(days)
    low, high = np.nanquantile(days, _COLOUR_RANGE)
    image = axes.imshow(
        days.to_numpy().T,
        aspect="auto",
        origin="lower",
        interpolation="nearest",
        extent=(first, first + len(days), edges[0], edges[-1]),
        cmap=matplotlib.colormaps["viridis"].with_extremes(bad=style.GRIDLINE),
        vmin=min(0, low),
        vmax=max(high, style.MIN_AXIS_SPAN),
    )
    axes.set(
        title=f"Every day from {days.index[0]:%Y-%m-%d} to {days.index[-1]:%Y-%m-%d}; grey has no data", ylim=(0, 24)
    )
    axes.grid(visible=False)
    style.date_ticks(axes, len(days))
    _hour_ticks(axes.yaxis, every=6)
    assert axes.figure is not None
    axes.figure.colorbar(image, ax=axes, label=unit, pad=0.01)


def _mark_sun(axes: Axes, dates: pd.DatetimeIndex, zone: str, location: Location) -> None:
    """Sunrise and sunset on the site's clock, which PV should lie between."""
    from pvlib import solarposition

    days = dates.day_of_year.to_numpy()
    noons = dates + pd.Timedelta(hours=12)
    local = noons.tz_localize(zone, ambiguous=True, nonexistent="shift_forward")
    hours_east = np.asarray((noons - local.tz_convert(None)) / pd.Timedelta(hours=1))
    solar_hours = 12 - location.longitude / DEGREES_PER_HOUR - solarposition.equation_of_time_spencer71(days) / 60
    cosine = -np.tan(np.radians(location.latitude)) * np.tan(solarposition.declination_spencer71(days))
    half_day_hours = np.degrees(np.arccos(np.where(np.abs(cosine) < 1, cosine, np.nan))) / DEGREES_PER_HOUR
    edges = matplotlib.dates.date2num(dates[0]) + np.arange(len(dates) + 1)
    for sign in (-1, 1):
        hours = (solar_hours + hours_east + sign * half_day_hours) % 24
        axes.stairs(hours, edges, baseline=None, color=style.TRIP, linewidth=1.5, label="Sunrise and sunset")


def _hour_ticks(axis: Axis, every: int) -> None:
    hours = range(0, 25, every)
    axis.set_ticks(hours, [f"{hour:02}:00" for hour in hours])
