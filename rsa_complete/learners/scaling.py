"""Taking the unit out of the data, so that changing the unit changes nothing else."""

from __future__ import annotations

import numpy as np

from ..core.arrays import Values
from ..core.pairs import root_mean_square

# Standardised values are rounded to multiples of this. Chosen: it is far below any noise in data,
# and far above rounding error.
GRID = 2.0**-18


def unit_free(values: Values) -> tuple[Values, float]:
    """The values divided by their typical size, and that size.

    Markov chains and optimisers blow a last-digit difference up to the size of their own error.
    Rounding to a millionth or so of the spread makes their input the same in every unit.
    """
    known = values[~np.isnan(values)]
    unit = root_mean_square(known)
    if not unit > 0:
        return values.copy(), 0.0
    # The odd factor keeps round spreads away from the boundary between two grids.
    spread = max(0.9137 * np.std(known / unit), 1e-9)
    grid = GRID * 2.0 ** np.floor(np.log2(spread))
    return np.round(values / unit / grid) * grid, unit


def never_below_zero(filled: Values, observed: Values) -> Values:
    """Clip each row at zero, unless it has negative observed values."""
    has_negative = (observed < 0).any(axis=-1, keepdims=True)
    floor = np.where(has_negative, -np.inf, 0)
    return np.maximum(filled, floor)
