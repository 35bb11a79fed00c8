"""The inner products x'Wy of every two RDMs of a group, from the observed pairs alone.

They give the noise ceiling of a whitened measure, and that of a fold of the conditions. x'Wy has
two parts:

- The products of one pair with itself are estimated from the pairs that both RDMs have.
- The other products are mostly between pairs that have a condition in common. They are scaled up
  by the number of such neighbours.

Neither part needs the masks to be independent, and on complete data both are exact. Scores and
masks are ``(..., n_rdms, n_pairs)``, and products are ``(..., n_rdms, n_rdms)``.
"""

from __future__ import annotations

from functools import partial

import numpy as np

from ....core.arrays import Counts, Indices, Mask, Values
from ....core.comparisons import standardise
from ....core.parts import map_rdms
from ...measures.lengths import guarded
from ...measures.products import InnerProduct
from ...measures.sums import diagonals, ratio, sampling_weights, sum_by_condition
from ...measures.table import Measure
from ...measures.weights import Weights
from .agreement import Agreement, between_sessions, count_partners

_transposed = partial(np.swapaxes, axis1=-1, axis2=-2)


def unit_scores(rows: Values, measure: Measure, uneven: Weights) -> tuple[Values, Values]:
    """RDMs ``(..., n_pairs)`` at the length at which rsatoolbox pools them, in two parts.

    These are their means ``(..., 1)``, which are zero for a correlation, and the rest with its NaN.
    """

    def of_part(rows: Values, weights: Values) -> tuple[Values, Values]:
        values, known = standardise(rows, measure.centred)
        shares = sampling_weights(known * weights)
        values -= measure.centred * known * np.sum(shares * values, axis=-1, keepdims=True)
        mean_square = np.sum(shares * values**2, axis=-1, keepdims=True)
        values = ratio(values, np.sqrt(mean_square))
        means = np.sum(shares * values, axis=-1, keepdims=True)
        return means, np.where(known > 0, values - means, np.nan)

    means, scores = map_rdms(of_part, rows, uneven.values)
    return means, scores


def _pooled_mean(sums: Values, counts: Counts, among: Mask) -> Values:
    """The mean product ``(..., 1, 1)`` over the entries ``among``."""
    total = np.sum(sums * among, axis=(-1, -2), keepdims=True)
    count = np.sum(counts * among, axis=(-1, -2), keepdims=True)
    return ratio(total, count)


def _mean_products(sums: Values, counts: Counts, are_apart: Mask) -> Values:
    """``sums / counts``, shrunk toward the pooled mean where a count is below the typical one."""
    is_present = diagonals(counts) > 0
    both_present = 1.0 * (is_present[..., :, None] & is_present[..., None, :])

    def shrunk(among: Mask) -> Values:
        pooled = _pooled_mean(sums, counts, among)
        typical_count = _pooled_mean(counts, both_present, among)
        departure = ratio(sums - pooled * counts, np.maximum(counts, typical_count))
        return pooled + departure

    # An RDM's product with itself is of another size than those between subjects.
    is_own = np.eye(len(are_apart), dtype=bool)
    means = np.where(is_own, shrunk(is_own), shrunk(are_apart))
    are_sessions = ~are_apart & ~is_own
    if are_sessions.any():
        means = np.where(are_sessions, shrunk(are_sessions), means)
    return means


def _of_same_pairs(
    scores: Values, known: Values, product: InnerProduct, subjects: Indices, uneven: Weights
) -> Values:
    """The part of x'Wy that comes from each pair with itself."""
    weights = product.diagonal[..., None, :]
    variances = np.sum(sampling_weights(known * weights * uneven.values) * scores**2, axis=-1)

    # Counting by the squares on the shared pairs makes the result exact for RDMs that are equal.
    factors = known * uneven.products
    weighted = scores * factors * weights
    shared_squares = (weighted * scores) @ _transposed(factors)
    counts = ratio(shared_squares, variances[..., None])
    counts = (counts + _transposed(counts)) / 2

    are_apart = subjects[:, None] != subjects
    means = _mean_products(weighted @ _transposed(scores * factors), counts, are_apart)
    if np.sum(~are_apart) > len(subjects):
        of_one_rdm = np.sqrt(variances[..., None] * variances[..., None, :])
        masks = known[..., None, :, :] > 0
        means = np.where(are_apart, means, between_sessions(means, of_one_rdm, masks, subjects))
    diagonals(means)[:] = variances
    return means * weights.sum(axis=-1, keepdims=True)


