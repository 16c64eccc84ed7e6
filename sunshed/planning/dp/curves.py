"""Continuous piecewise-linear functions of one variable, convex or not.

A curve is an array of rows (x, y) with x rising. It is undefined beyond its ends; with no rows, everywhere.
`tiny` is the distance in x below which two points are one.
"""

import numpy as np

from sunshed.models.arrays import Floats
from sunshed.models.kernels import kernel, leaf_kernel

SAME_SLOPE = 1e-11


@leaf_kernel
def value_at(curve: Floats, x: float, tiny: float) -> float:
    """The curve's value, or infinity beyond its ends."""
    last = len(curve) - 1
    if x < curve[0, 0] - tiny or x > curve[last, 0] + tiny:
        return np.inf
    if last == 0:
        return curve[0, 1]
    low, high = 0, last
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (middle, high) if curve[middle, 0] <= x else (low, middle)
    return curve[low, 1] + _slope(curve, low) * (x - curve[low, 0])


@leaf_kernel
def _slope(curve: Floats, k: int) -> float:
    return (curve[k + 1, 1] - curve[k, 1]) / (curve[k + 1, 0] - curve[k, 0])


@leaf_kernel
def extend(curve: Floats, count: int, x: float, y: float, tiny: float) -> int:
    """Add a point after the first `count` rows, dropping any that says nothing. Returns the new count."""
    if count > 0 and x - curve[count - 1, 0] <= tiny:
        return count
    if count > 1:
        span = x - curve[count - 2, 0]
        chord = (y - curve[count - 2, 1]) / span
        off = curve[count - 1, 1] - curve[count - 2, 1] - chord * (curve[count - 1, 0] - curve[count - 2, 0])
        if abs(off) <= SAME_SLOPE * span * abs(chord) + 1e-14 * abs(y):
            count -= 1
    curve[count, 0], curve[count, 1] = x, y
    return count + 1


@kernel
def restrict(curve: Floats, low: float, high: float, tiny: float) -> Floats:
    """The part of a curve from `low` to `high`."""
    low, high = max(low, curve[0, 0]), min(high, curve[-1, 0])
    part = np.empty((len(curve) + 2, 2))
    if low > high + 100 * tiny:
        return part[:0]
    count = extend(part, 0, min(low, high), value_at(curve, min(low, high), np.inf), tiny)
    for k in range(len(curve)):
        if low < curve[k, 0] < high:
            count = extend(part, count, curve[k, 0], curve[k, 1], tiny)
    return part[: extend(part, count, high, value_at(curve, high, np.inf), tiny)]


@kernel
def convolve(one: Floats, other: Floats, tiny: float) -> Floats:
    """f(x) = min over u of one(u) + other(x - u): the least over all pairs of convex stretches."""
    pieces = []
    first = 0
    while first < max(len(one) - 1, 1):
        last, start = _convex_until(one, first), 0
        while start < max(len(other) - 1, 1):
            end = _convex_until(other, start)
            pieces.append(_merge_slopes(one[first : last + 1], other[start : end + 1], tiny))
            start = max(end, 1)
        first = max(last, 1)
    return pieces[0] if len(pieces) == 1 else lower_envelope(pieces, tiny)


@leaf_kernel
def _convex_until(curve: Floats, first: int) -> int:
    last = min(first + 1, len(curve) - 1)
    while last < len(curve) - 1 and _slope(curve, last) >= _slope(curve, last - 1):
        last += 1
    return last


@kernel
def _merge_slopes(one: Floats, other: Floats, tiny: float) -> Floats:
    """The convolution of two convex curves is their segments, sorted by slope."""
    merged, i, j = np.empty((len(one) + len(other), 2)), 0, 0
    count = extend(merged, 0, one[0, 0] + other[0, 0], one[0, 1] + other[0, 1], tiny)
    while i < len(one) - 1 or j < len(other) - 1:
        if j == len(other) - 1 or (i < len(one) - 1 and _slope(one, i) <= _slope(other, j)):
            i += 1
        else:
            j += 1
        count = extend(merged, count, one[i, 0] + other[j, 0], one[i, 1] + other[j, 1], tiny)
    return merged[:count]


@kernel
def lower_envelope(pieces: list[Floats], tiny: float) -> Floats:
    """Sweep from left to right. Between two corners every piece is a line, and the lowest changes where they cross."""
    corners, x = 0, np.inf
    for piece in pieces:
        corners, x = corners + len(piece), min(x, piece[0, 0])
    envelope, count = np.empty((corners * len(pieces) + 1, 2)), 0
    left, right = np.empty(len(pieces)), np.empty(len(pieces))
    following = _next_corner(pieces, x + tiny)
    while following < np.inf:
        lowest = 0
        for k, piece in enumerate(pieces):
            left[k], right[k] = value_at(piece, x, 2 * tiny), value_at(piece, following, 2 * tiny)
            if left[k] + right[k] == np.inf:
                left[k] = right[k] = np.inf
            lowest = k if left[k] < left[lowest] else lowest
        share = 0.0
        while share < 1.0 and left[lowest] < np.inf:
            y = left[lowest] + share * (right[lowest] - left[lowest])
            count = extend(envelope, count, x + share * (following - x), y, tiny)
            share, lowest = _next_crossing(left, right, lowest)
        if left[lowest] < np.inf:
            count = extend(envelope, count, following, right[lowest], tiny)
        x, following = following, _next_corner(pieces, following + tiny)
    return envelope[:count]


@kernel
def _next_corner(pieces: list[Floats], beyond: float) -> float:
    corner = np.inf
    for piece in pieces:
        for k in range(len(piece)):
            if piece[k, 0] > beyond:
                corner = min(corner, piece[k, 0])
                break
    return corner


@leaf_kernel
def _next_crossing(left: Floats, right: Floats, lowest: int) -> tuple[float, int]:
    """How far along an interval another line first passes under this one, and which. 1 if none does."""
    share, passing = 1.0, lowest
    for k in range(len(left)):
        if right[k] < right[lowest]:
            above = max(left[k] - left[lowest], 0.0)
            crossing = above / (above + right[lowest] - right[k])
            if crossing < share:
                share, passing = crossing, k
    return share, passing
