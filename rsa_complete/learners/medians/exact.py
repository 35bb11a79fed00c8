"""The medians of the geometric rule, compiled. Fast-math must stay off.

A reference condition at squared distances A and B from the two ends of a missing pair gives a
low estimate |A - B| and a high one A + B. The square root keeps their order, so the median is
found among the squares and only its two middle values are rooted.

Non-negative doubles order as their bits do, and integer comparisons vectorise where those on
floats with NaN do not. So the search runs on the bits, with NaN above every number.
"""

from __future__ import annotations

import math

import numpy as np

from ...core.arrays import Indices, Values
from ...core.jit import kernel, signed, strict_helper
from ...core.pairs import count_conditions

# Bits of a double: all but the sign, those of infinity, and the lower half. Derived from IEEE 754.
MAGNITUDE = 0x7FFF_FFFF_FFFF_FFFF
INFINITE = 0x7FF0_0000_0000_0000
LOW_WORD = 0xFFFF_FFFF

LANES = 16  # rows are padded to a multiple of this. Chosen, so that no loop has a scalar tail.


@strict_helper
def _estimates(squares: Values, i: int, j: int, k: int) -> tuple[int, int]:
    """The bits of the low and the high squared estimate that reference k gives."""
    a, b = squares[i, k], squares[j, k]
    low = np.float64(a - b).view(np.int64) & MAGNITUDE
    high = np.float64(a + b).view(np.int64) & MAGNITUDE
    return low, high  # type: ignore[return-value]


@strict_helper
def _neighbours(squares: Values, i: int, j: int, cut: int) -> tuple[int, int]:
    """The largest estimate up to ``cut`` and the smallest above it."""
    # As unsigned numbers, differences with the wrong sign wrap round and lose the minimum.
    down = up = np.uint64(MAGNITUDE)
    for k in range(squares.shape[1]):
        low, high = _estimates(squares, i, j, k)
        down = min(down, min(np.uint64(cut - low), np.uint64(cut - high)))
        up = min(up, min(np.uint64(low - cut - 1), np.uint64(high - cut - 1)))
    return cut - np.int64(down), cut + 1 + np.int64(up)  # type: ignore[return-value]


@strict_helper
def _count_up_to(keys: Indices, cut: int) -> int:
    """How many keys are at most ``cut``."""
    limit = np.int32(cut)
    count = np.int32(0)
    for k in range(len(keys)):
        count = np.int32(count + np.int32(keys[k] > limit))
    return len(keys) - count  # type: ignore[return-value]


@strict_helper
def _middle_of_ties(squares: Values, i: int, j: int, key: int, half: int) -> tuple[int, int]:
    """The middle estimates when both have the upper 32 bits ``key``: bisect on the rest."""
    least = _neighbours(squares, i, j, (key << 32) - 1)[1]
    most = _neighbours(squares, i, j, key << 32 | LOW_WORD)[0]
    while least < most:
        cut = least + (most - least) // 2
        count = 0
        for k in range(squares.shape[1]):
            low, high = _estimates(squares, i, j, k)
            count += (low <= cut) + (high <= cut)
        below, above = _neighbours(squares, i, j, cut)
        if count == half:
            return below, above
        if count < half:
            least = above
        else:
            most = below
    return least, most


@strict_helper
def _middle(
    squares: Values, i: int, j: int, keys: Indices, half: int, least: int, most: int
) -> tuple[int, int]:
    """The middle estimates, by finding a cut with half of the keys on each side.

    ``keys`` holds the upper 32 bits of the estimates; the middle ones lie in ``[least, most]``.
    """
    n_under, n_over = -1, -1
    step = 0
    while least < most:
        share = 0.5
        if n_under >= 0 and n_over >= 0 and step % 4 != 3:
            share = (half - n_under) / (n_over - n_under)
        if step < 2:  # keys are logarithmic, and the range may start at zero
            bottom = np.int64(least << 32).view(np.float64)
            top = np.int64(most << 32).view(np.float64)
            value = np.float64(bottom + share * (top - bottom))
            cut = int(value.view(np.int64) >> 32)
        else:
            cut = least + int(share * (most - least))
        cut = min(cut, most - 1)
        count = _count_up_to(keys, cut)
        if count == half:
            return _neighbours(squares, i, j, cut << 32 | LOW_WORD)
        stalled = count in (n_under, n_over)
        if count < half:
            least, n_under = cut + 1, count
        else:
            most, n_over = cut, count
        if stalled and step > 3:  # ties: shrink the range to the keys that exist
            rise = fall = np.uint32(most - least)
            for k in range(len(keys)):
                rise = min(rise, np.uint32(keys[k] - least))
                fall = min(fall, np.uint32(most - keys[k]))
            least, most = least + int(rise), most - int(fall)
        step += 1
    return _middle_of_ties(squares, i, j, least, half)


