"""How much each dimension counts in an RDM: a regression of its pairs on their products."""

from __future__ import annotations

import numpy as np

from ...core.arrays import Mask, Values
from ...core.pairs import pair_ends

# A weight needs as much information as this many random pairs would give. Chosen: with less, as
# when a subject saw none of a dimension's conditions, its noise is many times its size.
LEAST_PAIRS = 5
RIDGE = 1e-9  # Chosen: it only keeps the equations solvable.


def product_variances(loadings: Values) -> Values:
    """``(k,)``: how much each dimension's part of the similarity varies over all pairs."""
    n = len(loadings)

    def mean_product(values: Values) -> Values:
        # The squared sum has the product of every two conditions, and of each with itself.
        return (values.sum(axis=0) ** 2 - np.sum(values**2, axis=0)) / (n * (n - 1))

    return np.maximum(mean_product(loadings**2) - mean_product(loadings) ** 2, 0)


def at_size_of(loadings: Values, model: Values, among: Mask) -> Values:
    """``(n, k)`` loadings, with each dimension scaled to the size that it has in ``model``.

    The size is `product_variances`, on the conditions flagged in ``among``. That grows with the
    fourth power of the loadings, so the factor is a fourth root.
    """
    unit = model.max() or 1.0  # fourth powers would overflow
    own, wanted = product_variances(loadings[among]), product_variances(model[among] / unit)
    return unit * loadings * (wanted / np.where(own > 0, own, np.inf)) ** 0.25


def fit_weights(loadings: Values, vector: Values) -> Values:
    """The weights ``(k,)`` of ``(n, k)`` loadings in the observed pairs of ``(n_pairs,)``.

    They are those of least squares, with an offset. A weight that the pairs cannot tell is NaN.
    """
    n_dims = loadings.shape[1]
    known = np.flatnonzero(~np.isnan(vector))
    if not len(known):
        return np.full(n_dims, np.nan)
    first, second = (end[known] for end in pair_ends(len(loadings)))
    spread = np.sqrt(product_variances(loadings))
    spread[spread == 0] = np.inf  # an empty dimension tells nothing
    products = loadings[first] * loadings[second] / spread
    products -= products.mean(axis=0)

    inverse = np.linalg.inv(products.T @ products + RIDGE * np.eye(n_dims))
    similarities = vector[known].mean() - vector[known]
    weights = inverse @ (products.T @ similarities) / spread
    information = 1 / np.diag(inverse)
    return np.where(information >= LEAST_PAIRS, weights, np.nan)
