"""The step of a file, from the spacing of its time stamps."""

from dataclasses import dataclass

import numpy as np

from sunshed.data.constants import MINUTE
from sunshed.data.messages import count
from sunshed.data.source import SHORT_GAP_MINUTES
from sunshed.errors import InputError

_MAX_STEP_MINUTES = 12 * 60  # longer steps say nothing of the time of day
_MAX_SPACINGS_SAMPLED = 100_000
_MIN_ROWS_AT_ONE_STEP = 6  # fewer equal spacings in a row may be gaps

# A stamp that jitters is moved to its step by at most the larger of these.
_MAX_JITTER_SHARE = 0.2  # of a step
_MAX_JITTER = np.timedelta64(20, "s")

_EPOCH = np.datetime64(0, "us")
_USUAL_STEP_MINUTES = np.array([1, 2, 5, 10, 15, 20, 30, 60])


@dataclass(frozen=True)
class Spacing:
    """Time stamps and their step. If `even`, each row is one step long and wider spacings are gaps."""

    moments: np.ndarray
    minutes: int
    even: bool
    notes: tuple[str, ...] = ()


def floor(moments: np.ndarray, step: np.timedelta64) -> np.ndarray:
    """Times rounded down to a whole number of steps."""
    return moments - (moments - _EPOCH) % step


def find_spacing(moments: np.ndarray, on_change: bool) -> Spacing:
    """The commonest spacing, if the stamps keep to it or only jitter; else a step to average them over."""
    seconds = np.diff(np.sort(moments, kind="stable")) / np.timedelta64(1, "s")
    seconds = seconds[seconds > 0]
    minutes = _commonest_minutes(seconds)
    step_seconds = minutes * 60
    on_the_minute = moments[0] == floor(moments[0], MINUTE)
    if on_the_minute and (seconds == step_seconds).all():
        return Spacing(moments, minutes, even=True)
    lasting = _lasting_steps(seconds)
    if minutes and lasting <= {step_seconds} and not on_change:
        if on_the_minute and not (seconds % step_seconds).any():
            return Spacing(moments, minutes, even=True)
        if seconds.min() > step_seconds / 2 and (snapped := _snapped(moments, minutes)) is not None:
            moved = count((snapped != moments).sum(), "time stamp")
            note = f"moved {moved} to the nearest whole {minutes}-minute step."
            return Spacing(snapped, minutes, even=True, notes=(note,))
    finest_seconds = _time_weighted_median(seconds)
    if lasting and not on_change:
        finest_seconds = min(finest_seconds, *lasting)
    distances = np.abs(np.log(_USUAL_STEP_MINUTES / (finest_seconds / 60)))
    minutes = int(_USUAL_STEP_MINUTES[np.argmin(distances)])
    note = (
        f"the rows are not evenly spaced in whole minutes, so they were put on {minutes}-minute steps, keeping energy."
    )
    return Spacing(moments, minutes, even=False, notes=(note,))


def _commonest_minutes(seconds: np.ndarray) -> int:
    if len(seconds) == 0:
        raise InputError("there is only one time stamp, which gives no step. At least two are needed.")
    sample = seconds[:: len(seconds) // _MAX_SPACINGS_SAMPLED + 1]
    lengths, counts = np.unique(np.round(sample / 60), return_counts=True)
    minutes = int(lengths[np.argmax(counts)])
    if minutes > _MAX_STEP_MINUTES:
        raise InputError(
            f"the rows are {minutes / 60:g} hours apart, which says nothing of the time of day. "
            "Export hourly or finer data; if a spreadsheet dropped the times, use the original download."
        )
    return minutes


def _lasting_steps(seconds: np.ndarray) -> set[float]:
    """The spacings, of an hour at most, that hold for six rows running: steps, as opposed to gaps."""
    run_edges = np.flatnonzero(np.diff(seconds, prepend=-1, append=-1))
    lasting = seconds[run_edges[:-1][np.diff(run_edges) >= _MIN_ROWS_AT_ONE_STEP]]
    return set(np.unique(lasting[(lasting <= 3600) & (lasting % 60 == 0)]).tolist())


def _snapped(moments: np.ndarray, minutes: int) -> np.ndarray | None:
    """The stamps on the nearest grid, if none moves by more than jitter explains."""
    step = minutes * MINUTE
    phase = int(np.bincount((moments + MINUTE // 2 - _EPOCH) % step // MINUTE).argmax())
    for origin in (0 * MINUTE, phase * MINUTE):
        snapped = floor(moments - origin + step // 2, step) + origin
        if np.abs(snapped - moments).max() <= max(step * _MAX_JITTER_SHARE, _MAX_JITTER):
            return snapped
    return None


def _time_weighted_median(seconds: np.ndarray) -> float:
    """The median spacing weighted by time, so that a burst of readings does not set the step."""
    gap_seconds = 60 * SHORT_GAP_MINUTES
    spacings = np.sort(np.minimum(seconds, gap_seconds))
    weights = np.where(spacings < gap_seconds, spacings, 1)  # a gap counts for almost nothing
    # np.quantile with weights gives the same, in three times as long.
    elapsed = np.cumsum(weights)
    return float(spacings[np.searchsorted(elapsed, elapsed[-1] / 2)])
