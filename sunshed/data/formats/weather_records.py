"""What every weather format is turned into, and the units that weather comes in."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import NamedTuple, TypeVar

import numpy as np
import pandas as pd

from sunshed.data.messages import squeeze
from sunshed.data.source import Location
from sunshed.errors import InputError

MAST_HEIGHT_M = 10.0  # of the wind in TMY, EPW and PVGIS files
IRRADIANCE = ("ghi", "dni", "dhi", "poa_global", "poa_direct", "poa_sky_diffuse", "poa_ground_diffuse")
M_S_PER_UNIT = {"m/s": 1.0, "km/h": 1 / 3.6, "mph": 0.44704, "knots": 1852 / 3600}

Values = TypeVar("Values", np.ndarray, pd.Series)


class Plane(NamedTuple):
    """A slope. Azimuth is clockwise from north."""

    tilt_deg: float
    azimuth_deg: float


@dataclass(frozen=True, eq=False)
class WeatherRecords:
    """A weather file's rows under pvlib's names, indexed by the start of each one's interval.

    `sampled_minutes` is how far into its interval a snapshot was taken, and None for interval means.
    `plane` is the tilt and azimuth of irradiance that is given on a slope. `winds` has the height in metres of each
    column of wind speeds. `zone` is the place's own, if the file states one that its rows are not in.
    """

    frame: pd.DataFrame
    latitude: float
    longitude: float
    typical: bool
    sampled_minutes: float | None = None
    plane: Plane | None = None
    winds: Mapping[str, float] = field(default_factory=lambda: {"wind_speed": MAST_HEIGHT_M})
    zone: str | None = None
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()

    def wind_nearest(self, height_m: float) -> str | None:
        """The column of speeds whose height is nearest in ratio."""
        names = [name for name in self.winds if name in self.frame and self.frame[name].notna().any()]
        return min(names, key=lambda name: abs(np.log(self.winds[name] / height_m)), default=None)


class _Unit(NamedTuple):
    """standard value = (value + offset) * factor. Light that is summed over an interval is divided by its hours."""

    factor: float
    offset: float = 0.0
    is_sum: bool = False


# To W/m2, degrees Celsius and m/s, by the unit's letters and digits in lower case.
_LIGHT_UNITS = {
    "wm2": _Unit(1),
    "kwm2": _Unit(1e3),
    **dict.fromkeys(("whm2", "whrm2"), _Unit(1, is_sum=True)),
    **dict.fromkeys(("kwhm2", "kwhrm2"), _Unit(1e3, is_sum=True)),
    "jm2": _Unit(1 / 3600, is_sum=True),
    "kjm2": _Unit(1 / 3.6, is_sum=True),
    "jcm2": _Unit(1e4 / 3600, is_sum=True),
    "mjm2": _Unit(1e6 / 3600, is_sum=True),
    **dict.fromkeys(("mjhr", "mjm2hr", "mjm2hour", "mjm2h"), _Unit(1e6 / 3600)),
}
_TEMPERATURE_UNITS = {
    **dict.fromkeys(("c", "degc", "degreesc", "celsius"), _Unit(1)),
    **dict.fromkeys(("f", "degf", "degreesf", "fahrenheit"), _Unit(5 / 9, offset=-32)),
    **dict.fromkeys(("k", "kelvin"), _Unit(1, offset=-273.15)),
}
_SPEED_UNITS = {squeeze(name): _Unit(factor) for name, factor in M_S_PER_UNIT.items()}
_SPEED_UNITS |= dict.fromkeys(("kn", "kt", "kts"), _SPEED_UNITS["knots"])
_AIR_UNITS = {"temp_air": _TEMPERATURE_UNITS, "wind_speed": _SPEED_UNITS}


def in_standard_unit(values: Values, quantity: str, unit: str, step_hours: float) -> Values | None:
    """Values of one of pvlib's quantities in W/m2, degrees Celsius or m/s. None if the unit is not known."""
    units = _LIGHT_UNITS if quantity in IRRADIANCE else _AIR_UNITS[quantity]
    found = units.get(squeeze(unit).encode("ascii", "ignore").decode())  # a wrong encoding puts Â before ² and °
    if found is None:
        return None
    return (values + found.offset) * found.factor / (step_hours if found.is_sum else 1)


def known_place(place: Location | None) -> Location:
    """Refuse weather that neither its file nor the site places."""
    if place is None:
        raise InputError(
            "the weather does not say where it is from. Set site.latitude and site.longitude.", key_to_set="latitude"
        )
    return place


def at_interval_middles(snapshots: np.ndarray, sampled_share: float) -> np.ndarray:
    """Snapshots, taken this share of the way into each interval, as they would be at its middle."""
    steps = np.arange(len(snapshots))
    return np.interp(steps + 0.5, steps + sampled_share, snapshots)
