"""The inner products of every two RDMs of a group, from the observed pairs alone.

They give the noise ceiling of a whitened measure, and that of a fold of the conditions. x'Wy has
two parts. The products of one pair with itself are estimated from the pairs that both RDMs have.
The others are mostly between pairs with a condition in common, and are scaled up by their number.
Neither part needs the masks to be independent, and on complete data both are exact.
"""

from __future__ import annotations

from functools import partial

import numpy as np

from ..core.comparisons import is_centred, standardise
from ..core.pairs import Array
from .agreement import Agreement, count_partners
from .inner_products import InnerProduct
from .masks import sampling_weights
from .sums import ratio, sum_by_condition

# An RDM's own variance counts as much as the group's when it rests on this many pairs, of many.
PRIOR_PAIRS = 6
LEAST_SQUARE = 0.3  # of the group's mean x'Wx; a lower estimate for one RDM comes from noise

_transposed = partial(np.swapaxes, axis1=-1, axis2=-2)


def unit_scores(rows: Array, method: str) -> tuple[Array, Array]:
    """RDMs ``(..., n_pairs)`` at the length at which rsatoolbox pools them, in two parts.

    These are their means ``(..., 1)``, which are zero for a correlation, and the rest with its NaN.
    """
    values, known = standardise(rows, is_centred(method))
    shares = sampling_weights(known)
    values = ratio(values, np.sqrt(np.sum(shares * values**2, axis=-1, keepdims=True)))
    means = np.sum(shares * values, axis=-1, keepdims=True)
    return means, np.where(known > 0, values - means, np.nan)


def _pooled(sums: Array, counts: Array, among: Array) -> Array:
    """``(..., 1, 1)``: the mean product over the entries ``among``."""
    totals = (np.sum(own * among, axis=(-1, -2), keepdims=True) for own in (sums, counts))
    return ratio(*totals)


def _mean_products(sums: Array, counts: Array, are_apart: Array) -> Array:
    """``sums / counts`` for ``(..., n_rdms, n_rdms)``, near the pooled mean for low counts."""
    is_own = np.eye(len(are_apart), dtype=bool)
    is_present = np.einsum("...ii->...i", counts) > 0
    both_present = 1.0 * (is_present[..., :, None] & is_present[..., None, :])
    means = np.zeros_like(sums)
    for among, entries in ((is_own, is_own), (are_apart, ~is_own)):
        pooled = _pooled(sums, counts, among)
        typical = _pooled(counts, both_present, among)
        means += entries * (pooled + ratio(sums - pooled * counts, np.maximum(counts, typical)))
    return means


def _of_same_pairs(scores: Array, known: Array, product: InnerProduct, are_apart: Array) -> Array:
    """The part of x'Wy that comes from each pair with itself."""
    diagonal = product.diagonal[..., None, :]
    weighted = scores * diagonal
    squares, totals = np.sum(weighted * scores, axis=-1), np.sum(known * diagonal, axis=-1)
    of_group = ratio(squares.sum(axis=-1, keepdims=True), totals.sum(axis=-1, keepdims=True))
    n_known = known.sum(axis=-1)
    share_missing = 1 - ratio(n_known, np.count_nonzero(diagonal, axis=-1))
    trust = ratio(n_known, n_known + PRIOR_PAIRS * share_missing)
    variances = of_group + trust * (ratio(squares, totals) - of_group)

    # Counting by the squares on the shared pairs makes the result exact for RDMs that are equal.
    counts = ratio((weighted * scores) @ _transposed(known), variances[..., None])
    counts = (counts + _transposed(counts)) / 2
    means = _mean_products(weighted @ _transposed(scores), counts, are_apart)
    np.einsum("...ii->...i", means)[:] = variances
    return means * diagonal.sum(axis=-1, keepdims=True)


def _of_other_pairs(scores: Array, known: Array, product: InnerProduct, are_apart: Array) -> Array:
    """The part of x'Wy that comes from two different pairs."""

    def count_neighbours(masks: Array) -> Array:
        degrees = sum_by_condition(masks)
        return degrees @ _transposed(degrees) - 2 * masks @ _transposed(masks)

    off_diagonal = product.times(scores) - scores * product.diagonal[..., None, :]
    means = _mean_products(scores @ _transposed(off_diagonal), count_neighbours(known), are_apart)
    return means * count_neighbours(1.0 * (product.weights[..., None, :] > 0))


def estimate_gram(means: Array, scores: Array, product: InnerProduct, subjects: Array) -> Array:
    """``(..., n_rdms, n_rdms)``: x'Wy for the two parts of `unit_scores`."""
    is_counted = product.weights[..., None, :] > 0
    known = 1.0 * (~np.isnan(scores) & is_counted)
    scores = np.where(known > 0, scores, 0)
    if np.all(known == is_counted):
        return product.products(means + scores, means + scores)

    are_apart = subjects[:, None] != subjects
    gram = _of_same_pairs(scores, known, product, are_apart)
    least = LEAST_SQUARE * np.einsum("...ii->...i", gram).min(axis=-1, keepdims=True) / 2
    if product.is_whitened or product.is_centred:
        gram += _of_other_pairs(scores, known, product, are_apart)
    squares = np.einsum("...ii->...i", gram)
    has_gaps = np.any(known < is_counted, axis=-1)
    least = np.maximum(least, LEAST_SQUARE * squares.mean(axis=-1, keepdims=True))
    squares[:] = np.where(has_gaps, np.maximum(squares, least), squares)
    if product.is_centred:
        return gram

    of_ones = product.times(1.0 * is_counted)
    total = of_ones.sum(axis=-1, keepdims=True)
    weights = product.weights[..., None, :]
    share_known = ratio(np.sum(known * weights, axis=-1), weights.sum(axis=-1))
    with_ones = ratio(scores @ _transposed(of_ones), share_known[..., None])
    crossed = with_ones @ _transposed(means)
    return gram + crossed + _transposed(crossed) + total * (means @ _transposed(means))


def agreement_from(gram: Array, subjects: Array, copies: Array) -> Agreement:
    """Each RDM's mean product with others, where ``copies`` ``(k, n_rdms)`` count the RDMs."""
    are_apart = subjects[:, None] != subjects
    are_sessions = ~are_apart & ~np.eye(len(subjects), dtype=bool)
    n_others, n_own = count_partners(subjects, copies)
    between = np.sum(gram * are_apart * copies[:, None], axis=-1)
    within = np.sum(gram * are_sessions * (copies[:, None] > 0), axis=-1)
    return Agreement(ratio(between, n_others), ratio(within, n_own))
