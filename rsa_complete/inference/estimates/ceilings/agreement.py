"""How well the RDMs of a group agree, from the products of their z-scores on shared pairs.

In a sparse study, no two subjects share enough pairs for a correlation, but together they share
many. So all products of two subjects on one pair are pooled. On each pair, these products add up to

    (sum of the scores)^2 - (sum of their squares),

so no array of subjects by subjects is needed.

Arrays run over k groups first, or over k bootstrap samples of one group. ``subjects`` ``(n_rdms,)``
numbers the subject of each RDM, and ``copies`` ``(k, n_rdms)`` says how often each RDM counts.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ....core.arrays import Counts, Indices, Mask, Values
from ....core.comparisons import ROUNDING, standardise
from ...gaps.jackknife import debias_scores
from ...gaps.masks import spaced_sample
from ...measures.sums import (
    ratio,
    sampling_weights,
    sum_by_subject,
    sum_of_other_subjects,
    sum_of_own_subject,
)
from ...measures.weights import EVEN, Weights

# An agreement needs two RDMs to have the same pair this many times. Derived: with fewer, it errs by
# more than 1 / sqrt(25) = 0.2.
ENOUGH_PRODUCTS = 25


class WeightedScores(NamedTuple):
    """Three arrays ``(k, n_rdms, n_pairs)``, which are zero for the gaps.

    A weight is one over the RDM's number of pairs, so that all RDMs count alike. Where pairs
    had uneven chances, it is in proportion to `Weights.products`.
    """

    scores: Values  # z-scores times the weights; for the cosine, they are not centred
    squares: Values  # squared z-scores times the weights
    weights: Values


class Agreement(NamedTuple):
    """Each RDM's mean cosine or correlation ``(k, n_rdms)`` with certain other RDMs."""

    between: Values  # with the RDMs of other subjects; NaN if no subjects share a pair
    within: Values  # with the other RDMs of its own subject


def _z_scores(groups: Values, centred: bool, copies: Counts | float) -> tuple[Values, Values]:
    """The z-scores and the mask, with zeros for gaps. Each pair counts ``copies`` times."""
    values, known = standardise(groups, centred)
    weights = sampling_weights(known * copies)
    mean = centred * np.sum(weights * values, axis=2, keepdims=True)
    mean_square = np.sum(weights * values**2, axis=2, keepdims=True)
    variance = mean_square - mean**2

    varies = variance > ROUNDING * mean_square
    known = known * varies
    spread = np.sqrt(np.where(variance > 0, variance, 1))
    return (values - mean) * known / spread, known


def weighted_scores(
    groups: Values, centred: bool, pair_copies: Counts | None = None, uneven: Weights = EVEN
) -> WeightedScores:
    """The scores of ``(k, n_rdms, n_pairs)``.

    For bootstrap samples of one group, ``pair_copies`` ``(k, n_pairs)`` counts the pairs.
    """
    copies: Counts | float = 1.0
    if pair_copies is not None:
        copies = pair_copies[:, None]
    scores, known = _z_scores(groups, centred, copies * uneven.values)
    known *= uneven.products

    # With the root in each factor, a product counts its pair once for each time that it was drawn.
    n_counted = np.sum(known * copies, axis=2, keepdims=True)
    weights = ratio(known * np.sqrt(copies), n_counted)
    return WeightedScores(scores * weights, scores**2 * weights, weights)


def _mean_overlap(weights: Values, subjects: Indices) -> Values:
    """The overlap n_st / (n_s n_t) of the two RDMs behind a typical product, ``(k, 1, 1)``.

    It is 1 / P for independent masks, and 1 / n for lists, however many lists there are.
    """
    chosen = spaced_sample(weights.shape[1])
    overlaps = weights[:, chosen] @ weights.swapaxes(1, 2)
    overlaps *= subjects[chosen, None] != subjects

    # Two RDMs give products in proportion to their overlap, so it is also their weight.
    weighted_sum = np.sum(overlaps**2, axis=(1, 2), keepdims=True)
    total_weight = np.sum(overlaps, axis=(1, 2), keepdims=True)
    return ratio(weighted_sum, total_weight)


def debiased_scores(
    weighted: WeightedScores, centred: bool, subjects: Indices, n_possible: Counts, uneven: Weights
) -> WeightedScores:
    """Correct the scores for means and SDs that come from few pairs.

    The jackknife gives the right products if two RDMs' means and SDs err independently. As far as
    their masks overlap, they err alike. The products then come out too large by the factor

        1 + (overlap - 1 / P) (1 + cov(z_s^2, z_t^2) / 4),

    in which the 1 is from the means, and the covariance from the SDs.
    """
    known = weighted.weights > 0
    scores = ratio(weighted.scores, weighted.weights)
    scores = debias_scores(scores, known, n_possible, centred, uneven.values)

    def between_subjects(values: Values) -> Values:
        others = sum_of_other_subjects(values, subjects)
        return np.sum(values * others, axis=(1, 2), keepdims=True)

    centred_squares = weighted.squares - weighted.weights
    covariance = ratio(between_subjects(centred_squares), between_subjects(weighted.weights))
    excess_overlap = np.maximum(_mean_overlap(weighted.weights, subjects) - 1 / n_possible, 0)
    inflation = 1 + excess_overlap * (centred + np.maximum(covariance, 0) / 4)
    return weighted._replace(scores=scores * weighted.weights / np.sqrt(inflation))