def _count_neighbours(masks: Values) -> Counts:
    """For every two masks, how often a pair of one shares a condition with a pair of the other."""
    degrees = sum_by_condition(masks)
    n_same_pairs = masks @ _transposed(masks)
    return degrees @ _transposed(degrees) - 2 * n_same_pairs


def _of_other_pairs(
    scores: Values, known: Values, product: InnerProduct, are_apart: Mask
) -> Values:
    """The part of x'Wy that comes from two different pairs."""
    off_diagonal = product.times(scores) - scores * product.diagonal[..., None, :]
    sums = scores @ _transposed(off_diagonal)
    means = _mean_products(sums, _count_neighbours(known), are_apart)
    all_pairs = 1.0 * (product.weights[..., None, :] > 0)
    return means * _count_neighbours(all_pairs)


def _with_means(
    gram: Values, means: Values, scores: Values, known: Values, product: InnerProduct
) -> Values:
    """Add the RDMs' means a and b, by (x + a)'W(y + b) = x'Wy + b x'W1 + a y'W1 + a b 1'W1."""
    weights = product.weights[..., None, :]
    of_ones = product.times(1.0 * (weights > 0))
    share_known = ratio(np.sum(known * weights, axis=-1), weights.sum(axis=-1))
    with_ones = ratio(scores @ _transposed(of_ones), share_known[..., None])

    crossed = with_ones @ _transposed(means)
    of_means = of_ones.sum(axis=-1, keepdims=True) * (means @ _transposed(means))
    return gram + crossed + _transposed(crossed) + of_means


def estimate_gram(
    means: Values, scores: Values, product: InnerProduct, subjects: Indices, uneven: Weights
) -> Values:
    """Estimate x'Wy for every two RDMs, which are given as the two parts of `unit_scores`."""
    is_counted = product.weights[..., None, :] > 0
    known = 1.0 * (~np.isnan(scores) & is_counted)
    scores = np.where(known > 0, scores, 0)
    if np.all(known == is_counted):
        return product.products(means + scores, means + scores)

    are_apart = subjects[:, None] != subjects
    gram = _of_same_pairs(scores, known, product, subjects, uneven)
    weighted = scores * uneven.values, known * uneven.values
    if product.is_whitened or product.is_centred:
        gram += _of_other_pairs(*weighted, product, are_apart)

    # The second part is noisy, so each squared length is held against the group's mean.
    share_missing = 1 - ratio(known.sum(axis=-1), is_counted.sum(axis=-1))
    squares = diagonals(gram)
    squares[:] = guarded(squares, np.abs(squares).mean(axis=-1, keepdims=True), share_missing)

    if product.is_centred:
        return gram
    return _with_means(gram, means, *weighted, product)


def agreement_from(gram: Values, subjects: Indices, copies: Counts) -> Agreement:
    """Each RDM's mean product with others, where ``copies`` ``(k, n_rdms)`` count the RDMs."""
    are_apart = subjects[:, None] != subjects
    are_sessions = ~are_apart & ~np.eye(len(subjects), dtype=bool)
    between = np.sum(gram * are_apart * copies[:, None], axis=-1)
    within = np.sum(gram * are_sessions * (copies[:, None] > 0), axis=-1)
    n_others, n_own = count_partners(subjects, copies)
    return Agreement(ratio(between, n_others), ratio(within, n_own))
