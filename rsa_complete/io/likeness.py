"""How much vectors are like flattened squares in which no two cells need be exactly equal."""

from __future__ import annotations

from math import atanh, comb, erfc, isqrt, log, sqrt

import numpy as np

from ..core.arrays import Array
from ..core.pairs import pair_ends

# An RDM's own order, as of ordered stimuli, gives weak likenesses that are no chance either.
# So only strong ones count. Chosen.
LEAST_AGREEMENT = 0.5  # the correlation of mirrored cells
MOST_AS_EXTREME = 2  # cells as extreme as the diagonal's, for each of those


def _mean_square(vectors: Array) -> Array:
    """The mean of the standardized vectors, ``(n, n)``. People who share a design count once."""
    cells = np.ma.masked_invalid(vectors)
    cells = cells / np.abs(cells).max(axis=1, keepdims=True)  # so that no square overflows
    scores = (cells - cells.mean(axis=1, keepdims=True)) / cells.std(axis=1, keepdims=True)
    n = isqrt(vectors.shape[1])
    return np.asarray(scores.mean(axis=0).filled(np.nan)).round(9).reshape(n, n)


def _log_chance_of_low_diagonal(square: Array) -> float:
    """The log of the chance that all, or nearly all, of the diagonal is among the lowest cells."""
    cells, edge = square[~np.isnan(square)], np.diag(square)
    edge = np.sort(edge[~np.isnan(edge)])
    log_chance = 0.0
    for count in range(len(edge), 4 * len(edge) // 5, -1):
        n_as_low = int(np.sum(cells <= edge[count - 1]))
        if n_as_low <= MOST_AS_EXTREME * count:
            ways = comb(len(edge), count) * comb(n_as_low, count)
            log_chance = min(log_chance, log(ways) - log(comb(len(cells), count)))
    return log_chance


def _log_chance_of_mirroring(square: Array) -> float:
    """The log of the chance that mirrored cells agree so well, by Fisher's z."""
    first, second = pair_ends(len(square))
    sides = np.array([square[first, second], square[second, first]])
    sides = sides[:, ~np.isnan(sides).any(axis=0)]
    # Few distinct values, as in a category model, agree by chance more often.
    n_pairs = len(np.unique(sides)) // 2
    if n_pairs < 4:
        return 0.0
    # Unlike Pearson's r, this is low for a mere trend, which lifts one triangle above the other.
    agreement = 1 - np.mean((sides[0] - sides[1]) ** 2) / (2 * sides.var())
    if agreement < LEAST_AGREEMENT:
        return 0.0
    score = atanh(min(agreement, 0.999)) * sqrt(n_pairs - 3)
    return log(erfc(min(score, 30) / sqrt(2)) / 2)


def log_chance_of_likeness(vectors: Array) -> float:
    """The log of the chance that shuffled vectors ``(k, n * n)`` would be as like squares."""
    square = _mean_square(vectors)
    of_diagonal = min(_log_chance_of_low_diagonal(own) for own in (square, -square))
    return of_diagonal + _log_chance_of_mirroring(square)
