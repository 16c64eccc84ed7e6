"""Fitting tracks into a page: as finely as a budget of bytes allows, and never without their extremes.

`tracks.js` undoes what `_encoded` does.
"""

import base64
import math
import zlib
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from sunshed.models.arrays import Floats
from sunshed.report.explorer.model import Track

MAX_DIGITS = 5
MIN_DIGITS = 4  # steps are merged before a series is rounded further
BLOCK_STEPS = (4, 6, 8, 12, 16, 24, 48, 96)  # the sizes tried; beyond these they double
MAX_DECIMALS = 6  # less is the rounding error of a solver
COMPRESSION_LEVEL = 4  # higher levels take several times as long, to save a few percent


@dataclass(frozen=True)
class Fineness:
    digits: int  # significant, of a track's largest value
    block_steps: int  # above 1, only the mean, the lowest and the highest of each block are kept


@dataclass(frozen=True)
class Packed:
    """A track's values. Each is (base + code) / 10^decimals, and a code of 0 is a gap."""

    codes: str
    count: int  # of codes
    base: int
    decimals: int
    block_steps: int

    @property
    def size(self) -> int:
        return len(self.codes)


def pack_within(tracks: Sequence[Track], max_bytes: int) -> tuple[list[Packed], Fineness]:
    """The finest packing that fits, or else the coarsest."""
    *finer, coarsest = _ladder(max((len(track.values) for track in tracks), default=1))
    for fineness in finer:
        packed = []
        size = 0
        for track in tracks:
            packed.append(pack(track, fineness))
            size += packed[-1].size
            if size > max_bytes:
                break
        else:
            return packed, fineness
    return [pack(track, coarsest) for track in tracks], coarsest


def _ladder(steps: int) -> Iterator[Fineness]:
    yield Fineness(MAX_DIGITS, 1)
    yield Fineness(MIN_DIGITS, 1)
    yield from (Fineness(MIN_DIGITS, block_steps) for block_steps in BLOCK_STEPS if block_steps < steps)
    block_steps = 2 * BLOCK_STEPS[-1]
    while block_steps < steps:
        yield Fineness(MIN_DIGITS, block_steps)
        block_steps *= 2


def pack(track: Track, fineness: Fineness) -> Packed:
    values = np.where(np.isfinite(track.values), track.values, np.nan)
    block_steps = 1 if track.is_count else fineness.block_steps
    decimals = 0 if track.is_count else _decimals(values, fineness.digits)
    if block_steps > 1:
        values = _mean_low_high(values, block_steps)
    rounded = np.round(values * 10.0**decimals)
    base = int(np.nan_to_num(np.fmin.reduce(rounded))) - 1
    codes = np.nan_to_num(rounded - base).astype(np.int32)
    return Packed(_encoded(codes), len(codes), base, decimals, block_steps)


def _decimals(values: Floats, digits: int) -> int:
    largest = np.fmax.reduce(np.abs(values))
    return min(digits - 1 - math.floor(math.log10(largest)), MAX_DECIMALS) if largest > 0 else 0


def _mean_low_high(values: Floats, block_steps: int) -> Floats:
    """The blocks' means, then their lowest values, then their highest."""
    starts = np.arange(0, len(values), block_steps)
    counts = np.add.reduceat(~np.isnan(values), starts, dtype=float)
    means = np.add.reduceat(np.nan_to_num(values), starts) / np.where(counts > 0, counts, np.nan)
    return np.concatenate([means, np.fmin.reduceat(values, starts), np.fmax.reduceat(values, starts)])


def _encoded(codes: np.ndarray) -> str:
    """Changes from one code to the next are small, and their like bytes are put together, so they deflate well."""
    changes = np.diff(codes, prepend=np.int32(0))
    unsigned = (changes << 1) ^ (changes >> 31)  # 0, -1, 1, -2 ... become 0, 1, 2, 3 ...
    by_byte = unsigned.astype("<u4").view(np.uint8).reshape(-1, 4).T
    used = max(math.ceil(int(unsigned.max()).bit_length() / 8), 1)  # higher bytes are all zero, and slow to inflate
    return base64.b64encode(zlib.compress(by_byte[:used].tobytes(), COMPRESSION_LEVEL)).decode()