def _products(left: Values, right: Values, subjects: Indices, copies: Counts) -> Values:
    """Each RDM's summed products ``(2, k, n_rdms)``: with other subjects, and with its own."""
    if len(left) == 1:  # many samples of the same RDMs: take the cheaper order
        with_all = np.linalg.multi_dot([copies, right[0], left[0].T])
    else:
        total = np.einsum("ks,ksp->kp", copies, right)
        with_all = np.einsum("ksp,kp->ks", left, total)
    with_subject = np.einsum("ksp,ksp->ks", left, sum_of_own_subject(right, subjects))
    with_itself = np.einsum("ksp,ksp->ks", left, right)

    between = with_all - copies * with_subject
    within = with_subject - with_itself
    return np.array(np.broadcast_arrays(between, within))


def count_partners(subjects: Indices, copies: Counts) -> Counts:
    """For each RDM ``(2, k, n_rdms)``: the RDMs of other subjects, and the others of its own."""
    n_of_others = sum_of_other_subjects(copies, subjects)
    n_of_own = sum_of_own_subject(1.0 * (copies > 0), subjects) - 1
    return np.array([n_of_others, np.maximum(n_of_own, 0)])


def between_sessions(found: Values, of_one_rdm: Values, known: Mask, subjects: Indices) -> Values:
    """The agreement ``(..., n)`` that was ``found`` for sessions, if they overlap enough.

    Sessions that share no pair are the parts of one RDM. If they would in fact differ, that puts
    the bounds further apart, so that they are still bounds.
    """
    n_sessions = sum_by_subject(1.0 * known, subjects, axis=-2)
    n_shared = np.sum(n_sessions * (n_sessions - 1), axis=(-2, -1)) / 2
    enough = np.minimum(known.sum(axis=-1).max(axis=-1), ENOUGH_PRODUCTS)
    trust = np.minimum(ratio(n_shared, enough), 1)[..., None]
    plausible = np.where(trust < 1, np.clip(found, 0, of_one_rdm), found)
    return of_one_rdm + trust * np.nan_to_num(plausible - of_one_rdm)


def find_agreement(weighted: WeightedScores, subjects: Indices, copies: Counts) -> Agreement:
    """Each RDM's agreement with the others.

    The pooled agreement is sum(z_s z_t) / sum((z_s^2 + z_t^2) / 2), over all shared pairs of any
    two RDMs. Dividing by the squares on the same pairs makes it exact for RDMs that are equal.
    """
    scores, squares, weights = weighted

    def products(left: Values, right: Values) -> Values:
        return _products(left, right, subjects, copies)

    def total(values: Values) -> Values:
        return np.sum(copies * values, axis=2, keepdims=True)

    cross = products(scores, scores)
    mean_squares = (products(squares, weights) + products(weights, squares)) / 2
    overlap = total(products(weights, weights))
    rounding_error = ROUNDING * np.sum(weights**2, axis=(1, 2))[:, None]
    overlap[overlap < rounding_error] = 0
    pooled = ratio(total(cross), total(mean_squares) * (overlap > 0), np.nan)

    # An RDM departs from the pooled value as far as its own products show, so less if they are few.
    n_partners = count_partners(subjects, copies)
    typical_overlap = n_partners * ratio(overlap, total(n_partners))
    departure = ratio(cross - pooled * mean_squares, typical_overlap)
    between, within = pooled + departure

    if n_partners[1].any():
        within = between_sessions(within, np.ones(1), weights > 0, subjects)
    return Agreement(between, within)


def count_products(known: Mask, subjects: Indices) -> Counts:
    """How many times two subjects have the same pair, ``(k,)``."""
    has_pair = known.astype(float)
    n_others = sum_of_other_subjects(has_pair, subjects)
    return np.sum(has_pair * n_others, axis=(1, 2)) / 2


def agreement_error(weighted: WeightedScores, subjects: Indices, n_possible: Counts) -> Values:
    """The standard error ``(k,)`` that gaps give each group's pooled agreement between subjects.

    It is the Horvitz-Thompson variance of the linearised ratio. One part is each subject's own,
    and the other is shared as far as the masks overlap. ``n_possible`` is ``(k, 1, 1)``.
    """
    own = weighted
    others = WeightedScores._make(sum_of_other_subjects(part, subjects) for part in weighted)

    def total(values: Values) -> Values:
        return values.sum(axis=(1, 2), keepdims=True)

    # How much each observed value moves the pooled agreement.
    cross = own.scores * others.scores
    squares = (own.squares * others.weights + own.weights * others.squares) / 2
    pooled = ratio(total(cross), total(squares))
    influence = ratio(cross - pooled * squares, total(squares))

    # The share of the pairs that is missing for all alike, and the share for each RDM alone.
    once = np.ones((1, len(subjects)))
    n_products = count_partners(subjects, once)[0].sum()
    overlap = ratio(total(own.weights * others.weights), n_products)
    missing_for_all = np.maximum(1 - ratio(1 / n_possible, overlap, 1.0), 0)
    n_known = np.count_nonzero(own.weights, axis=2, keepdims=True)
    missing_alone = np.maximum(1 - n_known / n_possible - missing_for_all, 0)

    # A value enters each of its products from both sides, hence the 2.
    own_errors = sum_by_subject(2 * np.sqrt(missing_alone) * influence, subjects, axis=1)
    own_variance = total(own_errors**2)
    shared_variance = missing_for_all * total(influence.sum(axis=1, keepdims=True) ** 2)
    return np.sqrt(own_variance + shared_variance)[:, 0, 0]
