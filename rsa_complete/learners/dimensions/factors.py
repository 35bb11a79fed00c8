"""Non-negative loadings whose products are the similarities.

    dissimilarity(i, j) = offset - sum_k loading(i, k) * loading(j, k)

This is symmetric non-negative matrix factorisation without the diagonal. An exponential prior on
the loadings keeps them sparse.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy.linalg import eigh
from scipy.optimize import Bounds, minimize

from ...core.arrays import Values
from ...core.pairs import to_square, to_vector
from ...core.threads import checkpoint

# Pairs that are further apart than this quantile count as having nothing in common. Tuned.
UNRELATED = 0.9
# The rate of the exponential prior on a loading, for values with an SD of one. Tuned.
SPARSITY = 2.0
# No loading starts at zero, since a dimension that is all zero has no gradient. Chosen.
LEAST_START = 0.01
# The optimiser stops after this many steps, or at this relative gain. Chosen, to bound the time.
MOST_STEPS = 200
TOLERANCE = 1e-7


class Factors(NamedTuple):
    """One factorisation."""

    loadings: Values  # (n, k)
    offset: float

    @property
    def predicted(self) -> Values:
        """The dissimilarities ``(n_pairs,)``."""
        return self.offset - to_vector(self.loadings @ self.loadings.T)


def _spectral_start(similarities: Values, n_dims: int) -> Values:
    """The larger side of each leading eigenvector (Boutsidis & Gallopoulos, 2008)."""
    matrix = to_square(np.where(np.isnan(similarities), np.nanmean(similarities), similarities))
    # The diagonal is unknown, but nothing is more like a condition than it is itself.
    np.fill_diagonal(matrix, matrix.max(axis=1))
    n = len(matrix)
    spectrum, vectors = eigh(matrix, subset_by_index=(n - n_dims, n - 1))
    axes = vectors * np.sqrt(np.maximum(spectrum, 0))
    above, below = np.maximum(axes, 0), np.maximum(-axes, 0)
    is_above_larger = np.sum(above**2, axis=0) > np.sum(below**2, axis=0)
    return np.where(is_above_larger, above, below) + LEAST_START


def _descend(start: Values, similarities: Values, weights: Values, penalty: float) -> Values:
    """The loadings ``(n, k)`` near ``start`` that minimise this, without going below zero:

    sum(weights * errors^2) / 2 + penalty * sum(loadings)
    """
    target = to_square(np.nan_to_num(similarities))
    weight = to_square(np.where(np.isnan(similarities), 0.0, weights))

    def loss(flat: Values) -> tuple[float, Values]:
        checkpoint()
        loadings = flat.reshape(start.shape)
        error = loadings @ loadings.T
        error -= target
        weighted = weight * error
        squares = np.vdot(weighted, error) / 2  # the matrix has each pair twice
        gradient = weighted @ loadings + penalty
        return squares / 2 + penalty * flat.sum(), gradient.ravel()

    settings = {"maxiter": MOST_STEPS, "ftol": TOLERANCE}
    found = minimize(
        loss, start.ravel(), jac=True, method="L-BFGS-B", bounds=Bounds(0), options=settings
    )
    return found.x.reshape(start.shape)


def _noise(loadings: Values, similarities: Values, measured: Values) -> float:
    """The variance that the loadings leave in the pairs, each weighted by ``measured``."""
    errors = np.nan_to_num(to_vector(loadings @ loadings.T) - similarities)
    return float(np.average(errors**2, weights=measured))


def factorise(filled: Values, measured: Values, of_fills: float, start: int | Values) -> Factors:
    """The dimensions of a standardised ``(n_pairs,)``, whose gaps may hold estimates or NaN.

    ``measured`` is each observed pair's weight, and zero for the others, which get ``of_fills``.
    ``start`` is the number of dimensions, or loadings ``(n, k)`` to go on from.
    """
    offset = float(np.nanquantile(filled, UNRELATED))
    similarities = offset - filled
    loadings = start if isinstance(start, np.ndarray) else _spectral_start(similarities, start)

    # A fit to all pairs alike finds the dimensions, and tells how much noise there is.
    loadings = _descend(loadings, similarities, np.ones(len(filled)), penalty=0.0)
    penalty = SPARSITY * _noise(loadings, similarities, measured)
    weights = np.where(measured > 0, measured, of_fills)
    return Factors(_descend(loadings, similarities, weights, penalty), offset)