@strict_helper
def median(squares: Values, i: int, j: int, keys: Indices) -> float:
    """The fill for one pair, or NaN when it has no reference."""
    width = squares.shape[1]
    half, top_low, bottom_high = 0, 0, MAGNITUDE
    for k in range(width):
        low, high = _estimates(squares, i, j, k)
        half += high < INFINITE
        top_low = max(top_low, low if high < INFINITE else 0)
        bottom_high = min(bottom_high, high)
        keys[k] = low >> 32
        keys[np.uint64(width + k)] = high >> 32
    if half == 0:
        return np.nan
    below, above = top_low, bottom_high
    if below > above:
        below, above = _middle(squares, i, j, keys, half, bottom_high >> 32, top_low >> 32)
    lower_square = np.int64(below).view(np.float64)
    upper_square = np.int64(above).view(np.float64)
    return (math.sqrt(lower_square) + math.sqrt(upper_square)) / 2


@strict_helper
def store(vector: Values, squares: Values, unit: float, i: int, j: int, distance: float) -> None:
    """Write a fill where the later pairs will find it, and into the result."""
    squares[i, j] = squares[j, i] = distance * distance
    low, high = min(i, j), max(i, j)
    pair = low * (2 * len(squares) - low - 3) // 2 + high - 1  # as in `pair_position`
    vector[pair] = distance * unit


@kernel(allocates=False)
def load(vector: Values, squares: Values) -> float:
    """Square the known distances into ``squares``, and return the unit they were divided by."""
    top = 0.0
    for p in range(len(vector)):
        if vector[p] > top:
            top = vector[p]
    # A power of two changes no digit, and keeps the squares of extreme values in range.
    unit = 1.0
    if top != 0 and not 1e-100 < top < 1e100:
        unit = math.ldexp(1.0, math.frexp(top)[1] - 1)
    p = 0
    for i in range(len(squares)):
        for j in range(i + 1, len(squares)):
            distance = 0.0 if vector[p] < 0 else vector[p]
            if unit != 1.0:
                distance /= unit
            squares[i, j] = squares[j, i] = distance * distance
            p += 1
    return unit


@kernel(allocates=False)
def list_gaps(squares: Values, twice: bool, visits: Indices) -> int:
    """Write the missing cells to ``visits``, row by row, and return how many there are."""
    count = 0
    for i in range(len(squares)):
        for j in range(0 if twice else i + 1, len(squares)):
            visits[count, 0], visits[count, 1] = i, j
            count += (i != j) & np.isnan(squares[i, j])
    return count


@kernel(allocates=False)
def visit(vector: Values, squares: Values, unit: float, visits: Indices, keys: Indices) -> int:
    """Fill the listed cells in order, and return how many visits found a reference."""
    filled = 0
    for v in range(len(visits)):
        i, j = signed(visits[v, 0]), signed(visits[v, 1])
        distance = median(squares, i, j, keys)
        if not np.isnan(distance):
            store(vector, squares, unit, i, j, distance)
            filled += 1
    return filled


@kernel(allocates=False)
def fill_stack(rows: Values, squares: Values, visits: Indices, keys: Indices) -> None:
    """Fill each row of ``(n_rdms, n_pairs)`` in place, pass after pass."""
    for vector in rows:
        gaps = 0
        for p in range(len(vector)):
            gaps += np.isnan(vector[p])
        if gaps in (0, len(vector)):
            continue
        unit = load(vector, squares)
        while True:
            count = list_gaps(squares, True, visits)
            if visit(vector, squares, unit, visits[:count], keys) in (0, count):
                break


def workspace(n_pairs: int) -> tuple[Values, Indices, Indices]:
    """Room for the squared matrix, the list of visits, and one pair's keys."""
    n = count_conditions(n_pairs)
    width = math.ceil(n / LANES) * LANES
    visits = np.empty((2 * n_pairs + 1, 2), dtype=np.uint16)
    squares = np.full((n, width), np.nan)
    keys = np.empty(2 * width, dtype=np.int32)
    return squares, visits, keys
