"""Taking the unit out of the data, so that changing the unit changes nothing else."""

from __future__ import annotations

import numpy as np

from ..core.pairs import Array, root_mean_square

GRID = 2.0**-18


def unit_free(values: Array) -> tuple[Array, float]:
    """The values divided by their typical size, and that size.

    Markov chains and optimisers blow a last-digit difference up to the size of their own error.
    Rounding to a millionth or so of the spread makes their input the same in every unit.
    """
    known = values[~np.isnan(values)]
    unit = root_mean_square(known)
    if not unit > 0:
        return values.copy(), 0.0
    spread = np.std(known / unit)
    # The odd factor keeps round spreads away from the boundary between two grids.
    grid = GRID * 2.0 ** np.floor(np.log2(max(0.9137 * spread, 1e-9)))
    return np.round(values / unit / grid) * grid, unit


def double_centre(matrix: Array) -> Array:
    """An ``(n, n)`` matrix with row and column means of zero."""
    return matrix - matrix.mean(axis=0) - matrix.mean(axis=1, keepdims=True) + matrix.mean()


def never_below_zero(filled: Array, observed: Array) -> Array:
    """Clip each row at zero, unless it has negative observed values."""
    floor = np.where((observed < 0).any(axis=-1, keepdims=True), -np.inf, 0)
    return np.maximum(filled, floor)
