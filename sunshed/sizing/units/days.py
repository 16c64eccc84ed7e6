"""A few days that stand for a long PV series: weighted representatives, and the three kinds of day."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from sunshed.errors import InputError
from sunshed.models.arrays import Floats

_CURVE_POINTS = 12  # of a day's duration curve, by which days are clustered
_RESTARTS = 8  # of k-means
_SUNNY_QUANTILE = 0.75  # of daily energy, above which the clear day is sought
_SEASON_DAYS = 31  # the window whose best day stands for a clear sky
# As shares of that best day's:
_OVERCAST_ENERGY = 0.35
_OVERCAST_PEAK = 0.5
_PARTLY_CLOUDY_ENERGY = 0.75
_PARTLY_CLOUDY_RANGE = 0.15  # on either side


@dataclass(frozen=True, eq=False)
class Day:
    """One day's PV, the number of days it stands for, and a label such as its date."""

    pv_kw: Floats
    weight: float = 1.0
    label: str = ""

    @property
    def roughness(self) -> float:
        """The distance PV travels, over that of one smooth rise and fall, less 1. A clear day has 0."""
        travel = np.abs(np.diff(self.pv_kw, prepend=0.0, append=0.0)).sum()
        return float(travel / (2 * self.pv_kw.max()) - 1)

    def trimmed(self, dark_steps: int) -> "Day":
        """Daylight alone, with up to this many dark steps on either side."""
        daylight = np.flatnonzero(self.pv_kw > 0)
        return replace(self, pv_kw=self.pv_kw[max(daylight[0] - dark_steps, 0) : daylight[-1] + 1 + dark_steps])


def split_days(pv_kw: Floats, times: pd.DatetimeIndex) -> list[Day]:
    """The days that have any sun, given the start of each step. Negative readings count as zero."""
    dates = times.tz_localize(None).to_numpy().astype("datetime64[D]")
    starts = np.flatnonzero(np.append(True, dates[1:] != dates[:-1]))
    pieces = np.split(np.maximum(pv_kw, 0.0), starts[1:])
    days = [Day(pv, 1.0, str(date)) for pv, date in zip(pieces, dates[starts], strict=True) if pv.any()]
    if not days:
        raise InputError("The PV series is zero throughout, so no day can be chosen: check [pv] and [time].")
    return days


def clear_day(days: Sequence[Day]) -> Day:
    """The smoothest among the sunniest quarter of the days."""
    energy = np.array([day.pv_kw.sum() for day in days])
    sunny = np.flatnonzero(energy >= np.quantile(energy, _SUNNY_QUANTILE)).tolist()
    return days[min(sunny, key=lambda i: (round(days[i].roughness, 2), -energy[i]))]


def characteristic_days(days: Sequence[Day]) -> dict[str, Day]:
    """Counterparts of the dissertation's D1 to D3.

    Each day is set against the best in the month around it, so that a fine winter day is not taken for a
    dull one. The overcast day is the one nearest 35% of that energy and 50% of that peak. The partly cloudy
    day is the roughest with 60 to 90% of the energy, or the one nearest that range.
    """
    table = pd.DataFrame([(day.pv_kw.sum(), day.pv_kw.max()) for day in days])
    best_nearby = table.rolling(_SEASON_DAYS, center=True, min_periods=1).max()
    energy, peak = (table / best_nearby).to_numpy().T
    overcast = np.hypot(energy - _OVERCAST_ENERGY, peak - _OVERCAST_PEAK).argmin()
    distance = np.maximum(np.abs(energy - _PARTLY_CLOUDY_ENERGY), _PARTLY_CLOUDY_RANGE)  # equal within the range
    partly_cloudy = min(range(len(days)), key=lambda i: (distance[i], -days[i].roughness))
    return {"clear": clear_day(days), "overcast": days[overcast], "partly cloudy": days[partly_cloudy]}


def representative_days(days: Sequence[Day], count: int, seed: int = 0) -> list[Day]:
    """Up to `count` real days, each weighted so that it carries the energy of the days like it.

    Days are clustered by k-means on their duration curve and on how far PV travels in them, and each
    cluster is represented by the member nearest its centre.
    """
    from scipy.cluster.vq import kmeans, vq  # slow to load, and seldom needed

    if len(days) <= count:
        return list(days)
    longest = max(int(np.count_nonzero(day.pv_kw)) for day in days)
    features = np.array([_features(day, longest) for day in days])
    features /= features.max()
    centres, _ = kmeans(features, count, iter=_RESTARTS, rng=np.random.default_rng(seed))
    cluster, distance = vq(features, centres)
    chosen = []
    for number in np.unique(cluster):
        members = np.flatnonzero(cluster == number)
        day = days[members[distance[members].argmin()]]
        energy = sum(days[i].weight * days[i].pv_kw.sum() for i in members.tolist())
        chosen.append(replace(day, weight=float(energy / day.pv_kw.sum())))
    return sorted(chosen, key=lambda day: -day.pv_kw.sum())


def _features(day: Day, daylight_steps: int) -> Floats:
    """The day's duration curve over `daylight_steps`, then how far its PV travels."""
    falling = -np.sort(-day.pv_kw)
    curve = np.interp(np.linspace(0, daylight_steps - 1, _CURVE_POINTS), np.arange(len(falling)), falling, right=0)
    return np.append(curve, day.roughness * day.pv_kw.max())
