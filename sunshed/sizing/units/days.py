"""A few days that stand for a long PV series: weighted representatives, and the three kinds of day."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from sunshed.errors import InputError

_FEATURES = 12
_RESTARTS = 8


@dataclass(frozen=True, eq=False)
class Day:
    """One day's PV, the number of days it stands for, and a label such as its date."""

    pv_kw: np.ndarray
    weight: float = 1.0
    label: str = ""

    @property
    def roughness(self) -> float:
        """The distance PV travels, over that of one smooth rise and fall, less 1. A clear day has 0."""
        travel = np.abs(np.diff(self.pv_kw, prepend=0.0, append=0.0)).sum()
        return float(travel / (2 * self.pv_kw.max()) - 1)

    def trimmed(self, dark_steps: int) -> "Day":
        """Daylight alone, with up to this many dark steps on either side."""
        lit = np.flatnonzero(self.pv_kw > 0)
        return replace(self, pv_kw=self.pv_kw[max(lit[0] - dark_steps, 0) : lit[-1] + 1 + dark_steps])


def split_days(pv_kw: np.ndarray, times: pd.DatetimeIndex) -> list[Day]:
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
    sunny = np.flatnonzero(energy >= np.quantile(energy, 0.75)).tolist()
    return days[min(sunny, key=lambda i: (round(days[i].roughness, 2), -energy[i]))]


def characteristic_days(days: Sequence[Day]) -> dict[str, Day]:
    """Counterparts of the dissertation's D1 to D3.

    Each day is set against the best in the month around it, so that a fine winter day is not taken for a
    dull one. The overcast day is the one nearest 35% of that energy and 50% of that peak. The partly cloudy
    day is the roughest with 60 to 90% of the energy, or the one nearest that range.
    """
    table = pd.DataFrame([(day.pv_kw.sum(), day.pv_kw.max()) for day in days])
    share, peak = (table / table.rolling(31, center=True, min_periods=1).max()).to_numpy().T
    overcast = np.hypot(share - 0.35, peak - 0.5).argmin()
    outside = np.maximum(np.abs(share - 0.75), 0.15)
    broken = min(range(len(days)), key=lambda i: (outside[i], -days[i].roughness))
    return {"clear": clear_day(days), "overcast": days[overcast], "partly cloudy": days[broken]}


def representative_days(days: Sequence[Day], count: int, seed: int = 0) -> list[Day]:
    """Up to `count` real days, each weighted so that it carries the energy of the days like it.

    Days are clustered by k-means on their duration curve and on how far PV travels in them, and each
    cluster is represented by the member nearest its centre.
    """
    from scipy.cluster.vq import kmeans, vq

    if len(days) <= count:
        return list(days)
    longest = max(int(np.count_nonzero(day.pv_kw)) for day in days)
    features = np.array([_features(day, longest) for day in days])
    features /= features.max()
    centres, _ = kmeans(features, count, iter=_RESTARTS, rng=np.random.default_rng(seed))
    cluster, distance = vq(features, centres)
    chosen = []
    for members in (np.flatnonzero(cluster == k) for k in np.unique(cluster)):
        day = days[members[distance[members].argmin()]]
        energy = sum(days[i].weight * days[i].pv_kw.sum() for i in members.tolist())
        chosen.append(replace(day, weight=float(energy / day.pv_kw.sum())))
    return sorted(chosen, key=lambda day: -day.pv_kw.sum())


def _features(day: Day, daylight_steps: int) -> np.ndarray:
    falling = -np.sort(-day.pv_kw)
    curve = np.interp(np.linspace(0, daylight_steps - 1, _FEATURES), np.arange(len(falling)), falling, right=0)
    return np.append(curve, day.roughness * day.pv_kw.max())
