"""A wind turbine's power curve: from points, from a file, or generic."""

import re
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from sunshed.data.formats.detect import read_content
from sunshed.data.formats.frames import PARQUET_MARK
from sunshed.data.messages import listing, naming, tidy, words
from sunshed.data.parse.delimited import Sheet, read_sheet
from sunshed.data.parse.numbers import to_numbers
from sunshed.data.resource.speeds import M_S_PER_UNIT, speed_unit_in
from sunshed.data.units import unit_in
from sunshed.errors import InputError
from sunshed.models.arrays import Floats

KEY = "wind.power_curve"
GENERIC = "generic"
_GENERIC_CUT_IN_M_S = 3.0
_GENERIC_RATED_M_S = 12.0
_GENERIC_CUT_OUT_M_S = 25.0
_GENERIC_POINTS = 91  # a tenth of a m/s apart

_MIN_USUAL_CUT_OUT_M_S = 20  # a curve that ends sooner was probably only measured that far
_MAX_CURVE_M_S = 60  # a curve that goes further has its columns swapped, or is in km/h
_MAX_RATING_RATIO = 2  # between a curve's peak and the nameplate. Small turbines do peak well above theirs
_MAX_STANDBY_SHARE = 0.05  # of the peak: how far below zero a measured curve may go


@dataclass(frozen=True, eq=False)
class PowerCurve:
    """Output as a share of the nameplate, in standard air, along straight lines between points."""

    speeds_m_s: Floats
    shares: Floats
    labels: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()
    hashes: tuple[tuple[str, str], ...] = ()  # the name and SHA-256 of its file

    @property
    def cut_out_m_s(self) -> float:
        """The last speed with any output. Above it there is none."""
        return float(self.speeds_m_s[np.flatnonzero(self.shares)[-1]])


def generic_curve() -> PowerCurve:
    """(v^3 - cut_in^3) / (rated^3 - cut_in^3) from cut-in to the rated speed, and then full output."""
    rising_m_s = np.linspace(_GENERIC_CUT_IN_M_S, _GENERIC_RATED_M_S, _GENERIC_POINTS)
    shares = (rising_m_s**3 - _GENERIC_CUT_IN_M_S**3) / (_GENERIC_RATED_M_S**3 - _GENERIC_CUT_IN_M_S**3)
    label = (
        f"The wind turbine's power curve is generic, not a maker's: cut-in at {_GENERIC_CUT_IN_M_S:g} m/s, full output "
        f"from {_GENERIC_RATED_M_S:g} and cut-out at {_GENERIC_CUT_OUT_M_S:g}. Give a real one as {KEY}."
    )
    return PowerCurve(np.append(rising_m_s, _GENERIC_CUT_OUT_M_S), np.append(shares, 1.0), labels=(label,))


def curve_from_points(speeds_m_s: Floats, power_kw: Floats, rated_kw: float | None) -> PowerCurve:
    """Without `rated_kw`, the nameplate is the highest point."""
    order = np.argsort(speeds_m_s)
    speeds_m_s = speeds_m_s[order]
    power_kw = power_kw[order]
    if len(speeds_m_s) < 2 or not power_kw.max() > 0:
        raise InputError("a power curve needs at least two points, and some power.")
    if (repeats := speeds_m_s[1:][np.diff(speeds_m_s) == 0]).size:
        raise InputError(f"the speed {repeats[0]:g} comes twice. Give each point as speed and then power, once.")
    if speeds_m_s[0] < 0 or speeds_m_s[-1] > _MAX_CURVE_M_S:
        raise InputError(
            f"its speeds run from {speeds_m_s[0]:g} to {speeds_m_s[-1]:g} m/s. Give speed in m/s and then power in kW."
        )
    peak_kw = power_kw.max()
    if power_kw.min() < -_MAX_STANDBY_SHARE * peak_kw:
        raise InputError(f"it has a power of {power_kw.min():g} kW. Remove that point.")
    if rated_kw and not 1 / _MAX_RATING_RATIO <= peak_kw / rated_kw <= _MAX_RATING_RATIO:
        raise InputError(
            f"it peaks at {peak_kw:g} kW, but rated_kw is {rated_kw:g}. Give the curve in kW, one turbine's nameplate "
            "as rated_kw, and that of all turbines as size_kw."
        )
    curve = PowerCurve(speeds_m_s, np.maximum(power_kw, 0.0) / (rated_kw or peak_kw))
    if power_kw[-1] > 0 and speeds_m_s[-1] < _MIN_USUAL_CUT_OUT_M_S:
        warning = f"{KEY} ends at {speeds_m_s[-1]:g} m/s, so stronger winds give nothing. Add a point at the cut-out."
        return replace(curve, warnings=(warning,))
    return curve


def read_curve(path: Path, rated_kw: float | None) -> PowerCurve:
    """A table with a column of speeds and one of power. Unless its header says otherwise, they are m/s and kW."""
    name = tidy(path.name)
    with naming(name, KEY):
        data, sha256, _ = read_content(path, sheet=None)
        if data.startswith(PARQUET_MARK):
            raise InputError("a power curve cannot be Parquet. Save it as CSV.")
        sheet = read_sheet(data)
        speed_name, power_name = _speed_and_power(sheet)
        speeds, power = (
            to_numbers(sheet.columns[column], sheet.rows, column, file_mark=sheet.decimal)[0]
            for column in (speed_name, power_name)
        )
        is_point = np.isfinite(speeds) & np.isfinite(power)
        if (is_half := ~is_point & ~(np.isnan(speeds) & np.isnan(power))).any():
            raise InputError(f"row {sheet.rows[is_half][0]} lacks a speed or a power. Fill it in or remove it.")
        power_unit = unit_in(power_name)
        speeds_m_s = speeds[is_point] * M_S_PER_UNIT[speed_unit_in(speed_name) or "m/s"]
        curve = curve_from_points(speeds_m_s, power[is_point] * (power_unit.factor if power_unit else 1.0), rated_kw)
    return replace(curve, hashes=((name, sha256),))


def _speed_and_power(sheet: Sheet) -> tuple[str, str]:
    """By their names, or else the only two in that order."""
    names = [name for name in sheet.columns if sheet.sample(name)]
    powers = [name for name in names if unit_in(name)]
    powers = powers or [name for name in names if re.search(r"power(?! coef)|output", words(name))]
    speeds = [name for name in names if name not in powers and (speed_unit_in(name) or "speed" in words(name))]
    if len(names) == 2:
        is_reversed = powers == names[:1] or speeds == names[1:]
        return (names[1], names[0]) if is_reversed else (names[0], names[1])
    if len(speeds) == 1 and len(powers) == 1:
        return speeds[0], powers[0]
    raise InputError(f'its columns are {listing(names)}. Keep two, such as "speed (m/s)" and "power (kW)".')
