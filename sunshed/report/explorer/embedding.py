"""Views as the page carries them: their data as JSON, and the scripts and styles that draw it."""

import base64
import hashlib
from collections.abc import Sequence
from dataclasses import asdict, dataclass
from functools import cache
from importlib.resources import files

import numpy as np
import pandas as pd

from sunshed.report.explorer.model import Track, View
from sunshed.report.explorer.packing import Fineness, Packed, pack_within
from sunshed.report.words import number

MAX_DATA_BYTES = 4_300_000  # of all views, which leaves a page of 6 MB room for its figures and tables
DETAIL_SHARE = 0.25  # of a view's bytes is kept for single loads, if it shows any
_SCRIPTS = ("clock.js", "tracks.js", "chart.js", "panel.js", "daymap.js", "gestures.js", "explorer.js")


@dataclass(frozen=True)
class Embedded:
    view: View
    data: dict[str, object]  # what explorer.js reads
    fineness: str  # in words: how the values were rounded or thinned


@dataclass(frozen=True)
class Assets:
    script: str
    script_sha256: str  # the page's security policy lets no other script run
    style: str


@cache
def assets() -> Assets:
    def read(name: str) -> str:
        return files(__package__).joinpath(name).read_text("utf-8")

    library = f"/*\nuPlot: {read('uplot/LICENSE')}*/\n{read('uplot/uPlot.iife.min.js')}"
    script = "\n".join([library, '(() => {\n"use strict";', *map(read, _SCRIPTS), "})();"])
    sha256 = base64.b64encode(hashlib.sha256(script.encode()).digest()).decode()
    return Assets(script, sha256, read("uplot/uPlot.min.css") + "\n" + read("explorer.css"))


def embed(views: Sequence[View], step_minutes: int) -> list[Embedded]:
    return [_embedded(view, step_minutes, MAX_DATA_BYTES // len(views)) for view in views]


def _embedded(view: View, step_minutes: int, max_bytes: int) -> Embedded:
    tracks = [track for panel in view.panels for track in panel.tracks]
    main = [track for track in tracks if not track.is_detail]
    details = [track for track in tracks if track.is_detail]
    main_packed, main_fineness = pack_within(main, round(max_bytes * (1 - DETAIL_SHARE)) if details else max_bytes)
    details_packed, details_fineness = pack_within(details, max_bytes - sum(each.size for each in main_packed))
    packed = dict(zip([*main, *details], [*main_packed, *details_packed], strict=True))

    local = view.times.tz_localize(None)
    dates = np.maximum.accumulate(local.to_numpy().astype("datetime64[D]"))  # a clock may go back across midnight
    days, day_starts = np.unique(dates, return_index=True)
    data: dict[str, object] = {
        "steps": len(local),
        "step_minutes": step_minutes,
        "stretches": _stretches(view.times, step_minutes),
        "day_starts": day_starts.tolist(),
        "panels": [
            {
                "title": panel.title + _thinning([packed[track] for track in panel.tracks], step_minutes),
                "one_at_a_time": panel.one_at_a_time,
                "tracks": [_track_json(track, packed[track], view) for track in panel.tracks],
            }
            for panel in view.panels
        ],
        "jumps": [
            {"label": jump.label, "why": jump.why, "day": int(np.searchsorted(days, np.datetime64(jump.day.date())))}
            for jump in view.jumps
        ],
    }
    return Embedded(view, data, _in_words(main_fineness, details_fineness, step_minutes))


def _track_json(track: Track, packed: Packed, view: View) -> dict[str, object]:
    style = {"name": track.name, "colour": track.colour, "draw": track.draw}
    return {**style, "is_mapped": track is view.mapped, "is_detail": track.is_detail, **asdict(packed)}


def _stretches(times: pd.DatetimeIndex, step_minutes: int) -> list[dict[str, int]]:
    """Runs of steps through which the site's clock is steady. The browser then needs to know no time zone."""
    local_minutes = times.tz_localize(None).to_numpy().astype("datetime64[m]").astype(np.int64)
    offset_minutes = local_minutes - times.tz_convert(None).to_numpy().astype("datetime64[m]").astype(np.int64)
    breaks = np.flatnonzero((np.diff(local_minutes) != step_minutes) | (np.diff(offset_minutes) != 0)) + 1
    return [
        {"step": step, "local_minutes": int(local_minutes[step]), "offset_minutes": int(offset_minutes[step])}
        for step in [0, *breaks.tolist()]
    ]


def _duration(minutes: int) -> str:
    return f"{number(minutes / 60)} hours" if minutes > 60 else f"{minutes} minutes"


def _thinning(tracks: Sequence[Packed], step_minutes: int) -> str:
    """For a panel's title."""
    blocks = {track.block_steps for track in tracks}
    if blocks == {1}:
        return ""
    how = "partly thinned" if len(blocks) > 1 else "thinned"
    return f", {how} to {_duration(max(blocks) * step_minutes)}"


def _in_words(main: Fineness, details: Fineness, step_minutes: int) -> str:
    text = f"Each series is rounded to {min(main.digits, details.digits)} digits of its largest value."
    if main.block_steps == details.block_steps == 1:
        return f"{text} No step is left out."
    for subject, fineness in (("the totals", main), ("single loads", details)):
        if fineness.block_steps > 1:
            block = _duration(fineness.block_steps * step_minutes)
            text += f" To keep this page small, {subject} are thinned to the mean, lowest and highest of each {block}."
    return f"{text} Every trip is kept at its own step. The CSV files have every value."
