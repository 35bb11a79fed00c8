"""The medians of the geometric rule in NumPy, for a job too small to wait for the compiler."""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np

from ...core.arrays import Values
from ...core.pairs import count_conditions, pair_ends, pair_position


def _median(first: Values, second: Values) -> float:
    """The fill from the squared distances ``(n,)`` of a pair's two ends, or NaN."""
    estimates = np.concatenate([np.abs(first - second), first + second])
    estimates.sort()  # NaN goes last
    half = np.count_nonzero(estimates == estimates) // 2
    if half == 0:
        return np.nan
    return (math.sqrt(estimates[half - 1]) + math.sqrt(estimates[half])) / 2


def fill_in_passes(vector: Values, twice: bool, on_pass: Callable[[int], None] | None) -> None:
    """Fill one vector in place. With ``twice``, a pass walks the whole matrix."""
    n = count_conditions(len(vector))
    top = np.fmax.reduce(vector, initial=0)
    # A power of two changes no digit, and keeps the squares of extreme values in range.
    unit = 1.0
    if top != 0 and not 1e-100 < top < 1e100:
        unit = math.ldexp(1.0, math.frexp(top)[1] - 1)
    squares = np.full((n, n), np.nan)
    first, second = pair_ends(n)
    distances = np.maximum(vector, 0) / unit
    squares[first, second] = squares[second, first] = distances**2
    walked = ~np.eye(n, dtype=bool) if twice else ~np.tri(n, dtype=bool)
    left = np.count_nonzero(np.isnan(vector))
    while left:
        rows, columns = np.nonzero(np.isnan(squares) & walked)
        pairs = pair_position(rows, columns, n)
        for i, j, pair in zip(rows, columns, pairs, strict=True):
            distance = _median(squares[i], squares[j])
            squares[i, j] = squares[j, i] = distance * distance
            vector[pair] = distance * unit
        before = left
        left = np.count_nonzero(np.isnan(vector))
        if on_pass is not None:
            on_pass(int(left))
        if left == before:
            break
