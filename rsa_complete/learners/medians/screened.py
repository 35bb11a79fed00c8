"""The medians of a large RDM, found on a coarse copy and then read off the exact one.

Each fill feeds the next, so one RDM cannot be shared between cores. It is made smaller instead:
as 16-bit integers, a quarter as much is read and four times as much is compared at once. A coarse
estimate is within one step of the exact one, so only the few near the coarse middle can be it.
"""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np
from numpy import uint16 as u16

from ...core.arrays import Array, Indices, Values
from ...core.jit import fingerprint, kernel, signed, strict_helper
from .exact import median, store

ABSENT = 0xFFFF  # marks a gap. Derived: it is the largest 16-bit number.
LARGEST = 32_000  # steps of a fill. Derived: two of these add up to less than ABSENT.
LARGEST_KNOWN = 16_000  # steps of a known value. Chosen, to leave room for larger fills.
LANES = 128  # rows are padded to a multiple of this. Chosen, so that no loop has a scalar tail.

# With this few estimates around the middle, narrowing them down further does not pay. With more
# candidates than this, as among ties, the exact search is quicker. Tuned for speed.
FEW = 6
MOST_CANDIDATES = 96


@strict_helper
def _estimate(first: Indices, second: Indices, keys: Indices) -> tuple[int, int, int]:
    """Write the low and the high estimates from two coarse rows to ``keys``.

    Returns the number of references, the largest low estimate and the smallest high one.
    """
    width = len(first)
    n_absent = top_low = u16(0)
    bottom_high = u16(ABSENT)
    for k in range(width):  # two loops, since the compiler vectorises only simple ones
        larger, smaller = max(first[k], second[k]), min(first[k], second[k])
        keys[k] = u16(ABSENT) if larger == u16(ABSENT) else u16(larger - smaller)
        top_low = max(top_low, u16(keys[k] + u16(1)))  # ABSENT wraps round to zero
    for k in range(width):
        high = u16(first[k] + min(second[k], u16(~first[k])))  # stops at ABSENT
        keys[np.uint64(width + k)] = high
        bottom_high = min(bottom_high, high)
        n_absent = u16(n_absent + u16(high == u16(ABSENT)))
    return width - signed(n_absent), signed(top_low) - 1, signed(bottom_high)


@strict_helper
def _count_up_to(keys: Indices, cut: int) -> int:
    """How many keys are at most ``cut``."""
    limit, count = u16(cut), u16(0)
    for k in range(len(keys)):
        count = u16(count + u16(keys[k] <= limit))
    return signed(count)


@strict_helper
def _neighbours(keys: Indices, cut: int) -> tuple[int, int]:
    """The largest key up to ``cut`` and the smallest above it."""
    # As unsigned numbers, differences with the wrong sign wrap round and lose the minimum.
    limit = u16(cut)
    down = up = u16(ABSENT)
    for k in range(len(keys)):
        difference = u16(limit - keys[k])
        down = min(down, difference)
        up = min(up, u16(~difference))
    return cut - signed(down), cut + 1 + signed(up)


@strict_helper
def _narrow(keys: Indices, half: int, least: int, most: int, guess: int) -> tuple[int, int]:
    """A range of few keys that still holds the two middle ones."""
    n_under = n_up_to = -1  # not counted yet
    cut = guess if least <= guess < most else (least + most) // 2
    stride = most - least
    if cut == guess:  # an earlier fill is mostly close
        stride //= 32
    turn = 0
    while least < most:
        count = _count_up_to(keys, cut)
        if count == half:
            return _neighbours(keys, cut)
        if count < half:
            least, n_under = cut + 1, count
        else:
            most, n_up_to = cut, count
        middle = (least + most) // 2
        turn += 1
        stride = 2 * stride + 1
        if n_under < 0 or n_up_to < 0:  # stride away from the guess until the middle is passed
            cut = min(least + stride, middle) if count < half else max(most - stride, middle)
        elif n_up_to - n_under <= FEW:
            break
        else:
            even = least + (most - least) * (half - n_under) // (n_up_to - n_under)
            cut = even if turn % 4 else middle
    return least, most


@strict_helper
def _flag(keys: Indices, least: int, most: int, flags: Indices) -> tuple[int, int]:
    """Flag the keys in a range, and return how many lie under it and how many in it."""
    start = u16(least)
    reach = u16(most - least)
    under = inside = u16(0)
    for k in range(len(keys)):
        is_inside = u16(keys[k] - start) <= reach
        flags[k] = is_inside
        inside = u16(inside + u16(is_inside))
        under = u16(under + u16(keys[k] < start))
    return signed(under), signed(inside)


@strict_helper
def _sort_flagged(
    squares: Values, i: int, j: int, flags: Indices, hits: Indices, found: Values
) -> None:
    """Write the exact values of the flagged estimates to ``found``, in order; ``hits`` is room."""
    width, count = len(flags) // 2, 0
    words = flags.view(np.uint64)  # eight flags at a glance
    n_hits = 0
    for block in range(len(words) // 8):
        any_flag = np.uint64(0)
        for offset in range(8):
            any_flag |= words[np.uint64(8 * block + offset)]
        for word in range(8 * block, 8 * block + 8 * (any_flag != 0)):
            hits[np.uint64(n_hits)] = word
            n_hits += words[np.uint64(word)] != 0
    for hit in range(n_hits):
        for place in range(8 * hits[hit], 8 * hits[hit] + 8):
            found[count] = place
            count += flags[place]
    for position in range(count):
        place = int(found[position])
        k = place if place < width else place - width
        a, b = squares[i, k], squares[j, k]
        found[position] = abs(a - b) if place < width else a + b
    for position in range(1, count):
        value = found[position]
        while position and found[position - 1] > value:
            found[position] = found[position - 1]
            position -= 1
        found[position] = value


def _compile_visit(sources: str) -> Callable[..., int]:
    """Numba's cache overlooks changes in other files, but not in what a kernel closes over."""

    @kernel(allocates=False)
    def visit(
        vector: Values,
        squares: Values,
        unit: float,
        visits: Indices,
        exact_keys: Indices,
        coarse: Indices,
        step: Values,
        keys: Indices,
        flags: Indices,
        found: Values,
    ) -> int:
        """As `exact.visit`. ``step[0]`` is set to zero once a fill outgrows the coarse copy."""
        _ = sources
        filled = 0
        for v in range(len(visits)):
            i, j = signed(visits[v, 0]), signed(visits[v, 1])
            half, top_low, bottom_high = _estimate(coarse[i], coarse[j], keys)
            if half == 0:
                continue
            least, most = top_low, bottom_high
            if top_low > bottom_high:
                guess = signed(coarse[i, j])  # the pair's earlier fill, if it has one
                least, most = _narrow(keys, half, bottom_high, top_low, guess)
            under, inside = _flag(keys, max(least - 2, 0), most + 2, flags)
            if inside <= MOST_CANDIDATES and step[0] > 0:
                _sort_flagged(squares, i, j, flags, exact_keys, found)
                middle = half - under  # among the flagged estimates
                distance = (math.sqrt(found[middle - 1]) + math.sqrt(found[middle])) / 2
            else:
                distance = median(squares, i, j, exact_keys)
            store(vector, squares, unit, i, j, distance)
            steps = distance * distance / step[0]
            if not steps <= LARGEST:
                steps = step[0] = 0.0
            coarse[i, j] = coarse[j, i] = u16(steps + 0.5)
            filled += 1
        return filled

    return visit


visit = _compile_visit(fingerprint(__file__))


def coarse_copy(squares: Values) -> tuple[Array, ...]:
    """What `visit` needs besides the exact workspace, for the squared matrix."""
    width = math.ceil(len(squares) / LANES) * LANES
    step = np.fmax.reduce(squares, axis=None, initial=0) / LARGEST_KNOWN or 1.0
    coarse = np.full((len(squares), width), ABSENT, dtype=np.uint16)
    for row, exact in zip(coarse, squares, strict=True):
        row[: len(exact)] = np.where(np.isnan(exact), ABSENT, exact / step + 0.5)
    keys = np.empty(2 * width, dtype=np.uint16)
    flags = np.empty(2 * width, dtype=np.uint8)
    return coarse, np.array([step]), keys, flags, np.empty(MOST_CANDIDATES + 1)
